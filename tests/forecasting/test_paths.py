import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.forecasting.paths import split_paths

MEANS = np.array([30, 10, 0, 50, 20.0])


def paths_with(error, count=40_000):
    """Given its level, a period is negative binomial with three times its mean as variance."""
    rng = np.random.default_rng(0)
    level = rng.gamma(error**-2, error**2, count) if error else np.ones(count)
    return rng.poisson(rng.gamma(MEANS[:, None] * level / 2, 2))


def test_a_known_level_error_is_found_and_taken_out_of_the_periods():
    demand, errors = split_paths([paths_with(error) for error in (0, 0.1, 0.5)])
    np.testing.assert_allclose(errors, [0, 0.1, 0.5], atol=0.025)
    np.testing.assert_allclose(demand.moments()[1], np.tile(3 * MEANS, (3, 1)), rtol=0.1)


def test_the_model_varies_as_the_paths_do_in_periods_and_in_totals():
    paths = paths_with(0.3)
    demand, error = split_paths(rss.Samples(paths.T, sample_axis=0))
    rng, (mean, variance) = np.random.default_rng(1), demand.moments()
    level = rng.gamma(error**-2, error**2, (200_000, 1))
    drawn = rss.NegativeBinomial(mean * level, np.sqrt(variance * level)).draw(rng, 1)[0].T
    for span in (*np.eye(5, dtype=bool), slice(2), slice(3, 5), slice(None)):
        assert drawn[span].sum(axis=0).var() == pytest.approx(
            paths[span].sum(axis=0).var(), rel=0.03
        )


@given(st.integers(0, 1000), st.integers(1, 12))
def test_the_total_keeps_its_variance_where_errors_grow(seed, periods):
    steps = np.random.default_rng(seed).normal(0, 10, (periods, 200))
    paths = np.maximum(200 + steps.cumsum(axis=0), 0)
    demand, error = split_paths(paths)
    total = (demand.sd**2).sum() + (error * demand.mean.sum()) ** 2
    assert total == pytest.approx(paths.sum(axis=0).var())
    assert (demand.sd**2 + (error * demand.mean) ** 2 >= paths.var(axis=1) - 1e-6).all()


def test_paths_that_do_not_rise_together_have_none():
    demand, errors = split_paths([[[0, 0], [0, 0]], [[2, 8], [8, 2]], [[5, 5], [7, 7]]])
    assert errors.tolist() == [0, 0, 0]
    assert demand.sd.tolist() == [[0, 0], [3, 3], [0, 0]]
    with pytest.warns(UserWarning, match="one sample"), pytest.raises(rss.InputError, match="two"):
        split_paths([[3], [4]])
