"""One period's demand, applied backward to costs and forward to probabilities.

Demand takes the level after ordering, y, to the closing level z = y - d. A shortage is then carried
on as backorder_fraction times itself. The two directions are adjoint:

    cost(y) = sum over d of pmf(d) * (closing cost(z) + next cost(carried z))
    mass(z) = sum over d of pmf(d) * mass(z + d)

Below the grid a cost is linear in the level, so a row of costs carries its slope there, and a
distribution carries its mean depth there. Closing levels run `taps` further down than the grid.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import BLOCK, Item, Period, Row, indices, replaced, window


class Mass(NamedTuple):
    """The chance of each level. Index 0 includes all below it, with `depth` = E[units below]."""

    chances: jax.Array
    depth: jax.Array


def convolve(values: jax.Array, period: Period, start: jax.Array | float = 0) -> jax.Array:
    """out[i] = start + sum over d of pmf(d) * values[i + taps - d].

    Shifted multiply-adds fuse into one vector loop, skip a pmf's empty ends, and run in full
    float32 on every platform. XLA's CPU code for blocks of under 16 is several times slower.
    """
    taps = len(period.pmf)
    size = len(values) - taps
    if period.wide is not None:
        return start + _as_product(values, period, period.wide.span)

    def add_block(block: jax.Array, total: jax.Array) -> jax.Array:
        done = jnp.int32(block * BLOCK)
        pmf = window(period.pmf, done, BLOCK)
        near = window(values, taps - BLOCK + 1 - first - done, size + BLOCK - 1)
        terms = [pmf[k] * lax.slice(near, [BLOCK - 1 - k], [len(near) - k]) for k in range(BLOCK)]
        return total + sum(terms[1:], terms[0])

    first, blocks = (0, taps // BLOCK) if period.blocks is None else (period.first, period.blocks)
    return lax.fori_loop(0, blocks, add_block, jnp.full(size, start, values.dtype))


def phases(span: int) -> int:
    """Into how many interleaved parts an accelerator splits a pmf with this many entries.

    A term then passes through at most as many additions as it does in blocks of `BLOCK`.
    """
    return 2 if span <= 32 else 4 if span <= 64 else 8 if span <= 128 else BLOCK


def _as_product(values: jax.Array, period: Period, span: int) -> jax.Array:
    """`convolve` as one matrix product, which `vmap` batches over rows and items.

    With d = count * a + b, the product sums over a for every b, and shifted adds sum over b. A
    convolution primitive would be free to use an FFT, whose rounding the bounds do not allow for.
    """
    taps, count = len(period.pmf), phases(span)
    size, depth = len(values) - taps, -(-span // count)
    width = count * depth
    weights = jnp.pad(period.pmf[:span], (0, width - span))[::-1].reshape(depth, count)
    near = window(jnp.pad(values, (width, 0)), taps + 1 - period.first, size + width - 1)
    shifts = _staggered(jnp.broadcast_to(near, (depth, len(near))), count, size + count - 1)
    parts = jnp.matmul(weights.T, shifts, precision=lax.Precision.HIGHEST)
    return _staggered(parts, 1, size).sum(axis=0)


def _staggered(table: jax.Array, step: int, length: int) -> jax.Array:
    """out[k, i] = table[k, k * step + i], by reshaping, since a TPU gathers slowly."""
    count, width = table.shape
    return jnp.pad(table.ravel(), (0, count * step)).reshape(count, width + step)[:, :length]


def on_hand(item: Item, period: Period, index: jax.Array) -> jax.Array:
    """Stock less backlog at these grid indices."""
    return index + item.lowest - (0 if period.pending is None else period.pending)


def closing_indices(period: Period, levels: int) -> jax.Array:
    return indices(levels + len(period.pmf)) - len(period.pmf)


def extended(period: Period, row: Row) -> jax.Array:
    """The row at each of `closing_indices`."""
    depth = jnp.arange(len(period.pmf), 0, -1, dtype=row.values.dtype)
    return jnp.concatenate([row.values[0] + row.slope * depth, row.values])


def closing_cost(item: Item, period: Period, levels: int) -> jax.Array:
    if period.delayed is not None:
        return extended(period, period.delayed)
    stock = on_hand(item, period, closing_indices(period, levels)).astype(period.pmf.dtype)
    return jnp.where(stock > 0, period.holding_cost, -short_rate(period)) * stock


def short_rate(period: Period) -> jax.Array:
    """The closing cost of a unit short. For unmet demand, the opening backlog comes off again."""
    return period.shortage_cost + (0 if period.unmet_cost is None else period.unmet_cost)


def less_backlog(item: Item, period: Period, row: Row, rate: jax.Array) -> Row:
    """The row less this much for each unit that is short before the period's demand."""
    backlog = jnp.maximum(-on_hand(item, period, indices(len(row.values))), 0)
    return Row(row.values - rate * backlog.astype(row.values.dtype), row.slope - rate)


