import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rss_jax.forecasting.forecast import PastMeans, forecast
from rss_jax.forecasting.intervals import intervals_held
from rss_jax.forecasting.outliers import periods_beyond_belief
from rss_jax.forecasting.shape import LEVELS


def counts(rng, mean, dispersion):
    """Negative binomial, with a variance of `dispersion` times the mean."""
    return rng.poisson(rng.gamma(mean / (dispersion - 1), dispersion - 1)).astype(float)


def test_level_season_and_spread_are_found_despite_gaps():
    rng = np.random.default_rng(0)
    mean = rng.uniform(5, 40, (200, 1)) * np.tile([0.5, 1, 1, 1.5], 26)
    sales = counts(rng, mean, 3)
    sales[rng.random(sales.shape) < 0.2] = np.nan
    made = forecast(sales[:, :97], 7, season=4)
    np.testing.assert_allclose(made.mean.sum(axis=0), mean[:, 97:].sum(axis=0), rtol=0.04)
    assert np.mean(made.sd**2 / made.mean) == pytest.approx(3, rel=0.12)
    assert np.median(made.level_error) < 0.12
    assert np.isnan(made.quantiles).all()


def test_each_item_may_have_a_season_of_its_own():
    rng = np.random.default_rng(0)
    mean = 1000 * np.tile(rng.uniform(0.2, 2, (30, 12)), 7)
    made = forecast(rng.poisson(mean)[:, :72] * 1.0, 12, season=12)
    assert np.abs(made.mean / mean[:, 72:] - 1).mean() < 0.04


def test_a_promotion_of_the_whole_catalogue_is_no_season():
    rng = np.random.default_rng(0)
    mean = np.full((50, 72), 20.0)
    mean[:, [5, 21, 26, 43, 52]] *= 4
    made = forecast(rng.poisson(mean) * 1.0, 12, season=12).mean.sum(axis=0)
    assert made.max() < 1.15 * made.min()


@pytest.mark.parametrize("level_error", [0.1, 0.3, 0.6])
def test_a_known_error_of_past_forecasts_is_recovered(level_error):
    rng = np.random.default_rng(0)
    means = np.broadcast_to(rng.uniform(20, 60, (300, 1, 1)), (300, 12, 6))
    factor = rng.gamma(level_error**-2, level_error**2, (300, 12, 1))
    sales = counts(rng, means * factor, 4).reshape(300, 72)
    past = PastMeans(np.arange(0, 72, 6), means)
    made = forecast(sales, 6, means=means[:, 0], past=past)
    assert (made.mean == means[:, 0]).all()
    assert np.sqrt(np.mean(made.level_error**2)) == pytest.approx(level_error, rel=0.12)
    assert np.mean(made.sd**2 / made.mean) == pytest.approx(4, rel=0.3)


def test_forecasts_that_foresaw_the_peaks_get_a_narrower_spread():
    rng = np.random.default_rng(0)
    mean = rng.choice([20.0, 80.0], (100, 46))
    sales = rng.poisson(mean[:, :40]) * 1.0
    past = PastMeans(np.arange(40), mean[:, :40, None])
    made = forecast(sales, 6, means=mean[:, 40:], past=past)
    variance = made.sd**2 + (made.level_error[:, None] * made.mean) ** 2
    assert np.mean(variance / made.mean) == pytest.approx(1, rel=0.25)
    assert np.mean(forecast(sales, 6, means=mean[:, 40:]).sd ** 2 / made.mean) > 10


def test_rare_spikes_get_the_quantiles_that_they_have():
    rng = np.random.default_rng(0)
    made = forecast(rng.poisson(np.where(rng.random((100, 120)) < 0.04, 400, 40)) * 1.0, 1)
    shaped = ~np.isnan(made.quantiles[:, 0, 0])
    assert shaped.mean() > 0.8
    found = dict(zip(LEVELS, np.median(made.quantiles[shaped, 0], axis=0), strict=True))
    # The true ones are 40, 50 and 413. A negative binomial would put the second near 140.
    assert found[0.5] == pytest.approx(40, rel=0.15)
    assert found[0.9] < 75
    assert found[0.99] > 300


