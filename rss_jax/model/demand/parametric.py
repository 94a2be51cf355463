"""Demand from a named family: Poisson, normal and negative binomial."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.common.imports import special
from rss_jax.model.checks import fits, require_range, traceable
from rss_jax.model.demand import counts
from rss_jax.model.demand.base import Demand, Pair, Recurrence, pmf_moments
from rss_jax.model.pytrees import namespace


def _by_period(**arguments: ArrayLike) -> dict[str, np.ndarray]:
    """Checked non-negative parameters, all of the first one's shape."""
    arrays = {name: traceable(name, value) for name, value in arguments.items()}
    leader, shape = next((name, array.shape) for name, array in arrays.items())
    if not shape or shape[-1] == 0:
        raise InputError(
            f"{leader} must have shape (periods,) or (items, periods) with at least one period, "
            f"but has shape {shape}"
        )
    for name, array in arrays.items():
        # No broadcasting across a missing axis: it could be the items' or the periods'.
        if array.ndim and not fits(array.shape, shape):
            raise InputError(
                f"{name} must be a scalar or have the shape of {leader}, {shape}, "
                f"but has shape {array.shape}"
            )
        require_range(name, array, len(shape) - 1)
    return {name: namespace(array).broadcast_to(array, shape) for name, array in arrays.items()}


@dataclass(frozen=True, eq=False, init=False)
class Poisson(Demand):
    """Poisson demand. `mean` has shape `(periods,)` or `(items, periods)`."""

    mean: np.ndarray

    def __init__(self, mean: ArrayLike) -> None:
        self._set(**_by_period(mean=mean))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    def moments(self) -> Pair:
        return self.mean, self.mean

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        return rng.poisson(self.mean, (runs, *self.shape))

    def damping(self, frequency: np.ndarray) -> np.ndarray:
        return counts.damping(self.mean, self.mean, frequency)

    def recurs(self) -> np.ndarray:
        return np.ones(self.shape, bool)

    def recurrence(self) -> Recurrence:
        return super().recurrence()._replace(ratio=self.mean)

    def _limits(self, tail: np.ndarray) -> Pair:
        return counts.spread_window(self.mean, self.mean, tail)

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        return counts.spread_pmf(self.mean, self.mean, first, width)


@dataclass(frozen=True, eq=False, init=False)
class _MeanAndSd(Demand):
    mean: np.ndarray
    sd: np.ndarray

    def __init__(self, mean: ArrayLike, sd: ArrayLike) -> None:
        self._set(**_by_period(mean=mean, sd=sd))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape


class Normal(_MeanAndSd):
    """Normal demand, rounded to the nearest unit; what falls below zero counts as zero.

    That raises the expected demand above `mean` when `sd` is more than about half of it.
    An `sd` of zero is certain demand.
    """

    def moments(self) -> Pair:
        # From this spread on, rounding is a smooth correction (Euler-Maclaurin) good to 1e-8.
        wide = self.sd >= 12
        sd = np.where(wide, self.sd, 1)
        z = self.mean / sd
        above, density = special.ndtr(z), np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        lift = sd * (density - z * special.ndtr(-z))
        rounding = density / sd * (7 * (z**2 - 1) / (5760 * sd**2) - 1 / 24)
        mean = self.mean + lift + rounding
        variance = sd**2 * above - lift * (self.mean + lift) + above / 12 - 2 * mean * rounding
        narrow = np.nonzero(~wide)
        for start in range(0, len(narrow[0]), 4096):
            cells = tuple(axis[start : start + 4096] for axis in narrow)
            part = self.cells(cells)
            first, last = part.window(1e-15)
            pmf = part.probabilities(first, last, int((last - first).max()) + 1)
            offset, variance[cells] = pmf_moments(pmf)
            mean[cells] = first + offset
        return mean, variance

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        whole = np.floor(self.mean)
        noise = np.maximum(self.sd, 1e-12) * rng.standard_normal((runs, *self.shape))
        return np.maximum(whole + np.ceil(self.mean - whole - 0.5 + noise), 0).astype(np.int64)

    def damping(self, frequency: np.ndarray) -> np.ndarray:
        # Moving the mass below zero onto zero changes the expectation by twice that mass at most.
        moved = 2 * special.ndtr(-self.mean / np.maximum(self.sd, 1e-12))
        bell = self.sd**2 * (1 - np.cos(frequency))
        return np.maximum(np.minimum(bell, -np.log(moved + 1e-300)) - np.log(3), 0)

    def _limits(self, tail: np.ndarray) -> Pair:
        reach = -special.ndtri(tail) * self.sd
        return np.maximum(np.ceil(self.mean - reach - 0.5), 0), np.floor(self.mean + reach + 0.5)

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        edges = (first - self.mean)[..., None] + np.arange(width + 1) - 0.5
        edges /= np.maximum(self.sd, 1e-12)[..., None]
        edges[..., 0] = np.where(first == 0, -np.inf, edges[..., 0])
        # Each side's own tail keeps its relative accuracy; the cell across the mean gets the 1.
        below = edges < 0
        steps = np.diff(np.where(below, 1, -1) * special.ndtr(-np.abs(edges)), axis=-1)
        return steps + (below[..., :-1] & ~below[..., 1:])


