"""Monte Carlo runs of a policy, in plain NumPy and independent of the kernels."""

import hashlib
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.common.errors import InputError
from rss_jax.common.threads import in_parallel
from rss_jax.model.batch import Batch
from rss_jax.model.checks import count, numbers, require_range
from rss_jax.model.demand.level.given import draw_runs
from rss_jax.model.ending import ending
from rss_jax.model.evaluation import Course, Flows, Simulation, figures
from rss_jax.model.policy import FlatRules, Policy, checked_rules
from rss_jax.model.problem import Problem
from rss_jax.reference.warehouse import Warehouse, round_at_random

RUNS = 10_000
_RUNS_AT_ONCE = 1 << 13


def simulate(
    problem: Problem,
    policy: Policy,
    runs: int | None = None,
    seed: int = 0,
    *,
    paths: ArrayLike | None = None,
) -> Simulation:
    """Play a policy against random demand, 10,000 times unless `runs` says otherwise.

    An item's draws depend only on `seed` and its own forecast, so two policies meet the same
    demand, and an item gives the same result in any batch.

    `paths`, of shape `(..., periods, samples)`, replaces the forecast with your own sample paths,
    each played once. They may be correlated in time, and no `level_error` is added to them. A
    fraction of a unit is rounded up or down at random, which keeps the mean.
    """
    batch, seed = Batch.of(problem), count("seed", seed, 0)
    rules = checked_rules(problem, policy)
    given = None if paths is None else _checked_paths(problem, paths, runs)
    runs = count("runs", RUNS if runs is None else runs, 1) if given is None else given.shape[-1]
    course = simulated_course(batch, rules, runs, seed, given)
    return Simulation(**figures(batch, rules[0], course, problem.batch_shape), runs=runs)


def simulated_course(
    batch: Batch, rules: FlatRules, runs: int = RUNS, seed: int = 0, paths: np.ndarray | None = None
) -> Course:
    end, batch, (review, low, high) = ending(batch), batch.present_value(), rules
    net_price = batch.unit_cost - end.on_its_way

    def one(i: int) -> Course:
        item, rng = batch[i], _generator(batch[i], seed)
        sums, costs = np.zeros((len(Flows._fields), batch.periods)), []
        demanded = np.zeros(batch.periods)
        for start in range(0, runs, _RUNS_AT_ONCE):
            size = min(_RUNS_AT_ONCE, runs - start)
            if paths is None:
                drawn = draw_runs(item.demand, float(item.level_error), rng, size)
                demand = np.ascontiguousarray(drawn.T, float)
            else:
                demand = round_at_random(paths[i, :, start : start + size], rng)
            warehouse, cost = Warehouse(item, size, rng.spawn(1)[0]), np.zeros(size)
            for t, wanted in enumerate(demand):
                flows = warehouse.play(review[i, t], low[i, t], high[i, t], wanted)
                sums[:, t] += [flow.sum() for flow in flows]
                cost += item.order_cost[t] * flows.orders + net_price[i, t] * flows.ordered
                cost += item.holding_cost[t] * flows.stock + item.shortage_cost[t] * flows.shortage
            costs.append(cost - end.stock[i] * flows.stock + end.shortage[i] * flows.shortage)
            demanded += demand.sum(axis=1)
        error = np.concatenate(costs).std(ddof=1) / np.sqrt(runs) if runs > 1 else np.nan
        return Course(Flows(*sums / runs), demanded / runs, np.array([error]))

    course = Course.unknown(len(batch), batch.periods)
    for i, result in enumerate(in_parallel(one, range(len(batch)))):
        course.put(np.array([i]), result)
    return course


def _generator(item: Batch, seed: int) -> np.random.Generator:
    digest = hashlib.blake2b(digest_size=16)
    for field in fields(item.demand):
        digest.update(np.ascontiguousarray(getattr(item.demand, field.name)).tobytes())
    return np.random.default_rng([seed, int.from_bytes(digest.digest())])


def _checked_paths(problem: Problem, paths: ArrayLike, runs: int | None) -> np.ndarray:
    array, shape = numbers("paths", paths), problem.demand.shape
    if runs is not None:
        raise InputError("runs does not apply with paths: each path is played once")
    if array.shape[:-1] != shape or array.shape[-1] == 0:
        raise InputError(
            f"paths must have the demand's shape, {shape}, and then an axis of samples, "
            f"but has shape {array.shape}"
        )
    require_range("paths", array, len(problem.batch_shape))
    return array.reshape(-1, *array.shape[-2:])
