"""A method's answers while it works, before they become a `Solution`."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rss_jax.model.policy import FlatRules, Policy
from rss_jax.model.solution import Solution, Status, relative_gap

EVALUATED = (
    "expected_cost",
    "expected_demand",
    "fill_rate",
    "reachable_fill_rate",
    "standard_error",
    "paid_ahead",
    "short_at_end",
    "operating_cost",
    "purchases",
    "end_value",
)
"""What is kept of a final policy's evaluation, so that no later step need repeat it."""


@dataclass(eq=False)
class Results:
    """A method's answers for a flat batch, filled in as items finish."""

    review: np.ndarray
    reorder_level: np.ndarray
    order_up_to: np.ndarray
    expected_cost: np.ndarray
    lower_bound: np.ndarray
    status: np.ndarray
    shortage_cost: np.ndarray
    fill_rate: np.ndarray
    reachable_fill_rate: np.ndarray
    stops_early: np.ndarray
    evaluated: np.ndarray  # a column for each of EVALUATED, and NaN until then
    statistics: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def unsolved(cls, items: int, periods: int) -> "Results":
        return cls(
            review=np.zeros((items, periods), bool),
            reorder_level=np.zeros((items, periods), np.int64),
            order_up_to=np.zeros((items, periods), np.int64),
            expected_cost=np.full(items, np.nan),
            lower_bound=np.full(items, np.nan),
            status=np.full(items, Status.TOO_LARGE.value),
            shortage_cost=np.full(items, np.nan),
            fill_rate=np.full(items, np.nan),
            reachable_fill_rate=np.full(items, np.nan),
            stops_early=np.zeros(items, bool),
            evaluated=np.full((items, len(EVALUATED)), np.nan),
        )

    @property
    def rules(self) -> FlatRules:
        return self.review, self.reorder_level, self.order_up_to

    @property
    def ok(self) -> np.ndarray:
        return self.status < Status.TOO_LARGE

    def put(
        self, items: np.ndarray, other: "Results", which: np.ndarray | slice = slice(None)
    ) -> None:
        """Take over `which` of the other's answers, for the matching entries of `items`."""
        for name in (part.name for part in fields(self) if part.name != "statistics"):
            getattr(self, name)[items[which]] = getattr(other, name)[which]
        for name, values in other.statistics.items():
            mine = self.statistics.setdefault(name, np.zeros(len(self.status), values.dtype))
            mine[items[which]] = values[which]

    def put_policies(
        self, items: np.ndarray, rules: FlatRules, cost: np.ndarray, status: Status
    ) -> None:
        """Enter a policy for each of these items whose cost is finite."""
        found = np.isfinite(cost)
        for mine, theirs in zip(self.rules, rules, strict=True):
            mine[items[found]] = theirs[found]
        self.expected_cost[items[found]], self.status[items[found]] = cost[found], status

    def put_fill_rates(self, has_target: np.ndarray) -> None:
        """Enter both rates of the items with a target, from what has been evaluated."""
        for name in ("fill_rate", "reachable_fill_rate"):
            rates = self.evaluated[:, EVALUATED.index(name)]
            getattr(self, name)[:] = np.where(has_target, rates, np.nan)

    def add_cost(self, constant: np.ndarray, tolerance: float) -> None:
        """Add a cost that no policy can change. That may bring a gap within the tolerance."""
        self.expected_cost += constant
        self.lower_bound += constant
        proven = relative_gap(self.expected_cost, self.lower_bound) <= tolerance
        moved = (constant != 0) & (self.status < Status.APPROXIMATE)
        self.status[moved & (self.status == Status.OPTIMAL)] = Status.SOLVED
        self.status[moved & proven] = Status.OPTIMAL

    def solution(
        self,
        order_now: np.ndarray,
        batch_shape: tuple[int, ...],
        method: str,
    ) -> Solution:
        def shaped(array: np.ndarray) -> Any:
            return array.reshape(batch_shape + array.shape[1:])[()]

        codes, which = np.unique(self.status, return_inverse=True)
        members = np.empty(len(codes), object)
        members[:] = [Status(code) for code in codes]
        status = members[which]
        return Solution(
            Policy(shaped(self.review), shaped(self.reorder_level), shaped(self.order_up_to)),
            shaped(self.expected_cost),
            shaped(self.lower_bound),
            shaped(status),
            shaped(order_now),
            shaped(self.shortage_cost),
            shaped(self.fill_rate),
            method,
            {name: shaped(values) for name, values in self.statistics.items()},
            shaped(self.stops_early),
            reachable_fill_rate=shaped(self.reachable_fill_rate),
        )
