"""The ordering rules that a backtest compares.

Each is given the items that are due on a date, as a `Batch` whose first period is that date.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.common.imports import special
from rss_jax.model import cover, lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.level.factor import total_moments
from rss_jax.model.options import Options
from rss_jax.solver.solve import solve_flat

_SUREST = 0.9999  # Stands in for certainty where holding is free, and 1 less it for the reverse.


class Due(NamedTuple):
    """Some of the items that decide on a date, and their problem as it stands."""

    items: np.ndarray
    ahead: Batch


class Decision(NamedTuple):
    """By item. `wait` is the number of periods to the next review; `order` is NaN on failure."""

    review: np.ndarray
    order: np.ndarray
    wait: np.ndarray


def longest_wait(ahead: Batch) -> np.ndarray:
    """Half the look-ahead. Later reviews of a plan suit the horizon's end, which is not real."""
    return np.maximum((ahead.periods - ahead.lead_time) // 2, 1)


def lasting(ahead: Batch) -> Batch:
    """The problem to plan for. The end of the look-ahead is not the end of the item."""
    # A free review never hurts, and catches a change in the forecast.
    must = ahead.must_review | (ahead.can_review & (ahead.review_cost == 0))
    ongoing, salvage = np.ones_like(ahead.ongoing), np.zeros(len(ahead))
    return replace(ahead, must_review=must, ongoing=ongoing, salvage_value=salvage)


def resolved(ahead: Batch, method: str) -> Decision:
    """The first step of a new (R,s,S) plan."""
    batch = Batch.of(lasting(ahead).problem())
    results = solve_flat(batch, (len(batch),), Options.checked(method))
    order = lots.order_now(batch, *results.rules)
    return first_step(
        ahead, results.review, np.where(np.isnan(results.expected_cost), np.nan, order)
    )


def first_step(ahead: Batch, review: np.ndarray, order: np.ndarray) -> Decision:
    """Today's part of a plan. Its next review is brought forward to within `longest_wait`."""
    dates = np.arange(ahead.periods)
    in_time = ahead.can_review & (dates <= longest_wait(ahead)[:, None])
    latest = np.where(in_time, dates, 0).max(axis=1)
    latest = np.where(latest > 0, latest, _next(ahead.can_review))
    return Decision(review[:, 0], order, np.minimum(_next(review), latest))


def reorder_point(ahead: Batch, service_level: float | None) -> Decision:
    """Review whenever allowed. Below the safe level, order the EOQ, or up to that level if more."""
    wait, rate = _next(ahead.can_review), _rate(ahead)
    cycle = _economic_cycle(ahead, ahead.order_cost[:, 0])
    level = _safe_level(ahead, wait, np.maximum(cycle, wait), service_level)
    quantity = np.maximum(np.round(cycle * rate), 1).astype(np.int64)
    return _decision(ahead, level, np.maximum(level, lots.position_now(ahead) + quantity), wait)


def economic_interval(ahead: Batch) -> np.ndarray:
    """The periods between orders that balance an order and its review against holding."""
    cycle = _economic_cycle(ahead, ahead.order_cost[:, 0] + ahead.review_cost[:, 0])
    return np.clip(np.round(cycle), 1, longest_wait(ahead)).astype(np.int64)


def fixed_interval(ahead: Batch, interval: np.ndarray, service_level: float | None) -> Decision:
    """Order up to the safe level for the time until the next review's order can arrive."""
    due = np.arange(ahead.periods) >= interval[:, None]
    wait = _next((ahead.can_review & due) | ahead.must_review)
    level = _safe_level(ahead, wait, wait, service_level)
    return _decision(ahead, level, level, np.where(ahead.can_review[:, 0], wait, 1))


def _decision(ahead: Batch, level: np.ndarray, target: np.ndarray, wait: np.ndarray) -> Decision:
    """Below the `level`, order up to the `target`, in the item's lots and within its cover."""
    order = lots.order_now(ahead, ahead.can_review, level[:, None] - 1, target[:, None])
    order = np.minimum(order, cover.largest_order_now(ahead))
    return Decision(ahead.can_review[:, 0], order.astype(float), wait)


def _next(flags: np.ndarray) -> np.ndarray:
    """The first flagged period after the present one, or the end of the look-ahead."""
    return np.pad(flags[:, 1:], ((0, 0), (0, 1)), constant_values=True).argmax(axis=1) + 1


def _rate(ahead: Batch) -> np.ndarray:
    """Mean demand a period, over the time that an order placed now may have to last."""
    since = np.arange(ahead.periods) - ahead.lead_time[:, None]
    served = (since >= 0) & (since < longest_wait(ahead)[:, None])
    return ahead.demand.moments()[0].mean(axis=1, where=served)


def carrying(ahead: Batch) -> np.ndarray:
    """The cost of holding a period's demand for a period."""
    return ahead.holding_cost[:, 0] * _rate(ahead)


def _economic_cycle(ahead: Batch, fixed_cost: np.ndarray) -> np.ndarray:
    """The periods that the economic order quantity lasts; at most the look-ahead."""
    return np.minimum(np.sqrt(2 * fixed_cost / np.maximum(carrying(ahead), 1e-100)), ahead.periods)


def _safe_level(
    ahead: Batch, wait: np.ndarray, cycle: np.ndarray, service_level: float | None
) -> np.ndarray:
    """Mean demand over the lead time and the wait, plus z standard deviations.

    Unless it is given, the service level balances a unit short against a unit held for a cycle.
    Under a fill rate, z leaves the share of a cycle's demand unmet that the target allows.
    """
    covered = np.arange(ahead.periods) < (ahead.lead_time + wait)[:, None]
    means, variances = ahead.demand.moments()
    mean, variance = total_moments(means * covered, variances * covered, ahead.level_error)
    sd = np.maximum(np.sqrt(variance), 1e-100)
    saved = (1 - ahead.backorder_fraction) * ahead.unit_cost[:, 0]
    margin = np.maximum(ahead.shortage_cost[:, 0] - saved, 0)
    balanced = margin / np.maximum(margin + ahead.holding_cost[:, 0] * cycle, 1e-100)
    score = special.ndtri(np.clip(balanced, 1 - _SUREST, _SUREST))
    if service_level is not None:
        score = special.ndtri(service_level)
    elif ahead.has_target.any():
        allowed = (1 - ahead.fill_rate) * _rate(ahead) * cycle
        score = np.where(ahead.has_target, _score_for(allowed / sd), score)
    return np.maximum(np.round(mean + score * sd), 0).astype(np.int64)


def _score_for(shortage: np.ndarray) -> np.ndarray:
    """The z at which a standard normal's expected excess over z is this."""
    scores = np.linspace(special.ndtri(_SUREST), -8, 2000)
    excess = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi) - scores * special.ndtr(-scores)
    return np.where(shortage > excess[-1], -shortage, np.interp(shortage, excess, scores))
