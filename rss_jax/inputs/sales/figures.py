"""The figures in a table of sales, whatever its layout, each with its item and its date."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files import limits
from rss_jax.files.numbers import Numbers, is_numeric, numbers
from rss_jax.files.table import Labels, Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, is_index, kind_of, parsed
from rss_jax.inputs.columns.item_keys import Keys, id_columns, identify, key_columns
from rss_jax.inputs.columns.term_columns import note_unused
from rss_jax.inputs.columns.understood import Understood, holds_dates, named_in, understand
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import period_labels
from rss_jax.inputs.forecast.layouts import Layout, recognise
from rss_jax.inputs.forecast.other_rows import without_totals
from rss_jax.inputs.forecast.reshaping import stacked
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.timeline import is_period


class Figures(NamedTuple):
    """For each figure: its row of the `table`, its item, its period's label and its value."""

    table: Table
    layout: Layout
    keys: Keys
    rows: np.ndarray
    items: np.ndarray
    labels: Labels
    values: np.ndarray


class Grid(NamedTuple):
    """`values` and the table's `rows` by item and period, and the `days` in a period if known.

    A log that `starts_short` may lack the first days of its first period.
    """

    periods: list[str]
    values: np.ndarray
    rows: np.ndarray
    days: float | None = None
    starts_short: bool = False

    @classmethod
    def empty(cls, table: Table, items: int, periods: list[str], value: float) -> "Grid":
        if items * len(periods) > limits.CELLS:
            raise InputError(f"{table.name} is over the limit of {limits.CELLS:,} cells")
        shape = items, len(periods)
        return cls(periods, np.full(shape, value, float), np.full(shape, -1))


def read_figures(table: Table, reading: Reading, flags: bool, findings: Findings) -> Figures:
    """Units, with returns below zero, or with `flags` ones and zeros. A bad cell fails its item."""
    understood = Understood([], [])
    if reading.mean_column is not None or not _has_periods_across(table):
        table, reading, understood = _long(table, reading, flags, findings)
    layout = recognise(table, replace(reading, column=None))
    if not flags:
        table = without_totals(table, layout, reading.decimal, findings.notes)
    items, keys = identify(table, layout.keys)
    columns = layout.periods or [table.named(str(reading.mean_column), "--sales-column")]
    returned = [each.at for each in understood.read("returned")[:1] if each.at not in columns]
    read = numbers(table, columns + returned, reading.decimal, columns if flags else ())
    rows, places = np.divmod(np.arange(len(table) * len(columns)), len(columns))
    if layout.periods:
        labels = Labels(places, [table.headers[column] for column in columns])
    else:
        assert layout.period is not None
        labels = period_labels(table, layout.period, layout.year)
    parts = zip(*(read[column] for column in columns), strict=True)
    cells, items = Numbers(*(np.stack(part, axis=1).ravel() for part in parts)), items[rows]

    def fail(faulty: np.ndarray, rule: str) -> None:
        def cause(cell: int) -> str:
            text = table.cell(columns[places[cell]], rows[cell])
            period = labels.texts[labels.codes[cell]]
            return f"{table.place(rows[cell])}, period {period}: {text!r} {rule}."

        findings.fail(items, faulty, cause)

    values = np.where(cells.dash, 0, cells.values)
    findings.repair(items, cells.dash, "dash read as zero")
    if flags:
        fail(cells.bad | (values * (1 - values) != 0) & ~np.isnan(values), "is not true or false")
    fail(cells.bad, "is not a number")
    statuses = [each.at for each in understood.columns if each.meaning == "status"]
    cancelled = [each.at for each in understood.read("ended") if each.trust <= Trust.SURE]
    for column in statuses:
        values = _sales_of_a_ledger(table, column, values, findings.notes)
    for column in returned:
        fail(read[column].bad, f"has beside it a {table.headers[column]!r} that is not a number")
        values = values - abs(np.nan_to_num(read[column].values))
    for column in statuses:
        values = _by_status(table, column, values, findings.notes)
    for column in cancelled:
        values = _without_cancelled(table, column, values, findings.notes)
    note_unused(table, [*layout.columns, *returned, *statuses, *cancelled], findings.notes)
    return Figures(table, layout, keys, rows, items, labels, values)


