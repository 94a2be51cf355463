"""The terms among the columns of any table, and their cells in the units that we plan in."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.common.errors import InputError
from rss_jax.common.wording import quoted
from rss_jax.files.numbers import Numbers, is_numeric, numbers
from rss_jax.files.table import Labels, Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import is_index, parsed
from rss_jax.inputs.columns.understood import Column
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.terms import COLUMNS, DURATIONS, QUANTITIES, ROUNDING, STOCK_PARTS, is_share
from rss_jax.model.problem import PACK_ROUNDINGS

TIMES = (*DURATIONS, "shelf_life")
_OF_LINES = ("quantity", "open_quantity", "received", "sales", "returned")
_OF_POLICIES = ("min", "max", "reorder_point", "reorder_quantity")
_GOODS = (*QUANTITIES, *STOCK_PARTS, *_OF_LINES, *_OF_POLICIES)
_MEASURED = {"cost", "price", "money", "physical"}
_WITH_UNIT = re.compile(
    r"[<p+]?(?:[\d.,]+ ?(?:-|\u2013|to) ?)?(?P<number>-?[\d.,' ]*\d) ?(?P<unit>[^\W\d].*?)[>.]?"
    r"(?:,? 00?:00:00)?"
)


class Cells(NamedTuple):
    """A term's values from one table, NaN where empty, and the table's row for each (or -1)."""

    values: np.ndarray
    rows: np.ndarray
    table: Table


class Amounts(NamedTuple):
    """The `numbers` of some columns, and the `units` of time in the cells of those with any."""

    numbers: dict[int, Numbers]
    units: dict[int, Labels]


def term_columns(table: Table) -> dict[str, int]:
    """The columns that have a term's own name."""
    found = {name: table.find([name]) for name in COLUMNS}
    if (discount := found["discount"]) is not None and _is_price_discount(table, discount):
        del found["discount"]
    for name in QUANTITIES:  # "Min order (EUR)" is money.
        if (at := found[name]) is not None and "currency" in parsed(table.headers[at]).ideas:
            del found[name]
    return {name: column for name, column in found.items() if column is not None}


def _is_price_discount(table: Table, column: int) -> bool:
    """A weight on time is near 1. A supplier's discount is a few percent, or an amount."""
    read = numbers(table, [column], ".", [column])[column].values
    percent = table.columns[column].type == pa.string() and "%" in "".join(table.top(column))
    filled = read[~np.isnan(read)]
    all_weights = ((filled >= (0.8 if percent else 0.5)) & (filled <= 1)).all()
    return not all_weights and not ((filled >= 0.9) & (filled < 1)).any()


def amounts(
    table: Table, columns: Sequence[Column], decimal: str | None, beside: Sequence[int] = ()
) -> Amounts:
    """Read these columns, whose cells may have units, together with the plain ones `beside`."""
    bare, units = list(table.columns), {}
    for column in columns:
        if column.meaning in TIMES or column.meaning in _GOODS:
            bare[column.at], found = _without_units(table, column)
            if any(found.texts) and column.meaning in TIMES:
                units[column.at] = found
    shares = [each.at for each in columns if is_share(each.meaning)]
    wanted = [*beside, *(each.at for each in columns)]
    prices = [k for k, name in enumerate(table.headers) if parsed(name).ideas & _MEASURED]
    return Amounts(numbers(replace(table, columns=bare), wanted, decimal, shares, prices), units)


def with_time_unit(text: str) -> tuple[str, str] | None:
    """The number and the unit in "14 days" or "2W". Of "2-3 weeks", the longer."""
    found = _WITH_UNIT.fullmatch(text.casefold())
    if found is None:
        return None
    unit = time_unit(found["unit"])
    return (found["number"], unit) if unit else None


def time_unit(text: str) -> str:
    """The unit of time that a text such as "Days" or "W" names, or ""."""
    words = parsed(text)
    plainly = None if words.unknown or len(words.ideas) > 1 else words.time_unit
    return header_synonyms.DURATIONS.get(text.casefold(), plainly or "")


def _with_goods_unit(text: str) -> tuple[str, str] | None:
    """The number in "150 pcs" or "12.5 kg". Packs and grams would need converting, so fail."""
    found = _WITH_UNIT.fullmatch(text.casefold())
    if found is None or not text.startswith(found["number"]):
        return None
    unit = plain(found["unit"])
    known = unit in (*header_synonyms.EACH, "l", "m") or "measure" in parsed(unit).ideas
    return (found["number"], unit) if known else None


