"""A fill-rate target: the cheapest policy found that meets it.

Unmet demand is given a price, and the heuristic is solved at one price after another until two
near ones lie either side of the target. Their policies can be far apart, so they are only the
starts of a local search that holds to the target itself. The price is a means and not money spent.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rss_jax.engine.packing import to_user
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import Rules
from rss_jax.kernels.tuning.penalty import FIRM, Target
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.policy import take
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.methods.exact import lower_bound
from rss_jax.solver.methods.price_search import PriceSearch
from rss_jax.solver.methods.tuning import KN, Tuned, effort_of, tune
from rss_jax.solver.played import played_course

_CALIBRATIONS = 3
_DEAR_STEP = 0.01  # Of the cost.
_SIMULATION_MARGIN = 5e-5  # Of the demand.


def solve_for_fill_rate(batch: Batch, survey: Survey, options: Options) -> Results:
    """The caller must check the rate: on paths it is an estimate, and elsewhere it is rounded."""
    prices = PriceSearch(batch, survey)
    prices.narrow(options.phase(0.3))
    items, results = np.flatnonzero(prices.solved), Results.unsolved(len(batch), batch.periods)
    true, target = prices.true[items], _part(prices.target(), items)
    starts, lowest, effort = prices.starts(items), prices.grids.lowest[items], effort_of(options)
    aim = target._replace(allowed=target.allowed + prices.overstated[items])
    tuned = tune(true, starts, lowest, effort, aim, on_stand_in=True)
    if len(part := np.flatnonzero(true.batch.approximate)):
        starts = [
            Rules(*take(rules, part)) for rules in [tuned.rules, *starts[:-1]][1 - KN["gtune"] :]
        ]
        aim = _part(target, part)
        tuned.put(
            part,
            tune(
                true[part],
                starts,
                lowest[part],
                effort,
                aim,
                from_stand_in=True,
                first_stage=KN["pstage"],
            ),
        )
    simulated = true.batch.approximate & ~prices.missed[items]
    _calibrate(batch[items], true, tuned, target, simulated, effort)

    cost = tuned.cost + prices.settled[items]
    results.put_policies(items, to_user(true, tuned.rules), cost, Status.SOLVED)
    results.status[results.ok & batch.approximate] = Status.APPROXIMATE
    results.status[results.ok & prices.missed] = Status.TARGET_MISSED
    results.shortage_cost[results.ok] = (prices.saved + prices.price)[results.ok]
    results.lower_bound[:] = _lagrange_bound(batch, prices, results, options.quiet())
    options.progress(0.7 * len(batch))
    return results


def _part(target: Target, items: np.ndarray) -> Target:
    return Target(*(array[items] for array in target))


def _calibrate(
    batch: Batch, true: Survey, tuned: Tuned, target: Target, which: np.ndarray, effort: str
) -> None:
    """Finish these items' searches again, aiming off by what their paths had got wrong.

    The target must hold both on fresh paths and in the simulation that will be reported.
    """
    items, demand = np.flatnonzero(which), true.mean.sum(axis=1)
    margin = _SIMULATION_MARGIN * demand * true.variance.any(axis=1)
    for attempt in range(_CALIBRATIONS):
        if not len(items):
            return
        found = tuned.take(items)
        course = played_course(batch[items], to_user(true[items], found.rules))
        unmet = course.flows.unmet.sum(axis=1) * demand[items] / np.maximum(course.demand, 1e-9)
        aim = _part(target, items)
        allowed = aim.allowed - (unmet - found.unmet) - 2**attempt * margin[items]
        # The first time, a search that had been too careful gets its slack back as well.
        again = np.flatnonzero((unmet > aim.allowed) | (attempt == 0))
        if not len(again):
            return
        items, found = items[again], found.take(again)
        aim = _part(aim._replace(allowed=np.maximum(allowed, 0)), again)
        how: dict[str, Any] = {"target": aim, "first_stage": FIRM - 1}
        finished = tune(true[items], [found.rules], found.lowest, **how)
        tuned.put(items, finished)
        # With few units a small correction can take a large step, which kicks may undercut.
        dear = np.flatnonzero(finished.cost > found.cost + _DEAR_STEP * np.abs(found.cost))
        if len(dear) and effort != "heuristic":
            starts = [finished.take(dear).rules, found.take(dear).rules]
            how |= {"target": _part(aim, dear), "first_stage": 0}
            tuned.put(
                items[dear], tune(true[items[dear]], starts, found.lowest[dear], effort, **how)
            )


def _lagrange_bound(
    batch: Batch, prices: PriceSearch, results: Results, options: Options
) -> np.ndarray:
    """The bound at the price found, less that price for all the unmet demand that is allowed.

    It needs the price to be an ordinary shortage cost, as it is where all shortages are lost.
    """
    bound = np.full(len(batch), np.nan)
    lost = (batch.backorder_fraction == 0) & (batch.initial_stock >= 0)
    items = np.flatnonzero(lost & (results.status == Status.SOLVED))
    if len(items) and options.method != "heuristic":
        price = results.shortage_cost[items]
        shortage = batch.shortage_cost[items] + price[:, None]
        priced = replace(batch[items], shortage_cost=shortage)
        allowed = (1 - priced.fill_rate) * prices.demand[items]
        bound[items] = lower_bound(priced, options) - price * allowed
    return bound
