"""Sorting items into a few compiled shapes.

Padding wastes arithmetic and each further shape costs a compilation, so groups are merged for as
long as the padding is the cheaper of the two. The choice depends on nothing but the batch.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.kernels.item import BLOCK

COMPILATION = 8e9
"""The cost of compiling a shape, in multiply-adds."""

_OVERHEAD_TAPS = 64  # What a level costs in a period beside its convolution, in taps.


class Shape(NamedTuple):
    levels: int
    rows: int
    taps: int


def round_up(values: np.ndarray, steps: int, unit: int = 1) -> np.ndarray:
    """Up to a multiple of `unit` on a ladder with `steps` rungs to each doubling."""
    octave = 2.0 ** np.floor(np.log2(np.maximum(values, 1)))
    rung = np.maximum(octave / steps, unit)
    return (np.ceil(values / rung) * rung).astype(np.int64)


def group(
    levels: np.ndarray, rows: np.ndarray, blocks: np.ndarray
) -> list[tuple[Shape, np.ndarray]]:
    """Shapes, and the items for each. `blocks` is by item and period."""
    periods = blocks.shape[1]
    weight = (BLOCK * blocks + _OVERHEAD_TAPS).sum(axis=1, dtype=float)
    needs = np.stack([round_up(levels, 8, 32), round_up(rows, 4)], axis=1)
    sizes, cell = np.unique(needs, axis=0, return_inverse=True)
    owner = _merge(sizes.astype(float), np.bincount(cell, weight))[cell]
    groups = []
    for label in np.unique(owner):
        members = np.flatnonzero(owner == label)
        size = needs[members].max(axis=0)
        taps = BLOCK * blocks[members].max()
        # A small job takes a round shape, which a later call is likely to find compiled.
        for least in ((256, 16), (32, 1)):
            coarse = np.maximum(round_up(size, 1), least)
            if weight[members].sum() * (coarse.prod() - size.prod()) < COMPILATION / 16:
                size, taps = coarse, max(round_up(taps, 1), least[0] // 2)
                break
        most_rows = 1 if rows.max() == 1 else max(periods + 1, rows[members].max())
        groups.append((Shape(int(size[0]), int(min(size[1], most_rows)), int(taps)), members))
    return groups


def _merge(sizes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A group label for each cell, by merging the cheapest pair first."""
    owner, alive = np.arange(len(sizes)), np.arange(len(sizes))
    while len(alive) > 1:
        size, load = sizes[alive], weight[alive]
        work = load * size.prod(axis=1)
        joint = np.maximum.outer(size[:, 0], size[:, 0]) * np.maximum.outer(size[:, 1], size[:, 1])
        waste = joint * np.add.outer(load, load) - np.add.outer(work, work)
        np.fill_diagonal(waste, np.inf)
        if waste.min() > COMPILATION:
            break
        kept, gone = alive[list(np.unravel_index(waste.argmin(), waste.shape))]
        sizes[kept] = np.maximum(sizes[kept], sizes[gone])
        weight[kept] += weight[gone]
        owner[owner == gone] = kept
        alive = alive[alive != gone]
    return owner
