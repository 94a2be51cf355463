"""A step of the search on a CPU: loops over the rows that are in use, in buffers that it reuses."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Item, Period, Row, replaced, select
from rss_jax.kernels.proofs.merging import Probes, owners
from rss_jax.kernels.proofs.relaxation import safe_expect
from rss_jax.kernels.proofs.rows import (
    Branching,
    Frontier,
    Scope,
    Thinned,
    blank,
    block_count,
    block_size,
    lower,
    share,
    unbounded,
)


class _Block(NamedTuple):
    rows: Row
    readings: jax.Array  # by probe and row


class Space(NamedTuple):
    kept: Row  # with a spare row at the end
    block: _Block


def space(capacity: int, probes: int, like: Row) -> Space:
    size = block_size(capacity)
    block = _Block(blank(size, like), jnp.zeros((probes, size), like.values.dtype))
    return Space(blank(capacity + 1, like), block)


def thinned(
    item: Item, period: Period, scope: Scope, probes: Probes, choices: Frontier, space: Space
) -> tuple[Thinned, Space]:
    """Apply the period's demand to the choices, and merge them a block at a time."""
    blocks = block_count(choices.used, len(space.block.rows.slope))

    def thin(number: jax.Array, state: tuple[Thinned, _Block]) -> tuple[Thinned, _Block]:
        first, end = (share(choices.used, blocks, n) for n in (number, number + 1))

        def load(i: jax.Array, block: _Block) -> _Block:
            row = _expected(item, period, _row(choices.rows, first + i))
            readings = lax.dynamic_update_index_in_dim(
                block.readings, probes.read(row), i, 1, allow_negative_indices=False
            )
            return _Block(_stored(block.rows, i, row), readings)

        def merge(i: jax.Array, rows: Row) -> Row:
            into = _entry(owner, i)
            return _stored(rows, into, lower(_row(rows, into), _row(rows, i)))

        def collect(i: jax.Array, done: Thinned) -> Thinned:
            # A row that is not kept is overwritten by the next.
            (into, used, envelope), row = done.kept, _row(rows, i)
            more = used + (_entry(owner, i) == i)
            kept = Frontier(_stored(into, used, row), more, lower(envelope, row))
            return done._replace(kept=kept, source=replaced(done.source, used, first + i))

        done, (rows, readings) = state[0], _repeat(end - first, load, state[1])
        room = share(scope.width, blocks, number + 1) - done.kept.used
        owner, crowded = owners(readings, end - first, room, scope.harmless)
        rows = _repeat(end - first, merge, rows)
        done = _repeat(end - first, collect, done)
        return done._replace(crowded=done.crowded | crowded), _Block(rows, readings)

    none = Frontier(space.kept, jnp.int32(0), unbounded(choices.envelope))
    start = Thinned(none, jnp.zeros(len(space.kept.slope), jnp.int32), jnp.array(False))
    done, block = _repeat(blocks, thin, (start, space.block))
    return done, Space(done.kept.rows, block)


def branched(
    item: Item, period: Period, kept: Frontier, branching: Branching, spare: Row
) -> tuple[Frontier, jax.Array]:
    """The period's choices, written over the `spare` rows, and the flags of its reviews."""
    reviews, waits = branching.reviews, branching.waits

    def review(i: jax.Array, state: tuple[Row, Row, jax.Array]) -> tuple[Row, Row, jax.Array]:
        rows, envelope, loose = state
        row = select(branching.adaptive, kept.envelope, _row(kept.rows, i))
        new, flags = branching.reviewed(item, period, row)
        return _stored(rows, i, new), lower(envelope, new), replaced(loose, i, flags)

    def wait(i: jax.Array, rows: Row) -> Row:
        return _stored(rows, reviews + i, branching.lowered(_row(kept.rows, i)))

    envelope = select(waits > 0, branching.lowered(kept.envelope), unbounded(kept.envelope))
    loose = jnp.zeros(len(kept.rows.slope), jnp.int8)
    rows, envelope, loose = _repeat(reviews, review, (spare, envelope, loose))
    return Frontier(_repeat(waits, wait, rows), reviews + waits, envelope), loose


def _expected(item: Item, period: Period, row: Row) -> Row:
    """As a batch of one, since XLA makes scalar code of a concatenation of plain vectors."""
    batch = jax.tree.map(lambda array: array[None], row)
    batch = jax.vmap(lambda row: safe_expect(item, period, row))(batch)
    return jax.tree.map(lambda array: array[0], batch)


def _repeat(count: jax.Array, body: Callable[[jax.Array, Any], Any], start: Any) -> Any:
    return lax.fori_loop(jnp.int32(0), count, body, start)


def _entry(array: jax.Array, index: jax.Array) -> jax.Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _row(rows: Row, index: jax.Array) -> Row:
    return Row(_entry(rows.values, index), _entry(rows.slope, index))


def _stored(rows: Row, index: jax.Array, row: Row) -> Row:
    return Row(replaced(rows.values, index, row.values), replaced(rows.slope, index, row.slope))
