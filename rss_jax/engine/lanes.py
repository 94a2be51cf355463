"""Running `kernels/lanes.py`: sorting items into packs of like size, and packs into calls."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.common.threads import in_parallel
from rss_jax.engine import pmfs, xla_cpu
from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import Grids, work
from rss_jax.engine.packing import Kind, without_pmfs
from rss_jax.engine.runner import Chunk
from rss_jax.engine.shapes import COMPILATION
from rss_jax.engine.strides import strides
from rss_jax.engine.survey import Survey, pieces
from rss_jax.kernels import lanes
from rss_jax.kernels.lanes import LANES, TILE, Pack, Pmfs

_LEAST_PERIODS = 64
_STEPS_A_CALL = 1024  # Packs times periods.
_ENTRIES_A_PMF = 128  # The room in a call's table, on average.
_WORK_A_CALL = 2e9  # Multiply-adds: little enough to share out among threads.
_OVERHEAD_TAPS = 16  # What a level costs in a period beside its convolution.
_ALIGNMENT = 64  # In bytes. JAX uses such an array without copying it.


class _Packs(NamedTuple):
    """By pack. A pack with spare lanes repeats its last item."""

    items: np.ndarray  # and by lane
    rows: np.ndarray
    levels: np.ndarray
    margin: np.ndarray
    stride: np.ndarray  # and by period
    entries: np.ndarray  # at least what its pmfs take in a table
    work: np.ndarray  # in the multiply-adds of `grids.work` that take as long
    fits: np.ndarray  # whether the kernel's buffers hold it

    def take(self, index: Any) -> "_Packs":
        return _Packs(*(array[index] for array in self))


def run(survey: Survey, grids: Grids, items: np.ndarray) -> tuple[np.ndarray, Iterator[Chunk]]:
    """Those of these items that lanes suit, and the heuristic's answers for them.

    The items must have backorders and no further terms.
    """
    machine = Machine.current()
    if machine.wide or len(machine.devices) > 1 or not len(items):
        return items[:0], iter(())
    periods = _LEAST_PERIODS
    while periods < survey.batch.periods:
        periods *= 4
    size = max(_STEPS_A_CALL // periods, 2)
    room = size * periods * LANES * _ENTRIES_A_PMF
    packs = _worthwhile(survey, grids, items, room)

    def solve(call: _Packs) -> Chunk:
        members = call.items.ravel()
        inputs = _inputs(survey[members], grids.lowest[members], call, size, periods, room)
        with jax.enable_x64(bool(survey.dtype == np.float64)):  # JAX keeps this by thread.
            # With no load, loops are not unrolled. That suits this kernel however large the job.
            output = machine.call_program(_program, inputs, load=0)
        found, place = np.unique(members, return_index=True)

        def trimmed(array: jax.Array) -> np.ndarray:
            flat = np.asarray(array).reshape(size * LANES, *array.shape[2:])
            return flat[(place, slice(survey.batch.periods))[: flat.ndim]]

        lowest, pack = grids.lowest[found], place // LANES
        used = Grids(lowest, lowest + call.levels[pack] - 1, call.rows[pack])
        return Chunk(found, used, jax.tree.map(trimmed, output))

    calls = [packs.take(part) for part in _calls(packs, size, room)]
    return np.unique(packs.items), in_parallel(solve, calls)


def _program(count: jax.Array, packs: Pack, table: jax.Array) -> Any:
    return xla_cpu.as_one_function(lanes.heuristic, count, packs, table)


def _worthwhile(survey: Survey, grids: Grids, items: np.ndarray, room: int) -> _Packs:
    """Packs of these items, less those that are too large, or much quicker one by one."""
    batch = survey.batch
    parts = [items[part] for part in pieces(batch) if len(items[part])]
    stride, alone = np.ones(survey.first.shape, np.int32), np.zeros(len(survey))

    def measure(part: np.ndarray) -> None:
        some = survey[part]
        capped = some.last > grids.levels[part, None]
        stride[part], alone[part] = np.where(capped, 1, strides(some)), work(some, grids.take(part))

    list(in_parallel(measure, parts))
    items = items[(grids.rows <= lanes.MOST_ROWS)[items]]
    rows, levels = grids.rows[items], grids.levels[items]
    size = np.round(2 * np.log2(alone[items] / rows))
    smoothness = np.round(np.log2(stride.mean(axis=1)[items]))
    items = items[np.lexsort((-levels, -rows, -size, smoothness))]
    members = np.append(items, items[-1:].repeat(-len(items) % LANES)).reshape(-1, LANES)
    packs = _measured(survey, grids, members, stride)

    distinct = np.diff(members, axis=1, prepend=-1) != 0
    lost = np.maximum(packs.work - (alone[members] * distinct).sum(axis=1), 0) * packs.fits
    slow = (lost > COMPILATION / 16) & (lost.sum() > COMPILATION)
    return packs.take(packs.fits & (packs.entries <= room) & ~slow)


def _measured(survey: Survey, grids: Grids, members: np.ndarray, stride: np.ndarray) -> _Packs:
    rows = grids.rows[members].max(axis=1)
    levels = -(-grids.levels[members].max(axis=1) // TILE) * TILE
    first, last = (
        np.minimum(end[members], levels[:, None, None]) for end in (survey.first, survey.last)
    )
    greatest = last.max(axis=1)
    span, margin = greatest - first.min(axis=1) + 1, (greatest.max(axis=1) // TILE + 1) * TILE
    stride = stride[members].min(axis=1)
    # Two of the rows meet a kink, and take the whole pmf on about half their levels.
    taps = (span / stride + _OVERHEAD_TAPS) * (rows[:, None] + 1) + span * (stride > 1)
    fits = (rows + 1.0) * (margin + levels) + lanes.OVERSHOOT <= lanes.MOST_CELLS
    fits &= levels <= lanes.MOST_LEVELS
    fits &= span.max(axis=1) + lanes.OVERSHOOT + TILE <= lanes.MOST_TAPS
    # `pmfs.parts` makes a pmf at most twice as wide as it is, or one block.
    entries = np.maximum(2 * (last - first + 1), pmfs.BLOCK).sum(axis=(1, 2))
    cost = LANES / 2 * levels * taps.sum(axis=1)  # Aligned loads take half the time.
    return _Packs(members, rows, levels, margin, stride, entries, cost, fits)


def _calls(packs: _Packs, size: int, room: int) -> Iterator[slice]:
    """Runs of packs that fit a call."""
    start = 0
    while start < len(packs.items):
        ahead = packs.take(slice(start, start + size))
        within = (np.cumsum(ahead.entries) <= room) & (np.cumsum(ahead.work) <= _WORK_A_CALL)
        end = start + max(int(within.sum()), 1)
        yield slice(start, end)
        start = end


def _inputs(
    survey: Survey, lowest: np.ndarray, packs: _Packs, size: int, periods: int, room: int
) -> tuple[np.ndarray, Pack, np.ndarray]:
    """The program's arguments, for `size` packs of so many `periods`. The survey is by lane."""
    levels, count = packs.levels.repeat(LANES), len(packs.items)
    item = without_pmfs(survey, lowest, levels, Kind(0))
    start, step = np.zeros((2, *survey.first.shape), np.int32)
    places = Pmfs(start, step, survey.counts(levels))
    table, used = _aligned_empty(room, survey.dtype), 0
    for cells, pmf, excess in pmfs.parts(survey, levels):
        table[used : used + pmf.size].reshape(pmf.T.shape)[:] = pmf.T
        start[cells], step[cells] = used + np.arange(len(pmf)), len(pmf)
        item.periods.excess[cells] = excess
        used += pmf.size

    def padded(array: np.ndarray, by_period: bool) -> np.ndarray:
        shape = (size, periods, *array.shape[2:]) if by_period else (size, *array.shape[1:])
        whole = np.zeros(shape, np.int32 if array.dtype == np.int64 else array.dtype)
        whole[tuple(slice(length) for length in array.shape)] = array
        return whole

    def by_lane(array: np.ndarray) -> np.ndarray:
        split = array.reshape(count, LANES, *array.shape[1:])
        return padded(np.moveaxis(split, 1, -1), by_period=array.ndim > 1)

    sizes = (np.full(count, survey.batch.periods), packs.rows, packs.levels, packs.margin)
    end, rows, height, margin = (padded(array, by_period=False) for array in sizes)
    item, places = jax.tree.map(by_lane, (item, places))
    pack = Pack(item, places, padded(packs.stride, by_period=True), end, rows, height, margin)
    return np.arange(size) < count, pack, table


def _aligned_empty(length: int, dtype: np.dtype) -> np.ndarray:
    spare = np.empty(length + _ALIGNMENT, dtype)
    start = -spare.ctypes.data % _ALIGNMENT // dtype.itemsize
    return spare[start : start + length]
