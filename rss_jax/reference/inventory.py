"""One item's dynamics and costs: all the model's arithmetic that the reference solvers use.

Periods count from 0. A *row* of period t holds an expected cost for each of `levels(t)`, along its
last axis. The paper's C_t is a row by opening level, and G is a row by level after ordering.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.model.batch import Batch
from rss_jax.model.checks import require
from rss_jax.model.policy import Policy
from rss_jax.model.problem import Problem
from rss_jax.reference import level_range
from rss_jax.reference.convolution import convolve

TIE = 1e-10
"""Costs this close, relatively, are equal: rounding must not decide between them."""


def cheaper(cost: np.ndarray | float, other: np.ndarray | float) -> np.ndarray:
    return np.less(cost * (1 + TIE), other)


def first_cheapest(costs: np.ndarray) -> int:
    return int(np.argmin(cheaper(costs.min(), costs)))


def require_plain_terms(batch: Batch, shape: tuple[int, ...], rule: str) -> None:
    """Raise, saying this `rule`, if an item has a term that an `Inventory` would ignore."""
    unused = {
        "lead_time": batch.lead_time == 0,
        "open_orders": batch.open_orders == 0,
        "can_review": batch.can_review,
        "must_review": ~batch.must_review,
        "pack_size": batch.pack_size == 1,
        "min_order": batch.min_order <= 1,
        "max_order": ~np.isfinite(batch.max_order),
        "max_cover": ~batch.has_max_cover,
        "fill_rate": ~batch.has_target,
        "salvage_value": batch.salvage_value == 0,
        "level_error": batch.level_error == 0,
    }
    for name, good in unused.items():
        values, good = (
            array.reshape(shape + good.shape[1:]) for array in (getattr(batch, name), good)
        )
        require(name, values, good, rule, len(shape))


class Rule(NamedTuple):
    """The (s,S) of one review."""

    reorder_level: int
    order_up_to: int


class Answer(NamedTuple):
    """A policy and its expected cost.

    Holding stock that no demand can reach costs the same under every policy. Comparisons leave
    that `idle_cost` out, since it could be large enough to hide their differences.
    """

    policy: Policy
    active_cost: float
    idle_cost: float

    @property
    def cost(self) -> float:
        return self.active_cost + self.idle_cost


class Inventory:
    """One item, on a grid of levels that `level_range` shows to be wide enough."""

    def __init__(self, item: Batch) -> None:
        self.item, self.periods = item, item.periods
        tail = level_range.negligible_chance(item)
        self.demands = level_range.period_demands(item, tail)
        most_demand = sum(demand.last for demand in self.demands)
        # Stock that no demand can reach is only ever held, so it needs no levels.
        self.initial_stock = min(int(item.initial_stock), most_demand)
        self.idle_cost = float((item.initial_stock - self.initial_stock) * item.holding_cost.sum())
        self._never = min(self.initial_stock, 0) - most_demand - 1

        reach = level_range.demand_reach(self.demands, tail)
        self.lowest = level_range.lowest_levels(item, self.demands, reach)
        level_range.require_room(self.periods, max(self.initial_stock, 0) - min(self.lowest))
        self.highest = max(
            self.initial_stock, level_range.highest_order(item, self.demands, reach[-1])
        )
        self.most_levels = self.highest - min(self.lowest) + 1
        level_range.require_room(self.periods, self.most_levels)
        self._period_costs = [self._period_cost(t) for t in range(self.periods)]

    @classmethod
    def of(cls, problem: Problem) -> "Inventory":
        """The one item of a problem. Terms that these solvers cannot honour are refused."""
        batch = Batch.of(problem)
        if problem.batch_shape:
            raise InputError(f"problem must be one item, but is a batch of {problem.batch_shape}")
        rule = "must be left out for the reference solvers (solve can honour it)"
        require_plain_terms(batch, (), rule)
        require("ongoing", batch.ongoing[0], batch.ongoing[0] == 0, rule, 0)
        return cls(batch.present_value()[0])

    def levels(self, t: int) -> np.ndarray:
        return np.arange(self.lowest[t], self.highest + 1)

    def final_row(self) -> np.ndarray:
        """Equation 5: nothing is charged after the last period."""
        return np.zeros(len(self.levels(self.periods)))

    def total_cost(self, rows: np.ndarray) -> np.ndarray:
        """What rows of period 0 come to from the initial stock, `idle_cost` apart."""
        return rows[..., self.initial_stock - self.lowest[0]]

    def period_cost(self, t: int) -> np.ndarray:
        """The row of period t's own expected holding and shortage cost."""
        return self._period_costs[t]

    def expect(self, t: int, rows: np.ndarray) -> np.ndarray:
        """Rows of period t + 1 as expected in period t, a share of any shortage being lost."""
        closing = self._closing_levels(t)
        carried = np.maximum(closing, self.item.backorder_fraction * closing)
        position = np.maximum(carried - self.lowest[t + 1], 0)
        below = position.astype(np.intp)
        values = np.take(rows, below, axis=-1)
        if 0 < self.item.backorder_fraction < 1:
            above = np.take(rows, np.ceil(position).astype(np.intp), axis=-1)
            values += (position - below) * (above - values)
        return convolve(values, self.demands[t].pmf)

    def step(self, t: int, rows: np.ndarray) -> np.ndarray:
        """G of period t from C of period t + 1. Without a review in t, it is also C."""
        return self.period_cost(t) + self.expect(t, rows)

    def order_cost(self, t: int, quantity: np.ndarray) -> np.ndarray:
        return self.item.order_cost[t] * (quantity > 0) + self.item.unit_cost[t] * quantity

    def review_freely(self, t: int, rows: np.ndarray) -> np.ndarray:
        """C from G, when each level gets its own best order. No (s,S) rule does better."""
        price = self.item.unit_cost[t] * self.levels(t) if self.item.unit_cost[t] else 0.0
        best = np.minimum.accumulate((rows + price)[..., ::-1], axis=-1)[..., ::-1]
        best = best + (self.item.order_cost[t] - price)
        np.minimum(best, rows, out=best)
        best += self.item.review_cost[t]
        return best

    def best_level(self, t: int, row: np.ndarray) -> tuple[int, float]:
        """Equation 8: S, and G there plus the price of S units, by which cycles compete."""
        stocked = row[-self.lowest[t] :]
        costs = stocked + self.item.unit_cost[t] * np.arange(len(stocked))
        level = first_cheapest(costs)
        return level, float(costs[level])

    def best_rule(self, t: int, row: np.ndarray) -> Rule:
        """Scarf's rule for G: s is the highest level at which ordering up to S is cheaper."""
        order_up_to, _ = self.best_level(t, row)
        return self.rule(t, order_up_to, cheaper(self._ordering(t, row, order_up_to), row))

    def rule(self, t: int, order_up_to: int, orders: np.ndarray) -> Rule:
        """The rule that reorders from the highest level below S whose flag in `orders` is set."""
        levels = self.levels(t)
        return Rule(
            int(levels[orders & (levels < order_up_to)].max(initial=self._never)), order_up_to
        )

    def review_by_rule(self, t: int, row: np.ndarray, rule: Rule) -> np.ndarray:
        """C from G, when the order follows `rule` (equation 1, at or below s)."""
        ordering = self._ordering(t, row, rule.order_up_to)
        orders = self.levels(t) <= rule.reorder_level
        return self.item.review_cost[t] + np.where(orders, ordering, row)

    def answer(self, rules: dict[int, Rule], row: np.ndarray) -> Answer:
        """The policy with these rules in these periods, whose C in period 0 is `row`."""
        table = np.zeros((self.periods, 3), np.int64)
        for t, rule in rules.items():
            table[t] = (1, *rule)
        return Answer(Policy(*table.T), float(self.total_cost(row)), self.idle_cost)

    def _ordering(self, t: int, row: np.ndarray, order_up_to: int) -> np.ndarray:
        return row[order_up_to - self.lowest[t]] + self.order_cost(t, order_up_to - self.levels(t))

    def _closing_levels(self, t: int) -> np.ndarray:
        demand = self.demands[t]
        return np.arange(self.lowest[t] - demand.last, self.highest - demand.first + 1)

    def _period_cost(self, t: int) -> np.ndarray:
        # Running sums of positive terms, so that even the far tail is relatively accurate.
        demand, levels = self.demands[t], self.levels(t)
        left = np.concatenate([[0], np.cumsum(np.cumsum(demand.pmf))[:-1]])
        short = np.concatenate([[0], np.cumsum(np.cumsum(demand.pmf[::-1]))[:-1]])[::-1]
        index = np.clip(levels, demand.first, demand.last) - demand.first
        left = left[index] + np.maximum(levels - demand.last, 0)
        short = short[index] + np.maximum(demand.first - levels, 0)
        return self.item.holding_cost[t] * left + self.item.shortage_cost[t] * short
