"""Finding the plans that stop buying only because the horizon ends."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.results import Results
from rss_jax.solver.evaluate import course_of, evaluated


def stops_early(batch: Batch, results: Results, solve: Callable[[Batch], Results]) -> np.ndarray:
    """Where a price leaves the last period badly short, and `ongoing` would at least halve that.

    A salvage value says that the item does end, and a target is planned as if it did not.
    """
    unsaid = (batch.ongoing == 0) & (batch.salvage_value == 0) & ~batch.has_target
    items = np.flatnonzero(unsaid & (batch.unit_cost[:, -1] > 0) & results.ok)
    marked = np.zeros(len(batch), bool)
    if not len(items):
        return marked
    short = evaluated(batch, results, items)["short_at_end"]
    mean = batch[items].demand.moments()[0]
    badly = short > np.where(mean[:, -1] > 0, mean[:, -1], mean.mean(axis=1)) / 2
    items, short = items[badly], short[badly]
    if len(items):
        lasting = replace(batch[items], ongoing=np.ones(len(items), np.int64))
        other = course_of(lasting, solve(lasting).rules).flows.shortage[:, -1]
        marked[items] = other < short / 2
    return marked
