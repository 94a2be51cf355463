"""Choosing one option for each row, at the least cost, within a limit on their total value.

Values and costs are by row and option, and a cost is infinite where a row has fewer options. At a
price on value, each row has a best option of its own. The price at which these just fit settles all
but the rows that are nearest to a tie, and those are then combined in every way that could be best.
"""

import numpy as np

_DOUBTFUL = 40  # Rows.
_STATES = 1024


def choose(value: np.ndarray, cost: np.ndarray, limit: float) -> np.ndarray | None:
    """Each row's option, or None if none fit. For a least total, negate the values and limit."""
    rows = np.arange(len(value))
    if np.where(np.isfinite(cost), value, np.inf).min(axis=1).sum() > limit:
        return None
    price = _price(value, cost, limit)
    choice = at_price(value, cost, price)
    regret = cost + price * value
    regret -= regret[rows, choice, None]
    # No option is worth a regret above what the unused part of the limit is.
    regret[regret > price * (limit - value[rows, choice].sum()) * (1 + 1e-9)] = np.inf
    regret[rows, choice] = np.inf
    doubtful = np.argsort(regret.min(axis=1), kind="stable")[:_DOUBTFUL]
    regret[rows, choice] = 0
    others = np.delete(value[rows, choice], doubtful).sum()
    open_costs = np.where(np.isfinite(regret), cost, np.inf)[doubtful]
    picks = efficient(value[doubtful], open_costs, price, limit - others)
    totals = cost[doubtful, picks].sum(axis=1)
    if totals.min(initial=np.inf) < cost[doubtful, choice[doubtful]].sum():
        choice[doubtful] = picks[totals.argmin()]
    return choice


def at_price(value: np.ndarray, cost: np.ndarray, price: float) -> np.ndarray:
    return (cost + price * value).argmin(axis=1)


def efficient(
    value: np.ndarray, cost: np.ndarray, price: float = 0, limit: float = np.inf
) -> np.ndarray:
    """The choices within the limit that no other beats in both value and cost, by choice and row.

    Where they are too many, the best at this price stands for those of about the same value.
    """
    least = np.where(np.isfinite(cost), value, np.inf).min(axis=1)
    to_come = least.sum() - np.cumsum(least)
    values, costs, picks = np.zeros(1), np.zeros(1), np.zeros((1, 0), np.int64)
    for row in range(len(value)):
        options = np.flatnonzero(np.isfinite(cost[row]))
        values = np.add.outer(values, value[row, options]).ravel()
        costs = np.add.outer(costs, cost[row, options]).ravel()
        kept = np.flatnonzero(values + to_come[row] <= limit)
        kept = kept[np.lexsort((costs[kept], values[kept]))]
        kept = kept[costs[kept] < np.minimum.accumulate(np.append(np.inf, costs[kept]))[:-1]]
        if len(kept) > _STATES:
            band = ((values[kept] - values[kept[0]]) / np.ptp(values[kept]) * _STATES).astype(int)
            ranked = np.lexsort((costs[kept] + price * values[kept], band))
            kept = kept[ranked[np.unique(band[ranked], return_index=True)[1]]]
        values, costs = values[kept], costs[kept]
        picks = np.column_stack([picks[kept // len(options)], options[kept % len(options)]])
    return picks


def _price(value: np.ndarray, cost: np.ndarray, limit: float) -> float:
    """The least at which the rows' own choices fit."""

    def fits(price: float) -> bool:
        return value[np.arange(len(value)), at_price(value, cost, price)].sum() <= limit

    if fits(0):
        return 0
    low, high = 1e-30, 1e30
    for _ in range(48):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high
