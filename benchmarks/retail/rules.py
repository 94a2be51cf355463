"""The two ways of ordering that are compared."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

import rss_jax as rss
from benchmarks.retail.wholesaler import Rule, Wholesaler, monday

HORIZON = 16
HOLDING = 0.005  # Of the unit cost, a week.


def textbook(shop: Wholesaler, score: float) -> Rule:
    """Up to m (L + 1) + z s sqrt(L + 1), by the last 13 weeks' demand, in whole cases."""
    pack, covered = shop.items["pack"].to_numpy(), shop.items["lead_time"].to_numpy() + 1

    def order(week: int, stock: np.ndarray, due: np.ndarray) -> np.ndarray:
        recent = shop.demand[:, week - 13 : week]
        level = recent.mean(axis=1) * covered + score * recent.std(axis=1, ddof=1) * covered**0.5
        return np.ceil(np.maximum(level - stock - due.sum(axis=1), 0) / pack) * pack

    return order


def forecasts(shop: Wholesaler) -> Callable[[int], pd.DataFrame]:
    """Each week's, from the raw log as it stood on that Monday."""

    @cache
    def made_in(week: int) -> pd.DataFrame:
        seen = shop.log[pd.to_datetime(shop.log["InvoiceDate"]) < monday(week)]
        # A last week without a Sunday's sales is left out, and the forecast then starts with it.
        made = rss.forecast_frame(seen, HORIZON + 1, every="week").forecast
        ahead = (pd.to_datetime(made["period"]) - monday(week)).dt.days // 7
        return made[made["StockCode"].isin(shop.items.index) & ahead.between(0, HORIZON - 1)]

    return made_in


def ours(
    shop: Wholesaler, made_in: Callable[[int], pd.DataFrame], shortage: float, method: str
) -> Rule:
    """Solve each week, with a lost sale at this share of the unit cost."""
    items = shop.items

    def order(week: int, stock: np.ndarray, due: np.ndarray) -> np.ndarray:
        terms = {
            "initial_stock": stock,
            "lead_time": items["lead_time"],
            "pack_size": items["pack"],
            "holding_cost": HOLDING * items["cost"],
            "shortage_cost": shortage * items["cost"],
        }
        rows, ahead = np.nonzero(due)
        dates = [str(monday(week + each).date()) for each in ahead]
        coming = {"StockCode": items.index[rows], "due": dates, "quantity": due[rows, ahead]}
        summary = rss.solve_frame(
            made_in(week),
            pd.DataFrame(terms).reset_index(),
            open_orders=pd.DataFrame(coming) if len(rows) else None,
            order_cost=0,
            review_cost=0,
            review_interval=1,
            backorder_fraction=0,
            method=method,
        ).summary.set_index("item")
        assert summary["order_now"].notna().all(), summary[summary["order_now"].isna()]
        return summary["order_now"].reindex(items.index, fill_value=0).to_numpy(float)

    return order
