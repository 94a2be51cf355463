"""Running `kernels/lanes/`: packs into calls, and their answers back to items."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.common.threads import cores, in_parallel
from rss_jax.engine import pmfs, xla_cpu
from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import Grids
from rss_jax.engine.lanes.packs import Packs, is_listed, packs_of
from rss_jax.engine.runner import Chunk
from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import CutOff, Plan
from rss_jax.kernels.item import Item, Period, Rules
from rss_jax.kernels.lanes import heuristic
from rss_jax.kernels.lanes.demand import Source
from rss_jax.kernels.lanes.tiles import LANES, Layout

_LEAST_CELLS = 6e6  # Levels times rows times periods. A smaller job compiles sooner without lanes.
_LEAST_PERIODS = 64
_STEPS_A_CALL = 2048  # Packs times periods.
_ENTRIES_A_PMF = 64  # The room in a call's table, on average.
_WORK_A_CALL = 2e9  # Multiply-adds: little enough to share out among threads.
_ALIGNMENT = 64  # In bytes. JAX uses such an array without copying it.


class _Room(NamedTuple):
    """The compiled size of a call."""

    packs: int
    periods: int

    @classmethod
    def of(cls, horizon: int) -> "_Room":
        periods = _LEAST_PERIODS
        while periods < horizon:
            periods *= 4
        return cls(max(_STEPS_A_CALL // periods, 4), periods)

    @property
    def entries(self) -> int:
        return self.packs * self.periods * LANES * _ENTRIES_A_PMF


def suited(survey: Survey, grids: Grids, plain: np.ndarray) -> np.ndarray:
    """Which of the items with no supply terms to try in lanes: none, if that would not pay."""
    machine, items = Machine.current(), np.flatnonzero(plain & ~survey.loses_sales)
    cells = grids.levels[items].astype(float) @ grids.rows[items] * survey.batch.periods
    one_cpu = not machine.wide and len(machine.devices) == 1
    return items if one_cpu and cells >= _LEAST_CELLS else items[:0]


def run(survey: Survey, grids: Grids, items: np.ndarray) -> tuple[np.ndarray, Iterator[Chunk]]:
    """Those of these `suited` items that fit a pack, and the heuristic's answers for them."""
    if not len(items):
        return items, iter(())
    machine, room = Machine.current(), _Room.of(survey.batch.periods)
    packs = packs_of(survey, grids, items, room.entries)

    def solve(call: Packs) -> Chunk:
        inputs = _inputs(survey, call, room)
        with jax.enable_x64(True):  # For the pmfs. JAX keeps this by thread.
            # With no load, loops are not unrolled, which would make the lanes' loops scalar.
            output = machine.call_program(_program, inputs, load=0)
        return _chunk(survey, grids, call, output)

    return np.unique(packs.items), in_parallel(solve, list(_calls(packs, room)))


def _program(wanted: jax.Array, packs: heuristic.Pack, table: jax.Array) -> Any:
    return xla_cpu.as_one_function(heuristic.heuristic, wanted, packs, table)


def _calls(packs: Packs, room: _Room) -> Iterator[Packs]:
    """Runs of packs that fit a call, and that leave some for every core."""
    start, most = 0, min(max(packs.work.sum() / cores(), _WORK_A_CALL / 16), _WORK_A_CALL)
    while start < len(packs.items):
        ahead = packs.take(slice(start, start + room.packs))
        within = (np.cumsum(ahead.entries) <= room.entries) & (np.cumsum(ahead.work) <= most)
        count = max(int(within.sum()), 1)
        yield ahead.take(slice(count))
        start += count


