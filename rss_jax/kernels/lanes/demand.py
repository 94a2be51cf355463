"""A period's demand for a pack: its probabilities in phases, and its expected closing cost.

Both come from running sums over the units of demand, in float64. With short(y) = E max(d - y, 0),
the closing cost at stock y is h (y - mean + short(y)) + b short(y).
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Period, indices
from rss_jax.kernels.lanes.tiles import (
    LANES,
    MOST_LEVELS,
    MOST_PHASES,
    MOST_TAPS,
    TAPS,
    TILE,
    Layout,
    entry,
    parts,
    put,
    stepping,
)
from rss_jax.model.demand.base import Recurrence


class Source(NamedTuple):
    """Where the chances of demands `first` to `last` come from, by lane.

    Where `step` is not 0 they are listed: that of `first + k` is `table[start + k * step]`.
    """

    first: Any
    last: Any
    recurrence: Recurrence
    start: Any
    step: Any


class Tails(NamedTuple):
    """By number of units y, from the least demand on."""

    reached: jax.Array  # the chance that demand is y or more
    short: jax.Array
    cost: jax.Array  # the closing cost at stock y


class Buffers(NamedTuple):
    """No loop reads one that it writes, since XLA would then copy all of it at every turn."""

    listed: jax.Array  # chances from the table, from the least demand on
    weights: jax.Array  # multiples of every lane's chances, likewise
    tails: Tails
    pmf: jax.Array  # in phases, from the least demand on
    closing: jax.Array  # in phases like a row, with no margins

    @classmethod
    def empty(cls, dtype: Any) -> "Buffers":
        zeros, closing = (jnp.zeros((length, LANES), dtype) for length in (MOST_TAPS, MOST_LEVELS))
        return cls(zeros, zeros.astype(jnp.float64), Tails(zeros, zeros, zeros), zeros, closing)


class Demand(NamedTuple):
    buffers: Buffers
    skipped: jax.Array  # the entries of each phase before the least demand
    taps: jax.Array  # the entries of each phase in use, a multiple of TAPS
    pitch: jax.Array  # from one phase of the pmf to the next
    stride: jax.Array  # a smooth row may be sampled at every so many levels
    scales: jax.Array  # one over the total chance of each remainder by `stride`


def prepared(
    layout: Layout,
    period: Period,
    source: Source,
    table: jax.Array,
    stride: jax.Array,
    base: jax.Array,
    buffers: Buffers,
) -> Demand:
    """The closing costs have `base` taken off."""
    phases, shift, dtype = layout.phases, 31 - lax.clz(layout.phases), table.dtype
    skipped = jnp.minimum(source.first.min() >> shift, layout.height)
    least = skipped * phases
    count = source.last.max() - least + 1
    taps, pitch = parts(count, phases * TAPS) * TAPS, MOST_TAPS >> shift
    listed = _fetched(source, table, least, count, buffers.listed)
    weights, total, moment = _weights(source, listed, least, count, buffers.weights)
    holding, shortage, excess, base = map(
        jnp.float64, (period.holding_cost, period.shortage_cost, period.excess, base)
    )
    scale, top = 1 / total, taps * phases
    mean = moment * scale + excess

    def downward(done: jax.Array, state: tuple) -> tuple:
        (tails, pmf, shares, reached, short), k = state, top - done
        chance = jnp.where(k < count, entry(weights, k) * scale, 0)
        reached, rounded, remainder = reached + chance, chance.astype(dtype), k & (stride - 1)
        pmf = put(pmf, (k & (phases - 1)) * pitch + (k >> shift), rounded)
        shares = put(shares, remainder, entry(shares, remainder) + rounded)
        left = jnp.where(k > 0, jnp.float64(k) - mean + short, 0)
        found = Tails(reached, short, holding * left + shortage * short - base)
        tails = jax.tree.map(lambda many, one: put(many, k, one.astype(dtype)), tails, found)
        return tails, pmf, shares, reached, short + reached

    shares = jnp.zeros((MOST_PHASES, LANES), dtype)
    start = buffers.tails, buffers.pmf, shares, jnp.zeros_like(total), excess
    tails, pmf, shares, _, _ = stepping(top + 1, 1, downward, start)
    closing = _closing_costs(layout, period, tails.cost, least, top, buffers.closing)
    buffers = Buffers(listed, weights, tails, pmf, closing)
    return Demand(buffers, skipped, taps, pitch, stride, 1 / shares)


def _fetched(
    source: Source, table: jax.Array, least: jax.Array, count: jax.Array, listed: jax.Array
) -> jax.Array:
    """The listed chances of `count` demands from the least on, if any lane has them."""
    first, last, _, start, step = jax.tree.map(lambda by_lane: by_lane[None], source)

    def fetch(at: jax.Array, listed: jax.Array) -> jax.Array:
        units = jnp.clip((least + at + indices(TILE))[:, None], first, last)
        return put(listed, at, table.at[start + (units - first) * step].get(mode="clip"))

    return stepping(jnp.where(step.any(), count, 0), TILE, fetch, listed)


def _weights(
    source: Source, listed: jax.Array, least: jax.Array, count: jax.Array, weights: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Multiples w[k] of the chances of `least + k`, the sum of w[k], and that of k w[k]."""
    first, last, (ratio, growth, trial), _, step = source
    seed = jnp.maximum(first - 1, 0)  # Where the recurrence starts, from 1.

    def upward(k: jax.Array, state: tuple) -> tuple:
        (weights, before, total, moment), units = state, least + k
        factor = (ratio + growth * jnp.float64(units - 1)) * (1 / jnp.float64(units))
        now = jnp.where(units > seed, before * factor.clip(0), jnp.float64(units == seed))
        weight = jnp.where(step > 0, jnp.float64(entry(listed, k)), now + trial * (before - now))
        weight = jnp.where((units >= first) & (units <= last), weight, 0)
        return put(weights, k, weight), now, total + weight, moment + jnp.float64(k) * weight

    zero = jnp.zeros_like(ratio)
    weights, _, *sums = stepping(count, 1, upward, (weights, jnp.float64(seed < least), zero, zero))
    return weights, *sums


def _closing_costs(
    layout: Layout,
    period: Period,
    costs: jax.Array,
    least: jax.Array,
    top: jax.Array,
    closing: jax.Array,
) -> jax.Array:
    """The `costs` from the least demand to `top` units more, continued as a line each way."""

    def fill(phase: jax.Array, at: jax.Array, closing: jax.Array) -> jax.Array:
        k = layout.indices(phase, at) + layout.lowest - least
        nearest = k.clip(0, top)
        rate = jnp.where(k > 0, period.holding_cost[None], -period.shortage_cost[None])
        line = costs.at[nearest[:, 0]].get(mode="clip") + rate * (k - nearest).astype(rate.dtype)
        return put(closing, phase * layout.height + at, line)

    return layout.each_tile(1, fill, closing)
