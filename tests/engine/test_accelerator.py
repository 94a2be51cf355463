"""What makes the accelerator's path quick: static loops, one product a period, little padding."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import rss_jax as rss
from benchmarks import speed
from benchmarks.loops import dynamic_in_a_period, heuristic_for_accelerators, trip_counts
from benchmarks.padding import accelerator_padding
from rss_jax.engine import wide_shapes
from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import first_guess
from rss_jax.engine.survey import Survey
from rss_jax.kernels.demand_step import convolve
from rss_jax.kernels.item import BLOCK, Period, Wide
from rss_jax.kernels.proofs.relaxation import shrinkage
from rss_jax.model.batch import Batch
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.reference.heuristic import k_convex_sdp
from rss_jax.reference.inventory import Inventory

PERIODS = 11
TERMS = {
    "none": {},
    "price, calendar and open orders": {
        "unit_cost": 2,
        "can_review": np.arange(PERIODS) % 2 == 0,
        "open_orders": np.arange(PERIODS) % 3,
    },
    "lost sales": {"backorder_fraction": 0},
    "partial backorders": {"backorder_fraction": 0.5},
    "lots": {"pack_size": 3, "min_order": 6, "max_order": 30},
    "max cover": {"max_cover": 2.5},
    "lead time": {"lead_time": [1, 3]},
}
TERMS["all"] = {name: value for terms in TERMS.values() for name, value in terms.items()}


@pytest.mark.parametrize("terms", TERMS)
def test_no_loop_in_a_period_has_a_dynamic_trip_count(terms):
    demand = rss.Poisson(np.outer([2, 30], np.linspace(0.5, 1.5, PERIODS)))
    costs = {"order_cost": 20, "review_cost": 2, "holding_cost": 1, "shortage_cost": 9}
    module, periods = heuristic_for_accelerators(rss.Problem(demand, **costs, **TERMS[terms]))
    assert "stablehlo.dot_general" in module
    assert dynamic_in_a_period(module, periods) == 0


def test_the_check_sees_a_dynamic_loop():
    def counts(inner):
        def scan(turns):
            return lax.scan(lambda x, n: (jax.jit(inner)(n, x), None), 1.0, turns)[0]

        exported = jax.export.export(jax.jit(scan), platforms=["cuda", "tpu"])
        module = exported(np.arange(PERIODS, dtype=np.int32)).mlir_module()
        return trip_counts(module), dynamic_in_a_period(module, PERIODS)

    def double(_, x):
        return 2 * x

    assert counts(lambda n, x: lax.fori_loop(0, 5, double, x)) == ([(11,), (11, 5)], 0)
    for dynamic in (
        lambda n, x: lax.fori_loop(0, n, double, x),
        lambda n, x: lax.fori_loop(n, 20, double, x),
        lambda n, x: lax.while_loop(lambda x: x < 100, lambda x: x + 1, x),
    ):
        assert counts(dynamic) == ([(11,), (11, None)], 1)


@pytest.mark.parametrize("span", [1, 18, 33, 64, 100, 128, 600])
def test_the_product_is_the_convolution_within_the_bounds_allowance(span):
    rng, levels, taps = np.random.default_rng(span), 37, 640
    pmf = np.zeros((3, taps), np.float32)
    pmf[:, :span] = rng.dirichlet(np.ones(span), 3)
    first, blocks = np.array([0, 5, 32], np.int32), np.full(3, -(-span // BLOCK), np.int32)
    values = rng.exponential(size=(3, levels + taps)).astype(np.float32)
    period = Period(pmf, first, blocks, *[None] * 6, wide=Wide(span, 0))
    found = np.asarray(jax.jit(jax.vmap(convolve))(values, period), float)
    for row, chances, shift, sums in zip(values, pmf, first, found, strict=True):
        exact = np.convolve(row.astype(float), chances)[taps - shift :][:levels]
        np.testing.assert_allclose(sums, exact, rtol=1e-6)
        assert (sums * float(jnp.min(shrinkage(period))) <= exact).all()


def slow_movers(seed, count=600):
    """Like a retailer's weekly catalogue: a median of one unit, and a few fast, lumpy items."""
    rng = np.random.default_rng(seed)
    level = 0.5 + np.exp(rng.normal(-0.5, 1.6, (count, 1))).clip(max=120)
    season = 1 + 0.25 * np.sin(np.arange(52) * np.pi / 26) + rng.uniform(-0.2, 0.3, 52)
    mean = level * season
    variance = mean * (1 + rng.exponential(0.35, (count, 1)) * mean**0.8)
    costs = {"order_cost": 4, "review_cost": 0.5, "holding_cost": 0.2, "shortage_cost": 1}
    stock = rng.poisson(1.2 * level[:, 0])
    return rss.Problem(MatchedCounts(mean, np.sqrt(variance)), initial_stock=stock, **costs)


@pytest.mark.parametrize("seed", range(3))
def test_padding_adds_under_half_on_slow_movers(seed):
    assert 0 < accelerator_padding(slow_movers(seed)) < 0.5
    assert 0 < accelerator_padding(slow_movers(seed), other=0) < 0.5


@pytest.mark.parametrize("items", [1100, 10_000])
def test_padding_adds_under_half_on_the_testbed(items):
    problem = speed.problem(**speed.draws(items, 52))
    assert 0 < accelerator_padding(problem) < 0.5
    assert 0 < accelerator_padding(problem, other=0) < 0.5


def test_padding_is_what_the_exported_product_does():
    """One item with 10 pmfs of 5 or 3 entries, which gets a round shape of 16 periods."""
    pmf = np.tile([[0.2] * 5, [0.5, 0.25, 0.25, 0, 0]], (5, 1))
    costs = {"order_cost": 20, "review_cost": 2, "holding_cost": 1, "shortage_cost": 9}
    problem = rss.Problem(rss.Discrete(pmf), **costs)
    grids = first_guess(Survey.of(Batch.of(problem)))
    module, _ = heuristic_for_accelerators(problem)
    product = re.search(r"dot_general.*: \(tensor<(.*)xf32>, tensor<(.*)xf32>\)", module)
    weights, shifts = (np.array(sizes.split("x"), int) for sizes in product.groups())
    done = 16 * weights[1] * shifts.prod()
    needed = 10 * grids.rows[0] * grids.levels[0] * 4
    assert accelerator_padding(problem, other=0) == pytest.approx(done / needed - 1)


def test_one_shape_for_all_would_be_noticed(monkeypatch):
    monkeypatch.setattr(wide_shapes, "PADDING", np.inf)
    assert accelerator_padding(slow_movers(0)) > 10


def test_tight_shapes_give_the_reference_cost(monkeypatch):
    demand = rss.NegativeBinomial(*np.array([[1, 1.2, 14], [1.3, 2, 9]])[..., None].repeat(5, 2))
    problem = rss.Problem(demand, order_cost=9, review_cost=1, holding_cost=1, shortage_cost=4)
    wide, call, shapes = Machine.current()._replace(wide=True), Machine.call, []

    def spy(machine, kernel, shape, *others):
        shapes.append(shape)
        return call(machine, kernel, shape, *others)

    monkeypatch.setattr(Machine, "current", lambda: wide)
    monkeypatch.setattr(Machine, "call", spy)
    monkeypatch.setattr(wide_shapes, "NEGLIGIBLE", 0)
    expected = [k_convex_sdp(Inventory(Batch.of(problem)[i])).cost for i in range(3)]
    np.testing.assert_allclose(rss.solve(problem, "heuristic").expected_cost, expected, rtol=1e-6)
    assert len({shape.wide.span for shape in shapes if shape.periods == 5}) >= 2
