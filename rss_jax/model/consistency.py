"""Terms that are each valid but contradict one another."""

import numpy as np

from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.checks import InputError, require
from rss_jax.model.problem import Problem
from rss_jax.model.pytrees import is_traced

LEAST_WEIGHT = 1e-20
"""The last period's discounted weight; below it, float32 could not choose that period's levels."""


def require_consistent(problem: Problem) -> None:
    if problem.shortage_cost is None and problem.fill_rate is None:
        raise InputError("shortage_cost must be given, or fill_rate in its place")
    if is_traced(problem):
        return
    batch, shape = Batch.of(problem), problem.batch_shape

    def check(name: str, good: np.ndarray, rule: str) -> None:
        if not good.all():
            values = np.broadcast_to(getattr(batch, name).T, good.T.shape).T
            shaped = (array.reshape(shape + good.shape[1:]) for array in (values, good))
            require(name, next(shaped), next(shaped), rule, len(shape))

    target, unset = ~np.isnan(batch.fill_rate), np.isnan(batch.shortage_cost)
    check("fill_rate", ~target | unset.all(axis=1), "must not be given with a shortage_cost")
    check("shortage_cost", target[:, None] | ~unset, "must be a finite number")
    check("fill_rate", batch.fill_rate != 0, "must be above 0")
    least = LEAST_WEIGHT ** (1 / batch.periods)
    check("discount", batch.discount >= least, f"must be at least {least:.3g} over this horizon")
    check("must_review", batch.can_review | ~batch.must_review, "must be false where can_review is")
    check("min_order", ~(batch.min_order > batch.max_order), "must not exceed max_order")
    room = lots.smallest_order(batch) <= lots.largest_order(batch)
    check("max_order", room, "must allow a whole number of packs of at least min_order")
    if batch.salvage_value.any():
        rule = (
            "must not exceed unit_cost plus the cost of holding a unit to the end, "
            "or buying without limit would pay"
        )
        check("salvage_value", ~_profitable(batch.present_value()), rule)


def _profitable(batch: Batch) -> np.ndarray:
    arrival = np.arange(batch.periods) + batch.lead_time[:, None]
    to_the_end = np.cumsum(batch.holding_cost[:, ::-1], axis=1)[:, ::-1]
    held = np.take_along_axis(to_the_end, np.minimum(arrival, batch.periods - 1), axis=1)
    outlay = np.where(arrival < batch.periods, batch.unit_cost + held, np.inf)
    return batch.salvage_value > outlay.min(axis=1) * (1 + 1e-12)
