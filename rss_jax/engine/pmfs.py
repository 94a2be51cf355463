"""A survey's demand as tables of probabilities, each worked out no wider than it needs to be."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import BLOCK


class Part(NamedTuple):
    """Some pmfs of like width. A cell is an item and a period."""

    cells: tuple[np.ndarray, np.ndarray]
    pmf: np.ndarray  # by cell, from its first demand on
    excess: np.ndarray  # the part of the mean beyond the pmf's last entry


def parts(
    survey: Survey, levels: np.ndarray | int, wanted: np.ndarray | bool = True
) -> Iterator[Part]:
    """The pmfs of the `wanted` cells, for grids of this many levels."""
    cap = np.broadcast_to(survey.cap(levels), survey.first.shape)
    counts = survey.counts(levels)
    octave = np.where(wanted, np.frexp((counts - 1) // BLOCK)[1], -1)
    for size in np.flatnonzero(np.bincount(octave.ravel() + 1)[1:]):
        # A period's items lie side by side, which is how `kernels/lanes/` reads them.
        periods, items = np.nonzero(size == octave.T)
        cells = items, periods
        first, last, most = survey.first[cells], survey.last[cells], cap[cells]
        width = int(counts[cells].max())
        pmf = survey.batch.demand.cells(cells).capped(first, last, most, width)
        excess, cut = np.zeros(len(items)), np.flatnonzero(last > most)
        listed = np.minimum(first, most)[cut] + pmf[cut] @ np.arange(width, dtype=float)
        excess[cut] = np.maximum(survey.mean[items[cut], periods[cut]] - listed, 0)
        yield Part(cells, pmf, excess)
