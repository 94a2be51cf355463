"""The heuristic for a catalogue: solve, then widen and redo what may have been cut off."""

from collections.abc import Callable, Iterator

import numpy as np

from rss_jax.kernels import programs
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.solver import strides
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids, feasible, first_guess, widen
from rss_jax.solver.incumbents import Incumbents
from rss_jax.solver.packing import has_extras
from rss_jax.solver.runner import Chunk, run


def first_policies(batch: Batch, options: Options, dtype: np.dtype | None = None) -> Incumbents:
    catalogue, surplus = Catalogue.of(batch, dtype).without_surplus(np.zeros(len(batch), np.int64))
    settled = surplus * (catalogue.batch.holding_cost.sum(axis=1) - catalogue.batch.salvage_value)
    best = Incumbents.none(catalogue, first_guess(catalogue), settled)
    grids = best.grids
    fits = feasible(catalogue, grids)
    plain = fits & ~has_extras(batch)
    smooth, sampling = strides.choose(catalogue, grids, plain)
    pending = ~plain
    # The quick kernels come first. A guess that fails in them is usually a near miss.
    for program, which, tries, extra in (
        (programs.sampled_heuristic, smooth, 2, (sampling,)),
        (programs.quick_heuristic, plain & ~smooth, 1, ()),
    ):
        items = np.flatnonzero(which)
        for _ in range(tries):
            chunks = run(program, catalogue, grids, items, *extra)
            items = _offer(best, catalogue, grids, chunks, 0.25, options.progress)
            pending[items] = ~feasible(catalogue[items], grids.take(items))
            items = items[~pending[items]]
        pending[items] = True
    offer_heuristic(best, catalogue, grids, np.flatnonzero(pending), options.progress)
    return best


def offer_heuristic(
    best: Incumbents,
    catalogue: Catalogue,
    grids: Grids,
    pending: np.ndarray,
    progress: Callable[[int], object],
) -> None:
    """Solve these items, widening `grids` and trying again where an answer may be cut off."""
    while len(pending):
        fits = feasible(catalogue[pending], grids.take(pending))
        progress(int((~fits).sum()))
        chunks = run(programs.heuristic, catalogue, grids, pending[fits])
        pending = _offer(best, catalogue, grids, chunks, 1, progress)


def _offer(
    best: Incumbents,
    catalogue: Catalogue,
    grids: Grids,
    chunks: Iterator[Chunk],
    growth: float,
    progress: Callable[[int], object],
) -> np.ndarray:
    """Keep the answers that were not cut off. Widen the other items' grids, and return those."""
    again = np.zeros(len(catalogue), bool)
    for chunk in chunks:
        plan, cut_off = chunk.output
        redo, wider = widen(catalogue[chunk.items], chunk.grids, cut_off, growth)
        again[chunk.items] = redo
        # A deeper grid takes its room from the padding at the top, and may so keep its shape.
        asked, deeper = grids.take(chunk.items), chunk.grids.lowest - wider.lowest
        top = np.where(cut_off.top, wider.top, np.maximum(asked.top, wider.top - deeper))
        grids.put(chunk.items, wider._replace(top=top))
        best.offer(chunk.items, chunk.grids, plan, valid=~redo)
        progress(int((~redo).sum()))
    return np.flatnonzero(again)
