"""No order passes `max_cover`, under any other term, and the policy is good within it."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import rss_jax as rss
from tests.exhaustive import random_item, together

COSTS = {"order_cost": 10, "review_cost": 0, "holding_cost": 0.05, "ongoing": True}
TERMS = ("cover", "lots?", "cap?", "price?", "supply?", "calendar?", "varying?", "lead?")


def tiny_items(count):
    rng = np.random.default_rng(23)
    items = [random_item(rng, terms=TERMS) for _ in range(count)]
    for item in items[::3]:
        item.backorder_fraction = 0
    return items


def followed(items, policy):
    rules = zip(policy.review, policy.reorder_level, policy.order_up_to, strict=True)
    return [item.follow(*own) for item, own in zip(items, rules, strict=True)]


@pytest.mark.filterwarnings("ignore:.*stops buying")
def test_the_policy_and_the_bound_against_every_rule_within_the_cover():
    items = tiny_items(40)
    solution, best = rss.solve(together(items)), np.array([item.optimum() for item in items])
    costs, flows = zip(*followed(items, solution.policy), strict=True)
    assert not any(each["over_cover"].any() for each in flows)
    exact = solution.status != rss.Status.APPROXIMATE
    np.testing.assert_allclose(solution.expected_cost[exact], np.array(costs)[exact], 1e-4, 1e-4)
    assert (solution.lower_bound[exact] <= best[exact] + 1e-6).all()
    assert np.median(solution.gap[exact]) < 1e-4
    # A rule of another form can also buy the one unit that passes a fractional cap.
    excess = np.maximum(costs - best, 0) / np.maximum(best, 1)
    assert np.mean(excess[exact]) < 0.002
    assert np.mean(excess < 1e-3) > 0.85


def test_a_target_under_a_level_error_keeps_to_the_cover():
    items = tiny_items(18)
    problem = replace(together(items), shortage_cost=None, fill_rate=0.9, level_error=0.5)
    solution = rss.solve(problem, "heuristic")
    assert not any(flows["over_cover"].any() for _, flows in followed(items, solution.policy))
    assert 0 < np.mean(solution.status == rss.Status.TARGET_MISSED) < 1


@pytest.mark.parametrize(
    ("means", "terms", "order"),
    [
        ([10] * 4, {"max_cover": 2.55}, 25),
        ([10] * 4, {"max_cover": 2, "lead_time": 1, "initial_stock": 12}, 18),
        ([10] * 4, {"max_cover": 2.55, "pack_size": 6}, 24),
        ([10] * 4, {"max_cover": 2.55, "pack_size": 6, "pack_rounding": "down"}, 24),
        ([10] * 4, {"max_cover": 0.5, "min_order": 40}, 40),
        ([10] * 4, {"max_cover": 0.5, "min_order": 40, "initial_stock": 5}, 0),
        ([0, 0, 0, 10], {"max_cover": 3}, 0),
    ],
)
def test_an_item_that_would_buy_everything_today_stops_at_the_cap(means, terms, order):
    costs = {"order_cost": [0, 1e3, 1e3, 1e3], "review_cost": 0, "holding_cost": 0.01}
    problem = rss.Problem(rss.Poisson(means), **costs, shortage_cost=50, **terms)
    assert rss.solve(problem, "heuristic").order_now == order


def test_demand_goes_on_after_the_forecast_unless_it_has_ended():
    means = [[9, 9, 1, 1, 2, 2], [9, 9, 1, 1, 2, 0], [9, 0, 1, 1, 2, 0]]
    terms = COSTS | {"holding_cost": 1e-4, "shortage_cost": 1e3, "max_cover": 8}
    terms["can_review"] = np.arange(6) == 0
    solution = rss.solve(rss.Problem(rss.Poisson(means), **terms), "heuristic")
    assert solution.order_now.tolist() == [24 + 2 * 1.5, 22, 13 + 2 * 1]


def test_very_large_demand_is_stocked_exactly_to_the_cap():
    terms = COSTS | {"order_cost": 1e6, "shortage_cost": 50, "lead_time": 1, "max_cover": 1.5}
    problem = rss.Problem(rss.Normal([123_456] * 8, 3e4), **terms)
    solution = rss.solve(problem, "heuristic")
    assert solution.order_now == solution.policy.order_up_to.max() == 2.5 * 123_456
    runs = rss.simulate(problem, solution.policy)
    assert abs(solution.expected_cost - runs.expected_cost) < 4 * runs.standard_error


def test_lost_sales_reach_a_target_that_the_cover_only_just_allows():
    terms = COSTS | {"lead_time": 3, "backorder_fraction": 0, "max_cover": 1.5, "order_cost": 0}
    problem = rss.Problem(rss.Poisson([8] * 12), **terms, shortage_cost=0)
    highest = rss.simulate(problem, rss.Policy([1] * 12, 35, 36)).reachable_fill_rate
    solution = rss.solve(
        replace(problem, shortage_cost=None, fill_rate=highest - 0.01), "heuristic"
    )
    assert solution.status == rss.Status.APPROXIMATE
    assert solution.policy.order_up_to.max() <= 36


def test_a_suppliers_minimum_is_not_reached_by_passing_the_cover():
    terms = COSTS | {
        "shortage_cost": 50,
        "unit_cost": 1,
        "holding_cost": [0.01, 1],
        "order_cost": 0,
    }
    problem = rss.Problem(rss.Poisson(np.full((2, 6), 10)), **terms)
    suppliers = rss.Suppliers(["A", "A"], min_value=100)
    assert rss.solve(problem, "heuristic", suppliers=suppliers).order_now[0] > 30
    solution = rss.solve(replace(problem, max_cover=[3, np.nan]), "heuristic", suppliers=suppliers)
    assert solution.order_now.tolist() == [30, 70]
    assert (solution.policy.order_up_to * solution.policy.review)[0].max() == 30


def test_every_rule_of_a_backtest_keeps_to_the_cover():
    def forecast(history, horizon):
        return rss.Poisson([10] * horizon)

    terms = COSTS | {"order_cost": 200, "shortage_cost": 50, "pack_size": 4, "max_cover": 2.5}
    result = rss.backtest([10] * 6, 0, forecast, horizon=8, method="heuristic", **terms)
    for rule in ("rss", "eoq", "interval"):
        replay = result[rule]
        assert replay.order[0] == 24
        assert (replay.stock - replay.shortage + 10).max() <= 25


def lumpy(**terms):
    """The summary's row for an item whose target takes years of supply."""
    weeks = [f"2026-W{week}" for week in range(10, 26)]
    table = pa.table({"period": weeks, "mean": [15.5] * 16, "sd": [133] * 16})
    terms = COSTS | {"level_error": 1.5, "initial_stock": 200, "fill_rate": 0.95} | terms
    solved = rss.solve_frame(table, lead_time=2, method="heuristic", **terms)
    return solved.summary.to_pylist()[0], solved.policies.to_pydict()


