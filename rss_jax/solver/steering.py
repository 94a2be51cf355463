"""Keeping a promised fill rate over a run of plans, each of which is made afresh.

A service debt raises the rate that the next plan aims at. Where demand has a long tail, one more
point of service can take many times the stock, so each item's aim is limited by the stock it needs.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.model.batch import Batch
from rss_jax.model.checks import LARGEST, fits, numbers, require_range
from rss_jax.model.demand.level.given import draw_runs
from rss_jax.model.problem import Problem

_CATCH_UP = 4  # The periods over which to make up a small debt.
_MOST_FACTOR = 6  # On the odds of a unit going unmet.
_RESERVE = 0.15  # A credit that is not spent, since a shortfall is quick to come and slow to mend.
_MOST_RISE = 1.3  # The factor on the order-up-to level that an aim may call for.
# An item has a long tail if its promise already takes so many periods' demand as safety stock, and
# more than a few units. The least rise in its aim could then multiply an order.
_LONG_TAIL, _FEW_UNITS = 12, 10
_LARGE_ERROR = 1  # A larger level error is a long tail in itself.
_RUNS = 2000


def steered(problem: Problem, service_debt: ArrayLike = 0) -> Problem:
    """The problem with the `fill_rate` to plan for, so that its own is delivered in the long run.

    `service_debt` is the promised rate less the rate delivered so far, times the periods so far.
    Measure it over many items, since one item's figure is mostly luck. See docs/weekly.md.
    """
    batch, shape = Batch.of(problem), problem.batch_shape
    debt = numbers("service_debt", service_debt)
    if debt.ndim and not fits(debt.shape, shape):
        raise InputError(
            f"service_debt must be a scalar or one an item, but has shape {debt.shape}"
        )
    require_range("service_debt", debt, len(shape), low=-LARGEST)
    if not batch.has_target.any():
        raise InputError("service_debt does not apply: no item has a fill_rate")
    rates = aim(batch, np.broadcast_to(debt, shape).ravel())
    return replace(problem, fill_rate=rates.reshape(shape))


def aim(batch: Batch, debt: np.ndarray | float) -> np.ndarray:
    """By item, the rate to serve from now on. A debt of NaN leaves the promise as it is."""
    promised, debt = batch.fill_rate, np.nan_to_num(debt)
    debt = np.where(np.less(debt, 0), np.minimum(debt + _RESERVE, 0), debt)
    push = debt / np.maximum(_CATCH_UP * promised * (1 - promised), 1e-12)
    factor = np.exp(np.clip(push, -np.log(_MOST_FACTOR), np.log(_MOST_FACTOR)))
    rates = np.where(debt == 0, promised, promised * factor / (promised * factor + (1 - promised)))
    for item in np.flatnonzero(rates > promised).tolist():
        rates[item] = min(rates[item], _highest_aim(batch[item]))
    return rates


def _highest_aim(item: Batch) -> float:
    """The fill rate that the level which keeps the promise would give, once it is modestly raised.

    The level is that of a review in every period with backorders, on simulated demand, and follows
    the forecast over the lead time. A longer order cycle has steadier demand, and so needs a
    smaller rise for the same aim. An item with a long tail aims at its promise and no higher.
    """
    lead_time, promised = int(item.lead_time), float(item.fill_rate)
    demand = draw_runs(item.demand, float(item.level_error), np.random.default_rng(0), _RUNS)
    wanted = demand[:, lead_time:]
    if not wanted.any():
        return promised
    through, expected = (
        sliding_window_view(array, lead_time + 1, axis=-1).sum(axis=-1)
        for array in (demand, item.demand.moments()[0])
    )
    # The cells without demand have no bearing on a fill rate.
    runs, periods = np.nonzero(wanted)
    wanted, through = wanted[runs, periods], through[runs, periods]
    shares = expected[periods] / expected.max()

    def served(level: float) -> float:
        return 1 - np.clip(through - level * shares, 0, wanted).sum() / wanted.sum()

    low, high = 1e-3, float((through / np.maximum(shares, 1e-9)).max())
    while high > 1.01 * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if served(middle) >= promised else (middle, high)
    usual = expected.max() * (1 + _LONG_TAIL / (lead_time + 1)) * (item.level_error <= _LARGE_ERROR)
    if low > usual + _FEW_UNITS:
        return promised
    return max(served(max(_MOST_RISE * low, low + 1)), promised)
