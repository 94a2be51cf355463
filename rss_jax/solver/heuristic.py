"""The heuristic and its improvement, for a whole catalogue."""

from collections.abc import Callable

import numpy as np

from rss_jax.kernels import programs
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.solution import Results
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids, feasible, first_guess, fitted, widen
from rss_jax.solver.incumbents import Incumbents
from rss_jax.solver.runner import run


def solve_heuristic(batch: Batch, options: Options) -> Results:
    return first_policies(batch, options).results(options.tolerance)


def solve_auto(batch: Batch, options: Options) -> Results:
    best = first_policies(batch, options.quiet())
    options.progress(int((~best.solved).sum()))
    offer_improved(best, np.flatnonzero(best.solved), options)
    return best.results(options.tolerance)


def first_policies(batch: Batch, options: Options, dtype: np.dtype | None = None) -> Incumbents:
    catalogue, surplus = Catalogue.of(batch, dtype).without_surplus(np.zeros(len(batch), np.int64))
    settled = surplus * (catalogue.batch.holding_cost.sum(axis=1) - catalogue.batch.salvage_value)
    best = Incumbents.none(catalogue, first_guess(catalogue), settled)
    offer_heuristic(
        best, catalogue, best.grids, np.arange(len(batch)), options.progress, quick=True
    )
    return best


def offer_improved(best: Incumbents, items: np.ndarray, options: Options) -> None:
    """Bound these items' costs, and reweight the policies that are not within the tolerance."""
    grids = fitted(best.catalogue, best.grids, best.rules)
    tolerance = np.full(len(best.cost), options.tolerance, best.catalogue.dtype)
    for chunk in run(programs.auto, best.catalogue, grids, items, best.plan(), tolerance):
        plan, bound = chunk.output
        best.offer(chunk.items, chunk.grids, plan)
        best.tighten(chunk.items, chunk.grids, bound)
        options.progress(len(chunk.items))


def offer_heuristic(
    best: Incumbents,
    catalogue: Catalogue,
    grids: Grids,
    pending: np.ndarray,
    progress: Callable[[int], object],
    quick: bool = False,
) -> None:
    """Solve these items, widening `grids` and trying again where an answer may be cut off."""
    while len(pending):
        fits = feasible(catalogue[pending], grids.take(pending))
        progress(int((~fits).sum()))
        again = np.zeros(len(catalogue), bool)
        program = programs.quick_heuristic if quick else programs.heuristic
        for chunk in run(program, catalogue, grids, pending[fits]):
            plan, cut_off = chunk.output
            # A first guess that fails is usually a near miss.
            redo, wider = widen(catalogue[chunk.items], chunk.grids, cut_off, 0.25 if quick else 1)
            again[chunk.items] = redo
            grids.put(chunk.items, wider)
            best.offer(chunk.items, chunk.grids, plan, valid=~redo)
            progress(int((~redo).sum()))
        pending, quick = np.flatnonzero(again), False
