"""The spread and the level error, measured on past forecasts.

Over a span of periods with means m and errors d, and with a level error e,

    E sum(d^2) = sum(spread^2) + e^2 sum(m^2)    and    E sum(d)^2 = sum(spread^2) + e^2 sum(m)^2.

Each side is predicted from the item's size and from its own earlier errors, by a regression over
all items of its kind. The second is predicted as a multiple of the first, which a single large
order leaves near 1, since it adds the same to both. The two equations then give the spread and the
level error.
"""

from typing import NamedTuple

import numpy as np

from rss_jax.forecasting.averages import decayed, ratio
from rss_jax.forecasting.history import KINDS, SPIKE, History

SPAN = 6
_MEMORY = 26  # The half-life of an item's own errors.
_OWN_CASES = 40  # The spans of its own at which they get half their full say.
_OWN_SAY = 0.7  # Before any evidence: the power of its own errors' ratio to the usual.
_CATALOGUE_MEMORY = 39
_DEFAULT_WEIGHT = 20  # In cases.
# A squared error counts for at most this many times what was expected: in a regression, and among
# an item's own errors.
_FARTHEST, _FARTHEST_OWN = 16, 6
_USUAL_SPREAD, _USUAL_LEVEL_ERROR = 0.4, 0.2  # Relative to the mean.
_HEAVIEST = 4  # In ordinary spans: the most that one with large errors counts for in a level error.
# A small mean with a wide spread stands for rare, huge sales. Those are taken to be at most so many
# times the item's usual sale.
_LARGEST_SALES = 5
_LEAST_OWN_SHARE = 0.1  # Of a period's variance, that is not put down to the level.


class Errors(NamedTuple):
    """By item and date. `size` and `share` are as in `History`."""

    size: np.ndarray
    share: np.ndarray
    scale: np.ndarray  # of the variance, against `_first_guess`
    level_error: np.ndarray

    def variance(self, means: np.ndarray) -> np.ndarray:
        """Given the level, for means by item, date and period, or by item and period for today."""
        date = slice(None) if means.ndim == 3 else -1
        size, share = self.size[:, date], self.share[:, date]
        variance = self.scale[:, date, None] * _first_guess(means, size, share)
        return np.minimum(variance, _LARGEST_SALES * means * np.maximum(means, size[..., None]))


def _first_guess(means: np.ndarray, size: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The variance of a period before any error has been seen: from whether it has a sale at all,
    from the size of that sale, and from whole units."""
    size, share = size[..., None], share[..., None]
    amount = _USUAL_SPREAD**2 * np.sqrt(size * np.maximum(means, size))
    return means * (size * (1 - share) + amount + np.minimum(size, 1) / 4)


def measured(
    history: History,
    dates: np.ndarray,
    means: np.ndarray,
    most_level_error: float,
    level_error: np.ndarray | None = None,
) -> Errors:
    """The errors to expect of the forecasts `means`, made on these `dates`.

    They are by item, date and period of a span, with NaN where none was made. A span of one period
    cannot show a level error, so that must then be given, by item.
    """
    span = means.shape[-1]
    sales, calm, known = (
        history.after(each, dates, span) for each in (history.sales, history.calm, history.known)
    )
    known, means = (known > 0) & ~np.isnan(means), np.nan_to_num(means)
    # Spikes belong to the shape. A peak that the forecast foresaw is no spike.
    sales = np.minimum(sales, np.maximum(calm, SPIKE * means))
    errors, complete = (sales - means) * known, known.mean(axis=-1)
    size, share = history.size[:, dates], history.share[:, dates]
    guess = _first_guess(means, size, share)

    def expected(squares: np.ndarray, usual: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """By item and date, the ratio to expect between these squared errors and the usual."""
        outcome, weight = ratio(squares, usual), weight * (usual > 0)
        return _regressed(history, dates, means.mean(axis=-1), outcome, weight, span)

    def of_periods(among: np.ndarray | bool) -> np.ndarray:
        """The usual sum of the squared errors, over these periods of each span."""
        return ((guess + (_USUAL_LEVEL_ERROR * means) ** 2) * among).sum(axis=-1)

    def of_total(among: np.ndarray | bool) -> np.ndarray:
        """The usual square of their sum."""
        own, mean = (guess * among).sum(axis=-1), (means * among).sum(axis=-1)
        return own + (_USUAL_LEVEL_ERROR * mean) ** 2

    squares = (errors**2).sum(axis=-1)
    scale = expected(squares, of_periods(known), complete)
    single, mean_squares = scale * of_periods(True), (means**2).sum(axis=-1)
    if level_error is None:
        weight = np.where(complete > 0.5, complete, 0)
        weight *= np.minimum(ratio(squares, scale * of_periods(known)), _HEAVIEST)
        usual = squares * ratio(of_total(known), of_periods(known))
        total = scale * expected(errors.sum(axis=-1) ** 2, usual, weight)
        across = means.sum(axis=-1) ** 2 - mean_squares
        shared = ratio(total * of_total(True) - single, across, _USUAL_LEVEL_ERROR**2)
    else:
        shared = level_error[:, None] ** 2
    relative = ratio(single, mean_squares)
    # However good its past forecasts were, a level is known no better than the mean of its history.
    shared = np.maximum(shared, relative / (history.seen[:, dates] + 1))
    shared = np.minimum(shared, np.minimum((1 - _LEAST_OWN_SHARE) * relative, most_level_error**2))
    own = ratio(single - shared * mean_squares, guess.sum(axis=-1), 1)
    return Errors(size, share, own, np.sqrt(shared))


def _regressed(
    history: History,
    dates: np.ndarray,
    mean: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    span: int,
) -> np.ndarray:
    """By item and date, the expected `outcome`: a squared error over the first guess at it."""
    size, kinds = history.size[:, dates], history.calm_kind[:, dates]
    recent = weight * 0.5 ** ((history.periods - dates) / _CATALOGUE_MEMORY)
    ones = np.ones(mean.shape)
    traits = np.stack([ones, np.log(size), np.log(mean / size + 1e-3)], axis=-1)
    common = _by_kind(kinds, traits, outcome, recent, np.zeros(3))

    relative = outcome / common
    cases = _so_far(weight, dates, span, history.periods)
    seen = _so_far(weight * np.minimum(relative, _FARTHEST_OWN), dates, span, history.periods)
    own = cases / (cases + _OWN_CASES) * np.log(ratio(seen, cases) + 0.01)
    traits = np.stack([ones, own], axis=-1)
    return common * _by_kind(kinds, traits, relative, recent, np.array([0, _OWN_SAY]))


def _so_far(values: np.ndarray, dates: np.ndarray, span: int, periods: int) -> np.ndarray:
    """On each date, the decayed sum of the values of the spans that have ended."""
    first = dates[0]
    ended = np.zeros((len(values), periods - first))
    past = dates < periods
    np.add.at(ended.T, np.minimum(dates[past] + span, periods) - 1 - first, values[:, past].T)
    return decayed(ended, _MEMORY)[:, dates - first]


def _by_kind(
    kinds: np.ndarray,
    traits: np.ndarray,
    outcome: np.ndarray,
    weight: np.ndarray,
    default: np.ndarray,
) -> np.ndarray:
    """The expected outcome of every case, by one regression for each kind of item."""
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
