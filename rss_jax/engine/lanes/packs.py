"""Sorting items into packs for `kernels/lanes/`, whose items share one grid."""

from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.common.threads import in_parallel
from rss_jax.engine.grids import OVERHEAD_TAPS, Grids
from rss_jax.engine.lanes.strides import strides
from rss_jax.engine.shapes import COMPILATION
from rss_jax.engine.survey import Survey, pieces
from rss_jax.kernels.item import BLOCK
from rss_jax.kernels.lanes import tiles
from rss_jax.kernels.lanes.heuristic import slots
from rss_jax.kernels.lanes.tiles import LANES, TAPS, TILE, Layout
from rss_jax.model.demand.base import Demand

_LONGEST_TAIL = 512  # The most units beyond the grid that the kernel follows a recurrence for.
_PACKS_AT_ONCE = 64


class Packs(NamedTuple):
    """By pack. A pack with spare lanes repeats its last item."""

    items: np.ndarray  # and by lane
    rows: np.ndarray
    layout: Layout
    stride: np.ndarray  # and by period
    entries: np.ndarray  # at least what its listed pmfs take in a table
    work: np.ndarray  # in the multiply-adds of `grids.work` that take as long
    fits: np.ndarray  # whether the kernel's buffers hold it

    def take(self, index: Any) -> "Packs":
        return jax.tree.map(lambda array: array[index], self)


def packs_of(survey: Survey, grids: Grids, items: np.ndarray, most_entries: int) -> Packs:
    """Packs of these items, less those that are too large, or much quicker one by one."""
    stride, width = np.ones(survey.first.shape, np.int8), np.zeros(len(survey))

    def measure(part: np.ndarray) -> None:
        first, last, cap = survey.first[part], survey.last[part], grids.levels[part, None]
        stride[part] = strides(survey, part, wanted=last <= cap)
        width[part] = (np.minimum(last, cap) - np.minimum(first, cap) + 1).mean(axis=1)

    small = (grids.rows <= tiles.MOST_ROWS) & (grids.levels <= tiles.MOST_LEVELS)
    items = items[small[items]]
    list(in_parallel(measure, [items[part] for part in pieces(survey.batch) if len(items[part])]))
    items = _sorted(items, grids.take(items), width[items], stride[items])
    members = np.append(items, items[-1:].repeat(-len(items) % LANES)).reshape(-1, LANES)
    runs = np.array_split(members, len(members) // _PACKS_AT_ONCE + 1)
    measured = in_parallel(lambda run: _measured(survey, grids, run, stride), runs)
    packs = jax.tree.map(lambda *arrays: np.concatenate(arrays), *measured)

    alone = (width + OVERHEAD_TAPS) * grids.levels * grids.rows * survey.batch.periods
    distinct = np.diff(members, axis=1, prepend=-1) != 0
    lost = np.maximum(packs.work - (alone[members] * distinct).sum(axis=1), 0) * packs.fits
    slow = (lost > COMPILATION / 16) & (lost.sum() > COMPILATION)
    return packs.take(packs.fits & (packs.entries <= most_entries) & ~slow)


def is_listed(demand: Demand, last: np.ndarray, cap: np.ndarray) -> np.ndarray:
    """By pack, lane and period: where the host has to work out the pmf."""
    return ~demand.recurs() | (last > cap[:, None, None] + _LONGEST_TAIL)


def _sorted(items: np.ndarray, grids: Grids, width: np.ndarray, stride: np.ndarray) -> np.ndarray:
    """Like items side by side, and the largest first."""
    smoothness = np.round(np.log2(stride.mean(axis=1)))
    size = np.round(np.log2(grids.levels * (width + TAPS)))
    depth = np.round(8 * grids.lowest / 2 ** np.round(np.log2(grids.levels)))
    return items[np.lexsort((-grids.top, depth, -grids.rows, -size, -smoothness))]


def _measured(survey: Survey, grids: Grids, members: np.ndarray, stride: np.ndarray) -> Packs:
    """The packs with these members. A pack's phases are its median stride."""
    rows, lowest = grids.rows[members].max(axis=1), grids.lowest[members].min(axis=1)
    needed = grids.top[members].max(axis=1) - lowest + 1
    stride = stride[members].min(axis=1).astype(np.int64)
    phases = np.sort(stride, axis=1)[:, (stride.shape[1] - 1) // 2]
    stride, phased = np.minimum(stride, phases[:, None]), phases > 1
    # The top level is one of phase 0, whose minimum is judged by the entry above it too.
    height = _rounded(-(-(needed - 1) // phases) + 1 + phased, TILE)
    levels, cap = phases * (height - 1 - phased) + 1, phases * height

    least, greatest, entries = _demand_limits(survey, members, cap)
    below = np.where(phased, greatest.max(axis=1) // phases + TAPS + 1, least.max(axis=1) + TILE)
    layout = Layout(lowest, levels, phases, height, _rounded(below, TILE))
    span = greatest - least
    fits = cap <= tiles.MOST_LEVELS
    fits &= slots(rows) * phases * (layout.margin + height) < tiles.MOST_CELLS
    fits &= span.max(axis=1) + phases * (TAPS + 1) + TILE <= tiles.MOST_TAPS
    return Packs(members, rows, layout, stride, entries, _work(layout, rows, span, stride), fits)


def _demand_limits(
    survey: Survey, members: np.ndarray, cap: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and greatest demand by pack and period, and by pack the room for listed pmfs."""
    first, last = np.minimum(survey.first[members], cap[:, None, None]), survey.last[members]
    listed = is_listed(survey.batch.demand.cells(members), last, cap)
    entries = np.zeros(len(members), np.int64)
    if listed.any():
        np.minimum(last, cap[:, None, None], out=last, where=listed)
        # `pmfs.parts` makes a pmf at most twice as wide as it is, or one block.
        entries = (np.maximum(2 * (last - first + 1), BLOCK) * listed).sum(axis=(1, 2))
    return first.min(axis=1), last.max(axis=1), entries


def _work(layout: Layout, rows: np.ndarray, span: np.ndarray, stride: np.ndarray) -> np.ndarray:
    phases, levels, rows = layout.phases[:, None], layout.levels[:, None], rows[:, None]
    taps = np.where(phases > 1, span, np.minimum(span, levels // 2)) + 2 * TAPS
    # Sampling leaves 1 / q of a row's convolution, and a coarse grid 1 / q of that.
    convolutions = np.where(stride == phases, (rows / stride + 2) / stride, rows / stride + 1)
    return LANES * (levels * taps * convolutions).sum(axis=1)


def _rounded(values: np.ndarray, unit: int) -> np.ndarray:
    return -(-values // unit) * unit
