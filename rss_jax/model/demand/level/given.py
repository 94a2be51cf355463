"""Demand given the factor F: each period's mean and variance are F times the forecast's."""

from dataclasses import dataclass

import numpy as np

from rss_jax.model.demand.base import Demand, Pair
from rss_jax.model.demand.level.factor import Points, draw_factor
from rss_jax.model.demand.level.pieces import Pieces
from rss_jax.model.demand.level.recounted import Recounted, unrounded
from rss_jax.model.demand.parametric import NegativeBinomial, Normal, Poisson
from rss_jax.model.demand.samples import split

Named = Poisson | Normal | NegativeBinomial
Scalable = Named | Pieces

_MOST_BLUR = 1 / 9  # Of the squared factor. More would take a normal below zero.
_MOST_TAIL = 3e-3  # Of one point's chance.


def scalable(demand: Demand) -> Scalable:
    """The same demand, in a form that F can act on."""
    return demand if isinstance(demand, Scalable) else Pieces.of(demand)


def given(demand: Scalable, factor: np.ndarray, blur: np.ndarray) -> Demand:
    """Each cell's demand at its factor, with `blur` times its squared mean as further variance."""
    blur = np.minimum(blur, _MOST_BLUR * factor**2)
    if isinstance(demand, Pieces):
        return demand.given(factor, blur)
    mean, variance = unrounded(demand)
    # Not by the constructor, whose limit on a forecast a rare factor may pass.
    other: Demand = object.__new__(NegativeBinomial if type(demand) is Poisson else type(demand))
    other._set(mean=factor * mean, sd=np.sqrt(factor * variance + blur * mean**2))
    return other


def at_points(demand: Scalable, points: Points) -> Demand:
    """A flat batch's demand with an axis of points, between its items and its periods."""
    shape = (*points.factor.shape, demand.shape[-1])
    demand = demand.merged() if isinstance(demand, Pieces) else demand
    spread = demand.rearranged(lambda x: np.broadcast_to(x[:, None], shape + x.shape[2:]))
    factor, blur = (np.broadcast_to(x[..., None], shape) for x in (points.factor, points.blur))
    return given(spread, factor, blur)


def in_units(demand: Demand, unit: np.ndarray, added: np.ndarray) -> Demand:
    """(demand + added) / unit, for demand that is `given` a factor."""
    unit, added = (np.broadcast_to(array, demand.shape) for array in (unit, added))
    if isinstance(demand, Pieces):
        return demand.in_units(unit, added)
    return Recounted(demand, unit, added)


def draw_runs(
    demand: Demand, level_error: float, rng: np.random.Generator, runs: int
) -> np.ndarray:
    """One item's demand by run and period, with a factor drawn for each run."""
    if level_error == 0:
        return demand.draw(rng, runs)
    return draw_given(scalable(demand), draw_factor(level_error, rng, runs), rng)


def draw_given(
    demand: Scalable, factor: np.ndarray, rng: np.random.Generator, evenly: bool = False
) -> np.ndarray:
    """One item's demand by run and period, with a run for each factor.

    Drawing `evenly` gives each period its fair share of rare spikes. Runs are then not independent.
    """
    if isinstance(demand, Pieces):
        levels = rng.random((len(factor), *demand.shape))
        if evenly:
            ranks = np.broadcast_to(np.arange(len(factor))[:, None], levels.shape)
            levels = (rng.permuted(ranks, axis=0) + levels) / len(factor)
        return split(demand.quantiles_given(factor, levels), rng)
    points = Points(factor[None], factor[None], 0 * factor[None])
    return at_points(demand.rearranged(lambda array: array[None]), points).draw(rng, 1)[0, 0]


@dataclass(frozen=True, eq=False, init=False)
class Mixture(Demand):
    """Demand at a few points of F, for the kernels. Every field has a last axis of points.

    Its moments and its window are those of one period, whatever F is.
    """

    points: Demand
    weight: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    first: np.ndarray  # each point's window
    last: np.ndarray

    def __init__(self, demand: Demand, weight: np.ndarray, tail: np.ndarray) -> None:
        """From demand `at_points`, and their weights. By item, each may lose a chance of `tail`."""
        points = demand.rearranged(lambda array: array.swapaxes(1, 2))
        weight, (mean, variance) = np.broadcast_to(weight[:, None], points.shape), points.moments()
        own_tail = np.minimum(tail[:, None, None] / weight, _MOST_TAIL)
        first, last = points.window(own_tail * np.clip(mean, 1e-9, 1))
        self._set(points=points, weight=weight, mean=mean, variance=variance)
        self._set(first=first, last=last)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.weight.shape[:-1]

    def moments(self) -> Pair:
        mean = (self.weight * self.mean).sum(axis=-1)
        squares = self.variance + (self.mean - mean[..., None]) ** 2
        return mean, (self.weight * squares).sum(axis=-1)

    def draw(self, rng: np.random.Generator, runs: int) -> np.ndarray:
        raise TypeError("a mixture is for the kernels; simulate the original")

    def _limits(self, tail: np.ndarray) -> Pair:
        return self.first.min(axis=-1), self.last.max(axis=-1)

    def _weights(self, first: np.ndarray, width: int) -> np.ndarray:
        raise TypeError("each point of a mixture has its own probabilities")
