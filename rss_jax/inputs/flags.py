"""The terms that flags and keywords give for all items, checked and in the units of a plan."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import flag, quoted
from rss_jax.inputs.columns.term_columns import with_time_unit
from rss_jax.inputs.periods.lengths import PeriodLength
from rss_jax.inputs.terms import COLUMNS, DURATIONS, QUANTITIES, RIVALS, ROUNDING, is_share
from rss_jax.model import checks
from rss_jax.model.problem import PACK_ROUNDINGS


class ShareOfCost(float):
    """A shortage cost that is written as a percentage, which is of each item's unit cost."""


def checked_flags(flags: Mapping[str, Any], length: PeriodLength) -> dict[str, float]:
    """A number for each. A time such as "10 days" is in periods, and keeps its fraction."""
    for name, term in COLUMNS.items():
        if term.alternative and name in flags and RIVALS[name] in flags:
            raise InputError(f"give {flag(name)} or {flag(RIVALS[name])}, but not both")
    return {name: _checked(name, value, length) for name, value in flags.items()}


def _checked(name: str, value: Any, length: PeriodLength) -> float:
    if name == ROUNDING:
        if not isinstance(value, str) or value not in PACK_ROUNDINGS:
            raise InputError(
                f"{flag(name)} must be one of {quoted(PACK_ROUNDINGS)}, but is {value!r}"
            )
        return PACK_ROUNDINGS.index(value)
    if name == "shortage_cost" and isinstance(value, str):
        cost = _checked(name, _from_text(name, value.strip(), length), length)
        return ShareOfCost(cost) if "%" in value else cost
    if name in DURATIONS and isinstance(value, timedelta):
        value = f"{value / timedelta(1):f} days"
    if isinstance(value, str) and (name in DURATIONS or is_share(name)):
        value = _from_text(name, value.strip(), length)
    number = checks.numbers(flag(name), value)
    if number.ndim:
        raise InputError(f"{flag(name)} must be one number; values by item go in the items table")
    divisible = name in (*QUANTITIES, *DURATIONS)
    require_rules(name, flag(name), np.ceil(number) if divisible and number > 0 else number, 0)
    return float(number)


def _from_text(name: str, text: str, length: PeriodLength) -> float:
    with suppress(ValueError):
        return (
            float(text[:-1]) / 100 if text.endswith("%") and name not in DURATIONS else float(text)
        )
    if name in DURATIONS and (found := with_time_unit(text)):
        amount, unit = found
        if amount.replace(".", "", 1).isdecimal():
            return float(length.periods(np.array(float(amount)), unit, f"{flag(name)} {text!r}"))
    example = "2 or '10 days'" if name in DURATIONS else "0.25 or 25%"
    raise InputError(f"{flag(name)} must be like {example}, but is {text!r}")


def require_rules(name: str, shown: str, values: np.ndarray, batch_axes: int) -> None:
    """Raise unless the values are in the term's range. `shown` names them in the error."""
    term = COLUMNS[name]
    checks.require_range(shown, values, batch_axes, term.low, term.high)
    if term.whole and name not in QUANTITIES:
        checks.require_whole(shown, values, batch_axes)
