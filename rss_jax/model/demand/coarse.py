"""Demand counted in larger units, for items too big to have a grid level for every unit.

An amount between two multiples of the unit is split between them, so the mean is kept.
"""

from dataclasses import dataclass

import numpy as np

from rss_jax.common.imports import special
from rss_jax.model.demand.base import Demand, Pair, pmf_moments
from rss_jax.model.demand.parametric import NegativeBinomial, Normal, Poisson
from rss_jax.model.demand.quantiles import Quantiles
from rss_jax.model.demand.samples import Samples

_TAIL = 1e-12
_MOST_ENUMERATED = 1 << 17  # Probabilities an item. Above this, a formula for the cdf is used.
_MOST_ENTRIES = 8192  # A period. The rest of a longer tail is put at its mean.

FINEST_UNIT = 1 / 512
"""In standard deviations. A table then spans 16 of them, so that only a far tail is cut."""


@dataclass(frozen=True, eq=False, init=False)
class Tabulated(Demand):
    """`pmf[..., k]` is the chance of `first + k`, except that the last entry is that of `far`."""

    first: np.ndarray
    far: np.ndarray
    pmf: np.ndarray

    def __init__(self, first: np.ndarray, far: np.ndarray, pmf: np.ndarray) -> None:
        self._set(first=first, far=far, pmf=pmf)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.first.shape

    def moments(self) -> Pair:
        mean, variance = pmf_moments(self.pmf)
        rest, end, far = self.pmf[..., -1], self.pmf.shape[-1] - 1, self.far - self.first * 1.0
        moved = mean + rest * (far - end)
        variance += mean**2 + rest * (far**2 - end**2) - moved**2
        return self.first + moved, np.maximum(variance, 0)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        raise TypeError("coarse demand is for the kernels; simulate the original")

    def _limits(self, tail: np.ndarray) -> Pair:
        below = (np.cumsum(self.pmf, axis=-1) <= tail[..., None]).sum(axis=-1)
        above = (np.cumsum(self.pmf[..., ::-1], axis=-1) <= tail[..., None]).sum(axis=-1)
        last = self.first + self.pmf.shape[-1] - 1 - above
        return self.first + below, np.where(self.pmf[..., -1] > 0, self.far, last)

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        units, end = first[..., None] + np.arange(width), self.pmf.shape[-1] - 1
        entry = units - self.first[..., None]
        listed = np.take_along_axis(self.pmf, np.minimum(entry, end), axis=-1) * (entry < end)
        return listed + self.pmf[..., -1:] * (units == self.far[..., None])

    def _head(self, first: np.ndarray, last: np.ndarray, width: int) -> np.ndarray:
        return self._weights(first, width)


def in_units(demand: Demand, unit: np.ndarray, removed: np.ndarray) -> Demand:
    """(demand - removed) / unit for a flat batch.

    No demand may be likely to be under `removed`, which may be negative and need not be whole.
    """
    if isinstance(demand, Samples | Quantiles):
        scaled = demand.rearranged(lambda field: (field.T / unit).T)
        shift = removed / unit[:, None]
        scaled._set(values=scaled.values - np.maximum(shift, 0)[..., None])
        if (shift >= 0).all():
            return scaled
        # Raising a quantile below zero would not raise the demand.
        demand, unit, removed = scaled, np.ones_like(unit), np.minimum(shift, 0)
    tables = [_table(demand.cells(i), unit[i], removed[i]) for i in range(len(unit))]
    width = max(pmf.shape[1] for _, _, pmf in tables)
    pmf = np.zeros((*demand.shape, width))
    for i, (_, _, one) in enumerate(tables):
        pmf[i, :, : one.shape[1] - 1], pmf[i, :, -1] = one[:, :-1], one[:, -1]
    first, far = (np.array([table[k] for table in tables], np.int64) for k in (0, 1))
    return Tabulated(first, far, pmf)


def _table(demand: Demand, unit: float, removed: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fields of `Tabulated` for one item."""
    low, high = demand.window(_TAIL)
    low = np.maximum(low, np.ceil(removed).astype(np.int64))
    first = np.floor((low - removed) / unit)
    width = int((np.ceil((high - removed) / unit) - first).max()) + 3
    span, rows = int((high - low).max()) + 1, np.arange(len(low))[:, None]
    if span * len(low) <= _MOST_ENUMERATED or not isinstance(
        demand, Poisson | Normal | NegativeBinomial
    ):
        chances = demand.probabilities(low, high, span)
        place = ((low - removed)[:, None] + np.arange(span)) / unit - first[:, None]
        below = np.floor(place)
        pmf = np.zeros(len(low) * width)
        for entry, share in ((below, 1 - (place - below)), (below + 1, place - below)):
            at = rows * width + np.minimum(entry, width - 1).astype(np.int64)
            pmf += np.bincount(at.ravel(), (chances * share).ravel(), len(pmf))
        return first, first + width, pmf.reshape(-1, width)

    width = min(width, _MOST_ENTRIES)
    edges = removed[:, None] + (first[:, None] + np.arange(width - 2) + 0.5) * unit
    above = np.where(edges < 0, 1, _survival(demand, np.maximum(edges, 0) - 0.5))
    above = np.minimum.accumulate(above, axis=1)
    rest = np.where(edges[:, -1] < high, above[:, -1], 0)
    pmf = np.pad(-np.diff(above, axis=1, prepend=1), ((0, 0), (0, 2)))
    missing = (demand.moments()[0] - removed) / unit - first - pmf @ np.arange(width)
    far = np.maximum(np.round(np.divide(missing, rest, out=0 * rest, where=rest > 0)), width)
    missing -= rest * far
    # Rounding to the nearest unit moves a narrow distribution's mean, so move some of it back.
    movable = np.where(missing > 0, pmf.sum(axis=1), pmf[:, 1:].sum(axis=1))
    moved = pmf * np.minimum(np.abs(missing) / np.maximum(movable, 1e-300), 1)[:, None]
    moved[:, 0] *= missing > 0
    pmf += np.where(missing[:, None] > 0, np.roll(moved, 1, 1), np.roll(moved, -1, 1)) - moved
    pmf[:, -1] = rest
    return first, first + far, pmf


def _survival(demand: Poisson | Normal | NegativeBinomial, amounts: np.ndarray) -> np.ndarray:
    """The chance that demand exceeds each amount, interpolated between whole numbers."""
    mean, variance = (demand.mean, demand.sd**2) if isinstance(demand, Normal) else demand.moments()
    mean, variance = (np.broadcast_to(x[:, None], amounts.shape) for x in (mean, variance))
    above = special.ndtr((mean - amounts - 0.5) / np.sqrt(variance + 1e-24))
    if isinstance(demand, Normal):
        return above
    spread = variance > mean * (1 + 1e-9)
    # A wide binomial is as good as normal, and a narrow one falls between two edges.
    poisson = ~spread & (variance >= mean * (1 - 1e-9))
    above[poisson] = special.gammainc(amounts[poisson] + 1, mean[poisson])
    mean, extra = mean[spread], (variance - mean)[spread]
    above[spread] = special.betainc(amounts[spread] + 1, mean**2 / extra, extra / (mean + extra))
    return above
