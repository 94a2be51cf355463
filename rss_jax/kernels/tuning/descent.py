"""Iterated local search: descend from each start, then again from kicks to the best policy.

A *sweep* gives each period in turn its best rule, with the other periods as they are. A *kick*
drops, adds, resizes or moves one order, or moves all from one on, and holds that change while the
other periods adapt to it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Item, Rules, indices, select
from rss_jax.kernels.ordering import capped, running_total
from rss_jax.kernels.tuning.penalty import FIRM, LAST, Penalty, Target

COSTING = -1
"""The stage that only costs a start."""

_AFTER_A_KICK = 2  # The first stage with a target, whose price is nearly right by then.
_HELD_SWEEPS, _MOST_SWEEPS = 2, 16
_WORTHWHILE = 2e-5  # The share of the cost that a sweep must save, for there to be another.
_WORTHWHILE_ON_POINTS = 5e-4  # A few points of a level error are no more accurate than this.
_A_GAIN = 1e-3  # The share that a kick must save, to renew the search's patience.
_GOLDEN = 0.6180339887
_DROP, _LATER, _EARLIER, _ADD, _RAISE, _LOWER, _ALL_LATER, _ALL_EARLIER, _KINDS = range(9)


class Effort(NamedTuple):
    starts: Any  # how many of the starts are in use
    kicks: Any  # the most
    patience: Any  # how many in a row may gain nothing
    first_stage: Any  # after costing a start; past `LAST`, nothing else is done


class Hold(NamedTuple):
    """By period: whether its rule must stay as it is, and whether its fixed costs are waived."""

    locked: jax.Array
    waived: jax.Array


class Outcome(NamedTuple):
    rules: Rules
    cost: jax.Array
    unmet: jax.Array
    orders: jax.Array  # the chance of an order, by period
    rough: jax.Array  # whether the sweep took such large steps that a finer one may gain


Sweep = Callable[[Rules, Penalty | None, Hold, jax.Array], Outcome]
"""The last argument counts the sweeps since the start or the kick."""


class _Descent(NamedTuple):
    best: Outcome
    rules: Rules
    cost: jax.Array
    target: Target | None
    stage: jax.Array
    sweeps: jax.Array


def search(
    sweep: Sweep, item: Item, starts: Rules, target: Target | None, effort: Effort, top: jax.Array
) -> Outcome:
    """The cheapest policy found that meets the target, or failing that the nearest to it.

    `starts` has a last axis of policies, and no order may end above the index `top`.
    """
    free = jnp.zeros(item.horizon, bool)
    worthwhile = _WORTHWHILE if item.weights is None else _WORTHWHILE_ON_POINTS

    def attempt(number: jax.Array, best: Outcome) -> Outcome:
        is_start = number < effort.starts
        start = jax.tree.map(lambda array: array[:, jnp.where(is_start, number, 0)], starts)
        kicked, hold = _kick(item, best, jnp.int32(number) - effort.starts, top)

        def descend(now: _Descent) -> _Descent:
            costing, held = now.stage == COSTING, ~is_start & (now.sweeps < _HELD_SWEEPS)
            holding = Hold((hold.locked & held) | costing, hold.waived & held)
            penalty = None if now.target is None else Penalty(now.target, now.stage)
            found = sweep(now.rules, penalty, holding, now.sweeps)
            better = ~held & _is_better(found, now.best, target)
            stage = jnp.where(costing, effort.first_stage, now.stage + 1)
            if penalty is None:
                gaining = found.cost < now.cost - worthwhile * jnp.abs(found.cost)
                stage = jnp.where(gaining | found.rough | held, stage, LAST + 1)
            else:
                stage = _next_stage(now, penalty, found, stage)
            return _Descent(
                select(better, found, now.best),
                found.rules,
                jnp.where(held, best.cost, found.cost),
                None if penalty is None else penalty.repriced(found.unmet),
                stage,
                now.sweeps + ~costing,
            )

        stage = jnp.where(is_start, COSTING, 0 if target is None else _AFTER_A_KICK)
        first = _Descent(
            best,
            select(is_start, start, kicked),
            never,
            target,
            jnp.int32(stage),
            jnp.where(is_start, effort.first_stage // 2, 0),
        )
        return lax.while_loop(lambda now: now.stage <= LAST, descend, first).best

    never = jnp.full_like(item.start_depth, jnp.inf)
    any_rules = jax.tree.map(lambda array: array[:, 0], starts)
    none = Outcome(any_rules, never, never, free.astype(never.dtype), free[0])

    def next_attempt(state: tuple[jax.Array, jax.Array, Outcome]) -> tuple:
        number, last_gain, best = state
        found = attempt(number, best)
        gained = jnp.abs(best.cost - found.cost) > _A_GAIN * jnp.abs(found.cost + purchases)
        return number + 1, jnp.where(gained | (number < effort.starts), number, last_gain), found

    def hopeful(state: tuple[jax.Array, jax.Array, Outcome]) -> jax.Array:
        number, last_gain, _ = state
        return number < jnp.minimum(effort.starts + effort.kicks, last_gain + effort.patience + 1)

    purchases = 0 if target is None else target.saved * target.allowed
    return lax.while_loop(hopeful, next_attempt, (jnp.int32(0), jnp.int32(0), none))[2]


def _next_stage(now: _Descent, penalty: Penalty, found: Outcome, following: jax.Array) -> jax.Array:
    """With a target: stay firm while it is missed, unless the best policy is cheaper even so."""
    allowed, missing = penalty.target.allowed, penalty.is_missed(found.unmet)
    beaten = missing & (now.best.unmet <= allowed) & (now.best.cost <= found.cost)
    stage = jnp.where(missing & (now.sweeps < _MOST_SWEEPS), FIRM, following)
    return jnp.where(beaten, LAST + 1, stage)


def _is_better(new: Outcome, old: Outcome, target: Target | None) -> jax.Array:
    if target is None:
        return new.cost < old.cost
    meets, met = new.unmet <= target.allowed, old.unmet <= target.allowed
    return jnp.where(met, meets & (new.cost < old.cost), new.unmet < old.unmet)


def _kick(item: Item, best: Outcome, number: jax.Array, top: jax.Array) -> tuple[Rules, Hold]:
    """The kinds of kick take turns, and every other turn kicks further."""
    periods, dates = item.periods, indices(item.horizon)
    kind, turn = number % _KINDS, number // _KINDS
    date, far = _kicked_date(item, best, kind == _ADD, turn), turn % 2
    here = dates == date

    # Moves count only the periods that allow a review.
    rank = running_total(jnp.int32(periods.can_review))
    moves = jnp.int32(kind == _LATER) - jnp.int32(kind == _EARLIER)
    instead = rank == jnp.where(here, rank, 0).sum() + moves * (1 + far)
    waived = instead & periods.can_review & ((moves != 0) | (kind == _ADD))
    dropped = here & ((moves != 0) | (kind == _DROP))

    demand = jnp.int32(periods.mean.sum() / item.end.astype(periods.mean.dtype))
    sign = jnp.int32(kind == _RAISE) - jnp.int32(kind == _LOWER)
    change = here * sign * jnp.maximum(item.lots.pack, far * demand)

    delay = jnp.int32(kind == _ALL_LATER) - jnp.int32(kind == _ALL_EARLIER)
    source = jnp.where(dates >= date + jnp.minimum(delay, 0), dates - delay, dates)
    rules = jax.tree.map(lambda array: array.at[source].get(mode="clip"), best.rules)
    dropped |= here & (delay > 0)

    highest = capped(item, periods, top - item.lots.least + 1)
    order_up_to = jnp.clip(rules.order_up_to + change, 0, highest)
    reorder = jnp.where(dropped, -1, jnp.minimum(rules.reorder, order_up_to - 1))
    review = (rules.review & ~dropped & periods.can_review) | periods.must_review
    return Rules(review, reorder, order_up_to), Hold(dropped | (change != 0), waived)


def _kicked_date(item: Item, best: Outcome, adding: jax.Array, turn: jax.Array) -> jax.Array:
    """Successive turns spread evenly over the periods that order or pay to review, or the rest."""
    periods = item.periods
    active = jnp.maximum(jnp.sqrt(best.orders), (best.rules.review & (periods.review_cost > 0)) / 2)
    in_time = indices(item.horizon) + (0 if item.lead_time is None else item.lead_time) < item.end
    weights = jnp.where(adding, 1 - active, active) + 1e-3
    total = running_total(jnp.where(periods.can_review & in_time, weights, 0))
    share = (turn.astype(total.dtype) * _GOLDEN + 0.05) % 1
    return jnp.int32((total <= share * total[-1]).sum())
