"""The frontier search for a batch: search more closely for the items whose gap is still open."""

import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import Grids, feasible, fitted, widen, work
from rss_jax.engine.runner import Chunk, run
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import BLOCK, UNLIMITED
from rss_jax.kernels.proofs import programs
from rss_jax.kernels.proofs.rows import LOOSE_BOTTOM, LOOSE_TOP, Scope
from rss_jax.model.lots import has_lots
from rss_jax.model.options import Options
from rss_jax.model.solution import Status
from rss_jax.solver.methods import frontier_guesses as guesses
from rss_jax.solver.methods.heuristic import offer_heuristic
from rss_jax.solver.methods.incumbents import Incumbents

WIDTHS = (1024, 65536)
"""The most rows in the later searches. Each is a compiled program, and spare room costs little."""

_WIDE_WIDTHS = (256, 1024, 4096, 16384)  # An accelerator pays for all the room that it is given.
_SAFE_HARM = 0.25  # Of the tolerance. Merges that do this much harm leave about half of it as gap.
_FIRST_HARM = 0.01  # Of the adaptive bound's gap, in the search that follows it.
_WIDE_GAP = 0.03  # A wider one counts as this.
_GAP_POWER = 1.25  # A gap falls about as this power of the harm that is allowed.
_LEAST_CUT, _MOST_CUT = 2, 8  # What a round divides that harm by.
_WORK_A_SECOND = 4e9  # A slow core's multiply-adds, to see whether a search can end in time.


