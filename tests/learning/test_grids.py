"""Fitted grids in float32: the same answers as the host's, or else none."""

import re
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import rss_jax as rss
from rss_jax.learning.grid import Grid

COSTS = {"order_cost": 30.0, "review_cost": 10.0, "holding_cost": 1.0, "shortage_cost": 10.0}
MEAN = np.array([[20.0, 30, 40], [0, 0, 0], [1e-3, 0.4, 2], [9, 1, 30]])
SD = np.array([[0.0, 0, 0], [1, 0, 1], [1, 3, 0], [8, 6, 9]])


def problem(mean=MEAN, sd=SD, **terms):
    return rss.Problem(rss.NegativeBinomial(mean, sd), **COSTS | terms)


@pytest.fixture(scope="module")
def grid():
    return rss.fit_grid(problem())


def test_the_published_policy_and_the_hosts_costs(grid):
    solution = rss.solve_on_grid(problem(), grid)
    assert solution.expected_cost.dtype == np.float32
    assert solution.expected_cost[0] == pytest.approx(142.741, abs=1e-3)
    assert solution.policy.reorder_level[0].tolist() == [45, 0, 37]
    assert solution.policy.order_up_to[0].tolist() == [56, 0, 49]
    assert solution.expected_cost[1] == pytest.approx(0, abs=1e-9)
    host = rss.solve(problem(), "heuristic").expected_cost
    np.testing.assert_allclose(rss.optimal_cost(problem(), grid), host, rtol=1e-5, atol=1e-6)
    assert "4 solved" in repr(solution)


def test_an_outgrown_grid_never_gives_a_wrong_number(grid):
    outcomes = set()
    for scale in (0.01, 1.3, 2, 3, 5, 30):
        for order_cost in (0.0, 30.0, 300.0, 3000.0):
            grown = problem(MEAN * scale, SD * scale**0.5, order_cost=order_cost)
            solution = rss.solve_on_grid(grown, grid)
            fits = np.asarray(solution.status == rss.Status.SOLVED)
            assert (np.isfinite(solution.expected_cost) == fits).all()
            host = rss.solve(grown, "heuristic").expected_cost if scale < 30 else np.zeros(4)
            fits = fits & ((scale < 30) | (np.arange(4) != 2))
            np.testing.assert_allclose(solution.expected_cost[fits], host[fits], 2e-5, 1e-5)
            outcomes.add(rss.Status(int(solution.status[0])))
    assert outcomes == {rss.Status.SOLVED, rss.Status.OFF_GRID}


@pytest.mark.parametrize("terms", [{"lead_time": 1}, {"backorder_fraction": 0}])
def test_a_term_that_the_grid_was_not_fitted_for_is_not_ignored(grid, terms):
    assert np.isnan(rss.optimal_cost(problem(**terms), grid)).all()


def test_too_few_rows_are_noticed_under_vmap():
    few = Grid(lowest=-16, levels=48, rows=2, taps=32, lead_time=0, loses_sales=False)

    def cost(order_cost):
        demand = rss.Discrete(np.tile([0.0, 0, 1], (6, 1)))
        terms = {"order_cost": order_cost, "review_cost": order_cost}
        return rss.optimal_cost(rss.Problem(demand, **COSTS | terms), few)

    # Ordering every period costs 6 * 0.2, and at the higher cost a longer cycle would pay.
    np.testing.assert_allclose(jax.vmap(cost)(jnp.array([0.1, 10])), [1.2, np.nan], rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"pack_size": [1, 1, 6, 1]}, "pack_size must be left out on a grid.*item 2"),
        ({"min_order": 5}, "min_order must be left out"),
        ({"max_order": 5}, "max_order must be left out"),
        ({"max_cover": 3}, "max_cover must be left out"),
        ({"shortage_cost": None, "fill_rate": 0.9}, "only solve can meet a fill_rate"),
        ({"lead_time": 1, "backorder_fraction": 0}, "lead_time must be 0 on a grid"),
    ],
)
def test_terms_that_cannot_be_honoured_are_refused(grid, terms, message):
    for call in (rss.fit_grid, lambda p: rss.optimal_cost(p, grid)):
        with pytest.raises(rss.InputError, match=message):
            call(problem(**terms))


def test_bad_arguments_are_named(grid):
    for call, message in (
        (lambda: rss.fit_grid(problem(), headroom=0.5), "headroom must be"),
        (lambda: rss.fit_grid(problem(MEAN * 1e7)), "item 0 needs too large a grid"),
        (lambda: jax.jit(rss.fit_grid)(problem()), "problem is traced"),
        (lambda: rss.optimal_cost(problem(), 64), "grid must come from fit_grid"),
        (lambda: rss.decision_loss(problem(), MEAN[0], grid), "observed must have the demand's"),
        (lambda: rss.decision_loss(problem(), -MEAN, grid), "observed must not be negative"),
        (lambda: rss.decision_loss(problem(), MEAN, grid, -1), "temperature must not be negative"),
    ):
        with pytest.raises(rss.InputError, match=message):
            call()


@pytest.mark.usefixtures("float64")
def test_float32_stays_float32_and_exact_on_accelerators(grid):
    def loss(values):
        demand = rss.Quantiles([0.1, 0.5, 0.9], values)
        posed = rss.Problem(demand, **COSTS, lead_time=1)
        return rss.decision_loss(posed, values[:, 1], replace(grid, lead_time=1))

    values = jax.ShapeDtypeStruct((3, 3), np.float32)
    assert jax.eval_shape(loss, values).dtype == np.float32
    with jax.enable_x64(False):
        exported = jax.export.export(jax.jit(jax.grad(loss)), platforms=["cuda", "tpu"])(values)
    module = exported.mlir_module()
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", module)
    assert products
    assert all("HIGHEST" in line for line in products)
    assert "f64" not in module
