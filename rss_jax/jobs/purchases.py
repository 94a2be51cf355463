"""Today's orders as a buyer sees them: purchase orders, suppliers, and what limits have changed."""

import numpy as np
import pyarrow as pa

from rss_jax.common.wording import counted, figure
from rss_jax.inputs.catalogue import Catalogue
from rss_jax.inputs.suppliers.purchasing import Purchasing
from rss_jax.jobs.costs import cost_column
from rss_jax.model.display import amount
from rss_jax.model.purchasing import Plans, Reason
from rss_jax.model.suppliers import SupplierResults

_DECIMALS = 8  # Of a value: enough for any price, without the noise of binary fractions.


def purchase_orders(catalogue: Catalogue, buying: Purchasing, summary: pa.Table) -> pa.Table:
    """A row for each item that is ordered today, by supplier. Those without one come last."""
    items, values = _ordered_today(catalogue, buying, summary)
    due = np.full(len(catalogue), -1)
    for group in catalogue.groups:
        lead_time = np.broadcast_to(group.problem.lead_time, len(group.items)).astype(int)
        arrives = np.flatnonzero(lead_time < group.periods.shape[1])
        due[group.items[arrives]] = group.periods[arrives, lead_time[arrives]]
    return pa.table(
        {
            "supplier": _taken(buying.ids, buying.of_item[items]),
            "item": catalogue.ids.take(items),
            "quantity": summary["order_now"].take(items),
            "value": pa.array(values, from_pandas=True),
            "due": _taken(catalogue.labels, due[items]),
        }
    )


def supplier_summary(
    catalogue: Catalogue, buying: Purchasing, summary: pa.Table, results: SupplierResults
) -> pa.Table:
    """A row for each supplier that has an item, solved or not."""
    items, values = _ordered_today(catalogue, buying, summary)
    count, owners = len(buying.ids), buying.of_item[items]
    value = np.bincount(owners, np.nan_to_num(values), count).round(_DECIMALS)
    unpriced = np.bincount(owners, np.isnan(values), count).astype(int)
    wholly_unpriced = (unpriced > 0) & (value == 0)
    messages = [[text] for text in results.message]
    for at in np.flatnonzero(unpriced).tolist():
        messages[at].append(f"Its order has {counted(unpriced[at], 'line')} with no price.")
    for at, cause in _unread_items(catalogue, buying).items():
        messages[at].append(cause)
    figures = {name: getattr(results, name) for name in ("expected_cost", "lower_bound", "gap")}
    figures["order_value"] = np.where(
        wholly_unpriced | np.isnan(results.expected_cost), np.nan, value
    )
    columns = {name: pa.array(each, from_pandas=True) for name, each in figures.items()}
    columns["message"] = pa.array([" ".join(filter(None, each)) for each in messages], pa.string())
    for name in ("saving", "shared_cost"):
        columns[name] = pa.array(getattr(results, name), from_pandas=True)
    supplied = buying.of_item >= 0
    own = cost_column(summary, "operating_cost").fill_null(0).to_numpy()[supplied]
    operating = results.shared_cost + np.bincount(buying.of_item[supplied], own, count)
    columns["operating_cost"] = pa.array(operating, from_pandas=True)
    return pa.table({"supplier": buying.ids} | columns)


def with_adjustments(
    catalogue: Catalogue,
    buying: Purchasing,
    summary: pa.Table,
    pieces: list[np.ndarray],
    plans: list[Plans],
) -> pa.Table:
    """The summary, with what was added to each order or cut. `pieces` has each plan's items."""
    units, cost = np.full((2, len(catalogue)), np.nan)
    messages = summary["message"].to_pylist()
    for items, own in zip(pieces, plans, strict=True):
        ok = own.results.ok
        units[items[ok]], cost[items[ok]] = own.adjustment[ok], own.adjustment_cost[ok]
        for at in np.flatnonzero(ok & (own.adjustment != 0)).tolist():
            item, reason = int(items[at]), Reason(own.reason[at])
            change = units[item] * catalogue.steps[item]
            text = _adjusted(buying, item, reason, change, cost[item])
            messages[item] = f"{text} {messages[item]}".strip()
    added = {"message": pa.array(messages, pa.string())}
    if buying.joint:
        added["supplier"] = _taken(buying.ids, buying.of_item)
    added["adjustment"] = catalogue.quantities(np.arange(len(catalogue)), units)
    added["adjustment_cost"] = pa.array(cost, from_pandas=True)
    return pa.table({name: summary[name] for name in summary.column_names} | added)


def _adjusted(buying: Purchasing, item: int, reason: Reason, units: float, cost: float) -> str:
    """What a minimum value or the budget has done to an item's order."""
    what = counted(abs(units), "unit")
    effect = f"which {'adds' if cost >= 0 else 'takes'} {amount(abs(cost))} "
    effect += f"{'to' if cost >= 0 else 'off'} its expected cost"
    if reason == Reason.BUDGET:
        return f"{'Added' if units > 0 else 'Cut'} {what} to keep to the budget, {effect}."
    least = figure(buying.terms.min_value[buying.of_item[item]])
    if reason == Reason.WAITS:
        return f"Put off {what} until its supplier's order can reach {least}, {effect}."
    return f"Added {what} to reach its supplier's minimum of {least}, {effect}."


def _ordered_today(
    catalogue: Catalogue, buying: Purchasing, summary: pa.Table
) -> tuple[np.ndarray, np.ndarray]:
    """The items by supplier, and the values of their orders."""
    quantities = summary["order_now"].fill_null(0).to_numpy()
    items = np.flatnonzero((quantities > 0) & (catalogue.starts() == 0))
    owners = buying.of_item[items]
    items = items[np.lexsort((owners, owners < 0))]
    return items, (quantities[items] * buying.prices[items]).round(_DECIMALS)


def _unread_items(catalogue: Catalogue, buying: Purchasing) -> dict[int, str]:
    """By supplier, a word on its items whose input is not valid."""
    failed: dict[int, list[int]] = {}
    for item in sorted(catalogue.findings.failures):
        failed.setdefault(int(buying.of_item[item]), []).append(item)
    failed.pop(-1, None)
    return {
        owner: (
            f"Left out for bad input: {counted(len(items), 'item')}. "
            f"Item {catalogue.keys.ids[items[0]]!r}: {catalogue.findings.failures[items[0]]}"
        )
        for owner, items in failed.items()
    }


def _taken(values: pa.Array, positions: np.ndarray) -> pa.Array:
    """The values at these positions, and null at -1."""
    return values.take(pa.array(positions, mask=positions < 0))
