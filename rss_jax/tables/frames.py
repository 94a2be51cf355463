"""Policies straight from pandas, Polars or PyArrow frames."""

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

import narwhals as nw
import pyarrow as pa

from rss_jax.model.checks import InputError
from rss_jax.model.options import Options
from rss_jax.model.problem import TERMS
from rss_jax.tables.catalogue import build_catalogue
from rss_jax.tables.read import read_table
from rss_jax.tables.reading import Reading, flag
from rss_jax.tables.solving import solve_catalogue
from rss_jax.tables.table import Table, from_arrow
from rss_jax.tables.text import STORED_NUMBER, spelt

_READING = [option.name for option in fields(Reading)]
_KEYWORDS = {flag(name): name for name in (*TERMS, *_READING, "items", "summary")}


@dataclass(frozen=True, eq=False)
class Frames:
    """The `policies` and `summary` tables, and `notes` on how the input was read.

    It unpacks as `policies, summary`.
    """

    policies: Any
    summary: Any
    notes: list[str]

    def __iter__(self) -> Any:
        return iter((self.policies, self.summary))


def solve_frame(
    forecast: Any,
    items: Any = None,
    *,
    method: str = Options.method,
    tolerance: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[int], object] | None = None,
    **keywords: Any,
) -> Frames:
    """Do what `rss-jax solve` does, and return frames of the same kind as `forecast`.

    Each table is a pandas, Polars or PyArrow frame in a layout of docs/inputs.md, or the path of
    a file, which counts as PyArrow. `keywords` are the command's flags: terms such as
    `order_cost=50`, and ways of reading such as `model="AutoETS"`. Ids and periods keep their
    types. An item that cannot be solved raises a warning, and the summary gives the cause.
    """
    for name in keywords.keys() - {*TERMS, *_READING}:
        close = get_close_matches(name, [*TERMS, *_READING], 1)
        hint = f". Did you mean {close[0]!r}?" if close else ""
        raise TypeError(f"solve_frame() got an unexpected keyword argument {name!r}{hint}")
    Options.checked(method, tolerance, time_limit, progress)
    terms = {name: keywords[name] for name in TERMS if keywords.get(name) is not None}
    try:
        reading = Reading(**{name: keywords.get(name) for name in _READING})
        catalogue = build_catalogue(
            _table(forecast, "forecast", reading),
            None if items is None else _table(items, "items", reading),
            terms,
            reading,
        )
        catalogue.require_items()
    except InputError as error:
        raise InputError(_for_python(str(error)), error.faults) from None
    failures = catalogue.findings.failures
    failures.update({item: _for_python(cause) for item, cause in failures.items()})
    solved = solve_catalogue(
        catalogue, method=method, tolerance=tolerance, time_limit=time_limit, progress=progress
    )
    if solved.failures:
        item, cause = next(iter(solved.failures.items()))
        warnings.warn(
            f"{len(solved.failures):,} of {len(catalogue):,} items were not solved; the summary "
            f"has the causes. Item {item!r}: {cause}",
            stacklevel=2,
        )
    notes = [_for_python(note) for note in catalogue.findings.notes]
    return Frames(_like(forecast, solved.policies), _like(forecast, solved.summary), notes)


def _for_python(message: str) -> str:
    """A message with keywords in place of the command's flags."""

    def keyword(found: re.Match[str]) -> str:
        return f"{_KEYWORDS[found[0]]}=" if found[0] in _KEYWORDS else found[0]

    return re.sub(r"--[a-z-]+", keyword, message).replace("=: ", ": ").replace("= must", " must")


def _table(frame: Any, role: str, reading: Reading) -> Table:
    if isinstance(frame, str | os.PathLike):
        return read_table([os.fspath(frame)], role, reading.encoding)
    if nw.dependencies.is_pandas_dataframe(frame):
        data = _from_pandas(frame)
    else:
        wrapped = nw.from_native(frame, pass_through=True)
        if not isinstance(wrapped, nw.DataFrame | nw.LazyFrame):
            raise InputError(
                f"{role} must be a pandas, Polars or PyArrow frame or a path, "
                f"but is of type {type(frame).__name__}"
            )
        data = (wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped).to_arrow()
    table = from_arrow(f"the {role} frame", data, first_row=0)
    if not len(table):
        raise InputError(f"{table.name} has no rows")
    return table


def _from_pandas(frame: Any) -> pa.Table:
    """Arrow's own conversion refuses mixed columns, and makes opaque numbers of a Period."""
    index = frame.index
    names = [name or "" for name in index.names]
    columns = [index.get_level_values(level) for level in range(index.nlevels)]
    # Unnamed whole numbers only count the rows, and an index may be a copy of a column.
    kept = [
        k
        for k, name in enumerate(names)
        if (name not in frame.columns if name else columns[k].dtype.kind not in "iu")
    ]
    names = [names[k] for k in kept] + [
        name[-1] or name[0] if isinstance(name, tuple) else name for name in frame.columns
    ]
    columns = [columns[k] for k in kept] + [frame.iloc[:, k] for k in range(frame.shape[1])]
    return pa.table([_array(column) for column in columns], [spelt(name) for name in names])


def _array(column: Any) -> Any:
    if not str(column.dtype).startswith("period"):
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            pass
    texts = [
        "" if missing else spelt(value) + STORED_NUMBER * isinstance(value, float)
        for value, missing in zip(column, column.isna(), strict=True)
    ]
    return pa.array(texts, pa.string())


def _like(original: Any, table: pa.Table) -> Any:
    if isinstance(original, str | os.PathLike):
        return table
    if nw.dependencies.is_pandas_dataframe(original):
        # Plain integers cannot be missing, and would turn the levels into floats.
        frame = table.to_pandas()
        optional = {"reorder_level", "order_up_to", "order_now"} & set(frame.columns)
        return frame.astype(dict.fromkeys(optional, "Int64"))
    wrapped = nw.from_native(original)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.head(0).collect()
    result = nw.from_arrow(table, backend=wrapped.implementation).to_native()
    return result.lazy() if nw.dependencies.is_polars_lazyframe(original) else result
