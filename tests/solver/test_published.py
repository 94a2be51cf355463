"""Answers from the paper and from the literature."""

import numpy as np
import pytest

import rss_jax as rss
from rss_jax.reference.testbeds import TABLE_3


def rules(policy):
    at = np.flatnonzero(policy.review)
    return (at + 1).tolist(), policy.reorder_level[at].tolist(), policy.order_up_to[at].tolist()


def test_the_heuristic_gives_table_3():
    solution = rss.solve(TABLE_3.problem(), "heuristic")
    assert rules(solution.policy) == ([1, 4, 8], [211, 174, 25], [295, 243, 56])
    assert solution.expected_cost == pytest.approx(1844.70, abs=0.006)
    assert np.isnan(solution.lower_bound)
    assert np.isnan(solution.gap)
    assert solution.status is rss.Status.SOLVED


@pytest.mark.parametrize("method", ["auto", "optimal"])
def test_the_other_methods_find_the_optimum_of_table_3(method):
    solution = rss.solve(TABLE_3.problem(), method)
    assert rules(solution.policy) == (
        [1, 4, 5, 6, 8],
        [220, 48, 42, 64, 25],
        [324, 237, 186, 139, 56],
    )
    assert solution.expected_cost == pytest.approx(1793.20, abs=0.006)
    assert 0 < solution.gap <= (1e-4 if method == "optimal" else 0.03)


def solve(demand, order_cost, review_cost, shortage_cost, holding_cost=1):
    costs = {"order_cost": order_cost, "review_cost": review_cost, "holding_cost": holding_cost}
    return rss.solve(rss.Problem(demand, shortage_cost=shortage_cost, **costs), "heuristic")


def test_three_poisson_periods():
    solution = solve(rss.Poisson([20, 30, 40]), 30, 10, 10)
    assert rules(solution.policy) == ([1, 3], [45, 37], [56, 49])
    assert solution.expected_cost == pytest.approx(142.741, abs=6e-4)


MEANS = np.array([20, 40, 60, 40])


@pytest.mark.parametrize(
    ("demand", "low", "high", "cost"),
    [
        (rss.Normal(MEANS, MEANS / 4), [14, 29, 58, 28], [70, 141, 114, 53], 362.584),
        (rss.Poisson(MEANS), [15, 28, 55, 28], [67, 49, 109, 49], 332.177),
    ],
)
def test_free_reviews_give_scarfs_policy(demand, low, high, cost):
    solution = solve(demand, 100, 0, 10)
    assert rules(solution.policy) == ([1, 2, 3, 4], low, high)
    assert solution.expected_cost == pytest.approx(cost, abs=1e-3)


def test_a_long_horizon_gives_the_stationary_policy():
    long, short = (solve(rss.Poisson(np.full(periods, 10)), 64, 0, 9) for periods in (256, 156))
    assert long.policy.review.all()
    assert (long.policy.reorder_level[:100] == 6).all()
    assert (long.policy.order_up_to[:100] == 40).all()
    assert (long.expected_cost - short.expected_cost) / 100 == pytest.approx(35.0216, abs=2e-4)


def test_certain_demand_gives_wagner_and_whitins_plan():
    demand = rss.Normal([90, 120, 80, 70], 0)
    problem = rss.Problem(demand, order_cost=500, review_cost=0, holding_cost=2, shortage_cost=1e9)
    solution = rss.solve(problem, "heuristic")
    assert solution.expected_cost == pytest.approx(1380)
    assert rss.evaluate(problem, solution.policy).expected_order.tolist() == [210, 0, 150, 0]
