"""All that the items table, the forecast's spare columns and present settings say of the items."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rss_jax.common.wording import figure, flag
from rss_jax.inputs.caveats import Caveat
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed, senses
from rss_jax.inputs.columns.term_columns import Cells, described, refuse_misspelt, units_in_pack
from rss_jax.inputs.columns.term_units import DISCOUNT_LEFT_OUT
from rss_jax.inputs.columns.understood import Column, Understood
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.flags import ShareOfCost
from rss_jax.inputs.items.by_item import ByItem, Source, surest
from rss_jax.inputs.items.sheets import Sheet
from rss_jax.inputs.items.stock import free_stock
from rss_jax.inputs.items.stopped import stopped_items
from rss_jax.inputs.items.unmodelled import caveats, cell_texts
from rss_jax.inputs.items.unread import largest, mark_unread
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.terms import COLUMNS, RIVALS, STOCK_FIGURES, STOCK_PARTS

_IN_PACKS = ("min_order", "max_order", *STOCK_PARTS)


@dataclass(frozen=True, eq=False)
class ItemTerms:
    """By item: the `terms` that are columns, the units that it `owes` its customers, those
    `on_order` with no date, and the name of the `unit` that it is counted in, if known.

    `sources` has the columns that were read. `prices` value its orders, but are no part of a plan.
    An item that is `stopped` is not to be ordered.
    """

    terms: dict[str, Cells]
    owes: np.ndarray
    on_order: np.ndarray | None
    unit: list[str]
    caveats: list[Caveat]
    sources: dict[str, Source]
    prices: Cells | None
    stopped: np.ndarray

    def columns_of(self, sheet: Sheet) -> dict[str, list[Column]]:
        return {
            name: own for name, (each, own) in self.sources.items() if each.table is sheet.table
        }

    def describe(self, sheet: Sheet) -> str:
        return described(self.columns_of(sheet))

    def used(self, sheet: Sheet) -> list[int]:
        return [*sheet.used, *(each.at for own in self.columns_of(sheet).values() for each in own)]


def item_terms(
    sheets: Sequence[Sheet],
    in_forecast: Mapping[str, Cells],
    inherited: Mapping[str, Cells],
    flags: Mapping[str, float],
    horizon: Horizon,
    decimal: str | None,
    valued: bool,
    findings: Findings,
) -> ItemTerms:
    """Read the sheets. `in_forecast` and `flags` have the terms that are given in those ways.

    Terms that are `inherited` from suppliers fill in. Orders that are to be `valued` need prices.
    """
    count = len(horizon.plan.starts)
    sheets = [_without_switches(sheet) for sheet in sheets]
    sources = _chosen(
        sheets,
        in_forecast,
        {*flags, *inherited},
        isinstance(flags.get("shortage_cost"), ShareOfCost),
    )
    for sheet in sheets:
        columns = sheet.understood.columns
        vague = [*sheet.understood.others, *(x.at for x in columns if x.trust > Trust.SURE)]
        refuse_misspelt(sheet.table, vague, [x.meaning for x in columns if x.stated])
    read = ByItem(sources, horizon, decimal, findings)
    cells = {meaning: read.cells(meaning) for meaning in sources}
    packs = _with_inherited(cells, inherited, in_forecast, horizon).get("pack_size")
    as_written = cells.get("price")
    _convert_packs(read, cells, packs)
    if as_written is not None:
        cells["unit_cost"] = _price_of_one(cells["price"], cells.get("price_unit"))
        _mark_divided_price(read, as_written.values, cells["unit_cost"].values)
    _mark_stock_in_packs(read, cells, packs)
    _mark_overruled_costs(read, cells, flags)
    cells = _with_inherited(cells, inherited, in_forecast, horizon)
    stock = free_stock(read, cells)
    _mark_blanks(read, cells, flags)
    if "lead_time" in inherited.keys() - {*in_forecast}:
        _mark_no_lead_time(read, cells["lead_time"], inherited["lead_time"], flags)
    prices = None
    if valued and "unit_cost" not in {*cells, *in_forecast, *flags}:
        prices = _other_prices(sheets, read, packs)

    terms = {name: each for name, each in cells.items() if name in COLUMNS}
    on_order = terms.pop("open_orders", cells.get("on_order"))
    if stock.cells is not None:
        terms["initial_stock"] = stock.cells
    given = {*terms, *sources, *in_forecast, *flags}
    found = mark_unread(sheets, sources, given, count, findings)
    found += caveats(sheets, horizon, count, decimal, findings.notes)
    _say_what_is_not_a_term(sheets, given, count, findings)
    unit = surest(sheets, "unit")
    units = [""] * count if unit is None else cell_texts(unit.sheet, unit.first, count)
    if unit is not None:
        _mark_packs_of_packs(read, cells, units)
    return ItemTerms(
        terms,
        stock.owes,
        None if on_order is None else np.nan_to_num(on_order.values),
        units,
        found,
        sources,
        prices,
        stopped_items(sheets, count, findings),
    )


def _without_switches(sheet: Sheet) -> Sheet:
    """An "In stock" or "Available" of only 0 and 1 says whether there is any, and not how much."""

    def is_switch(column: Column) -> bool:
        bare = column.header.casefold().replace("_", " ") in ("in stock", "instock", "available")
        return bare and not column.stated and set(sheet.table.top(column.at)) <= {"0", "1"}

    columns = [
        each._replace(trust=Trust.SUSPECT) if is_switch(each) else each
        for each in sheet.understood.columns
    ]
    return replace(sheet, understood=Understood(columns, sheet.understood.others))


def _chosen(
    sheets: Sequence[Sheet], in_forecast: Collection[str], flags: Collection[str], needs_price: bool
) -> dict[str, Source]:
    """The columns to read. What the user has stated shuts out what we would only infer."""
    meanings = (*COLUMNS, *STOCK_PARTS, "held", "price", "price_unit")
    found = {name: source for name in meanings if (source := surest(sheets, name))}
    stated = {*in_forecast, *(name for name, source in found.items() if source.first.stated)}

    def is_wanted(name: str, source: Source) -> bool:
        same = {name, RIVALS.get(name)}
        if name in STOCK_FIGURES:
            same = set(STOCK_FIGURES)
        elif name == "price":
            same = {name, "unit_cost"}
        elif name == "on_order":
            same = {name, "open_orders"}
        if source.first.stated:
            return True
        return not same & stated and not (source.first.trust == Trust.GUESS and same & {*flags})

    found = {name: source for name, source in found.items() if is_wanted(name, source)}
    if {"available", "on_hand"} <= found.keys():
        trusts = {name: found[name].first.trust for name in ("available", "on_hand")}
        if trusts["available"] != trusts["on_hand"]:
            del found[max(trusts, key=trusts.__getitem__)]
    # A price under another name is read only where it is needed. Otherwise it could only make a
    # plan stop buying towards the end of the horizon.
    needs_price |= "holding_rate" in {*found, *in_forecast, *flags}
    if not needs_price or "unit_cost" in found:
        found.pop("price", None)
    if "unit_cost" in found and _is_named_price(found["unit_cost"].first):
        found["price"] = found.pop("unit_cost")
    if "price" not in found:
        found.pop("price_unit", None)
    return found


def _is_named_price(column: Column) -> bool:
    """Whether `--column` only confirms a header such as "Cost per case", still to be divided."""
    meanings = [sense.meaning for sense in senses(column.header, header_synonyms.ITEM_RULES)]
    return column.trust == Trust.NAMED and meanings[:1] == ["price"]


def _with_inherited(
    cells: dict[str, Cells],
    inherited: Mapping[str, Cells],
    in_forecast: Mapping[str, Cells],
    horizon: Horizon,
) -> dict[str, Cells]:
    """An item takes its supplier's term unless it has its own, or one that stands in for it."""
    joined = dict(cells)
    for name, theirs in inherited.items():
        values, rival = theirs.values.copy(), RIVALS.get(name, "")
        if rival in cells:
            values[~np.isnan(cells[rival].values)] = np.nan
        if rival in in_forecast:
            values[horizon.plan.items[~np.isnan(in_forecast[rival].values)]] = np.nan
        own = cells.get(name, theirs._replace(values=values))
        joined[name] = own._replace(values=np.where(np.isnan(own.values), values, own.values))
    return joined


