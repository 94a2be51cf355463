"""Sorting items into a few compiled shapes.

Padding wastes arithmetic and each further shape costs a compilation, so groups are merged for as
long as the padding is the cheaper of the two. The choice depends on nothing but the batch.
"""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import numpy as np

from rss_jax.kernels.item import BLOCK
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids, work

COMPILATION = 8e9
"""The cost of compiling a shape, in multiply-adds."""

_ROUND = ((256, 17, 16), (32, 1, 1))  # The least levels, rows and periods of a round shape.
_ROUND_TAPS = 2048  # Up to here, a round shape has room for any demand that its levels do.


class Shape(NamedTuple):
    levels: int
    rows: int
    periods: int
    taps: int


_used: ContextVar[dict[Hashable, dict[Shape, float]]] = ContextVar("used")
"""By program, the shapes compiled so far, and the arithmetic that reusing each has wasted."""


def round_up(values: np.ndarray, steps: int, unit: np.ndarray | int = 1) -> np.ndarray:
    """Up to a multiple of `unit` on a ladder with `steps` rungs to each doubling."""
    octave = 2.0 ** np.floor(np.log2(np.maximum(values, 1)))
    rung = np.maximum(octave / steps, unit)
    return (np.ceil(values / rung) * rung).astype(np.int64)


@contextmanager
def reusing_shapes() -> Iterator[None]:
    """Within this, groups prefer the shapes of earlier ones. For work that solves repeatedly.

    The memory does not outlive the block, so that a result never depends on earlier calls.
    """
    token = _used.set(_used.get({}))
    try:
        yield
    finally:
        _used.reset(token)


def group(
    catalogue: Catalogue, grids: Grids, pad_rows: bool, program: Hashable
) -> list[tuple[Shape, np.ndarray]]:
    """Shapes, and the items for each, for items that will run the same program."""
    periods = catalogue.batch.periods
    weight = work(catalogue, grids) / grids.levels / grids.rows
    rows = round_up(grids.rows, 8) if pad_rows else grids.rows
    rows = np.maximum(np.minimum(rows, periods + 1), 2) if pad_rows else rows
    # A CPU's vector loops take 64 levels at a time, so that 448 are quicker than 416.
    levels = round_up(grids.levels, 8, np.where(grids.levels > 128, 64, 32))
    needs = np.stack([levels, rows], axis=1)
    sizes, cell = np.unique(needs, axis=0, return_inverse=True)
    owner = _merge(sizes.astype(float), np.bincount(cell, weight))[cell]
    used = _used.get({}).setdefault((program, catalogue.dtype), {})
    groups = []
    for label in np.unique(owner):
        members = np.flatnonzero(owner == label)
        need = np.array([*needs[members].max(axis=0), periods])
        shape = _shape(catalogue[members], need, weight[members].sum() / periods, pad_rows, used)
        used.setdefault(shape, 0)
        groups.append((shape, members))
    return groups


def _shape(
    catalogue: Catalogue, need: np.ndarray, weight: float, pad_rows: bool, used: dict[Shape, float]
) -> Shape:
    """The shape for a group that needs these levels, rows and periods."""

    def waste(size: Sequence[int]) -> float:
        return weight * (np.prod(size[:3], dtype=float) - need.prod(dtype=float))

    @cache
    def span(levels: int) -> np.ndarray:
        first, blocks = catalogue.windows(levels)
        return (first + BLOCK * blocks).max()

    for shape in sorted(used, key=lambda shape: (waste(shape), shape)):
        fits = (shape[:3] >= need).all() and (pad_rows or shape.rows == need[1])
        if fits and used[shape] + waste(shape) < COMPILATION and span(shape.levels) <= shape.taps:
            used[shape] += waste(shape)
            return shape
    # A small job takes a round shape, which a later call is likely to find compiled. Where one
    # shape has been outgrown already, more calls are likely, and more padding pays.
    for least in _ROUND:
        levels, rows, periods = np.maximum(round_up(need, 1), least).tolist()
        rows = min(round_up(need[1] - 1, 1).item() + 1, periods + 1) if pad_rows else int(need[1])
        rows = max(rows, least[1]) if pad_rows else rows
        if waste((levels, rows, periods)) < COMPILATION / (2 if used else 16):
            roomy = min(levels, _ROUND_TAPS) + BLOCK
            taps = roomy if span(levels) <= roomy else round_up(span(levels), 1)
            return Shape(levels, rows, periods, int(taps))
    levels, rows, periods = need.tolist()
    return Shape(levels, rows, periods, int(round_up(span(levels), 4, BLOCK)))


def _merge(sizes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """A group label for each cell, by merging the cheapest pair first."""
    owner, alive = np.arange(len(sizes)), np.arange(len(sizes))
    while len(alive) > 1:
        size, load = sizes[alive], weight[alive]
        alone = load * size.prod(axis=1)
        joint = np.maximum.outer(size[:, 0], size[:, 0]) * np.maximum.outer(size[:, 1], size[:, 1])
        waste = joint * np.add.outer(load, load) - np.add.outer(alone, alone)
        np.fill_diagonal(waste, np.inf)
        if waste.min() > COMPILATION:
            break
        kept, gone = alive[list(np.unravel_index(waste.argmin(), waste.shape))]
        sizes[kept] = np.maximum(sizes[kept], sizes[gone])
        weight[kept] += weight[gone]
        owner[owner == gone] = kept
        alive = alive[alive != gone]
    return owner
