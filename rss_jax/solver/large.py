"""Items of any size: the large ones are solved on a reduced grid, and checked on a finer one."""

import numpy as np

from rss_jax.common.threads import in_parallel
from rss_jax.engine.grids import Grids, feasible, first_guess
from rss_jax.engine.survey import Survey, pieces
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.evaluate import figures_of
from rss_jax.solver.methods.exact import GridMethod
from rss_jax.solver.outsized import Excess, hopeless
from rss_jax.solver.prices import stand_in
from rss_jax.solver.scale import ACCURACY, Scale, slices, surely_small, too_fine

_TRIES = ((3e-4, True), (1e-4, False), (1e-5, False))  # The error aimed at; whether to remove.
_SETTLED = (Status.REDUCED, Status.TARGET_MISSED)


def solve_any_size(method: GridMethod, batch: Batch, options: Options) -> Results:
    """Solve a restated batch. `method` sees only items that fit a unit grid."""
    survey = Survey.of(stand_in(batch))
    excess = Excess.for_solving(batch, survey)
    if not excess.any():
        return _on_some_grid(method, batch, survey, options)
    kept = excess.kept()
    survey = Survey.of(stand_in(kept))
    results = _on_some_grid(method, kept, survey, options)
    for mine, real in zip(results.rules, excess.real_rules(results.rules, survey), strict=True):
        mine[:] = real
    # The cost of a lot's excess is in the order cost. That of a backlog's depends on the policy.
    items = np.flatnonzero(results.ok & (excess.backlog > 0))
    results.expected_cost[items] = figures_of(batch, results.rules, items)["expected_cost"]
    results.lower_bound[items] = np.nan
    results.status[items[results.status[items] < Status.APPROXIMATE]] = Status.REDUCED
    return results


def _on_some_grid(method: GridMethod, batch: Batch, survey: Survey, options: Options) -> Results:
    """Solve on a unit grid where that is quick enough, and on a reduced one elsewhere."""
    results, refused = Results.unsolved(len(batch), batch.periods), hopeless(survey)
    options.progress(int(refused.sum()))
    large, doubtful = refused.copy(), np.flatnonzero(~surely_small(survey))
    parts = [doubtful[part] for part in pieces(batch) if len(doubtful[part])]
    answers = in_parallel(lambda part: _large(batch[part], survey[part]), parts)
    for items, flags in zip(parts, answers, strict=True):
        large[items] |= flags
    small = np.flatnonzero(~large)
    if len(small):
        part = small if large.any() else slice(None)  # A slice copies nothing.
        results.put(small, method(batch[part], survey[part], options))
    for items in slices(np.flatnonzero(~results.ok & ~refused), batch.periods):
        outgrown = ~large[items]
        found = _solve_reduced(method, batch[items], survey[items], options.quiet(), outgrown)
        results.put(items, found)
        options.progress(int(large[items].sum()))
    return results


def _large(batch: Batch, survey: Survey) -> np.ndarray:
    """Which items should be reduced."""
    survey, _ = survey.without_surplus()
    grids = first_guess(survey)
    large = too_fine(survey, grids)
    if not large.any():
        return large
    items = np.flatnonzero(large & feasible(survey, grids))
    # An item that no reduction suits keeps its unit grid, and with it its bound.
    large[items] = _scale(survey[items], batch[items], grids.take(items), *_TRIES[0]).changes
    return large


def _solve_reduced(
    method: GridMethod, batch: Batch, survey: Survey, options: Options, outgrown: np.ndarray
) -> Results:
    """Try finer reductions until one passes its check. `outgrown` items had looked small."""
    survey, _ = survey.without_surplus()
    guess = first_guess(survey)
    top = np.where(outgrown, survey.reach + guess.top, guess.top)
    grids = Grids(guess.lowest, top, np.where(outgrown, batch.periods + 1, guess.rows))
    results, last_unit = Results.unsolved(len(batch), batch.periods), np.zeros(len(batch))
    for error, remove in _TRIES:
        scale = _scale(survey, batch, grids, error, remove)
        unit = np.where(scale.removed.any(axis=1), -scale.unit, scale.unit)
        items = np.flatnonzero(~np.isin(results.status, _SETTLED) & (unit != last_unit))
        if len(items):
            found = _attempt(method, scale[items], options)
            known = results.expected_cost[items]
            # A policy that passed its check may be a shade dearer than one that did not.
            slack = ACCURACY / 4 * np.abs(known) * (found.status == Status.REDUCED)
            better = ~(found.expected_cost > known + slack)
            results.put(items, found, found.ok & better)
        last_unit = unit
    return results


def _scale(survey: Survey, batch: Batch, grids: Grids, error: float, remove: bool) -> Scale:
    """A fill rate may leave any part of the demand unserved, so none of it is certain."""
    return Scale.fit(survey, batch, grids, error, remove & ~batch.has_target)


def _attempt(method: GridMethod, scale: Scale, options: Options) -> Results:
    """Solve the reduced problem, and check its cost by evaluating the real policy."""
    batch, reduced = scale.batch, scale.reduced()
    results = method(reduced, Survey.of(stand_in(reduced)), options)
    for mine, real in zip(results.rules, scale.real_rules(results.rules), strict=True):
        mine[:] = real
    results.expected_cost += scale.purchases
    results.lower_bound[:] = np.nan
    results.shortage_cost /= scale.unit
    missed = results.status == Status.TARGET_MISSED
    results.status[results.ok] = Status.REDUCED
    # With lost sales and a lead time the caller simulates the real policy.
    items = np.flatnonzero(results.ok & ~batch.approximate)
    checked = figures_of(batch, results.rules, items)
    cost = checked["expected_cost"]
    doubt = np.abs(cost - results.expected_cost[items]) + checked["standard_error"]
    results.expected_cost[items] = cost
    results.status[items[~(doubt <= 0.7 * ACCURACY * np.abs(cost))]] = Status.IMPRECISE
    results.status[missed] = Status.TARGET_MISSED
    results.status[items[np.isnan(cost)]] = Status.TOO_LARGE
    return results
