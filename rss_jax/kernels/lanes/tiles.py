"""Where a pack's rows lie in their buffer, and loops over them. Every buffer's last axis is lanes.

A row is stored in M *phases*: level index M i + p is entry i of phase p. So phase 0 alone is the
row on a grid M times as coarse. Below each phase is a margin, for the levels under the grid.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import indices

LANES = 16

TILE = 16
"""The entries that one operation takes."""

TAPS = 8
"""The probabilities that one operation applies to a tile."""

# The sizes of the buffers, by lane.
MOST_PHASES = 16
MOST_ROWS = 128
MOST_LEVELS = 1 << 12
MOST_TAPS = 1 << 11
MOST_CELLS = 1 << 16


class Layout(NamedTuple):
    lowest: Any  # the level at index 0
    levels: Any  # how many count; with several phases, at least M more are stored
    phases: Any  # M, a power of two
    height: Any  # the entries of a phase, a multiple of TILE
    margin: Any  # a multiple of TILE

    def origin(self, slot: jax.Array | int, phase: jax.Array | int = 0) -> jax.Array:
        """The place of entry 0 in the buffer."""
        return (slot * self.phases + phase) * (self.margin + self.height) + self.margin

    def place(self, slot: jax.Array, index: jax.Array) -> jax.Array:
        return self.origin(slot, index & (self.phases - 1)) + lax.div(index, self.phases)

    def indices(self, phase: jax.Array | int, at: jax.Array) -> jax.Array:
        """The level indices of the tile that starts at this entry, as a column."""
        return (at + indices(TILE)[:, None]) * self.phases + phase

    def each_tile(self, stride: jax.Array | int, body: Callable[..., Any], state: Any) -> Any:
        """Apply `body(phase, at, state)` to the tiles of every `stride`-th phase."""
        return by_phase(self.phases, stride, self.height, TILE, body, state)


def by_phase(
    phases: jax.Array,
    stride: jax.Array | int,
    end: jax.Array,
    step: int,
    body: Callable[..., Any],
    state: Any,
) -> Any:
    """`stepping` within every `stride`-th phase. Entering a loop is dear, so this is one loop."""

    def turn(now: tuple[jax.Array, jax.Array, Any]) -> tuple[jax.Array, jax.Array, Any]:
        phase, at, _ = now
        more = at + step < end
        return jnp.where(more, phase, phase + stride), jnp.where(more, at + step, 0), body(*now)

    start = jnp.int32(0), jnp.int32(0), state
    return lax.while_loop(lambda now: now[0] < phases, turn, start)[2]


def stepping(end: jax.Array, step: jax.Array | int, body: Callable[..., Any], state: Any) -> Any:
    """Apply `body(index, state)` for each index of `range(0, end, step)`."""

    def turn(now: tuple[jax.Array, Any]) -> tuple[jax.Array, Any]:
        return now[0] + step, body(*now)

    return lax.while_loop(lambda now: now[0] < end, turn, (jnp.int32(0), state))[1]


def parts(length: jax.Array, size: jax.Array | int) -> jax.Array:
    return lax.div(length + size - 1, jnp.int32(size))


def tile(buffer: jax.Array, at: jax.Array | int, length: int = TILE) -> jax.Array:
    # XLA keeps an unsigned index within the buffer by one comparison.
    return lax.dynamic_slice_in_dim(buffer, jnp.uint32(at), length)


def entry(buffer: jax.Array, at: jax.Array | int) -> jax.Array:
    return tile(buffer, at, 1)[0]


def put(buffer: jax.Array, at: jax.Array | int, values: jax.Array) -> jax.Array:
    """Overwrite a tile, or one entry."""
    return lax.dynamic_update_slice_in_dim(buffer, jnp.atleast_2d(values), jnp.uint32(at), 0)


def gather(buffer: jax.Array, at: jax.Array) -> jax.Array:
    """Each lane's own entry: out[..., lane] = buffer[at[..., lane], lane]."""
    return jnp.take_along_axis(buffer, jnp.atleast_2d(at), axis=0, mode="clip").reshape(at.shape)


def folded(combine: Callable[[jax.Array, jax.Array], jax.Array], values: jax.Array) -> jax.Array:
    """Each lane's entries of a tile, combined. XLA's own reductions are scalar."""
    while len(values) > 1:
        values = combine(values[: len(values) // 2], values[len(values) // 2 :])
    return values[0]
