"""What a minimum and a budget need of the items, checked before any is solved."""

import warnings
from collections.abc import Sequence

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.model.batch import Batch
from rss_jax.model.purchasing import Lines
from rss_jax.model.solution import about
from rss_jax.model.suppliers import Suppliers, SupplierTerms
from rss_jax.solver.suppliers.pool import Pool

_UNPRICED = "Without a unit_cost, an order counts for nothing against a min_value or a budget."


def checked_suppliers(
    suppliers: Suppliers, batch: Batch, shape: tuple[int, ...], budget: float | None = None
) -> tuple[np.ndarray, SupplierTerms]:
    """Each item's supplier and their terms, from the arguments that a user gave with arrays."""
    if not isinstance(suppliers, Suppliers):
        raise InputError(f"suppliers must be Suppliers, but is of type {type(suppliers).__name__}")
    supplier, terms = suppliers.numbered(shape)
    lines = [Lines(batch, supplier)]
    require_prices(lines, terms)
    if budget is not None:
        require_budget(lines, terms, budget)
    valued = (np.append(terms.min_value, 0)[supplier] > 0) | (budget is not None)
    if len(unpriced := np.flatnonzero(valued & (batch.unit_cost[:, 0] == 0))):
        warnings.warn(about(unpriced, shape) + _UNPRICED, stacklevel=3)
    return supplier, terms


def require_prices(lines: Sequence[Lines], terms: SupplierTerms) -> None:
    pool = Pool.of(lines, terms)
    unpriced = (pool.min_value > 0) & (pool.sizes > 0) & (pool.total(pool.price.sum(axis=1)) == 0)
    if unpriced.any():
        first = int(unpriced.argmax())
        raise InputError(
            f"supplier {terms.names[first]!r} has a min_value of {pool.min_value[first]:,.10g}, "
            "but none of its items has a price. Give their unit_cost."
        )


def require_budget(lines: Sequence[Lines], terms: SupplierTerms, budget: float) -> None:
    pool = Pool.of(lines, terms)
    if not len(pool):
        return
    priced = pool.total(pool.price[:, 0] > 0) > 0
    if not priced.any():
        raise InputError("a budget needs prices, but no item has one. Give their unit_cost.")
    lowest = int(np.where(priced, pool.min_value, np.inf).argmin())
    if budget < pool.min_value[lowest]:
        raise InputError(
            f"the budget of {budget:,.10g} is under every supplier's min_value, so nothing could "
            f"be ordered. The lowest is {pool.min_value[lowest]:,.10g}, of supplier "
            f"{terms.names[lowest]!r}."
        )
