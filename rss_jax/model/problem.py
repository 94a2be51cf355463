"""An inventory problem as the user states it. docs/model.md gives the order of events."""

from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.model.checks import LARGEST, InputError, fits, numbers, require_range, require_whole
from rss_jax.model.demand import Demand


class Term(NamedTuple):
    """The rules for one argument of `Problem`. Table columns and flags are made from these."""

    meaning: str
    default: float | None = None
    required: bool = False
    by_period: bool = False
    whole: bool = False
    low: float = 0
    high: float = LARGEST


def _term(meaning: str, **rules: Any) -> Any:
    term = Term(meaning, **rules)
    if term.required:
        return field(metadata={"term": term})
    return field(default=term.default, metadata={"term": term})


@dataclass(frozen=True, eq=False)
class Problem:
    """One item, or a batch of items with the same number of periods.

    A cost is a scalar, or has the batch's shape (one an item), or that shape and a period axis.
    The number of axes decides, and an axis of length 1 is repeated. `initial_stock` and
    `backorder_fraction` have no period axis.

    >>> Problem(Poisson([20, 30, 40]), order_cost=30, review_cost=10, holding_cost=1,
    ...         shortage_cost=[10, 10, 12]).periods
    3
    """

    demand: Demand
    _: KW_ONLY
    order_cost: ArrayLike = _term("fixed cost of an order (K)", required=True, by_period=True)
    review_cost: ArrayLike = _term("cost of a review (W)", required=True, by_period=True)
    holding_cost: ArrayLike = _term(
        "cost of a unit left at the end of a period (h)", required=True, by_period=True
    )
    shortage_cost: ArrayLike = _term(
        "cost of a unit short at the end of a period (b)", required=True, by_period=True
    )
    initial_stock: ArrayLike = _term(
        "stock at the start; negative for a backlog", default=0, whole=True, low=-LARGEST
    )
    unit_cost: ArrayLike = _term("price of a unit ordered (c)", default=0, by_period=True)
    backorder_fraction: ArrayLike = _term(
        "share of a shortage that is carried on: 1 is backorders, 0 is lost sales",
        default=1,
        high=1,
    )

    def __post_init__(self) -> None:
        if not isinstance(self.demand, Demand):
            raise InputError(
                "demand must be a distribution such as Poisson(mean), "
                f"but is of type {type(self.demand).__name__}"
            )
        for name, term in TERMS.items():
            object.__setattr__(self, name, self._checked(name, term))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """`()` for one item, and `(items,)` for a catalogue."""
        return self.demand.shape[:-1]

    @property
    def periods(self) -> int:
        return self.demand.shape[-1]

    def _checked(self, name: str, term: Term) -> np.ndarray:
        array, batch = numbers(name, getattr(self, name)), self.batch_shape
        shapes: dict[tuple[int, ...], str] = {(): "a scalar"}
        if batch:
            shapes[batch] = f"of shape {batch} (one an item)"
        if term.by_period:
            shapes[self.demand.shape] = f"of shape {self.demand.shape} (by period)"
        if not any(fits(array.shape, shape) for shape in shapes):
            raise InputError(
                f"{name} must be {' or '.join(shapes.values())}, but has shape {array.shape}"
            )
        require_range(name, array, len(batch), term.low, term.high)
        if term.whole:
            require_whole(name, array, len(batch))
        return array


TERMS: dict[str, Term] = {f.name: f.metadata["term"] for f in fields(Problem) if f.metadata}
