"""Meeting a target where no search knows the true rate.

With lost sales and a lead time, a search works on the stand-in or on paths of its own, and with a
level error on a few points. Its policy is judged on fresh paths or on more points, and the search
is finished again, aiming off by the difference. The cheapest policy that holds is kept.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rss_jax.engine.packing import to_user
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import Rules
from rss_jax.kernels.tuning.penalty import FIRM, Target
from rss_jax.model.evaluation import figures
from rss_jax.model.options import Options
from rss_jax.model.policy import FlatRules, take
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.tuning import Tuned, part_of, tune
from rss_jax.solver.played import less_lost_demand, played_with_error

_ON_PATHS = 20  # Periods. Over more, a search on paths takes many times as long and gains little.
_FURTHER_STARTS = 3  # On paths, beside the stand-in's best.
_CHECKS, _TAKING_UP = 6, 3  # The most of all, and of those that are followed up only for slack.
_WORTHWHILE, _WORTH_PATHS = 1e-3, 0.04  # The slack for another turn, and for a search on paths.
_WORTHWHILE_ON_POINTS = 5e-3  # With a level error, a turn takes many times as long.
_CAUTION = 0.8  # The share of the slack to take up at once.
_DEAR_STEP = 0.01  # Of the cost.
DOUBT = 2  # Standard errors by which a policy must beat its target.
_MARGIN = 2e-5  # Of the demand. It doubles with each check.


class _Lost(NamedTuple):
    """By item and period, how far the stand-in's levels are above the true ones."""

    reorder: np.ndarray
    order_up_to: np.ndarray

    def off(self, items: np.ndarray, rules: Rules) -> Rules:
        reorder = np.maximum(rules.reorder - self.reorder[items], np.minimum(rules.reorder, 0))
        order_up_to = np.maximum(rules.order_up_to - self.order_up_to[items], reorder + 1)
        return Rules(rules.review, reorder, order_up_to)


class Verdict(NamedTuple):
    """By item. The cost leaves out what the search's does."""

    cost: np.ndarray
    fill_rate: np.ndarray
    rate_error: np.ndarray


Judge = Callable[[np.ndarray, FlatRules], Verdict]
"""Gives the true figures for these items of a batch, under these rules."""


def on_fresh_paths(true: Survey, items: np.ndarray, rules: FlatRules) -> Verdict:
    """The paths are those that `evaluate` uses."""
    batch = true.batch[items]
    course, error = played_with_error(batch, rules)
    values = figures(batch, rules[0], course)
    return Verdict(values["expected_cost"], values["reachable_fill_rate"], error)


