import numpy as np
import pytest

import rss_jax as rss


def test_probabilities_are_the_shares_with_fractions_split():
    demand = rss.Samples([[0, 0, 0, 3], [10, 10, 11.5, 12]])
    first, last = demand.window(1e-9)
    assert (first.tolist(), last.tolist()) == ([0, 10], [3, 12])
    expected = [[0.75, 0, 0, 0.25], [0.5, 0.125, 0.375, 0]]
    np.testing.assert_allclose(demand.probabilities(first, last, 4), expected)
    np.testing.assert_allclose(demand.moments(), [[0.75, 10.875], [1.6875, 0.859375]])
    draws = demand.draw(np.random.default_rng(0), 40_000) - first
    seen = [np.bincount(column, minlength=4) / len(column) for column in draws.T]
    np.testing.assert_allclose(seen, expected, atol=0.01)


def test_the_arrays_of_gluonts_and_darts():
    paths = np.arange(24.0).reshape(2, 3, 4)  # Items, periods, samples.
    np.testing.assert_array_equal(rss.Samples(paths[0].T, sample_axis=0).values, paths[0])
    np.testing.assert_array_equal(rss.Samples(paths.swapaxes(0, 1), period_axis=0).values, paths)
    with pytest.warns(UserWarning, match="all_values"):
        rss.Samples(paths[0, :, :1])


def test_playing_the_paths_shows_what_correlation_costs():
    demand = rss.Samples([[0, 10], [0, 10]])
    problem = rss.Problem(demand, order_cost=0, review_cost=0, holding_cost=0, shortage_cost=1)
    policy = rss.Policy([1, 0], 9, 10)
    # Ten units are short if both periods sell: one time in four if independent, else one in two.
    assert rss.evaluate(problem, policy).expected_cost == pytest.approx(2.5)
    assert rss.simulate(problem, policy, paths=demand.values).expected_cost == pytest.approx(5)


@pytest.mark.parametrize(
    ("values", "axes", "message"),
    [
        ([1, 2], {}, "a period and a sample axis"),
        ([[]], {}, "a period and a sample"),
        ([[1, 2], [3, -1]], {}, "must not be negative.*period 1"),
        ([[1, 2]], {"period_axis": 1}, "two different axes"),
    ],
)
def test_bad_arguments(values, axes, message):
    with pytest.raises(rss.InputError, match=message):
        rss.Samples(values, **axes)
