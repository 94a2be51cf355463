"""What the user's present policy costs, beside a newly solved one."""

import warnings

import numpy as np
import pyarrow as pa

from rss_jax.inputs.catalogue import Catalogue
from rss_jax.inputs.present_policy import Present
from rss_jax.jobs.costs import cost_column
from rss_jax.jobs.solve import Solved
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import paid_ahead
from rss_jax.model.policy import checked_rules
from rss_jax.model.solution import Status
from rss_jax.solver.evaluate import evaluate

MISSES_TARGET = "The present policy misses the fill-rate target, which its cost does not show."

_FIGURES = ("expected_cost", "fill_rate", "order_now")
_ROUNDING = 1e-5  # Two float32 evaluations of one policy may differ by this share.


def with_policies(catalogue: Catalogue, rule: Present) -> Catalogue:
    """The catalogue without the items whose policy is missing, or breaks their calendar."""
    return catalogue.screened(lambda group: checked_rules(rule.problem(group), rule.policy(group)))


def compared(catalogue: Catalogue, rule: Present, solved: Solved) -> pa.Table:
    """A row an item. `saving` is empty unless both policies could be costed."""
    present = {name: np.full(len(catalogue), np.nan) for name in (*_FIGURES, "operating_cost")}
    misses, posed = np.zeros((2, len(catalogue)), bool)
    from_end = -solved.paid_ahead
    for group in catalogue.groups:
        problem, policy = rule.problem(group), rule.policy(group)
        batch = Batch.of(problem)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # The table reports what is too large.
            evaluation = evaluate(problem, policy)
        present["expected_cost"][group.items] = evaluation.expected_cost
        present["operating_cost"][group.items] = evaluation.operating_cost
        present["fill_rate"][group.items] = evaluation.fill_rate
        from_end[group.items] += paid_ahead(batch, evaluation)
        rules = checked_rules(problem, policy)
        present["order_now"][group.items] = lots.order_now(batch, *rules)
        misses[group.items] = evaluation.reachable_fill_rate < batch.fill_rate - _ROUNDING
        posed[group.items] = True

    cost = present["expected_cost"]
    saving = cost - solved.summary["expected_cost"].to_numpy()
    savings = {"saving": saving, "saving_from_end_stock": from_end}
    for values in savings.values():
        values[abs(values) <= _ROUNDING * abs(cost)] = 0
    statuses, messages = (solved.summary[name].to_pylist() for name in ("status", "message"))
    for item in np.flatnonzero(posed & np.isnan(cost)):
        statuses[item] = str(Status.TOO_LARGE)
        messages[item] = "The present policy was not costed: it needs too many stock levels."
    for item in np.flatnonzero(misses):
        messages[item] = f"{MISSES_TARGET} {messages[item]}".strip()

    columns = {"item": catalogue.ids, "status": statuses}
    columns |= {name: pa.array(present[name], from_pandas=True) for name in _FIGURES}
    columns["order_now"] = catalogue.quantities(np.arange(len(catalogue)), present["order_now"])
    columns |= {f"new_{name}": solved.summary[name] for name in _FIGURES}
    columns |= {name: pa.array(values, from_pandas=True) for name, values in savings.items()}
    columns["message"] = messages
    columns["operating_cost"] = pa.array(present["operating_cost"], from_pandas=True)
    return pa.table(columns | {"new_operating_cost": cost_column(solved.summary, "operating_cost")})
