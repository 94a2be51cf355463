"""Reading `--overrides`: what a buyer knows of promotions, known orders, successors and endings."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files import limits
from rss_jax.files.numbers import numbers
from rss_jax.files.table import Table
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import parsed
from rss_jax.inputs.columns.item_keys import Match, identify, loose, match, near_miss
from rss_jax.inputs.columns.term_columns import note_unused
from rss_jax.inputs.columns.understood import holds_dates
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import read_forecast
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.locating import Horizon, Places
from rss_jax.inputs.sales.headings import period_column
from rss_jax.inputs.sales.history import FURTHEST_AHEAD, Sales
from rss_jax.inputs.sales.own_items import OwnItems

KINDS = ("factor", "mean", "like")
_MOST = {"factor": 1000, "mean": limits.DEMAND}
_NO_END = 1 << 30
_LIMIT_WORDS = re.compile(r"\b(from|to|until|starts?|ends?|first|last)\b", re.IGNORECASE)


class Overrides(NamedTuple):
    """An entry for each row and item. Periods count from the first of the sales.

    Its `value` is a factor, a mean, or the position of the other item.
    """

    name: str
    rows: np.ndarray
    items: np.ndarray
    kinds: np.ndarray
    values: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def of_kind(self, kind: str, count: int, date: int, periods: int) -> np.ndarray:
        """By item and period from this date: the value, or NaN. Factors that meet multiply."""
        cells = np.full((count, periods), np.nan)
        for at in np.flatnonzero((self.kinds == kind) & (self.last >= date)).tolist():
            span = cells[self.items[at], max(self.first[at] - date, 0) : self.last[at] + 1 - date]
            span[:] = self.values[at] * np.nan_to_num(span, nan=1)
        return cells


def read_overrides(table: Table, sales: Sales, may_add: bool) -> tuple[Sales, Overrides | None]:
    """The overrides, and the sales with any new items, if it `may_add` them."""
    notes = sales.findings.notes
    notes += table.notes
    columns = {kind: at for kind in KINDS if (at := table.find([kind])) is not None}
    if not columns:
        raise InputError(
            f"{table.name} has none of the columns {quoted(KINDS)}. It has {quoted(table.headers)}."
        )
    if not len(table):
        return sales, None
    kinds = _kinds(table, columns)
    first, last, dated = _periods(table, sales)
    others = [at for at in range(len(table.headers)) if at not in (*columns.values(), *dated)]
    ids = match(sales.keys, table.select(others))
    ids = ids._replace(columns=[others[at] for at in ids.columns])
    note_unused(table, [*ids.columns, *columns.values(), *dated], notes)
    sales, rows, items = _items(table, ids, kinds, sales, may_add)
    values = np.full(len(table), np.nan)
    for kind, column in columns.items():
        chosen = kinds == kind
        if kind == "like":
            values[chosen] = _other_items(table, column, np.flatnonzero(chosen), ids, sales)
        else:
            values[chosen] = _amounts(table, column, kind, sales.reading)[chosen]
    found = Overrides(table.name, rows, items, kinds[rows], values[rows], first[rows], last[rows])
    _refuse_clashes(table, found, sales)
    notes.append(
        f"Read {table.name}: {counted(len(table), 'row')} for {counted(len({*items}), 'item')}."
    )
    return sales, found


def _refuse(table: Table, faulty: np.ndarray, fault: str, column: int | None = None) -> None:
    """Raise for the first faulty row. {} stands for its cell in the `column`."""
    if faulty.any():
        row = int(faulty.argmax())
        text = fault if column is None else fault.format(repr(table.cell(column, row)))
        raise InputError(f"{table.place(row)} {text}")


def _kinds(table: Table, columns: dict[str, int]) -> np.ndarray:
    """Which of the `KINDS` each row gives."""
    filled = np.array([table.labels(column).filled() for column in columns.values()])
    _refuse(table, filled.sum(axis=0) == 0, f"has none of {quoted(KINDS)}. Fill in one.")
    several = f"has more than one of {quoted(KINDS)}. Give each a row of its own."
    _refuse(table, filled.sum(axis=0) > 1, several)
    return np.array(list(columns))[filled.argmax(axis=0)]


def _amounts(table: Table, column: int, kind: str, reading: Reading) -> np.ndarray:
    values = numbers(table, [column], reading.decimal)[column].values
    example = "1.2 for a fifth more, or 0 for none" if kind == "factor" else "the units a period"
    faulty = table.labels(column).filled() & ~((values >= 0) & (values <= _MOST[kind]))
    rule = f"has the {kind} {{}}. Write a number from 0 to {_MOST[kind]:,.0f}: {example}."
    _refuse(table, faulty, rule, column)
    return values


def _periods(table: Table, sales: Sales) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Each row's first and last period, and their columns. A date stands for its whole period."""
    start, end = table.find(header_synonyms.FROM), table.find(header_synonyms.UNTIL)
    if start is None and (single := table.find(header_synonyms.PERIOD)) is not None:
        start, end = single, single if end is None else end
    if start is None or end is None:
        _refuse_other_dates(table, start, end)
    first, last = np.full(len(table), -1), np.full(len(table), _NO_END)
    opens, closes = np.full(len(table), -np.inf), np.full(len(table), np.inf)
    if start is not None:
        rows, places = _located(table, start, sales)
        first[rows], opens[rows] = places.period, places.position
    if end is not None:
        rows, places = _located(table, end, sales)
        last[rows], closes[rows] = places.period - places.between, places.position
    _refuse(table, closes < opens, "ends before it starts.")
    return first, last, [at for at in (start, end) if at is not None]


