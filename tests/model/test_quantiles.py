import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rss_jax as rss

DECILES = np.arange(1, 10) / 10


def pmf(demand, tail=1e-14):
    """Each period's chances of 0, 1, 2, ..."""
    first, last = demand.window(tail)
    part = demand.probabilities(first, last, int((last - first).max()) + 1)
    whole = np.zeros((len(first), first.max() + part.shape[-1]))
    np.put_along_axis(whole, first[:, None] + np.arange(part.shape[-1]), part, axis=1)
    return whole


@st.composite
def forecasts(draw, amounts):
    levels = draw(st.sets(st.sampled_from([0.01, 0.1, 0.25, 0.5, 0.8, 0.9, 0.975]), min_size=2))
    values = draw(st.lists(amounts, min_size=len(levels), max_size=len(levels)))
    return np.array(sorted(levels)), np.array([sorted(values)])


@given(forecasts(st.integers(-5, 60)))
def test_whole_quantiles_are_kept(forecast):
    levels, values = forecast
    cdf = np.concatenate([[0], pmf(rss.Quantiles(levels, values))[0].cumsum()])
    units = np.maximum(values[0], 0)
    assert (cdf[units] <= levels + 1e-9).all()
    assert (cdf[units + 1] >= levels - 1e-9).all()


@given(forecasts(st.floats(-20, 60)), st.none() | st.just(0) | st.floats(1e-4, 80))
def test_moments_are_those_of_the_probabilities_and_the_mean_is_kept(forecast, mean):
    demand = rss.Quantiles(*forecast, mean)
    (chances,) = pmf(demand)
    units = np.arange(len(chances))
    centre = chances @ units
    assert chances.min() >= 0
    np.testing.assert_allclose(
        np.ravel(demand.moments()), [centre, chances @ (units - centre) ** 2], 1e-6, 1e-9
    )
    assert mean is None or centre == pytest.approx(mean, rel=1e-6)


@given(forecasts(st.floats(0, 500)), st.sampled_from([1e-6, 1e-3, 0.05]))
def test_a_window_leaves_out_no_more_than_its_tail(forecast, tail):
    demand = rss.Quantiles(*forecast)
    (first,), (last,) = demand.window(tail)
    (whole,), (part,) = pmf(demand), pmf(demand, tail)
    assert max(whole[:first].sum(), whole[last + 1 :].sum()) <= tail + 1e-12
    inside = whole[first : last + 1]
    np.testing.assert_allclose(part[first:], inside / inside.sum(), atol=1e-12)


def test_three_quantiles_of_a_normal_give_the_normal_with_its_tails():
    truth, levels = stats.norm(500, 40), [0.1, 0.5, 0.9]
    cdf = pmf(rss.Quantiles(levels, [truth.ppf(levels)]))[0].cumsum()
    assert abs(cdf - truth.cdf(np.arange(len(cdf)) + 0.5)).max() < 0.003
    assert cdf.searchsorted([0.001, 0.999]) == pytest.approx(truth.ppf([0.001, 0.999]), abs=4)


@pytest.mark.parametrize("truth", [stats.expon(scale=100), stats.gamma(4, scale=50)])
def test_a_skewed_forecast_gets_a_long_tail(truth):
    cdf = pmf(rss.Quantiles(DECILES, [truth.ppf(DECILES)]))[0].cumsum()
    assert cdf.searchsorted([0.99, 0.999]) == pytest.approx(truth.ppf([0.99, 0.999]), rel=0.05)


def test_a_mean_above_deciles_of_zero_is_a_rare_lump():
    (chances,) = pmf(rss.Quantiles(DECILES, np.zeros((1, 9)), mean=0.8))
    assert chances[0] >= 0.9
    assert chances @ np.arange(len(chances)) == pytest.approx(0.8)


def test_equal_quantiles_are_certain_demand():
    demand = rss.Quantiles([0.1, 0.9], [[3, 3], [2.25, 2.25]])
    np.testing.assert_allclose(pmf(demand)[:, :4], [[0, 0, 0, 1], [0, 0, 0.75, 0.25]], atol=1e-12)


def test_draws_follow_the_probabilities():
    demand = rss.Quantiles([0.1, 0.5, 0.9], [[-2, 1, 6], [20, 24, 35]], mean=[1.5, 28])
    draws = demand.draw(np.random.default_rng(0), 100_000)
    for chances, column in zip(pmf(demand), draws.T, strict=True):
        seen = np.bincount(column, minlength=len(chances)) / len(column)
        assert abs(seen.cumsum() - chances.cumsum()).max() < 0.006


def test_solving_a_batch_equals_solving_its_probabilities():
    values = np.array([[[2, 5, 9], [0, 1, 4], [5, 6, 8]], [[0, 0, 3], [9, 12, 20], [1, 2, 3]]])
    costs = {"order_cost": 30, "review_cost": 2, "holding_cost": 1, "shortage_cost": 10}
    batch = rss.solve(rss.Problem(rss.Quantiles([0.1, 0.5, 0.9], values), **costs))
    alone = rss.solve(
        rss.Problem(rss.Discrete(pmf(rss.Quantiles([0.1, 0.5, 0.9], values[1]))), **costs)
    )
    assert batch.expected_cost[1] == pytest.approx(alone.expected_cost, rel=1e-5)


def test_memory_does_not_grow_with_the_units():
    tracemalloc.start()
    demand = rss.Quantiles([0.1, 0.9], np.broadcast_to([1e7, 3e7], (100, 52, 2)), mean=2.1e7)
    mean, last = demand.moments()[0], demand.window(1e-9)[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    np.testing.assert_allclose(mean, 2.1e7)
    assert last.min() > 3e7


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([10, 90], [[1, 2]]), "levels must"),
        (([0.9, 0.1], [[1, 2]]), "levels must"),
        (([0.5], [[1]]), "levels must"),
        (([0.1, 0.9], [[1, 2, 3]]), r"shape \(periods, 2\)"),
        (([0.1, 0.9], [[[1, 2]], [[2, 1]]]), "must not fall.*item 1, period 0"),
        (([0.1, 0.9], [[1, np.nan]]), "finite"),
        (([0.1, 0.9], [[1, 2]], [1, 2]), "mean must be a scalar"),
        (([0.1, 0.9], [[1, 2]], -1), "mean must not be negative"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(rss.InputError, match=message):
        rss.Quantiles(*arguments)
