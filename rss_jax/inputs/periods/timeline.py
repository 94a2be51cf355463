"""Putting period labels in order, and telling a step from a gap."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from rss_jax.inputs.periods.dates import (
    SPREADSHEET_EPOCH,
    dates,
    month_number,
    readings,
    simplified,
)

_YEAR = r"(?:fy ?)?(?P<year>(?:19|20)\d\d)"
_PART = r"(?P<unit>w|wk|week|kw|cw|q|qtr|quarter|m|month|p|period)? ?(?P<number>\d\d?)"
_IN_YEAR = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?:[-/._ 年]+|(?=[a-z])|(?=\d\d$)){_PART}月?",
        rf"{_PART}[-/._, ]+{_YEAR}",
        r"(?P<unit>w|wk|kw|cw|q) ?(?P<number>\d\d?)[-/' ]+(?:fy)?(?P<year>\d\d)",
        r"fy ?(?P<year>\d\d)[-/ ]*(?P<unit>[wqmp])(?P<number>\d\d?)",
    )
]
_NUMBERED = re.compile(
    r"(?:(?:w|wk|week|kw|cw|woche|semaine|semana|m|month|monat|p|period|periode|d|day|q|quarter"
    r"|t|h|f|step|fy)[ _.+-]*)?(-?\d{1,9})(?:[.,]0+)?"
)
_FRACTIONAL_YEAR = re.compile(r"(19|20)\d\d\.\d+")


@dataclass(frozen=True, eq=False)
class Timeline:
    """Where each label lies: in days if `dated`, and otherwise in periods. NaN if unreadable.

    `clock` is the same by the local clock, and differs only where labels have a time zone.
    `kind` is "dates", "in year" (2025-W14), "numbers", "wrapped" (52, 1, 2) or "years" (2025.25).
    """

    positions: np.ndarray
    clock: np.ndarray
    kind: str

    @property
    def dated(self) -> bool:
        return self.kind in ("dates", "years")

    def without_closed_days(self) -> "Timeline":
        """Daily periods with no Saturday or Sunday at all are working days, not gaps."""
        days = np.unique(np.floor(self.clock[np.isfinite(self.clock)]))
        if not self.dated or len(days) < 3 or np.diff(days).min() != 1:
            return self
        closed = [day for day in (6, 0) if day not in days % 7]
        if 0 not in closed:
            return self
        passed = sum((np.floor(self.clock) - day) // 7 for day in closed)
        skipped = passed - np.nanmin(passed)
        return replace(self, positions=self.positions - skipped) if np.nanmax(skipped) else self

    def wrapped(self) -> "Timeline | None":
        """Week or month numbers that run on past the year's end, if the labels' order says so."""
        drops = np.flatnonzero(np.diff(self.positions) != 1)
        if self.dated or len(drops) != 1:
            return None
        last, first = self.positions[drops[0] : drops[0] + 2]
        if first != 1 or last not in (12, 52, 53):
            return None
        positions = self.positions + last * (np.arange(len(self.positions)) > drops[0])
        return Timeline(positions, positions, "wrapped")


def is_period(label: str) -> bool:
    text = simplified(label)
    return bool(_number(text) is not None or in_year(text) or readings(label))


def timeline(labels: Sequence[str], date_order: str | None = None) -> Timeline:
    """Read the labels in the one way that fits most of them."""
    texts = [simplified(label) for label in labels]
    numbers = np.array([_number(text) for text in texts], float)
    parts = [in_year(text) for text in texts]
    days = dates(labels, date_order)
    known = [part for part in parts if part]
    if all(unit in ("", "m") and 1 <= number <= 12 for _, unit, number in known):
        days = [datetime(p[0], p[2], 1) if p else day for p, day in zip(parts, days, strict=True)]
        parts = [None] * len(parts)
    # Dates that lost their format in a spreadsheet: the serial numbers of 1995 to 2064.
    days = [
        SPREADSHEET_EPOCH + timedelta(number) if 35_000 <= number <= 60_000 else day
        for number, day in zip(numbers, days, strict=True)
    ]
    clock = np.array([day and day_count(day) for day in days], float)
    zones = np.array(
        [day and (day.utcoffset() or timedelta()) / timedelta(1) for day in days], float
    )
    counted = _counted(parts)
    # R writes the periods of a weekly series as fractions of years.
    years = np.array([365.25 * float(t) if _FRACTIONAL_YEAR.fullmatch(t) else None for t in texts])
    years = years.astype(float)
    choices = [
        Timeline(clock - zones, clock, "dates"),
        Timeline(counted, counted, "in year"),
        Timeline(numbers, numbers, "numbers"),
        Timeline(years, years, "years"),
    ]
    return max(choices, key=lambda choice: np.isfinite(choice.positions).sum())


def spacing(days: float) -> str:
    """A step between dates, in words."""
    for low, high, words in (
        (0.95, 1.05, "daily"),
        (6.9, 7.1, "weekly"),
        (28, 31, "monthly"),
        (89, 92, "quarterly"),
        (364, 366, "yearly"),
    ):
        if low <= days <= high:
            return words
    return f"{days:.3g} days apart" if days >= 1 else f"{24 * days:.3g} h apart"


def day_count(day: datetime) -> float:
    """Days since the Sunday before 1 January of the year 1."""
    return (day.replace(tzinfo=None) - datetime.min) / timedelta(1) + 1


def _number(text: str) -> int | None:
    match = _NUMBERED.fullmatch(text)
    if match:
        # After a word, the hyphen of "week-3" is no minus sign; after "t" it is.
        return -int(match[1]) if text.startswith("t-") else int(match[1])
    return month_number(text.rstrip("."))


def in_year(text: str) -> tuple[int, str, int] | None:
    """The year, unit and number of a label such as 2024-W05, Q1 2024 or 202405."""
    if (match := in_year_match(text)) is None:
        return None
    unit, year = match["unit"] or "", int(match["year"])
    unit = "iso" if re.fullmatch(r"\d{4}-w\d\d", text) else "w" if "w" in unit else unit[:1]
    return year + 2000 * (year < 100), unit, int(match["number"])


def in_year_match(text: str) -> re.Match[str] | None:
    """Where such a label has its `year`, `unit` and `number`."""
    for pattern in _IN_YEAR:
        if (match := pattern.fullmatch(text)) and int(match["number"]) <= 53:
            return match
    return None


def _counted(parts: list[tuple[int, str, int] | None]) -> np.ndarray:
    """Count weeks, quarters or fiscal periods on from one year to the next."""
    known = [part for part in parts if part]
    units = {unit for _, unit, _ in known}
    highest = max((number for *_, number in known), default=0)
    usual = 4 if units == {"q"} else max(highest, 12) if units <= {"p", "m"} else 52
    starts, count = {}, 0
    years = [year for year, *_ in known]
    for year in range(min(years, default=0), max(years, default=-1) + 1):
        starts[year] = count
        # Retail calendars put their 53rd weeks in other years than ISO does.
        length = date(year, 12, 28).isocalendar().week if units == {"iso"} else usual
        count += max([length, *(number for y, _, number in known if y == year)])
    return np.array([part and starts[part[0]] + part[2] for part in parts], float)
