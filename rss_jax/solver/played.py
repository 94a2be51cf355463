"""A policy's flows on sample paths, for lost sales with a lead time."""

from dataclasses import replace

import numpy as np

from rss_jax.engine.grids import feasible
from rss_jax.engine.packing import on_grid
from rss_jax.engine.runner import run
from rss_jax.engine.shapes import round_up
from rss_jax.engine.survey import Survey
from rss_jax.kernels.tuning.programs import FRESH_SETS, fresh_flows
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Course, Flows, figures
from rss_jax.model.policy import FlatRules, take
from rss_jax.reference.simulate import simulated_course
from rss_jax.solver.flows import layout

_WIDEST = 4096  # Units. It is quicker to draw a wider demand than to tabulate it.
_HIGHEST = 1 << 16  # Level, which keeps float32 sums well within the sampling error.


def pipeline_slots(batch: Batch) -> np.ndarray:
    """Room for the orders on their way, in few sizes."""
    return round_up(np.clip(batch.lead_time, 8, max(batch.periods, 8)), 1)


def played_course(batch: Batch, rules: FlatRules) -> Course:
    """The means over independent sets of paths, whose spread gives the standard error."""
    survey, indices, grids, surplus = layout(Survey.of(batch), rules)
    survey, grids = replace(survey, as_lots=True), grids._replace(rows=pipeline_slots(batch))
    first = survey.windows(grids.levels)[0]
    narrow = (np.minimum(survey.last, survey.cap(grids.levels)) - first).max(axis=1) < _WIDEST
    fits = narrow & (grids.levels < _HIGHEST) & feasible(survey, grids)
    course, others = Course.unknown(len(batch), batch.periods), np.flatnonzero(~fits)
    if len(others):
        course.put(others, simulated_course(batch[others], take(rules, others)))
    inputs = survey, grids, np.flatnonzero(fits), on_grid(indices, grids.lowest)
    for chunk in run(fresh_flows, *inputs, pad_rows=False, passes=0.1):
        items, (flows, demand) = chunk.items, chunk.output
        flows = Flows(*(flow.astype(float) for flow in flows))
        flows = flows._replace(stock=flows.stock + surplus[items, None, None])
        course.put(items, _pooled(batch[items], rules[0][items], flows, demand.astype(float)))
    return course


def _pooled(batch: Batch, review: np.ndarray, flows: Flows, demand: np.ndarray) -> Course:
    """From flows and demand by item, period and set."""
    each = np.repeat(np.arange(len(batch)), FRESH_SETS)
    by_set = Flows(*(flow.swapaxes(1, 2).reshape(len(each), -1) for flow in flows))
    any_demand = np.ones(len(each))
    cost = figures(batch[each], review[each], Course(by_set, any_demand, any_demand))
    spread = cost["expected_cost"].reshape(-1, FRESH_SETS).std(axis=1, ddof=1)
    means = Flows(*(flow.mean(axis=-1) for flow in flows))
    return Course(means, demand.mean(axis=-1).sum(axis=-1), spread / np.sqrt(FRESH_SETS))
