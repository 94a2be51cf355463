"""Taking each credit off the sale that it reverses, in whichever period that was."""

import numpy as np


def without_credits(items: np.ndarray, times: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The values, with each negative one moved on to a sale of its item that is no later.

    That is the latest sale of just its size, or else the latest that is larger. A credit with
    neither stays as it is.
    """
    credited = np.flatnonzero(np.isin(items, items[values < 0]) & (abs(values) > 0))
    order = credited[np.lexsort((values[credited] < 0, times[credited], items[credited]))]
    net = values.copy()
    for own in np.split(order, np.flatnonzero(np.diff(items[order])) + 1):
        net[own] = _matched(values[own].tolist())
    return net


def _matched(lines: list[float]) -> list[float]:
    """For one item's lines, in the order of time. Whole lines are matched before parts of lines."""
    by_size: dict[float, list[int]] = {}
    for at, units in enumerate(lines):
        if units > 0:
            by_size.setdefault(units, []).append(at)
        elif by_size.get(-units):
            lines[by_size[-units].pop()] = lines[at] = 0
    largest = 0.0
    for at, units in enumerate(lines):
        largest = max(largest, units)
        if 0 < -units <= largest:
            sale = next((k for k in reversed(range(at)) if lines[k] >= -units), None)
            if sale is not None:
                lines[sale], lines[at] = lines[sale] + units, 0
    return lines