def _inputs(survey: Survey, packs: Packs, room: _Room) -> tuple:
    """The program's arguments."""
    batch, members, count = survey.batch, packs.items, len(packs.items)

    def padded(array: np.ndarray, dtype: Any = np.int32) -> np.ndarray:
        """An array by pack, and perhaps by lane and by period."""
        whole = np.zeros((room.packs, LANES, room.periods)[: array.ndim], dtype)
        whole[tuple(slice(length) for length in array.shape)] = array
        return whole

    def real(array: np.ndarray) -> np.ndarray:
        part = array[members, :1] if array.strides[1] == 0 else array[members]
        return padded(np.broadcast_to(part, (*members.shape, batch.periods)), survey.dtype)

    source, excess, table = _demand(survey, packs, room)
    holding = real(batch.holding_cost)
    holding[:count, :, batch.periods - 1] -= batch.salvage_value[members]
    first, last, start, step = map(padded, (source.first, source.last, source.start, source.step))
    periods = Period(
        pmf=None,
        first=first,
        blocks=None,
        mean=real(survey.mean),
        excess=padded(excess, survey.dtype),
        order_cost=real(batch.order_cost),
        review_cost=real(batch.review_cost),
        holding_cost=holding,
        shortage_cost=real(batch.shortage_cost),
    )
    lowest = np.broadcast_to(packs.layout.lowest[:, None], members.shape)
    above = batch.initial_stock[members] - lowest
    end = np.full(members.shape, batch.periods)
    depth = padded(np.maximum(-above, 0), survey.dtype)
    item = Item(periods, padded(end), padded(lowest), padded(np.maximum(above, 0)), depth)
    recurrence = jax.tree.map(lambda array: padded(array, float), source.recurrence)
    stride = np.ones((room.packs, room.periods), np.int32)
    stride[:count, : batch.periods] = packs.stride
    source, layout = (
        Source(first, last, recurrence, start, step),
        Layout(*map(padded, packs.layout)),
    )
    pack = heuristic.Pack(item, source, stride, padded(end[:, 0]), padded(packs.rows), layout)
    return np.arange(room.packs) < count, pack, table


def _demand(survey: Survey, packs: Packs, room: _Room) -> tuple[Source, np.ndarray, np.ndarray]:
    """By pack, lane and period: the source of each pmf, and its excess. Then the table."""
    members, cap = packs.items, packs.layout.phases * packs.layout.height
    first, last = survey.first[members], survey.last[members]
    demand = survey.batch.demand.cells(members)
    listed = is_listed(demand, last, cap)
    (start, step), excess = np.zeros((2, *first.shape), np.int32), np.zeros(first.shape)
    table, used = _aligned_empty(room.entries, survey.dtype), 0
    pack, lane = np.nonzero(listed.any(axis=2))
    if len(pack):
        for end in first, last:
            np.minimum(end, cap[:, None, None], out=end, where=listed)
        parts = pmfs.parts(survey[members[pack, lane]], cap[pack], listed[pack, lane])
        for (which, dates), pmf, beyond in parts:
            table[used : used + pmf.size].reshape(pmf.T.shape)[:] = pmf.T
            cells = pack[which], lane[which], dates
            start[cells], step[cells], excess[cells] = used + np.arange(len(pmf)), len(pmf), beyond
            used += pmf.size
    return Source(first, last, demand.recurrence(), start, step), excess, table


def _aligned_empty(length: int, dtype: np.dtype) -> np.ndarray:
    spare = np.empty(length + _ALIGNMENT, dtype)
    start = -spare.ctypes.data % _ALIGNMENT // dtype.itemsize
    return spare[start : start + length]


def _chunk(survey: Survey, grids: Grids, packs: Packs, output: tuple[Plan, CutOff]) -> Chunk:
    """Each item's answer, on a grid that is no deeper than it would have needed alone."""
    items, place = np.unique(packs.items, return_index=True)
    pack, lane = np.divmod(place, LANES)

    def trimmed(array: jax.Array) -> np.ndarray:
        return np.asarray(array)[(pack, lane, slice(survey.batch.periods))[: array.ndim]]

    plan, cut_off = jax.tree.map(trimmed, output)
    shared, (review, reorder, order_up_to) = packs.layout.lowest[pack], plan.rules
    floor = np.maximum(np.minimum(survey.floor[items], -1), shared)
    orders = reorder >= (floor - shared)[:, None]
    deepest = np.where(orders, reorder, -shared[:, None]).min(axis=1) + shared
    lowest = np.where(cut_off.bottom, floor, np.minimum(grids.lowest[items], deepest))
    shift = (lowest - shared)[:, None]
    rules = Rules(review, np.where(orders, reorder - shift, -1), order_up_to - shift)
    used = Grids(lowest, shared + packs.layout.levels[pack] - 1, packs.rows[pack])
    return Chunk(items, used, (Plan(rules, plan.cost), cut_off))
