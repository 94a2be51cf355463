"""Labels for the periods that follow a history's, which `timeline` reads as evenly spaced."""

import calendar
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta, timezone
from itertools import accumulate, count, cycle, islice, pairwise

import numpy as np
from dateutil.relativedelta import relativedelta

from rss_jax.common.errors import InputError
from rss_jax.files.text import spelt
from rss_jax.inputs.periods.dates import month_number, readings, simplified
from rss_jax.inputs.periods.lengths import is_whole_month
from rss_jax.inputs.periods.timeline import Timeline, in_year, in_year_match, timeline

_RECENT = 24  # The labels that show the pattern.
_MONTH_END = 31


def following(
    labels: Sequence[str], periods: int, date_order: str | None = None, days: float | None = None
) -> list[str]:
    """The next so many labels after these, which are in order. Dates are written as ISO's.

    `days` is the length of a period, which a lone date cannot show.
    """
    line = timeline(labels, date_order)
    if line.kind == "dates":
        later = _dates(labels, line, days)
    elif line.kind == "in year":
        later = _parts_of_years(labels)
    elif line.kind == "years":
        first, last = float(labels[0]), float(labels[-1])
        step = (last - first) / (len(labels) - 1) if len(labels) > 1 else _unknown_step(labels)
        later = (f"{last + k * step:.4f}" for k in count(1))
    else:
        later = _numbers(labels[-1], int(line.positions[-1]))
    try:
        return list(islice(later, periods))
    except (OverflowError, ValueError):
        raise InputError(f"{periods:,} periods after {labels[-1]} pass the year 9999") from None


def _unknown_step(labels: Sequence[str]) -> float:
    raise InputError(
        f"one date, {labels[0]}, does not show how long a period is. Give --every day, week or "
        "month."
    )


def _numbers(label: str, number: int) -> Iterator[str]:
    """Such as 14, W14 or "Week 14", or the months by their names."""
    if month_number(simplified(label).rstrip(".")):
        return (calendar.month_abbr[k % 12 + 1] for k in count(number))
    found = re.fullmatch(r"(\D*?)(\d+)", label)
    prefix, digits = found.groups() if found and number >= 0 else ("", "")
    return (f"{prefix}{k:0{len(digits) or 1}}" for k in count(number + 1))


def _parts_of_years(labels: Sequence[str]) -> Iterator[str]:
    """Weeks, quarters or fiscal periods, spelt as the last is."""
    parts = [part for label in labels if (part := in_year(simplified(label)))]
    year, unit, number = parts[-1]
    lengths = {one[0]: one[2] for one, two in pairwise(parts) if one[0] != two[0]}
    is_iso = unit == "iso" or all(_iso_weeks(each) == last for each, last in lengths.items())

    def length(year: int) -> int:
        if unit == "q":
            return 4
        if unit in ("p", "m"):
            return max(12, *(part[2] for part in parts))
        return _iso_weeks(year) if is_iso else 52

    numbers = [match["number"] for label in labels if (match := in_year_match(simplified(label)))]
    width = min(map(len, numbers))
    # Without a W, the first twelve weeks of a year would be read as its months.
    model = simplified(labels[-1]) if unit else f"{year} w{number}"
    spelling = labels[-1] if labels[-1].lower() == model else model.upper()
    found = in_year_match(model)
    assert found is not None
    while True:
        year, number = (year, number + 1) if number < length(year) else (year + 1, 1)
        texts = {"year": str(year)[-len(found["year"]) :], "number": f"{number:0{width}}"}
        label = spelling
        for name in sorted(texts, key=found.start, reverse=True):
            label = label[: found.start(name)] + texts[name] + label[found.end(name) :]
        yield label


def _iso_weeks(year: int) -> int:
    return date(year, 12, 28).isocalendar().week


def _dates(labels: Sequence[str], line: Timeline, days: float | None) -> Iterator[str]:
    moments = [_moment(clock) for clock in line.clock[-_RECENT:]]
    last, options = moments[-1], readings(labels[-1])
    steps = np.diff(line.positions[-_RECENT:])
    in_months = is_whole_month(simplified(labels[-1])) or bool(in_year(simplified(labels[-1])))
    if not len(steps):
        steps = np.array([days or (30 if in_months else _unknown_step(labels))])
    if steps.min() < 0.9:
        zone = timedelta(minutes=round(1440 * (line.clock[-1] - line.positions[-1])))
        zoned = any(each.tzinfo for each in options.values())
        last = last.replace(tzinfo=timezone(zone)) if zoned else last
        step = timedelta(seconds=round(86400 * steps.min()))
        return ((last + k * step).isoformat() for k in count(1))
    later = _days(moments, line, steps.round().astype(int).tolist())
    if "dm" in options and options["my"] != last:  # It has no year.
        return (f"{each.day} {calendar.month_abbr[each.month]}" for each in later)
    if in_months or ("my" in options and last.day == 1):
        return (f"{each:%Y-%m}" for each in later)
    return map(spelt, later)


def _moment(clock: float) -> datetime:
    return datetime.min + timedelta(seconds=round(86400 * (clock - 1)))


def _days(moments: list[datetime], line: Timeline, steps: list[int]) -> Iterator[datetime]:
    """Periods of whole days: working days, set days of the month, or a pattern of steps."""
    last, usual = moments[-1], float(np.mean(steps))
    if line.without_closed_days() is not line:
        on_saturdays = (np.floor(line.clock) % 7 == 6).any()
        days = (last + timedelta(k) for k in count(1))
        return (day for day in days if day.weekday() < 5 + on_saturdays)
    # The last day of a month has no fixed number, and February's may stand for the 28th or 30th.
    ends = [each for each in moments if (each + timedelta(1)).day == 1]
    of_month = {each.day for each in moments if each not in ends}
    if ends and max(of_month, default=0) < 28:
        of_month.add(_MONTH_END)
    twice_a_month = len(of_month) == 2 and 13 < usual < 18 and len(set(steps)) > 1
    if twice_a_month or (len(of_month) == 1 and usual > 27):
        months = count(0, max(round(usual / 30.44), 1))
        days = (last + relativedelta(months=k, day=day) for k in months for day in sorted(of_month))
        return (day for day in days if day > last)
    # A retail calendar repeats its months of four, four and five weeks.
    pattern = steps[-3:] if set(steps) == {28, 35} else [min(steps)]
    return (last + timedelta(passed) for passed in accumulate(cycle(pattern)))
