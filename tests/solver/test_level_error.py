"""Solving and costing under a level error, against closed forms, enumeration and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import rss_jax as rss
from benchmarks.level_error import items_of, played, policy_of
from rss_jax.model.batch import Batch
from rss_jax.report.bands import bands
from rss_jax.report.curve import cost_curve
from rss_jax.report.subject import Subject
from tests.exhaustive import Tiny

COSTS = {"order_cost": 6, "review_cost": 0.5, "holding_cost": 1, "shortage_cost": 9}
ITEM = rss.Problem(rss.Poisson([4, 6, 3, 5]), **COSTS, level_error=0.4)


def factors(error):
    """Points and weights that owe nothing to the package."""
    roots, weights = special.roots_genlaguerre(40, error**-2 - 1)
    return roots * error**2, weights / weights.sum()


def every_policy(means, error, highest=9):
    """The cost beside shortages, the backlog and the unmet demand of each policy, with COSTS."""
    factor, weight = factors(error)
    levels = np.arange(-45, highest + 1)
    pairs = [(low, high) for high in range(highest + 1) for low in range(-2, high)]
    low, high = np.array([(-99, 0), *pairs]).T[..., None]
    orders = levels <= low
    after = np.where(orders, high, levels)
    paid = COSTS["review_cost"] * (low > -99) + COSTS["order_cost"] * orders
    mass, sums = np.tile(levels == 0, (len(factor), 1, 1)) * 1.0, np.zeros((3, 1))
    for t, mean in enumerate(means):
        step = stats.poisson.pmf(levels[:, None] - levels, mean * factor[:, None, None])
        step[..., 0] += 1 - step.sum(axis=-1)
        left = step @ np.maximum(levels, 0)
        unmet = mean * factor[:, None] - (np.maximum(levels, 0) - left)
        by_level = np.stack([left, unmet + np.maximum(-levels, 0), unmet])[..., after - levels[0]]
        by_level[0] += paid
        added = np.einsum("k,kpx,akrx->apr", weight, mass, by_level, optimize=True)
        sums = (sums[..., None] + added).reshape(3, -1)
        if t + 1 < len(means):
            mass = np.einsum("kpx,krxy->kpry", mass, step[:, after - levels[0]], optimize=True)
            mass = mass.reshape(len(factor), -1, len(levels))
    return sums


@pytest.fixture(scope="module")
def enumerated():
    rng = np.random.default_rng(0)
    means, error = rng.uniform(0.3, 1.8, (6, 3)), np.linspace(0.2, 1, 6)
    sums = np.array([every_policy(*case) for case in zip(means, error, strict=True)])
    return rss.Problem(rss.Poisson(means), **COSTS, level_error=error), sums.swapaxes(0, 1)


@pytest.mark.parametrize(("method", "excess"), [("heuristic", 0.02), ("auto", 0.003)])
def test_the_policy_is_near_the_best_of_all(enumerated, method, excess):
    problem, (cost, backlog, _) = enumerated
    solution, best = rss.solve(problem, method), (cost + 9 * backlog).min(axis=1)
    assert (solution.expected_cost <= best * (1 + excess)).all()
    assert (solution.expected_cost >= best * 0.998).all()
    assert np.isnan(solution.lower_bound).all()


def test_long_cycles_are_found_among_short_ones():
    """The pass drops rows that seem too late. With a tiny error, the paper's optimum is known."""
    slow, busy = [0.5] * 6, [14] * 6
    means = [slow + slow, slow + busy, busy + slow, [9, 0, 0, 0, 0, 0, 0, 0, 9, 9, 0, 9], busy * 2]
    costs = COSTS | {"order_cost": 25, "review_cost": [[3], [0.5], [3], [3], [3]]}
    problem = rss.Problem(rss.Poisson(means), **costs, initial_stock=[0, 0, 0, 0, 130])
    solution = rss.solve(replace(problem, level_error=1e-3))
    best = rss.solve(problem, "bnb").expected_cost
    np.testing.assert_allclose(solution.expected_cost, best, rtol=2e-3)