def test_an_unsold_item_gets_what_such_items_went_on_to_sell():
    rng = np.random.default_rng(0)
    sales = (rng.random((3000, 30)) < 0.02) * 1.0
    made = forecast(sales, 3)
    assert made.mean[~sales.any(axis=1)].mean() == pytest.approx(0.02, rel=0.25)


def test_zeros_before_a_launch_do_not_drag_the_level_down():
    assert forecast(np.array([[0.0] * 40 + [50] * 8]), 1).mean[0, 0] > 45


def test_a_short_history_leaves_the_level_in_doubt():
    sales = np.random.default_rng(0).poisson(4, (200, 60)) * 1.0
    sales[:100, :-2] = np.nan
    error = forecast(sales, 4).level_error
    # The mean of two periods has a relative error of 0.35, and that of sixty 0.06.
    assert np.median(error[:100]) > 0.25
    assert np.median(error[100:]) < 0.15


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_any_history_gives_a_forecast_that_can_be_solved(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 5), rng.choice([0, 1, 2, 5, 13, 60])
    size = 10.0 ** rng.integers(-2, 8, (shape[0], 1))
    sales = size * rng.poisson(rng.choice([0, 0.1, 3, 500]), shape) ** rng.choice([1, 0])
    sales[rng.random(shape) < rng.choice([0, 0.3, 1])] = np.nan
    made = forecast(np.minimum(sales, 1e7), int(rng.integers(1, 30)), rng.choice([1, 4, 7, 12]))
    assert sum(len(items) for items, _ in made.demands()) == shape[0]
    assert ((made.level_error >= 0) & (made.level_error <= 1.5)).all()
    assert (made.mean <= 10 * np.nanmax(sales, initial=1)).all()


def test_intervals_hold_on_steady_sales_and_fail_on_a_surge():
    rng = np.random.default_rng(0)
    sales = counts(rng, np.full((300, 40), 12.0), 3)
    steady = intervals_held(sales)
    assert {held.span for held in steady} == {1, 4, 8}
    for held in steady:
        assert held.observed == pytest.approx(held.expected, abs=0.04)
    sales[:, 33:] *= 3
    assert all(held.observed > held.expected + 0.05 for held in intervals_held(sales))


def test_a_lone_items_few_errors_do_not_earn_it_quantiles_by_chance():
    sales = counts(np.random.default_rng(0), np.full((12, 1, 80), 30), 3)
    assert all(np.isnan(forecast(each, 1).quantiles).all() for each in sales)
    sales[0, 0, 20::15] *= 8
    assert not np.isnan(forecast(sales[0], 1).quantiles).any()


@pytest.mark.parametrize("ahead", [None, 1, 6])
def test_means_that_open_with_zeros_have_their_errors_all_the_same(ahead):
    sales = counts(np.random.default_rng(0), np.full((20, 48), 30), 9)
    past = ahead and PastMeans(np.arange(0, 48, 6), np.full((20, 8, ahead), 30.0))
    means = np.full((20, 6), 30.0)
    now = forecast(sales, 6, means=means, past=past)
    later = forecast(sales, 14, means=np.pad(means, ((0, 0), (8, 0))), past=past)
    assert (now.level_error > 0).all()
    np.testing.assert_allclose(later.level_error, now.level_error)
    np.testing.assert_allclose(later.sd[:, 8:], now.sd)


def catalogue(items, periods=60, seed=0):
    """Steady, erratic and slow items, of many sizes."""
    rng = np.random.default_rng(seed)
    mean = np.geomspace(0.2, 60, items)[:, None].repeat(periods, axis=1)
    return counts(rng, mean, 2.5)


@settings(max_examples=25)
@given(st.sampled_from([8, 150]), st.integers(0, 149), st.integers(0, 59), st.floats(1, 7))
def test_no_one_sale_moves_the_other_items_by_much(items, item, period, digits):
    sales, others = catalogue(items), np.arange(items) != item % items
    before = forecast(sales, 8, 52)
    sales[item % items, period] += round(10**digits)
    after = forecast(sales, 8, 52)
    for old, new, share in ((before.mean, after.mean, 1), (before.sd, after.sd, 3)):
        moved = abs(new - old)[others].sum() / old[others].sum()
        assert moved < share * (0.01 if items == 150 else 0.04)


