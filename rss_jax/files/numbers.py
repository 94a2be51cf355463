"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.common.errors import InputError
from rss_jax.files.table import Table
from rss_jax.files.text import SPACE, STORED_NUMBER

_MISSING = r"(?i)^(|na|n/a|n\.a\.|nan|<na>|null|none|\\N)$"
_DASH = "^[-\u2013\u2014]$"
# Letters name a country, as in US$ and R$. K€, M€ and T€ are multiples, and a cent is a part.
_SIGN = r"(?:[A-Z]{2}|[A-JLN-SU-Z])?[^\P{Sc}¢]"
_CURRENCY = rf"(?:{_SIGN}|USD|EUR|GBP|CHF|CAD|AUD|SEK|NOK|DKK|PLN|JPY|INR|kr\.?|zł)"
_GROUP = " '\u2019\u00a0\u202f\u2009"
_REWRITES = (
    (f"{STORED_NUMBER}$", ""),
    (r'^="(.*)"$|^\'', r"\1"),
    ("[\u00a0\u202f\u2009]", " "),
    ("^[\u2212\u2013](.)", r"-\1"),
    (rf"^([-+(]?) *{_CURRENCY} *| *{_CURRENCY}(\)?)$", r"\1\2"),
    (r"^\((.+)\)$|^([\d., ]+)-$", r"-\1\2"),
)
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# A cell whose point can only be a decimal point. With one, Arrow's fast cast is safe to try.
_POINTED = r"^-?(0\.\d|\d+\.(\d{1,2}|\d{4,})$)"


def _grammar(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_GROUP}]\d{{3}})+"
    if thousands == ",":
        grouped += r"|[1-9]\d?(,\d\d)+,\d{3}"  # India's lakhs and crores.
    return rf"^[-+]?((\d+|{grouped})([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?$"


class Numbers(NamedTuple):
    """A column's values: NaN where a cell is empty, `bad` (not a number) or a lone `dash`."""

    values: np.ndarray
    bad: np.ndarray
    dash: np.ndarray


class _Readings(NamedTuple):
    """A column's distinct cells, read with each decimal mark.

    Where Arrow could read the column as it is, there are no `codes`, and a value for each row.
    """

    codes: np.ndarray | None
    point: np.ndarray
    comma: np.ndarray
    bad: np.ndarray
    dash: np.ndarray
    marks: set[str]


def numbers(
    table: Table,
    columns: Sequence[int],
    decimal: str | None,
    shares: Collection[int] = (),
    witnesses: Collection[int] = (),
) -> dict[int, Numbers]:
    """Read these columns together, since one may show what 1,234 means in another.

    The columns in `shares` may also hold percentages, and yes or no. The `witnesses` are not read,
    but may show the decimal mark where nothing else does.
    """
    read = {column: _read(table, column, column in shares) for column in columns}
    shown = set().union(*(each.marks for each in read.values()))
    result = {}
    for column, each in read.items():
        if each.codes is None:
            result[column] = Numbers(each.point, each.bad, each.dash)
            continue
        values = np.where(np.isnan(each.point), each.comma, each.point)
        open_ = abs(each.point - each.comma) > 0
        if open_.any():
            row = int(open_[each.codes].argmax())
            cell = table.cell(column, row)
            usual = {"."} if table.delimiter in (",", None) else set()
            if (abs(each.point) > abs(each.comma))[open_].any():
                # Quoted commas may be either; beside a point, both cannot be decimal marks.
                usual = set()
            marks = each.marks if len(each.marks) == 1 else set(decimal or "") or shown or usual
            marks = marks or set().union(*(_marks(table, other) for other in witnesses))
            if len(marks) != 1:
                raise InputError(
                    f"{table.place(row)}: {cell!r} in column {table.headers[column]!r} may have "
                    "a decimal mark or a thousands separator. Give the decimal mark with "
                    "--decimal . or --decimal ,"
                )
            values = np.where(open_, each.comma if marks == {","} else each.point, values)
        result[column] = Numbers(values[each.codes], each.bad[each.codes], each.dash[each.codes])
    return result


def _marks(table: Table, column: int) -> set[str]:
    cells = table.columns[column]
    return _from_text(cells, share=False).marks if pa.types.is_string(cells.type) else set()


def is_numeric(table: Table, column: int) -> bool:
    """Whether most of the filled cells near the top of a column are numbers."""
    cells = table.columns[column].slice(0, 1000)
    if not pa.types.is_string(cells.type):
        return _stores_numbers(cells.type)
    each = _from_text(cells, share=False)
    return bool(np.isfinite(np.fmax(each.point, each.comma)).sum() > each.bad.sum())


def _stores_numbers(kind: pa.DataType) -> bool:
    return any(f(kind) for f in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal))


def _read(table: Table, column: int, share: bool) -> _Readings:
    cells, marks = table.columns[column], set()
    if pa.types.is_string(cells.type):
        if not _matches(cells.slice(0, 1000), _POINTED).any():
            return _from_text(cells, share)
        try:
            cells, marks = pc.if_else(pc.equal(cells, ""), None, cells).cast(pa.float64()), {"."}
        except pa.ArrowInvalid:
            return _from_text(cells, share)
    elif not (
        _stores_numbers(cells.type)
        or pa.types.is_null(cells.type)
        or (share and pa.types.is_boolean(cells.type))
    ):
        raise table.wrong_type(column, "numbers")
    values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    bad = np.isinf(values)
    values = np.where(bad, np.nan, values)
    return _Readings(None, values, values, bad, np.zeros_like(bad), marks)


def _from_text(cells: pa.Array, share: bool) -> _Readings:
    encoded = cells.fill_null("").dictionary_encode()
    text = pc.utf8_trim(encoded.dictionary, SPACE)
    if _matches(text, "[\uff01-\uff5e]").any():  # Full-width digits, from an East Asian keyboard.
        text = pa.array([cell.translate(_NARROW) for cell in text.to_pylist()], pa.string())
    missing, stored = _matches(text, _MISSING), _mask(pc.ends_with(text, STORED_NUMBER))
    for pattern, replacement in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    scale = np.ones(len(text))
    if share:
        scale[_mask(pc.ends_with(text, "%"))] = 100
        for pattern, replacement in (" *%$", ""), ("^(true|yes|y)$", "1"), ("^(false|no?)$", "0"):
            text = pc.replace_substring_regex(text, "(?i)" + pattern, replacement)
    point, comma = _parsed(text, ".", ",") / scale, _parsed(text, ",", ".") / scale
    comma[stored] = point[stored]
    marks = {
        mark
        for mark, own, other in ((".", point, comma), (",", comma, point))
        if (np.isfinite(own) & np.isnan(other)).any()
    }
    dash = _matches(text, _DASH)
    bad = np.isnan(point) & np.isnan(comma) & ~missing & ~dash
    return _Readings(encoded.indices.to_numpy(), point, comma, bad, dash, marks)


def _parsed(text: pa.Array, decimal: str, thousands: str) -> np.ndarray:
    text = pc.if_else(pc.match_substring_regex(text, _grammar(decimal, thousands)), text, None)
    text = pc.replace_substring_regex(text, f"[{thousands}{_GROUP}]", "")
    text = pc.replace_substring(text, decimal, ".")
    values = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return np.where(np.isinf(values), np.nan, values)


def _matches(text: pa.Array, pattern: str) -> np.ndarray:
    return _mask(pc.match_substring_regex(text, pattern).fill_null(False))


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)
