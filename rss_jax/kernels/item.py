"""One item as the kernels see it: arrays on a grid of consecutive stock levels.

A field that is None is a term that the item does not use. JAX treats that as structure, so an
unused term adds no work to the compiled kernel.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

BLOCK = 16
"""Demand probabilities are padded to, and applied in, blocks of this many."""


class Period(NamedTuple):
    """One period's data. In an `Item`, every field has a leading period axis."""

    pmf: Any  # (taps,): the chance that demand is first + k
    first: Any
    blocks: Any  # how many blocks of pmf are not all zero; None to apply them all
    order_cost: Any
    review_cost: Any
    holding_cost: Any
    shortage_cost: Any
    excess: Any  # the mean demand beyond pmf's last entry, which always ends below the grid
    unit_cost: Any = None
    floor_price: Any = None  # the least that a unit bought now or earlier, and held, can have cost
    can_review: Any = None
    must_review: Any = None


class Item(NamedTuple):
    periods: Period
    lowest: Any  # the level at index 0 of the grid; below 0, so that all under it is a shortage
    start: Any  # the initial stock's index, or 0 if it is below the grid
    start_depth: Any  # how far below the grid it is
    backorder_fraction: Any = None


class Rules(NamedTuple):
    """A policy in grid indices, by period. A reorder index of -1 never orders."""

    review: Any
    reorder: Any
    order_up_to: Any


def indices(count: int) -> jax.Array:
    return jnp.arange(count, dtype=jnp.int32)
