"""The tables that describe items, each with its rows by item and its columns by meaning."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from rss_jax.common.wording import counted, quoted
from rss_jax.files.numbers import is_numeric
from rss_jax.files.table import Labels, Table, combined
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed, senses
from rss_jax.inputs.columns.item_keys import Keys, Match, loose, match, near_miss, no_match
from rss_jax.inputs.columns.term_columns import term_columns
from rss_jax.inputs.columns.understood import Column, Understood, named_in, understand
from rss_jax.inputs.entries import Entries, paired, report_rows_without_id
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import ForecastTable
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.sorting import Schedule
from rss_jax.inputs.periods.timeline import is_period
from rss_jax.inputs.terms import STOCK_FIGURES

_FEW_CELLS = 1000


@dataclass(frozen=True, eq=False)
class Sheet:
    """`found` pairs items with rows. An item has several rows only if they are its locations.

    `used` has the columns that are read for another purpose, such as ids.
    """

    table: Table
    found: Entries
    understood: Understood
    used: Collection[int]

    def having_read(self, column: Column) -> "Sheet":
        """With this column among those that are read for another purpose."""
        columns = [each for each in self.understood.columns if each != column]
        understood = replace(self.understood, columns=columns)
        return replace(self, understood=understood, used=[*self.used, column.at])


def items_sheet(table: Table, keys: Keys, reading: Reading, findings: Findings) -> Sheet:
    """The items table. An item with two rows fails, unless they are different locations."""
    named = named_in(table, "items", reading)
    ids = match(keys, table, [at for at, each in named.items() if each.term == "item"])
    findings.notes += [*table.notes, *filter(None, [ids.note])]
    _report_unmatched(table, keys, ids, findings)
    found = paired(ids, np.ones(len(keys.ids), bool))
    understood = understand(
        table, header_synonyms.ITEM_RULES, named, ids.columns, term_columns(table)
    )
    report_rows_without_id(table, ids, found, [each.at for each in understood.columns], findings)
    places: list[int] = []
    if (found.items[1:] == found.items[:-1]).any():
        if table.find(["period", "ds", "week", "month"]) is not None:
            findings.notes.append("Costs by period go in the forecast table, not the items table.")
        elif ids.whole:
            places = _location_columns(table, understood) + _stock_statuses(table, understood)
            places = places or _guessed_locations(table, understood, found, findings)
        found = _distinct_locations(table, found, places, findings)
    else:
        _mark_unusable(table, understood, found, findings)
    understood = replace(understood, others=[k for k in understood.others if k not in places])
    return Sheet(table, found, understood, [*ids.columns, *places])


def settings_sheet(table: Table, keys: Keys, reading: Reading, own: Collection[int]) -> Sheet:
    """What a table of present settings says of the items, beyond its `own` columns."""
    named = named_in(table, "policies", reading)
    ids = match(keys, table, [at for at, each in named.items() if each.term == "item"])
    found = paired(ids, np.ones(len(keys.ids), bool))
    used = [*ids.columns, *own]
    named = {at: each for at, each in named.items() if at not in used}
    understood = understand(table, header_synonyms.ITEM_RULES, named, used, term_columns(table))
    # A bare "Quantity" beside a reorder level is as likely to be what the rule orders.
    sure = [each for each in understood.columns if each.words.ideas != {"qty"} or each.stated]
    others = [each.at for each in understood.columns if each not in sure] + understood.others
    return Sheet(table, found, Understood(sure, others), used)


def forecast_sheet(forecast: ForecastTable, reading: Reading) -> Sheet:
    """The spare columns of the forecast, with each item's first filled cell in each.

    In a long table a column of unknown meaning is another model or a covariate, and is left out.
    """
    table, plan, wide = forecast.table, forecast.schedule, bool(forecast.layout.periods)
    named = named_in(table, "forecast", reading)
    spare = [k for k in forecast.unused if k in named or _may_describe(table, k, wide)]
    items = np.flatnonzero(plan.horizons > 0)
    first = plan.rows[plan.starts[items]]
    small = table.select(spare).take(first)
    varying = []
    for at, column in enumerate(spare):
        rows = _steady_rows(table, column, plan)
        if rows is None:
            varying.append(at)
        else:
            small.columns[at] = table.columns[column].take(rows[items])
    renumbered = {spare.index(k): each for k, each in named.items() if k in spare}
    understood = understand(small, header_synonyms.ITEM_RULES, renumbered)
    columns = [
        each._replace(trust=Trust.SUSPECT) if each.at in varying else each
        for each in understood.columns
    ]
    others = understood.others if wide else []
    return Sheet(small, Entries(items, np.arange(len(items))), Understood(columns, others), [])


def _steady_rows(table: Table, column: int, plan: Schedule) -> np.ndarray | None:
    """Each item's first row that is filled in this column, or None if an item's cells differ."""
    # The first few cells show a covariate such as a price, which would take long to go through.
    for count in (_FEW_CELLS, len(plan.rows)):
        rows, items = plan.rows[:count], plan.items[:count]
        labels = table.select([column]).take(rows).labels(0)
        filled = np.flatnonzero(labels.filled())
        first = np.minimum(plan.starts, len(rows) - 1)
        first[items[filled[::-1]]] = filled[::-1]
        if (labels.codes[filled] != labels.codes[first[items[filled]]]).any():
            return None
    return rows[first]


def _may_describe(table: Table, column: int, wide: bool) -> bool:
    """Whether a spare column of the forecast could be about the item, and not about its demand."""
    header = table.headers[column]
    ideas = parsed(header).ideas
    if not table.holds_text(column) or (ideas <= {"total", "usual", "qty", "each"} and ideas):
        return False
    if senses(header, header_synonyms.ITEM_RULES):
        return True
    sums = ideas & {"total", "usual", "projected", "sold"} and not ideas & header_synonyms.STOCK
    return (
        wide and not sums and not is_period(header) and plain(header) not in header_synonyms.ACTUAL
    )


def _location_columns(table: Table, understood: Understood) -> list[int]:
    named = [each.at for each in understood.read("location")]
    return named or [
        k
        for k in understood.others
        if (ideas := parsed(table.headers[k]).ideas) & {"place", "lot"}
        and ideas <= {"place", "lot", "id", "name", "stock", "holding", "item"}
        and table.holds_text(k)
    ]


def _stock_statuses(table: Table, understood: Understood) -> list[int]:
    """A status that sets some rows apart as damaged or in quarantine divides the stock too."""
    statuses = (column.at for column in understood.read("status"))
    return [at for at in statuses if any(map(_is_unusable, table.labels(at).texts))]


def _mark_unusable(
    table: Table, understood: Understood, found: Entries, findings: Findings
) -> None:
    """With a row an item, a place such as quarantine may hold all of the stock or only some."""
    if not any(map(understood.best, STOCK_FIGURES)):
        return
    for column in _location_columns(table, understood) + _stock_statuses(table, understood):
        codes, texts = table.labels(column)
        for code, text in enumerate(texts):
            if _is_unusable(text):
                remark = f"Its stock counts in full, though {table.headers[column]!r} is {text!r}."
                findings.mark(found.items, codes[found.rows] == code, remark)


def _is_unusable(place: str) -> bool:
    return bool(re.search(header_synonyms.NOT_FOR_SALE, plain(place)))


def _guessed_locations(
    table: Table, understood: Understood, found: Entries, findings: Findings
) -> list[int]:
    """The first column of words with an unknown header, if rows of one item differ in stock."""
    stock = next(filter(None, map(understood.best, STOCK_FIGURES)), None)
    unknown = (k for k in understood.others if not parsed(table.headers[k]).ideas)
    column = next((k for k in unknown if table.holds_text(k) and not is_numeric(table, k)), None)
    repeats = found.items[1:] == found.items[:-1]
    if stock is None or column is None:
        return []
    if not np.diff(table.labels(stock.at).codes[found.rows])[repeats].any():
        return []
    header = table.headers[column]
    text = f"Its rows are added up as locations. Confirm with --column 'location={header}'."
    findings.mark(found.items[1:], repeats, text)
    return [column]


def _distinct_locations(
    table: Table, found: Entries, places: list[int], findings: Findings
) -> Entries:
    """The entries less totals, and less locations that cannot sell. A repeat fails its item."""
    one_place = Labels(np.zeros(len(table), np.int64), [""])
    codes, names = combined([table.labels(column) for column in places] or [one_place])
    place = codes[found.rows]
    order = np.lexsort((place, found.items))
    items, rows = found.items[order], found.rows[order]
    findings.fail(
        items[1:],
        (items[1:] == items[:-1]) & (place[order][1:] == place[order][:-1]),
        lambda at: (
            f"Two rows for this item: {table.place(rows[at])} and {table.place(rows[at + 1])}."
        ),
    )
    if not places:
        return found
    shown = [" ".join(filter(None, name)) for name in names]
    total = np.array([any(plain(x) in header_synonyms.TOTALS for x in name) for name in names])[
        place
    ]
    blank = np.equal(shown, "")[place]
    idle = np.array([_is_unusable(name) for name in shown])[place]
    has_parts = np.bincount(found.items, ~total)[found.items] > 0
    several = np.bincount(found.items)[found.items] > 1
    findings.mark(
        found.items, idle, lambda at: f"Its stock in {shown[place[at]]!r} is left out as unusable."
    )
    findings.mark(
        found.items,
        blank & several,
        lambda at: (
            f"{table.place(found.rows[at])} has no location, and is added to its other rows. If it "
            "is their total, remove it."
        ),
    )
    findings.notes.append(
        f"The stock of {counted(len(np.unique(found.items[several])), 'item')} is added up over "
        f"{quoted([table.headers[column] for column in places])} in {table.name}."
    )
    return found.where(~idle & ~(total & has_parts))


def _report_unmatched(table: Table, keys: Keys, ids: Match, findings: Findings) -> None:
    wanted, theirs = ids.wanted, set(ids.rows.texts)
    missing = [item for item, name in enumerate(wanted) if name not in theirs]
    known = {*wanted, ""}
    surplus = [name for name in ids.rows.texts if name not in known]
    loosely = {loose(name): name for name in surplus}
    if len(missing) == len(wanted) and not findings.partial:
        raise no_match(table, wanted, surplus)
    for item in missing:
        hint = near_miss(wanted[item], loosely)
        findings.remark(item, f"Not in {table.name}{hint}.")
        if hint:  # Flags must not stand in for a row that is all but certainly this item's.
            findings.failures.setdefault(item, f"Not in {table.name}{hint}.")
    if missing:
        findings.notes.append(
            f"{counted(len(missing), 'item')} in the forecast but not in {table.name}: "
            f"{quoted([keys.ids[item] for item in missing])}."
        )
    if surplus:
        findings.notes.append(
            f"{counted(len(surplus), 'item')} in {table.name} but not in the forecast, and so "
            f"not solved: {quoted(surplus)}."
        )
    if len(set(wanted)) < len(wanted):
        findings.notes.append(
            f"{table.name} has only part of the forecast's key, so a row serves several items."
        )
