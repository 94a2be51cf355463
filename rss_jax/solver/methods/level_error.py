"""Items with a level error.

The search runs on a few points of the factor F, and for a fast seller in large units. Its policy
is then costed as `evaluate` would, on more points and a finer grid.
"""

from functools import partial

import numpy as np

from rss_jax.engine.grids import longest_run
from rss_jax.engine.packing import from_user
from rss_jax.engine.survey import Survey
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.level.factor import Points
from rss_jax.model.demand.level.given import Mixture, at_points, in_units, scalable
from rss_jax.model.demand.level.recounted import unrounded
from rss_jax.model.evaluation import figures
from rss_jax.model.options import Options
from rss_jax.model.policy import FlatRules, take
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.evaluate import kept_figures
from rss_jax.solver.level.course import mixed_with_error
from rss_jax.solver.level.resolution import Cover, groups
from rss_jax.solver.methods.calibration import DOUBT, Verdict
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.fill_rate import solve_for_fill_rate
from rss_jax.solver.methods.on_points import solve_on_points
from rss_jax.solver.outsized import Excess
from rss_jax.solver.prices import restated, stand_in
from rss_jax.solver.scale import Scale

_POINTS = {"heuristic": 6, "auto": 6, "optimal": 8}
_ROUNDING = {"heuristic": 0.02, "auto": 0.015, "optimal": 0.005}  # Added to the cover's variance.
_LARGE_ERRORS = (0.4, 0.8)  # From the first to the second, the unit comes to follow a high F.
_UNITS_A_COVER = 8  # The fewest that this may leave, or a low F's orders would be misjudged.
_MOST_LEVELS = 400
_TAIL = 1e-3  # What the search may leave out of a pmf, as a share of the item's risk.


def solve_with_level_error(batch: Batch, options: Options) -> Results:
    (net, constant), method = restated(batch), effort_of(options)
    excess, moments = Excess.for_solving(net, Survey.of(stand_in(net))), unrounded(batch.demand)
    kept = excess.kept() if excess.any() else net
    usual, widest = _stock(kept, moments[0])
    cover = Cover.of(kept, moments, usual)
    unit = cover.unit(_rounding(cover, method), cover.least_unit(widest, _MOST_LEVELS))
    points, count = cover.points(_POINTS[method]), np.full(len(batch), _POINTS[method])
    results, tail = Results.unsolved(len(batch), batch.periods), _TAIL * cover.risk
    for items in groups(batch.demand, count, unit > 1, batch.has_target, batch.approximate):
        nothing = np.zeros((len(items), batch.periods), np.int64)
        mixture = partial(_mixture, Points(*(array[items] for array in points)), tail[items])
        scale = Scale(kept[items], unit[items], nothing, nothing, mixture)
        group = _Group(batch[items], excess[items], scale, constant[items])
        results.put(items, group.solve(cover.smooth[items], options))
    too_coarse = (unit > 1) & (unit > cover.spread / 2) & (results.status == Status.SOLVED)
    results.status[too_coarse] = Status.IMPRECISE
    return results


class _Group:
    """Items that take one route. It keeps the best real policy that it has judged for each."""

    def __init__(self, batch: Batch, excess: Excess, scale: Scale, constant: np.ndarray) -> None:
        self.batch, self.excess, self.scale, self.constant = batch, excess, scale, constant
        self.reduced = scale.reduced()
        self.survey = Survey.of(stand_in(self.reduced))
        self.best = Results.unsolved(len(batch), batch.periods)
        self.margin = np.full(len(batch), -np.inf)  # By which the best surely beats its target.

    def solve(self, smooth: np.ndarray, options: Options) -> Results:
        batch, best = self.batch, self.best
        if batch.has_target[0]:
            found = solve_for_fill_rate(self.reduced, self.survey, options, self.judge)
            # Where the target is out of reach, the search has settled for a rate of its own.
            items = np.flatnonzero(found.ok & (self.margin < 0))
        else:
            found = solve_on_points(self.reduced, self.survey, smooth, options.phase(0.8))
            items = np.flatnonzero(found.ok)
            options.phase(0.2).progress(len(batch))
        if len(items):
            self.margin[items] = -np.inf
            self.judge(items, take(found.rules, items))
        best.shortage_cost[best.ok] = (found.shortage_cost / self.scale.unit)[best.ok]
        best.status[best.ok & batch.approximate] = Status.APPROXIMATE
        best.status[best.reachable_fill_rate < batch.fill_rate] = Status.TARGET_MISSED
        return best

    def judge(self, items: np.ndarray, rules: FlatRules) -> Verdict:
        """Cost the real policies behind these reduced ones, as `evaluate` does."""
        batch, found = self.batch[items], Results.unsolved(len(items), self.batch.periods)
        real = _real_rules(self.scale[items], self.survey[items], rules)
        if (excess := self.excess[items]).any():
            real = excess.real_rules(real, Survey.of(self.scale.batch[items]))
        course, error = mixed_with_error(batch, real)
        values = figures(batch, real[0], course)
        cost, rate = values["expected_cost"], values["reachable_fill_rate"]
        found.put_policies(np.arange(len(items)), real, cost, Status.SOLVED)
        found.evaluated[:] = kept_figures(batch, values)
        found.put_fill_rates(batch.has_target)

        margin, known = np.nan_to_num(rate - DOUBT * error - batch.fill_rate), self.margin[items]
        cheaper = (margin >= 0) & (cost < self.best.expected_cost[items])
        better = found.ok & np.where(known >= 0, cheaper, margin > known)
        self.best.put(items, found, better)
        self.margin[items[better]] = margin[better]
        return Verdict(cost - self.constant[items], rate, error)


