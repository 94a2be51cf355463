"""The paper's heuristic, as one backward scan over periods.

G[t, r](y) is the cost from period t on, at level y after ordering, if the next review is r periods
away, and G[t, 0] is the cost of reviewing in period t. With * for convolution,

    G[t, r] = pmf[t] * (holding and shortage cost + G[t + 1, r - 1]).

This is the array form of the paper's memoised cycle costs. The heuristic takes the r whose row has
the lowest minimum, as if an order were certain, and that row's (s,S) rule gives G[t, 0].
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import past_review, quick_ceiling, step_ceiling, target_above
from rss_jax.kernels.item import Item, Row, Rules, indices
from rss_jax.kernels.ordering import (
    allowed_targets,
    decide,
    least,
    overshoot,
    rounding,
    targets,
    unit_price,
    with_purchase,
)
from rss_jax.kernels.ring import Ring


class CutOff(NamedTuple):
    """Which limits of the grid may have changed the answer."""

    top: jax.Array
    bottom: jax.Array
    cycle: jax.Array


class Plan(NamedTuple):
    """A policy and its cost. The rules hold an (s,S) for every period, reviewed or not."""

    rules: Rules
    cost: jax.Array


class Step(NamedTuple):
    base: jax.Array
    next_review: jax.Array
    reorder: jax.Array
    order_up_to: jax.Array


def heuristic(item: Item, levels: int, rows: int, quick: bool = False) -> tuple[Plan, CutOff]:
    """`quick` tests the top of the grid at almost no cost, with a few more false alarms."""
    if quick and (item.periods.unit_cost is not None or item.lots is not None):
        raise ValueError("the quick test of the top holds only without unit costs and lots")

    def step(state: tuple[Ring, jax.Array], now: tuple) -> tuple[tuple, tuple]:
        (ring, ceiling), (date, period) = state, now
        if not quick:
            ceiling = step_ceiling(item, period, ring.envelope(), ceiling)
        ring = ring.expect(item, period)
        minima = jax.vmap(lambda values: least(targets(item, period, values)))(ring.rows.values)
        best = minima.min()
        choice = ring.choose(minima, rounding(period, best))
        row = ring.row(choice)
        decision = decide(item, period, row)
        plain = period.unit_cost is None and item.lots is None
        base = best if plain else base_cost(item, row, decision.order_up_to)
        unseen = target_above(item, period, ceiling, levels)
        if item.lots is not None:
            # Targets near the top are left out, as their orders would pass it.
            near = allowed_targets(item, period, indices(levels) >= levels - overshoot(item))
            costs = with_purchase(item, period, ring.envelope().values)
            unseen = jnp.minimum(unseen, jnp.where(near, costs, jnp.inf).min())
        taken = Step(base, ring.dates[choice], decision.reorder, decision.order_up_to)
        ring = ring.push(item, period, date, decision.row).lowered(base)
        checks = None if plain else best, None if quick else unseen, row.slope
        return (ring, past_review(period, ceiling - base)), (taken, *checks)

    periods = item.periods
    start = Ring.final(item, levels, rows), jnp.zeros_like(item.start_depth)
    (ring, _), (steps, best, unseen, slope) = lax.scan(
        step, start, (indices(item.horizon), periods), reverse=True
    )
    plan, first_review = finish(item, ring, steps, item.at_start(ring.rows))
    best = steps.base if best is None else best
    unseen = quick_ceiling(item, periods, levels) if quick else unseen
    return plan, cut_off(item, steps, first_review, best, unseen, slope)


def cut_off(
    item: Item,
    steps: Step,
    first_review: jax.Array,
    best: jax.Array,
    unseen: jax.Array,
    slope: jax.Array,
) -> CutOff:
    """From each period's best target, its bound on all above the grid, and its row's slope."""
    periods = item.periods
    allowed = True if periods.can_review is None else periods.can_review
    return CutOff(
        top=(allowed & (unseen < best - 8 * rounding(periods, best))).any(),
        bottom=(allowed & (steps.reorder < 0) & (slope > unit_price(periods))).any(),
        cycle=(allowed & (steps.next_review > item.end)).any() | (first_review > item.end),
    )


def base_cost(item: Item, row: Row, order_up_to: jax.Array) -> jax.Array:
    """The least cost of the levels that matter. With a salvage value, rows fall all the way up."""
    matters = indices(len(row.values)) <= jnp.maximum(order_up_to, item.start)
    return least(jnp.where(matters, row.values, jnp.inf))


def finish(item: Item, ring: Ring, steps: Step, costs: jax.Array) -> tuple[Plan, jax.Array]:
    """Pick the first review for the initial stock, and follow each review to the next."""
    tie = 4 * jnp.finfo(costs.dtype).eps * (jnp.abs(costs.min()) + jnp.abs(steps.base[0]))
    choice = ring.choose(costs, tie)

    def step(due: jax.Array, now: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        date, following = now
        return jnp.where(due == date, following, due), due == date

    _, review = lax.scan(step, ring.dates[choice], (indices(item.horizon), steps.next_review))
    rules = Rules(review, steps.reorder, steps.order_up_to)
    return Plan(rules, steps.base.sum() + costs[choice]), ring.dates[choice]
