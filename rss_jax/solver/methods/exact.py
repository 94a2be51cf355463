"""The three JAX methods, for items with a shortage cost whose position is their whole state."""

from collections.abc import Callable

import numpy as np

from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import fitted
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.proofs import programs
from rss_jax.model.batch import Batch
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.methods.frontier import Search
from rss_jax.solver.methods.heuristic import first_policies
from rss_jax.solver.methods.incumbents import Incumbents
from rss_jax.solver.methods.tuning import effort_of, tune

_FLOAT64 = np.dtype(np.float64)
_ROUNDING_GAP = 2e-3  # A gap below this may be nothing but the allowance for float32.


GridMethod = Callable[[Batch, Survey, Options], Results]
"""Solves a batch, given its survey in the precision that JAX is set to."""


def solve_heuristic(batch: Batch, survey: Survey, options: Options) -> Results:
    if not has_lots(batch).any():
        return first_policies(survey, options).results(options.tolerance)
    best = first_policies(survey, options.quiet())
    _tune_lots(best, options.method)
    options.progress(len(batch))
    return best.results(options.tolerance)


def solve_auto(batch: Batch, survey: Survey, options: Options) -> Results:
    return _in_enough_precision(_auto, batch, survey, options)


def solve_optimal(batch: Batch, survey: Survey, options: Options) -> Results:
    return _in_enough_precision(_optimal, batch, survey, options)


METHODS: dict[str, GridMethod] = {
    "auto": solve_auto,
    "heuristic": solve_heuristic,
    "optimal": solve_optimal,
}


def planned(survey: Survey, options: Options) -> Incumbents:
    """Policies for a stand-in, which a local search will correct. A proof would be wasted."""
    best = first_policies(survey, options)
    if options.method != "heuristic":
        _reweight(best, best.solved & ~has_lots(survey.batch), options)
        # A cap on orders can leave the plan too far from the best for a local search.
        Search(best, best.solved & np.isfinite(survey.batch.max_order), options).start()
    return best


def lower_bound(batch: Batch, options: Options) -> np.ndarray:
    """The bound that "auto" or "optimal" gives, by item."""
    if options.method == "optimal":
        return solve_optimal(batch, Survey.of(batch), options).lower_bound
    return _improved(Survey.of(batch), options).results(options.tolerance).lower_bound


def _in_enough_precision(
    method: GridMethod, batch: Batch, survey: Survey, options: Options
) -> Results:
    """A refund makes costs a small difference of large terms, too small for a float32 bound."""
    refunded = batch.salvage_value * batch.discount > batch.holding_cost[:, -1]
    if not (refunded.any() and Machine.current().has_float64):
        return method(batch, survey, options)
    results = Results.unsolved(len(batch), batch.periods)
    plain, fine = np.flatnonzero(~refunded), np.flatnonzero(refunded)
    if len(plain):
        results.put(plain, method(batch[plain], survey[plain], options))
    results.put(fine, method(batch[fine], Survey.of(batch[fine], _FLOAT64), options))
    return results


def _auto(batch: Batch, survey: Survey, options: Options) -> Results:
    best = _improved(survey, options)
    _tune_lots(best, options.method, options.tolerance)
    options.progress(int((best.solved & has_lots(batch)).sum()))
    return best.results(options.tolerance)


def _improved(survey: Survey, options: Options) -> Incumbents:
    """Bounds, and better review plans. Items with lots do not count as finished."""
    best, lots = _start(survey, options), has_lots(survey.batch)
    _reweight(best, best.solved & ~lots, options)
    if lots.any():
        # The heuristic has reweighted these, and a cap on orders can leave it in a local optimum.
        _bound(best, best.solved & lots)
        Search(best, best.solved & lots, options.quiet()).start()
    return best


def _tune_lots(best: Incumbents, method: str, tolerance: float = 0) -> None:
    """Choose the levels by where orders land, for the items with lots that are not proven."""
    unproven = best.solved & ~(best.gap() <= tolerance)
    items = np.flatnonzero(unproven & has_lots(best.survey.batch))
    if len(items):
        tuned = tune(best.survey[items], [best.policies(items)], best.grids.lowest[items], method)
        best.keep(items, tuned.rules, tuned.cost)
        best.hold(items, tuned.lowest)


def _optimal(batch: Batch, survey: Survey, options: Options) -> Results:
    best = _start(survey, options)
    _bound(best, best.solved)
    search = Search(best, best.solved, options)
    search.start()
    # That settles most items. The rest should do no worse than with "auto", whatever the limits.
    _reweight(
        best, best.solved & ~has_lots(batch) & (best.gap() > options.tolerance), options.quiet()
    )
    _tune_lots(best, "auto", options.tolerance)
    search.finish()
    _tune_lots(best, effort_of(options), options.tolerance)

    results = best.results(options.tolerance)
    results.statistics["width"] = search.width
    unproven = results.status == Status.SOLVED
    results.status[unproven] = search.ending[unproven]
    blocked = np.flatnonzero((results.status == Status.SOLVED) & (best.gap() < _ROUNDING_GAP))
    can_refine = best.survey.dtype == np.float32 and Machine.current().has_float64
    if len(blocked) and can_refine and options.seconds_left > 0:
        finer = _optimal(batch[blocked], Survey.of(batch[blocked], _FLOAT64), options.quiet())
        gained = finer.expected_cost - finer.lower_bound < (best.cost - best.bound)[blocked]
        results.put(blocked, finer, gained)
    return results


def _start(survey: Survey, options: Options) -> Incumbents:
    best = first_policies(survey, options.quiet())
    best.grids = fitted(best.survey, best.grids, best.rules)
    options.progress(int((~best.solved).sum()))
    return best


def _bound(best: Incumbents, which: np.ndarray) -> None:
    for chunk in run(programs.bound, best.survey, best.grids, np.flatnonzero(which)):
        best.tighten(chunk.items, chunk.grids, chunk.output)


def _reweight(best: Incumbents, which: np.ndarray, options: Options) -> None:
    """Bound these items' costs, and improve the policies that are not within the tolerance."""
    grids = fitted(best.survey, best.grids, best.rules)
    tolerance = np.full(len(which), options.tolerance, best.survey.dtype)
    items = np.flatnonzero(which)
    for chunk in run(programs.auto, best.survey, grids, items, best.plan(), tolerance):
        plan, bound = chunk.output
        best.offer(chunk.items, chunk.grids, plan)
        best.tighten(chunk.items, chunk.grids, bound)
        options.progress(len(chunk.items))
