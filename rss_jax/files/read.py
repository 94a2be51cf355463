"""From files, folders of part files or standard input to one `Table`."""

import gzip
import io
import sys
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files import limits
from rss_jax.files.find_table import IsHeading
from rss_jax.files.formats.delimited import read_delimited
from rss_jax.files.parts import STANDARD_STREAM, find_parts, joined, require_distinct, with_keys
from rss_jax.files.table import Table


def read_files(
    sources: Sequence[str], role: str, encoding: str | None, is_heading: IsHeading
) -> Table:
    """The rows of all the sources. `role` is a word such as "forecast", to choose a sheet by."""
    parts = find_parts(sources)
    require_distinct(parts)
    tables, blank = [], []
    for part in parts:
        name = "standard input" if part.path == STANDARD_STREAM else part.path
        data = _unpacked(name, part.path)
        # Spark and Hive write a file with nothing in it for a task that had no rows.
        if len(parts) > 1 and (not data or data.isspace()):
            blank.append(name)
        else:
            table = _parsed(name, data, part.sheet, role, encoding, is_heading)
            tables.append(with_keys(table, part))
    if not tables:
        raise InputError(f"all the part files are empty: {quoted(blank, 3)}")
    table = joined(tables)
    if blank:
        table.notes.append(f"Left out {counted(len(blank), 'empty file')}: {quoted(blank, 3)}.")
    return table


def _unpacked(name: str, path: str) -> bytes:
    try:
        if path == STANDARD_STREAM:
            data = _contents(name, sys.stdin.buffer)
        else:
            limits.require_size(name, Path(path).stat().st_size, limits.FILE_BYTES)
            with open(path, "rb") as file:
                data = _contents(name, file)
        if data.startswith(b"\x1f\x8b"):
            data = _contents(f"{name}, unpacked,", gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', 0) or error}") from None
    return data


def _parsed(
    name: str,
    data: bytes,
    sheet: str | None,
    role: str,
    encoding: str | None,
    is_heading: IsHeading,
) -> Table:
    # The contents decide, since pipes have no extension and exports often have the wrong one.
    if data.startswith(b"PK\x03\x04"):
        from rss_jax.files.formats.xlsx import read_workbook

        return read_workbook(name, data, sheet, role, is_heading)
    if sheet is not None:
        raise InputError(f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old .xls workbook or has a password. Save it as plain xlsx or CSV."
        )
    if data.startswith(b"PAR1") and not data[:64].decode("latin-1").isprintable():
        from rss_jax.files.formats.parquet import read_parquet

        return read_parquet(name, data)
    return read_delimited(name, data, encoding, is_heading)


def _contents(name: str, file: IO[bytes] | gzip.GzipFile) -> bytes:
    blocks, size = [], 0
    while block := file.read(1 << 24):
        size += len(block)
        limits.require_size(name, size, limits.FILE_BYTES)
        blocks.append(block)
    return b"".join(blocks)
