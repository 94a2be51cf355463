"""The shape of demand, for kinds of item that a negative binomial describes badly.

Rare spikes are the usual case: most periods lie a little below the mean, and a few far above it.
The shape is that of the past errors of all items of the kind, each divided by its spread.
"""

import numpy as np

from rss_jax.common.imports import special
from rss_jax.forecasting.errors import Errors
from rss_jax.forecasting.history import ERRATIC, STEADY, History

LEVELS = np.array([0.01, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999])

_FEWEST_CASES = 200
_MOST_CASES = 4000  # For the comparison with a negative binomial.
_FEWEST_UNITS = 5  # Below this mean, whole units set the shape.
_WORTHWHILE = 0.02  # The gain in pinball loss that earns quantiles.
_LEADS = 3


def shaped(
    history: History, dates: np.ndarray, means: np.ndarray, errors: Errors, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sd and the quantiles about today's `centre`, given the past forecasts `means`.

    The quantiles are by item, period and level, and NaN where they would gain nothing.
    """
    spread = np.sqrt(errors.variance(centre))
    mean = means[..., :_LEADS]
    sales, known = (
        history.after(each, dates, mean.shape[-1]) for each in (history.sales, history.known)
    )
    sd = np.sqrt(errors.variance(mean) + (errors.level_error[..., None] * mean) ** 2)
    size = history.size[:, dates]
    counted = size >= _FEWEST_UNITS * _units(history.sales)[:, None]
    kinds = np.where(counted, history.kind[:, dates], -1)
    found = np.full((*centre.shape, len(LEVELS)), np.nan)
    for kind in (STEADY, ERRATIC):
        cases, items = (kinds == kind)[..., None] & (known > 0) & (sd > 0), kinds[:, -1] == kind
        if cases.sum() < _FEWEST_CASES or not items.any():
            continue
        scores = (sales[cases] - mean[cases]) / sd[cases]
        # Each case counts by its spread, as the units short or left over do.
        order = np.argsort(scores)
        below = np.cumsum(sd[cases][order])
        shape = scores[order][np.searchsorted(below, LEVELS * below[-1])]
        if _gain(scores, shape, mean[cases], sd[cases]) > _WORTHWHILE:
            found[items] = np.maximum(centre[items, :, None] + spread[items, :, None] * shape, 0)
            spread[items] *= np.sqrt(np.cov(scores, aweights=sd[cases]))
    return spread, found


def _units(sales: np.ndarray) -> np.ndarray:
    """1 for an item that sells in whole units, and 0 for one that is weighed or measured."""
    return (sales == np.rint(sales)).all(axis=1) * 1.0


def _gain(scores: np.ndarray, shape: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> float:
    """The share of pinball loss that this shape saves against a gamma distribution's."""
    some = slice(None, None, len(scores) // _MOST_CASES + 1)
    scores, sd, relative_sd = scores[some, None], sd[some, None], (sd / mean)[some, None]
    gamma = (special.gammaincinv(relative_sd**-2, LEVELS) * relative_sd**2 - 1) / relative_sd

    def loss(guess: np.ndarray) -> float:
        above = sd * (scores - guess)
        return float(np.maximum(LEVELS * above, (LEVELS - 1) * above).sum())

    return 1 - loss(shape) / max(loss(gamma), 1e-300)
