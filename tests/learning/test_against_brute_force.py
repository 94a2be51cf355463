"""Costs, gradients and losses with every term, against tests/exhaustive.py, in float64."""

import copy

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.learning.grid import Grid
from tests.exhaustive import random_item, together

pytestmark = pytest.mark.usefixtures("float64")

GRID = Grid(lowest=-48, levels=144, rows=5, taps=16, lead_time=4, loses_sales=True)
LIGHT = ("varying?", "price?", "end?", "supply?", "calendar?")
COSTS = ("order_cost", "review_cost", "holding_cost", "shortage_cost", "unit_cost")
seeds = given(st.integers(0, 2**32))


def draw(seed):
    rng = np.random.default_rng(seed)
    items = [random_item(rng, terms=(*LIGHT, *more)) for more in [(), ("loss",), ("lead",)] * 4]
    return rng, items, together(items)


@jax.jit
def solved(problem):
    def total(problem):
        solution = rss.solve_on_grid(problem, GRID)
        return solution.expected_cost.sum(), solution

    return jax.grad(total, has_aux=True)(problem)


@jax.jit
def losses(problem, observed, temperature):
    def total(problem):
        loss = rss.decision_loss(problem, observed, GRID, temperature)
        return loss.sum(), loss

    return jax.grad(total, has_aux=True)(problem)


def changed(item, **terms):
    other = copy.copy(item)
    vars(other).update(terms)
    return other


@settings(max_examples=6)
@seeds
def test_the_cost_is_that_of_the_policy_returned(seed):
    _, items, problem = draw(seed)
    solution = solved(problem)[1]
    assert (solution.status == rss.Status.SOLVED).all()
    for k, item in enumerate(items):
        policy = solution.policy[k]
        cost, flows = item.follow(policy.review, policy.reorder_level, policy.order_up_to)
        assert solution.expected_cost[k] == pytest.approx(cost, abs=1e-9)
        assert solution.order_now[k] == flows["expected_order"][0]
        assert tuple(policy.review) in set(item.plans())


def test_the_levels_are_optimal_for_fixed_reviews():
    rng = np.random.default_rng(0)
    items = [random_item(rng) for _ in range(12)]
    for item in items:  # With its reviews fixed, the heuristic is exact.
        item.can_review = item.must_review = (rng.random(4) < 0.6).tolist()
    cost = solved(together(items))[1].expected_cost
    np.testing.assert_allclose(cost, [item.optimum() for item in items], atol=1e-9)


@settings(max_examples=3)
@seeds
def test_gradients_are_those_of_the_frozen_policys_cost(seed):
    rng, items, problem = draw(seed)
    gradient, solution = solved(problem)
    for k, item in enumerate(items):
        step = {name: rng.normal(size=4) for name in COSTS}
        step |= {"salvage_value": rng.normal(), "discount": rng.normal()}
        noise = rng.normal(size=item.pmf.shape)
        shift = item.pmf * (noise - (item.pmf * noise).sum(axis=1, keepdims=True))
        expected = (gradient.demand.pmf[k] * shift).sum()
        expected += sum((getattr(gradient, name)[k] * step[name]).sum() for name in step)
        up, down = (
            changed(
                item, **{n: getattr(item, n) + h * s for n, s in (step | {"pmf": shift}).items()}
            )
            for h in (1e-6, -1e-6)
        )
        difference = (up.cost(solution.policy[k]) - down.cost(solution.policy[k])) / 2e-6
        assert difference == pytest.approx(float(expected), rel=1e-6, abs=1e-6)


@settings(max_examples=6)
@seeds
def test_the_loss_tends_to_the_realised_cost(seed):
    rng, items, problem = draw(seed)
    observed = rng.integers(0, 7, (12, 4)).astype(float)  # More than the forecast allows.
    observed[0, 1], observed[2, 0], observed[3, 2] = 190, 170, 2.25
    policy, realised = solved(problem)[1].policy, []
    for k, item in enumerate(items):
        pmf = np.maximum(1 - abs(np.arange(200) - observed[k][:, None]), 0)
        realised.append(changed(item, pmf=pmf).cost(policy[k]))
    errors = [
        abs(losses(problem, observed, heat)[1] - np.array(realised)) for heat in (3.0, 1e-6, 0.0)
    ]
    assert errors[0].max() > 0.01
    assert errors[1].max() < 1e-6
    assert errors[2].max() < 1e-9


