"""How sparsely `kernels/lanes/` may sample each period's pmf.

Taking every q-th probability adds copies of the pmf's spectrum at multiples of w = 2 pi / q. The
rows that it is applied to have been through the next period's pmf, which damps their spectrum. Say
that the two pmfs damp frequency w by exp(-a) and exp(-b), and lower frequencies at least as a
normal density would. Then every copy is damped by exp(-ab / (a + b)) or more.
"""

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.kernels.lanes.tiles import MOST_PHASES

_SLACK = 30
"""The copies may be this many times a pmf's cut tail. They oscillate, so they cost far less."""


def strides(survey: Survey, items: np.ndarray) -> np.ndarray:
    """For these items by period, a power of two that is safe, as is any shorter stride.

    It holds for a pmf that is not capped.
    """
    periods = survey.batch.periods
    enough = -np.log(_SLACK * survey.tail[items])[:, None]
    # The last period meets constant rows, which are smoother than any that its own pmf makes.
    following = np.minimum(np.arange(1, periods + 1), periods - 1)
    # No demand damps frequency w by more than variance * (1 - cos w), which gives the first try.
    now = survey.variance[items]
    joint = now * now[:, following] / np.maximum(now + now[:, following], 1e-30) / enough
    stride = np.ones(now.shape, np.int8)
    for longer in 2 ** np.arange(1, MOST_PHASES.bit_length()):
        stride[joint * (1 - np.cos(2 * np.pi / longer)) > 1] = longer

    which, dates = np.nonzero(stride > 1)
    while len(which):
        frequency = 2 * np.pi / stride[which, dates]
        a, b = (
            survey.batch.demand.cells((items[which], each)).damping(frequency)
            for each in (dates, following[dates])
        )
        unsafe = ~(a * b > enough[which, 0] * (a + b))
        stride[which[unsafe], dates[unsafe]] //= 2
        again = unsafe & (stride[which, dates] > 1)
        which, dates = which[again], dates[again]
    return stride
