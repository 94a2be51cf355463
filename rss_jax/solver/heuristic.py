"""The heuristic for a catalogue: solve, then widen and redo what may have been cut off."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from rss_jax.kernels import programs
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids, feasible, first_guess, widen
from rss_jax.solver.incumbents import Incumbents
from rss_jax.solver.packing import has_extras
from rss_jax.solver.runner import run


def first_policies(batch: Batch, options: Options, dtype: np.dtype | None = None) -> Incumbents:
    catalogue, surplus = Catalogue.of(batch, dtype).without_surplus(np.zeros(len(batch), np.int64))
    settled = surplus * (catalogue.batch.holding_cost.sum(axis=1) - catalogue.batch.salvage_value)
    best = Incumbents.none(catalogue, first_guess(catalogue), settled)
    offer_heuristic(
        best, catalogue, best.grids, np.arange(len(batch)), options.progress, quick=True
    )
    return best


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
        pending = pending[fits]
        hasty = quick & ~has_extras(catalogue.batch)[pending]
        for chunk in chain(
            run(programs.quick_heuristic, catalogue, grids, pending[hasty]),
            run(programs.heuristic, catalogue, grids, pending[~hasty]),
        ):
            plan, cut_off = chunk.output
            # A first guess that fails is usually a near miss.
            redo, wider = widen(catalogue[chunk.items], chunk.grids, cut_off, 0.25 if quick else 1)
            again[chunk.items] = redo
            grids.put(chunk.items, wider)
            best.offer(chunk.items, chunk.grids, plan, valid=~redo)
            progress(int((~redo).sum()))
        pending, quick = np.flatnonzero(again), False
