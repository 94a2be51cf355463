"""The rows that a backward pass carries: one for each date that the next review could have.

They are a ring that holds the nearest dates, and one last row that holds the level-wise minimum of
all later ones. That row is a lower bound on every longer cycle, so if it never wins, none would.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from rss_jax.kernels.demand_step import expect
from rss_jax.kernels.item import Item, Period, Row, replaced, select


class Ring(NamedTuple):
    rows: Row
    dates: jax.Array  # each row's next review: `item.end` for none, and one more if merged
    slot: jax.Array  # the row to overwrite next

    @classmethod
    def final(cls, item: Item, levels: int, rows: int) -> "Ring":
        """After the last period. Spare rows repeat a real one, so that none needs a mask."""
        dtype = item.start_depth.dtype
        zero = Row(jnp.zeros((rows, levels), dtype), jnp.zeros(rows, dtype))
        return cls(zero, jnp.full(rows, item.end, jnp.int32), jnp.int32(0))

    @property
    def newest(self) -> jax.Array:
        """The row that was pushed last."""
        return (self.slot - 1) % (len(self.dates) - 1)

    def row(self, index: jax.Array | int) -> Row:
        return Row(self.rows.values[index], self.rows.slope[index])

    def envelope(self) -> Row:
        return Row(self.rows.values.min(axis=0), self.rows.slope.min())

    def expect(self, item: Item, period: Period) -> "Ring":
        """All review dates share the period's pmf, so this is one vmapped convolution."""
        return self._replace(rows=jax.vmap(lambda row: expect(item, period, row))(self.rows))

    def lowered(self, base: jax.Array) -> "Ring":
        """Rows keep only their excess over a common base, which keeps float32 accurate."""
        return self._replace(rows=Row(self.rows.values - base, self.rows.slope))

    def push(self, item: Item, period: Period, date: jax.Array, reviewed: Row) -> "Ring":
        """Add the row for a review on this date, and merge the oldest row into the last."""
        date = jnp.minimum(date, item.end)
        last = len(self.dates) - 1

        def store(old: jax.Array, merged: jax.Array, new: jax.Array) -> jax.Array:
            return replaced(replaced(old, last, merged), self.slot, new)

        lower = jax.tree.map(jnp.minimum, self.row(last), self.row(self.slot))
        alike = self.dates[self.slot] == self.dates[-1]
        dates = store(self.dates, jnp.where(alike, self.dates[-1], item.end + 1), date)
        pushed = Ring(
            jax.tree.map(store, self.rows, lower, reviewed), dates, (self.slot + 1) % last
        )
        if period.can_review is None:
            return pushed
        only = Ring(reviewed, date, self.slot)
        only = jax.tree.map(lambda one, many: jnp.broadcast_to(one, many.shape), only, self)
        return select(period.must_review, only, select(period.can_review, pushed, self))

    def choose(self, costs: jax.Array, tie: jax.Array) -> jax.Array:
        """The cheapest row. Ties go to the earliest review, as Scarf's (s,S) policy needs."""
        return jnp.where(costs <= costs.min() + tie, self.dates, jnp.iinfo(jnp.int32).max).argmin()