def test_the_loss_agrees_with_finite_differences():
    rng, items, _ = draw(1)
    for item in items:  # Clear of zero, where a step would leave the valid range or break a tie.
        item.pmf = (item.pmf + rng.uniform(0.01, 0.1, (4, 4))) / 2
        item.pmf /= item.pmf.sum(axis=1, keepdims=True)
        item.salvage_value /= 2
        for name in COSTS:
            setattr(item, name, getattr(item, name) + rng.uniform(0.1, 0.3, 4))
    problem, observed = together(items), rng.integers(0, 5, (12, 4)).astype(float)
    gradient = losses(problem, observed, 0.7)[0]
    shift = rng.normal(size=(12, 4, 4))
    shift -= shift.mean(axis=2, keepdims=True)
    steps = {name: rng.normal(size=(12, 4)) for name in COSTS}

    def moved(h):
        terms = {name: getattr(problem, name) + h * step for name, step in steps.items()}
        other = rss.Problem(
            **vars(problem) | terms | {"demand": rss.Discrete(problem.demand.pmf + h * shift)}
        )
        return losses(other, observed, 0.7)[1]

    by_demand = (gradient.demand.pmf * shift).sum(axis=(1, 2))
    expected = by_demand + sum((getattr(gradient, n) * s).sum(axis=1) for n, s in steps.items())
    np.testing.assert_allclose((moved(1e-7) - moved(-1e-7)) / 2e-7, expected, rtol=1e-5, atol=1e-5)
    assert (abs(by_demand) > 1e-3).sum() >= 4  # The others have no review.


@pytest.mark.parametrize(
    ("name", "value", "status"),
    [
        ("initial_stock", 200, rss.Status.OFF_GRID),
        ("open_orders", 50, rss.Status.OFF_GRID),
        ("holding_cost", -1, rss.Status.INVALID),
        ("order_cost", np.nan, rss.Status.INVALID),
        ("initial_stock", 0.5, rss.Status.INVALID),
        ("pack_size", 2, rss.Status.INVALID),
        ("min_order", 2, rss.Status.INVALID),
        ("max_order", 5, rss.Status.INVALID),
        ("lead_time", 1, rss.Status.INVALID),  # This item loses sales.
        ("salvage_value", 100, rss.Status.INVALID),
        ("discount", 0, rss.Status.INVALID),
        ("can_review", 0.5, rss.Status.INVALID),
    ],
)
def test_a_traced_value_that_cannot_be_honoured_spoils_only_its_item(name, value, status):
    _, _, problem = draw(2)
    leaves, structure = jax.tree.flatten_with_path(problem)
    arrays = [np.array(leaf) for _, leaf in leaves]
    arrays[[path[-1].name for path, _ in leaves].index(name)][1] = value
    spoilt, observed = jax.tree.unflatten(structure, arrays), np.ones((12, 4))
    (gradient, solution), others = solved(spoilt), np.arange(12) != 1
    assert solution.status[1] == status
    assert not solution.policy.review[1].any()
    assert np.isnan(gradient.demand.pmf[1]).all()
    assert np.isfinite(gradient.demand.pmf[others]).all()
    for cost in (solution.expected_cost, losses(spoilt, observed, 0.5)[1]):
        assert (np.isfinite(cost) == others).all()


@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_a_traced_observation_that_is_not_valid_gives_nan(value):
    observed = np.ones((12, 4))
    observed[3, 2] = value
    assert np.flatnonzero(np.isnan(losses(draw(3)[2], observed, 0.5)[1])).tolist() == [3]
