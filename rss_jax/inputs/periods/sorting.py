"""Sorting a forecast's cells by item and period, and finding repeats and gaps."""

from dataclasses import dataclass, replace

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files import limits
from rss_jax.files.table import Labels, Table
from rss_jax.files.text import spelt
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.timeline import Timeline, spacing, timeline

# Months, 4-4-5 calendars and clock changes vary a step by less than this; a gap doubles it.
_UNEVEN = 1.5


@dataclass(frozen=True, eq=False)
class Schedule:
    """The cells to plan, sorted: where each was, and its table row, item and period label.

    A sound item k has `horizons[k]` periods of `paths[k]` cells each, from cell `starts[k]`.
    `line` says where each label lies, and `step` is the usual distance between two.
    """

    cells: np.ndarray
    rows: np.ndarray
    items: np.ndarray
    periods: np.ndarray
    texts: list[str]
    starts: np.ndarray
    horizons: np.ndarray
    paths: np.ndarray
    description: str
    line: Timeline
    step: float
    working_days: bool

    def label(self, cell: int) -> str:
        return self.texts[self.periods[cell]]


def schedule(
    table: Table,
    ids: list[str],
    rows: np.ndarray,
    items: np.ndarray,
    periods: Labels,
    paths: np.ndarray | None,
    reading: Reading,
    findings: Findings,
    of_sales: bool = False,
) -> Schedule:
    """The arrays have each cell's table row, item, period and, if there are any, sample path.

    In a table `of_sales`, an item may skip a period that another item has.
    """
    if not len(rows):
        raise InputError(f"{table.name} has no numbers under its periods")
    line, wanted = _timeline(table, rows, items, periods, reading, findings)
    findings.fail(
        items,
        np.isnan(line.positions)[periods.codes],
        lambda cell: (
            f"{table.place(rows[cell])}: the period {periods.texts[periods.codes[cell]]!r} is not "
            "a number or a date like the others."
        ),
    )
    cells = np.flatnonzero(wanted[periods.codes])
    if not len(cells):
        raise InputError(
            f"{table.name} has no period that is a number or a date. {table.place(rows[0])} has "
            f"{periods.texts[0]!r}; name the right column with --period-column."
        )
    working = line.without_closed_days()
    distinct, rank = np.unique(working.positions, return_inverse=True)
    slot = items[cells].astype(np.int64) * len(distinct) + rank[periods.codes[cells]]
    key = slot if paths is None else slot * (int(paths.max()) + 1) + paths[cells]
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key, kind="stable")
        cells, slot, key = cells[order], slot[order], key[order]
    rows, items, codes = rows[cells], items[cells], periods.codes[cells]

    def cell_named(cell: int) -> str:
        return f"{periods.texts[codes[cell]]} ({table.place(rows[cell])})"

    findings.fail(
        items[1:],
        key[1:] == key[:-1],
        lambda cell: (
            f"Two rows for one item and period: {cell_named(cell)} and {cell_named(cell + 1)}. "
            "If another column tells them apart, see --item-column and --period-column."
            + of_sales
            * " To add up a log of sales, give --every day, week or month."
        ),
    )
    steps = np.where(items[1:] == items[:-1], np.diff(working.positions[codes]), 0)
    step = _usual_step(steps) if line.dated else 1
    pace = spacing(step) if line.dated and steps.any() else ""
    skips = steps > _UNEVEN * step
    if of_sales:
        holes = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _UNEVEN * step)
        skips &= np.diff(holes[rank[codes]]) > 0
    findings.fail(
        items[1:],
        skips | ((steps > 0) & (steps < step / _UNEVEN)),
        lambda cell: (
            f"{'A gap' if steps[cell] > step else 'Too short a step'} in the periods between "
            f"{cell_named(cell)} and {cell_named(cell + 1)}{pace and f'; the others are {pace}'}. "
            "Every period needs a row, with 0 for no demand."
            + (of_sales and line.dated)
            * " Or give --every day, week or month, to add up a log of sales."
        ),
    )

    opens = np.flatnonzero(np.diff(slot, prepend=-1))
    horizons = np.bincount(items[opens], minlength=len(ids))
    sizes, everyone = np.diff(opens, append=len(slot)), np.arange(len(ids))
    starts = np.searchsorted(items, everyone)
    counts = np.bincount(items, minlength=len(ids)) // np.maximum(horizons, 1)
    findings.fail(
        items[opens[1:]],
        (sizes[1:] != sizes[:-1]) & (items[opens[1:]] == items[opens[:-1]]),
        lambda k: (
            f"Period {cell_named(opens[k + 1])} has {counted(sizes[k + 1], 'sample')}, but the "
            f"one before has {sizes[k]}."
        ),
    )
    findings.fail(
        everyone, horizons == 0, lambda _: f"No forecast from {spelt(reading.first_period)} on."
    )
    findings.fail(
        everyone,
        horizons > limits.PERIODS,
        lambda item: f"{horizons[item]:,} periods is over the limit of {limits.PERIODS:,}.",
    )

    plan = Schedule(
        cells,
        rows,
        items,
        codes,
        periods.texts,
        starts,
        horizons,
        counts,
        "",
        line,
        step,
        working is not line,
    )
    positions = working.positions[codes]
    _remark_late_starts(plan, positions, ids, findings)
    return replace(plan, description=_description(plan, positions, pace))


