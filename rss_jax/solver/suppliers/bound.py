"""A lower bound on a supplier's cost, from sharing its order cost out among its items.

If the shares of a date add up to the order cost, the items that order then pay no more than the
supplier charges. So the bounds of the items, each alone with its shares, add up to a bound on any
way of ordering (Atkins and Iyogun, 1988). It is best where the items with a share order equally
often.
"""

import numpy as np

from rss_jax.model.options import Options
from rss_jax.model.purchasing import Plans
from rss_jax.solver.suppliers.policies import Offer, solved
from rss_jax.solver.suppliers.pool import Pool
from rss_jax.solver.suppliers.stand_in import StandIns

_ROUNDS, _PASSES = 4, 3
_LEAST = 1e-6  # Of an item's weight, so that it can grow again.


def with_shares(pool: Pool, options: Options) -> Plans:
    """The items' plans with the best shares found. Their `bound`s add up to the supplier's."""
    stand_ins, items = StandIns.of(pool), np.arange(len(pool))
    possible = pool.gather(lambda batch: batch.can_review)
    fixed = pool.gather(lambda batch: (batch.order_cost + batch.review_cost).mean(axis=1))
    share = (pool.order_cost / pool.sizes)[pool.supplier]
    best, most = _offer(pool, share, possible), np.full(pool.suppliers, -np.inf)
    for _ in range(_ROUNDS):
        offer = _offer(pool, share, possible)
        found = stand_ins.estimates(pool, items, offer, _PASSES)
        paid = (offer.charge * pool.weight[pool.supplier] * found.chance).sum(axis=1)
        value = pool.total(found.cost + paid)
        better = (value > most)[pool.supplier]
        best.charge[better], most = offer.charge[better], np.maximum(most, value)
        stand_ins.price[:] = found.price
        share = _levelled(pool, share, fixed, found.chance.sum(axis=1))
    return solved(pool, best, options)


def _offer(pool: Pool, share: np.ndarray, possible: np.ndarray) -> Offer:
    """On each date, the items that can review bear it all."""
    order_cost = pool.order_cost[pool.supplier, None]
    weight = (share[:, None] + _LEAST * order_cost) * possible
    charge = order_cost * weight / np.maximum(pool.total(weight), 1e-300)[pool.supplier]
    return Offer(np.ones_like(possible), charge)


def _levelled(pool: Pool, share: np.ndarray, fixed: np.ndarray, orders: np.ndarray) -> np.ndarray:
    """Shares for equal numbers of orders, if those fall with the root of what an order costs."""
    pull = (fixed + share + _LEAST * pool.order_cost[pool.supplier]) * (orders + 1e-3) ** 2
    low, high = np.zeros(pool.suppliers), (pool.order_cost + pool.total(fixed)) / pool.total(pull)
    for _ in range(40):
        middle = (low + high) / 2
        over = pool.total(np.maximum(middle[pool.supplier] * pull - fixed, 0)) > pool.order_cost
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.maximum(high[pool.supplier] * pull - fixed, 0)
