"""The decision at a review: read (s,S) off a row of costs, and price following that rule."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from rss_jax.kernels.demand_step import Row
from rss_jax.kernels.item import Item, Period, indices


class Decision(NamedTuple):
    reorder: jax.Array
    order_up_to: jax.Array
    row: Row  # the cost of reviewing, at each opening level


def least(values: jax.Array) -> jax.Array:
    """The minimum of a vector. Folding it first lets a CPU compare whole registers."""
    width = 16
    while len(values) > 2 * width and len(values) % (2 * width) == 0:
        half = len(values) // 2
        values = jnp.minimum(values[:half], values[half:])
    return values.min()


def first_where(flags: jax.Array) -> jax.Array:
    return jnp.where(flags, indices(len(flags)), len(flags) - 1).min()


def rounding(period: Period, cost: jax.Array) -> jax.Array:
    """Costs of about this size that differ by less than the result are a tie."""
    return 2 * jnp.finfo(cost.dtype).eps * (jnp.abs(cost) + period.order_cost + period.review_cost)


def with_purchase(item: Item, period: Period, values: jax.Array) -> jax.Array:
    """Add the price of buying each level from zero, which makes levels comparable as targets."""
    if period.unit_cost is None:
        return values
    return values + period.unit_cost * (indices(len(values)) + item.lowest).astype(values.dtype)


def targets(item: Item, period: Period, values: jax.Array) -> jax.Array:
    """The cost of each level as an order-up-to level.

    Costs are concave below zero, so an order that leaves a backlog is never the best one.
    """
    allowed = indices(len(values)) >= -item.lowest
    return jnp.where(allowed, with_purchase(item, period, values), jnp.inf)


def decide(item: Item, period: Period, row: Row) -> Decision:
    """S is the cheapest level, and s the highest level below it where an order pays."""
    index, price = indices(len(row.values)), unit_price(period)
    costs = targets(item, period, row.values)
    best = least(costs)
    tie = rounding(period, best)
    order_up_to = first_where(costs <= best + tie)
    quantity = (order_up_to - index).astype(costs.dtype)
    ordering = row.values[order_up_to] + period.order_cost + price * quantity
    pays = (index < order_up_to) & (ordering + tie < row.values)
    reorder = jnp.where(pays, index, -1).max()
    values = period.review_cost + jnp.where(index <= reorder, ordering, row.values)
    return Decision(reorder, order_up_to, Row(values, jnp.where(reorder < 0, row.slope, price)))


def unit_price(period: Period) -> jax.Array:
    return jnp.zeros_like(period.order_cost) if period.unit_cost is None else period.unit_cost
