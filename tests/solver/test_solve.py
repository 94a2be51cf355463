"""The solver's ordinary edges, its independence of the batch, and its options."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rss_jax as rss
from rss_jax.engine.grids import Grids
from rss_jax.model.batch import Batch
from rss_jax.solver.methods import frontier, frontier_guesses, heuristic

COSTS = {"order_cost": 20, "review_cost": 2, "holding_cost": 1, "shortage_cost": 8}


def problem(mean=(3, 5, 2, 6, 4, 3), **changes):
    demand = rss.Poisson(mean) if isinstance(mean, tuple | np.ndarray) else mean
    return rss.Problem(demand, **COSTS | changes)


def catalogue(items=12, periods=14, seed=0, **changes):
    rng = np.random.default_rng(seed)
    mean = rng.uniform(0.3, 9, (items, 1)) * rng.uniform(0, 2, (items, periods))
    costs = {"order_cost": rng.uniform(5, 90, items), "review_cost": rng.uniform(0.2, 3, items)}
    return problem(rss.NegativeBinomial(mean, 0.5 + 0.6 * mean), **costs | changes)


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        (problem((0, 0, 0)), 0),
        (problem((0, 0, 0), initial_stock=4), 12),
        (problem((0, 0, 0), initial_stock=-4), 22),
        (problem(initial_stock=-(10**9), holding_cost=0), 22),
        (problem(initial_stock=10**9), 6e9 - (3 + 8 + 10 + 16 + 20 + 23)),
        (problem(holding_cost=0), 22),
        (problem(holding_cost=0, order_cost=0, review_cost=0), 0),
        (problem(shortage_cost=0), 0),
        (problem(order_cost=1e6), 8 * (3 + 8 + 10 + 16 + 20 + 23)),
        (problem(unit_cost=49), 8 * (3 + 8 + 10 + 16 + 20 + 23)),
        (problem(unit_cost=9, backorder_fraction=0), 8 * 23),
        (problem(rss.Normal([4, 0, 7], 0), order_cost=0, review_cost=0), 0),
    ],
)
@pytest.mark.parametrize("method", ["heuristic", "auto"])
def test_degenerate_problems_have_their_closed_forms(case, cost, method):
    solution = rss.solve(case, method)
    assert solution.expected_cost == pytest.approx(cost, rel=1e-5, abs=1e-5)
    assert rss.evaluate(case, solution.policy).expected_cost == pytest.approx(
        cost, rel=1e-5, abs=1e-5
    )
    assert not solution.lower_bound > cost


@pytest.mark.parametrize("shortage_cost", [0.5, 9, 1e7])
def test_one_period_is_the_newsvendor(shortage_cost):
    solution = rss.solve(problem((30,), order_cost=0, review_cost=0, shortage_cost=shortage_cost))
    level, units = stats.poisson(30).ppf(shortage_cost / (shortage_cost + 1)), np.arange(200)
    cost = stats.poisson(30).pmf(units) @ np.maximum(level - units, shortage_cost * (units - level))
    assert solution.policy.order_up_to.tolist() == [level]
    assert solution.order_now == level
    assert solution.expected_cost == pytest.approx(cost, rel=1e-5)
    assert solution.status is rss.Status.OPTIMAL


@pytest.mark.parametrize("fraction", [0, 1])
@pytest.mark.parametrize("mean", [1e-9, 1e-4, 2])
def test_a_tail_far_longer_than_the_grid_keeps_its_mean(mean, fraction):
    case = problem(rss.NegativeBinomial([mean], [30]), order_cost=1e3, backorder_fraction=fraction)
    solution = rss.solve(case, "heuristic")
    assert solution.expected_cost == pytest.approx(8 * mean, rel=1e-4)
    assert rss.evaluate(case, solution.policy).expected_cost == pytest.approx(8 * mean, rel=1e-4)


@pytest.mark.parametrize("method", ["heuristic", "auto"])
def test_an_item_is_the_same_alone_and_in_a_batch(method):
    whole = catalogue(initial_stock=np.arange(12) % 3 * 25 - 5)
    together = rss.solve(whole, method)
    for i in range(12):
        alone = rss.solve(Batch.of(whole)[i].problem(), method)
        assert alone.expected_cost == pytest.approx(together.expected_cost[i], rel=1e-6)
        assert alone.policy.review.tolist() == together.policy.review[i].tolist()
        assert alone.policy.order_up_to.tolist() == together.policy.order_up_to[i].tolist()


def test_a_grid_that_is_too_small_is_widened(monkeypatch):
    case = catalogue(3, order_cost=[300, 900, 2000], review_cost=40, periods=40)
    expected = rss.solve(case, "heuristic")
    smallest = Grids(np.full(3, -1), np.full(3, 2), np.full(3, 2))
    monkeypatch.setattr(heuristic, "first_guess", lambda catalogue: smallest)
    monkeypatch.setattr("rss_jax.engine.shapes._ROUND", ((64, 5, 40),))
    found = rss.solve(case, "heuristic")
    assert expected.policy.order_up_to.max() > 64
    np.testing.assert_allclose(found.expected_cost, expected.expected_cost, rtol=1e-6)
    np.testing.assert_array_equal(found.policy.reorder_level, expected.policy.reorder_level)


@given(st.integers(0, 10**6), st.sampled_from([1, 1, 0, 0.5]), st.sampled_from([0, 2]))
def test_optimal_agrees_with_branch_and_bound(seed, fraction, price):
    changes = {"backorder_fraction": fraction, "unit_cost": price, "initial_stock": seed % 30 - 5}
    case = catalogue(1, 8, seed, **changes)
    truth, found = rss.solve(case, "bnb"), rss.solve(case, "optimal")
    assert found.lower_bound <= truth.expected_cost
    assert found.expected_cost == pytest.approx(truth.expected_cost, rel=1e-4)


def test_float64_is_used_where_enabled(float64):
    truth = rss.solve(problem(), "bnb")
    assert rss.evaluate(problem(), truth.policy).expected_cost == pytest.approx(
        truth.expected_cost, rel=1e-10
    )


def test_a_tolerance_beyond_float32_is_met_without_changing_jax():
    solution = rss.solve(problem(), "optimal", tolerance=1e-9)
    assert solution.status is rss.Status.OPTIMAL
    assert solution.expected_cost == pytest.approx(
        rss.solve(problem(), "bnb").expected_cost, rel=1e-9
    )
    assert jax.numpy.zeros(1).dtype == np.float32


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"time_limit": 0}, rss.Status.TIME_LIMIT), ({"memory_limit": 100}, rss.Status.MEMORY_LIMIT)],
)
def test_a_limit_gives_the_best_policy_and_its_true_gap(limit, status):
    case, finished = catalogue(), []
    stopped = rss.solve(case, "optimal", progress=finished.append, **limit)
    assert sum(finished) == 12
    assert set(stopped.status[stopped.gap > 1e-4]) == {status}
    assert (stopped.expected_cost <= rss.solve(case).expected_cost * (1 + 1e-6)).all()
    assert (stopped.lower_bound <= rss.solve(case, "optimal").expected_cost).all()


def test_a_narrow_search_is_still_a_bound(monkeypatch):
    case = catalogue()
    best = rss.solve(case, "optimal")
    monkeypatch.setattr(frontier_guesses, "first_width", lambda best: np.full(12, 2))
    monkeypatch.setattr(frontier, "WIDTHS", (2,))
    narrow = rss.solve(case, "optimal")
    assert rss.Status.MEMORY_LIMIT in narrow.status
    assert (narrow.lower_bound <= best.expected_cost).all()


@pytest.mark.parametrize("shape", [(0,), (2, 3)])
def test_any_batch_shape(shape):
    case = problem(np.full((*shape, 4), 3.0), holding_cost=np.ones(shape))
    solution = rss.solve(case)
    assert solution.policy.review.shape == (*shape, 4)
    assert solution.status.shape == solution.gap.shape == shape
    assert rss.evaluate(case, solution.policy).expected_stock.shape == (*shape, 4)
    assert rss.simulate(case, solution.policy, runs=5).standard_error.shape == shape


def test_an_item_that_is_too_large_is_named_and_the_rest_are_solved(monkeypatch):
    monkeypatch.setattr("rss_jax.engine.grids.MAX_CELLS", 400)
    with pytest.warns(UserWarning, match=r"1 item \(1\): Not solved"):
        solution = rss.solve(problem(np.array([[1, 1], [400, 400]])), "heuristic")
    assert solution.status.tolist() == [rss.Status.SOLVED, rss.Status.TOO_LARGE]
    assert np.isnan(solution.expected_cost).tolist() == [False, True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method must be one of"),
        ({"method": "heuristic", "tolerance": 0.1}, "tolerance does not apply"),
        ({"time_limit": 5}, "time_limit does not apply to method 'auto'"),
        ({"method": "optimal", "time_limit": np.nan}, "time_limit must be a number"),
        ({"tolerance": 5}, "below 1"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(rss.InputError, match=message):
        rss.solve(problem(), **options)
