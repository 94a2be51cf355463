"""`solve(method="bnb")`, and the reference solvers as judges of the JAX kernels."""

import subprocess
import sys
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.model.batch import Batch
from rss_jax.reference import bound, guide, method, search, testbeds
from rss_jax.reference.heuristic import k_convex_sdp, plain_sdp
from rss_jax.reference.inventory import Inventory
from rss_jax.reference.scarf import scarf, try_every_plan


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves on a second whenever it is read, so that time limits are repeatable."""
    ticks = count()
    for module in (bound, guide, method, search):
        monkeypatch.setattr(module, "monotonic", lambda: next(ticks))
    return ticks


def random_batch(seed, items, periods):
    rng = np.random.default_rng(seed)
    pmf = rng.dirichlet(np.full(4, 0.5), (items, periods))

    def cost(low, high, zero):
        varies = rng.random((items, 1)) < 0.5
        shape = np.where(varies, rng.uniform(0.3, 1.7, (items, periods)), 1)
        return rng.uniform(low, high, (items, 1)) * (rng.random((items, 1)) > zero) * shape

    return rss.Problem(
        rss.Discrete(pmf),
        order_cost=cost(1, 20, 0.15),
        review_cost=cost(0.1, 3, 0.15),
        holding_cost=cost(0.5, 2, 0),
        shortage_cost=cost(3, 15, 0),
        unit_cost=cost(0, 3, 0.5),
        initial_stock=rng.integers(-4, 10, items),
        backorder_fraction=rng.choice([0, 0.6, 1], items),
    )


@settings(max_examples=4)
@given(st.integers(0, 2**32))
def test_the_jax_heuristic_and_algorithms_1_and_3_agree(seed):
    problem = random_batch(seed, 8, 4)
    kernel = rss.solve(problem, "heuristic")
    for index in range(8):
        inventory = Inventory(Batch.of(problem)[index])
        for algorithm in (plain_sdp, k_convex_sdp):
            assert kernel.expected_cost[index] == pytest.approx(algorithm(inventory).cost, rel=1e-5)


def test_a_batch_is_solved_optimally_and_simulation_confirms_its_costs():
    problem, finished = random_batch(0, 12, 6), []
    solution = rss.solve(problem, "bnb", progress=finished.append)
    least = [try_every_plan(Inventory(Batch.of(problem)[index])).cost for index in range(12)]
    np.testing.assert_allclose(solution.expected_cost, least, rtol=1e-9)
    simulation = rss.simulate(problem, solution.policy, runs=20_000, seed=0)
    assert np.all(abs(simulation.expected_cost - least) < 4 * simulation.standard_error)
    assert sum(finished) == 12
    nodes = solution.statistics["nodes"]
    np.testing.assert_allclose(solution.statistics["pruned"], 1 - nodes / 126)


def test_the_bound_prunes_nearly_all_of_a_large_tree():
    solution = rss.solve(testbeds.Instance(20, 160, 40, 0.3, "LCY2").problem(), "bnb")
    assert solution.status == rss.Status.OPTIMAL
    assert 0.999 < solution.statistics["pruned"] < 1


def test_the_bound_holds_up_when_the_initial_stock_lasts_long():
    problem = rss.Problem(
        rss.Poisson([5] * 24),
        order_cost=30,
        review_cost=3,
        holding_cost=1,
        shortage_cost=10,
        initial_stock=100,
    )
    assert rss.solve(problem, "bnb").statistics["nodes"] < 100_000


def test_a_better_rule_than_s_S_is_not_called_optimal():
    # A small backlog is best cleared now, at no fixed cost. A large one waits for the lower price.
    pmf = np.zeros((3, 21))
    pmf[0, [1, 20]], pmf[1:, 0] = 0.5, 1
    problem = rss.Problem(
        rss.Discrete(pmf),
        order_cost=[1000, 0, 10],
        review_cost=0,
        holding_cost=1,
        shortage_cost=[0, 0, 100],
        unit_cost=[0, 2, 0],
    )
    solution = rss.solve(problem, "bnb")
    assert solution.lower_bound == pytest.approx((2 + 10) / 2)
    assert rss.simulate(problem, solution.policy, runs=100, seed=0).expected_cost == 10
    assert solution.expected_cost == pytest.approx(10)
    assert solution.status == rss.Status.SOLVED


def test_a_time_limit_gives_a_policy_and_a_bound_on_either_side_of_the_optimum(clock):
    problem, bounds = testbeds.TABLE_3.problem(), []
    for time_limit in range(0, 30, 3):
        solution = rss.solve(problem, "bnb", time_limit=time_limit)
        assert solution.status == rss.Status.TIME_LIMIT
        assert solution.lower_bound < 1793.2042 < solution.expected_cost
        assert solution.expected_cost == scarf(Inventory.of(problem), solution.policy.review).cost
        bounds.append(solution.lower_bound)
    # The limits fall before the relaxation is done, and then within the search.
    assert bounds[0] == 0
    assert bounds[-1] > 1700


def test_time_that_easy_items_leave_goes_back_to_a_hard_one(clock):
    pmf = testbeds.TABLE_3.problem().demand.pmf
    problem = rss.Problem(
        rss.Discrete([pmf] * 12),
        order_cost=320,
        review_cost=[20] + [1e6] * 11,
        holding_cost=1,
        shortage_cost=10,
    )
    solution = rss.solve(problem, "bnb", time_limit=360)
    assert all(solution.status == rss.Status.OPTIMAL)
    assert next(clock) <= 360


def test_polishing_leads_from_the_heuristics_plan_to_the_optimum_of_table_3():
    inventory = Inventory.of(testbeds.TABLE_3.problem())
    assert round(guide.polish(inventory, k_convex_sdp(inventory), np.inf).cost, 2) == 1793.20


def test_the_guide_solves_wagner_whitin():
    problem = rss.Problem(
        rss.Normal([0, 90, 120, 80, 70], 0),
        order_cost=499,
        review_cost=1,
        holding_cost=2,
        shortage_cost=1000,
    )
    assert guide.shortest_path_plan(Inventory.of(problem)).tolist() == [0, 1, 0, 1, 0]


def test_an_item_that_is_too_large_leaves_the_others_solved():
    problem = rss.Problem(
        rss.Poisson([[1e12, 1e12], [3, 3], [3, 3]]),
        order_cost=5,
        review_cost=1,
        holding_cost=1,
        shortage_cost=9,
        initial_stock=[0, 0, -1e12],
    )
    with pytest.warns(UserWarning, match="too many stock levels"):
        solution = rss.solve(problem, "bnb")
    assert [str(status) for status in solution.status] == ["too_large", "optimal", "too_large"]
    assert np.isnan(solution.expected_cost).tolist() == [True, False, True]


def test_the_reference_imports_neither_jax_nor_the_solver():
    modules = "method", "heuristic", "testbeds"
    code = (
        f"import sys, {', '.join(f'rss_jax.reference.{m}' for m in modules)}; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rss_jax.reference.search" in loaded
    assert not {"jax", "rss_jax.kernels", "rss_jax.solver"} & set(loaded)
