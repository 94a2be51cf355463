"""What an item would gain or lose by each cycle that its supplier's calendar could have.

Take a calendar. Let V[u] be the item's cost from u on if u were added to it, and G[t, u] its cost
after ordering in t if u were the next date, as in `backward.py`. A cycle from t to u *costs*

    E[cost of ordering or not in t, given G[t, u]] - E[V[t]],

over the opening levels that the calendar leads to. Summed along any other calendar, these estimate
its cost, and exactly so if it differs in one cycle. So the best calendar is a shortest path.

The item is taken to pay for a review only when it orders, which leaves it one row of costs.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Mass, expect
from rss_jax.kernels.forward import openings
from rss_jax.kernels.item import Item, Period, Row, Rules, select
from rss_jax.kernels.ordering import decide, least, mean_review_cost
from rss_jax.kernels.suppliers.response import Target, expected_orders, missed_by, priced_charges
from rss_jax.kernels.tuning.accounts import Accounts, mean


class Cycles(NamedTuple):
    """The last axis is the cycle's length less 1."""

    cost: jax.Array  # by period and length
    chance: jax.Array  # of an order at the cycle's start
    first: jax.Array  # of shape (1, rows): the cost of each first date, from today on
    missed: jax.Array  # likewise, the units by which each is too late for a target
    ordered: jax.Array  # by period, on the given calendar


def cycles(item: Item, target: Target | None, calendar: Any, levels: int, rows: int) -> Cycles:
    accounts = Accounts.of(item, levels, target is not None)
    charges, periods = priced_charges(accounts, target), accounts.item.periods
    periods = periods._replace(
        order_cost=periods.order_cost + jnp.where(periods.must_review, 0, periods.review_cost),
        review_cost=jnp.zeros_like(periods.review_cost),
    )
    item = accounts.item._replace(periods=periods)

    def after_ordering(period: Period, charge: Row, later: Row) -> Row:
        return jax.tree.map(jnp.add, expect(item, period, later), charge)

    def on_calendar(later: Row, now: tuple[Period, Row, jax.Array]) -> tuple[Row, tuple]:
        period, charge, is_date = now
        row = after_ordering(period, charge, later)
        base = least(row.values)
        row = Row(row.values - base, row.slope)
        decision = decide(item, period, row)
        if_added = select(period.can_review, decision.row, row)
        rule = Rules(is_date & period.can_review, decision.reorder, decision.order_up_to)
        return select(is_date, if_added, row), (row, if_added, base, rule)

    def of_each_length(later: Row, now: Any) -> tuple[Row, tuple]:
        period, charge, mass, (present, if_added, base) = now
        each = jax.vmap(lambda row: after_ordering(period, charge, row))(later)
        each = _before(present, Row(each.values - base, each.slope))
        cost, chance = _deciding(item, period, each, mass)
        following = _before(if_added, jax.tree.map(lambda array: array[1:-1], each))
        return following, (cost[1:] - cost[0], chance[1:])

    dtype = item.start_depth.dtype
    end = Row(jnp.zeros(levels, dtype), jnp.zeros((), dtype))
    _, (*costs, rules) = lax.scan(on_calendar, end, (periods, charges, calendar), reverse=True)
    masses = openings(item, rules, levels)
    ends = jax.tree.map(lambda array: jnp.broadcast_to(array, (rows, *array.shape)), end)
    first, (cost, chance) = lax.scan(
        of_each_length, ends, (periods, charges, masses, costs), reverse=True
    )
    missed = jnp.zeros(rows, dtype) if target is None else _missed(accounts, target, rules, rows)
    ordered = expected_orders(item, masses, rules)
    return Cycles(cost, chance, item.at_start(first)[None], missed[None], ordered)


def _missed(accounts: Accounts, target: Target, rules: Rules, dates: int) -> jax.Array:
    """By first date. The item may have to wait for a later one, on which it can review."""
    unmet = accounts.follow(rules._replace(review=rules.review & False)).added[:, 1]
    waiting = jnp.pad(jnp.cumsum(unmet), (1, 0))
    possible = jnp.append(accounts.item.periods.can_review, True)
    waiting = lax.cummin(jnp.where(possible, waiting, jnp.inf), reverse=True)
    return missed_by(accounts, target, jnp.pad(waiting, (0, dates), mode="edge")[:dates])


def _before(row: Row, rows: Row) -> Row:
    return jax.tree.map(lambda one, many: jnp.concatenate([one[None], many]), row, rows)


def _deciding(item: Item, period: Period, rows: Row, mass: Mass) -> tuple[jax.Array, jax.Array]:
    """By row, the mean cost, and the chance of an order, which is its slope in the order cost."""

    def cost(order_cost: jax.Array) -> jax.Array:
        priced = period._replace(order_cost=order_cost)
        return jax.vmap(lambda row: mean_review_cost(item, priced, row, mass.chances))(rows.values)

    reviewing = jax.jvp(cost, (period.order_cost,), (jnp.ones_like(period.order_cost),))
    return select(period.can_review, reviewing, (mean(rows, mass), jnp.zeros_like(rows.slope)))
