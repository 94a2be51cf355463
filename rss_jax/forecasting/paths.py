"""The level error that sample paths hold.

With a level error e, a period whose own mean and variance are m and v has the variance v + e^2 m^2
in all, and the total of the periods has sum(v) + e^2 sum(m)^2. The paths show both, which gives e
and v. Where a period varies less than e alone would make it, its v is 0, and e still gives the
total its variance.
"""

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.model.demand.samples import Samples


def split_paths(paths: Samples | ArrayLike) -> tuple[Demand, np.ndarray]:
    """The demand and the `level_error` of a `Problem` that varies as these sample paths do.

    `paths` is `Samples`, or its values, in which sample k of every period is of the same path. The
    error that the periods share is taken out of each, so that it is not counted twice. What is left
    is counts with the paths' mean. Paths whose periods do not rise together have no level error.

    >>> demand, level_error = split_paths([[8, 12], [16, 24]])
    >>> demand.moments()[0], level_error.round(6)
    (array([10., 20.]), np.float64(0.2))
    """
    values = np.asarray((paths if isinstance(paths, Samples) else Samples(paths)).values, float)
    if values.shape[-1] < 2:
        raise InputError("a level error needs two or more paths, but there is only one")
    mean, variance = values.mean(axis=-1), values.var(axis=-1)
    shared = np.zeros(mean.shape[:-1])
    of_total, square_of_total = values.sum(axis=-2).var(axis=-1), mean.sum(axis=-1) ** 2
    varying = np.ones(mean.shape, bool)
    for _ in range(mean.shape[-1]):  # Each round settles, or leaves fewer periods varying.
        excess = of_total - (variance * varying).sum(axis=-1)
        room = square_of_total - (mean**2 * varying).sum(axis=-1)
        measurable = (excess > 1e-9 * of_total) & (room > 1e-9 * square_of_total)
        shared = np.divide(excess, room, out=np.zeros_like(room), where=measurable)
        own = variance - shared[..., None] * mean**2
        varying, before = own >= 0, varying
        if (varying == before).all():
            break
    return MatchedCounts(mean, np.sqrt(np.maximum(own, 0))), np.sqrt(shared)
