"""The frontier search for a batch: search more closely for the items whose gap is still open."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rss_jax.engine.grids import MAX_CELLS, Grids, feasible, fitted, widen, work
from rss_jax.engine.runner import Chunk, run
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import BLOCK, UNLIMITED
from rss_jax.kernels.proofs import programs
from rss_jax.kernels.proofs.frontier import Scope
from rss_jax.model.lots import has_lots, smallest_order
from rss_jax.model.options import Options
from rss_jax.model.solution import Status
from rss_jax.solver.methods.heuristic import offer_heuristic
from rss_jax.solver.methods.incumbents import Incumbents

FIRST_WIDTH = 64
WIDTHS = (1024, 8192, 65536)
"""The most rows in the later searches. Each is a compiled program."""

_SAFE_HARM = 0.25  # Of the tolerance. Merges that do this much harm leave about half of it as gap.
_GAP_POWER = 1.25  # A gap falls about as this power of the harm that is allowed.
_LEAST_CUT, _MOST_CUT = 2, 8  # What a round divides that harm by.
_COPIES = 4  # Of the rows, alive at once in a step of the search.
_WORK_A_SECOND = 4e9  # A slow core's multiply-adds, to see whether a search can end in time.


def search_once(best: Incumbents, among: np.ndarray, options: Options) -> None:
    """The first round alone: a bound for each of these items, and perhaps a better policy."""
    if among.any():
        Search(best, among, options).start(options)


class Search:
    """Searches the `among` items. `ending` says why each one that is unproven was given up."""

    def __init__(self, best: Incumbents, among: np.ndarray, options: Options) -> None:
        self.best, self.options, self.open = best, options, among.copy()
        self.ending = np.full(len(among), Status.SOLVED.value)
        self.review = best.rules.review.copy()  # the last plan found
        self.width = np.zeros(len(among), np.int64)  # the most rows that its search kept
        self.crowded = np.zeros(len(among), bool)  # whether that search lacked room
        self.harmless = _SAFE_HARM * options.tolerance * self._period_cost()
        self.likely = _likely_levels(best)
        self.top = _make_room(best, among)
        self.first_width = _first_width(best)

    def start(self, options: Options) -> None:
        """The adaptive bound, and a narrow search where it leaves a gap. No limit applies."""
        job = self._job(self.first_width, adaptive=True)
        for chunk in self._run(self.open, job, np.full(len(self.open), FIRST_WIDTH)):
            self._take(chunk)
            options.progress(len(chunk.items))
        self._offer_plans(self.open)

    def finish(self, options: Options) -> None:
        """Rounds of ever closer searches, until each item is proven or given up."""
        rung = np.zeros(len(self.open), np.int64)
        share = np.ones(len(self.open))  # of each item's progress, still to be told
        self.open &= ~self._proven()
        self.crowded[:] = False
        while self.open.any():
            rows = self._tighten()
            rung = np.maximum(rung + self.crowded, np.searchsorted(WIDTHS[:-1], rows))
            self._close(rung >= len(WIDTHS), Status.MEMORY_LIMIT)
            width = np.take(WIDTHS, rung, mode="clip")
            width = self._within_limits(width, rows)
            gap, searched, regridded = self.best.gap(), *np.zeros((2, len(rung)), bool)
            options.progress(share[~self.open].sum())
            share[~self.open] = 0
            deadline = time.monotonic() + options.seconds_left
            for chunk in self._run(self.open, self._job(width), rows, deadline):
                searched[chunk.items], regridded[chunk.items] = True, self._take(chunk)
                options.progress(share[chunk.items].sum() / 2)
                share[chunk.items] /= 2
            self._close(~searched, Status.TIME_LIMIT)
            self._offer_plans(self.open)
            self._close(self._proven(), Status.SOLVED)
            stalled = self.open & ~regridded & (self.best.gap() > gap / 2)
            self._close(self._cannot_narrow(stalled), Status.SOLVED)
            # With no harm left to cut, only the wider searches' further probes can help.
            self.crowded |= stalled & (self.harmless <= self._least_harm())
        options.progress(share.sum())

    def _proven(self) -> np.ndarray:
        return self.best.gap() <= self.options.tolerance

    def _close(self, which: np.ndarray, ending: Status) -> None:
        self.ending[which & self.open] = ending
        self.open &= ~which

    def _period_cost(self) -> np.ndarray:
        best = self.best
        return (
            np.abs(np.where(best.solved, best.cost + best.settled, 0)) / best.survey.batch.periods
        )

    def _least_harm(self) -> np.ndarray:
        """Any less is lost in rounding."""
        return np.finfo(self.best.survey.dtype).eps * self._period_cost()

    def _tighten(self) -> np.ndarray:
        """Allow each merge less harm, and guess how many rows will then be kept."""
        aim = max(self.options.tolerance / 2, 1e-30)
        excess = np.where(self.open, np.nan_to_num(self.best.gap(), posinf=1), 0) / aim
        cut = np.clip(np.maximum(excess, 0) ** (1 / _GAP_POWER), _LEAST_CUT, _MOST_CUT)
        self.harmless = np.maximum(self.harmless / cut, self._least_harm())
        return self.width * cut

    def _within_limits(self, width: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Give up the items whose next search would pass a limit, and fit the others' widths."""
        survey, grids = self.best.survey, self.best.grids
        first, blocks = survey.windows(grids.levels)
        span = grids.levels + (first + BLOCK * blocks).max(axis=1)
        row_bytes = survey.dtype.itemsize * (_COPIES * span + 3.0 * survey.batch.periods)
        room = np.minimum(self.options.memory_limit / row_bytes, width)
        room = 2 ** np.log2(np.maximum(room, 1)).astype(np.int64)
        self._close((room < self.width) | self.crowded & (room <= self.width), Status.MEMORY_LIMIT)
        needed = work(survey, grids._replace(rows=2 * np.minimum(rows, room)))
        self._close(needed > _WORK_A_SECOND * self.options.seconds_left, Status.TIME_LIMIT)
        return room

    def _job(self, width: np.ndarray, adaptive: bool = False) -> programs.Job:
        best, batch = self.best, self.best.survey.batch
        cost = np.where(best.solved, best.cost, 0)
        # Half the tolerance leaves room for the allowances that the host takes off the bound.
        enough = cost - self.options.tolerance / 2 * self._period_cost() * batch.periods
        cost, enough, harmless = (
            array.astype(best.survey.dtype) for array in (cost, enough, self.harmless)
        )
        width, likely, top = (
            np.clip(array, 0, UNLIMITED).astype(np.int32)
            for array in (
                width,
                self.likely - best.grids.lowest[:, None],
                np.minimum(self.top, best.grids.top) - best.grids.lowest,
            )
        )
        flags = np.full(len(cost), adaptive)
        scope = Scope(~batch.can_review, batch.must_review, width, harmless, flags)
        return programs.Job(scope, cost, enough, likely, top)

    def _run(
        self, which: np.ndarray, job: programs.Job, rows: np.ndarray, deadline: float = np.inf
    ) -> Iterator[Chunk]:
        """`rows` is a guess at how many each item will keep."""
        width = job.scope.width.astype(np.int64)
        return run(
            programs.search,
            self.best.survey,
            self.best.grids._replace(rows=width),
            np.flatnonzero(which),
            job,
            pad_rows=False,
            passes=np.maximum(rows, 1) / width,
            deadline=deadline,
        )

    def _take(self, chunk: Chunk) -> np.ndarray:
        """Keep a search's bounds and plans. Gives which of its items got a larger grid."""
        items, (found, harmless, plan) = chunk.items, chunk.output
        self.best.tighten(items, chunk.grids, found.bound)
        self.review[items], self.harmless[items] = found.review, harmless
        self.width[items], self.crowded[items] = found.width, found.crowded
        if plan is not None:
            self.best.offer(items, chunk.grids, plan, valid=self._priced[items])
        return self._regrid(chunk)

    @cached_property
    def _priced(self) -> np.ndarray:
        """Where a search gives the true cost of its plan. It enlarges a refund by a rounding."""
        survey, batch = self.best.survey, self.best.survey.batch
        refunded = batch.salvage_value > batch.holding_cost[:, -1]
        return ~(has_lots(batch) | survey.as_lots | refunded & (survey.dtype == np.float32))

    def _regrid(self, chunk: Chunk) -> np.ndarray:
        """Enlarge the grids whose ends loosened the bound, and say which those were."""
        best, items, found = self.best, chunk.items, chunk.output.found
        # The grids must go on holding the levels of whatever was accepted.
        highest = best.rules.order_up_to[items].max(axis=1)
        best.grids.top[items] = np.maximum(best.grids.top[items], highest)
        if not (found.top | found.bottom).any():
            return found.top
        survey, asked = best.survey[items], best.grids.take(items)
        cut_off = CutOff(found.top, found.bottom, found.top & False)
        loose, wider = widen(survey, asked, chunk.grids, cut_off, 0.5)
        wider = wider._replace(rows=asked.rows)
        loose &= feasible(survey, wider)
        best.grids.put(items[loose], wider.take(loose))
        self.top[items[loose]] = wider.top[loose]
        return loose

    def _offer_plans(self, which: np.ndarray) -> None:
        """Find the levels for each new plan that its search did not price."""
        best = self.best
        new = which & ~self._priced & ~self._proven()
        new &= (self.review != best.rules.review).any(axis=1)
        if not new.any():
            return
        fixed = best.survey.changed(can_review=self.review, must_review=self.review)
        grids = Grids(best.grids.lowest.copy(), best.grids.top.copy(), np.full(len(which), 2))
        offer_heuristic(best, fixed, grids, np.flatnonzero(new), lambda items: None)
        best.grids.lowest[:] = grids.lowest
        best.grids.top[:] = fitted(best.survey, grids, best.rules).top.clip(best.grids.top)

    def _cannot_narrow(self, which: np.ndarray) -> np.ndarray:
        """Where no closer search could close the gap, or narrow it much.

        No bound can pass that of any one plan. Where (s,S) is not the best form of rule, or the
        allowance for rounding is large, that is short of the cost.
        """
        best, highest_bound = self.best, np.full(len(which), np.inf)
        if not which.any():
            return which
        job = self._job(self.first_width)
        job = job._replace(scope=job.scope._replace(barred=~self.review, required=self.review))
        for chunk in self._run(which, job, np.ones(len(which))):
            bound = chunk.output.found.bound
            highest_bound[chunk.items] = best.proven(chunk.items, chunk.grids, bound)
        least_gap = best.gap(highest_bound)
        slack = np.maximum(least_gap / 20, 4 * np.finfo(best.survey.dtype).eps)
        nearly_there = best.gap() - least_gap <= slack
        return np.isfinite(highest_bound) & (least_gap > self.options.tolerance) & nearly_there


