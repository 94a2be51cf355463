"""The safety net: marks for items with a figure that is not read, and could change an order."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from rss_jax.common.wording import quoted
from rss_jax.inputs.caveats import Caveat, on_any_order
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.harmless import could_be_units, has_fractions
from rss_jax.inputs.columns.headers import Trust, parsed, surely
from rss_jax.inputs.columns.term_columns import amounts, units_in_pack, with_time_unit
from rss_jax.inputs.columns.understood import Column, holds_amounts
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.items.by_item import Source
from rss_jax.inputs.items.sheets import Sheet
from rss_jax.inputs.items.unmodelled import cell_texts
from rss_jax.inputs.terms import QUANTITIES, STOCK_FIGURES, STOCK_PARTS

_LONGEST_LEAD_TIME = 366
_FEW_CELLS = 100
_LOTS = ("min_order", "max_order", "pack_size")
_NO_DELAY = header_synonyms.HARMLESS - {"lead", "time", *header_synonyms.TIME_UNITS} | {"customer"}


def mark_unread(
    sheets: Sequence[Sheet],
    sources: Mapping[str, Source],
    given: Collection[str],
    count: int,
    findings: Findings,
) -> list[Caveat]:
    """Mark the items that may have a quantity or a time in a column that is not read.

    `given` has the terms that a flag or a column gives. Returns the like doubts about lot sizes,
    which matter only to an item that orders.
    """
    caveats: list[Caveat] = []
    for sheet in sheets:
        if "pack_size" not in given:
            caveats += _worded_packs(sheet, count)
        related = [*_lone_minimums(sheet), *_related(sheet)]
        named = {column.at for column in related}
        for term, what, columns in (
            ("initial_stock", "stock", _possible_stock),
            ("lead_time", "lead time", _possible_lead_times),
        ):
            if term not in given:
                possible = list(columns(sheet))
                _mark_zero(sheet, term, what, possible, count, findings)
                named.update(possible)
        unknown = {*_unknown_units(sheet), *_further_stock(sheet, sources)}
        if "lead_time" in sources:
            unknown.update(_further_times(sheet))
        _mark_unknown(sheet, sorted(unknown - named), count, findings)
        if not {"on_order", "open_orders", "reserved"} & {*given}:
            _mark_projections(sheet, sources, count, findings)
        for column in [*sheet.understood.columns, *related]:
            settled = column.meaning in given and column.meaning in _LOTS
            netted = column.meaning == "reserved" and "available" in given
            if column.trust == Trust.SUSPECT and not settled and not netted:
                text = (
                    f"{column.header!r} in {sheet.table.name} is not read, but may be its "
                    f"{column.meaning}. Give --column '{column.meaning}={column.header}', or "
                    f"--column 'ignore={column.header}'."
                )
                values = largest(sheet, column.at, count)
                if column.meaning in _LOTS:
                    caveats.append(on_any_order(values > 1, text))
                elif column.meaning in ("on_order", "reserved", "backlog"):
                    findings.mark(np.arange(count), values > 0, text)
    return caveats


def largest(sheet: Sheet, column: int, count: int) -> np.ndarray:
    """Each item's largest figure in a column, whatever its sign and unit, and 0 for none.

    Words count as more than any figure.
    """
    table, values = sheet.table, np.zeros(count)
    plainly = Column(column, table.headers[column], "lead_time", Trust.SUSPECT)
    read = amounts(table, [plainly], ".").numbers[column]
    np.fmax.at(
        values, sheet.found.items, np.where(read.bad, np.inf, abs(read.values))[sheet.found.rows]
    )
    return values


def _mark_zero(
    sheet: Sheet, term: str, what: str, columns: list[int], count: int, findings: Findings
) -> None:
    def text(headers: list[str]) -> str:
        return (
            f"Its {what} is taken as 0, while in {sheet.table.name} we do not read "
            f"{quoted(headers, 4)}. If that is the {what}, give --column '{term}=HEADER', and if "
            "not, --column 'ignore=HEADER'."
        )

    mark_filled(sheet, columns, text, count, findings)


def _mark_unknown(sheet: Sheet, columns: list[int], count: int, findings: Findings) -> None:
    def text(headers: list[str]) -> str:
        return (
            f"In {sheet.table.name} we do not read {quoted(headers, 4)}, which could change its "
            "order. For each, give --column 'TERM=HEADER' with a term such as reserved, on_order, "
            "pack_size or min_order, or --column 'ignore=HEADER'."
        )

    mark_filled(sheet, columns, text, count, findings)


def mark_filled(
    sheet: Sheet,
    columns: list[int],
    text: Callable[[list[str]], str],
    count: int,
    findings: Findings,
) -> None:
    """Mark each item with the headers of those columns in which it is neither empty nor 0."""
    if columns:
        filled = np.array([largest(sheet, column, count) > 0 for column in columns])
        headers = np.array([sheet.table.headers[column] for column in columns])
        findings.mark(
            np.arange(count), filled.sum(axis=0) > 0, lambda k: text(headers[filled[:, k]].tolist())
        )


def _mark_projections(
    sheet: Sheet, sources: Mapping[str, Source], count: int, findings: Findings
) -> None:
    """A "Forecasted Quantity" that is not the stock shows that units are coming or promised."""
    stock = next((sources[name] for name in STOCK_FIGURES if name in sources), None)
    if stock is None or stock.sheet is not sheet or stock.first.stated:
        return
    for column in _numeric_others(sheet):
        header = sheet.table.headers[column]
        ideas, unknown, _ = parsed(header)
        if {"projected"} < ideas <= header_synonyms.PROJECTED_STOCK and not unknown:
            findings.mark(
                np.arange(count),
                largest(sheet, column, count) != largest(sheet, stock.first.at, count),
                f"{header!r} differs from its stock, so units may be on order or reserved. Give "
                f"those too, or --column 'ignore={header}'.",
            )


def _unknown_units(sheet: Sheet) -> Iterator[int]:
    """Columns of no known meaning that could be reserved stock, an open order or a lot size."""
    table, counts = sheet.table, (*QUANTITIES, *STOCK_PARTS)
    quantities = [each.at for each in sheet.understood.columns if each.meaning in counts]
    fractions = any(has_fractions(table, at) for at in quantities)
    return (at for at in _numeric_others(sheet) if could_be_units(table, at, fractions))


def _worded_packs(sheet: Sheet, count: int) -> Iterator[Caveat]:
    """A cell such as "Box of 24" may be a pack size, whatever its header."""
    table = sheet.table
    for at in filter(table.holds_text, sheet.understood.others):
        header = table.headers[at]
        is_place = parsed(header).ideas & {"place", "lot"}
        if not is_place and any(map(units_in_pack, table.top(at, _FEW_CELLS))):
            cells = cell_texts(sheet, Column(at, header, "pack_size", Trust.SUSPECT), count)
            yield on_any_order(
                np.array([int(units_in_pack(cell) or 0) > 1 for cell in cells]),
                f"{header!r} in {table.name} is not read, but may be its pack_size. Give --column "
                f"'pack_size={header}', or --column 'ignore={header}'.",
            )


def _further_stock(sheet: Sheet, sources: Mapping[str, Source]) -> Iterator[int]:
    """A "Stock York" that is passed over for a plain "Stock" may be more of it."""
    read = [column for name in STOCK_FIGURES if name in sources for column in sources[name].columns]
    if read and not any(each.stated or "total" in each.words.ideas for each in read):
        for column in sheet.understood.columns:
            if column.meaning in STOCK_FIGURES and column.words.unknown and column not in read:
                yield column.at


def _further_times(sheet: Sheet) -> Iterator[int]:
    """Times such as "Transit days", which may come on top of the lead time that is read."""
    for column in _possible_lead_times(sheet):
        words = parsed(sheet.table.headers[column])
        bare = not words.ideas - {"item", *header_synonyms.TIME_UNITS} and not words.unknown
        timely = words.ideas - {"item"} or _holds_times(sheet, column)
        others = words.ideas - {"safety"} if "lead" in words.ideas else words.ideas
        if timely and not bare and not others & _NO_DELAY:
            yield column


def _numeric_others(sheet: Sheet) -> Iterator[int]:
    table = sheet.table
    return (k for k in sheet.understood.others if table.holds_text(k) and holds_amounts(table, k))


def _suspects(sheet: Sheet, meanings: Collection[str]) -> Iterator[int]:
    columns = sheet.understood.columns
    return (each.at for each in columns if each.trust == Trust.SUSPECT and each.meaning in meanings)


def _possible_stock(sheet: Sheet) -> Iterator[int]:
    yield from _suspects(sheet, STOCK_FIGURES)
    ideas = {k: parsed(sheet.table.headers[k]).ideas for k in _numeric_others(sheet)}
    about_stock = [
        k for k in ideas if ideas[k] & header_synonyms.STOCK and not ideas[k] & {"id", "flag"}
    ]
    yield from about_stock
    yield from (
        k for k in ideas if k not in about_stock and not ideas[k] & header_synonyms.NOT_STOCK
    )


def _possible_lead_times(sheet: Sheet) -> Iterator[int]:
    """Columns of times, and those of small whole numbers whose header tells nothing at all."""
    yield from _suspects(sheet, ("lead_time",))
    for column in _numeric_others(sheet):
        ideas = parsed(sheet.table.headers[column]).ideas - {"item"}
        timely = ideas & {"time", "delivery", "day", "workday", "week", "month"}
        unrelated = ideas & {"stock", "past", "sold", "qty", "date", "safety", "usual", "billed"}
        if "lead" in ideas:
            timely, unrelated = ideas, ideas & {"customer", "sold"}
        elif not ideas & _NO_DELAY and _holds_times(sheet, column):
            timely, unrelated = frozenset(["time"]), frozenset()
        if timely and not unrelated:
            yield column
        elif not ideas:
            values = largest(sheet, column, int(sheet.found.items.max(initial=0)) + 1)
            if 1 < values.max() <= _LONGEST_LEAD_TIME and (values % 1 == 0).all():
                yield column


def _holds_times(sheet: Sheet, column: int) -> bool:
    """Whether the cells spell out a unit of time, as in "3 weeks". A "3M" or "60W" does not."""
    cells = sheet.table.top(column, _FEW_CELLS)
    return any(with_time_unit(cell) and parsed(cell).time_unit for cell in cells)


def _related(sheet: Sheet) -> Iterator[Column]:
    """Columns that no rule accounts for, though a word of theirs belongs to a term."""
    for column in _numeric_others(sheet):
        header = sheet.table.headers[column]
        ideas = parsed(header).ideas
        if not ideas & {*header_synonyms.NOT_STOCK - {"supplier", "customer"}, "money", "past"}:
            for meaning, words in header_synonyms.RELATED.items():
                if any(set(each.split()) <= ideas for each in words.split(",")):
                    yield Column(column, header, meaning, Trust.SUSPECT)
                    break


def _lone_minimums(sheet: Sheet) -> Iterator[Column]:
    """A "Min Qty" beside no maximum may be the supplier's minimum, and not a reorder level."""
    headers = sheet.table.headers
    if not any(
        "max" in parsed(h).ideas and surely(h, header_synonyms.POLICY_RULES) for h in headers
    ):
        for column in _numeric_others(sheet):
            if parsed(headers[column]).ideas - {"item"} == {"min", "qty"}:
                yield Column(column, headers[column], "min_order", Trust.SUSPECT)
