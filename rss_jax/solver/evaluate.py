"""The exact cost and service of any policy."""

import warnings

import numpy as np

from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Course, Evaluation, figures, paid_ahead
from rss_jax.model.policy import FlatRules, Policy, checked_rules, take
from rss_jax.model.problem import Problem
from rss_jax.model.results import EVALUATED, Results
from rss_jax.model.solution import Status, about, warn_of_failures
from rss_jax.solver.flows import computed_course
from rss_jax.solver.level.course import mixed_course
from rss_jax.solver.played import played_course
from rss_jax.solver.scale import ACCURACY


def evaluate(problem: Problem, policy: Policy) -> Evaluation:
    """The expected cost of a policy, its parts, the fill rate, and the stock by period.

    The figures are exact where `standard_error` is 0, or with a `level_error` nearly so. An item
    with lost sales and a lead time is simulated, and a very large one is computed on a reduced
    grid; a warning names any such item whose cost may be out by over 0.1%. A single item's policy
    applies to every item of a batch.
    """
    batch, shape = Batch.of(problem), problem.batch_shape
    rules = checked_rules(problem, policy)
    with reusing_shapes():
        course = course_of(batch, rules)
    warn_of_failures(
        np.where(np.isnan(course.flows.stock[:, 0]), Status.TOO_LARGE, Status.SOLVED), shape
    )
    result = Evaluation(**figures(batch, rules[0], course, shape))
    rough = np.flatnonzero(
        ~batch.approximate & (course.error > ACCURACY * np.abs(result.expected_cost).ravel())
    )
    if len(rough):
        doubt = "The cost may be out by over 0.1%; see standard_error."
        warnings.warn(about(rough, shape) + doubt, stacklevel=2)
    return result


def figures_of(batch: Batch, rules: FlatRules, items: np.ndarray) -> dict[str, np.ndarray]:
    """The fields of an `Evaluation`, for these items of the batch under their rules."""
    part, own = batch[items], take(rules, items)
    return figures(part, own[0], course_of(part, own))


def course_of(batch: Batch, rules: FlatRules) -> Course:
    course = Course.unknown(len(batch), batch.periods)
    uncertain = batch.level_error > 0
    for which, follow in (
        (~uncertain & ~batch.approximate, computed_course),
        (~uncertain & batch.approximate, played_course),
        (uncertain, mixed_course),
    ):
        if which.any():
            items = np.flatnonzero(which)
            course.put(items, follow(batch[items], take(rules, items)))
    return course


def evaluated(batch: Batch, results: Results, items: np.ndarray) -> dict[str, np.ndarray]:
    """The `EVALUATED` figures of these items' final policies, each worked out only once."""
    if len(new := items[np.isnan(results.evaluated[items, 0])]):
        results.evaluated[new] = kept_figures(batch[new], figures_of(batch, results.rules, new))
    return dict(zip(EVALUATED, results.evaluated[items].T, strict=True))


def kept_figures(batch: Batch, values: dict[str, np.ndarray]) -> np.ndarray:
    """From the fields of a flat batch's `Evaluation`, a column for each of `EVALUATED`."""
    evaluation = Evaluation(**values)
    values = values | {
        "operating_cost": evaluation.operating_cost,
        "purchases": evaluation.unit_cost,
        "end_value": evaluation.salvage_value,
        "paid_ahead": paid_ahead(batch, evaluation),
        "short_at_end": values["expected_shortage"][:, -1],
    }
    return np.column_stack([values[name] for name in EVALUATED])