def units_in_pack(text: str) -> str | None:
    """The number in "Case of 12" or "6 pack"."""
    found = re.fullmatch(r"[^\d.,]*(\d+)[^\d.,]*", text)
    if found is None:
        return None
    words = parsed(text)
    is_pack = words.ideas - {"qty", "each", "per"} == {"pack"} and len(words.unknown) <= 1
    return found[1] if is_pack else None


def _with_pack_name(text: str) -> tuple[str, str] | None:
    """The number in a pack size such as "Case of 12", "6 pack" or "6 pcs"."""
    units = units_in_pack(text)
    return (units, "pack") if units else _with_goods_unit(text)


def _without_units(table: Table, column: Column) -> tuple[pa.Array, Labels]:
    """The column's cells less their units, and each one's unit or ""."""
    cells = table.columns[column.at]
    if pa.types.is_duration(cells.type):
        days = [None if each is None else each / timedelta(1) for each in cells.to_pylist()]
        return pa.array(days, pa.float64()), Labels(np.zeros(len(cells), int), ["day"])
    worded = cells.type == pa.string() and pc.any(pc.match_substring_regex(cells, r"\pL")).as_py()
    if not worded:
        return cells, Labels(np.zeros(0, int), [])
    codes, texts = table.labels(column.at)
    of_goods = _with_pack_name if column.meaning == "pack_size" else _with_goods_unit
    split = with_time_unit if column.meaning in TIMES else of_goods
    parts = [("", "") if plain(text) in header_synonyms.NOTHING else split(text) for text in texts]
    stripped = pa.array([part and part[0] for part in parts], pa.string()).take(codes)
    return pc.coalesce(stripped, cells), Labels(codes, [part[1] if part else "" for part in parts])


def term_cells(
    column: Column,
    table: Table,
    read: Numbers,
    rows: np.ndarray,
    items: np.ndarray,
    findings: Findings,
) -> Cells:
    """The term in these `rows` of a column, each of which is of the matching one of the `items`.

    A bad cell fails its item.
    """
    wanted, term = "a number", COLUMNS.get(column.meaning)
    if column.meaning == ROUNDING:
        read, wanted = _roundings(table, column.at), f"one of {quoted(PACK_ROUNDINGS)}"
    # A dash may mean zero or nothing, so it passes only where the two agree.
    zero = read.dash & (term is None or term.default == 0 or column.meaning in QUANTITIES)
    bad = read.bad | (read.dash & ~zero)
    findings.fail(
        items,
        bad[rows],
        lambda at: (
            f"{table.place(rows[at])}: {table.cell(column.at, rows[at])!r} in column "
            f"{column.header!r} is not {wanted}."
        ),
    )
    return Cells(np.where(zero, 0, read.values)[rows], rows, table)


def _roundings(table: Table, column: int) -> Numbers:
    codes, texts = table.labels(column)
    known = {word: float(at) for at, word in enumerate(PACK_ROUNDINGS)}
    words = [text.casefold() for text in texts]
    values = np.array([known.get(word, np.nan) for word in words])
    bad = np.isnan(values) & ~np.isin(words, ["", "-", "na", "n/a", "nan", "null", "none"])
    return Numbers(values[codes], bad[codes], np.zeros(len(codes), bool))


def refuse_misspelt(
    table: Table, columns: Collection[int], read: Collection[str], terms: Collection[str] = COLUMNS
) -> None:
    """Raise if one of these columns is a slip of the pen for one of the `terms` that is not `read`.

    A header of real words is no slip: `min_order_value` is not `min_order`, but money.
    """
    absent = {plain(name): name for name in terms if name not in read}
    refusals = []
    for column in sorted(columns):
        header = table.headers[column]
        word = plain(header)
        close = [key for key in get_close_matches(word, absent, 1, 0.8) if key not in word[:-1]]
        if close and close[0] != word and parsed(header).unknown:
            name = absent[close[0]]
            if name == ROUNDING or is_share(name) or is_numeric(table, column):
                refusals.append(
                    f"{table.name} has the unknown column {header!r}. Did you mean {name!r}? "
                    f"Give --column '{name}={header}', or else --column 'ignore={header}'."
                )
    if refusals:
        raise InputError("\n".join(refusals))


def note_unused(table: Table, used: Collection[int], notes: list[str]) -> None:
    unused = [name for k, name in enumerate(table.headers) if k not in used and not is_index(name)]
    if unused and len(table):
        notes.append(f"Not used from {table.name}: {quoted(unused)}.")


def described(columns: Mapping[str, Sequence[Column]]) -> str:
    """Such as "lead_time, on_hand 'Qty in stock'", for a note."""
    return ", ".join(
        name
        if plain(each[0].header) == plain(name)
        else f"{name} {' + '.join(repr(column.header) for column in each)}"
        for name, each in columns.items()
    )
