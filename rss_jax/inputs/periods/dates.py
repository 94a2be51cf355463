"""Dates in their common spellings. A column is read as a whole, in one order of day and month."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

from dateutil import parser

from rss_jax.common.errors import InputError

# English first, then German, French, Spanish, Italian, Dutch and Portuguese.
_MONTHS = [
    line.split()
    for line in (
        "january januar janner janvier enero gennaio januari janeiro",
        "february februar fevrier febrero febbraio februari fevereiro",
        "march marz mrz mars marzo maart mrt marco",
        "april avril abril aprile",
        "may mai mayo maggio mei maio",
        "june juni juin junio giugno junho",
        "july juli juillet julio luglio julho",
        "august aout agosto augustus",
        "september septembre septiembre settembre setembro",
        "october oktober octobre octubre ottobre outubro",
        "november novembre noviembre novembro",
        "december dezember decembre diciembre dicembre dezembro",
    )
]
_WEEKDAY = r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[., ]*"
_FILLER = rf"{_WEEKDAY}|^w/?[ce]\b ?|^week (of|ending|starting) |(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b"
_TIME = re.compile(r"(?:,? +|(?<=\d)t)(\d\d?:\d\d.*)$")
_DIGITS = re.compile(r"(\d{1,4}) ?[-/.年 ] ?(\d\d?) ?[-/.月 ] ?(\d{1,4})[.日]?")
# A week from its first day to its last, as pandas and planners write it.
_SPAN = re.compile(r"(\d+[-/.]\d+[-/.]\d+)(?:/| ?[-\u2013] ?| to )\d+[-/.]\d+[-/.]\d+")
# A time stamp that lost its format in a spreadsheet, between 1995 and 2064.
_SERIAL_WITH_TIME = re.compile(r"(3[5-9]|[45]\d)\d{3}[.,]\d*[1-9]\d*")
SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_NO_YEAR = 1904  # A leap year, so that 29 February is a date.


def month_number(word: str) -> int | None:
    months = [k for k, names in enumerate(_MONTHS, 1) if any(n.startswith(word) for n in names)]
    return months[0] if len(word) >= 3 and len(months) == 1 else None


def simplified(label: str) -> str:
    """Lower case, with no accents and with single plain spaces."""
    text = unicodedata.normalize("NFKD", label).casefold()
    return " ".join("".join(c for c in text if not unicodedata.combining(c)).split())


def readings(label: str) -> dict[str, datetime]:
    """What a label could mean, by the order of its parts. The key "" marks the only reading."""
    if _SERIAL_WITH_TIME.fullmatch(label):
        seconds = round(86400 * float(label.replace(",", ".")))
        return {"": SPREADSHEET_EPOCH + timedelta(seconds=seconds)}
    if span := _SPAN.fullmatch(label):
        label = span[1]
    if re.match(r"\d{4}-\d\d-\d\d", label):
        with suppress(ValueError):
            return {"": datetime.fromisoformat(label)}
    text, clock = re.sub(_FILLER, "", simplified(label)).strip(), datetime.min
    if time := _TIME.search(text):
        try:
            clock = parser.parse(
                re.sub(r" ?(UTC|GMT)$", "Z", time[1].upper()), default=datetime.min
            )
        except (ValueError, OverflowError):
            return {}
        text = text[: time.start()]
    found = {}
    for order, (year, month, day) in _orders(text).items():
        with suppress(ValueError):
            year += 0 if year >= 100 else 2000 if year < 70 else 1900
            found[order] = clock.replace(year, month, day)
    return found


def _orders(text: str) -> dict[str, tuple[int, int, int]]:
    if digits := _DIGITS.fullmatch(text) or re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        a, b, c = map(int, digits.groups())
        if len(digits[1]) == 4:
            return {"": (a, b, c)}
        orders = {"dmy": (c, b, a), "mdy": (c, a, b)}
        return orders | ({"ymd": (a, b, c)} if len(digits[3]) <= 2 else {})
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = month_number(words[0]) if len(words) == 1 else None
    if month is None or any(len(number) not in (1, 2, 4) for number in numbers):
        return {}
    match [int(number) for number in numbers]:
        case [year] if year > 99:
            return {"": (year, month, 1)}
        case [number]:
            return {"my": (number, month, 1), "dm": (_NO_YEAR, month, number)}
        case [year, day] if year > 99:
            return {"": (year, month, day)}
        case [day, year]:
            return {"": (year, month, day)}
    return {}


def dates(labels: Sequence[str], order: str | None) -> list[datetime | None]:
    """Each label's date, or None. `order` is the user's word on day, month and year."""
    options = [readings(label) for label in labels]
    columns = {
        key: [each.get("", each.get(key)) for each in options]
        for key in ("dmy", "mdy", "ymd", "my", "dm")
        if any(key in each for each in options)
    }
    if not columns:
        return [each.get("") for each in options]
    if order is not None and columns.keys() & {"dmy", "mdy", "ymd"}:
        stated = [each.get("", each.get(order)) for each in options]
        if None not in stated:
            return stated
        # The flag may be meant for another table. Only a whole, even calendar overrules it.
        plain = [each for each in columns.values() if None not in each and _even(each)]
        return plain[0] if len(plain) == 1 else stated
    if "dm" in columns:
        columns["dm"] = _across_new_year(columns["dm"])
    fewest = min(column.count(None) for column in columns.values())
    fitting = {key: column for key, column in columns.items() if column.count(None) == fewest}
    fitting = {key: column for key, column in fitting.items() if _even(column)} or fitting
    if "dmy" in fitting and not any("-" in label for label in labels):
        fitting.pop("ymd", None)  # With slashes or points, a short year all but always comes last.
    first, *others = fitting.values()
    for other in others if "my" not in fitting else ():
        for label, one, two in zip(labels, first, other, strict=True):
            if one and two and one != two:
                raise InputError(
                    f"the date {label!r} may be {one:%d %B %Y} or {two:%d %B %Y}. Say which with "
                    + " or ".join(f"--date-order {key}" for key in fitting),
                )
    return first


def _across_new_year(column: list[datetime | None]) -> list[datetime | None]:
    """Days without a year, taken to run on from the first."""
    known = [day for day in column if day and day.year == _NO_YEAR]
    if not known:
        return column
    leap = any((day.month, day.day) == (2, 29) for day in known)
    year = 2001 if not leap else 2004 if known[0].month <= 2 else 2003
    return [
        day.replace(year + (day < known[0])) if day and day.year == _NO_YEAR else day
        for day in column
    ]


def _even(column: list[datetime | None]) -> bool:
    days = sorted({day.replace(tzinfo=None) for day in column if day})
    steps = [(later - earlier).total_seconds() / 86400 for earlier, later in pairwise(days)]
    # The three days are a weekend in a calendar of working days.
    return not steps or max(steps) <= min(max(1.5 * min(steps), 3), 366)
