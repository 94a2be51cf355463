"""A forecast from sales history, with its errors measured on that history."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.forecasting import errors
from rss_jax.forecasting.averages import ratio
from rss_jax.forecasting.history import History
from rss_jax.forecasting.means import LONGEST_LEAD, blended, spike_lift
from rss_jax.forecasting.shape import LEVELS, compound_quantiles, lumpy, shapes
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.model.demand.quantiles import Quantiles

_PAST_DATES = 104  # The most on which the built-in forecast is tried.
# The built-in forecast follows a new level within a few periods, and a plan is then made again. So
# a larger error would not last for the horizon, and counts in the spread of the periods instead.
_MOST_LEVEL_ERROR = 0.35
_MOST_OWN_LEVEL_ERROR = 1.5  # Of a user's forecasts, which may stay wrong.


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

    def where(self, cells: np.ndarray, other: "Forecast") -> "Forecast":
        """With the `other` in these cells. With demand in both, the larger level error holds."""
        mean, sd = np.where(cells, other.mean, self.mean), np.where(cells, other.sd, self.sd)
        quantiles = np.where(cells[..., None], other.quantiles, self.quantiles)
        lacking = np.isnan(quantiles[..., 0])
        lacking &= ~lacking.all(axis=1, keepdims=True)
        quantiles[lacking] = compound_quantiles(mean[lacking], sd[lacking], 0)
        mine = self.level_error * (~cells.any(axis=1) | (~cells & (self.mean > 0)).any(axis=1))
        theirs = other.level_error * cells.any(axis=1)
        return Forecast(mean, sd, quantiles, np.maximum(mine, theirs))

    def times(self, factor: np.ndarray) -> "Forecast":
        """With each cell multiplied. A cut leaves fewer sales, whose relative spread is wider."""
        sd = self.sd * np.maximum(factor, np.sqrt(factor))
        return Forecast(
            self.mean * factor, sd, self.quantiles * factor[..., None], self.level_error
        )


def forecast(
    history: np.ndarray,
    periods: int,
    season: int | None = None,
    *,
    means: np.ndarray | None = None,
    past: PastMeans | None = None,
) -> Forecast:
    """The next `periods` after `history`, which is by item and period, with NaN where unknown.

    `means` replaces the built-in means, except where it is NaN. The errors are those of `past`, or
    of the built-in means.
    """
    ahead = max(periods, errors.SPAN)
    known = History.of(history, max(ahead, LONGEST_LEAD), season)
    dates = np.arange(max(known.periods - _PAST_DATES, 0), known.periods + 1)
    tried, coming = blended(known, dates, errors.SPAN, ahead)
    # The built-in forecast's errors are measured from means that leave the spikes out.
    centre, lift = coming[:, :periods], spike_lift(known)[:, None]
    own = np.full(centre.shape, np.nan) if means is None else means
    given = ~np.isnan(own)
    centre = np.where(given, own / lift, centre)
    if past is None or not (past.dates < known.periods).any():
        found = errors.measured(known, dates, tried, _MOST_LEVEL_ERROR)
    else:
        centre, lift = centre * lift, np.ones(1)  # A user's means have the spikes in them.
        stand_in = None
        if past.means.shape[-1] == 1:  # One period ahead cannot show a level error.
            stand_in = errors.measured(known, dates, tried, _MOST_LEVEL_ERROR).level_error[:, -1]
        dates, tried = _up_to_today(past, known.periods, _ordinary(centre, given))
        found = errors.measured(known, dates, tried, _MOST_OWN_LEVEL_ERROR, stand_in)

    mean, sd = centre * lift, np.sqrt(found.variance(centre))
    quantiles = np.full((*centre.shape, len(LEVELS)), np.nan)
    for items, shape in shapes(known, dates, tried, found):
        quantiles[items] = np.maximum(
            centre[items, :, None] + sd[items, :, None] * shape.quantiles, 0
        )
        mean[items] = np.maximum(centre[items] + sd[items] * shape.mean, centre[items] / 2)
        sd[items] *= shape.sd
    quantiles[given] *= ratio(own, mean)[given, None]
    mean = np.where(given, own, mean)
    items = lumpy(known, mean, sd)
    quantiles[items] = compound_quantiles(mean[items], sd[items], known.size[items, -1:])
    return Forecast(mean, sd, quantiles, found.level_error[:, -1])


def _ordinary(means: np.ndarray, given: np.ndarray) -> np.ndarray:
    """By item, the median of its `given` means, so that neither a promotion nor a pause sets it."""
    counted = given & (means > 0)
    counted[~counted.any(axis=1)] = True
    return np.nanmedian(np.where(counted, means, np.nan), axis=1)


def _up_to_today(past: PastMeans, today: int, ordinary: np.ndarray) -> PastMeans:
    """The first span of each earlier forecast, and one of `ordinary` means to judge today's by."""
    earlier, span = past.dates < today, min(past.means.shape[-1], errors.SPAN)
    todays = np.broadcast_to(ordinary[:, None, None], (len(ordinary), 1, span))
    means = np.concatenate([past.means[:, earlier, :span], todays], axis=1)
    return PastMeans(np.append(past.dates[earlier], today), means)
