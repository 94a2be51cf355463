"""A forecast from sales history, with its errors measured on that history."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.forecasting import errors, shape
from rss_jax.forecasting.history import History
from rss_jax.forecasting.means import blended
from rss_jax.forecasting.shape import LEVELS
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.model.demand.quantiles import Quantiles

_PAST_DATES = 104  # The most on which the built-in forecast is tried.
_SEASONAL_REACH = 26


class PastMeans(NamedTuple):
    """Forecasts made on earlier dates."""

    dates: np.ndarray  # rising: the index in the history of each forecast's first period
    means: np.ndarray  # by item, date and period ahead; NaN where not given


class Forecast(NamedTuple):
    """By item and period. `sd` and `quantiles` leave out the level error, which is by item."""

    mean: np.ndarray
    sd: np.ndarray
    quantiles: np.ndarray  # at `LEVELS`; NaN for an item that the mean and sd describe well
    level_error: np.ndarray

    def demands(self) -> Iterator[tuple[np.ndarray, Demand]]:
        """Groups of items, each with its demand."""
        shaped = ~np.isnan(self.quantiles[:, 0, 0])
        if len(items := np.flatnonzero(~shaped)):
            yield items, MatchedCounts(self.mean[items], self.sd[items])
        if len(items := np.flatnonzero(shaped)):
            yield items, Quantiles(LEVELS, self.quantiles[items], self.mean[items])


def forecast(
    history: np.ndarray,
    periods: int,
    season: int | None = None,
    *,
    means: np.ndarray | None = None,
    past: PastMeans | None = None,
) -> Forecast:
    """`history` is by item and period, with NaN where sales are unknown.

    `means` replaces the built-in means. The errors are those of `past`, or of the built-in means.
    """
    ahead = max(periods, errors.SPAN)
    known = History.of(history, ahead + _SEASONAL_REACH, season)
    today = known.periods
    dates = np.arange(max(today - _PAST_DATES, 0), today + 1)
    tried, coming = blended(known, dates, errors.SPAN, ahead)
    if past is not None:
        earlier = past.dates < today
        dates = np.append(past.dates[earlier], today)
        tried = _with_periods(past.means[:, earlier], errors.SPAN)
    else:
        tried = tried[:, :-1]
    if means is not None:
        coming = means
    tried = np.concatenate([tried, _with_periods(coming, errors.SPAN)[:, None]], axis=1)
    coming = coming[:, :periods]
    found = errors.measured(known, dates, tried)
    sd = np.sqrt(found.variance(coming))
    return Forecast(
        coming,
        sd,
        shape.quantiles(known, dates, tried, found, coming, sd),
        found.level_error[:, -1],
    )


def _with_periods(means: np.ndarray, periods: int) -> np.ndarray:
    missing = max(periods - means.shape[-1], 0)
    widths = [(0, 0)] * (means.ndim - 1) + [(0, missing)]
    return np.pad(means[..., :periods], widths, constant_values=np.nan)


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
    return []
