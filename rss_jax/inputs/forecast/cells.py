"""A forecast table as checked cells: one for each item and period, in that order."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files import limits
from rss_jax.files.numbers import Numbers, numbers
from rss_jax.files.table import Labels, Table, combined, merged
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.item_keys import Keys, identify
from rss_jax.inputs.columns.term_columns import Cells, amounts, term_cells
from rss_jax.inputs.columns.term_units import in_our_units
from rss_jax.inputs.columns.understood import Column, named_in
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.layouts import Layout, recognise
from rss_jax.inputs.forecast.other_rows import mark_sums, without_history, without_totals
from rss_jax.inputs.forecast.reshaping import reshaped
from rss_jax.inputs.forecast.unread import mark_other_means, unread_spreads
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.lengths import period_length
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.periods.sorting import Schedule, schedule
from rss_jax.inputs.terms import PER_UNIT

WIDE = -1
"""Stands for the period columns of a wide table, taken as one column of means."""


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """`values` and `terms` have a number for each cell of the `schedule`.

    The keys of `values` are `layout.values.columns`, or `WIDE`. `ids` and `labels` (of periods)
    keep the types that the table gave them.
    """

    table: Table
    layout: Layout
    keys: Keys
    ids: pa.Array
    labels: pa.Array
    horizon: Horizon
    values: dict[int, np.ndarray]
    terms: dict[str, Cells]
    unused: list[int]

    @property
    def schedule(self) -> Schedule:
        return self.horizon.plan


def read_forecast(
    table: Table, reading: Reading, findings: Findings, in_part: bool = False
) -> ForecastTable:
    """A forecast that is given only `in_part` may skip periods, or leave a sheet's cells empty."""
    findings.notes += table.notes
    table = reshaped(table, findings.notes)
    model = table.find(header_synonyms.MODEL)
    if model is not None and plain(table.headers[model]) not in map(plain, reading.item_columns):
        table = _one_model(table, model, reading.model)
        reading = replace(reading, model=None)
    layout = recognise(table, reading)
    table = without_totals(table, layout, reading.decimal, findings.notes)
    if (ahead := without_history(table, layout, findings.notes)) is not table:
        table, layout = ahead, recognise(ahead, reading)
    _refuse_quartiles(table, layout)
    items, keys = identify(table, layout.keys)
    terms = _term_columns(table, layout, reading)
    read, units = amounts(table, terms, reading.decimal, [*layout.periods, *layout.values.columns])
    if layout.periods:
        rows, periods, cells = _unpivoted(table, layout, read, items, in_part, findings)
        mark_sums(table, layout, read, items, findings)
        read[WIDE] = cells
    else:
        assert layout.period is not None
        rows, periods = np.arange(len(table)), period_labels(table, layout.period, layout.year)
    paths = None if layout.sample is None else table.labels(layout.sample).codes[rows]
    plan = schedule(
        table, keys.ids, rows, items[rows], periods, paths, reading, findings, in_part=in_part
    )
    findings.notes.append(
        f"Read {table.name}: {plan.description}. Columns: {layout.describe(table)}."
    )

    values = _values(table, layout, plan, read, findings)
    horizon, given = _horizon(table, layout, plan, reading), {}
    for term in terms:
        own = term_cells(term, table, read[term.at], plan.rows, plan.items, findings)
        given[term.meaning] = in_our_units(term, own, units, horizon, plan.items, findings)
        if term.meaning in PER_UNIT and "pack" in term.words.ideas:
            text = f"{term.header!r} is read as for one unit of the forecast, and not for a pack."
            findings.mark(plan.items, own.values > 0, text)
    if layout.note is not None:
        notes = table.labels(layout.note)
        findings.mark(items, notes.filled(), lambda row: notes.texts[notes.codes[row]])
    if reading.first_period is None:
        _mind_history(table, layout, plan, reading, findings)

    ids, labels = _typed_ids(table, layout, items, keys), _typed_labels(table, layout, periods)
    used = {*layout.columns, model}
    unused = [k for k in range(len(table.headers)) if k not in used]
    _mind_spread(table, layout, unused, reading, len(keys.ids), findings)
    if layout.values.mean is not None and reading.mean_column is None and reading.model is None:
        mark_other_means(table, layout.values.mean, unused, items, findings)
    return ForecastTable(table, layout, keys, ids, labels, horizon, values, given, unused)


def _refuse_quartiles(table: Table, layout: Layout) -> None:
    """Q1 and Q3 are quartiles, deciles or quarters far more often than the lowest percentiles."""
    columns = [at for level, at in layout.values.quantiles.items() if level != 0.5]
    headers = [table.headers[at] for at in columns]
    if len(headers) > 1 and all(re.search(r"[a-z][-_ ]*[1-9]$", name, re.I) for name in headers):
        raise InputError(
            f"{quoted(headers)} in {table.name} would be percentiles below the 10th. Head each "
            "quantile by its percentile, as in p25 and p75, or give --column 'ignore=HEADER'."
        )


