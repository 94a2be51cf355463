"""Past sales by item and period, from a table of periods or from a log of lines."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.files import limits
from rss_jax.files.table import Table
from rss_jax.inputs.columns.headers import parsed
from rss_jax.inputs.columns.item_keys import Keys
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.layouts import Layout
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.following import following
from rss_jax.inputs.periods.lengths import DAYS, period_length
from rss_jax.inputs.periods.sorting import schedule
from rss_jax.inputs.periods.timeline import spacing, timeline
from rss_jax.inputs.sales.credits import without_credits
from rss_jax.inputs.sales.figures import ByPeriod, Figures, read_figures, slips, sound_items
from rss_jax.inputs.sales.log import summed

UNKNOWN, EARLIER = -1, -2
FURTHEST_AHEAD = 400  # The periods after the sales among which another table's dates are sought.
ENDS_EARLY = (
    "Its rows end early, and it is taken to have ended. If it only had no sales, give "
    "--every with the length of a period."
)
_SEASONS = {"weekly": 52, "monthly": 12, "quarterly": 4}


@dataclass(frozen=True, eq=False)
class Sales:
    """`values` and the table's `rows` are by item and period: NaN and -1 where there is none.

    They are `summed` if they come from a log of lines, whose periods we have labelled. `doubted`,
    `days` and `starts_short` are as in `ByPeriod`.
    """

    table: Table
    layout: Layout
    keys: Keys
    periods: list[str]
    values: np.ndarray
    rows: np.ndarray
    doubted: np.ndarray
    days: float | None
    starts_short: bool
    reading: Reading
    findings: Findings
    summed: bool

    @property
    def season(self) -> int | None:
        """The periods in a week of days, or in a year of longer periods."""
        if self.days is not None and 1 <= self.days < 2:  # A working day stands for more than one.
            return round(7 / self.days)
        return None if self.days is None else _SEASONS.get(spacing(self.days))

    @property
    def has_our_labels(self) -> bool:
        """Whether dates open days, months or weeks from Monday. A table of weeks keeps its own."""
        on_mondays = timeline(self.periods[:1]).clock[0] % 7 == 1
        return self.summed and (self.reading.every != "week" or bool(on_mondays))

    def following(self, count: int) -> list[str]:
        """The labels of the next so many periods."""
        return following(self.periods, count, self.reading.date_order, self.days)

    def locate(
        self, labels: Sequence[str], later: Sequence[str] = (), ends: bool | None = None
    ) -> np.ndarray:
        """Which period each label is, however it is spelt. Otherwise `UNKNOWN` or `EARLIER`.

        `later` has the labels of some periods to come. Given `ends`, which says whether its dates
        close their weeks, another table may label months, and the weeks of a log, by other days.
        """
        own = [*self.periods, *later]
        line = timeline([*own, *labels], self.reading.date_order)
        ours, theirs = line.clock[: len(own)], line.clock[len(own) :]
        if ends is not None and line.kind == "dates":
            if self.days == DAYS["month"]:
                ours, theirs = _first_of_month(ours), _first_of_month(theirs)
            elif self.days == DAYS["week"] and self.has_our_labels:
                theirs = theirs.round(6) // 1 + (0 if ends else 3)
                theirs -= (theirs - ours[0]) % 7
        found = {place: at for at, place in reversed(list(enumerate(ours.tolist())))}
        named = {label: at for at, label in reversed(list(enumerate(own)))}
        dates = [
            named.get(label, found.get(place, EARLIER if place < ours[0] else UNKNOWN))
            for label, place in zip(labels, theirs.tolist(), strict=True)
        ]
        return np.array(dates, int)


def _first_of_month(clock: np.ndarray) -> np.ndarray:
    """With the last day of each month moved to its first."""
    moved = clock.copy()
    for at in np.flatnonzero(np.isfinite(clock)).tolist():
        if date.fromordinal(int(clock[at]) + 1).day == 1:
            moved[at] = date.fromordinal(int(clock[at])).replace(day=1).toordinal()
    return moved


def read_sales(table: Table, reading: Reading, flags: bool = False) -> Sales:
    """A table of units, or with `flags` of yes and no. An empty cell is unknown.

    With `reading.every`, lines are summed to that period, and a period without any has no sales.
    """
    findings = Findings(notes=list(table.notes))
    figures = read_figures(table, reading, flags, findings)
    table, layout, keys = figures.table, figures.layout, figures.keys
    sold = None if reading.every is None else summed(figures, reading, flags, findings)
    if is_log := sold is not None:
        layout = replace(layout, terms={})  # A price on a line is that of the sale.
    sold = sold or _by_period(figures, reading, flags, findings)
    if not flags:
        sold = _believed(sold, table, keys, findings)
    sound = sound_items(table, len(keys.ids), findings)
    sold = sold._replace(values=np.where(sound[:, None], sold.values, np.nan))
    return Sales(table, layout, keys, *sold, reading, findings, is_log)


def _believed(sold: ByPeriod, table: Table, keys: Keys, findings: Findings) -> ByPeriod:
    """Without the periods that net to less than nothing, or to far too much."""
    items, periods = np.divmod(np.arange(sold.values.size), len(sold.periods))
    values, rows = without_credits(items, periods, sold.values.ravel()).round(9), sold.rows.ravel()
    if unmatched := int((values < 0).sum()):
        findings.notes.append(
            f"Read as no sales: {counted(unmatched, 'period')} with more returns than any earlier "
            "sale of the item."
        )
    findings.fail(
        items,
        values > limits.DEMAND,
        lambda cell: (
            f"{table.place(rows[cell])}: period {sold.periods[periods[cell]]} is over the "
            f"limit of {limits.DEMAND:,.0f} a period."
        ),
    )

    def where(cell: int) -> str:
        item, period = keys.ids[items[cell]], sold.periods[periods[cell]]
        return f"for {item!r} in period {period} ({table.place(rows[cell])})"

    values = np.maximum(values, 0) * findings.sound(len(keys.ids))[items]
    doubted = slips(items, values, where, findings).reshape(sold.values.shape)
    values = np.where(doubted, 0, values.reshape(doubted.shape))
    return sold._replace(values=values, doubted=sold.doubted | doubted)


def up_to_last_figure(sales: Sales) -> Sales:
    """Without the periods at the end that no item has a figure for, since they are yet to come."""
    if not len(filled := np.flatnonzero(~np.isnan(sales.values).all(axis=0))):
        raise InputError(f"{sales.table.name} has no sales figures: its cells are empty")
    if (end := filled[-1] + 1) < len(sales.periods):
        empty = counted(len(sales.periods) - end, "empty period")
        sales.findings.notes.append(f"Left out {empty} after {sales.periods[end - 1]}.")
    kept = {name: getattr(sales, name)[:, :end] for name in ("values", "rows", "doubted")}
    return replace(sales, periods=sales.periods[:end], **kept)


def _by_period(figures: Figures, reading: Reading, flags: bool, findings: Findings) -> ByPeriod:
    """One figure for each item and period, in the table's own periods."""
    table, keys, rows, items = figures.table, figures.keys, figures.rows, figures.items
    plan = schedule(
        table, keys.ids, rows, items, figures.labels, None, reading, findings, of_sales=True
    )
    findings.notes.append(f"Read {table.name}: {plan.description}.")
    sound = sound_items(table, len(keys.ids), findings)[plan.items]
    # A stray date has failed its own item, and must not become a period of the others.
    _, first, dates = np.unique(
        plan.line.positions[plan.periods[sound]], return_index=True, return_inverse=True
    )
    periods = [plan.texts[code] for code in plan.periods[sound][first]]
    sold = ByPeriod.empty(table, len(keys.ids), periods, np.nan)
    sold.values[plan.items[sound], dates] = figures.values[plan.cells[sound]]
    sold.rows[plan.items[sound], dates] = plan.rows[sound]
    if not flags:
        _fill_gaps(sold, reading.every is not None, findings)
    period = figures.layout.period
    stated = None if period is None else parsed(table.headers[period]).time_unit
    every = reading.every if plan.horizons.max() == 1 or not plan.line.dated else None
    return sold._replace(days=period_length(plan, stated, every).days)


def _fill_gaps(sold: ByPeriod, everywhere: bool, findings: Findings) -> None:
    """A period with no row has no sales: between an item's others, or else `everywhere`."""
    present = sold.rows >= 0
    begun = np.logical_or.accumulate(present, axis=1)
    goes_on = np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
    missing = ~present & (everywhere | begun & goes_on)
    sold.values[missing] = 0
    if missing.any() and not everywhere:
        items = np.arange(len(present))
        findings.repair(items.repeat(present.shape[1]), missing.ravel(), "no row, read as no sales")
        findings.mark(items, begun[:, -1] & ~present[:, -1], ENDS_EARLY)
