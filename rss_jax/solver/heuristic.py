"""The heuristic for a whole catalogue: solve, then widen and redo what may have been cut off."""

import numpy as np

from rss_jax.kernels import backward
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.solution import Results, Status
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import feasible, first_guess, to_levels, widen
from rss_jax.solver.runner import run


def solve_heuristic(batch: Batch, options: Options) -> Results:
    catalogue, surplus = Catalogue.of(batch).without_surplus(np.zeros(len(batch), np.int64))
    results = Results.unsolved(len(batch), batch.periods)
    grids, pending = first_guess(catalogue), np.arange(len(batch))
    while len(pending):
        fits = feasible(catalogue[pending], grids.take(pending))
        options.progress(int((~fits).sum()))
        pending, again = pending[fits], np.zeros(len(batch), bool)
        for chunk in run(backward.heuristic, catalogue[pending], grids.take(pending)):
            index = pending[chunk.items]
            part = catalogue[index]
            again[index], wider = widen(part, chunk.grids, chunk.output.cut_off)
            grids.put(index, wider)
            done = ~again[index]
            rules = to_levels(part, chunk.grids.lowest, chunk.output.rules)
            results.review[index[done]] = rules.review[done]
            results.reorder_level[index[done]] = rules.reorder[done]
            results.order_up_to[index[done]] = rules.order_up_to[done]
            results.expected_cost[index[done]] = chunk.output.cost[done]
            results.status[index[done]] = Status.SOLVED
            options.progress(int(done.sum()))
        pending = np.flatnonzero(again)
    results.expected_cost += surplus * batch.holding_cost.sum(axis=1)
    return results
