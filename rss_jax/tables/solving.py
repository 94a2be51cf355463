"""From a catalogue to its tables of policies and of results by item."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.model.policy import Policy, flat_rules
from rss_jax.model.problem import Problem
from rss_jax.model.solution import Solution, Status
from rss_jax.solver.evaluate import evaluate
from rss_jax.solver.solve import solve
from rss_jax.tables.catalogue import Catalogue, Group, subset

_FIGURES = ("expected_cost", "lower_bound", "gap", "expected_demand", "fill_rate", "order_now")


class Solved(NamedTuple):
    """The result tables, in the catalogue's order, and why each unsolved item failed, by id."""

    policies: pa.Table
    summary: pa.Table
    failures: dict[str, str]


def solve_catalogue(catalogue: Catalogue, **options: Any) -> Solved:
    """Solve every group with these options of `solve`."""
    statuses = np.full(len(catalogue), Status.INVALID.value)
    figures = {name: np.full(len(catalogue), np.nan) for name in _FIGURES}
    rules = [np.zeros((5, 0), np.int64)]
    for group in catalogue.groups:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # The summary reports unsolved items.
            solution = solve(group.problem, **options)
            statuses[group.items] = solution.status
            ok = np.array([status.ok for status in solution.status])
            if ok.any():
                for name, values in _figures(group.problem, solution, ok).items():
                    figures[name][group.items[ok]] = values
        rules.append(_rules(group, solution.policy, ok))

    results = [Status(code) for code in statuses]
    messages = [_message(status, catalogue, item) for item, status in enumerate(results)]
    columns = {name: pa.array(values, mask=np.isnan(values)) for name, values in figures.items()}
    columns["order_now"] = columns["order_now"].cast(pa.int64())
    summary = {"item": catalogue.ids, "status": list(map(str, results))} | columns
    return Solved(
        _policies(catalogue, np.concatenate(rules, axis=1)),
        pa.table(summary | {"message": messages}),
        {catalogue.keys.ids[k]: messages[k] for k, status in enumerate(results) if not status.ok},
    )


def _figures(problem: Problem, solution: Solution, ok: np.ndarray) -> dict[str, np.ndarray]:
    """The summary's numbers for the items that have a policy."""
    policy = solution.policy[ok]
    if not ok.all():
        problem = subset(problem, ok)
    evaluation = evaluate(problem, policy)
    return {
        "expected_cost": solution.expected_cost[ok],
        "lower_bound": solution.lower_bound[ok],
        "gap": solution.gap[ok],
        "expected_demand": evaluation.expected_demand,
        "fill_rate": evaluation.fill_rate,
        "order_now": order_now(problem, policy),
    }


def order_now(problem: Problem, policy: Policy) -> np.ndarray:
    """What each item's policy orders in the first period."""
    review, low, high = (rule[:, 0] for rule in flat_rules(policy, problem.demand.shape))
    stock = np.asarray(problem.initial_stock)
    return np.where(review & (stock <= low), high - stock, 0)


def _message(status: Status, catalogue: Catalogue, item: int) -> str:
    """The status speaks for itself when all went well, so that messages mark what to look at."""
    own = "" if status in (Status.OPTIMAL, Status.SOLVED) else status.message
    if item in catalogue.findings.failures:
        return catalogue.findings.message(item)
    return f"{own} {catalogue.findings.message(item)}".strip()


def _rules(group: Group, policy: Policy, ok: np.ndarray) -> np.ndarray:
    items = np.broadcast_to(group.items[:, None], group.periods.shape)
    columns = (items, group.periods, policy.review, policy.reorder_level, policy.order_up_to)
    return np.stack([column[ok].ravel() for column in columns])


def _policies(catalogue: Catalogue, rules: np.ndarray) -> pa.Table:
    items, periods, review, low, high = rules[:, np.argsort(rules[0], kind="stable")]
    return pa.table(
        {
            "item": catalogue.ids.take(items),
            "period": catalogue.labels.take(periods),
            "review": np.ascontiguousarray(review),
            "reorder_level": pa.array(low, mask=review == 0),
            "order_up_to": pa.array(high, mask=review == 0),
        }
    )
