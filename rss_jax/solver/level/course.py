"""A policy's course under a level error: its courses at some points of F, averaged."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.level.factor import pairs
from rss_jax.model.demand.level.given import at_points, in_units, scalable
from rss_jax.model.demand.parametric import NegativeBinomial, Normal, Poisson
from rss_jax.model.evaluation import Course, Flows
from rss_jax.model.policy import FlatRules, take
from rss_jax.solver.flows import computed_course, on_scale
from rss_jax.solver.level.resolution import Cover, Rule, groups
from rss_jax.solver.played import played_or_simulated
from rss_jax.solver.scale import Scale

_ROUNDING = 1e-3  # The share that a larger unit may add to the variance of the cover.
_MOST_LEVELS = 4096
_SETS = 32  # Of paths, for all points together.


class ByPoint(NamedTuple):
    """The course of some items at each point of F. It has a line for each item and point."""

    items: np.ndarray
    weight: np.ndarray  # by item and point
    course: Course
    rate_error: np.ndarray  # the standard error of the fill rate


def mixed_course(batch: Batch, rules: FlatRules) -> Course:
    return mixed_with_error(batch, rules)[0]


def mixed_with_error(batch: Batch, rules: FlatRules) -> tuple[Course, np.ndarray]:
    """The course, and the standard error of the fill rate."""
    course, rate_error = Course.unknown(len(batch), batch.periods), np.zeros(len(batch))
    for items, weight, (flows, demand, error), of_rate in courses_by_point(batch, rules):
        means = (np.einsum("ik,ikt->it", weight, x.reshape(*weight.shape, -1)) for x in flows)
        demand, error = (weight * array.reshape(weight.shape) for array in (demand, error))
        course.put(items, Course(Flows(*means), demand.sum(axis=1), np.linalg.norm(error, axis=1)))
        unmet_error = np.linalg.norm(demand * of_rate.reshape(weight.shape), axis=1)
        rate_error[items] = unmet_error / (demand.sum(axis=1) + 1e-30)
    return course, rate_error


def courses_by_point(batch: Batch, rules: FlatRules) -> list[ByPoint]:
    review, low, high = rules
    highest = np.where(review, high, 0).max(axis=1) + lots.smallest_order(batch)
    highest = np.maximum(highest, batch.initial_stock + batch.open_orders.sum(axis=1))
    moments = batch.demand.moments()
    deepest = np.minimum(-np.where(review, low, 0).min(axis=1), moments[0].sum(axis=1))
    cover = Cover.of(batch, moments, highest + np.maximum(deepest, 0))
    rule, found = _rule(cover), []
    unit = np.where(batch.approximate, 1, _unit(batch, moments, rules, cover))
    for items in groups(batch.demand, rule, unit > 1, batch.approximate):
        points, part = cover.points(items, rule), batch[items]
        count = points.weight.shape[1]
        each = np.repeat(items, count)
        demand = at_points(scalable(part.demand), points)
        demand = demand.rearranged(lambda array: array.reshape(-1, *array.shape[2:]))
        terms = replace(batch, demand=Poisson(moments[0]))[each]  # The lightest to repeat.
        given = replace(terms, demand=demand, level_error=np.zeros(len(each)))
        if part.approximate[0]:
            course, error = played_or_simulated(given, take(rules, each), max(_SETS // count, 2))
        else:
            course, error = _computed(given, take(rules, each), unit[each]), np.zeros(len(each))
        found.append(ByPoint(items, points.weight, course, error))
    return found


def _unit(batch: Batch, moments: tuple, rules: FlatRules, widest: Cover) -> np.ndarray:
    """Fine enough for the shortest cycles, which may be far shorter than the longest."""
    review, _, high = rules
    typical = (high * review).sum(axis=1) / np.maximum(review.sum(axis=1), 1)
    units = np.where(review.any(axis=1), np.minimum(typical, widest.mean), widest.mean)
    return Cover.of(batch, moments, units).unit(_ROUNDING, widest.mean / _MOST_LEVELS)


def _rule(cover: Cover) -> Rule:
    batch, sharpness = cover.batch, cover.sharpness
    named = isinstance(batch.demand, Poisson | Normal | NegativeBinomial)
    # Against a cap on orders, demand builds up over the whole horizon.
    sharpness = sharpness * np.where(
        np.isfinite(batch.max_order), np.sqrt(batch.periods / cover.periods), 1
    )
    smooth = named & ~batch.approximate & (sharpness < 1.2) & (batch.level_error <= 0.5)
    count = np.select([smooth, sharpness < 3, sharpness < 8], [6, 16, 32], 64)
    return Rule(np.where(batch.approximate, np.minimum(count, 32), count), smooth, pairs)


def _computed(given: Batch, rules: FlatRules, unit: np.ndarray) -> Course:
    if unit[0] == 1:
        return computed_course(given, rules)
    nothing = np.zeros(given.demand.shape, np.int64)
    course = on_scale(Scale(given, unit, nothing, nothing, _recounted), rules)
    course.demand[:] = given.demand.moments()[0].sum(axis=1)
    if len(outsized := np.flatnonzero(np.isnan(course.error))):
        course.put(outsized, computed_course(given[outsized], take(rules, outsized)))
    return course


def _recounted(demand: Demand, unit: np.ndarray, removed: np.ndarray) -> Demand:
    return in_units(demand, unit[:, None], -removed)
