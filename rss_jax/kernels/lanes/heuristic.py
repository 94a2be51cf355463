"""`backward.heuristic` for packs of items with backorders and no further terms.

Row r has its next review r periods after the row's own date, and the last row is the level-wise
minimum of all later ones, as in `ring.py`. Row 0 has a kink at its reorder level, so all its levels
are read. The others are smooth, and where the next step samples them they are kept only on the
coarse grid. The last row has kinks too, but it stays a lower bound, as the weights are positive.

Only the row that wins is needed at every level. It is worked out in full from the rows of the step
before, so the steps write to two sets of slots in turn.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.backward import CutOff, Plan, Step, cut_off, finish
from rss_jax.kernels.ceiling import quick_ceiling
from rss_jax.kernels.item import Item, Period, indices, replaced
from rss_jax.kernels.lanes import rows
from rss_jax.kernels.lanes.demand import Buffers, Demand, Source, prepared
from rss_jax.kernels.lanes.tiles import (
    LANES,
    MOST_CELLS,
    MOST_ROWS,
    TILE,
    Layout,
    entry,
    gather,
    put,
    stepping,
    tile,
)
from rss_jax.kernels.ordering import rounding
from rss_jax.kernels.ring import Ring

_SPARE = 0  # The slot for the smooth rows that the lanes have chosen.


class Pack(NamedTuple):
    """The arrays of `item` and `source` have a last axis of lanes."""

    item: Item
    source: Source
    stride: Any  # by period, a power of two up to the number of phases
    end: Any
    rows: Any
    layout: Layout

    def slot(self, date: jax.Array | int) -> jax.Array:
        """That of row 0 at this date. One more slot than rows follows it."""
        return 1 + (date & 1) * (self.rows + 1)

    def live(self, date: jax.Array | int) -> jax.Array:
        """How many rows there are at this date."""
        return jnp.minimum(self.end - date + 1, self.rows)

    def next_review(self, date: jax.Array | int, row: jax.Array) -> jax.Array:
        """The date that a row stands for: `end` for none, and one more if it is merged."""
        merged = (row == self.rows - 1) & (date + row < self.end)
        return jnp.where(merged, self.end + 1, date + row)


class _State(NamedTuple):
    cells: jax.Array
    buffers: Buffers
    slopes: jax.Array  # by slot
    minima: jax.Array  # by row
    steps: Step  # by period, with one of zeros after the last
    chosen_slopes: jax.Array


def slots(rows: Any) -> Any:
    return 1 + 2 * (rows + 1)


def heuristic(wanted: jax.Array, packs: Pack, table: jax.Array) -> tuple[Plan, CutOff]:
    """Solve the `wanted` packs, which come first. Inputs and outputs are by pack, then by lane."""
    solve = jax.jit(_solve)  # So that it is traced once, for both the output's shapes and the loop.

    def pack(index: jax.Array | int) -> Pack:
        one = jax.tree.map(lambda array: array[index], packs)
        item, source = jax.tree.map(jnp.transpose, (one.item, one.source))
        return one._replace(item=item, source=source)

    def step(index: jax.Array, state: tuple) -> tuple:
        space, found = solve(pack(index), table, *state[0])
        return space, jax.tree.map(lambda many, one: replaced(many, index, one), state[1], found)

    space = jnp.zeros((MOST_CELLS, LANES), table.dtype), Buffers.empty(table.dtype)
    shapes = solve.eval_shape(pack(0), table, *space)[1]
    empty = jax.tree.map(lambda one: jnp.zeros((len(wanted), *one.shape), one.dtype), shapes)
    return stepping(wanted.sum(), 1, step, (space, empty))[1]


def _solve(pack: Pack, table: jax.Array, cells: jax.Array, buffers: Buffers) -> tuple[tuple, tuple]:
    item, layout = pack.item, pack.layout

    def zeros(length: int, dtype: Any = table.dtype) -> jax.Array:
        return jnp.zeros((length, LANES), dtype)

    def clear(phase: jax.Array, at: jax.Array, cells: jax.Array) -> jax.Array:
        return put(cells, layout.origin(pack.slot(pack.end), phase) + at, zeros(TILE))

    real, whole = zeros(item.horizon + 1), zeros(item.horizon + 1, jnp.int32)
    cells, steps = layout.each_tile(1, clear, cells), Step(real, whole, whole, whole)
    state = _State(cells, buffers, zeros(slots(MOST_ROWS)), zeros(MOST_ROWS), steps, real)
    state = stepping(pack.end, 1, lambda k, now: _step(pack, table, pack.end - 1 - k, now), state)

    steps, slope = jax.tree.map(lambda array: array[:-1], (state.steps, state.chosen_slopes))
    row = indices(MOST_ROWS)
    costs = gather(state.cells, layout.place(pack.slot(0) + row[:, None], item.start[None]))
    costs += tile(state.slopes, pack.slot(0), MOST_ROWS) * item.start_depth[None] - steps.base[:1]
    costs = jnp.where(row[:, None] < pack.live(0), costs, jnp.inf)
    ring = Ring(None, pack.next_review(0, row), None)  # type: ignore[arg-type]

    def one(item: Item, steps: Step, slope: jax.Array, costs: jax.Array) -> tuple[Plan, CutOff]:
        plan, first_review = finish(item, ring, steps, costs)
        unseen = quick_ceiling(item, item.periods, layout.levels)
        return plan, cut_off(item, steps, first_review, steps.base, unseen, slope)

    return (state.cells, state.buffers), jax.vmap(one, in_axes=-1)(item, steps, slope, costs)


def _step(pack: Pack, table: jax.Array, date: jax.Array, state: _State) -> _State:
    layout, slot = pack.layout, pack.slot(date)
    period, source = jax.tree.map(lambda x: entry(x, date), (pack.item.periods, pack.source))
    stride, base = entry(pack.stride, date), entry(state.steps.base, date + 1)
    demand = prepared(layout, period, source, table, stride, base, state.buffers)
    # The initial stock may be at any level, so the last step is never coarse.
    sparsest = jnp.minimum(stride, entry(pack.stride, jnp.maximum(date - 1, 0)))
    coarse = (sparsest == layout.phases) & (layout.phases > 1) & (date > 0)

    state = _expect(pack, period, demand, date, coarse, state._replace(buffers=demand.buffers))
    cells, minima, choice = _choose(pack, period, demand, date, coarse, state)
    best, slope = gather(minima, choice), gather(state.slopes, slot + 1 + choice)
    cells, reorder, order_up_to = rows.decide(layout, period, cells, slot, best)
    slopes = put(state.slopes, slot, jnp.where(reorder < 0, slope, 0))
    cells, slopes = _merge(pack, date, coarse, cells, slopes)

    taken = Step(best, pack.next_review(date + 1, choice), reorder, order_up_to)
    steps = jax.tree.map(lambda many, one: put(many, date, one), state.steps, taken)
    return _State(
        cells, demand.buffers, slopes, minima, steps, put(state.chosen_slopes, date, slope)
    )


def _expect(
    pack: Pack, period: Period, demand: Demand, date: jax.Array, coarse: jax.Array, state: _State
) -> _State:
    """Take each row through the period, which makes it the next row of this date."""
    layout = pack.layout
    written = jnp.where(coarse, layout.phases, 1)

    def one_row(row: jax.Array, carried: tuple) -> tuple:
        cells, slopes, minima = carried
        source, target = pack.slot(date + 1) + row, pack.slot(date) + row + 1
        slope, read = entry(slopes, source), jnp.where(row == 0, 1, demand.stride)
        cells = rows.expect(layout, demand, cells, (source, target), slope, (read, written))
        minima = put(minima, row, rows.least(layout, cells, target, coarse))
        return cells, put(slopes, target, slope + period.shortage_cost), minima

    start = state.cells, state.slopes, state.minima
    cells, slopes, minima = stepping(pack.live(date + 1), 1, one_row, start)
    return state._replace(cells=cells, slopes=slopes, minima=minima)


def _choose(
    pack: Pack, period: Period, demand: Demand, date: jax.Array, coarse: jax.Array, state: _State
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Put each lane's cheapest row in row 0, in full. Gives the cells, the minima and that row.

    A coarse row's minimum is only a lower bound, so the choice stands once its exact one wins too.
    """
    live = pack.live(date + 1)

    def cheapest(minima: jax.Array) -> jax.Array:
        """Ties go to the earliest review."""
        best = stepping(live, 1, lambda row, low: jnp.minimum(low, entry(minima, row)), minima[0])
        enough = best + rounding(period, best)

        def earlier(done: jax.Array, choice: jax.Array) -> jax.Array:
            row = live - 1 - done
            return jnp.where(entry(minima, row) <= enough, row, choice)

        return stepping(live, 1, earlier, jnp.zeros(LANES, jnp.int32))

    def attempt(carried: tuple) -> tuple:
        cells, minima, choice, _ = carried
        cells = _in_full(pack, demand, date, choice, cells, state.slopes)
        exact = rows.least(pack.layout, cells, pack.slot(date), None)

        def enter(row: jax.Array, minima: jax.Array) -> jax.Array:
            return put(minima, row, jnp.where(choice == row, exact, entry(minima, row)))

        minima = stepping(live, 1, enter, minima)
        following = cheapest(minima)
        return cells, minima, following, (following != choice).any()

    choice, slot = cheapest(state.minima), pack.slot(date)
    # Rows that are not coarse are in full already.
    cells = _collected(pack.layout, state.cells, slot + 1, jnp.where(coarse, -1, choice), slot, 1)
    start = cells, state.minima, choice, coarse
    return lax.while_loop(lambda carried: carried[3], attempt, start)[:3]


