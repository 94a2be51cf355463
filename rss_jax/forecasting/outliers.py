"""Sales that are far beyond belief, such as a barcode typed as a quantity.

A sale is judged against the item's next largest. Real promotions and wholesale orders seldom pass
that 15 times over, whatever the item's size.
"""

import numpy as np

_BEYOND_BELIEF = 30  # Times the next largest sale.
_MOST_SLIPS = 3  # Of one item. Further sales of such a size are real.
_LEAST_REFERENCE = 3  # In units, since 30 times a single unit is an ordinary case.
# An item with fewer other sales than this is also judged against the catalogue's large ones.
_FEWEST_OTHERS = 4
_LARGE_SELLER = 0.9  # The quantile, among the items' largest sales.


def beyond_belief(items: np.ndarray, sales: np.ndarray) -> np.ndarray:
    """Which of these sales to doubt, given the item of each. They may be lines or periods.

    A huge sale that is repeated is likelier to be real, so two must be 30 x 30 times the next.
    """
    doubted, sold = np.zeros(len(sales), bool), np.flatnonzero(sales > 0)
    if not len(sold):
        return doubted
    ranked = sold[np.lexsort((-sales[sold], items[sold]))]
    _, first, count = np.unique(items[ranked], return_index=True, return_counts=True)
    sizes = np.append(sales[ranked], np.zeros(_MOST_SLIPS))
    large = np.quantile(sizes[first], _LARGE_SELLER, method="lower")
    for slips in range(1, _MOST_SLIPS + 1):
        others = count - slips
        reference = np.maximum(sizes[first + slips] * (others > 0), _LEAST_REFERENCE)
        reference = np.where(others < _FEWEST_OTHERS, np.maximum(reference, large), reference)
        apart = (others >= 0) & (sizes[first + slips - 1] > _BEYOND_BELIEF**slips * reference)
        doubted[ranked[first[apart, None] + np.arange(slips)]] = True
    return doubted


def periods_beyond_belief(history: np.ndarray) -> np.ndarray:
    """The same for sales by item and period."""
    items = np.arange(len(history)).repeat(history.shape[1])
    return beyond_belief(items, history.ravel()).reshape(history.shape)
