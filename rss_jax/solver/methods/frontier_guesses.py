"""Where a frontier search first looks, and with how many rows. No bound's proof rests on these."""

import numpy as np

from rss_jax.engine.grids import MAX_CELLS, first_guess
from rss_jax.model.lots import smallest_order
from rss_jax.solver.methods.incumbents import Incumbents

FIRST_WIDTH = 64
COPIES = 4  # Of the rows, alive at once in a step of the search.


def highest_likely(best: Incumbents) -> np.ndarray:
    """By item and period, about the most stock that ordering up to S in any period leaves."""
    survey = best.survey
    targets = best.rules.order_up_to + smallest_order(survey.batch)[:, None] - 1
    level, variance = survey.opening_level.astype(float), np.zeros(len(survey))
    likely = np.empty(targets.shape)
    for t, target in enumerate(targets.T):
        left = level + 2 * np.sqrt(variance)
        likely[:, t] = np.maximum(left, target)
        level = np.where(target >= left, target, level) - survey.mean[:, t]
        variance = np.where(target >= left, 0, variance) + survey.variance[:, t]
    return likely


def lowest_likely(best: Incumbents) -> np.ndarray:
    """By item and period. A grid reaches far deeper with lots, or for its last periods."""
    survey, batch = best.survey, best.survey.batch
    reorder = np.minimum.accumulate(np.where(batch.can_review, best.rules.reorder, 0), axis=1)
    low = np.minimum(reorder, np.minimum(survey.opening_level, 0)[:, None])
    low = low - 3 * np.sqrt(survey.variance.max(axis=1, keepdims=True)) - 2
    # With a cap on orders, the stock may stay far under s.
    return np.where(np.isfinite(batch.max_order)[:, None], -np.inf, low)


def highest_probed(best: Incumbents) -> np.ndarray:
    """A level within each grid that owes nothing to the batch's compiled shapes."""
    reached = best.rules.order_up_to.max(axis=1) + smallest_order(best.survey.batch)
    return np.maximum(first_guess(best.survey).top, reached)


def first_width(best: Incumbents) -> np.ndarray:
    """Room for more than the longest cycle, as far as a grid of that size allows."""
    cycles = np.maximum(best.grids.rows, 2)
    wanted = np.maximum(1.2 * cycles, FIRST_WIDTH)
    affordable = np.maximum(MAX_CELLS // (COPIES * best.grids.levels), cycles)
    return power_of_two(np.minimum(wanted, affordable))


def usual_rows(best: Incumbents) -> np.ndarray:
    """A guess at the first round's work: the less sure a cycle's demand, the more plans differ."""
    survey, cycle = best.survey, best.grids.rows
    mean, variance = (cycle * array.mean(axis=1) for array in (survey.mean, survey.variance))
    return cycle * (0.5 + 10 * np.sqrt(variance) / (mean + 1))


def power_of_two(least: np.ndarray) -> np.ndarray:
    return 2 ** np.ceil(np.log2(least)).astype(np.int64)
