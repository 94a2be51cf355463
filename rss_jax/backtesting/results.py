"""What a backtest returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rss_jax.common.wording import counted
from rss_jax.model.display import Summary, amount, percent
from rss_jax.model.evaluation import COST_PARTS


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
        solved = ~np.isnan([np.ravel(each.total_cost) for each in self.values()]).any(axis=0)

        def total(values: Any) -> float:
            return np.ravel(values)[solved].sum()

        parts = [
            name for name in COST_PARTS if any(total(getattr(each, name)) for each in self.values())
        ]
        first = next(iter(self.values()))
        under = ~np.isnan(np.broadcast_to(first.promised_fill_rate, np.shape(first.demand)))

        def rate(rates: Any, among: Any) -> str:
            """Weighted by demand."""
            demand = total(first.demand * among)
            return percent(
                total(np.nan_to_num(rates) * first.demand * among) / demand if demand else 1
            )

        headers = ["rule", "cost", *(COST_PARTS[name] for name in parts)]
        headers += ["fill rate"] * (not under.all()) + ["promised", "delivered"] * bool(under.any())
        table = [[*headers, "rss saves"]]
        for rule, each in self.items():
            cost, saving = total(each.total_cost), "-"
            rates = [] if under.all() else [rate(each.fill_rate, True)]
            if under.any():
                rates += [rate(each.promised_fill_rate, under), rate(each.fill_rate, under)]
            if rule != "rss" and "rss" in self and cost > 0:
                saving = f"{1 - total(self['rss'].total_cost) / cost:.1%}"
            amounts = [amount(total(getattr(each, name))) for name in parts]
            table.append([rule, amount(cost), *amounts, *rates, saving])
        periods = each.cost.shape[-1]
        title = f"Backtest of {counted(solved.sum(), 'item')} over {counted(periods, 'period')}"
        facts = [] if solved.all() else [("left out", f"{(~solved).sum():,} that failed")]
        return Summary(title, facts, table)
