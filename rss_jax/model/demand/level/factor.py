"""The factor F, which is gamma with mean 1, and a few points that stand in for it.

Where the cost is smooth in F, Gauss's points do. A fast seller's is nearly kinked, so there F is
cut into *strata*. Each has a pair of points, or else one and the variance within it as `blur`.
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


def spread_factor(level_error: float, rng: np.random.Generator, runs: int) -> np.ndarray:
    """Draws of F, one from each of this many equally likely ranges."""
    variance = max(level_error**2, 1e-10)
    return variance * special.gammaincinv(1 / variance, (np.arange(runs) + rng.random(runs)) / runs)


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


def strata(level_error: np.ndarray, count: int, tail: np.ndarray | float = 1) -> Points:
    """A point for each stratum, at its mean. The last has a chance of about `tail` at most."""
    return Points(*_strata(level_error, count, tail)[:3])


def pairs(level_error: np.ndarray, count: int, tail: np.ndarray | float = 1) -> Points:
    """Gauss's two points for each of half as many strata."""
    mean, weight, variance, third = _strata(level_error, count // 2, tail)
    lean = third / (2 * variance + 1e-300)
    reach = np.sqrt(variance + lean**2) + 1e-300
    factor = np.stack([mean + lean - reach, mean + lean + reach], axis=-1).clip(0)
    shares = np.stack([1 + lean / reach, 1 - lean / reach], axis=-1) / 2
    factor, weight = (x.reshape(len(mean), count) for x in (factor, weight[..., None] * shares))
    return Points(factor, weight, 0 * factor)


def _strata(
    level_error: np.ndarray, count: int, tail: np.ndarray | float
) -> tuple[np.ndarray, ...]:
    """By item and stratum: the mean of F, its chance, and its second and third central moments.

    These strata leave the least variance of the root of F, in which noise has an even size.
    """
    square = np.maximum(level_error, 1e-5)[:, None] ** 2
    shape = 1 / square
    # The edges are even quantiles of a wider gamma, whose tail is about the cube root of F's.
    tilt = np.maximum(np.log(0.42 * np.cbrt(np.reshape(tail, (-1, 1)))) / -np.log(count), 1)
    beyond = (np.arange(count - 1, 0, -1) / count) ** tilt
    edges = 3 * square * special.gammainccinv((shape + 1) / 3, beyond)
    # Above each edge, the moments of F - 1. Each follows from the last two by parts.
    above = [special.gammaincc(shape, shape * edges)]
    above.append(special.gammaincc(shape + 1, shape * edges) - above[0])
    for power in (1, 2):
        above.append((edges - 1) ** power * above[1] + power * square * (above[-1] + above[-2]))
    weight, *sums = (
        -np.diff(part, axis=1, prepend=whole, append=0)
        for part, whole in zip(above, (1, 0, square, 2 * square**2), strict=True)
    )
    first, second, third = (total / weight for total in sums)
    variance = np.maximum(second - first**2, 0)
    third = np.clip(
        third - 3 * first * variance - first**3, *np.multiply.outer([-9, 9], variance**1.5)
    )
    return 1 + first, weight, variance, third
