"""From a column's own unit to ours: days to periods, percent to shares, and 0 to none."""

import re
from collections.abc import Mapping

import numpy as np

from rss_jax.common.wording import counted, figure
from rss_jax.files.table import Labels
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.term_columns import TIMES, Cells
from rss_jax.inputs.columns.understood import Column
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.periods.lengths import DAYS, PeriodLength
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.terms import DURATIONS, NONE_IF_ZERO, PER_UNIT, is_share

DISCOUNT_LEFT_OUT = "Its discount is left out. The term is a weight: for 5%, write 0.95."
_BRACKETED_WORD = re.compile(r"[(\[]([^\W\d]+)\.?[)\]]")


def in_our_units(
    column: Column,
    cells: Cells,
    units: Mapping[int, Labels],
    horizon: Horizon,
    items: np.ndarray,
    findings: Findings,
) -> Cells:
    """The cells of a column, each of the matching one of the `items`, as its term counts them.

    `units` has the units of time that were written in cells. A time keeps its fraction of a period.
    """
    name, values, length = column.meaning, cells.values, horizon.length
    what = f"column {column.header!r} of {cells.table.name}"
    if name in TIMES:
        values = _in_periods(column, cells, units.get(column.at), length, items, findings)
        if name == "lead_time" and column.stated and not column.unit and column.at not in units:
            _mark_likely_days(column.header, values, horizon, items, findings)
    elif name == "level_error":
        values = _in_percent(column, cells) if "percent" in column.words.ideas else values
    elif is_share(name):
        if "percent" in column.words.ideas or name == "service_level":
            values = _at_most_one(column, cells, items, findings)
        if name == "discount" and column.trust == Trust.EXACT:
            findings.mark(items, (values > 0) & (values < 0.5), DISCOUNT_LEFT_OUT)
            values = np.where((values >= 0) & (values < 0.5), np.nan, values)
        if name == "holding_rate" and column.unit:
            values = values / _days(column.unit, length, what) * DAYS["year"]
    elif name in (*PER_UNIT, "price"):
        values = values / column.words.per
        if name in ("holding_cost", "shortage_cost") and column.unit not in (None, "period"):
            values = values * _days("period", length, what) / _days(column.unit, length, what)
    if name in NONE_IF_ZERO:
        if name in ("max_order", "max_cover") and column.header == name:
            text = f"Its {name} of 0 is read as no limit. To stop its orders, set can_review to 0."
            findings.mark(items, values == 0, text)
        values = np.where(values == 0, np.nan, values)
    return cells._replace(values=values)


def _in_percent(column: Column, cells: Cells) -> np.ndarray:
    """A share that may pass 1, under a header that says "%". A spreadsheet stores 120% as 1.2."""
    bare = _has_no_sign(column, cells)
    in_points = (cells.values[bare] >= 2).any()
    return np.where(bare & in_points, cells.values / 100, cells.values)


def _at_most_one(column: Column, cells: Cells, items: np.ndarray, findings: Findings) -> np.ndarray:
    """A share that cannot pass 1, so that a bare 95 is a percentage and 0.95 is not."""
    values, bare = cells.values, _has_no_sign(column, cells)
    in_points = bare & (values > 1)
    findings.mark(
        items,
        bare & (values > 0) & (values <= 1) & in_points.any(),
        lambda at: (
            f"Its {column.header!r} of {figure(values[at])} is read as "
            f"{figure(100 * values[at])}%, though other cells count percent. Give it its % sign."
        ),
    )
    return np.where(in_points, values / 100, values)


def _has_no_sign(column: Column, cells: Cells) -> np.ndarray:
    """Whether each cell lacks a "%" of its own."""
    codes, texts = cells.table.labels(column.at)
    return ~np.char.endswith(texts, "%")[codes[cells.rows]]


def _days(unit: str | None, length: PeriodLength, what: str) -> float:
    if unit == "period":
        return length.require_days(what)
    return 7 / length.workdays if unit == "workday" else DAYS[unit or "day"]


def _in_periods(
    column: Column,
    cells: Cells,
    written: Labels | None,
    length: PeriodLength,
    items: np.ndarray,
    findings: Findings,
) -> np.ndarray:
    """A cell's own unit comes before the header's. With neither, ERPs count days and we periods."""
    usual = column.unit or ("period" if column.stated else "day")
    if written is None:
        written = Labels(np.zeros(len(cells.table), np.int8), [""])
    codes, periods = written.codes[cells.rows], cells.values.copy()
    what = f"column {column.header!r} of {cells.table.name}"
    for unit in dict.fromkeys(written.texts):
        chosen = np.equal(written.texts, unit)[codes] & (cells.values > 0)
        if chosen.any():
            periods[chosen] = length.periods(cells.values[chosen], unit or usual, what)
    in_doubt = column.unit is None and (any(written.texts) or not column.stated)
    if in_doubt and column.meaning in DURATIONS and length.days != 1:
        findings.mark(
            items,
            np.equal(written.texts, "")[codes] & (cells.values > 0),
            lambda at: (
                f"Its {column.header!r} of {figure(cells.values[at])} has no unit, and is read as "
                f"{counted(cells.values[at], usual)}. Say which with --column "
                f"'{column.meaning}_days={column.header}', or _weeks or _periods."
            ),
        )
    return periods


def _mark_likely_days(
    header: str, periods: np.ndarray, horizon: Horizon, items: np.ndarray, findings: Findings
) -> None:
    """A bare "Lead Time" counts periods, but an ERP's holds 7, 14 and 30."""
    filled, too_long = periods > 0, periods >= horizon.plan.horizons[items]
    distinct = np.unique(periods[filled]).tolist()
    usual = distinct != [5] and all(n % 7 == 0 or n % 5 == 0 for n in distinct)
    # A word in brackets is likely to be the unit, in a language that we do not know.
    usual |= any(parsed(word).unknown for word in _BRACKETED_WORD.findall(header))
    likely = (usual and header != "lead_time") or 2 * too_long.sum() > filled.sum()
    if likely and (horizon.length.days or 7) >= 7:
        findings.mark(
            items,
            filled & ~too_long,  # The others are marked for being too long.
            lambda at: (
                f"Its lead time is read as {counted(periods[at], 'period')}. If {header!r} is in "
                f"days, give --column 'lead_time_days={header}'."
            ),
        )