def carried(item: Item, period: Period, levels: int) -> tuple[jax.Array, jax.Array]:
    """The index carried on from each closing index, and the chance of one less than that."""
    closing = closing_indices(period, levels)
    short = jnp.maximum(-on_hand(item, period, closing), 0)
    kept = item.backorder_fraction * short.astype(period.pmf.dtype)
    whole = jnp.floor(kept)
    return closing + short - whole.astype(jnp.int32), kept - whole


def _is_lost(item: Item, period: Period, levels: int) -> jax.Array:
    """Which of `closing_indices` are a shortage, if the item loses all of it."""
    short = on_hand(item, period, closing_indices(period, levels)) < 0
    return short & (item.backorder_fraction == 0)


def cost_after(item: Item, period: Period, row: Row) -> jax.Array:
    """The cost from each of `closing_indices` on, given the next period's row."""
    levels, later = len(row.values), extended(period, row)
    if item.all_or_none is not None:
        empty = jnp.minimum(-on_hand(item, period, jnp.int32(0)), levels - 1)
        later = jnp.where(_is_lost(item, period, levels), window(row.values, empty, 1), later)
    elif item.backorder_fraction is not None:
        index, lower = carried(item, period, levels)
        at = index + len(period.pmf)
        upper_cost, lower_cost = (
            later.at[i].get(mode="clip") for i in (at, jnp.maximum(at - 1, 0))
        )
        later = (1 - lower) * upper_cost + lower * lower_cost
    return closing_cost(item, period, levels) + later


def expect(item: Item, period: Period, row: Row) -> Row:
    """The cost at each level after ordering in this period, given the next period's row."""
    kept = 1 if item.backorder_fraction is None else item.backorder_fraction
    now = short_rate(period) if period.delayed is None else period.delayed.slope
    slope = now + kept * row.slope
    row = Row(convolve(cost_after(item, period, row), period, slope * period.excess), slope)
    return row if period.unmet_cost is None else less_backlog(item, period, row, period.unmet_cost)


def serve(period: Period, chances: jax.Array) -> jax.Array:
    """The chance of each of `closing_indices`, given the chance of each level after ordering."""
    closing = convolve(jnp.pad(chances[::-1], len(period.pmf)), period)[::-1]
    # A rounded pmf does not sum to exactly 1, and the error would compound.
    return closing / closing.sum()


def carry(item: Item, period: Period, closing: jax.Array, depth: jax.Array) -> Mass:
    """The next period's opening distribution, from the chance of each of `closing_indices`."""
    taps = len(period.pmf)
    levels = len(closing) - taps
    if item.all_or_none is not None:
        lost = _is_lost(item, period, levels)
        empty = on_hand(item, period, closing_indices(period, levels)) == 0
        closing = jnp.where(lost, 0, closing) + empty * jnp.where(lost, closing, 0).sum()
    below = closing[:taps]
    sunk = depth + period.excess + (below * jnp.arange(taps, 0, -1, dtype=below.dtype)).sum()
    if item.backorder_fraction is not None:
        # With lost sales the grid reaches down to the deepest backlog, so nothing falls below it.
        sunk = jnp.where(item.backorder_fraction == 1, sunk, depth)
    if item.backorder_fraction is None or item.all_or_none is not None:
        return Mass(replaced(closing[taps:], 0, closing[taps] + below.sum()), sunk)
    chances = jnp.zeros(levels, closing.dtype)
    index, lower = carried(item, period, levels)
    for target, share in ((index, 1 - lower), (index - 1, lower)):
        chances = chances.at[jnp.maximum(target, 0)].add(share * closing, mode="clip")
    return Mass(chances, sunk)