def _values(
    table: Table, layout: Layout, plan: Schedule, read: dict[int, Numbers], findings: Findings
) -> dict[int, np.ndarray]:
    """The checked numbers of each column of the forecast itself, in the order of the plan."""
    values = {}
    for column in [WIDE] if layout.periods else layout.values.columns:
        order = plan.cells if layout.periods else plan.rows
        cells = Numbers(*(part[order] for part in read[column]))
        where = np.array(layout.periods)[plan.periods] if layout.periods else column
        values[column] = _checked(table, layout, plan, cells, where, findings)
    if layout.values.quantiles and layout.values.mean is None:
        findings.fail(
            plan.items,
            np.logical_and.reduce([np.isnan(column) for column in values.values()]),
            lambda cell: f"{table.place(plan.rows[cell])} has no forecast.",
        )
    return values


def _typed_ids(table: Table, layout: Layout, items: np.ndarray, keys: Keys) -> pa.Array:
    if len(layout.keys) == 1 and table.columns[layout.keys[0]].type != pa.string():
        return table.columns[layout.keys[0]].take(Labels(items, keys.ids).first_rows())
    return pa.array(keys.ids, pa.string())


def _typed_labels(table: Table, layout: Layout, periods: Labels) -> pa.Array:
    if layout.period is not None and layout.year is None:
        column = table.columns[layout.period]
        if column.type != pa.string():
            return column.take(periods.first_rows())
    return pa.array(periods.texts, pa.string())


def _term_columns(table: Table, layout: Layout, reading: Reading) -> list[Column]:
    named = named_in(table, "forecast", reading)
    return [
        Column(at, header, name, Trust.NAMED, named[at].unit or parsed(header).time_unit)
        if at in named
        else Column(at, header, name, Trust.EXACT)
        for name, at in layout.terms.items()
        for header in [table.headers[at]]
    ]


def _horizon(table: Table, layout: Layout, plan: Schedule, reading: Reading) -> Horizon:
    if plan.line.kind != "dates":
        reading.refuse(["period_dates"], f"the periods of {table.name} are not dates")
    header = "" if layout.period is None else table.headers[layout.period]
    length = period_length(plan, parsed(header).time_unit, reading.every)
    return Horizon(plan, header, reading.date_order, length, reading.period_dates)


def _one_model(table: Table, column: int, wanted: str | None) -> Table:
    """The rows of one model, where a column says whose each row is."""
    models = table.labels(column)
    names = [name.casefold() for name in models.texts]
    if wanted is None:
        if len(names) > 1:
            items = table.find(header_synonyms.ITEM)
            # The best model for each item is one forecast, not several.
            if items is None or len(combined([table.labels(items), models])[1]) > len(
                table.labels(items).texts
            ):
                raise InputError(
                    f"column {table.headers[column]!r} of {table.name} has several models: "
                    f"{quoted(models.texts, 20)}. Choose one with --model, or, if they are "
                    "products, name the column with --item-column."
                )
        return table
    if wanted.casefold() not in names:
        raise InputError(
            f"--model: {table.name} has no model {wanted!r}. It has {quoted(models.texts)}."
        )
    return table.take(np.flatnonzero(models.codes == names.index(wanted.casefold())))


def period_labels(table: Table, period: int, year: int | None) -> Labels:
    periods = table.labels(period)
    if year is None:
        return periods
    unit = table.headers[period][0].upper().replace("K", "W")
    codes, pairs = combined([table.labels(year), periods])
    return merged(codes, [f"{whole} {unit * part.isdigit()}{part}" for whole, part in pairs])


def _unpivoted(
    table: Table,
    layout: Layout,
    read: dict[int, Numbers],
    items: np.ndarray,
    in_part: bool,
    findings: Findings,
) -> tuple[np.ndarray, Labels, Numbers]:
    """A wide table's cells with their rows and periods. An empty end shortens the horizon."""
    texts = [table.headers[column] for column in layout.periods]
    parts = zip(*(read[column] for column in layout.periods), strict=True)
    grid = Numbers(*(np.stack(part, axis=1) for part in parts))
    filled = np.isfinite(grid.values) | grid.bad | grid.dash
    rows, periods = np.nonzero(
        filled if in_part else _planned(table, texts, filled, items, findings)
    )
    return rows, Labels(periods, texts), Numbers(*(part[rows, periods] for part in grid))


