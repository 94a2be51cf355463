"""An item's cost on one calendar, from a few backward and forward passes.

A fill rate is priced as in `tuning/price_search.py`, but the price gets no time to settle. What
unmet demand can be avoided falls about in inverse proportion to its price, which tells both the
next price and what meeting the target exactly would cost.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Mass
from rss_jax.kernels.forward import place_orders
from rss_jax.kernels.improve import reweighted
from rss_jax.kernels.item import Item, Row, Rules, indices, select
from rss_jax.kernels.tuning.accounts import Accounts

_LONGEST_STRIDE = 4  # The most by which a pass multiplies or divides the price.
_NEAR_ENOUGH = 1e-3  # The share of the demand that may always go unmet beyond what must.
_EARLY_SHARE = 0.9  # Of the unmet demand allowed, the most that waiting for a first date may use.


class Target(NamedTuple):
    price: Any  # of a unit of unmet demand; 0 for an item without a target
    allowed: Any  # units of it over the periods that an order can reach


class Response(NamedTuple):
    cost: jax.Array
    missed: jax.Array  # units by which the calendar's first date is too late for the target
    price: jax.Array  # to start from next time
    chance: jax.Array  # of an order, by period
    ordered: jax.Array
    cramped: jax.Array  # whether an order reaches the top of the grid


def priced_charges(accounts: Accounts, target: Target | None) -> Row:
    """By period, the cost of each level after ordering, with unmet demand at its price."""
    if target is None:
        return Row(*(part[:, 0] for part in accounts.charges))
    return Row(*(part[:, 0] + target.price * part[:, 1] for part in accounts.charges))


def expected_orders(item: Item, masses: Mass, rules: Rules) -> jax.Array:
    return lax.map(lambda now: place_orders(item, *now)[2], (masses, rules))


def missed_by(accounts: Accounts, target: Target, waiting: jax.Array) -> jax.Array:
    """The units by which a first date is too late, if `waiting` go unmet for want of an earlier."""
    room = _EARLY_SHARE * target.allowed
    return jnp.maximum(waiting - jnp.maximum(room, _slack(accounts)), 0)


def _slack(accounts: Accounts) -> jax.Array:
    return _NEAR_ENOUGH * accounts.item.periods.mean.sum() + 1e-20


def response(item: Item, target: Target | None, passes: Any, levels: int, rows: int) -> Response:
    """The first pass is the paper's heuristic, and each further one reweights the last."""
    accounts, dtype = Accounts.of(item, levels, target is not None), item.start_depth.dtype
    before_first_date = jnp.cumsum(item.periods.can_review) == 0

    def attempt(number: jax.Array, state: tuple[jax.Array, Response]) -> tuple[jax.Array, Response]:
        openings, best = state
        priced = target and target._replace(price=best.price)
        charges = priced_charges(accounts, priced)
        rules = reweighted(accounts.item, openings, rows, item.end + 1, charges).rules
        masses, added, chance = accounts.follow(rules)
        totals = accounts.fixed + added.sum(axis=0)
        cramped = ((chance > 1e-3) & (rules.order_up_to + item.lots.least >= levels - 1)).any()
        ordered = expected_orders(item, masses, rules)
        new = Response(totals[0], best.missed, best.price, chance, ordered, cramped)
        if priced is not None:
            waiting = jnp.where(before_first_date, added[:, 1], 0).sum()
            new = _at_target(accounts, new, priced, totals[1], waiting)
            # The first pass serves differently from the rest, so it says little of their price.
            new = new._replace(price=jnp.where(number == 0, best.price, new.price))
        return masses.chances, select((new.price > 0) | (new.cost < best.cost), new, best)

    zero, nothing = jnp.zeros((), dtype), jnp.zeros(item.horizon, dtype)
    price = zero if target is None else target.price
    surely_orders = jnp.broadcast_to(indices(levels) == 0, (item.horizon, levels)).astype(dtype)
    start = Response(zero + jnp.inf, zero, price, nothing, nothing, zero > 0)
    return lax.fori_loop(0, passes, attempt, (surely_orders, start))[1]


def _at_target(
    accounts: Accounts, found: Response, target: Target, unmet: jax.Array, waiting: jax.Array
) -> Response:
    room = jnp.maximum(target.allowed - waiting, _slack(accounts))
    avoidable = jnp.maximum(unmet - waiting, 0)
    ratio = jnp.maximum(avoidable / room, 1 / _LONGEST_STRIDE)
    return found._replace(
        cost=found.cost + target.price * avoidable * jnp.log(ratio),
        missed=missed_by(accounts, target, waiting),
        price=target.price * jnp.minimum(ratio, _LONGEST_STRIDE) ** 0.75,
    )
