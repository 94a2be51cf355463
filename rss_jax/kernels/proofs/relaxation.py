"""Steps that never overstate a cost.

docs/bounds.md has the argument. A `Floor` is a row with its ceiling: together with its slope they
lie under the true cost at every whole level, on the grid or off it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import pairwise_minimum, step_ceiling, target_above
from rss_jax.kernels.demand_step import expect
from rss_jax.kernels.item import BLOCK, Item, Period, Row, indices, replaced
from rss_jax.kernels.ordering import least, overshoot, shifted, unit_price

ROUNDINGS = 40
"""The most that a term passes through in a period, beside one for each block of the pmf."""


class Floor(NamedTuple):
    row: Row
    ceiling: jax.Array


class Bound(NamedTuple):
    """The bound is `start` plus the sum of `bases`, which the host adds up in float64."""

    start: jax.Array
    bases: jax.Array


def shrinkage(period: Period) -> jax.Array:
    """A factor that takes a rounded sum of non-negative terms below the exact sum."""
    blocks = period.pmf.shape[-1] // BLOCK if period.blocks is None else period.blocks
    dtype = period.pmf.dtype
    return 1 - jnp.finfo(dtype).eps / 2 * jnp.asarray(ROUNDINGS + blocks, dtype)


def with_safe_refund(item: Item) -> Item:
    """Shrinking would raise a negative holding cost, which is a salvage value, so enlarge it."""
    periods, lead = item.periods, 0 if item.lead_time is None else item.lead_time
    if periods.unit_cost is None:
        return item
    growth = 1 + 3 * (lead + 1) * (1 - shrinkage(periods).min())
    holding = periods.holding_cost * jnp.where(periods.holding_cost < 0, growth, 1)
    return item._replace(periods=periods._replace(holding_cost=holding))


def safe_expect(item: Item, period: Period, row: Row) -> Row:
    return jax.tree.map(lambda array: array * shrinkage(period), expect(item, period, row))


def safe_ceiling(item: Item, period: Period, floor: Floor) -> jax.Array:
    """Its terms have both signs, so it is lowered by a share of their size instead."""
    ceiling = step_ceiling(item, period, floor.row, floor.ceiling)
    span = len(floor.row.values) + len(period.pmf)
    size = jnp.abs(ceiling) + 2 * span * (unit_price(period) + jnp.abs(period.holding_cost))
    return ceiling - jnp.finfo(ceiling.dtype).eps * (ROUNDINGS + len(period.pmf)) * size


def best_review(item: Item, period: Period, floor: Floor) -> Row:
    """The cost of a review that may order any allowed quantity, which no (s,S) rule can beat."""
    values, price = floor.row.values, unit_price(period)
    levels = len(values)
    level = (indices(levels) + item.lowest).astype(values.dtype)
    # The purchase is a difference of two large terms, so each is rounded the safe way.
    margin = 4 * jnp.finfo(values.dtype).eps * jnp.abs(level)
    costs = values if period.unit_cost is None else values + price * (level - margin)
    above = target_above(item, period, floor.ceiling, levels)
    in_cover = from_below = costs
    if period.cap is not None:
        # Any order may end at the cap, or where rounding up to packs takes the highest target.
        pack = 1 if item.lots is None else item.lots.pack
        in_cover = jnp.where(level < period.highest_target + pack, costs, jnp.inf)
        from_below = jnp.where(indices(levels) <= overshoot(item) + 1, costs, in_cover)
    if item.lots is None:
        reached = jnp.minimum(_sliding_minimum(in_cover, levels, 1, above), above)
    else:
        pack, smallest, most = item.lots
        count = jnp.minimum(most - smallest, levels + pack) // pack + 1
        reached = shifted(_sliding_minimum(in_cover, count, pack, above), smallest, above)
    if period.cap is not None:
        # From under the cap, the smallest lot may end beyond it.
        one_lot = shifted(costs, jnp.int32(overshoot(item) + 1), above)
        reached = jnp.minimum(reached, jnp.where(level < period.cap, one_lot, jnp.inf))
    if item.lots is not None:
        # Free choice at and below index 0 keeps the row concave there, so that its slope is safe.
        reached = replaced(reached, 0, jnp.minimum(least(from_below), above))
    ordering = period.order_cost + reached
    if period.unit_cost is not None:
        ordering -= price * (level + margin)
    return Row(
        period.review_cost + jnp.minimum(values, ordering), jnp.minimum(floor.row.slope, price)
    )


def _sliding_minimum(
    values: jax.Array, count: jax.Array | int, stride: jax.Array | int, fill: jax.Array
) -> jax.Array:
    """The least of values[i], values[i + stride], ... (`count` of them), by doubling the span."""

    def double(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        padded, span = state
        step = jnp.minimum(span, count - span)
        return pairwise_minimum(padded, step * stride), span + step

    start = jnp.concatenate([values, jnp.full_like(values, fill)]), jnp.int32(1)
    return lax.while_loop(lambda state: state[1] < count, double, start)[0][: len(values)]
