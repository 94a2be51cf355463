"""Items of any size: the large ones are solved on a reduced grid, and checked on a finer one."""

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import figures
from rss_jax.model.options import Options
from rss_jax.model.policy import take
from rss_jax.model.solution import Results, Status
from rss_jax.solver.catalogue import Catalogue, pieces
from rss_jax.solver.evaluate import course_of
from rss_jax.solver.grids import Grids, feasible, first_guess
from rss_jax.solver.lost_sales import Method
from rss_jax.solver.scale import ACCURACY, Scale, slices, too_fine
from rss_jax.solver.threads import in_parallel

_TRIES = ((3e-4, True), (1e-4, False), (1e-5, False))  # The error aimed at; whether to remove.


def solve_any_size(method: Method, batch: Batch, options: Options) -> Results:
    results = Results.unsolved(len(batch), batch.periods)
    large = np.concatenate(list(in_parallel(lambda part: _large(batch[part]), pieces(batch))))
    if not large.all():
        items = np.flatnonzero(~large)
        results.put(items, method(batch[items] if large.any() else batch, options))
    for items in slices(np.flatnonzero(~results.ok), batch.periods):
        results.put(items, _solve_reduced(method, batch[items], options.quiet(), ~large[items]))
        options.progress(int(large[items].sum()))
    return results


def _large(batch: Batch) -> np.ndarray:
    catalogue = _without_surplus(batch)
    grids = first_guess(catalogue)
    large = too_fine(catalogue, grids)
    if not large.any():
        return large
    items = np.flatnonzero(large & feasible(catalogue, grids))
    # An item that no reduction suits keeps its unit grid, and with it its bound.
    large[items] = Scale.fit(catalogue[items], batch[items], grids.take(items), *_TRIES[0]).changes
    return large


def _without_surplus(batch: Batch) -> Catalogue:
    return Catalogue.of(batch).without_surplus(np.zeros(len(batch), np.int64))[0]


def _solve_reduced(method: Method, batch: Batch, options: Options, outgrown: np.ndarray) -> Results:
    """`outgrown` items looked small, but had to widen past the limit."""
    catalogue = _without_surplus(batch)
    guess = first_guess(catalogue)
    top = np.where(outgrown, catalogue.reach + guess.top, guess.top)
    grids = Grids(guess.lowest, top, np.where(outgrown, batch.periods + 1, guess.rows))
    results, last_unit = Results.unsolved(len(batch), batch.periods), np.zeros(len(batch))
    for error, remove in _TRIES:
        scale = Scale.fit(catalogue, batch, grids, error, remove)
        unit = np.where(scale.removed.any(axis=1), -scale.unit, scale.unit)
        items = np.flatnonzero((results.status != Status.REDUCED) & (unit != last_unit))
        if len(items):
            found = _attempt(method, scale[items], options)
            known = results.expected_cost[items]
            # A policy that passed its check may be a shade dearer than one that did not.
            slack = ACCURACY / 4 * np.abs(known) * (found.status == Status.REDUCED)
            better = ~(found.expected_cost > known + slack)
            results.put(items, found, found.ok & better)
        last_unit = unit
    return results


def _attempt(method: Method, scale: Scale, options: Options) -> Results:
    batch = scale.batch
    results = method(scale.reduced(), options)
    for mine, real in zip(results.rules, scale.real_rules(results.rules), strict=True):
        mine[:] = real
    results.expected_cost += scale.purchases
    results.lower_bound[:] = np.nan
    results.status[results.ok] = Status.REDUCED
    # With lost sales and a lead time the caller simulates the real policy.
    items = np.flatnonzero(results.ok & ~batch.approximate)
    rules = take(results.rules, items)
    checked = figures(batch[items], rules[0], course_of(batch[items], rules))
    cost = checked["expected_cost"]
    doubt = np.abs(cost - results.expected_cost[items]) + checked["standard_error"]
    results.expected_cost[items] = cost
    results.status[items[~(doubt <= 0.7 * ACCURACY * np.abs(cost))]] = Status.IMPRECISE
    results.status[items[np.isnan(cost)]] = Status.TOO_LARGE
    return results
