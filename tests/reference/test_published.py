"""Answers from the paper, from other libraries and from closed forms."""

import numpy as np
import pytest
from scipy import stats

import rss_jax as rss
from rss_jax.reference import testbeds
from rss_jax.reference.heuristic import k_convex_sdp, plain_sdp
from rss_jax.reference.inventory import Inventory
from rss_jax.reference.scarf import scarf, try_every_plan
from rss_jax.reference.search import branch_and_bound


def searched(inventory):
    return branch_and_bound(inventory).best


every_solver = pytest.mark.parametrize(
    "solver", [plain_sdp, k_convex_sdp, try_every_plan, searched]
)


def item(demand, order_cost, review_cost, holding_cost=1, shortage_cost=10, **terms):
    costs = {"holding_cost": holding_cost, "shortage_cost": shortage_cost} | terms
    return Inventory.of(
        rss.Problem(demand, order_cost=order_cost, review_cost=review_cost, **costs)
    )


def rules(policy):
    """(s, S) by period, counted from 1 as in the paper."""
    periods = np.flatnonzero(policy.review)
    return {t + 1: (policy.reorder_level[t], policy.order_up_to[t]) for t in periods}


def test_table_3():
    problem = testbeds.TABLE_3.problem()
    heuristic, optimal = k_convex_sdp(Inventory.of(problem)), rss.solve(problem, "bnb")
    assert rules(heuristic.policy) == {1: (211, 295), 4: (174, 243), 8: (25, 56)}
    assert rules(optimal.policy) == {
        1: (220, 324),
        4: (48, 237),
        5: (42, 186),
        6: (64, 139),
        8: (25, 56),
    }
    assert (round(heuristic.cost, 2), round(optimal.expected_cost, 2)) == (1844.70, 1793.20)
    assert round(heuristic.cost / optimal.expected_cost - 1, 3) == 0.029
    assert optimal.status == rss.Status.OPTIMAL


@every_solver
def test_three_poisson_periods(solver):
    answer = solver(item(rss.Poisson([20, 30, 40]), 30, 10))
    assert rules(answer.policy) == {1: (45, 56), 3: (37, 49)}
    assert answer.cost == pytest.approx(142.741, abs=5e-4)


@pytest.mark.parametrize(
    ("demand", "levels", "cost"),
    [
        (
            rss.Normal([20, 40, 60, 40], [5, 10, 15, 10]),
            [(14, 70), (29, 141), (58, 114), (28, 53)],
            362.584,
        ),
        (rss.Poisson([20, 40, 60, 40]), [(15, 67), (28, 49), (55, 109), (28, 49)], 332.177),
    ],
)
def test_free_reviews_give_scarfs_policy(demand, levels, cost):
    inventory = item(demand, 100, 0)
    for answer in (scarf(inventory, np.ones(4)), k_convex_sdp(inventory), searched(inventory)):
        assert list(rules(answer.policy).values()) == levels
        assert answer.cost == pytest.approx(cost, abs=5e-4)


def test_a_long_horizon_reaches_the_stationary_policy():
    short, long = (scarf(item(rss.Poisson([10] * n), 64, 0, 1, 9), [1] * n) for n in (150, 200))
    assert rules(long.policy)[1] == (6, 40)
    assert (long.cost - short.cost) / 50 == pytest.approx(35.0216, abs=1e-4)


@pytest.mark.parametrize("solver", [k_convex_sdp, try_every_plan, searched])
def test_certain_demand_gives_wagner_whitin(solver):
    answer = solver(item(rss.Normal([90, 120, 80, 70], 0), 499, 1, 2, 1e12))
    assert {t: rule[1] for t, rule in rules(answer.policy).items()} == {1: 210, 3: 150}
    assert answer.cost == 1380


@pytest.mark.parametrize(("mean", "shortage_cost"), [(7, 9), (7, 1e12), (40_000, 9), (900, 1e9)])
def test_one_period_is_the_newsvendor(mean, shortage_cost):
    answer = searched(item(rss.Poisson([mean]), 0, 0, 1, shortage_cost))
    units = np.arange(2 * mean + 100)
    level = np.argmax(stats.poisson.sf(units, mean) <= 1 / (1 + shortage_cost))
    loss = np.maximum(level - units, shortage_cost * (units - level))
    assert answer.policy.order_up_to[0] == level
    assert answer.cost == pytest.approx(stats.poisson.pmf(units, mean) @ loss, rel=1e-8)


@every_solver
@pytest.mark.parametrize(
    ("mean", "terms", "cost"),
    [
        ([0, 0, 0], {}, 0),
        ([2, 3, 1], {"shortage_cost": 0}, 0),
        ([2, 3, 1], {"initial_stock": 10**12}, 3e12 - 13),
        ([2, 3, 1], {"unit_cost": 31}, 130),
        ([2, 3, 1], {"unit_cost": 31, "initial_stock": -100}, 3130),
        ([2, 3, 1], {"unit_cost": 11, "backorder_fraction": 0}, 60),
    ],
)
def test_items_that_never_order(solver, mean, terms, cost):
    answer = solver(item(rss.Poisson(mean), 5, 1, **terms))
    assert not answer.policy.review.any()
    assert answer.cost == pytest.approx(cost, rel=1e-12)


def test_free_holding_buys_everything_at_once():
    answer = searched(item(rss.Poisson([30] * 6), 5, 1, 0))
    assert list(rules(answer.policy)) == [1]
    assert answer.cost == pytest.approx(6, rel=1e-9)


def test_a_review_that_never_orders_has_s_below_every_reachable_level():
    answer = scarf(item(rss.Normal([4, 4, 4], 0), 1e6, 1, initial_stock=-3), [0, 0, 1])
    assert answer.policy.reorder_level[2] < -11
    assert answer.cost == 1 + 10 * (7 + 11 + 15)


def test_bad_arguments_are_named():
    with pytest.raises(rss.InputError, match="review must be a 0 or 1 for each of the 2"):
        scarf(item(rss.Poisson([1, 1]), 1, 1), [1, 0, 0])
    with pytest.raises(rss.InputError, match="at most 20 periods"):
        try_every_plan(item(rss.Poisson([1] * 21), 1, 1))
    with pytest.raises(rss.InputError, match="must be one item"):
        Inventory.of(testbeds.scalability(4))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("lead_time", 1),
        ("open_orders", [0, 3]),
        ("can_review", [True, False]),
        ("must_review", True),
        ("pack_size", 6),
        ("min_order", 6),
        ("max_order", 6),
        ("salvage_value", 0.5),
        ("ongoing", True),
        ("level_error", 0.2),
    ],
)
def test_a_term_that_would_be_ignored_is_refused(name, value):
    with pytest.raises(rss.InputError, match=f"{name} must be left out"):
        item(rss.Poisson([4, 4]), 1, 1, **{name: value})


def test_a_discount_is_honoured():
    answer = scarf(item(rss.Normal([4, 4], 0), 100, 1, discount=0.5), [0, 0])
    assert answer.cost == 10 * 4 + 0.5 * 10 * 8
