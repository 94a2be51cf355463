"""What the solver for suppliers takes and gives. All is by item, so it can be stored in parts."""

from dataclasses import dataclass, fields
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.results import Results


class Lines(NamedTuple):
    """A batch, and by item its supplier's position in the terms, or `NO_SUPPLIER`.

    A supplier's items may be in several batches. `start` is how many periods after today an item's
    first period is. Only the items that start today are part of today's order. `price` is what a
    unit counts for against a minimum or a budget, if that is not its `unit_cost`.
    """

    batch: Batch
    supplier: np.ndarray
    start: np.ndarray | int = 0
    price: np.ndarray | None = None

    @property
    def prices(self) -> np.ndarray:
        """By item and period."""
        cost = self.batch.unit_cost
        return cost if self.price is None else np.broadcast_to(self.price[:, None], cost.shape)


class Reason(IntEnum):
    """Why today's order is not the one that the item would have had."""

    NONE = 0
    TOPPED_UP = 1  # to reach the supplier's minimum
    WAITS = 2  # because that is cheaper than reaching the minimum
    BUDGET = 3


@dataclass(eq=False)
class Plans:
    """The answers for some `Lines`. Every policy in `results` has been evaluated.

    An item's cost leaves out its supplier's `order_cost`, and only the supplier has a bound.
    """

    results: Results
    order_now: np.ndarray
    adjustment: np.ndarray  # the units added to today's order, or if negative cut from it
    adjustment_cost: np.ndarray  # the change in the item's expected cost that came with that
    reason: np.ndarray
    chance: np.ndarray  # by period, of an order
    value: np.ndarray  # by period, the expected value of the order
    alone_cost: np.ndarray  # when the item is planned alone, with its part of the shared cost
    bound: np.ndarray  # the item's part of its supplier's lower bound

    @classmethod
    def unsolved(cls, items: int, periods: int) -> "Plans":
        return cls(
            Results.unsolved(items, periods),
            order_now=np.zeros(items, np.int64),
            adjustment=np.zeros(items, np.int64),
            adjustment_cost=np.zeros(items),
            reason=np.full(items, Reason.NONE.value),
            chance=np.zeros((items, periods)),
            value=np.zeros((items, periods)),
            alone_cost=np.full(items, np.nan),
            bound=np.full(items, np.nan),
        )

    def take(self, items: np.ndarray) -> "Plans":
        return Plans.from_arrays({name: array[items] for name, array in self.arrays().items()})

    def put(self, items: np.ndarray, other: "Plans") -> None:
        theirs = other.arrays()
        for name, array in self.arrays().items():
            array[items] = theirs[name]

    def arrays(self) -> dict[str, np.ndarray]:
        """All but the statistics, as plain arrays with an item axis first."""
        both = vars(self.results) | vars(self)
        return {name: array for name, array in both.items() if isinstance(array, np.ndarray)}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Plans":
        """The reverse of `arrays`. Other entries are ignored."""
        names = [part.name for part in fields(Results) if part.name != "statistics"]
        results = Results(**{name: np.array(arrays[name]) for name in names})  # type: ignore[arg-type]
        return cls(results, *(np.array(arrays[part.name]) for part in fields(cls)[1:]))
