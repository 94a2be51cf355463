"""The search for the price of unmet demand at which an item's policy just meets its target.

Each *trial* is one backward pass at a price, and one forward pass for the policy's cost and unmet
demand. A trial reweights from the one before it, so the plan improves while the price settles.
Where the price ends, a few more trials start afresh, to give a local search other plans.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels import improve
from rss_jax.kernels.forward import spills
from rss_jax.kernels.item import Item, Row, Rules, indices, replaced, select
from rss_jax.kernels.points import repeated
from rss_jax.kernels.tuning import mixed_pass
from rss_jax.kernels.tuning.accounts import Accounts

AFRESH = 4
"""The trials that start afresh: the paper's heuristic, a review in every period, and two more."""

TRIALS = 16
"""The most in all."""

_PRECISION = 1.1  # The ratio of the bracket's ends at which the search stops.
_GROWTH, _LONGEST_STRIDE = 1.75, 1000  # Each stride is this power of the last, up to a limit.
_ELASTICITY = 1.4  # Unmet demand falls about as this power of the price.


class Quest(NamedTuple):
    allowed: Any  # units of unmet demand over the periods that an order can reach
    price: Any  # the first to try
    stride: Any  # the first factor by which the price moves, until the target is bracketed
    longest: Any  # cycle
    afresh: Any  # how many of the `AFRESH` trials to make


class Trial(NamedTuple):
    """In a table of trials, those that were not made have an infinite cost."""

    rules: Rules
    price: jax.Array
    cost: jax.Array
    unmet: jax.Array
    highest: jax.Array  # index that an order reaches
    spills: jax.Array


class _Bracket(NamedTuple):
    """The highest price that missed and the lowest that met, each with its unmet demand."""

    low: jax.Array
    low_unmet: jax.Array
    high: jax.Array
    high_unmet: jax.Array
    stride: jax.Array


class _Search(NamedTuple):
    price: jax.Array  # of the next trial
    bracket: _Bracket
    afresh: jax.Array  # how many such trials were made; -1 while the price still moves


def price_search(item: Item, quest: Quest, levels: int, rows: int) -> Trial:
    """The table of trials. Rules are by period and trial, and the rest of shape `(1, trials)`."""
    accounts, dtype = Accounts.of(item, levels, counts_unmet=True), item.start_depth.dtype
    certain = repeated(item, (indices(levels) == 0).astype(dtype))[None]  # An order is sure there.
    reweighted = improve.reweighted if item.weights is None else mixed_pass.reweighted
    axis = accounts.charges.slope.ndim - 1
    money, unmet_demand = (
        Row(*(lax.index_in_dim(part, account, axis, False) for part in accounts.charges))
        for account in range(2)
    )

    def attempt(state: tuple[_Search, jax.Array, jax.Array, Trial]) -> tuple:
        now, number, openings, table = state
        chances = jnp.where((number == 0) | (now.afresh == 0), certain, openings)
        longest = jnp.where(now.afresh == 1, 1, quest.longest)
        charges = jax.tree.map(lambda cost, units: cost + now.price * units, money, unmet_demand)
        rules = reweighted(accounts.item, chances, rows, longest, charges).rules
        masses, added, orders = accounts.follow(rules)
        cost, unmet = accounts.fixed + added.sum(axis=0)
        highest = jnp.where(orders > 1e-4, rules.order_up_to + item.lots.least - 1, 0).max()
        spilled = spills(item, rules, accounts.lumped(masses), True)
        trial = Trial(rules, now.price, cost, unmet, highest, spilled)
        table = jax.tree.map(lambda stored, one: replaced(stored, number, one), table, trial)
        moved = _moved(now, number, unmet, quest.allowed)
        following = select(now.afresh < 0, moved, now._replace(afresh=now.afresh + 1))
        return following, number + 1, masses.chances, table

    zero, never = jnp.zeros((), dtype), jnp.full(TRIALS, jnp.inf, dtype)
    whole = jnp.zeros((TRIALS, item.horizon), jnp.int32)
    start = (
        _Search(quest.price, _Bracket(zero, zero, never[0], zero, quest.stride), jnp.int32(-1)),
        jnp.int32(0),
        jnp.zeros((item.horizon, *certain.shape[1:]), dtype),
        Trial(Rules(whole > 0, whole, whole), never, never, never, whole[:, 0], never < 0),
    )
    table = lax.while_loop(lambda state: state[0].afresh < quest.afresh, attempt, start)[-1]
    return jax.tree.map(lambda array: array.reshape(TRIALS, -1).T, table)


def _moved(now: _Search, number: jax.Array, unmet: jax.Array, allowed: jax.Array) -> _Search:
    """After this trial, the next price: a stride outward, or a point within the bracket."""
    old = now.bracket
    stride = old.stride**_GROWTH
    met = old._replace(high=now.price, high_unmet=unmet, stride=stride)
    missed = old._replace(low=now.price, low_unmet=unmet, stride=stride)
    new = select(unmet <= allowed, met, missed)

    # Unmet demand falls in steps, so the next point keeps off the bracket's ends.
    over, under, first = (
        jnp.log((jnp.maximum(value, 0) + 1e-20) / (allowed + 1e-20))
        for value in (new.low_unmet, new.high_unmet, unmet)
    )
    share = jnp.clip(over / jnp.maximum(over - under, 1e-20), 0.25, 0.75)
    closed = (new.low > 0) & jnp.isfinite(new.high)
    within = new.low ** (1 - share) * new.high**share
    outward = jnp.where(unmet <= allowed, now.price / old.stride, now.price * old.stride)
    done = jnp.where(closed, new.high <= new.low * _PRECISION, old.stride > _LONGEST_STRIDE)
    done |= number + 1 >= TRIALS - AFRESH
    price = jnp.where(done, jnp.where(jnp.isfinite(new.high), new.high, now.price), outward)
    price = jnp.where(closed & ~done, within, price)

    # The first trial is not reweighted, so it only corrects the first guess.
    guess = now.price * jnp.clip(jnp.exp(first / _ELASTICITY), 1 / old.stride, old.stride)
    return select(number == 0, now._replace(price=guess), _Search(price, new, jnp.int32(done) - 1))
