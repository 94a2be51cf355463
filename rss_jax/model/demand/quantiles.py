"""Demand given by quantiles.

The quantile function is linear in the normal score z between the given levels, so a normal's
quantiles give that normal back. It goes on likewise beyond them, except that an upper tail that
is already bending upward goes on bending, at most as fast as an exponential's.

That curve is sampled at a few dozen knots, and is straight in the probability between them. The
amount X is then a mixture of uniforms, in which everything has a closed form. What falls below
zero counts as zero, and a fractional amount is split between its two neighbours, so that

    P(demand <= k) = the mean of P(X <= x) over k <= x <= k + 1.

Splitting keeps the mean, and keeps any given quantile that is a whole number.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.common.imports import special
from rss_jax.model.checks import LARGEST, fits, numbers, require, require_range, traceable
from rss_jax.model.demand.base import Demand, Pair
from rss_jax.model.demand.samples import split
from rss_jax.model.pytrees import is_traced

_SCORES = np.concatenate(
    [[-5.5, -4.5, -3.9, -3.4], np.linspace(-3, 3, 25), [3.4, 3.9, 4.5, 5, 5.5]]
)
_CHUNK = 2048  # Cells at a time, so that their knots stay in the cache.
_MOST_STRETCH = 20  # Of the quantiles' range and the missing mean together.


class _Shape(NamedTuple):
    """The knots' probabilities, and linear maps from the given quantiles to the knots."""

    chances: np.ndarray
    masses: np.ndarray
    line: np.ndarray
    slope: np.ndarray
    bend: np.ndarray
    beyond: np.ndarray
    tail: np.ndarray


@lru_cache(maxsize=16)
def _shape(levels: tuple[float, ...]) -> _Shape:
    given = special.ndtri(levels)
    extra = _SCORES[abs(_SCORES[:, None] - given).min(axis=1) > 0.05]
    scores = np.sort(
        np.concatenate([given, extra[1:-1], [min(given[0] - 1, -5.5), max(given[-1] + 1, 5.5)]])
    )
    chances = special.ndtr(scores)
    chances[[0, -1]] = 0, 1
    masses, each = np.diff(chances), np.eye(len(given))
    slopes = np.diff(each, axis=1) / np.diff(given)
    piece = np.clip(np.searchsorted(given, scores, "right") - 1, 0, len(given) - 2)
    line = each[:, piece] + slopes[:, piece] * (scores - given[piece])
    bend = np.zeros(len(given))
    if len(given) > 2:
        bend = (slopes[:, -1] - slopes[:, -2]) / (given[-1] - given[-3])
    beyond = np.maximum(scores - given[-1], 0)
    tail = beyond + beyond**2 / 4
    tail /= (tail[1:] + tail[:-1]) / 2 @ masses
    # A parabola through the last quantiles is steeper at the last than their chord is.
    beyond *= beyond + given[-1] - given[-2]
    return _Shape(chances, masses, line, slopes[:, -1], bend, beyond, tail)


