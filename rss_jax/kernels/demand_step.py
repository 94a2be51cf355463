"""One period's demand, applied backward to costs and forward to probabilities.

Demand takes the level after ordering, y, to the closing level z = y - d. A shortage is then carried
on as backorder_fraction * z. The two directions are adjoint:

    cost(y) = sum over d of pmf(d) * (closing cost(z) + next cost(carried z))
    mass(z) = sum over d of pmf(d) * mass(z + d)

Below the grid a cost is linear in the level, so a row of costs carries its slope there, and a
distribution carries its mean depth there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import BLOCK, Item, Period, indices


class Row(NamedTuple):
    """The cost from some period on at each level, and its rise for each unit below the grid."""

    values: jax.Array
    slope: jax.Array


class Mass(NamedTuple):
    """The chance of each level. Index 0 includes all below it, with `depth` = E[units below]."""

    chances: jax.Array
    depth: jax.Array


def convolve(values: jax.Array, period: Period, start: jax.Array | float = 0) -> jax.Array:
    """out[i] = start + sum over k of pmf[k] * values[i + taps - 1 - k], wherever all terms exist.

    Shifted multiply-adds fuse into one vector loop, skip the padding of a short pmf, and run in
    full float32 on every platform.
    """
    taps = len(period.pmf)
    size = len(values) - taps + 1

    def add_block(block: jax.Array, total: jax.Array) -> jax.Array:
        pmf = lax.dynamic_slice_in_dim(period.pmf, block * BLOCK, BLOCK)
        near = lax.dynamic_slice_in_dim(values, taps - (block + 1) * BLOCK, size + BLOCK - 1)
        return total + sum(pmf[k] * near[BLOCK - 1 - k :][:size] for k in range(BLOCK))

    blocks = taps // BLOCK if period.blocks is None else period.blocks
    return lax.fori_loop(0, blocks, add_block, jnp.full(size, start, values.dtype))


def closing_indices(period: Period, levels: int) -> jax.Array:
    """Where demand can take the grid, as indices of the grid: the input of `convolve`."""
    taps = len(period.pmf)
    return indices(levels + taps - 1) - (period.first + taps - 1)


def closing_cost(item: Item, period: Period, closing: jax.Array) -> jax.Array:
    level = (closing + item.lowest).astype(period.pmf.dtype)
    return jnp.maximum(period.holding_cost * level, -period.shortage_cost * level)


def carried(item: Item, closing: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The index carried on from each closing index, and the chance of one more than that."""
    level = closing + item.lowest
    kept = item.backorder_fraction * jnp.minimum(level, 0).astype(item.backorder_fraction.dtype)
    whole = jnp.floor(kept)
    return jnp.maximum(level, 0) + whole.astype(jnp.int32) - item.lowest, kept - whole


def cost_after(item: Item, period: Period, row: Row, closing: jax.Array) -> jax.Array:
    """The cost from each closing index on, given the next period's row."""

    def at(index: jax.Array) -> jax.Array:
        inside = jnp.clip(index, 0, len(row.values) - 1)
        below = jnp.maximum(-index, 0).astype(row.values.dtype)
        return row.values.at[inside].get(mode="promise_in_bounds") + row.slope * below

    if item.backorder_fraction is None:
        return closing_cost(item, period, closing) + at(closing)
    index, up = carried(item, closing)
    return closing_cost(item, period, closing) + (1 - up) * at(index) + up * at(index + 1)


def expect(item: Item, period: Period, row: Row) -> Row:
    """The cost at each level after ordering in this period, given the next period's row."""
    after = cost_after(item, period, row, closing_indices(period, len(row.values)))
    kept = 1 if item.backorder_fraction is None else item.backorder_fraction
    slope = period.shortage_cost + kept * row.slope
    return Row(convolve(after, period, slope * period.excess), slope)


def serve(period: Period, chances: jax.Array) -> jax.Array:
    """The chance of each of `closing_indices`, given the chance of each level after ordering."""
    margin = len(period.pmf) - 1
    closing = convolve(jnp.pad(chances[::-1], margin), period)[::-1]
    # A rounded pmf does not sum to exactly 1, and the error would compound.
    return closing / closing.sum()


def carry(item: Item, period: Period, closing_chances: jax.Array, depth: jax.Array) -> Mass:
    """The next period's opening distribution."""
    levels = len(closing_chances) - len(period.pmf) + 1
    closing = closing_indices(period, levels)
    if item.backorder_fraction is None:
        source = indices(levels) - closing[0]
        chances = closing_chances.at[source].get(mode="fill", fill_value=0)
        chances = chances.at[0].set(jnp.where(closing <= 0, closing_chances, 0).sum())
        below = jnp.maximum(-closing, 0).astype(chances.dtype)
        return Mass(chances, depth + period.excess + (closing_chances * below).sum())
    # With lost sales the grid reaches down to the deepest backlog, so nothing falls below it.
    index, up = carried(item, closing)
    chances = jnp.zeros(levels, closing_chances.dtype)
    for target, share in ((index, 1 - up), (index + 1, up)):
        chances = chances.at[jnp.clip(target, 0, levels - 1)].add(share * closing_chances)
    return Mass(chances, depth)