def _has_periods_across(table: Table) -> bool:
    """Headers such as 1001 and 1002 are items, and not periods, if the periods run down."""
    numbered = [header for header in table.headers if is_period(header)]
    runs_down = (
        all(map(str.isdigit, numbered)) and not key_columns(table) and _opens_with_periods(table)
    )
    return len(numbered) > 1 and not runs_down


def _opens_with_periods(table: Table) -> bool:
    cells = table.top(0, 100) if table.holds_text(0) else []
    named = plain(table.headers[0]) in header_synonyms.PERIOD
    dated = all(re.search(r"\d{4}\D|\D\d{4}|\d/\d", cell) for cell in cells)
    return len(cells) > 1 and all(map(is_period, cells)) and (named or dated)


def _long(
    table: Table, reading: Reading, flags: bool, findings: Findings
) -> tuple[Table, Reading, Understood]:
    """A table with a column of periods, and the reading that names all its main columns."""
    named = named_in(table, "sales", reading)
    understood = understand(table, header_synonyms.SALES_RULES, named)
    period = _date_column(table, reading, understood)
    if reading.period_column is None and period is not None:
        reading = replace(reading, period_column=table.headers[period])
    if not reading.item_columns and (ids := _id_columns(table, reading.every is not None)):
        reading = replace(reading, item_column=[table.headers[k] for k in ids])
    if reading.mean_column is None:
        column = _units_column(table, understood, flags, findings)
        if column is None and period is not None and not key_columns(table):
            table = _column_for_each_item(table, period, flags, findings.notes)
            long = replace(
                reading, item_column="item", period_column=table.headers[1], mean_column="value"
            )
            return table, long, Understood([], [])
        if column is None:
            raise _no_values(table, flags)
        reading = replace(reading, mean_column=table.headers[column])
    if reading.every is not None and reading.item_columns:
        table = _rows_with_ids(table, reading, findings.notes)
    return table, reading, Understood([], []) if flags else understood


def _no_values(table: Table, flags: bool) -> InputError:
    name = "'in_stock'" if flags else "'sales', or give it with --sales-column"
    return InputError(
        f"{table.name} has no periods as headers, and no column of values. Name it {name}. "
        f"Its columns are {quoted(table.headers)}."
    )


def _date_column(table: Table, reading: Reading, understood: Understood) -> int | None:
    """The column of dates, where the usual names of a period would not find it."""
    if reading.period_column is not None:
        return table.named(reading.period_column, "--period-column")
    found = understood.read("date")
    dated = [x.at for x in found if "date" in x.words.ideas or holds_dates(table, x.at)]
    usual = [k for name in header_synonyms.PERIOD if (k := table.find([name])) is not None]
    if usual and not (reading.every and dated):
        return next((k for k in usual if len(table.labels(k).texts) > 1), usual[0])
    if not dated and _opens_with_periods(table):
        return 0
    return next(iter(dated), None)


def _id_columns(table: Table, is_log: bool) -> list[int]:
    """The key columns, where the usual names would miss them or would take a line's own number."""
    usual, coded = key_columns(table), id_columns(table)
    main = table.find(header_synonyms.SERIES + header_synonyms.PRODUCT)
    if not is_log:
        return coded[:1] if main is None and not usual else []
    if main is None or (coded and "item" not in parsed(table.headers[main]).ideas):
        main = coded[0] if coded else None
    # A log's channel or region says where a sale was made, and not which stock served it.
    places = [k for k in usual if "place" in parsed(table.headers[k]).ideas]
    return [] if main is None else sorted({main, *(k for k in places if k != main)})


