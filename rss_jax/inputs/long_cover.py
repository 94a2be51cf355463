"""Marking the lines of today's order that put much money into very long cover."""

import numpy as np

from rss_jax.common.wording import counted, flag
from rss_jax.inputs.caveats import ItemPlans
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.periods.lengths import DAYS
from rss_jax.model import lots
from rss_jax.model.cover import demand_until, time_to_sell

_LONG = 26  # Weeks after the lead time, or periods if their length is unknown.
_FEWEST_PERIODS = 4  # A plan by the quarter has to hold more than half a year's demand.
_MUCH_MONEY = 100
_FOR_ONE_LOT = 5  # Times as much money, where nothing smaller can be bought.
# Without a price, the cover must be so many times as long, and so many units must lie beyond it.
_PLAINLY_LONG, _MANY_UNITS = 4, 10


def mark_long_cover(
    plans: ItemPlans, prices: np.ndarray, days: float | None, findings: Findings
) -> None:
    """`prices` are for a step of each item, and 0 if unknown. A period has so many `days`."""
    batch, order = plans.batch, plans.order_now
    unit, per_period = ("period", 1.0) if days is None else ("week", days / DAYS["week"])
    long = max(_LONG / per_period, _FEWEST_PERIODS)
    mean, position = batch.demand.moments()[0], lots.position_now(batch) + order
    needed = demand_until(mean, batch.lead_time[:, None] + long)[:, 0]
    beyond = np.minimum(position - needed, order)
    cover = time_to_sell(mean, position) - batch.lead_time
    one_lot = order == lots.smallest_order(batch)
    dear = beyond * prices >= _MUCH_MONEY * np.where(one_lot, _FOR_ONE_LOT, 1)
    plain = (cover >= _PLAINLY_LONG * long) & (beyond >= _MANY_UNITS) & ~one_lot

    def text(at: int) -> str:
        lasts = "more than is ever expected to sell"
        if np.isfinite(cover[at]):
            lasts = f"cover for {counted(round(cover[at] * per_period), unit)} after the lead time"
        units = counted(float(f"{np.ceil(beyond[at]) * plans.steps[at]:.10g}"), "unit")
        worth = f", worth {beyond[at] * prices[at]:,.0f}," if prices[at] > 0 else ""
        advice = f"To limit that, give {flag('max_cover')} or a column max_cover."
        return (
            f"Today's order leaves {lasts}, with {units} of it{worth} beyond "
            f"{counted(round(long * per_period), unit)}. "
            + ("It is the smallest lot that can be bought." if one_lot[at] else advice)
        )

    findings.mark(plans.items, np.where(prices > 0, dear, plain) & ~batch.has_max_cover, text)
