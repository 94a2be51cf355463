"""A search over all review plans that keeps a fixed number of rows.

Going backward, each row stands for a set of plans for the remaining periods, and lies under the
cost of all of them. Every period doubles the rows (review, or not), and half are then merged into
their nearest kept row by the level-wise minimum. Merging a dominated row changes nothing, and
merging any other can only lower the result, so the result is a lower bound at any width. Following
the kept rows back gives a plan.

Which rows are kept affects only how tight the bound is, so that choice may be rough.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import past_review, target_above
from rss_jax.kernels.forward import openings
from rss_jax.kernels.item import Item, Period, Row, Rules, indices, replaced, select
from rss_jax.kernels.ordering import least, overshoot, unit_price, with_purchase
from rss_jax.kernels.proofs.relaxation import (
    Bound,
    Floor,
    best_review,
    safe_ceiling,
    safe_expect,
)

_STRAY = 1e-3  # The weight of a level that the incumbent policy cannot reach.
_DEPTH = 1e-4  # A guess at the mean depth below the grid, as a share of a period's demand.


class Search(NamedTuple):
    bound: Bound
    review: jax.Array
    # Whether a review of that plan was priced loosely beyond either end of the grid.
    top: jax.Array
    bottom: jax.Array


class _Step(NamedTuple):
    base: jax.Array
    source: jax.Array
    top: jax.Array
    bottom: jax.Array


def probe_count(levels: int, width: int) -> int:
    """At how many levels rows are compared."""
    return min(levels, 32 if width <= 16 else 64 if width <= 256 else 128)


def search(item: Item, order_up_to: jax.Array, levels: int, width: int) -> Search:
    """`order_up_to` is a good policy's S for each period, and shows which levels matter."""
    probes, weights = _probes(item, order_up_to, levels, probe_count(levels, width))

    depth = _DEPTH * item.periods.mean.max() * len(probes)

    def step(state: Floor, now: tuple[Period, jax.Array]) -> tuple[Floor, _Step]:
        (rows, ceiling), (period, weight) = state, now
        envelope = Row(rows.values.min(axis=0), rows.slope.min())
        ceiling = safe_ceiling(item, period, Floor(envelope, ceiling))
        rows = jax.vmap(lambda row: safe_expect(item, period, row))(rows)
        # A merge also takes the lesser slope below the grid, so that is compared too.
        seen = rows.values[:, probes].T * weight[:, None]
        kept, owner = _cluster(jnp.concatenate([seen, rows.slope[None] * depth]), width)
        rows = jax.tree.map(lambda array: array[kept].at[owner].min(array), rows)
        base = jax.vmap(least)(rows.values).min()
        rows, ceiling = Row(rows.values - base, rows.slope), ceiling - base
        reviewed = jax.vmap(lambda row: best_review(item, period, Floor(row, ceiling)))(rows)
        cheapest = jax.vmap(lambda values: least(with_purchase(item, period, values)))(rows.values)
        top = target_above(item, period, ceiling, levels) < cheapest
        waits = reviewed.values[:, 0] >= rows.values[:, 0] + period.review_cost
        # The line below the grid is exact only if the choice at the bottom holds all the way down.
        price = unit_price(period)
        bottom = jnp.where(waits, rows.slope > price, rows.slope < price)
        if period.can_review is not None:
            rows = select(period.must_review, reviewed, rows)
            reviewed = select(period.can_review, reviewed, rows)
        both = jax.tree.map(lambda *halves: jnp.concatenate(halves), reviewed, rows)
        return Floor(both, past_review(period, ceiling)), _Step(base, kept, top, bottom)

    zero = jnp.zeros(2 * width, item.start_depth.dtype)
    final = Floor(Row(jnp.zeros((2 * width, levels), zero.dtype), zero), zero[0])
    first, steps = lax.scan(step, final, (item.periods, weights), reverse=True)
    costs = item.at_start(first.row)

    def follow(row: jax.Array, step: _Step) -> tuple[jax.Array, tuple]:
        slot = row % width
        return step.source[slot], (row < width, step.top[slot], step.bottom[slot])

    _, (review, top, bottom) = lax.scan(follow, costs.argmin().astype(jnp.int32), steps)
    if item.periods.can_review is not None:
        review = (review & item.periods.can_review) | item.periods.must_review
    bound = Bound(costs.min(), steps.base)
    return Search(bound, review, (top & review).any(), (bottom & review).any())


def _probes(
    item: Item, order_up_to: jax.Array, levels: int, count: int
) -> tuple[jax.Array, jax.Array]:
    """Evenly spread levels, and by period the chance that generous ordering gets that high.

    A merge is free to do harm wherever nothing is looked at, so they start at the grid's bottom
    and end well above any likely level.
    """
    generous = Rules(jnp.ones(item.horizon, bool), order_up_to - 1, order_up_to)
    chances = openings(item, generous, levels).chances
    likely = indices(levels)[None] <= order_up_to[:, None] + overshoot(item)
    reached = jnp.where(likely, 1, lax.cumsum(chances, axis=1, reverse=True))
    highest = jnp.clip((reached > 1e-5).sum(axis=1).max() * 4 // 3, count - 1, levels - 1)
    probes = (indices(count) * highest // (count - 1)).astype(jnp.int32)
    return probes, reached[:, probes] + _STRAY


def _cluster(columns: jax.Array, width: int) -> tuple[jax.Array, jax.Array]:
    """The rows to keep, and each row's place among them, from a column of weighted costs a row.

    The next row kept is always the one that would pull its nearest kept row down most. Once
    the rest are dominated, the spare places repeat the first row.
    """
    count = columns.shape[1]

    def pull(row: jax.Array) -> jax.Array:
        drop = jnp.maximum(columns[:, row][:, None] - columns, 0).sum(axis=0)
        return jnp.where(indices(count) == row, -1, drop)

    def keep(state: tuple) -> tuple:
        slot, kept, owner, harm = state
        row = harm.argmax().astype(jnp.int32)
        new = pull(row)
        owner = jnp.where(new < harm, slot, owner)
        return slot + 1, replaced(kept, slot, row), owner, jnp.minimum(new, harm)

    def unfinished(state: tuple) -> jax.Array:
        return (state[0] < width) & (state[3].max() > 0)

    best = columns.sum(axis=0).argmin().astype(jnp.int32)
    start = (jnp.int32(1), jnp.full(width, best), jnp.zeros(count, jnp.int32), pull(best))
    return lax.while_loop(unfinished, keep, start)[1:3]
