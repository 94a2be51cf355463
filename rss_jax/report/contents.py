"""What the report's script is given: an overview, and each item's details in packed blocks."""

import base64
import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from rss_jax.engine.shapes import reusing_shapes
from rss_jax.inputs.catalogue import Catalogue, Group
from rss_jax.inputs.steps import in_units
from rss_jax.inputs.suppliers.purchasing import Purchasing
from rss_jax.jobs.costs import COST_SPLIT, cost_column
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import COST_PARTS, cost_parts
from rss_jax.model.lots import position_now
from rss_jax.model.options import Options
from rss_jax.model.solution import Status
from rss_jax.report.attention import ConcernKind, concerns
from rss_jax.report.figures import Outlook, column, outlooks, statuses
from rss_jax.report.subject import has_pipeline, may_order

BLOCK = 100
"""Items in a block. The page unpacks a block only when one of its charts is opened."""

_ADJUSTED = ("adjustment", "adjustment_cost")
_GAPS = {"up to 0.1%": 0.001, "0.1% to 1%": 0.01, "1% to 5%": 0.05, "over 5%": np.inf}


def contents(
    catalogue: Catalogue, policies: pa.Table, summary: pa.Table, suppliers: pa.Table | None = None
) -> tuple[dict[str, Any], list[str]]:
    with reusing_shapes():
        groups = list(outlooks(catalogue, policies, summary))
    plan, status = catalogue.horizon.plan, statuses(summary)
    names = ("expected_cost", "lower_bound", "gap", "expected_demand", "fill_rate", "order_now")
    items = {name: column(summary, name) for name in names}
    items |= {name: cost_column(summary, name).to_numpy() for name in COST_SPLIT}
    for each in catalogue.groups:
        for name, values in _terms(each, catalogue.steps[each.items]).items():
            items.setdefault(name, np.full(len(catalogue), np.nan))[each.items] = values
    for group in groups:
        for name, values in _reviews(group).items():
            items.setdefault(name, np.full(len(catalogue), np.nan))[group.items] = values
    solved = np.flatnonzero([code.ok for code in status])
    start, ordering, buying = catalogue.starts(), items["order_now"] > 0, catalogue.purchasing
    if buying is not None:
        items |= {"unit_cost": buying.prices, "supplier": buying.of_item.astype(float)}
        items |= {name: column(summary, name) for name in _ADJUSTED if buying.binds_items}
    found = concerns(summary, catalogue.findings, groups, plan.texts)
    overview = {
        "description": plan.description,
        "notes": catalogue.findings.notes,
        "labels": plan.texts,
        "block": BLOCK,
        "statuses": {str(code): code.message for code in Status},
        "reasons": [kind.value for kind in ConcernKind],
        "items": {name: _listed(values) for name, values in items.items()}
        | {"id": catalogue.keys.ids, "status": list(map(str, status))},
        "today": np.flatnonzero(ordering & (start == 0)).tolist(),
        "later": np.flatnonzero(ordering & (start > 0)).tolist(),
        "first": int(items["first"][solved[start[solved].argmin()]]) if len(solved) else None,
        "concerns": [(each.item, each.kind.rank, each.text) for each in found],
        "totals": _totals(groups, items, solved),
        "gaps": _gaps(items, np.array(status) == Status.OPTIMAL),
    }
    if buying is not None:
        overview |= {"budget": buying.budget, "suppliers": _suppliers(buying, suppliers)}
    if suppliers is not None:
        _count_suppliers(overview, suppliers)
    details = ["null"] * len(catalogue)
    for group in groups:
        for item, detail in zip(group.items, _details(group), strict=True):
            details[item] = compact(detail)
    blocks = (",".join(details[k : k + BLOCK]) for k in range(0, len(details), BLOCK))
    return overview, [base64.b64encode(zlib.compress(f"[{b}]".encode())).decode() for b in blocks]


def compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)


def _listed(values: np.ndarray) -> list[float | None]:
    """The digits of the summary file, and None for what is missing."""
    return [
        None if value != value else int(value) if value.is_integer() else float(f"{value:.10g}")
        for value in values.tolist()
    ]


def _terms(group: Group, steps: np.ndarray) -> dict[str, np.ndarray]:
    batch = Batch.of(group.problem)
    return {
        "stock": batch.initial_stock * steps,
        "position": position_now(batch) * steps,
        "unit_cost": batch.unit_cost[:, 0] / steps,
        "first": group.periods[:, 0],
        "lead_time": batch.lead_time,
        "arrives": _label(group.periods, batch.lead_time),
    }


def _reviews(group: Outlook) -> dict[str, np.ndarray]:
    review = group.policy.review
    first = np.where(review.any(axis=1), review.argmax(axis=1), np.nan)
    return {
        "reviews": review.sum(axis=1),
        "first_review_in": first,
        "first_review": _label(group.periods, first),
    }


