import numpy as np
import pytest

from rss_jax.reference.convolution import convolve


@pytest.mark.parametrize("width", [1, 5, 60, 700, 4000])
@pytest.mark.parametrize("largest", [10, 1e15])
def test_small_values_stay_accurate_beside_large_ones(width, largest):
    rng = np.random.default_rng(0)
    rows = rng.uniform(1, 2, (3, 4000)) * np.geomspace(largest, 1, 4000)
    pmf = rng.dirichlet(np.ones(width))
    expected = [np.convolve(row, pmf, "valid") for row in rows]
    np.testing.assert_allclose(convolve(rows, pmf), expected, rtol=1e-10)
    np.testing.assert_allclose(convolve(rows[0], pmf), expected[0], rtol=1e-10)
