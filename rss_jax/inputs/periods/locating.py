"""Finding where the dates of another table fall among each item's periods."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from rss_jax.common.errors import InputError
from rss_jax.files.table import Labels, Table
from rss_jax.files.text import plain
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.periods.dates import readings, simplified
from rss_jax.inputs.periods.lengths import PeriodLength
from rss_jax.inputs.periods.sorting import Schedule
from rss_jax.inputs.periods.timeline import day_count, in_year, timeline

_ORDERS = ("dmy", "mdy", "ymd")
_MONTH = 27  # A step of more days than this is at least a month or four weeks.
# A date this many days off the horizon is a placeholder, or one of the two tables has no years.
_FAR = 5 * 366


def stated_end(header: str, label: str, period_dates: str | None) -> bool | None:
    """Whether dates end their periods, if the user, their header or this one of them says."""
    if period_dates is not None:
        return period_dates == "end"
    header, label = plain(header), simplified(label)
    if header.endswith(("end", "ending", "enddate")) or re.match(r"w/?e\b|week ending", label):
        return True
    starts = re.search(r"start|begin|commenc|weekof", header) or re.match(r"w/?c\b|week ", label)
    return False if starts or len(re.findall(r"\d+[-/.]\d+[-/.]\d+", label)) > 1 else None


def by_pandas(header: str) -> bool:
    """Whether the header is of the tools built on pandas, which label a week by its Sunday."""
    return plain(header) in ("ds", "timestamp")


class Places(NamedTuple):
    """For each date, a period counted from the item's first: -1 before, and its horizon after.

    A date is `exact` if it is the period's own label. One `between` two periods, such as a Sunday
    among working days, or after the last, has the next period.
    """

    period: np.ndarray
    exact: np.ndarray
    between: np.ndarray
    position: np.ndarray


@dataclass(frozen=True, eq=False)
class Horizon:
    """The periods of a forecast, whose column had this `header`.

    `period_dates` is the user's word on whether its dates are the "start" or the "end" of periods.
    """

    plan: Schedule
    header: str
    date_order: str | None
    length: PeriodLength
    period_dates: str | None = None

    def locate(
        self,
        table: Table,
        labels: Labels,
        items: np.ndarray,
        rows: np.ndarray,
        findings: Findings,
        own_periods: bool = False,
    ) -> Places:
        """Place the label in each of these `rows` for the matching item, or fail that item.

        `own_periods` says that the labels should be the forecast's own, however they are spelt.
        """
        plan, codes = self.plan, labels.codes[rows]
        positions = self._positions(table, labels, own_periods)

        def unreadable(at: int) -> str:
            text = labels.texts[codes[at]]
            fault = f": {text!r} is not a period like" if text else " has no period. Write it like"
            example = plan.label(plan.starts[items[at]])
            return f"{table.place(rows[at])}{fault} the forecast's, such as {example!r}."

        position = positions[codes]
        findings.fail(items, np.isnan(position), unreadable)
        starts, ends = self.spans()
        distinct, rank = np.unique(np.append(starts, positions), return_inverse=True)
        slots = plan.items.astype(np.int64) * len(distinct) + rank[plan.periods]
        sought = items.astype(np.int64) * len(distinct) + rank[len(starts) + codes]
        cell = np.searchsorted(slots, sought, side="right") - 1
        begun, label = cell >= plan.starts[items], plan.periods[cell]
        period = (cell - plan.starts[items]) // np.maximum(plan.paths[items], 1)
        last = period == plan.horizons[items] - 1
        between = begun & (position >= ends[label]) & (last | plan.working_days)
        exact = begun & (position == self._marks[label])
        return Places(np.where(begun, period + between, -1), exact, between, position)

    def cells(self, items: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """The schedule's first cell for each of these items and periods."""
        return self.plan.starts[items] + self.plan.paths[items] * periods

    @property
    def convention(self) -> str:
        """How a date that is not a label was placed, for a note."""
        return f"a period {'ends' if self.labels_end else 'starts'} on its date in the forecast"

    def mark_doubt(self, places: Places, items: np.ndarray, what: str, findings: Findings) -> None:
        """Mark the items that have a date whose period depends on a guess at `period_dates`."""
        if self._stated_end is not None or not self._weekdays or not self._weekdays <= {4, 5, 6}:
            return
        starts, ends = self.spans()
        near = (places.position > np.nanmin(starts) - 7) & (places.position < np.nanmax(ends) + 7)
        findings.mark(
            items,
            near & ~places.exact,
            f"{what} is placed as if the forecast's weeks {'end' if self.labels_end else 'start'} "
            f"on their dates, which are {self._days[0]:%A}s. Say with --period-dates start or end.",
        )

    @cached_property
    def _marks(self) -> np.ndarray:
        """The forecast's labels, on the scale that `_positions` uses."""
        line = self.plan.line
        if line.kind == "in year":
            return np.array([self._in_year(text) for text in self.plan.texts])
        return np.floor(line.clock) if self._whole_days else line.positions

    @property
    def _whole_days(self) -> bool:
        return self.plan.line.kind == "dates" and self.plan.step > 0.9

    @cached_property
    def _days(self) -> list[datetime]:
        return [datetime.fromordinal(int(mark)) for mark in self._marks[np.isfinite(self._marks)]]

    @cached_property
    def _weekdays(self) -> set[int]:
        """The days of the week, from Monday as 0, on which weekly labels fall."""
        weekly = self._whole_days and round(self.plan.step) == 7
        return {day.weekday() for day in self._days} if weekly else set()

    @cached_property
    def _stated_end(self) -> bool | None:
        return stated_end(self.header, self.plan.label(0), self.period_dates)

    @cached_property
    def labels_end(self) -> bool:
        """Whether the dates close their periods."""
        if not self._whole_days:
            return False
        if self._stated_end is not None:
            return self._stated_end
        if self._weekdays == {6} and by_pandas(self.header):
            return True
        return self.plan.step > _MONTH and all((day + timedelta(1)).day == 1 for day in self._days)

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each label's period starts, and where it ends if no other follows at once."""
        step = self.plan.step
        if not self._whole_days:
            return self._marks, self._marks + step
        sign = -1 if self.labels_end else 1
        edge = self._marks + self.labels_end
        other = edge + sign * round(step)
        days = [day + timedelta(self.labels_end) for day in self._days]
        if step > _MONTH and len({day.day for day in days}) == 1:
            months = relativedelta(months=sign * round(step / 30.44))
            other[np.isfinite(edge)] = [day_count(day + months) for day in days]
        return np.minimum(edge, other), np.maximum(edge, other)

    def _positions(self, table: Table, labels: Labels, own_periods: bool) -> np.ndarray:
        """Each label on the scale of `_marks`, or NaN."""
        kind, texts = self.plan.line.kind, labels.texts
        own = dict(zip(self.plan.texts, self._marks, strict=True))
        if kind == "dates" or (kind == "in year" and self._unit == "iso"):
            found = self._dates(table, labels, own_periods)
            # The same text may be another day, in a table that orders day and month differently.
            own = {text: mark for text, mark in own.items() if "dmy" not in readings(text)}
        elif kind == "in year":
            found = np.array([self._in_year(text) for text in texts])
        else:
            found = np.array([self._numbered(text) for text in texts])
        return np.array([own.get(text, at) for text, at in zip(texts, found, strict=True)], float)

    def _numbered(self, text: str) -> float:
        line, kind = timeline([text], "dmy"), self.plan.line.kind
        if kind == "wrapped" and line.kind == "numbers":
            # A week number that is not in the horizon might be before it or after it.
            same = timeline(self.plan.texts).positions == line.positions[0]
            return float(self._marks[same.argmax()]) if same.any() else np.nan
        return float(line.positions[0]) if line.kind == kind else np.nan

    @cached_property
    def _unit(self) -> str:
        return next(filter(None, (in_year(simplified(text)) for text in self.plan.texts)))[1]

    def _in_year(self, text: str) -> float:
        part = in_year(simplified(text))
        if part is None:
            return np.nan
        alike = len({unit.replace("iso", "w") for unit in (part[1], self._unit) if unit}) < 2
        return 100.0 * part[0] + part[2] if alike else np.nan

    def _dates(self, table: Table, labels: Labels, own_periods: bool) -> np.ndarray:
        """Orders come on any day, so even spacing cannot tell day from month as in a forecast."""
        options = [readings(text) for text in labels.texts]
        dashed = any("-" in text for text in labels.texts)
        columns = {
            order: np.array(
                [self._date(*pair, order) for pair in zip(labels.texts, options, strict=True)]
            )
            for order in (_ORDERS if dashed or self.date_order == "ymd" else _ORDERS[:2])
        }
        fewest = min(np.isnan(column).sum() for column in columns.values())
        fitting = [order for order in columns if np.isnan(columns[order]).sum() == fewest]
        fitting = [order for order in fitting if order == self.date_order] or fitting
        fitting = [order for order in fitting if self._is_forecasts(order)] or fitting
        if own_periods:
            fitting = [o for o in fitting if np.isin(columns[o], self._marks).all()] or fitting
        first = columns[fitting[0]]
        for order in fitting[1:]:
            if (differ := abs(first - columns[order]) > 0).any():
                at = int(differ.argmax())
                raise InputError(
                    f"{table.place(labels.first_rows()[at])}: the date {labels.texts[at]!r} may be "
                    f"{options[at][fitting[0]]:%d %B %Y} or {options[at][order]:%d %B %Y}. Say "
                    f"which with {' or '.join(f'--date-order {key}' for key in fitting)}"
                )
        return first

    def _is_forecasts(self, order: str) -> bool:
        """Whether the forecast's own dates were read in this order."""
        days = [
            (readings(text).get(order), clock)
            for text, clock in zip(self.plan.texts, self.plan.line.clock, strict=True)
            if np.isfinite(clock)
        ]
        return all(day is not None and day_count(day) == clock for day, clock in days)

    def _date(self, text: str, options: dict[str, datetime], order: str) -> float:
        line, day = self.plan.line, options.get("", options.get(order))
        if line.kind == "in year":
            week = day and day.isocalendar()
            return 100.0 * week.year + week.week if week else self._in_year(text)
        low, high = np.nanmin(line.clock), np.nanmax(line.clock)
        monthly = self.plan.step > _MONTH
        if "dm" in options and not monthly:
            return self._without_year(options["dm"], low, high)
        if not monthly and len(re.findall(r"\d+|[^\W\d_]+", text)) == 2 and "." not in text:
            return np.nan  # A whole month, among weeks or days.
        if day := day or options.get("my"):
            clock = day_count(day)
        else:
            alone = timeline([text], order)
            clock = alone.clock[0] if alone.kind == "dates" else np.nan
        if not low - _FAR < clock < high + _FAR:
            return np.nan
        if self._whole_days:
            return float(np.floor(clock))
        zone = day.utcoffset() if day else None
        usual = (line.clock - line.positions)[np.nanargmin(abs(line.clock - clock))]
        return float(clock - (usual if zone is None else zone / timedelta(1)))

    @staticmethod
    def _without_year(day: datetime, low: float, high: float) -> float:
        """A day and month, in the one year that puts them nearest to the horizon."""
        first, last = (datetime.fromordinal(int(end)).year for end in (low, high))
        years = range(first - 1, last + 2)
        days = np.array([day_count(day + relativedelta(year=year)) for year in years])
        distance = abs(days - np.clip(days, low, high))
        return float(days[distance.argmin()]) if (distance == 0).sum() < 2 else np.nan
