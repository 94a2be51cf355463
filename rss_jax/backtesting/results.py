"""What a backtest returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rss_jax.common.wording import counted
from rss_jax.model.display import Summary, amount, percent
from rss_jax.model.evaluation import COST_PARTS, OPERATING


@dataclass(frozen=True, eq=False)
class Replay:
    """What one rule did. The first five fields are by item and replayed period, the rest by item.

    `stock` and `shortage` are counted at the end of a period, and `order` in the period that
    places it. Costs are NaN for an item that could not be solved on some date. `fill_rate` is
    what was delivered, and `promised_fill_rate` is NaN for an item without a target.
    """

    cost: np.ndarray
    review: np.ndarray
    order: np.ndarray
    stock: np.ndarray
    shortage: np.ndarray
    order_cost: Any
    review_cost: Any
    holding_cost: Any
    shortage_cost: Any
    unit_cost: Any
    salvage_value: Any
    demand: Any
    fill_rate: Any
    promised_fill_rate: Any = np.nan

    @property
    def total_cost(self) -> Any:
        return self.cost.sum(axis=-1)

    @property
    def operating_cost(self) -> Any:
        """Orders, reviews, holding and shortage: the cost without purchases or what is left."""
        return sum(getattr(self, name) for name in OPERATING)


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Mapping[str, Replay]):
    """A `Replay` for each rule, by name. It prints as a table of their totals."""

    _replays: dict[str, Replay]

    def __getitem__(self, rule: str) -> Replay:
        return self._replays[rule]

    def __iter__(self) -> Iterator[str]:
        return iter(self._replays)

    def __len__(self) -> int:
        return len(self._replays)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        """A row of totals for each rule, over the items that none of them failed on."""
        by_rule = np.array([np.ravel(each.total_cost) for each in self.values()])
        solved = ~np.isnan(by_rule.sum(axis=0))

        def totals(name: str) -> list[float]:
            return [np.ravel(getattr(each, name))[solved].sum() for each in self.values()]

        costs = totals("total_cost")
        net = any(totals("salvage_value"))  # A cost that is net of what is left may be negative.
        shown = totals("operating_cost") if net else costs
        columns = {"rule": list(self), "operating cost" if net else "cost": [*map(amount, shown)]}
        for name, header in COST_PARTS.items():
            if any(parts := totals(name)):
                columns[header] = [*map(amount, parts)]
        columns |= self._fill_rates(solved)
        columns["rss saves"] = _savings(dict(zip(self, costs, strict=True)), shown)
        table = [list(columns), *map(list, zip(*columns.values(), strict=True))]

        periods = self._first.cost.shape[-1]
        title = f"Backtest of {counted(solved.sum(), 'item')} over {counted(periods, 'period')}"
        facts = [] if solved.all() else [("left out", f"{(~solved).sum():,} that failed")]
        return Summary(title, facts, table)

    @property
    def _first(self) -> Replay:
        return next(iter(self.values()))

    def _fill_rates(self, solved: np.ndarray) -> dict[str, list[str]]:
        """By header, a rate for each rule: of all items, and of those that have a target."""
        demand = np.ravel(self._first.demand)
        under = ~np.isnan(np.broadcast_to(self._first.promised_fill_rate, demand.shape))

        def weighted(name: str, among: np.ndarray) -> list[str]:
            if not demand[among].any():
                return [percent(1)] * len(self)
            rates = (np.ravel(getattr(each, name))[among] for each in self.values())
            return [percent(np.average(each, weights=demand[among])) for each in rates]

        columns = {} if under.all() else {"fill rate": weighted("fill_rate", solved)}
        if under.any():
            columns["promised"] = weighted("promised_fill_rate", solved & under)
            columns["delivered"] = weighted("fill_rate", solved & under)
        return columns


def _savings(costs: dict[str, float], shown: list[float]) -> list[str]:
    """What "rss" saves on each other rule's cost, as a share of the cost that is `shown` for it."""
    return [
        f"{(cost - costs['rss']) / base:.1%}"
        if rule != "rss" and "rss" in costs and base > 0
        else "-"
        for (rule, cost), base in zip(costs.items(), shown, strict=True)
    ]