class Search:
    """Searches the `among` items. `ending` says why each one that is unproven was given up."""

    def __init__(self, best: Incumbents, among: np.ndarray, options: Options) -> None:
        self.best, self.options, self.open = best, options, among.copy()
        best.grids = fitted(best.survey, best.grids, best.rules)
        self.ending = np.full(len(among), Status.SOLVED.value)
        self.review = best.rules.review.copy()  # the last plan found
        self.width = np.zeros(len(among), np.int64)  # the most rows that its search kept
        self.crowded = np.zeros(len(among), bool)  # whether that search lacked room
        self.harmless = self._safe_harm()
        self.high = guesses.highest_likely(best)
        self.low = guesses.lowest_likely(best)
        self.top = guesses.highest_probed(best)
        self.first_width = guesses.first_width(best)

    def start(self, options: Options) -> None:
        """The first round, to which no limit applies: bounds, and perhaps better policies."""
        self.bound(options)
        self._offer_plans(self.open)

    def bound(self, options: Options) -> None:
        """The adaptive bound, and a narrow search where it leaves a gap."""
        best, rows = self.best, guesses.usual_rows(self.best)
        # An accelerator pays for all the room that it is given, and a CPU for a second program.
        width = self.first_width
        if Machine.current().wide:
            width = guesses.power_of_two(2 * best.grids.rows)
        scope = self._scope(np.minimum(width, self.first_width), adaptive=True)
        padded = best.grids.top.copy()  # So that the second call finds its shapes compiled.
        for chunk in self._run(self.open, scope, rows):
            best.tighten(chunk.items, chunk.grids, chunk.output[0].bound)
            self.width[chunk.items] = chunk.output[0].width
            padded[chunk.items] = chunk.grids.top
            options.progress(0.3 * len(chunk.items))
        due = self.open & ~self._proven()
        options.progress(0.7 * (self.open & ~due).sum())
        gap = np.where(due, np.minimum(best.gap(), _WIDE_GAP), 0)
        self.harmless = np.maximum(self.harmless, _FIRST_HARM * gap * self._period_cost())
        for chunk in self._run(due, self._scope(self.first_width), rows, top=padded):
            self._take(chunk)
            options.progress(0.7 * len(chunk.items))

    def finish(self, options: Options) -> None:
        """Rounds of ever closer searches, until each item is proven or given up."""
        widths = _WIDE_WIDTHS if Machine.current().wide else WIDTHS
        rung = np.zeros(len(self.open), np.int64)
        progress = _Progress(len(self.open), options)
        self._close(self._proven(), Status.SOLVED)
        self.crowded[:] = False  # The first rung is wider than the first round was.
        while self.open.any():
            rows = self._tighten()
            rung = np.maximum(rung + self.crowded, np.searchsorted(widths[:-1], rows))
            self._close(rung >= len(widths), Status.MEMORY_LIMIT)
            width = self._within_limits(np.take(widths, rung, mode="clip"), rows)
            progress.tell(~self.open, 1)
            self._round(width, rows, progress)
        progress.tell(~self.open, 1)

    def _round(self, width: np.ndarray, rows: np.ndarray, progress: "_Progress") -> None:
        """Search the open items, and close those that are proven or that never will be."""
        best, deadline = self.best, time.monotonic() + self.options.seconds_left
        gap, searched, regridded = best.gap(), *np.zeros((2, len(width)), bool)
        for chunk in self._run(self.open, self._scope(width), rows, deadline):
            items = chunk.items
            searched[items], regridded[items] = True, self._take(chunk)
            progress.tell(items, np.where(best.gap(items=items) <= self.options.tolerance, 1, 0.3))
        self._close(~searched, Status.TIME_LIMIT)
        self._offer_plans(self.open)
        self._close(self._proven(), Status.SOLVED)
        stalled = self.open & ~regridded & ~(best.gap() < gap / 2)
        self._close(self._cannot_narrow(stalled), Status.SOLVED)
        # With no harm left to cut, the loss is at levels that were not looked at. A wider search
        # has more probes, and they are spread over the whole grid.
        blind = stalled & (self.harmless <= self._least_harm())
        self.low[blind], self.high[blind] = -np.inf, self.top[blind, None]
        self.crowded |= blind

    def _proven(self) -> np.ndarray:
        return self.best.gap() <= self.options.tolerance

    def _close(self, which: np.ndarray, ending: Status) -> None:
        self.ending[which & self.open] = ending
        self.open &= ~which

    def _period_cost(self) -> np.ndarray:
        best = self.best
        cost = np.where(best.solved, best.cost + best.settled, 0)
        return np.abs(cost) / best.survey.batch.periods

    def _safe_harm(self) -> np.ndarray:
        harm = _SAFE_HARM * self.options.tolerance * self._period_cost()
        return np.maximum(harm, self._least_harm())

    def _least_harm(self) -> np.ndarray:
        """Any less is lost in rounding."""
        return np.finfo(self.best.survey.dtype).eps * self._period_cost()

    def _tighten(self) -> np.ndarray:
        """Allow each merge less harm, and guess how many rows will then be kept."""
        aim = max(self.options.tolerance / 2, 1e-30)
        excess = np.where(self.open, np.nan_to_num(self.best.gap(), posinf=1), 0) / aim
        cut = np.clip(np.maximum(excess, 0) ** (1 / _GAP_POWER), _LEAST_CUT, _MOST_CUT)
        # The safe harm usually does, so it is tried with enough room before any less is.
        safe = self._safe_harm()
        untried = self.crowded | (self.harmless > _LEAST_CUT * safe)
        least = np.where(untried, np.minimum(safe, self.harmless), self._least_harm())
        before, self.harmless = self.harmless, np.maximum(self.harmless / cut, least)
        growth = np.sqrt(np.divide(before, self.harmless, out=cut, where=before > 0))
        return self.width * np.where(self.crowded, _MOST_CUT, growth)

    def _within_limits(self, width: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Give up the items whose next search would pass a limit, and fit the others' widths."""
        survey, grids = self.best.survey, self.best.grids
        first, blocks = survey.windows(grids.levels)
        span = grids.levels + (first + BLOCK * blocks).max(axis=1)
        row_bytes = survey.dtype.itemsize * (guesses.COPIES * span + 3.0 * survey.batch.periods)
        room = np.minimum(self.options.memory_limit / row_bytes, width)
        room = 2 ** np.log2(np.maximum(room, 1)).astype(np.int64)
        self._close((room < self.width) | self.crowded & (room <= self.width), Status.MEMORY_LIMIT)
        needed = work(survey, grids._replace(rows=2 * np.minimum(rows, room)))
        self._close(needed > _WORK_A_SECOND * self.options.seconds_left, Status.TIME_LIMIT)
        return room

    def _scope(self, width: np.ndarray, adaptive: bool = False) -> Scope:
        grids, batch = self.best.grids, self.best.survey.batch

        def whole(array: np.ndarray) -> np.ndarray:
            return np.clip(array, 0, UNLIMITED).astype(np.int32)

        return Scope(
            barred=~batch.can_review,
            required=batch.must_review,
            high=whole(self.high - grids.lowest[:, None]),
            low=whole(self.low - grids.lowest[:, None]),
            top=whole(np.minimum(self.top, grids.top) - grids.lowest),
            width=whole(width),
            harmless=self.harmless.astype(self.best.survey.dtype),
            adaptive=np.full(len(batch), adaptive),
        )

    def _run(
        self,
        which: np.ndarray,
        scope: Scope,
        rows: np.ndarray,
        deadline: float = np.inf,
        top: np.ndarray | None = None,
    ) -> Iterator[Chunk]:
        """`rows` is a guess at how many each item will keep."""
        grids, width = self.best.grids, scope.width.astype(np.int64)
        return run(
            programs.search,
            self.best.survey,
            Grids(grids.lowest, grids.top if top is None else top, width),
            np.flatnonzero(which),
            scope,
            pad_rows=False,
            passes=np.clip(rows, 1, width) / width,
            deadline=deadline,
        )

    def _take(self, chunk: Chunk) -> np.ndarray:
        """Keep a search's bounds and plans. Gives which of its items got a larger grid."""
        items, (found, plan) = chunk.items, chunk.output
        self.best.tighten(items, chunk.grids, found.bound)
        self.review[items] = found.review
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
        best, items, found = self.best, chunk.items, chunk.output[0]
        # The grids must go on holding the levels of whatever was accepted.
        highest = best.rules.order_up_to[items].max(axis=1)
        best.grids.top[items] = np.maximum(best.grids.top[items], highest)
        top, bottom = found.loose & LOOSE_TOP > 0, found.loose & LOOSE_BOTTOM > 0
        if not (top | bottom).any():
            return top
        survey, asked = best.survey[items], best.grids.take(items)
        cut_off = CutOff(top, bottom, top & False)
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
        scope = self._scope(self.first_width)._replace(barred=~self.review, required=self.review)
        for chunk in self._run(which, scope, np.ones(len(which))):
            bound = chunk.output[0].bound
            highest_bound[chunk.items] = best.proven(chunk.items, chunk.grids, bound)
        least_gap = best.gap(highest_bound)
        slack = np.maximum(least_gap / 20, 4 * np.finfo(best.survey.dtype).eps)
        nearly_there = best.gap() - least_gap <= slack
        return np.isfinite(highest_bound) & (least_gap > self.options.tolerance) & nearly_there


class _Progress:
    """An item takes an unknown number of rounds, so each tells a part of what it has left."""

    def __init__(self, items: int, options: Options) -> None:
        self.left, self.options = np.ones(items), options

    def tell(self, which: np.ndarray, part: np.ndarray | float) -> None:
        done = self.left[which] * part
        self.left[which] -= done
        self.options.progress(done.sum())
