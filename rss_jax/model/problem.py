"""An inventory problem as the user states it."""

from dataclasses import KW_ONLY, dataclass, field, fields, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.model.checks import LARGEST, fits, require, require_range, require_whole, traceable
from rss_jax.model.consistency import require_consistent
from rss_jax.model.demand.base import Demand
from rss_jax.model.pytrees import Pytree, is_traced, namespace

PACK_ROUNDINGS = ("up", "nearest", "down")
SCHEDULES = ("open_orders", "can_review", "must_review")


class Term(NamedTuple):
    """The rules for one numeric argument of `Problem`. Columns and flags follow these."""

    meaning: str
    default: float | None = None
    required: bool = False
    by_period: bool = False
    whole: bool = False
    low: float = 0
    high: float = LARGEST
    alternative: str | None = None  # a term that may be given in place of this required one

    @property
    def is_switch(self) -> bool:
        """Whether the term is a yes or no."""
        return self.whole and self.high == 1


def _term(meaning: str, **rules: Any) -> Any:
    term = Term(meaning, **rules)
    if term.required and term.alternative is None:
        return field(metadata={"term": term})
    return field(default=term.default, metadata={"term": term})


@dataclass(frozen=True, eq=False)
class Problem(Pytree):
    """One item, or a batch of items with the same number of periods.

    docs/model.md defines each term, and gives the order of events in a period.

    A cost is a scalar, or has the batch's shape (one an item), or that shape and a period axis.
    The number of axes decides, and an axis of length 1 is repeated. `open_orders`, `can_review`
    and `must_review` always end in the period axis. The other terms are scalars or one an item.
    In an array, NaN leaves `max_order`, `max_cover`, `fill_rate` or `shortage_cost` unset.

    As a pytree, every leaf has the batch's axes, so `jax.vmap` and `jax.tree.map` pick out items.
    """

    demand: Demand
    _: KW_ONLY
    order_cost: ArrayLike = _term("fixed cost of an order (K)", required=True, by_period=True)
    review_cost: ArrayLike = _term("cost of a review (W)", required=True, by_period=True)
    holding_cost: ArrayLike = _term(
        "cost of a unit left at the end of a period (h)", required=True, by_period=True
    )
    shortage_cost: ArrayLike | None = _term(
        "cost of a unit short at the end of a period (b)",
        required=True,
        by_period=True,
        alternative="fill_rate",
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
    lead_time: ArrayLike = _term("periods from an order to its arrival (L)", default=0, whole=True)
    pack_size: ArrayLike = _term("every order is a multiple of this", default=1, whole=True, low=1)
    min_order: ArrayLike = _term("the fewest units in an order", default=0, whole=True)
    max_order: ArrayLike | None = _term("the most units in an order", whole=True, low=1)
    fill_rate: ArrayLike | None = _term(
        "share of demand to serve from stock, in place of a shortage cost", high=1
    )
    salvage_value: ArrayLike = _term("value of a unit left after the last period", default=0)
    discount: ArrayLike = _term(
        "weight of a period's costs against those of the period before", default=1, high=1
    )
    pack_rounding: ArrayLike = "up"
    open_orders: ArrayLike = 0
    can_review: ArrayLike = True
    must_review: ArrayLike = False
    ongoing: ArrayLike = _term(
        "the item lives on after the horizon, so that what is left keeps its unit_cost",
        default=False,
        whole=True,
        high=1,
    )
    level_error: ArrayLike = _term(
        "relative standard deviation of an error that all periods of the forecast share",
        default=0,
        high=5,
    )
    max_cover: ArrayLike | None = _term(
        "the most periods of expected demand, beyond the lead time, that an order may stock up to"
    )

    def __post_init__(self) -> None:
        if not isinstance(self.demand, Demand):
            raise InputError(
                "demand must be a distribution such as Poisson(mean), "
                f"but is of type {type(self.demand).__name__}"
            )
        object.__setattr__(self, "demand", self.demand.checked())
        for name, term in TERMS.items():
            object.__setattr__(self, name, self._checked(name, term))
        for name in SCHEDULES:
            object.__setattr__(self, name, self._checked_schedule(name))
        object.__setattr__(self, "pack_rounding", self._checked_rounding())
        if self.shortage_cost is None and self.fill_rate is None:
            raise InputError("shortage_cost must be given, or fill_rate in its place")
        if not is_traced(self):
            require_consistent(SimpleNamespace(**flat_fields(self)), self.batch_shape)

    def checked(self) -> "Problem":
        """The same problem, put through its constructor if JAX has rebuilt it."""
        return replace(self) if self.unchecked else self

    @property
    def batch_shape(self) -> tuple[int, ...]:
        """`()` for one item, and `(items,)` for a catalogue."""
        return self.demand.shape[:-1]

    @property
    def periods(self) -> int:
        return self.demand.shape[-1]

    def _leaves(self) -> dict[str, Any]:
        leaves = {name: getattr(self, name) for name in (*TERMS, *SCHEDULES)}
        if not self.unchecked:
            for name, leaf in leaves.items():
                if leaf is not None:
                    by_period = name in SCHEDULES or leaf.ndim > len(self.batch_shape)
                    shape = self.demand.shape if by_period else self.batch_shape
                    leaves[name] = namespace(leaf).broadcast_to(leaf, shape)
        return {"demand": self.demand} | leaves

    def _static(self) -> dict[str, Any]:
        words = np.unique(self.pack_rounding).tolist() or ["up"]
        if len(words) > 1:
            raise InputError("pack_rounding must be the same for all items of a pytree")
        return {"pack_rounding": words[0]}

    def _checked(self, name: str, term: Term) -> np.ndarray | None:
        value, batch = getattr(self, name), self.batch_shape
        optional = term.default is None and (term.alternative or not term.required)
        if value is None and optional:
            return None
        array = traceable(name, value)
        shapes: dict[tuple[int, ...], str] = {(): "a scalar"}
        if batch:
            shapes[batch] = f"of shape {batch} (one an item)"
        if term.by_period:
            shapes[self.demand.shape] = f"of shape {self.demand.shape} (by period)"
        if not any(fits(array.shape, shape) for shape in shapes):
            raise InputError(
                f"{name} must be {' or '.join(shapes.values())}, but has shape {array.shape}"
            )
        if is_traced(array):
            return array
        unset = np.isnan(array) & bool(optional and batch and array.ndim)
        if name in ("max_order", "max_cover"):
            unset |= array == np.inf
        given = np.where(unset, term.low, array)
        require_range(name, given, len(batch), term.low, term.high)
        if term.whole:
            require_whole(name, given, len(batch))
        return array

    def _checked_schedule(self, name: str) -> np.ndarray:
        array, shape = traceable(name, getattr(self, name)), self.demand.shape
        # A single number of units could mean every period or the first, so only none will do.
        scalar = array.ndim == 0 and (
            name != "open_orders" or (not is_traced(array) and array == 0)
        )
        if not scalar and (
            array.shape[-1:] != shape[-1:] or (array.ndim > 1 and not fits(array.shape, shape))
        ):
            shapes = " or ".join(map(str, dict.fromkeys([shape[-1:], shape])))
            raise InputError(f"{name} must have shape {shapes}, but has shape {array.shape}")
        axes = max(array.ndim - 1, 0)
        if name == "open_orders":
            require_range(name, array, axes)
            require_whole(name, array, axes)
        else:
            require(name, array, (array == 0) | (array == 1), "must be true or false", axes)
        return array

    def _checked_rounding(self) -> np.ndarray:
        array = np.array(self.pack_rounding, str)
        if array.ndim and not fits(array.shape, self.batch_shape):
            raise InputError(
                f"pack_rounding must be one word or one an item, but has shape {array.shape}"
            )
        rule = f"must be one of {', '.join(PACK_ROUNDINGS)}"
        require("pack_rounding", array, np.isin(array, PACK_ROUNDINGS), rule, array.ndim)
        return array


TERMS: dict[str, Term] = {f.name: f.metadata["term"] for f in fields(Problem) if f.metadata}


def flat_fields(problem: Problem) -> dict[str, Any]:
    """Each field with one item axis, and a period axis if it may vary by period. NaN is unset."""
    batch, by_period = problem.batch_shape, problem.demand.shape
    items = int(np.prod(batch))

    def flat(array: np.ndarray) -> np.ndarray:
        return array.reshape(items, *array.shape[len(batch) :])

    terms = {"pack_rounding": flat(np.broadcast_to(np.asarray(problem.pack_rounding), batch))}
    for name, term in TERMS.items():
        value, shape = getattr(problem, name), by_period if term.by_period else batch
        array = np.asarray(np.nan if value is None else value)
        array = array.reshape(array.shape + (1,) * (len(shape) - array.ndim))
        array = array.astype(np.int64) if term.whole and term.default is not None else array
        terms[name] = flat(np.broadcast_to(array, shape))
    for name in SCHEDULES:
        array = getattr(problem, name).astype(np.int64 if name == "open_orders" else bool)
        terms[name] = flat(np.broadcast_to(array, by_period))
    return {"demand": problem.demand.rearranged(flat), **terms}
