"""From a catalogue to its tables of policies and of results by item."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.engine.rehearsal import rehearsing
from rss_jax.inputs.catalogue import Catalogue
from rss_jax.inputs.items.unmodelled import Plans
from rss_jax.inputs.steps import in_units
from rss_jax.jobs.checkpoint import Checkpoint
from rss_jax.jobs.partitions import FIGURES, RULES, Answers, Partition, Runner, partitions, run_here
from rss_jax.model.batch import Batch
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.model.solution import STOPS_EARLY, Status
from rss_jax.solver.evaluate import course_of
from rss_jax.solver.routes import solve_batch
from rss_jax.solver.solve import require_papers_model

_ALWAYS = ("expected_cost", "lower_bound", "gap", "expected_demand", "fill_rate", "order_now")
# These follow the summary's fixed columns, where some item has a use for them.
_OCCASIONAL = ("shortage_cost", "standard_error")


class Solved(NamedTuple):
    """The result tables, in the catalogue's order, and why each unsolved item failed, by id."""

    policies: pa.Table
    summary: pa.Table
    failures: dict[str, str]
    paid_ahead: np.ndarray  # by item, for comparing with another policy


def for_method(catalogue: Catalogue, method: str) -> Catalogue:
    """The catalogue without the items that have a term that this method cannot honour."""
    if method != "bnb":
        return catalogue
    return catalogue.screened(
        lambda group: require_papers_model(Batch.of(group.problem), group.items.shape)
    )


def solve_catalogue(
    catalogue: Catalogue,
    method: str = Options.method,
    tolerance: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[int], object] | None = None,
    runner: Runner = run_here,
    checkpoint: Checkpoint | None = None,
) -> Solved:
    """Solve every item with these options of `solve`. The time limit is for them all."""
    options = Options.checked(method, tolerance, time_limit, progress)
    catalogue = for_method(catalogue, method)
    parts = partitions(catalogue)
    done = {} if checkpoint is None else checkpoint.begin(catalogue, parts, options)
    if done:
        options.progress(sum(len(parts[number].items) for number in done))
    pending = [part for part in parts if part.number not in done]
    cells = sum(part.group.periods[part.span].size for part in pending)
    with rehearsing(lambda: _evaluate_first_policies(pending[0], method), cells):
        for part, answers in runner(pending, options):
            if checkpoint is not None:
                checkpoint.save(part.number, answers)
            done[part.number] = answers
    return _tables(catalogue, [(part, done[part.number]) for part in parts])


def _evaluate_first_policies(part: Partition, method: str) -> None:
    """The heuristic's policies are ready early, and are evaluated by much the same kernel."""
    batch = part.batch[part.span]
    tuned = has_lots(batch) | batch.has_target | batch.approximate
    if method in ("auto", "optimal") and not tuned.any():
        course_of(batch, solve_batch(batch, Options("heuristic")).rules)


def _tables(catalogue: Catalogue, finished: list[tuple[Partition, Answers]]) -> Solved:
    statuses = np.full(len(catalogue), Status.INVALID.value)
    figures = {name: np.full(len(catalogue), np.nan) for name in FIGURES}
    wanted, rules = set(), [np.zeros((5, 0), np.int64)]
    for part, answers in finished:
        statuses[part.items] = answers["status"]
        for name, values in figures.items():
            values[part.items] = answers[name]
        rules.append(_rules(part, answers))
        _add_caveats(catalogue, part, answers)
        if part.batch.has_target.any():
            wanted.add("shortage_cost")
        if part.batch.approximate.any():
            wanted.add("standard_error")

    results = [Status(code) for code in statuses]
    early = figures["stops_early"] == 1
    messages = [_message(status, early[k], catalogue, k) for k, status in enumerate(results)]
    figures["expected_demand"] *= catalogue.steps
    figures["shortage_cost"] /= catalogue.steps
    columns = {name: pa.array(values, mask=np.isnan(values)) for name, values in figures.items()}
    columns["order_now"] = quantities(catalogue, np.arange(len(catalogue)), figures["order_now"])
    summary = {"item": catalogue.ids, "status": list(map(str, results))}
    summary |= {name: columns[name] for name in _ALWAYS} | {"message": messages}
    return Solved(
        _policies(catalogue, np.concatenate(rules, axis=1)),
        pa.table(summary | {name: columns[name] for name in _OCCASIONAL if name in wanted}),
        {catalogue.keys.ids[k]: messages[k] for k, status in enumerate(results) if not status.ok},
        figures["paid_ahead"],
    )


def quantities(
    catalogue: Catalogue, items: np.ndarray, counts: np.ndarray, missing: np.ndarray | None = None
) -> pa.Array:
    """A column in the user's unit, from these items' `counts` of steps, where NaN is missing.

    It holds whole numbers unless some item of the catalogue has decimals.
    """
    missing = np.isnan(counts) if missing is None else missing
    if catalogue.has_decimals:
        return pa.array(in_units(counts, catalogue.steps[items]), mask=missing)
    return pa.array(np.ascontiguousarray(counts), mask=missing).cast(pa.int64())


def _add_caveats(catalogue: Catalogue, part: Partition, answers: Answers) -> None:
    """Mark the items whose plans go against a column that is not modelled."""
    ok = np.array([Status(code).ok for code in answers["status"]])
    for caveat in catalogue.caveats:
        if len(chosen := np.flatnonzero(ok & caveat.concerned[part.items])):
            items = part.items[chosen]
            review, low, high = (answers[name][chosen] for name in RULES)
            order, rate = answers["order_now"][chosen], answers["fill_rate"][chosen]
            batch = part.batch[part.span][chosen]
            plans = Plans(items, batch, (review, low, high), order, rate, catalogue.steps[items])
            for item in items[caveat.holds(plans)].tolist():
                catalogue.findings.remark(item, caveat.text(item))


def _message(status: Status, stops_early: bool, catalogue: Catalogue, item: int) -> str:
    """The status speaks for itself when all went well, so that messages mark what to look at."""
    own = "" if status in (Status.OPTIMAL, Status.SOLVED) else status.message
    if item in catalogue.findings.failures:
        return catalogue.findings.message(item)
    return " ".join(
        filter(None, [own, STOPS_EARLY * int(stops_early), catalogue.findings.message(item)])
    )


def _rules(part: Partition, answers: Answers) -> np.ndarray:
    ok = np.array([Status(code).ok for code in answers["status"]])
    periods = part.group.periods[part.span]
    items = np.broadcast_to(part.items[:, None], periods.shape)
    columns = (items, periods, *(answers[name] for name in RULES))
    return np.stack([column[ok].ravel() for column in columns])


def _policies(catalogue: Catalogue, rules: np.ndarray) -> pa.Table:
    items, periods, review, low, high = rules[:, np.argsort(rules[0], kind="stable")]
    return pa.table(
        {
            "item": catalogue.ids.take(items),
            "period": catalogue.labels.take(periods),
            "review": np.ascontiguousarray(review),
            "reorder_level": quantities(catalogue, items, low, review == 0),
            "order_up_to": quantities(catalogue, items, high, review == 0),
        }
    )