def _label(codes: np.ndarray, period: np.ndarray) -> np.ndarray:
    """The code of one period for each item, or NaN if the item has no such period."""
    exists = period < codes.shape[1]
    inside = np.where(exists, period, 0).astype(int)
    return np.where(exists, codes[np.arange(len(codes)), inside], np.nan)


def _totals(
    groups: list[Outlook], items: dict[str, np.ndarray], solved: np.ndarray
) -> dict[str, Any]:
    parts = dict.fromkeys(COST_PARTS.values(), 0.0)
    for group in groups:
        for label, part in cost_parts(group.evaluation).items():
            parts[label] += part.sum()
    evaluated = ~np.isnan(items["fill_rate"])
    demand = items["expected_demand"][evaluated]
    served = demand @ items["fill_rate"][evaluated]
    return {
        "solved": len(solved),
        "estimated": sum(int((group.evaluation.standard_error > 0).sum()) for group in groups),
        "cost": items["operating_cost"][solved].sum(),
        "purchases": items["purchases"][solved].sum(),
        "end_value": items["end_value"][solved].sum(),
        "parts": parts,
        "demand": demand.sum(),
        "fill_rate": min(served / demand.sum(), 1) if demand.sum() else None,
    }


def _gaps(items: dict[str, np.ndarray], proven: np.ndarray) -> dict[str, Any]:
    gap, cost = items["gap"], items["expected_cost"]
    bounded = ~np.isnan(gap)
    bins = np.searchsorted(list(_GAPS.values()), gap[bounded & ~proven])
    counts = dict(zip(_GAPS, np.bincount(bins, minlength=len(_GAPS)).tolist(), strict=True))
    unbounded = int((~bounded & ~np.isnan(cost)).sum())
    return {
        "counts": {"proven optimal": int(proven.sum())} | counts | {"no bound": unbounded},
        "bounded": int(bounded.sum()),
        "cost": cost[bounded].sum(),
        "saving": (cost - items["lower_bound"])[bounded].sum(),
    }


def _suppliers(buying: Purchasing, summary: pa.Table | None) -> dict[str, Any]:
    """A list for each figure. Without a suppliers table there are only names."""
    listed: dict[str, Any] = {"name": buying.terms.names}
    if summary is not None:
        names = ("operating_cost", "gap", "order_value", "saving")
        listed |= {name: _listed(column(summary, name)) for name in names}
        listed |= {"min_value": _listed(buying.terms.min_value)}
        listed |= {"message": summary["message"].to_pylist()}
    return listed


def _count_suppliers(overview: dict[str, Any], suppliers: pa.Table) -> None:
    """Add the shared costs to the totals, and give the gaps by supplier, since items have none."""
    shared = np.nansum(column(suppliers, "shared_cost"))
    totals = overview["totals"]
    totals["cost"] += shared
    totals["parts"] = {"suppliers' order costs": shared} | totals["parts"]
    figures = {name: column(suppliers, name) for name in ("expected_cost", "lower_bound", "gap")}
    overview["gaps"] = _gaps(figures, figures["gap"] <= Options.tolerance)


def _details(group: Outlook) -> Iterator[dict[str, Any]]:
    """Series are whole numbers, which are short: three digits of the peak demand, or more."""
    batch, evaluation, policy = group.batch, group.evaluation, group.policy
    series = {
        "demand": batch.demand.moments()[0],
        "order": evaluation.expected_order,
        "stock": evaluation.expected_stock,
        "short": evaluation.expected_shortage,
        "position": group.position,
    }
    series = {name: values * group.steps[:, None] for name, values in series.items()}
    peak, largest = series["demand"].max(axis=1), np.abs(list(series.values())).max(axis=(0, 2))
    digits = 2 - np.floor(np.log10(np.where(peak > 0, peak, 100)))
    # JavaScript's whole numbers are exact to 15 digits.
    digits = np.clip(np.minimum(digits, 15 - np.log10(largest + 1)), 0, 6).astype(int)
    series = {name: np.rint(values * 10.0 ** digits[:, None]) for name, values in series.items()}
    series["risk"] = np.rint(1000 * evaluation.stockout_probability)
    series = {name: values.astype(np.int64) for name, values in series.items()}
    rules = (policy.review, policy.reorder_level, policy.order_up_to)
    orders, pipeline, parts = may_order(batch, rules), has_pipeline(batch), cost_parts(evaluation)
    low, high = (in_units(level, group.steps) for level in rules[1:])
    for k in range(len(batch)):
        dates = np.flatnonzero(policy.review[k])
        reviews = np.column_stack([dates, *(rule[k, dates] for rule in (low, high, orders))])
        yield {
            name: values[k].tolist()
            for name, values in series.items()
            if name != "position" or pipeline[k]
        } | {
            "digits": int(digits[k]),
            "periods": group.periods[k].tolist(),
            "carried": float(batch.backorder_fraction[k]),
            "estimated": bool(evaluation.standard_error[k]),
            "reviews": (reviews.astype(np.int64) if group.steps[k] == 1 else reviews).tolist(),
            "parts": {label: float(f"{part[k]:.8g}") for label, part in parts.items() if part[k]},
        }
