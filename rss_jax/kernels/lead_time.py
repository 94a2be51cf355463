"""A lead time, as a change of what each period is charged for.

An order placed in period t first affects period t + L. With backorders the stock at the end of
that period is the level after ordering less the demand of t..t + L, so charging period t with that
expected cost gives the same total, and every kernel runs as if there were no lead time.

With lost sales this is a stand-in: it charges only the carried share of a backlog that arose
earlier, but does not know that the lost demand leaves more stock. `tuning/` corrects its policies.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import (
    closing_cost,
    convolve,
    expect,
    extended,
    less_backlog,
    on_hand,
    short_rate,
)
from rss_jax.kernels.item import BLOCK, Item, Period, Row, indices, select


def within_lead_time(
    item: Item, turns: jax.Array, body: Callable[[jax.Array, Any], Any], state: Any
) -> Any:
    """A loop of at most the lead time's turns. On an accelerator their count is static."""
    if item.periods.wide is None:
        return lax.fori_loop(0, turns, body, state)

    def masked(turn: jax.Array, state: Any) -> Any:
        return select(turn < turns, body(turn, state), state)

    return lax.fori_loop(0, item.periods.wide.lead_time, masked, state)


def without_lead_time(item: Item, levels: int) -> tuple[Item, jax.Array]:
    """An item with the same costs and no lead time, and the cost that no order can change."""
    zero = jnp.zeros_like(item.start_depth)
    if item.lead_time is None:
        return item, zero
    backorders, last = item._replace(backorder_fraction=None, all_or_none=None), item.horizon - 1
    fraction = 1 if item.backorder_fraction is None else item.backorder_fraction
    at_once = item.lead_time == 0  # An item may share this kernel with others.

    def through(period: Period, row: Row) -> Row:
        return Row(convolve(extended(period, row), period, row.slope * period.excess), row.slope)

    def charged(date: jax.Array) -> Period:
        due = item.period(jnp.minimum(date + item.lead_time, last))
        arrives = (date + item.lead_time <= last).astype(zero.dtype)
        closing = Row(closing_cost(item, due, levels)[-levels:], short_rate(due))
        not_carried = short_rate(due) - fraction * due.shortage_cost
        row = select(at_once, closing, less_backlog(item, due, through(due, closing), not_carried))
        between = jnp.where(arrives > 0, item.lead_time, 0)
        row = within_lead_time(
            item, between - 1, lambda k, row: through(item.period(date + between - 1 - k), row), row
        )
        ahead = indices(item.horizon) - date
        waited = (ahead > 0) & (ahead <= between)
        most = item.periods.first + BLOCK * item.periods.blocks  # Past the grid if it was capped.
        covered = jnp.where(waited, most, 0).sum() <= on_hand(item, due, jnp.int32(levels))
        counted = waited & (covered | (due.holding_cost >= 0))
        return item.period(date)._replace(
            holding_cost=arrives * due.holding_cost,
            pending=due.pending,
            unmet_cost=None if due.unmet_cost is None else at_once * due.unmet_cost,
            delayed=Row(arrives * row.values, arrives * row.slope),
            lead_demand=jnp.where(counted, item.periods.mean, 0).sum(),
        )

    waiting = jnp.minimum(item.lead_time, item.horizon)
    early = within_lead_time(
        item,
        waiting,
        lambda k, row: expect(backorders, item.period(waiting - 1 - k), row),
        Row(jnp.zeros(levels, zero.dtype), zero),
    )
    periods = lax.map(charged, indices(item.horizon))
    return item._replace(periods=periods, lead_time=None), item.at_start(early)
