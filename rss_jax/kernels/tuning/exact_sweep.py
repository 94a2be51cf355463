"""A sweep with exact costs, for items whose position is their whole state.

A forward pass gives each period's opening distribution, and a backward pass the cost and the unmet
demand from each level on. Together they price every rule of a period by where its orders really
land. Raising S by one moves only the orders that had landed exactly on it, by one pack, so running
totals give the value of every S for a given s, as they do of every s for a given S.

Rules that tie on the levels that occur are ranked by what they would do at the others.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Mass, expect
from rss_jax.kernels.item import Item, Period, Row, Rules, indices
from rss_jax.kernels.ordering import (
    capped,
    first_least,
    least,
    quantity,
    raised,
    running_total,
    shifted,
    total,
)
from rss_jax.kernels.points import by_point, each_point, mixed, repeated
from rss_jax.kernels.tuning.accounts import Accounts, mean
from rss_jax.kernels.tuning.descent import Hold, Outcome, Sweep
from rss_jax.kernels.tuning.penalty import Penalty

_TURNS = 4
_UNSEEN = 1e-3  # Orders rarer than this say too little about where S should be.


class _Choice(NamedTuple):
    """Rules along a last axis, with what each adds to the cost, and would add at any level."""

    reorder: jax.Array
    order_up_to: jax.Array
    value: jax.Array
    elsewhere: jax.Array


def exact_sweep(accounts: Accounts, top: jax.Array) -> Sweep:
    """Rows have an axis of accounts, after that of the points if there are any."""
    item, charges, fixed, money = accounts
    periods, levels = item.periods, charges.values.shape[-1]

    def before_demand(period: Period, later: Row, charge: Row, mass: Mass) -> tuple[Row, jax.Array]:
        """The rows less their mean over the opening levels, and that mean."""
        rows = jax.vmap(lambda row: expect(item, period, row))(later)
        rows = jax.tree.map(jnp.add, rows, charge)
        base = mean(rows, mass)
        return Row(rows.values - base[:, None], rows.slope), base

    def sweep(rules: Rules, penalty: Penalty | None, hold: Hold, _: jax.Array) -> Outcome:
        masses, added, orders = accounts.follow(rules)
        earlier = fixed[-1] + running_total(added[:, -1]) - added[:, -1]

        def backward(state: tuple[Row, jax.Array], now: tuple) -> tuple[tuple, Rules]:
            (later, sums), (period, rule, charge, mass, unmet, held) = state, now
            rows, base = each_point(period, before_demand, later, charge, mass)
            sums += mixed(item, base)
            fixed_costs = jnp.where(held.waived, 0, 1).astype(money.dtype)
            review = _Review(
                item,
                period._replace(
                    order_cost=period.order_cost * fixed_costs,
                    review_cost=period.review_cost * fixed_costs,
                ),
                *(rows, mass, top, penalty, unmet + sums[-1]),
            )
            free = period.can_review & ~held.locked
            wanted = rule.review | period.must_review | held.waived | review.might_pay()
            rule = lax.cond(free & wanted, review.best, lambda same: same, rule)
            followed = by_point(item, lambda rows: _followed(item, period, rule, rows, money))
            return (followed(rows), sums), rule

        zero = Row(jnp.zeros((len(money), levels), money.dtype), 0 * money)
        final = repeated(item, zero), 0 * money
        inputs = (periods, rules, charges, masses, earlier, hold)
        (first, sums), rules = lax.scan(backward, final, inputs, reverse=True)
        sums += fixed + mixed(item, item.at_start(first))
        return Outcome(rules, sums[0], sums[-1], orders, jnp.array(False))

    return sweep


def _followed(item: Item, period: Period, rule: Rules, rows: Row, money: jax.Array) -> Row:
    """The rows before a period's decision, from those after it."""
    index = indices(rows.values.shape[1])
    orders, units = rule.review & (index <= rule.reorder), quantity(item, rule.order_up_to - index)
    spent = period.order_cost + period.unit_cost * units.astype(money.dtype)
    ordering = rows.values.at[:, index + units].get(mode="clip") + money[:, None] * spent[None]
    values = jnp.where(orders[None], ordering, rows.values)
    values += (money * rule.review * period.review_cost)[:, None]
    return Row(values, jnp.where(orders[0], money * period.unit_cost, rows.slope))


