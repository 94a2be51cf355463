"""The lines of a log that are no plain sale: returns, cancellations and changes of stock."""

import re

import numpy as np

from rss_jax.common.wording import counted, quoted
from rss_jax.files.numbers import numbers
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import kind_of

_WRITE_OFFS = 0.2  # The share of lines at no price that, if negative, shows them to be corrections.


def sales_of_a_ledger(
    table: Table, column: int, values: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The values with nothing for a ledger's purchases and transfers, and with sales above 0."""
    kinds = _kinds(table, column)
    sales, others = values[kinds == "sale"], kinds == "movement"
    if len(sales) and others.any():
        notes.append(f"{_lines(table, column, others)}: left out, as no sale.")
        values = np.where(others, 0, values)
    if (sales < 0).sum() > (sales > 0).sum():
        notes.append(f"{table.name} counts sales below zero, so its signs are reversed.")
        values = 0 - values
    return values


def by_status(table: Table, column: int, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """The values with nothing for a cancelled line, and with a credit note's below zero."""
    kinds = _kinds(table, column)
    for kind, what in (("ended", "left out"), ("return", "taken as returned")):
        if (chosen := kinds == kind).any():
            notes.append(f"{_lines(table, column, chosen)}: {what}.")
    return np.where(kinds == "ended", 0, np.where(kinds == "return", -abs(values), values))


def without_cancelled(
    table: Table, column: int, values: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The values with nothing for a line that has a yes or a date under "Cancelled"."""
    codes, texts = table.labels(column)
    unset = (*header_synonyms.NO, *header_synonyms.NO_DATE)
    dated = [not re.search(header_synonyms.PLACEHOLDER_DATE, text) for text in texts]
    cancelled = (np.array([plain(text) not in unset for text in texts]) & dated)[codes]
    if cancelled.any():
        lines = counted(cancelled.sum(), "line")
        notes.append(f"{lines} with {table.headers[column]!r} set: left out.")
    return np.where(cancelled, 0, values)


def stock_corrections(
    table: Table, column: int, values: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Which lines have a price of 0 in this column, if those correct the stock.

    Goods that are given away are demand, and are seldom returned. Corrections go both ways.
    """
    free = (numbers(table, [column], ".")[column].values == 0) & (abs(values) > 0)
    if not 0 < free.mean() < 0.5 or (values[free] < 0).mean() < _WRITE_OFFS:
        return np.zeros(len(values), bool)
    header = table.headers[column]
    notes.append(
        f"Left out {counted(free.sum(), 'line')} with {header!r} 0 as corrections of stock, such "
        f"as {table.place(int(free.argmax()))}. To count them, give --column 'ignore={header}'."
    )
    return free


def _kinds(table: Table, column: int) -> np.ndarray:
    """What each line's status in this column makes it."""
    codes, texts = table.labels(column)
    return np.array([kind_of(text, header_synonyms.SALE_STATUSES) for text in texts])[codes]


def _lines(table: Table, column: int, chosen: np.ndarray) -> str:
    """Such as "3 lines with 'Status' 'Void'"."""
    codes, texts = table.labels(column)
    words = quoted([texts[code] for code in np.unique(codes[chosen])], 3)
    return f"{counted(chosen.sum(), 'line')} with {table.headers[column]!r} {words}"
