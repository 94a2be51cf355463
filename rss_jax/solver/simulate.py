"""Monte Carlo runs of a policy, in plain NumPy and independent of the kernels."""

import hashlib
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.model.batch import Batch
from rss_jax.model.checks import InputError, count, numbers, require_range
from rss_jax.model.evaluation import Flows, Simulation, figures
from rss_jax.model.policy import Policy, flat_rules
from rss_jax.model.problem import Problem
from rss_jax.solver.threads import in_parallel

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
    each played once. They may be correlated in time. A fraction of a unit is rounded up or down at
    random, which keeps the mean.
    """
    batch, seed = Batch.of(problem), count("seed", seed, 0)
    review, reorder_level, order_up_to = flat_rules(policy, problem.demand.shape)
    given = None if paths is None else _checked_paths(problem, paths, runs)
    total = (
        given.shape[-1] if given is not None else count("runs", 10_000 if runs is None else runs, 1)
    )

    def one(i: int) -> tuple[np.ndarray, float, float]:
        item, rng = batch[i], _generator(batch[i], seed)
        sums, costs, demanded = np.zeros((len(Flows._fields), batch.periods)), [], 0.0
        for start in range(0, total, _RUNS_AT_ONCE):
            size = min(_RUNS_AT_ONCE, total - start)
            if given is None:
                demand = np.ascontiguousarray(item.demand.draw(rng, size).T, float)
            else:
                demand = _round_at_random(given[i, :, start : start + size], rng)
            flows, cost = _play(
                item, review[i], reorder_level[i], order_up_to[i], demand, rng.spawn(1)[0]
            )
            sums += flows
            costs.append(cost)
            demanded += demand.sum()
        error = np.concatenate(costs).std(ddof=1) / np.sqrt(total) if total > 1 else np.nan
        return sums / total, demanded / total, error

    flows = np.empty((len(Flows._fields), len(batch), batch.periods))
    demand, error = np.empty((2, len(batch)))
    for i, result in enumerate(in_parallel(one, range(len(batch)))):
        flows[:, i], demand[i], error[i] = result
    return Simulation(
        **figures(batch, review, Flows(*flows), demand, problem.batch_shape),
        standard_error=error.reshape(problem.batch_shape)[()],
        runs=total,
    )


def _play(
    item: Batch,
    review: np.ndarray,
    reorder_level: np.ndarray,
    order_up_to: np.ndarray,
    demand: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Flows by period, summed over the runs, and each run's cost other than for reviews."""
    level = np.full(demand.shape[1], item.initial_stock, float)
    cost, sums = np.zeros_like(level), np.empty((len(Flows._fields), len(demand)))
    for t, wanted in enumerate(demand):
        quantity = np.where(review[t] & (level <= reorder_level[t]), order_up_to[t] - level, 0)
        level += quantity
        unmet = np.maximum(wanted - np.maximum(level, 0), 0)
        level -= wanted
        stock, shortage = np.maximum(level, 0), np.maximum(-level, 0)
        cost += item.order_cost[t] * (quantity > 0) + item.unit_cost[t] * quantity
        cost += item.holding_cost[t] * stock + item.shortage_cost[t] * shortage
        flows = Flows(stock, shortage, unmet, shortage > 0, quantity > 0, quantity)
        sums[:, t] = [flow.sum() for flow in flows]
        if item.backorder_fraction < 1:
            level = stock - _round_at_random(item.backorder_fraction * shortage, rng)
    return sums, cost


def _round_at_random(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    whole = np.floor(values)
    return whole + (rng.random(values.shape) < values - whole)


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
