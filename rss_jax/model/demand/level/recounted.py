"""Demand of a named family in larger units, worked out only where it is asked for.

An amount is split between the two multiples of the unit beside it. The chance of each is then a
second difference of the expected demand above it.
"""

from dataclasses import dataclass

import numpy as np

from rss_jax.common.imports import special
from rss_jax.model.demand.base import Demand, Pair
from rss_jax.model.demand.parametric import Normal

_NORMAL_SHAPE = 1e5  # From here on, a gamma's skew is lost in its rounding.


@dataclass(frozen=True, eq=False, init=False)
class Recounted(Demand):
    """(original + added) / unit."""

    original: Demand
    unit: np.ndarray
    added: np.ndarray

    def __init__(self, original: Demand, unit: np.ndarray, added: np.ndarray) -> None:
        self._set(original=original, unit=unit, added=added)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.unit.shape

    def moments(self) -> Pair:
        """The variance that splitting adds is taken at its most."""
        mean, variance = self.original.moments()
        mean = (mean + self.added) / self.unit
        return mean, variance / self.unit**2 + np.minimum(mean, 0.25)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        raise TypeError("coarse demand is for the kernels; simulate the original")

    def _limits(self, tail: np.ndarray) -> Pair:
        first, last = ((end + self.added) / self.unit for end in self.original.window(tail))
        return np.floor(first), np.ceil(last)

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        unit = self.unit[..., None]
        amounts = (first[..., None] + np.arange(-1, width + 1)) * unit - self.added[..., None]
        above = _demand_above(self.original, np.maximum(amounts, 0)) - np.minimum(amounts, 0)
        return np.maximum(np.diff(above, 2) / unit, 0)

    def _head(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        return self._weights(first, width)


def unrounded(demand: Demand) -> Pair:
    """The mean and the variance that F multiplies. A normal's are those before it is rounded."""
    return (demand.mean, demand.sd**2) if isinstance(demand, Normal) else demand.moments()


def _demand_above(demand: Demand, amounts: np.ndarray) -> np.ndarray:
    """E max(demand - amount, 0), for amounts along a last axis."""
    mean, variance = unrounded(demand)
    # Counts that are tighter than Poisson's are as good as normal in larger units.
    bell = isinstance(demand, Normal) | (variance < mean * (1 - 1e-9)) | (mean == 0)
    above = np.empty(amounts.shape)
    for cells, family in ((bell, _normal), (~bell, _counts)):
        above[cells] = family(mean[cells, None], variance[cells, None], amounts[cells])
    return above


def _normal(mean: np.ndarray, variance: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    sd = np.sqrt(variance) + 1e-12
    score = (mean - amounts) / sd
    return sd * (np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) + score * special.ndtr(score))


def _counts(mean: np.ndarray, variance: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """By the shifted gamma with the count's first three moments, which is ten times as quick."""
    scale = variance / mean - 0.5
    shape = variance / scale**2
    nearly_normal = shape[:, 0] > _NORMAL_SHAPE
    shape = np.minimum(shape, _NORMAL_SHAPE)

    def above(amounts: np.ndarray) -> np.ndarray:
        place = np.maximum(shape + (amounts - mean) / scale, 1e-300)
        density = np.exp(shape * np.log(place) - place - special.gammaln(shape))
        return (mean - amounts) * (1 - special.gammainc(shape, place)) + scale * density

    # A little of the gamma lies below zero, and must not change the mean.
    found = above(amounts) * (mean / above(0 * mean))
    found[nearly_normal] = _normal(*(x[nearly_normal] for x in (mean, variance, amounts)))
    return found