def _other_prices(sheets: Sequence[Sheet], read: ByItem, packs: Cells | None) -> Cells | None:
    """The prices under a header such as "Cost". A bad cell leaves its item without one."""
    sources = {name: x for name in ("price", "price_unit") if (x := surest(sheets, name))}
    if "price" not in sources:
        return None
    apart = ByItem(sources, read.horizon, read.decimal, Findings(remarks=read.findings.remarks))
    cells = {name: apart.cells(name) for name in sources}
    _convert_packs(apart, cells, packs)
    prices = _price_of_one(cells["price"], cells.get("price_unit"))
    for item, cause in apart.findings.failures.items():
        read.findings.remark(item, cause)
    read.mark(
        prices.values < 0, f"Its {sources['price'].first.header!r} is negative, and not read."
    )
    read.sources.update(sources)
    usable = apart.findings.sound(read.count) & (prices.values >= 0)
    return prices._replace(values=np.where(usable, prices.values, np.nan))


def _price_of_one(price: Cells, per: Cells | None) -> Cells:
    """Some ERPs keep the price of 100 or 1,000 units, with that number beside it."""
    if per is None:
        return price
    return price._replace(values=price.values / np.where(per.values > 0, per.values, 1))


def _mark_divided_price(read: ByItem, written: np.ndarray, of_one: np.ndarray) -> None:
    """A user who names a column may expect its figures to be taken as they are."""
    column = read.sources["price"].first
    if column.stated:
        read.findings.mark(
            np.arange(read.count),
            (written > 0) & (written != of_one),
            lambda item: (
                f"Its {column.header!r} is read as for {figure(written[item] / of_one[item])} "
                "units. If it is for one, head the column unit_cost."
            ),
        )


