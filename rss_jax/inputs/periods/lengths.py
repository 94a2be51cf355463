"""How long a period is, and how many periods some days, weeks or months make."""

import re
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.inputs.periods.dates import month_number, simplified
from rss_jax.inputs.periods.sorting import Schedule
from rss_jax.inputs.periods.timeline import in_year

DAYS = {"hour": 1 / 24, "day": 1, "week": 7, "month": 365 / 12, "quarter": 365 / 4, "year": 365}
_PREFIXES = {
    "week": r"w|wk|week|kw|cw|woche|semaine|semana|iso",
    "month": r"m|month|monat",
    "quarter": r"q|quarter",
    "day": r"d|day",
}
# Months differ in length, so 30 and 31 days are both one month, and 90 to 92 are three.
_MONTHS_DIFFER = 0.02


class PeriodLength(NamedTuple):
    """The calendar `days` in a period, or None if nothing shows it, and the workdays in a week."""

    days: float | None
    workdays: int = 5

    def require_days(self, what: str) -> float:
        if self.days is None:
            raise InputError(
                f"{what} needs the length of a period, but the periods have no dates to show it. "
                "Give it with --every day, --every week or --every month."
            )
        return self.days

    def periods(self, amounts: np.ndarray, unit: str, what: str) -> np.ndarray:
        """Amounts of this unit of time as periods, with any fraction. `what` is for an error."""
        if unit == "period":
            return amounts
        days = self.require_days(what)
        periods = amounts * (7 / self.workdays if unit == "workday" else DAYS[unit]) / days
        slack = _MONTHS_DIFFER if days > 29 else 1e-9
        whole = periods.round()
        return np.where(abs(periods - whole) <= slack * whole, whole, periods)


def period_length(plan: Schedule, stated: str | None, every: str | None) -> PeriodLength:
    """The length of the periods that are planned. `stated` is the unit in their header."""
    if plan.working_days and every in (None, "day"):
        clock = plan.line.clock[np.isfinite(plan.line.clock)]
        workdays = 6 if (np.floor(clock) % 7 == 6).any() else 5
        return PeriodLength(7 / workdays, workdays)
    return PeriodLength(own_days(plan, stated) if every is None else DAYS[every])


def own_days(plan: Schedule, stated: str | None) -> float | None:
    """The days in one of a table's own periods, by its dates, its labels or its header."""
    label = simplified(plan.label(0))
    if re.fullmatch(r"\d{6}", label) and stated == "week":
        return DAYS["week"]  # 202501 to 202512 would otherwise pass for months.
    if plan.line.dated and plan.horizons.max() > 1:
        steps = np.diff(np.unique(plan.line.positions[np.isfinite(plan.line.positions)])).round()
        if 28 <= plan.step <= 35 and not (steps % 28 == 0).all():
            return DAYS["month"]
        if plan.step == 28 and len(steps) == 1 and is_whole_month(label):
            return DAYS["month"]  # February and March.
        near = (days for days in DAYS.values() if abs(plan.step / days - 1) < 0.05)
        return next(near, plan.step)
    if month_number(label.rstrip(".")) or (plan.line.dated and is_whole_month(label)):
        return DAYS["month"]
    part = in_year(label)
    prefix = part[1] if part else re.sub(r"[\W\d_]", "", label)
    unit = next((unit for unit, words in _PREFIXES.items() if re.fullmatch(words, prefix)), stated)
    if unit is None and part and plan.line.kind == "in year" and not prefix:
        unit = "week"  # With no number above 12, they would have been read as months.
    return DAYS.get(unit or "")


def is_whole_month(label: str) -> bool:
    """Whether a date is like "2027-01" or "Jan 2027"."""
    return len(re.findall(r"\d+|[^\W\d_]+", label)) == 2 and bool(re.search(r"\d{4}", label))
