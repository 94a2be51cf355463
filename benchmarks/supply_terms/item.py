"""One item's terms as plain arrays, and the way to and from the package's classes.

The judges hold a policy as whole numbers of shape `(3, periods)`: the rows `REVIEW`, `REORDER`
and `UP_TO`. Several policies stack on a first axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

import rss_jax as rss

REVIEW, REORDER, UP_TO = range(3)
FAR = 10_000  # No position in these benchmarks comes near this level, or its negative.

BY_PERIOD = {
    "order_cost": float,
    "review_cost": float,
    "holding_cost": float,
    "shortage_cost": float,
    "unit_cost": float,
    "open_orders": int,
    "can_review": bool,
    "must_review": bool,
}


@dataclass(frozen=True, eq=False)
class Item:
    """The terms of `rss.Problem` for one item. `pmf[t, k]` is the chance of k units in period t.

    The terms in `BY_PERIOD` may be given as scalars, and are stored by period. With a
    `fill_rate`, the shortage cost is 0.
    """

    pmf: np.ndarray
    order_cost: np.ndarray = 0
    review_cost: np.ndarray = 0
    holding_cost: np.ndarray = 1
    shortage_cost: np.ndarray = 0
    unit_cost: np.ndarray = 0
    open_orders: np.ndarray = 0
    can_review: np.ndarray = True
    must_review: np.ndarray = False
    initial_stock: int = 0
    backorder_fraction: float = 1.0
    lead_time: int = 0
    pack_size: int = 1
    pack_rounding: str = "up"
    min_order: int = 0
    max_order: int | None = None
    fill_rate: float | None = None
    salvage_value: float = 0.0
    discount: float = 1.0
    ongoing: bool = False

    def __post_init__(self) -> None:
        for name, kind in BY_PERIOD.items():
            object.__setattr__(self, name, np.full(self.periods, getattr(self, name), kind))

    @property
    def periods(self) -> int:
        return len(self.pmf)

    @cached_property
    def means(self) -> np.ndarray:
        return self.pmf @ np.arange(self.pmf.shape[1])

    @property
    def first_reachable(self) -> int:
        """The first period in which an order can arrive. A target applies from there on."""
        return [*self.can_review, True].index(True) + self.lead_time

    @property
    def simulated(self) -> bool:
        """Whether costs depend on the whole pipeline, and not on the position alone."""
        return self.lead_time > 0 and self.backorder_fraction < 1

    @cached_property
    def weights(self) -> np.ndarray:
        """The discount of each period, and lastly that of the end."""
        return self.discount ** np.arange(self.periods + 1.0)

    @property
    def least_order(self) -> int:
        return max(-(-self.min_order // self.pack_size), 1) * self.pack_size

    @property
    def greatest_order(self) -> int:
        return (self.max_order or FAR) // self.pack_size * self.pack_size

    def quantity(self, shortfall: np.ndarray) -> np.ndarray:
        """The order that the lot rules make of each shortfall against S."""
        pack = self.pack_size
        lift = {"up": pack - 1, "nearest": pack // 2, "down": 0}[self.pack_rounding]
        rounded = shortfall if pack == 1 else (shortfall + lift) // pack * pack
        return rounded.clip(self.least_order, self.greatest_order) * (rounded > 0)

    @cached_property
    def stock_credit(self) -> float:
        """The present value of a unit in stock at the end."""
        if not self.ongoing:
            return self.weights[-1] * self.salvage_value
        holding = self.weights[:-1] * self.holding_cost
        bought_and_held = [
            self.weights[t] * self.unit_cost[t] + holding[t + self.lead_time :].sum()
            for t in range(self.periods - self.lead_time)
        ]
        return min(self.weights[-1] * self.unit_cost[-1], *bought_and_held)

    @cached_property
    def unit_charges(self) -> np.ndarray:
        """The present cost of a unit ordered in each period, less any credit if it is too late."""
        paid = self.weights[:-1] * self.unit_cost
        too_late = np.arange(self.periods) + self.lead_time >= self.periods
        return paid - (too_late & self.ongoing) * np.minimum(paid, self.stock_credit)

    @cached_property
    def stock_charges(self) -> np.ndarray:
        """The present cost of a unit left after each period, less its credit after the last."""
        charges = self.weights[:-1] * self.holding_cost
        charges[-1] -= self.stock_credit
        return charges

    @cached_property
    def shortage_charges(self) -> np.ndarray:
        """The present cost of a unit short after each period, with buying the final backlog."""
        charges = self.weights[:-1] * self.shortage_cost
        if self.ongoing:
            charges[-1] += self.weights[-1] * self.backorder_fraction * self.unit_cost[-1]
        return charges


def as_pmf(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Stack distributions of different lengths, each scaled to sum to 1."""
    width = max(map(len, rows))
    return np.array([np.pad(row / row.sum(), (0, width - len(row))) for row in rows])


def as_problem(items: Sequence[Item]) -> rss.Problem:
    """Items of one horizon as a batch. Terms that all of them leave unset are not passed."""
    pmf = as_pmf([row for item in items for row in item.pmf])
    terms = {}
    for field in fields(Item)[1:]:
        values = [getattr(item, field.name) for item in items]
        if field.name in BY_PERIOD or any(value != field.default for value in values):
            terms[field.name] = np.array([np.nan if value is None else value for value in values])
    terms["shortage_cost"][[item.fill_rate is not None for item in items]] = np.nan
    return rss.Problem(rss.Discrete(pmf.reshape(len(items), items[0].periods, -1)), **terms)


def as_levels(policy: rss.Policy) -> np.ndarray:
    """The package's policy, or batch of policies, in the judges' form."""
    reorder = np.clip(policy.reorder_level, -FAR, FAR - 1)
    up_to = np.clip(policy.order_up_to, 1 - FAR, FAR)
    return np.stack([policy.review, reorder, up_to], axis=-2).astype(int)


def as_policy(levels: np.ndarray) -> rss.Policy:
    """The judges' policy, or stack of policies, as the package's."""
    review, reorder, up_to = np.moveaxis(levels, -2, 0)
    return rss.Policy(review > 0, reorder, up_to)
