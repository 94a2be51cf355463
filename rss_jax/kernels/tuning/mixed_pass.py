"""The backward pass of `improve.py` for an item with a level error.

Each point of F keeps its own ring, so a row is the true cost of its plan given F. An order comes
more often from a high F, so S is chosen with each point weighted by its chance of ordering.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.backward import CutOff, Plan, Step, finish
from rss_jax.kernels.demand_step import expect
from rss_jax.kernels.forward import spills
from rss_jax.kernels.item import Item, Period, Row, Rules, indices, select
from rss_jax.kernels.ordering import (
    Decision,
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

    def real(ring: Ring, date: jax.Array | int, costs: jax.Array) -> jax.Array:
        latest = jnp.clip(date + longest, ring.dates.min(), item.end)
        return jnp.where(ring.dates > latest, jnp.inf, costs)

    def before_demand(period: Period, later: Row, charge: Row) -> Row:
        now = jax.vmap(lambda row: expect(item, period, row))(later)
        return Row(now.values + charge.values[None], now.slope + charge.slope)

    def step(ring: Ring, now: tuple[jax.Array, Period, jax.Array, Row]) -> tuple[Ring, Step]:
        date, period, chances, charge = now
        by_point = each_point(period, before_demand, _swapped(ring.rows), charge)
        ring, chances = ring._replace(rows=_swapped(by_point)), item.weights[:, None] * chances
        costs = jax.vmap(lambda row: _review_cost(item, period, row, chances))(ring.rows.values)
        costs = real(ring, date, costs)
        choice = ring.choose(costs, rounding(period, costs.min()))
        decision = _decide(item, period, ring.row(choice), chances)
        # Each point's rows keep only their excess over its own cost at S.
        base = ring.row(choice).values[:, decision.order_up_to]
        taken = Step(mixed(item, base), ring.dates[choice], *decision[:2])
        return ring.push(item, period, date, decision.row).lowered(base[None, :, None]), taken

    final = Ring.final(item, openings.shape[-1], rows)
    ring, steps = lax.scan(
        step,
        final._replace(rows=_swapped(repeated(item, final.rows))),
        (indices(item.horizon), item.periods, openings, charges),
        reverse=True,
    )
    return finish(item, ring, steps, real(ring, -1, mixed(item, item.at_start(ring.rows).T)))[0]


def _swapped(rows: Row) -> Row:
    return jax.tree.map(lambda array: array.swapaxes(0, 1), rows)


def _review_cost(item: Item, period: Period, values: jax.Array, chances: jax.Array) -> jax.Array:
    """As `mean_review_cost`. An order is placed at a level for all points or for none."""
    index, ones = indices(values.shape[-1]), jnp.ones_like(item.weights)
    costs = jax.vmap(lambda row: with_purchase(item, period, row))(values)
    target = first_least(jnp.where(index >= -item.lowest, mixed(item, costs), jnp.inf))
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
