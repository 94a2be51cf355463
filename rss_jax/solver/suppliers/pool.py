"""The items of several batches as one list, on one axis of dates that starts today."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.purchasing import Lines, Plans
from rss_jax.model.suppliers import NO_SUPPLIER, SupplierTerms

_BY_PERIOD = ("review", "reorder_level", "order_up_to", "chance", "value")


class Part(NamedTuple):
    """Some items of a pool as a batch. `cells` picks their periods from an array by date."""

    batch: Batch
    items: np.ndarray
    cells: tuple[np.ndarray, np.ndarray]

    def read(self, plans: Plans) -> Plans:
        """These items' plans, in their own periods."""
        arrays = plans.arrays().items()
        return Plans.from_arrays({name: array[self._index(name)] for name, array in arrays})

    def write(self, plans: Plans, own: Plans) -> None:
        theirs = own.arrays()
        for name, array in plans.arrays().items():
            array[self._index(name)] = theirs[name]

    def _index(self, name: str) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        return self.cells if name in _BY_PERIOD else self.items


@dataclass(frozen=True, eq=False)
class Pool:
    """Every item has a supplier here. One that had none has its own, with no cost or minimum."""

    batches: Sequence[Batch]
    # By item:
    source: np.ndarray  # its batch
    row: np.ndarray  # in that batch
    start: np.ndarray
    price: np.ndarray  # and by date
    supplier: np.ndarray
    # By supplier:
    order_cost: np.ndarray
    min_value: np.ndarray
    discount: np.ndarray  # the highest of its items'

    @classmethod
    def of(cls, lines: Sequence[Lines], terms: SupplierTerms) -> "Pool":
        sizes = [len(each.batch) for each in lines]
        starts = [np.broadcast_to(each.start, len(each.batch)) for each in lines]
        dates = max(np.max(each.start, initial=0) + each.batch.periods for each in lines)
        supplier = np.concatenate([each.supplier for each in lines])
        single = np.flatnonzero(supplier == NO_SUPPLIER)
        supplier[single] = len(terms.names) + np.arange(len(single))
        discount = np.zeros(len(terms.names) + len(single))
        np.maximum.at(discount, supplier, np.concatenate([each.batch.discount for each in lines]))
        pool = cls(
            batches=[each.batch for each in lines],
            source=np.repeat(np.arange(len(lines)), sizes),
            row=np.concatenate([np.arange(size) for size in sizes]),
            start=np.concatenate(starts).astype(np.int64),
            price=np.zeros((sum(sizes), dates)),
            supplier=supplier,
            order_cost=np.pad(terms.order_cost.astype(float), (0, len(single))),
            min_value=np.pad(terms.min_value.astype(float), (0, len(single))),
            discount=discount,
        )
        for each, part in zip(lines, pool.parts(empty=True), strict=True):
            pool.price[part.cells] = each.prices
        return pool

    def __len__(self) -> int:
        return len(self.supplier)

    @property
    def dates(self) -> int:
        return self.price.shape[1]

    @property
    def suppliers(self) -> int:
        return len(self.order_cost)

    @property
    def weight(self) -> np.ndarray:
        """By supplier and date, the present value of a unit of money."""
        return self.discount[:, None] ** np.arange(self.dates)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.supplier, minlength=self.suppliers)

    @cached_property
    def _sorted(self) -> tuple[np.ndarray, np.ndarray]:
        """The items in order of supplier, and where each supplier's begin."""
        return np.argsort(self.supplier, kind="stable"), np.cumsum(self.sizes) - self.sizes

    def members(self, supplier: int) -> np.ndarray:
        items, starts = self._sorted
        return items[starts[supplier] : starts[supplier] + self.sizes[supplier]]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum over each supplier's items."""
        (items, starts), totals = self._sorted, np.zeros((self.suppliers, *values.shape[1:]))
        totals[self.sizes > 0] = np.add.reduceat(values[items], starts[self.sizes > 0], dtype=float)
        return totals

    def take(self, items: np.ndarray) -> "Pool":
        """These items, with the suppliers numbered as before."""
        names = ("source", "row", "start", "price", "supplier")
        return replace(self, **{name: getattr(self, name)[items] for name in names})

    def of_suppliers(self, suppliers: np.ndarray) -> tuple["Pool", np.ndarray]:
        """A pool with a copy of each of these suppliers, and where its items are in this one."""
        items = np.concatenate([np.zeros(0, np.int64), *map(self.members, suppliers)])
        pool = replace(
            self.take(items),
            supplier=np.repeat(np.arange(len(suppliers)), self.sizes[suppliers]),
            order_cost=self.order_cost[suppliers],
            min_value=self.min_value[suppliers],
            discount=self.discount[suppliers],
        )
        return pool, items

    def parts(self, empty: bool = False) -> Iterator[Part]:
        """One for each batch, and if `empty` also for a batch with none of the items."""
        for number, batch in enumerate(self.batches):
            items = np.flatnonzero(self.source == number)
            if len(items) or empty:
                yield Part(batch[self.row[items]], items, self.cells(items, batch.periods))

    def cells(self, items: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
        return items[:, None], self.start[items, None] + np.arange(periods)

    def gather(self, term: Callable[[Batch], np.ndarray]) -> np.ndarray:
        """A term by item, or by item and date with zeros outside an item's periods."""
        found = [(part, term(part.batch)) for part in self.parts(empty=True)]
        by_date = found[0][1].ndim == 2
        values = np.zeros(self.price.shape if by_date else len(self), found[0][1].dtype)
        for part, own in found:
            values[part.cells if by_date else part.items] = own
        return values

    def changed(self, change: Callable[[Part], Batch]) -> "Pool":
        """The same items with other terms."""
        source, row, batches = self.source.copy(), self.row.copy(), []
        for number, part in enumerate(self.parts()):
            source[part.items], row[part.items] = number, np.arange(len(part.items))
            batches.append(change(part))
        return replace(self, batches=batches or self.batches, source=source, row=row)

    def joined(self, plans: Sequence[Plans]) -> Plans:
        """One set of plans by date, from those of each batch."""
        joined = Plans.unsolved(len(self), self.dates)
        for part, own in zip(self.parts(empty=True), plans, strict=True):
            part.write(joined, own)
        return joined

    def split(self, plans: Plans) -> list[Plans]:
        return [part.read(plans) for part in self.parts(empty=True)]
