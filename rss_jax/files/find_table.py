"""Finding the table in rows of text cells, among titles, empty rows and footnotes."""

import re
from collections.abc import Callable, Sequence
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.common.errors import InputError
from rss_jax.common.wording import quoted
from rss_jax.files import limits
from rss_jax.files.table import Table
from rss_jax.files.text import SPACE, plain, spelt, unescaped

TOP = 100
"""The header is sought in this many rows."""

IsHeading = Callable[[str], bool]
"""Whether a cell is a usual header. What is usual is the caller's knowledge."""

_TOTAL = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "totaal")
# Only units that change no number: a row that says "thousands" or "%" must not pass unseen.
_UNIT = re.compile(
    r"([-\s()\[\]/$€£¥]|usd|eur|gbp|per|unit|piece|pc|each|qty|order|review|period|date|text|id|s)*",
    re.IGNORECASE,
)


def header_row(top: Sequence[Sequence[str]], is_heading: IsHeading) -> int | None:
    """The first row as full as the data, unless another has more of the usual column names."""
    filled = {k: [spelt(cell) for cell in row if spelt(cell)] for k, row in enumerate(top)}
    filled = {k: cells for k, cells in filled.items() if cells}
    if not filled:
        return None
    known = {k: sum(map(is_heading, cells)) for k, cells in filled.items()}
    best = max(known, key=known.__getitem__)
    one_column = all(len(cells) == 1 for k, cells in filled.items() if k >= best)
    if known[best] >= (1 if one_column else 2):
        return best
    widths = [len(cells) for cells in filled.values()]
    usual = median_low([width for width in widths if width > 1] or [1])
    for k, cells in filled.items():
        # Saved row names have no header.
        unnamed = len(cells) > 1 and plain(top[k][0]) in ("", "pointforecast")
        captions = any(cell.endswith(":") for cell in cells)
        if len(cells) + unnamed >= usual and known[k] >= known.get(k + 1, 0) and not captions:
            return k
    return best


def from_rows(
    name: str, rows: list[list[str]], delimiter: str | None, notes: list[str], is_heading: IsHeading
) -> Table:
    """The table in rows of any lengths, which start at the top of the file."""
    start = header_row(rows[:TOP], is_heading)
    if start is None:
        raise InputError(f"{name} is empty: there is no header in its first {TOP} rows")
    header, body = rows[start], rows[start + 1 :]
    width = max(len(row) for row in rows[start:])
    limits.require_cells(name, width * len(body))
    columns = [
        pa.array([row[k] if k < len(row) else "" for row in body], pa.string())
        for k in range(width)
    ]
    return tidied(name, [*header, *[""] * (width - len(header))], columns, start, delimiter, notes)


def tidied(
    name: str,
    header: Sequence[str],
    columns: list[pa.Array],
    start: int,
    delimiter: str | None,
    notes: list[str],
) -> Table:
    """The table whose header was row `start` (from 0), without what is not data."""
    headers = [unescaped(spelt(cell)) for cell in header]
    size = len(columns[0])
    filled, repeats = np.zeros(size, np.int32), np.ones(size, bool)
    kept = []
    for k, column in enumerate(columns):
        cells = pc.utf8_trim(column, SPACE)
        present = pc.not_equal(cells, "").to_numpy(zero_copy_only=False)
        filled += present
        repeats &= pc.equal(cells, header[k].strip(SPACE)).to_numpy(zero_copy_only=False)
        if headers[k] or present.any():
            kept.append(k)
    table = Table(
        name,
        [headers[k] for k in kept],
        [columns[k] for k in kept],
        np.arange(size) + start + 2,
        delimiter,
        notes,
    )
    if start:
        notes.append(f"{name}: the header is row {start + 1}.")
    rows = np.flatnonzero((filled > 0) & ~repeats)
    if len(rows) > 1 and _holds_units(table, rows[0]):
        notes.append(f"Left out {table.place(rows[0])}, which holds units.")
        rows = rows[1:]
    rows = rows[: _end_of_data(table, rows, filled)]
    return table if len(rows) == size else table.take(rows)


def _holds_units(table: Table, row: int) -> bool:
    cells = [table.cell(k, row) for k in range(len(table.columns))]
    # An item may be called "S" or "PC" and have only dashes, so the row must have no id.
    return not cells[0][:1].isalnum() and all(_UNIT.fullmatch(cell) for cell in cells)


def _end_of_data(table: Table, rows: np.ndarray, filled: np.ndarray) -> int:
    """Leave out footnotes, which stand alone in their rows, and then a row of totals."""

    def opening(row: int) -> str:
        return next(filter(None, (table.cell(k, row) for k in range(len(table.columns)))), "")

    end = lone = len(rows)
    while len(table.columns) > 1 and lone > 1 and filled[rows[lone - 1]] == 1:
        lone -= 1
        # An id with nothing beside it is data, so a footnote must be set apart or read as prose.
        text = opening(rows[lone])
        if rows[lone] - rows[lone - 1] > 1 or text.startswith(("#", "```")) or text.count(" ") > 2:
            end = lone
    last = [opening(row) for row in rows[max(end - 2, 0) : end]]
    if len(set(last)) == 2 and plain(last[1]) in _TOTAL:
        end -= 1
    if end < len(rows):
        table.notes.append(
            f"Left out as totals or footnotes, from {table.place(rows[end])} on: "
            f"{quoted([opening(row) for row in rows[end : end + 20]], 3)}."
        )
    return end