def _convert_packs(read: ByItem, cells: dict[str, Cells], packs: Cells | None) -> None:
    """Turn a column such as "MOQ (cases)" into units, by each item's pack size."""
    pack = np.full(read.count, np.nan) if packs is None else packs.values
    for name in [name for name in _IN_PACKS if name in cells]:
        column, values = read.sources[name].first, cells[name].values
        if "pack" in column.words.ideas:
            cells[name] = cells[name]._replace(values=values * np.nan_to_num(pack, nan=1))
            filled, header = np.nan_to_num(values) != 0, column.header
            text = f"{header!r} counts packs, but with no pack size it is read as units."
            read.mark(filled & np.isnan(pack), text)
            for item in np.flatnonzero(filled & (pack != 1) & ~np.isnan(pack)).tolist():
                read.findings.remark(item, f"{header!r} is read as packs of {figure(pack[item])}.")
    if "price" in cells and "pack" in (column := read.sources["price"].first).words.ideas:
        price = cells["price"]
        cells["price"] = price._replace(values=price.values / np.nan_to_num(pack, nan=1))
        text = f"{column.header!r} is for a pack, but with no pack size it is read as for a unit."
        read.mark((price.values > 0) & np.isnan(pack), text)


def _mark_stock_in_packs(read: ByItem, cells: dict[str, Cells], packs: Cells | None) -> None:
    """An `initial_stock` is taken as it stands, even under a header such as "Stock (cases)"."""
    if packs is None or "initial_stock" not in cells:
        return
    column = read.sources["initial_stock"].first
    if "pack" in column.words.ideas:
        read.mark(
            (np.nan_to_num(cells["initial_stock"].values) != 0) & (packs.values > 1),
            f"{column.header!r} is read as units. To multiply it by the pack size, give --column "
            f"'available={column.header}' instead.",
        )


