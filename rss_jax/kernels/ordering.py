"""The decision at a review: read (s,S) off a row of costs, and price following that rule."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Item, Period, Row, indices, window


class Decision(NamedTuple):
    reorder: jax.Array
    order_up_to: jax.Array
    row: Row  # the cost of reviewing, at each opening level


def least(values: jax.Array) -> jax.Array:
    """The minimum along the last axis."""
    return _folded(jnp.minimum, values).min(axis=-1)


def total(values: jax.Array) -> jax.Array:
    """The sum along the last axis."""
    return _folded(jnp.add, values).sum(axis=-1)


def first_where(flags: jax.Array) -> jax.Array:
    """The first index that is flagged, or else the last of all."""
    count = flags.shape[-1]
    return least(
        jnp.where(flags, lax.broadcasted_iota(jnp.int32, flags.shape, flags.ndim - 1), count - 1)
    )


def first_least(values: jax.Array) -> jax.Array:
    """`argmin` along the last axis, which XLA would make scalar code of on a CPU."""
    return first_where(values <= least(values)[..., None])


def _folded(combine: Callable[..., jax.Array], values: jax.Array) -> jax.Array:
    """Halving the last axis before a reduction lets a CPU work on whole registers."""
    while (count := values.shape[-1]) > 32 and count % 32 == 0:
        values = combine(values[..., : count // 2], values[..., count // 2 :])
    return values


def rounding(period: Period, cost: jax.Array) -> jax.Array:
    """Costs of about this size that differ by less than the result are a tie."""
    return 2 * jnp.finfo(cost.dtype).eps * (jnp.abs(cost) + period.order_cost + period.review_cost)


def unit_price(period: Period) -> jax.Array:
    return jnp.zeros_like(period.order_cost) if period.unit_cost is None else period.unit_cost


def with_purchase(item: Item, period: Period, values: jax.Array) -> jax.Array:
    """Add the price of buying each level from zero, which makes levels comparable as targets."""
    if period.unit_cost is None:
        return values
    return values + period.unit_cost * (indices(len(values)) + item.lowest).astype(values.dtype)


def quantity(item: Item, shortfall: jax.Array) -> jax.Array:
    """What is ordered to make up a positive shortfall against the order-up-to level."""
    if item.lots is None:
        return shortfall
    # A CPU divides floats in whole registers, and integers one by one. This is at most a pack out.
    pack, smallest, most = item.lots
    units = jnp.int32(jnp.ceil(jnp.float32(shortfall) * (1 / jnp.float32(pack)))) * pack
    units += pack * (jnp.int32(units < shortfall) - jnp.int32(units - pack >= shortfall))
    return jnp.clip(units, smallest, most)


def overshoot(item: Item) -> jax.Array | int:
    """The most by which an order can pass the order-up-to level."""
    return 0 if item.lots is None else item.lots.least - 1


def capped(item: Item, period: Period, target: jax.Array) -> jax.Array:
    """This order-up-to index, or the highest that a `max_cover` allows if that is lower."""
    if period.highest_target is None:
        return target
    return jnp.minimum(target, jnp.maximum(period.highest_target - item.lowest, 0))


def allowed_targets(item: Item, period: Period, allowed: jax.Array) -> jax.Array:
    """These flags by index, without the order-up-to levels that a `max_cover` forbids."""
    if period.highest_target is None:
        return allowed
    index = indices(len(allowed))
    return allowed & (capped(item, period, index) == index)


def shifted(values: jax.Array, by: jax.Array, fill: jax.Array | float) -> jax.Array:
    """values[..., i + by], and `fill` past the end."""
    padded = jnp.concatenate([values, jnp.full_like(values, fill)], axis=-1)
    return window(padded, by, values.shape[-1])


def raised(values: jax.Array, by: jax.Array | int) -> jax.Array:
    """values[..., i - by], and zero before the start."""
    padded, length = jnp.concatenate([jnp.zeros_like(values), values], axis=-1), values.shape[-1]
    return window(padded, jnp.int32(length - jnp.minimum(by, length)), length)


def running_total(values: jax.Array, stride: jax.Array | int = 1) -> jax.Array:
    """values[..., i] + values[..., i - stride] + values[..., i - 2 * stride] + ..."""
    length = values.shape[-1]

    def double(_: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        sums, span = state
        return sums + raised(sums, span), jnp.minimum(2 * span, length)

    return lax.fori_loop(0, (length - 1).bit_length(), double, (values, jnp.int32(stride)))[0]


def _totals_outward(up: jax.Array, down: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Running totals: of `up` from its first entry, and of `down` from its last.

    Doubling the span in a loop compiles and runs faster than `cumsum` on a CPU.
    """

    def double(step: jax.Array, totals: tuple) -> tuple[jax.Array, jax.Array]:
        (up, down), span = totals, jnp.int32(1 << step)
        return up + raised(up, span), down + shifted(down, span, 0)

    return lax.fori_loop(0, (len(up) - 1).bit_length(), double, (up, down))


