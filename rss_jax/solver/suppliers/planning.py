"""From a pool to its plans: solve the search's finalists in full, and keep each supplier's best."""

from collections.abc import Sequence

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.cover import within_cover
from rss_jax.model.options import Options
from rss_jax.model.purchasing import Plans
from rss_jax.solver.prices import first_price
from rss_jax.solver.suppliers import costs
from rss_jax.solver.suppliers.policies import (
    Offer,
    followed,
    ordering_today,
    solved,
    with_orders_placed,
)
from rss_jax.solver.suppliers.pool import Pool
from rss_jax.solver.suppliers.search import finalists
from rss_jax.solver.suppliers.stand_in import MISS

_SAME_RATE = 3e-3  # Fill rates that are out of reach, and differ by no more, serve alike.
_RAISES = 8


def planned(pool: Pool, options: Options) -> Plans:
    """Plans whose later orders meet the minimum in expectation. Today's may fall short of it."""
    searched = (pool.min_value > 0) | ((pool.order_cost > 0) & (pool.sizes > 1))
    plans = Plans.unsolved(len(pool), pool.dates)
    simple, items = pool.of_suppliers(np.flatnonzero(~searched))
    plans.put(items, solved(simple, Offer.alone(simple), options))
    if searched.any():
        joint, items = pool.of_suppliers(np.flatnonzero(searched))
        plans.put(items, _best_finalists(joint, options))
    return plans


def replanned(pool: Pool, quantity: np.ndarray, options: Options) -> Plans:
    """The best plans that order just this today."""
    return ordering_today(pool, planned(with_orders_placed(pool, quantity), options), quantity)


def cheapest(pool: Pool, candidates: Sequence[Plans], rates: np.ndarray | None = None) -> Plans:
    """Each supplier's best candidate, and on a tie the first. See `scores`."""
    if rates is None:
        rates = np.fmax.reduce([plans.results.reachable_fill_rate for plans in candidates])
    choice = np.argmin([scores(pool, plans, rates) for plans in candidates], axis=0)
    best = Plans.unsolved(len(pool), pool.dates)
    for number, plans in enumerate(candidates):
        items = np.flatnonzero(choice[pool.supplier] == number)
        best.put(items, plans.take(items))
    return best


def scores(pool: Pool, plans: Plans, rates: np.ndarray) -> np.ndarray:
    """By supplier, the cost, with a penalty for missing targets by more than these fill rates do.

    It is infinite where a later order falls short of the minimum.
    """
    score = costs.total_cost(pool, plans) + pool.total(penalty(pool, plans, rates))
    return np.where(_later_shortfall(pool, plans).any(axis=1), np.inf, score)


def usual_price(batch: Batch) -> np.ndarray:
    """Of a unit of unmet demand, for an item with a target; 0 for the others."""
    return np.where(batch.has_target, first_price(batch, batch.demand.moments()[0]), 0)


def penalty(pool: Pool, plans: Plans, rates: np.ndarray) -> np.ndarray:
    """By item, for the demand by which it misses its target, or the rate if that misses it too."""
    target = pool.gather(lambda batch: batch.fill_rate)
    aim = np.where(rates >= target, target, rates - _SAME_RATE)
    demand = pool.gather(lambda batch: batch.reachable_total(batch.demand.moments()[0]))
    missed = np.fmax((aim - plans.results.reachable_fill_rate) * demand, 0)
    return MISS * pool.gather(usual_price) * missed


def _best_finalists(pool: Pool, options: Options) -> Plans:
    with options.step(0.4, len(pool)):
        suppliers, offer = finalists(pool, options.method)
    copies, items = pool.of_suppliers(suppliers)
    with options.step(0.6, len(pool)) as step:
        plans = solved(copies, offer, step.phase(len(pool) / len(copies)))
        plans = _meeting_later_minimums(copies, plans, offer, options.quiet())
    rates = np.full(len(pool), np.nan)
    np.fmax.at(rates, items, plans.results.reachable_fill_rate)
    ranked = np.lexsort((scores(copies, plans, rates[items]), suppliers))
    winners = ranked[np.unique(suppliers[ranked], return_index=True)[1]]
    best = Plans.unsolved(len(pool), pool.dates)
    chosen = copies.of_suppliers(winners)[1]
    best.put(items[chosen], plans.take(chosen))
    return best


def _later_shortfall(pool: Pool, plans: Plans) -> np.ndarray:
    return costs.shortfall(pool, plans) * (np.arange(pool.dates) > 0)


def _meeting_later_minimums(pool: Pool, plans: Plans, offer: Offer, options: Options) -> Plans:
    """Where an order falls short, either raise its levels or give up its date."""
    short = _later_shortfall(pool, plans)
    if not short.any():
        return plans
    suppliers = np.flatnonzero(short.any(axis=1))
    part, items = pool.of_suppliers(suppliers)
    own, offer = plans.take(items), offer.take(items)
    used = costs.dates_in_use(part, own)
    closed = _to_close(short[suppliers], used)
    # Orders must not move to a date that had none, where they would fall short again.
    used[:, 0] = True
    offer = offer._replace(allowed=offer.allowed & (used & ~closed)[part.supplier])
    fewer = _meeting_later_minimums(part, solved(part, offer, options), offer, options)
    plans.put(items, cheapest(part, [fewer, _raised(part, own)]))
    return plans


def _to_close(short: np.ndarray, used: np.ndarray) -> np.ndarray:
    """The dates that fall shortest, but no two in a row: one may be enough for the other."""
    closed = np.zeros(short.shape, bool)
    for lacking, dates, shut in zip(short, map(np.flatnonzero, used), closed, strict=True):
        for k in np.argsort(-lacking[dates], kind="stable"):
            shut[dates[k]] = lacking[dates[k]] > 0 and not shut[dates[max(k - 1, 0) : k + 2]].any()
    return closed


def _raised(pool: Pool, plans: Plans) -> Plans:
    """Raise s and S of the items that order on each short date, in proportion to their orders."""
    plans = plans.take(np.arange(len(pool)))
    for attempt in range(_RAISES):
        short = _later_shortfall(pool, plans)
        if not short.any():
            break
        suppliers = np.flatnonzero(short.any(axis=1))
        part, items = pool.of_suppliers(suppliers)
        own = plans.take(items)
        value = part.total(own.value)
        # What is bought ahead is missing from the next order, so shortfalls add up.
        ahead = np.zeros(len(suppliers))
        for date in np.flatnonzero(value[:, 1:].any(axis=0)) + 1:
            orders = value[:, date] > 0
            lacking = np.maximum(ahead + part.min_value - value[:, date], 0)
            ahead = np.where(orders, lacking * (1 + attempt / 4), ahead)
            growth = np.divide(ahead, value[:, date], out=np.zeros_like(ahead), where=orders)
            units = own.value[:, date] / np.maximum(part.price[:, date], 1e-30)
            rise = np.ceil(growth[part.supplier] * units - 0.5 * (attempt < 2)).astype(np.int64)
            own.results.reorder_level[:, date] += rise
            own.results.order_up_to[:, date] += rise
        _keep_within_cover(part, own)
        plans.put(items, followed(part, own))
    return plans


def _keep_within_cover(pool: Pool, plans: Plans) -> None:
    """Lower the levels that have been raised above what `max_cover` allows."""
    for part in pool.parts():
        own = part.read(plans)
        rules = own.results.rules
        for mine, lowered in zip(rules, within_cover(part.batch, rules), strict=True):
            mine[:] = lowered
        part.write(plans, own)
