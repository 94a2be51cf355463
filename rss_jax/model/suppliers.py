"""Suppliers: who sells each item and on what terms, and what ordering together comes to."""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.model.checks import LARGEST, item_name, numbers
from rss_jax.model.display import Summarised, Summary, among, amount, percent, short_table

NO_SUPPLIER = -1


class SupplierTerms(NamedTuple):
    """Checked terms, by supplier. A `min_value` of 0 is none."""

    names: tuple[Hashable, ...]
    order_cost: np.ndarray
    min_value: np.ndarray

    @classmethod
    def none(cls) -> "SupplierTerms":
        return cls((), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Suppliers:
    """Who supplies each item. docs/suppliers.md has the model.

    `supplier` is a name or number for each item, or one for all. An item with None has no supplier.
    `order_cost` is paid once in each period in which any of a supplier's items is ordered.
    `min_value` is the least that an order may be worth, at the items' `unit_cost`.

    Each of the two is a scalar, a mapping from suppliers, or a sequence that their numbers index.
    `min_value` may leave out the suppliers that have none.
    """

    supplier: Any
    _: KW_ONLY
    order_cost: Any = 0
    min_value: Any = 0

    def __post_init__(self) -> None:
        self.numbered(np.shape(self._labels()))

    def numbered(self, batch_shape: tuple[int, ...]) -> tuple[np.ndarray, SupplierTerms]:
        """Each item's supplier as a position in the terms, which are in order of appearance."""
        labels = self._labels()
        if labels.shape not in ((), batch_shape):
            raise InputError(
                f"supplier must be one name, or one for each item in the shape {batch_shape}, "
                f"but has shape {labels.shape}"
            )
        given = [_name(label) for label in np.broadcast_to(labels, batch_shape).ravel()]
        names = tuple(name for name in dict.fromkeys(given) if name is not None)
        costs, minimums = (_by_name(term, getattr(self, term), names) for term in _TERMS)
        for name in names:
            if name not in costs:
                where = f" of item {item_name(given.index(name), batch_shape)}" * bool(labels.ndim)
                raise InputError(f"supplier {name!r}{where} is unknown: it has no order_cost")
        for name in minimums:
            if name not in costs:
                raise InputError(f"min_value names the unknown supplier {name!r}")
        position = {name: k for k, name in enumerate(names)}
        terms = (np.array([term.get(name, 0.0) for name in names]) for term in (costs, minimums))
        of_item = np.array([position.get(name, NO_SUPPLIER) for name in given], np.int64)
        return of_item, SupplierTerms(names, *terms)

    def _labels(self) -> np.ndarray:
        return np.array(self.supplier, object)


_TERMS = ("order_cost", "min_value")


def _name(label: Any) -> Hashable:
    """A plain Python name, or None for any of the ways to leave a cell empty."""
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, str):
        return label if label.strip() else None
    if isinstance(label, int | float):
        return None if np.isnan(label) else label
    if label is None or type(label).__name__ == "NAType":
        return None
    raise InputError(f"supplier must hold names or numbers, but has {label!r}")


def _by_name(term: str, value: Any, names: tuple[Hashable, ...]) -> dict[Hashable, float]:
    if isinstance(value, Mapping) or hasattr(value, "to_dict"):
        given = {_name(name): each for name, each in value.items()}
    elif (array := numbers(term, value)).ndim:
        given = dict(enumerate(array))
    else:
        return dict.fromkeys(names, checked_amount(term, value))
    return {name: checked_amount(f"{term} of supplier {name!r}", x) for name, x in given.items()}


def checked_amount(argument: str, value: Any) -> float:
    """A sum of money, such as a budget."""
    array = numbers(argument, value)
    if array.ndim or isinstance(value, bool) or not 0 <= array <= LARGEST:
        shown = value.item() if isinstance(value, np.generic) else value
        raise InputError(f"{argument} must be a number from 0 to {LARGEST:g}, but is {shown!r}")
    return float(array)


@dataclass(frozen=True, eq=False, repr=False)
class SupplierResults(Summarised):
    """By supplier, in the order of `names`. The last three figures add a period axis.

    `expected_cost` is that of the supplier's items plus `shared_cost`, which is what its
    `order_cost` comes to. `alone_cost` is the same for items that are each planned as if they paid
    all of that, with no minimum or budget. `lower_bound` is NaN unless every item has one.
    `order_value` is that of today's order. Items without a policy are left out of every figure.
    """

    names: tuple[Hashable, ...]
    expected_cost: np.ndarray
    shared_cost: np.ndarray
    lower_bound: np.ndarray
    gap: np.ndarray
    alone_cost: np.ndarray
    order_value: np.ndarray
    message: tuple[str, ...]
    calendar: np.ndarray
    order_probability: np.ndarray
    expected_value: np.ndarray

    @property
    def saving(self) -> np.ndarray:
        """Over planning each item alone. Only a minimum or a budget can make it negative."""
        return self.alone_cost - self.expected_cost

    def _shown(self) -> Summary:
        return self._summary()

    def _summary(self) -> Summary:
        def row(k: int) -> list[str]:
            cost, saving = amount(self.expected_cost[k]), amount(self.saving[k])
            dates, value = f"{self.calendar[k].sum():,}", amount(self.order_value[k])
            return [str(self.names[k]), cost, percent(self.gap[k]), saving, dates, value]

        header = ["supplier", "expected_cost", "gap", "saving", "dates", "order_value"]
        title = f"Orders from {counted(len(self.names), 'supplier')}"
        return Summary(title, self.facts(), short_table(header, len(self.names), row))

    def facts(self) -> list[tuple[str, str]]:
        """The totals, as lines of a summary."""
        ok = ~np.isnan(self.expected_cost)
        cost, shared, saving = (
            amount(values[ok].sum())
            for values in (self.expected_cost, self.shared_cost, self.saving)
        )
        orders = counted((self.order_value > 0).sum(), "order")
        return [
            ("suppliers' cost", f"{cost}, of which {shared} is shared{among(ok, 'a plan')}"),
            ("saving", f"{saving} over planning each item alone"),
            ("order value", f"{amount(self.order_value.sum())} today, in {orders}"),
        ]
