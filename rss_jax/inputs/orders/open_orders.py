"""The table of open orders, as the units due in each cell of the forecast."""

import re
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Labels, Table, merged
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.item_keys import Keys
from rss_jax.inputs.columns.understood import Column, Understood, holds_dates, named_in, understand
from rss_jax.inputs.entries import Entries, entries, periods_in, required
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.options import Reading
from rss_jax.inputs.orders.lines import STATES, OrderLines, quantity_columns
from rss_jax.inputs.periods.locating import Horizon


class UnitsDue(NamedTuple):
    """Units on order: `dated` by cell of the forecast, and `undated` and in `total` by item."""

    dated: np.ndarray
    undated: np.ndarray
    total: np.ndarray


def units_due(
    table: Table,
    keys: Keys,
    horizon: Horizon,
    stock_units: list[str],
    packs: np.ndarray,
    reading: Reading,
    findings: Findings,
) -> UnitsDue:
    """What the table's lines have still to deliver. Rows for one item and period add up.

    `stock_units` and `packs` have each item's unit and pack size, for lines in another unit.
    """
    named = named_in(table, "open_orders", reading)
    understood = understand(table, header_synonyms.ORDER_RULES, named)
    quantities = quantity_columns(table, understood)
    dating = _due_columns(table, understood, horizon)
    labels, used = _due_dates(table, dating)
    used += [each.at for each in understood.columns if each.meaning in (*STATES, "unit")]
    used += [each.at for each in quantities.values()]
    found = entries(table, used, keys, findings, named)
    _require_one_owner(table, found, keys)
    others = [k for k in understood.others if k not in (*used, *found.columns)]
    understood = Understood(understood.columns, others)
    lines = OrderLines(table, understood, quantities, stock_units, packs, reading.decimal, findings)
    found, units = lines.to_come(found)

    dated = labels.filled()[found.rows]
    due = _by_cell(table, labels, found.where(dated), units[dated], horizon, findings)
    if dating and dating[0].trust == Trust.GUESS:
        header = dating[0].header
        text = (
            f"Its orders are taken to be due on {header!r}. Confirm with --column 'due={header}'."
        )
        findings.mark(found.items, dated, text)
    sound = findings.sound(len(keys.ids))[found.items]
    roles = {"due": dating, **{each.meaning: [each] for each in quantities.values()}}
    columns = (f"{role} {quoted([c.header for c in own])}" for role, own in roles.items() if own)
    findings.notes.append(
        f"Read {table.name}: {counted(int(sound.sum()), 'open order')} of "
        f"{counted(units[sound].sum(), 'unit')}. Columns: {'; '.join(columns)}."
    )
    undated, total = (np.bincount(found.items, x, len(keys.ids)) for x in (units * ~dated, units))
    return UnitsDue(due, undated.round(9), total.round(9))


def _due_columns(table: Table, understood: Understood, horizon: Horizon) -> list[Column]:
    """Any columns of due dates. A line's date is in the first of them that is filled."""
    found = understood.read("due")
    if found and found[0].trust <= Trust.SURE:
        return found
    period = table.find([*filter(None, [horizon.header]), *header_synonyms.PERIOD])
    if period is not None and period in understood.others:
        return [Column(period, table.headers[period], "due", Trust.SURE)]
    unexplained = [
        Column(k, table.headers[k], "due", Trust.GUESS)
        for k in understood.others
        if parsed(table.headers[k]).ideas <= {"date"}
        and table.holds_text(k)
        and holds_dates(table, k)
    ]
    return found or (unexplained if len(unexplained) == 1 else [])


def _due_dates(table: Table, columns: list[Column]) -> tuple[Labels, list[int]]:
    """Each line's due date, or "" if it has none, and the columns that this takes."""
    codes, texts = np.zeros(len(table), np.int64), [""]
    used: list[int] = []
    for column in columns:
        labels, own = periods_in(table, column.at)
        dated = np.array([not _is_unset(text) for text in labels.texts], bool)
        codes = np.where((codes == 0) & dated[labels.codes], labels.codes + len(texts), codes)
        texts, used = texts + labels.texts, used + own
    return merged(codes, texts).take(np.arange(len(table))), used


def _is_unset(date: str) -> bool:
    return plain(date) in header_synonyms.NO_DATE or bool(
        re.search(header_synonyms.PLACEHOLDER_DATE, date)
    )


def _by_cell(
    table: Table,
    labels: Labels,
    found: Entries,
    units: np.ndarray,
    horizon: Horizon,
    findings: Findings,
) -> np.ndarray:
    """The units that arrive at the start of each cell's period."""
    plan = horizon.plan
    places = horizon.locate(table, labels, found.items, found.rows, findings)
    sound = findings.sound(len(plan.starts))[found.items]
    overdue, late = places.period < 0, places.period >= plan.horizons[found.items]
    inexact = ~overdue & ~late & ~places.exact
    for which, what, marked in (
        (overdue, "overdue, and taken to arrive in the first period", True),
        (late, "due after the last period, and left out", True),
        (inexact & places.between, "due on a day off, and taken to arrive on the next", False),
        (
            inexact & ~places.between,
            f"due within a period, and taken to arrive at its start ({horizon.convention})",
            False,
        ),
    ):
        chosen = found.where(which & sound)
        if not len(chosen.rows):
            continue
        findings.notes.append(
            f"{counted(len(chosen.rows), 'open order')} {what}, such as "
            f"{table.place(chosen.rows[0])}."
        )
        totals = np.bincount(chosen.items, units[which & sound])
        for item in np.flatnonzero(totals).tolist() if marked else ():
            findings.remark(item, f"{counted(totals[item], 'unit')} on order: {what}.")
    horizon.mark_doubt(places, found.items, "An open order", findings)
    kept = sound & ~late
    cells = horizon.cells(found.items[kept], np.maximum(places.period[kept], 0))
    return np.bincount(cells, units[kept], len(plan.rows)).round(9)


def _require_one_owner(table: Table, found: Entries, keys: Keys) -> None:
    """Units that were counted for each of several items would be counted more than once."""
    if not found.columns and len(keys.ids) > 1 and len(table):
        required(table, ["item"], "the forecast's ids", "item")
    shared = np.flatnonzero(np.bincount(found.rows) > 1)
    if len(shared):
        first, second = (keys.ids[item] for item in found.items[found.rows == shared[0]][:2])
        raise InputError(
            f"{table.place(shared[0])} could be an order of {first!r} or of {second!r}. The table "
            f"needs all the forecast's key columns: {', '.join(map(repr, keys.headers))}."
        )