def test_a_target_is_met_near_the_least_cost(enumerated):
    problem, (cost, _, unmet) = enumerated
    allowed = 0.1 * problem.demand.mean.sum(axis=1, keepdims=True)
    best = np.where(unmet <= allowed, cost, np.inf).min(axis=1)
    solution = rss.solve(replace(problem, shortage_cost=None, fill_rate=0.9))
    assert (solution.fill_rate >= 0.9).all()
    np.testing.assert_allclose(solution.expected_cost, best, rtol=0.02)


@pytest.mark.parametrize(
    ("error", "shortage", "excess"),
    [(0.05, 9, 0.005), (0.4, 9, 0.005), (1.5, 9, 0.005), (0.4, 999, 0.02)],
)
def test_one_order_is_the_newsvendors_for_the_negative_binomial_total(error, shortage, excess):
    mean = np.array([0.05, 2, 70, 3000, 1e6])
    problem = rss.Problem(
        rss.Poisson(np.outer(mean, [0.2, 0.5, 0.3])),
        order_cost=0,
        review_cost=0,
        holding_cost=[[0, 0, 1]],
        shortage_cost=[[0, 0, shortage]],
        can_review=[True, False, False],
        level_error=error,
    )
    size = error**-2
    success = size / (size + mean)

    def cost(level):
        short = mean * stats.nbinom.sf(level - 1, size + 1, success)
        short -= level * stats.nbinom.sf(level, size, success)
        return level - mean + (shortage + 1) * short

    solution = rss.solve(problem, "heuristic")
    np.testing.assert_allclose(solution.expected_cost, cost(solution.order_now), rtol=2e-3)
    best = stats.nbinom.ppf(shortage / (shortage + 1), size, success)
    assert (cost(solution.order_now) <= (1 + excess) * cost(best)).all()


def test_every_term_is_costed_as_by_brute_force():
    terms = COSTS | {"unit_cost": 2, "discount": 0.9, "ongoing": True, "lead_time": 1}
    terms |= {"pack_size": 2, "min_order": 4, "max_order": 6, "open_orders": [0, 0, 3]}
    means, policy = np.array([1, 0.5, 1.5]), rss.Policy([1, 1, 0], 2, 5)
    factor, weight = (array[:16] for array in factors(0.8))
    pmfs = stats.poisson.pmf(np.arange(30), np.outer(factor, means)[..., None])
    expected = weight @ [Tiny(pmf, **terms).cost(policy) for pmf in pmfs]
    problem = rss.Problem(rss.Poisson(means), **terms, level_error=0.8)
    assert rss.evaluate(problem, policy).expected_cost == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("family", ["Normal", "Quantiles"])
def test_each_route_agrees_with_simulation(family):
    rate = np.array([3, 400, 1e6, 5, 5000])
    mean = np.outer(rate, [1, 1.4, 0.7, 1, 1.2, 0.8])
    spiky = rss.Quantiles([0.1, 0.5, 0.9, 0.98], mean[..., None] * [0.3, 0.7, 1.5, 7])
    problem = rss.Problem(
        rss.Normal(mean, 0.02 * mean) if family == "Normal" else spiky,
        order_cost=3 * rate,
        review_cost=0.1 * rate,
        holding_cost=1,
        shortage_cost=[9, np.nan, np.nan, 9, 19],
        fill_rate=[np.nan, 0.95, 0.9, np.nan, np.nan],
        initial_stock=4 * rate,
        lead_time=[2, 1, 0, 1, 0],
        backorder_fraction=[1, 1, 0, 0, 1],
        pack_size=[2, 1, 1, 1, 1200],
        level_error=[1.2, 0.5, 0.1, 0.6, 0.3],
    )
    done = []
    solution = rss.solve(problem, "heuristic", progress=done.append)
    assert sum(done) == 5
    assert list(map(str, solution.status)) == ["solved"] * 3 + ["approximate", "solved"]
    assert (solution.reachable_fill_rate[1:3] >= [0.95, 0.9]).all()
    evaluation = rss.evaluate(problem, solution.policy)
    np.testing.assert_allclose(evaluation.expected_cost, solution.expected_cost, rtol=1e-5)
    for i, item in enumerate(items_of(problem)):
        truth = played(item, policy_of(solution, i), 50_000, seed=i)
        assert solution.expected_cost[i] == pytest.approx(truth.expected_cost[0], rel=0.005)
        assert evaluation.fill_rate[i] == pytest.approx(truth.fill_rate[0], abs=0.003)


