"""Choosing which rows of a block to keep, and which kept row each of the others merges into.

The *harm* of a merge is how far it pulls the kept row down, as a weighted sum over a few probed
levels. The choice affects only how tight a bound is, so it may be rough.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rss_jax.kernels.item import Row, indices, window
from rss_jax.kernels.ordering import least

_STRAY = 1e-3  # The weight of a level that a good policy does not reach.
_SUNK = 0.03  # That of a level below the likely ones.
_DEPTH = 1e-4  # A guess at the mean depth below the grid, as a share of the likely levels.
_BELOW, _ABOVE = 1, 3  # Probes that lie either side of the likely levels.
_AT_ONCE = 8  # Probes that one turn of a loop adds up.


def probe_count(levels: int, capacity: int) -> int:
    return 32 if capacity <= 1024 or levels <= 64 else 64 if levels <= 128 else 128


class Probes(NamedTuple):
    """Where a period's rows are compared. The last one reads the slope below the grid."""

    levels: jax.Array
    weight: jax.Array

    @classmethod
    def spread(
        cls, low: jax.Array, high: jax.Array, top: jax.Array, count: int, dtype: np.dtype
    ) -> "Probes":
        """Most lie among the likely indices, from `low` to `high`.

        A merge is free to do harm wherever nothing is looked at, so the rest reach the grid's ends.
        """
        place, dense = np.arange(count) - _BELOW, count - 1 - _BELOW - _ABOVE
        deep, near, far = (
            np.clip(part, 0, 1).astype(dtype)
            for part in (1 + place / _BELOW, place / (dense - 1), (place - dense + 1) / _ABOVE)
        )
        start, last = low.astype(dtype), top.astype(dtype)
        span = jnp.maximum(high - low, 1).astype(dtype)
        end = jnp.minimum(start + 1.25 * span + 1, last)
        index = deep * start + near * (end - start) + far * (last - end)
        index = jnp.minimum(index + 0.49, last).astype(jnp.int32)
        # Roughly the chance that the stock gets that high.
        height = (index.astype(dtype) - start) / span
        reached = jnp.maximum(1 - 0.8 * height, 0) * jnp.clip(6 - 5 * height, 0, 1)
        weight = jnp.where(place < 0, _SUNK, reached + _STRAY) / dense
        return cls(index, jnp.where(place < dense + _ABOVE, weight, _DEPTH * span))

    def read(self, row: Row) -> jax.Array:
        values = row.values.at[self.levels].get(mode="clip", wrap_negative_indices=False)
        is_level = indices(len(values)) < len(values) - 1
        return jnp.where(is_level, values, row.slope) * self.weight


def owners(
    readings: jax.Array, count: jax.Array, most: jax.Array, harmless: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The kept row for each of the first `count` columns of readings, and whether `most` bound.

    The next row kept is always the one whose merge would do most harm, until the rest would do
    no more than is `harmless`. A kept row is its own owner.
    """
    size = readings.shape[1]  # A power of two.
    row, low_bits = indices(size), size - 1

    # A key is a harm with a row's number in its lowest bits, so that a plain minimum or maximum
    # finds both. A CPU does that in whole registers, and an argmax one value at a time.
    def key(harm: jax.Array, number: jax.Array | int) -> jax.Array:
        return lax.bitcast_convert_type(harm.astype(jnp.float32), jnp.int32) & ~low_bits | number

    def keep(state: tuple[jax.Array, jax.Array, jax.Array]) -> tuple:
        kept, worst, nearest = state
        new = worst & low_bits
        harm = _harm(readings, new)
        nearest = jnp.where(row == new, row - size, jnp.minimum(nearest, key(harm, new)))
        return kept + 1, -least(-(nearest & ~low_bits | row)), nearest

    def harmful(worst: jax.Array) -> jax.Array:
        return worst > key(harmless, low_bits)

    # Negative keys are for the rows that are kept or absent.
    unowned = key(jnp.array(jnp.inf), 0)
    start = jnp.int32(0), unowned, jnp.where(row < count, unowned, -1)
    _, worst, nearest = lax.while_loop(
        lambda state: (state[0] == 0) | (state[0] < most) & harmful(state[1]), keep, start
    )
    return nearest & low_bits, harmful(worst)


def _harm(readings: jax.Array, kept: jax.Array) -> jax.Array:
    """How far each row would pull this one down. A CPU vectorises sums that are written out."""

    def add(part: jax.Array, total: jax.Array) -> jax.Array:
        some = lax.dynamic_slice_in_dim(readings, part * _AT_ONCE, _AT_ONCE)
        drops = jnp.maximum(window(some, kept, 1) - some, 0)
        return sum((lax.index_in_dim(drops, k, 0, False) for k in range(_AT_ONCE)), total)

    parts = jnp.uint32(len(readings) // _AT_ONCE)
    return lax.fori_loop(jnp.uint32(0), parts, add, jnp.zeros_like(readings[0]))
