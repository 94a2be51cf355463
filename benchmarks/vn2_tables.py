"""Make a forecast and two items tables from the VN2 challenge's files.

    python -m benchmarks.vn2_tables DATA

They go into DATA/vn2, where a file that is already there is kept. Only the history is used.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.backtests.data import VN2_COSTS, VN2_HISTORY, read_vn2

FIRST_WEEK = "2024-04-15"
SEASON = 52
RECENT = 26
FIXED_COSTS = {"order_cost": 4, "review_cost": 0.5}  # Assumed: the challenge has none.
SUPPLIERS = 20


def forecast(history: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A season's mean and sd by item and week, from sales that are NaN while out of stock.

    The mean is an item's recent level times the seasonal index of all items together. The variance
    keeps the item's recent ratio to the mean, and is at least a Poisson's.
    """
    weeks = history.shape[1]
    pooled = np.nanmean(history, axis=0)
    index = np.array([pooled[phase::SEASON].mean() for phase in range(SEASON)])
    index = np.resize(index / index.mean(), weeks + SEASON)
    recent = (history / index[:weeks])[:, -RECENT:]
    level = np.nanmean(recent, axis=1, keepdims=True)
    variance = np.maximum(np.nanvar(recent, axis=1, ddof=1, keepdims=True), level)
    return level * index[weeks:], np.sqrt(variance * index[weeks:])


def buyers_terms(weekly: np.ndarray, seed: int = 0) -> pd.DataFrame:
    """Invented terms of an ordinary buyer, for items that sell this much a week."""
    rng, count = np.random.default_rng(seed), len(weekly)
    supplier = rng.integers(SUPPLIERS, size=count)
    lead_time = rng.integers(1, 7, SUPPLIERS)[supplier]
    price = rng.lognormal(2, 0.6, count).round(2)
    pack = rng.choice([1, 4, 6, 12, 24], count, p=[0.4, 0.2, 0.2, 0.15, 0.05])
    pack = np.where(pack > np.maximum(8 * weekly, 4), 1, pack)  # Slow items have no big packs.
    return pd.DataFrame(
        {
            "supplier": [f"S{number + 1:02}" for number in supplier],
            "unit_cost": price,
            "holding_cost": (0.005 * price).round(4),
            **FIXED_COSTS,
            "fill_rate": rng.choice([0.9, 0.95, 0.98], count),
            "lead_time": lead_time,
            "backorder_fraction": rng.integers(2, size=count),
            "pack_size": pack,
            "min_order": pack * rng.choice([1, 1, 2, 4], count),
            "initial_stock": np.ceil(2 * (lead_time + 1) * weekly).astype(int),
        }
    )


def tables(data: Path) -> dict[str, pd.DataFrame]:
    """The three tables, by the name of their file."""
    sales, in_stock, state = read_vn2(data)
    mean, sd = forecast(np.where(in_stock, sales, np.nan)[:, :VN2_HISTORY])
    items = pd.Index([f"{store}-{product}" for store, product in state.index], name="item")
    weeks = pd.date_range(FIRST_WEEK, periods=SEASON, freq="7D", name="period")
    cells = pd.MultiIndex.from_product([items, weeks])
    costs = {name: VN2_COSTS[name] for name in ("holding_cost", "shortage_cost")} | FIXED_COSTS
    stock = state["End Inventory"].to_numpy()
    return {
        "forecast.csv": pd.DataFrame({"mean": mean.ravel(), "sd": sd.ravel()}, cells).round(3),
        "items.csv": pd.DataFrame({"initial_stock": stock, **costs}, items),
        "items_buyer.csv": buyers_terms(mean.mean(axis=1)).set_index(items),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="folder with vn2")
    data = parser.parse_args().data
    for name, table in tables(data).items():
        path = data / "vn2" / name
        if path.exists():
            print(f"Kept {path}, which was already there.")
        else:
            table.to_csv(path)
            print(f"Wrote {path}.")


if __name__ == "__main__":
    main()
