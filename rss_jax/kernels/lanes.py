"""The heuristic for the paper's model on a CPU, with an item in each lane of the vector registers.

This is `backward.heuristic` for backorders and no further terms. A *pack* of items shares every
loop, so each load is aligned and each minimum is a plain vector operation. The rows lie end to end
in one buffer and are worked on in tiles, so their number and length are run-time values, and one
compiled program serves items of every size.

A row that has been through a convolution is smooth, and the expectation of a smooth function needs
only every q-th probability, rescaled. That is the trapezoidal rule, whose error falls exponentially
as q shrinks; `engine/strides.py` picks q so that the error is below rounding. Two terms have a
kink: the closing cost at zero stock, and the newest row at its reorder level. The tiles from which
demand may or may not cross a kink get the whole pmf. The ring's last row is a minimum of smooth
rows, and has kinks too. It remains a lower bound on them, because the weights are positive.

XLA unrolls a short loop with a small body into scalar code. So buffers and tiles are flat, with the
lanes of a level side by side, and a value by lane is `_spread` over a tile before a loop uses it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rss_jax.kernels.backward import CutOff, Plan, Step, cut_off, finish
from rss_jax.kernels.ceiling import quick_ceiling
from rss_jax.kernels.item import UNLIMITED, Item, Period, indices, replaced, select
from rss_jax.kernels.ordering import rounding
from rss_jax.kernels.ring import Ring

LANES = 16
TILE = 16
"""The levels that one operation takes."""

TAPS = 8
"""The probabilities that one operation applies to a tile."""

STRIDES = (1, 2, 4, 8, 16)
"""The values of q. Each has a loop of its own, as static offsets save most of the addressing."""

MOST_ROWS = 64
MOST_LEVELS = 1 << 13
MOST_TAPS = 1 << 12
"""Of all the lanes' pmfs in a period, from the least demand to the greatest, with their padding."""

MOST_CELLS = 1 << 16
"""In a lane's rows, with their margins and the spare row."""

OVERSHOOT = TAPS * STRIDES[-1]
"""A convolution reads up to this far past the end of a pmf, and as far below its row's margin."""


class Pmfs(NamedTuple):
    """The chance of demand `first + k` is `table[start + k * step]`, for k below `count`."""

    start: Any
    step: Any
    count: Any


class Pack(NamedTuple):
    """Items side by side. The arrays of `item` and `pmfs` have a last axis of lanes."""

    item: Item
    pmfs: Pmfs
    stride: Any  # q, by period
    end: Any
    rows: Any
    levels: Any  # a multiple of TILE
    margin: Any  # room below each row for the greatest demand; a multiple of TILE

    def origin(self, row: jax.Array | int) -> jax.Array:
        """Where a row's lowest level is in the buffer. Row `_SPARE` comes first."""
        return OVERSHOOT + (row + 1) * (self.margin + self.levels) + self.margin


class Space(NamedTuple):
    """The buffers that every pack reuses."""

    cells: jax.Array  # flat
    pmf: jax.Array  # by demand and lane
    closing: jax.Array  # flat: the period's expected closing cost


class _Demand(NamedTuple):
    """A period's pmfs on one axis: `pmf[k]` is the chance that demand is `least + k`."""

    pmf: jax.Array
    least: jax.Array
    span: jax.Array
    stride: jax.Array
    scale: jax.Array  # by lane, what makes every q-th probability sum to 1


class _State(NamedTuple):
    space: Space
    slopes: jax.Array
    dates: jax.Array
    slot: jax.Array  # the row to overwrite next
    newest: jax.Array
    steps: Step  # by period, with one of zeros after the last
    chosen_slopes: jax.Array


_SPARE = -1  # The row that holds first the closing cost, and then a copy of the chosen row.


