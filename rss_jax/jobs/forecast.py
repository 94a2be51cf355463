"""From a table of sales to a forecast table that `solve` reads."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.files import limits
from rss_jax.forecasting.forecast import Forecast
from rss_jax.forecasting.intervals import Held, intervals_held
from rss_jax.forecasting.shape import LEVELS
from rss_jax.inputs.columns.understood import require_named
from rss_jax.inputs.forecast.layouts import NOTE
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.headings import item_columns, period_column
from rss_jax.jobs import forecast_notes
from rss_jax.jobs.forecaster import Forecaster, SalesTables
from rss_jax.model.checks import count


class Made(NamedTuple):
    """The forecast table, how its intervals held, and a message for each item that it lacks."""

    table: pa.Table
    held: list[Held]
    failures: list[str]
    notes: list[str]
    summary: str


def forecast_tables(tables: SalesTables, periods: int | None, reading: Reading) -> Made:
    """Forecast so many `periods`, or with None as far as the user's own forecasts reach."""
    if periods is not None and count("--periods", periods, 1) > limits.PERIODS:
        raise InputError(f"--periods is over the limit of {limits.PERIODS:,}")
    require_named({"sales": tables.sales}, reading)
    forecaster = Forecaster.of(tables, reading, coming=True)
    sales = forecaster.sales
    findings, ids, today = sales.findings, sales.keys.ids, len(sales.periods)
    if len(findings.failures) == len(ids):
        raise InputError(f"no item can be forecast. Item {ids[0]!r}: {findings.failures[0]}")

    periods = periods or _reach(forecaster)
    if len(ids) * periods * len(LEVELS) > limits.CELLS:
        raise InputError(f"the forecast would be over the limit of {limits.CELLS:,} cells")
    labels = sales.following(periods)
    if len(set(labels)) < len(labels):
        raise InputError(
            f"the periods of {sales.table.name} have no year, so {len(labels)} more would repeat"
        )
    made = forecaster.made_on(today, len(labels))
    forecast_notes.explain(forecaster, labels)
    findings.note_repairs()
    sound = findings.sound(len(ids))
    table = _table(forecaster, made, labels, sound)
    held = intervals_held(forecaster.history(today), forecaster.season, forecaster.past(today))
    failures = [
        f"Item {ids[item]!r} was not forecast. {cause}"
        for item, cause in sorted(findings.failures.items())
    ]
    summary = (
        f"Forecast {sound.sum():,} of {counted(len(ids), 'item')} for "
        f"{counted(periods, 'period')}, from {labels[0]} to "
        f"{labels[-1]}, with a typical level error of {np.median(made.level_error[sound]):.0%}."
    )
    return Made(table, held, failures, findings.notes, summary)


def _reach(forecaster: Forecaster) -> int:
    """The periods from the end of the sales to the last of the user's own forecasts."""
    own = [] if forecaster.own is None else list(forecaster.own.latest())
    periods = max((each.dates.max() + 1 for each in own), default=0) - len(forecaster.sales.periods)
    if periods <= 0:
        reason = ", since your forecast does not reach past the sales" * bool(own)
        raise InputError(f"give --periods, the number of periods to forecast{reason}")
    return int(periods)


def _table(
    forecaster: Forecaster, made: Forecast, labels: list[str], sound: np.ndarray
) -> pa.Table:
    """A row for each period of each item that is `sound`."""
    sales, wanted = forecaster.sales, np.broadcast_to(sound[:, None], made.mean.shape)
    items, periods = np.nonzero(wanted)
    selling = made.mean.max(axis=1)[items] > 0
    columns = {name: each.take(items) for name, each in item_columns(sales).items()}
    header, typed = period_column(sales, labels)
    columns[header] = typed.take(periods)
    columns["mean"], columns["sd"] = pa.array(made.mean[wanted]), pa.array(made.sd[wanted])
    columns["level_error"] = pa.array(made.level_error[items] * selling)
    if (shaped := ~np.isnan(made.quantiles[items, 0, 0]) & selling).any():
        for at, level in enumerate(LEVELS):
            columns[f"q{level:g}"] = pa.array(made.quantiles[..., at][wanted], mask=~shaped)
    notes = [sales.findings.message(item) or None for item in range(len(wanted))]
    in_first_row = pa.array(items, mask=periods > 0)
    if (column := pa.array(notes, pa.string()).take(in_first_row)).null_count < len(column):
        columns[NOTE] = column
    return pa.table(columns)
