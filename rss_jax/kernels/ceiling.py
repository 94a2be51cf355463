"""A lower bound on the cost of every level above the grid.

A row depends only on lower levels, so the top of the grid changes no value. It can only hide a
better order-up-to level, and rows are not unimodal, so an interior minimum does not rule that out.

Let p be the period's floor price, and f the cost from a closing level on. For any y above the top,

    p y + E f(y - d)  >=  p E d + E min { p z + f(z) : z >= top + 1 - d }.

The minimum runs over the grid and, through the next period's bound, over all that is above it.
The floor price never rises by more than the holding cost, which keeps that last part bounded.

A ceiling c says that k units beyond the first level above the grid, the row is at least c - p k.
"""

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import closing_indices, cost_after
from rss_jax.kernels.item import Item, Period, Row, indices, window
from rss_jax.kernels.ordering import least, overshoot, shifted, unit_price


def step_ceiling(item: Item, period: Period, row: Row, ceiling: jax.Array) -> jax.Array:
    """The ceiling of `expect(item, period, row)`, from that of the row."""
    levels, taps = len(row.values), len(period.pmf)
    dtype = row.values.dtype
    price = jnp.zeros((), dtype) if period.floor_price is None else period.floor_price
    closing = closing_indices(period, levels)
    cost = cost_after(item, period, row) + price * (closing - levels).astype(dtype)
    # Demand of first + k takes the level above the top to the closing index highest - k.
    highest = levels - period.first
    beyond = ceiling + _holding(period, (item.lowest + levels).astype(dtype))
    beyond = jnp.minimum(beyond, least(jnp.where(closing > highest, cost, jnp.inf)))
    near = jnp.minimum(shifted(cost, highest + 1, beyond)[:taps], beyond)

    # Doubling the span in a loop compiles and runs faster than `cummin` on a CPU.
    def double(step: jax.Array, padded: jax.Array) -> jax.Array:
        return pairwise_minimum(padded, jnp.int32(1 << step))

    padded = jnp.concatenate([near, jnp.full_like(near, beyond)])
    cheapest = lax.fori_loop(0, (taps - 1).bit_length(), double, padded)[:taps][::-1]
    demand = (period.first + indices(taps)).astype(dtype)
    return (period.pmf * (cheapest + price * demand)).sum()


def pairwise_minimum(padded: jax.Array, apart: jax.Array) -> jax.Array:
    """Lower each value to the one so far after it. The second half is padding, and stays.

    A loop carries that padding, since XLA would make scalar code of adding it at every turn.
    """
    count = len(padded) // 2
    lower = jnp.minimum(padded[:count], window(padded, apart, count))
    return lax.dynamic_update_slice(padded, lower, [0])


def past_review(period: Period, ceiling: jax.Array) -> jax.Array:
    """The ceiling before the period's decision. Every plan pays for a review that is required."""
    if period.must_review is None:
        return ceiling
    # Rounded down, like all else in a bound.
    slack = jnp.finfo(ceiling.dtype).eps * (jnp.abs(ceiling) + period.review_cost)
    return ceiling + period.must_review * (period.review_cost - slack)


def quick_ceiling(item: Item, period: Period, levels: int) -> jax.Array:
    """A weaker ceiling from this period's holding cost alone, if no later cost is below zero."""
    return _holding(period, (item.lowest + levels).astype(period.mean.dtype) - period.mean)


def target_above(item: Item, period: Period, ceiling: jax.Array, levels: int) -> jax.Array:
    """A lower bound on `ordering.with_purchase` at every level above the grid.

    It is infinite where a `max_cover` lets no order end there.
    """
    bound = ceiling + unit_price(period) * (item.lowest + levels).astype(ceiling.dtype)
    if period.cap is None:
        return bound
    return jnp.where(period.cap + overshoot(item) < item.lowest + levels, jnp.inf, bound)


def _holding(period: Period, level: jax.Array) -> jax.Array:
    """A line, with the holding cost as its slope, under the closing cost of positive levels."""
    lags = (period.pending, period.lead_demand)
    lag = sum(lag.astype(level.dtype) for lag in lags if lag is not None)
    return period.holding_cost * (level - lag)
