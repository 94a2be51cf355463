"""Running averages over the periods of a history, in which unknown sales count for nothing."""

import numpy as np

_TOP_ITEMS = 50  # One in so many.


def decayed(array: np.ndarray, half_life: float) -> np.ndarray:
    """For each date from 0 to the end, the sum over earlier periods, with old ones weighted down.

    The result has one column more than `array`.
    """
    keep, sums = 0.5 ** (1 / half_life), np.zeros((array.shape[1] + 1, len(array)))
    for period, values in enumerate(np.ascontiguousarray(array.T)):
        sums[period + 1] = keep * sums[period] + values
    return sums.T


def ratio(top: np.ndarray | float, bottom: np.ndarray, otherwise: float = 0) -> np.ndarray:
    """`top / bottom`, or `otherwise` where the bottom is not above 0."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), float(otherwise))
    return np.divide(top, bottom, out=result, where=bottom > 1e-300)


def around(array: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted sum of each period's neighbours, for an odd number of weights."""
    reach, periods = len(weights) // 2, array.shape[1]
    padded, total = np.pad(array, ((0, 0), (reach, reach))), np.zeros(array.shape)
    for offset, weight in enumerate(weights):
        total += weight * padded[:, offset : offset + periods]
    return total


def equal_say(influence: np.ndarray) -> np.ndarray:
    """By item, a factor on its weight in a pooled fit, so that no item decides the fit alone.

    `influence` is by item. None keeps more than the item that ranks at the top 2%, or second.
    """
    ranked = np.sort(influence[influence > 0])[::-1]
    if len(ranked) < 2:
        return np.ones(len(influence))
    return np.minimum(ratio(ranked[max(len(ranked) // _TOP_ITEMS, 1)], influence, otherwise=1), 1)