def _rounding(cover: Cover, method: str) -> np.ndarray:
    """The share that the search's unit may add to the cover's variance.

    Under a large error, a target sets the levels for a high F, whose cover is wider by that factor.
    With a cap on orders, the cost turns on the F at which demand outruns it, so units are fine.
    """
    batch, share = cover.batch, _ROUNDING[method]
    wider = cover.high_factor ** np.interp(batch.level_error, _LARGE_ERRORS, (0, 1))
    most = cover.rounding(np.minimum(cover.mean / _UNITS_A_COVER, 0.4 * cover.spread))
    shares = np.where(batch.has_target, np.minimum(share * wider**2, most).clip(share), share)
    with_cap = share if method == "heuristic" else _ROUNDING["optimal"]
    return np.where(np.isfinite(batch.max_order), with_cap, shares)


def _mixture(
    points: Points, tail: np.ndarray, demand: Demand, unit: np.ndarray, removed: np.ndarray
) -> Mixture:
    given = at_points(scalable(demand), points)
    if unit[0] > 1:
        given = in_units(given, unit[:, None, None], -removed[:, None])
    return Mixture(given, points.weight, tail)


def _stock(batch: Batch, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A guess at the usual order-up-to level, and at the widest range of levels that matter."""
    rate, total = mean.mean(axis=1), mean.sum(axis=1)
    fixed = (batch.order_cost + batch.review_cost).mean(axis=1)
    lot = np.minimum(np.sqrt(2 * fixed * rate / (batch.holding_cost.mean(axis=1) + 1e-30)), total)
    lot = np.maximum(lot, rate * (longest_run(~batch.can_review) + 1))
    lot = np.maximum(lot, lots.smallest_order(batch))
    usual = lot + np.minimum(batch.lead_time, batch.periods) * rate
    # Stock beyond all demand is set aside, and a backlog needs levels only where there are lots.
    given = np.clip(batch.initial_stock, -np.inf, 8 * total + usual)
    given = np.where(lots.has_lots(batch), np.abs(given), given.clip(0))
    given += batch.open_orders.sum(axis=1)
    # A backlog may go on growing where orders are capped, or where part of it is carried on.
    partly = (batch.backorder_fraction > 0) & (batch.backorder_fraction < 1)
    backlog = total * batch.level_error * (np.isfinite(batch.max_order) | partly)
    high_factor = np.maximum((1 + 2 * batch.level_error * (1 + batch.level_error)) / 3, 1)
    # Stock within the usual range must not change the unit, or today's order would jump with it.
    return usual, np.maximum(high_factor * (usual + mean.max(axis=1)), given) + backlog


def _real_rules(scale: Scale, survey: Survey, rules: FlatRules) -> FlatRules:
    """A review that never orders must not do so at a factor beyond the points, either."""
    review, low, high = scale.real_rules(rules)
    never = review & ~from_user(survey, rules).review
    if len(items := np.flatnonzero(never.any(axis=1))):
        real = Survey.of(scale.batch[items])
        floor = real.floor[:, None] - 1 - real.batch.due_after(real.batch.lead_time)
        low[items] = np.where(never[items], np.minimum(low[items], floor), low[items])
    return review, low, high
