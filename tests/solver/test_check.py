from dataclasses import replace

import numpy as np
import pytest

import rss_jax as rss
from rss_jax.reference import testbeds


def catalogue(mean):
    return rss.Problem(
        rss.Poisson(mean), order_cost=9, review_cost=0.2, holding_cost=1, shortage_cost=10
    )


SMALL = catalogue(np.random.default_rng(0).uniform(0.5, 1.5, (30, 8)))


def test_table_3s_gap_is_found():
    result = rss.check(testbeds.TABLE_3.problem(), method="heuristic")
    gap = (1844.70 - 1793.20) / 1844.70
    assert result.gap_at_least == result.gap_at_most == pytest.approx([gap], abs=1e-5)
    assert "not optimal    1" in str(result)
    assert "worst gap      2.792%\n" in str(result)


def test_the_sample_follows_the_seed_and_points_into_the_problem():
    first, again, other = (
        rss.check(SMALL, sample=5, seed=seed, method="heuristic") for seed in (0, 0, 1)
    )
    assert len(set(first.items)) == 5
    assert first.items.tolist() == again.items.tolist() != other.items.tolist()
    for method, costs in (("heuristic", first.expected_cost), ("bnb", first.best_cost)):
        whole = rss.solve(SMALL, method).expected_cost
        np.testing.assert_allclose(costs, whole[first.items], rtol=1e-5)


def test_a_search_without_time_gives_a_range_around_the_true_gap():
    true = rss.check(SMALL, sample=99, method="heuristic", time_limit=None)
    hurried = rss.check(SMALL, sample=99, method="heuristic", time_limit=0)
    assert len(true.items) == 30
    assert true.gap_at_least.max() > 0.001
    assert np.all(hurried.gap_at_least <= true.gap_at_least + 1e-12)
    assert np.all(hurried.gap_at_most > true.gap_at_most)
    assert "30 items ran out of time" in str(hurried)
    assert "  optimal        0" in str(hurried)


def test_an_item_that_is_too_large_is_reported_and_left_out():
    mean = SMALL.demand.mean[:2] * [[1e12], [1]]
    result = rss.check(catalogue(mean), method="heuristic")
    assert result.checked.tolist() == [False, True]
    assert "1 item left out: too large" in str(result)
    assert "nan" not in str(result)


def test_a_cost_below_the_bound_is_never_passed_as_optimal():
    result = rss.check(SMALL, sample=5, method="heuristic")
    wrong = replace(result, expected_cost=0.99 * result.lower_bound)
    assert not result.contradicted.any()
    assert wrong.contradicted.all()
    assert "below the lower bound" in str(wrong)
    assert "optimal" not in str(wrong)


@pytest.mark.parametrize(
    "bad", [{"sample": 0}, {"seed": -1}, {"method": "bnb"}, {"method": "x"}, {"time_limit": -1}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(rss.InputError, match=next(iter(bad))):
        rss.check(SMALL, **bad)
