"""The search over review plans where it needs many rows, against branch and bound."""

from functools import cache

import numpy as np
import pytest

import rss_jax as rss
from benchmarks.methods import known_problems
from rss_jax.engine import devices
from rss_jax.engine.survey import Survey
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.solver.methods import frontier, frontier_guesses
from rss_jax.solver.methods.heuristic import first_policies

COSTS = {"order_cost": 12, "review_cost": 0.3, "holding_cost": 0.2, "shortage_cost": 3}


@cache
def slow_movers():
    """Orders are dear and reviews cheap, so that very many plans are nearly as good as the best."""
    mean = np.random.default_rng(0).uniform(0.5, 1.5, (4, 22)) * [[0.5], [0.8], [1.2], [3]]
    problem = rss.Problem(rss.NegativeBinomial(mean, 2), initial_stock=2, **COSTS)
    return problem, rss.solve(problem, "bnb").expected_cost


def test_the_default_gap_is_narrow_and_true():
    problem, optimum = slow_movers()
    solution = rss.solve(problem)
    assert (solution.lower_bound <= optimum).all()
    assert solution.gap.mean() < 0.005
    np.testing.assert_allclose(solution.expected_cost, optimum, rtol=1e-3)
    cost = rss.evaluate(problem, solution.policy).expected_cost
    np.testing.assert_allclose(solution.expected_cost, cost, rtol=1e-5)


def test_a_search_of_several_blocks_proves_the_optimum():
    problem, optimum = slow_movers()
    solution = rss.solve(problem, "optimal")
    assert solution.statistics["width"].max() > 128
    assert set(solution.status) == {rss.Status.OPTIMAL}
    assert (solution.lower_bound <= optimum).all()
    np.testing.assert_allclose(solution.expected_cost, optimum, rtol=1e-4)


def test_an_accelerator_merges_several_blocks_at_once(monkeypatch):
    problem, optimum = slow_movers()
    best = first_policies(Survey.of(Batch.of(problem)), Options())
    wide = devices.Machine.current()._replace(wide=True)
    monkeypatch.setattr(devices.Machine, "current", lambda: wide)
    monkeypatch.setattr(frontier_guesses, "FIRST_WIDTH", 256)
    monkeypatch.setattr(frontier, "_FIRST_HARM", 0)
    search = frontier.Search(best, best.solved, Options())
    search.start(Options())
    assert (best.bound <= optimum).all()
    roomy = ~search.crowded
    assert search.width[roomy].max() > 128
    np.testing.assert_allclose(best.bound[roomy], optimum[roomy], rtol=1e-4)
    np.testing.assert_allclose(best.cost[roomy], optimum[roomy], rtol=1e-4)


def test_careless_merges_still_give_a_bound(monkeypatch):
    problem, optimum = slow_movers()
    monkeypatch.setattr(frontier, "_SAFE_HARM", 1e4)
    solution = rss.solve(problem)
    assert solution.gap.mean() > 0.01
    assert (solution.lower_bound <= optimum).all()


def test_an_item_gets_the_same_alone():
    problem, _ = slow_movers()
    together, alone = rss.solve(problem), rss.solve(Batch.of(problem)[1:2].problem())
    assert alone.expected_cost == pytest.approx(together.expected_cost[1], rel=1e-6)
    assert alone.lower_bound == pytest.approx(together.lower_bound[1], rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "optimal"])
def test_progress_moves_in_steps_and_adds_up(method):
    problem, told = Batch.of(slow_movers()[0])[np.arange(20) % 4].problem(), []
    rss.solve(problem, method, progress=told.append)
    assert sum(told) == 20
    assert len(told) >= 3


def test_a_gap_that_hides_between_the_probes_is_closed():
    """On a grid of 500 levels, a search that compares rows at 32 of them stalls."""
    problem, case = next(
        (problem, case)
        for problem, case in known_problems()
        if case.get("best_known_cost") == pytest.approx(6863.7135)
    )
    solution = rss.solve(problem, "optimal")
    assert solution.status is rss.Status.OPTIMAL
    assert solution.lower_bound <= case["best_known_cost"]
