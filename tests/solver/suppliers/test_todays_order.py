"""Minimum values and budgets, against enumeration of today's orders."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from benchmarks.suppliers import judges, small


def catalogue(**terms):
    given = {"order_cost": 1, "review_cost": 0.5, "holding_cost": [0.1, 0.6, 0.6], "unit_cost": 5}
    given |= {"shortage_cost": 9, "ongoing": True}
    return rss.Problem(rss.Poisson(np.full((3, 10), 4.0)), **given | terms)


def assert_agreement(problem, solution):
    exact = rss.evaluate(problem, solution.policy)
    np.testing.assert_allclose(solution.expected_cost, exact.expected_cost, rtol=1e-5)
    np.testing.assert_allclose(solution.order_now, exact.expected_order[:, 0], atol=1e-3)


@pytest.mark.parametrize("rule", ["minimum", "budget"])
@pytest.mark.parametrize(("seed", "family"), [(1, "plain"), (3, "plain"), (1, "supply terms")])
def test_topping_up_and_cutting_match_enumeration(seed, family, rule):
    assert abs(small.todays_order(seed, family, rule)) < 0.01


@pytest.mark.parametrize("seed", [1, 2])
def test_a_budget_over_suppliers_with_minimums_matches_enumeration(seed):
    assert abs(small.shared_budget(seed, "plain")) < 0.01


def test_a_smaller_order_brings_the_next_date_forward():
    assert small.moving_dates(0, "plain", periods=5) < 0.01


def test_the_packs_that_are_cheapest_to_hold_are_added():
    problem = catalogue(can_review=np.arange(10) == 0)
    before = rss.solve(problem)
    least = 5 * before.order_now.sum() + 48
    after = rss.solve(problem, suppliers=rss.Suppliers("A", min_value=least))
    assert after.adjustment.sum() == 10
    assert after.adjustment.argmax() == 0
    np.testing.assert_array_equal(after.order_now, before.order_now + after.adjustment)
    extra = after.expected_cost - before.expected_cost
    np.testing.assert_allclose(after.adjustment_cost, extra, atol=1e-3)
    assert after.suppliers.message[0].startswith("Topped up from")
    assert_agreement(problem, after)


def test_a_small_need_waits_for_the_minimum():
    problem = catalogue(initial_stock=[1, 25, 25], holding_cost=1, shortage_cost=[4, 9, 9])
    assert rss.solve(problem).order_now[0] > 0
    solution = rss.solve(problem, suppliers=rss.Suppliers("A", min_value=250))
    assert not solution.order_now.any()
    assert solution.suppliers.calendar.any()
    assert_agreement(problem, solution)


def test_a_minimum_out_of_reach_orders_nothing():
    problem = catalogue(max_order=10, can_review=np.arange(10) < 2)
    solution = rss.solve(problem, suppliers=rss.Suppliers("A", min_value=151))
    assert not solution.suppliers.order_probability.any()
    assert solution.suppliers.message[0].startswith("Waits")


def test_a_later_order_is_raised_where_all_the_demand_is_under_the_minimum():
    problem = catalogue(initial_stock=20, holding_cost=0.3)
    found = rss.solve(problem, suppliers=rss.Suppliers("A", min_value=500)).suppliers
    (date,) = np.flatnonzero(found.calendar[0])
    assert date >= 2
    assert 500 <= found.expected_value[0, date] < 530


@settings(max_examples=6)
@given(st.integers(0, 1000), st.floats(0.1, 0.6), st.floats(0.3, 1.5), st.booleans())
def test_every_order_keeps_to_the_minimum_and_the_budget(seed, least, most, required):
    problem, order_cost = judges.small_case(seed, "plain", 4, 10)
    problem = replace(problem, must_review=required)
    least *= (problem.unit_cost * problem.demand.mean.sum(axis=1)).reshape(2, 2).sum(axis=1)
    budget = max(most * least.sum(), least.min())
    suppliers = rss.Suppliers([0, 0, 1, 1], order_cost=order_cost, min_value=least)
    solution = rss.solve(problem, "heuristic", suppliers=suppliers, budget=budget)
    assert_agreement(problem, solution)
    exact = rss.evaluate(problem, solution.policy)
    value = (problem.unit_cost[:, None] * exact.expected_order).reshape(2, 2, -1).sum(axis=1)
    assert ((value < 1e-3) | (value >= least[:, None] * (1 - 1e-5))).all()
    assert solution.order_now @ problem.unit_cost <= budget + 1e-9
    np.testing.assert_allclose(solution.suppliers.order_value, value[:, 0], rtol=1e-5)


def test_a_budget_that_does_not_bind_changes_nothing():
    plain = rss.solve(catalogue())
    solution = rss.solve(catalogue(), budget=5 * plain.order_now.sum())
    np.testing.assert_array_equal(solution.policy.order_up_to, plain.policy.order_up_to)
    np.testing.assert_array_equal(solution.expected_cost, plain.expected_cost)
    assert solution.suppliers is None
    assert not solution.adjustment.any()


def test_a_budget_serves_a_target_first_and_leaves_little_unspent():
    problem = catalogue(shortage_cost=[np.nan, 9, 9], fill_rate=[0.98, np.nan, np.nan])
    solution = rss.solve(problem, budget=42)
    assert solution.fill_rate[0] >= 0.98
    assert solution.order_now.sum() == 8


def test_a_target_that_a_cut_misses_says_so():
    problem = catalogue(shortage_cost=[np.nan, np.nan, 9], fill_rate=[0.98, 0.7, np.nan])
    solution = rss.solve(problem, budget=0)
    assert not solution.order_now.any()
    assert solution.status[0] == rss.Status.TARGET_MISSED
    assert solution.fill_rate[0] == pytest.approx(0.9, abs=0.002)
    assert solution.status[1] == rss.Status.SOLVED
    assert solution.fill_rate[1] >= 0.7
    assert_agreement(problem, solution)
