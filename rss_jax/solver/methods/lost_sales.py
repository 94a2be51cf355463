"""Lost sales with a lead time.

The true state is the whole pipeline. The kernels solve a stand-in on the position alone (see
kernels/lead_time.py), and a search on sample paths of the true system corrects its policy.
"""

import numpy as np

from rss_jax.engine.packing import to_user
from rss_jax.engine.survey import Survey
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.exact import planned
from rss_jax.solver.methods.tuning import tune
from rss_jax.solver.played import less_lost_demand


def solve_with_lost_sales(batch: Batch, survey: Survey, options: Options) -> Results:
    """The cost is that on the search's own paths, so the caller must simulate afresh."""
    with options.step(0.2, len(batch)) as step:
        best = planned(survey, step)
    items, results = np.flatnonzero(best.solved), Results.unsolved(len(batch), batch.periods)
    true = best.survey[items].changed(shortage_cost=batch.shortage_cost[items])
    lowest = best.grids.lowest[items]
    start = less_lost_demand(true, best.policies(items), lowest)[0]
    with options.step(0.8, len(batch)) as step:
        tuned = tune(true, [start], lowest, effort_of(options), progress=step.progress)
    results.put_policies(items, to_user(true, tuned.rules), tuned.cost, Status.APPROXIMATE)
    return results
