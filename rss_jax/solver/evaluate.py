"""The exact cost and service of any policy."""

import numpy as np

from rss_jax.kernels import programs
from rss_jax.kernels.backward import CutOff
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Course, Evaluation, figures
from rss_jax.model.policy import FlatRules, Policy, checked_rules
from rss_jax.model.problem import Problem
from rss_jax.model.solution import Status, warn_of_failures
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids, feasible, widen
from rss_jax.solver.packing import from_user, on_grid
from rss_jax.solver.runner import run
from rss_jax.solver.shapes import reusing_shapes
from rss_jax.solver.simulate import RUNS, simulated_course


def evaluate(problem: Problem, policy: Policy) -> Evaluation:
    """The expected cost of a policy, its parts, the fill rate, and the stock by period.

    The figures are exact, except that an item with lost sales and a lead time is simulated, and
    has a `standard_error` above zero. A single item's policy applies to every item of a batch.
    An item that is too large to evaluate gets NaN and raises a warning.
    """
    batch = Batch.of(problem)
    rules = checked_rules(problem, policy)
    with reusing_shapes():
        course = course_of(batch, rules)
    failed = np.isnan(course.flows.stock[:, 0])
    warn_of_failures(np.where(failed, Status.TOO_LARGE, Status.SOLVED), problem.batch_shape)
    return Evaluation(**figures(batch, rules[0], course, problem.batch_shape))


def take(rules: FlatRules, items: np.ndarray) -> FlatRules:
    return rules[0][items], rules[1][items], rules[2][items]


def course_of(batch: Batch, rules: FlatRules, runs: int = RUNS, seed: int = 0) -> Course:
    course = Course.unknown(len(batch), batch.periods)
    exact, rough = np.flatnonzero(~batch.approximate), np.flatnonzero(batch.approximate)
    course.put(exact, _exact_course(batch[exact], take(rules, exact)))
    if len(rough):
        course.put(rough, simulated_course(batch[rough], take(rules, rough), runs, seed))
    return course


def _exact_course(batch: Batch, user_rules: FlatRules) -> Course:
    catalogue = Catalogue.of(batch)
    rules = from_user(catalogue, user_rules)
    catalogue, surplus = catalogue.without_surplus(rules.reorder.max(axis=1).clip(0) + 1)
    lowest = np.where(catalogue.loses_sales, catalogue.floor, rules.reorder.min(axis=1))
    top = rules.order_up_to.max(axis=1) + lots.smallest_order(batch)
    top = np.maximum(top, np.maximum(catalogue.opening_level, catalogue.supply))
    grids = Grids(np.minimum(lowest, -1), top, np.ones_like(top))
    course, pending = Course.unknown(len(batch), batch.periods), np.arange(len(batch))
    while len(pending):
        pending = pending[feasible(catalogue[pending], grids.take(pending))]
        again, indices = np.zeros(len(batch), bool), on_grid(rules, grids.lowest)
        for chunk in run(programs.flows, catalogue, grids, pending, indices, pad_rows=False):
            flows, spills = chunk.output
            cut_off = CutOff(spills & False, spills, spills & False)
            redo, wider = widen(catalogue[chunk.items], chunk.grids, cut_off, 1)
            again[chunk.items], grids.lowest[chunk.items] = redo, wider.lowest
            for array, values in zip(course.flows, flows, strict=True):
                array[chunk.items[~redo]] = values[~redo]
        pending = np.flatnonzero(again)
    flows = course.flows._replace(stock=course.flows.stock + surplus[:, None])
    return Course(flows, catalogue.mean.sum(axis=1), np.zeros(len(batch)))
