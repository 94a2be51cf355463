"""What a solver returns."""

import warnings
from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

from rss_jax.common.wording import counted
from rss_jax.model.checks import item_name
from rss_jax.model.display import Summarised, Summary, among, amount, heading, percent, short_table
from rss_jax.model.policy import Policy, review_table
from rss_jax.model.suppliers import SupplierResults


class Status(IntEnum):
    """How one item's solve ended. `str(status)` is the word used in summary tables."""

    OPTIMAL = 0
    SOLVED = 1
    TIME_LIMIT = 2
    MEMORY_LIMIT = 3
    APPROXIMATE = 4
    TARGET_MISSED = 5
    REDUCED = 6
    IMPRECISE = 7
    TOO_LARGE = 10
    INVALID = 11
    OFF_GRID = 12

    @property
    def ok(self) -> bool:
        """Whether the item has a policy."""
        return self < Status.TOO_LARGE

    @property
    def message(self) -> str:
        return _MESSAGES[self]

    def __str__(self) -> str:
        return self.name.lower()


_MESSAGES = {
    Status.OPTIMAL: "Proven optimal, within the tolerance.",
    Status.SOLVED: "Solved, but the policy is not proven optimal.",
    Status.TIME_LIMIT: "The time limit passed. This is the best policy found, and it is unproven.",
    Status.MEMORY_LIMIT: (
        "The search reached its largest size. This is the best policy found, and it is unproven."
    ),
    Status.APPROXIMATE: (
        "Approximate: lost sales with a lead time have no exact solution here. "
        "The cost is simulated."
    ),
    Status.TARGET_MISSED: (
        "The fill rate cannot be met on these terms, even in the periods that an order can reach. "
        "This policy comes within 0.1 points of the highest rate found, unless a budget or a "
        "supplier's minimum holds it back."
    ),
    Status.REDUCED: (
        "Solved on a reduced grid because of its size. The cost is good to 0.1%, "
        "and there is no bound."
    ),
    Status.IMPRECISE: (
        "Solved on a reduced grid because of its size, but not to within 0.1% of the cost. "
        "Check it by simulation."
    ),
    Status.TOO_LARGE: (
        "Not solved: its demand, backlog or minimum lot needs too many stock levels. "
        "Count it in larger units, or correct those."
    ),
    Status.OFF_GRID: "Not solved: the item has outgrown the grid. Call fit_grid again.",
    Status.INVALID: "Not solved: the item's input is not valid.",
}

STOPS_EARLY = (
    "The plan stops buying only because the forecast ends. If the item lives on, set ongoing "
    "(--ongoing, or a column of that name)."
)


def about(items: np.ndarray, batch_shape: tuple[int, ...]) -> str:
    """The start of a warning, which names a few of these items of a batch."""
    if not batch_shape:
        return ""
    names = ", ".join(item_name(item, batch_shape) for item in items[:5])
    return f"{counted(len(items), 'item')} ({names}{', ...' * (len(items) > 5)}): "


def warn_of_failures(status: np.ndarray, batch_shape: tuple[int, ...]) -> None:
    for failure in (Status(code) for code in np.unique(status) if not Status(code).ok):
        items = np.flatnonzero(status == failure)
        warnings.warn(about(items, batch_shape) + failure.message, UserWarning, stacklevel=3)


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summarised):
    """A policy and its quality. Each figure has the batch's shape, or is a scalar for one item.

    `expected_cost` is the cost of this very policy. No policy costs less than `lower_bound`,
    which is NaN where none is known. `order_now` is the order in the first period, after all
    rounding. For an item with a fill-rate target, `shortage_cost` is the price found for unmet
    demand and `fill_rate` is the rate achieved; for others both are NaN. `statistics` holds a
    method's own counts. `stops_early` marks a plan that stops buying only because the horizon ends.

    `operating_cost` is the expected cost without purchases or what is left at the end.

    `suppliers` has each supplier's cost and bound; an item's cost leaves out what it shares.
    `adjustment` is the units that a minimum or a budget added to `order_now`, or if negative cut
    from it, and `adjustment_cost` is the change that they made to the item's cost. All three
    are None where they were not asked for.

    A target is held to `reachable_fill_rate`, the rate from the first period in which an order can
    arrive. Where `fill_rate` is under the target, `target_note` says why, and elsewhere it is "".
    """

    policy: Policy
    expected_cost: Any
    lower_bound: Any
    status: Any
    order_now: Any
    shortage_cost: Any
    fill_rate: Any
    method: str
    statistics: dict[str, Any] = field(default_factory=dict)
    stops_early: Any = False
    suppliers: SupplierResults | None = None
    adjustment: Any = None
    adjustment_cost: Any = None
    reachable_fill_rate: Any = np.nan
    target_note: Any = None
    operating_cost: Any = np.nan

    @property
    def gap(self) -> Any:
        """`(expected_cost - lower_bound) / expected_cost`, and 0 where both are 0."""
        return relative_gap(self.expected_cost, self.lower_bound)[()]

    def _summary(self) -> Summary:
        return _summarise(self)


