"""What was known of each item on each past date."""

from dataclasses import dataclass

import numpy as np

from rss_jax.forecasting.averages import decayed, ratio
from rss_jax.forecasting.seasons import seasonal_index

# Items are fitted together with others of their kind on that date.
# Nothing is known of a new item, while an unsold one has been on sale.
NEW, UNSOLD, RARE, INTERMITTENT, STEADY, ERRATIC = KINDS = range(6)

_MEMORY = 26  # The half-life, in periods, of what describes an item.
_RARE_BELOW, _INTERMITTENT_BELOW = 0.3, 0.85  # The share of periods with a sale.
_STEADY_BELOW = 0.3  # The mean change from one period to the next, relative to the level.


@dataclass(frozen=True)
class History:
    """Arrays by item and period, or by item and date. Date d has seen the periods before d."""

    sales: np.ndarray  # 0 where unknown
    known: np.ndarray
    index: np.ndarray  # seasonal, also for the periods to come
    kind: np.ndarray  # by date
    size: np.ndarray  # by date: the usual sale, in a period that has one
    share: np.ndarray  # by date: of the periods that have a sale
    seen: np.ndarray  # by date: the periods known so far

    @classmethod
    def of(cls, history: np.ndarray, ahead: int, season: int | None) -> "History":
        sales, known = np.nan_to_num(history), ~np.isnan(history) * 1.0
        index = seasonal_index(sales, known, ahead, season or 1)
        sold = (sales > 0) * 1.0
        begun = np.maximum.accumulate(sold, axis=1)
        times, periods = decayed(sold, _MEMORY), decayed(known * begun, _MEMORY)
        exposure = index[:, : sales.shape[1]]
        size = ratio(decayed(sales, _MEMORY), times)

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
        size = np.where(times == 0, _first_sale(sales), size)
        return cls(sales, known, index, kind, size, share, seen)

    @property
    def periods(self) -> int:
        return self.sales.shape[1]

    def outcomes(self, dates: np.ndarray, span: int) -> tuple[np.ndarray, np.ndarray]:
        """The sales of the `span` periods from each date, and whether each is known."""
        periods = dates[:, None] + np.arange(span)
        sales, known = (np.pad(each, ((0, 0), (0, span))) for each in (self.sales, self.known))
        return sales[:, periods], known[:, periods] > 0


def _first_sale(sales: np.ndarray) -> float:
    """The size of a typical first sale in this catalogue."""
    selling = sales[(sales > 0).any(axis=1)]
    if not len(selling):
        return 1
    first = (selling > 0).argmax(axis=1)
    amounts = selling[np.arange(len(selling)), first]
    return float(np.median(amounts[first > 0] if (first > 0).any() else amounts))
