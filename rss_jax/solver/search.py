"""The frontier search for a catalogue: widen it for the items whose gap is still open."""

import time

import numpy as np

from rss_jax.kernels import programs
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.frontier import probe_count
from rss_jax.kernels.item import BLOCK
from rss_jax.model.options import Options
from rss_jax.model.solution import Status
from rss_jax.solver.grids import Grids, feasible, fitted, widen
from rss_jax.solver.heuristic import offer_heuristic
from rss_jax.solver.incumbents import Incumbents
from rss_jax.solver.runner import run

WIDTHS = (16, 64, 256, 1024, 4096)

_COPIES = 10  # Of the rows, alive at once in a step of the search.
_WORK_A_SECOND = 4e9  # A slow core's multiply-adds, to see whether a search can end in time.


class Search:
    """Searches the `among` items. `ending` says why each one that is unproven was given up."""

    def __init__(self, best: Incumbents, among: np.ndarray, options: Options) -> None:
        self.best, self.options, self.open = best, options, among.copy()
        self.width, self.rung = np.zeros((2, len(among)), np.int64)
        self.ending = np.full(len(among), Status.SOLVED.value)
        self.review = best.rules.review.copy()

    def start(self) -> None:
        """One search at the narrowest width."""
        self._round(self.open.copy(), WIDTHS[0])

    def finish(self) -> None:
        while (waiting := self.rung[self.open & (self.rung < len(WIDTHS))]).size:
            # The narrowest searches go first, so that a time limit is spent where it proves most.
            self._round(self.open & (self.rung == waiting.min()), WIDTHS[waiting.min()])
        self._close(self.open, Status.MEMORY_LIMIT)

    def _proven(self) -> np.ndarray:
        return self.best.gap() <= self.options.tolerance

    def _close(self, which: np.ndarray, ending: Status) -> None:
        which = which & self.open
        self.ending[which] = ending
        self.open[which] = False
        self.options.progress(int(which.sum()))

    def _round(self, due: np.ndarray, width: int) -> None:
        best, catalogue, options = self.best, self.best.catalogue, self.options
        grids = best.grids._replace(rows=np.full(len(due), width))
        memory, work = _size(best, width)
        self._close(self._proven(), Status.SOLVED)
        self._close(due & (memory > options.memory_limit), Status.MEMORY_LIMIT)
        self._close(due & (work > _WORK_A_SECOND * options.seconds_left), Status.TIME_LIMIT)
        done, regrid = np.zeros((2, len(due)), bool)
        for chunk in run(
            programs.search,
            catalogue,
            grids,
            np.flatnonzero(due & self.open),
            best.plan().rules.order_up_to,
            pad_rows=False,
            deadline=time.monotonic() + options.seconds_left,
        ):
            items, found = chunk.items, chunk.output
            best.tighten(items, chunk.grids, found.bound)
            cut_off = CutOff(found.top, found.bottom, found.top & False)
            regrid[items], wider = widen(catalogue[items], chunk.grids, cut_off, 0.5)
            regrid[items] &= feasible(catalogue[items], wider)
            wider = wider._replace(rows=best.grids.rows[items])
            best.grids.put(items[regrid[items]], wider.take(regrid[items]))
            self.review[items], self.width[items], done[items] = found.review, width, True
        self._close(due & ~done, Status.TIME_LIMIT)
        self._close(self._proven(), Status.SOLVED)
        self._price(done & self.open, regrid)
        self.rung += done & ~regrid

    def _price(self, which: np.ndarray, regrid: np.ndarray) -> None:
        """Offer the plans found, and stop where no wider search could narrow the gap."""
        best, tolerance = self.best, self.options.tolerance
        fixed = best.catalogue.changed(can_review=self.review, must_review=self.review)
        grids = Grids(best.grids.lowest.copy(), best.grids.top.copy(), np.full(len(which), 2))
        new = which & (self.review != best.rules.review).any(axis=1)
        offer_heuristic(best, fixed, grids, np.flatnonzero(new), lambda items: None)
        # The grids must go on holding the levels of whatever was accepted.
        best.grids.lowest[:] = grids.lowest
        best.grids.top[:] = fitted(best.catalogue, grids, best.rules).top.clip(best.grids.top)
        self._close(self._proven(), Status.SOLVED)
        # No bound can pass that of any one plan. Where (s,S) is not the best form of rule, or
        # the allowance for rounding is large, that is short of the cost.
        doubtful = np.flatnonzero(which & self.open & ~regrid & (self.rung > 0))
        limit = np.full(len(which), np.inf)
        for chunk in run(programs.bound, fixed, grids, doubtful):
            limit[chunk.items] = best.proven(chunk.items, chunk.grids, chunk.output)
        left = best.gap(limit)
        slack = np.maximum(left / 20, 4 * np.finfo(best.catalogue.dtype).eps)
        self._close(
            (left > tolerance) & (best.gap() - left <= slack) & np.isfinite(limit), Status.SOLVED
        )


def _size(best: Incumbents, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The bytes and the multiply-adds of each item's search at this width."""
    catalogue, levels = best.catalogue, best.grids.levels.astype(float)
    first, blocks = catalogue.windows(best.grids.levels)
    span = levels + (first + BLOCK * blocks).max(axis=1)
    memory = catalogue.dtype.itemsize * 2 * width * (_COPIES * span + 2 * catalogue.batch.periods)
    comparing = width * np.minimum(levels, probe_count(1 << 30, width)) * catalogue.batch.periods
    return memory, 2 * width * (levels * BLOCK * blocks.sum(axis=1) + comparing)
