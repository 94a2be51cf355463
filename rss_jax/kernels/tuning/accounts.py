"""An item's cost and its unmet demand, as charges on each period's level after ordering.

The charges hold the whole effect of the lead time, and no policy or price changes them, so a
search works them out once. There are one or two *accounts*: the cost, and the demand that
goes unmet in the periods that an order can reach.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Mass, expect
from rss_jax.kernels.forward import advance, initial_mass, place_orders
from rss_jax.kernels.item import Item, Period, Row, Rules, indices
from rss_jax.kernels.lead_time import without_lead_time
from rss_jax.kernels.ordering import total
from rss_jax.kernels.points import by_point, each_horizon, each_point, mixed, repeated


class Course(NamedTuple):
    """By period: the opening distribution, what each account gains, and the chance of an order."""

    masses: Mass
    added: jax.Array
    orders: jax.Array


class Accounts(NamedTuple):
    item: Item  # with no lead time, and no costs but those of reviews and orders
    charges: Row  # by period, point if there are any, and account
    fixed: jax.Array  # what no order can change
    money: jax.Array  # 1 for the account of costs, and 0 for the other

    @classmethod
    def of(cls, item: Item, levels: int, counts_unmet: bool) -> "Accounts":
        money = (indices(1 + counts_unmet) == 0).astype(item.start_depth.dtype)

        def by_account(item: Item) -> tuple[Row, jax.Array, jax.Array]:
            return lax.map(lambda weight: _charges(item, levels, weight, counts_unmet), money)

        charges, fixed, pending = each_horizon(item, by_account)
        nothing = jnp.zeros_like(item.periods.holding_cost)
        periods = item.periods._replace(
            holding_cost=nothing,
            shortage_cost=nothing,
            pending=pending.reshape(-1, item.horizon)[0],
        )
        charges = jax.tree.map(lambda array: jnp.moveaxis(array, fixed.ndim, 0), charges)
        item = item._replace(periods=periods, lead_time=None)
        return cls(item, charges, mixed(item, fixed), money)

    def lumped(self, masses: Mass) -> Mass:
        """Each period's distribution whatever the level error is."""
        return jax.vmap(partial(mixed, self.item))(masses)

    def follow(self, rules: Rules) -> Course:
        item = self.item

        def step(mass: Mass, now: tuple[Period, Rules, Row]) -> tuple[Mass, Course]:
            period, rule, charge = now
            placed, *flows = by_point(item, lambda mass: place_orders(item, mass, rule))(mass)
            orders, units, charged = mixed(item, (*flows, by_point(item, mean)(charge, placed)))
            spent = rule.review * period.review_cost + orders * period.order_cost
            added = charged + self.money * (spent + units * period.unit_cost)
            return each_point(period, partial(advance, item), placed), Course(mass, added, orders)

        start = repeated(item, initial_mass(item, self.charges.values.shape[-1]))
        return lax.scan(step, start, (item.periods, rules, self.charges))[1]


def mean(rows: Row, mass: Mass) -> jax.Array:
    return total(rows.values * mass.chances[None]) + rows.slope * mass.depth


def _charges(
    item: Item, levels: int, money: jax.Array, counts_unmet: bool
) -> tuple[Row, jax.Array, jax.Array]:
    """One account's charges and fixed part, and the open orders that a new order would overtake."""
    periods = item.periods
    periods = periods._replace(
        holding_cost=money * periods.holding_cost,
        shortage_cost=money * periods.shortage_cost,
        unmet_cost=(1 - money) * item.reachable if counts_unmet else None,
    )
    item, fixed = without_lead_time(item._replace(periods=periods), levels)
    zero = Row(jnp.zeros(levels, money.dtype), 0 * money)
    # Losses act only on the next period's row.
    item = item._replace(backorder_fraction=None, all_or_none=None)
    charges = lax.map(lambda period: expect(item, period, zero), item.periods)
    return charges, fixed, item.periods.pending
