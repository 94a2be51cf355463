"""The terms of a backtest, which are read as those of a forecast of the replayed periods."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.backtesting.results import Replay
from rss_jax.backtesting.settings import gaps
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.files.table import Table
from rss_jax.inputs.catalogue import Catalogue, build_catalogue
from rss_jax.inputs.caveats import ItemPlans, mark_plans
from rss_jax.inputs.columns.item_keys import identify
from rss_jax.inputs.sales.history import Sales
from rss_jax.inputs.suppliers.names import supplier_columns
from rss_jax.model.batch import Batch
from rss_jax.model.demand.parametric import Poisson


class Replayed(NamedTuple):
    """What is to be replayed from period `start`. The catalogue's problems hold only terms."""

    sales: Sales
    start: int
    catalogue: Catalogue


def replayed(
    sales: Sales, label: str, defaults: Mapping[str, Any], items: Table | None, **tables: Any
) -> Replayed:
    """Terms for the periods from this one on, read as for a forecast of those periods."""
    start, findings = int(sales.locate([label])[0]), sales.findings
    if start < 0:
        raise InputError(
            f"--start: {label!r} is not a period of {sales.table.name}, which runs from "
            f"{sales.periods[0]!r} to {sales.periods[-1]!r}"
        )
    owner, dates = np.divmod(np.arange(sales.values.size), len(sales.periods))
    findings.fail(
        owner,
        gaps(sales.values, start).ravel(),
        lambda cell: (
            f"{sales.table.place(sales.rows.flat[cell])}: period {sales.periods[dates[cell]]} has "
            "no sales figure, though later ones have; write 0 for none."
        ),
    )
    for item in np.flatnonzero(np.isnan(sales.values[:, start:]).all(axis=1)).tolist():
        findings.remark(
            item, f"No sales figures from {sales.periods[start]} on: nothing to replay."
        )

    table = _as_forecast(sales, start, "suppliers" in tables)
    reading = replace(
        sales.reading,
        item_column=table.headers[: len(sales.layout.keys)],
        period_column=table.headers[-2],
        mean_column=table.headers[-1],
    )
    catalogue = build_catalogue(table, items, defaults, reading, sales=sales.values, **tables)
    theirs, about_demand = catalogue.findings, (f"Read {table.name}:", "Demand:")
    findings.notes += [note for note in theirs.notes if not note.startswith(about_demand)]
    findings.failures = theirs.failures | findings.failures
    for item, remarks in theirs.remarks.items():
        findings.remarks.setdefault(item, []).extend(remarks)
    if stated := int(catalogue.has_level_error.sum()):
        findings.notes.append(
            f"Your level_error replaces that of every forecast, for {counted(stated, 'item')}."
        )
    findings.note_repairs()
    return Replayed(sales, start, replace(catalogue, findings=findings))


def mark_replay(
    catalogue: Catalogue, items: np.ndarray, terms: Batch, sold: np.ndarray, replay: Replay
) -> None:
    """Mark the `items` whose replayed orders go against a column that is not modelled.

    All quantities count steps.
    """
    if not catalogue.caveats:
        return
    orders, sold = np.nan_to_num(replay.order), np.nan_to_num(sold)
    placed, dates = orders > 0, np.arange(orders.shape[1])
    # An order lifts the position to the opening stock and all that is then on its way.
    closing = np.nan_to_num(replay.stock - terms.backorder_fraction[:, None] * replay.shortage)
    opening = np.column_stack([terms.initial_stock, closing[:, :-1]])
    so_far = np.pad(orders.cumsum(axis=1), ((0, 0), (1, 0)))
    arrived = np.take_along_axis(so_far, np.maximum(dates - terms.lead_time[:, None], 0), axis=1)
    position = opening + so_far[:, 1:] - arrived + terms.due_in_time()
    smallest = np.where(placed.any(axis=1), np.where(placed, orders, np.inf).min(axis=1), 0)
    plans = ItemPlans(
        items,
        replace(terms, demand=Poisson(sold)),
        (placed, position - orders, position),
        smallest,
        replay.fill_rate,
        catalogue.steps[items],
        replayed=True,
    )
    mark_plans(catalogue.caveats, plans, catalogue.findings)


def _as_forecast(sales: Sales, start: int, supplied: bool) -> Table:
    """A forecast of no demand for every item and replayed period, with the table's own terms.

    If items are `supplied` jointly, it keeps any columns that name their suppliers.
    """
    table, layout, periods = sales.table, sales.layout, sales.periods[start:]
    owner = identify(table, layout.keys)[0]
    last_row = np.zeros(len(sales.keys.ids), np.int64)
    last_row[owner] = np.arange(len(table))
    rows = sales.rows[:, start:]
    taken = table.take(np.where(rows >= 0, rows, last_row[:, None]).ravel())
    if (due := layout.terms.get("open_orders")) is not None:
        # A period without a row borrows the item's costs, but must not repeat its deliveries.
        taken.columns[due] = table.columns[due].take(pa.array(rows.ravel(), mask=rows.ravel() < 0))
    suppliers = supplier_columns(table, "sales", sales.reading) if supplied else {}
    kept = [*dict.fromkeys([*layout.keys, *layout.terms.values(), *suppliers])]
    period = "period" if layout.period is None else table.headers[layout.period]
    # A week's number has been joined to its year, so the header must not ask for that again.
    period = period if layout.year is None and not sales.summed else "period"
    labels = pa.array(periods * len(rows), pa.string())
    return replace(
        taken,
        headers=[*(table.headers[k] or "item" for k in kept), period, "mean"],
        columns=[*(taken.columns[k] for k in kept), labels, pa.array(np.zeros(rows.size))],
        notes=[],
    )
