"""The figures in a table of sales, whatever its layout, each with its item and its date."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import figure
from rss_jax.files import limits
from rss_jax.files.numbers import Numbers, numbers
from rss_jax.files.table import Labels, Table
from rss_jax.forecasting.outliers import beyond_belief
from rss_jax.inputs.columns.headers import Trust
from rss_jax.inputs.columns.item_keys import Keys, identify
from rss_jax.inputs.columns.term_columns import note_unused
from rss_jax.inputs.columns.understood import Understood
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import period_labels
from rss_jax.inputs.forecast.layouts import Layout, recognise
from rss_jax.inputs.forecast.other_rows import without_totals
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.columns import as_long, has_periods_across
from rss_jax.inputs.sales.line_kinds import (
    by_status,
    sales_of_a_ledger,
    stock_corrections,
    without_cancelled,
)


class Figures(NamedTuple):
    """For each figure: its row of the `table`, its item, its period's label and its value."""

    table: Table
    layout: Layout
    keys: Keys
    rows: np.ndarray
    items: np.ndarray
    labels: Labels
    values: np.ndarray


class ByPeriod(NamedTuple):
    """`values` and the table's `rows` by item and period, and the `days` in a period if known.

    A log that `starts_short` may lack the first days of its first period. `doubted` is true in a
    period whose only sale was left out as beyond belief.
    """

    periods: list[str]
    values: np.ndarray
    rows: np.ndarray
    doubted: np.ndarray
    days: float | None = None
    starts_short: bool = False

    @classmethod
    def empty(cls, table: Table, items: int, periods: list[str], value: float) -> "ByPeriod":
        limits.require_cells(table.name, items * len(periods))
        shape = items, len(periods)
        return cls(periods, np.full(shape, value, float), np.full(shape, -1), np.zeros(shape, bool))


def read_figures(table: Table, reading: Reading, flags: bool, findings: Findings) -> Figures:
    """Units, with returns below zero, or with `flags` ones and zeros. A bad cell fails its item."""
    understood = Understood([], [])
    if reading.mean_column is not None or not has_periods_across(table):
        table, reading, understood = as_long(table, reading, flags, findings)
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
        values = sales_of_a_ledger(table, column, values, findings.notes)
    for column in returned:
        fail(read[column].bad, f"has beside it a {table.headers[column]!r} that is not a number")
        values = values - abs(np.nan_to_num(read[column].values))
    for column in statuses:
        values = by_status(table, column, values, findings.notes)
    for column in cancelled:
        values = without_cancelled(table, column, values, findings.notes)
    used = [*layout.columns, *returned, *statuses, *cancelled]
    for price in understood.read("price")[:1] if reading.every else ():
        if (corrections := stock_corrections(table, price.at, values, findings.notes)).any():
            values, used = np.where(corrections, 0, values), [*used, price.at]
    note_unused(table, used, findings.notes)
    return Figures(table, layout, keys, rows, items, labels, values)


def sound_items(table: Table, count: int, findings: Findings) -> np.ndarray:
    """Whether each of the table's items has not failed. Raises if all have."""
    if not (sound := findings.sound(count)).any():
        raise InputError(f"no item of {table.name} can be used. {findings.failures[0]}")
    return sound


def slips(
    items: np.ndarray, values: np.ndarray, where: Callable[[int], str], findings: Findings
) -> np.ndarray:
    """Which of these sales are beyond belief. Each is named on its item, by `where` it stands."""
    doubted = beyond_belief(items, values)
    for at in np.flatnonzero(doubted).tolist():
        text = f"A sale of {figure(values[at])} {where(at)} is far beyond belief, and is left out."
        findings.remark(int(items[at]), text)
        findings.notes.append(text)
    return doubted