def _likely_levels(best: Incumbents) -> np.ndarray:
    """By item and period, about the most stock that ordering up to S in any period leaves."""
    survey = best.survey
    targets = best.rules.order_up_to + smallest_order(survey.batch)[:, None] - 1
    level, variance = survey.opening_level.astype(float), np.zeros(len(survey))
    likely = np.empty(targets.shape)
    for t, target in enumerate(targets.T):
        left = level + 2 * np.sqrt(variance)
        likely[:, t] = np.maximum(left, target)
        level = np.where(target >= left, target, level) - survey.mean[:, t]
        variance = np.where(target >= left, 0, variance) + survey.variance[:, t]
    return likely


def _make_room(best: Incumbents, among: np.ndarray) -> np.ndarray:
    """Fit the grids to the policies. Gives tops that owe nothing to the batch's compiled shapes."""
    ample = best.grids._replace(top=np.full(len(among), UNLIMITED))
    ample = fitted(best.survey, ample, best.rules)
    items = np.flatnonzero(among & feasible(best.survey, ample))
    best.grids.put(items, ample.take(items))
    return best.grids.top.copy()


def _first_width(best: Incumbents) -> np.ndarray:
    """Room for twice the longest cycle, as far as a grid of that size allows."""
    cycles = np.maximum(best.grids.rows, 2)
    wanted = np.maximum(2 * cycles, FIRST_WIDTH)
    affordable = np.maximum(MAX_CELLS // (_COPIES * best.grids.levels), cycles)
    return 2 ** np.ceil(np.log2(np.minimum(wanted, affordable))).astype(np.int64)
