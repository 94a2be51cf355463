"""What a solver returns."""

import warnings
from dataclasses import dataclass, field, fields
from enum import IntEnum
from typing import Any

import numpy as np

from rss_jax.model import display
from rss_jax.model.checks import item_name
from rss_jax.model.policy import Policy
from rss_jax.model.wording import counted


class Status(IntEnum):
    """How one item's solve ended. `str(status)` is the word used in summary tables."""

    OPTIMAL = 0
    SOLVED = 1
    TIME_LIMIT = 2
    MEMORY_LIMIT = 3
    APPROXIMATE = 4
    TARGET_MISSED = 5
    REDUCED = 6
    IMPRECISE = 7
    TOO_LARGE = 10
    INVALID = 11
    OFF_GRID = 12

    @property
    def ok(self) -> bool:
        """Whether the item has a policy."""
        return self < Status.TOO_LARGE

    @property
    def message(self) -> str:
        return _MESSAGES[self]

    def __str__(self) -> str:
        return self.name.lower()


_MESSAGES = {
    Status.OPTIMAL: "Proven optimal, within the tolerance.",
    Status.SOLVED: "Solved. The cost is exact, but the policy is not proven optimal.",
    Status.TIME_LIMIT: "The time limit passed. This is the best policy found, and it is unproven.",
    Status.MEMORY_LIMIT: (
        "The search reached its largest size. This is the best policy found, and it is unproven."
    ),
    Status.APPROXIMATE: (
        "Approximate: lost sales with a lead time have no exact solution here. "
        "The cost is simulated."
    ),
    Status.TARGET_MISSED: (
        "The fill rate cannot be met on these terms, usually for want of stock until the first "
        "order arrives. This policy comes within 0.1 points of the highest rate found."
    ),
    Status.REDUCED: (
        "Solved on a reduced grid because of its size. The cost is good to 0.1%, "
        "and there is no bound."
    ),
    Status.IMPRECISE: (
        "Solved on a reduced grid because of its size, but not to within 0.1% of the cost. "
        "Check it by simulation."
    ),
    Status.TOO_LARGE: "Not solved: it needs too many stock levels. Count it in larger units.",
    Status.OFF_GRID: "Not solved: the item has outgrown the grid. Call fit_grid again.",
    Status.INVALID: "Not solved: the item's input is not valid.",
}


def about(items: np.ndarray, batch_shape: tuple[int, ...]) -> str:
    """The start of a warning, which names a few of these items of a batch."""
    if not batch_shape:
        return ""
    names = ", ".join(item_name(item, batch_shape) for item in items[:5])
    return f"{counted(len(items), 'item')} ({names}{', ...' * (len(items) > 5)}): "


def warn_of_failures(status: np.ndarray, batch_shape: tuple[int, ...]) -> None:
    for failure in (Status(code) for code in np.unique(status) if not Status(code).ok):
        items = np.flatnonzero(status == failure)
        warnings.warn(about(items, batch_shape) + failure.message, UserWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class Solution:
    """A policy and its quality. Each figure has the batch's shape, or is a scalar for one item.

    `expected_cost` is the cost of this very policy. No policy costs less than `lower_bound`,
    which is NaN where none is known. `order_now` is the order in the first period, after all
    rounding. For an item with a fill-rate target, `shortage_cost` is the one that was found for
    it and `fill_rate` is the rate achieved; for others both are NaN. `statistics` holds a
    method's own counts.
    """

    policy: Policy
    expected_cost: Any
    lower_bound: Any
    status: Any
    order_now: Any
    shortage_cost: Any
    fill_rate: Any
    method: str
    statistics: dict[str, Any] = field(default_factory=dict)

    @property
    def gap(self) -> Any:
        """`(expected_cost - lower_bound) / expected_cost`, and 0 where both are 0."""
        return relative_gap(self.expected_cost, self.lower_bound)[()]

    def __repr__(self) -> str:
        return display.of_solution(self).text()

    def _repr_html_(self) -> str:
        return display.of_solution(self).html()


def relative_gap(cost: np.ndarray, bound: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(cost == bound, 0.0, np.divide(cost - bound, np.abs(cost)))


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
        )

    @property
    def rules(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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

    def solution(
        self, order_now: np.ndarray, batch_shape: tuple[int, ...], method: str
    ) -> Solution:
        def shaped(array: np.ndarray) -> Any:
            return array.reshape(batch_shape + array.shape[1:])[()]

        status = np.empty(len(self.status), object)
        status[:] = [Status(code) for code in self.status]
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
        )