def test_an_item_in_another_unit_does_not_decide_the_others_fit():
    sales = catalogue(150)
    before = forecast(sales, 8, 12).mean[:-1]
    sales[-1] = 1e6 * np.tile([1, 1, 1, 9], 15) * np.linspace(1, 5, 60)
    assert abs(forecast(sales, 8, 12).mean[:-1] - before).sum() < 0.02 * before.sum()


@pytest.mark.parametrize(
    ("sales", "doubted"),
    [
        ([4, 6, 99999, 5, 3], [2]),
        ([4, 99999, 6, 88888, 5, 3], [1, 3]),
        ([0, 0, 99999, 0], [2]),
        ([1, 1, 72, 1, 1, 1], []),  # A case, after single units.
        ([20, 25, 300, 18, 22, 21], []),  # A promotion.
        ([2, 300, 1, 2, 280, 1, 2, 310, 2], []),  # A season.
    ],
)
def test_only_a_sale_far_beyond_the_next_is_doubted(sales, doubted):
    history = np.pad([sales], ((0, 20), (0, 0)), constant_values=10.0)
    assert np.flatnonzero(periods_beyond_belief(history)).tolist() == doubted


def test_a_silent_items_rate_decays_unless_it_was_always_slow():
    rates = [forecast(np.array([[20.0] * 30 + [0] * gap]), 1).mean[0, 0] for gap in range(27)]
    assert (np.diff(rates) < 0).all()
    assert rates[1] > 15
    assert rates[13] < 2
    assert rates[26] < 0.1
    slow = (np.random.default_rng(0).random((3000, 60)) < 0.05) * 1.0
    silent = ~slow[:, -13:].any(axis=1)
    assert forecast(slow, 1).mean[silent].mean() > 0.5 * 0.05


def test_an_item_that_is_long_dead_has_no_demand():
    made = forecast(np.array([[8000.0] * 30 + [0] * 60, [5] * 90]), 4)
    assert not made.mean[0].any()
    assert not made.sd[0].any()


def test_a_trickle_of_sales_does_not_keep_a_dead_item_alive():
    sales = np.array([[200.0] * 12 + [0, 0, 1, 0] * 5])
    assert forecast(sales, 1).mean[0, 0] < 5


def test_a_new_item_starts_from_how_others_began():
    rng, sales = np.random.default_rng(0), np.zeros((120, 40))
    for row, launch in zip(sales, rng.integers(5, 34, 120), strict=True):
        row[launch], row[launch + 1 :] = 4, rng.poisson(15, 39 - launch)  # A trial, and then 15.
    sales[0], sales[1] = np.nan, [0] * 39 + [4]
    made = forecast(sales, 6)
    assert 8 < made.mean[1].mean() < 15
    assert made.mean[0].min() > 0
    assert ((made.level_error[:2] > 0.1) & (made.level_error[:2] < 0.5)).all()


def test_lumpy_demand_gets_its_chance_of_a_sale_and_its_sizes():
    rng = np.random.default_rng(0)
    sales = (rng.random((200, 104)) < 0.25) * rng.integers(80, 121, (200, 104)) * 1.0
    made = forecast(sales, 1)
    found = dict(zip(LEVELS, np.median(made.quantiles[:, 0], axis=0), strict=True))
    # The true ones are 0, 104 and 118. A negative binomial's are 5, 76 and 213.
    assert found[0.5] == 0
    assert found[0.9] == pytest.approx(104, rel=0.15)
    assert found[0.99] < 185
    assert np.median(made.level_error) < 0.4


@pytest.mark.parametrize("period", [30, 52, 59])
@pytest.mark.parametrize("chance", [0.7, 1])
def test_a_single_large_order_hardly_raises_the_level_or_its_error(chance, period):
    rng = np.random.default_rng(0)
    sales = rng.poisson(20, (100, 60)) * (rng.random((100, 60)) < chance) * 1.0
    before = forecast(sales, 6)
    sales[:10, period] = 400
    after = forecast(sales, 6)
    assert after.level_error[:10].mean() < before.level_error[:10].mean() + 0.06
    assert after.mean[:10].sum() < 1.5 * before.mean[:10].sum()
