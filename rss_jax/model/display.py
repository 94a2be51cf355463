"""How results print: one short summary, as text for a terminal and as HTML for a notebook."""

import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rss_jax.model.checks import item_name
from rss_jax.model.wording import counted

if TYPE_CHECKING:
    from rss_jax.model.evaluation import Evaluation
    from rss_jax.model.policy import Policy
    from rss_jax.model.solution import Solution

COST_PARTS = {
    "review_cost": "reviews",
    "order_cost": "orders",
    "unit_cost": "units bought",
    "holding_cost": "holding",
    "shortage_cost": "shortage",
    "salvage_value": "salvage",
}
"""The fields of an `Evaluation` that make up its cost, and what a reader calls them."""

_MOST_ROWS = 16
_END_ROWS = 5  # What is kept at each end of a table that has more.
_WIDTH = 88


class Summary(NamedTuple):
    """A title, labelled figures, and a table whose first row is its header."""

    title: str
    facts: Sequence[tuple[str, str]] = ()
    table: Sequence[Sequence[str]] = ()

    def text(self) -> str:
        lines = [self.title]
        indent = max((len(label) for label, _ in self.facts), default=0) + 4
        for label, value in self.facts:
            first = f"  {label}".ljust(indent)
            lines += textwrap.wrap(
                value, _WIDTH, initial_indent=first, subsequent_indent=" " * indent
            )
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        rows = ["  " + "  ".join(map(str.rjust, row, widths)).rstrip() for row in self.table]
        return "\n".join(lines + [""] * bool(self.facts and rows) + rows)

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str, style: str = "") -> str:
            return f"<tr>{''.join(f'<{tag}{style}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        facts = "".join(row(fact, "td", ' style="text-align: left"') for fact in self.facts)
        table = "".join(row(cells, "td" if k else "th") for k, cells in enumerate(self.table))
        tables = "".join(f"<table>{rows}</table>" for rows in (facts, table) if rows)
        return f"<div><strong>{escape(self.title)}</strong>{tables}</div>"


def cost_parts(evaluation: "Evaluation") -> dict[str, np.ndarray]:
    """The parts of the expected cost by name, signed so that they add up to it."""
    return {
        label: np.asarray(getattr(evaluation, name)) * (-1 if name == "salvage_value" else 1)
        for name, label in COST_PARTS.items()
    }


def amount(value: float) -> str:
    """Two decimals, or three significant digits where those would show too little."""
    if np.isnan(value):
        return "-"
    return f"{value:.3g}" if 0 < abs(value) < 0.1 else f"{value + 0:,.2f}"


def percent(share: float) -> str:
    """Rounding never claims none or all: a gap of 0% and a fill rate of 100% mean something."""
    if np.isnan(share):
        return "-"
    if 0 < share < 0.00005:
        return "<0.01%"
    return ">99.99%" if 0.99995 <= share < 1 else f"{share:.2%}"


def of_policy(policy: "Policy") -> Summary:
    if traced := _traced(policy):
        return traced
    review = np.asarray(policy.review)
    title = _title("Policy", review.shape)
    if review.ndim == 1:
        return Summary(f"{title}, with {counted(review.sum(), 'review')}", (), _reviews(policy))
    rules = [
        np.reshape(rule, (-1, review.shape[-1]))
        for rule in (review, policy.reorder_level, policy.order_up_to)
    ]

    def row(k: int) -> list[str]:
        first = rules[0][k].argmax()
        cells = (first, rules[1][k, first], rules[2][k, first])
        shown = [f"{cell:,}" if rules[0][k].any() else "-" for cell in cells]
        return [item_name(k, review.shape[:-1]), f"{rules[0][k].sum():,}", *shown]

    header = ["item", "reviews", "first review", "its reorder_level", "its order_up_to"]
    return Summary(title, (), _table(header, len(rules[0]), row))