class NegativeBinomial(_MeanAndSd):
    """Negative binomial demand, and Poisson where the variance does not exceed the mean."""

    def moments(self) -> Pair:
        return self.mean, np.where(self.mean > 0, np.maximum(self.sd**2, self.mean), 0)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        mean, variance = self.moments()
        spread = variance > mean
        scale = np.divide(variance - mean, mean, out=np.ones_like(mean), where=spread)
        return rng.poisson(
            np.where(spread, rng.gamma(mean / scale, scale, (runs, *self.shape)), mean)
        )

    def damping(self, frequency: np.ndarray) -> np.ndarray:
        return counts.damping(*self.moments(), frequency)

    def recurs(self) -> np.ndarray:
        return np.ones(self.shape, bool)

    def recurrence(self) -> Recurrence:
        variance = self.sd**2
        spread = (variance > self.mean) & (self.mean > 0)
        success = np.divide(self.mean, variance, out=np.ones(self.shape), where=spread)
        return Recurrence(self.mean * success, 1 - success, np.zeros(self.shape))

    def _limits(self, tail: np.ndarray) -> Pair:
        return counts.spread_window(self.mean, NegativeBinomial.moments(self)[1], tail)

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        return counts.spread_pmf(self.mean, NegativeBinomial.moments(self)[1], first, width)

    def _head(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        # A tiny mean with an ordinary sd has a tail of billions of units: too long to add up.
        long = (first == 0) & (self.sd**2 >= 2 * self.mean)
        mean, variance = self.mean[long], self.sd[long] ** 2
        nothing = np.exp(mean**2 / (variance - mean) * np.log(mean / variance))
        head = np.empty((len(first), width))
        head[long] = nothing[:, None] * counts.spread_pmf(mean, variance, first[long], width)
        head[~long] = Demand._head(self.cells(~long), first[~long], last[~long], width)
        return head


class MatchedCounts(NegativeBinomial):
    """Counts with the given mean and as near the given variance as whole numbers allow.

    Negative binomial where the variance exceeds the mean, and otherwise a binomial plus one
    further trial. This is how a table's mean and sd are read.
    """

    @property
    def _tight(self) -> np.ndarray:
        return self.sd**2 < self.mean * (1 - 1e-9)

    def moments(self) -> Pair:
        fraction = self.mean - np.floor(self.mean)
        variance = np.maximum(self.sd**2, fraction * (1 - fraction))
        return self.mean, np.where(self.mean > 0, variance, 0)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        tight = self._tight
        samples = np.empty((runs, *self.shape), np.int64)
        samples[:, ~tight] = self._spread().draw(rng, runs)
        n, p, q = counts.tight_trials(self.mean[tight], self.sd[tight] ** 2)
        size = (runs, len(n))
        samples[:, tight] = rng.binomial(n.astype(np.int64), p, size) + (rng.random(size) < q)
        return samples

    def recurs(self) -> np.ndarray:
        """Where trials are near certain, the running product would overflow."""
        return self.sd**2 >= self.mean / 4

    def recurrence(self) -> Recurrence:
        found, tight = super().recurrence(), self._tight & self.recurs()
        n, p, q = counts.tight_trials(self.mean[tight], self.sd[tight] ** 2)
        odds = p / (1 - p)
        found.ratio[tight], found.growth[tight], found.trial[tight] = n * odds, -odds, q
        return found

    def _spread(self) -> NegativeBinomial:
        spread = object.__new__(NegativeBinomial)
        spread._set(mean=self.mean[~self._tight], sd=self.sd[~self._tight])
        return spread

    def _limits(self, tail: np.ndarray) -> Pair:
        tight, tail = self._tight, np.broadcast_to(tail, self.shape)
        first, last = super()._limits(tail)
        first[tight], last[tight] = counts.tight_window(
            self.mean[tight], self.sd[tight] ** 2, tail[tight]
        )
        return first, last

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        tight, weights = self._tight, np.empty((*self.shape, width))
        weights[~tight] = self._spread()._weights(first[~tight], width)
        weights[tight] = counts.tight_pmf(
            self.mean[tight], self.sd[tight] ** 2, first[tight], width
        )
        return weights
