"""Which columns of a table of sales hold its items, its dates and its units."""

import re
from dataclasses import replace

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.numbers import is_numeric
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, is_index, parsed
from rss_jax.inputs.columns.item_keys import id_columns, key_columns
from rss_jax.inputs.columns.term_columns import note_unused
from rss_jax.inputs.columns.understood import Understood, holds_dates, named_in, understand
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.reshaping import stacked
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.timeline import is_period


def has_periods_across(table: Table) -> bool:
    """Whether it has a column for each period. 1001 and 1002 are items if the periods run down."""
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


def as_long(
    table: Table, reading: Reading, flags: bool, findings: Findings
) -> tuple[Table, Reading, Understood]:
    """The table with a row for each figure, and a reading that names all its main columns.

    Also what its other columns mean, such as a line's status. With `flags`, nothing.
    """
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
    main = table.find(header_synonyms.ITEM)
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
    """The column of units sold, or of flags. Beside a "Quantity", one of "Sales" is money."""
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
