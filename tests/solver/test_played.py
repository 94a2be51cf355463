"""The simulation in JAX and the search for a price, against enumeration and the NumPy simulator."""

from dataclasses import replace

import numpy as np
import pytest

import rss_jax as rss
from rss_jax.model.batch import Batch
from rss_jax.solver import played
from tests.exhaustive import random_item, together

LOST = {"review_cost": 0.5, "holding_cost": 0.05, "order_cost": 4, "backorder_fraction": 0}


def test_simulated_figures_are_within_their_error_of_enumeration():
    rng = np.random.default_rng(5)
    terms = ("lots?", "cap?", "price?", "discount?", "supply?", "varying?")
    items = [random_item(rng, terms=terms) for _ in range(40)]
    for item in items:
        item.lead_time, item.backorder_fraction = int(rng.integers(1, 4)), rng.choice([0, 0.4])
    reorder = rng.integers(0, 5, (40, 4))
    policy = rss.Policy(rng.random((40, 4)) < 0.8, reorder, reorder + rng.integers(1, 5, (40, 4)))
    found = rss.evaluate(together(items), policy)
    exact = [item.cost(policy[k]) for k, item in enumerate(items)]
    errors = (found.expected_cost - exact) / (found.standard_error + 1e-5 * np.abs(exact))
    assert np.abs(errors).max() < 5
    assert 0.5 < errors.std() < 1.6  # So the error is neither understated nor padded.


def test_an_item_meets_the_same_paths_in_any_batch():
    mean = np.outer([1, 40], np.linspace(0.5, 1.5, 12))
    terms = LOST | {"shortage_cost": 2, "lead_time": 3}
    policy = rss.Policy([1] * 12, 4, 9)
    both = rss.evaluate(rss.Problem(rss.Poisson(mean), **terms), policy)
    alone = rss.evaluate(rss.Problem(rss.Poisson(mean[0]), **terms), policy)
    assert alone.expected_cost == pytest.approx(both.expected_cost[0], rel=1e-5)


def test_demand_too_wide_to_tabulate_goes_to_the_numpy_simulator(monkeypatch):
    problem = rss.Problem(rss.Poisson([30] * 6), **LOST, shortage_cost=2, lead_time=1)
    policy = rss.Policy([1] * 6, 50, 70)
    tabulated = rss.evaluate(problem, policy)
    monkeypatch.setattr(played, "_WIDEST", 16)
    drawn = rss.evaluate(problem, policy)
    assert drawn.expected_cost == rss.simulate(problem, policy).expected_cost
    assert abs(drawn.expected_cost - tabulated.expected_cost) < 4 * drawn.standard_error


def test_a_buyers_items_meet_their_targets_on_fresh_demand():
    rng = np.random.default_rng(2)
    mean = rng.uniform(0.5, 4, (12, 1)) * rng.uniform(0.7, 1.3, (12, 32))
    target, pack = rng.choice([0.9, 0.95, 0.98], 12), rng.choice([1, 4, 6], 12)
    problem = rss.Problem(
        rss.NegativeBinomial(mean, 1.2 * np.sqrt(mean)),
        **LOST | {"backorder_fraction": np.arange(12) % 2},
        fill_rate=target,
        unit_cost=8,
        lead_time=rng.integers(1, 6, 12),
        pack_size=pack,
        min_order=2 * pack,
        initial_stock=np.ceil(9 * mean[:, 0]),
    )
    told = []
    solution = rss.solve(problem, progress=told.append)
    assert sum(told) == 12
    assert len(told) > 3
    fresh = rss.simulate(problem, solution.policy, runs=20_000, seed=9).reachable_fill_rate
    assert (solution.reachable_fill_rate >= target).all()
    np.testing.assert_allclose(fresh, solution.reachable_fill_rate, atol=0.002)
    assert np.median(fresh - target) < 0.002

    # No policy with one pair of levels and a fixed interval meets the target for less.
    rules = [(r, s, s + q) for r in (1, 2, 3, 4, 6) for s in range(0, 24) for q in range(4, 44, 4)]
    interval, low, high = (np.array(column)[:, None] for column in zip(*rules, strict=True))
    ones = np.ones((len(rules), 32), int)
    steady = rss.Policy(np.arange(32) % interval == 0, low * ones, high * ones)
    one = replace(Batch.of(problem)[1:2], ongoing=np.ones(1, int))
    rivals = rss.evaluate(one[np.zeros(len(rules), int)].problem(), steady)
    ours = rss.evaluate(one.problem(), solution.policy[1:2]).expected_cost[0]
    assert ours < rivals.expected_cost[rivals.reachable_fill_rate >= target[1]].min()


def test_a_target_with_lost_sales_and_a_lead_time_is_met_on_a_reduced_grid():
    terms = LOST | {"lead_time": 1, "initial_stock": 90_000, "order_cost": 5000, "fill_rate": 0.95}
    problem = rss.Problem(rss.NegativeBinomial([4e4] * 6, 1.6e4), **terms)
    solution = rss.solve(problem, "heuristic")
    assert solution.reachable_fill_rate >= 0.95
    fresh = rss.simulate(problem, solution.policy, runs=40_000, seed=3)
    assert fresh.reachable_fill_rate == pytest.approx(0.952, abs=0.003)
