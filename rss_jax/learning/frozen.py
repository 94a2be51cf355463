"""The cost of decisions that are already made, as a backward scan that can be differentiated.

Small changes to a problem leave its policy as it is, so the derivative of the policy's cost is
the derivative of the solver's. It takes one row of costs, where the solver carries many.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import convolve, cost_after
from rss_jax.kernels.item import Item, Period, Row, Rules, indices, select

Ordering = Callable[[Period, jax.Array, Any], jax.Array]
"""From the cost at each level after ordering, and a period's decision, to the cost before."""


def expected(period: Period, closing: jax.Array, slope: jax.Array) -> jax.Array:
    """The cost at each level before demand, from the cost at each closing level.

    A period that has `blocks` is an observation: its demand is `first`, or one more.
    """
    taps = len(period.pmf)
    if period.blocks is None:
        # Not `jnp.convolve`, whose batched derivative on a CPU is quadratic in the number of items
        # and spreads one item's NaN to all. The checkpoint saves keeping every shifted row.
        values = jax.checkpoint(convolve)(closing, period)
    else:
        near = lax.dynamic_slice_in_dim(closing, taps - 1 - period.first, len(closing) - taps + 1)
        values = period.pmf[0] * near[1:] + period.pmf[1] * near[:-1]
    return values + slope * period.excess


def by_rule(period: Period, values: jax.Array, rule: Rules) -> jax.Array:
    index = indices(len(values))
    units = (rule.order_up_to - index).astype(values.dtype)
    ordering = period.order_cost + period.unit_cost * units + values[rule.order_up_to]
    return jnp.where(index <= rule.reorder, ordering, values)


def cost_to_go(
    item: Item,
    levels: int,
    rules: Rules,
    ordering: Ordering,
    decisions: Any,
) -> tuple[jax.Array, jax.Array]:
    """The cost from the initial stock, and each period's costs after ordering, less a constant.

    `rules` say when to review, and whether a level below the grid orders.
    """

    def step(row: Row, now: tuple) -> tuple[Row, tuple]:
        period, rule, decision = now
        kept = 1 if item.backorder_fraction is None else item.backorder_fraction
        slope = period.shortage_cost if period.delayed is None else period.delayed.slope
        slope += kept * row.slope
        values = expected(period, cost_after(item, period, row), slope)
        base = lax.stop_gradient(values).min()
        row = Row(values - base, slope)
        reviewed = Row(
            period.review_cost + ordering(period, row.values, decision),
            jnp.where(rule.reorder < 0, row.slope, period.unit_cost),
        )
        return select(rule.review, reviewed, row), (base, row.values)

    zero = jnp.zeros_like(item.start_depth)
    final = Row(jnp.zeros(levels, zero.dtype), zero)
    first, (bases, values) = lax.scan(step, final, (item.periods, rules, decisions), reverse=True)
    return item.at_start(first) + bases.sum(), values
