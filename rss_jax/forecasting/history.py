"""What was known of each item on each past date."""

from dataclasses import dataclass

import numpy as np

from rss_jax.forecasting.averages import decayed, ratio
from rss_jax.forecasting.seasons import seasonal_index

# Items are fitted together with others of their kind on that date.
# Nothing is known of a new item, while an unsold one has been on sale.
NEW, UNSOLD, RARE, INTERMITTENT, STEADY, ERRATIC, PEAKED, SPIKY = KINDS = range(8)

SPIKE = 4  # Times the usual sale.
_SALES_BEFORE_A_SPIKE = 6
# An item is peaked or spiky by the mean log of what its sales have over twice the usual.
_PEAK, _PEAK_MEMORY, _PEAKED_FROM, _SPIKY_FROM = 2, 104, 0.03, 0.09
_MEMORY = 26  # The half-life, in periods, of what describes an item.
_RARE_BELOW, _INTERMITTENT_BELOW = 0.3, 0.85  # The share of periods with a sale.
_STEADY_BELOW = 0.3  # The mean change from one period to the next, relative to the level.


@dataclass(frozen=True)
class History:
    """Arrays by item and period, or by item and date. Date d has seen the periods before d."""

    sales: np.ndarray  # 0 where unknown
    calm: np.ndarray  # the sales with their spikes cut off
    known: np.ndarray
    index: np.ndarray  # seasonal, also for the periods to come
    kind: np.ndarray  # by date
    size: np.ndarray  # by date: the usual sale, in a period that has one
    share: np.ndarray  # by date: of the periods that have a sale
    seen: np.ndarray  # by date: the periods known so far

    @classmethod
    def of(cls, history: np.ndarray, ahead: int, season: int | None) -> "History":
        """From sales with NaN where unknown. The seasonal index runs `ahead` periods further."""
        sales, known = np.nan_to_num(history), ~np.isnan(history) * 1.0
        index = seasonal_index(sales, known, ahead, season or 1)
        sold = (sales > 0) * 1.0
        begun = np.maximum.accumulate(sold, axis=1)
        times, periods = decayed(sold, _MEMORY), decayed(known * begun, _MEMORY)
        exposure = index[:, : sales.shape[1]]

        level = sales / exposure
        both = known * np.pad(known * begun, ((0, 0), (1, 0)))[:, :-1]
        change = both * np.abs(np.diff(level, axis=1, prepend=0))
        steady = decayed(change, _MEMORY) < _STEADY_BELOW * decayed(both * level, _MEMORY)
        # One further period without a sale keeps a lone first sale from looking regular.
        share, seen = times / (periods + 0.5), decayed(known, np.inf)
        kind = np.select(
            [seen == 0, times == 0, share < _RARE_BELOW, share < _INTERMITTENT_BELOW, steady],
            [NEW, UNSOLD, RARE, INTERMITTENT, STEADY],
            ERRATIC,
        )
        # Only an item that sells in most periods can have a spike.
        usual = np.where(kind[:, :-1] >= STEADY, _usual_sales(sales, index), np.inf)
        calm = np.minimum(sales, SPIKE * usual)
        peaks = np.log(np.maximum(sales / (_PEAK * usual), 1))
        peaked = ratio(decayed(peaks, _PEAK_MEMORY), decayed(known, _PEAK_MEMORY))
        kind[(kind >= STEADY) & (peaked > _PEAKED_FROM)] = PEAKED
        kind[(kind >= STEADY) & (peaked > _SPIKY_FROM)] = SPIKY
        size = ratio(decayed(calm, _MEMORY), times, otherwise=_first_sale(sales))
        return cls(sales, calm, known, index, kind, size, share, seen)

    @property
    def periods(self) -> int:
        return self.sales.shape[1]

    @staticmethod
    def after(array: np.ndarray, dates: np.ndarray, span: int) -> np.ndarray:
        """By item, date and period: the `span` periods from each date, with 0 past the end."""
        return np.pad(array, ((0, 0), (0, span)))[:, dates[:, None] + np.arange(span)]


def in_whole_units(sales: np.ndarray) -> np.ndarray:
    """By item, whether none of its known sales has decimals."""
    return ((sales == np.rint(sales)) | np.isnan(sales)).all(axis=1)


def _usual_sales(sales: np.ndarray, index: np.ndarray) -> np.ndarray:
    """For each period, what earlier sales make usual there. Infinite until there are enough."""
    usual, level, times = np.empty(sales.shape), np.zeros(len(sales)), np.zeros(len(sales))
    for period, sold in enumerate(sales.T):
        # Sales that stay high are a new level.
        lasting = sales[:, max(period - 3, 0) : period].min(axis=1, initial=np.inf)
        expected = np.maximum(level * np.maximum(index[:, period], 1), lasting)
        usual[:, period] = np.where(times >= _SALES_BEFORE_A_SPIKE, expected, np.inf)
        times += sold > 0
        calm = np.minimum(sold, SPIKE * usual[:, period]) / index[:, period]
        level += (sold > 0) * (calm - level) / np.clip(times, 1, _MEMORY / 2)
    return usual


def _first_sale(sales: np.ndarray) -> float:
    """The size of a typical first sale in this catalogue."""
    selling = sales[(sales > 0).any(axis=1)]
    if not len(selling):
        return 1
    first = (selling > 0).argmax(axis=1)
    amounts = selling[np.arange(len(selling)), first]
    return float(np.median(amounts[first > 0] if (first > 0).any() else amounts))
