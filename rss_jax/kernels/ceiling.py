"""A lower bound on the cost of every level above the grid.

A row depends only on lower levels, so the top of the grid changes no value. It can only hide a
better order-up-to level, and rows are not unimodal, so an interior minimum does not rule that out.

Let p be the period's floor price, and f the cost from a closing level on. For any y above the top,

    p y + E f(y - d)  >=  p E d + E min { p z + f(z) : z >= top + 1 - d }.

The minimum runs over the grid and, through the next period's bound, over all that is above it.
The floor price never rises by more than the holding cost, which keeps that last part bounded.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Row, cost_after
from rss_jax.kernels.item import Item, Period, indices
from rss_jax.kernels.ordering import unit_price


class Ceiling(NamedTuple):
    """At k units beyond the first level above the grid, the row is at least `value - price * k`."""

    value: jax.Array
    price: jax.Array


def step_ceiling(item: Item, period: Period, row: Row, ceiling: Ceiling) -> Ceiling:
    """The ceiling of `expect(item, period, row)`. The grid's top must be at least `first`."""
    levels, taps = len(row.values), len(period.pmf)
    dtype = row.values.dtype
    price = jnp.zeros((), dtype) if period.floor_price is None else period.floor_price
    closing = indices(levels + taps) - taps
    cost = cost_after(item, period, row, closing) + price * (closing - levels).astype(dtype)
    beyond = ceiling.value + period.holding_cost * (item.lowest + levels).astype(dtype)
    # Demand of first + k takes the level above the top to the closing index levels - first - k.
    highest = levels - period.first
    beyond = jnp.minimum(beyond, jnp.where(closing > highest, cost, jnp.inf).min())
    near = lax.dynamic_slice_in_dim(jnp.append(cost, beyond), highest + 1, taps)[::-1]
    cheapest = jnp.minimum(lax.cummin(near), beyond)
    demand = (period.first + indices(taps)).astype(dtype)
    return Ceiling((period.pmf * (cheapest + price * demand)).sum(), price)


def target_above(item: Item, period: Period, ceiling: Ceiling, levels: int) -> jax.Array:
    """A lower bound on `ordering.targets` at every level above the grid."""
    return ceiling.value + unit_price(period) * (item.lowest + levels).astype(ceiling.value.dtype)
