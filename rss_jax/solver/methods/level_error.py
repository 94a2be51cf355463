"""Items with a level error.

The search runs on a few points of the factor F, and for a fast seller in large units. Its policy
is then costed as `evaluate` would, on more points and a finer grid.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from rss_jax.engine.grids import feasible, first_guess, longest_run, most_rows, widen
from rss_jax.engine.packing import from_user, to_user
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.tuning import mixed_pass
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.level.factor import Points
from rss_jax.model.demand.level.given import Mixture, at_points, in_units, scalable
from rss_jax.model.options import Options
from rss_jax.model.policy import FlatRules
from rss_jax.model.results import Results
from rss_jax.model.solution import Status
from rss_jax.solver.evaluate import evaluated
from rss_jax.solver.level.resolution import Cover, Rule, groups
from rss_jax.solver.methods.effort import effort_of
from rss_jax.solver.methods.fill_rate import solve_for_fill_rate
from rss_jax.solver.methods.incumbents import Incumbents
from rss_jax.solver.methods.tuning import tune
from rss_jax.solver.played import less_lost_demand
from rss_jax.solver.prices import restated, stand_in
from rss_jax.solver.scale import Scale

_POINTS = {"heuristic": 6, "auto": 6, "optimal": 12}
_ROUNDING = {"heuristic": 0.02, "auto": 0.01, "optimal": 0.002}
_PASSES = {"heuristic": (2, 0), "auto": (4, 3), "optimal": (6, 4)}
_MOST_LEVELS = 512
_RETRIES = 5


def solve_with_level_error(batch: Batch, options: Options) -> Results:
    net = restated(batch)[0]
    results = _searched(net, options.phase(0.8))
    with options.step(0.2, len(batch)):
        _cost(batch, results)
    aim = batch.fill_rate.copy()
    for retry in range(_RETRIES):
        short = batch.fill_rate - results.fill_rate
        items = np.flatnonzero((short > 0) & (aim < 1) & (results.status != Status.TARGET_MISSED))
        if not len(items):
            break
        aim[items] = np.minimum(aim[items] + 2**retry * (short[items] + 1e-4), 1)
        found = _searched(replace(net[items], fill_rate=aim[items]), options.quiet())
        _cost(batch[items], found)
        results.put(items, found, found.fill_rate >= results.fill_rate[items])
    results.status[results.ok] = Status.SOLVED
    results.status[results.ok & batch.approximate] = Status.APPROXIMATE
    results.status[results.fill_rate < batch.fill_rate] = Status.TARGET_MISSED
    return results


def _cost(batch: Batch, results: Results) -> None:
    items = np.flatnonzero(results.ok)
    values = evaluated(batch, results, items)
    results.expected_cost[items] = values["expected_cost"]
    results.fill_rate[items] = np.where(batch.has_target[items], values["fill_rate"], np.nan)
    results.status[np.isnan(results.expected_cost)] = Status.TOO_LARGE


def _searched(batch: Batch, options: Options) -> Results:
    method, moments = effort_of(options), batch.demand.moments()
    usual, widest = _stock(batch, moments[0])
    cover = Cover.of(batch, moments, usual)
    unit = cover.unit(_ROUNDING[method], widest / _MOST_LEVELS)
    smooth = (cover.sharpness < 1.2) & (batch.level_error <= 0.5)
    rule = Rule(np.full(len(batch), _POINTS[method]), smooth)
    results = Results.unsolved(len(batch), batch.periods)
    for items in groups(batch.demand, rule, unit > 1, batch.has_target):
        mixture = partial(_mixture, cover.points(items, rule))
        nothing = np.zeros((len(items), batch.periods), np.int64)
        scale = Scale(batch[items], unit[items], nothing, nothing, mixture)
        reduced = scale.reduced()
        survey = Survey.of(stand_in(reduced))
        solve = solve_for_fill_rate if batch.has_target[items[0]] else _at_least_cost
        found = solve(reduced, survey, options)
        for mine, real in zip(found.rules, _real_rules(scale, survey, found.rules), strict=True):
            mine[:] = real
        found.shortage_cost /= scale.unit
        results.put(items, found)
    return results


def _mixture(points: Points, demand: Demand, unit: np.ndarray, removed: np.ndarray) -> Mixture:
    given = at_points(scalable(demand), points)
    if unit[0] > 1:
        given = in_units(given, unit[:, None, None], -removed[:, None])
    return Mixture(given, points.weight)


def _stock(batch: Batch, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A guess at the usual order-up-to level, and at the widest range of levels that matter."""
    rate, total = mean.mean(axis=1), mean.sum(axis=1)
    fixed = (batch.order_cost + batch.review_cost).mean(axis=1)
    lot = np.minimum(np.sqrt(2 * fixed * rate / (batch.holding_cost.mean(axis=1) + 1e-30)), total)
    lot = np.maximum(lot, rate * (longest_run(~batch.can_review) + 1))
    lot = np.maximum(lot, lots.smallest_order(batch))
    usual = lot + np.minimum(batch.lead_time, batch.periods) * rate
    given = np.abs(batch.initial_stock) + batch.open_orders.sum(axis=1)
    # A backlog may go on growing where orders are capped, or where part of it is carried on.
    partly = (batch.backorder_fraction > 0) & (batch.backorder_fraction < 1)
    backlog = total * batch.level_error * (np.isfinite(batch.max_order) | partly)
    return usual, usual + mean.max(axis=1) + np.minimum(given, 8 * total + usual) + backlog


