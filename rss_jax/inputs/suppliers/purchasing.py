"""Who supplies each item, at what price, and the limits on the value of today's orders."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import figure
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import ForecastTable
from rss_jax.inputs.items.item_terms import ItemTerms
from rss_jax.inputs.suppliers.names import Naming, names_by_item
from rss_jax.inputs.suppliers.table import SupplierTable
from rss_jax.model.suppliers import SupplierTerms, checked_amount

_GIVE_PRICES = "Give a column unit_cost, --column 'unit_cost=HEADER' or --unit-cost."


@dataclass(frozen=True, eq=False)
class Purchasing:
    """`ids` and `terms` are by supplier. `ids` has the user's type, and `terms.names` is text.

    `of_item` has each item's supplier, or -1, and `prices` the value of one of the user's units
    today, or NaN. Unless a suppliers table makes the orders `joint`, a supplier is only a label.
    """

    ids: pa.Array
    terms: SupplierTerms
    of_item: np.ndarray
    prices: np.ndarray
    joint: bool
    budget: float | None

    @property
    def binds_items(self) -> bool:
        """Whether one item's plan may depend on another's."""
        return self.joint or self.budget is not None

    @property
    def shared_terms(self) -> SupplierTerms:
        """The suppliers that the solver is to know of."""
        return self.terms if self.joint else SupplierTerms.none()


def purchasing(
    suppliers: SupplierTable | None,
    labelled_by: list[Naming],
    prices: np.ndarray,
    budget: Any,
    findings: Findings,
) -> Purchasing:
    """Join the suppliers, the items' `prices` and the budget, and check them against each other.

    Without `suppliers`, the columns that they are `labelled_by` only sort the orders.
    An item fails if it has no price where a limit needs one.
    """
    if budget is not None:
        budget = checked_amount("--budget", budget)
        if not (prices > 0).any():
            raise InputError(f"--budget needs prices, but no item has one. {_GIVE_PRICES}")
        cause = "It has no unit_cost, which --budget needs."
        findings.fail(np.arange(len(prices)), np.isnan(prices), lambda _: cause)
    if suppliers is None:
        names, of_item = _labels(labelled_by, len(prices), findings)
        terms = SupplierTerms(tuple(names), np.zeros(len(names)), np.zeros(len(names)))
        return Purchasing(_typed(names, labelled_by), terms, of_item, prices, False, budget)
    _require_prices(suppliers, prices, findings)
    terms = SupplierTerms(tuple(suppliers.names), suppliers.order_cost, suppliers.min_value)
    return Purchasing(suppliers.ids, terms, suppliers.of_item, prices, True, budget)


def todays_prices(
    forecast: ForecastTable, own: ItemTerms, flags: Mapping[str, float]
) -> np.ndarray:
    """Each item's unit cost in its first period, or else its price under another name, or NaN."""
    plan = forecast.schedule
    prices = np.full(len(plan.starts), flags.get("unit_cost", np.nan))
    if cells := own.terms.get("unit_cost", own.prices):
        prices = np.where(np.isnan(cells.values), prices, cells.values)
    if cells := forecast.terms.get("unit_cost"):
        items = np.flatnonzero(plan.horizons > 0)
        first = cells.values[plan.starts[items]]
        prices[items] = np.where(np.isnan(first), prices[items], first)
    return prices


def _labels(columns: list[Naming], count: int, findings: Findings) -> tuple[list[str], np.ndarray]:
    """The suppliers' names, and each item's. A doubt about a mere label fails no item."""
    doubts = Findings()
    codes, texts = names_by_item(columns, count, doubts)
    for item in doubts.failures:
        findings.remark(item, "Its rows name several suppliers, and its order goes to the first.")
    names = sorted(filter(None, texts), key=str.casefold)
    position = {name: at for at, name in enumerate(names)}
    return names, np.array([position.get(text, -1) for text in texts])[codes]


def _typed(names: list[str], columns: list[Naming]) -> pa.Array:
    """Suppliers that a frame numbers stay numbers."""
    types = {each.source.table.columns[each.column].type for each in columns}
    numbered = len(types) == 1 and pa.types.is_integer(*types)
    return pa.array(names, pa.string()).cast(types.pop() if numbered else pa.string())


def _require_prices(suppliers: SupplierTable, prices: np.ndarray, findings: Findings) -> None:
    """Under a minimum, fail an item with no price, and all of a supplier's if all are free."""
    owners = suppliers.of_item
    least = np.append(suppliers.min_value, 0)[owners]
    priced = np.isin(owners, owners[prices > 0])

    def minimum(item: int) -> str:
        return (
            f"the min_value of {figure(least[item])} of supplier {suppliers.names[owners[item]]!r}"
        )

    if (least > 0).all() and not priced.any():
        raise InputError(f"{minimum(0)} needs prices, but no item has one. {_GIVE_PRICES}")
    findings.fail(
        np.arange(len(owners)),
        (least > 0) & (np.isnan(prices) | ~priced),
        lambda item: f"It has no price, which {minimum(item)} needs. {_GIVE_PRICES}",
    )
