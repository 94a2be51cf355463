"""The built-in means: a blend of smoothed levels, times the seasonal index.

The blend is fitted to the catalogue's own history, for each kind of item and for near and far
periods apart. So it follows the last few periods where levels drift, and ignores them where they
are promotions. It leaves spikes out, and `spike_lift` says what they add.
"""

from itertools import pairwise

import numpy as np

from rss_jax.forecasting.averages import decayed, ratio
from rss_jax.forecasting.history import KINDS, NEW, UNSOLD, History

_HALF_LIVES = (1, 3, 9, 27)
# The weights before any evidence: of those four, the mean since the first sale, and a constant.
_DEFAULT = np.array([0.15, 0.15, 0.2, 0.3, 0.2, 0.05])
_DEFAULT_WITHIN = 0.15  # How far a weight is expected to lie from its default.
_UNTRIED_RATE, _LARGEST_START = 0.05, 5  # Of an item without a sale, in typical first sales.
_OPENING_GAPS = 3  # The usual gaps between sales that may pass before the first.
_LEADS = (0, 1, 3, 7, 13)  # Periods ahead between which one blend serves. The last serves on.
LONGEST_LEAD = _LEADS[-1]
# Neighbouring dates share their errors, and so do items. This many cases, times the root of the
# number of items, count as one.
_OVERLAP = 6
_MEMORY = 52  # The half-life of the cases.


def blended(
    history: History, dates: np.ndarray, span: int, ahead: int
) -> tuple[np.ndarray, np.ndarray]:
    """Means by item, date and period for `span` periods, and the last date's for `ahead`."""
    levels, kinds = _levels(history)[:, dates], history.kind[:, dates]
    sales, known = (
        history.after(each, dates, LONGEST_LEAD) for each in (history.calm, history.known)
    )
    index = history.index[:, dates[:, None] + np.arange(LONGEST_LEAD)]
    recent = 0.5 ** ((history.periods - dates) / _MEMORY)
    usual, size = levels @ _DEFAULT, history.size[:, dates]
    means, overlap = np.empty(index.shape), _OVERLAP * np.sqrt(len(kinds))
    for first, last in pairwise(_LEADS):
        exposure = (index[..., first:last] * known[..., first:last]).sum(axis=-1)
        rate = ratio(sales[..., first:last].sum(axis=-1), exposure)
        # A large item has more say than a small one, though far less than its sales.
        weight = recent * ratio(exposure, usual * np.sqrt(size))
        for kind in KINDS:
            alike = kinds == kind
            if kind in (NEW, UNSOLD):
                started = _first_rate((rate / size)[alike], (recent * exposure)[alike])
                level = size[alike] * started
            else:
                level = levels[alike] @ _fitted(levels[alike], rate[alike], weight[alike], overlap)
            means[alike, first:last] = level[:, None]
    leads = np.arange(ahead)
    coming = means[:, -1, np.minimum(leads, LONGEST_LEAD - 1)] * history.index[:, dates[-1] + leads]
    return means[..., :span] * index[..., :span], coming


def spike_lift(history: History) -> np.ndarray:
    """By item, the ratio of all sales to those without spikes, over all items of its kind.

    An item that has had a spike is hardly likelier than its neighbours to have the next one.
    """
    recent = 0.5 ** (np.arange(history.periods)[::-1] / _MEMORY)
    weight, lift = recent / np.sqrt(history.size[:, :-1]), np.ones(len(history.sales))
    for kind in KINDS:
        alike = history.kind[:, :-1] == kind
        sold, calm = ((each * weight).sum(where=alike) for each in (history.sales, history.calm))
        lift[history.kind[:, -1] == kind] = ratio(sold, calm, otherwise=1)
    return lift


def _levels(history: History) -> np.ndarray:
    """By item, date and ingredient of the blend."""
    sales = history.calm
    exposure = history.known * history.index[:, : history.periods]
    begun = np.maximum.accumulate(sales > 0, axis=1)
    # Zeros before the first sale count only as far as later gaps make them likely. The rest were
    # probably before the item's launch.
    sold, gaps = (decayed(each, np.inf) for each in (sales > 0, exposure * begun * (sales == 0)))
    likely = ratio(_OPENING_GAPS * (gaps + 1), sold - 1, otherwise=np.inf)
    levels = []
    for life in _HALF_LIVES:
        before = np.minimum(decayed(exposure * ~begun, life), likely)
        levels.append(ratio(decayed(sales, life), decayed(exposure * begun, life) + before))
    before = np.minimum(decayed(exposure * ~begun, np.inf), np.minimum(likely, 2))
    levels.append(ratio(decayed(sales, np.inf), decayed(exposure * begun, np.inf) + before))
    # A further sale, spread over the periods known.
    levels.append(history.size / (np.minimum(history.seen, _MEMORY) + 1))
    return np.stack(levels, axis=-1)


def _first_rate(rate: np.ndarray, weight: np.ndarray) -> float:
    """What items without a sale went on to sell in a period, counted in typical first sales."""
    sold = weight @ np.minimum(rate, _LARGEST_START)
    return (sold + _UNTRIED_RATE * _OVERLAP) / (weight.sum() + _OVERLAP)


def _fitted(levels: np.ndarray, rate: np.ndarray, weight: np.ndarray, overlap: float) -> np.ndarray:
    """The weights, none negative, with the least weighted squared error, drawn to the default."""
    from scipy.optimize import nnls

    if not weight.any():
        return _DEFAULT
    noise = weight @ (rate - levels @ _DEFAULT) ** 2 / np.count_nonzero(weight)
    pull = noise * overlap / _DEFAULT_WITHIN**2
    products = (levels.T * weight) @ levels
    pull = max(pull, 1e-9 * products.trace(), 1e-300)
    root = np.linalg.cholesky(products + pull * np.eye(len(_DEFAULT)))
    target = np.linalg.solve(root, (weight * rate) @ levels + pull * _DEFAULT)
    return nnls(root.T, target)[0]
