"""A forecast in other periods than its own: months spread over weeks, or days summed to them."""

from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
from dateutil.relativedelta import relativedelta

from rss_jax.common.errors import InputError
from rss_jax.files import limits
from rss_jax.files.table import Labels
from rss_jax.files.text import spelt
from rss_jax.inputs.columns.term_columns import Cells
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import ForecastTable
from rss_jax.inputs.forecast.distributions import Part
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.lengths import DAYS
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.periods.sorting import schedule
from rss_jax.inputs.periods.timeline import timeline
from rss_jax.inputs.terms import COLUMNS
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import MatchedCounts, Poisson

_EVENTS = ("open_orders", "must_review")
"""The terms that happen once, at the start of a period."""


def replanned(
    forecast: ForecastTable, parts: list[Part], reading: Reading, findings: Findings
) -> tuple[ForecastTable, list[Part]]:
    """The forecast and its demand in the periods of `reading.every`, from its first day on.

    Each day of a period has an equal share of its mean and of its variance, so totals are kept.
    """
    old, every = forecast.schedule, str(reading.every)
    if old.line.kind != "dates" or old.horizons.max() < 2:
        raise InputError(
            f"--every {every}: the periods of {forecast.table.name} have another length, and "
            f"cannot be converted without two or more dates such as 2027-01. "
            f"It has {old.label(0)!r}."
        )
    starts, ends = forecast.horizon.spans()
    planned = np.unique(old.periods)
    edges = _edges(
        _first_day(old.texts, starts[planned].min(), reading), ends[planned].max(), every
    )

    pieces, sources, codes = [], [], []
    terms: dict[str, list[np.ndarray]] = {name: [] for name in forecast.terms}
    for part in (each for whole in parts for each in _by_calendar(whole, old.periods)):
        own = old.periods[part.cells[0]]
        until = ends[own] if old.working_days else np.append(starts[own[1:]], ends[own[-1]])
        overlap = np.minimum.outer(until, edges[1:]) - np.maximum.outer(starts[own], edges[:-1])
        shares = np.maximum(overlap, 0) / (until - starts[own])[:, None]
        if not len(covered := np.flatnonzero(shares.any(axis=0))):
            findings.failures |= dict.fromkeys(part.items.tolist(), "No forecast to plan for.")
            continue
        shares = shares[:, covered[0] : covered[-1] + 1]
        pieces.append((part.items, _spread(part.demand, shares)))
        sources.append(part.cells[:, (shares > 0).argmax(axis=0)].ravel())
        codes.append(np.tile(np.arange(covered[0], covered[-1] + 1), len(part.items)))
        for name, cells in forecast.terms.items():
            terms[name].append(_moved(name, cells.values[part.cells], shares).ravel())
    if not pieces:
        return forecast, []

    days = [date.fromordinal(int(edge)) for edge in edges[:-1]]
    texts = [(day.replace(day=1) if every == "month" else day).isoformat() for day in days]
    source, labels = np.concatenate(sources), Labels(np.concatenate(codes), texts)
    plan = schedule(
        forecast.table,
        forecast.keys.ids,
        old.rows[source],
        old.items[source],
        labels,
        None,
        Reading(),
        Findings(),  # All that it could find has been said of the table's own periods.
    )
    if plan.horizons.max() == 1:
        plan = replace(plan, step=DAYS[every])
    findings.notes.append(
        f"Planned by the {every}: {plan.description}. Lead times without a unit, and holding and "
        f"shortage costs, count in {every}s. A {every} that the forecast covers in part has only "
        "that part's demand."
    )
    moved = {
        name: Cells(np.concatenate(values)[plan.cells], plan.rows, forecast.table)
        for name, values in terms.items()
    }
    typed = pa.array(texts, pa.string())
    if pa.types.is_temporal(forecast.labels.type):
        typed = typed.cast(pa.date32()).cast(forecast.labels.type)
    horizon = Horizon(plan, "", reading.date_order, forecast.horizon.length, "start")
    return replace(forecast, labels=typed, horizon=horizon, terms=moved), [
        Part(items, plan.starts[items, None] + np.arange(demand.shape[1]), demand)
        for items, demand in pieces
    ]


def _first_day(labels: list[str], earliest: float, reading: Reading) -> int:
    """The day on which the plan starts: the forecast's first, or a later `first_period`."""
    first = spelt(reading.first_period)
    if first and first not in labels:
        earliest = max(earliest, timeline([first], reading.date_order).clock[0])
    return int(earliest)


def _edges(first: int, end: float, every: str) -> np.ndarray:
    """The days on which the new periods start, and the day after the last."""
    count = int((end - first) / DAYS[every]) + 3
    if count > limits.PERIODS:
        raise InputError(f"--every {every} gives more than the limit of {limits.PERIODS:,} periods")
    if every == "month":
        month = date.fromordinal(first).replace(day=1)
        later = [(month + relativedelta(months=k)).toordinal() for k in range(1, count)]
        edges = np.array([first, *later])
    else:
        edges = first + int(DAYS[every]) * np.arange(count)
    return edges[: np.searchsorted(edges, end) + 1]


def _by_calendar(part: Part, periods: np.ndarray) -> list[Part]:
    """The part, split so that all the items of each piece have the same periods."""
    first = periods[part.cells[:, 0]]
    return [part.of(np.flatnonzero(first == code)) for code in np.unique(first)]


def _spread(demand: Demand, shares: np.ndarray) -> Demand:
    if isinstance(demand, Poisson):
        return Poisson(demand.mean @ shares)
    mean, variance = demand.moments()
    if isinstance(demand, MatchedCounts):  # Its own sd, which whole numbers have not yet bounded.
        variance = np.where(mean > 0, demand.sd**2, 0)
    return MatchedCounts(mean @ shares, np.sqrt(variance @ shares))


def _moved(name: str, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A column of the forecast, by item and old period, as it is in the new periods."""
    overlaps = shares > 0
    if name in _EVENTS:
        first = np.arange(shares.shape[1]) == overlaps.argmax(axis=1)[:, None]
        total = np.nan_to_num(values) @ first
        return np.minimum(total, COLUMNS[name].high)
    moved = values[:, overlaps.argmax(axis=0)]
    if not COLUMNS[name].by_period:  # It may be in any one row, and is refused if it varies.
        moved[:, 0], moved[:, -1] = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return moved
