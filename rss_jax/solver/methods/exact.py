"""The three JAX methods, for items with a shortage cost whose position is their whole state."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import feasible, first_guess, fitted
from rss_jax.engine.rehearsal import rehearsing
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.proofs import programs
from rss_jax.model.batch import Batch
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.frontier import Search
from rss_jax.solver.methods.heuristic import first_policies
from rss_jax.solver.methods.incumbents import Incumbents
from rss_jax.solver.methods.tuning import tune

_FLOAT64 = np.dtype(np.float64)
_DOUBTFUL_GAP = 1e-3  # A search that leaves a wider gap has often missed a better plan.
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
        _reweight(best, best, best.solved & ~has_lots(survey.batch), options.quiet())
        # A cap on orders can leave the plan too far from the best for a local search.
        capped = best.solved & np.isfinite(survey.batch.max_order)
        if capped.any():
            Search(best, capped, options).start(options.quiet())
    return best


def lower_bound(batch: Batch, options: Options) -> np.ndarray:
    """The bound that "auto" or "optimal" gives, by item."""
    if options.method == "optimal":
        return solve_optimal(batch, Survey.of(batch), options).lower_bound
    best = first_policies(Survey.of(batch), options.quiet())
    Search(best, best.solved, options).bound(options.quiet())
    return best.results(options.tolerance).lower_bound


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
    return _first_round(survey, options)[0].results(options.tolerance)


def _first_round(survey: Survey, options: Options) -> tuple[Incumbents, Search]:
    """The heuristic and a narrow search. Reweighting follows, or with lots a local search."""
    lots = has_lots(survey.batch)
    planning, searching, polishing = (0.15, 0.25, 0.6) if lots.any() else (0.25, 0.65, 0.1)
    with rehearsing(lambda: _search_without_policies(survey), survey.mean.size):
        best = first_policies(survey, options.phase(planning))
        first, search = best.snapshot(), Search(best, best.solved, options)
        search.start(options.phase(searching))
    options.phase(searching).progress(int((~best.solved).sum()))
    doubtful = best.solved & ~lots & (best.gap() > max(_DOUBTFUL_GAP, options.tolerance))
    options.phase(polishing).progress(int((~doubtful & ~lots).sum()))
    _reweight(best, first, doubtful, options.phase(polishing))
    _tune_lots(best, "auto", options.tolerance)
    options.phase(polishing).progress(int(lots.sum()))
    return best, search


def _search_without_policies(survey: Survey) -> None:
    """A search that is likely to need the same kernel as the real one."""
    survey, _ = survey.without_surplus()
    best = Incumbents.none(survey, first_guess(survey), np.zeros(len(survey)))
    best.rules.review[:], best.cost[:] = True, 0
    Search(best, feasible(survey, best.grids), Options()).bound(Options())


def _reweight(best: Incumbents, first: Incumbents, which: np.ndarray, options: Options) -> None:
    """Improve on the heuristic's `first` policies, which lead further than a crowded search's."""
    if not which.any():
        return
    grids = fitted(best.survey, best.grids, first.rules)
    plan = replace(first, grids=grids).plan()
    enough = (best.bound + options.tolerance / 2 * np.abs(plan.cost)).astype(plan.cost.dtype)
    items = np.flatnonzero(which)
    for chunk in run(programs.reweighting, best.survey, grids, items, plan, enough, passes=4):
        best.offer(chunk.items, chunk.grids, chunk.output)
        best.hold(chunk.items, chunk.grids.lowest)
        options.progress(len(chunk.items))


def _tune_lots(best: Incumbents, method: str, tolerance: float = 0) -> None:
    """Choose the levels by where orders land, for the items with lots that are not proven."""
    unproven = best.solved & ~(best.gap() <= tolerance)
    items = np.flatnonzero(unproven & has_lots(best.survey.batch))
    if len(items):
        tuned = tune(best.survey[items], [best.policies(items)], best.grids.lowest[items], method)
        best.keep(items, tuned.rules, tuned.cost)
        best.hold(items, tuned.lowest)


def _optimal(batch: Batch, survey: Survey, options: Options) -> Results:
    # No item should do worse than with "auto", whatever the limits.
    best, search = _first_round(survey, options.phase(0.2))
    tuning = 0.4 if has_lots(batch).any() else 0
    search.finish(options.phase(0.8 - tuning))
    _tune_lots(best, effort_of(options), options.tolerance)
    options.phase(tuning).progress(len(batch))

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