def _refuse_other_dates(table: Table, *known: int | None) -> None:
    """Without its dates, a promotion would last for ever."""
    for at, header in enumerate(table.headers):
        if at not in known and table.holds_text(at) and table.top(at, 1):
            dated = holds_dates(table, at) and "item" not in parsed(header).ideas
            if dated or _LIMIT_WORDS.search(header.replace("_", " ")):
                raise InputError(
                    f"{header!r} of {table.name} may say when its rows apply. Head it 'from' or "
                    "'to', or remove it."
                )


def _located(table: Table, column: int, sales: Sales) -> tuple[np.ndarray, Places]:
    """The rows that have a date in this column, and where those lie."""
    labels, findings = table.labels(column), Findings()
    rows = np.flatnonzero(labels.filled())
    places = _horizon(sales).locate(table, labels, np.zeros(len(rows), int), rows, findings)
    if findings.failures:
        raise InputError(findings.failures[0])
    return rows, places


def _horizon(sales: Sales) -> Horizon:
    """The past and coming periods, read as `solve` reads those of the forecast."""
    labels = list(dict.fromkeys([*sales.periods, *sales.following(FURTHEST_AHEAD)]))
    header = period_column(sales, labels)[0]
    columns = [pa.array(labels, pa.string()), pa.array(np.zeros(len(labels)))]
    table = Table(sales.table.name, [header, "mean"], columns, np.arange(len(labels)))
    return read_forecast(table, Reading(date_order=sales.reading.date_order), Findings()).horizon


def _items(
    table: Table, ids: Match, kinds: np.ndarray, sales: Sales, may_add: bool
) -> tuple[Sales, np.ndarray, np.ndarray]:
    """The sales with any new items, and pairs of a row and an item.

    A row that has only part of the key, such as the product without the store, has several items.
    """
    _refuse(table, ~ids.rows.filled(), "names no item.")
    found: dict[str, list[int]] = {}
    for item, name in enumerate(ids.wanted):
        found.setdefault(name, []).append(item)
    new, loosely = OwnItems(sales), {loose(name): name for name in ids.wanted}
    for code, name in enumerate(ids.rows.texts):
        if name in found:
            continue
        rows = np.flatnonzero(ids.rows.codes == code)
        hint = near_miss(name, loosely)
        if ids.whole and not hint and (kinds[rows] != "factor").any():
            keys = identify(table.take(rows[:1]), ids.columns)[1]
            place = int(new.places(keys, table.name, may_add)[0])
            found[name] = [place] * (place >= 0)
            what = "taken to be new" if place >= 0 else "left out"
            sales.findings.notes.append(f"Only in {table.name}, and {what}: {name!r}.")
        else:
            raise InputError(
                f"{table.place(rows[0])}: the item {name!r} is not in {sales.table.name}{hint}. "
                "A new item needs its whole key, and a 'mean' or a 'like'."
            )
    names = [ids.rows.texts[code] for code in ids.rows.codes]
    pairs = [(row, item) for row, name in enumerate(names) for item in found[name]]
    rows, items = np.array(pairs, int).reshape(-1, 2).T
    return new.sales(), rows, items


def _other_items(
    table: Table, column: int, rows: np.ndarray, ids: Match, sales: Sales
) -> list[int]:
    """The positions of the items that these rows name under `like`."""
    positions = {name: at for at, name in enumerate(ids.wanted)} if ids.whole else {}
    positions |= {name: at for at, name in enumerate(sales.keys.ids)}
    codes, texts = table.labels(column)
    for row in rows.tolist():
        name, fault = texts[codes[row]], None
        if name not in positions:
            example = sales.keys.ids[0]
            fault = f"is not in {sales.table.name}, whose items have ids such as {example!r}"
        elif not (sales.values[positions[name]] > 0).any():
            fault = "has no sales to go by"
        if fault:
            raise InputError(f"{table.place(row)}: the item {name!r} under 'like' {fault}.")
    return [positions[texts[code]] for code in codes[rows]]


def _refuse_clashes(table: Table, found: Overrides, sales: Sales) -> None:
    """Two factors multiply, but two means or two other items for one period contradict."""
    order = np.lexsort((found.first, found.kinds, found.items))
    one, other = order[:-1], order[1:]
    alike = (found.items[one] == found.items[other]) & (found.kinds[one] == found.kinds[other])
    clash = alike & (found.kinds[one] != "factor") & (found.first[other] <= found.last[one])
    for at, again in zip(one[clash].tolist(), other[clash].tolist(), strict=True):
        raise InputError(
            f"{table.place(found.rows[at])} and {table.place(found.rows[again])} both give "
            f"the item {sales.keys.ids[found.items[at]]!r} a '{found.kinds[at]}' for one period."
        )