def _in_full(
    pack: Pack,
    demand: Demand,
    date: jax.Array,
    choice: jax.Array,
    cells: jax.Array,
    slopes: jax.Array,
) -> jax.Array:
    """Take each lane's chosen row through the period at every level, into row 0."""
    layout, later, rough = pack.layout, pack.slot(date + 1), choice == 0
    slope = gather(slopes, later + choice)
    cells = _collected(layout, cells, later, jnp.where(rough, -1, choice), _SPARE, demand.stride)

    def through(turn: jax.Array, cells: jax.Array) -> jax.Array:
        """First the smooth rows, and then row 0 if any lane has chosen it."""
        slots = jnp.where(turn == 0, _SPARE, later), pack.slot(date)
        strides = jnp.where(turn == 0, demand.stride, 1), 1
        return rows.expect(layout, demand, cells, slots, slope, strides, rough | (turn == 0))

    return stepping(1 + rough.any().astype(jnp.int32), 1, through, cells)


def _collected(
    layout: Layout,
    cells: jax.Array,
    first: jax.Array,
    choice: jax.Array,
    target: jax.Array | int,
    stride: jax.Array | int,
) -> jax.Array:
    """Copy every `stride`-th phase of each lane's slot `first + choice`. A choice of -1 is none."""

    def collect(carried: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        cells, left = carried
        row = left.max()

        def copy(phase: jax.Array, at: jax.Array, cells: jax.Array) -> jax.Array:
            theirs, ours = (layout.origin(slot, phase) + at for slot in (first + row, target))
            costs = jnp.where(choice[None] == row, tile(cells, theirs), tile(cells, ours))
            return put(cells, ours, costs)

        return layout.each_tile(stride, copy, cells), jnp.where(left == row, -1, left)

    return lax.while_loop(lambda carried: carried[1].max() >= 0, collect, (cells, choice))[0]


def _merge(
    pack: Pack, date: jax.Array, coarse: jax.Array, cells: jax.Array, slopes: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """If there is now a row too many, take it into the last."""
    layout, last = pack.layout, pack.slot(date) + pack.rows - 1
    extra = jnp.where(pack.live(date + 1) == pack.rows, last + 1, last)

    def lower(phase: jax.Array, at: jax.Array, cells: jax.Array) -> jax.Array:
        kept, gone = (layout.origin(slot, phase) + at for slot in (last, extra))
        return put(cells, kept, jnp.minimum(tile(cells, kept), tile(cells, gone)))

    cells = layout.each_tile(jnp.where(coarse, layout.phases, 1), lower, cells)
    return cells, put(slopes, last, jnp.minimum(entry(slopes, last), entry(slopes, extra)))
