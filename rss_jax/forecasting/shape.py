"""The shape of demand, for kinds of item that a negative binomial describes badly.

With rare spikes, most periods lie a little below the mean, and a few far above it. The shape is
that of the *scores* of all items of the kind: their past errors over their spreads.

Lumpy demand has no sale in many periods, and many units in the others. Its shape is compound: a
chance of a sale, and a gamma distribution of that sale's size.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.common.imports import special
from rss_jax.forecasting.averages import equal_say, ratio
from rss_jax.forecasting.errors import Errors
from rss_jax.forecasting.history import INTERMITTENT, KINDS, RARE, STEADY, History, in_whole_units

LEVELS = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999])

_LEADS = 3
_FEWEST_CASES = 200
_MOST_CASES = 4000  # For the comparison with a negative binomial.
_FEWEST_UNITS = 5  # Below this size of sale, whole units set the shape.
_WORTHWHILE = 0.02  # The gain in pinball loss that earns quantiles.
# Quantiles are judged on the cases that they come from. By chance alone they then gain about 4 over
# the number of cases, and seldom more than this over it.
_LUCKY_GAIN = 12
_HIGH = 2  # A score above this is a peak.
_MORE_ZEROS = 0.1  # As a share of the periods.
_LEAST_SIZE_VARIANCE = 0.05  # Of a lumpy item's sales, over the square of their mean.


class Shape(NamedTuple):
    """Of the scores of one kind of item, given the level."""

    quantiles: np.ndarray
    mean: float
    sd: float


def shapes(
    history: History, dates: np.ndarray, means: np.ndarray, errors: Errors
) -> Iterator[tuple[np.ndarray, Shape]]:
    """The items that need a shape today, a kind at a time, judged by the past forecasts `means`."""
    mean = means[..., :_LEADS]
    sales, known = (
        history.after(each, dates, mean.shape[-1]) for each in (history.sales, history.known)
    )
    shared = (errors.level_error[..., None] * mean) ** 2
    sd = np.sqrt(errors.variance(mean) + shared)
    kinds = _kinds_with_shapes(history)[:, dates]
    cases = (kinds >= STEADY)[..., None] & (known > 0) & (sd > 0)
    scores = ratio(sales - mean, sd)
    # Each case counts by its spread, as the units short or left over do.
    weight = sd * _as_events(cases, scores > _HIGH)
    weight *= equal_say(weight.sum(axis=(1, 2), where=cases))[:, None, None]
    for kind in KINDS[STEADY:]:
        own, items = cases & (kinds == kind)[..., None], kinds[:, -1] == kind
        if own.sum() < _FEWEST_CASES:  # Such as in a small catalogue, just after its first spike.
            own = cases & items[:, None, None]
        if own.sum() < _FEWEST_CASES or not items.any():
            continue
        found = _shape(scores[own], weight[own])
        gain = _gain(scores[own], weight[own], found.quantiles, sd[own] / mean[own])
        if gain > max(_WORTHWHILE, _LUCKY_GAIN / own.sum()):
            level_share = float(np.median(shared[own] / sd[own] ** 2))
            yield items, found._replace(quantiles=_given_level(found.quantiles, level_share))


def lumpy(history: History, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """By item, whether far more of its periods lack a sale than a negative binomial allows."""
    rate, variance = mean.mean(axis=1), (sd**2).mean(axis=1)
    excess = np.maximum(ratio(variance, rate) - 1, 1e-6)
    allowed = np.exp(-rate * np.log1p(excess) / excess)
    lacking = 1 - rate / history.size[:, -1]
    with_gaps = np.isin(_kinds_with_shapes(history)[:, -1], (RARE, INTERMITTENT))
    return with_gaps & (lacking > allowed + _MORE_ZEROS)


def compound_quantiles(mean: np.ndarray, sd: np.ndarray, size: np.ndarray | float) -> np.ndarray:
    """At `LEVELS`, on a new last axis, for demand whose sales have about this mean `size`.

    The size gives way where the mean and sd need a smaller one. With 0, every period has a sale.
    """
    square = mean**2 + sd**2
    least_chance = (1 + _LEAST_SIZE_VARIANCE) * ratio(mean**2, square)
    chance = np.maximum(ratio(mean, np.asarray(size), otherwise=1), least_chance).clip(1e-12, 1)
    size_variance = np.maximum(chance * ratio(square, mean**2) - 1, 1e-6)[..., None]
    among_sales = np.maximum(1 - (1 - LEVELS) / chance[..., None], 0)
    relative_size = special.gammaincinv(1 / size_variance, among_sales) * size_variance
    return (mean / chance)[..., None] * relative_size


def _kinds_with_shapes(history: History) -> np.ndarray:
    """By item and date, its kind, or -1 where it sells so few units that those set the shape."""
    few_units = in_whole_units(history.sales)[:, None] & (history.size < _FEWEST_UNITS)
    return np.where(few_units, -1, history.kind)


def _as_events(cases: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Weights under which a promotion of many items at once counts as one ordinary period's peaks.

    Otherwise a few such periods would set the tail for all.
    """
    together = (cases & high).sum(axis=0)
    usual = together.sum() / max(cases.any(axis=0).sum(), 1)
    return np.where(high, np.minimum(ratio(usual + np.sqrt(usual), together, otherwise=1), 1), 1)


def _shape(scores: np.ndarray, weight: np.ndarray) -> Shape:
    """The weighted quantiles, and the moments without what lies beyond the last of them."""
    order = np.argsort(scores)
    below = np.cumsum(weight[order])
    quantiles = scores[order][np.searchsorted(below, LEVELS * below[-1])]
    scores = np.minimum(scores, quantiles[-1])
    mean = np.average(scores, weights=weight)
    return Shape(quantiles, mean, np.sqrt(np.average((scores - mean) ** 2, weights=weight)))


def _given_level(quantiles: np.ndarray, level_share: float) -> np.ndarray:
    """With the level error taken out of the body, where it lies, and not out of the tail."""
    low, median, high, top = np.interp([0.1, 0.5, 0.8, 0.9], LEVELS, quantiles)
    variance = max((high - low) / (special.ndtri(0.8) - special.ndtri(0.1)), 1e-9) ** 2
    narrowing = np.sqrt(max(1 - level_share / variance, 1 / 9) / max(1 - level_share, 1e-9))
    body = np.minimum(quantiles, top)
    return median + (body - median) * narrowing + (quantiles - body)


def _gain(
    scores: np.ndarray, weight: np.ndarray, quantiles: np.ndarray, relative_sd: np.ndarray
) -> float:
    """The share of pinball loss that these quantiles save against a gamma distribution's."""
    some = slice(None, None, len(scores) // _MOST_CASES + 1)
    scores, weight, relative_sd = (each[some, None] for each in (scores, weight, relative_sd))
    gamma = (special.gammaincinv(relative_sd**-2, LEVELS) * relative_sd**2 - 1) / relative_sd

    def loss(outcomes: np.ndarray, guess: np.ndarray) -> float:
        above = weight * (outcomes - guess)
        return float(np.maximum(LEVELS * above, (LEVELS - 1) * above).sum())

    # Neither could have met the largest spikes, whose loss would hide the difference.
    ordinary = loss(np.minimum(scores, 2 * _HIGH), gamma)
    return (loss(scores, gamma) - loss(scores, quantiles)) / max(ordinary, 1e-300)
