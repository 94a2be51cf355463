"""What was known of each item on each past date."""

from dataclasses import dataclass

import numpy as np

from rss_jax.forecasting.averages import decayed, ratio
from rss_jax.forecasting.outliers import periods_beyond_belief
from rss_jax.forecasting.seasons import seasonal_index

# Items are fitted together with others of their kind on that date.
# Nothing is known of a new item, an unsold one has been on sale, and a young one has just begun.
NEW, UNSOLD, YOUNG, RARE, INTERMITTENT, STEADY, ERRATIC, PEAKED, SPIKY = KINDS = range(9)

_YOUNG_FOR = 6  # Periods from the first sale.
_OPENING = 4  # A first sale within the table's first periods is no launch.
SPIKE = 4  # Times the usual sale.
_SALES_BEFORE_A_SPIKE = 6
_LONE_ORDER = 2  # The most that an item's largest sale counts for, in times its next largest.
# An item is peaked or spiky by the mean log of what its sales have over twice the usual.
_PEAK, _PEAK_MEMORY, _PEAKED_FROM, _SPIKY_FROM = 2, 104, 0.03, 0.09
_MEMORY = 26  # The half-life, in periods, of what describes an item.
_RARE_BELOW, _INTERMITTENT_BELOW = 0.3, 0.85  # The share of periods with a sale.
_STEADY_BELOW = 0.3  # The mean change from one period to the next, relative to the level.


@dataclass(frozen=True)
class History:
    """Arrays by item and period, or by item and date. Date d has seen the periods before d."""

    sales: np.ndarray  # 0 where unknown
    calm: np.ndarray  # the sales with their spikes and lone large orders cut off
    known: np.ndarray
    index: np.ndarray  # seasonal, also for the periods to come
    kind: np.ndarray  # by date
    calm_kind: np.ndarray  # by date: what the kind would be without any peaks
    size: np.ndarray  # by date: the usual sale, in a period that has one
    share: np.ndarray  # by date: of the periods that have a sale
    seen: np.ndarray  # by date: the periods known so far
    age: np.ndarray  # by date: the periods since the first sale, counting its own

    @classmethod
    def of(cls, history: np.ndarray, ahead: int, season: int | None) -> "History":
        """From sales with NaN where unknown. The seasonal index runs `ahead` periods further."""
        history = np.where(periods_beyond_belief(history), np.nan, history)
        sales, known = np.nan_to_num(history), ~np.isnan(history) * 1.0
        index = seasonal_index(sales, known, ahead, season or 1)
        sold = (sales > 0) * 1.0
        begun = np.maximum.accumulate(sold, axis=1)
        times, periods = decayed(sold, _MEMORY), decayed(known * begun, _MEMORY)

        # One further period without a sale keeps a lone first sale from looking regular.
        share, seen = times / (periods + 0.5), decayed(known, np.inf)
        age = decayed(begun, np.inf)
        tests = {
            NEW: seen == 0,
            UNSOLD: times == 0,
            YOUNG: (age <= _YOUNG_FOR) & (np.arange(age.shape[1]) - age >= _OPENING),
            RARE: share < _RARE_BELOW,
            INTERMITTENT: share < _INTERMITTENT_BELOW,
        }
        kind = np.select(list(tests.values()), list(tests), ERRATIC)
        # Only an item that sells in most periods can have a spike.
        usual = np.where(kind[:, :-1] >= STEADY, _usual_sales(sales, index), np.inf)
        calm = np.minimum(sales, np.minimum(SPIKE * usual, _lone_order_limit(sales)))
        sales = _without_record_spike(sales, calm)
        steady = _is_steady(calm / index[:, : calm.shape[1]], known, begun)
        kind[(kind == ERRATIC) & steady] = STEADY
        calm_kind = kind.copy()
        peaks = np.log(np.maximum(sales / (_PEAK * usual), 1))
        peaked = ratio(decayed(peaks, _PEAK_MEMORY), decayed(known, _PEAK_MEMORY))
        kind[(kind >= STEADY) & (peaked > _PEAKED_FROM)] = PEAKED
        kind[(kind >= STEADY) & (peaked > _SPIKY_FROM)] = SPIKY
        size = ratio(decayed(calm, _MEMORY), times, otherwise=_first_sale(sales))
        return cls(sales, calm, known, index, kind, calm_kind, size, share, seen, age)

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


def _is_steady(level: np.ndarray, known: np.ndarray, begun: np.ndarray) -> np.ndarray:
    """By item and date, whether its sales, without their season, change little between periods."""
    both = known * np.pad(known * begun, ((0, 0), (1, 0)))[:, :-1]
    change = both * np.abs(np.diff(level, axis=1, prepend=0))
    return decayed(change, _MEMORY) < _STEADY_BELOW * decayed(both * level, _MEMORY)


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


def _lone_order_limit(sales: np.ndarray) -> np.ndarray:
    """By item, in a column: the most that one period counts for in its level and its errors."""
    second = np.sort(np.pad(sales, ((0, 0), (2, 0))), axis=1)[:, -2:-1]
    enough = (sales > 0).sum(axis=1, keepdims=True) >= _SALES_BEFORE_A_SPIKE
    return np.where(enough, _LONE_ORDER * second, np.inf)


def _without_record_spike(sales: np.ndarray, calm: np.ndarray) -> np.ndarray:
    """The sales, with the catalogue's highest spike cut down to the height of the next.

    Spikes are shared out among items, so one that has no equal would raise all their forecasts.
    """
    heights = np.append(ratio(sales, calm), [1, 1])
    return np.minimum(sales, calm * np.partition(heights, -2)[-2])


def _first_sale(sales: np.ndarray) -> float:
    """The size of a typical first sale in this catalogue."""
    selling = sales[(sales > 0).any(axis=1)]
    if not len(selling):
        return 1
    first = (selling > 0).argmax(axis=1)
    amounts = selling[np.arange(len(selling)), first]
    return float(np.median(amounts[first > 0] if (first > 0).any() else amounts))
