"""From a catalogue to its tables of policies and of results by item."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.engine.rehearsal import rehearsing
from rss_jax.inputs.catalogue import Catalogue
from rss_jax.inputs.caveats import ItemPlans, mark_plans
from rss_jax.inputs.long_cover import mark_long_cover
from rss_jax.inputs.suppliers.purchasing import Purchasing
from rss_jax.jobs.checkpoint import Checkpoint
from rss_jax.jobs.costs import COST_SPLIT, cost_column
from rss_jax.jobs.partitions import (
    FIGURES,
    RULES,
    Answers,
    Partition,
    Piece,
    Runner,
    answers_of,
    partitions,
    plans_in,
    run_here,
)
from rss_jax.jobs.purchases import purchase_orders, supplier_summary, with_adjustments
from rss_jax.model.batch import Batch
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.model.solution import STOPS_EARLY, Status
from rss_jax.model.targets import target_notes
from rss_jax.solver.evaluate import course_of
from rss_jax.solver.routes import solve_batch
from rss_jax.solver.solve import require_papers_model
from rss_jax.solver.suppliers.budget import keep_to_budget
from rss_jax.solver.suppliers.requirements import require_budget
from rss_jax.solver.suppliers.summary import supplier_results

_ALWAYS = ("expected_cost", "lower_bound", "gap", "expected_demand", "fill_rate", "order_now")
# These follow the summary's fixed columns, where some item has a use for them.
_OCCASIONAL = ("shortage_cost", "standard_error", *COST_SPLIT)


class Solved(NamedTuple):
    """The result tables, in the catalogue's order, and why each unsolved item failed, by id.

    The last two are there if the catalogue has `purchasing`, and a suppliers table.
    """

    policies: pa.Table
    summary: pa.Table
    failures: dict[str, str]
    paid_ahead: np.ndarray  # by item, for comparing with another policy
    purchase_orders: pa.Table | None = None
    suppliers: pa.Table | None = None

    def total(self, name: str) -> float:
        """Of a cost in the summary. What suppliers charge for orders is a cost of operating."""
        costs = cost_column(self.summary, name).to_pylist()
        if self.suppliers is not None and name in ("expected_cost", "operating_cost"):
            costs += self.suppliers["shared_cost"].to_pylist()
        return sum(filter(None, costs))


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
    buying = catalogue.purchasing
    if buying is not None and buying.binds_items:
        return _solved_together(catalogue, buying, options, runner, checkpoint)
    catalogue = for_method(catalogue, method)
    parts = partitions(catalogue)
    answers = _answered(catalogue, parts, options, runner, checkpoint)
    solved = _tables(catalogue, [part.pieces[0] for part in parts], answers)
    if buying is None:
        return solved
    return solved._replace(purchase_orders=purchase_orders(catalogue, buying, solved.summary))


def _solved_together(
    catalogue: Catalogue,
    buying: Purchasing,
    options: Options,
    runner: Runner,
    checkpoint: Checkpoint | None,
) -> Solved:
    """Each supplier is solved within one partition. The budget is then spent over them all."""
    parts = partitions(catalogue)
    pieces = [piece for part in parts for piece in part.pieces]
    lines, terms = [piece.lines() for piece in pieces], buying.shared_terms
    if buying.budget is not None:
        require_budget(lines, terms, buying.budget)
    stored = _answered(catalogue, parts, options, runner, checkpoint)
    plans = [each for pair in zip(parts, stored, strict=True) for each in plans_in(*pair)]
    if buying.budget is not None:
        plans = keep_to_budget(lines, plans, terms, buying.budget, options.quiet())

    pairs = zip(lines, plans, strict=True)
    answers = [answers_of(own.batch, plan.results, options.method) for own, plan in pairs]
    solved = _tables(catalogue, pieces, answers)
    summary = with_adjustments(catalogue, buying, solved.summary, [x.items for x in pieces], plans)
    suppliers = None
    if buying.joint:
        results = supplier_results(lines, plans, terms)
        suppliers = supplier_summary(catalogue, buying, summary, results)
    orders = purchase_orders(catalogue, buying, summary)
    return solved._replace(summary=summary, purchase_orders=orders, suppliers=suppliers)


def _answered(
    catalogue: Catalogue,
    parts: list[Partition],
    options: Options,
    runner: Runner,
    checkpoint: Checkpoint | None,
) -> list[Answers]:
    """For each partition, from the checkpoint or else from the runner."""
    done = {} if checkpoint is None else checkpoint.begin(catalogue, parts, options)
    if done:
        options.progress(sum(len(parts[number].items) for number in done))
    pending = [part for part in parts if part.number not in done]
    cells = sum(piece.periods.size for part in pending for piece in part.pieces)
    with rehearsing(lambda: _evaluate_first_policies(pending[0], options.method), cells):
        for part, answers in runner(pending, options):
            if checkpoint is not None:
                checkpoint.save(part.number, answers)
            done[part.number] = answers
    return [done[part.number] for part in parts]


def _evaluate_first_policies(part: Partition, method: str) -> None:
    """The heuristic's policies are ready early, and are evaluated by much the same kernel."""
    batch = part.pieces[0].batch
    tuned = has_lots(batch) | batch.has_target | batch.approximate
    if method in ("auto", "optimal") and not tuned.any() and part.suppliers is None:
        course_of(batch, solve_batch(batch, Options("heuristic")).rules)


