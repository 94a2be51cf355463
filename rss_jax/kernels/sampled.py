"""A cheaper backward step for bell-shaped demand.

Every row but the newest has been through a convolution already, so it is smooth. The expectation
of a smooth function needs only every q-th probability, rescaled: that is the trapezoidal rule,
whose error falls exponentially as q shrinks. `solver/strides.py` picks q so that the error is below
rounding. Only the two terms with a kink, the newest row and the closing cost, need the whole pmf.

The ring's last row is a minimum of smooth rows, and has kinks too. It remains a lower bound on
them, because the weights are positive.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.demand_step import closing_cost, convolve, extended, on_hand
from rss_jax.kernels.item import Item, Period, Row, indices, replaced, window
from rss_jax.kernels.ring import Ring

SAMPLES = 20
"""Sampled probabilities are applied in blocks of this many. One block usually spans the pmf."""


class Sampling(NamedTuple):
    """By period: q, and how many blocks of every q-th probability cover the pmf."""

    stride: Any
    blocks: Any


def expect_sampled(
    ring: Ring, item: Item, period: Period, sampling: Sampling, closing: jax.Array
) -> Ring:
    """`Ring.expect`, for backorders with no further terms and a pmf that was not capped."""
    taps, levels = len(period.pmf), ring.rows.values.shape[1]
    later = jax.vmap(lambda row: extended(period, row))(ring.rows)
    units = indices(taps)
    chosen = units == jnp.floor((units + 0.5) / sampling.stride) * sampling.stride
    scale = 1 / jnp.where(chosen, period.pmf, 0).sum()

    def add_block(block: jax.Array, total: jax.Array) -> jax.Array:
        offsets = (jnp.int32(block * SAMPLES) + indices(SAMPLES)) * sampling.stride
        weights = scale * period.pmf.at[offsets].get(mode="fill", fill_value=0)
        starts = jnp.maximum(taps - period.first - offsets, 0)  # A weight past the pmf is zero.
        terms = [weights[k] * window(later, starts[k], levels) for k in range(SAMPLES)]
        return jnp.where(block == 0, closing[None], total) + sum(terms[1:], terms[0])

    values = lax.fori_loop(0, sampling.blocks, add_block, ring.rows.values)
    newest = convolve(closing_cost(item, period, levels) + later[ring.newest], period)
    rows = Row(replaced(values, ring.newest, newest), ring.rows.slope + period.shortage_cost)
    return ring._replace(rows=rows)


def closing_costs(item: Item, levels: int) -> jax.Array:
    """Each period's expected closing cost. It is linear outside the span of the period's pmf."""
    taps = item.periods.pmf.shape[1]
    span = min(taps, levels)

    def line(period: Period) -> jax.Array:
        stock = on_hand(item, period, indices(levels)).astype(period.mean.dtype) - period.mean
        return jnp.where(stock > 0, period.holding_cost, -period.shortage_cost) * stock

    def bend(date: jax.Array, costs: jax.Array) -> jax.Array:
        period = item.period(date)
        start = jnp.clip(period.first - item.lowest, 0, levels - span)
        curve = convolve(window(closing_cost(item, period, levels), start, span + taps), period)
        at = (jnp.int32(date), start)
        return lax.dynamic_update_slice(costs, curve[None], at, allow_negative_indices=False)

    return lax.fori_loop(0, item.horizon, bend, jax.vmap(line)(item.periods))
