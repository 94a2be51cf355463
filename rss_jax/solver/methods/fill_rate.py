"""A fill-rate target: the cheapest policy found that meets it.

Unmet demand is given a price, and the item is solved at one price after another until two near
ones lie either side of the target. Their policies can be far apart, so they are only the starts of
a local search that holds to the target itself. The price is a means and not money spent.

The target applies from the first period in which an order can arrive. What goes unmet before then
is the same under every policy, and is left out of the account.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rss_jax.engine.packing import to_user
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import Rules
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.policy import FlatRules, take
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.flows import computed_course
from rss_jax.solver.methods.calibration import Calibration, Judge, Verdict, on_fresh_paths
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.exact import lower_bound
from rss_jax.solver.methods.price_search import PriceSearch
from rss_jax.solver.methods.tuning import part_of, tune

_ROUNDING = 1e-5  # The share of the demand by which a computed figure for what is lost may be low.


def solve_for_fill_rate(
    batch: Batch, survey: Survey, options: Options, judge: Judge | None = None
) -> Results:
    """The caller must check the rate: on paths it is an estimate, and elsewhere it is rounded.

    With a `judge`, every item is held to its figures. Either all are `approximate` then, or none.
    """
    judged = batch.approximate | (judge is not None)
    effort, simulated = effort_of(options), judged.mean() / 2
    prices = PriceSearch(batch, survey, effort)
    with options.step(0.4 * (1 - simulated), len(batch)) as step:
        prices.narrow(step)
    items, results = np.flatnonzero(prices.solved), Results.unsolved(len(batch), batch.periods)
    true, target = prices.true[items], part_of(prices.target(), items)
    starts, lowest = prices.starts(items), prices.grids.lowest[items]
    aim = target._replace(allowed=target.allowed + prices.overstated[items])
    with options.step(0.6 * (1 - simulated), len(batch)) as step:
        tuned = tune(true, starts, lowest, effort, aim, on_stand_in=True, progress=step.progress)
    with options.step(simulated, len(batch)) as step:
        if len(part := np.flatnonzero(judged[items])):
            verdict = partial(on_fresh_paths, true[part])
            if judge is not None:
                verdict = partial(_among, items[part], judge)
            calibration = Calibration(true[part], part_of(target, part), verdict, effort)
            others = [Rules(*take(rules, part)) for rules in starts]
            calibration.run(
                tuned.take(part), aim.allowed[part], others, step.phase(len(batch) / len(part))
            )
            tuned.put(part, calibration.best)

    cost = tuned.cost + prices.settled[items]
    results.put_policies(items, to_user(true, tuned.rules), cost, Status.SOLVED)
    results.status[results.ok & batch.approximate] = Status.APPROXIMATE
    results.status[results.ok & prices.missed] = Status.TARGET_MISSED
    results.shortage_cost[results.ok] = prices.price_to_report()[results.ok]
    results.lower_bound[:] = _lagrange_bound(batch, prices, results, options.quiet())
    return results


def _among(positions: np.ndarray, judge: Judge, items: np.ndarray, rules: FlatRules) -> Verdict:
    return judge(positions[items], rules)


def _lagrange_bound(
    batch: Batch, prices: PriceSearch, results: Results, options: Options
) -> np.ndarray:
    """The bound at the price found, less that price for all the unmet demand that is allowed.

    It needs the price to be an ordinary shortage cost, as it is where all shortages are lost. That
    cost also falls on the periods that no order can reach, where every policy loses the same.
    """
    bound = np.full(len(batch), np.nan)
    lost = (batch.backorder_fraction == 0) & (batch.initial_stock >= 0)
    items = np.flatnonzero(lost & (results.status == Status.SOLVED) & (batch.level_error == 0))
    if len(items) and options.method != "heuristic":
        price = results.shortage_cost[items]
        shortage = batch.shortage_cost[items] + price[:, None]
        priced = replace(batch[items], shortage_cost=shortage)
        allowed = (1 - priced.fill_rate) * prices.demand[items]
        allowed += _lost_before_first_arrival(priced)
        bound[items] = lower_bound(priced, options) - price * allowed
    return bound


def _lost_before_first_arrival(batch: Batch) -> np.ndarray:
    """By item, the demand that is lost before an order can arrive, rounded up."""
    lost = np.zeros(len(batch))
    if len(items := np.flatnonzero(batch.first_reachable > 0)):
        never = np.zeros((len(items), batch.periods), np.int64)
        course = computed_course(batch[items], (never > 0, never, never))
        early = np.arange(batch.periods) < batch.first_reachable[items, None]
        lost[items] = (course.flows.unmet + _ROUNDING * course.demand).sum(axis=1, where=early)
    return lost
