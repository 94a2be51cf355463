"""The quality of policies under lots, targets and lost sales, against independent judges."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from benchmarks.supply_terms import pipeline, sweep
from tests.exhaustive import random_item, together

LOST = {"review_cost": 0, "holding_cost": 1, "backorder_fraction": 0}
METHODS = ["heuristic", "auto", "optimal"]


def played(problem, policy):
    return rss.simulate(problem, policy, runs=40_000, seed=7)


@pytest.mark.parametrize("method", METHODS)
def test_a_minimum_order_covers_the_rest_of_a_season(method):
    costs = {"order_cost": 0, "review_cost": 0, "holding_cost": 0.5, "shortage_cost": 10}
    problem = rss.Problem(rss.Poisson([25] * 7 + [0] * 8), **costs, min_order=150)
    once = rss.evaluate(problem, rss.Policy([1] + [0] * 14, 0, 190)).expected_cost
    assert once == pytest.approx(458.80, abs=0.01)
    solution = rss.solve(problem, method)
    assert solution.order_now == 190
    assert solution.expected_cost <= once
    assert method == "heuristic" or solution.status is rss.Status.OPTIMAL


@pytest.mark.parametrize("method", ["heuristic", "auto"])
def test_demand_that_is_lost_before_the_order_arrives_is_not_bought(method):
    mean = np.array([[5] * 26, [10] * 26])
    mean[0, 1] = 250
    terms = {"lead_time": [2, 8], "initial_stock": [10, 0], "shortage_cost": 19, "order_cost": 20}
    problem = rss.Problem(rss.Poisson(mean), **LOST, **terms)
    solution, capped = rss.solve(problem, method), np.minimum(30 + 10 * np.arange(26), 108)
    better = rss.Policy(
        [np.arange(26) < 24, np.arange(26) < 18], [[15] * 26, capped - 14], [[29] * 26, capped]
    )
    ours, theirs = played(problem, solution.policy), played(problem, better)
    assert (solution.order_now < 40).all()
    assert (ours.expected_cost <= 1.005 * np.minimum(theirs.expected_cost, [5107, 2041])).all()
    assert (abs(solution.expected_cost - ours.expected_cost) < 9 * ours.standard_error).all()


def test_nor_is_it_bought_on_a_reduced_grid():
    terms = {"lead_time": 3, "shortage_cost": 9, "order_cost": 0}
    solution = rss.solve(rss.Problem(rss.Normal([1e5] * 8, 2e4), **LOST, **terms), "heuristic")
    assert 1.1e5 < solution.order_now < 1.4e5  # One period's demand, at a quantile near 90%.


def test_todays_order_depends_on_when_the_pipeline_arrives():
    # The same position. Stock that is on hand now will be sold; stock that comes late will not.
    due = np.zeros((2, 12))
    due[1, 3] = 20
    terms = {"initial_stock": [20, 0], "open_orders": due, "shortage_cost": 9, "order_cost": 0}
    problem = rss.Problem(rss.Poisson(np.full((2, 12), 5)), **LOST, **terms, lead_time=4)
    early, late = rss.solve(problem).order_now
    assert early >= 4
    assert late == 0


def test_lost_sales_come_near_the_optimum_over_the_whole_pipeline():
    results = pipeline.run(pipeline.cases()[::23])
    assert 0 <= np.mean([result.excess for result in results]) < 0.02


def test_a_price_does_not_move_service_to_the_first_periods():
    costs = {"order_cost": 0, "review_cost": 0, "holding_cost": 0.1, "fill_rate": 0.9}
    free = rss.Problem(rss.NegativeBinomial([10] * 24, 8), **costs)
    priced = replace(free, unit_cost=20)
    solution = rss.solve(priced)
    np.testing.assert_array_equal(solution.policy.order_up_to, rss.solve(free).policy.order_up_to)
    assert set(solution.policy.order_up_to) <= {18, 19}
    steady = rss.evaluate(priced, rss.Policy([1] * 24, 18, 19))
    assert steady.fill_rate > solution.fill_rate >= 0.9
    assert solution.expected_cost <= steady.expected_cost
    assert solution.expected_cost == pytest.approx(
        rss.evaluate(priced, solution.policy).expected_cost
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_target_is_met_and_not_overshot(method):
    costs = {"order_cost": 300, "review_cost": 20, "holding_cost": 1, "fill_rate": 0.85}
    problem = rss.Problem(rss.Normal([40] * 12, 2), **costs)
    solution = rss.solve(problem, method)
    assert solution.expected_cost <= 1473
    assert 0.85 <= rss.evaluate(problem, solution.policy).fill_rate < 0.855


def test_certain_demand_meets_its_target_to_the_unit():
    costs = {"order_cost": 100, "review_cost": 0, "holding_cost": 1, "fill_rate": 0.75}
    solution = rss.solve(rss.Problem(rss.Normal([10] * 4, 0), **costs))
    assert (solution.order_now, solution.fill_rate, solution.expected_cost) == (30, 0.75, 130)


def test_a_target_holds_on_fresh_demand_and_on_a_reduced_grid():
    mean = np.array([[6.0] * 10, [0.7] * 10, [4e4] * 10])
    terms = {"lead_time": [2, 1, 0], "initial_stock": [20, 2, 0], "order_cost": [15, 3, 9e4]}
    problem = rss.Problem(
        rss.NegativeBinomial(mean, 0.4 * mean + 1), **LOST, **terms, fill_rate=0.92
    )
    solution = rss.solve(problem, "heuristic")
    assert (solution.reachable_fill_rate >= 0.92).all()
    np.testing.assert_allclose(
        played(problem, solution.policy).reachable_fill_rate, 0.924, atol=0.006
    )


def test_the_bound_counts_required_reviews():
    costs = {"order_cost": 30, "review_cost": 20, "holding_cost": 0.02, "shortage_cost": 2}
    solution = rss.solve(rss.Problem(rss.Poisson([2] * 26), **costs, must_review=True))
    assert solution.status is rss.Status.OPTIMAL
    assert solution.expected_cost == pytest.approx(568.84, abs=0.005)


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_a_target_is_met_at_the_cost_that_brute_force_gives(seed):
    rng = np.random.default_rng(seed)
    terms = ("lots", "cap?", "price?", "supply?", "calendar?", "varying?", "lead?")
    item = random_item(rng, terms=terms)
    item.shortage_cost, target = [0] * 4, rng.uniform(0.5, 0.99)
    solution = rss.solve(
        replace(together([item]), shortage_cost=None, fill_rate=target), "heuristic"
    )
    policy = solution.policy[0]
    cost, flows = item.follow(policy.review, policy.reorder_level, policy.order_up_to)
    rate = item.reachable_fill_rate(flows["unmet"])
    assert solution.expected_cost[0] == pytest.approx(cost, rel=1e-5, abs=1e-5)
    assert (rate >= target - 1e-6) == (solution.status[0] is not rss.Status.TARGET_MISSED)


def test_a_part_of_the_sweep():
    results = sweep.run(range(0, 72, 3))
    excess = [result.verdict.excess for result in results if result.verdict.reachable]
    assert not any(sweep.faults(results).values())
    assert np.mean(excess) < 0.002
    assert max(excess) < 0.02


@pytest.mark.parametrize("method", ["heuristic", "auto"])
def test_a_target_that_takes_capped_orders_in_advance_is_met(method):
    costs = {"order_cost": 100, "review_cost": 20, "holding_cost": 1, "fill_rate": 0.95}
    problem = rss.Problem(rss.Poisson([10, 10, 48, 10, 10, 10]), **costs, max_order=26)
    assert rss.solve(problem, method).fill_rate >= 0.95