class _Outlook(NamedTuple):
    """By account and level: what a level leads to, and its weight as an opening level."""

    values: jax.Array
    weights: jax.Array
    below: jax.Array  # an order from index 0 also clears whatever lies below the grid


class _Review:
    """The choice of one period's rule. `unmet` is the horizon's, if the period does not order.

    It adds one more account: the cost, with unmet demand at its price, summed over all levels.
    """

    def __init__(
        self,
        item: Item,
        period: Period,
        rows: Row,
        mass: Mass,
        top: jax.Array,
        penalty: Penalty | None,
        unmet: jax.Array,
    ) -> None:
        self.item, self.period, self.mass = item, period, mixed(item, mass)
        self.penalty, self.unmet = penalty, unmet
        self.index, dtype = indices(len(self.mass.chances)), mass.chances.dtype
        self.highest = capped(item, period, top - item.lots.least + 1)
        self.outlook = by_point(item, partial(self._outlook, top=top))(rows, mass)
        money = [1, 1] if penalty is None else [1, 0, 1]
        self.order_cost = period.order_cost * jnp.array(money, dtype)[:, None]

    def _outlook(self, rows: Row, mass: Mass, top: jax.Array) -> _Outlook:
        period, penalty, dtype = self.period, self.penalty, mass.chances.dtype
        cost = rows.values[0] + period.unit_cost * self.index.astype(dtype)
        even = (self.index <= top) / top.astype(dtype)
        below = [(period.unit_cost - rows.slope[0]) * mass.depth]
        if penalty is None:
            values = [cost, cost]
        else:
            values = [cost, rows.values[1], cost + penalty.marginal * rows.values[1]]
            below = [*below, -rows.slope[1] * mass.depth]
        return _Outlook(
            jnp.stack(values),
            jnp.stack([mass.chances] * len(below) + [even]),
            jnp.stack([*below, 0 * mass.depth])[:, None] * (self.index == 0)[None],
        )

    def _mean(self, function: Callable[..., jax.Array]) -> jax.Array:
        """Of a function of the outlook's fields, over the points."""
        return mixed(self.item, by_point(self.item, function)(*self.outlook))

    def might_pay(self) -> jax.Array:
        """Whether a review could save its cost, if each order were free to reach the best level."""
        forced = jnp.array(False) if self.penalty is None else self.penalty.is_broken(self.unmet)
        return forced | (self._mean(self._most_saved) >= self.period.review_cost)

    def _most_saved(self, values: jax.Array, weights: jax.Array, below: jax.Array) -> jax.Array:
        costs, cleared = values[0], below[0, 0]
        if self.penalty is not None:
            # The penalty is convex, so its slope here overstates what less unmet demand saves.
            slope = self.penalty.slope(self.unmet)
            costs, cleared = costs + slope * values[1], cleared + slope * below[1, 0]
        useful = jnp.where(self.index >= -self.item.lowest, costs, jnp.inf)
        saving = jnp.maximum(costs - least(useful) - self.period.order_cost, 0)
        saving = total(jnp.where(self.index < first_least(useful), weights[0] * saving, 0))
        return saving + jnp.maximum(-cleared, 0)

    def best(self, rule: Rules) -> Rules:
        """Choose s and S by turns, starting from the present S and from the cheapest level."""
        targets = (self.index >= -self.item.lowest) & (self.index <= self.highest)
        costs = self._mean(lambda values, *_: values[-1])
        cheapest = first_least(jnp.where(targets, costs, jnp.inf))

        def turn(state: tuple[jax.Array, jax.Array, _Choice]) -> tuple:
            number, order_up_to, best = state
            by_reorder = self._reorder_levels(order_up_to)
            first = self._pick(by_reorder)
            second = self._pick(self._targets(first.reorder))
            present = jax.tree.map(lambda array: array[rule.reorder + 1], by_reorder)
            best = self._pick(jax.tree.map(_stack, best, present, first, second))
            # Each start has two turns, but none is spent on an S that has had one.
            number += jnp.where(second.order_up_to == order_up_to, 2 - number % 2, 1)
            known = (cheapest == order_up_to) | (cheapest == rule.order_up_to)
            following = jnp.where(number == 2, cheapest, second.order_up_to)
            return jnp.where((number == 2) & known, _TURNS, number), following, best

        never = self.mass.depth + jnp.inf
        start = jnp.int32(0), rule.order_up_to, _Choice(*rule[1:], never, never)
        reviewed = lax.while_loop(lambda state: state[0] < _TURNS, turn, start)[2]
        idle = self._valued(jnp.zeros_like(self.order_cost))[0][0]
        review_cost, tie = self.period.review_cost, self._tie(reviewed.value)
        skip = ~self.period.must_review & (idle + tie < reviewed.value + review_cost)
        return Rules(~skip, reviewed.reorder, reviewed.order_up_to)

    def _reorder_levels(self, order_up_to: jax.Array) -> _Choice:
        """Every s from -1 up, for this S."""
        landing = self.index + quantity(self.item, order_up_to - self.index)

        def change(values: jax.Array, weights: jax.Array, below: jax.Array) -> jax.Array:
            reached = values.at[:, landing].get(mode="clip")
            return weights * (reached + self.order_cost - values) + below

        value, elsewhere = self._valued(_before(self._mean(change)))
        value = jnp.where(self.index <= order_up_to, value, jnp.inf)
        return _Choice(self.index - 1, jnp.full_like(self.index, order_up_to), value, elsewhere)

    def _targets(self, reorder: jax.Array) -> _Choice:
        """Every S for this s, which gives way where it would not be below S."""
        pack, smallest, most = self.item.lots
        seen = total(jnp.where(self.index <= reorder, self.mass.chances, 0)) > _UNSEEN
        reorder = jnp.where(seen, reorder, self.highest)
        orders = (self.index <= reorder)[None]

        def change(values: jax.Array, weights: jax.Array, below: jax.Array) -> jax.Array:
            weights = jnp.where(orders, weights, 0)
            alike = running_total(weights, pack)
            on_target = raised(alike, smallest) - raised(alike, most)
            moved = on_target * (shifted(values, pack, 0) - values)
            # Raising S past a level lets that level order, and it orders the least.
            moved += weights * (shifted(values, smallest, 0) + self.order_cost - values)
            return moved + jnp.where(orders, below, 0)

        value, elsewhere = self._valued(_before(self._mean(change)))
        value = jnp.where(self.index <= self.highest, value, jnp.inf)
        return _Choice(jnp.minimum(reorder, self.index - 1), self.index, value, elsewhere)

    def _valued(self, change: jax.Array) -> tuple[jax.Array, jax.Array]:
        if self.penalty is None:
            return change[0], change[-1]
        return change[0] + self.penalty(self.unmet + change[1]), change[-1]

    def _tie(self, value: jax.Array) -> jax.Array:
        size = jnp.abs(value) + self.period.order_cost + self.period.review_cost
        return 8 * jnp.finfo(value.dtype).eps * size

    def _pick(self, choices: _Choice) -> _Choice:
        best = least(choices.value)
        tied = choices.value <= best + self._tie(best)
        chosen = first_least(jnp.where(tied, choices.elsewhere, jnp.inf))
        return jax.tree.map(lambda array: array[chosen], choices)


def _before(values: jax.Array) -> jax.Array:
    """The sum of the entries before each one, along the last axis."""
    return raised(running_total(values), 1)


def _stack(*arrays: jax.Array) -> jax.Array:
    return jnp.stack(arrays)
