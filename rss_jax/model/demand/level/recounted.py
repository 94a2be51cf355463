"""Demand of a named family in larger units, worked out only where it is asked for.

An amount is split between the two multiples of the unit beside it. The chance of each is then a
second difference of the expected demand above it.
"""

from dataclasses import dataclass

import numpy as np

from rss_jax.common.imports import special
from rss_jax.model.demand.base import Demand, Pair
from rss_jax.model.demand.parametric import Normal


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


def _demand_above(demand: Demand, amounts: np.ndarray) -> np.ndarray:
    """E max(demand - amount, 0), for amounts along a last axis."""
    normal = isinstance(demand, Normal)
    mean, variance = (demand.mean, demand.sd**2) if isinstance(demand, Normal) else demand.moments()
    # Counts that are tighter than Poisson's are as good as normal in larger units.
    bell = normal | (variance < mean * (1 - 1e-9)) | (mean == 0)
    spread = ~bell & (variance > mean * (1 + 1e-6))
    above = np.empty(amounts.shape)
    for cells, family in ((bell, _normal), (spread, _spread), (~bell & ~spread, _poisson)):
        above[cells] = family(mean[cells, None], variance[cells, None], amounts[cells])
    return above


def _normal(mean: np.ndarray, variance: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    sd = np.sqrt(variance) + 1e-12
    score = (mean - amounts) / sd
    return sd * (np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi) + score * special.ndtr(score))


def _poisson(mean: np.ndarray, _: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    whole = np.floor(amounts)
    reached = np.where(whole > 0, special.gammainc(np.maximum(whole, 1), mean), 1)
    return mean * reached - amounts * special.gammainc(whole + 1, mean)


def _spread(mean: np.ndarray, variance: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    whole, size, failure = np.floor(amounts), mean**2 / (variance - mean), 1 - mean / variance
    reached = np.where(whole > 0, special.betainc(np.maximum(whole, 1), size + 1, failure), 1)
    return mean * reached - amounts * special.betainc(whole + 1, size, failure)
