"""How well the forecast's intervals would have held, had it been made on earlier dates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.forecasting.forecast import Forecast, PastMeans, forecast
from rss_jax.forecasting.history import in_whole_units
from rss_jax.model.demand.level.given import draw_runs

_SPANS = (1, 4, 8)
_LEVELS = (0.8, 0.95)
_MOST_ITEMS = 300
_CASES = 2400  # Items times dates, as far as the range of dates below allows.
_DATES = 8, 26
_LOOK_BACK = 52
_RUNS = 400


class Held(NamedTuple):
    """The share of totals over `span` periods that passed their `level` quantile."""

    span: int
    level: float
    expected: float  # below 1 - level, since a total in whole units often equals its quantile
    observed: float
    cases: int


def intervals_held(
    history: np.ndarray, season: int | None = None, past: PastMeans | None = None
) -> list[Held]:
    """Forecast on some past dates, and count how often the sales passed the upper limits.

    Each trial forecast sees only the sales before its date. A large catalogue is sampled.
    """
    rng, unit = np.random.default_rng(0), _units(history)
    items = np.sort(rng.permutation(len(history))[:_MOST_ITEMS])
    sales = history[items] / unit[items, None]
    if past is not None:
        past = PastMeans(past.dates, past.means[items] / unit[items, None, None])
    tallies = np.zeros((len(_SPANS), len(_LEVELS), 3))
    for date, made, given in _trials(sales, season, past):
        totals = _drawn(made, rng).cumsum(axis=-1)
        actual = np.where(given, sales[:, date : date + given.shape[1]], np.nan).cumsum(axis=-1)
        for tally, span in zip(tallies, _SPANS, strict=True):
            if span <= actual.shape[1] and (known := ~np.isnan(actual[:, span - 1])).any():
                runs = totals[known, :, span - 1]
                limits = np.quantile(runs, _LEVELS, axis=1, method="inverted_cdf")
                tally[:, 0] += (runs > limits[..., None]).mean(axis=-1).sum(axis=-1)
                tally[:, 1] += (actual[known, span - 1] > limits).sum(axis=-1)
                tally[:, 2] += known.sum()
    return [
        Held(span, level, expected / cases, observed / cases, int(cases))
        for span, tally in zip(_SPANS, tallies.tolist(), strict=True)
        for level, (expected, observed, cases) in zip(_LEVELS, tally, strict=True)
        if cases
    ]


def _units(history: np.ndarray) -> np.ndarray:
    """By item, what to count in. Demand is drawn in whole units, so decimals need small ones."""
    largest = np.nan_to_num(history).max(axis=1, initial=0)
    return np.where(in_whole_units(history), 1, largest / 1000)


def _trials(
    sales: np.ndarray, season: int | None, past: PastMeans | None
) -> Iterator[tuple[int, Forecast, np.ndarray]]:
    """Some dates, each with its forecast and where that can be judged, by item and period."""
    periods = sales.shape[1]
    if past is None:
        dates = np.arange(max(periods - _LOOK_BACK, (periods + 1) // 2), periods)
    else:
        dates = past.dates[past.dates < periods]
    count = min(len(dates), int(np.clip(_CASES // len(sales), *_DATES)))
    for at in np.linspace(0, len(dates) - 1, count).round().astype(int).tolist():
        date = int(dates[at])
        ahead = min(_SPANS[-1], periods - date)
        if past is None:
            means, given = None, np.ones((len(sales), ahead), bool)
        else:
            means = past.means[:, at, :ahead]
            means, given = np.nan_to_num(means), ~np.isnan(means)
        yield date, forecast(sales[:, :date], given.shape[1], season, means=means, past=past), given


def _drawn(made: Forecast, rng: np.random.Generator) -> np.ndarray:
    """Demand drawn from the forecast, by item, run and period."""
    runs = np.empty((len(made.mean), _RUNS, made.mean.shape[1]))
    for items, demand in made.demands():
        for row, item in enumerate(items):
            runs[item] = draw_runs(demand.cells(row), made.level_error[item], rng, _RUNS)
    return runs
