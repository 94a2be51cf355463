"""Lead times, calendars, lots and fill rates: known cases, and the quality of the policies."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import rss_jax as rss
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from tests.exhaustive import Tiny, random_item, together

FREE = {"order_cost": 0, "review_cost": 0, "holding_cost": 1, "shortage_cost": 9}


@pytest.mark.parametrize(
    ("stock", "low", "high", "pack", "rounding", "order"),
    [
        (194, 199, 300, 100, "up", 200),
        (194, 199, 300, 100, "nearest", 100),
        (194, 199, 300, 100, "down", 100),
        (150, 199, 300, 100, "nearest", 200),
        (250, 299, 300, 100, "down", 0),
        (-4, -1, 0, 5, "up", 5),
        (-9, -1, 0, 5, "up", 10),
    ],
)
def test_pack_rounding(stock, low, high, pack, rounding, order):
    terms = {"initial_stock": stock, "pack_size": pack, "pack_rounding": rounding}
    problem, policy = rss.Problem(rss.Poisson([1]), **FREE, **terms), rss.Policy([1], low, high)
    assert rss.evaluate(problem, policy).expected_order.tolist() == [order]
    assert rss.simulate(problem, policy, runs=2).expected_order.tolist() == [order]
    rules = (np.array([[value]]) for value in (True, low, high))
    assert lots.order_now(Batch.of(problem), *rules).tolist() == [order]


def test_an_open_order_counts_only_once_it_is_due_within_the_lead_time():
    due = np.zeros((2, 8))
    due[0, 6] = due[1, 1] = 50
    demand = rss.Poisson(np.full((2, 8), 4))
    solution = rss.solve(rss.Problem(demand, **FREE, lead_time=1, open_orders=due), "heuristic")
    assert solution.order_now.tolist() == [12, 0]  # 12 is the 90% quantile of Poisson(8).


def test_an_earlier_order_covers_closed_periods():
    closed = np.isin(np.arange(1, 11), [5, 6, 7])
    problem = rss.Problem(rss.Normal(np.full(10, 10), 0), **FREE, can_review=~closed)
    policy = rss.solve(problem, "heuristic").policy
    assert not policy.review[closed].any()
    assert (
        rss.evaluate(problem, policy).expected_order.tolist() == [10] * 3 + [40, 0, 0, 0] + [10] * 3
    )


def test_levels_respect_a_lump():
    pmf = np.zeros((12, 11))
    pmf[:, [0, 10]] = 0.9, 0.1
    policy = rss.solve(rss.Problem(rss.Discrete(pmf), **FREE | {"shortage_cost": 19})).policy
    assert set(policy.order_up_to[policy.review]) == {10}


def test_base_stock_covers_the_lead_time():
    terms = FREE | {"shortage_cost": 19, "lead_time": 2, "must_review": True}
    policy = rss.solve(rss.Problem(rss.Normal(np.full(8, 100), 20), **terms), "heuristic").policy
    assert policy.order_up_to[:6].tolist() == [357] * 6


def test_a_cycle_takes_the_quantile_of_its_total_demand():
    # Only the last period is charged, so that the level is the cycle's 90% quantile.
    costs = FREE | {"holding_cost": [0, 0, 0, 1], "shortage_cost": [0, 0, 0, 9]}
    problem = rss.Problem(rss.Poisson([5] * 4), **costs, can_review=[1, 0, 0, 0])
    assert rss.solve(problem, "heuristic").order_now == 26


def test_salvage_at_cost_keeps_the_end_from_running_stock_down():
    problem = rss.Problem(rss.Poisson([5] * 6), **FREE, unit_cost=6)
    lasting = replace(problem, salvage_value=6, shortage_cost=[9] * 5 + [9 + 6])
    assert rss.solve(problem, "heuristic").policy.order_up_to[-1] < 5
    assert rss.solve(lasting, "heuristic").policy.order_up_to.tolist() == [8] * 6


def best_levels(item, low=-8, high=12):
    """The cheapest of all (R,s,S) policies for two periods, by listing them."""
    rules = [(0, 0, 0), *((1, s, S) for S in range(-3, high) for s in range(low, S))]

    def last(state, rule):
        quantity = item.order(1, state, *rule[1:]) * rule[0]
        return rule[0] * item.review_cost[1] + sum(
            p * c for p, c, *_ in item.outcomes(1, state, quantity)
        )

    firsts = {(rule[0], item.order(0, item.start, *rule[1:]) * rule[0]) for rule in rules}
    return min(
        review * item.review_cost[0]
        + sum(
            p * (c + last(after, rule))
            for p, c, after, *_ in item.outcomes(0, item.start, quantity)
        )
        for (review, quantity), rule in itertools.product(firsts, rules)
    )


def test_lots_are_within_one_percent_of_the_best_levels():
    rng = np.random.default_rng(3)
    items = [random_item(rng, 2, 5, ("lots", "cap?", "price?")) for _ in range(30)]
    best = np.array([best_levels(item) for item in items])
    cost = rss.solve(together(items)).expected_cost
    assert (cost <= best * 1.01 + 1e-6).all()


def test_lost_sales_with_a_lead_time_is_near_the_best_base_stock():
    # The best constant levels, by a search over them all. Their neighbours are played too.
    shortage, lead, level = np.array([(4, 1, 12), (4, 4, 25), (39, 1, 16), (39, 4, 33)]).T
    terms = {"shortage_cost": shortage, "lead_time": lead, "backorder_fraction": 0}
    problem = rss.Problem(rss.Poisson(np.full((4, 60), 5)), **FREE | terms)
    solution = rss.solve(problem, "heuristic")
    assert set(solution.status) == {rss.Status.APPROXIMATE}
    assert np.isnan(solution.lower_bound).all()
    evaluation = rss.evaluate(problem, solution.policy)
    np.testing.assert_allclose(evaluation.expected_cost, solution.expected_cost)
    assert (evaluation.standard_error > 0).all()

    def long_run(policy):
        played = rss.simulate(problem, policy, runs=3000, seed=5)
        return (played.expected_stock + shortage[:, None] * played.expected_shortage)[
            :, 20:50
        ].mean(axis=1)

    levels = (np.repeat(level[:, None] + step, 60, axis=1) for step in (-1, 0, 1))
    constant = np.min([long_run(rss.Policy(S > 0, S - 1, S)) for S in levels], axis=0)
    assert (long_run(solution.policy) <= 1.02 * constant).all()


def test_a_fill_rate_is_met_by_the_shortage_cost_that_is_reported():
    target = np.array([0.8, 0.95, 0.999, np.nan])
    terms = {
        "order_cost": 20,
        "review_cost": 2,
        "shortage_cost": [np.nan] * 3 + [9],
        "holding_cost": 1,
    }
    problem = rss.Problem(rss.Poisson(np.full((4, 10), 8)), **terms, fill_rate=target)
    solution = rss.solve(problem, "heuristic")
    evaluation = rss.evaluate(problem, solution.policy)
    np.testing.assert_allclose(evaluation.expected_cost, solution.expected_cost, rtol=1e-5)
    np.testing.assert_allclose(evaluation.fill_rate[:3], solution.fill_rate[:3], rtol=1e-6)
    assert (solution.fill_rate[:3] >= target[:3]).all()
    assert np.isnan(solution.shortage_cost[3])
    # A plain shortage cost of that size comes near the target, and none that meets it is cheaper.
    factors = np.repeat([1, 0.7, 1.2, 1.5, 2], 3)
    prices, targets = factors * np.tile(solution.shortage_cost[:3], 5), np.tile(target[:3], 5)
    priced = rss.Problem(rss.Poisson(np.full((15, 10), 8)), **terms | {"shortage_cost": prices})
    plain = rss.evaluate(priced, rss.solve(priced, "heuristic").policy)
    np.testing.assert_allclose(1 - plain.fill_rate[:3], 1 - target[:3], rtol=0.6)
    spent = np.where(plain.fill_rate >= targets, plain.expected_cost - plain.shortage_cost, np.inf)
    cheapest = spent.reshape(5, 3).min(axis=0)
    assert np.isfinite(cheapest).all()
    assert (solution.expected_cost[:3] <= cheapest * (1 + 1e-5)).all()


def test_a_fill_rate_out_of_reach_is_reported():
    terms = FREE | {"shortage_cost": None, "fill_rate": 0.95, "lead_time": 2, "max_order": 4}
    problem = rss.Problem(rss.Normal([5] * 10, 0), **terms, backorder_fraction=0)
    solution = rss.solve(problem, "heuristic")
    assert solution.status is rss.Status.TARGET_MISSED
    assert 0.799 <= solution.reachable_fill_rate <= 0.8
    assert solution.fill_rate == pytest.approx(0.64)  # Nothing arrives in two of the ten periods.


def test_the_bound_for_a_fill_rate_is_below_every_policy_that_meets_it():
    terms = {"order_cost": 3, "review_cost": 1, "holding_cost": 1, "backorder_fraction": 0}
    solution = rss.solve(rss.Problem(rss.Poisson([2, 2]), **terms, fill_rate=0.9))
    rules = [(r, s, S) for r in (0, 1) for S in range(9) for s in range(-1, S)]
    pairs = np.array(list(itertools.product(rules, rules)))
    everything = rss.Problem(rss.Poisson(np.full((len(pairs), 2), 2)), **terms, shortage_cost=0)
    result = rss.evaluate(everything, rss.Policy(*np.moveaxis(pairs, -1, 0)))
    cheapest = result.expected_cost[result.fill_rate >= 0.9].min()
    assert 0.8 * cheapest < solution.lower_bound <= cheapest <= solution.expected_cost * (1 + 1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"lead_time": [0, 1]},
        {"pack_size": [1, 6]},
        {"min_order": [0, 6]},
        {"max_order": [np.nan, 6]},
        {"max_cover": [np.nan, 6]},
        {"salvage_value": [0, 0.5]},
        {"open_orders": [[0, 0], [0, 3]]},
        {"can_review": [[1, 1], [1, 0]]},
        {"must_review": [[0, 0], [1, 0]]},
        {"fill_rate": [np.nan, 0.9], "shortage_cost": [9, np.nan]},
    ],
)
def test_branch_and_bound_refuses_what_it_cannot_honour(terms):
    problem = rss.Problem(rss.Poisson(np.ones((2, 2))), **FREE | terms)
    with pytest.raises(rss.InputError, match=f"{next(iter(terms))} .*'bnb'.*item 1"):
        rss.solve(problem, "bnb")


@pytest.mark.parametrize("method", ["heuristic", "auto"])
def test_a_dear_slow_item_that_keeps_its_value_is_costed_accurately(method):
    costs = {"order_cost": 5, "review_cost": 0.1, "holding_cost": 0.1, "shortage_cost": 500}
    item = Tiny([[0.999, 0.001]] * 12, **costs, unit_cost=1000, salvage_value=1000)
    solution = rss.solve(together([item]), method)
    assert solution.expected_cost[0] == pytest.approx(item.cost(solution.policy[0]), rel=1e-4)
    assert not solution.gap[0] > 0.1


def test_a_rare_deep_backlog_is_cleared_no_faster_than_the_maximum_allows():
    pmf = np.zeros((6, 20_001))
    pmf[:, [0, 1, -1]] = 0.5, 0.5 - 1e-7, 1e-7
    item, policy = Tiny(pmf, **FREE, max_order=600), rss.Policy([1] * 6, 0, 1)
    cost = rss.evaluate(together([item]), policy).expected_cost[0]
    assert cost == pytest.approx(item.cost(policy), rel=1e-5)


def test_never_ordering_stays_out_of_reach_of_the_deepest_backlog():
    terms = FREE | {"shortage_cost": 0.01, "unit_cost": 10, "must_review": True}
    problem = rss.Problem(rss.Poisson([1, 1]), **terms, initial_stock=-(10**15))
    assert rss.solve(problem, "heuristic").order_now == 0
