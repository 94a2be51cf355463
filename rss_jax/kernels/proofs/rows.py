"""What the two ways of running a step of the search share: its data, and the work on one row."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import target_above
from rss_jax.kernels.item import Item, Period, Row
from rss_jax.kernels.ordering import least, unit_price, with_purchase
from rss_jax.kernels.proofs.relaxation import Floor, best_review

_BLOCK_ROWS = 256

LOOSE_TOP, LOOSE_BOTTOM = 1, 2
"""Flags for a review that was priced loosely beyond an end of the grid."""


class Scope(NamedTuple):
    """Which plans to search, and how closely. The first four are by period."""

    barred: Any  # whether there may be no review
    required: Any  # whether there must be one
    low: Any  # the lowest index that a good policy is likely to reach
    high: Any  # and the highest
    top: Any  # the highest index at which to compare rows
    width: Any  # the most rows to keep
    harmless: Any  # merges that do no more harm than this are always made
    adaptive: Any  # whether all rows merge at a review, as if it then chose the next date


class Frontier(NamedTuple):
    """The first `used` rows are in use, and `envelope` is their level-wise minimum."""

    rows: Row
    used: jax.Array
    envelope: Row


class Thinned(NamedTuple):
    kept: Frontier
    source: jax.Array  # each kept row's place before the merges
    crowded: jax.Array  # whether the scope's width forced a harmful merge


class Branching(NamedTuple):
    """A period's choices: `reviews` of the kept rows with a review, then `waits` without one."""

    reviews: jax.Array
    waits: jax.Array
    adaptive: jax.Array
    base: jax.Array  # comes off every row
    ceiling: jax.Array  # less the base

    def lowered(self, row: Row) -> Row:
        return Row(row.values - self.base, row.slope)

    def reviewed(self, item: Item, period: Period, row: Row) -> tuple[Row, jax.Array]:
        """A kept row with a review, and its flags."""
        row, price = self.lowered(row), unit_price(period)
        new = best_review(item, period, Floor(row, self.ceiling))
        above = target_above(item, period, self.ceiling, len(row.values))
        top = above < least(with_purchase(item, period, row.values))
        # The line below the grid is exact only if the choice at the bottom holds all the way down.
        idle = new.values[0] >= row.values[0] + period.review_cost
        bottom = jnp.where(idle, row.slope > price, row.slope < price)
        return new, LOOSE_TOP * top.astype(jnp.int8) + LOOSE_BOTTOM * bottom.astype(jnp.int8)


def block_size(capacity: int) -> int:
    """How many rows are compared with one another. It is a power of two."""
    return min(1 << (2 * capacity - 1).bit_length(), _BLOCK_ROWS)


def block_count(used: jax.Array, size: int) -> jax.Array:
    return lax.div(used + size - 1, jnp.int32(size))


def share(total: jax.Array, blocks: jax.Array, number: jax.Array) -> jax.Array:
    """The part of a total that falls to the blocks before this one."""
    return lax.div(number * total, blocks)


def blank(count: int, like: Row) -> Row:
    return jax.tree.map(lambda array: jnp.zeros((count, *array.shape), array.dtype), like)


def lower(one: Row, other: Row) -> Row:
    return jax.tree.map(jnp.minimum, one, other)


def unbounded(like: Row) -> Row:
    return jax.tree.map(lambda array: jnp.full_like(array, jnp.inf), like)
