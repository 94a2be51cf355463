"""Today's order-up-to level, made independent of today's stock.

With backorders or no lead time, an order that reaches S leaves the same problem whatever the stock
was. But a search for a target or under a level error ends in one of many plans of nearly equal
cost, and the stock decides which. More stock could then order more. So an item's own stock only
decides whether it orders today. If it does, its levels are those found from a position of zero.
"""

from dataclasses import replace

import numpy as np

from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.cover import within_cover
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status, relative_gap
from rss_jax.solver.evaluate import evaluated
from rss_jax.solver.routes import solve_batch

_SECOND_SOLVE = 0.3  # Its share of the progress.


def solve_alone(batch: Batch, options: Options) -> Results:
    """`solve_batch` for items whose orders no supplier's calendar or minimum will change."""
    searched = batch.has_target | (batch.level_error > 0)
    concerned = searched & ~batch.approximate & ~lots.has_lots(batch)
    concerned &= lots.position_now(batch) != 0
    if not concerned.any():
        return solve_batch(batch, options)
    results = solve_batch(batch, options.phase(1 - _SECOND_SOLVE))
    with options.step(_SECOND_SOLVE, len(batch)) as step:
        ordering = results.ok & (lots.order_now(batch, *results.rules) > 0)
        if len(items := np.flatnonzero(concerned & ordering)):
            found = _from_zero(batch[items], step)
            found.lower_bound[:] = np.minimum(results.lower_bound[items], found.expected_cost)
            proven = relative_gap(found.expected_cost, found.lower_bound) <= options.tolerance
            found.status[proven] = Status.OPTIMAL
            missed, missed_before = (
                status == Status.TARGET_MISSED for status in (found.status, results.status[items])
            )
            results.put(items, found, found.ok & (missed <= missed_before))
    return results


def _from_zero(batch: Batch, options: Options) -> Results:
    """The policies for a position of zero, with their figures for the real stock.

    An item has none if it would not order from that position.
    """
    late = np.arange(batch.periods) > batch.lead_time[:, None]
    empty = replace(batch, initial_stock=0 * batch.lead_time, open_orders=batch.open_orders * late)
    found = solve_batch(empty, options)
    found.status[lots.order_now(empty, *found.rules) == 0] = Status.TOO_LARGE
    _, low, high = within_cover(batch, found.rules)
    low[:, 0] = np.minimum(np.maximum(low[:, 0], lots.position_now(batch)), high[:, 0] - 1)
    found.reorder_level, found.order_up_to, found.evaluated[:] = low, high, np.nan
    items = np.flatnonzero(found.ok)
    found.expected_cost[items] = evaluated(batch, found, items)["expected_cost"]
    found.put_fill_rates(batch.has_target)
    found.status[np.isin(found.status, (Status.OPTIMAL, Status.TARGET_MISSED))] = Status.SOLVED
    found.status[found.reachable_fill_rate < batch.fill_rate] = Status.TARGET_MISSED
    found.status[np.isnan(found.expected_cost)] = Status.TOO_LARGE
    return found
