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
    tile,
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


class Buffers(NamedTuple):
    """No loop reads one that it writes, since XLA would then copy all of it at every turn."""

    listed: jax.Array  # these three are by demand, from the least
    weights: jax.Array
    short: jax.Array
    pmf: jax.Array  # in phases, from the least demand
    closing: jax.Array  # in phases, with no margins

    @classmethod
    def empty(cls, dtype: Any) -> "Buffers":
        kinds = (dtype, jnp.float64, jnp.float64, dtype)
        by_demand = [jnp.zeros((MOST_TAPS, LANES), kind) for kind in kinds]
        return cls(*by_demand, jnp.zeros((MOST_LEVELS, LANES), dtype))


class Demand(NamedTuple):
    buffers: Buffers
    skipped: jax.Array  # the entries of each phase before the least demand
    taps: jax.Array  # the entries of each phase in use, a multiple of TAPS
    pitch: jax.Array  # from one phase of the pmf to the next
    stride: jax.Array  # a smooth row may be sampled at every so many levels
    shares: jax.Array  # the total chance of each remainder by `stride`
    excess: jax.Array  # the part of the mean beyond the pmf's last entry, which ends below the grid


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
    phases, cap = layout.phases, layout.phases * layout.height
    skipped = lax.div(jnp.minimum(source.first.min(), cap), phases)
    least, greatest = skipped * phases, source.last.max()
    taps = parts(jnp.minimum(greatest, cap) - least + 1, phases * TAPS) * TAPS
    pitch, count = lax.div(jnp.int32(MOST_TAPS), phases), greatest - least + 1
    listed = _fetched(source, table, least, count, buffers.listed)
    weights, total = _weights(source, listed, least, count, buffers.weights)
    scale, top = 1 / total, jnp.maximum(count, taps * phases) - 1
    shift = 31 - lax.clz(phases)

    def downward(done: jax.Array, state: tuple) -> tuple:
        (shorts, pmf, shares, above, short), k = state, top - done
        chance = jnp.where(k < count, entry(weights, k) * scale, 0)
        reached = above + chance
        kept = jnp.where(least + k < cap, chance, jnp.where(least + k == cap, reached, 0))
        kept, remainder = kept.astype(pmf.dtype), k & (stride - 1)
        pmf = put(pmf, (k & (phases - 1)) * pitch + (k >> shift), kept)
        shares = put(shares, remainder, entry(shares, remainder) + kept)
        return put(shorts, k, short), pmf, shares, reached, short + reached

    shares = jnp.zeros((MOST_PHASES, LANES), buffers.pmf.dtype)
    start = buffers.short, buffers.pmf, shares, jnp.zeros_like(total), jnp.float64(period.excess)
    short, pmf, shares, _, _ = stepping(top + 1, 1, downward, start)
    excess = entry(short, jnp.minimum(cap - least, top)).astype(pmf.dtype)
    closing = _closing_costs(layout, period, short, least, top, base, buffers.closing)
    buffers = Buffers(listed, weights, short, pmf, closing)
    return Demand(buffers, skipped, taps, pitch, stride, shares, excess)


def _fetched(
    source: Source, table: jax.Array, least: jax.Array, count: jax.Array, listed: jax.Array
) -> jax.Array:
    """The listed chances of `count` demands from the least on, if any lane has them."""
    first, last, start, step = (
        x[None] for x in (source.first, source.last, source.start, source.step)
    )

    def fetch(at: jax.Array, listed: jax.Array) -> jax.Array:
        units = jnp.clip((least + at + indices(TILE))[:, None], first, last)
        return put(listed, at, table.at[start + (units - first) * step].get(mode="clip"))

    return stepping(jnp.where(step.any(), count, 0), TILE, fetch, listed)


def _weights(
    source: Source, listed: jax.Array, least: jax.Array, count: jax.Array, weights: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Multiples of the chances of `count` demands from the least on, and their sum."""
    first, last, (ratio, growth, trial), _, step = source

    def upward(k: jax.Array, state: tuple) -> tuple:
        (weights, before, total), units = state, least + k
        factor = (ratio + growth * (units - 1).astype(ratio.dtype)) * (
            1 / units.astype(ratio.dtype)
        )
        now = jnp.where(units == seed, 1, jnp.where(units > seed, before * factor.clip(0), 0))
        weight = jnp.where(step > 0, jnp.float64(entry(listed, k)), now + trial * (before - now))
        weight = jnp.where((units >= first) & (units <= last), weight, 0)
        return put(weights, k, weight), now, total + weight

    seed = jnp.maximum(first - 1, 0)  # Where the recurrence starts, from 1.
    begun = (seed < least).astype(ratio.dtype)
    weights, _, total = stepping(count, 1, upward, (weights, begun, jnp.zeros_like(begun)))
    return weights, total


def _closing_costs(
    layout: Layout,
    period: Period,
    short: jax.Array,
    least: jax.Array,
    top: jax.Array,
    base: jax.Array,
    closing: jax.Array,
) -> jax.Array:
    """`short` holds short(y) from the least demand on, and is constant from its `top` entry."""
    holding, shortage, base = (
        array.astype(short.dtype)[None]
        for array in (period.holding_cost, period.shortage_cost, base)
    )

    def fill(phase: jax.Array, at: jax.Array, closing: jax.Array) -> jax.Array:
        k = layout.index(phase, at) + layout.lowest - least
        missing, units = short.at[k[:, 0].clip(0, top)].get(mode="clip"), k.astype(short.dtype)
        left = jnp.where(k > 0, units - tile(short, 0, 1) + missing, 0)
        costs = holding * left + shortage * (missing + jnp.maximum(-units, 0)) - base
        return put(closing, phase * layout.height + at, costs.astype(closing.dtype))

    return layout.each_tile(1, fill, closing)
