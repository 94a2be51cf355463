"""The cost curve behind one review's s and S.

Let H(y) be the expected cost from the review on if the position after ordering is y and the policy
is followed from then on, plus the unit cost of y. At position x, not ordering costs H(x), and
ordering q units costs K + H(x + q); the unit cost of x itself is in both. So the best S is where H
is lowest, and an order pays where H is above the second curve, which is flat unless there are lots.

Each H(y) is an evaluation of the remaining periods, so it holds for any policy and terms.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.level.factor import total_moments
from rss_jax.model.evaluation import figures
from rss_jax.model.policy import Policy, flat_rules
from rss_jax.model.problem import SCHEDULES, TERMS
from rss_jax.report.subject import Subject, index, may_order
from rss_jax.solver.evaluate import course_of

MOST_POINTS = 300


class Curve(NamedTuple):
    """Costs by position. `ordering` is NaN where an order up to S would be for nothing."""

    period: int
    positions: np.ndarray
    waiting: np.ndarray
    ordering: np.ndarray
    reorder_level: int | None  # None if the review never orders
    order_up_to: int
    estimated: bool  # for a very large item, on a reduced grid


def cost_curve(subject: Subject, period: int | None) -> Curve:
    period = _checked_period(subject, period)
    rest = _remainder(subject, period)
    review, low, high = (rule[0, period:] for rule in subject.rules)
    reorder_level = int(low[0]) if may_order(subject.batch, subject.rules)[0, period] else None
    positions = _positions(rest, reorder_level, int(high[0]))

    def at(levels: np.ndarray) -> Batch:
        return replace(rest[np.zeros(len(levels), int)], initial_stock=levels)

    always = (np.array([[True]]), high[None, :1] - 1, high[None, :1])
    quantity = lots.order_now(at(positions), *always)
    levels, where = np.unique([positions, positions + quantity], return_inverse=True)
    later = Policy(np.append(False, review[1:]), low, high)
    rules = flat_rules(later, (len(levels), rest.periods))
    with reusing_shapes():
        course = course_of(at(levels), rules)
    costs = figures(at(levels), rules[0], course)["expected_cost"] + rest.unit_cost[0, 0] * levels
    costs += _unmet_price(subject, period) * course.flows.unmet[:, rest.lead_time[0] :].sum(axis=1)
    if np.isnan(costs).any():
        raise InputError("the item needs too many stock levels. Count it in larger units.")
    waiting, reached = costs[where.reshape(2, -1)]
    ordering = np.where(quantity > 0, rest.order_cost[0, 0] + reached, np.nan)
    estimated = bool(course.error.any())
    return Curve(period, positions, waiting, ordering, reorder_level, int(high[0]), estimated)


def _checked_period(subject: Subject, period: int | None) -> int:
    batch, reviews = subject.batch, np.flatnonzero(subject.rules[0][0])
    if batch.approximate[0]:
        raise InputError(
            "lost sales with a lead time have no cost curve: the cost depends on when each order "
            "arrives, and not on the position alone"
        )
    if not len(reviews):
        raise InputError("the policy has no review, so there is no s and S to explain")
    period = int(reviews[0]) if period is None else index("period", period, batch.periods)
    if period not in reviews:
        raise InputError(
            f"period {period} has no review. The reviews are in {reviews.tolist()}, counting from 0"
        )
    if period > 0 and batch.level_error[0] > 0:
        raise InputError(
            "with a level_error, only a review in period 0 has a cost curve: later, the cost "
            "depends on how high demand has turned out, and not on the position alone"
        )
    if period + batch.lead_time[0] >= batch.periods:
        raise InputError(
            f"an order in period {period} would arrive after the last period, "
            "so no position is better than another"
        )
    return period


def _remainder(subject: Subject, period: int) -> Batch:
    """The problem from this period on, in its money, with all of the position as initial stock."""
    batch, lead_time = subject.batch, subject.batch.lead_time[0]
    names = [name for name, term in TERMS.items() if term.by_period] + list(SCHEDULES)
    terms = {name: getattr(batch, name)[:, period:].copy() for name in names}
    if batch.has_target[0]:  # It was planned as if it lived on.
        terms |= {"ongoing": np.ones(1, np.int64), "shortage_cost": 0 * terms["holding_cost"]}
    terms["open_orders"][:, : lead_time + 1] = 0
    # Until the order arrives, the stock is not the position, and the decision changes no cost.
    terms["holding_cost"][:, :lead_time] = terms["shortage_cost"][:, :lead_time] = 0
    terms["must_review"][:, 0] = False
    demand = batch.demand.rearranged(lambda array: array[:, period:])
    return replace(batch, demand=demand, fill_rate=np.array([np.nan]), **terms)


def _unmet_price(subject: Subject, period: int) -> float:
    """What a fill-rate target made a unit of unmet demand cost, in this period's money."""
    if not subject.batch.has_target[0]:
        return 0
    if np.isnan(subject.shortage_cost[0]):
        raise InputError(
            "with a fill_rate, the curve needs the shortage cost that was found for it: "
            "pass the Solution, not its policy"
        )
    return subject.shortage_cost[0] / subject.batch.discount[0] ** period


def _positions(rest: Batch, reorder_level: int | None, order_up_to: int) -> np.ndarray:
    """Whole positions from below s to above S: all of them, or an even choice with s and S."""
    marks = [order_up_to] if reorder_level is None else [reorder_level, order_up_to]
    mean, variance = (moment[0, : rest.lead_time[0] + 1] for moment in rest.demand.moments())
    spread = np.sqrt(total_moments(mean, variance, rest.level_error[0])[1])
    width = max(order_up_to - marks[0], 2 * spread, 4)
    lowest = marks[0] - int(np.ceil(width / 2))
    if rest.backorder_fraction[0] == 0:
        lowest = max(lowest, min(marks[0], 0))
    highest = order_up_to + int(max(np.ceil(width), lots.smallest_order(rest)[0]))
    even = np.linspace(lowest, highest, min(highest - lowest + 1, MOST_POINTS)).round()
    return np.union1d(even.astype(np.int64), [*marks, marks[0] + 1])
