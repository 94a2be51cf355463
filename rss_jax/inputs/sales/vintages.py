"""A user's forecasts, by the date on which each was made, and placed among the periods of sales."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from rss_jax.forecasting.forecast import PastMeans
from rss_jax.model.demand.base import Demand

_MEASURED_AHEAD = 13  # No error is measured further ahead than so many periods.


class Vintage(NamedTuple):
    """Forecasts of some items, made before period `made` of the sales.

    `dates` has the period of each `mean`. A past forecast's run on from `made`, while a coming
    one's may have gaps. It is `bare` if the table gives only means. A `level_error` that it lacks
    is NaN.
    """

    made: int
    items: np.ndarray
    dates: np.ndarray
    mean: np.ndarray
    demand: Demand
    level_error: np.ndarray
    bare: np.ndarray

    def of(self, chosen: np.ndarray) -> "Vintage":
        """Only the items that are chosen."""
        return self._replace(
            items=self.items[chosen],
            dates=self.dates[chosen],
            mean=self.mean[chosen],
            demand=self.demand.rearranged(itemgetter(chosen)),
            level_error=self.level_error[chosen],
            bare=self.bare[chosen],
        )

    def repeated(self, first: int, periods: int) -> Demand:
        """A past forecast's demand in these periods. Its last stands for all that follow."""
        ahead = np.clip(first - self.made + np.arange(periods), 0, self.mean.shape[1] - 1)
        return self.demand.rearranged(lambda array: array[:, ahead])


class Vintages:
    """All that some tables, which have this `name`, hold for a catalogue of `count` items."""

    def __init__(self, name: str, count: int, vintages: Sequence[Vintage]) -> None:
        self.name, self.count = name, count
        self._all = sorted(vintages, key=lambda each: each.made)

    def latest(self, date: float = np.inf) -> Iterator[Vintage]:
        """Each item's latest forecast as of this date, if it has one."""
        waiting = np.ones(self.count, bool)
        for vintage in reversed(self._all):
            if vintage.made <= date and (chosen := waiting[vintage.items]).any():
                waiting[vintage.items] = False
                yield vintage if chosen.all() else vintage.of(chosen)

    def cover(self, date: float = np.inf) -> np.ndarray:
        """For each item, whether it has a forecast by this date."""
        covered = np.zeros(self.count, bool)
        for vintage in self._all:
            covered[vintage.items] |= vintage.made <= date
        return covered

    def means(self, first: int, periods: int, date: float = np.inf) -> np.ndarray:
        """By item and period from the `first`: its latest mean as of this date, or NaN."""
        means = np.full((self.count, periods), np.nan)
        for each in self.latest(date):
            rows, cells = np.nonzero((each.dates >= first) & (each.dates < first + periods))
            means[each.items[rows], each.dates[rows, cells] - first] = each.mean[rows, cells]
        return means

    def past(self, date: int) -> PastMeans | None:
        """The means whose first period is before this date, and so has been seen."""
        if not (earlier := [each for each in self._all if each.made < date]):
            return None
        dates = np.unique([each.made for each in earlier])
        ahead = min(max(each.mean.shape[1] for each in earlier), _MEASURED_AHEAD)
        means = np.full((self.count, len(dates), ahead), np.nan)
        for each in earlier:
            near = each.mean[:, :ahead]
            means[each.items, dates.searchsorted(each.made), : near.shape[1]] = near
        return PastMeans(dates, means)