def test_one_busy_period_does_not_blur_the_quiet_ones():
    problem = rss.Problem(rss.Poisson([[30] * 11 + [3000]]), **COSTS, level_error=[0.3])
    solution = rss.solve(problem, "heuristic")
    truth = played(problem, policy_of(solution, 0), 50_000, seed=0)
    assert solution.expected_cost[0] == pytest.approx(truth.expected_cost[0], rel=0.003)
    best = stats.nbinom.ppf(0.9, 1 / 0.09, 1 / (1 + 0.09 * 30))
    assert solution.order_now[0] == pytest.approx(best, rel=0.15)


def test_a_narrow_normal_is_rounded_after_the_factor():
    problem = rss.Problem(rss.Normal([0.45] * 4, 0), **COSTS, level_error=0.3)
    expected = 4 * stats.gamma.sf((np.arange(5) + 0.5) / 0.45, 1 / 0.09, scale=0.09).sum()
    found = rss.evaluate(problem, rss.Policy([0] * 4, 0, 1))
    assert found.expected_demand == pytest.approx(expected, rel=0.02)
    assert found.expected_cost == pytest.approx(9 * 2.5 * expected, rel=0.02)


def test_simulate_draws_the_factor():
    policy = rss.Policy([1, 0, 1, 0], 6, 12)
    exact, drawn = rss.evaluate(ITEM, policy), rss.simulate(ITEM, policy, 40_000)
    assert abs(drawn.expected_cost - exact.expected_cost) < 4 * drawn.standard_error
    plain = rss.simulate(replace(ITEM, level_error=0), policy)
    assert plain.expected_cost < 0.9 * drawn.expected_cost


def test_an_item_without_one_is_not_affected_by_its_neighbours():
    pair = replace(Batch.of(ITEM)[np.zeros(2, int)], level_error=np.array([0, 0.4])).problem()
    both, alone = rss.solve(pair, "heuristic"), rss.solve(replace(ITEM, level_error=0), "heuristic")
    assert both.expected_cost[0] == alone.expected_cost < both.expected_cost[1]


def test_a_review_that_never_orders_does_not_at_any_factor():
    problem = replace(ITEM, order_cost=1e5, must_review=True, level_error=1.5)
    policy = rss.solve(problem, "heuristic").policy
    assert not rss.simulate(problem, policy, 50_000).expected_order.any()


@pytest.mark.parametrize(
    "work",
    [
        lambda: rss.solve(ITEM, "bnb"),
        lambda: rss.check(ITEM, method="heuristic"),
        lambda: rss.fit_grid(ITEM),
        lambda: cost_curve(Subject.one(ITEM, rss.Policy([1, 0, 1, 0], 6, 12), None), 2),
    ],
)
def test_what_cannot_honour_it_says_so(work):
    with pytest.raises(rss.InputError, match="level_error"):
        work()


def test_the_plotted_bands_include_it():
    problem = replace(ITEM, demand=rss.Poisson([1000] * 4))
    likely = bands(Subject.one(problem, rss.Policy([1, 0, 1, 0], 6, 12), None))
    expected = stats.nbinom.ppf(0.95, 6.25, 6.25 / 1006.25)
    np.testing.assert_allclose(likely.demand[-1], expected, rtol=0.04)
