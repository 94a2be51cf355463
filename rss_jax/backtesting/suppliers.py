"""Suppliers in a backtest: the rules that order from them, and what they charge every rule."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rss_jax.backtesting import rules
from rss_jax.backtesting.rules import Decision, Due
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.purchasing import Lines
from rss_jax.model.suppliers import NO_SUPPLIER, SupplierTerms
from rss_jax.solver.suppliers.costs import rounding
from rss_jax.solver.suppliers.together import solve_together


@dataclass(frozen=True, eq=False)
class Sourcing:
    """`supplier` and `price` are by replayed item, and mean what they do in `Lines`."""

    supplier: np.ndarray
    terms: SupplierTerms
    price: np.ndarray | None = None

    def lines(self, items: np.ndarray, batch: Batch) -> Lines:
        """These items, whose problems are the `batch`, with their suppliers and prices."""
        price = None if self.price is None else self.price[items]
        return Lines(batch, self.supplier[items], price=price)

    def with_fellows(self, due: np.ndarray) -> np.ndarray:
        """These items, and all others of their suppliers. A joint plan needs each one's stock."""
        return due | (self._totals(due) > 0)

    def together(self, due: Sequence[Due], method: str) -> list[Decision]:
        """The first step of a new plan for each supplier."""
        lines = [self.lines(items, rules.lasting(ahead)) for items, ahead in due]
        plans = solve_together(lines, self.terms, Options(method), with_bounds=False)
        orders = [np.where(own.results.ok, own.order_now, np.nan) for own in plans]
        return [
            rules.first_step(each.ahead, own.results.review, order)
            for each, own, order in zip(due, plans, orders, strict=True)
        ]

    def alone(self, items: np.ndarray, ahead: Batch) -> Batch:
        """These items' problems, as if each paid the whole of its supplier's order cost."""
        return replace(ahead, order_cost=ahead.order_cost + self._order_cost[items, None])

    def waits(self, date: int, due: Sequence[Due], intervals: np.ndarray) -> np.ndarray:
        """By item, the periods to its next date at a fixed interval. New `intervals` are entered.

        An item that starts late, or has been held back, falls in with its supplier's others.
        """
        known = intervals > 0
        usual = self._totals(intervals) / np.maximum(self._totals(known), 1)
        first = np.where(usual > 0, usual, self._economic_intervals(due))
        for items, _ in due:
            intervals[items] = np.where(known, intervals, first)[items]
        return intervals - (self.supplier != NO_SUPPLIER) * (date % np.maximum(intervals, 1))

    def _economic_intervals(self, due: Sequence[Due]) -> np.ndarray:
        """By item, the economic interval of its supplier's items that are due, taken as one."""
        fixed, carrying, longest = np.zeros((3, len(self.supplier)))
        for items, ahead in due:
            fixed[items] = ahead.order_cost[:, 0] + ahead.review_cost[:, 0]
            carrying[items], longest[items] = rules.carrying(ahead), rules.longest_wait(ahead)
        own = self.supplier == NO_SUPPLIER
        fixed, carrying = (np.where(own, x, self._totals(x)) for x in (fixed, carrying))
        cycle = np.sqrt(2 * (fixed + self._order_cost) / np.maximum(carrying, 1e-100))
        shortest = np.full(len(self.terms.names) + 1, np.inf)
        np.minimum.at(shortest, self.supplier, np.where(longest > 0, longest, np.inf))
        longest = np.where(own, longest, shortest[self.supplier])
        return np.minimum(np.round(cycle), longest).clip(1, 1e9).astype(np.int64)

    def held_back(self, due: Sequence[Due], decisions: Sequence[Decision]) -> list[Decision]:
        """The decisions without the orders under a minimum, whose items look again next period."""
        value = np.zeros(len(self.supplier))
        for (items, ahead), decision in zip(due, decisions, strict=True):
            value[items] = np.nan_to_num(decision.order) * self.lines(items, ahead).prices[:, 0]
        least = np.append(self.terms.min_value, 0)[self.supplier]
        short, kept = self._totals(value) < least - rounding(least), []
        for (items, _), (review, order, wait) in zip(due, decisions, strict=True):
            held = short[items] & (order > 0)
            kept.append(Decision(review, np.where(held, 0, order), np.where(held, 1, wait)))
        return kept

    def shares(self, orders: np.ndarray) -> np.ndarray:
        """By item and period, the supplier's order cost split evenly among the items ordered."""
        return self._order_cost[:, None] / np.maximum(self._totals(orders > 0), 1)

    @property
    def _order_cost(self) -> np.ndarray:
        return np.append(self.terms.order_cost, 0)[self.supplier]

    def _totals(self, values: np.ndarray) -> np.ndarray:
        """By item, the sum over its supplier's items, and 0 without a supplier."""
        totals = np.zeros((len(self.terms.names) + 1, *values.shape[1:]))
        np.add.at(totals, self.supplier, values)
        totals[NO_SUPPLIER] = 0
        return totals[self.supplier]
