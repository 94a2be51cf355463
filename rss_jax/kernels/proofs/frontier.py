"""A search over all review plans that keeps only the rows that differ enough.

Going backward, each row stands for a set of plans for the remaining periods, and lies under the
cost of all of them. Every period doubles the rows (review, or not), and those that are nearly
dominated are then merged into a kept row by the level-wise minimum. A merge can only lower the
result, so that is a lower bound however many are made. Following the kept rows back gives a plan.

Rows stay in the dictionary order of their plans. Neighbours then share their nearest reviews, which
shape a row most, so it is enough to merge within blocks, and the work is linear in the rows.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import past_review
from rss_jax.kernels.item import Item, Row, indices
from rss_jax.kernels.ordering import least
from rss_jax.kernels.proofs import at_once, in_turn
from rss_jax.kernels.proofs.merging import Probes, probe_count
from rss_jax.kernels.proofs.relaxation import Bound, Floor, safe_ceiling
from rss_jax.kernels.proofs.rows import Branching, Frontier, Scope, blank


class Found(NamedTuple):
    bound: Bound
    review: jax.Array
    loose: jax.Array  # the flags of that plan's reviews
    width: jax.Array  # the most rows that were kept
    crowded: jax.Array  # whether the scope's width forced a harmful merge


class _State(NamedTuple):
    choices: Frontier
    ceiling: jax.Array
    space: Any
    width: jax.Array
    crowded: jax.Array


class _Step(NamedTuple):
    reviews: jax.Array  # how many of the period's choices have a review; they come first
    source: jax.Array  # for each kept row, its place among the next period's choices
    loose: jax.Array  # for each kept row, the flags of its review


def search(item: Item, scope: Scope, levels: int, capacity: int) -> Found:
    """The arrays have room to keep `capacity` rows, which is at least the scope's width."""
    way: Any = in_turn if item.periods.wide is None else at_once
    probes = probe_count(levels, capacity)

    def step(state: _State, now: tuple) -> tuple[_State, Any]:
        period, barred, required, low, high = now
        ceiling = safe_ceiling(item, period, Floor(state.choices.envelope, state.ceiling))
        where = Probes.spread(low, high, scope.top, probes, ceiling.dtype)
        thinned, space = way.thinned(item, period, scope, where, state.choices, state.space)
        kept, base = thinned.kept, least(thinned.kept.envelope.values)
        reviews = jnp.where(barred, 0, jnp.where(scope.adaptive, 1, kept.used))
        waits = jnp.where(required, 0, kept.used)
        branching = Branching(reviews, waits, scope.adaptive, base, ceiling - base)
        choices, loose = way.branched(item, period, kept, branching, state.choices.rows)
        width, crowded = jnp.maximum(state.width, kept.used), state.crowded | thinned.crowded
        state = _State(choices, past_review(period, branching.ceiling), space, width, crowded)
        return state, (base, _Step(reviews, thinned.source, loose))

    zero = jnp.zeros_like(item.start_depth)
    free = Row(jnp.zeros(levels, zero.dtype), zero)
    final = Frontier(blank(2 * capacity, free), jnp.int32(1), free)
    first, (bases, steps) = lax.scan(
        step,
        _State(final, zero, way.space(capacity, probes, free), jnp.int32(0), jnp.array(False)),
        (item.periods, scope.barred, scope.required, scope.low, scope.high),
        reverse=True,
    )
    costs = item.at_start(first.choices.rows)
    costs = jnp.where(indices(len(costs)) < first.choices.used, costs, jnp.inf)
    best = costs.argmin().astype(jnp.int32)
    review, loose = _followed(steps, best)
    return Found(Bound(costs[best], bases), review, loose, first.width, first.crowded)


def _followed(steps: _Step, choice: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The plan of one of the first period's choices, and all the flags of its reviews."""

    def step(state: tuple[jax.Array, jax.Array], date: jax.Array) -> tuple[tuple, jax.Array]:
        choice, loose = state
        review = choice < steps.reviews[date]
        slot = jnp.where(review, choice, choice - steps.reviews[date]).astype(jnp.uint32)
        return (steps.source[date, slot], loose | review * steps.loose[date, slot]), review

    dates = jnp.arange(len(steps.reviews), dtype=jnp.uint32)
    (_, loose), review = lax.scan(step, (choice, jnp.int8(0)), dates)
    return review, loose
