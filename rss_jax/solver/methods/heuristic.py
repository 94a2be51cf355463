"""The heuristic for a batch: solve, then widen and redo what may have been cut off."""

from collections.abc import Callable, Iterator

import numpy as np

from rss_jax.engine.grids import Grids, feasible, first_guess, widen
from rss_jax.engine.lanes import runner as lanes
from rss_jax.engine.packing import has_extras
from rss_jax.engine.runner import Chunk, run
from rss_jax.engine.survey import Survey
from rss_jax.engine.wide_shapes import MANY_SHAPES
from rss_jax.kernels import programs
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.solver.methods.incumbents import Incumbents

_GROWTH_IN_LANES = (0.25, 0.5, 1, 1)


def first_policies(survey: Survey, options: Options) -> Incumbents:
    """The heuristic's policy for every item whose grid is within the limits."""
    survey, surplus = survey.without_surplus()
    best = Incumbents.none(survey, first_guess(survey), survey.holding_of(surplus))
    grids = best.grids
    fits = feasible(survey, grids)
    plain = fits & ~has_extras(survey.batch)
    pending = ~plain
    # The quick kernels come first. A guess that fails in them is usually a near miss.
    items, untried = lanes.suited(survey, grids, plain), plain.copy()
    for growth in _GROWTH_IN_LANES:
        taken, chunks = lanes.run(survey, grids, items)
        untried[taken], pending[taken] = False, False
        items = _offer(best, survey, grids, chunks, growth, options.progress)
        pending[items] = True
        items = items[feasible(survey[items], grids.take(items))]
    items, quick = np.flatnonzero(untried), programs.quick_heuristic
    chunks = run(quick, survey, grids, items, any_terms=False, most_shapes=MANY_SHAPES)
    pending[_offer(best, survey, grids, chunks, 0.25, options.progress)] = True
    offer_heuristic(best, survey, grids, np.flatnonzero(pending), options.progress)
    return best


def offer_heuristic(
    best: Incumbents,
    survey: Survey,
    grids: Grids,
    pending: np.ndarray,
    progress: Callable[[int], object],
) -> None:
    """Solve these items, widening `grids` and trying again where an answer may be cut off."""
    passes = np.where(has_lots(survey.batch), 25, 1)
    while len(pending):
        fits = feasible(survey[pending], grids.take(pending))
        progress(int((~fits).sum()))
        chunks = run(programs.heuristic, survey, grids, pending[fits], passes=passes)
        pending = _offer(best, survey, grids, chunks, 1, progress)


def _offer(
    best: Incumbents,
    survey: Survey,
    grids: Grids,
    chunks: Iterator[Chunk],
    growth: float,
    progress: Callable[[int], object],
) -> np.ndarray:
    """Keep the answers that were not cut off. Widen the other items' grids, and return those."""
    again = np.zeros(len(survey), bool)
    for chunk in chunks:
        plan, cut_off = chunk.output
        asked = grids.take(chunk.items)
        redo, wider = widen(survey[chunk.items], asked, chunk.grids, cut_off, growth)
        again[chunk.items] = redo
        grids.put(chunk.items, wider)
        best.offer(chunk.items, chunk.grids, plan, valid=~redo)
        progress(int((~redo).sum()))
    return np.flatnonzero(again)
