"""`kernels/tuning/price_search.py` for a batch: its grids, its aim, and the policies to keep."""

from dataclasses import replace

import numpy as np

from rss_jax.engine.grids import Grids, feasible, first_guess, longest_run, most_rows, widen
from rss_jax.engine.packing import off_grid
from rss_jax.engine.runner import Chunk, run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import Rules
from rss_jax.kernels.tuning.penalty import Target
from rss_jax.kernels.tuning.price_search import AFRESH, TRIALS, Quest, price_search
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.solver.methods.tuning import ONLY_COST, tune
from rss_jax.solver.played import less_lost_demand
from rss_jax.solver.prices import first_price

_FIRST_STRIDE, _LATER_STRIDE = 3, 1.5
_ROUNDS = 4
_LONG = 30  # Periods. Over more, all fresh trials but the first gain under 0.1%.
_FAR = 0.25  # The share of its span by which an aim must move, for another search.
_CLEAR = 1.01  # A factor that takes a price clear of a tie.
_NEAR_ENOUGH = 1e-3  # How far under the highest rate to settle, if the target is out of reach.
_ROUNDING = 2e-6  # Of the demand: how far two computations of what is unmet may differ.
_PASSES = 2  # It takes as long as 20, but its kernel is as much slower to compile.


class PriceSearch:
    """Each item's trials, along a last axis. Those that were not made have an infinite cost.

    A price comes on top of what an unmet unit has `saved` in purchases. With lost sales and a lead
    time the trials are those of the stand-in, whose unmet demand is `overstated`. Demand, met or
    unmet, is counted only in the periods that an order can reach.
    """

    def __init__(self, batch: Batch, survey: Survey, method: str) -> None:
        self.afresh = AFRESH if batch.periods <= _LONG or method == "optimal" else 1
        if survey.points > 1 and method != "optimal":
            self.afresh = 0 if method == "heuristic" else min(self.afresh, 2)
        self.true, surplus = survey.changed(shortage_cost=batch.shortage_cost).without_surplus()
        self.settled = self.true.holding_of(surplus)
        self.saved = np.maximum(-batch.shortage_cost.min(axis=1), 0)
        self.demand = batch.reachable_total(survey.mean)
        allowed = (1 - batch.fill_rate) * self.demand
        margin = _ROUNDING * self.demand * survey.variance.any(axis=1)
        self.allowed = np.maximum(allowed - margin, allowed / 2)
        self.overstated, self.missed = np.zeros(len(batch)), np.zeros(len(batch), bool)
        self.price = first_price(self.true.batch, self.true.mean)
        self.grids = _first_grids(self.true, self.price)
        # One more place is for the policy that orders all that it can.
        shape = (len(batch), batch.periods, TRIALS + 1)
        self.rules = Rules(np.zeros(shape, bool), *np.zeros((2, *shape), np.int64))
        self.prices, self.cost, self.unmet = np.full((3, len(batch), TRIALS + 1), np.inf)

    @property
    def solved(self) -> np.ndarray:
        return np.isfinite(self.cost).any(axis=1)

    @property
    def _meets(self) -> np.ndarray:
        return self.unmet <= (self.allowed + self.overstated).astype(self.true.dtype)[:, None]

    def narrow(self, options: Options) -> None:
        """Search, and search again where the result moves the aim."""
        items, stride = np.arange(len(self.demand)), float(_FIRST_STRIDE)
        for _ in range(_ROUNDS):
            aim = self.allowed + self.overstated
            self._search(items, stride, options)
            items = items[self.solved[items]]
            self._order_all(items[~self._meets[items].any(axis=1)])
            self._aim(items)
            moved = np.abs(self.allowed + self.overstated - aim) > _FAR * self.target().span
            items = items[(moved | ~self._meets.any(axis=1))[items]]
            stride, options = _LATER_STRIDE, options.quiet()

    def target(self) -> Target:
        least = self.unmet.min(axis=1) - self.overstated
        span = self.allowed - np.where(self.missed, least, np.minimum(least, 0))
        span = np.maximum(span, 1e-4 * self.demand + 1e-9)
        return Target(self.allowed, span, self.saved, self.price)

    def price_to_report(self) -> np.ndarray:
        """A trial may meet the target at a price at which another's plan is cheaper, and misses."""
        meets, misses = self._meets, ~self._meets & np.isfinite(self.cost)
        with np.errstate(divide="ignore", invalid="ignore"):
            dearer = self.cost[:, :, None] - self.cost[:, None]
            even = dearer / (self.unmet[:, None] - self.unmet[:, :, None])
        beats_all = np.where(misses[:, None], even, 0).max(axis=2)
        lowest = np.where(meets, beats_all, np.inf).min(axis=1) * _CLEAR
        return self.saved + np.maximum(self.price, np.where(np.isfinite(lowest), lowest, 0))

    def starts(self, items: np.ndarray) -> list[Rules]:
        """Policies to search from for these items, the most promising first."""
        target = self.target()
        excess = (self.unmet - (self.allowed + self.overstated)[:, None])[items]
        span, price, cost = target.span[items, None], target.price[items, None], self.cost[items]
        with np.errstate(over="ignore"):
            value = cost + price * span * np.expm1(excess / span)
        nearest_miss = np.where(self._meets[items], np.inf, excess).argmin(axis=1)
        last = np.isfinite(cost[:, :TRIALS]).sum(axis=1) - 1
        afresh = last + 1 - self.afresh
        best = value.argmin(axis=1)
        chosen = [best, self._nearest(items), nearest_miss, afresh, last, afresh - 1]
        chosen = [np.where(np.isfinite(cost[range(len(items)), k]), k, best) for k in chosen]
        return [self._policies(items, k) for k in chosen]

    def _policies(self, items: np.ndarray, trial: np.ndarray) -> Rules:
        return Rules(*(array[items, :, trial] for array in self.rules))

    def _nearest(self, items: np.ndarray) -> np.ndarray:
        """The cheapest trial that meets the aim, or failing that the one with the best service."""
        meets = self._meets[items]
        cheapest = np.where(meets, self.cost[items], np.inf).argmin(axis=1)
        return np.where(meets.any(axis=1), cheapest, self.unmet[items].argmin(axis=1))

    def _search(self, pending: np.ndarray, stride: float, options: Options) -> None:
        survey, grids = self._free_of_shortage(), self.grids
        while len(pending):
            fits = feasible(survey[pending], grids.take(pending))
            self.cost[pending[~fits]] = np.inf
            again, quest = np.zeros(len(survey), bool), self._quest(stride)
            for chunk in run(price_search, survey, grids, pending[fits], quest, passes=_PASSES):
                self._keep(chunk)
                items, cut_off = chunk.items, self._cut_off(chunk, quest)
                asked = grids.take(items)
                used = chunk.grids._replace(rows=asked.rows)
                again[items], wider = widen(survey[items], asked, used, cut_off, 1)
                grids.put(items[again[items]], wider.take(again[items]))
                options.progress(int((~again[items]).sum()))
            pending = np.flatnonzero(again)

    def _quest(self, stride: float) -> Quest:
        batch, dtype, rows = self.true.batch, self.true.dtype, self.grids.rows
        return Quest(
            allowed=(self.allowed + self.overstated).astype(dtype),
            price=self.price.astype(dtype),
            stride=np.full(len(batch), stride, dtype),
            longest=np.where(rows >= most_rows(batch), batch.periods + 1, rows - 1).astype(
                np.int32
            ),
            afresh=np.full(len(batch), self.afresh, np.int32),
        )

    def _keep(self, chunk: Chunk) -> None:
        items, trials = chunk.items, chunk.output
        rules = off_grid(trials.rules, chunk.grids.lowest[:, None])
        for mine, theirs in zip(self.rules, rules, strict=True):
            mine[items, :, :TRIALS] = theirs
        self.prices[items, :TRIALS] = trials.price[:, 0]
        self.cost[items, :TRIALS], self.unmet[items, :TRIALS] = (
            trials.cost[:, 0],
            trials.unmet[:, 0],
        )
        self.cost[items, TRIALS] = self.unmet[items, TRIALS] = np.inf

    def _cut_off(self, chunk: Chunk, quest: Quest) -> CutOff:
        """The limits that the nearest trial met. The bottom matters only if a cap must clear it."""
        items, nearest = chunk.items, self._nearest(chunk.items)
        at = np.arange(len(items)), 0, nearest
        cycle = longest_run(~self._policies(items, nearest).review) + 1
        return CutOff(
            top=chunk.output.highest[at] >= chunk.grids.levels - 2,
            bottom=chunk.output.spills[at] & np.isfinite(self.true.batch.max_order[items]),
            cycle=(cycle >= quest.longest[items])
            & (quest.longest[items] <= self.true.batch.periods),
        )

    def _free_of_shortage(self) -> Survey:
        """Where changing prices give a backlog a cost of its own, only the tuning counts it."""
        batch = self.true.batch
        lost = batch.backorder_fraction == 0
        varying = np.where(lost[:, None], batch.shortage_cost + self.saved[:, None], 0)
        return replace(self.true.changed(shortage_cost=varying), as_lots=True)

    def _order_all(self, items: np.ndarray) -> None:
        """Add the policy with the best service. Where orders are limited, no price may reach it."""
        batch = self.true.batch
        items = items[(np.isfinite(batch.max_order) | batch.has_max_cover)[items]]
        if not len(items):
            return
        survey = self._free_of_shortage()[items]
        level = np.repeat((survey.reach + survey.supply)[:, None], survey.batch.periods, axis=1)
        rules, lowest = Rules(survey.batch.can_review, level, level + 1), self.grids.lowest[items]
        unit = Target(*np.ones((4, len(items))))  # With any target, unmet demand is counted.
        found = tune(survey, [rules], lowest, target=unit, first_stage=ONLY_COST, on_stand_in=True)
        for mine, theirs in zip(self.rules, found.rules, strict=True):
            mine[items, :, TRIALS] = theirs
        self.prices[items, TRIALS] = self.prices[items, self.unmet[items].argmin(axis=1)]
        self.cost[items, TRIALS], self.unmet[items, TRIALS] = found.cost, found.unmet

    def _aim(self, items: np.ndarray) -> None:
        """Correct the stand-in. Where no trial meets the target, aim just under the best."""
        nearest, reached = self._nearest(items), self._meets[items].any(axis=1)
        unmet = self.unmet[items, nearest]
        if (stood_in := self.true.batch.approximate[items]).any():
            part = items[stood_in]
            policies = self._policies(part, nearest[stood_in])
            true = less_lost_demand(self.true[part], policies, self.grids.lowest[part])[1]
            self.overstated[part] = np.where(np.isfinite(true), unmet[stood_in] - true, 0)
        unmet = unmet - self.overstated[items]
        missed = ~reached & (unmet > self.allowed[items])
        self.missed[items[missed]] = True
        self.allowed[items[missed]] = (unmet + _NEAR_ENOUGH * self.demand[items])[missed]
        lowest = np.where(self._meets[items], self.prices[items], np.inf).min(axis=1)
        self.price[items] = np.where(np.isfinite(lowest), lowest, self.prices[items, nearest])


def _first_grids(survey: Survey, price: np.ndarray) -> Grids:
    """The heuristic's grids, but only as deep as a policy that meets its target often goes."""
    batch = survey.batch
    shortage = np.broadcast_to(price[:, None], survey.mean.shape)
    guess = first_guess(survey.changed(shortage_cost=shortage))
    by_level = (batch.pack_size > 1) | np.isfinite(batch.max_order)  # Where an order lands.
    spread = np.sqrt(survey.variance.mean(axis=1) * guess.rows)
    covered = np.minimum(batch.lead_time, batch.periods) * survey.mean.mean(axis=1)
    depth = by_level * np.maximum(5 * spread - covered, 0) + lots.smallest_order(batch)
    depth += np.minimum(batch.order_cost.max(axis=1) / price, survey.reach) + 2
    backlog = np.minimum(survey.opening_level, 0) * lots.has_lots(batch)
    lowest = np.maximum(guess.lowest, backlog - np.ceil(depth).astype(np.int64))
    return guess._replace(lowest=np.where(survey.loses_sales, guess.lowest, lowest))
