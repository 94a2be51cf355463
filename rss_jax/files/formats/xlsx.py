"""Excel workbooks, one sheet at a time."""

import io
import re
import warnings
import zipfile
from typing import IO, Any

import openpyxl
import pyarrow as pa
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter, range_boundaries
from openpyxl.utils.escape import unescape

from rss_jax.common.errors import InputError
from rss_jax.common.wording import quoted
from rss_jax.files import limits
from rss_jax.files.find_table import TOP, IsHeading, from_rows, header_row
from rss_jax.files.formats.xlsx_formulas import formulas_in, require_results, require_true_zeros
from rss_jax.files.table import Table
from rss_jax.files.text import STORED_NUMBER, plain, spelt

_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def read_workbook(
    name: str, data: bytes, sheet: str | None, role: str, is_heading: IsHeading
) -> Table:
    """The named sheet, or else the only one with a table, or the one named after its `role`."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            # The zip reader stops at an entry's declared size, so the sum can be trusted.
            unpacked = sum(entry.file_size for entry in archive.infolist())
            limits.require_size(f"{name}, unpacked,", unpacked, limits.WORKBOOK_BYTES)
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(
                    f"{name} is a zip archive but not an xlsx workbook. Unpack it, or save it "
                    "as xlsx or CSV."
                )
            warnings.simplefilter("ignore", UserWarning)  # About styles that openpyxl drops.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _choose(name, book.worksheets, sheet, role)
            if len(book.worksheets) > 1:
                name = f"{name}#{chosen.title}"
            rows = _rows(name, chosen)
            # Read-only mode tells nothing of merged cells or of formulas without a result.
            xml, book_xml = archive.read(chosen._worksheet_path), archive.read("xl/workbook.xml")
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip or XML parsers.
        raise InputError(f"{name} is not a readable xlsx workbook ({error})") from None
    formulas = formulas_in(xml)
    require_results(name, formulas)
    notes = _fill_merged(name, rows, [cells.decode() for cells in _MERGED.findall(xml)])
    table = from_rows(name, rows, None, notes, is_heading)
    if formulas:
        # A title or a row of totals is left out, so its formulas do not matter.
        header = (header_row(rows[:TOP], is_heading) or 0) + 1
        last = table.rows.max(initial=header)
        require_true_zeros(name, formulas, book_xml, range(header, last + 1))
    return table


def _fill_merged(name: str, rows: list[list[str]], ranges: list[str]) -> list[str]:
    """Give a merged cell's value to each of its rows. Returns a note if any value is a number."""
    numbers = []
    for cells in ranges:
        left, top, _, bottom = range_boundaries(cells)
        if top <= len(rows) and left <= len(rows[top - 1]):
            value = rows[top - 1][left - 1]
            for row in rows[top:bottom]:
                row.extend([""] * (left - len(row)))
                row[left - 1] = value
            if bottom > top and (value.isdecimal() or value.endswith(STORED_NUMBER)):
                numbers.append(cells)
    if not numbers:
        return []
    return [
        f"{name} has a number in the merged cells {quoted(numbers)}, which is read in each of "
        "their rows. Unmerge any that is a total for those rows."
    ]


def _choose(name: str, sheets: list[Any], wanted: str | None, role: str) -> Any:
    titles = [sheet.title for sheet in sheets]
    for sheet in sheets:
        sheet.reset_dimensions()  # Some writers state them wrongly.
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not found:
            raise InputError(f"{name} has no sheet {wanted!r}. It has {quoted(titles)}.")
        return found[0]
    found = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _has_table(sheet)]
    if len(found) > 1:
        found = [s for s in found if plain(s.title).rstrip("s") == plain(role).rstrip("s")] or found
    if len(found) > 1:
        raise InputError(
            f"{name} has several sheets: {quoted([sheet.title for sheet in found])}. Name the one "
            f"with the {role} after the file's name, as in '{name}#{found[0].title}'."
        )
    return (found or sheets)[0]


def _has_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=TOP, values_only=True)
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 1


def _rows(name: str, sheet: Any) -> list[list[str]]:
    rows: list[list[str]] = []
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row)
        if len(rows) >= limits.SHEET_ROWS or cells > limits.CELLS // 10:
            raise InputError(
                f"{name} is over the limit of {limits.SHEET_ROWS:,} rows or "
                f"{limits.CELLS // 10:,} cells. Save it as CSV."
            )
        texts = ["" if cell.value is None else _text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return unescape(value) if "_x" in value else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return spelt(value)
    style = cell.number_format or ""
    if style.endswith("%"):
        scale = 1 if style.endswith("\\%") else 100  # An escaped sign is only shown.
        return f"{scale * value:.15g}%{STORED_NUMBER}"
    if value != int(value):
        return f"{value!r}{STORED_NUMBER}"
    # A format of zeros is how a sheet shows the id 7 as 007.
    return str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)


def write_workbook(table: pa.Table, file: IO[bytes]) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    sheet.freeze_panes = "A2"
    for number in range(1, table.num_columns + 1):
        sheet.column_dimensions[get_column_letter(number)].width = 18

    def cell(value: Any, is_id: bool) -> Any:
        # A sheet has no time zones, and would round a long numeric id.
        is_id = is_id or (isinstance(value, int) and abs(value) >= 10**15)
        if value is not None and (is_id or getattr(value, "tzinfo", None)):
            value = value if isinstance(value, str) else spelt(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        text.data_type = "s"  # Otherwise text that starts with "=" is stored as a formula.
        return text

    ids = [name == "item" for name in table.column_names]
    sheet.append([cell(name, False) for name in table.column_names])
    for batch in table.to_batches(max_chunksize=1 << 16):
        for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
            sheet.append(list(map(cell, row, ids)))
    book.save(file)
