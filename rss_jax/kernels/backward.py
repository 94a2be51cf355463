"""The paper's heuristic as one backward scan over periods.

G[t, r](y) is the cost from period t on, at level y after ordering, if the next review is r periods
away, and G[t, 0] is the cost of reviewing in period t. With * for convolution,

    G[t, r] = pmf[t] * (holding and shortage cost + G[t + 1, r - 1]).

All r share the pmf, so a step is one vmapped convolution of the carried rows. The row with the
lowest minimum sets the cycle (the paper's equation 9), and its (s,S) rule gives G[t, 0].

The rows are a ring that holds the nearest review dates, and one last row that holds the level-wise
minimum of all later ones. If that row never wins, no longer cycle would have.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.ceiling import Ceiling, step_ceiling, target_above
from rss_jax.kernels.demand_step import Row, expect
from rss_jax.kernels.item import Item, Period, Rules, indices
from rss_jax.kernels.ordering import decide, least, rounding, targets, unit_price


class CutOff(NamedTuple):
    """Which limits of the grid may have changed the answer."""

    top: jax.Array
    bottom: jax.Array
    cycle: jax.Array


class Pass(NamedTuple):
    rules: Rules
    cost: jax.Array
    cut_off: CutOff


class Ring(NamedTuple):
    rows: Row
    dates: jax.Array  # each row's next review: `periods` for none, and one more for a merged row
    slot: jax.Array  # the row to overwrite next

    @classmethod
    def final(cls, item: Item, levels: int, rows: int) -> "Ring":
        """After the last period. Spare rows repeat a real one, so that none needs a mask."""
        periods, dtype = len(item.periods.first), item.periods.pmf.dtype
        zero = Row(jnp.zeros((rows, levels), dtype), jnp.zeros(rows, dtype))
        return cls(zero, jnp.full(rows, periods, jnp.int32), jnp.int32(0))

    def row(self, index: jax.Array) -> Row:
        return Row(self.rows.values[index], self.rows.slope[index])

    def envelope(self) -> Row:
        return Row(self.rows.values.min(axis=0), self.rows.slope.min())

    def push(self, item: Item, period: Period, date: jax.Array, reviewed: Row) -> "Ring":
        """Add the row for a review on this date, and merge the oldest row into the last."""
        rows = jax.tree.map(
            lambda old, new: old.at[-1].min(old[self.slot]).at[self.slot].set(new),
            self.rows,
            reviewed,
        )
        alike = self.dates[self.slot] == self.dates[-1]
        merged = jnp.where(alike, self.dates[-1], len(item.periods.first) + 1)
        dates = self.dates.at[-1].set(merged).at[self.slot].set(date)
        pushed = Ring(rows, dates, (self.slot + 1) % (len(dates) - 1))
        if period.can_review is None:
            return pushed
        forced = Ring(reviewed, date, self.slot)
        return jax.tree.map(
            lambda new, old, only: jnp.where(
                period.must_review,
                jnp.broadcast_to(only, new.shape),
                jnp.where(period.can_review, new, old),
            ),
            pushed,
            self,
            forced,
        )

    def at_start(self, item: Item) -> jax.Array:
        return self.rows.values[:, item.start] + self.rows.slope * item.start_depth

    def choose(self, costs: jax.Array, tie: jax.Array) -> jax.Array:
        """The cheapest row. Ties go to the earliest review, as Scarf's (s,S) policy needs."""
        return jnp.where(costs <= costs.min() + tie, self.dates, self.dates.max() + 1).argmin()


def heuristic(item: Item, levels: int, rows: int) -> Pass:
    periods = len(item.periods.first)

    def step(
        state: tuple[Ring, Ceiling], now: tuple[jax.Array, Period]
    ) -> tuple[tuple[Ring, Ceiling], tuple]:
        (ring, ceiling), (date, period) = state, now
        ceiling = step_ceiling(item, period, ring.envelope(), ceiling)
        ring = ring._replace(rows=jax.vmap(lambda row: expect(item, period, row))(ring.rows))
        minima = jax.vmap(lambda values: least(targets(item, period, values)))(ring.rows.values)
        best = minima.min()
        tie = rounding(period, best)
        choice = ring.choose(minima, tie)
        row = ring.row(choice)
        decision = decide(item, period, row)
        cut_off = CutOff(
            top=target_above(item, period, ceiling, levels) < best - 8 * tie,
            bottom=(decision.reorder < 0) & (row.slope > unit_price(period)),
            cycle=ring.dates[choice] > periods,
        )
        if period.can_review is not None:
            cut_off = CutOff(*(flag & period.can_review for flag in cut_off))
        next_review = ring.dates[choice]
        # Rows keep only what is above their common minimum, which keeps float32 accurate.
        base = best if period.unit_cost is None else jax.vmap(least)(ring.rows.values).min()
        ring = ring.push(item, period, date, decision.row)
        ring = ring._replace(rows=ring.rows._replace(values=ring.rows.values - base))
        ceiling = ceiling._replace(value=ceiling.value - base)
        return (ring, ceiling), (base, next_review, decision.reorder, decision.order_up_to, cut_off)

    ring = Ring.final(item, levels, rows)
    zero = ring.rows.slope[0]
    (ring, _), (bases, next_review, reorder, order_up_to, cut_off) = lax.scan(
        step, (ring, Ceiling(zero, zero)), (indices(periods), item.periods), reverse=True
    )
    costs = ring.at_start(item)
    choice = ring.choose(costs, 4 * jnp.finfo(costs.dtype).eps * jnp.abs(costs.min() + bases[0]))
    first_review = ring.dates[choice]
    return Pass(
        Rules(_follow(first_review, next_review), reorder, order_up_to),
        bases.sum() + costs[choice],
        CutOff(
            cut_off.top.any(), cut_off.bottom.any(), cut_off.cycle.any() | (first_review > periods)
        ),
    )


def _follow(first_review: jax.Array, next_review: jax.Array) -> jax.Array:
    """Review flags, from the date that a review in each period would name as the next."""

    def step(due: jax.Array, now: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        date, following = now
        return jnp.where(due == date, following, due), due == date

    return lax.scan(step, first_review, (indices(len(next_review)), next_review))[1]
