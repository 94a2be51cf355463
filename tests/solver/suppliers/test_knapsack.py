import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from benchmarks.suppliers.judges import every_sum
from rss_jax.solver.suppliers.knapsack import choose


@given(st.integers(0, 10_000), st.floats(0, 1), st.sampled_from([1, -1]))
def test_a_few_rows_are_chosen_as_by_enumeration(seed, share, sign):
    rng = np.random.default_rng(seed)
    value, cost = sign * rng.integers(0, 30, (5, 5)).astype(float), rng.normal(size=(5, 5))
    cost[:, 1:][rng.random((5, 4)) < 0.2] = np.inf
    limit, rows = sign * share * 120, np.arange(5)
    best = every_sum(cost)[every_sum(value) <= limit].min(initial=np.inf)
    choice = choose(value, cost, limit)
    if np.isinf(best):
        assert choice is None
    else:
        assert value[rows, choice].sum() <= limit
        assert cost[rows, choice].sum() == pytest.approx(best)


def test_many_rows_come_near_the_linear_relaxation():
    rng, rows = np.random.default_rng(0), np.arange(300)
    value = rng.uniform(1, 40, (300, 1)) * np.arange(6)
    cost = rng.uniform(1, 9, (300, 1)) * (5 - np.arange(6)) ** 2 + 20 * (value > 0)
    limit, one_each = value.max(axis=1).sum() / 3, np.kron(np.eye(300), np.ones(6))
    bound = linprog(cost.ravel(), value.reshape(1, -1), [limit], one_each, np.ones(300)).fun
    choice = choose(value, cost, limit)
    assert value[rows, choice].sum() <= limit
    assert bound <= cost[rows, choice].sum() < bound * (1 + 1e-4)
