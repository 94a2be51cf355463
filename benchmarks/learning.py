"""Training on inventory cost: python -m benchmarks.learning {speed,synthetic,vn2} [DATA]

DATA has the folder vn2/, which benchmarks/README.md describes. Only its history is used.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import rss_jax as rss
from benchmarks.backtests.data import VN2_HISTORY, read_vn2
from benchmarks.paper.machine import describe
from examples import train
from examples.train import Data
from rss_jax.forecasting.forecast import forecast

SEEDS = range(5)
WEEKS = 8
FASTEST = 10  # Units a week. One grid serves a whole batch, so a few fast items would slow all.
VN2_COSTS = {"order_cost": 4, "review_cost": 0.5, "holding_cost": 0.2, "shortage_cost": 1}


def speed() -> None:
    """Processor time of each gradient over that of the solve, in alternating runs."""
    rng = np.random.default_rng(0)
    for items, periods, most, order_cost in ((256, 8, 10, 20), (16, 52, 100, 320)):
        mean = jnp.asarray(rng.uniform(most / 20, most, (items, periods)))
        costs = {"order_cost": order_cost, "review_cost": order_cost / 16}
        problem = rss.Problem(rss.Poisson(mean), **costs, holding_cost=1, shortage_cost=10)
        inputs = (jax.device_put(problem), rng.poisson(mean), rss.fit_grid(problem))
        functions = {
            "solve_on_grid": lambda p, seen, grid: rss.solve_on_grid(p, grid),
            "optimal_cost": jax.grad(lambda p, seen, grid: rss.optimal_cost(p, grid).sum()),
            "decision_loss": jax.grad(lambda *given: rss.decision_loss(*given).sum()),
        }
        compiled = [jax.jit(function) for function in functions.values()]
        times = np.array([[_seconds(each, inputs) for each in compiled] for _ in range(12)])[1:]
        each = 1000 * np.median(times[:, 0]) / items
        print(f"{items} items, {periods} periods, {inputs[2]}: {each:.2f} ms an item")
        for name, ratios in list(zip(functions, times.T / times[:, 0], strict=True))[1:]:
            print(f"  gradient of {name}: {np.median(ratios):.1f} times the solve", flush=True)


def _seconds(function: Callable, inputs: tuple) -> float:
    started = time.process_time()
    jax.block_until_ready(function(*inputs))
    return time.process_time() - started


def synthetic() -> None:
    splits = [(train.synthetic(2 * s, 1000), train.synthetic(2 * s + 1, 1000)) for s in SEEDS]
    compare(splits, train.COSTS, "Poisson")


def vn2(folder: Path) -> None:
    """Windows of eight weeks in stock. Those held out come after all that are trained on."""
    sales, in_stock, _ = read_vn2(folder)
    seen = np.where(in_stock, sales, np.nan)[:, :VN2_HISTORY]

    def windows(dates: range) -> Data:
        parts, offered = [], 0
        for date in dates:
            mean, ahead = forecast(seen[:, :date], WEEKS, 52).mean, seen[:, date : date + WEEKS]
            latest = np.ma.masked_invalid(seen[:, date - 4 : date]).mean(axis=1).filled(0)
            logs = np.log(mean + 0.1), np.log((latest[:, None] + 0.5) / (mean + 0.5))
            features = np.stack([np.ones_like(mean), *logs], axis=-1)
            whole = ~np.isnan(ahead).any(axis=1)
            kept, offered = whole & (mean.max(axis=1) <= FASTEST), offered + whole.sum()
            parts.append((features[kept], ahead[kept], np.ceil(mean[kept, 0])))
        data = Data(*map(np.concatenate, zip(*parts, strict=True)))
        print(f"{len(data.sales):,} of {offered:,} windows have at most {FASTEST} units a week")
        return data

    split = windows(range(61, 118, WEEKS)), windows(range(125, VN2_HISTORY, WEEKS))
    for family in ("Poisson", "NegativeBinomial"):
        compare([split] * len(SEEDS), VN2_COSTS | {"backorder_fraction": 0}, family)


def compare(splits: list[tuple[Data, Data]], terms: dict, family: str) -> None:
    """The example's model and training. The last weight is a negative binomial's dispersion."""

    def problem(weights: jax.Array, data: Data) -> rss.Problem:
        mean = train.mean_demand(weights[:-1], data)
        sd = jnp.sqrt(mean + mean**2 * jnp.exp(weights[-1]))
        demand = rss.Poisson(mean) if family == "Poisson" else rss.NegativeBinomial(mean, sd)
        return rss.Problem(demand, initial_stock=data.stock, **terms)

    @jax.jit
    @jax.value_and_grad
    def by_likelihood(weights: jax.Array, data: Data) -> jax.Array:
        if family == "Poisson":
            return train.likelihood_loss(weights[:-1], data)
        mean, size = train.mean_demand(weights[:-1], data), jnp.exp(-weights[-1])
        return -jax.scipy.stats.nbinom.logpmf(data.sales, size, size / (size + mean)).mean()

    @jax.jit
    @jax.value_and_grad
    def by_cost(weights: jax.Array, data: Data, grid: object) -> jax.Array:
        return rss.decision_loss(problem(weights, data), data.sales, grid, 1).mean()

    grid, costs = None, []
    for seed, (seen, held_out) in enumerate(splits):
        start, everything = jnp.zeros(4), len(seen.sales)
        first = train.fit(by_likelihood, start, seen, steps=400, rate=0.1, batch=everything)
        grid = grid or rss.fit_grid(problem(first, seen), headroom=2)
        second = train.fit(by_cost, first, seen, grid, steps=80, rate=0.03, batch=128, seed=seed)
        costs.append([train.realised_cost(problem(w, held_out), held_out) for w in (first, second)])
        before, after = np.mean(costs[-1], axis=1)
        error = np.std(np.subtract(*costs[-1]), ddof=1) / np.sqrt(len(held_out.sales)) / before
        saving = f"saving {1 - after / before:.1%} +- {error:.1%}"
        print(f"{family}, seed {seed}: {before:.2f} to {after:.2f}, {saving}", flush=True)
    before, after = np.mean(costs, axis=(0, 2))
    print(f"{family}, mean: {before:.2f} to {after:.2f}, saving {1 - after / before:.1%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["speed", "synthetic", "vn2"])
    parser.add_argument("data", type=Path, nargs="?")
    arguments = parser.parse_args()
    if arguments.study == "vn2" and arguments.data is None:
        parser.error("vn2 needs DATA")
    print(describe())
    studies = {"speed": speed, "synthetic": synthetic, "vn2": lambda: vn2(arguments.data)}
    studies[arguments.study]()