class Calibration:
    """`best` has the true cost of each item's policy, and its unmet demand at the worst."""

    def __init__(self, true: Survey, target: Target, judge: Judge, method: str) -> None:
        self.true, self.target, self.judge = true, target, judge
        self.demand = true.batch.reachable_total(true.mean)
        self.hasty = true.points > 1 and method == "heuristic"
        self.worthwhile = _WORTHWHILE
        if true.points > 1 and method != "optimal":
            self.worthwhile = _WORTHWHILE_ON_POINTS
        self.best = Tuned.none(len(true), true.batch.periods)

    @property
    def _met(self) -> np.ndarray:
        return self.best.unmet <= self.target.allowed

    def run(self, found: Tuned, aim: np.ndarray, others: list[Rules], options: Options) -> None:
        """From what a search of the stand-in `found` at this `aim`, and its other starts."""
        everyone = np.arange(len(aim))
        if not self.true.batch.approximate.any():
            return self._settle(everyone, found, aim, None, options)
        thorough = self.true.batch.periods <= _ON_PATHS or effort_of(options) == "optimal"
        thorough &= not self.hasty
        share = 0.8 if thorough else 0.1
        # The levels are lowered by the same amounts each time, or rounding would upset the aim.
        lowered = less_lost_demand(self.true, found.rules, found.lowest)[0]
        lost = _Lost(*(old - new for old, new in zip(found.rules[1:], lowered[1:], strict=True)))
        self._settle(everyone, found, aim, lost, options.phase(1 - share))

        spare = self.target.allowed - self.best.unmet
        wanting = (spare < 0) | (_share_saved(spare, self.best, self.target) > _WORTH_PATHS)
        items = np.flatnonzero((thorough | wanting) & np.isfinite(self.best.cost))
        if len(items):
            true, best = self.true[items], self.best.take(items)
            target = part_of(self.target, items)
            starts = [best.rules] + [
                less_lost_demand(true, Rules(*take(rules, items)), best.lowest)[0]
                for rules in others[: _FURTHER_STARTS * thorough]
            ]
            how: dict[str, Any] = {
                "first_stage": 0 if thorough else FIRM - 1,
                "progress": options.phase(0.7 * share).progress,
            }
            found = tune(true, starts, best.lowest, effort_of(options), target, **how)
            self._settle(items, found, target.allowed, None, options.phase(0.3 * share))

    def _settle(
        self, items: np.ndarray, found: Tuned, aim: np.ndarray, lost: _Lost | None, options: Options
    ) -> None:
        """Check and finish by turns. With `lost`, the policies are the stand-in's."""
        for check in range(_CHECKS):
            usable = np.flatnonzero(np.isfinite(found.cost))
            items, found, aim = items[usable], found.take(usable), aim[usable]
            if not len(items):
                return
            rules = found.rules if lost is None else lost.off(items, found.rules)
            target, played = part_of(self.target, items), self._check(items, rules, found.lowest)
            spare = target.allowed - played.unmet
            margin = 2**check * _MARGIN * self.demand[items]
            margin *= self.true.variance[items].any(axis=1)
            allowed = np.maximum(found.unmet + np.minimum(spare, _CAUTION * spare) - margin, 0)
            slack = _share_saved(np.minimum(allowed - aim, spare), played, target) > self.worthwhile
            hopeful = ((spare < 0) | slack) & (check < _TAKING_UP) & (not self.hasty)
            again = np.flatnonzero((hopeful | ~self._met[items]) & (check < _CHECKS - 1))
            # Each turn counts for half of the progress that an item has left.
            options.progress(len(items) - len(again))
            options = options.phase(0.5)
            items, aim = items[again], allowed[again]
            if len(items):
                found = self._finish(items, found.take(again), aim, lost is not None, options)
            else:
                return

    def _finish(
        self, items: np.ndarray, found: Tuned, aim: np.ndarray, on_stand_in: bool, options: Options
    ) -> Tuned:
        true, target = self.true[items], part_of(self.target, items)._replace(allowed=aim)
        how: dict[str, Any] = {"on_stand_in": on_stand_in, "progress": options.progress}
        finished = tune(
            true, [found.rules], found.lowest, target=target, first_stage=FIRM - 1, **how
        )
        # With few units a small correction can take a large step, which kicks may undercut.
        dear = np.flatnonzero(finished.cost > found.cost + _DEAR_STEP * np.abs(found.cost))
        on_paths = true.batch.approximate.any() and not on_stand_in
        if len(dear) and on_paths and (effort := effort_of(options)) != "heuristic":
            starts = [finished.take(dear).rules, found.take(dear).rules]
            kicked = tune(true[dear], starts, found.lowest[dear], effort, part_of(target, dear))
            finished.put(dear, kicked)
        return finished

    def _check(self, items: np.ndarray, rules: Rules, lowest: np.ndarray) -> Tuned:
        """Have these policies judged, and keep those that are better."""
        true = self.true[items]
        cost, rate, error = self.judge(items, to_user(true, rules))
        unmet = (1 - rate + DOUBT * error) * self.demand[items]
        played, best = Tuned(rules, lowest, cost, unmet), self.best.take(items)
        cheaper = (unmet <= self.target.allowed[items]) & (played.cost < best.cost)
        better = np.where(self._met[items], cheaper, unmet < best.unmet)
        self.best.put(items[better], played.take(better))
        return played


def _share_saved(spare: np.ndarray, played: Tuned, target: Target) -> np.ndarray:
    """What leaving this much more unmet would save, as a share of the cost beside purchases."""
    with np.errstate(invalid="ignore", divide="ignore"):  # Without a policy, or without a cost.
        return (
            spare
            * (target.saved + target.price)
            / np.abs(played.cost + target.saved * played.unmet)
        )
