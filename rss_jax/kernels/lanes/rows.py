"""What is done to one row of a pack: its expectation, its minimum, and its (s,S) rule.

A row that has been through a convolution is smooth, and the expectation of a smooth function needs
its values at only every q-th level, with the probabilities that lead there, rescaled. That is the
trapezoidal rule, whose error falls exponentially as q shrinks; `engine/lanes/` picks q so that
the error is below rounding.

Below the grid a row is a line. In a pack with one phase, the demand that takes a whole tile there
acts only through its chance and its mean, which for slow and lumpy items halves the work.
"""

import jax
import jax.numpy as jnp

from rss_jax.kernels.item import UNLIMITED, Period, indices
from rss_jax.kernels.lanes.demand import Demand
from rss_jax.kernels.lanes.tiles import (
    LANES,
    TAPS,
    TILE,
    Layout,
    by_phase,
    folded,
    gather,
    parts,
    put,
    tile,
)
from rss_jax.kernels.ordering import rounding


def extended(
    layout: Layout,
    demand: Demand,
    cells: jax.Array,
    slot: jax.Array,
    slope: jax.Array,
    q: jax.Array,
) -> jax.Array:
    """Continue every q-th phase of a row as a line, as far below the grid as demand reaches."""
    bottom = tile(cells, layout.origin(slot), 1)
    depth = demand.skipped + jnp.where(layout.phases > 1, demand.taps, TILE - 1)

    def fill(phase: jax.Array, done: jax.Array, cells: jax.Array) -> jax.Array:
        at = -TILE - done
        line = bottom - slope[None] * layout.indices(phase, at).astype(cells.dtype)
        return put(cells, layout.origin(slot, phase) + at, line)

    return by_phase(layout.phases, q, depth, TILE, fill, cells)


def expect(
    layout: Layout,
    demand: Demand,
    cells: jax.Array,
    slots: tuple[jax.Array, jax.Array],
    slope: jax.Array,
    strides: tuple[jax.Array, jax.Array | int],
    lanes: jax.Array | None = None,
) -> jax.Array:
    """Take a row through the period, from the first slot to the second.

    The first stride says which phases are read, and the second which are written. If `lanes` are
    given, the others keep what the second slot holds.
    """
    (source, target), (q, written) = slots, strides
    cells = extended(layout, demand, cells, source, slope, q)
    bottom = tile(cells, layout.origin(source), 1)

    def one_tile(phase: jax.Array, at: jax.Array, state: tuple[jax.Array, jax.Array]) -> tuple:
        cells, sums = state
        on_grid = parts(jnp.maximum(at + TILE - demand.skipped, 1), TAPS) * TAPS
        taps = jnp.where(layout.phases > 1, demand.taps, jnp.minimum(demand.taps, on_grid))
        sums = _convolved(layout, demand._replace(taps=taps), cells, source, q, phase, at, sums)
        rest = _beyond(layout, demand, taps, at, bottom, slope[None])
        closing = tile(demand.buffers.closing, phase * layout.height + at)
        scale = jnp.where(q > 1, tile(demand.scales, phase & (q - 1), 1), 1)
        costs = scale * sums + rest + closing
        place = layout.origin(target, phase) + at
        if lanes is not None:
            costs = jnp.where(lanes[None], costs, tile(cells, place))
        return put(cells, place, costs), sums

    sums = jnp.zeros((TILE, LANES), cells.dtype)
    return layout.each_tile(written, one_tile, (cells, sums))[0]


def _beyond(
    layout: Layout,
    demand: Demand,
    taps: jax.Array,
    at: jax.Array,
    bottom: jax.Array,
    slope: jax.Array,
) -> jax.Array:
    """What the demand past so many taps adds to a tile, as it all ends on the row's line."""
    reached, short, _ = (tile(each, taps * layout.phases, 1) for each in demand.buffers.tails)
    depth = (demand.skipped + taps - at - indices(TILE)[:, None]).astype(slope.dtype)
    return (reached * bottom + slope * short) + (reached * slope) * depth


