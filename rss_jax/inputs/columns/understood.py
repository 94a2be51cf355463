"""The columns of one table by their meanings, from `--column`, their headers and their cells."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple

import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import quoted
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.header_synonyms import Rule
from rss_jax.inputs.columns.headers import (
    Header,
    Sense,
    Trust,
    is_index,
    is_question,
    parsed,
    senses,
)
from rss_jax.inputs.options import IGNORE, Named, Reading
from rss_jax.inputs.periods.dates import readings
from rss_jax.inputs.periods.timeline import is_period
from rss_jax.inputs.terms import COLUMNS, NAMEABLE, STOCK_FIGURES

_AMOUNT = re.compile(r"(?:[^\w\s]|[A-Z]{3}\b|P(?=\d)|\s)*\d.*")
_EMPTY = ("", "na", "nan", "null", *header_synonyms.NOTHING)


class Column(NamedTuple):
    """A column that has a meaning. `unit` is the unit of time that its header or the user gives."""

    at: int
    header: str
    meaning: str
    trust: Trust
    unit: str | None = None

    @property
    def words(self) -> Header:
        return parsed(self.header)

    @property
    def stated(self) -> bool:
        """Whether the user gave its meaning, by a flag or by using the term's own name."""
        return self.trust <= Trust.EXACT


@dataclass(frozen=True, eq=False)
class Understood:
    """A table's `columns` with the surest first, and the `others`, which have no meaning."""

    columns: list[Column]
    others: list[int]

    def read(self, meaning: str) -> list[Column]:
        """The columns that may be read as this. Those that the user stated shut out the rest."""
        found = [each for each in self.columns if each.meaning == meaning]
        for trust in (Trust.NAMED, Trust.EXACT, Trust.SURE, Trust.GUESS):
            if chosen := [each for each in found if each.trust == trust]:
                return chosen
        return []

    def best(self, meaning: str) -> Column | None:
        return next(iter(self.read(meaning)), None)


def understand(
    table: Table,
    rules: Sequence[Rule],
    named: Mapping[int, Named],
    skipped: Collection[int] = (),
    exact: Mapping[str, int] | None = None,
) -> Understood:
    """The meaning of each column that is not `skipped`. `exact` has those under a term's name."""
    own = {column: name for name, column in (exact or {}).items()}
    ranked: list[tuple[tuple[int, ...], Column]] = []
    others = []
    for at, header in enumerate(table.headers):
        words = parsed(header)
        if at in named:
            term, _, unit = named[at]
            if term != IGNORE:
                ranked.append(((), Column(at, header, term, Trust.NAMED, unit or words.time_unit)))
        elif at in skipped or is_index(header):
            continue
        elif at in own:
            ranked.append(((), Column(at, header, own[at], Trust.EXACT)))
        elif sense := _sense(table, at, rules):
            empty = not table.top(at, 1)
            rank = (empty, "total" not in words.ideas, sense.rank, len(words.ideas))
            ranked.append((rank, Column(at, header, sense.meaning, sense.trust, words.time_unit)))
        else:
            others.append(at)
    ranked.sort(key=lambda pair: (pair[1].trust, pair[0]))
    return Understood([column for _, column in ranked], others)


def _sense(table: Table, column: int, rules: Sequence[Rule]) -> Sense | None:
    """The header's surest meaning that its cells suit.

    Words under the header of a term, such as a lead time of "two weeks", make it a suspect.
    """
    found = senses(table.headers[column], rules) if table.holds_text(column) else []
    if suited := next((each for each in found if _suits(table, column, each.meaning)), None):
        return suited
    if found and found[0].trust == Trust.SURE and found[0].meaning in (*COLUMNS, *STOCK_FIGURES):
        return found[0]._replace(trust=Trust.SUSPECT)
    return None


def holds_amounts(table: Table, column: int) -> bool:
    """Whether the filled cells are mostly numbers, with or without units, and not dates."""
    if pa.types.is_duration(table.columns[column].type):
        return True
    cells = [cell for cell in table.top(column) if plain(cell) not in _EMPTY]
    amounts = [cell for cell in cells if _AMOUNT.fullmatch(cell) and not _is_date(cell)]
    return bool(amounts) and 2 * len(amounts) >= len(cells)


def holds_dates(table: Table, column: int) -> bool:
    cells = table.top(column, 100)
    return 2 * sum(map(_is_date, cells)) > len(cells)


def _is_date(cell: str) -> bool:
    return not re.fullmatch(r"[\d,]+(\.\d+)?|[\d.]+,\d+", cell) and bool(readings(cell))


def _suits(table: Table, column: int, meaning: str) -> bool:
    """Whether the cells are of the kind that this meaning calls for. No cells suit any kind."""
    cells = table.top(column, 100)
    if not cells:
        return True
    counts = "qty" in parsed(table.headers[column]).ideas
    binary = not counts and {*cells} <= {"0", "1", "-1"}
    if meaning in header_synonyms.FLAG_MEANINGS:
        return binary or not (counts or holds_amounts(table, column))
    if binary and (meaning == "cancelled_quantity" or is_question(table.headers[column])):
        return False
    if binary and plain(table.headers[column]) in ("blocked", "gesperrt"):
        return False  # It says whether the item is blocked, and not how many units are.
    if meaning in header_synonyms.DATE_MEANINGS:
        return any(map(is_period, cells)) or "date" in parsed(table.headers[column]).ideas
    if meaning in header_synonyms.TEXT_MEANINGS:
        return meaning == "status" or not all(cell.replace(".", "").isdigit() for cell in cells)
    return holds_amounts(table, column)


def named_in(table: Table, role: str, reading: Reading) -> dict[int, Named]:
    """What `--column` says of the columns of a table in this role."""
    found: dict[int, Named] = {}
    for named in reading.named_columns():
        column = _position(table, named.header)
        if column is None or named.term not in (*NAMEABLE[role], IGNORE):
            continue
        if (other := found.setdefault(column, named).term) != named.term:
            raise InputError(f"--column: {named.header!r} cannot be both {other} and {named.term}")
    return found


def require_named(tables: Mapping[str, Table | None], reading: Reading) -> None:
    """Raise unless each `--column` has its header in one of these tables, given by role."""
    for term, header, _ in reading.named_columns():
        fitting = [
            table
            for role, table in tables.items()
            if table is not None and term in (*NAMEABLE[role], IGNORE)
        ]
        if not fitting:
            raise InputError(f"--column does not apply: none of the tables can have a {term!r}")
        if all(_position(table, header) is None for table in fitting):
            headers = [each for table in reversed(fitting) for each in table.headers]
            close = get_close_matches(header, headers, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"There are {quoted(headers)}."
            names = " or ".join(dict.fromkeys(table.name for table in fitting))
            raise InputError(f"--column: there is no column {header!r} in {names}. {hint}")


def _position(table: Table, header: str) -> int | None:
    if table.headers.count(header) == 1:
        return table.headers.index(header)
    return table.find([header]) if plain(header) else None
