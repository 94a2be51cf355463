"""A table that is kept in several files: finding its parts, and joining them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from glob import glob
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Table
from rss_jax.files.text import STORED_NUMBER, plain, spelt

STANDARD_STREAM = "-"
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


class PartFile(NamedTuple):
    """A file, the sheet named after its "#", and the columns that its folders' names give."""

    path: str
    sheet: str | None = None
    keys: tuple[tuple[str, str], ...] = ()


def find_parts(sources: Sequence[str]) -> list[PartFile]:
    """Each file that the sources stand for. A source is a file, a sheet, a folder or a pattern."""
    found: list[PartFile] = []
    for source in sources:
        path, mark, sheet = source.rpartition("#")
        if source != STANDARD_STREAM and Path(source).is_dir():
            inside = list(_in_folder(Path(source)))
            if not inside:
                raise InputError(f"the folder {source} holds no part files")
            found += inside
        elif source == STANDARD_STREAM or Path(source).exists():
            found.append(PartFile(source))
        elif mark and Path(path).is_file():
            found.append(PartFile(path, sheet))
        else:
            # Windows shells pass a pattern on as it is.
            found += [PartFile(match) for match in sorted(glob(source)) or [source]]
    return found


def _in_folder(folder: Path, keys: tuple[tuple[str, str], ...] = ()) -> Iterator[PartFile]:
    """The files in a folder, and in the folders within it that are named like `store=12`."""
    if len(list(folder.glob("_delta_log/*.json"))) > 1:
        raise InputError(
            f"{folder} is a Delta table of several versions, so its files may hold rows that have "
            "been replaced or deleted. Export the table as Parquet or CSV."
        )
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    for entry in entries:
        column, mark, value = entry.name.partition("=")
        if entry.is_dir() and mark and entry.name[0] != ".":
            key = unquote(column), "" if value == _NO_VALUE else unquote(value)
            yield from _in_folder(entry, (*keys, key))
        elif entry.name[0] in "._~":
            continue  # Spark and Amazon Forecast leave markers such as _SUCCESS beside the parts.
        elif entry.is_dir():
            raise InputError(
                f"the folder {folder} must hold part files, and no other folders than those "
                f"named like store=12, but it has {entry.name!r}"
            )
        else:
            yield PartFile(str(entry), keys=keys)


def require_distinct(parts: Sequence[PartFile]) -> None:
    """The lines of a log add up, so a file that is read twice would pass for twice the sales."""
    seen: set[tuple[Path, str]] = set()
    for part in parts:
        place = Path(part.path).resolve(), (part.sheet or "").casefold()
        if place in seen:
            raise InputError(f"{part.path} is given twice, so its rows would count twice")
        seen.add(place)


def with_keys(table: Table, part: PartFile) -> Table:
    """The part's table, with a column of text for each key that the file itself does not hold."""
    own = {plain(header) for header in table.headers}
    keys = {column: value for column, value in part.keys if plain(column) not in own}
    columns = [pa.repeat(pa.scalar(value), len(table)) for value in keys.values()]
    return replace(table, headers=[*keys, *table.headers], columns=[*columns, *table.columns])


def joined(tables: list[Table]) -> Table:
    """The rows of all the tables, whose columns may be in any order."""
    # A part without rows may lack its columns or their types.
    parts = [table for table in tables if len(table)] or tables[:1]
    first = parts[0]
    if len(parts) == 1:
        return first

    def order(part: Table) -> list[int]:
        return sorted(range(len(part.headers)), key=lambda k: plain(part.headers[k]))

    names = [plain(first.headers[k]) for k in order(first)]
    for part in parts:
        if [plain(part.headers[k]) for k in order(part)] != names:
            raise InputError(
                f"part files must have the same columns, but {first.name} has "
                f"{quoted(first.headers)} and {part.name} has {quoted(part.headers)}"
            )
    aligned = [[part.columns[k] for k in order(part)] for part in parts]
    return Table(
        f"{first.name} and {counted(len(parts) - 1, 'more file')}",
        first.headers,
        [_one_column([part[at] for part in aligned]) for at in np.argsort(order(first))],
        np.concatenate([part.rows for part in parts]),
        # The delimiter hints at the decimal mark, so keep the one that assumes least.
        max((part.delimiter or "" for part in parts), key=lambda d: (d not in ",", d)) or None,
        [note for part in parts for note in part.notes],
        [part.name for part in parts],
        np.repeat(np.arange(len(parts), dtype=np.int32), [len(part) for part in parts]),
    )


def _one_column(pieces: list[pa.Array]) -> pa.Array:
    """The pieces in the type that they share, or else as text. An empty piece fits any type."""
    types = {piece.type for piece in pieces} - {pa.null()}
    if len(types) > 1:
        return pa.concat_arrays([_as_text(piece) for piece in pieces])
    shared = types.pop() if types else pa.null()
    return pa.concat_arrays([piece.cast(shared) for piece in pieces])


def _as_text(piece: pa.Array) -> pa.Array:
    """Arrow's own text has padded ids and dates, and points that could pass for thousands."""
    if pa.types.is_decimal(piece.type) or pa.types.is_floating(piece.type):
        ending = STORED_NUMBER
    elif pa.types.is_timestamp(piece.type):
        ending = ""
    else:
        return piece.cast(pa.string())
    encoded = piece.dictionary_encode()
    texts = [spelt(value) for value in encoded.dictionary.to_pylist()]
    texts = [text + ending if "." in text else text for text in texts]
    return pa.array(texts, pa.string()).take(encoded.indices)
