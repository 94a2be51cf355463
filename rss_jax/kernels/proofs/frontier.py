"""A search over all review plans that keeps only the rows that differ enough.

Going backward, each row stands for a set of plans for the remaining periods, and lies under the
cost of all of them. Every period doubles the rows (review, or not), and those that are nearly
dominated are then merged into a kept row by the level-wise minimum. A merge can only lower the
result, so that is a lower bound however many are made. Following the kept rows back gives a plan.

Rows stay in the dictionary order of their plans. Neighbours then share their nearest reviews, which
shape a row most, so it is enough to merge within blocks, and the work is linear in the rows.

The arrays have room for `capacity` rows, and the loops run over those in use.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import past_review, target_above
from rss_jax.kernels.item import Item, Period, Row, replaced, select
from rss_jax.kernels.ordering import least, unit_price, with_purchase
from rss_jax.kernels.proofs.merging import Probes, owners
from rss_jax.kernels.proofs.relaxation import (
    Bound,
    Floor,
    best_review,
    safe_ceiling,
    safe_expect,
)

_BLOCK_ROWS = 256


class Scope(NamedTuple):
    """Which plans to search, and how closely."""

    barred: Any  # by period, whether there may be no review
    required: Any  # by period, whether there must be one
    width: Any  # the most rows to keep
    harmless: Any  # merges that do no more harm than this are always made
    adaptive: Any  # whether all rows merge at a review, as if it chose the next after the count


class Found(NamedTuple):
    bound: Bound
    review: jax.Array
    # Whether a review of that plan was priced loosely beyond either end of the grid.
    top: jax.Array
    bottom: jax.Array
    width: jax.Array  # the most rows that were kept
    crowded: jax.Array  # whether the scope's width forced a harmful merge

    @classmethod
    def nothing(cls, item: Item) -> "Found":
        zero, no = jnp.zeros_like(item.periods.mean), jnp.array(False)
        return cls(Bound(zero[0] - jnp.inf, zero), zero > 0, no, no, jnp.int32(0), no)


class _Rows(NamedTuple):
    """The first `used` are in use, and `envelope` is their level-wise minimum."""

    rows: Row
    used: jax.Array
    envelope: Row


class _Step(NamedTuple):
    base: jax.Array
    kept: jax.Array
    reviews: jax.Array  # how many of the rows that the period leaves have a review; they come first
    source: jax.Array  # for each kept row, its place among those that the next period left
    loose: jax.Array  # for each row with a review, 1 at the top plus 2 at the bottom
    crowded: jax.Array


def search(item: Item, scope: Scope, probes: Probes, levels: int, capacity: int) -> Found:
    def blank(count: int) -> Row:
        return Row(jnp.zeros((count, levels), zero.dtype), jnp.zeros(count, zero.dtype))

    def step(state: tuple, now: tuple) -> tuple[tuple, _Step]:
        (choices, ceiling, kept, block), (period, probe, barred, required) = state, now
        ceiling = safe_ceiling(item, period, Floor(choices.envelope, ceiling))
        kept, block, source, crowded = _thinned(item, period, scope, probe, choices, kept, block)
        base = least(kept.envelope.values)
        ceiling -= base
        reviews = jnp.where(barred, 0, jnp.where(scope.adaptive, 1, kept.used))
        waits = jnp.where(required, 0, kept.used)
        choices, loose = _doubled(
            item, period, scope.adaptive, kept, base, ceiling, reviews, waits, choices.rows
        )
        state = choices, past_review(period, ceiling), kept.rows, block
        return state, _Step(base, kept.used, reviews, source, loose, crowded)

    zero = jnp.zeros_like(item.start_depth)
    final = _Rows(blank(2 * capacity), jnp.int32(1), Row(jnp.zeros(levels, zero.dtype), zero))
    rows = min(1 << (2 * capacity - 1).bit_length(), _BLOCK_ROWS)
    block = blank(rows), jnp.zeros((probes.weight.shape[1], rows), zero.dtype)
    (first, *_), steps = lax.scan(
        step,
        (final, zero, blank(capacity + 1), block),
        (item.periods, probes, scope.barred, scope.required),
        reverse=True,
    )
    used = jnp.arange(2 * capacity, dtype=jnp.int32) < first.used
    costs = jnp.where(used, item.at_start(first.rows), jnp.inf)

    def follow(row: jax.Array, date: jax.Array) -> tuple[jax.Array, tuple]:
        review = row < steps.reviews[date]
        slot = jnp.where(review, row, row - steps.reviews[date])
        return steps.source[date, slot], (review, jnp.where(review, steps.loose[date, slot], 0))

    dates = jnp.arange(item.horizon, dtype=jnp.uint32)
    _, (review, loose) = lax.scan(follow, costs.argmin().astype(jnp.int32), dates)
    return Found(
        Bound(costs.min(), steps.base),
        review,
        top=(loose & 1 > 0).any(),
        bottom=(loose > 1).any(),
        width=steps.kept.max(),
        crowded=steps.crowded.any(),
    )


def _thinned(
    item: Item,
    period: Period,
    scope: Scope,
    probes: Probes,
    choices: _Rows,
    spare: Row,
    block: tuple[Row, jax.Array],
) -> tuple[_Rows, tuple[Row, jax.Array], jax.Array, jax.Array]:
    """Apply the period's demand to the choices, and merge them a block at a time."""
    size = len(block[0].slope)
    blocks = lax.div(choices.used + size - 1, jnp.int32(size))

    def thin(number: jax.Array, state: tuple) -> tuple:
        kept, block, source, crowded = state
        first, end = (lax.div(n * choices.used, blocks) for n in (number, number + 1))

        def load(i: jax.Array, block: tuple[Row, jax.Array]) -> tuple[Row, jax.Array]:
            row = safe_expect(item, period, _row(choices.rows, first + i))
            readings = lax.dynamic_update_index_in_dim(
                block[1], probes.read(row), i, 1, allow_negative_indices=False
            )
            return _stored(block[0], i, row), readings

        def merge(i: jax.Array, rows: Row) -> Row:
            into = _entry(owner, i)
            return _stored(rows, into, _lower(_row(rows, into), _row(rows, i)))

        def collect(i: jax.Array, state: tuple[_Rows, jax.Array]) -> tuple[_Rows, jax.Array]:
            # A row that is not kept is overwritten by the next.
            (into, count, envelope), row = state[0], _row(rows, i)
            more = count + (_entry(owner, i) == i)
            kept = _Rows(_stored(into, count, row), more, _lower(envelope, row))
            return kept, replaced(state[1], count, first + i)

        rows, readings = _repeat(end - first, load, block)
        room = lax.div((number + 1) * scope.width, blocks) - kept.used
        owner, short = owners(readings, end - first, room, scope.harmless)
        rows = _repeat(end - first, merge, rows)
        kept, source = _repeat(end - first, collect, (kept, source))
        return kept, (rows, readings), source, crowded | short

    nothing = _Rows(spare, jnp.int32(0), _unbounded(choices.envelope))
    source = jnp.zeros(len(spare.slope), jnp.int32)
    return _repeat(blocks, thin, (nothing, block, source, jnp.array(False)))


