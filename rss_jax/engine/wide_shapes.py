"""Sorting items into compiled shapes for an accelerator, where every item pays for its shape.

A CPU's loops stop at each item's own pmf and at the last real item. An accelerator's loops are
static, so the pmf's span and the number of items count as well as the levels and rows. Starting
from one group, the split that saves most is made until little enough of the arithmetic is padding.
"""

import numpy as np

from rss_jax.engine.grids import OVERHEAD_TAPS, Grids
from rss_jax.engine.shapes import Shape, round_up
from rss_jax.engine.survey import Survey
from rss_jax.kernels.demand_step import phases
from rss_jax.kernels.item import BLOCK, Wide

PADDING = 0.45
"""The share that padding may add to the products, which it swells most."""

NEGLIGIBLE = 1e8
"""The multiply-adds of padding that no job is split for."""

FEW_SHAPES, MANY_SHAPES = 3, 48
"""Limits on the groups of a run. Many suit only the plain heuristic, which compiles quickly."""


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
    survey: Survey, grids: Grids, passes: np.ndarray, pad_rows: bool, most_shapes: int
) -> list[tuple[Shape, np.ndarray]]:
    """Shapes, and the items for each, for items that will run the same program."""
    least = passes @ needed(survey, grids, other=0)
    allowed = least + max(PADDING * least, NEGLIGIBLE)
    rows = grids.rows.clip(2, survey.batch.periods + 1) if pad_rows else grids.rows
    # A taller grid uncovers more of a capped pmf, so this is its span before any cap.
    spans = (survey.last - survey.first + 1).max(axis=1)
    sizes = np.column_stack([grids.levels, rows, spans, survey.cap(0)[:, 0] > 0]).astype(float)

    def shaped(members: np.ndarray) -> tuple[Shape, np.ndarray]:
        levels, most_rows = (int(size) for size in sizes[members, :2].max(axis=0))
        return _shape(survey[members], levels, most_rows), members

    tight, everyone = shaped(np.arange(len(survey)))
    roomy = _round_shape(survey, tight, pad_rows)
    if (arithmetic(roomy) - arithmetic(tight)) * passes.sum() < NEGLIGIBLE:
        return [(roomy, everyone)]
    groups = [(tight, everyone)]
    for _ in range(most_shapes - 1):
        products = (arithmetic(shape, other=0) * passes[members].sum() for shape, members in groups)
        if sum(products) <= allowed:
            break
        groups = list(map(shaped, _refined(sizes, passes, [members for _, members in groups])))
    return groups


def _shape(survey: Survey, levels: int, rows: int) -> Shape:
    first, blocks = survey.windows(levels)
    taps = int(round_up((first + BLOCK * blocks).max(), 8, BLOCK))
    span = int(survey.counts(levels).max())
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


def _refined(sizes: np.ndarray, passes: np.ndarray, groups: list[np.ndarray]) -> list[np.ndarray]:
    """The groups after the one split that saves most."""
    savings, halves = zip(*(_best_split(sizes, passes, members) for members in groups), strict=True)
    best = int(np.argmax(savings))
    return groups[:best] + halves[best] + groups[best + 1 :]


def _best_split(
    sizes: np.ndarray, passes: np.ndarray, members: np.ndarray
) -> tuple[float, list[np.ndarray]]:
    """What the best cut by levels, by rows or by span saves, and its halves."""

    def costs(order: np.ndarray) -> np.ndarray:
        """Of one shape for the first item, for the first two, and so on."""
        return np.cumsum(passes[order]) * _cost(np.maximum.accumulate(sizes[order]))

    best = 0.0, [members]
    for size in sizes[members, :3].T:
        order = members[np.argsort(size, kind="stable")]
        below, above = costs(order), costs(order[::-1])[::-1]
        savings = np.append(below[-1] - below[:-1] - above[1:], 0)
        if savings.max() > best[0]:
            best = savings.max(), np.split(order, [savings.argmax() + 1])
    return best


def _cost(sizes: np.ndarray) -> np.ndarray:
    """Roughly the products of a period, for each line of sizes."""
    levels, rows, span, uncapped = sizes.T
    return levels * rows * np.where(uncapped, span, np.minimum(span, levels + 1))
