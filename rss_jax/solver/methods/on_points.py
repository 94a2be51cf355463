"""The cheapest policy found on a few points of a level error, for items with a shortage cost."""

import numpy as np

from rss_jax.engine.grids import feasible, first_guess, longest_run, most_rows, widen
from rss_jax.engine.packing import to_user
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.tuning import mixed_pass
from rss_jax.model.batch import Batch
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.incumbents import Incumbents
from rss_jax.solver.methods.tuning import tune
from rss_jax.solver.played import less_lost_demand

# From the heuristic's start and from a review in every period. The second pair is for items whose
# sweeps make up for fewer passes.
_PASSES = {"heuristic": ((2, 0), (2, 0)), "auto": ((3, 2), (2, 0)), "optimal": ((4, 3), (4, 3))}
_LIGHTER = {"heuristic": "heuristic", "auto": "heuristic", "optimal": "auto"}
_TYPICAL_PASSES = 4


def solve_on_points(batch: Batch, survey: Survey, smooth: np.ndarray, options: Options) -> Results:
    """The cost is that on the points. Either all items are `approximate`, or none.

    Backward passes settle a `smooth` item. Sweeps take any other further, and kicks those that
    would get them without a level error.
    """
    method, hard = effort_of(options), batch.approximate | has_lots(batch)
    swept = hard | {"heuristic": False, "auto": ~smooth, "optimal": True}[method]
    with options.step(0.5, len(batch)) as step:
        best = _planned(survey, np.array(_PASSES[method], np.int32)[np.int32(swept & ~hard)], step)
    true, lowest = best.survey.changed(shortage_cost=batch.shortage_cost), best.grids.lowest
    with options.step(0.5, len(batch)) as step:
        for which, effort in ((hard, method), (swept & ~hard, _LIGHTER[method])):
            if len(items := np.flatnonzero(best.solved & which)):
                start = best.policies(items)
                if batch.approximate[0]:  # So far, the policy and its cost are the stand-in's.
                    start = less_lost_demand(true[items], start, lowest[items])[0]
                    best.cost[items] = np.inf
                tuned = tune(true[items], [start], lowest[items], effort, progress=step.progress)
                best.keep(items, tuned.rules, tuned.cost)
    results = Results.unsolved(len(batch), batch.periods)
    results.put_policies(np.arange(len(batch)), to_user(true, best.rules), best.cost, Status.SOLVED)
    return results


def _planned(survey: Survey, counts: np.ndarray, options: Options) -> Incumbents:
    """The backward passes, and again on wider grids where an answer may have been cut off."""
    survey, surplus = survey.without_surplus()
    best = Incumbents.none(survey, first_guess(survey), survey.holding_of(surplus))
    grids, pending, most = best.grids, np.ones(len(survey), bool), most_rows(survey.batch)
    while (pending := pending & feasible(survey, grids)).any():
        longest = np.where(grids.rows < most, grids.rows - 1, survey.batch.periods + 2)
        passes, items = mixed_pass.Passes(np.int32(longest), *counts.T), np.flatnonzero(pending)
        for chunk in run(mixed_pass.plan, survey, grids, items, passes, passes=_TYPICAL_PASSES):
            (plan, cut_off), items, asked = chunk.output, chunk.items, grids.take(chunk.items)
            cut_off = cut_off._replace(cycle=longest_run(~plan.rules.review) + 1 >= longest[items])
            used = chunk.grids._replace(rows=asked.rows)
            pending[items], wider = widen(survey[items], asked, used, cut_off, 1)
            best.offer(items, chunk.grids, plan, valid=~pending[items])
            grids.put(items, wider)
            options.progress(int((~pending[items]).sum()))
    return best