def _doubled(
    item: Item,
    period: Period,
    adaptive: jax.Array,
    kept: _Rows,
    base: jax.Array,
    ceiling: jax.Array,
    reviews: jax.Array,
    waits: jax.Array,
    spare: Row,
) -> tuple[_Rows, jax.Array]:
    """So many of the kept rows with a review, then so many without, all lowered by `base`."""
    price = unit_price(period)
    above = target_above(item, period, ceiling, len(kept.envelope.values))

    def lowered(row: Row) -> Row:
        return Row(row.values - base, row.slope)

    def review(i: jax.Array, state: tuple[Row, Row, jax.Array]) -> tuple[Row, Row, jax.Array]:
        rows, envelope, loose = state
        row = lowered(select(adaptive, kept.envelope, _row(kept.rows, i)))
        new = best_review(item, period, Floor(row, ceiling))
        top = above < least(with_purchase(item, period, row.values))
        # The line below the grid is exact only if the choice at the bottom holds all the way down.
        idle = new.values[0] >= row.values[0] + period.review_cost
        bottom = jnp.where(idle, row.slope > price, row.slope < price)
        ends = top.astype(jnp.int8) + 2 * bottom.astype(jnp.int8)
        return _stored(rows, i, new), _lower(envelope, new), replaced(loose, i, ends)

    def wait(i: jax.Array, rows: Row) -> Row:
        return _stored(rows, reviews + i, lowered(_row(kept.rows, i)))

    envelope = select(waits > 0, lowered(kept.envelope), _unbounded(kept.envelope))
    loose = jnp.zeros(len(kept.rows.slope), jnp.int8)
    rows, envelope, loose = _repeat(reviews, review, (spare, envelope, loose))
    return _Rows(_repeat(waits, wait, rows), reviews + waits, envelope), loose


def _repeat(count: jax.Array, body: Any, start: Any) -> Any:
    return lax.fori_loop(jnp.int32(0), count, body, start)


def _entry(array: jax.Array, index: jax.Array) -> jax.Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def _row(rows: Row, index: jax.Array) -> Row:
    return Row(_entry(rows.values, index), _entry(rows.slope, index))


def _stored(rows: Row, index: jax.Array, row: Row) -> Row:
    return Row(replaced(rows.values, index, row.values), replaced(rows.slope, index, row.slope))


def _lower(one: Row, other: Row) -> Row:
    return jax.tree.map(jnp.minimum, one, other)


def _unbounded(like: Row) -> Row:
    return jax.tree.map(lambda array: jnp.full_like(array, jnp.inf), like)