def _units_column(
    table: Table, understood: Understood, flags: bool, findings: Findings
) -> int | None:
    """Beside a "Quantity", a column of "Sales" is money."""
    if flags:
        return table.find(("instock", "available", "value"))
    actual, found = table.find(header_synonyms.ACTUAL), understood.read("sales")
    if actual is not None or not found or found[0].trust > Trust.SURE:
        named = table.find((*header_synonyms.ACTUAL, *header_synonyms.QUANTITY))
        if named is not None or not found:
            return named
    findings.notes.append(f"The units sold in {table.name} are {found[0].header!r}.")
    return found[0].at


def _column_for_each_item(table: Table, period: int, flags: bool, notes: list[str]) -> Table:
    """The long form of a table that has a row for each period and a column for each item."""
    skipped = (*header_synonyms.TOTALS, *header_synonyms.PERIOD)
    own = {
        header: [k]
        for k, header in enumerate(table.headers)
        if k != period and not is_index(header) and plain(header) not in skipped
        if flags or is_numeric(table, k) or not table.top(k, 1)
    }
    if not own:
        raise _no_values(table, flags)
    year = table.find(["year"])
    kept = [period, *([] if year in (None, period) else [year])]
    note_unused(table, [*kept, *(k for (k,) in own.values())], notes)
    notes.append(f"{table.name} has a column for each of {counted(len(own), 'item')}.")
    return stacked(table, kept, own, ["value"])


def _rows_with_ids(table: Table, reading: Reading, notes: list[str]) -> Table:
    """A log without its lines for freight, tips and the like, which name no item."""
    blank = np.zeros(len(table), bool)
    for name in reading.item_columns:
        if "place" not in parsed(name).ideas:
            blank |= ~table.labels(table.named(name, "--item-column")).filled()
    if not blank.any() or blank.all():
        return table
    first = table.place(int(blank.argmax()))
    notes.append(f"Left out {counted(blank.sum(), 'line')} with no id, such as {first}.")
    return table.take(np.flatnonzero(~blank))


def _sales_of_a_ledger(
    table: Table, column: int, values: np.ndarray, notes: list[str]
) -> np.ndarray:
    """A stock ledger has purchases and transfers among its sales, and may count sales below 0."""
    codes, texts = table.labels(column)
    kinds = np.array([kind_of(text, header_synonyms.SALE_STATUSES) for text in texts])[codes]
    sales, others = values[kinds == "sale"], kinds == "movement"
    if len(sales) and others.any():
        words = quoted([texts[code] for code in np.unique(codes[others])], 3)
        lines = counted(others.sum(), "line")
        notes.append(f"{lines} with {table.headers[column]!r} {words}: left out, as no sale.")
        values = np.where(others, 0, values)
    if (sales < 0).sum() > (sales > 0).sum():
        notes.append(f"{table.name} counts sales below zero, so its signs are reversed.")
        values = 0 - values
    return values


def _without_cancelled(
    table: Table, column: int, values: np.ndarray, notes: list[str]
) -> np.ndarray:
    """The values with nothing for a line that has a yes or a date under "Cancelled"."""
    codes, texts = table.labels(column)
    unset = (*header_synonyms.NO, *header_synonyms.NO_DATE)
    dated = [not re.search(header_synonyms.PLACEHOLDER_DATE, text) for text in texts]
    cancelled = (np.array([plain(text) not in unset for text in texts]) & dated)[codes]
    if cancelled.any():
        lines = counted(cancelled.sum(), "line")
        notes.append(f"{lines} with {table.headers[column]!r} set: left out.")
    return np.where(cancelled, 0, values)


def _by_status(table: Table, column: int, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """The values with nothing for a cancelled line, and with a credit note's below zero."""
    codes, texts = table.labels(column)
    kinds = np.array([kind_of(text, header_synonyms.SALE_STATUSES) for text in texts])[codes]
    for kind, what in (("ended", "left out"), ("return", "taken as returned")):
        if (chosen := kinds == kind).any():
            words = quoted([texts[code] for code in np.unique(codes[chosen])], 3)
            lines = counted(chosen.sum(), "line")
            notes.append(f"{lines} with {table.headers[column]!r} {words}: {what}.")
    return np.where(kinds == "ended", 0, np.where(kinds == "return", -abs(values), values))
