"""A dynamic programming bound on what the periods before a node can cost.

Relax the problem in two ways. Each review chooses the date of the next one after seeing the stock,
and it may throw surplus stock away for nothing. One backward pass then gives L_t, the least cost
from a review in period t on, and `root`, the least cost of the whole horizon.

A step of a dynamic program keeps inequalities between rows, and passes a constant through. So if a
plan's C_t is at least L_t + e at every level, the plan costs at least `root + e`, whatever it does
before t. Call the largest such e the *excess* of C_t. In the same way, a cycle from t to u adds
to the excess at u at least the excess that it has when L_u follows it.

Throwing stock away is what makes the excess useful. Without it, L_t would rise with the stock as
C_t does, and the excess would be decided at high levels that good plans never see.
"""

from dataclasses import dataclass
from time import monotonic

import numpy as np

from rss_jax.reference.inventory import Inventory

_HOPELESS = 0.1
"""A cycle is not lengthened once its excess is this share of a known plan's cost."""


@dataclass(frozen=True)
class Relaxation:
    """`rows[t]` is L_t. Having no review in periods t to u - 1 adds `skipping[t, u]` at least."""

    root: float
    rows: dict[int, np.ndarray]
    skipping: np.ndarray

    def excess(self, t: int, rows: np.ndarray) -> np.ndarray:
        return (rows - self.rows[t]).min(axis=-1)


def relax(inventory: Inventory, known_cost: float, deadline: float) -> Relaxation | None:
    """The relaxation, or None if the deadline passes first. `known_cost` only affects the speed."""
    periods = inventory.periods
    least = {periods: inventory.final_row()}
    # added[t + 1, u] is the excess of the cycle from t to u, and added[0, u] that of starting at u.
    added = np.full((periods + 1, periods + 1), np.inf)
    rows, ends = least[periods][None], np.array([periods])
    kept_stock = _kept_stock(inventory)
    for t in reversed(range(periods)):
        if monotonic() > deadline:
            return None
        rows = inventory.step(t, rows)
        reviewed = inventory.review_freely(t, rows)
        least[t] = reviewed.min(axis=0)
        surplus = least[t][kept_stock[t] - inventory.lowest[t] :]
        np.minimum.accumulate(surplus, out=surplus)
        added[t + 1, ends] = (reviewed - least[t]).min(axis=1)
        # A row above L_t can never be the least again, and its excess holds for longer cycles too.
        margin = (rows - least[t]).min(axis=1)
        keep = margin <= _HOPELESS * known_cost
        added[: t + 1, ends[~keep]] = margin[~keep]
        rows, ends = np.vstack([least[t], rows[keep]]), np.append(t, ends[keep])
    starts = inventory.total_cost(rows)
    added[0, ends] = starts - starts.min()
    return Relaxation(float(starts.min()), least, np.minimum.accumulate(added, axis=0))


def _kept_stock(inventory: Inventory) -> np.ndarray:
    """The level down to which each period may throw stock away. Any choice gives a valid bound.

    It spares what may be left of the initial stock, or an overstocked item's bound would be weak.
    """
    mean, variance = (np.cumsum(moment) - moment for moment in inventory.item.demand.moments())
    left = np.minimum(
        inventory.initial_stock - mean + 3 * np.sqrt(variance), inventory.initial_stock
    )
    return np.maximum(left, 0).astype(int)
