"""Messages name the command's flags. A caller in Python knows them as keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import flag
from rss_jax.inputs.options import READING
from rss_jax.inputs.terms import FLAGS, SIDE_TABLES

_OTHERS = (
    "suppliers",
    "budget",
    "periods",
    "forecasts",
    "in_stock",
    "season",
    "sales_column",
    "overrides",
)
_KEYWORDS = {flag(name): name for name in (*FLAGS, *READING, *SIDE_TABLES, *_OTHERS)}


def for_python(message: str) -> str:
    """A message with keywords in place of the command's flags."""

    def keyword(found: re.Match[str]) -> str:
        return f"{_KEYWORDS[found[0]]}=" if found[0] in _KEYWORDS else found[0]

    message = message.replace("run rss-jax forecast SALES --forecasts TABLE", "use forecast_frame")
    message = re.sub(r"--column '(\w+)=([^']*)'", r"column={'\1': '\2'}", message)
    return re.sub(r"--[a-z-]+", keyword, message).replace("=: ", ": ").replace("= must", " must")


def with_keywords(table: pa.Table, column: str = "message") -> pa.Table:
    """The table with `for_python` applied to this column of messages, if it has one."""
    if column not in table.column_names:
        return table
    messages = [text and for_python(text) for text in table[column].to_pylist()]
    at = table.column_names.index(column)
    return table.set_column(at, column, pa.array(messages, pa.string()))


@contextmanager
def errors_for_python() -> Iterator[None]:
    """Apply `for_python` to an error about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(for_python(str(error)), error.faults) from None