def test_years_of_supply_are_marked():
    row, _ = lumpy(unit_cost=2)
    weeks, beyond = (row["order_now"] + 200) / 15.5 - 2, row["order_now"] + 200 - 28 * 15.5
    assert weeks > 104
    assert f"cover for {weeks:.0f} weeks after the lead time" in row["message"]
    assert f"worth {2 * beyond:,.0f}, beyond 26 weeks" in row["message"]
    assert "max_cover" in row["message"]
    assert "beyond 26 weeks" in lumpy()[0]["message"]
    assert "beyond 26 weeks" not in lumpy(unit_cost=0.01)[0]["message"]


def test_the_cover_comes_before_the_target():
    row, policy = lumpy(unit_cost=2, max_cover="26 weeks")
    assert (row["status"], row["order_now"]) == ("target_missed", 28 * 15.5 - 200)
    assert "max_cover of 26 periods comes before" in row["message"]
    assert "beyond 26 weeks" not in row["message"]
    assert max(filter(None, policy["order_up_to"])) == 28 * 15.5


@pytest.mark.parametrize(("price", "marked"), [(2, False), (20, True)])
def test_the_smallest_lot_is_marked_only_if_it_is_dear(price, marked):
    table = pa.table({"period": ["2026-01", "2026-02", "2026-03", "2026-04"], "mean": [2] * 4})
    terms = COSTS | {"shortage_cost": 99, "pack_size": 100, "unit_cost": price}
    (row,) = rss.solve_frame(table, method="heuristic", **terms).summary.to_pylist()
    assert row["order_now"] == 100
    assert ("217 weeks" in row["message"] and "smallest lot" in row["message"]) == marked


def test_the_cover_of_an_item_with_decimals_keeps_its_fraction():
    table = pa.table({"period": ["2026-W10", "2026-W11", "2026-W12"], "mean": [4.2] * 3})
    terms = COSTS | {"shortage_cost": 99, "initial_stock": 0.5, "max_cover": "10 days"}
    (row,) = rss.solve_frame(table, method="heuristic", **terms).summary.to_pylist()
    assert row["order_now"] == pytest.approx(4.2 * 10 / 7 - 0.5, abs=0.1)
