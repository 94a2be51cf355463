"""A seasonal index for every period, made from earlier seasons alone.

The index is the catalogue's pattern times the item's own departure from it. Each of the two is
trusted only as far as it foretold the sales that came after, so a catalogue whose peaks are
promotions gets a flat index.
"""

import numpy as np

from rss_jax.forecasting.averages import around, equal_say, ratio

_KEPT = 0.6  # The weight of a season against the one after it.
_CATALOGUE_PRIOR = 5  # In units sold: holds a small catalogue's pattern near 1.
_MATURING = 1.3  # The catalogue's pattern was tried with a season less than it now has.
_ORDINARY_PEAK = 2  # In roots of the trend.
_LEAST_INDEX = 0.02
_UNTRIED_TRUST = 0.5, 0.2  # In the catalogue's pattern and the item's, before any second season.
# Less than a season of sales cannot show how much of the pattern is in today's level already.
_PART_OF_A_SEASON = 0.1  # The share of that trust that is left.
_TRIAL_PERIODS = 12  # The weight of such a default, or of the catalogue's trust against an item's.


def shows_season(past: int, ahead: int, season: int) -> bool:
    """Whether so many `past` periods give a pattern to any of those `ahead`."""
    return season > 1 and past >= season // 2 and past + ahead > season


def seasonal_index(sales: np.ndarray, known: np.ndarray, ahead: int, season: int) -> np.ndarray:
    """By item, for the history and `ahead` periods more."""
    past = sales.shape[1]
    if not shows_season(past, ahead, season):
        return np.ones((len(sales), past + ahead))
    window = np.ones(season // 2 * 2 + 1)
    window[[0, -1]] = 1 if season % 2 else 0.5
    trend = known * ratio(around(sales, window), around(known, window))
    # Weighted by the root of their size, neither the largest items nor the noisiest decide.
    weight = ratio(known, np.sqrt(trend))
    weight *= equal_say((trend * weight).sum(axis=1))[:, None]
    shared = _without_lone_peaks(sales, trend)

    def earlier(array: np.ndarray) -> np.ndarray:
        """For each period, the sum over the same period of earlier seasons."""
        sums = np.zeros((len(array), past + ahead + season))
        padded = np.pad(array, ((0, 0), (0, ahead + season)))
        for first in range(0, past + ahead, season):
            last = min(first + season, past + ahead)
            kept = _KEPT if first < past else 1
            sums[:, first + season : last + season] = (
                kept * sums[:, first:last] + padded[:, first:last]
            )
        return sums[:, : past + ahead]

    actual, usual = (earlier((array * weight).sum(axis=0)[None]) for array in (shared, trend))
    pooled = (actual + _CATALOGUE_PRIOR) / (usual + _CATALOGUE_PRIOR)
    untried = np.multiply(_UNTRIED_TRUST, 1 if past >= season else _PART_OF_A_SEASON)
    trust = _trust(shared, trend, pooled[:, :past], untried[0], season)
    pooled = 1 + np.minimum(_MATURING * trust, 1) * (pooled - 1)

    share = ratio(sales, trend)
    counted = (trend > 0) * 1.0
    own = ratio(earlier(share), earlier(counted) * pooled, 1)
    expected = trend * pooled[:, :past]
    trust = _trust(sales, expected, own[:, :past], untried[1], season)
    return np.maximum(pooled * (1 + trust * (own - 1)), _LEAST_INDEX)


def _without_lone_peaks(sales: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """The sales, with none further above its trend than the next item's of that period."""
    if len(sales) < 2:
        return sales
    noise = np.sqrt(trend)
    above = np.maximum(ratio(sales - trend, noise), _ORDINARY_PEAK)
    return np.minimum(sales, trend + noise * np.partition(above, -2, axis=0)[-2])


def _trust(
    sales: np.ndarray, expected: np.ndarray, pattern: np.ndarray, untried: float, season: int
) -> np.ndarray:
    """By item, the share of a pattern's departures from 1 that came true."""
    age = np.arange(sales.shape[1])[::-1] / season
    told = (pattern - 1) * (expected > 0)
    came = ratio(sales, expected) - 1
    weight = _KEPT**age * (told != 0)
    # Scaled by their own noise, all items have a like say.
    noise = ratio((weight * came**2).sum(axis=1), weight.sum(axis=1))
    agreed, claimed = (ratio((weight * told * each).sum(axis=1), noise) for each in (came, told))
    say = equal_say((weight * told**2).sum(axis=1))[:, None] * weight
    pooled = ratio((say * told * came).sum(), (say * told**2).sum())
    common = (pooled * claimed.sum() + untried * _TRIAL_PERIODS) / (claimed.sum() + _TRIAL_PERIODS)
    own = (agreed + common * _TRIAL_PERIODS) / (claimed + _TRIAL_PERIODS)
    return np.clip(own, 0, 1)[:, None]
