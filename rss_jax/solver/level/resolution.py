"""How finely an item with a level error is looked at: its points of F, and its unit of stock.

Both follow from the *cover*, the most demand that builds up against one level of stock. The cost
is smooth in F where the noise of that total hides F's effect on it. And it is smooth in the level
over the total's whole spread, F's part included, so a fast seller can be counted in large units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rss_jax.common.imports import special
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.level.factor import Points, gauss, strata
from rss_jax.model.demand.level.given import Named
from rss_jax.model.demand.level.pieces import MOST_PIECES
from rss_jax.solver.scale import dividing_lots

_SMOOTH, _SMALL_ERROR = 1.2, 0.5  # Up to this sharpness and this error, Gauss's points do.
_LEAST_RISK = 1e-5
_TURNS = 4
_SPREADS_A_PMF = 10
_TALLER = 32  # Times as many levels may a grid have, if its pmfs are narrow.
_LEAST_UNIT = 1.5  # A smaller one saves less than it takes to count demand in it.
_CELLS_AT_ONCE = 1 << 22  # Of points, periods and pieces.


@dataclass(frozen=True, eq=False)
class Cover:
    """By item: the cover's mean, its variance given F = 1, and how many periods it spans."""

    batch: Batch
    mean: np.ndarray
    noise: np.ndarray
    periods: np.ndarray
    sizes: np.ndarray  # by period: its mean, as a share of a typical period's

    @classmethod
    def of(cls, batch: Batch, moments: tuple[np.ndarray, ...], units: np.ndarray) -> "Cover":
        """For stock of this many units, given the periods' means and variances."""
        mean, variance = moments
        total = mean.sum(axis=1) + 1e-30
        cover = np.clip(units, mean.max(axis=1) + 1e-30, total)
        # A quiet period leaves a kink, however noisy the others are.
        calm = (mean**2 / (variance + 0.1 * np.minimum(mean, 1) + 1e-30)).sum(axis=1) + 1e-30
        typical = (mean**2).sum(axis=1) / total + 1e-30
        periods = np.clip(cover / typical, 1, batch.periods)
        return cls(batch, cover, cover * total / calm, periods, mean / typical[:, None])

    @property
    def sharpness(self) -> np.ndarray:
        """The spread that F gives the cover, over that of its noise."""
        return self.batch.level_error * self.mean / np.sqrt(self.noise + 1e-30)

    @property
    def smooth(self) -> np.ndarray:
        return (self.sharpness < _SMOOTH) & (self.batch.level_error <= _SMALL_ERROR)

    @property
    def spread(self) -> np.ndarray:
        """Under a large error, much of the chance lies closer together than its sd would say."""
        return np.sqrt(self.noise + (np.minimum(self.batch.level_error, 0.4) * self.mean) ** 2)

    @property
    def risk(self) -> np.ndarray:
        """Roughly the chance of running short that the item can afford."""
        batch = self.batch
        holding, shortage = batch.holding_cost.sum(axis=1), batch.shortage_cost.sum(axis=1)
        balance = (holding + 1e-30) / (holding + np.abs(shortage) + 1e-30)
        return np.clip(np.where(batch.has_target, 1 - batch.fill_rate, balance), _LEAST_RISK, 1)

    @property
    def high_factor(self) -> np.ndarray:
        """The F that the stock must provide for, or 1 if that is more."""
        variance = np.maximum(self.batch.level_error**2, 1e-10)
        return np.maximum(variance * special.gammainccinv(1 / variance, self.risk), 1)

    def rounding(self, unit: np.ndarray) -> np.ndarray:
        """About the share that this unit adds to the cover's variance."""
        return self.periods / 6 * (unit / (self.spread + 1e-30)) ** 2

    def unit(self, share: np.ndarray | float, least: np.ndarray | float = 1) -> np.ndarray:
        """The unit whose rounding adds about this share to the cover's variance.

        A period's cost grows with its spread, so quiet periods lose more than their share.
        """
        spreads = self.spread[:, None] * self.sizes + 1e-30
        allowed = 6 * share / self.periods * spreads.sum(axis=1)
        unit = self.spread * np.sqrt(6 * share / self.periods) + 1e-30
        for _ in range(_TURNS):
            # The loss stops growing once a period's spread, and then its demand, is within a unit.
            within = spreads / unit[:, None]
            losses = np.minimum(20 * within, 1) / np.maximum(within, 0.25) / unit[:, None]
            unit = np.minimum(unit, np.sqrt(allowed / losses.sum(axis=1)))
        # An order's size is rounded as well.
        limited = lots.smallest_order(self.batch) > self.batch.pack_size
        finest = np.maximum(lots.smallest_order(self.batch), self.spread) * 8 * share
        unit = np.maximum(np.where(limited, np.minimum(unit, finest), unit), least)
        unit = dividing_lots(self.batch, np.floor(np.maximum(unit, 1)), 1)
        return np.where(unit < _LEAST_UNIT, 1, unit)

    def least_unit(self, widest: np.ndarray, levels: int) -> np.ndarray:
        """For a grid over this many units, with the work of so many levels and as many taps."""
        span = np.minimum(_SPREADS_A_PMF * self.spread * self.sizes.mean(axis=1), widest)
        return np.maximum(np.sqrt(widest * span), widest / _TALLER) / levels

    def points(self, count: int) -> Points:
        """A few to search on. The blur is that which gives the cover its variance."""
        errors, found = self.batch.level_error, np.empty((3, len(self.batch), count))
        smooth = self.smooth
        found[:, smooth] = gauss(errors[smooth], count)
        found[:, ~smooth] = strata(errors[~smooth], count, self.risk[~smooth] / 2)
        return Points(found[0], found[1], found[2] * self.periods[:, None])


def groups(demand: Demand, count: np.ndarray, *flags: np.ndarray) -> Iterator[np.ndarray]:
    """Items with one count of points and the same flags, few enough at a time to fit memory."""
    size = demand.shape[-1] * (4 if isinstance(demand, Named) else MOST_PIECES)
    labels = np.unique(np.column_stack([count, *flags]), axis=0, return_inverse=True)[1]
    for label in range(labels.max() + 1):
        items = np.flatnonzero(labels == label)
        cells = len(items) * int(count[items[0]]) * size
        yield from np.array_split(items, min(-(-cells // _CELLS_AT_ONCE), len(items)))
