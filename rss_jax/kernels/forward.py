"""The exact course of a given policy: the distribution of stock, pushed through the periods."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Mass, carry, closing_indices, on_hand, serve
from rss_jax.kernels.item import UNLIMITED, Item, Lots, Period, Rules, indices, replaced, select
from rss_jax.kernels.lead_time import within_lead_time
from rss_jax.kernels.ordering import quantity, raised, running_total
from rss_jax.model.evaluation import Flows

_RARE = 1e-4

_Service = tuple[jax.Array, jax.Array, jax.Array, jax.Array]


class Blend(NamedTuple):
    """For levels that lie between grid points: the chance that each is the next index up."""

    start: Any
    reorder: Any
    order_up_to: Any


def initial_mass(item: Item, levels: int) -> Mass:
    return Mass((indices(levels) == item.start).astype(item.start_depth.dtype), item.start_depth)


def place_orders(item: Item, mass: Mass, rule: Rules) -> tuple[Mass, jax.Array, jax.Array]:
    """The distribution after ordering, the chance of an order and the expected quantity."""
    index = indices(len(mass.chances))
    orders = rule.review & (index <= rule.reorder)
    units = jnp.where(orders, quantity(item, rule.order_up_to - index), 0)
    moved = jnp.where(orders, mass.chances, 0)
    cleared = jnp.where(orders[0], mass.depth, 0)
    chance = moved.sum()
    if item.lots is None:
        chances = mass.chances - moved + jnp.where(index == rule.order_up_to, chance, 0)
    else:
        chances = mass.chances - moved + _landed(item.lots, mass.chances, rule)
    ordered = (moved * units.astype(moved.dtype)).sum() + cleared
    return Mass(chances, mass.depth - cleared), chance, ordered


def _landed(lots: Lots, chances: jax.Array, rule: Rules) -> jax.Array:
    """Where the orders end. All but the least and the largest do so within a pack of S.

    The chances are shifted first and picked afterwards, which a CPU compiles to vector code.
    """
    index, fixed = indices(len(chances)), lots.least == lots.most
    above = index - rule.order_up_to
    ordering = jnp.where(rule.review, rule.reorder, -1)
    least = (index - lots.least <= ordering) & ((above >= 0) | fixed)
    most = (index - lots.most <= ordering) & (above < lots.pack) & ~fixed
    between = (index <= ordering) & (-above > lots.least) & (-above <= lots.most - lots.pack)
    rounded = running_total(jnp.where(between, chances, 0), lots.pack)
    return (
        jnp.where(least, raised(chances, lots.least), 0)
        + jnp.where(most, raised(chances, lots.most), 0)
        + jnp.where((above >= 0) & (above < lots.pack), rounded, 0)
    )


def _place_blended(
    item: Item, mass: Mass, rule: Rules, reorder: jax.Array, order_up_to: jax.Array
) -> tuple[Mass, jax.Array, jax.Array]:
    def corner(low: jax.Array, high: jax.Array) -> tuple[Mass, jax.Array, jax.Array]:
        target = rule.order_up_to + high
        level = jnp.minimum(rule.reorder + low, target - 1)
        share = jnp.where(low, reorder, 1 - reorder) * jnp.where(high, order_up_to, 1 - order_up_to)
        return jax.tree.map(
            lambda x: share * x, place_orders(item, mass, Rules(rule.review, level, target))
        )

    corners = jax.vmap(corner)(indices(4) // 2, indices(4) % 2)
    return jax.tree.map(lambda array: array.sum(axis=0), corners)


def advance(item: Item, period: Period, mass: Mass) -> Mass:
    return carry(item, period, serve(period, mass.chances), mass.depth)


def openings(item: Item, rules: Rules, levels: int) -> Mass:
    """The distribution of the level at the start of each period."""

    def step(mass: Mass, now: tuple[Period, Rules]) -> tuple[Mass, Mass]:
        period, rule = now
        return advance(item, period, place_orders(item, mass, rule)[0]), mass

    return lax.scan(step, initial_mass(item, levels), (item.periods, rules))[1]


def spills(item: Item, rules: Rules, masses: Mass, rough: bool = False) -> jax.Array:
    """Whether an order for lots may start below the grid, where its size is not known.

    A `rough` answer allows that in a few rare cases, for a policy that will be costed again.
    """
    if item.lots is None:
        return jnp.array(False)
    pack, least, most = item.lots
    capped = most < UNLIMITED
    reaches_target = (pack == 1) & ~capped & (rules.order_up_to >= least)
    at_stake = masses.chances[:, 0] + jnp.where(capped, masses.depth, 0)
    negligible = _RARE if rough else jnp.finfo(at_stake.dtype).eps
    return (rules.review & (rules.reorder >= 0) & ~reaches_target & (at_stake > negligible)).any()


def flows(
    item: Item, rules: Rules, levels: int, blend: Blend | None = None
) -> tuple[Flows, jax.Array]:
    """The flows, and whether the grid was too shallow for them."""
    last = item.horizon - 1

    def step(mass: Mass, now: tuple[jax.Array, Period, Rules]) -> tuple[Mass, tuple]:
        date, period, rule = now
        if blend is None:
            placed, orders, ordered = place_orders(item, mass, rule)
        else:
            shares = blend.reorder[date], blend.order_up_to[date]
            placed, orders, ordered = _place_blended(item, mass, rule, *shares)
        closing = serve(period, placed.chances)
        following = carry(item, period, closing, placed.depth)
        if item.lead_time is None:
            service = _service(item, period, placed, closing)
        else:
            # What is ordered later arrives later, so only demand acts until this order is due.
            due = jnp.minimum(date + item.lead_time, last)
            ahead = within_lead_time(
                item,
                due - date - 1,
                lambda k, m: advance(item, item.period(date + 1 + k), m),
                following,
            )
            ahead = select(item.lead_time == 0, placed, ahead)
            service = _service(
                item, item.period(due), ahead, serve(item.period(due), ahead.chances)
            )
        return following, (service, orders, ordered, None if item.lots is None else mass)

    start = initial_mass(item, levels)
    if blend is not None:
        higher = jnp.where(start.depth > 0, start.chances, jnp.roll(start.chances, 1))
        chances = start.chances + blend.start * (higher - start.chances)
        start = Mass(chances, jnp.maximum(start.depth - blend.start, 0))
    _, (service, orders, ordered, masses) = lax.scan(
        step, start, (indices(item.horizon), item.periods, rules)
    )
    if item.lead_time is not None:

        def wait(date: jax.Array, state: tuple[Mass, _Service]) -> tuple[Mass, _Service]:
            (mass, service), period = state, item.period(date)
            closing = serve(period, mass.chances)
            now = _service(item, period, mass, closing)
            service = jax.tree.map(lambda array, value: replaced(array, date, value), service, now)
            return carry(item, period, closing, mass.depth), service

        service = jax.tree.map(lambda array: jnp.roll(array, item.lead_time), service)
        _, service = within_lead_time(
            item, jnp.minimum(item.lead_time, item.horizon), wait, (start, service)
        )
    stock, shortage, unmet, stockout = service
    return Flows(stock, shortage, unmet, stockout, orders, ordered), spills(item, rules, masses)


def _service(item: Item, period: Period, mass: Mass, closing: jax.Array) -> _Service:
    """Expected stock, shortage and unmet demand, and the chance of a stock-out."""
    levels = len(mass.chances)
    before = on_hand(item, period, indices(levels)).astype(closing.dtype)
    after = on_hand(item, period, closing_indices(period, levels)).astype(closing.dtype)
    stock, backlog = ((mass.chances * jnp.maximum(side, 0)).sum() for side in (before, -before))
    left, short = ((closing * jnp.maximum(side, 0)).sum() for side in (after, -after))
    short += period.excess
    # Equal in theory; the smaller terms lose less to cancellation.
    unmet = jnp.where(stock < short, period.mean - (stock - left), short - backlog)
    return left, short + mass.depth, unmet, jnp.where(after < 0, closing, 0).sum()
