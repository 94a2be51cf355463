"""Sample paths of demand, and the stock and pipeline that a rule leads to along them.

The paths are the points of a shifted rank-1 lattice. Each period's demands are then spread evenly
over its distribution, and those of nearby periods evenly over their joint one.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from rss_jax.kernels.item import Item, Period, Rules, indices, replaced
from rss_jax.kernels.ordering import running_total

PATHS = 2048
_MULTIPLIER = 733
"""Of the odd numbers, the one whose powers give the evenest projections on nearby periods."""


class Draws(NamedTuple):
    """Of shape `(periods, 1, paths)`. `luck` rounds a fractional backlog, if there can be one."""

    demand: jax.Array
    luck: jax.Array | None


class Stock(NamedTuple):
    """Grid indices, by rule and path: several rules can be played at once."""

    level: jax.Array
    arrived: jax.Array  # the level less our own orders that are on their way
    pipeline: jax.Array  # those orders, by their period modulo the lead time
    due: jax.Array  # the next of them; reading it beforehand lets XLA update the rest in place


class Step(NamedTuple):
    cost: jax.Array
    unmet: jax.Array
    lost: jax.Array
    ordered: jax.Array


def draws(item: Item, seed: jax.Array | int) -> Draws:
    periods = item.periods

    def demand(pmf: jax.Array, first: jax.Array, chances: jax.Array) -> jax.Array:
        below = running_total(pmf)
        return (first + jnp.searchsorted(below, chances * below[-1])).astype(pmf.dtype)

    def uniform(seed: jax.Array | int, offset: int) -> jax.Array:
        dates = range(offset, offset + item.horizon)
        steps = np.array([pow(_MULTIPLIER, date, PATHS) for date in dates], np.int32)
        points = (steps[:, None] * indices(PATHS)[None] % PATHS).astype(periods.pmf.dtype)
        shift = _hashed(indices(item.horizon) + (seed << 16)).astype(points.dtype)
        return jnp.clip((points / PATHS + shift[:, None]) % 1, 1e-7, 1 - 1e-7)

    luck = None if item.all_or_none is not None else uniform(2 * seed + 1, PATHS // 8 + 37)
    drawn = Draws(jax.vmap(demand)(periods.pmf, periods.first, uniform(2 * seed, 0)), luck)
    return jax.tree.map(lambda array: array[:, None], drawn)


def _hashed(numbers: jax.Array) -> jax.Array:
    """A number in [0, 1) for each whole number, with no pattern."""
    bits = numbers.astype(jnp.uint32) + jnp.uint32(1)
    for factor in (0x9E3779B1, 0x85EBCA6B, 0xC2B2AE35):
        bits *= jnp.uint32(factor)
        bits ^= bits >> 15
    return (bits >> 8).astype(jnp.float32) / (1 << 24)


def opening_stock(item: Item, slots: int) -> Stock:
    level = jnp.full((1, PATHS), item.start.astype(item.start_depth.dtype) - item.start_depth)
    return Stock(level, level, jnp.zeros((slots, 1, PATHS), level.dtype), 0 * level)


def order_sizes(item: Item, rule: Rules, level: jax.Array) -> jax.Array:
    """In floats, which a CPU divides in whole registers."""
    dtype = level.dtype
    pack, least, most = (jnp.asarray(size, dtype) for size in item.lots)
    units = rule.order_up_to.astype(dtype) - level
    units = jnp.clip(jnp.floor((units + pack - 0.5) * (1 / pack)) * pack, least, most)
    orders = level <= jnp.where(rule.review, rule.reorder, -1).astype(dtype)
    return jnp.where(orders, units, 0)


def play(
    item: Item, period: Period, date: jax.Array, drawn: Draws, rule: Rules, stock: Stock
) -> tuple[Stock, Step]:
    """One period on every path, with a lead time of at least one."""
    dtype = stock.level.dtype
    ordered = order_sizes(item, rule, stock.level)
    pipeline = replaced(stock.pipeline, date % item.lead_time, ordered)
    arrived = stock.arrived + stock.due - drawn.demand
    closing = arrived + (item.lowest - period.pending).astype(dtype)
    short = lost = jnp.maximum(-closing, 0)
    if drawn.luck is not None:
        lost = short - jnp.floor(item.backorder_fraction * short + drawn.luck)
    cost = period.holding_cost * (closing + short) + period.shortage_cost * (short + period.excess)
    cost += jnp.where(ordered > 0, period.order_cost, 0) + period.unit_cost * ordered
    following = Stock(
        stock.level + ordered - drawn.demand + lost,
        arrived + lost,
        pipeline,
        pipeline[(date + 1) % item.lead_time],
    )
    unmet = jnp.minimum(short, drawn.demand) + period.excess
    return following, Step(cost + rule.review * period.review_cost, unmet, lost, ordered)
