"""A policy's course under a level error: its courses at some points of F, averaged."""

from dataclasses import replace

import numpy as np

from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.level.factor import Points, pairs, spread_factor
from rss_jax.model.demand.level.given import Named, at_points, draw_given, in_units, scalable
from rss_jax.model.demand.level.recounted import unrounded
from rss_jax.model.demand.parametric import Normal, Poisson
from rss_jax.model.evaluation import Course, Flows, figures
from rss_jax.model.policy import FlatRules, take
from rss_jax.reference.simulate import simulated_course
from rss_jax.solver.flows import computed_course, on_scale
from rss_jax.solver.level.resolution import Cover, groups
from rss_jax.solver.played import played_or_simulated
from rss_jax.solver.scale import Scale

_POINTS = {1.5: 8, 5: 16, 20: 32, 50: 64, np.inf: 160}  # By the sharpness that they serve up to.
_WITHOUT_A_TARGET = 0.65  # Times the sharpness, since a cost may be less exact than a promise.
_USUAL_RISK = 0.02
_BEYOND_THE_RISK = 0.03  # The share of it that the last stratum may have.
_ROUNDING = 1e-3  # The share that a larger unit may add to the variance of the cover.
_MOST_LEVELS = 4096
_LEAST_NAMED_UNIT = 4  # Recounting a named family in a smaller one takes longer than it saves.

_SETS = 32  # Of paths on the device, for all points together. Each point has two at least.
_MOST_TABULATED = 25_000  # Points times the width of a pmf. Beyond that, drawing is quicker.
_LEAST_WIDTH = 50  # A narrower pmf takes as long to play.
_LARGEST_PLAYED = 20_000  # Units of cover. Float32 would round the stock on a path.
_SIMULATED_SETS, _RUNS_A_SET = 8, 8192


def mixed_course(batch: Batch, rules: FlatRules) -> Course:
    return mixed_with_error(batch, rules)[0]


def mixed_with_error(batch: Batch, rules: FlatRules) -> tuple[Course, np.ndarray]:
    """The course, and the standard error of the reachable fill rate."""
    longest, usual = _covers(batch, rules)
    count, tail = _count_of_points(longest), longest.risk * _BEYOND_THE_RISK
    unit = usual.unit(_ROUNDING)
    if isinstance(batch.demand, Named):
        unit[unit < _LEAST_NAMED_UNIT] = 1
    # Where that leaves too many levels, each point is reduced and checked as any large item is.
    unit[batch.approximate | (unit < usual.least_unit(longest.mean, _MOST_LEVELS))] = 1
    drawn = batch.approximate.copy()
    if drawn.any():
        drawn &= _quicker_to_draw(longest, count)
    course, rate_error = Course.unknown(len(batch), batch.periods), np.zeros(len(batch))
    for item in np.flatnonzero(drawn)[:, None]:
        found, rate_error[item] = _simulated(batch[item], take(rules, item))
        course.put(item, found)
    for items in groups(batch.demand, count, unit > 1, batch.approximate, drawn):
        if not drawn[items[0]]:
            points = pairs(batch.level_error[items], int(count[items[0]]), tail[items])
            found, rate_error[items] = _on(points, batch[items], take(rules, items), unit[items])
            course.put(items, found)
    return course, rate_error


def _covers(batch: Batch, rules: FlatRules) -> tuple[Cover, Cover]:
    """That of the widest range of stock under these rules, and that of their usual level."""
    (review, low, high), moments = rules, unrounded(batch.demand)
    highest = np.where(review, high, 0).max(axis=1) + lots.smallest_order(batch)
    highest = np.maximum(highest, batch.initial_stock + batch.open_orders.sum(axis=1))
    widest = highest - np.where(review, low, 0).min(axis=1).clip(max=0).astype(float)
    usual = (high * review).sum(axis=1, dtype=float) / np.maximum(review.sum(axis=1), 1)
    usual = np.where(review.any(axis=1), usual, widest)
    # Against a cap on orders, demand builds up over the whole horizon.
    widest = np.where(np.isfinite(batch.max_order), np.inf, widest)
    return Cover.of(batch, moments, widest), Cover.of(batch, moments, usual)


