"""The wholesaler's tables, and a replay of its weeks that shares no code with the product."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_MONDAY = pd.Timestamp("2010-11-29")
TODAY, WEEKS = 35, 18  # The stock is that of week 35, which starts on 2011-08-01.

Rule = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
"""From the week, each item's stock and its units due in each week from then on, to the orders."""


class Point(NamedTuple):
    service: float  # the share of demand served, valued at cost
    capital: float  # the mean value of stock and open orders at the end of a week


def monday(week: int) -> pd.Timestamp:
    return FIRST_MONDAY + pd.Timedelta(weeks=week)


def week_of(dates: pd.Series) -> pd.Series:
    return (pd.to_datetime(dates) - FIRST_MONDAY).dt.days // 7


@dataclass(frozen=True)
class Wholesaler:
    """`log` is as exported. `demand` is by item and week, and `due` by weeks from `start`."""

    log: pd.DataFrame
    items: pd.DataFrame  # cost, pack, lead_time and stock, by StockCode
    demand: np.ndarray
    due: np.ndarray
    start: int

    @classmethod
    def read(cls, folder: Path, earlier: bool = False, every: int = 1) -> "Wholesaler":
        """The weeks from today, or the `earlier` ones, with stock for L + 2 weeks and no orders."""
        log = pd.read_csv(folder / "invoices.csv", dtype=str)
        stock = pd.read_csv(folder / "stock.csv", dtype={"StockCode": str}, index_col="StockCode")
        days = pd.read_csv(folder / "suppliers.csv", index_col="Supplier")["Lead time (days)"]
        names = {"Unit Cost": "cost", "Case Pack": "pack", "On Hand": "stock"}
        items = stock[list(names)].rename(columns=names)
        items = items.assign(lead_time=stock["Supplier"].map(days) // 7)[::every]
        demand = _weekly_demand(log, items.index)
        due, start = np.zeros((len(items), 2 * WEEKS)), TODAY - WEEKS * earlier
        if earlier:
            recent = demand[:, start - 8 : start].mean(axis=1)
            items = items.assign(stock=np.ceil(recent * (items["lead_time"] + 2)))
        else:
            orders = pd.read_csv(folder / "open_orders.csv", dtype={"StockCode": str})
            orders = orders[orders["StockCode"].isin(items.index)]
            cells = (
                items.index.get_indexer(orders["StockCode"]),
                week_of(orders["Due Date"]) - TODAY,
            )
            np.add.at(due, cells, orders["Qty Ordered"] - orders["Qty Received"])
        return cls(log, items, demand, due, start)

    def replay(self, rule: Rule) -> Point:
        """Each week: order, take in what is due, and serve the demand or lose it."""
        cost, lead_time = self.items["cost"].to_numpy(), self.items["lead_time"].to_numpy()
        stock, due = self.items["stock"].to_numpy(float), self.due.copy()
        served = capital = 0.0
        for ahead in range(WEEKS):
            week = self.start + ahead
            due[np.arange(len(stock)), ahead + lead_time] += rule(week, stock, due[:, ahead:])
            sold = np.minimum(stock + due[:, ahead], self.demand[:, week])
            stock = stock + due[:, ahead] - sold
            served += cost @ sold
            capital += cost @ (stock + due[:, ahead + 1 :].sum(axis=1))
        wanted = cost @ self.demand[:, self.start : self.start + WEEKS].sum(axis=1)
        return Point(served / wanted, capital / WEEKS)


def _weekly_demand(log: pd.DataFrame, codes: pd.Index) -> np.ndarray:
    """The priced lines, less those that a later credit of the same size reverses."""
    lines = log[log["UnitPrice"].astype(float) > 0].sort_values("InvoiceDate", kind="stable")
    lines = lines[lines["StockCode"].isin(codes)]
    items, weeks = codes.get_indexer(lines["StockCode"]), week_of(lines["InvoiceDate"])
    demand, standing = np.zeros((len(codes), weeks.max() + 1)), {}
    for item, week, units in zip(items, weeks, lines["Quantity"].astype(int), strict=True):
        if units > 0:
            demand[item, week] += units
            standing.setdefault((item, units), []).append(week)
        elif standing.get((item, -units)):
            demand[item, standing[item, -units].pop()] += units
    return demand
