"""Sending each item to the solver for its terms, and costing what comes back."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status, relative_gap
from rss_jax.reference.method import solve_bnb
from rss_jax.solver.evaluate import evaluated
from rss_jax.solver.large import solve_any_size
from rss_jax.solver.methods.exact import METHODS
from rss_jax.solver.methods.fill_rate import solve_for_fill_rate
from rss_jax.solver.methods.level_error import solve_with_level_error
from rss_jax.solver.methods.lost_sales import solve_with_lost_sales
from rss_jax.solver.prices import restated

Route = Callable[[Batch, Options], Results]

_RETRIES = 4


def solve_batch(batch: Batch, options: Options) -> Results:
    plain = batch.level_error == 0
    routes: list[tuple[np.ndarray, Route]] = [
        (plain & ~batch.has_target & ~batch.approximate, _exactly),
        (plain & ~batch.has_target & batch.approximate, _on_paths),
        (plain & batch.has_target, _to_target),
        (~plain, solve_with_level_error),
    ]
    results = Results.unsolved(len(batch), batch.periods)
    if options.method == "optimal":
        results.statistics["width"] = np.zeros(len(batch), np.int64)
    for which, route in routes:
        if which.any():
            items = np.flatnonzero(which)
            results.put(items, route(batch if which.all() else batch[items], options))
    return results


def _exactly(batch: Batch, options: Options) -> Results:
    net, constant = restated(batch)
    if options.method == "bnb":
        results = solve_bnb(net.present_value(), options)
    else:
        results = solve_any_size(METHODS[options.method], net, options)
    results.add_cost(constant, options.tolerance)
    return results


def _on_paths(batch: Batch, options: Options) -> Results:
    results = solve_any_size(solve_with_lost_sales, restated(batch)[0], options.phase(0.9))
    with options.step(0.1, len(batch)):
        _evaluate(batch, results)
    results.status[results.ok] = Status.APPROXIMATE
    return results


def _to_target(batch: Batch, options: Options) -> Results:
    """A search works to its own figure for the rate. Where that flattered, it aims higher."""
    net, constant = restated(batch)
    results = solve_any_size(solve_for_fill_rate, net, options.phase(0.9))
    with options.step(0.1, len(batch)):
        _evaluate(batch, results)
    bound, aim = results.lower_bound + constant, batch.fill_rate.copy()
    for retry in range(_RETRIES):
        short = batch.fill_rate - results.reachable_fill_rate
        items = np.flatnonzero((short > 0) & (aim < 1) & (results.status != Status.TARGET_MISSED))
        if not len(items):
            break
        aim[items] = np.minimum(aim[items] + 2**retry * (short[items] + 1e-5), 1)
        harder = replace(net[items], fill_rate=aim[items])
        found = solve_any_size(solve_for_fill_rate, harder, options.quiet())
        _evaluate(batch[items], found)
        results.put(items, found, found.reachable_fill_rate >= results.reachable_fill_rate[items])

    missed = results.reachable_fill_rate < batch.fill_rate
    results.lower_bound[:] = np.where(missed, np.nan, np.minimum(bound, results.expected_cost))
    results.status[results.status == Status.TARGET_MISSED] = Status.SOLVED
    proven = relative_gap(results.expected_cost, results.lower_bound) <= options.tolerance
    results.status[proven] = Status.OPTIMAL
    results.status[results.ok & batch.approximate] = Status.APPROXIMATE
    results.status[missed] = Status.TARGET_MISSED
    return results


def _evaluate(batch: Batch, results: Results) -> None:
    """Put in the costs and the fill rates that `evaluate` gives the policies."""
    items = np.flatnonzero(results.ok)
    results.expected_cost[items] = evaluated(batch, results, items)["expected_cost"]
    results.put_fill_rates(batch.has_target)
    results.status[np.isnan(results.expected_cost)] = Status.TOO_LARGE
