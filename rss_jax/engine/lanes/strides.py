"""How sparsely `kernels/lanes/` may sample each period's pmf.

Taking every q-th probability adds copies of the pmf's spectrum at multiples of w = 2 pi / q. The
rows that it is applied to have been through the next period's pmf, which damps their spectrum. Say
that the two pmfs damp frequency w by exp(-a) and exp(-b), and lower frequencies at least as a
normal density would. Then every copy is damped by exp(-ab / (a + b)) or more.
"""

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.kernels.lanes.tiles import MOST_PHASES

_STRIDES = 2 ** np.arange(MOST_PHASES.bit_length())

_SLACK = 30
"""The copies may be this many times a pmf's cut tail. They oscillate, so they cost far less."""


def strides(survey: Survey, items: np.ndarray, wanted: np.ndarray | bool = True) -> np.ndarray:
    """For these items by period, a power of two that is safe, as is any shorter stride.

    It holds for a pmf that is not capped, and is 1 where it is not `wanted`.
    """
    periods, variance = survey.batch.periods, survey.variance[items]
    enough = -np.log(_SLACK * survey.tail[items])
    # The last period meets constant rows, which are smoother than any that its own pmf makes.
    following = np.minimum(np.arange(1, periods + 1), periods - 1)
    # No demand damps frequency w by more than variance * (1 - cos w), which gives the first try.
    hopeful = wanted & (2 * variance > enough[:, None])
    # A pack is sampled only if half its periods are.
    which, dates = np.nonzero(hopeful & (2 * hopeful.sum(axis=1, keepdims=True) >= periods))
    now, later = variance[which, dates], variance[which, following[dates]]
    swings = 1 - np.cos(2 * np.pi / _STRIDES[1:])
    rung = np.searchsorted(1 / swings, now * later / (now + later) / enough[which])
    stride = np.ones(variance.shape, np.int8)
    stride[which, dates] = _STRIDES[rung]

    which, dates = which[rung > 0], dates[rung > 0]
    while len(which):
        frequency = 2 * np.pi / stride[which, dates]
        a, b = (
            survey.batch.demand.cells((items[which], each)).damping(frequency)
            for each in (dates, following[dates])
        )
        unsafe = ~(a * b > enough[which] * (a + b))
        stride[which[unsafe], dates[unsafe]] //= 2
        again = unsafe & (stride[which, dates] > 1)
        which, dates = which[again], dates[again]
    return stride