def _tables(catalogue: Catalogue, pieces: list[Piece], answered: list[Answers]) -> Solved:
    statuses = np.full(len(catalogue), Status.INVALID.value)
    figures = {name: np.full(len(catalogue), np.nan) for name in FIGURES}
    wanted, rules = set(), [np.zeros((5, 0), np.int64)]
    notes = np.full(len(catalogue), "", object)
    for piece, answers in zip(pieces, answered, strict=True):
        statuses[piece.items] = answers["status"]
        for name, values in figures.items():
            values[piece.items] = answers[name]
        rules.append(_rules(piece, answers))
        _add_caveats(catalogue, piece, answers)
        if piece.whole.has_target.any():
            wanted.add("shortage_cost")
            notes[piece.items] = _target_notes(catalogue, piece, answers)
        if piece.whole.approximate.any():
            wanted.add("standard_error")
        if piece.whole.unit_cost.any() or piece.whole.salvage_value.any():
            wanted.update(COST_SPLIT)

    results = [Status(code) for code in statuses]
    early = figures["stops_early"] == 1
    messages = [
        _message(status, notes[k], early[k], catalogue, k) for k, status in enumerate(results)
    ]
    figures["expected_demand"] *= catalogue.steps
    figures["shortage_cost"] /= catalogue.steps
    columns = {name: pa.array(values, mask=np.isnan(values)) for name, values in figures.items()}
    columns["order_now"] = catalogue.quantities(np.arange(len(catalogue)), figures["order_now"])
    summary = {"item": catalogue.ids, "status": list(map(str, results))}
    summary |= {name: columns[name] for name in _ALWAYS} | {"message": messages}
    return Solved(
        _policies(catalogue, np.concatenate(rules, axis=1)),
        pa.table(summary | {name: columns[name] for name in _OCCASIONAL if name in wanted}),
        {catalogue.keys.ids[k]: messages[k] for k, status in enumerate(results) if not status.ok},
        figures["paid_ahead"],
    )


def _add_caveats(catalogue: Catalogue, piece: Piece, answers: Answers) -> None:
    """Mark the plans that go against a column that is not modelled, or buy very long cover."""
    concerned = np.any([each.concerned[piece.items] for each in catalogue.caveats], axis=0)
    concerned = concerned | (answers["order_now"] > 0)
    if len(chosen := np.flatnonzero(_ok(answers) & concerned)):
        items = piece.items[chosen]
        review, low, high = (answers[name][chosen] for name in RULES)
        order, rate = answers["order_now"][chosen], answers["fill_rate"][chosen]
        batch, steps = piece.batch[chosen], catalogue.steps[items]
        plans = ItemPlans(items, batch, (review, low, high), order, rate, steps)
        mark_plans(catalogue.caveats, plans, catalogue.findings)
        others = catalogue.other_prices(piece.group)
        prices = batch.unit_cost[:, 0] if others is None else others[piece.rows][chosen]
        mark_long_cover(plans, prices, catalogue.horizon.length.days, catalogue.findings)


def _target_notes(catalogue: Catalogue, piece: Piece, answers: Answers) -> np.ndarray:
    periods, rates = piece.periods, (answers["fill_rate"], answers["reachable_fill_rate"])
    return target_notes(piece.batch, *rates, lambda k, t: str(catalogue.labels[periods[k, t]]))


def _ok(answers: Answers) -> np.ndarray:
    return np.array([Status(code).ok for code in answers["status"]])


def _message(status: Status, note: str, stops_early: bool, catalogue: Catalogue, item: int) -> str:
    """The status speaks for itself when all went well, so that messages mark what to look at."""
    own = "" if status in (Status.OPTIMAL, Status.SOLVED) else status.message
    if item in catalogue.findings.failures:
        return catalogue.findings.message(item)
    return " ".join(
        filter(None, [own, note, STOPS_EARLY * int(stops_early), catalogue.findings.message(item)])
    )


def _rules(piece: Piece, answers: Answers) -> np.ndarray:
    """A column for each solved item and period: its item, its period's code, and its `RULES`."""
    ok, periods = _ok(answers), piece.periods
    items = np.broadcast_to(piece.items[:, None], periods.shape)
    columns = (items, periods, *(answers[name] for name in RULES))
    return np.stack([column[ok].ravel() for column in columns])


def _policies(catalogue: Catalogue, rules: np.ndarray) -> pa.Table:
    items, periods, review, low, high = rules[:, np.argsort(rules[0], kind="stable")]
    return pa.table(
        {
            "item": catalogue.ids.take(items),
            "period": catalogue.labels.take(periods),
            "review": np.ascontiguousarray(review),
            "reorder_level": catalogue.quantities(items, low, review == 0),
            "order_up_to": catalogue.quantities(items, high, review == 0),
        }
    )
