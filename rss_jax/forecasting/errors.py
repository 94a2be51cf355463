"""The spread and the level error, measured on past forecasts.

Over a span of periods with means m and errors d, and with a level error e,

    E sum(d^2) = sum(spread^2) + e^2 sum(m^2)    and    E sum(d)^2 = sum(spread^2) + e^2 sum(m)^2.

Each side is predicted from the item's size and from its own earlier errors, by a regression over
all items of its kind. The two equations then give the spread and the level error.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.forecasting.averages import decayed, ratio
from rss_jax.forecasting.history import KINDS, History

SPAN = 6
_MEMORIES = (6, 26)  # Half-lives of an item's own errors.
_OWN_CASES = 6  # The spans of its own at which they get half their full say.
_CATALOGUE_MEMORY = 39
_DEFAULT_WEIGHT = 20  # In cases.
# A squared error counts for at most this many times what was expected: in a regression, and among
# an item's own errors. What lies beyond is a spike, which belongs to the shape.
_FARTHEST, _FARTHEST_OWN = 16, 6
_USUAL_SPREAD, _USUAL_LEVEL_ERROR = 0.4, 0.2  # Relative to the mean.
_MOST_LEVEL_ERROR = 1.5
_LEAST_OWN_SHARE = 0.3  # Of a period's variance, that is not put down to the level.


class Errors(NamedTuple):
    """By item and date."""

    size: np.ndarray
    share: np.ndarray
    scale: np.ndarray  # of the variance, against `_first_guess`
    level_error: np.ndarray

    def variance(self, means: np.ndarray) -> np.ndarray:
        """Given the level, for means by item, date and period, or by item and period for today."""
        date = slice(None) if means.ndim == 3 else -1
        return self.scale[:, date, None] * _first_guess(
            means, self.size[:, date], self.share[:, date]
        )


def _first_guess(means: np.ndarray, size: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The variance of a period before any error has been seen: from whether it has a sale at all,
    from the size of that sale, and from whole units."""
    size, share = size[..., None], share[..., None]
    amount = _USUAL_SPREAD**2 * np.sqrt(size * np.maximum(means, size))
    return means * (size * (1 - share) + amount + np.minimum(size, 1) / 4)


def measured(history: History, dates: np.ndarray, means: np.ndarray) -> Errors:
    """For the forecasts `means`, by item, date and period ahead, with NaN where none was made."""
    span = min(SPAN, means.shape[-1])
    sales, known = history.outcomes(dates, span)
    given = ~np.isnan(means[..., :span])
    near = np.where(given, means[..., :span], 0)
    known &= given
    errors = (sales - near) * known
    size, share = history.size[:, dates], history.share[:, dates]

    def guesses(mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = _first_guess(mean, size, share).sum(axis=-1)
        shared = _USUAL_LEVEL_ERROR**2
        return own + shared * (mean**2).sum(axis=-1), own + shared * mean.sum(axis=-1) ** 2

    whole = known.sum(axis=-1) / span
    squares = (errors**2).sum(axis=-1), errors.sum(axis=-1) ** 2
    weights = whole, whole * (whole > 0.5)
    single, total = (
        full
        * _regressed(
            history, dates, near.mean(axis=-1), ratio(square, guess), weight * (guess > 0), span
        )
        for square, guess, full, weight in zip(
            squares, guesses(near * known), guesses(near), weights, strict=True
        )
    )
    mean_squares, square_of_total = (near**2).sum(axis=-1), near.sum(axis=-1) ** 2
    shared = ratio(total - single, square_of_total - mean_squares, _USUAL_LEVEL_ERROR**2)
    # However good its past forecasts were, a level is known no better than the mean of its history.
    unsure = ratio(single, mean_squares) / (np.minimum(history.seen[:, dates], 200) + 1)
    most = np.minimum((1 - _LEAST_OWN_SHARE) * ratio(single, mean_squares), _MOST_LEVEL_ERROR**2)
    shared = np.minimum(np.maximum(shared, unsure), most)
    scale = ratio(single - shared * mean_squares, _first_guess(near, size, share).sum(axis=-1), 1)
    return Errors(size, share, scale, np.sqrt(shared))


def _regressed(
    history: History,
    dates: np.ndarray,
    mean: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    span: int,
) -> np.ndarray:
    """By item and date, the expected `outcome`: a squared error over the first guess at it."""
    size, kinds = history.size[:, dates], history.kind[:, dates]
    recent = weight * 0.5 ** ((history.periods - dates) / _CATALOGUE_MEMORY)
    ones = np.ones(mean.shape)
    traits = np.stack([ones, np.log(size), np.log(mean / size + 1e-3)], axis=-1)
    common = _by_kind(kinds, traits, outcome, recent, np.zeros(3))

    relative, own = outcome / common, [ones]
    for life in _MEMORIES:
        cases = _so_far(weight, dates, span, history.periods, life)
        seen = _so_far(
            weight * np.minimum(relative, _FARTHEST_OWN), dates, span, history.periods, life
        )
        own.append(cases / (cases + _OWN_CASES) * np.log(ratio(seen, cases) + 0.01))
    return common * _by_kind(
        kinds, np.stack(own, axis=-1), relative, recent, np.array([0, 0.2, 0.7])
    )


def _so_far(
    values: np.ndarray, dates: np.ndarray, span: int, periods: int, life: float
) -> np.ndarray:
    """On each date, the decayed sum of the values of the spans that have ended."""
    first = dates[0]
    ended = np.zeros((len(values), periods - first))
    past = dates < periods
    np.add.at(ended.T, np.minimum(dates[past] + span, periods) - 1 - first, values[:, past].T)
    return decayed(ended, life)[:, dates - first]


def _by_kind(
    kinds: np.ndarray,
    traits: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    default: np.ndarray,
) -> np.ndarray:
    expected = np.ones(kinds.shape)
    for kind in KINDS:
        alike = kinds == kind
        if alike.any():
            expected[alike] = _log_linear(traits[alike], outcome[alike], weight[alike], default)
    return expected


def _log_linear(
    traits: np.ndarray, outcome: np.ndarray, weight: np.ndarray, default: np.ndarray
) -> np.ndarray:
    """The expected outcome by a gamma regression, whose coefficients are drawn to the default."""
    used = weight > 0
    cases, outcome, weight = traits[used], outcome[used], weight[used]
    curvature = (cases.T * weight) @ cases + _DEFAULT_WEIGHT * np.eye(len(default))
    coefficients = default.astype(float)
    for _ in range(40):
        surprise = np.minimum(outcome * np.exp(-cases @ coefficients), _FARTHEST) - 1
        slope = (weight * surprise) @ cases - _DEFAULT_WEIGHT * (coefficients - default)
        step = np.linalg.solve(curvature, slope)
        coefficients += step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < 2e-3:
            break
    return np.exp(traits @ coefficients)
