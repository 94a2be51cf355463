"""The backward pass of `improve.py` for an item with a level error.

Each point of F keeps its own ring, so a row is the true cost of its plan given F. An order comes
more often from a high F, so S is chosen with each point weighted by its chance of ordering.

Every row costs a convolution for each point, so a row is dropped once its next review is plainly
too late. The rows that are left are those pushed last.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.backward import CutOff, Plan, Step, finish
from rss_jax.kernels.demand_step import expect
from rss_jax.kernels.forward import spills
from rss_jax.kernels.item import UNLIMITED, Item, Period, Row, Rules, indices, replaced, select
from rss_jax.kernels.ordering import (
    Decision,
    allowed_targets,
    first_least,
    first_where,
    least,
    least_waste,
    overshoot,
    quantity,
    rounding,
    running_total,
    shifted,
    targets,
    total,
    with_purchase,
)
from rss_jax.kernels.points import each_point, mixed, repeated, weighted
from rss_jax.kernels.ring import Ring
from rss_jax.kernels.tuning.accounts import Accounts

_NEVER = 1e30  # A cost that no order would pay, and that a chance of zero cancels.
_DROPPED = UNLIMITED  # The date of a row that is no longer followed.
_SPARE_PERIODS = 2  # Beyond the last row that is within a review's cost of the best.
_TURNS = 2  # Of choosing S for the orders that s gives.
_UNSEEN = 1e-3  # Orders rarer than this say too little about F.
_WORTHWHILE = 1e-3  # A pass that saves less than this share of the cost is its start's last.


class Passes(NamedTuple):
    longest: Any  # cycle
    most: Any  # passes from the heuristic's start, which counts as one
    again: Any  # passes from a review in every period, likewise


class _Search(NamedTuple):
    best: Plan
    cut_off: CutOff
    chances: jax.Array  # of the opening levels under the last policy
    cost: jax.Array  # of that policy; infinite as a start begins
    longest: jax.Array
    left: jax.Array
    again: jax.Array


def plan(item: Item, passes: Passes, levels: int, rows: int) -> tuple[Plan, CutOff]:
    """Choose as if every order were certain, and then for the stock that the policy leads to."""
    accounts = Accounts.of(item, levels, counts_unmet=False)
    charges = Row(accounts.charges.values[..., 0, :], accounts.charges.slope[..., 0])
    # Where an order that pays at no level of the grid may pay below it.
    to_the_end = running_total(charges.slope[::-1, 0])[::-1]
    pays_lower = item.periods.can_review & (to_the_end > item.periods.unit_cost)

    def one_pass(now: _Search) -> _Search:
        rules = reweighted(accounts.item, now.chances, rows, now.longest, charges).rules
        masses, added, orders = accounts.follow(rules)
        new = Plan(rules, accounts.fixed[0] + added.sum())
        lumped = accounts.lumped(masses)
        ends = rules.order_up_to + overshoot(item) >= levels - 2
        unseen = pays_lower & (rules.reorder < 0) & (lumped.chances[:, 0] > _UNSEEN)
        cut_off = CutOff(
            top=(ends & (orders > 1e-4)).any(),
            bottom=spills(item, rules, lumped, rough=True) | unseen.any(),
            cycle=jnp.array(False),
        )
        best, cut_off = select(new.cost < now.best.cost, (new, cut_off), now[:2])
        gaining = new.cost < now.cost - _WORTHWHILE * jnp.abs(new.cost)
        onward = _Search(
            best, cut_off, masses.chances, new.cost, passes.longest, now.left - 1, now.again
        )
        # Allowing only the shortest cycle gives the policy that reviews in every period.
        restart = onward._replace(
            cost=jnp.inf + new.cost, longest=jnp.int32(1), left=now.again, again=0 * now.again
        )
        return select(gaining & (now.left > 1), onward, restart)

    never, whole = jnp.inf + item.start_depth, jnp.zeros(item.horizon, jnp.int32)
    certain = repeated(item, (indices(levels) == 0).astype(never.dtype))
    start = _Search(
        Plan(Rules(whole > 0, whole, whole), never),
        CutOff(*[jnp.array(False)] * 3),
        jnp.broadcast_to(certain, (item.horizon, *certain.shape)),
        never,
        *passes,
    )
    return lax.while_loop(lambda now: now.left > 0, one_pass, start)[:2]


def reweighted(
    item: Item, openings: jax.Array, rows: int, longest: jax.Array, charges: Row
) -> Plan:
    """As `improve.reweighted`, with an axis of points after the periods, and after the rows."""

    def step(state: tuple[Ring, jax.Array], now: tuple) -> tuple[tuple[Ring, jax.Array], Step]:
        (ring, base), (date, period, chances, charge) = state, now
        chances = item.weights[:, None] * chances
        # Each point's rows keep only their excess over its own cost at the last S.
        charge = charge._replace(values=charge.values - base[:, None])

        def before_demand(later: Row) -> tuple[Row, jax.Array]:
            row = jax.tree.map(jnp.add, each_point(period, partial(expect, item), later), charge)
            return row, _review_cost(item, period, row.values, chances)

        ring, costs = _each_live_row(period, before_demand, _up_to(ring, date + longest))
        choice = ring.choose(costs, rounding(period, costs.min()))
        decision = _decide(item, period, ring.row(choice), chances)
        # Reading this from the ring instead would make XLA copy the ring at each push.
        base = decision.row.values[:, decision.order_up_to]
        taken = Step(mixed(item, base), ring.dates[choice], *decision[:2])
        hopeful = costs <= costs[choice] + period.review_cost
        latest = jnp.where(hopeful, ring.dates, 0).max() + _SPARE_PERIODS
        ring = _up_to(ring, jnp.where(period.can_review, latest, item.end))
        return (_pushed(ring, period, date, decision.row), base), taken

    start = _final(item, openings.shape[-1], rows), 0 * item.weights
    inputs = indices(item.horizon), item.periods, openings, charges
    (ring, base), steps = lax.scan(step, start, inputs, reverse=True)
    ring = _up_to(ring, longest - 1)
    costs = mixed(item, (item.at_start(ring.rows) - base[None]).T)
    return finish(item, ring, steps, jnp.where(ring.dates < _DROPPED, costs, jnp.inf))[0]


def _final(item: Item, levels: int, rows: int) -> Ring:
    """After the last period there is one row. The ring has a slot to spare, to push into."""
    zero = jnp.zeros((rows + 1, len(item.weights), levels), item.weights.dtype)
    dates = jnp.where(indices(rows + 1) == rows, item.end, _DROPPED)
    return Ring(Row(zero, zero[..., 0]), dates, jnp.int32(0))


def _up_to(ring: Ring, latest: jax.Array) -> Ring:
    """Drop the rows whose next review is later, but never the nearest."""
    kept = ring.dates <= jnp.maximum(latest, ring.dates.min())
    return ring._replace(dates=jnp.where(kept, ring.dates, _DROPPED))


def _pushed(ring: Ring, period: Period, date: jax.Array, reviewed: Row) -> Ring:
    """Add the row for a review on this date, in a slot whose row has been dropped."""
    rows = jax.tree.map(lambda old, new: replaced(old, ring.slot, new), ring.rows, reviewed)
    dates = jnp.where(period.must_review, _DROPPED, ring.dates)
    pushed = replaced(dates, ring.slot, date), (ring.slot + 1) % len(dates)
    return Ring(rows, *select(period.can_review, pushed, ring[1:]))


def _each_live_row(
    period: Period, function: Callable[[Row], tuple[Row, jax.Array]], ring: Ring
) -> tuple[Ring, jax.Array]:
    """`function` gives a row's new value and its cost. A dropped row's cost is infinite."""
    live = ring.dates < _DROPPED
    if period.wide is not None:
        rows, costs = jax.vmap(function)(ring.rows)
        return ring._replace(rows=rows), jnp.where(live, costs, jnp.inf)

    def one(age: jax.Array, state: tuple[Row, jax.Array]) -> tuple[Row, jax.Array]:
        slot = (ring.slot - 1 - jnp.int32(age)) % len(live)
        found = function(jax.tree.map(lambda array: array[slot], state[0]))
        return jax.tree.map(lambda old, new: replaced(old, slot, new), state, found)

    never = jnp.full(len(live), jnp.inf, ring.rows.values.dtype)
    rows, costs = lax.fori_loop(0, live.sum(), one, (ring.rows, never))
    return ring._replace(rows=rows), costs


def _review_cost(item: Item, period: Period, values: jax.Array, chances: jax.Array) -> jax.Array:
    """As `mean_review_cost`. An order is placed at a level for all points or for none."""
    index, ones = indices(values.shape[-1]), jnp.ones_like(item.weights)
    costs = jax.vmap(lambda row: with_purchase(item, period, row))(values)
    allowed = allowed_targets(item, period, index >= -item.lowest)
    target = first_least(jnp.where(allowed, mixed(item, costs), jnp.inf))
    reached = total(jnp.where(index[None] == target, costs, 0))[:, None]
    if item.lots is not None:
        for size, binds in (
            (item.lots.least, index + item.lots.least > target),
            (item.lots.most, index + item.lots.most < target),
        ):
            reached = jnp.where(binds[None], shifted(costs, size, _NEVER), reached)
    saving = weighted(ones, chances * (costs - reached - period.order_cost))
    saving = jnp.where(index < target, jnp.maximum(saving, 0), 0)
    return total(weighted(ones, chances * values) - saving)


def _decide(item: Item, period: Period, row: Row, chances: jax.Array) -> Decision:
    """S for the points that order, and the s that wastes least, by turns."""
    index, ones = indices(row.values.shape[-1]), jnp.ones_like(item.weights)
    anywhere = chances + item.weights[:, None] * 1e-6 / len(index)

    def turn(_: jax.Array, state: tuple) -> tuple:
        shares = state[0]
        costs = targets(item, period, weighted(shares / shares.sum(), row.values))
        best = least(costs)
        tie = rounding(period, best)
        order_up_to = first_where(costs <= best + tie)
        units = quantity(item, order_up_to - index)
        landing = order_up_to[None] if item.lots is None else index + units
        spent = period.order_cost + period.unit_cost * units.astype(costs.dtype)
        ordering = row.values.at[:, landing].get(mode="clip") + spent[None]
        saving = weighted(ones, anywhere * (row.values - ordering - tie))
        reorder = least_waste(jnp.where(index < order_up_to, saving, 0), order_up_to)
        orders = (index <= reorder)[None]
        shares = total(jnp.where(orders, chances, 0)) + _UNSEEN * item.weights
        return shares, reorder, order_up_to, jnp.where(orders, ordering, row.values)

    start = item.weights, index[0], index[0], row.values
    _, reorder, order_up_to, values = lax.fori_loop(0, _TURNS, turn, start)
    slope = jnp.where(reorder < 0, row.slope, period.unit_cost)
    return Decision(reorder, order_up_to, Row(period.review_cost + values, slope))
