"""Loading one of a user's tables, from files or from a frame."""

import os
from collections.abc import Sequence
from typing import Any

from rss_jax.common.errors import InputError
from rss_jax.files.read import read_files
from rss_jax.files.table import Table
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import is_heading, parsed, surely

_MAY_BE_EMPTY = ("open_orders", "closed", "overrides")
"""The roles in which a table without rows only says that there are none."""


def read_table(sources: Sequence[str], role: str, encoding: str | None = None) -> Table:
    """The rows of all the sources. `role` is a word such as "forecast"."""
    table = read_files(
        sources, role, encoding, _heads_suppliers if role == "suppliers" else is_heading
    )
    if not len(table) and role not in _MAY_BE_EMPTY:
        raise InputError(f"{table.name} has a header but no rows")
    return table


def _heads_suppliers(cell: str) -> bool:
    rules = (*header_synonyms.SUPPLIER_ID_RULES, *header_synonyms.SUPPLIER_RULES)
    ideas = parsed(cell).ideas  # One word, such as "Active", is as likely to be a cell of the data.
    return is_heading(cell) or (surely(cell, rules) and ("supplier" in ideas or len(ideas) > 1))


def from_frame(frame: Any, role: str, encoding: str | None) -> Table:
    """A frame, or the file at a path."""
    from rss_jax.files.frames import read_frame  # The command never needs Narwhals.

    if isinstance(frame, str | os.PathLike):
        return read_table([os.fspath(frame)], role, encoding)
    table = read_frame(frame, role)
    if not len(table) and role not in _MAY_BE_EMPTY:
        raise InputError(f"{table.name} has no rows")
    return table
