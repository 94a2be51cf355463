"""Tools whose forecasts need rearranging before their columns can be told by their headers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.numbers import numbers
from rss_jax.files.table import Table
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import is_scaled

_COMPONENT = re.compile(r"(?P<name>.+)_s\d+")
_EXCEL = re.compile(
    r"(forecast|(lower|upper) confidence bound|confidence interval) ?(\(.*\))?", re.I
)
_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_NORMAL = rf"^N\((?P<mean>{_NUMBER}), *(?P<variance>{_NUMBER})\)$"
_HILO = rf"^\[ *(?P<lower>{_NUMBER}), *(?P<upper>{_NUMBER})\](?P<level>\d+)$"


def reshaped(table: Table, notes: list[str]) -> Table:
    """The table in a layout that `recognise` knows. Any other table comes back as it is."""
    return _fable_cells(_excel_forecast_sheet(_darts_components(table, notes), notes))


def stacked(
    table: Table, kept: Sequence[int], own: Mapping[str, Sequence[int]], headers: Sequence[str]
) -> Table:
    """A long table, from one in which each item has its `own` columns beside the `kept` ones.

    It has the columns "item", the kept ones, and `headers`.
    """
    long = table.select(kept).take(np.tile(np.arange(len(table)), len(own)))
    ids = pa.array(list(own)).take(np.repeat(np.arange(len(own)), len(table)))
    values = []
    for columns in zip(*own.values(), strict=True):
        pieces = [table.columns[k] for k in columns]
        if len({piece.type for piece in pieces}) > 1:
            textual = any(piece.type == pa.string() for piece in pieces)
            pieces = [piece.cast(pa.string() if textual else pa.float64()) for piece in pieces]
        values.append(pa.concat_arrays(pieces))
    names = [header or "period" for header in long.headers]
    return replace(long, headers=["item", *names, *headers], columns=[ids, *long.columns, *values])


def _darts_components(table: Table, notes: list[str]) -> Table:
    """Darts names the samples of each component `bolts_s0, bolts_s1, ...`. Each is an item."""
    own: dict[str, list[int]] = {}
    for column, header in enumerate(table.headers):
        if found := _COMPONENT.fullmatch(header):
            own.setdefault(found["name"], []).append(column)
    if len(own) < 2:
        return table
    if len({len(columns) for columns in own.values()}) > 1:
        raise InputError(f"{quoted(list(own))} in {table.name} have unequal numbers of samples")
    samples = [k for columns in own.values() for k in columns]
    kept = [k for k in range(len(table.headers)) if k not in samples]
    headers = [f"sample_{k}" for k in range(len(samples) // len(own))]
    notes.append(
        f"{table.name} has the samples of {counted(len(own), 'item')}: {quoted(list(own))}."
    )
    long = stacked(table, kept, own, headers)
    series = table.find(header_synonyms.ITEM)
    if series is not None:  # Several series, each with these components.
        long.headers[0] = "target_name"
    return long


def _excel_forecast_sheet(table: Table, notes: list[str]) -> Table:
    """Excel's Forecast Sheet has the history on top, and copies its last value as a forecast."""
    found = {k: _EXCEL.fullmatch(header) for k, header in enumerate(table.headers)}
    parts = {k: match for k, match in found.items() if match}
    point = next((k for k, match in parts.items() if match[1].lower() == "forecast"), None)
    # Its columns are the timeline, the values, and then the forecast.
    if point != 2 or not (len(parts) > 1 or parts[point][3]):
        return table
    if len(parts) == 1 and is_scaled(table.headers[2]) and not is_scaled(table.headers[1]):
        return table  # The brackets hold a unit, and not the name of the values.
    past, ahead = table.labels(1).filled(), table.labels(point).filled()
    names = {"forecast": "forecast", "lower": header_synonyms.EXCEL_BOUNDS[0]}
    names |= {"upper": header_synonyms.EXCEL_BOUNDS[1], "confidence": header_synonyms.EXCEL_MARGIN}
    headers = [
        names[parts[k][1].split()[0].lower()] if k in parts else header
        for k, header in enumerate(table.headers)
    ]
    table = _with_bounds(replace(table, headers=headers))
    rows = np.flatnonzero(ahead)
    if not past.any() or not len(rows) or past[rows[-1]] or table.find(header_synonyms.SERIES) == 0:
        return table
    first = int(np.flatnonzero(past)[-1]) + 1
    notes.append(f"Left out {counted(first, 'row')} of history at the top of {table.name}.")
    # Statistics may stand beside the table, and go on below a short one.
    return table.without([1]).take(np.arange(first, rows[-1] + 1))


def _with_bounds(table: Table) -> Table:
    """Where Excel draws columns and not lines, it gives the half-width of the interval."""
    if header_synonyms.EXCEL_MARGIN not in table.headers:
        return table
    at = table.headers.index(header_synonyms.EXCEL_MARGIN)
    point, margin = (each.values for each in numbers(table, [2, at], None).values())
    rest, bounds = table.without([at]), [pa.array(point - margin), pa.array(point + margin)]
    headers = [*rest.headers, *header_synonyms.EXCEL_BOUNDS]
    return replace(rest, headers=headers, columns=[*rest.columns, *bounds])


def _fable_cells(table: Table) -> Table:
    """R's fable writes a distribution as `N(20, 64)`, and an interval as `[9.7, 30.3]80`."""
    if ".mean" not in table.headers:
        return table
    headers, columns = list(table.headers), list(table.columns)
    for at, column in enumerate(table.columns):
        if column.type != pa.string():
            continue
        if (normal := pc.extract_regex(column, _NORMAL)).null_count < len(column):
            if not any("%" in header for header in headers):  # Intervals have more digits.
                variance = pc.struct_field(normal, "variance").cast(pa.float64())
                headers[at], columns[at] = "sd", pc.sqrt(variance)
        elif (interval := pc.extract_regex(column, _HILO)).null_count < len(column):
            level = pc.struct_field(interval, "level").drop_null()[0]
            lower, upper = (pc.struct_field(interval, side) for side in ("lower", "upper"))
            headers[at], columns[at] = f"{level}%_lower", lower
            headers, columns = [*headers, f"{level}%_upper"], [*columns, upper]
    return replace(table, headers=headers, columns=columns)
