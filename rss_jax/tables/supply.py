"""The tables of open orders and of closed periods, as values for each cell of the forecast."""

import numpy as np

from rss_jax.model.checks import InputError
from rss_jax.model.wording import counted
from rss_jax.tables import headers
from rss_jax.tables.entries import Entries, entries, periods_in, required, whole_numbers
from rss_jax.tables.findings import Findings
from rss_jax.tables.horizon import Horizon
from rss_jax.tables.keys import Keys
from rss_jax.tables.numbers import numbers
from rss_jax.tables.table import Table


def units_due(
    table: Table, keys: Keys, horizon: Horizon, decimal: str | None, findings: Findings
) -> np.ndarray:
    """Units that arrive at the start of each cell's period. Rows for one period add up."""
    plan = horizon.plan
    names = (*headers.DUE, *filter(None, [horizon.header]), *headers.PERIOD)
    period = required(table, names, "due dates", "period")
    quantity = required(table, headers.OUTSTANDING + headers.ORDERED, "quantities", "quantity")
    _refuse_part_received(table, quantity, decimal)
    labels, used = periods_in(table, period)
    found = entries(table, [*used, quantity], keys, findings)
    _require_one_owner(table, found, keys)
    read = numbers(table, [quantity], decimal)[quantity]
    units = whole_numbers(table, quantity, read, found, findings, low=0)
    findings.fail(
        found.items,
        np.isnan(units) & ~read.dash[found.rows],
        lambda at: f"{table.place(found.rows[at])} has no quantity.",
    )
    found, units = found.where(units > 0), units[units > 0]
    places = horizon.locate(table, labels, found.items, found.rows, findings)
    sound = findings.sound(len(keys.ids))[found.items]
    findings.notes.append(
        f"Read {table.name}: {counted(int(sound.sum()), 'open order')} of "
        f"{counted(int(units[sound].sum()), 'unit')}. Columns: period "
        f"{table.headers[period]!r}; quantity {table.headers[quantity]!r}."
    )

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
            findings.remark(item, f"{counted(int(totals[item]), 'unit')} on order: {what}.")
    kept = sound & ~late
    cells = horizon.cells(found.items[kept], np.maximum(places.period[kept], 0))
    return np.bincount(cells, units[kept], len(plan.rows))


def _refuse_part_received(table: Table, quantity: int, decimal: str | None) -> None:
    received = table.find(headers.RECEIVED)
    if received is None or headers.plain(table.headers[quantity]) in headers.OUTSTANDING:
        return
    some = numbers(table, [received], decimal, [received])[received].values > 0
    if some.any():
        raise InputError(
            f"{table.place(int(some.argmax()))} has something in {table.headers[received]!r}, so "
            f"{table.headers[quantity]!r} may not all be still to come. Name the column of what "
            "is outstanding 'open_quantity'."
        )


def _require_one_owner(table: Table, found: Entries, keys: Keys) -> None:
    """Units that were counted for each of several items would be counted more than once."""
    if not found.keyed and len(keys.ids) > 1 and len(table):
        required(table, ["item"], "the forecast's ids", "item")
    shared = np.flatnonzero(np.bincount(found.rows) > 1)
    if len(shared):
        first, second = (keys.ids[item] for item in found.items[found.rows == shared[0]][:2])
        raise InputError(
            f"{table.place(shared[0])} could be an order of {first!r} or of {second!r}. The table "
            f"needs all the forecast's key columns: {', '.join(map(repr, keys.headers))}."
        )


def closed_cells(table: Table, keys: Keys, horizon: Horizon, findings: Findings) -> np.ndarray:
    """Whether each cell's period is closed. A date closes the period in which it falls."""
    plan = horizon.plan
    first, last = table.find(headers.FROM), table.find(headers.UNTIL)
    if last is not None:
        names = (*headers.FROM, *headers.PERIOD)
        first = required(table, names, f"periods at which {table.headers[last]!r} starts", "from")
    else:
        names = (*filter(None, [horizon.header]), *headers.PERIOD, *headers.CLOSED)
        first = last = required(table, names, "periods, nor both 'from' and 'to'", "period")
    (starts, used), (ends, also) = periods_in(table, first), periods_in(table, last)
    switches = {
        column: shut
        for shut, spellings in ((1, headers.CLOSED), (0, ("open", "isopen", "canreview")))
        if (column := table.find(spellings)) not in (None, first) and column is not None
    }
    found = entries(table, [*used, *also, *switches], keys, findings)
    if not found.keyed and len(table):
        _require_general(table, [*used, *also, *switches])
    for column, shut in switches.items():  # A whole calendar, with a yes or no for each period.
        read = numbers(table, [column], None, [column])[column]
        flags = whole_numbers(table, column, read, found, findings, low=0, high=1)
        found = found.where(np.where(np.isnan(flags), 1 - shut, flags) == shut)

    start = end = horizon.locate(table, starts, found.items, found.rows, findings)
    if last != first:
        end = horizon.locate(table, ends, found.items, found.rows, findings)
    findings.fail(
        found.items,
        end.position < start.position,
        lambda at: f"{table.place(found.rows[at])} ends before it starts.",
    )
    low, high = np.maximum(start.period, 0), end.period - end.between
    sound = findings.sound(len(keys.ids))[found.items]
    kept = sound & (low <= high)
    changes = np.zeros(len(plan.rows) + 1, np.int64)
    np.add.at(changes, horizon.cells(found.items[kept], low[kept]), 1)
    np.add.at(changes, horizon.cells(found.items[kept], high[kept] + 1), -1)

    whom = counted(len(np.unique(found.items[kept])), "item") if found.keyed else "all items"
    findings.notes.append(f"Read {table.name}: {counted(len(table), 'row')}, for {whom}.")
    cut = [~place.exact & ~place.between & (place.period >= 0) & kept for place in (start, end)]
    for rows, what in (
        (np.setdiff1d(found.rows[sound], found.rows[kept]), "in no period of the forecast"),
        (
            np.unique(found.rows[cut[0] | cut[1]]),
            f"with a date within a period, which closes all of it ({horizon.convention})",
        ),
    ):
        if len(rows):
            findings.notes.append(
                f"{counted(len(rows), 'closure')} {what}, such as {table.place(rows[0])}."
            )
    return np.cumsum(changes[:-1]) > 0


def _require_general(table: Table, used: list[int]) -> None:
    """A table without ids closes every item, so no column may hint that it is for only some."""
    harmless = {*headers.REASON, *headers.DESCRIPTION, *headers.PERIOD}
    for column, header in enumerate(table.headers):
        name = headers.plain(header)
        if column in used or name in harmless or headers.is_index(header):
            continue
        if name not in headers.SUPPLIER:
            raise InputError(
                f"{table.name} would close every item, but has the unknown column {header!r}. "
                "Name it 'item' if it holds ids, or 'reason' if it does not."
            )
        if len(table.labels(column).texts) > 1:
            raise InputError(
                f"{table.name} has several suppliers, but no column that says which items they "
                "supply. Give a row for each item, with its id in a column 'item'."
            )