def _count_of_points(cover: Cover) -> np.ndarray:
    sharpness = cover.sharpness * np.where(cover.batch.has_target, 1, _WITHOUT_A_TARGET)
    if not isinstance(cover.batch.demand, Named):
        sharpness = 2 * sharpness  # Rare spikes may hold most of the variance, and smooth nothing.
    if isinstance(demand := cover.batch.demand, Normal):
        # Rounding turns a narrow normal into steps in F.
        sharpness = np.where(((demand.sd < 0.5) & (demand.mean > 0)).any(axis=1), np.inf, sharpness)
    # A large error's long tail needs points of its own.
    sharpness = np.maximum(sharpness, 3 * cover.batch.level_error)
    # So do shortages that are rare and dear.
    sharpness *= np.sqrt(np.clip(_USUAL_RISK / cover.risk, 1, 16))
    return np.array(list(_POINTS.values()))[np.searchsorted(list(_POINTS), sharpness)]


def _quicker_to_draw(cover: Cover, count: np.ndarray) -> np.ndarray:
    first, last = cover.batch.demand.window(1e-6)
    width = np.maximum((last - first).mean(axis=1), _LEAST_WIDTH)
    return (count * width > _MOST_TABULATED) | (cover.mean > _LARGEST_PLAYED)


def _on(
    points: Points, batch: Batch, rules: FlatRules, unit: np.ndarray
) -> tuple[Course, np.ndarray]:
    """Each item at each of its points is an item without a level error."""
    weight, count = points.weight, points.weight.shape[1]
    each = np.repeat(np.arange(len(batch)), count)
    demand = at_points(scalable(batch.demand), points)
    demand = demand.rearranged(lambda array: array.reshape(-1, *array.shape[2:]))
    terms = replace(batch, demand=Poisson(np.zeros(batch.demand.shape)))[each]  # Light to repeat.
    given = replace(terms, demand=demand, level_error=np.zeros(len(each)))
    if batch.approximate[0]:
        course, rate_error = played_or_simulated(given, take(rules, each), max(_SETS // count, 2))
    else:
        course, rate_error = _computed(given, take(rules, each), unit[each]), np.zeros(len(each))

    *flows, mean = (
        np.einsum("ik,ikt->it", weight, array.reshape(*weight.shape, -1))
        for array in (*course.flows, course.demand)
    )
    error, unmet_error = (
        np.linalg.norm(weight * array.reshape(weight.shape), axis=1)
        for array in (course.error, given.reachable_total(course.demand) * rate_error)
    )
    return Course(Flows(*flows), mean, error), unmet_error / (batch.reachable_total(mean) + 1e-30)


def _computed(given: Batch, rules: FlatRules, unit: np.ndarray) -> Course:
    if unit[0] == 1:
        return computed_course(given, rules)
    nothing = np.zeros(given.demand.shape, np.int64)
    course = on_scale(Scale(given, unit, nothing, nothing, _recounted), rules)
    course.demand[:] = given.demand.moments()[0]
    if len(outsized := np.flatnonzero(np.isnan(course.error))):
        course.put(outsized, computed_course(given[outsized], take(rules, outsized)))
    return course


def _recounted(demand: Demand, unit: np.ndarray, removed: np.ndarray) -> Demand:
    return in_units(demand, unit[:, None], -removed)


def _simulated(item: Batch, rules: FlatRules) -> tuple[Course, np.ndarray]:
    """One item, on independent sets of runs that each spread F evenly."""
    rng, demand = np.random.default_rng(0), scalable(item[0].demand)
    copies = np.zeros(_SIMULATED_SETS, int)
    factors = (spread_factor(item.level_error[0], rng, _RUNS_A_SET) for _ in copies)
    paths = np.array([draw_given(demand, each, rng, evenly=True).T for each in factors], float)
    sets, rules = item[copies], take(rules, copies)
    course = simulated_course(sets, rules, _RUNS_A_SET, paths=paths)
    values = figures(sets, rules[0], course)
    cost_error, rate_error = (
        values[name].std(ddof=1, keepdims=True) / np.sqrt(len(copies))
        for name in ("expected_cost", "reachable_fill_rate")
    )
    flows = Flows(*(flow.mean(axis=0, keepdims=True) for flow in course.flows))
    return Course(flows, course.demand.mean(axis=0, keepdims=True), cost_error), rate_error
