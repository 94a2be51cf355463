"""The reference solvers against a recursion that has no grid, no arrays and no convolution."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.reference.bound import relax
from rss_jax.reference.heuristic import k_convex_sdp, plain_sdp
from rss_jax.reference.inventory import Inventory
from rss_jax.reference.scarf import scarf, try_every_plan
from rss_jax.reference.search import branch_and_bound

MOST_DEMAND = 4


def random_problem(seed, periods, textbook):
    """A textbook problem has constant costs and backorders or lost sales, so (s,S) is optimal."""
    rng = np.random.default_rng(seed)
    pmf = rng.random((periods, MOST_DEMAND + 1)) * (rng.random((periods, MOST_DEMAND + 1)) < 0.5)
    pmf[np.arange(periods), rng.integers(0, MOST_DEMAND + 1, periods)] += 0.2

    def cost(high, zero):
        size = None if textbook or rng.random() < 0.3 else periods
        return rng.uniform(0, high, size) * (rng.random(size) > zero)

    return rss.Problem(
        rss.Discrete(pmf / pmf.sum(axis=1, keepdims=True)),
        order_cost=cost(15, 0.15),
        review_cost=cost(2, 0.15),
        holding_cost=cost(2, 0.1),
        shortage_cost=cost(15, 0.05),
        unit_cost=cost(5, 0.5),
        initial_stock=rng.choice([0, 0, rng.integers(-8, 10), rng.integers(40)]),
        backorder_fraction=rng.choice([0, 1] if textbook else [0, 1, 0.5, rng.random()]),
    )


def problems(most_periods, textbook=None):
    kind = st.booleans() if textbook is None else st.just(textbook)
    return st.builds(random_problem, st.integers(0, 2**32), st.integers(1, most_periods), kind)


def brute_force(problem, review, choices):
    """The least cost of a plan if a review in t at level x may move to any of `choices(t, x)`."""
    K, W, h, b, c = (
        np.broadcast_to(getattr(problem, f"{name}_cost"), problem.periods).tolist()
        for name in ("order", "review", "holding", "shortage", "unit")
    )

    @cache
    def opening(t, x):
        if t == problem.periods:
            return 0
        if not review[t]:
            return stocked(t, x)
        return W[t] + min(K[t] * (y > x) + c[t] * (y - x) + stocked(t, y) for y in choices(t, x))

    @cache
    def stocked(t, y):
        total = 0
        for demand, chance in enumerate(problem.demand.pmf[t].tolist()):
            left = y - demand
            carried = left if left >= 0 else float(problem.backorder_fraction) * left
            below, up = math.floor(carried), carried % 1
            future = (1 - up) * opening(t + 1, below) + up * opening(t + 1, below + 1)
            total += chance * (h[t] * max(left, 0) + b[t] * max(-left, 0) + future)
        return total

    return opening(0, int(problem.initial_stock))


def policy_cost(problem, policy):
    def choices(t, x):
        return [int(policy.order_up_to[t]) if x <= policy.reorder_level[t] else x]

    return brute_force(problem, policy.review, choices)


def least_cost(problem, review):
    top = MOST_DEMAND * problem.periods + 2
    return brute_force(problem, review, lambda t, x: range(x, max(x, top) + 1))


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-12)


@settings(max_examples=150)
@given(problems(6))
def test_every_solver_reports_the_cost_of_the_policy_it_returns(problem):
    inventory = Inventory.of(problem)
    for answer in (
        k_convex_sdp(inventory),
        branch_and_bound(inventory).best,
        scarf(inventory, np.ones(problem.periods)),
    ):
        assert answer.cost == close(policy_cost(problem, answer.policy))


@settings(max_examples=60)
@given(problems(6, textbook=True), st.lists(st.booleans(), min_size=6, max_size=6))
def test_scarf_is_optimal_for_its_plan(problem, flags):
    review = flags[: problem.periods]
    assert scarf(Inventory.of(problem), review).cost == close(least_cost(problem, review))


@settings(max_examples=100)
@given(problems(4))
def test_a_finished_search_bounds_by_the_least_cost_under_any_rule(problem):
    plans = product((0, 1), repeat=problem.periods)
    least = min(least_cost(problem, plan) for plan in plans)
    inventory = Inventory.of(problem)
    assert branch_and_bound(inventory).lower_bound == close(least)
    assert relax(inventory, least, np.inf).root + inventory.idle_cost <= least * (1 + 1e-9)


@settings(max_examples=60)
@given(problems(6))
def test_branch_and_bound_equals_enumeration(problem):
    inventory = Inventory.of(problem)
    outcome = branch_and_bound(inventory)
    assert outcome.finished
    assert outcome.best.cost == close(try_every_plan(inventory).cost)


@given(problems(6))
def test_no_bound_in_the_tree_exceeds_the_cost_of_a_plan_below_it(problem):
    inventory = Inventory.of(problem)
    # A known cost of 0 gives up on long cycles as early as it can.
    relaxation = relax(inventory, 0, np.inf)
    for plan in product((0, 1), repeat=problem.periods):
        row, first_review, excess, bounds = inventory.final_row(), problem.periods, 0, []
        for t in reversed(range(problem.periods)):
            row = inventory.step(t, row)
            if plan[t]:
                row, first_review = inventory.review_freely(t, row), t
                excess = relaxation.excess(t, row)
            bounds.append(excess + (0 if plan[t] else relaxation.skipping[t, first_review]))
        assert relaxation.root + max(bounds) <= inventory.total_cost(row) * (1 + 1e-9) + 1e-12


@given(problems(5))
def test_algorithms_1_and_3_return_the_same_policy(problem):
    inventory = Inventory.of(problem)
    plain, fast = plain_sdp(inventory), k_convex_sdp(inventory)
    assert plain.cost == close(fast.cost)
    for field in ("review", "reorder_level", "order_up_to"):
        np.testing.assert_array_equal(getattr(plain.policy, field), getattr(fast.policy, field))