def heuristic(wanted: jax.Array, packs: Pack, table: jax.Array) -> tuple[Plan, CutOff]:
    """Solve the `wanted` packs, which come first. The outputs are by pack and then by lane."""
    solve = jax.jit(_solve)  # So that it is traced once, for both the output's shapes and the loop.

    def pack(index: jax.Array | int) -> Pack:
        return jax.tree.map(lambda array: array[index], packs)

    def step(index: jax.Array, state: tuple[Space, Any]) -> tuple[Space, Any]:
        space, found = solve(pack(index), table, state[0])
        return space, jax.tree.map(lambda many, one: replaced(many, index, one), state[1], found)

    sizes = MOST_CELLS * LANES, (MOST_TAPS, LANES), MOST_LEVELS * LANES
    space = Space(*(jnp.zeros(size, table.dtype) for size in sizes))
    shapes = solve.eval_shape(pack(0), table, space)[1]
    empty = jax.tree.map(lambda one: jnp.zeros((len(wanted), *one.shape), one.dtype), shapes)
    return _repeat(wanted.sum(), step, (space, empty))[1]


def _solve(pack: Pack, table: jax.Array, space: Space) -> tuple[Space, tuple[Plan, CutOff]]:
    item, dtype = pack.item, table.dtype
    zero = jnp.zeros(TILE * LANES, dtype)
    length = pack.origin(pack.rows) - pack.margin
    cells = _by_tile(length, lambda at, cells: _put(cells, at, zero), space.cells)
    real, whole = (jnp.zeros((item.horizon + 1, LANES), kind) for kind in (dtype, jnp.int32))
    state = _State(
        space._replace(cells=cells),
        slopes=jnp.zeros((MOST_ROWS, LANES), dtype),
        dates=jnp.full(MOST_ROWS, pack.end),
        slot=jnp.int32(0),
        newest=jnp.int32(0),
        steps=Step(real, whole, whole, whole),
        chosen_slopes=real,
    )
    state = _repeat(pack.end, lambda k, now: _step(pack, table, pack.end - 1 - k, now), state)

    steps, slope = jax.tree.map(lambda array: array[:-1], (state.steps, state.chosen_slopes))
    rows = indices(MOST_ROWS)[:, None]
    costs = _gather(state.space.cells, pack.origin(rows) + item.start[None]) - steps.base[:1]
    costs = jnp.where(rows < pack.rows, costs + state.slopes * item.start_depth[None], jnp.inf)

    def one(item: Item, steps: Step, slope: jax.Array, costs: jax.Array) -> tuple[Plan, CutOff]:
        plan, first_review = finish(item, _ring(state.dates), steps, costs)
        unseen = quick_ceiling(item, item.periods, pack.levels)
        return plan, cut_off(item, steps, first_review, steps.base, unseen, slope)

    return state.space, jax.vmap(one, in_axes=-1)(item, steps, slope, costs)


def _step(pack: Pack, table: jax.Array, date: jax.Array, state: _State) -> _State:
    period, later = pack.item.period(date), jax.tree.map(lambda x: x[date + 1], state.steps)
    demand = _aligned(pack, table, date, state.space.pmf)
    space, minima = _expect(pack, period, demand, later, state)
    slopes = state.slopes + period.shortage_cost[None]

    best = minima.min(axis=0)
    tie = rounding(period, best)
    choice = jax.vmap(_ring(state.dates).choose, in_axes=(1, 0))(minima, tie).astype(jnp.int32)
    slope = _gather(slopes.ravel(), choice[None])[0]
    cells = _copy_chosen(pack, space.cells, choice)
    order_up_to = _first_target(pack, cells, best + tie)
    ordering = _gather(cells, pack.origin(_SPARE) + order_up_to[None])[0] + period.order_cost
    reorder = _reorder_index(pack, cells, order_up_to, ordering, tie)

    slot, last = state.slot, pack.rows - 1
    cells = _push(pack, period, cells, slot, reorder, ordering)
    slopes = replaced(slopes, last, jnp.minimum(slopes[last], slopes[slot]))
    alike = state.dates[slot] == state.dates[last]
    dates = replaced(state.dates, last, jnp.where(alike, state.dates[last], pack.end + 1))
    taken = Step(best, state.dates[choice], reorder, order_up_to)
    return _State(
        space._replace(cells=cells),
        slopes=replaced(slopes, slot, jnp.where(reorder < 0, slope, 0)),
        dates=replaced(dates, slot, date),
        slot=jnp.where(slot + 1 < last, slot + 1, 0),
        newest=slot,
        steps=jax.tree.map(lambda all, one: replaced(all, date, one), state.steps, taken),
        chosen_slopes=replaced(state.chosen_slopes, date, slope),
    )


