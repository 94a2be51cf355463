"""The accelerator's path and sharding, run on CPU, and what the kernels lower to elsewhere."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import rss_jax as rss
from rss_jax.engine import devices
from rss_jax.engine.packing import Kind, general, kinds, pack
from rss_jax.engine.survey import Survey
from rss_jax.kernels import programs
from rss_jax.kernels.backward import Plan
from rss_jax.kernels.forward import Blend
from rss_jax.kernels.item import Rules, Wide
from rss_jax.kernels.proofs import programs as proofs
from rss_jax.kernels.proofs.rows import Scope
from rss_jax.kernels.tuning import mixed_pass
from rss_jax.kernels.tuning import programs as tuning
from rss_jax.kernels.tuning.playing import played
from rss_jax.kernels.tuning.price_search import Quest, price_search
from rss_jax.model.batch import Batch
from rss_jax.model.demand.level.factor import strata
from rss_jax.model.demand.level.given import Mixture, at_points, scalable
from tests.exhaustive import random_item, together

WIDE = Wide(span=48, lead_time=3)


def catalogue():
    rng = np.random.default_rng(0)
    mean = rng.uniform(0.5, 12, (9, 1)) * rng.uniform(0.2, 2, (9, 10))
    costs = {"order_cost": rng.uniform(10, 60, 9), "review_cost": 1.5}
    return rss.Problem(rss.Poisson(mean), holding_cost=1, shortage_cost=9, **costs)


def every_term(count):
    rng = np.random.default_rng(1)
    terms = ("lots", "cap", "lead", "price", "discount", "supply", "calendar", "varying")
    return together([random_item(rng, terms=terms) for _ in range(count)])


@pytest.mark.parametrize(
    ("problem", "method"), [(catalogue(), "optimal"), (every_term(9), "heuristic")]
)
def test_the_wide_path_agrees_with_the_cpu_path(problem, method, monkeypatch):
    expected = rss.solve(problem, method)
    wide = devices.Machine.current()._replace(wide=True)
    monkeypatch.setattr(devices.Machine, "current", lambda: wide)
    found = rss.solve(problem, method)
    np.testing.assert_allclose(found.expected_cost, expected.expected_cost, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(found.lower_bound, expected.lower_bound, rtol=1e-4)
    cost = rss.evaluate(problem, expected.policy).expected_cost
    np.testing.assert_allclose(cost, expected.expected_cost, rtol=1e-5, atol=1e-5)


SHARDED = """
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 3)
import rss_jax as rss
from rss_jax.engine.devices import Machine
from rss_jax.model.batch import Batch
from tests.engine.test_devices import catalogue

call, spread = Machine.call_program, []
def spy(*arguments):
    output = call(*arguments)
    spread.append(len(jax.tree.leaves(output)[0].sharding.device_set))
    return output
Machine.call_program = spy

with jax.default_device(jax.devices()[1]):
    alone = rss.solve(catalogue(), "heuristic")
assert set(spread) == {1}
# One item is solved on the caller's thread, where the caller's mesh applies.
item = Batch.of(catalogue())[:1].problem()
with jax.set_mesh(jax.make_mesh((2,), ("data",), devices=jax.devices()[:2])):
    within = rss.solve(item, "heuristic")
    assert jax.sharding.get_abstract_mesh().axis_names == ("data",)
np.testing.assert_allclose(within.expected_cost, alone.expected_cost[:1], rtol=1e-6)
for wide in (False, True):
    spread.clear()
    Machine.current = lambda: Machine(tuple(jax.devices()), wide)
    shared = rss.solve(catalogue(), "heuristic")
    assert set(spread) == {3}
    np.testing.assert_allclose(shared.expected_cost, alone.expected_cost, rtol=1e-6)
    np.testing.assert_array_equal(shared.policy.order_up_to, alone.policy.order_up_to)
