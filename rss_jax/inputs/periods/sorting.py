"""Sorting a forecast's cells by item and period, and finding repeats and gaps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
    in_part: bool = False,
) -> Schedule:
    """The arrays have each cell's table row, item, period and, if there are any, sample path.

    In a table `of_sales`, an item may start late, and may skip a period that another item has.
    A forecast that is given only `in_part` may skip any period, or have none for an item.
    """
    if not len(rows):
        raise InputError(f"{table.name} has no numbers under its periods")
    line = _timeline(table, rows, items, periods, reading, findings.notes)
    wanted = _wanted_labels(table, periods.texts, line, reading, findings.notes)
    _fail_unreadable(table, rows, items, periods, line, findings)
    cells = np.flatnonzero(wanted[periods.codes])
    if not len(cells):  # A sheet's last columns may be empty.
        first = spelt(reading.first_period)
        raise InputError(f"--first-period: {table.name} has no numbers from {first} on")
    working = line.without_closed_days()
    cells, slots = _sorted(cells, items, periods.codes, paths, working)
    rows, items, codes = rows[cells], items[cells], periods.codes[cells]

    opens = np.flatnonzero(np.diff(slots, prepend=-1))  # Each item and period's first cell.
    horizons = np.bincount(items[opens], minlength=len(ids))
    positions = working.positions[codes]
    steps = np.where(items[1:] == items[:-1], np.diff(positions), 0)
    plan = Schedule(
        cells=cells,
        rows=rows,
        items=items,
        periods=codes,
        texts=periods.texts,
        starts=np.searchsorted(items, np.arange(len(ids))),
        horizons=horizons,
        paths=np.bincount(items, minlength=len(ids)) // np.maximum(horizons, 1),
        description="",
        line=line,
        step=_usual_step(steps) if line.dated else 1,
        working_days=working is not line,
    )
    pace = spacing(plan.step) if line.dated and steps.any() else ""
    checks = _Checks(table, plan, of_sales, findings)
    checks.fail_repeats(slots, None if paths is None else paths[cells])
    if not in_part:
        checks.fail_uneven_steps(steps, working, pace)
        checks.fail_horizons(reading.first_period)
    checks.fail_unequal_samples(opens)
    if not of_sales and not in_part:
        _remark_late_starts(plan, positions, ids, findings)
    return replace(plan, description=_description(plan, positions, pace))


def _fail_unreadable(
    table: Table,
    rows: np.ndarray,
    items: np.ndarray,
    periods: Labels,
    line: Timeline,
    findings: Findings,
) -> None:
    """Fail the items that have a label which is no period. Raises if no label is one."""
    unreadable = np.isnan(line.positions)[periods.codes]
    if unreadable.all():
        raise InputError(
            f"{table.name} has no period that is a number or a date. {table.place(rows[0])} has "
            f"{periods.texts[0]!r}; name the right column with --period-column."
        )
    findings.fail(
        items,
        unreadable,
        lambda cell: (
            f"{table.place(rows[cell])}: the period {periods.texts[periods.codes[cell]]!r} is not "
            "a number or a date like the others."
        ),
    )


def _sorted(
    cells: np.ndarray,
    items: np.ndarray,
    codes: np.ndarray,
    paths: np.ndarray | None,
    line: Timeline,
) -> tuple[np.ndarray, np.ndarray]:
    """These cells by item, period and path, and their slots: one number an item and period."""
    distinct, rank = np.unique(line.positions, return_inverse=True)
    slots = items[cells].astype(np.int64) * len(distinct) + rank[codes[cells]]
    key = slots if paths is None else slots * (int(paths.max()) + 1) + paths[cells]
    if (key[1:] >= key[:-1]).all():
        return cells, slots
    order = np.argsort(key, kind="stable")
    return cells[order], slots[order]


class _Checks(NamedTuple):
    """Fails the items whose sorted cells are not one for each period and path."""

    table: Table
    plan: Schedule
    of_sales: bool
    findings: Findings

    def fail_repeats(self, slots: np.ndarray, paths: np.ndarray | None) -> None:
        repeats = slots[1:] == slots[:-1]
        if paths is not None:
            repeats &= paths[1:] == paths[:-1]
        advice = "If another column tells them apart, see --item-column and --period-column."
        if self.of_sales:
            advice += " To add up a log of sales, give --every day, week or month."
        self.findings.fail(
            self.plan.items[1:],
            repeats,
            lambda cell: f"Two rows for one item and period: {self._with_next(cell)}. {advice}",
        )

    def fail_uneven_steps(self, steps: np.ndarray, working: Timeline, pace: str) -> None:
        """`steps` has the distance on `working` from each cell to its item's next, or else 0."""
        plan = self.plan
        skips = steps > _UNEVEN * plan.step
        advice = "Every period needs a row, with 0 for no demand."
        if self.of_sales:  # Only a period that no item has is a gap.
            distinct, rank = np.unique(working.positions, return_inverse=True)
            holes = np.cumsum(np.diff(distinct, prepend=distinct[0]) > _UNEVEN * plan.step)
            skips &= np.diff(holes[rank[plan.periods]]) > 0
            if plan.line.dated:
                advice += " Or give --every day, week or month, to add up a log of sales."

        def cause(cell: int) -> str:
            fault = "A gap" if steps[cell] > plan.step else "Too short a step"
            others = f"; the others are {pace}" if pace else ""
            return f"{fault} in the periods between {self._with_next(cell)}{others}. {advice}"

        too_short = (steps > 0) & (steps < plan.step / _UNEVEN)
        self.findings.fail(plan.items[1:], skips | too_short, cause)

    def fail_unequal_samples(self, opens: np.ndarray) -> None:
        """`opens` has the first cell of each item and period."""
        items, sizes = self.plan.items[opens], np.diff(opens, append=len(self.plan.cells))
        self.findings.fail(
            items[1:],
            (sizes[1:] != sizes[:-1]) & (items[1:] == items[:-1]),
            lambda k: (
                f"Period {self._named(opens[k + 1])} has {counted(sizes[k + 1], 'sample')}, but "
                f"the one before has {sizes[k]}."
            ),
        )

    def fail_horizons(self, first_period: object) -> None:
        horizons = self.plan.horizons
        everyone = np.arange(len(horizons))
        self.findings.fail(
            everyone, horizons == 0, lambda _: f"No forecast from {spelt(first_period)} on."
        )
        self.findings.fail(
            everyone,
            horizons > limits.PERIODS,
            lambda item: f"{horizons[item]:,} periods is over the limit of {limits.PERIODS:,}.",
        )

    def _named(self, cell: int) -> str:
        return f"{self.plan.label(cell)} ({self.table.place(self.plan.rows[cell])})"

    def _with_next(self, cell: int) -> str:
        return f"{self._named(cell)} and {self._named(cell + 1)}"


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
    notes: list[str],
) -> Timeline:
    """Where each label lies. Numbers may start again from 1, if each item's rows are in order."""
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
            notes.append(
                f"The periods of {table.name} start again from 1, and are taken in its order."
            )
            return wrapped
    return line


