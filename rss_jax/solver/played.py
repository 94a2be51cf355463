"""Policies on sample paths, for lost sales with a lead time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rss_jax.engine.grids import Grids, feasible
from rss_jax.engine.packing import off_grid, on_grid
from rss_jax.engine.runner import Chunk, run
from rss_jax.engine.shapes import round_up
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import Rules
from rss_jax.kernels.tuning.playing import SETS, played
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Course, Flows, figures
from rss_jax.model.policy import FlatRules, take
from rss_jax.reference.simulate import RUNS, simulated_course
from rss_jax.solver.flows import layout

_WIDEST = 4096  # Units. It is quicker to draw a wider demand than to tabulate it.
_LEVELS_A_WIDTH = 16  # So few levels keep float32 sums well within the sampling error.

ON_PATHS = 0.1
"""As a number of passes. On paths a larger grid costs next to nothing, and so does padding it."""


def pipeline_slots(batch: Batch) -> np.ndarray:
    """Room for the orders on their way, in few sizes."""
    return round_up(np.clip(batch.lead_time, 8, max(batch.periods, 8)), 1)


def played_course(batch: Batch, rules: FlatRules) -> Course:
    """In JAX where demand can be tabulated, and by the NumPy simulator elsewhere."""
    return played_or_simulated(batch, rules, SETS)[0]


def played_or_simulated(batch: Batch, rules: FlatRules, sets: int) -> tuple[Course, np.ndarray]:
    """`played_course`, and the standard error of the reachable fill rate where that is known."""
    course, rate_error = played_with_error(batch, rules, _WIDEST, sets)
    if len(others := np.flatnonzero(np.isnan(course.demand[:, 0]))):
        runs = RUNS * sets // SETS
        course.put(others, simulated_course(batch[others], take(rules, others), runs))
    return course, rate_error


def played_with_error(
    batch: Batch, rules: FlatRules, widest: float = np.inf, sets: int = SETS
) -> tuple[Course, np.ndarray]:
    """The means over independent sets of paths, and the reachable fill rate's standard error."""
    survey, levels, grids, surplus = layout(Survey.of(batch), rules)
    width = np.minimum(survey.last, survey.cap(grids.levels)) - survey.windows(grids.levels)[0]
    fits = (
        (width.max(axis=1) < widest)
        & (grids.levels < _LEVELS_A_WIDTH * widest)
        & feasible(survey, grids)
    )
    course, rate_error = Course.unknown(len(batch), batch.periods), np.zeros(len(batch))
    for chunk in _play(survey, levels, grids, np.flatnonzero(fits), sets):
        items, demand = chunk.items, chunk.output.demand.swapaxes(1, 2)[:, :sets].astype(float)
        flows = Flows(*(x.swapaxes(1, 2)[:, :sets].astype(float) for x in chunk.output.flows))
        flows = flows._replace(stock=flows.stock + surplus[items, None, None])
        each = np.repeat(items, sets)
        by_set = Flows(*(flow.reshape(len(each), -1) for flow in flows))
        sampled = Course(by_set, demand.reshape(len(each), -1), 0.0 * each)
        found = figures(batch[each], rules[0][each], sampled)
        cost_error, rate_error[items] = (
            found[name].reshape(-1, sets).std(axis=1, ddof=1) / np.sqrt(sets)
            for name in ("expected_cost", "reachable_fill_rate")
        )
        means = Flows(*(flow.mean(axis=1) for flow in flows))
        course.put(items, Course(means, demand.mean(axis=1), cost_error))
    return course, rate_error


def less_lost_demand(survey: Survey, rules: Rules, lowest: np.ndarray) -> tuple[Rules, np.ndarray]:
    """The stand-in's rules, in the kernels' levels, lowered by the demand that will be lost.

    Also gives a rough figure for the demand that they leave unmet in the reachable periods.
    """
    highest = rules.order_up_to.max(axis=1) + lots.smallest_order(survey.batch)
    grids = Grids(lowest, np.maximum(highest, survey.opening_level + 1), np.ones_like(lowest))
    lowered, unmet = Rules(*(array.copy() for array in rules)), np.full(len(survey), np.nan)
    for chunk in _play(survey, rules, grids, np.flatnonzero(feasible(survey, grids)), sets=0):
        found = off_grid(chunk.output.rules, chunk.grids.lowest)
        for mine, theirs in zip(lowered, found, strict=True):
            mine[chunk.items] = theirs
        unmet[chunk.items] = survey.batch[chunk.items].reachable_total(
            chunk.output.flows.unmet[..., 0]
        )
    return lowered, unmet


def _play(
    survey: Survey, rules: Rules, grids: Grids, items: np.ndarray, sets: int
) -> Iterator[Chunk]:
    survey, grids = replace(survey, as_lots=True), grids._replace(rows=pipeline_slots(survey.batch))
    inputs = on_grid(rules, grids.lowest), np.full(len(survey), sets, np.int32)
    return run(played, survey, grids, items, *inputs, pad_rows=False, passes=ON_PATHS)