def relative_gap(cost: np.ndarray, bound: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(cost == bound, 0.0, np.divide(cost - bound, np.abs(cost)))


def _operating_facts(solution: Solution) -> list[tuple[str, str]]:
    if not np.any(abs(solution.operating_cost - solution.expected_cost) > 0):
        return []
    cost = amount(np.nansum(solution.operating_cost))
    return [("operating cost", f"{cost}, without purchases or what is left at the end")]


def _purchasing_facts(solution: Solution) -> list[tuple[str, str]]:
    if solution.adjustment is None:
        return []
    change, facts = np.ravel(solution.adjustment), []
    for label, units in (("added", change[change > 0]), ("cut", -change[change < 0])):
        if len(units):
            facts.append(
                (label, f"{counted(units.sum(), 'unit')} of {counted(len(units), 'item')}")
            )
    return facts + (solution.suppliers.facts() if solution.suppliers else [])


def _summarise(solution: Solution) -> Summary:
    shape = np.shape(solution.policy.review)
    title = f"{heading('Solution', shape)}, by method {solution.method!r}"
    status = [Status(code) for code in np.ravel(solution.status)]
    cost, bound, gap, order = (
        np.ravel(getattr(solution, name))
        for name in ("expected_cost", "lower_bound", "gap", "order_now")
    )
    if len(shape) == 1:
        facts = [("status", status[0].message)]
        if not status[0].ok:
            return Summary(title, facts)
        facts += _operating_facts(solution)
        facts.append(("expected cost", amount(cost[0])))
        if not np.isnan(bound[0]):
            facts.append(("lower bound", f"{amount(bound[0])}, a gap of {percent(gap[0])}"))
        if not np.isnan(solution.fill_rate):
            price = f"found with a shortage cost of {amount(solution.shortage_cost)}"
            facts.append(("fill rate", f"{percent(solution.fill_rate)}, {price}"))
        if solution.target_note:
            facts.append(("target", solution.target_note))
        facts.append(("order now", counted(order[0], "unit")))
        facts += _purchasing_facts(solution)
        if solution.stops_early:
            facts.append(("warning", STOPS_EARLY))
        if not np.any(solution.policy.review):
            facts.append(("reviews", "none"))
        return Summary(title, facts, review_table(solution.policy))

    ok, bounded = np.array([code.ok for code in status], bool), ~np.isnan(bound)
    counts = ", ".join(f"{n:,} {code}" for code, n in sorted(Counter(status).items()))
    facts = [("status", counts)] if status else []
    if ok.any():
        facts += _operating_facts(solution)
        facts.append(("expected cost", f"{amount(cost[ok].sum())} in all{among(ok, 'a policy')}"))
        orders = f"{counted(order[ok].sum(), 'unit')} of {counted((order[ok] > 0).sum(), 'item')}"
        facts.append(("order now", orders))
        facts += _purchasing_facts(solution)
    if (early := np.flatnonzero(solution.stops_early)).size:
        facts.append(("warning", about(early, shape[:-1]) + STOPS_EARLY))
    if solution.target_note is not None and (noted := np.flatnonzero(solution.target_note)).size:
        first = (
            f"Item {item_name(noted[0], shape[:-1])}: {np.ravel(solution.target_note)[noted[0]]}"
        )
        facts.append(("under target", f"{about(noted, shape[:-1])}see target_note. {first}"))
    if bounded.any():
        worst = int(np.nanargmax(gap))
        gaps = (
            f"mean {percent(gap[bounded].mean())}, largest {percent(gap[worst])} "
            f"(item {item_name(worst, shape[:-1])}){among(bounded, 'a bound')}"
        )
        facts.append(("gap", gaps))
    reviews = np.sum(solution.policy.review, axis=-1).ravel()

    def row(k: int) -> list[str]:
        cells = [amount(cost[k]), percent(gap[k]), f"{reviews[k]:,}", f"{order[k]:,.0f}"]
        return [item_name(k, shape[:-1]), str(status[k]), *(c if ok[k] else "-" for c in cells)]

    header = ["item", "status", "expected_cost", "gap", "reviews", "order_now"]
    return Summary(title, facts, short_table(header, len(status), row))
