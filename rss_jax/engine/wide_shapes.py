"""Sorting items into compiled shapes for an accelerator, where every item pays for its shape.

A CPU's loops stop at each item's own pmf and at the last real item. An accelerator's loops are
static, so the pmf's span and the number of items count as well as the levels and rows. Starting
from one group, the split that saves most is made until little enough of the arithmetic is padding.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.engine.grids import OVERHEAD_TAPS, Grids
from rss_jax.engine.shapes import Shape, round_up
from rss_jax.engine.survey import Survey
from rss_jax.kernels.demand_step import phases
from rss_jax.kernels.item import BLOCK, Wide

PADDING = 0.4
"""The share by which levels, rows and taps may add to the arithmetic. Spare items add a little."""

NEGLIGIBLE = 1e8
"""The multiply-adds of padding that no job is split for."""

_MOST_GROUPS = 16
_MOST_DEAR_GROUPS = 3  # For a kernel of many passes, which takes far longer to compile.


class _Split(NamedTuple):
    saving: float
    halves: list[np.ndarray]


def arithmetic(shape: Shape, other: int = OVERHEAD_TAPS) -> float:
    """The multiply-adds of a pass over one item, with `other` for the rest of a level's work."""
    assert shape.wide is not None
    count = phases(shape.wide.span)
    product = (shape.levels + count - 1) * -(-shape.wide.span // count) * count
    return float(shape.periods * shape.rows * (product + shape.levels * other))


def needed(survey: Survey, grids: Grids, other: int = OVERHEAD_TAPS) -> np.ndarray:
    """`arithmetic` with no padding at all, by item."""
    taps = survey.counts(grids.levels) + other
    return taps.sum(axis=1, dtype=float) * grids.levels * grids.rows


def group(
    survey: Survey, grids: Grids, passes: np.ndarray, pad_rows: bool
) -> list[tuple[Shape, np.ndarray]]:
    """Shapes, and the items for each, for items that will run the same program."""
    least = passes @ needed(survey, grids)
    allowed = least + max(PADDING * least, NEGLIGIBLE)
    levels = round_up(grids.levels, 16, 4)
    rows = (
        np.maximum(np.minimum(grids.rows, survey.batch.periods + 1), 2) if pad_rows else grids.rows
    )
    # A taller grid uncovers more of a capped pmf, so both its ends are kept.
    sizes = np.stack([levels, rows, (survey.last - survey.first + 1).max(axis=1)], axis=1)
    sizes = np.column_stack([sizes, survey.cap(0)[:, 0] > 0]).astype(float)

    def shaped(members: np.ndarray) -> tuple[Shape, np.ndarray]:
        return _shape(
            survey[members], int(levels[members].max()), int(rows[members].max())
        ), members

    whole = shaped(np.arange(len(survey)))
    roomy = _round_shape(survey, whole[0], pad_rows)
    if (arithmetic(roomy) - arithmetic(whole[0])) * passes.sum() < NEGLIGIBLE:
        return [(roomy, whole[1])]
    groups = [(whole, _best_split(sizes, passes, whole[1]))]
    while len(groups) < (_MOST_GROUPS if passes.max() <= 1 else _MOST_DEAR_GROUPS):
        padded = sum(arithmetic(shape) * passes[members].sum() for (shape, members), _ in groups)
        best = max(range(len(groups)), key=lambda index: groups[index][1].saving)
        if padded <= allowed or groups[best][1].saving <= 0:
            break
        halves = groups.pop(best)[1].halves
        groups += [(shaped(half), _best_split(sizes, passes, half)) for half in halves]
    return [found for found, _ in groups]


def _shape(survey: Survey, levels: int, rows: int) -> Shape:
    first, blocks = survey.windows(levels)
    taps = int(round_up((first + BLOCK * blocks).max(), 8, BLOCK))
    span = min(int(round_up(survey.counts(levels).max(), 16, 4)), taps)
    periods = survey.batch.periods
    lead_time = min(int(survey.batch.lead_time.max()), periods)
    return Shape(levels, rows, periods, taps, Wide(span, lead_time))


def _round_shape(survey: Survey, tight: Shape, pad_rows: bool) -> Shape:
    """A shape in powers of two, which a later call is likely to find compiled."""
    sizes = np.array([max(tight.levels, 32), tight.rows - 1, tight.periods])
    levels, ring, periods = round_up(sizes, 1).tolist()
    needs = _shape(survey, levels, ring + 1 if pad_rows else tight.rows)
    assert needs.wide is not None
    taps = (
        levels + BLOCK if needs.taps <= levels + BLOCK else int(round_up(np.array(needs.taps), 1))
    )
    lead_time = int(round_up(np.array(needs.wide.lead_time), 1))
    return needs._replace(periods=periods, taps=taps, wide=Wide(taps, lead_time))


def _best_split(sizes: np.ndarray, passes: np.ndarray, members: np.ndarray) -> _Split:
    """The best cut by levels, by rows or by span."""

    def costs(order: np.ndarray) -> np.ndarray:
        """Of one shape for the first item, for the first two, and so on."""
        levels, rows, span, uncapped = np.maximum.accumulate(sizes[order]).T
        span = np.where(uncapped, span, np.minimum(span, levels + 1))
        return np.cumsum(passes[order]) * levels * rows * (span + OVERHEAD_TAPS)

    best = _Split(0, [])
    for size in sizes[members, :3].T:
        order = members[np.argsort(size, kind="stable")]
        below, above = costs(order), costs(order[::-1])[::-1]
        savings = np.append(below[-1] - below[:-1] - above[1:], 0)
        if savings.max() > best.saving:
            best = _Split(savings.max(), np.split(order, [savings.argmax() + 1]))
    return best
