"""Train a demand model by likelihood, then by what its forecasts cost in inventory.

The model is Poisson, but the demand comes in lumps. Likelihood finds the right mean and so holds
too little stock. `decision_loss` moves the forecast to where its policy is cheapest.

    pip install ".[train]"
    python examples/train.py
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import rss_jax as rss

try:
    import optax
except ImportError:
    raise SystemExit('This example needs optax: pip install ".[train]"') from None

COSTS = {"order_cost": 20, "review_cost": 2, "holding_cost": 1, "shortage_cost": 12}


class Data(NamedTuple):
    features: np.ndarray  # (items, periods, features)
    sales: np.ndarray  # (items, periods)
    stock: np.ndarray  # (items,)


def synthetic(seed, items, periods=8):
    """Negative binomial sales, whose mean depends on each item's size and on promotions."""
    rng = np.random.default_rng(seed)
    size = rng.uniform(-1, 1, (items, 1)).repeat(periods, axis=1)
    promotion = rng.random((items, periods)) < 0.2
    mean = np.exp(1.2 + 0.5 * size + 0.6 * promotion)
    features = np.stack([np.ones_like(size), size, promotion], axis=-1)
    return Data(features, rng.negative_binomial(1.5, 1.5 / (1.5 + mean)), np.zeros(items))


def mean_demand(weights, data):
    return jnp.exp(jnp.matmul(data.features, weights, precision="highest"))


def problem(weights, data):
    return rss.Problem(rss.Poisson(mean_demand(weights, data)), initial_stock=data.stock, **COSTS)


def likelihood_loss(weights, data):
    mean = mean_demand(weights, data)
    return (mean - data.sales * jnp.log(mean)).mean()


def inventory_loss(weights, data, grid):
    return rss.decision_loss(problem(weights, data), data.sales, grid, temperature=1).mean()


def fit(value_and_grad, weights, data, *static, steps, rate, batch, seed=0):
    """Adam on random batches, at a rate that falls to nothing."""
    optimiser, rng = (
        optax.adam(optax.cosine_decay_schedule(rate, steps)),
        np.random.default_rng(seed),
    )
    state, update = optimiser.init(weights), jax.jit(optimiser.update)
    for _ in range(steps):
        chosen = rng.choice(len(data.sales), batch, replace=False)
        loss, gradient = value_and_grad(weights, Data(*(part[chosen] for part in data)), *static)
        if np.isnan(loss):
            raise RuntimeError("the forecast has outgrown the grid: fit one with more headroom")
        change, state = update(gradient, state)
        weights = optax.apply_updates(weights, change)
    return weights


def realised_cost(problem, data):
    """Each item's cost on its sales, from the ordinary solver and with nothing smoothed."""
    policy = rss.solve(problem, "heuristic").policy
    return rss.simulate(problem, policy, paths=data.sales[..., None]).expected_cost


def main():
    train, held_out = synthetic(0, 1000), synthetic(1, 1000)
    by_likelihood = jax.jit(jax.value_and_grad(likelihood_loss))
    first = fit(by_likelihood, jnp.zeros(3), train, steps=400, rate=0.1, batch=1000)

    grid = rss.fit_grid(problem(first, train), headroom=2)
    by_cost = jax.jit(jax.value_and_grad(inventory_loss))
    second = fit(by_cost, first, train, grid, steps=80, rate=0.03, batch=128)

    for name, weights in (("likelihood", first), ("decision_loss", second)):
        cost = realised_cost(problem(weights, held_out), held_out).mean()
        print(f"{name:>13}: held-out cost {cost:.1f} an item, weights {np.round(weights, 2)}")


if __name__ == "__main__":
    main()