def _wanted_labels(
    table: Table, texts: list[str], line: Timeline, reading: Reading, notes: list[str]
) -> np.ndarray:
    """For each label, whether it is a period that is not before `reading.first_period`."""
    if reading.first_period is None:
        return np.isfinite(line.positions)
    first = spelt(reading.first_period)
    if first in texts:
        start = line.clock[texts.index(first)]
    else:
        joint = timeline([*texts, first], reading.date_order)
        # One more label may move the origin of the count, or change how the others are read.
        moved = np.unique((joint.clock[:-1] - line.clock)[np.isfinite(line.clock)])
        start = joint.clock[-1] - moved[0] if len(moved) == 1 else np.nan
    if np.isnan(start):
        raise InputError(
            f"--first-period: {first!r} is not written like the periods of {table.name}, "
            f"such as {texts[-1]!r}"
        )
    if reading.every is not None and line.dated:
        start = _start_of_longer_period(line.clock, start, reading.every)
    wanted = line.clock >= start
    if not wanted.any():
        raise InputError(f"--first-period: {table.name} has no period from {first} on")
    if earlier := int((line.clock < start).sum()):
        notes.append(f"Left out {counted(earlier, 'period')} before {first}.")
    return wanted


def _start_of_longer_period(clock: np.ndarray, day: float, every: str) -> float:
    """A month that is to be spread over weeks is wanted if the first day to plan is within it."""
    days = np.unique(clock[np.isfinite(clock)])
    longer = len(days) > 1 and np.diff(days).min() > {"day": 3, "week": 10, "month": 45}[every]
    return float(days[days <= day].max()) if longer and days[0] <= day else day
