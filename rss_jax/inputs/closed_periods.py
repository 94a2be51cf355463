"""The table of closed periods, as a flag for each cell of the forecast."""

from collections.abc import Mapping

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.numbers import numbers
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import is_index
from rss_jax.inputs.columns.item_keys import Keys
from rss_jax.inputs.columns.understood import named_in
from rss_jax.inputs.entries import Entries, checked_numbers, entries, periods_in, required
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.options import Named, Reading
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.suppliers.names import positions, supplier_columns
from rss_jax.inputs.suppliers.table import SupplierTable


def closed_cells(
    table: Table,
    keys: Keys,
    horizon: Horizon,
    suppliers: SupplierTable | None,
    reading: Reading,
    findings: Findings,
) -> np.ndarray:
    """Whether each cell's period is closed. A date closes the period in which it falls."""
    plan = horizon.plan
    named = named_in(table, "closed", reading)
    first, last = _period_columns(table, named, horizon.header)
    (starts, used), (ends, also) = periods_in(table, first), periods_in(table, last)
    switches = {
        column: shut
        for shut, spellings in ((1, header_synonyms.CLOSED), (0, ("open", "isopen", "canreview")))
        if (column := table.find(spellings)) not in (None, first) and column is not None
    }
    whose = [*supplier_columns(table, "closed", reading)] if suppliers else []
    used = [*used, *also, *switches, *whose]
    found = entries(table, used, keys, findings, named)
    if not found.columns and len(table):
        _require_general(table, [*used, *(at for at in named if named[at].term != "supplier")])
        if suppliers and whose:
            found = _of_suppliers(table, whose, found, suppliers, findings)
    for column, shut in switches.items():  # A whole calendar, with a yes or no for each period.
        read = numbers(table, [column], None, [column])[column]
        flags = checked_numbers(table, column, read, found, findings, low=0, high=1, whole=True)
        found = found.where(np.where(np.isnan(flags), 1 - shut, flags) == shut)
    if not switches:
        _mark_unread_switches(table, {*used, *named, *found.columns}, found, findings)

    start = end = horizon.locate(table, starts, found.items, found.rows, findings)
    if last != first:
        end = horizon.locate(table, ends, found.items, found.rows, findings)
    findings.fail(
        found.items,
        end.position < start.position,
        lambda at: f"{table.place(found.rows[at])} ends before it starts.",
    )
    for place in (start, end):
        horizon.mark_doubt(place, found.items, "A closure", findings)
    low, high = np.maximum(start.period, 0), end.period - end.between
    sound = findings.sound(len(keys.ids))[found.items]
    kept = sound & (low <= high)
    changes = np.zeros(len(plan.rows) + 1, np.int64)
    np.add.at(changes, horizon.cells(found.items[kept], low[kept]), 1)
    np.add.at(changes, horizon.cells(found.items[kept], high[kept] + 1), -1)

    whom = counted(len(np.unique(found.items[kept])), "item") if found.columns else "all items"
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


def _period_columns(table: Table, named: Mapping[int, Named], header: str) -> tuple[int, int]:
    """The columns of a closure's first and last periods. `header` is that of the forecast's."""
    stated = {each.term: column for column, each in named.items()}
    if "period" in stated:
        return stated["period"], stated["period"]
    last = stated.get("to", table.find(header_synonyms.UNTIL))
    if last is None:
        names = (*filter(None, [header]), *header_synonyms.PERIOD, *header_synonyms.CLOSED)
        only = required(table, names, "periods, nor both 'from' and 'to'", "period")
        return only, only
    if "from" in stated:
        return stated["from"], last
    names = (*header_synonyms.FROM, *header_synonyms.PERIOD)
    return required(table, names, f"periods at which {table.headers[last]!r} starts", "from"), last


def _mark_unread_switches(table: Table, used: set[int], found: Entries, findings: Findings) -> None:
    """A table with a yes or a no under "Holiday" may be a whole calendar, open days and all."""
    yes, no = {*header_synonyms.YES}, {*header_synonyms.NO}
    for at, header in enumerate(table.headers):
        if at in used or is_index(header) or not table.holds_text(at):
            continue
        codes, texts = table.labels(at)
        words = [plain(text) for text in texts]
        if yes.intersection(words) and no.intersection(words) and {*words} <= {"", *yes, *no}:
            findings.mark(
                found.items,
                np.isin(words, [*no])[codes[found.rows]],
                f"Every row of {table.name} closes its period, even with a no under {header!r}. "
                f"If that says which do, name it 'closed', or give --column 'ignore={header}'.",
            )


def _of_suppliers(
    table: Table, columns: list[int], found: Entries, suppliers: SupplierTable, findings: Findings
) -> Entries:
    """Keep each row for its supplier's items. One that names no supplier is for all."""
    labels = [table.labels(column) for column in columns]
    matches = [positions(each.texts, suppliers.names) for each in labels]
    best = max(range(len(columns)), key=lambda k: (matches[k] >= 0).sum())
    (codes, names), owners = labels[best], matches[best]
    if strangers := [name for name, at in zip(names, owners, strict=True) if name and at < 0]:
        findings.notes.append(
            f"{counted(len(strangers), 'supplier')} in {table.name} but of no item, and so left "
            f"out: {quoted(strangers)}."
        )
    for_all = ~labels[best].filled()[found.rows]
    kept = for_all | (owners[codes[found.rows]] == suppliers.of_item[found.items])
    return found.where(kept)._replace(columns=[columns[best]])


def _require_general(table: Table, used: list[int]) -> None:
    """A table without ids closes every item, so no column may hint that it is for only some."""
    harmless = {*header_synonyms.REASON, *header_synonyms.DESCRIPTION, *header_synonyms.PERIOD}
    for column, header in enumerate(table.headers):
        name = plain(header)
        if column in used or name in harmless or is_index(header):
            continue
        if name not in header_synonyms.SUPPLIER:
            raise InputError(
                f"{table.name} would close every item, but has the unknown column {header!r}. "
                f"Give --column 'item={header}' if it holds ids, or else 'ignore={header}'."
            )
        if len(table.labels(column).texts) > 1:
            raise InputError(
                f"{table.name} has several suppliers, but no column that says which items they "
                "supply. Give --suppliers, or a row for each item, with its id in a column 'item'."
            )
