import pickle
import subprocess
import sys

import jax
import numpy as np
import pytest

import rss_jax as rss
from rss_jax.model.batch import Batch

COSTS = {"order_cost": 30, "review_cost": 10, "holding_cost": [1, 2], "shortage_cost": 10}
VALUES = np.arange(1.0, 19).reshape(2, 3, 3)
DEMANDS = [
    lambda x: rss.Poisson(x[..., 0]),
    lambda x: rss.Normal(x[..., 0], 2),
    lambda x: rss.NegativeBinomial(x[..., 0], x[..., 1]),
    lambda x: rss.Discrete(x / x.sum(axis=-1, keepdims=True)),
    lambda x: rss.Samples(x, sample_axis=1),
    lambda x: rss.Quantiles([0.1, 0.5, 0.9], x),
]


@pytest.mark.parametrize("demand", DEMANDS)
def test_a_problem_built_under_jit_is_the_one_built_outside(demand):
    def build(values, cost):
        return rss.Problem(demand(values), **COSTS, unit_cost=[cost, 2 * cost])

    inside, outside = Batch.of(jax.jit(build)(VALUES, 3.0)), Batch.of(build(VALUES, 3.0))
    np.testing.assert_allclose(inside.demand.moments(), outside.demand.moments(), rtol=1e-5)
    assert inside.unit_cost.tolist() == [[3, 3, 3], [6, 6, 6]]


def test_quantiles_keep_their_levels_and_mean():
    demand = rss.Quantiles([0.2, 0.5, 0.7], VALUES, mean=VALUES[..., 2])
    rebuilt = jax.tree.map(lambda leaf: leaf[1], demand).checked()
    assert rebuilt.levels.tolist() == [0.2, 0.5, 0.7]
    np.testing.assert_allclose(rebuilt.moments()[0], VALUES[1, :, 2])


def test_every_leaf_has_the_item_axis():
    problem = rss.Problem(rss.Poisson(VALUES[..., 0]), **COSTS, open_orders=[0, 4, 0])
    totals = jax.vmap(lambda p: p.holding_cost * p.open_orders.sum() + p.order_cost)(problem)
    assert totals.tolist() == [34, 38]
    assert Batch.of(jax.tree.map(lambda leaf: leaf[1], problem)).holding_cost.tolist() == [[2] * 3]


def test_what_jax_rebuilds_is_checked_before_it_is_solved():
    problem = rss.Problem(rss.Poisson(VALUES[..., 0]), **COSTS)
    with pytest.raises(rss.InputError, match="mean must not be negative"):
        rss.solve(jax.tree.map(np.negative, problem))
    policy = jax.tree.map(lambda leaf: leaf * 0.5, rss.Policy([1, 0, 0], 1, 3))
    with pytest.raises(rss.InputError, match="review must be 0 or 1"):
        rss.evaluate(problem, policy)
    with pytest.raises(rss.InputError, match="use solve_on_grid"):
        jax.jit(rss.solve)(problem)


def test_shapes_and_known_values_are_checked_under_jit():
    for terms, message in (({"unit_cost": [1, 2, 3]}, "shape"), ({"unit_cost": -1}, "negative")):
        with pytest.raises(rss.InputError, match=f"unit_cost.*{message}"):
            jax.jit(lambda x, terms=terms: rss.Problem(rss.Poisson(x), **COSTS, **terms))(
                VALUES[..., 0]
            )


def test_a_policy_takes_tracers():
    policy = jax.jit(lambda level: rss.Policy([1, 0, 1], level - 2, level))(7)
    assert policy.reorder_level.tolist() == [5, 0, 5]


def test_an_unpickled_problem_is_a_pytree_though_jax_was_imported_last():
    code = (
        "import pickle, sys, rss_jax.model.problem; assert 'jax' not in sys.modules\n"
        "problem = pickle.load(sys.stdin.buffer)\n"
        "import jax; print(jax.tree.leaves(problem)[0].tolist())"
    )
    data = pickle.dumps(rss.Problem(rss.Poisson([[1], [2]]), **COSTS))
    done = subprocess.run([sys.executable, "-c", code], input=data, capture_output=True, check=True)
    assert done.stdout.strip() == b"[[1.0], [2.0]]"
