"""A forecast from sales history, with its errors measured on that history."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.forecasting import errors
from rss_jax.forecasting.averages import ratio
from rss_jax.forecasting.history import History
from rss_jax.forecasting.means import LONGEST_LEAD, blended, spike_lift
from rss_jax.forecasting.shape import LEVELS, shapes
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.model.demand.quantiles import Quantiles

_PAST_DATES = 104  # The most on which the built-in forecast is tried.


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
    """The next `periods` after `history`, which is by item and period, with NaN where unknown.

    `means` replaces the built-in means. The errors are those of `past`, or of the built-in means.
    """
    ahead = max(periods, errors.SPAN)
    known = History.of(history, max(ahead, LONGEST_LEAD), season)
    dates = np.arange(max(known.periods - _PAST_DATES, 0), known.periods + 1)
    tried, coming = blended(known, dates, errors.SPAN, ahead)
    lift = spike_lift(known)[:, None]
    if means is not None:
        # The built-in forecast's errors are measured from means that leave the spikes out.
        coming = np.pad(means, ((0, 0), (0, ahead - periods)), "edge") / lift
        tried[:, -1] = _first_span_with_demand(coming, errors.SPAN)
    if past is None or not (earlier := past.dates < known.periods).any():
        found = errors.measured(known, dates, tried)
    else:
        coming, lift = coming * lift, np.ones(1)  # A user's means have the spikes in them.
        span = min(past.means.shape[-1], errors.SPAN)
        stand_in = errors.measured(known, dates, tried).level_error[:, -1] if span == 1 else None
        dates = np.append(past.dates[earlier], known.periods)
        todays = _first_span_with_demand(coming, span)
        tried = np.concatenate([past.means[:, earlier, :span], todays[:, None]], axis=1)
        found = errors.measured(known, dates, tried, stand_in)

    centre = coming[:, :periods]
    mean, sd = centre * lift, np.sqrt(found.variance(centre))
    quantiles = np.full((*centre.shape, len(LEVELS)), np.nan)
    for items, shape in shapes(known, dates, tried, found):
        quantiles[items] = np.maximum(
            centre[items, :, None] + sd[items, :, None] * shape.quantiles, 0
        )
        mean[items] = np.maximum(centre[items] + sd[items] * shape.mean, centre[items] / 2)
        sd[items] *= shape.sd
    if means is not None:
        quantiles *= ratio(means, mean)[..., None]
        mean = means
    return Forecast(mean, sd, quantiles, found.level_error[:, -1])


def _first_span_with_demand(means: np.ndarray, span: int) -> np.ndarray:
    """The means by which today's errors are judged. Those of a span of zeros would be none."""
    first = (means > 0).argmax(axis=1)
    start = np.where(first < span, 0, np.minimum(first, means.shape[1] - span))
    return np.take_along_axis(means, start[:, None] + np.arange(span), axis=1)
