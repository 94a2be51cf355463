"""Each item's grid: a first guess, and a wider one where the answer may have been cut off.

The kernels report any limit that may have mattered, so a guess only has to be usually right.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.improve import SPARE_PERIODS
from rss_jax.kernels.item import BLOCK, Rules
from rss_jax.model import lots
from rss_jax.model.batch import Batch

MAX_CELLS = 1 << 24
"""The most values in an item's rows, or in its demand table. Indices stay exact in float32."""

OVERHEAD_TAPS = 64
"""What a level costs in a period beside its convolution, in taps."""

MAX_WORK = 3e11
"""The most multiply-adds in one pass over one item: some twenty seconds on a CPU core."""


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


def work(survey: Survey, grids: Grids) -> np.ndarray:
    """The multiply-adds of one backward pass, counting other arithmetic as so many more."""
    taps = BLOCK * survey.windows(grids.levels)[1] + OVERHEAD_TAPS
    return taps.sum(axis=1, dtype=float) * grids.levels * grids.rows


def feasible(survey: Survey, grids: Grids) -> np.ndarray:
    if (surely := surely_feasible(survey, grids)).all():
        return surely
    first, blocks = survey.windows(grids.levels)
    span = (first + BLOCK * blocks.astype(float)).max(axis=1)
    return _fit_in_memory(survey, grids, span) & (work(survey, grids) <= MAX_WORK)


def surely_feasible(survey: Survey, grids: Grids, most_work: float = MAX_WORK) -> np.ndarray:
    """Where the grids would do even if every period had the widest demand. That is quick to see."""
    span = survey.last.max(axis=1) + float(BLOCK)
    load = (span + OVERHEAD_TAPS) * survey.batch.periods * grids.levels * grids.rows
    return _fit_in_memory(survey, grids, span) & (load <= most_work)


def _fit_in_memory(survey: Survey, grids: Grids, span: np.ndarray) -> np.ndarray:
    length = grids.levels + span
    return (grids.rows * length <= MAX_CELLS) & (length * survey.batch.periods <= 4 * MAX_CELLS)


def first_guess(survey: Survey) -> Grids:
    """Grids from the economic order quantity at the item's fastest and slowest rates of demand."""
    batch, periods = survey.batch, survey.batch.periods
    tiny = 1e-30
    holding = batch.holding_cost.mean(axis=1) + tiny
    shortage = batch.shortage_cost.mean(axis=1) + tiny
    fixed = (batch.order_cost + batch.review_cost).mean(axis=1)
    rate = survey.mean.mean(axis=1) + tiny
    swing = survey.mean.std(axis=1)
    spread = np.sqrt(survey.variance.max(axis=1))
    peak = survey.mean.max(axis=1)
    lead = np.minimum(batch.lead_time, periods)
    gap = longest_run(~batch.can_review)
    smallest = np.where(lots.has_lots(batch), lots.smallest_order(batch), 0)

    cycle = np.clip(np.sqrt(2 * fixed / (holding * rate)), 1, periods)
    safety = np.sqrt(2 * np.log1p(shortage / holding))
    lot = np.minimum(cycle * peak, np.sqrt(2 * fixed * peak / holding))
    cover = np.maximum(1.1 * lot + 0.4 * peak, _most_between_dates(batch, survey.mean))
    cover += lead * peak
    variance = np.maximum(cycle * spread**2, _most_between_dates(batch, survey.variance))
    top = cover + 0.8 * safety * np.sqrt(variance + lead * spread**2) + 2
    top += 0.6 * safety * np.minimum(batch.level_error, 1) * cover
    top = np.minimum(top, survey.reach + 1) + 2 * smallest + survey.supply
    top = np.maximum(top, survey.opening_level)

    slow = np.maximum(rate - swing, rate / 4)
    longest = np.sqrt(2 * fixed / slow * (1 / holding + 1 / shortage)) * 1.15
    ample = np.maximum(survey.opening_level, smallest)
    covered = (np.cumsum(survey.mean, axis=1) <= ample[:, None]).sum(axis=1)
    rows = np.ceil(np.maximum(longest, covered + 1)) + 1
    rows = np.minimum(rows, most_rows(batch))

    # Below the least demand, each unit less costs a shortage, until an order pays.
    backlog = batch.order_cost / np.where(batch.shortage_cost > 0, batch.shortage_cost, np.inf)
    lowest = np.floor((survey.first - backlog).min(axis=1)) - 2
    lowest -= np.where(smallest > 0, smallest + 6 * spread * np.sqrt(cycle + gap), 0)
    # The size of an order for lots depends on the level, so the grid must hold the first one.
    lowest = np.where(smallest > 0, lowest + np.minimum(survey.opening_level, 0), lowest)
    lowest = np.where(survey.loses_sales, survey.floor, np.maximum(lowest, survey.floor))
    sizes = (np.minimum(lowest, -1), np.ceil(top), rows)
    return Grids(*(np.clip(array, -(2.0**60), 2.0**60).astype(np.int64) for array in sizes))


