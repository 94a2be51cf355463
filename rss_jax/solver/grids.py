"""Each item's grid: a first guess, and a wider one where the answer may have been cut off.

The kernels report any limit that may have mattered, so a guess only has to be usually right.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import BLOCK, Rules
from rss_jax.solver.catalogue import Catalogue

MAX_CELLS = 1 << 24
"""The most values in an item's rows, or in its demand table. Indices stay exact in float32."""

MAX_WORK = 2e12
"""The most multiply-adds in one pass over one item: some minutes on a CPU core."""


class Grids(NamedTuple):
    """By item: the lowest and highest stock level, and the number of rows of costs."""

    lowest: np.ndarray
    top: np.ndarray
    rows: np.ndarray

    @property
    def levels(self) -> np.ndarray:
        return self.top - self.lowest + 1

    def take(self, index: np.ndarray) -> "Grids":
        return Grids(*(array[index] for array in self))

    def put(self, index: np.ndarray, other: "Grids") -> None:
        for array, values in zip(self, other, strict=True):
            array[index] = values


def feasible(catalogue: Catalogue, grids: Grids) -> np.ndarray:
    taps = BLOCK * catalogue.blocks(grids.levels).astype(float)
    return (
        (grids.rows * (grids.levels + taps.max(axis=1)) <= MAX_CELLS)
        & (taps.max(axis=1) * catalogue.batch.periods <= 4 * MAX_CELLS)
        & (taps.sum(axis=1) * grids.levels * grids.rows <= MAX_WORK)
        & (catalogue.first.max(axis=1) < 1 << 30)
    )


def first_guess(catalogue: Catalogue) -> Grids:
    """Grids from the economic order quantity at the item's fastest and slowest rates of demand."""
    batch, periods = catalogue.batch, catalogue.batch.periods
    tiny = 1e-30
    holding = batch.holding_cost.mean(axis=1) + tiny
    shortage = batch.shortage_cost.mean(axis=1) + tiny
    fixed = (batch.order_cost + batch.review_cost).mean(axis=1)
    rate = catalogue.mean.mean(axis=1) + tiny
    swing = catalogue.mean.std(axis=1)
    spread = np.sqrt(catalogue.variance.max(axis=1))
    peak = catalogue.mean.max(axis=1)

    cycle = np.clip(np.sqrt(2 * fixed / (holding * rate)), 1, periods)
    safety = np.sqrt(2 * np.log1p(shortage / holding))
    lot = np.minimum(cycle * peak, np.sqrt(2 * fixed * peak / holding))
    top = np.maximum(lot + 0.4 * peak, peak) + safety * spread * np.sqrt(cycle) * 0.8 + 2
    top = np.minimum(top, catalogue.reach + 1)
    top = np.maximum(top, np.maximum(batch.initial_stock, catalogue.first.max(axis=1)))

    slow = np.maximum(rate - swing, rate / 4)
    longest = np.sqrt(2 * fixed / slow * (1 / holding + 1 / shortage)) * 1.3
    covered = (np.cumsum(catalogue.mean, axis=1) <= batch.initial_stock[:, None]).sum(axis=1)
    rows = np.minimum(np.ceil(np.maximum(longest, covered + 1)) + 1, periods + 1)

    # Below the least demand, each unit less costs a shortage, until an order pays.
    backlog = batch.order_cost / np.where(batch.shortage_cost > 0, batch.shortage_cost, np.inf)
    lowest = np.maximum(np.floor((catalogue.first - backlog).min(axis=1)) - 2, catalogue.floor)
    lowest = np.minimum(np.where(catalogue.loses_sales, catalogue.floor, lowest), -1)
    return Grids(*(array.astype(np.int64) for array in (lowest, np.ceil(top), rows)))


def widen(catalogue: Catalogue, grids: Grids, cut_off: CutOff) -> tuple[np.ndarray, Grids]:
    """Which items need another try, and their grids. No limit grows past what can matter."""
    most_rows = catalogue.batch.periods + 1
    highest = catalogue.last.sum(axis=1, dtype=float)
    top = cut_off.top & (grids.top < highest)
    bottom = cut_off.bottom & (grids.lowest > catalogue.floor)
    return top | bottom | cut_off.cycle, Grids(
        np.where(bottom, np.maximum(catalogue.floor, 4 * grids.lowest - 16), grids.lowest),
        np.where(top, np.minimum(grids.top + grids.levels, highest), grids.top).astype(np.int64),
        np.where(cut_off.cycle, np.minimum(2 * grids.rows, most_rows), grids.rows),
    )


def to_levels(catalogue: Catalogue, lowest: np.ndarray, rules: Rules) -> Rules:
    """Rules in stock levels. A review that never orders gets a level that cannot be reached."""
    lowest, never = lowest[:, None], np.minimum(catalogue.floor, lowest)[:, None] - 1
    reorder = np.where(rules.reorder < 0, never, rules.reorder + lowest)
    return Rules(rules.review, reorder, rules.order_up_to + lowest)
