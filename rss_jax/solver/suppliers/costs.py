"""A supplier's cost, from its items' own costs and their chances of an order.

Items are independent, so the chance of no order at all is the product of their chances of none.
"""

import numpy as np

from rss_jax.model.purchasing import Plans
from rss_jax.solver.suppliers.pool import Pool

NEVER = 1e-6
"""A chance of an order that is too small to count as one."""


def log_chance_of_none(chance: np.ndarray) -> np.ndarray:
    """Finite even for a certain order, so that one item's part can be taken out of a sum."""
    return np.log(np.clip(1 - chance.astype(float), 1e-30, 1))


def chance_of_any(pool: Pool, chance: np.ndarray) -> np.ndarray:
    """By supplier and date."""
    return 0 - np.expm1(pool.total(log_chance_of_none(chance)))


def shared_cost(pool: Pool, chance: np.ndarray) -> np.ndarray:
    return pool.order_cost * (pool.weight * chance_of_any(pool, chance)).sum(axis=1)


def charges(pool: Pool, chance: np.ndarray) -> np.ndarray:
    """By item and date, what its order adds to the shared cost: all of it, if no other orders."""
    own = log_chance_of_none(chance)
    others = np.exp(pool.total(own)[pool.supplier] - own)
    return pool.order_cost[pool.supplier, None] * np.where(others > NEVER, others, 0)


def total_cost(pool: Pool, plans: Plans) -> np.ndarray:
    """By supplier. It is infinite if an item has no policy."""
    own = np.where(plans.results.ok, plans.results.expected_cost, np.inf)
    return pool.total(own) + shared_cost(pool, plans.chance)


def dates_in_use(pool: Pool, plans: Plans) -> np.ndarray:
    """By supplier and date: whether an order may be placed, or a later review is by choice."""
    chosen = plans.results.review & ~pool.gather(lambda batch: batch.must_review)
    return pool.total(plans.chance + chosen * (np.arange(pool.dates) > 0)) > NEVER


def shortfall(pool: Pool, plans: Plans) -> np.ndarray:
    """By supplier and date in use, how far the order's expected value is under the minimum."""
    short = pool.min_value[:, None] - pool.total(plans.value)
    matters = dates_in_use(pool, plans) & (short > rounding(pool.min_value)[:, None])
    return np.where(matters, short, 0)


def rounding(money: np.ndarray | float) -> np.ndarray:
    """Sums of prices that differ by no more than this are the same."""
    return 1e-12 * np.asarray(money)
