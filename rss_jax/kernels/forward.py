"""The exact course of a given policy: the distribution of stock, pushed through the periods."""

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import Mass, carry, closing_indices, serve
from rss_jax.kernels.item import Item, Period, Rules, indices
from rss_jax.model.evaluation import Flows


def initial_mass(item: Item, levels: int) -> Mass:
    return Mass((indices(levels) == item.start).astype(item.start_depth.dtype), item.start_depth)


def place_orders(mass: Mass, rule: Rules) -> tuple[Mass, jax.Array, jax.Array]:
    """The distribution after ordering, the chance of an order and the expected quantity."""
    index = indices(len(mass.chances))
    orders = rule.review & (index <= rule.reorder)
    moved = jnp.where(orders, mass.chances, 0)
    cleared = jnp.where(orders[0], mass.depth, 0)
    chance = moved.sum()
    quantity = (moved * (rule.order_up_to - index).astype(moved.dtype)).sum() + cleared
    chances = mass.chances - moved + jnp.where(index == rule.order_up_to, chance, 0)
    return Mass(chances, mass.depth - cleared), chance, quantity


def flows(item: Item, rules: Rules, levels: int) -> Flows:
    def step(mass: Mass, now: tuple[Period, Rules]) -> tuple[Mass, Flows]:
        period, rule = now
        mass, orders, ordered = place_orders(mass, rule)
        closing = serve(period, mass.chances)
        opening_level = (indices(levels) + item.lowest).astype(closing.dtype)
        closing_level = (closing_indices(period, levels) + item.lowest).astype(closing.dtype)
        stock, backlog = _both_sides(mass.chances, opening_level)
        left, short = _both_sides(closing, closing_level)
        demand = (period.pmf * (period.first + indices(len(period.pmf))).astype(left.dtype)).sum()
        # Equal in theory; the smaller terms lose less to cancellation.
        unmet = jnp.where(stock < short, demand - (stock - left), short - backlog)
        stockout = jnp.where(closing_level < 0, closing, 0).sum()
        result = Flows(
            left,
            short + mass.depth + period.excess,
            unmet + period.excess,
            stockout,
            orders,
            ordered,
        )
        return carry(item, period, closing, mass.depth), result

    return lax.scan(step, initial_mass(item, levels), (item.periods, rules))[1]


def _both_sides(chances: jax.Array, level: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Expected units on hand and units short."""
    return (chances * jnp.maximum(level, 0)).sum(), (chances * jnp.maximum(-level, 0)).sum()
