"""What a minimum and a budget need of the items, checked before any is solved."""

from collections.abc import Sequence

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.model.purchasing import Lines
from rss_jax.model.suppliers import SupplierTerms
from rss_jax.solver.suppliers.pool import Pool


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