"""


def test_several_devices_share_a_catalogue(request):
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", SHARDED]
    done = subprocess.run(
        command, cwd=request.config.rootpath, env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


def faults(module):
    """What would be inexact or impossible on an accelerator."""
    products = re.findall(r"stablehlo\.(?:dot_general|dot|convolution)\b.*", module)
    found = [line for line in products if line.count("HIGHEST") < 2]
    return found + re.findall(r"\b(?:\w+x)?(?:f64|bf16|f16)>|callback|infeed|outfeed", module)


def exported(function, *arguments):
    return jax.export.export(jax.jit(function), platforms=["cuda", "tpu"])(*arguments).mlir_module()


def test_the_lowering_check_sees_faults(float64):
    single = np.ones((4, 4), np.float32)
    assert faults(exported(lambda x: x @ x, single))
    assert faults(exported(lambda x: x + 1, single.astype(float)))
    assert not faults(exported(lambda x: jax.numpy.dot(x, x, precision="highest"), single))


@pytest.mark.parametrize(
    "name",
    [
        "heuristic",
        "quick_heuristic",
        "search",
        "reweighting",
        "flows",
    ],
)
@pytest.mark.parametrize("terms", ["plain", "all"])
def test_every_kernel_lowers_for_cuda_and_tpu(name, terms):
    name = name.split("_")[-1] if terms == "all" else name
    part = Survey.of(Batch.of(catalogue() if terms == "plain" else every_term(9)))
    if terms == "all":
        part = part.changed(backorder_fraction=np.full(9, 0.5))
    item = pack(part, np.full(9, -8), 64, 96, Kind(int(np.bitwise_or.reduce(kinds(part)))))
    index, real = item.periods.first, item.periods.mean
    rules = Rules(index > 0, index, index)
    scope = Scope(index > 0, index > 0, index, index, item.end, item.end, real[:, 0], item.end > 0)
    extra = {
        "search": (scope,),
        "reweighting": (Plan(rules, real[:, 0]), real[:, 0]),
        "flows": (rules, Blend(real[:, 0], real, real) if terms == "all" else None),
    }.get(name, ())

    def wide(inputs):
        program = getattr(programs, name, None) or getattr(proofs, name)
        return devices._all_at_once(lambda *one: program(*one, levels=64, rows=8), WIDE, inputs)

    module = exported(wide, (item, *extra))
    assert "stablehlo.while" in module
    assert not faults(module)


@pytest.mark.parametrize("targeted", [False, True])
@pytest.mark.parametrize("program", [tuning.exactly, tuning.on_paths])
def test_the_local_search_lowers_for_cuda_and_tpu(program, targeted):
    part = Survey.of(Batch.of(every_term(9)))
    item = pack(part, np.full(9, -8), 64, 96, general() | Kind.LOTS)
    index, whole, real = item.periods.first[..., None], item.end, item.start_depth
    target = tuning.Target(real, real, real, real) if targeted else None
    effort = tuning.Effort(whole, whole, whole, whole)
    job = tuning.Job(Rules(index > 0, index, index), target, effort, whole)

    def wide(inputs):
        return devices._all_at_once(lambda *one: program(*one, levels=64, rows=4), WIDE, inputs)

    assert not faults(exported(wide, (item, job)))


@pytest.mark.parametrize("program", [price_search, played])
def test_the_search_for_a_price_and_the_simulation_lower_for_cuda_and_tpu(program):
    part = Survey.of(Batch.of(every_term(9)))
    item = pack(part, np.full(9, -8), 64, 96, general() | Kind.LOTS)
    index, whole, real = item.periods.first, item.end, item.start_depth
    extra = {
        price_search: (Quest(real, real, real, whole, whole),),
        played: (Rules(index > 0, index, index), whole),
    }[program]

    def wide(inputs):
        return devices._all_at_once(lambda *one: program(*one, levels=64, rows=4), WIDE, inputs)

    assert not faults(exported(wide, (item, *extra)))


@pytest.mark.parametrize("program", [mixed_pass.plan, price_search, tuning.exactly, played])
def test_the_kernels_lower_for_cuda_and_tpu_with_a_level_error(program):
    batch, points = Batch.of(every_term(9)), strata(np.full(9, 0.5), 3)
    demand = Mixture(at_points(scalable(batch.demand), points), points.weight, np.full(9, 1e-7))
    item = pack(Survey.of(replace(batch, demand=demand)), np.full(9, -8), 64, 96, ~Kind(0))
    index, whole, real = item.periods.first, item.end, item.start_depth
    starts = Rules(*[index[..., None]] * 3)._replace(review=index[..., None] > 0)
    extra = {
        mixed_pass.plan: (mixed_pass.Passes(whole, whole, whole),),
        price_search: (Quest(real, real, real, whole, whole),),
        tuning.exactly: (tuning.Job(starts, None, tuning.Effort(*[whole] * 4), whole),),
        played: (Rules(index > 0, index, index), whole),
    }[program]

    def wide(inputs):
        return devices._all_at_once(lambda *one: program(*one, levels=64, rows=4), WIDE, inputs)

    assert not faults(exported(wide, (item, *extra)))
