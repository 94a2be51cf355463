"""Meeting a target with lost sales and a lead time, where no search knows the true rate.

A search works on the stand-in, or on paths of its own. Its policy is played on fresh paths, and the
search is finished again, aiming off by the difference. The cheapest policy that holds is kept.
"""

from typing import Any

import numpy as np

from rss_jax.engine.packing import to_user
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import Rules
from rss_jax.kernels.tuning.penalty import FIRM, Target
from rss_jax.model.evaluation import figures
from rss_jax.solver.methods.tuning import Tuned, part_of, tune
from rss_jax.solver.played import less_lost_demand, played_with_error

_CHECKS = 6  # The most. Only the first few go on to take up slack.
_TAKING_UP = 3
_WORTHWHILE = 1e-3  # Of the cost, beside purchases.
_CAUTION = 0.8  # The share of the slack to take up at once.
_DEAR_STEP = 0.01  # Of the cost.
_DOUBT = 2  # Standard errors by which a policy must beat its target.
_MARGIN = 2e-5  # Of the demand. It doubles after each miss.


class Calibration:
    """`best` has the true cost of each item's policy, and its unmet demand at the worst."""

    def __init__(self, true: Survey, target: Target) -> None:
        self.true, self.target = true, target
        self.best = Tuned.none(len(true), true.batch.periods)

    @property
    def met(self) -> np.ndarray:
        return self.best.unmet <= self.target.allowed

    def from_stand_in(self, found: Tuned, aim: np.ndarray) -> None:
        """The levels are lowered by the same amounts each time, or rounding would upset the aim."""
        lowered = less_lost_demand(self.true, found.rules, found.lowest)
        lost = found.rules.reorder - lowered.reorder, found.rules.order_up_to - lowered.order_up_to
        self._settle(np.arange(len(aim)), found, aim, "heuristic", lost)

    def on_paths(
        self, items: np.ndarray, starts: list[Rules], lowest: np.ndarray, effort: str
    ) -> None:
        """Search the true system, from the best so far and from these policies of the stand-in."""
        true, target = self.true[items], part_of(self.target, items)
        starts = [less_lost_demand(true, start, lowest) for start in starts]
        found = tune(true, [self.best.take(items).rules, *starts], lowest, effort, target)
        self._settle(items, found, target.allowed, effort, None)

    def _settle(
        self, items: np.ndarray, found: Tuned, aim: np.ndarray, effort: str, lost: tuple | None
    ) -> None:
        for check in range(_CHECKS):
            usable = np.flatnonzero(np.isfinite(found.cost))
            items, found, aim = items[usable], found.take(usable), aim[usable]
            if not len(items):
                return
            rules = (
                found.rules if lost is None else _lowered(found.rules, *(x[items] for x in lost))
            )
            target, played = part_of(self.target, items), self._check(items, rules, found.lowest)
            margin = 2**check * _MARGIN * self.true.mean[items].sum(axis=1)
            margin *= self.true.variance[items].any(axis=1)
            spare = target.allowed - played.unmet
            allowed = np.maximum(found.unmet + np.minimum(spare, _CAUTION * spare) - margin, 0)
            worth = np.abs(played.cost + target.saved * played.unmet) * _WORTHWHILE
            slack = np.minimum(allowed - aim, spare) * (target.saved + target.price) > worth
            hopeful = (played.unmet > target.allowed) | slack
            again = np.flatnonzero(~self.met[items] | (hopeful & (check < _TAKING_UP)))
            if not len(again) or check == _CHECKS - 1:
                return
            items, aim = items[again], allowed[again]
            found = self._finish(items, found.take(again), aim, effort, lost is not None)

    def _finish(
        self, items: np.ndarray, found: Tuned, aim: np.ndarray, effort: str, on_stand_in: bool
    ) -> Tuned:
        true, target = self.true[items], part_of(self.target, items)._replace(allowed=aim)
        how: dict[str, Any] = {"first_stage": FIRM - 1, "on_stand_in": on_stand_in}
        finished = tune(true, [found.rules], found.lowest, target=target, **how)
        # With few units a small correction can take a large step, which kicks may undercut.
        dear = np.flatnonzero(finished.cost > found.cost + _DEAR_STEP * np.abs(found.cost))
        if len(dear) and effort != "heuristic":
            starts = [finished.take(dear).rules, found.take(dear).rules]
            kicked = tune(true[dear], starts, found.lowest[dear], effort, part_of(target, dear))
            finished.put(dear, kicked)
        return finished

    def _check(self, items: np.ndarray, rules: Rules, lowest: np.ndarray) -> Tuned:
        """Play these policies on the paths that `evaluate` uses, and keep those that are better."""
        true = self.true[items]
        course, error = played_with_error(true.batch, to_user(true, rules))
        values = figures(true.batch, rules.review, course)
        unmet = (1 - values["fill_rate"] + _DOUBT * error) * true.mean.sum(axis=1)
        played, best = Tuned(rules, lowest, values["expected_cost"], unmet), self.best.take(items)
        cheaper = (unmet <= self.target.allowed[items]) & (played.cost < best.cost)
        better = np.where(self.met[items], cheaper, unmet < best.unmet)
        self.best.put(items[better], played.take(better))
        return played


def _lowered(rules: Rules, reorder_by: np.ndarray, order_up_to_by: np.ndarray) -> Rules:
    reorder = np.maximum(rules.reorder - reorder_by, np.minimum(rules.reorder, 0))
    return Rules(rules.review, reorder, np.maximum(rules.order_up_to - order_up_to_by, reorder + 1))