def _remark_late_starts(
    plan: Schedule, positions: np.ndarray, ids: list[str], findings: Findings
) -> None:
    """Mark the items that start after the first period. `positions` has each cell's."""
    first = plan.label(int(positions.argmin()))
    sound = np.flatnonzero(findings.sound(len(ids)))
    late = sound[positions[plan.starts[sound]] - positions.min() > 0.9 * plan.step].tolist()
    for item in late:
        own = plan.label(plan.starts[item])
        findings.remark(
            item, f"Starts at {own}, not {first}: its stock and order_now are for then."
        )
    if late:
        findings.notes.append(
            f"Starting later than {first}: {quoted([ids[item] for item in late])}."
        )


def _description(plan: Schedule, positions: np.ndarray, pace: str) -> str:
    """Such as "3 items, 12 periods from 2025-01 to 2025-12, monthly"."""
    first, last = plan.label(int(positions.argmin())), plan.label(int(positions.argmax()))
    shortest, longest = plan.horizons[plan.horizons > 0].min(), plan.horizons.max()
    return (
        f"{counted(len(plan.horizons), 'item')}, {f'{shortest} to ' if shortest < longest else ''}"
        f"{counted(longest, 'period')} from {first} to {last}{pace and f', {pace}'}"
        f"{' on working days' if plan.working_days else ''}"
    )


def _usual_step(steps: np.ndarray) -> float:
    """The shortest step that is common, so that one stray date fails only its own item."""
    lengths, counts = np.unique(steps[steps > 0].round(6), return_counts=True)
    return float(lengths[counts >= counts.max() / 4][0]) if len(lengths) else 1


def _timeline(
    table: Table,
    rows: np.ndarray,
    items: np.ndarray,
    periods: Labels,
    reading: Reading,
    findings: Findings,
) -> tuple[Timeline, np.ndarray]:
    """Where each label lies, and whether it is to be planned."""
    try:
        line = timeline(periods.texts, reading.date_order)
    except InputError as error:
        label = next((k for k, text in enumerate(periods.texts) if repr(text) in str(error)), 0)
        wide = periods.texts[label] in table.headers
        row = rows[(periods.codes == label).argmax()]
        place = f"the header row of {table.name}" if wide else table.place(row)
        raise InputError(f"{place}: {error}") from None
    if wrapped := line.wrapped():
        order = np.argsort(items, kind="stable")
        rising = np.diff(wrapped.positions[periods.codes[order]]) >= 0
        if (rising | (np.diff(items[order]) > 0)).all():
            line = wrapped
            findings.notes.append(
                f"The periods of {table.name} start again from 1, and are taken in its order."
            )
    if reading.first_period is None:
        return line, np.isfinite(line.positions)
    first = spelt(reading.first_period)
    if first in periods.texts:
        start = line.clock[periods.texts.index(first)]
    else:
        joint = timeline([*periods.texts, first], reading.date_order)
        # One more label may move the origin of the count, or change how the others are read.
        moved = np.unique((joint.clock[:-1] - line.clock)[np.isfinite(line.clock)])
        start = joint.clock[-1] - moved[0] if len(moved) == 1 else np.nan
    if np.isnan(start):
        raise InputError(
            f"--first-period: {first!r} is not written like the periods of {table.name}, "
            f"such as {periods.texts[-1]!r}"
        )
    if reading.every is not None and line.dated:
        start = _start_of_longer_period(line.clock, start, reading.every)
    wanted = line.clock >= start
    if not wanted.any():
        raise InputError(f"--first-period: {table.name} has no period from {first} on")
    if earlier := int((line.clock < start).sum()):
        findings.notes.append(f"Left out {counted(earlier, 'period')} before {first}.")
    return line, wanted


def _start_of_longer_period(clock: np.ndarray, day: float, every: str) -> float:
    """A month that is to be spread over weeks is wanted if the first day to plan is within it."""
    days = np.unique(clock[np.isfinite(clock)])
    longer = len(days) > 1 and np.diff(days).min() > {"day": 3, "week": 10, "month": 45}[every]
    return float(days[days <= day].max()) if longer and days[0] <= day else day
