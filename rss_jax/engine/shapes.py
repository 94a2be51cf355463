"""Sorting items into a few compiled shapes.

Padding wastes arithmetic and each further shape costs a compilation, so groups are merged for as
long as the padding is the cheaper of the two. The choice depends on nothing but the batch.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import Context, ContextVar
from typing import NamedTuple

import numpy as np

from rss_jax.engine.grids import Grids, work
from rss_jax.engine.packing import Kind, general, kinds
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import BLOCK, Wide

COMPILATION = 8e9
"""The cost of compiling a shape, in multiply-adds."""

_FIRST_PADDING = COMPILATION / 16  # The most that a program's first shape may waste to be round.
_ROUND = ((256, 17, 16), (32, 1, 1))  # The least levels, rows and periods of a round shape.
_SNUG = (64, 5, 8)  # Likewise with a level error, whose every point pays for the padding again.
_LIVE_ROWS = 12  # With a level error, a backward pass takes about as long as for so many rows.
_ROUND_TAPS = 2048  # Up to here, a round shape has room for any demand that its levels do.
_MANY_KINDS, _FEW_ITEMS = 3, 100
_GENERAL = "general"  # A key of `_used`, which says that the general kernel has been chosen.


class Shape(NamedTuple):
    levels: int
    rows: int
    periods: int
    taps: int
    wide: Wide | None = None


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


def side_job() -> Context:
    """A context that starts with the shapes used so far, and keeps its own choices to itself."""
    context = Context()
    context.run(_used.set, {program: dict(shapes) for program, shapes in _used.get({}).items()})
    return context


def first_load(program: Hashable, shape: Shape, load: float) -> float:
    """The load that this shape first had. A later one might have it compiled in another way."""
    return _used.get({}).setdefault(("load", program), {}).setdefault(shape, load)


def shared_kinds(survey: Survey, grids: Grids, items: np.ndarray, passes: np.ndarray) -> np.ndarray:
    """The kind of kernel for each of these items.

    Where several kinds have little work each, one general kernel is quicker than compiling them
    all. Once that is so, it takes the small groups of later calls as well.
    """
    codes, used = kinds(survey)[items], _used.get({})
    distinct, group_of, counts = np.unique(codes, return_inverse=True, return_counts=True)
    if len(distinct) < _MANY_KINDS and _GENERAL not in used:
        return codes
    load = np.bincount(
        group_of, work(survey[items], grids.take(items)) * passes[items], len(distinct)
    )
    small = (counts <= _FEW_ITEMS) & (load < COMPILATION / 2)
    if len(np.unique(distinct[small] | Kind.LOTS)) >= _MANY_KINDS:
        used[_GENERAL] = {}
    return np.where(small[group_of] & (_GENERAL in used), codes | general(), codes)


def group(
    survey: Survey, grids: Grids, passes: np.ndarray, pad_rows: bool, program: Hashable
) -> list[tuple[Shape, np.ndarray]]:
    """Shapes, and the items for each, for items that will run the same program."""
    periods = survey.batch.periods
    weight = survey.points * passes * work(survey, grids) / grids.levels / grids.rows
    if survey.points > 1 and pad_rows:
        # `mixed_pass.py` works only on the rows that it needs, so room for all costs nothing.
        grids = grids._replace(rows=np.full(len(survey), periods + 1))
        weight *= min(_LIVE_ROWS / (periods + 1), 1)
    rows = round_up(grids.rows, 8) if pad_rows else grids.rows
    rows = np.maximum(np.minimum(rows, periods + 1), 2) if pad_rows else rows
    # A CPU's vector loops take 64 levels at a time, so that 448 are quicker than 416.
    levels = round_up(grids.levels, 8, np.where(grids.levels > 128, 64, 32))
    needs = np.stack([levels, rows], axis=1)
    sizes, cell = np.unique(needs, axis=0, return_inverse=True)
    owner = _merge(sizes.astype(float), np.bincount(cell, weight))[cell]
    used = _used.get({}).setdefault((program, survey.dtype), {})
    groups = []
    for label in np.unique(owner):
        members = np.flatnonzero(owner == label)
        most_levels, most_rows = needs[members].max(axis=0).tolist()
        need = _Need(survey[members], most_levels, most_rows, weight[members].sum() / periods)
        if shape := _used_shape(need, pad_rows, used):
            used[shape] += need.waste(shape)
        else:
            # Where one shape has been outgrown already, more calls are likely, and padding pays.
            most_waste = COMPILATION / 2 if used else _FIRST_PADDING
            shape = _round_shape(need, pad_rows, most_waste) or _tight_shape(need)
            used.setdefault(shape, 0)
        groups.append((shape, members))
    return groups


class _Need:
    """The least levels, rows and periods of a group, and what a larger shape would waste."""

    def __init__(self, survey: Survey, levels: int, rows: int, work_a_cell: float) -> None:
        self.levels, self.rows, self.periods = levels, rows, survey.batch.periods
        self.survey, self.work_a_cell = survey, work_a_cell
        self._taps: dict[int, int] = {}

    def waste(self, shape: Shape) -> float:
        """The multiply-adds that padding the group to this shape would add."""
        cells = float(shape.levels * shape.rows * shape.periods)
        return self.work_a_cell * (cells - self.levels * self.rows * self.periods)

    def taps(self, levels: int) -> int:
        """The length of pmf that the group needs on a grid of this many levels."""
        if levels not in self._taps:
            first, blocks = self.survey.windows(levels)
            self._taps[levels] = int((first + BLOCK * blocks).max())
        return self._taps[levels]


def _used_shape(need: _Need, pad_rows: bool, used: dict[Shape, float]) -> Shape | None:
    """The tightest compiled shape that fits, until reusing it has wasted a compilation's worth."""
    for shape in sorted(used, key=lambda shape: (need.waste(shape), shape)):
        rows_fit = shape.rows >= need.rows if pad_rows else shape.rows == need.rows
        fits = rows_fit and shape.levels >= need.levels and shape.periods >= need.periods
        affordable = used[shape] + need.waste(shape) < COMPILATION
        if fits and affordable and need.taps(shape.levels) <= shape.taps:
            return shape
    return None


def _round_shape(need: _Need, pad_rows: bool, most_waste: float) -> Shape | None:
    """A shape in powers of two, which a later call is likely to find compiled."""
    points = need.survey.points
    for least in _ROUND if points == 1 else (_ROUND[0], _SNUG):
        (least_levels, least_rows, least_periods), snug = least, least == _SNUG
        levels = max(_rung(need.levels), least_levels)
        periods = max(_rung(need.periods, 4 if snug else 1), least_periods)
        rows = need.rows
        if pad_rows:
            rows = max(min(_rung(need.rows - 1) + 1, periods + 1), least_rows)
        if need.waste(Shape(levels, rows, periods, taps=0)) < most_waste * (points if snug else 1):
            roomy, needed = min(levels, _ROUND_TAPS) + BLOCK, need.taps(levels)
            return Shape(levels, rows, periods, roomy if needed <= roomy else _rung(needed))
    return None


def _tight_shape(need: _Need) -> Shape:
    taps = _rung(need.taps(need.levels), steps=4, unit=BLOCK)
    return Shape(need.levels, need.rows, need.periods, taps)


def _rung(value: int, steps: int = 1, unit: int = 1) -> int:
    return int(round_up(np.array(value), steps, unit))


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