def _convolved(
    layout: Layout,
    demand: Demand,
    cells: jax.Array,
    slot: jax.Array,
    q: jax.Array,
    phase: jax.Array,
    at: jax.Array,
    sums: jax.Array,
) -> jax.Array:
    """For a tile of this phase, the sum of chances times costs. It overwrites `sums`."""

    def add(read: jax.Array, done: jax.Array, sums: jax.Array) -> jax.Array:
        chances = ((phase - read) & (layout.phases - 1)) * demand.pitch
        nearest = layout.origin(slot, read) + at - demand.skipped - (phase < read)
        pmf = tile(demand.buffers.pmf, chances + done, TAPS)
        near = tile(cells, nearest - done - (TAPS - 1), TILE + TAPS - 1)
        terms = [pmf[k : k + 1] * near[TAPS - 1 - k : len(near) - k] for k in range(TAPS)]
        # Added one by one to the total, a long tail's terms would each round to nothing.
        return jnp.where(read + done > 0, sums, 0) + sum(terms[1:], terms[0])

    return by_phase(layout.phases, q, demand.taps, TAPS, add, sums)


def least(layout: Layout, cells: jax.Array, slot: jax.Array, coarse: jax.Array | None) -> jax.Array:
    """A row's minimum. If it is `coarse`, a value below that, from phase 0 alone.

    A parabola dips between two samples by at most an eighth of its second difference. A row that
    may be sampled is near enough to one for twice that to be safe.
    """

    def search(phase: jax.Array, at: jax.Array, found: jax.Array) -> jax.Array:
        index, near = (
            layout.indices(phase, at),
            tile(cells, layout.origin(slot, phase) + at - 1, TILE + 2),
        )
        costs = near[1:-1]
        if coarse is not None:
            dip = jnp.maximum(near[:-2] + near[2:] - 2 * costs, 0) / 4
            costs -= jnp.where(coarse & (index > 0), dip, 0)
        return jnp.minimum(found, jnp.where(index < layout.levels, costs, jnp.inf))

    stride = 1 if coarse is None else jnp.where(coarse, layout.phases, 1)
    none = jnp.full((TILE, LANES), jnp.inf, cells.dtype)
    return folded(jnp.minimum, layout.each_tile(stride, search, none))


def decide(
    layout: Layout, period: Period, cells: jax.Array, slot: jax.Array, best: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """`ordering.decide` for a row whose minimum is `best`. A review's cost replaces the row."""
    tie = rounding(period, best)

    def target(phase: jax.Array, at: jax.Array, found: jax.Array) -> jax.Array:
        index, costs = layout.indices(phase, at), tile(cells, layout.origin(slot, phase) + at)
        allowed = (index >= -layout.lowest) & (index < layout.levels)
        return jnp.minimum(
            found, jnp.where(allowed & (costs <= (best + tie)[None]), index, UNLIMITED)
        )

    none = jnp.full((TILE, LANES), UNLIMITED, jnp.int32)
    found = folded(jnp.minimum, layout.each_tile(1, target, none))
    # No backlog costs less than zero stock does, unless by rounding.
    order_up_to = jnp.where(found < UNLIMITED, found, -layout.lowest)
    ordering = (gather(cells, layout.place(slot, order_up_to)) + period.order_cost)[None]

    def threshold(phase: jax.Array, at: jax.Array, found: jax.Array) -> jax.Array:
        index, costs = layout.indices(phase, at), tile(cells, layout.origin(slot, phase) + at)
        pays = (index < order_up_to[None]) & (costs - ordering > tie[None])
        return jnp.maximum(found, jnp.where(pays, index, -1))

    reorder = folded(jnp.maximum, layout.each_tile(1, threshold, jnp.full_like(none, -1)))

    def review(phase: jax.Array, at: jax.Array, cells: jax.Array) -> jax.Array:
        place = layout.origin(slot, phase) + at
        costs = jnp.where(layout.indices(phase, at) <= reorder[None], ordering, tile(cells, place))
        return put(cells, place, period.review_cost[None] + costs)

    return layout.each_tile(1, review, cells), reorder, order_up_to
