"""A user's forecasts, by the date on which each was made, and placed among the periods of sales."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from rss_jax.forecasting.forecast import PastMeans
from rss_jax.model.demand.base import Demand

_MEASURED_AHEAD = 13  # No error is measured further ahead than so many periods.


class Vintage(NamedTuple):
    """Forecasts of some items, made before period `made` of the sales, from period `start` on.

    They are `bare` if the table gives only their `mean`. A `level_error` that it lacks is NaN.
    """

    made: int
    start: int
    items: np.ndarray
    mean: np.ndarray
    demand: Demand
    level_error: np.ndarray
    bare: np.ndarray

    @property
    def end(self) -> int:
        return self.start + self.mean.shape[1]

    def of(self, chosen: np.ndarray) -> "Vintage":
        """Only the items that are chosen."""
        return self._replace(
            items=self.items[chosen],
            mean=self.mean[chosen],
            demand=self.demand.rearranged(itemgetter(chosen)),
            level_error=self.level_error[chosen],
            bare=self.bare[chosen],
        )

    def over(self, first: int, periods: int) -> "Vintage":
        """For these periods. Its last stands for all that follow, and its first for any before."""
        ahead = np.clip(first - self.start + np.arange(periods), 0, self.mean.shape[1] - 1)
        demand = self.demand.rearranged(lambda array: array[:, ahead])
        return self._replace(start=first, mean=self.mean[:, ahead], demand=demand)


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

    def past(self, date: int) -> PastMeans | None:
        """The means whose first period is before this date, and so has been seen."""
        if not (earlier := [each for each in self._all if each.start < date]):
            return None
        dates = np.unique([each.start for each in earlier])
        ahead = min(max(each.mean.shape[1] for each in earlier), _MEASURED_AHEAD)
        means = np.full((self.count, len(dates), ahead), np.nan)
        for each in earlier:
            near = each.mean[:, :ahead]
            means[each.items, dates.searchsorted(each.start), : near.shape[1]] = near
        return PastMeans(dates, means)
