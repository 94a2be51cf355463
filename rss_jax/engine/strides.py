"""How sparsely `kernels/lanes.py` may sample each period's pmf.

Taking every q-th probability adds copies of the pmf's spectrum at multiples of w = 2 pi / q. The
rows that it is applied to have been through the next period's pmf, which damps their spectrum. Say
that the two pmfs damp frequency w by exp(-a) and exp(-b), and lower frequencies at least as a
normal density would. Then every copy is damped by exp(-ab / (a + b)) or more.
"""

import numpy as np

from rss_jax.engine.survey import Survey
from rss_jax.kernels.lanes import STRIDES

_SLACK = 30
"""The copies may be this many times a pmf's cut tail. They oscillate, so they cost far less."""


def strides(survey: Survey) -> np.ndarray:
    """A safe stride, as is any shorter one, by item and period. It holds for an uncapped pmf."""
    periods = survey.batch.periods
    enough = -np.log(_SLACK * survey.tail)[:, None]
    # The last period meets constant rows, which are smoother than any that its own pmf makes.
    following = np.minimum(np.arange(1, periods + 1), periods - 1)
    now, later = survey.variance, survey.variance[:, following]
    # No demand damps frequency w by more than variance * (1 - cos w), which is the first try.
    swing = enough * (now + later) / np.maximum(now * later, 1e-30)
    swings = 1 - np.cos(2 * np.pi / np.array(STRIDES[1:]))
    rung = sum((swing < most) & (swing > 0) for most in swings)
    stride = np.array(STRIDES, np.int32)[rung]
    items = np.flatnonzero((stride > 1).any(axis=1))
    while len(items):
        demand, frequency = survey.batch.demand.cells(items), 2 * np.pi / stride[items].clip(2)
        a, b = (part.damping(frequency) for part in (demand, demand.cells(np.s_[:, following])))
        unsafe = (stride[items] > 1) & ~(a * b > enough[items] * (a + b))
        stride[items] = np.where(unsafe, stride[items] // 2, stride[items])
        items = items[unsafe.any(axis=1)]
    return stride
