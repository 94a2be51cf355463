"""The built-in means: a blend of smoothed levels, times the seasonal index.

The blend is fitted to the catalogue's own history, for each kind of item and for near and far
periods apart. So it follows the last few periods where levels drift, and ignores them where they
are promotions. It leaves spikes out, and `spike_lift` says what they add.
"""

from itertools import pairwise

import numpy as np

from rss_jax.forecasting.averages import decayed, equal_say, ratio
from rss_jax.forecasting.history import KINDS, NEW, UNSOLD, YOUNG, History

_HALF_LIVES = (1, 3, 9, 27)
# The weights before any evidence: of those four, the mean since the first sale, and a constant.
_DEFAULT = np.array([0.15, 0.15, 0.2, 0.3, 0.2, 0.05])
_DEFAULT_WITHIN = 0.15  # How far a weight is expected to lie from its default.
_UNTRIED_RATE, _LARGEST_START = 0.05, 5  # Of an item without a sale, in typical first sales.
_OPENING_GAPS = 3  # The usual gaps between sales that may pass before the first.
_LEADS = (0, 1, 3, 7, 13)  # Periods ahead between which one blend serves. The last serves on.
LONGEST_LEAD = _LEADS[-1]
# Neighbouring dates share their errors, and so do items. This many cases, times the fourth root of
# the number of items, count as one.
_OVERLAP = 6
_MEMORY, _LONG_MEMORY = 26, 52  # The half-lives of the cases, and of the spikes.
_MISSED_BY_CHANCE, _SILENT_HALF_LIFE = 2, 3  # In periods that should have had a sale.
# A fill rate would stock a whole sale for any rate above 0, so a smaller one than this is none.
_DEAD_BELOW = 1e-3  # Of the usual sale.
_TRICKLE = 0.7  # Of the usual rate.
_LATEST, _USUAL = 0, 3  # Among the levels: those with the shortest half-life and the longest.
_FEW_LAUNCHES = 10  # So many have half of the full say in a young item's level.
_ORDINARY_LAUNCH = 0.95  # No launch counts for more than this quantile of them all.
_ALIKE_WITHIN = 4  # The most that other launches are taken to differ from an item, as a factor.


def blended(
    history: History, dates: np.ndarray, span: int, ahead: int
) -> tuple[np.ndarray, np.ndarray]:
    """Means by item, date and period for `span` periods, and the last date's for `ahead`."""
    levels, kinds, size = _levels(history), history.kind[:, dates], history.size[:, dates]
    sales, known = (
        history.after(each, dates, LONGEST_LEAD) for each in (history.calm, history.known)
    )
    index = history.index[:, dates[:, None] + np.arange(LONGEST_LEAD)]
    recent = 0.5 ** ((history.periods - dates) / _MEMORY)
    # A large item has more say than a small one, though far less than its sales.
    say = ratio(1.0, levels[:, dates] @ _DEFAULT * np.sqrt(size))
    levels = _faded(history, levels)[:, dates]
    usual, means = levels @ _DEFAULT, np.empty(index.shape)
    overlap = _OVERLAP * np.count_nonzero(history.seen[:, -1]) ** 0.25
    for first, last in pairwise(_LEADS):
        exposure = (index[..., first:last] * known[..., first:last]).sum(axis=-1)
        rate = ratio(sales[..., first:last].sum(axis=-1), exposure)
        weight, level = recent * exposure, np.zeros(kinds.shape)
        influence = weight * say * (usual**2 + (rate - usual) ** 2)
        for kind in KINDS:
            alike = kinds == kind
            if kind in (NEW, UNSOLD):
                started = _first_rate((rate / size)[alike], weight[alike])
                # The longer an item has been on sale in vain, the less it is likely to sell.
                started = np.minimum(started, 1 / (history.seen[:, dates][alike] + 1))
                level[alike] = size[alike] * started
            else:
                fair = weight * say * equal_say(influence.sum(axis=1, where=alike))[:, None]
                blend = _fitted(levels[alike], rate[alike], fair[alike], overlap)
                level[alike] = levels[alike] @ blend
        level = _with_other_launches(history, dates, level, rate, weight)
        means[..., first:last] = level[..., None]
    leads = np.arange(ahead)
    coming = means[:, -1, np.minimum(leads, LONGEST_LEAD - 1)] * history.index[:, dates[-1] + leads]
    dead = (means[:, -1].max(axis=1) < _DEAD_BELOW * size[:, -1]) & (kinds[:, -1] > UNSOLD)
    coming[dead] = 0
    return means[..., :span] * index[..., :span], coming