def _most_between_dates(batch: Batch, values: np.ndarray) -> np.ndarray:
    """The largest total of these values from the arrival of one possible order to the next's."""
    if batch.can_review.all():
        return values.max(axis=1)
    placed = np.arange(batch.periods) - batch.lead_time[:, None]
    arrives = np.take_along_axis(batch.can_review, placed.clip(0), axis=1) | (placed <= 0)
    total = np.cumsum(values, axis=1)
    before = np.maximum.accumulate(np.where(arrives, total - values, 0), axis=1)
    return (total - before).max(axis=1)


def roomiest(survey: Survey) -> Grids:
    """Grids that hold the `first_guess` for the survey without its surplus."""
    top = survey.reach + 2.0 + 2.0 * lots.smallest_order(survey.batch) + survey.supply
    rows = np.full(len(survey), survey.batch.periods + 1)
    return Grids(np.minimum(survey.floor, -1), np.minimum(top, 2.0**60).astype(np.int64), rows)


def widen(
    survey: Survey, asked: Grids, used: Grids, cut_off: CutOff, growth: float
) -> tuple[np.ndarray, Grids]:
    """Which items need another try, and their grids. No limit grows past what can matter.

    `used` are the grids that were `asked` for, padded to a compiled shape. A limit that was
    reached grows by the share `growth`.
    """
    highest = survey.last.sum(axis=1, dtype=float) + survey.supply
    highest += 2 * lots.smallest_order(survey.batch)
    too_low = cut_off.top & (used.top < highest)
    too_shallow = cut_off.bottom & (used.lowest > survey.floor)

    deeper = np.minimum(4 * used.lowest - 16, used.lowest - used.levels // 4)
    lowest = np.where(too_shallow, np.maximum(survey.floor, deeper), used.lowest)
    higher = np.minimum(used.top + np.ceil(used.levels * growth), highest)
    # A deeper grid takes its room from the padding at the top, and may so keep its shape.
    unpadded = np.maximum(asked.top, used.top - (used.lowest - lowest))
    top = np.where(too_low, higher, np.where(cut_off.top, used.top, unpadded))
    more = np.minimum(np.ceil(used.rows * (1 + growth)), survey.batch.periods + 1)
    rows = np.where(cut_off.cycle, more, used.rows)
    again = too_low | too_shallow | cut_off.cycle
    return again, Grids(lowest, top.astype(np.int64), rows.astype(np.int64))


def fitted(survey: Survey, grids: Grids, rules: Rules) -> Grids:
    """Grids for improving these policies: their own, without the padding of a compiled shape."""
    batch, guess = survey.batch, first_guess(survey)
    highest = (rules.order_up_to.max(axis=1) + lots.smallest_order(batch)) * 6 // 5 + 4
    top = np.maximum(guess.top, np.minimum(grids.top, highest))
    rows = longest_run(~rules.review) + SPARE_PERIODS + 2
    return Grids(grids.lowest, top, np.minimum(rows, most_rows(batch)))


def most_rows(batch: Batch) -> np.ndarray:
    """One for each optional review, and one for the required review or the end that follows."""
    return np.maximum((batch.can_review & ~batch.must_review).sum(axis=1) + 1, 2)


def longest_run(flags: np.ndarray) -> np.ndarray:
    if not flags.any():
        return np.zeros(len(flags), np.int64)
    total = np.cumsum(flags, axis=1)
    return (total - np.maximum.accumulate(np.where(flags, 0, total), axis=1)).max(axis=1)
