"""Every method and every term, against exhaustive search on tiny random problems."""

from functools import cache

import numpy as np
import pytest

import rss_jax as rss
from tests.exhaustive import random_item, together

LIGHT = ("price?", "discount?", "supply?", "calendar?", "varying?")
FAMILIES = {
    "paper": (),
    "terms": ("price", *LIGHT),
    "loss": ("loss", "price", *LIGHT),
    "lead": ("lead", "end?", *LIGHT),
    "lots and loss": ("lots", "cap?", "loss", *LIGHT),
    "lots and lead": ("lots", "cap?", "lead", *LIGHT),
}


@cache
def family(name, count=40):
    rng = np.random.default_rng(list(FAMILIES).index(name))
    items = [random_item(rng, terms=FAMILIES[name]) for _ in range(count)]
    return items, together(items), np.array([item.optimum() for item in items])


@pytest.mark.parametrize("name", FAMILIES)
def test_costs_are_those_of_the_policies_and_bounds_are_valid(name):
    items, problem, optimum = family(name)
    previous = np.inf
    for method in ("heuristic", "auto", "optimal"):
        solution = rss.solve(problem, method)
        truth = [item.cost(solution.policy[i]) for i, item in enumerate(items)]
        np.testing.assert_allclose(solution.expected_cost, truth, rtol=1e-5, atol=2e-5)
        assert (solution.expected_cost <= previous + 2e-6 * np.abs(previous) + 1e-5).all()
        previous = solution.expected_cost
        policy = solution.policy
        rules = policy.review, policy.reorder_level, policy.order_up_to
        first = [item.follow(*(rule[i] for rule in rules))[1] for i, item in enumerate(items)]
        assert solution.order_now.tolist() == [flows["expected_order"][0] for flows in first]
        if method != "heuristic":
            assert (solution.lower_bound <= optimum + 1e-12).all()
            proven = solution.status == rss.Status.OPTIMAL
            assert (solution.gap[proven] <= 1e-4).all()
            assert (solution.gap[~proven] > 1e-4).all()
    np.testing.assert_allclose(solution.lower_bound, optimum, rtol=2e-4, atol=2e-4)
    assert proven.mean() >= (1 if name == "paper" else 0.85)


@pytest.mark.parametrize("name", FAMILIES)
def test_evaluate_is_exact_for_any_policy(name):
    items, problem, _ = family(name)
    rng = np.random.default_rng(1)
    review = (rng.random(problem.demand.shape) < 0.6) & (problem.can_review == 1)
    review |= problem.must_review == 1
    low = rng.choice([-(10**9), -9, -2, -1, 0, 1, 3, 6], review.shape)
    high = np.maximum(low, -4) + rng.integers(0, 9, review.shape)
    result = rss.evaluate(problem, rss.Policy(review, low, high))
    for i, item in enumerate(items):
        cost, flows = item.follow(review[i], low[i], high[i])
        assert result.expected_cost[i] == pytest.approx(cost, rel=1e-5, abs=2e-5), item
        reachable = item.reachable_fill_rate(flows["unmet"])
        unmet, demand = flows.pop("unmet").sum(), (item.pmf @ np.arange(4)).sum()
        assert result.fill_rate[i] == pytest.approx(1 - unmet / (demand or 1), abs=1e-5)
        assert result.reachable_fill_rate[i] == pytest.approx(reachable, abs=1e-5)
        for field, values in flows.items():
            np.testing.assert_allclose(getattr(result, field)[i], values, rtol=1e-5, atol=1e-5)


def test_simulation_agrees_on_any_mix_of_terms():
    rng = np.random.default_rng(7)
    everything = ("lots?", "cap?", "loss?", "lead?", "end?", *LIGHT)
    items = [random_item(rng, terms=everything) for _ in range(60)]
    problem = together(items)
    low = rng.integers(-2, 5, problem.demand.shape)
    policy = rss.Policy(problem.can_review, low, low + rng.integers(0, 7, low.shape))
    result = rss.simulate(problem, policy, runs=4000)
    truth = np.array([item.cost(policy[i]) for i, item in enumerate(items)])
    assert (np.abs(result.expected_cost - truth) <= 4.5 * result.standard_error + 1e-9).all()
    noisy = result.standard_error > 1e-9
    scores = (result.expected_cost - truth)[noisy] / result.standard_error[noisy]
    assert 0.7 < scores.std() < 1.3