def spike_lift(history: History) -> np.ndarray:
    """By item, the ratio of all sales to those without spikes, over all items of its kind.

    An item that has had a spike is hardly likelier than its neighbours to have the next one.
    """
    recent = 0.5 ** (np.arange(history.periods)[::-1] / _LONG_MEMORY)
    weight, lift = recent / np.sqrt(history.size[:, :-1]), np.ones(len(history.sales))
    for kind in KINDS:
        alike = history.kind[:, :-1] == kind
        sold, calm = ((x * weight).sum(axis=1, where=alike) for x in (history.sales, history.calm))
        say = equal_say(sold)
        lift[history.kind[:, -1] == kind] = ratio(say @ sold, say @ calm, otherwise=1)
    return lift


def _levels(history: History) -> np.ndarray:
    """By item, date and ingredient of the blend."""
    sales = history.calm
    exposure = history.known * history.index[:, : history.periods]
    begun = np.maximum.accumulate(sales > 0, axis=1)
    # Zeros before the first sale count only as far as later gaps make them likely. The rest were
    # probably before the item's launch. A young item has had no time for gaps.
    sold, gaps = (decayed(each, np.inf) for each in (sales > 0, exposure * begun * (sales == 0)))
    likely = ratio(_OPENING_GAPS * (gaps + 1), sold - 1, otherwise=np.inf)
    likely[history.kind == YOUNG] = 0
    levels = []
    for life in _HALF_LIVES:
        before = np.minimum(decayed(exposure * ~begun, life), likely)
        levels.append(ratio(decayed(sales, life), decayed(exposure * begun, life) + before))
    before = np.minimum(decayed(exposure * ~begun, np.inf), np.minimum(likely, 2))
    levels.append(ratio(decayed(sales, np.inf), decayed(exposure * begun, np.inf) + before))
    # A further sale, spread over the periods known.
    levels.append(history.size / (np.minimum(history.seen, _LONG_MEMORY) + 1))
    return np.stack(levels, axis=-1)


def _faded(history: History, levels: np.ndarray) -> np.ndarray:
    """The levels, with the older sales forgotten once an item has been too quiet for too long.

    A period is quiet if it sells nothing, or a trickle beside the item's usual rate. The time is
    counted in the other periods that the item should have had by now. So a slow mover is given
    time, and so is an item that is out of season.
    """
    index = history.index[:, : history.periods]
    busy = history.sales > _TRICKLE * levels[:, :-1, _USUAL] * index
    dates = np.arange(history.periods + 1)
    since = np.maximum.accumulate(np.where(np.pad(busy, ((0, 0), (1, 0))), dates, 0), axis=1)
    exposure = decayed(history.known * np.minimum(index, 1), np.inf)
    # Two further quiet periods keep one or two early sales from looking regular.
    share = decayed(busy, _MEMORY) / (decayed(history.known, _MEMORY) + 2)
    quiet_for = exposure - np.take_along_axis(exposure, since, axis=1)
    missed = quiet_for * np.take_along_axis(share, since, axis=1)
    kept = 0.5 ** (np.maximum(missed - _MISSED_BY_CHANCE, 0) / _SILENT_HALF_LIFE)
    latest = np.minimum(levels, levels[..., _LATEST, None])
    return latest + (levels - latest) * kept[..., None]


def _first_rate(rate: np.ndarray, weight: np.ndarray) -> float:
    """What items without a sale went on to sell in a period, counted in typical first sales."""
    sold = weight @ np.minimum(rate, _LARGEST_START)
    return (sold + _UNTRIED_RATE * _OVERLAP) / (weight.sum() + _OVERLAP)


def _with_other_launches(
    history: History, dates: np.ndarray, level: np.ndarray, rate: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """By item and date: the `level`, with a young item's drawn to what young items went on to sell.

    The others count for one period beside its own, and for less while there have been few.
    """
    young = (history.kind[:, dates] == YOUNG) & (level > 0)
    if not (cases := young & (weight > 0)).any():
        return level
    share, launches = history.share[:, dates], np.count_nonzero(cases.any(axis=1))
    ordinary = np.minimum(rate[cases], np.quantile(rate[cases], _ORDINARY_LAUNCH, method="lower"))
    others = share * (weight[cases] @ ordinary) / (weight[cases] @ share[cases])
    others = np.clip(others, level / _ALIKE_WITHIN, level * _ALIKE_WITHIN)
    pull = launches / (launches + _FEW_LAUNCHES) / (history.age[:, dates] + 1)
    return np.where(young, level + pull * (others - level), level)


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
