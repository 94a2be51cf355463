"""The frontier search for a batch: widen it for the items whose gap is still open."""

import time

import numpy as np

from rss_jax.engine.grids import Grids, feasible, fitted, widen
from rss_jax.engine.runner import Chunk, run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import BLOCK
from rss_jax.kernels.proofs import programs
from rss_jax.kernels.proofs.frontier import probe_count
from rss_jax.model.options import Options
from rss_jax.model.solution import Status
from rss_jax.solver.methods.heuristic import offer_heuristic
from rss_jax.solver.methods.incumbents import Incumbents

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
        """Search the `due` items at this width, and move on those whose gap stays open."""
        self._close(self._proven(), Status.SOLVED)
        self._close_beyond_limits(due, width)
        searched, regridded = self._search(due & self.open, width)
        self._close(due & ~searched, Status.TIME_LIMIT)
        self._close(self._proven(), Status.SOLVED)

        fixed, grids = self._offer_plans(searched & self.open)
        self._close(self._proven(), Status.SOLVED)
        # An item with a new grid repeats its width.
        moving_on = searched & ~regridded
        doubtful = moving_on & self.open & (self.rung > 0)
        self._close(self._cannot_narrow(doubtful, fixed, grids), Status.SOLVED)
        self.rung += moving_on

    def _close_beyond_limits(self, due: np.ndarray, width: int) -> None:
        memory, work = _size(self.best, width)
        self._close(due & (memory > self.options.memory_limit), Status.MEMORY_LIMIT)
        self._close(due & (work > _WORK_A_SECOND * self.options.seconds_left), Status.TIME_LIMIT)

    def _search(self, which: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Keep each item's bound and plan. Gives those done in time, and those regridded."""
        best = self.best
        searched, regridded = np.zeros((2, len(which)), bool)
        for chunk in run(
            programs.search,
            best.survey,
            best.grids._replace(rows=np.full(len(which), width)),
            np.flatnonzero(which),
            best.plan().rules.order_up_to,
            pad_rows=False,
            deadline=time.monotonic() + self.options.seconds_left,
        ):
            best.tighten(chunk.items, chunk.grids, chunk.output.bound)
            self.review[chunk.items], self.width[chunk.items] = chunk.output.review, width
            searched[chunk.items] = True
            regridded[chunk.items] = self._regrid(chunk)
        return searched, regridded

    def _regrid(self, chunk: Chunk) -> np.ndarray:
        """Enlarge the grids whose ends loosened the bound, and say which those were."""
        survey, asked = self.best.survey[chunk.items], self.best.grids.take(chunk.items)
        cut_off = CutOff(chunk.output.top, chunk.output.bottom, chunk.output.top & False)
        loose, wider = widen(survey, asked, chunk.grids, cut_off, 0.5)
        loose &= feasible(survey, wider)
        self.best.grids.put(chunk.items[loose], wider._replace(rows=asked.rows).take(loose))
        return loose

    def _offer_plans(self, which: np.ndarray) -> tuple[Survey, Grids]:
        """Find the levels for each new plan. Gives the items held to their plans, and grids."""
        best = self.best
        fixed = best.survey.changed(can_review=self.review, must_review=self.review)
        grids = Grids(best.grids.lowest.copy(), best.grids.top.copy(), np.full(len(which), 2))
        new = which & (self.review != best.rules.review).any(axis=1)
        offer_heuristic(best, fixed, grids, np.flatnonzero(new), lambda items: None)
        # The grids must go on holding the levels of whatever was accepted.
        best.grids.lowest[:] = grids.lowest
        best.grids.top[:] = fitted(best.survey, grids, best.rules).top.clip(best.grids.top)
        return fixed, grids

    def _cannot_narrow(self, which: np.ndarray, fixed: Survey, grids: Grids) -> np.ndarray:
        """Where no wider search could close the gap, or narrow it much.

        No bound can pass that of any one plan. Where (s,S) is not the best form of rule, or the
        allowance for rounding is large, that is short of the cost.
        """
        best, highest_bound = self.best, np.full(len(which), np.inf)
        for chunk in run(programs.bound, fixed, grids, np.flatnonzero(which)):
            highest_bound[chunk.items] = best.proven(chunk.items, chunk.grids, chunk.output)
        least_gap = best.gap(highest_bound)
        slack = np.maximum(least_gap / 20, 4 * np.finfo(best.survey.dtype).eps)
        nearly_there = best.gap() - least_gap <= slack
        return np.isfinite(highest_bound) & (least_gap > self.options.tolerance) & nearly_there


def _size(best: Incumbents, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The bytes and the multiply-adds of each item's search at this width."""
    survey, levels = best.survey, best.grids.levels.astype(float)
    first, blocks = survey.windows(best.grids.levels)
    span = levels + (first + BLOCK * blocks).max(axis=1)
    memory = survey.dtype.itemsize * 2 * width * (_COPIES * span + 2 * survey.batch.periods)
    comparing = width * np.minimum(levels, probe_count(1 << 30, width)) * survey.batch.periods
    return memory, 2 * width * (levels * BLOCK * blocks.sum(axis=1) + comparing)
