"""A survey's demand as tables of probabilities, each worked out no wider than it needs to be."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import BLOCK
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.level.given import Mixture


class Part(NamedTuple):
    """Some pmfs of like width. A cell is an item, a period and perhaps a point."""

    cells: tuple[np.ndarray, ...]
    pmf: np.ndarray  # by cell, from its first demand on
    excess: np.ndarray  # the part of the mean beyond the pmf's last entry


def parts(
    survey: Survey, levels: np.ndarray | int, wanted: np.ndarray | bool = True
) -> Iterator[Part]:
    """The pmfs of the `wanted` cells, for grids of this many levels."""
    return parts_of(survey.batch.demand, survey, survey.cap(levels), wanted)


def parts_of(
    demand: Demand, range_: Survey | Mixture, cap: np.ndarray, wanted: np.ndarray | bool = True
) -> Iterator[Part]:
    """`range_` has the first, last and mean demand of each cell."""
    cap = np.broadcast_to(cap, range_.first.shape)
    counts = np.minimum(range_.last, cap) - np.minimum(range_.first, cap) + 1
    octave = np.where(wanted, np.frexp((counts - 1) // BLOCK)[1], -1)
    for size in np.flatnonzero(np.bincount(octave.ravel() + 1)[1:]):
        # A period's items lie side by side, which is how `kernels/lanes/` reads them.
        cells = np.nonzero(size == octave.T)[::-1]
        first, last, most = range_.first[cells], range_.last[cells], cap[cells]
        width = int(counts[cells].max())
        pmf = demand.cells(cells).capped(first, last, most, width)
        excess, cut = np.zeros(len(first)), np.flatnonzero(last > most)
        listed = np.minimum(first, most)[cut] + pmf[cut] @ np.arange(width, dtype=float)
        excess[cut] = np.maximum(range_.mean[cells][cut] - listed, 0)
        yield Part(cells, pmf, excess)
