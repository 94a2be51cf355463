"""The suppliers table: the terms of each supplier's orders, and those that its items inherit."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Labels, Table
from rss_jax.inputs.caveats import Caveat
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.term_columns import Cells, described, note_unused, refuse_misspelt
from rss_jax.inputs.entries import Entries
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.items.by_item import ByItem, surest
from rss_jax.inputs.items.sheets import Sheet
from rss_jax.inputs.items.stopped import stopped_items
from rss_jax.inputs.items.unmodelled import caveats
from rss_jax.inputs.items.unread import mark_filled
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.suppliers.columns import doubtful_columns, understood_suppliers
from rss_jax.inputs.suppliers.names import (
    Describing,
    Naming,
    matching,
    names_by_item,
    namings,
    rows_by_item,
)
from rss_jax.inputs.terms import COLUMNS, OF_SUPPLIERS
from rss_jax.model.checks import LARGEST

_SHARED = ("order_cost", "min_value")


@dataclass(frozen=True, eq=False)
class SupplierTable:
    """The suppliers that have items, in the table's order. `ids` has the type that the user gave.

    `of_item` has each item's position among them, or -1. `cells`, `caveats` and `stopped` are by
    item. `namings` has the columns of other tables that name the items' suppliers.
    """

    ids: pa.Array
    names: list[str]
    of_item: np.ndarray
    order_cost: np.ndarray
    min_value: np.ndarray
    cells: dict[str, Cells]
    caveats: list[Caveat]
    namings: list[Naming]
    stopped: np.ndarray

    def inherited_by(
        self, in_forecast: Collection[str], flags: Collection[str]
    ) -> dict[str, Cells]:
        """The items' terms. Beside a supplier's order cost, an item need have none of its own."""
        inherited = {name: each for name, each in self.cells.items() if name not in _SHARED}
        if (shared := self.cells.get("order_cost")) and "order_cost" not in {*in_forecast, *flags}:
            inherited["order_cost"] = shared._replace(values=np.zeros(len(self.of_item)))
        return inherited


def read_suppliers(
    table: Table, sources: list[Describing], horizon: Horizon, reading: Reading, findings: Findings
) -> SupplierTable:
    """The suppliers that the `sources` name. An item fails if its own is unknown, or is faulty."""
    findings.notes += table.notes
    understood, count = understood_suppliers(table, reading), len(horizon.plan.starts)
    key, chosen = matching(table, understood.others, _choices(table, sources, reading), reading)
    rows = rows_by_item(table, key, names_by_item(chosen, count, findings), findings)
    items = np.flatnonzero(rows >= 0)
    own_rows, owners = np.unique(rows[items], return_inverse=True)
    of_item = np.full(count, -1)
    of_item[items] = owners
    codes, texts = table.labels(key)
    names = [texts[code] for code in codes[own_rows]]

    sheet, faults = Sheet(table, Entries(items, rows[items]), understood, [key]), Findings()
    stated = [each.meaning for each in understood.columns if each.stated]
    vague = {*understood.others, *(x.at for x in understood.columns if x.trust > Trust.SURE)}
    refuse_misspelt(table, vague - {key}, stated, OF_SUPPLIERS)
    columns = {name: source for name in OF_SUPPLIERS if (source := surest([sheet], name))}
    read = ByItem(columns, horizon, reading.decimal, faults)
    cells = {name: read.cells(name) for name in columns}
    for name, each in cells.items():
        _require_range(name, each, columns[name].first.at, faults)
    used = [key, *(each.at for source in columns.values() for each in source.columns)]
    used += [each.at for each in understood.read("lead_time_unit")]
    _mark_doubts(sheet, used, count, faults)
    if "order_cost" in cells:
        blank = np.isnan(cells["order_cost"].values) & (rows >= 0)
        read.mark(blank, f"{columns['order_cost'].first.header!r} is empty, and is taken as 0.")
    _pass_on(faults, [names[owner] if owner >= 0 else "" for owner in of_item], findings)
    terms = described({name: source.columns for name, source in columns.items()})
    by = " and ".join(f"{each.header!r} of {each.source.table.name}" for each in chosen)
    findings.notes.append(
        f"Read {table.name}: {counted(len(names), 'supplier')} with {terms or 'no terms'}. "
        f"The items name them in {by}."
    )
    note_unused(table, used, findings.notes)

    sound = items[faults.sound(count)[items]]

    def by_supplier(name: str) -> np.ndarray:
        """A term of the whole order. It is 0 where the supplier's row is faulty or has none."""
        values = np.zeros(len(names))
        if name in cells:
            values[of_item[sound]] = np.nan_to_num(cells[name].values[sound])
        return values

    is_text = table.columns[key].type == pa.string()
    return SupplierTable(
        pa.array(names, pa.string()) if is_text else table.columns[key].take(own_rows),
        names,
        of_item,
        by_supplier("order_cost"),
        by_supplier("min_value"),
        cells,
        list(caveats([sheet], horizon, count, reading.decimal, findings.notes)),
        chosen,
        stopped_items([sheet], count, findings),
    )


