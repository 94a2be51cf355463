"""A supplier's calendar and cost, against enumeration, simulation and the published cases."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from benchmarks.suppliers import judges, published, small
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.purchasing import Lines
from rss_jax.model.suppliers import SupplierTerms
from rss_jax.solver.suppliers.summary import supplier_results
from rss_jax.solver.suppliers.together import solve_together

COSTS = {"order_cost": 2, "review_cost": 0.5, "holding_cost": 1, "shortage_cost": 9}


def together(problem, order_cost, method="auto", **terms):
    return rss.solve(problem, method, suppliers=rss.Suppliers("A", order_cost=order_cost, **terms))


@pytest.mark.parametrize(
    ("seed", "family", "size"),
    [(0, "plain", (2, 6)), (5, "plain", (3, 5)), (1, "supply terms", (3, 5))],
)
def test_the_cost_is_near_the_best_calendars_and_agrees_with_simulation(seed, family, size):
    excess, _, errors, gap = small.calendar_figures(*judges.small_case(seed, family, *size))
    assert excess < 0.005
    assert abs(errors) < 4
    assert gap > -1e-6


def test_a_search_of_few_trials_follows_a_changing_forecast():
    """Demand comes in three bursts, which no fixed interval meets."""
    bursts = np.isin(np.arange(14), [2, 5, 11])
    problem = rss.Problem(rss.Poisson(np.outer(np.linspace(2, 9, 20), bursts)), **COSTS)
    found = together(problem, 40, "heuristic").suppliers
    assert found.calendar[0, bursts].all()
    assert found.expected_cost[0] <= judges.best_of_calendars(problem, 40, bursts[None])[0]
    assert np.isnan(found.lower_bound[0])


def test_a_slow_item_sits_dates_out():
    mean = np.outer([12, 12, 0.5], np.ones(12))
    problem = rss.Problem(rss.Poisson(mean), **COSTS | {"order_cost": 8, "review_cost": 4})
    solution = together(problem, 20)
    reviews = solution.policy.review
    np.testing.assert_array_equal(reviews[0], solution.suppliers.calendar[0])
    assert 0 < reviews[2].sum() < reviews[0].sum()


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_it_is_never_dearer_than_alone_nor_cheaper_than_its_bound(seed):
    problem, order_cost = judges.small_case(seed, "plain", 4, 12)
    solution = together(problem, order_cost)
    found = solution.suppliers
    alone = rss.solve(replace(problem, order_cost=problem.order_cost + order_cost)).policy
    costs = [judges.joint_costs(problem, each, order_cost, 4) for each in (solution.policy, alone)]
    np.testing.assert_allclose([found.expected_cost, found.alone_cost], costs, rtol=1e-4)
    assert found.lower_bound[0] <= found.expected_cost[0] <= found.alone_cost[0] * (1 + 1e-12)


def test_the_bound_is_tight_for_items_that_are_alike_and_certain():
    problem = rss.Problem(rss.Normal(np.full((3, 12), 5), 0), **COSTS)
    found = together(problem, 60).suppliers
    one = rss.solve(replace(judges.copies(problem, 1), order_cost=2 + 60 / 3), "optimal")
    assert found.expected_cost[0] == pytest.approx(one.expected_cost.sum())
    assert found.gap[0] < 1e-3


def test_the_published_poisson_case_is_no_dearer_than_a_fixed_calendar():
    problem = published.case("Poisson", 48)
    fixed, _ = published.best_fixed_calendar(problem, range(16, 49, 8))
    found = together(problem, published.ORDER_COST, "heuristic").suppliers
    assert found.expected_cost[0] <= fixed * (1 + 1e-6) < 0.6 * found.alone_cost[0]


def test_each_item_keeps_its_own_terms():
    dates = np.arange(10)
    problem = rss.Problem(
        rss.Poisson(np.outer([6, 4, 3, 5], 1 + dates % 3) / 2),
        **COSTS | {"shortage_cost": [9, np.nan, 9, 9]},
        fill_rate=[np.nan, 0.95, np.nan, np.nan],
        initial_stock=[12, 10, 0, 3],
        lead_time=[1, 1, 0, 0],
        backorder_fraction=[1, 1, 0, 1],
        pack_size=[4, 1, 1, 1],
        can_review=[dates >= 0, dates >= 0, dates % 2 == 1, dates >= 0],
        must_review=[dates < 0, dates < 0, dates < 0, dates == 4],
        discount=0.99,
    )
    solution = together(problem, 30)
    exact = rss.evaluate(problem, solution.policy)  # It refuses a review off an item's calendar.
    np.testing.assert_allclose(solution.expected_cost, exact.expected_cost, rtol=1e-5)
    np.testing.assert_allclose(solution.order_now, exact.expected_order[:, 0], atol=1e-4)
    assert exact.fill_rate[1] >= 0.95
    assert np.isnan(solution.lower_bound).all()
    cost = judges.joint_costs(problem, solution.policy, 30, 4)
    np.testing.assert_allclose(solution.suppliers.expected_cost, cost, rtol=1e-5)
    assert solution.suppliers.saving[0] > 0


def test_items_that_share_nothing_are_solved_as_without_suppliers():
    problem, _ = judges.small_case(3, "plain", 4, 12)
    suppliers = rss.Suppliers(["A", "A", None, "B"], order_cost={"A": 0, "B": 0, "C": 5})
    solution, plain = rss.solve(problem, suppliers=suppliers), rss.solve(problem)
    for name in ("expected_cost", "lower_bound", "order_now", "status"):
        np.testing.assert_array_equal(getattr(solution, name), getattr(plain, name))
    assert solution.suppliers.names == ("A", "B")
    np.testing.assert_allclose(solution.suppliers.saving, 0, atol=1e-9)


def test_an_item_that_fails_does_not_stop_the_others():
    mean = np.outer([5, 3, 3], np.ones(8))
    terms = {
        "initial_stock": [0, 0, -(10**9)],
        "pack_size": [1, 1, 6],
        "max_order": [None, None, 12],
    }
    with pytest.warns(UserWarning, match="1 item .2.: Not solved"):
        solution = together(rss.Problem(rss.Poisson(mean), **COSTS, **terms), 30)
    others = together(rss.Problem(rss.Poisson(mean[:2]), **COSTS), 30)
    np.testing.assert_allclose(solution.suppliers.expected_cost, others.suppliers.expected_cost)
    assert solution.suppliers.message == ("The figures leave out 1 unsolved item.",)


def test_a_supplier_may_span_batches_with_other_periods():
    """An item that starts later or ends sooner is like one with no demand and no costs there."""
    mean = np.array([[6.0] * 9, [0, 0, 7, 7, 7, 7, 7, 0, 0]])
    lives = mean > 0
    costs = {name: cost * lives for name, cost in COSTS.items()}
    padded = together(rss.Problem(rss.Poisson(mean), **costs, can_review=lives), 40).suppliers
    demands = rss.Poisson(mean[:1]), rss.NegativeBinomial(mean[1:, 2:7], 1)
    lines = [
        Lines(Batch.of(rss.Problem(demand, **COSTS)), np.array([1]), start)
        for demand, start in zip(demands, (0, 2), strict=True)
    ]
    terms, told = SupplierTerms(("unused", "A"), np.array([5, 40]), np.zeros(2)), []
    plans = solve_together(lines, terms, Options.checked("auto", progress=told.append))
    found = supplier_results(lines, plans, terms)
    np.testing.assert_allclose(found.expected_cost, [np.nan, padded.expected_cost[0]], rtol=1e-4)
    assert [each.results.review.shape for each in plans] == [(1, 9), (1, 5)]
    assert sum(told) == 2


def test_a_large_level_error_earns_more_dates():
    """By enumeration, every other period is best. Without the error, every third is."""
    problem, order_cost = judges.small_case(12, "level errors", 3, 6)
    best = judges.best_of_calendars(problem, order_cost, np.arange(6)[None] % 2 == 0)[0]
    assert together(problem, order_cost).suppliers.expected_cost[0] < 1.002 * best