def _mark_packs_of_packs(read: ByItem, cells: dict[str, Cells], units: list[str]) -> None:
    """An item that is counted in cases may have the units in a case as its "Pack size"."""
    if "pack_size" not in read.sources:
        return
    column, pack = read.sources["pack_size"].first, cells["pack_size"].values
    if column.trust == Trust.NAMED or "multiple" in column.words.ideas:
        return
    if column.stated:
        in_packs = np.array([int(units_in_pack(unit) or 0) for unit in units]) == pack
    else:
        in_packs = np.array(["pack" in parsed(unit).ideas for unit in units], bool)
    read.findings.mark(
        np.arange(read.count),
        in_packs & (pack > 1),
        lambda item: (
            f"It is counted in {units[item]!r}, and its stock, forecast and {column.header!r} are "
            f"all read in that unit. Confirm with --column 'pack_size={column.header}', or give "
            f"--column 'ignore={column.header}'."
        ),
    )


def _mark_blanks(read: ByItem, cells: dict[str, Cells], flags: Collection[str]) -> None:
    """In our own columns an empty cell means the default. In an export it may mean "unknown"."""
    stock = next((name for name in STOCK_FIGURES if name in cells), "")
    terms = (stock, "initial_stock", "stock"), ("lead_time", "lead_time", "lead time")
    for name, term, what in terms:
        source = read.sources.get(name)
        if source and name in cells and term not in flags and source.first.trust != Trust.EXACT:
            blank = np.isnan(cells[name].values) & (cells[name].rows >= 0)
            read.mark(blank, f"Its {what} is taken as 0, since {source.first.header!r} is empty.")


def _mark_no_lead_time(read: ByItem, own: Cells, suppliers: Cells, flags: Collection[str]) -> None:
    """Where suppliers have lead times, an item with none is suspect. An ERP writes 0 for unset."""
    source = read.sources.get("lead_time")
    if source is None and "lead_time" not in flags:
        read.mark(np.isnan(own.values), "Its lead time is taken as 0, since its supplier has none.")
    elif source is not None and source.first.header != "lead_time":
        read.mark(
            (own.values == 0) & (suppliers.values > 0),
            f"Its {source.first.header!r} of 0 comes before its supplier's lead time. To use that, "
            "empty the cell.",
        )


def _mark_overruled_costs(read: ByItem, cells: dict[str, Cells], flags: Collection[str]) -> None:
    """A cell comes before a flag, but a "Fixed cost" may not be the cost that the user meant."""
    for name in [name for name in cells if name in flags and name.endswith("_cost")]:
        column = read.sources[name if name in read.sources else "price"].first
        if not column.stated:
            read.mark(
                ~np.isnan(cells[name].values),
                f"Its {name} is read from {column.header!r}, and not from {flag(name)}. To use the "
                f"flag, give --column 'ignore={column.header}'.",
            )


def _say_what_is_not_a_term(
    sheets: Sequence[Sheet], given: Collection[str], count: int, findings: Findings
) -> None:
    for sheet in sheets:
        price = sheet.understood.best("price")
        if price and price.trust == Trust.SURE and not {"unit_cost", "price"} & {*given}:
            findings.notes.append(
                f"{price.header!r} in {sheet.table.name} is not needed for the plan. To count it, "
                f"give --column 'unit_cost={price.header}' and --ongoing."
            )
        for column in sheet.understood.others:
            header = sheet.table.headers[column]
            if parsed(header).ideas == {"discount"} and sheet.table.holds_text(column):
                findings.notes.append(
                    f"{header!r} in {sheet.table.name} is taken for a discount on the price, and "
                    "not for the term, which is a weight on time such as 0.995."
                )
                if header == "discount":  # Spelt as we spell the term, so perhaps meant as it.
                    filled = largest(sheet, column, count) > 0
                    findings.mark(np.arange(count), filled, DISCOUNT_LEFT_OUT)