def _aligned(pack: Pack, table: jax.Array, date: jax.Array, pmf: jax.Array) -> _Demand:
    """Fetch the lanes' pmfs into the buffer, with zeros as far as a convolution may read."""
    first, stride = pack.item.periods.first[date], pack.stride[date]
    start, step, count = (array[date][None] for array in pack.pmfs)
    least = first.min()
    span = (first + count[0]).max() - least

    def fetch(at: jax.Array, pmf: jax.Array) -> jax.Array:
        entry = (at + least + indices(TILE))[:, None] - first[None]
        inside = (entry >= 0) & (entry < count)
        chances = table.at[jnp.where(inside, start + entry * step, 0)].get(mode="clip")
        return _put(pmf, at, jnp.where(inside, chances, 0))

    def add(sample: jax.Array, total: jax.Array) -> jax.Array:
        return total + pmf[sample * stride]

    pmf = _by_tile(_parts(span, TAPS * stride) * TAPS * stride, fetch, pmf)
    samples = jnp.where(stride > 1, _parts(span, stride), 0)
    total = _repeat(samples, add, jnp.zeros(LANES, pmf.dtype))
    return _Demand(pmf, least, span, stride, jnp.where(stride > 1, 1 / total, 1))


def _expect(
    pack: Pack, period: Period, demand: _Demand, later: Step, state: _State
) -> tuple[Space, jax.Array]:
    """Take the rows through the period, less the later step's base. Also gives their minima.

    The spare row goes first. It gives the expected closing cost, which the others then add.
    """
    spare, deepest = pack.origin(_SPARE), demand.least + demand.span
    lowest, holding, shortage = map(
        _spread, (pack.item.lowest, period.holding_cost, period.shortage_cost)
    )
    # The tiles that start within these limits read both sides of some lane's kink.
    closing_bend, newest_bend = (
        (kinks.min() + demand.least - TILE, kinks.max() + deepest)
        for kinks in (-pack.item.lowest, later.reorder)
    )

    def closing(at: jax.Array, cells: jax.Array) -> jax.Array:
        stock = (_levels(at) + lowest).astype(cells.dtype)
        return _put(cells, spare + at, jnp.where(stock > 0, holding, -shortage) * stock)

    def one_row(turn: jax.Array, carried: tuple) -> tuple[jax.Array, jax.Array, jax.Array]:
        (cells, expected, minima), row = carried, turn - 1
        origin, is_spare, entry = pack.origin(row), row == _SPARE, jnp.maximum(row, 0)
        slope = jnp.where(is_spare, period.shortage_cost, state.slopes[entry])
        low, high = select(is_spare, closing_bend, newest_bend)
        high = jnp.where(is_spare | (row == state.newest), high, -1)
        constant = _spread((slope + period.shortage_cost) * period.excess - later.base)

        def one_tile(done: jax.Array, carried: tuple) -> tuple:
            # From the top down, since a level reads only those below it.
            (cells, expected, least, sums), at = carried, pack.levels - TILE - done
            taken = jnp.where((at >= low) & (at <= high), 1, demand.stride)
            for stride in STRIDES:
                part = demand._replace(span=jnp.where(taken == stride, demand.span, 0))
                sums = _convolved(cells, origin + at, part, stride, sums)
            flat = sums.ravel()
            expected = _when(is_spare, lambda old: _put(old, at, flat), expected)

            def store(old: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
                # `flat` is carried, as XLA would otherwise fuse this sum with its reshape.
                cells, least, flat = old
                costs = flat + constant + _tile(expected, at)
                return _put(cells, origin + at, costs), jnp.minimum(least, costs), costs

            cells, least, flat = _when(~is_spare, store, (cells, least, flat))
            return cells, expected, least, flat.reshape(TILE, LANES)

        least = jnp.full(TILE * LANES, jnp.inf, cells.dtype)
        start = (
            _extended(cells, origin, slope, deepest),
            expected,
            least,
            least.reshape(TILE, LANES),
        )
        cells, expected, least, _ = _by_tile(pack.levels, one_tile, start)
        return cells, expected, replaced(minima, entry, _folded(jnp.minimum, least))

    cells = _by_tile(pack.levels, closing, state.space.cells)
    start = cells, state.space.closing, jnp.full_like(state.slopes, jnp.inf)
    cells, expected, minima = _repeat(pack.rows + 1, one_row, start)
    return Space(cells, demand.pmf, expected), minima


def _extended(cells: jax.Array, origin: jax.Array, slope: jax.Array, depth: jax.Array) -> jax.Array:
    """Continue a row as a line into its margin."""
    bottom, rise = _spread(_tile(cells, origin, 1)), _spread(slope)

    def fill(done: jax.Array, cells: jax.Array) -> jax.Array:
        at = -TILE - done
        return _put(cells, origin + at, bottom - rise * _levels(at).astype(rise.dtype))

    return _by_tile(depth, fill, cells)


def _convolved(
    cells: jax.Array, at: jax.Array, demand: _Demand, stride: int, sums: jax.Array
) -> jax.Array:
    """The expectation of a tile, by every `stride`-th probability. With no span, `sums` stays."""
    reach = (TAPS - 1) * stride

    def add(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        done, sums = state
        pmf = _tile(demand.pmf, done, reach + 1)
        near = _tile(cells, at - demand.least - done - reach, TILE + reach).reshape(-1, LANES)
        terms = [pmf[k, None] * near[reach - k :][:TILE] for k in range(0, reach + 1, stride)]
        block = sum(terms[1:], terms[0]) * (1 if stride == 1 else demand.scale[None])
        return done + TAPS * stride, jnp.where(done > 0, sums, 0) + block

    return lax.while_loop(lambda state: state[0] < demand.span, add, (jnp.int32(0), sums))[1]


def _copy_chosen(pack: Pack, cells: jax.Array, choice: jax.Array) -> jax.Array:
    """Copy each lane's chosen row to the spare one."""
    spare, choices = pack.origin(_SPARE), _spread(choice)

    def one_row(row: jax.Array, cells: jax.Array) -> jax.Array:
        def copy(at: jax.Array, cells: jax.Array) -> jax.Array:
            tiles = _tile(cells, pack.origin(row) + at), _tile(cells, spare + at)
            return _put(cells, spare + at, jnp.where(choices == row, *tiles))

        return _by_tile(jnp.where((choice == row).any(), pack.levels, 0), copy, cells)

    return _repeat(pack.rows, one_row, cells)


def _first_target(pack: Pack, cells: jax.Array, enough: jax.Array) -> jax.Array:
    """The first index of the spare row that costs no more than `enough` and leaves no backlog.

    No backlog costs less than zero stock does. Where rounding says so, the target is zero stock.
    """
    zero_stock = -pack.item.lowest
    limit, least = _spread(enough), _spread(zero_stock)

    def search(at: jax.Array, found: jax.Array) -> jax.Array:
        cheap = (_tile(cells, pack.origin(_SPARE) + at) <= limit) & (_levels(at) >= least)
        return jnp.minimum(found, jnp.where(cheap, _levels(at), UNLIMITED))

    none = jnp.full(TILE * LANES, UNLIMITED, jnp.int32)
    found = _folded(jnp.minimum, _by_tile(pack.levels, search, none))
    return jnp.where(found < UNLIMITED, found, zero_stock)


def _reorder_index(
    pack: Pack, cells: jax.Array, order_up_to: jax.Array, ordering: jax.Array, tie: jax.Array
) -> jax.Array:
    """The highest index of the spare row where an order pays, or -1."""
    target, cost, slack = map(_spread, (order_up_to, ordering, tie))

    def search(at: jax.Array, found: jax.Array) -> jax.Array:
        pays = (_tile(cells, pack.origin(_SPARE) + at) - cost > slack) & (_levels(at) < target)
        return jnp.maximum(found, jnp.where(pays, _levels(at), -1))

    none = jnp.full(TILE * LANES, -1, jnp.int32)
    return _folded(jnp.maximum, _by_tile(order_up_to.max(), search, none))


def _push(
    pack: Pack,
    period: Period,
    cells: jax.Array,
    slot: jax.Array,
    reorder: jax.Array,
    ordering: jax.Array,
) -> jax.Array:
    """Merge the slot's row into the last, and put the cost of a review in its place."""
    spare, oldest, last = pack.origin(_SPARE), pack.origin(slot), pack.origin(pack.rows - 1)
    highest, cost, review_cost = map(_spread, (reorder, ordering, period.review_cost))

    def store(at: jax.Array, cells: jax.Array) -> jax.Array:
        merged = jnp.minimum(_tile(cells, last + at), _tile(cells, oldest + at))
        cells = _put(cells, last + at, merged)
        costs = jnp.where(_levels(at) <= highest, cost, _tile(cells, spare + at))
        return _put(cells, oldest + at, review_cost + costs)

    return _by_tile(pack.levels, store, cells)


def _ring(dates: jax.Array) -> Ring:
    """Enough of a ring to choose among its rows."""
    return Ring(None, dates, None)  # type: ignore[arg-type]


def _repeat(count: jax.Array, body: Callable[[jax.Array, Any], Any], state: Any) -> Any:
    return lax.fori_loop(jnp.int32(0), count.astype(jnp.int32), body, state)


def _when(flag: jax.Array, change: Callable[[Any], Any], state: Any) -> Any:
    """A loop of one turn or none, which updates buffers in place where `lax.cond` copies them."""
    return _repeat(flag, lambda _, state: change(state), state)


def _by_tile(length: jax.Array, body: Callable[[jax.Array, Any], Any], state: Any) -> Any:
    """Call `body` with the first index of each tile that this length takes."""
    return _repeat(_parts(length, TILE), lambda k, state: body(k * TILE, state), state)


def _parts(length: jax.Array, size: jax.Array | int) -> jax.Array:
    return lax.div(length + size - 1, jnp.int32(size))


def _levels(at: jax.Array) -> jax.Array:
    return at + np.arange(TILE, dtype=np.int32).repeat(LANES)


def _spread(by_lane: jax.Array) -> jax.Array:
    """The value at every level of a tile. Unlike a broadcast, this is copied in whole registers."""
    return lax.concatenate([by_lane] * TILE, 0)


def _folded(combine: Callable[[jax.Array, jax.Array], jax.Array], tile: jax.Array) -> jax.Array:
    """Each lane's levels, combined."""
    while len(tile) > LANES:
        tile = combine(tile[: len(tile) // 2], tile[len(tile) // 2 :])
    return tile


def _tile(array: jax.Array, at: jax.Array, levels: int = TILE) -> jax.Array:
    """So many levels of a buffer, which may be flat."""
    size = LANES if array.ndim == 1 else 1
    return lax.dynamic_slice_in_dim(array, _index(at * size), levels * size)


def _put(array: jax.Array, at: jax.Array, tile: jax.Array) -> jax.Array:
    size = LANES if array.ndim == 1 else 1
    return lax.dynamic_update_slice_in_dim(array, tile, _index(at * size), 0)


def _index(at: jax.Array) -> jax.Array:
    """Unsigned, so that XLA keeps it within a buffer by one comparison."""
    return jnp.asarray(at).astype(jnp.uint32)


def _gather(array: jax.Array, at: jax.Array) -> jax.Array:
    """out[i, lane] is the lane's entry of the array at level at[i, lane]."""
    return array.at[at * LANES + indices(LANES)[None]].get(mode="clip")
