"""What a user can say about their tables. Flags and `solve_frame`'s keywords come from here."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any, NamedTuple

from rss_jax.common.errors import InputError
from rss_jax.common.wording import flag, quoted
from rss_jax.inputs.terms import DURATIONS, NAMEABLE

IGNORE = "ignore"
_TERMS = list(dict.fromkeys([*(term for terms in NAMEABLE.values() for term in terms), IGNORE]))
_WITH_UNIT = re.compile(r"(.+?)_(work(?:ing)?_?day|day|week|month|period)s?")


class Named(NamedTuple):
    """One `--column`: the `term` under a `header`, and the `unit` of time that it names, if any."""

    term: str
    header: str
    unit: str | None = None


def _option(meaning: str, **flag: Any) -> Any:
    return field(default=None, metadata={"help": meaning, **flag})


@dataclass(frozen=True)
class Reading:
    """Every option is None unless given. A field's metadata describes its flag to argparse."""

    item_column: str | Sequence[str] | None = _option(
        "column of item ids; repeat it for a key of several columns",
        metavar="NAME",
        action="append",
    )
    period_column: str | None = _option("column of periods", metavar="NAME")
    mean_column: str | None = _option("column of means, or of sampled values", metavar="NAME")
    sd_column: str | None = _option("column of standard deviations", metavar="NAME")
    sample_column: str | None = _option("column that numbers the sample paths", metavar="NAME")
    model: str | None = _option("the model to use, of several in the table", metavar="NAME")
    interval_level: float | None = _option(
        "coverage of an interval whose headers do not state it (Prophet: 80, Excel: 95)",
        metavar="PERCENT",
        type=float,
    )
    first_period: Any = _option("leave out the periods before this one", metavar="PERIOD")
    distribution: str | None = _option(
        "use this family, with the forecast's mean and sd",
        choices=("poisson", "normal", "negative-binomial"),
    )
    encoding: str | None = _option(
        "encoding of files that are not Unicode, such as cp1252", metavar="NAME"
    )
    decimal: str | None = _option(
        "the decimal mark, '.' or ',', where a number such as 1,234 leaves it open",
        choices=(".", ","),
        metavar="MARK",
    )
    date_order: str | None = _option(
        "how to read a date such as 01/02/03", choices=("dmy", "mdy", "ymd")
    )
    column: str | Sequence[str] | Mapping[str, str] | None = _option(
        "read this header as a term, as in 'initial_stock=Shelf 7'; may be repeated",
        metavar="TERM=HEADER",
        action="append",
    )
    period_dates: str | None = _option(
        "whether the forecast's dates open or close their periods", choices=("start", "end")
    )
    every: str | None = _option(
        "the planning period: a forecast is spread or summed to it, and a log of sales summed",
        choices=("day", "week", "month"),
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata.get("choices")
            if choices and value is not None and value not in choices:
                raise InputError(
                    f"{flag(option.name)} must be one of {quoted(choices)}, but is {value!r}"
                )
        level = self.interval_level
        if level is not None and not (isinstance(level, int | float) and 1 < level < 100):
            raise InputError(f"--interval-level must be a percentage such as 80, but is {level!r}")
        self.named_columns()

    def named_columns(self) -> list[Named]:
        """What `column` says, which is one "TERM=HEADER", several, or a mapping."""
        given = self.column
        if isinstance(given, Mapping):
            given = [f"{term}={header}" for term, header in given.items()]
        return [_named(text) for text in ([given] if isinstance(given, str) else given or ())]

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Raise if any of these options was given."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{flag(name)} does not apply: {reason}")

    @property
    def item_columns(self) -> list[str]:
        given = self.item_column
        return [given] if isinstance(given, str) else list(given or ())


def _named(text: str) -> Named:
    term, _, header = str(text).partition("=")
    if not header.strip():
        raise InputError(f"--column must be like 'initial_stock=On shelf', but is {text!r}")
    term, unit = re.sub(r"\W+", "_", term.lower()).strip("_"), None
    if (found := _WITH_UNIT.fullmatch(term)) and found[1] in (*DURATIONS, "shelf_life"):
        term, unit = found[1], "workday" if found[2].startswith("work") else found[2]
    if term not in _TERMS:
        close = get_close_matches(term, _TERMS, 1)
        hint = f"Did you mean {close[0]!r}?" if close else f"They are {', '.join(_TERMS)}."
        raise InputError(f"--column: {term!r} is not one of the terms. {hint}")
    return Named(term, header.strip(), unit)


READING = tuple(option.name for option in fields(Reading))
FORECAST_READING = tuple(name for name in READING if name not in ("first_period", "distribution"))
"""The options of `rss-jax forecast`, which starts where the sales end and measures the shape."""
