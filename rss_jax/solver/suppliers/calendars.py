"""Calendars worth trying for one supplier, from what each cycle costs. One is a flag by date."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from rss_jax.solver.suppliers.stand_in import CycleCosts

_IDLE = 0.02  # A date with less chance of an order only bridges a long gap.
_SCALES = (0.5, 2, 0.7, 1.4, 0.25, 4)  # Of the shared cost, for calendars with more or fewer dates.
_MARGINS = (1.15, 0, 1.35, 0.85)  # Likewise of the minimum.


class Network(NamedTuple):
    """A calendar is a path from its first date to the end, through cycles."""

    cycles: CycleCosts
    order_cost: np.ndarray  # by date, at present value
    min_value: float
    needs: np.ndarray  # by date, the value of what the items would order if all dates were free
    possible: np.ndarray  # by date, whether any item can review

    def first_guesses(self) -> Iterator[np.ndarray]:
        """The most promising first, and perhaps with repeats. The costs may still be far out."""
        yield (best := self.shortest())
        if self.min_value:
            yield from (self.shortest(margin=margin) for margin in _MARGINS[:2])
        yield from (self.shortest(scale) for scale in _SCALES[:2])
        yield self._evenly(best, 0)
        yield self.shortest(today=not best[0])
        yield from (self._evenly(best, more) for more in (-1, 1))
        yield self.possible
        yield from (self.shortest(scale) for scale in _SCALES[2:])
        yield from (self.shortest(margin=margin) for margin in _MARGINS[2:])
        yield from self._ranked_neighbours(best)

    def improvements(self, calendar: np.ndarray) -> Iterator[np.ndarray]:
        """The same, if the costs are about this calendar."""
        yield self.shortest()
        yield self.shortest(today=not calendar[0])
        yield self._evenly(calendar, 0)
        yield from self._ranked_neighbours(calendar)

    def every_calendar(self) -> Iterator[np.ndarray]:
        choices = [(False, True) if possible else (False,) for possible in self.possible]
        return map(np.array, product(*choices))

    def shortest(
        self, scale: float = 1, margin: float = 1, today: bool | None = None
    ) -> np.ndarray:
        """The best path at multiples of the shared cost and the minimum, with or without today."""
        costs, dates = self._costs(scale, margin), len(self.possible)
        longest = costs.shape[1]
        onward, following = np.zeros(dates + longest + 1), np.zeros(dates, np.int64)
        for date in reversed(range(dates)):
            totals = costs[date] + onward[date + 1 : date + 1 + longest]
            onward[date], following[date] = totals.min(), date + 1 + totals.argmin()
        starts = self.cycles.first + onward[:longest]
        if today is not None:
            starts[(np.arange(longest) == 0) != today] = np.inf
        calendar, date = np.zeros(dates, bool), int(starts.argmin())
        while date < dates:
            calendar[date] = self.cycles.chance[date, following[date] - date - 1] > _IDLE
            date = following[date]
        return calendar & self.possible

    def _costs(self, scale: float, margin: float) -> np.ndarray:
        """By date and length. A later cycle too short for the minimum is the last resort."""
        cost, chance = self.cycles.cost, self.cycles.chance
        cost = cost + scale * self.order_cost[:, None] * chance
        if not self.min_value:
            return cost
        dates, needed = np.arange(len(cost))[:, None], np.append(0, np.cumsum(self.needs))
        ends = np.minimum(dates + 1 + np.arange(cost.shape[1]), len(cost))
        short = np.maximum(margin - (needed[ends] - needed[dates]) / self.min_value, 0)
        return cost + (1 + np.abs(cost).max()) * (short + (short > 0)) * (chance > _IDLE) * (
            dates > 0
        )

    def _evenly(self, calendar: np.ndarray, more: int) -> np.ndarray:
        """From the same first date, with so many more dates."""
        possible = np.flatnonzero(self.possible)
        possible = possible[possible >= calendar.argmax()]
        count, even = min(calendar.sum() + more, len(possible)), np.zeros_like(calendar)
        even[possible[np.arange(count) * len(possible) // max(count, 1)]] = True
        return even

    def _ranked_neighbours(self, calendar: np.ndarray) -> list[np.ndarray]:
        costs = self._costs(1, 1)
        longest = costs.shape[1]

        def estimate(other: np.ndarray) -> float:
            dates = np.append(np.flatnonzero(other), len(other))
            lengths = np.minimum(np.diff(dates), longest)
            first = self.cycles.first[min(dates[0], longest - 1)]
            return first + costs[dates[:-1], lengths - 1].sum()

        return sorted(self._neighbours(calendar), key=estimate)

    def _neighbours(self, calendar: np.ndarray) -> Iterator[np.ndarray]:
        """Add or drop a date; move one, or all before or after it; or make two dates one."""
        possible = np.flatnonzero(self.possible)
        taken = np.flatnonzero(calendar[possible])

        def with_dates(places: np.ndarray) -> np.ndarray:
            other = np.zeros_like(calendar)
            other[possible[places[(places >= 0) & (places < len(possible))]]] = True
            return other

        for place in range(len(possible)):
            yield with_dates(np.setxor1d(taken, place))
        for place, step in product(taken.tolist(), (-1, 1)):
            for moved in (taken == place, taken >= place, (taken <= place) & (taken > 0)):
                yield with_dates(taken + step * moved)
            yield with_dates(taken + 2 * step * (taken == place))
        for k in range(len(taken) - 1):
            yield with_dates(np.append(np.delete(taken, [k, k + 1]), taken[k : k + 2].sum() // 2))
