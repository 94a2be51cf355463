"""Which items a planner should look at, and why."""

from collections.abc import Iterator, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.common.wording import counted
from rss_jax.inputs.findings import Findings
from rss_jax.jobs.costs import cost_column
from rss_jax.model.display import amount, percent
from rss_jax.model.solution import STOPS_EARLY, Status
from rss_jax.report.figures import Outlook, column, statuses

LIKELY = 0.5
LOW_FILL_RATE = 0.8
WIDE_GAP = 0.05


class ConcernKind(Enum):
    """The most urgent comes first."""

    UNSOLVED = "Not solved"
    RUNS_OUT = "Runs out"
    BACKLOG = "Backlog"
    TARGET_MISSED = "Target missed"
    CUT = "Order cut"
    STOPS_EARLY = "Stops buying"
    LOW_SERVICE = "Low fill rate"
    OVERSTOCK = "Overstock"
    UNPROVEN = "Unproven"
    IMPRECISE = "Imprecise"
    NO_CHART = "No chart"
    INPUT = "Check the input"

    @property
    def rank(self) -> int:
        return _RANKS[self]


_RANKS = {kind: k for k, kind in enumerate(ConcernKind)}


class Concern(NamedTuple):
    item: int
    kind: ConcernKind
    text: str


def concerns(
    summary: pa.Table, findings: Findings, outlooks: Sequence[Outlook], labels: Sequence[str]
) -> list[Concern]:
    """By urgency, and for each kind the items with the highest operating cost first."""
    found = [*_of_summary(summary, findings), *_of_cuts(summary)]
    for outlook in outlooks:
        found += _of_stock(outlook, labels)
    cost = np.nan_to_num(cost_column(summary, "operating_cost").to_numpy())
    return sorted(found, key=lambda each: (each.kind.rank, -cost[each.item], each.item))


def _of_summary(summary: pa.Table, findings: Findings) -> Iterator[Concern]:
    gaps, messages = column(summary, "gap"), summary["message"].to_pylist()
    fill_rates = column(summary, "fill_rate")
    for item, status in enumerate(statuses(summary)):
        if not status.ok:
            yield Concern(item, ConcernKind.UNSOLVED, messages[item])
            continue
        if status == Status.TARGET_MISSED:
            # The summary adds the rates, and names a max_cover that is in the way.
            text = messages[item].removesuffix(findings.message(item)).strip()
            yield Concern(item, ConcernKind.TARGET_MISSED, text or status.message)
        if STOPS_EARLY in messages[item]:
            yield Concern(item, ConcernKind.STOPS_EARLY, STOPS_EARLY)
        if status == Status.IMPRECISE:
            yield Concern(item, ConcernKind.IMPRECISE, status.message)
        if status in (Status.TIME_LIMIT, Status.MEMORY_LIMIT):
            yield Concern(item, ConcernKind.UNPROVEN, status.message)
        elif gaps[item] > WIDE_GAP:
            text = f"Another policy might save up to {percent(gaps[item])}."
            yield Concern(item, ConcernKind.UNPROVEN, text)
        if np.isnan(fill_rates[item]):
            text = "It is too large to evaluate, so the fill rate and the cost's parts omit it."
            yield Concern(item, ConcernKind.NO_CHART, text)
        if remark := findings.message(item):
            yield Concern(item, ConcernKind.INPUT, remark)


def _of_cuts(summary: pa.Table) -> Iterator[Concern]:
    if "adjustment" in summary.column_names:
        for item in np.flatnonzero(column(summary, "adjustment") < 0).tolist():
            first_sentence = summary["message"][item].as_py().partition(". ")[0]
            yield Concern(item, ConcernKind.CUT, f"{first_sentence.removesuffix('.')}.")


def _of_stock(outlook: Outlook, labels: Sequence[str]) -> Iterator[Concern]:
    batch, evaluation, items = outlook.batch, outlook.evaluation, outlook.items.tolist()
    steps = outlook.steps
    too_soon = np.arange(batch.periods) < batch.first_reachable[:, None]
    risk = np.where(too_soon, evaluation.stockout_probability, 0)
    for k in np.flatnonzero(risk.max(axis=1) >= LIKELY):
        t = (risk[k] >= LIKELY).argmax()
        text = (
            f"The chance of a stock-out in period {labels[outlook.periods[k, t]]} is "
            f"{percent(risk[k, t])}, before a new order can arrive."
        )
        yield Concern(items[k], ConcernKind.RUNS_OUT, text)
    for k in np.flatnonzero(batch.initial_stock < 0):
        text = f"It starts {counted(-batch.initial_stock[k] * steps[k], 'unit')} short."
        yield Concern(items[k], ConcernKind.BACKLOG, text)
    # A target says what the planner wants, however low.
    for k in np.flatnonzero((evaluation.fill_rate < LOW_FILL_RATE) & ~batch.has_target):
        text = f"Only {percent(evaluation.fill_rate[k])} of demand is served from stock."
        yield Concern(items[k], ConcernKind.LOW_SERVICE, text)
    supply = (batch.initial_stock + batch.open_orders.sum(axis=1)) * steps
    demand = evaluation.expected_demand * steps
    # One spare of a slow mover is not a surplus.
    for k in np.flatnonzero(supply > 2 * demand + 1):
        text = (
            f"{counted(supply[k], 'unit')} in stock or on order, for an expected demand of "
            f"{amount(demand[k])} in all."
        )
        yield Concern(items[k], ConcernKind.OVERSTOCK, text)
