"""Demand given by samples, as probabilistic forecasting models draw them."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.model.checks import require_range, traceable
from rss_jax.model.demand.base import Demand, Pair
from rss_jax.model.pytrees import namespace


@dataclass(frozen=True, eq=False, init=False)
class Samples(Demand):
    """Each period's demand is one of its samples, all equally likely.

    `values` has shape `(..., periods, samples)`; name the axes if they lie elsewhere. GluonTS
    has `sample_axis=0`, and Darts' `all_values()` has `period_axis=0`. A fractional sample is
    split between its two neighbours, so the mean is kept. The solver takes the periods to be
    independent; `simulate(..., paths=demand.values)` plays the paths as they are, and
    `split_paths` finds the level error that they share.
    """

    values: np.ndarray

    def __init__(
        self, values: ArrayLike, *, sample_axis: int = -1, period_axis: int | None = None
    ) -> None:
        array = traceable("values", values)
        moveaxis = namespace(array).moveaxis
        if array.ndim < 2:
            raise InputError(
                f"values must have a period and a sample axis, not shape {array.shape}"
            )
        try:
            if period_axis is None:
                array = moveaxis(array, sample_axis, -1)
            else:
                array = moveaxis(array, (period_axis, sample_axis), (-2, -1))
        except (ValueError, TypeError):
            raise InputError(
                f"sample_axis and period_axis must be two different axes of the shape {array.shape}"
            ) from None
        if 0 in array.shape[-2:]:
            raise InputError(f"values must have a period and a sample, but has shape {array.shape}")
        require_range("values", array, array.ndim - 2)
        if array.shape[-1] == 1:
            warnings.warn(
                "values has one sample a period, so demand is taken as certain. "
                "From Darts, pass all_values() and not values().",
                stacklevel=2,
            )
        self._set(values=array)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    def moments(self) -> Pair:
        fraction = self.values % 1
        splitting = (fraction * (1 - fraction)).mean(axis=-1)
        return self.values.mean(axis=-1), self.values.var(axis=-1) + splitting

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        picks = rng.integers(self.values.shape[-1], size=(runs, *self.shape, 1))
        return split(np.take_along_axis(self.values[None], picks, axis=-1)[..., 0], rng)

    def _limits(self, tail: np.ndarray) -> Pair:
        return np.floor(self.values.min(axis=-1)), np.ceil(self.values.max(axis=-1))

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        offsets = (self.values - first[..., None]).reshape(-1, self.values.shape[-1])
        below = np.floor(offsets)
        starts = width * np.arange(len(offsets))[:, None]
        weights = np.zeros(len(offsets) * width)
        for unit, share in ((below, 1 - (offsets - below)), (below + 1, offsets - below)):
            inside = (unit >= 0) & (unit < width)
            places = (starts + unit)[inside].astype(np.int64)
            weights += np.bincount(places, share[inside], len(weights))
        return weights.reshape(*self.shape, width)


def split(amounts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Round each amount up or down at random, so that its expected value stays the same."""
    whole = np.floor(amounts)
    return (whole + (rng.random(amounts.shape) < amounts - whole)).astype(np.int64)