def targets(item: Item, period: Period, values: jax.Array) -> jax.Array:
    """The cost of each level as an order-up-to level.

    Costs are concave below zero, so an order that leaves a backlog is never the best one. With
    packs an order ends anywhere in the pack's width from the target, so that span is averaged.
    """
    index, costs = indices(len(values)), with_purchase(item, period, values)
    allowed = index >= -item.lowest
    if item.lots is not None:
        pack = item.lots.pack
        steps = (shifted(costs, pack, costs[-1]) - costs) / pack.astype(costs.dtype)
        # Summed outward from the cheapest level, where the precision is needed.
        allowed = (index > -item.lowest - pack) & (index < len(values) - overshoot(item))
        centre = first_least(jnp.where(allowed, costs, jnp.inf))
        mean = total(jnp.where((index >= centre) & (index < centre + pack), costs, 0))
        above = jnp.where(index >= centre, steps, 0)
        rise, fall = _totals_outward(above, jnp.where(index < centre, steps, 0))
        costs = mean / pack.astype(costs.dtype) + (rise - above) - fall
    return jnp.where(allowed_targets(item, period, allowed), costs, jnp.inf)


def decide(item: Item, period: Period, row: Row, chances: jax.Array | None = None) -> Decision:
    """S is the cheapest target, and s the highest level below it where an order pays.

    With lots, an order may pay at one level and not at a lower one. Then s is the threshold that
    wastes least, given the `chances` of the opening levels if they are known.
    """
    index, price = indices(len(row.values)), unit_price(period)
    costs = targets(item, period, row.values)
    best = least(costs)
    tie = rounding(period, best)
    order_up_to = first_where(costs <= best + tie)
    units = quantity(item, order_up_to - index)
    reached = row.values.at[order_up_to if item.lots is None else index + units].get(mode="clip")
    ordering = reached + period.order_cost + price * units.astype(costs.dtype)
    saving = jnp.where(index < order_up_to, row.values - ordering - tie, 0)
    if item.lots is None:
        reorder = -least(jnp.where(saving > 0, -index, 1))
    else:
        saving *= 1 if chances is None else chances + 1e-6 / len(index)
        reorder = least_waste(saving, order_up_to)
    values = period.review_cost + jnp.where(index <= reorder, ordering, row.values)
    return Decision(reorder, order_up_to, Row(values, jnp.where(reorder < 0, row.slope, price)))


def least_waste(saving: jax.Array, order_up_to: jax.Array) -> jax.Array:
    """The s that loses least, given what an order saves at each level."""
    wasted, missed = _totals_outward(jnp.maximum(-saving, 0), jnp.maximum(saving, 0))
    return jnp.minimum(first_least(missed + raised(wasted, 1)), order_up_to) - 1


def mean_review_cost(
    item: Item, period: Period, values: jax.Array, chances: jax.Array
) -> jax.Array:
    """A quick figure for `decide`'s row, averaged over these chances, to choose among rows by.

    It orders wherever that pays, keeps to the least and the largest order, and ignores packs.
    """
    index, costs = indices(len(values)), with_purchase(item, period, values)
    reached = jnp.where(allowed_targets(item, period, index >= -item.lowest), costs, jnp.inf)
    best = least(reached)
    target = first_where(reached <= best)
    reached = jnp.where(index < target, best, jnp.inf)
    if item.lots is not None:
        for size, binds in (
            (item.lots.least, index + item.lots.least > target),
            (item.lots.most, index + item.lots.most < target),
        ):
            binds = allowed_targets(item, period, binds)
            reached = jnp.where(binds, shifted(costs, size, jnp.inf), reached)
    return total(chances * (values - jnp.maximum(costs - reached - period.order_cost, 0)))
