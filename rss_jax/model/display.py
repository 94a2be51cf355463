"""How results print: one short summary, as text for a terminal and as HTML for a notebook."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import fields
from html import escape
from typing import NamedTuple

import numpy as np

from rss_jax.common.wording import counted

_MOST_ROWS = 16
_END_ROWS = 5  # What is kept at each end of a table that has more.
_WIDTH = 88
_NOT_CHECKED = {
    "status",
    "method",
    "statistics",
    "suppliers",
    "target_note",
    "adjustment",
    "adjustment_cost",
}


class Summary(NamedTuple):
    """A title, labelled figures, and a table whose first row is its header."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    table: Sequence[Sequence[str]] = ()

    def text(self) -> str:
        lines = [self.title]
        indent = max((len(label) for label, _ in self.facts), default=0) + 4
        for label, value in self.facts:
            first = f"  {label}".ljust(indent)
            lines += textwrap.wrap(
                value, _WIDTH, initial_indent=first, subsequent_indent=" " * indent
            )
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        rows = ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in self.table]
        return "\n".join(lines + [""] * bool(self.facts and rows) + rows)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str, style: str = "") -> str:
            return f"<tr>{''.join(f'<{tag}{style}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        facts = "".join(row(fact, "td", ' style="text-align: left"') for fact in self.facts)
        table = "".join(row(cells, "td" if k else "th") for k, cells in enumerate(self.table))
        tables = "".join(f"<table>{rows}</table>" for rows in (facts, table) if rows)
        return f"<div><strong>{escape(self.title)}</strong>{tables}</div>"


class Summarised:
    """A dataclass of results that prints as its summary."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._shown().text()

    def _repr_html_(self) -> str:
        return self._shown().html()

    def _shown(self) -> Summary:
        """Under `jit`, or after `jax.tree.map`, the fields may have no numbers to summarise."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        try:
            for name in values.keys() - _NOT_CHECKED:
                np.isnan(np.asarray(values[name].review if name == "policy" else values[name]))
        except (TypeError, ValueError):
            return Summary(type(self).__name__, [(k, repr(v)) for k, v in values.items()])
        return self._summary()


def amount(value: float) -> str:
    """Two decimals, or three significant digits where those would show too little."""
    if np.isnan(value):
        return "-"
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value + 0:,.2f}"


def percent(share: float) -> str:
    """Rounding never claims none or all: a gap of 0% and a fill rate of 100% mean something."""
    if np.isnan(share):
        return "-"
    if 0 < share < 0.00005:
        return "<0.01%"
    return ">99.99%" if 0.99995 <= share < 1 else f"{share:.2%}"


def short_table(header: list[str], count: int, row: Callable[[int], list[str]]) -> list[list[str]]:
    if count <= _MOST_ROWS:
        return [header, *map(row, range(count))] if count else []
    skipped = [f"({count - 2 * _END_ROWS:,} more)"] + ["..."] * (len(header) - 1)
    head, tail = range(_END_ROWS), range(count - _END_ROWS, count)
    return [header, *map(row, head), skipped, *map(row, tail)]


def heading(kind: str, shape: tuple[int, ...]) -> str:
    items = counted(np.prod(shape[:-1], dtype=int), "item")
    return f"{kind} for {items} over {counted(shape[-1], 'period')}"


def among(included: np.ndarray, what: str) -> str:
    return "" if included.all() else f", for the {counted(included.sum(), 'item')} with {what}"