def _real_rules(scale: Scale, survey: Survey, rules: FlatRules) -> FlatRules:
    """A review that never orders must not do so at a factor beyond the points, either."""
    review, low, high = scale.real_rules(rules)
    never = review & ~from_user(survey, rules).review
    if len(items := np.flatnonzero(never.any(axis=1))):
        real = Survey.of(scale.batch[items])
        floor = real.floor[:, None] - 1 - real.batch.due_after(real.batch.lead_time)
        low[items] = np.where(never[items], np.minimum(low[items], floor), low[items])
    return review, low, high


def _at_least_cost(batch: Batch, survey: Survey, options: Options) -> Results:
    """For items with a shortage cost. The cost is that on the search's own points."""
    method, results = effort_of(options), Results.unsolved(len(batch), batch.periods)
    with options.step(0.5, len(batch)) as step:
        best = _planned(survey, method, step)
    true = best.survey.changed(shortage_cost=batch.shortage_cost)
    if len(items := np.flatnonzero(best.solved & batch.approximate)):
        start = less_lost_demand(true[items], best.policies(items), best.grids.lowest[items])[0]
        best.cost[items] = np.inf
        best.keep(items, start, np.full(len(items), 1e300))
    wanted = batch.approximate | lots.has_lots(batch) | (method != "heuristic")
    with options.step(0.5, len(batch)) as step:
        if len(items := np.flatnonzero(best.solved & wanted)):
            starts, lowest = [best.policies(items)], best.grids.lowest[items]
            tuned = tune(true[items], starts, lowest, method, progress=step.progress)
            best.keep(items, tuned.rules, tuned.cost)
    everyone = np.arange(len(batch))
    results.put_policies(everyone, to_user(true, best.rules), best.cost, Status.SOLVED)
    return results


def _planned(survey: Survey, method: str, options: Options) -> Incumbents:
    """The backward passes, on wider grids where an answer may have been cut off."""
    survey, surplus = survey.without_surplus()
    best = Incumbents.none(survey, first_guess(survey), survey.holding_of(surplus))
    grids, pending, most = best.grids, np.ones(len(survey), bool), most_rows(survey.batch)
    counts = [np.full(len(survey), count, np.int32) for count in _PASSES[method]]
    while (pending := pending & feasible(survey, grids)).any():
        longest = np.where(grids.rows >= most, survey.batch.periods + 1, grids.rows - 1)
        passes, items = mixed_pass.Passes(np.int32(longest), *counts), np.flatnonzero(pending)
        for chunk in run(mixed_pass.plan, survey, grids, items, passes, passes=20):
            (plan, cut_off), items = chunk.output, chunk.items
            cycle = (longest_run(~plan.rules.review) + 1 >= longest[items]) & (grids.rows < most)[
                items
            ]
            asked = grids.take(items)
            used = chunk.grids._replace(rows=asked.rows)
            again, wider = widen(survey[items], asked, used, cut_off._replace(cycle=cycle), 1)
            best.offer(items, chunk.grids, plan, valid=~again)
            pending[items] = again
            grids.put(items, wider)
            options.progress(int((~again).sum()))
    return best
