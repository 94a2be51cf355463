"""The factor F, which is gamma with mean 1, and a few points that stand in for it.

Where the cost is smooth in F, Gauss's points do. A fast seller's is nearly kinked, so there F is
cut into *strata*. A stratum's point is its mean, and the variance within it is kept as `blur`.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.common.imports import special


class Points(NamedTuple):
    """By item and point."""

    factor: np.ndarray
    weight: np.ndarray
    blur: np.ndarray  # the variance of the values of F that the point stands for


def draw_factor(level_error: float, rng: np.random.Generator, runs: int) -> np.ndarray:
    variance = max(level_error**2, 1e-30)
    return rng.gamma(1 / variance, variance, runs)


def highest_factor(level_error: np.ndarray, tail: np.ndarray | float) -> np.ndarray:
    """F exceeds this with chance `tail` at most."""
    target = -np.log(tail)
    return 1 + level_error * np.sqrt(2 * target) + level_error**2 * target


def total_moments(
    mean: np.ndarray, variance: np.ndarray, level_error: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a total over the last axis, from those of its periods."""
    total = mean.sum(axis=-1)
    return total, variance.sum(axis=-1) + (level_error * total) ** 2


def gauss(level_error: np.ndarray, count: int) -> Points:
    """Exact for polynomials of a degree below twice the count (Golub and Welsch)."""
    degree, error = np.arange(count), level_error[:, None]
    # The recurrence of Laguerre's polynomials, in terms of (F - 1) / error.
    matrix = np.zeros((len(error), count, count))
    matrix[:, degree, degree] = 2 * degree * error
    matrix[:, degree[1:], degree[:-1]] = np.sqrt(degree[1:] * (1 + degree[:-1] * error**2))
    scores, vectors = np.linalg.eigh(matrix)
    return Points(1 + error * scores, vectors[:, 0] ** 2, 0 * scores)


def strata(level_error: np.ndarray, count: int) -> Points:
    """The strata that leave least variance of the root of F, in which noise has an even size."""
    errors, which = np.unique(np.maximum(level_error, 1e-6), return_inverse=True)
    variance = errors[:, None] ** 2
    shape = 1 / variance
    edges = 3 * variance * special.gammaincinv((shape + 1) / 3, np.arange(1, count) / count)
    # Above each edge: the chance, and the first two moments of F - 1.
    chance = special.gammaincc(shape, shape * edges)
    first = special.gammaincc(shape + 1, shape * edges) - chance
    second = (edges - 1) * first + variance * (first + chance)
    weight, first, second = (
        -np.diff(above, axis=1, prepend=whole, append=0)
        for above, whole in ((chance, 1), (first, 0), (second, variance))
    )
    offset = first / weight
    blur = np.maximum(second / weight - offset**2, 0)
    return Points((1 + offset)[which], weight[which], blur[which])
