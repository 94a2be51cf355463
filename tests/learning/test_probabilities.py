"""The traced distributions, against the model's own in NumPy."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.learning.probabilities import probabilities

TAPS = 48
FAMILIES = {
    "poisson": lambda x: rss.Poisson(x[0]),
    "negative binomial": lambda x: rss.NegativeBinomial(x[0], x[1]),
    "normal": lambda x: rss.Normal(x[0], x[1] / 3),
    "samples": lambda x: rss.Samples(6 * x, sample_axis=0),
    "quantiles": lambda x: rss.Quantiles([0.1, 0.5, 0.9], (3 * x.cumsum(axis=0) - 5).T),
}


def cost(pmf, excess):
    """Linear beyond the last tap, as every cost is beyond the grid."""
    units = np.arange(pmf.shape[-1])[None]
    return (pmf * (units + 9 * np.cos(np.minimum(units, TAPS - 1) / 3))).sum() + excess.sum()


def exact(demand):
    first, last = demand.window(1e-15)
    return demand.probabilities(0 * first, last, max(last.max() + 1, TAPS))


@jax.jit(static_argnums=0)
def traced(family, x):
    def total(x):
        found = probabilities(FAMILIES[family](x), TAPS)
        return cost(found.pmf, found.excess), found

    return jax.grad(total, has_aux=True)(x)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_chances_and_their_gradients(family, seed):
    rng = np.random.default_rng(seed)
    x, step = rng.uniform(0.3, 10, (3, 5)), rng.normal(size=(3, 5))
    gradient, found = traced(family, x)
    pmf = exact(FAMILIES[family](x))
    assert (found.folded | (found.beyond < 1e-14)).all()
    np.testing.assert_allclose(found.pmf[:, :-1], pmf[:, : TAPS - 1], atol=1e-12)
    assert cost(found.pmf, found.excess) == pytest.approx(cost(pmf, np.zeros(1)), abs=1e-9)
    up, down = (cost(exact(FAMILIES[family](x + h * step)), np.zeros(1)) for h in (1e-6, -1e-6))
    assert (up - down) / 2e-6 == pytest.approx(float((gradient * step).sum()), rel=1e-5, abs=1e-5)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("family", FAMILIES)
def test_gradients_are_finite_at_zero_demand(family):
    x = np.zeros((3, 5))
    x[1, :2], x[0, 1:3] = 1, 1e-30
    gradient, found = traced(family, x)
    assert np.isfinite(gradient).all()
    assert found.pmf[4, 0] == pytest.approx(1)
    if family == "poisson":  # The first unit of mean moves chance from 0 to 1.
        np.testing.assert_allclose(gradient[0], 1 + 9 * np.cos(1 / 3) - 9, rtol=1e-9)


@pytest.mark.usefixtures("float64")
def test_a_discrete_tail_is_folded_with_its_mean():
    pmf = np.random.default_rng(0).dirichlet(np.ones(70), 3)
    found = jax.jit(lambda pmf: probabilities(rss.Discrete(pmf), TAPS))(pmf)
    assert cost(found.pmf, found.excess) == pytest.approx(cost(pmf, np.zeros(1)))
