"""Demand forecasts: a distribution of whole units for each item and period."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rss_jax.model import counts
from rss_jax.model.checks import InputError, fits, require, require_range, traceable
from rss_jax.model.pytrees import Pytree, namespace

Pair = tuple[np.ndarray, np.ndarray]

_TABLE_CELLS = 1 << 17  # The most probabilities to work out at once, where few of them are kept.

PMF_TOLERANCE = 1e-6
"""How far from 1 a pmf may sum: the rounding of float32 passes, a cut-off tail does not."""


@dataclass(frozen=True, eq=False, init=False)
class Demand(Pytree, ABC):
    """What the solvers need of a forecast. Every field's leading axes are `shape`."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The batch's shape and then the number of periods."""

    @abstractmethod
    def moments(self) -> Pair:
        """Mean and variance of the whole-unit demand, each of `shape`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        """Integer samples of shape `(runs, *shape)`, with no tail cut off."""

    @abstractmethod
    def _limits(self, tail: np.ndarray) -> Pair: ...

    @abstractmethod
    def _weights(self, first: np.ndarray, width: int) -> np.ndarray: ...

    def damping(self, frequency: np.ndarray) -> np.ndarray:
        """At most -log |E exp(i frequency demand)|: how much demand smooths a cost; 0 if unknown.

        The frequency is at most pi. At k times it, for k below 1, k squared times this holds too.
        """
        return np.zeros(self.shape)

    def window(self, tail: ArrayLike) -> Pair:
        """The first and last demand worth counting: at most `tail` lies beyond each."""
        first, last = self._limits(np.asarray(tail, float))
        return first.astype(np.int64), np.minimum(last, 2.0**55).astype(np.int64)

    def probabilities(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        """The chance of `first + k` for k below `width`, given that demand is within a `window`."""
        weights = self._weights(first, width)
        outside = np.empty_like(weights, bool)  # Laid out in memory as the weights are.
        np.greater(np.arange(width), (last - first)[..., None], out=outside)
        np.copyto(weights, 0, where=outside)
        weights *= 1 / weights.sum(axis=-1, keepdims=True)
        return weights

    def capped(
        self, first: np.ndarray, last: np.ndarray, cap: np.ndarray, width: int
    ) -> np.ndarray:
        """Like `probabilities`, but all demand above `cap` counts as `cap`, or `first` if more."""
        kept = np.clip(cap, first, last) - first
        with np.errstate(invalid="ignore", divide="ignore"):  # A capped row is replaced below.
            pmf = self.probabilities(first, first + kept, width)
        pmf[kept == 0] = np.arange(width) == 0
        cut = (kept > 0) & (cap < last)
        if cut.any():
            head = self._cells(cut)._head(first[cut], last[cut], width)
            head *= np.arange(width) < kept[cut][:, None]
            head[np.arange(len(head)), kept[cut]] = np.maximum(1 - head.sum(axis=1), 0)
            pmf[cut] = head
        return pmf

    def _head(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        """The start of `probabilities`, for a flat forecast whose windows may be far wider."""
        head, spans = np.zeros((len(first), width)), last - first + 1
        waiting = np.argsort(-spans)
        while len(waiting):
            span = int(spans[waiting[0]])
            cells, waiting = np.split(waiting, [max(_TABLE_CELLS // span, 1)])
            whole = self._cells(cells).probabilities(first[cells], last[cells], span)
            head[cells, :span] = whole[:, :width]
        return head

    def _cells(self, index: Any) -> Self:
        return self.rearranged(lambda field: field[index])

    def rearranged(self, change: Callable[[np.ndarray], np.ndarray]) -> Self:
        """The same forecast with `change` applied to the leading axes of every field."""
        other = object.__new__(type(self))
        other._set(**vars(self) | {name: change(leaf) for name, leaf in self._leaves().items()})
        return other

    def checked(self) -> Self:
        """The same forecast, put through its constructor if JAX has rebuilt it."""
        return type(self)(**self._leaves()) if self.unchecked else self

    def _leaves(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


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
            part = self._cells(cells)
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
        head[~long] = Demand._head(self._cells(~long), first[~long], last[~long], width)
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
        fraction = self.mean % 1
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

    def _spread(self) -> NegativeBinomial:
        spread = object.__new__(NegativeBinomial)
        spread._set(mean=self.mean[~self._tight], sd=self.sd[~self._tight])
        return spread

    def _limits(self, tail: np.ndarray) -> Pair:
        tight = counts.tight_window(self.mean, self.sd**2, tail)
        first, last = np.where(self._tight, tight, super()._limits(tail))
        return first, last

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        tight, weights = self._tight, np.empty((*self.shape, width))
        weights[~tight] = self._spread()._weights(first[~tight], width)
        weights[tight] = counts.tight_pmf(
            self.mean[tight], self.sd[tight] ** 2, first[tight], width
        )
        return weights


@dataclass(frozen=True, eq=False, init=False)
class Discrete(Demand):
    """Any distribution: `pmf[..., t, k]` is the chance that demand in period t is k units."""

    pmf: np.ndarray

    def __init__(self, pmf: ArrayLike) -> None:
        array = traceable("pmf", pmf)
        if array.ndim < 2 or 0 in array.shape[-2:]:
            raise InputError(
                "pmf must have shape (periods, units) or (items, periods, units) with at least "
                f"one period, but has shape {array.shape}"
            )
        require_range("pmf", array, array.ndim - 2)
        total = array.sum(axis=-1)
        require("pmf's sum", total, abs(total - 1) <= PMF_TOLERANCE, "must be 1", array.ndim - 2)
        if isinstance(array, np.ndarray):  # A traced pmf keeps its sum, to be checked later.
            array = traceable("pmf", array / total[..., None])
        self._set(pmf=array)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pmf.shape[:-1]

    def moments(self) -> Pair:
        return pmf_moments(self.pmf)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        rows = self.pmf.reshape(-1, self.pmf.shape[-1])
        samples = [rng.choice(len(row), runs, p=row) for row in rows]
        return np.transpose(samples).reshape(runs, *self.shape)

    def _limits(self, tail: np.ndarray) -> Pair:
        # A rare but huge demand still moves the mean, so the cut is the finer the wider the pmf.
        tail = np.asarray(tail / self.pmf.shape[-1])
        below = (np.cumsum(self.pmf, axis=-1) <= tail[..., None]).sum(axis=-1)
        above = (np.cumsum(self.pmf[..., ::-1], axis=-1) <= tail[..., None]).sum(axis=-1)
        return below, self.pmf.shape[-1] - 1 - above

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        units = np.minimum(first[..., None] + np.arange(width), self.pmf.shape[-1] - 1)
        return np.take_along_axis(self.pmf, units, axis=-1)


def pmf_moments(pmf: np.ndarray) -> Pair:
    """Mean and variance of probabilities at 0, 1, 2, ... along the last axis."""
    units = np.arange(pmf.shape[-1], dtype=float)
    mean = pmf @ units
    return mean, np.maximum(pmf @ units**2 - mean**2, 0)
