"""Adding up a log of sales lines to days, weeks or months."""

import re
from datetime import date, time

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.files import limits
from rss_jax.files.table import merged
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.dates import readings
from rss_jax.inputs.periods.lengths import DAYS
from rss_jax.inputs.periods.timeline import timeline
from rss_jax.inputs.sales.credits import without_credits
from rss_jax.inputs.sales.figures import ByPeriod, Figures, slips, sound_items

_TIME = re.compile(r"(?:,? +|(?<=\d)T)\d\d?:\d\d.*$")
_EPOCH = date(1970, 1, 1).toordinal()
# Dates this many days from all the others are placeholders or slips, such as 1900-01-01.
_STRAY = 5 * 366
_DAYS_TO_COMPARE = 14


def summed(figures: Figures, reading: Reading, flags: bool, findings: Findings) -> ByPeriod | None:
    """Net sales in each period of `reading.every`. None if the table's periods are not dates.

    With `flags`, a period is true if all its figures are, and unknown if it has none.
    """
    table, every = figures.table, str(reading.every)
    days = _days(figures, reading, findings)
    if days is None:
        return None
    kept = sound_items(table, len(figures.keys.ids), findings)[figures.items]
    days, items, values = days[kept].astype(np.int64), figures.items[kept], figures.values[kept]
    rows, returns = figures.rows[kept], int((values < 0).sum())
    distinct = np.unique(days)
    _require_fine_enough(table.name, distinct, every)
    if not every == _own_period(distinct) == "week":
        reading.refuse(["period_dates"], f"{table.name} is summed to {every}s by its own dates")
    starts = _period_starts(distinct, every)
    numbered, doubted = np.searchsorted(starts, days, "right") - 1, np.zeros(len(days), bool)
    if not flags:

        def where(line: int) -> str:
            item, day = figures.keys.ids[items[line]], date.fromordinal(days[line])
            return f"for {item!r} on {day} ({table.place(rows[line])})"

        # A line of the credit's own period comes first, since small lines are often of one size.
        values = without_credits(items * np.int64(len(starts)) + numbered, days, values)
        values = without_credits(items, days, values)
        doubted = slips(items, values, where, findings)
        values[doubted] = 0
    if not flags and _is_unfinished(figures, distinct, starts, every):
        starts = starts[:-1]
        if len(starts) < 2:
            raise InputError(f"{table.name} does not cover one whole {every}")
        findings.notes.append(
            f"Left out the last {every}, from {_label(starts[-1], every)}, as unfinished: "
            f"{table.name} stops on {date.fromordinal(distinct[-1])}."
        )
    periods = [_label(start, every) for start in starts[:-1].tolist()]
    sold = ByPeriod.empty(table, len(figures.keys.ids), periods, np.nan if flags else 0)
    inside = days < starts[-1]
    cells = items[inside], numbered[inside]
    (np.fmin if flags else np.add).at(sold.values, cells, values[inside])
    sold.rows[cells] = rows[inside]
    np.logical_or.at(sold.doubted, cells, doubted[inside])
    sold.doubted[sold.values > 0] = False
    unknown = np.isnan(values[inside])  # So that a message about the period names the empty cell.
    sold.rows[cells[0][unknown], cells[1][unknown]] = rows[inside][unknown]
    if not flags and not figures.layout.periods:
        findings.repair(cells[0], unknown, "empty cell, so sales unknown")

    findings.notes.append(
        f"Read {table.name}: {counted(len(figures.keys.ids), 'item')}, summed to "
        f"{counted(len(periods), every)} from {periods[0]} to {periods[-1]}"
        + (f", with {counted(returns, 'return')} taken off." if returns else ".")
    )
    if short := not flags and _has_trading_days(distinct, starts[0], distinct[0], every):
        first = date.fromordinal(distinct[0])
        findings.notes.append(f"The first {every} may be short: {table.name} starts on {first}.")
    return sold._replace(values=sold.values.round(9), days=DAYS[every], starts_short=short)


