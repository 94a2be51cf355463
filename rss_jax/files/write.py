"""Writing tables, so that the files appear whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import IO

import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.files import limits
from rss_jax.files.formats.delimited import write_delimited
from rss_jax.files.parts import STANDARD_STREAM, find_parts

_FORMATS = {"": ",", ".csv": ",", ".txt": ",", ".tsv": "\t", ".parquet": "parquet", ".xlsx": "xlsx"}
_STDOUT = (STANDARD_STREAM, "/dev/stdout")


def check_destinations(
    destinations: Sequence[str], sources: Sequence[str] = (), page: str | None = None
) -> None:
    """Refuse now what would fail, or destroy an input, after a long solve.

    `page` is the one of the destinations that is for the report.
    """
    inputs = [Path(part.path) for part in find_parts(sources) if Path(part.path).is_file()]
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
            if place.exists():
                open(place, "ab").close()  # Windows refuses this while Excel has the file open.
            draft = draft_of(place)
            draft.touch(exist_ok=False)
            draft.unlink()


def check_rows(destination: str, rows: int) -> None:
    if _format(destination) == "xlsx" and rows >= limits.SHEET_ROWS:
        raise InputError(
            f"cannot write {destination}: {rows:,} rows do not fit in a sheet. Use CSV or Parquet."
        )


def import_writers(destinations: Sequence[str]) -> None:
    """Do the slow import that writing a workbook would."""
    if any(Path(name).suffix.lower() == ".xlsx" for name in destinations):
        import_module("rss_jax.files.formats.xlsx")


def write_tables(
    tables: Mapping[str, pa.Table | str], before_streams: Callable[[], object] = lambda: None
) -> None:
    """Write each table, or page of text. If any cannot be written, every file stays as it was."""
    places = {name: Path(name).resolve() for name in tables if not is_stream(name)}
    drafts = {name: draft_of(place) for name, place in places.items()}
    # Nothing can fail after the only output is in place, so that needs no copy to go back to.
    copies = {
        name: draft_of(place)
        for name, place in places.items()
        if place.exists() and len(tables) > 1
    }
    replaced: list[str] = []
    try:
        for name, draft in drafts.items():
            with reported(name):
                write_whole(draft, partial(_write, tables[name], name=name), places[name])
        for name, copy in copies.items():
            with reported(name):
                _copy(places[name], copy)
        for name, draft in drafts.items():
            with reported(name):
                draft.replace(places[name])
            replaced.append(name)
        # Streams come last, so that a reader who closes the pipe early does not cost the files.
        for name in (name for name in tables if name not in places):
            before_streams()
            _write_stream(tables[name], name)
    except BrokenPipeError:
        raise
    except BaseException as error:
        if len(tables) > 1:
            _put_back([(places[name], copies.pop(name, None)) for name in replaced], error)
        raise
    finally:
        for spare in (*drafts.values(), *copies.values()):
            spare.unlink(missing_ok=True)


def _copy(place: Path, copy: Path) -> None:
    with open(place, "rb") as old:
        write_whole(copy, partial(shutil.copyfileobj, old), place)
    shutil.copystat(place, copy)


def _put_back(files: list[tuple[Path, Path | None]], cause: BaseException) -> None:
    """Undo the writing of these files, each from its copy, or by removal if it had none."""
    stuck = []
    for place, copy in files:
        try:
            if copy is None:
                place.unlink()
            else:
                copy.replace(place)
        except OSError:
            stuck.append(f"{place} is new" + (f", and the old one is {copy}" if copy else ""))
    if stuck:
        reason = str(cause).rstrip(".") or "interrupted"
        raise InputError(f"{reason}. Not all could be undone: {'; '.join(stuck)}.") from None


def _write_stream(table: pa.Table | str, name: str) -> None:
    if name in _STDOUT:
        with reported("standard output"):
            _write(table, sys.stdout.buffer, name)
            sys.stdout.buffer.flush()
    else:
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
        hint = ""
        if isinstance(error, PermissionError) and os.path.isfile(name):
            hint = ". If another program has it open, close it there."
        raise InputError(f"cannot write {name}: {error.strerror or error}{hint}") from None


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
        from rss_jax.files.formats.parquet import write_parquet

        write_parquet(table, file)
    elif form == "xlsx":
        from rss_jax.files.formats.xlsx import write_workbook

        check_rows(name, len(table))
        write_workbook(table, file)
    else:
        write_delimited(table, file, form)