def of_solution(solution: "Solution") -> Summary:
    from rss_jax.model.solution import Status  # That module imports this one.

    if traced := _traced(solution):
        return traced
    shape = np.shape(solution.policy.review)
    title = f"{_title('Solution', shape)}, by method {solution.method!r}"
    status = [Status(code) for code in np.ravel(solution.status)]
    cost, bound, gap, order = (
        np.ravel(getattr(solution, name))
        for name in ("expected_cost", "lower_bound", "gap", "order_now")
    )
    if len(shape) == 1:
        facts = [("status", status[0].message)]
        if not status[0].ok:
            return Summary(title, facts)
        facts.append(("expected cost", amount(cost[0])))
        if not np.isnan(bound[0]):
            facts.append(("lower bound", f"{amount(bound[0])}, a gap of {percent(gap[0])}"))
        if not np.isnan(solution.fill_rate):
            price = f"found with a shortage cost of {amount(solution.shortage_cost)}"
            facts.append(("fill rate", f"{percent(solution.fill_rate)}, {price}"))
        facts.append(("order now", counted(order[0], "unit")))
        if not np.any(solution.policy.review):
            facts.append(("reviews", "none"))
        return Summary(title, facts, _reviews(solution.policy))

    ok, bounded = np.array([code.ok for code in status], bool), ~np.isnan(bound)
    counts = ", ".join(f"{n:,} {code}" for code, n in sorted(Counter(status).items()))
    facts = [("status", counts)] if status else []
    if ok.any():
        facts.append(("expected cost", f"{amount(cost[ok].sum())} in all{_among(ok, 'a policy')}"))
        orders = f"{counted(order[ok].sum(), 'unit')} of {counted((order[ok] > 0).sum(), 'item')}"
        facts.append(("order now", orders))
    if bounded.any():
        worst = int(np.nanargmax(gap))
        gaps = (
            f"mean {percent(gap[bounded].mean())}, largest {percent(gap[worst])} "
            f"(item {item_name(worst, shape[:-1])}){_among(bounded, 'a bound')}"
        )
        facts.append(("gap", gaps))
    reviews = np.sum(solution.policy.review, axis=-1).ravel()

    def row(k: int) -> list[str]:
        cells = [amount(cost[k]), percent(gap[k]), f"{reviews[k]:,}", f"{order[k]:,.0f}"]
        return [item_name(k, shape[:-1]), str(status[k]), *(c if ok[k] else "-" for c in cells)]

    header = ["item", "status", "expected_cost", "gap", "reviews", "order_now"]
    return Summary(title, facts, _table(header, len(status), row))


def of_evaluation(evaluation: "Evaluation") -> Summary:
    if traced := _traced(evaluation):
        return traced
    shape = np.shape(evaluation.expected_stock)
    title = _title(type(evaluation).__name__, shape)
    if runs := getattr(evaluation, "runs", None):
        title += f", from {counted(runs, 'run')}"
    cost, error, demand, rate = (
        np.ravel(getattr(evaluation, name))
        for name in ("expected_cost", "standard_error", "expected_demand", "fill_rate")
    )
    ok = ~np.isnan(cost)
    if not ok.any():
        return Summary(title, [("expected cost", "not known")])
    total = amount(cost[ok].sum()) + " in all" * (len(shape) > 1) + _among(ok, "figures")
    # Items with the same forecast meet the same draws, so their errors do not add up simply.
    if len(shape) == 1 and error[0] > 0:
        total += f", estimated, with a standard error of {amount(error[0])}"
    elif (error > 0).any():
        total += f", estimated for {counted((error > 0).sum(), 'item')}"
    facts = [("expected cost", total)]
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
        return Summary(title, facts, _table(header, shape[0], period))

    def item(k: int) -> list[str]:
        return [item_name(k, shape[:-1]), amount(cost[k]), amount(demand[k]), percent(rate[k])]

    header = ["item", "expected_cost", "expected_demand", "fill_rate"]
    return Summary(title, facts, _table(header, len(cost), item))


def _traced(result: Any) -> Summary | None:
    """Under `jit`, or after `jax.tree.map`, the fields may have no numbers to summarise."""
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    try:
        for name in values.keys() - {"status", "method", "statistics"}:
            np.isnan(np.asarray(values[name].review if name == "policy" else values[name]))
    except (TypeError, ValueError):
        return Summary(type(result).__name__, [(k, repr(v)) for k, v in values.items()])
    return None


def _reviews(policy: "Policy") -> list[list[str]]:
    dates = np.flatnonzero(policy.review)

    def row(k: int) -> list[str]:
        levels = (policy.reorder_level[dates[k]], policy.order_up_to[dates[k]])
        return [str(dates[k]), *(f"{level:,}" for level in levels)]

    return _table(["review in period", "reorder_level", "order_up_to"], len(dates), row)


def _table(header: list[str], count: int, row: Callable[[int], list[str]]) -> list[list[str]]:
    if count <= _MOST_ROWS:
        return [header, *map(row, range(count))] if count else []
    skipped = [f"({count - 2 * _END_ROWS:,} more)"] + ["..."] * (len(header) - 1)
    head, tail = range(_END_ROWS), range(count - _END_ROWS, count)
    return [header, *map(row, head), skipped, *map(row, tail)]


def _title(kind: str, shape: tuple[int, ...]) -> str:
    items = counted(np.prod(shape[:-1], dtype=int), "item")
    return f"{kind} for {items} over {counted(shape[-1], 'period')}"


def _among(included: np.ndarray, what: str) -> str:
    return "" if included.all() else f", for the {counted(included.sum(), 'item')} with {what}"
