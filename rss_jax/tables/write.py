"""Writing tables, so that the files appear whole or not at all."""

import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.model.checks import InputError
from rss_jax.tables import limits
from rss_jax.tables.read import STANDARD_STREAM, files
from rss_jax.tables.text import escaped, spelt

_FORMATS = {"": ",", ".csv": ",", ".txt": ",", ".tsv": "\t", ".parquet": "parquet", ".xlsx": "xlsx"}
_STDOUT = (STANDARD_STREAM, "/dev/stdout")
_NOT_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_destinations(
    destinations: Sequence[str], sources: Sequence[str] = (), page: str | None = None
) -> None:
    """Refuse now what would fail, or destroy an input, after a long solve.

    `page` is the one of the destinations that is for the report.
    """
    inputs = [Path(path) for path, _ in files(sources) if Path(path).is_file()]
    places = [STANDARD_STREAM if name in _STDOUT else Path(name).resolve() for name in destinations]
    for name, place in zip(destinations, places, strict=True):
        if places.count(place) > 1 and name != os.devnull:
            shown = "standard output" if name in _STDOUT else name
            raise InputError(f"two tables cannot both be written to {shown}")
        if isinstance(place, str) or is_stream(name):
            continue
        if place.is_dir() or name.endswith(os.sep):
            raise InputError(f"cannot write {name}: it is a folder")
        if name != page:
            _format(name)
        elif Path(name).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"cannot write {name}: the name of a report must end in .html")
        if place.exists() and any(place.samefile(source) for source in inputs):
            raise InputError(f"cannot write {name}: it is one of the inputs")
        if place.exists() and not os.access(place, os.W_OK):
            raise InputError(f"cannot write {name}: it is read-only")
        with reported(name):
            draft = draft_of(place)
            draft.touch(exist_ok=False)
            draft.unlink()


def check_rows(destination: str, rows: int) -> None:
    if _format(destination) == "xlsx" and rows >= limits.SHEET_ROWS:
        raise InputError(
            f"cannot write {destination}: {rows:,} rows do not fit in a sheet. Use CSV or Parquet."
        )


def write_tables(tables: Mapping[str, pa.Table | str]) -> None:
    """Write each table, or page of text. No file is replaced until all have been written."""
    drafts: dict[str, Path] = {}
    try:
        for name, table in tables.items():
            if not is_stream(name):
                drafts[name] = draft_of(Path(name).resolve())
                with reported(name):
                    write_whole(drafts[name], partial(_write, table, name=name), Path(name))
        for name, draft in drafts.items():
            with reported(name):
                draft.replace(Path(name).resolve())
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    # Streams come last, so that a reader who closes the pipe early does not cost the files.
    for name, table in tables.items():
        if name in _STDOUT:
            with reported("standard output"):
                _write(table, sys.stdout.buffer, name)
                sys.stdout.buffer.flush()
        elif name not in drafts:
            with reported(name), open(name, "ab") as stream:
                _write(table, stream, name)


def write_whole(
    draft: Path, write: Callable[[IO[bytes]], object], like: Path | None = None
) -> None:
    """Write a new file through to the disk, with the permissions of `like` if that exists."""
    with open(draft, "xb") as file:
        if like is not None and like.exists():
            shutil.copymode(like, draft)
        write(file)
        file.flush()
        os.fsync(file.fileno())


def is_stream(name: str) -> bool:
    """Standard output, a device or a pipe, none of which can be replaced by a finished file."""
    path = Path(name)
    special = path.exists() and not path.is_file() and not path.is_dir()
    return special or name in (*_STDOUT, "/dev/stderr")


def draft_of(place: Path) -> Path:
    return place.with_name(f".{place.name[:50]}.{secrets.token_hex(4)}.tmp")


@contextmanager
def reported(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror or error}") from None


def _format(name: str) -> str:
    suffix = Path(name).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot write {name}: its name must end in .csv, .tsv, .parquet or .xlsx")
    return _FORMATS[suffix]


def _write(table: pa.Table | str, file: IO[bytes], name: str) -> None:
    if isinstance(table, str):
        file.write(table.encode())
        return
    form = _format(name)
    if form == "parquet":
        from pyarrow import parquet

        parquet.write_table(table, file)
    elif form == "xlsx":
        check_rows(name, len(table))
        _write_workbook(table, file)
    else:
        file.write((form.join(_field(n, form) for n in table.column_names) + "\n").encode())
        for batch in table.to_batches(max_chunksize=1 << 16):
            fields = [_fields(column, form) for column in batch.columns]
            lines = pc.binary_join_element_wise(*fields, form, null_handling="replace")
            file.write("".join(line + "\n" for line in lines.to_pylist()).encode())


def _fields(column: pa.Array, delimiter: str) -> pa.Array:
    """Arrow's own writer quotes all text or none, and knows nothing of formulas."""
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    encoded = column.dictionary_encode()
    values = encoded.dictionary.to_pylist()
    if pa.types.is_floating(column.type):
        texts = [spelt(v) if v.is_integer() else f"{v:.10g}" for v in values]
    else:
        texts = [_field(v if isinstance(v, str) else spelt(v), delimiter) for v in values]
    return pa.array(texts, pa.string()).take(encoded.indices)


def _field(text: str, delimiter: str) -> str:
    text = escaped(text)
    # Semicolons too, since a European spreadsheet would start a new cell, or formula, at one.
    if any(mark in text for mark in (delimiter, '"', "\n", "\r", ";", "\t")):
        return '"' + text.replace('"', '""') + '"'
    return text


def _write_workbook(table: pa.Table, file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")
    sheet.freeze_panes = "A2"
    for number in range(1, table.num_columns + 1):
        sheet.column_dimensions[get_column_letter(number)].width = 18

    def cell(value: Any, is_id: bool) -> Any:
        # A sheet has no time zones, and would round a long numeric id.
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
