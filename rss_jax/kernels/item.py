"""One item as the kernels see it: arrays on a grid of consecutive stock levels.

A level counts the stock, less the backlog, plus everything on order. Costs are already discounted.

A field that is None is a term that the item does not use. JAX treats that as structure, so an
unused term adds no work to the compiled kernel.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

BLOCK = 16
"""Demand probabilities are padded to, and applied in, blocks of this many."""


UNLIMITED = 1 << 29
"""Indices and quantities are cut to this, so it also stands for no maximum order."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Wide:
    """Says that a chunk's items run all at once, on an accelerator, and gives their static limits.

    There, a loop whose length depends on the data waits for the host at every turn. So a kernel
    runs its inner loops to these limits, and masks the turns that an item does not need.
    """

    span: int  # no pmf has more entries in use
    lead_time: int  # no item's is longer


class Row(NamedTuple):
    """The cost from some period on at each level, and its rise for each unit below the grid."""

    values: jax.Array
    slope: jax.Array


class Point(NamedTuple):
    """A period's demand given one value of the level error's factor. The fields are `Period`'s."""

    pmf: Any
    first: Any
    blocks: Any
    mean: Any
    excess: Any


class Period(NamedTuple):
    """One period's data. In an `Item`, every field has a leading period axis."""

    pmf: Any  # (taps,): the chance that demand is first + k
    first: Any  # first + BLOCK * blocks never exceeds taps
    blocks: Any  # how many blocks of pmf are in use; None for all, with first = 0
    mean: Any
    excess: Any  # the part of the mean beyond pmf's last entry, which ends below the grid
    order_cost: Any
    review_cost: Any
    holding_cost: Any  # in the last period, less the salvage value
    shortage_cost: Any
    unit_cost: Any = None
    floor_price: Any = None  # the least that a unit bought now or earlier, and held, has cost
    can_review: Any = None
    must_review: Any = None
    pending: Any = None  # units of open orders that are due after this period
    unmet_cost: Any = None  # of a unit of demand that is not served in its own period
    delayed: Row | None = None  # closing costs that fall due a lead time later; see lead_time.py
    lead_demand: Any = None  # its mean; with a refund, only what is sure to come out of stock
    wide: Wide | None = None  # static; None where items run one by one
    points: Any = None  # Point, on a first axis; then `pmf` is not used. See points.py
    weights: Any = None  # of the points
    highest_target: Any = None  # the highest order-up-to level that a `max_cover` allows
    cap: Any = None  # of that cover, rounded up: no order is placed from this level or above


class Lots(NamedTuple):
    """An order is a multiple of `pack` from `least` to `most`, which are multiples themselves."""

    pack: Any
    least: Any
    most: Any


class Item(NamedTuple):
    periods: Period
    end: Any  # the number of real periods; any that follow are padding, with no demand or costs
    lowest: Any  # the level at index 0 of the grid; below 0, so that all under it is a shortage
    start: Any  # the initial level's index, or 0 if it is below the grid
    start_depth: Any  # how far below the grid it is
    backorder_fraction: Any = None
    lead_time: Any = None
    lots: Any = None  # Lots
    all_or_none: tuple[()] | None = None  # () if the backorder fraction is known to be 0 or 1
    first_reachable: Any = None  # a fill-rate target applies from this period on

    @property
    def horizon(self) -> int:
        return len(self.periods.first)

    @property
    def weights(self) -> Any:
        """The chance of each point of the level error, if there is one."""
        return None if self.periods.weights is None else self.periods.weights[0]

    @property
    def reachable(self) -> jax.Array:
        """By period, whether its unmet demand counts against a fill-rate target."""
        return indices(self.horizon) >= self.first_reachable

    def period(self, date: jax.Array) -> Period:
        return jax.tree.map(lambda array: array[date], self.periods)

    def at_start(self, row: Row) -> jax.Array:
        return row.values[..., self.start] + row.slope * self.start_depth


class Rules(NamedTuple):
    """A policy in grid indices, by period. A reorder index of -1 never orders."""

    review: Any
    reorder: Any
    order_up_to: Any


def indices(count: int) -> jax.Array:
    return jnp.arange(count, dtype=jnp.int32)


def window(array: jax.Array, at: jax.Array, length: int) -> jax.Array:
    """`array[..., at : at + length]`, for a start that is known only at run time."""
    return lax.dynamic_slice_in_dim(array, at, length, array.ndim - 1, allow_negative_indices=False)


def replaced(array: jax.Array, index: jax.Array | int, entry: jax.Array) -> jax.Array:
    """`array.at[index].set(entry)` without a scatter, which a CPU cannot compile into a loop."""
    return lax.dynamic_update_index_in_dim(array, entry, index, 0, allow_negative_indices=False)


def select(flag: jax.Array, chosen: Any, other: Any) -> Any:
    """`jnp.where` for two pytrees."""
    return jax.tree.map(lambda one, two: jnp.where(flag, one, two), chosen, other)
