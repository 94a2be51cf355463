"""A policy's expected flows, from the forward kernel."""

from dataclasses import replace

import numpy as np

from rss_jax.engine.grids import Grids, feasible, widen
from rss_jax.engine.packing import from_user, on_grid
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels import programs
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.forward import Blend
from rss_jax.kernels.item import Rules
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Course, Flows, figures
from rss_jax.model.policy import FlatRules, take
from rss_jax.solver.outsized import Excess
from rss_jax.solver.scale import Scale, slices, too_fine

_ERROR = 3e-5  # The share of the cost that a reduced grid aims at.


def computed_course(batch: Batch, rules: FlatRules) -> Course:
    """Exact on a unit grid; a large item is reduced, and gets an estimate of the error."""
    # A `max_cover` only limits the choice of levels, and should not cost another compilation.
    batch = replace(batch, max_cover=np.full(len(batch), np.nan))
    survey = Survey.of(batch)
    excess = Excess.for_costing(batch, survey, rules)
    if not excess.any():
        return _on_some_grid(batch, survey, rules)
    kept = excess.kept()
    course = _on_some_grid(kept, Survey.of(kept), excess.kept_rules(rules, survey))
    return course._replace(flows=excess.real_flows(course.flows))


def _on_some_grid(batch: Batch, survey: Survey, rules: FlatRules) -> Course:
    _, _, grids, _ = layout(survey, rules)
    large = too_fine(survey, grids)
    items = np.flatnonzero(large)
    large[items] = Scale.fit(survey[items], batch[items], grids.take(items), _ERROR, True).changes
    course, items = Course.unknown(len(batch), batch.periods), np.flatnonzero(~large)
    course.put(items, _on_grid(survey[items], take(rules, items)))
    for remove in (True, False):
        for items in slices(np.flatnonzero(large & np.isnan(course.error)), batch.periods):
            scale = Scale.fit(survey[items], batch[items], grids.take(items), _ERROR, remove)
            course.put(items, _reduced(scale, take(rules, items)))
    course.demand[:] = survey.mean
    return course


def _reduced(scale: Scale, rules: FlatRules) -> Course:
    """The error is taken to be the change that a unit twice as large makes."""
    rough = replace(scale, unit=np.where(scale.unit > 1, 2 * scale.unit, 1))
    courses = [on_scale(each, rules) for each in (scale, rough)]
    costs = [figures(scale.batch, rules[0], course)["expected_cost"] for course in courses]
    return courses[0]._replace(error=np.abs(costs[0] - costs[1]))


def on_scale(scale: Scale, rules: FlatRules) -> Course:
    review, low, high = scale.reduced_rules(rules)
    stock = scale.supplies()[0]
    whole = [np.floor(level).astype(np.int64) for level in (stock, low, high)]
    survey = Survey.of(scale.reduced()).changed(initial_stock=whole[0])
    shares = (level - floor for level, floor in zip((stock, low, high), whole, strict=True))
    blend = Blend(*(share.astype(survey.dtype) for share in shares))
    course = _on_grid(survey, (review, whole[1], whole[2]), blend)
    (stock, shortage, unmet, stockout, orders, ordered), unit = course.flows, scale.unit[:, None]
    flows = Flows(
        stock * unit, shortage * unit, unmet * unit, stockout, orders, ordered * unit + scale.bought
    )
    # Removing demand is right only if the order that would have met it is certain.
    wrong = ((scale.bought > 0) & (orders < 1 - 1e-5)).any(axis=1)
    return course._replace(flows=Flows(*(np.where(wrong[:, None], np.nan, flow) for flow in flows)))


def layout(survey: Survey, user_rules: FlatRules) -> tuple[Survey, Rules, Grids, np.ndarray]:
    """The survey less its surplus stock, the kernels' rules, their grids, and that surplus."""
    rules = from_user(survey, user_rules)
    survey, surplus = survey.without_surplus(rules.reorder.max(axis=1).clip(0) + 2)
    # One level stands for all those that order alike.
    batch, deepest = survey.batch, _least_at_reviews(survey, rules, surely=True)
    lowest = np.maximum(rules.reorder.min(axis=1), deepest)
    if lots.has_lots(batch).any():
        # With packs or a cap no two levels do. The kernel says if this guess is too shallow.
        by_level = (batch.pack_size > 1) | np.isfinite(batch.max_order)
        likely = _least_at_reviews(survey, rules, surely=False)
        beyond_minimum = rules.order_up_to.min(axis=1) - lots.smallest_order(batch)
        lowest = np.minimum(lowest, np.where(by_level, likely, np.maximum(beyond_minimum, likely)))
    lowest = np.where(survey.loses_sales, survey.floor, lowest)
    top = rules.order_up_to.max(axis=1) + lots.smallest_order(survey.batch)
    top = np.maximum(top, np.maximum(survey.opening_level + 1, survey.supply))
    return survey, rules, Grids(np.minimum(lowest, -1), top, np.ones_like(top)), surplus


def _least_at_reviews(survey: Survey, rules: Rules, surely: bool) -> np.ndarray:
    """No review finds a lower level than this: `surely`, or unless several rare demands meet."""
    most, power = lots.largest_order(survey.batch).astype(float), 1 if surely else 2
    level, (least, swing) = survey.opening_level.astype(float), np.zeros((2, len(survey)))
    for t, (review, reorder) in enumerate(zip(rules.review.T, rules.reorder.T, strict=True)):
        worst = level - swing ** (1 / power)
        least = np.where(review, np.minimum(least, worst), least)
        orders = review & (reorder >= worst)
        level = np.where(orders, np.minimum(reorder + 1, worst + most), level) - survey.mean[:, t]
        swing = swing * ~orders + np.maximum(survey.last[:, t] - survey.mean[:, t], 0) ** power
    return np.maximum(np.floor(least) - 2, survey.floor).astype(np.int64)


def _on_grid(survey: Survey, user_rules: FlatRules, blend: Blend | None = None) -> Course:
    survey, rules, grids, surplus = layout(survey, user_rules)
    survey = replace(survey, as_lots=bool(lots.has_lots(survey.batch).any()))
    course, pending = Course.unknown(*survey.mean.shape), np.arange(len(survey))
    while len(pending):
        pending = pending[feasible(survey[pending], grids.take(pending))]
        again, indices = np.zeros(len(survey), bool), on_grid(rules, grids.lowest)
        for chunk in run(programs.flows, survey, grids, pending, indices, blend, pad_rows=False):
            flows, spills = chunk.output
            cut_off = CutOff(spills & False, spills, spills & False)
            redo, wider = widen(survey[chunk.items], chunk.grids, chunk.grids, cut_off, 1)
            again[chunk.items], grids.lowest[chunk.items] = redo, wider.lowest
            for array, values in zip(course.flows, flows, strict=True):
                array[chunk.items[~redo]] = values[~redo]
        pending = np.flatnonzero(again)
    flows = course.flows._replace(stock=course.flows.stock + surplus[:, None])
    return Course(flows, survey.mean.copy(), 0 * flows.stock[:, 0])
