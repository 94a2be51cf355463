"""Sample paths of demand, and the stock and pipeline that a rule leads to along them.

The paths are the points of a shifted rank-1 lattice. Each period's demands are then spread evenly
over its distribution, and those of nearby periods evenly over their joint one.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rss_jax.kernels.item import BLOCK, Item, Period, Rules, indices, replaced, window
from rss_jax.kernels.ordering import least, running_total, total
from rss_jax.model.evaluation import Flows

PATHS = 2048
_MULTIPLIER = 733
"""Of the odd numbers, the one whose powers give the evenest projections on nearby periods."""

_FACTOR_STREAM = 1 << 10  # Beyond the streams of all sets.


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
    """What one period came to on each path."""

    left: jax.Array
    short: jax.Array
    unmet: jax.Array
    lost: jax.Array
    ordered: jax.Array

    def cost(self, period: Period, rule: Rules) -> jax.Array:
        cost = period.holding_cost * self.left + period.shortage_cost * (self.short + period.excess)
        cost += jnp.where(self.ordered > 0, period.order_cost, 0) + period.unit_cost * self.ordered
        return cost + rule.review * period.review_cost


def average(values: jax.Array) -> jax.Array:
    """The mean over the paths."""
    return total(values) / PATHS


def cumulative(item: Item) -> jax.Array:
    """By period, and point if there are any, the chance of each demand or less."""
    below = running_total((item.periods.points or item.periods).pmf)
    return below / below[..., -1:]


def draws(item: Item, below: jax.Array, number: jax.Array | int) -> Draws:
    """One set of paths. It follows from its number and the item's forecast alone."""
    periods, dtype = item.periods, item.periods.pmf.dtype
    forecast = lax.bitcast_convert_type(periods.mean.astype(jnp.float32), jnp.uint32)

    def uniform(stream: int, offset: int) -> jax.Array:
        dates = range(offset, offset + item.horizon)
        steps = np.array([pow(_MULTIPLIER, date, PATHS) for date in dates], np.int32)
        points = (steps[:, None] * indices(PATHS)[None] & (PATHS - 1)).astype(dtype)
        keys = (indices(item.horizon) + ((2 * number + stream) << 16)).astype(jnp.uint32)
        shift = (_hashed(_hashed(keys) ^ forecast) >> 8).astype(dtype) / (1 << 24)
        chances = points / PATHS + shift[:, None]
        return jnp.clip(chances - jnp.floor(chances), 1e-7, 1 - 1e-7)

    chances = uniform(0, 0)
    if item.weights is None:
        demand = lax.map(lambda now: _quantiles(*now), (periods.first, below, chances))
    else:
        # The factor is one more dimension of the lattice, just before the first period's.
        edges = running_total(item.weights)[:-1, None]
        point = (edges < uniform(_FACTOR_STREAM, -1)[:1]).sum(axis=0)
        inputs = periods.points.first, below, chances
        demand = lax.map(lambda now: _at_own_point(point, *now), inputs)
    luck = None if item.all_or_none is not None else uniform(1, PATHS // 8 + 37)
    return jax.tree.map(lambda array: array[:, None], Draws(demand, luck))


def _at_own_point(
    point: jax.Array, first: jax.Array, below: jax.Array, chances: jax.Array
) -> jax.Array:
    def add_point(k: jax.Array, demand: jax.Array) -> jax.Array:
        own = point == k
        return jnp.where(own, _quantiles(first[k], below[k], jnp.where(own, chances, 0)), demand)

    return lax.fori_loop(0, len(first), add_point, 0 * chances)


def _quantiles(first: jax.Array, below: jax.Array, chances: jax.Array) -> jax.Array:
    """Counting the demands that each chance passes is vector code, and a binary search is not."""
    blocks = (below[::BLOCK] < -least(-chances)).sum()

    def add_block(block: jax.Array, demand: jax.Array) -> jax.Array:
        limits = window(below, jnp.int32(block * BLOCK), BLOCK)
        for k in range(BLOCK):
            demand = jnp.where(limits[k] < chances, demand + 1, demand)
        return demand

    return lax.fori_loop(0, blocks, add_block, jnp.full_like(chances, first))


def _hashed(bits: jax.Array) -> jax.Array:
    """Other whole numbers, with no pattern."""
    bits += jnp.uint32(1)
    for factor in (0x9E3779B1, 0x85EBCA6B, 0xC2B2AE35):
        bits *= jnp.uint32(factor)
        bits ^= bits >> 15
    return bits


def opening_stock(item: Item, slots: int) -> Stock:
    level = jnp.full((1, PATHS), item.start.astype(item.start_depth.dtype) - item.start_depth)
    return Stock(level, level, jnp.zeros((slots, 1, PATHS), level.dtype), 0 * level)


def order_sizes(item: Item, rule: Rules, level: jax.Array) -> jax.Array:
    """In floats, which a CPU divides in whole registers."""
    dtype = level.dtype
    pack, smallest, most = (jnp.asarray(size, dtype) for size in item.lots)
    units = rule.order_up_to.astype(dtype) - level
    units = jnp.clip(jnp.floor((units + pack - 0.5) * (1 / pack)) * pack, smallest, most)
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
    following = Stock(
        stock.level + ordered - drawn.demand + lost,
        arrived + lost,
        pipeline,
        pipeline[(date + 1) % item.lead_time],
    )
    unmet = jnp.minimum(short, drawn.demand) + period.excess
    return following, Step(closing + short, short, unmet, lost, ordered)


def flows(item: Item, drawn: Draws, rules: Rules, slots: int) -> Flows:
    """The means over these paths, by period."""

    def step(stock: Stock, now: tuple) -> tuple[Stock, Flows]:
        date, period, today, rule = now
        stock, did = play(item, period, date, today, rule, stock)
        each = Flows(
            did.left,
            did.short + period.excess,
            did.unmet,
            did.short > 0,
            did.ordered > 0,
            did.ordered,
        )
        return stock, Flows(*(average(flow[0].astype(did.left.dtype)) for flow in each))

    inputs = (indices(item.horizon), item.periods, drawn, rules)
    return lax.scan(step, opening_stock(item, slots), inputs)[1]


def on_date(by_period: Any, date: jax.Array) -> Any:
    return jax.tree.map(lambda array: array[date], by_period)
