"""A fill-rate target applies where an order can reach, and more stock never orders more."""

from dataclasses import replace
from itertools import product

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from tests.exhaustive import Tiny, together

COSTS = {"order_cost": 10, "review_cost": 0, "holding_cost": 0.05, "unit_cost": 10, "ongoing": True}


def at_stocks(stocks, mean, sd, periods=16, **terms):
    demand = rss.NegativeBinomial(np.full((len(stocks), periods), mean), sd)
    return rss.Problem(demand, initial_stock=stocks, **COSTS | terms)


def test_an_item_that_has_run_out_does_not_buy_to_make_up_for_it():
    stocks = np.array([0, 20, 40, 50, 59, 60, 61, 70, 139, 140, 167, 168, 169, 400])
    problem = at_stocks(stocks, 20, 8, level_error=0.35, lead_time=6, fill_rate=0.95)
    solution = rss.solve(problem, "heuristic")
    (level,) = set((stocks + solution.order_now)[:-1])
    # Seven periods' demand is 140, with a standard deviation of 53.
    assert 140 + 53 < level < 140 + 3 * 53
    assert solution.order_now[-1] == 0
    assert rss.Status.TARGET_MISSED not in solution.status
    assert solution.fill_rate[0] == pytest.approx(solution.reachable_fill_rate[0] * 10 / 16, 1e-4)
    assert "No order can arrive before period 6" in solution.target_note[0]
    assert solution.target_note[-1] == ""
    runs = rss.simulate(problem, solution.policy, runs=20_000)
    np.testing.assert_allclose(runs.reachable_fill_rate[:-1], 0.957, atol=0.009)


@settings(max_examples=8)
@given(
    mean=st.integers(3, 9),
    lead_time=st.sampled_from([0, 1, 3]),
    level_error=st.sampled_from([0.35, 0.6, 0]),
    order_cost=st.sampled_from([0, 2, 10]),
    # A cover of half a period, or orders of less than the demand, put the target out of reach.
    limit=st.sampled_from([None, "max_cover", "max_order"]),
    first=st.integers(-3, 3),
)
def test_more_stock_never_orders_more(mean, lead_time, level_error, order_cost, limit, first):
    limits = {"max_cover": {"max_cover": 0.5}, "max_order": {"max_order": mean - 1}, None: {}}
    terms = {"lead_time": lead_time, "level_error": level_error, "order_cost": order_cost}
    stocks = first + np.round(np.arange(8) * mean * (lead_time + 2) / 5)
    problem = at_stocks(stocks, mean, 0.4 * mean + 2, 8, fill_rate=0.95, **terms, **limits[limit])
    solution = rss.solve(problem, "heuristic")
    assert (np.diff(solution.order_now) <= 0).all()
    assert solution.order_now[0] > solution.order_now[-1] or limit == "max_order"
    assert (solution.status[0] == rss.Status.TARGET_MISSED) == (limit is not None)


@pytest.mark.parametrize(
    "terms",
    [
        {"lead_time": 1, "initial_stock": -2},
        {"lead_time": 1, "initial_stock": 1, "backorder_fraction": 0},
        {"can_review": [False, True, True], "initial_stock": 1, "backorder_fraction": 0},
    ],
)
def test_the_policy_is_the_cheapest_that_serves_the_reachable_periods(terms):
    item = Tiny([[0.2, 0.3, 0.3, 0.2]] * 3, order_cost=2, review_cost=0.3, holding_cost=1, **terms)
    solution = rss.solve(replace(together([item]), shortage_cost=None, fill_rate=0.8))
    rules, costs = [(0, 0, 0), *((1, s, S) for S in range(1, 7) for s in range(-1, S))], []
    for pair in product(rules, rules):
        policy = [*pair, rules[0]] if item.lead_time else [rules[0], *pair]
        cost, flows = item.follow(*zip(*policy, strict=True))
        costs.append(cost if item.reachable_fill_rate(flows["unmet"]) >= 0.8 else np.inf)
    assert item.cost(solution.policy[0]) == pytest.approx(min(costs), rel=0.01)
    assert solution.fill_rate[0] < 0.8 <= solution.reachable_fill_rate[0]
    assert item.lead_time or 0.8 * min(costs) < solution.lower_bound[0] <= min(costs)


def test_very_large_demand_is_held_to_the_reachable_periods():
    problem = rss.Problem(rss.Normal([1e5] * 8, 2e4), **COSTS, lead_time=2, fill_rate=0.9)
    solution = rss.solve(problem, "heuristic")
    assert solution.status != rss.Status.TARGET_MISSED
    assert rss.simulate(problem, solution.policy).fill_rate == pytest.approx(0.9 * 6 / 8, abs=0.003)


def test_neither_a_suppliers_calendar_nor_a_budget_excuses_a_period():
    terms = COSTS | {"lead_time": 1, "fill_rate": 0.95, "backorder_fraction": 1}
    problem = rss.Problem(rss.Poisson(np.full((2, 6), 5)), **terms)
    suppliers = rss.Suppliers(["A", "A"], order_cost=50)
    planned = rss.solve(problem, "heuristic", suppliers=suppliers)
    assert (planned.order_now > 0).all()
    assert rss.Status.TARGET_MISSED not in planned.status
    cut = rss.solve(problem, "heuristic", budget=0)
    assert (cut.status == rss.Status.TARGET_MISSED).all()
    np.testing.assert_allclose(cut.reachable_fill_rate, 4 / 5, atol=0.002)


@pytest.mark.parametrize("terms", [{"lead_time": 4}, {"lead_time": 5, "backorder_fraction": 0}])
def test_nothing_is_bought_if_no_order_can_arrive(terms):
    terms = COSTS | terms | {"order_cost": 0, "initial_stock": 5, "fill_rate": 0.9}
    problem = rss.Problem(rss.Poisson(np.full((2, 4), 5)), **terms, level_error=[0, 0.3])
    solution = rss.solve(problem, "heuristic")
    assert not rss.evaluate(problem, solution.policy).expected_order.any()
    assert rss.Status.TARGET_MISSED not in solution.status
    assert all("nothing is bought" in note for note in solution.target_note)


def test_the_summary_and_the_printed_solution_say_why_the_rate_is_lower():
    terms = COSTS | {"lead_time": 2, "fill_rate": 0.9, "method": "heuristic"}
    weeks = [f"2026-W{week}" for week in range(10, 18)]
    table = pa.table({"period": weeks, "mean": [10] * 8, "sd": [0] * 8})
    (row,) = rss.solve_frame(table, distribution="normal", **terms).summary.to_pylist()
    assert (row["status"], row["fill_rate"]) == ("solved", pytest.approx(54 / 80))
    assert row["message"] == (
        "No order can arrive before period 2026-W12. From then on it serves 90.00% against a "
        "target of 90.00%, and 67.50% over the whole forecast."
    )
    method = terms.pop("method")
    printed = repr(rss.solve(rss.Problem(rss.Normal([10] * 8, 0), **terms), method))
    assert "No order can arrive before period 2" in printed
