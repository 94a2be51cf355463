"""What a policy costs and how well it serves."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rss_jax.common.wording import counted
from rss_jax.model.batch import Batch
from rss_jax.model.checks import item_name
from rss_jax.model.display import Summarised, Summary, among, amount, heading, percent, short_table
from rss_jax.model.ending import ending

OPERATING = ("order_cost", "review_cost", "holding_cost", "shortage_cost")


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Summarised):
    """Expected results of a policy. Totals have the batch's shape; the rest add a period axis.

    `expected_cost` is the sum of the five costs that follow it, less `salvage_value`. Its
    `standard_error` is 0 unless the figures are simulated or from a reduced grid. `fill_rate` is
    the share of demand served from stock in its own period, and 1 without demand.
    `reachable_fill_rate` is that share from the first period in which an order can arrive, and is
    what a target is held to. Stock, shortage and stock-outs are counted at the end of a period, and
    orders in the period that places them.
    """

    expected_cost: Any
    order_cost: Any
    review_cost: Any
    holding_cost: Any
    shortage_cost: Any
    unit_cost: Any
    salvage_value: Any
    standard_error: Any
    expected_demand: Any
    fill_rate: Any
    expected_stock: np.ndarray
    expected_shortage: np.ndarray
    expected_order: np.ndarray
    stockout_probability: np.ndarray
    order_probability: np.ndarray
    reachable_fill_rate: Any = field(default=np.nan, kw_only=True)

    @property
    def operating_cost(self) -> Any:
        """Orders, reviews, holding and shortage: the cost without purchases or what is left."""
        return sum(getattr(self, name) for name in OPERATING)

    def _summary(self) -> Summary:
        return _summarise(self)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Evaluation):
    """The same figures as means over `runs` runs."""

    runs: int


class Flows(NamedTuple):
    """Expected quantities, each of shape `(items, periods)`, from which all else follows."""

    stock: Any
    shortage: Any
    unmet: Any
    stockout: Any
    orders: Any
    ordered: Any


class Course(NamedTuple):
    """What a policy leads to, by item: flows, demand by period and the cost's standard error."""

    flows: Flows
    demand: np.ndarray
    error: np.ndarray

    @classmethod
    def unknown(cls, items: int, periods: int) -> "Course":
        flows = Flows(*np.full((len(Flows._fields), items, periods), np.nan))
        return cls(flows, np.full((items, periods), np.nan), np.full(items, np.nan))

    def put(self, items: np.ndarray, other: "Course") -> None:
        for mine, theirs in zip((*self.flows, *self[1:]), (*other.flows, *other[1:]), strict=True):
            mine[items] = theirs


def figures(
    batch: Batch, review: np.ndarray, course: Course, shape: tuple[int, ...] | None = None
) -> dict[str, Any]:
    """The fields of an `Evaluation`, for a batch of this shape, or flat."""
    end, batch, (flows, demand, error) = ending(batch), batch.present_value(), course
    parts = {
        "order_cost": (batch.order_cost * flows.orders).sum(axis=-1),
        "review_cost": (batch.review_cost * review).sum(axis=-1),
        "holding_cost": (batch.holding_cost * flows.stock).sum(axis=-1),
        "shortage_cost": (batch.shortage_cost * flows.shortage).sum(axis=-1),
        "unit_cost": (batch.unit_cost * flows.ordered).sum(axis=-1)
        + end.shortage * flows.shortage[:, -1],
    }
    salvage = end.stock * flows.stock[:, -1] + (end.on_its_way * flows.ordered).sum(axis=-1)
    values: dict[str, Any] = parts | {
        "expected_cost": sum(parts.values()) - salvage,
        "salvage_value": salvage,
        "standard_error": error,
        "expected_demand": demand.sum(axis=-1),
        "fill_rate": _share_served(flows.unmet.sum(axis=-1), demand.sum(axis=-1)),
        "reachable_fill_rate": _share_served(*map(batch.reachable_total, (flows.unmet, demand))),
        "expected_stock": flows.stock,
        "expected_shortage": flows.shortage,
        "expected_order": flows.ordered,
        "stockout_probability": np.minimum(flows.stockout, 1),
        "order_probability": np.minimum(flows.orders, 1),
    }
    shape = (len(batch),) if shape is None else shape
    return {name: value.reshape(shape + value.shape[1:])[()] for name, value in values.items()}


