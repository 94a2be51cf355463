"""Playing given rules on sample paths: to cost them, or to correct those of the stand-in."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Item, Rules, indices, replaced
from rss_jax.kernels.tuning import paths
from rss_jax.kernels.tuning.paths import Draws, Stock, average, on_date, play
from rss_jax.model.evaluation import Flows

SETS = 16
"""Of fresh paths, which no search has seen."""


class Played(NamedTuple):
    """Flows and demand are by period and set."""

    rules: Rules
    flows: Flows
    demand: Any


def played(item: Item, rules: Rules, sets: jax.Array, levels: int, rows: int) -> Played:
    """Play the rules on sets of fresh paths. With none, correct them and give their unmet demand.

    `rows` is the room in the pipeline.
    """
    below, corrects = paths.cumulative(item), sets == 0

    def one_set(number: jax.Array, so_far: Played) -> Played:
        drawn = paths.draws(item, below, jnp.int32(number))

        def correct() -> Played:
            lowered, unmet = _less_lost_demand(item, drawn, rules, rows)
            flows = so_far.flows._replace(unmet=replaced(so_far.flows.unmet, 0, unmet))
            return Played(lowered, flows, so_far.demand)

        def follow() -> Played:
            demand = average(drawn.demand[:, 0]) + item.periods.excess
            found = paths.flows(item, drawn, rules, rows), demand
            kept = jax.tree.map(
                lambda sets, one: replaced(sets, number - 1, one), so_far[1:], found
            )
            return Played(rules, *kept)

        return lax.cond(corrects, correct, follow)

    zero = jnp.zeros((SETS, item.horizon), below.dtype)
    start = Played(rules, Flows(*[zero] * len(Flows._fields)), zero)
    return jax.tree.map(
        jnp.transpose, lax.fori_loop(jnp.int32(~corrects), sets + 1, one_set, start)
    )


def _less_lost_demand(
    item: Item, drawn: Draws, rules: Rules, slots: int
) -> tuple[Rules, jax.Array]:
    """Levels meant to cover all the demand of a lead time, less what of it will be lost.

    For S, that is what is lost on the paths that order. Also gives the demand then unmet.
    """

    def step(stock: Stock, now: tuple) -> tuple[Stock, tuple]:
        date, period, today, rule = now

        def wait(later: jax.Array, state: tuple[Stock, jax.Array]) -> tuple[Stock, jax.Array]:
            idle = rule._replace(review=jnp.array(False))
            stock, did = play(
                item, item.period(later), later, on_date(drawn, later), idle, state[0]
            )
            return stock, state[1] + did.lost[0]

        due = jnp.minimum(date + item.lead_time, item.end)
        lost = lax.fori_loop(date, due, wait, (stock, 0 * stock.level[0]))[1]
        # A little weight on every path serves a rule that orders on none.
        orders = (stock.level[0] <= rule.reorder).astype(lost.dtype) + 1e-3
        by_all, by_orders = (
            jnp.int32(jnp.round(mean))
            for mean in (average(lost), average(orders * lost) / average(orders))
        )
        if period.highest_target is not None:
            # A level that a `max_cover` holds down has no room for that demand in the first place.
            free = rule.order_up_to < period.highest_target - item.lowest
            by_all, by_orders = free * by_all, free * by_orders
        # A level that ordered from an empty shelf must go on doing so.
        empty = period.pending - item.lowest
        reorder = jnp.maximum(rule.reorder - by_all, jnp.minimum(rule.reorder, empty))
        rule = Rules(rule.review, reorder, jnp.maximum(rule.order_up_to - by_orders, reorder + 1))
        stock, did = play(item, period, date, today, rule, stock)
        return stock, (rule, average(did.unmet[0]))

    inputs = (indices(item.horizon), item.periods, drawn, rules)
    return lax.scan(step, paths.opening_stock(item, slots), inputs)[1]