def _days(figures: Figures, reading: Reading, findings: Findings) -> np.ndarray | None:
    """Each figure's day as it is written, whatever the time zone. A bad date fails its item."""
    labels, table = figures.labels, figures.table
    codes, texts = merged(labels.codes, [_TIME.sub("", text) for text in labels.texts])
    try:
        line = timeline(texts, reading.date_order)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    if line.kind != "dates" or np.isnan(line.clock).all():
        return None
    days = np.floor(line.clock)
    distinct = np.unique(days[np.isfinite(days)])
    era = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _STRAY)
    days[~np.isin(days, distinct[era == np.bincount(era).argmax()])] = np.nan
    findings.fail(
        figures.items,
        np.isnan(days)[codes],
        lambda at: (
            f"{table.place(figures.rows[at])}: {labels.texts[labels.codes[at]]!r} is not a date "
            "like the others."
        ),
    )
    return days[codes]


def _own_period(days: np.ndarray) -> str:
    """The longest period whose labels these could be: all one weekday, or all a month's edge."""
    if len(days) < 3:
        return "day"
    dates = [date.fromordinal(day) for day in (*days.tolist(), *(days + 1).tolist())]
    if any(
        all(each.day == 1 for each in half) for half in (dates[: len(days)], dates[len(days) :])
    ):
        return "month"
    return "week" if len(np.unique(days % 7)) == 1 else "day"


def _require_fine_enough(name: str, days: np.ndarray, every: str) -> None:
    own = _own_period(days)
    if DAYS[own] > DAYS[every] or (own, every) == ("week", "month"):
        raise InputError(
            f"--every {every}: {name} is by the {own}, which cannot be cut into {every}s"
        )


def _period_starts(days: np.ndarray, every: str) -> np.ndarray:
    """The first day of each period that covers these days, and of the one after.

    Weeks start on Monday, unless the table is by the week already and has labels of its own.
    """
    first, last = int(days[0]), int(days[-1])
    if (last - first) / DAYS[every] > limits.PERIODS:
        raise InputError(f"--every {every} gives more than the limit of {limits.PERIODS:,} periods")
    if every == "month":
        months = (days[[0, -1]] - _EPOCH).astype("datetime64[D]").astype("datetime64[M]")
        return np.arange(months[0], months[1] + 2).astype("datetime64[D]").astype(int) + _EPOCH
    if every == "week" and _own_period(days) != "week":
        first -= date.fromordinal(first).weekday()
    step = int(DAYS[every])
    return np.arange(first, last + step + 1, step)


def _label(start: int, every: str) -> str:
    return date.fromordinal(start).isoformat()[: 7 if every == "month" else 10]


def _has_trading_days(days: np.ndarray, start: int, end: int, every: str) -> bool:
    """Whether a day from `start` up to `end` is a day of the week on which the log has sales."""
    return _own_period(days) != every and bool(np.isin(np.arange(start, end) % 7, days % 7).any())


def _is_unfinished(figures: Figures, days: np.ndarray, starts: np.ndarray, every: str) -> bool:
    """Whether the log stops within its last period, which would then pass for a fall in demand."""
    if every != "day":
        return _has_trading_days(days, days[-1] + 1, starts[-1], every)
    # A last day is unfinished if it stops earlier than each of the days before it did.
    stamps: dict[str, list[str]] = {}
    for text in figures.labels.texts:
        stamps.setdefault(_TIME.sub("", text), []).append(text)
    closing: dict[int, time] = {}
    for day, texts in stamps.items():
        recent = [d for d in readings(day).values() if d.toordinal() in days[-_DAYS_TO_COMPARE:]]
        if recent:
            times = (moment.time() for text in texts for moment in readings(text).values())
            closing[max(recent).toordinal()] = max(times, default=time())
    last = closing.pop(int(days[-1]), None)
    return (
        last is not None and len(closing) >= _DAYS_TO_COMPARE // 2 and last < min(closing.values())
    )
