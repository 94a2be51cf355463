"""The factor of a level error, and what it does to each class of demand."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rss_jax as rss
from rss_jax.model.demand.base import pmf_moments
from rss_jax.model.demand.level.factor import (
    Points,
    gauss,
    highest_factor,
    pairs,
    strata,
    total_moments,
)
from rss_jax.model.demand.level.given import at_points, draw_runs, in_units, scalable
from rss_jax.model.demand.parametric import MatchedCounts

SPIKY = rss.Quantiles([0.1, 0.5, 0.9, 0.98], [[[20, 40, 90, 600]]], mean=70)
FORECASTS = {
    "Poisson": rss.Poisson([[30]]),
    "NegativeBinomial": rss.NegativeBinomial([[30]], 20),
    "tight counts": MatchedCounts([[300]], 9),
    "Normal": rss.Normal([[300]], 20),
    "Quantiles": SPIKY,
    "intermittent Quantiles": rss.Quantiles([0.5, 0.8, 0.95], [[[0, 10, 60]]]),
    "Samples": rss.Samples([[[0, 0, 0, 12, 12, 30.5, 200]]]),
    "steady Samples": rss.Samples([[[90, 100, 130]]]),
    "Discrete": rss.Discrete([[[0.5] + [0] * 19 + [0.3] + [0] * 29 + [0.2]]]),
}
errors = st.floats(1e-4, 5)


def at(demand, factor, blur=0.0):
    return at_points(scalable(demand), Points(*np.reshape([factor, 1.0, blur], (3, 1, 1))))


def chances(demand):
    """Of 0, 1, 2 and so on."""
    first, last = demand.window(np.full(demand.shape, 1e-13))
    pmf = demand.probabilities(first, last, int((last - first).max()) + 1).ravel()
    return np.pad(pmf, (first.item(), 0))


@given(
    errors,
    st.sampled_from([6, 12, 64]),
    st.sampled_from([gauss, pairs, strata, partial(pairs, tail=1e-6)]),
)
def test_points_have_the_factors_mean_and_variance(error, count, rule):
    factor, weight, blur = (array[0] for array in rule(np.array([error]), count))
    assert (factor >= 0).all()
    assert weight.sum() == pytest.approx(1)
    assert weight @ factor == pytest.approx(1)
    assert weight @ ((factor - 1) ** 2 + blur) == pytest.approx(error**2, rel=1e-5)


@given(errors, st.floats(1e-12, 0.1))
def test_the_highest_factor_is_a_bound(error, tail):
    assert stats.gamma.sf(highest_factor(error, tail), error**-2, scale=error**2) <= tail


@pytest.mark.parametrize("name", FORECASTS)
@pytest.mark.parametrize("factor", [0.2, 0.9, 1.3, 6])
def test_a_factor_multiplies_the_mean_and_the_variance(name, factor):
    mean, variance = (moment.item() for moment in FORECASTS[name].moments())
    found = pmf_moments(chances(at(FORECASTS[name], factor)))
    assert found[0] == pytest.approx(factor * mean, rel=1e-6)
    # Whole units add up to a quarter, before the factor and after it.
    assert found[1] == pytest.approx(factor * variance, abs=0.25 * max(factor, 1))


@pytest.mark.parametrize("name", FORECASTS)
def test_a_factor_of_one_changes_nothing(name):
    found, own = chances(at(FORECASTS[name], 1)), chances(FORECASTS[name])
    size = min(len(found), len(own))
    np.testing.assert_allclose(found[:size], own[:size], atol=1e-9)


def test_many_samples_are_merged_without_changing_the_shortage_at_any_level():
    samples = np.random.default_rng(0).lognormal(4, 0.8, 3000)
    pmf, levels = chances(at(rss.Samples([[samples]]), 1)), np.arange(0, 600, 7)[:, None]
    expected = np.maximum(samples - levels, 0).mean(axis=1)
    found = np.maximum(np.arange(len(pmf)) - levels, 0) @ pmf
    np.testing.assert_allclose(found, expected, atol=3e-4 * samples.mean())


def test_a_slow_item_sells_more_often_and_hardly_more_at_a_time():
    pmf = chances(at(rss.Discrete([[[0.95, 0.05]]]), 3))
    assert pmf[1] > 0.1
    assert pmf[2:].sum() < 0.02


@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_heavy_tail_stays_heavy(factor):
    pmf = chances(at(SPIKY, factor))
    mean, variance = pmf_moments(pmf)
    assert pmf[int(mean + 4 * np.sqrt(variance)) :].sum() > 100 * stats.norm.sf(4)


@pytest.mark.parametrize("name", FORECASTS)
def test_larger_units_keep_the_demand_above_each_level(name):
    demand = at(FORECASTS[name], 1.7)
    fine, coarse = chances(demand), chances(in_units(demand, np.array(4.0), np.array(1.0)))
    levels = np.arange(len(coarse))
    expected = np.maximum((np.arange(len(fine)) + 1) / 4 - levels[:, None], 0) @ fine
    found = np.maximum(levels - levels[:, None], 0) @ coarse
    np.testing.assert_allclose(found, expected, atol=2e-3 * np.sqrt(pmf_moments(coarse)[1]))


@pytest.mark.parametrize("name", FORECASTS)
def test_drawn_totals_have_the_stated_moments(name):
    demand = FORECASTS[name].cells((0, np.zeros(5, int)))
    totals = draw_runs(demand, 0.3, np.random.default_rng(0), 40_000).sum(axis=1)
    mean, variance = total_moments(*demand.moments(), 0.3)
    assert totals.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / len(totals)))
    assert totals.var() == pytest.approx(variance, rel=0.06)


def test_a_poisson_total_is_negative_binomial():
    totals = draw_runs(rss.Poisson([1, 3]), 0.5, np.random.default_rng(0), 100_000).sum(axis=1)
    expected = stats.nbinom.pmf(np.arange(12), 4, 0.5)
    np.testing.assert_allclose(np.bincount(totals)[:12] / len(totals), expected, atol=0.004)


@pytest.mark.parametrize("error", [-0.1, 30, np.nan])
def test_a_bad_level_error_is_refused(error):
    costs = {"order_cost": 1, "review_cost": 1, "holding_cost": 1, "shortage_cost": 1}
    with pytest.raises(rss.InputError, match="level_error"):
        rss.Problem(rss.Poisson([3]), **costs, level_error=error)