def _planned(
    table: Table, texts: list[str], filled: np.ndarray, items: np.ndarray, findings: Findings
) -> np.ndarray:
    """By row and period, the cells from the sheet's first figure to the row's last."""
    begun = np.logical_or.accumulate(filled.any(axis=0))
    ended = ~np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    findings.fail(items, ended[:, 0], lambda row: f"{table.place(row)} has no forecast.")
    short = np.flatnonzero(ended[:, filled.any(axis=0)].any(axis=1) & ~ended[:, 0])
    for row in short.tolist():
        last = texts[int(ended[row].argmax()) - 1]
        findings.remark(int(items[row]), f"The horizon ends at {last}: later cells are empty.")
    if len(short):
        findings.notes.append(
            f"Empty cells at the end of {counted(len(short), 'row')} shorten the horizon. "
            "If they mean no demand, write 0."
        )
    return begun & ~ended


def _checked(
    table: Table,
    layout: Layout,
    plan: Schedule,
    cells: Numbers,
    column: int | np.ndarray,
    findings: Findings,
) -> np.ndarray:
    """One column's numbers. Only an sd or a quantile may still be NaN for an item that is sound."""
    columns = np.broadcast_to(column, plan.rows.shape)

    def fail(faulty: np.ndarray, cause: str) -> None:
        def message(cell: int) -> str:
            row, at = plan.rows[cell], columns[cell]
            text = cause.format(repr(table.cell(at, row)))
            period = "" if layout.periods else f" (period {plan.label(cell)})"
            return f"{table.place(row)}{period}: column {table.headers[at]!r} {text}."

        findings.fail(plan.items, faulty, message)

    values = cells.values
    fail(cells.bad, "has {}, which is not a number")
    if layout.periods or column in (layout.values.mean, *layout.values.samples):
        findings.repair(plan.items, cells.dash, "dash read as zero")
        values = np.where(cells.dash, 0, values)
        fail(np.isnan(values), "has no value; write 0 for no demand")
    elif column == layout.values.sd:
        fail(values < 0, "has {}, but an sd cannot be negative")
    fail(
        abs(values) > limits.DEMAND,
        f"has {{}}, over the limit of {limits.DEMAND:,.0f} a period; count in larger units",
    )
    return values


def _mind_history(
    table: Table, layout: Layout, plan: Schedule, reading: Reading, findings: Findings
) -> None:
    """Prophet returns its fit to the history before the forecast, with nothing to mark it."""
    actual = table.find(header_synonyms.ACTUAL)
    band = [table.find([name]) for name in ("trend_lower", "trend_upper")]
    past = np.zeros(len(table), bool)
    if actual is not None and actual != layout.values.mean:
        past = np.isfinite(numbers(table, [actual], reading.decimal or ".")[actual].values)
    elif band[0] is not None and band[1] is not None:
        # The trend has no uncertainty over the history, and gains it soon after.
        past = np.array(table.columns[band[0]]) == np.array(table.columns[band[1]])
        past &= past.mean() > 0.5
    past, firsts = past[plan.rows], plan.starts[plan.horizons > 0]
    ends = np.append(firsts[1:], len(past))
    if (leaves_the_past := past[firsts] & ~past[ends - 1]).any():
        end = ends[leaves_the_past.argmax()]
        cell = int(np.flatnonzero(past[:end])[-1]) + 1
        raise InputError(
            f"{table.name} seems to hold history as far as about {table.place(plan.rows[cell - 1])}"
            f". Give the first period to plan, as in --first-period {plan.label(cell)}"
        )
    if table.find(["yhat"]) is not None:
        caution = f"The plan starts at {plan.label(0)}. Prophet's tables include the history"
        findings.notes.append(f"{caution}: if that is past, give --first-period.")
        for item in np.unique(plan.items).tolist():
            findings.remark(item, "Planned from the table's first row, which may be history.")


def _mind_spread(
    table: Table,
    layout: Layout,
    unused: list[int],
    reading: Reading,
    count: int,
    findings: Findings,
) -> None:
    """Mark every item if the spread rests on an assumption, or a column of it is not read."""
    values, everyone = layout.values, np.arange(count)
    lowest = table.headers[values.quantiles[min(values.quantiles)]] if values.quantiles else ""
    if lowest == header_synonyms.EXCEL_BOUNDS[0] and reading.interval_level is None:
        text = "Its bounds are taken as Excel's usual 95%. If they are not, give --interval-level."
        findings.mark(everyone, everyone >= 0, text)
    if values.columns != [values.mean] or layout.sample is not None or reading.distribution:
        return
    if values.mean is not None and (spreads := unread_spreads(table, values.mean, unused, reading)):
        text = (
            f"Its demand is taken as Poisson, and {quoted(spreads, 3)} is not read. Name a "
            "standard deviation with --sd-column, or confirm with --distribution poisson."
        )
        findings.mark(everyone, everyone >= 0, text)