def _choices(table: Table, sources: list[Describing], reading: Reading) -> list[list[Naming]]:
    """For each source that has any, the columns that may name suppliers. Raises if none has."""
    choices = [found for source in sources if (found := namings(source, reading))]
    if not choices:
        where = " or ".join(source.table.name for source in reversed(sources))
        raise InputError(
            f"no column of {where} says which supplier in {table.name} each item has. Add a "
            "column 'supplier' to the items table (--items), or give --column 'supplier=HEADER'."
        )
    return choices


def _require_range(name: str, cells: Cells, column: int, findings: Findings) -> None:
    low, high = (COLUMNS[name].low, COLUMNS[name].high) if name in COLUMNS else (0, LARGEST)
    low = min(low, 0)  # A part of a period or of a unit may be below the least whole one.
    findings.fail(
        np.arange(len(cells.rows)),
        (cells.values < low) | (cells.values > high),
        lambda item: (
            f"{cells.table.place(cells.rows[item])}: "
            f"{cells.table.cell(column, cells.rows[item])!r} in column "
            f"{cells.table.headers[column]!r} must "
            + ("not be negative." if cells.values[item] < 0 else f"be at most {high:g}.")
        ),
    )


def _mark_doubts(sheet: Sheet, used: list[int], count: int, findings: Findings) -> None:
    """Mark the items whose supplier has a figure that is not `used`, or an odd currency."""
    table, (items, rows, _) = sheet.table, sheet.found

    def unread(headers: list[str]) -> str:
        return (
            f"In {table.name} we do not read {quoted(headers, 4)}, which could change its order. "
            "For each, give --column 'TERM=HEADER' with a term such as order_cost, min_value or "
            "lead_time_days, or --column 'ignore=HEADER'."
        )

    mark_filled(sheet, doubtful_columns(table, sheet.understood, used), unread, count, findings)
    for at in filter(table.holds_text, sheet.understood.others):
        if parsed(table.headers[at]).ideas - {"id", "supplier", "usual"} == {"currency"}:
            _mark_currencies(table.labels(at).take(rows), items, findings)


def _mark_currencies(currencies: Labels, items: np.ndarray, findings: Findings) -> None:
    codes, texts = currencies
    findings.mark(
        items,
        currencies.filled() & (codes != np.bincount(codes, minlength=1).argmax()),
        lambda at: f"Its currency is {texts[codes[at]]}, but no amount is converted.",
    )


def _pass_on(faults: Findings, suppliers: list[str], findings: Findings) -> None:
    """Tell each item what was found in its supplier's row."""
    for item, cause in faults.failures.items():
        findings.failures.setdefault(item, f"Supplier {suppliers[item]!r}: {cause}")
    for item, remarks in faults.remarks.items():
        for remark in remarks:
            findings.remark(item, f"Supplier {suppliers[item]!r}: {remark}")
