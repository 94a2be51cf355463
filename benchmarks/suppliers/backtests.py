"""Ordering by supplier on VN2's real sales, without its last eight weeks.

    python -m benchmarks.suppliers.backtests DATA [--suppliers 20]

The suppliers and lead times are those of items_buyer.csv. Sales are lost, at the challenge's costs.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import rss_jax as rss
from benchmarks.backtests.data import Study, study
from benchmarks.backtests.studies import LEVELS, remembered_forecast
from benchmarks.measuring import header, records, row

ORDER_COST = 50
INTERVALS = range(1, 11)


def bought_from(data: Path, suppliers: int) -> tuple[Study, np.ndarray]:
    """The items of the first few suppliers, and each one's supplier as a number."""
    table, whole = records(data / "vn2/items_buyer.csv"), study(data, "vn2")
    supplier = np.unique([record["supplier"] for record in table], return_inverse=True)[1]
    lead_time, kept = np.array([int(record["lead_time"]) for record in table]), supplier < suppliers
    sales, in_stock, terms = whole.sales[kept], whole.in_stock[kept], {"lead_time": lead_time[kept]}
    part = Study(sales, in_stock, whole.replayed, whole.season, whole.horizon, whole.terms | terms)
    return part, supplier[kept]


def cheapest(candidates: list[np.ndarray]) -> np.ndarray:
    """Each supplier's column from the candidate whose first row, the cost, is least."""
    return np.choose(np.argmin([each[0] for each in candidates], axis=0), candidates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="folder with vn2")
    parser.add_argument("--suppliers", type=int, default=20, help="how many to take")
    parser.add_argument("--method", default="heuristic")
    arguments = parser.parse_args()
    part, supplier = bought_from(arguments.data, arguments.suppliers)
    suppliers = rss.Suppliers(supplier, order_cost=ORDER_COST)
    backtest = partial(rss.backtest, part.sales, part.start, suppliers=suppliers, **part.options())

    def totals(replay) -> np.ndarray:
        """By supplier: the cost, the orders, the demand served and the demand."""
        figures = replay.total_cost, replay.fill_rate * replay.demand, replay.demand
        cost, served, demand = (np.bincount(supplier, each) for each in figures)
        orders = [replay.order[supplier == k].any(axis=0).sum() for k in range(len(cost))]
        return np.array([cost, orders, served, demand])

    def at_best_interval(level: float | None) -> np.ndarray:
        settings = {"rules": ["interval"], "service_level": level}
        replays = (backtest(forecast, interval=n, **settings)["interval"] for n in INTERVALS)
        return cheapest([totals(replay) for replay in replays])

    replays = backtest(method=arguments.method, rules=["rss", "alone"], season=part.season)
    found = {rule: totals(replay) for rule, replay in replays.items()}
    forecast = remembered_forecast(part)
    fixed = {level: at_best_interval(level) for level in LEVELS}
    rows = {
        "Planned together": found["rss"],
        "Each item planned alone": found["alone"],
        "Each supplier at its best fixed interval, in hindsight": fixed[None],
        "And at its best service level too": cheapest(list(fixed.values())),
    }
    header(f"{len(supplier)} items", "Cost", "Orders", "Fill rate", "Together saves")
    for name, figures in rows.items():
        cost, orders, served, demand = figures.sum(axis=1)
        saving = f"{1 - found['rss'][0].sum() / cost:.1%}" if figures is not found["rss"] else ""
        row(name, f"{cost:,.0f}", f"{orders:.0f}", f"{served / demand:.1%}", saving)


if __name__ == "__main__":
    main()