@dataclass(frozen=True, eq=False, init=False)
class Quantiles(Demand):
    """Demand with the quantiles `values[..., t, :]` in period t, at two or more rising `levels`.

    A value below zero says that demand is zero with at least that chance. If `mean` is given, of
    shape `(..., periods)`, the demand has exactly that mean: the upper tail is lengthened to add
    what is missing, or the whole distribution is lowered to remove an excess.

    >>> Quantiles([0.1, 0.5, 0.9], [[2, 5, 9], [0, 1, 4]], mean=[5.5, 1.5]).moments()[0].round(6)
    array([5.5, 1.5])
    """

    values: np.ndarray
    _stretch: np.ndarray
    _shift: np.ndarray

    def __init__(self, levels: ArrayLike, values: ArrayLike, mean: ArrayLike | None = None) -> None:
        chances, array = numbers("levels", levels), traceable("values", values)
        if mean is not None and (is_traced(array) or is_traced(mean)):
            raise InputError("mean cannot be given to Quantiles under jit, vmap or grad")
        if (
            chances.ndim != 1
            or len(chances) < 2
            or not (np.diff(chances, prepend=0, append=1) > 1e-9).all()
        ):
            raise InputError(
                "levels must be two or more rising probabilities above 0 and below 1, such as "
                f"[0.1, 0.5, 0.9], but is {chances}"
            )
        if array.ndim < 2 or array.shape[-1] != len(chances) or array.shape[-2] == 0:
            raise InputError(
                f"values must have shape (periods, {len(chances)}) or (items, periods, "
                f"{len(chances)}) with at least one period, but has shape {array.shape}"
            )
        axes, shape = array.ndim - 2, array.shape[:-1]
        require_range("values", array, axes, low=-LARGEST)
        rising = array[..., 1:] >= array[..., :-1]
        require("values", array[..., 1:], rising, "must not fall as the level rises", axes)
        self._set(values=array, _stretch=np.zeros(shape), _shift=np.zeros(shape))
        self._set(_levels=tuple(chances.tolist()))
        if mean is not None:
            target = numbers("mean", mean)
            if target.ndim and not fits(target.shape, shape):
                raise InputError(
                    f"mean must be a scalar or have shape {shape}, but has shape {target.shape}"
                )
            require_range("mean", target, axes)
            self._keep(np.broadcast_to(target, shape).ravel())

    @property
    def levels(self) -> np.ndarray:
        # Not a field, since it has none of the batch's axes.
        return np.array(vars(self)["_levels"])

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def checked(self) -> Self:
        if not self.unchecked:
            return self
        other = type(self)(self.levels, self.values)
        for name in ("_stretch", "_shift"):
            other._set(**{name: traceable("mean", getattr(self, name))})
        return other

    def _static(self) -> dict[str, Any]:
        return {"_levels": vars(self)["_levels"]}

    @property
    def _form(self) -> _Shape:
        return _shape(tuple(self.levels))

    def _knots(self, size: int = _CHUNK) -> Iterator[tuple[slice, np.ndarray]]:
        """The flattened cells a chunk at a time, with the amounts at their knots."""
        form, values = self._form, self.values.reshape(-1, len(self.levels))
        stretch, shift = self._stretch.reshape(-1, 1), self._shift.reshape(-1, 1)
        for start in range(0, len(values), size):
            cells = slice(start, start + size)
            # Relative to the lowest, so that equal quantiles give exactly equal knots.
            lowest = values[cells, :1]
            given = values[cells] - lowest
            bend = np.clip(given @ form.bend, 0, np.maximum(given @ form.slope, 0) / 4)
            knots = given @ form.line + bend[:, None] * form.beyond + stretch[cells] * form.tail
            yield cells, np.maximum.accumulate(knots + (lowest + shift[cells]), axis=1)

    def _keep(self, mean: np.ndarray) -> None:
        form, values = self._form, self.values.reshape(-1, len(self.levels))
        stretch, shift = self._stretch.reshape(-1), self._shift.reshape(-1)
        for cells, knots in self._knots():
            target = mean[cells]
            missing = np.maximum(target - _positive_part(knots, form.masses)[0], 0)
            spread = values[cells, -1] - values[cells, 0]
            # Equal positive quantiles state certainty, which a long tail would contradict.
            room = _MOST_STRETCH * (spread + missing * (values[cells, -1] <= 0))
            stretch[cells] = np.minimum(missing, room * (1 - self.levels[-1]))
            knots += stretch[cells, None] * form.tail
            shift[cells] = _shift_to(target, knots, form.masses)

    def moments(self) -> Pair:
        mean, variance = np.empty(self._shift.size), np.empty(self._shift.size)
        masses = self._form.masses
        for cells, knots in self._knots():
            low, high, share = _above_zero(knots)
            weights, middle = share * masses, (low + high) / 2
            mean[cells] = centre = (weights * middle).sum(axis=1)
            within = (
                (middle - centre[:, None]) ** 2 + (high - low) ** 2 / 12 + _splitting(low, high)
            )
            variance[cells] = (weights * within).sum(axis=1) + (1 - share) @ masses * centre**2
        return mean.reshape(self.shape), variance.reshape(self.shape)

    def pieces(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Along a last axis: the ends and the chance of each uniform piece that lies above zero."""
        low, high, share = _above_zero(np.concatenate([knots for _, knots in self._knots()]))
        shape = (*self.shape, -1)
        return low.reshape(shape), high.reshape(shape), (share * self._form.masses).reshape(shape)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        samples, form = np.empty((self._shift.size, runs), np.int64), self._form
        for cells, knots in self._knots(max(1, min(_CHUNK, 2**20 // max(runs, 1)))):
            chance = rng.random((len(knots), runs))
            piece = np.searchsorted(form.chances, chance, "right") - 1
            low, high = (np.take_along_axis(knots, piece + k, axis=1) for k in (0, 1))
            amounts = low + (high - low) * (chance - form.chances[piece]) / form.masses[piece]
            samples[cells] = split(np.maximum(amounts, 0), rng)
        return samples.T.reshape(runs, *self.shape)

    def _limits(self, tail: np.ndarray) -> Pair:
        tails, chances = np.broadcast_to(tail, self.shape).ravel(), self._form.chances
        first, last = np.empty(len(tails)), np.empty(len(tails))
        for cells, knots in self._knots():
            rows = np.arange(len(knots))
            first[cells] = knots[rows, np.searchsorted(chances, tails[cells], "right") - 1]
            last[cells] = knots[rows, np.searchsorted(chances, 1 - tails[cells])]
        return (
            np.floor(np.maximum(first, 0)).reshape(self.shape),
            np.ceil(np.maximum(last, 0)).reshape(self.shape),
        )

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        weights, masses = np.empty((self._shift.size, width)), self._form.masses
        firsts = np.broadcast_to(first, self.shape).reshape(-1, 1)
        for cells, knots in self._knots(max(1, min(_CHUNK, 2**20 // width))):
            low, high, share = _above_zero(knots)
            weights[cells] = split_pieces(
                low - firsts[cells], high - firsts[cells], share * masses, width
            )
            weights[cells, 0] += (firsts[cells, 0] == 0) * ((1 - share) @ masses)
        return weights.reshape(*self.shape, width)


def _above_zero(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends of the part of each uniform piece that lies above zero, and that part's share."""
    cut = np.maximum(knots, 0)
    low, high, length = cut[:, :-1], cut[:, 1:], np.diff(knots, axis=1)
    return low, high, np.divide(high - low, length, out=(high > 0) * 1.0, where=length > 0)


def _positive_part(knots: np.ndarray, masses: np.ndarray) -> Pair:
    """E[max(X, 0)] and P(X > 0). Only one piece of a row can straddle zero."""
    cut = np.maximum(knots, 0)
    mean = cut[:, 1:] @ masses / 2 + cut[:, :-1] @ masses / 2
    count, rows = (knots <= 0).sum(axis=1), np.arange(len(knots))
    piece = np.clip(count - 1, 0, len(masses) - 1)
    low, high = knots[rows, piece], knots[rows, piece + 1]
    below = np.divide(-low, high - low, out=1.0 * (count > 0), where=(low <= 0) & (high > 0))
    above = np.cumsum(masses[::-1])[::-1][piece] - below * masses[piece]
    return mean - below * masses[piece] * np.maximum(high, 0) / 2, above


def _shift_to(mean: np.ndarray, knots: np.ndarray, masses: np.ndarray) -> np.ndarray:
    """The shift with E[max(X + shift, 0)] = mean. It is convex, so Newton comes down on it."""
    shift = np.where(
        mean > 0, mean - (knots[:, 1:] + knots[:, :-1]) @ masses / 2, -knots[:, -1] - 1
    )
    rows = np.flatnonzero((mean > 0) & (knots[:, 0] + shift < 0))
    for _ in range(100):
        if not len(rows):
            break
        reached, slope = _positive_part(knots[rows] + shift[rows, None], masses)
        excess = reached - mean[rows]
        shift[rows] -= excess / np.maximum(slope, 1e-300) * (excess > 0)
        rows = rows[excess > 1e-9 * mean[rows] + 1e-15]
    return shift


def _splitting(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The variance that splitting adds to a uniform amount: E[f (1 - f)], f its fraction."""
    start, end = low % 1, high % 1
    units = np.round((high - end) - (low - start))

    def mean_between(a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
        return np.asarray((a + b) / 2 - (a * a + a * b + b * b) / 3)

    total = (1 - start) * mean_between(start, 1) + (units - 1) / 6 + end * mean_between(0, end)
    return np.divide(total, high - low, out=mean_between(start, end), where=units > 0)


def split_pieces(low: np.ndarray, high: np.ndarray, masses: np.ndarray, width: int) -> np.ndarray:
    """The chances of 0 to width - 1 when uniform pieces are split between whole numbers.

    Each piece is a part of a unit at either end, whose mass is split as if at its middle, and
    whole units between, which share theirs equally between their two ends.
    """
    inner_low = np.minimum(np.ceil(low), high)
    inner_high = np.maximum(np.floor(high), inner_low)
    length = high - low
    point = length < 1e-100
    density = np.divide(masses, length, out=np.zeros_like(masses), where=~point)
    size = width + 2  # A spare place at each end takes what lies outside.
    starts = size * np.arange(len(low))[:, None] + 1

    def gathered(unit: np.ndarray, amount: np.ndarray) -> np.ndarray:
        places = (starts + np.clip(unit, -1, width)).astype(np.int64)
        return np.bincount(places.ravel(), amount.ravel(), len(low) * size).reshape(-1, size)

    inner = np.where(inner_high > inner_low, density, 0)
    units = np.cumsum(gathered(inner_low, inner) - gathered(inner_high, inner), axis=1)
    # The spare place stands for the unit from -1 to 0 alone.
    units[:, 0] = (inner * ((inner_low < 0) & (inner_high >= 0))).sum(axis=1)
    weights = np.maximum(units[:, 1:-1] + units[:, :-2], 0) / 2
    for start, end, mass in (
        (low, inner_low, np.where(point, masses, density * (inner_low - low))),
        (inner_high, high, density * (high - inner_high)),
    ):
        unit = np.floor(start)
        upper = (start + end) / 2 - unit
        weights += (gathered(unit, mass * (1 - upper)) + gathered(unit + 1, mass * upper))[:, 1:-1]
    return weights