def _share_served(unmet: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """The limits only remove rounding."""
    return np.clip(1 - unmet / np.where(demand > 0, demand, np.inf), 0, 1)


def paid_ahead(batch: Batch, evaluation: Evaluation) -> np.ndarray:
    """The part of a flat batch's costs that buys for after the horizon and is not refunded.

    That is the stock left less the backlog, at the last price, and the orders still on their way.
    An ongoing item's cost has settled it already.
    """
    batch = batch.present_value()
    backlog = batch.backorder_fraction * evaluation.expected_shortage[:, -1]
    left = batch.unit_cost[:, -1] * (evaluation.expected_stock[:, -1] - backlog)
    late = np.arange(batch.periods) + batch.lead_time[:, None] >= batch.periods
    spent = batch.unit_cost * evaluation.expected_order
    spent += batch.order_cost * evaluation.order_probability
    unsettled = left - evaluation.salvage_value + (late * spent).sum(axis=1)
    return np.where(batch.ongoing == 1, 0, unsettled)


COST_PARTS = {
    "review_cost": "reviews",
    "order_cost": "orders",
    "unit_cost": "units bought",
    "holding_cost": "holding",
    "shortage_cost": "shortage",
    "salvage_value": "salvage",
}
"""The fields of an `Evaluation` that make up its cost, and what a reader calls them."""


def cost_parts(evaluation: Evaluation) -> dict[str, np.ndarray]:
    """The parts of the expected cost by name, signed so that they add up to it."""
    return {
        label: np.asarray(getattr(evaluation, name)) * (-1 if name == "salvage_value" else 1)
        for name, label in COST_PARTS.items()
    }


def _summarise(evaluation: Evaluation) -> Summary:
    shape = np.shape(evaluation.expected_stock)
    title = heading(type(evaluation).__name__, shape)
    if runs := getattr(evaluation, "runs", None):
        title += f", from {counted(runs, 'run')}"
    cost, error, demand, rate = (
        np.ravel(getattr(evaluation, name))
        for name in ("expected_cost", "standard_error", "expected_demand", "fill_rate")
    )
    ok = ~np.isnan(cost)
    if not ok.any():
        return Summary(title, [("expected cost", "not known")])
    total = amount(cost[ok].sum()) + " in all" * (len(shape) > 1) + among(ok, "figures")
    # Items with the same forecast meet the same draws, so their errors do not add up simply.
    if len(shape) == 1 and error[0] > 0:
        total += f", estimated, with a standard error of {amount(error[0])}"
    elif (error > 0).any():
        total += f", estimated for {counted((error > 0).sum(), 'item')}"
    facts = [("expected cost", total)]
    if cost[ok].sum() < 0:  # What is left at the end outweighs all the costs.
        facts.insert(0, ("operating cost", amount(np.ravel(evaluation.operating_cost)[ok].sum())))
    parts = {label: part.ravel()[ok].sum() for label, part in cost_parts(evaluation).items()}
    width = max(len(amount(part)) for part in parts.values())
    facts += [(f"  {label}", amount(part).rjust(width)) for label, part in parts.items() if part]
    wanted = demand[ok].sum()
    served = (rate * demand)[ok].sum() / wanted if wanted else 1
    facts.append(("fill rate", f"{percent(served)} of {amount(wanted)} units of demand"))
    if len(shape) == 1:
        units = ("expected_order", "expected_stock", "expected_shortage")

        def period(t: int) -> list[str]:
            cells = (f"{getattr(evaluation, name)[t]:,.2f}" for name in units)
            return [str(t), *cells, percent(evaluation.stockout_probability[t])]

        header = ["period", *units, "stockout_probability"]
        return Summary(title, facts, short_table(header, shape[0], period))

    def item(k: int) -> list[str]:
        return [item_name(k, shape[:-1]), amount(cost[k]), amount(demand[k]), percent(rate[k])]

    header = ["item", "expected_cost", "expected_demand", "fill_rate"]
    return Summary(title, facts, short_table(header, len(cost), item))
