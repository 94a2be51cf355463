"""Keeping a promised fill rate over a run of plans, each of which is made afresh."""

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.model.checks import LARGEST, numbers, require_range

_CATCH_UP = 4  # The periods over which to make up a small difference.
_MOST_FACTOR = 6  # On the odds of a unit going unmet.


def steered(fill_rate: ArrayLike, service_debt: ArrayLike) -> np.ndarray:
    """The target for the next plan, so that `fill_rate` is delivered in the long run.

    `service_debt` is the promised rate less the rate delivered so far, times the periods so far.
    Measure it over many items, since one item's figure is mostly luck.

    >>> steered(0.95, [(0.95 - 0.94) * 10, 0, (0.95 - 0.96) * 10]).round(3)
    array([0.97 , 0.95 , 0.918])
    """
    target, debt = numbers("fill_rate", fill_rate), numbers("service_debt", service_debt)
    require_range("fill_rate", np.nan_to_num(target), target.ndim, high=1)
    require_range("service_debt", debt, debt.ndim, low=-LARGEST)
    push = debt / np.maximum(_CATCH_UP * target * (1 - target), 1e-12)
    factor = np.exp(np.clip(push, -np.log(_MOST_FACTOR), np.log(_MOST_FACTOR)))
    return target * factor / (target * factor + (1 - target))
