"""A step of the search on an accelerator: all rows and blocks at once, with the unused masked.

The functions are those of `in_turn.py`.
"""

import jax
import jax.numpy as jnp

from rss_jax.kernels.item import Item, Period, Row, indices, select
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
    share,
    unbounded,
)


def space(capacity: int, probes: int, like: Row) -> None:
    """No buffers are reused."""


def thinned(
    item: Item, period: Period, scope: Scope, probes: Probes, choices: Frontier, space: None
) -> tuple[Thinned, None]:
    """Apply the period's demand to the choices, and merge them within blocks."""
    capacity = len(choices.rows.slope) // 2
    size = block_size(capacity)
    blocks, number = block_count(choices.used, size), indices(-(-2 * capacity // size))
    first, end = (share(choices.used, blocks, jnp.minimum(n, blocks)) for n in (number, number + 1))
    room = share(scope.width, blocks, number + 1) - share(scope.width, blocks, number)
    place = first[:, None] + indices(size)[None]
    present, place = (place < end[:, None]).ravel(), jnp.minimum(place, choices.used - 1).ravel()

    rows = jax.vmap(lambda row: safe_expect(item, period, row))(_taken(choices.rows, place))
    readings = jax.vmap(probes.read)(rows).reshape(len(number), size, -1).swapaxes(1, 2)
    owner, crowded = jax.vmap(owners, (0, 0, 0, None))(readings, end - first, room, scope.harmless)
    owner = (owner + size * number[:, None]).ravel()
    keeps = present & (owner == indices(len(owner)))
    slot = jnp.where(present, jnp.cumsum(keeps, dtype=jnp.int32)[owner] - 1, capacity)

    # A scattered minimum is the same in any order.
    empty = unbounded(blank(capacity, choices.envelope))
    kept = jax.tree.map(lambda into, array: into.at[slot].min(array, mode="drop"), empty, rows)
    source = jnp.zeros(capacity, jnp.int32).at[slot].max(keeps * place, mode="drop")
    return Thinned(_frontier(kept, keeps.sum(dtype=jnp.int32)), source, crowded.any()), None


def branched(
    item: Item, period: Period, kept: Frontier, branching: Branching, spare: Row
) -> tuple[Frontier, jax.Array]:
    """The period's choices, and the flags of its reviews."""

    def review(row: Row) -> tuple[Row, jax.Array]:
        return branching.reviewed(item, period, select(branching.adaptive, kept.envelope, row))

    reviewed, loose = jax.vmap(review)(kept.rows)
    both = jax.tree.map(lambda *two: jnp.concatenate(two), reviewed, branching.lowered(kept.rows))
    place, capacity = indices(len(spare.slope)), len(kept.rows.slope)
    place = jnp.where(place < branching.reviews, place, capacity + place - branching.reviews)
    return _frontier(_taken(both, place), branching.reviews + branching.waits), loose


def _taken(rows: Row, places: jax.Array) -> Row:
    return jax.tree.map(lambda array: array.at[places].get(mode="clip"), rows)


def _frontier(rows: Row, used: jax.Array) -> Frontier:
    in_use = indices(len(rows.slope)) < used
    values = jnp.where(in_use[:, None], rows.values, jnp.inf).min(axis=0)
    return Frontier(rows, used, Row(values, jnp.where(in_use, rows.slope, jnp.inf).min()))
