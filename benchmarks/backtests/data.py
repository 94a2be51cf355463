"""The four data sets, each with the terms under which it is replayed."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

VN2_HISTORY = 157  # Weeks before its eight test weeks.
VN2_COSTS = {"holding_cost": 0.2, "shortage_cost": 1}  # The challenge's.
NAMES = ("vn2", "carparts", "juice", "pbs")


@dataclass(frozen=True)
class Study:
    """`terms` are arguments of `Problem`, each a scalar or one an item."""

    sales: np.ndarray
    in_stock: np.ndarray
    replayed: int
    season: int
    horizon: int
    terms: dict[str, Any]

    @property
    def start(self) -> int:
        return self.sales.shape[1] - self.replayed

    def options(self) -> dict[str, Any]:
        """For `rss.backtest`. Every rule opens with recent sales for L + 1 periods."""
        cover = self.terms.get("lead_time", 0) + 1
        stock = np.ceil(cover * _mean(self.seen()[:, self.start - 12 : self.start]))
        given = {"horizon": self.horizon, "in_stock": self.in_stock, "initial_stock": stock}
        return given | self.terms

    def seen(self) -> np.ndarray:
        return np.where(self.in_stock, self.sales, np.nan)

    def every(self, step: int) -> "Study":
        terms = {name: v[::step] if np.ndim(v) else v for name, v in self.terms.items()}
        return replace(self, sales=self.sales[::step], in_stock=self.in_stock[::step], terms=terms)


def read_vn2(data: Path) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    sales, in_stock, state = (
        pd.read_csv(data / "vn2" / f"{name}.csv", index_col=["Store", "Product"])
        for name in ("sales", "in_stock", "initial_state")
    )
    in_stock = in_stock.loc[sales.index, sales.columns]
    return sales.to_numpy(float), in_stock.to_numpy(bool), state.loc[sales.index]


def study(data: Path, name: str, earlier: int = 0) -> Study:
    """`earlier` leaves that many of the last periods out."""
    if name == "vn2":
        sales, in_stock = (each[:, : VN2_HISTORY - earlier] for each in read_vn2(data)[:2])
        terms = {"order_cost": 4, "review_cost": 0.5} | VN2_COSTS
        return Study(sales, in_stock, 26, 52, 26, terms | {"backorder_fraction": 0})
    table = pd.read_csv(data / name / "sales.csv")
    sales = table[[column for column in table if column[0].isdigit()]].to_numpy(float)
    replayed, season, horizon = (30, 52, 26) if name == "juice" else (24, 12, 24)
    sales = sales[:, : sales.shape[1] - earlier]
    sales = sales[~np.isnan(sales[:, -replayed:]).all(axis=1)]
    terms = {"order_cost": 10, "review_cost": 1, "holding_cost": 1, "shortage_cost": 9}
    if name != "carparts":
        usual = np.maximum(_mean(sales[:, :-replayed]), 1)
        terms |= {"order_cost": 2 * usual, "review_cost": 0.2 * usual, "shortage_cost": 19}
    # A missing period is replayed as one without sales, and hidden from the forecast.
    known = ~np.isnan(sales)
    return Study(np.nan_to_num(sales), known, replayed, season, horizon, terms | {"lead_time": 1})


def _mean(sales: np.ndarray) -> np.ndarray:
    return np.nansum(sales, axis=1) / np.maximum((~np.isnan(sales)).sum(axis=1), 1)
