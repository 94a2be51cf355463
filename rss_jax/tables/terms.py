"""The arguments of `Problem` as columns: finding them, and reading an items table."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from rss_jax.model.checks import InputError
from rss_jax.model.problem import PACK_ROUNDINGS
from rss_jax.model.wording import counted, quoted
from rss_jax.tables.columns import COLUMNS, FLAGS, ROUNDING
from rss_jax.tables.findings import Findings
from rss_jax.tables.headers import is_index, plain
from rss_jax.tables.keys import Keys, loose, match, near_miss, no_match
from rss_jax.tables.numbers import Numbers, is_numeric, numbers
from rss_jax.tables.table import Table

# Other words for a term are not read as it, since their units may differ, but they are queried.
_OTHER_WORDS = {
    "initial_stock": "stock onhand stockonhand inventory openingstock currentstock startinventory "
    "initialinventory startingstock",
    "order_cost": "setupcost fixedcost fixedordercost",
    "holding_cost": "carryingcost storagecost holding",
    "shortage_cost": "penaltycost stockoutcost backordercost shortage",
    "min_order": "moq minimumorderquantity minimumorderqty",
    "pack_size": "casepack casesize packqty packquantity ordermultiple qtymultiple",
    "review_interval": "reviewperiod reviewcycle",
    "open_orders": "onorder qtyonorder intransit",
}
_NOT_NUMBERS = (ROUNDING, "can_review", "must_review")


class Cells(NamedTuple):
    """A term's values from one table, NaN where empty, and the table's row for each (or -1)."""

    values: np.ndarray
    rows: np.ndarray
    table: Table


def term_columns(table: Table) -> dict[str, int]:
    found = {name: table.find([name]) for name in COLUMNS}
    return {name: column for name, column in found.items() if column is not None}


def shares(columns: Mapping[str, int]) -> list[int]:
    """The columns in which a percentage makes sense. A cost of 20% is a rate, and does not."""
    return [column for name, column in columns.items() if COLUMNS[name].high <= 1]


def term_cells(
    name: str,
    table: Table,
    column: int,
    read: Numbers,
    rows: np.ndarray,
    items: np.ndarray,
    findings: Findings,
) -> Cells:
    """The term in these `rows` of a column, where -1 is no row. A bad cell fails its item."""
    wanted = "a number"
    if name == ROUNDING:
        read, wanted = _roundings(table, column), f"one of {quoted(PACK_ROUNDINGS)}"
    # A dash may mean zero or nothing, so it passes only where the two agree.
    zero = read.dash & (COLUMNS[name].default == 0)
    bad = read.bad | (read.dash & ~zero)
    findings.fail(
        items,
        (rows >= 0) & bad[rows],
        lambda at: (
            f"{table.place(rows[at])}: {table.cell(column, rows[at])!r} in column "
            f"{table.headers[column]!r} is not {wanted}."
        ),
    )
    return Cells(np.where(rows >= 0, np.where(zero, 0, read.values)[rows], np.nan), rows, table)


def _roundings(table: Table, column: int) -> Numbers:
    codes, texts = table.labels(column)
    known = {word: float(at) for at, word in enumerate(PACK_ROUNDINGS)}
    words = [text.casefold() for text in texts]
    values = np.array([known.get(word, np.nan) for word in words])
    bad = np.isnan(values) & ~np.isin(words, ["", "-", "na", "n/a", "nan", "null", "none"])
    return Numbers(values[codes], bad[codes], np.zeros(len(codes), bool))


def note_unused(
    table: Table, used: Collection[int], given: Collection[str], notes: list[str]
) -> None:
    """Name the columns that are not used, and refuse one that seems meant as a term.

    `given` has the terms that come from elsewhere, for which only a misspelling is refused.
    """
    absent = {plain(name): name for name in COLUMNS if table.find([name]) is None}
    unused = [k for k, name in enumerate(table.headers) if k not in used and not is_index(name)]
    refusals = []
    for column in unused:
        word = plain(table.headers[column])
        meant = get_close_matches(word, absent, 1, 0.8) or [
            key
            for key, name in absent.items()
            if name not in given and (key in word or word in _OTHER_WORDS.get(name, "").split())
        ]
        name = absent[meant[0]] if meant else None
        if name and (name in _NOT_NUMBERS or is_numeric(table, column)):
            advice = (
                "Give them with --open-orders" if name == "open_orders" else "Rename the column"
            )
            refusals.append(
                f"{table.name} has the unknown column {table.headers[column]!r}. Did you mean "
                f"{name!r}? {advice}, or remove it."
            )
    if refusals:
        raise InputError("\n".join(refusals))
    if unused:
        notes.append(f"Not used from {table.name}: {quoted([table.headers[k] for k in unused])}.")


def item_terms(
    table: Table, keys: Keys, given: Collection[str], decimal: str | None, findings: Findings
) -> dict[str, Cells]:
    """Each term in an items table, for each item of the forecast."""
    found, columns = match(keys, table), term_columns(table)
    findings.notes += table.notes
    findings.notes.append(
        f"Read {table.name}: {counted(len(found.rows.texts), 'item')} with "
        f"{', '.join(columns) or 'no terms'}."
    )
    note_unused(table, [*found.columns, *columns.values()], given, findings.notes)
    if not columns:
        raise InputError(
            f"{table.name} has none of the columns {', '.join(FLAGS)}. "
            f"It has {quoted(table.headers)}."
        )
    first = found.rows.first_rows()
    row_of = dict(zip(found.rows.texts, first.tolist(), strict=True))
    rows = np.array([row_of.get(item, -1) for item in found.wanted])
    _report_unmatched(table, keys, found.wanted, row_of, findings)

    if len(row_of) < len(table) and table.find(["period", "ds", "week", "month"]) is not None:
        findings.notes.append("Costs by period go in the forecast table, not the items table.")
    items = np.arange(len(rows))
    read = numbers(table, list(columns.values()), decimal, shares(columns))
    terms = {
        name: term_cells(name, table, column, read[column], rows, items, findings)
        for name, column in columns.items()
    }
    original, clash = first[found.rows.codes], np.full(len(table), -1)
    repeats = np.flatnonzero(original != np.arange(len(table)))[::-1]
    clash[original[repeats]] = repeats
    findings.fail(
        items,
        (rows >= 0) & (clash[rows] >= 0),
        lambda item: (
            f"Two rows for this item: {table.place(rows[item])} and "
            f"{table.place(clash[rows[item]])}."
        ),
    )
    return terms


def _report_unmatched(
    table: Table, keys: Keys, wanted: list[str], row_of: dict[str, int], findings: Findings
) -> None:
    missing = [item for item, name in enumerate(wanted) if name not in row_of]
    known = set(wanted)
    surplus = [name for name in row_of if name not in known]
    loosely = {loose(name): name for name in surplus}
    if len(missing) == len(wanted) and not findings.partial:
        raise no_match(table, wanted, surplus)
    for item in missing:
        hint = near_miss(wanted[item], loosely)
        findings.remark(item, f"Not in {table.name}{hint}.")
        if hint:  # Flags must not stand in for a row that is all but certainly this item's.
            findings.failures.setdefault(item, f"Not in {table.name}{hint}.")
    if missing:
        findings.notes.append(
            f"{counted(len(missing), 'item')} in the forecast but not in {table.name}: "
            f"{quoted([keys.ids[item] for item in missing])}."
        )
    if surplus:
        findings.notes.append(
            f"{counted(len(surplus), 'item')} in {table.name} but not in the forecast, and so "
            f"not solved: {quoted(surplus)}."
        )
    if len(known) < len(wanted):
        findings.notes.append(
            f"{table.name} has only part of the forecast's key, so a row serves several items."
        )
