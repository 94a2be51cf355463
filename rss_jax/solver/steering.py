"""Keeping a promised fill rate over a run of plans, each of which is made afresh."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.model.batch import Batch
from rss_jax.model.checks import LARGEST, fits, numbers, require_range
from rss_jax.model.demand.level.given import draw_runs
from rss_jax.model.problem import Problem
from rss_jax.reference.warehouse import Warehouse

_CATCH_UP = 4  # The periods over which to make up a small debt.
_MOST_FACTOR = 6  # On the odds of a unit going unmet.
_RESERVE = 0.15  # A credit that is not spent, since a shortfall is quick to come and slow to mend.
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
    targets = target_for(batch, aim(batch.fill_rate, np.broadcast_to(debt, shape).ravel()))
    return replace(problem, fill_rate=targets.reshape(shape))


def aim(promised: np.ndarray, debt: np.ndarray | float) -> np.ndarray:
    """The rate to serve from now on."""
    debt = np.where(np.less(debt, 0), np.minimum(debt + _RESERVE, 0), debt)
    push = debt / np.maximum(_CATCH_UP * promised * (1 - promised), 1e-12)
    factor = np.exp(np.clip(push, -np.log(_MOST_FACTOR), np.log(_MOST_FACTOR)))
    return promised * factor / (promised * factor + (1 - promised))


def target_for(batch: Batch, rates: np.ndarray) -> np.ndarray:
    """The horizon's fill rate, if the periods that an order can reach are served at these rates.

    The earlier ones are past help. Counting them would have an item that has just run out chase a
    target beyond its reach. A rate of NaN leaves the item's target as it is.
    """
    targets = np.where(np.isnan(rates), batch.fill_rate, rates)
    first = batch.can_review.argmax(axis=1) + batch.lead_time
    items = np.flatnonzero(~np.isnan(rates) & (first > 0) & (first < batch.periods))
    means = batch[items].demand.moments()[0] if len(items) else ()
    for i, mean in zip(items.tolist(), means, strict=True):
        if (early := mean[: first[i]].sum()) > 0:
            targets[i] += (_served(batch[i], first[i]) - rates[i]) * early / mean.sum()
    return np.clip(targets, 1e-9, 1)


def _served(item: Batch, periods: int) -> float:
    """The share of the first periods' demand that the stock and open orders will serve."""
    rng = np.random.default_rng(0)
    demand = draw_runs(item.demand.cells(slice(periods)), float(item.level_error), rng, _RUNS)
    if not demand.any():
        return float(item.initial_stock + item.open_orders[0] > 0)
    warehouse = Warehouse(item, _RUNS, rng)
    unmet = sum(warehouse.play(False, 0, 0, wanted).unmet.sum() for wanted in demand.T)
    return 1 - unmet / demand.sum()
