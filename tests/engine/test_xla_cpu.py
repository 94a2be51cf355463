import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.serialize_executable import serialize

from rss_jax.engine import xla_cpu

FUNCTIONS = {
    "a loop": lambda x, y: jax.lax.fori_loop(0, 9, lambda i, z: z / 2 + y, x),
    "an unused input": lambda x, y: x + 1,
    "a scatter": lambda x, y: x.at[y.astype(int) // 2].add(y),
    "a sort inside a loop": lambda x, y: jax.lax.fori_loop(0, 2, lambda i, z: jnp.sort(-z), x + y),
    "a long sum": lambda x, y: jnp.outer(x, y).sum(axis=0),
}


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("load", [1, 1e12])
def test_any_function_compiles_and_keeps_its_result(name, load):
    inputs = np.arange(600, dtype=np.float32).reshape(2, -1)
    inputs[1] /= 3
    lowered = jax.jit(lambda *xs: xla_cpu.as_one_function(FUNCTIONS[name], *xs)).lower(*inputs)
    compiled = xla_cpu.compiled(lowered, xla_cpu.options_for(load))
    expected = FUNCTIONS[name](*jnp.asarray(inputs))
    np.testing.assert_allclose(compiled(*inputs)[1], expected, rtol=1e-5)


def test_an_option_that_xla_has_dropped_is_left_out():
    lowered = jax.jit(lambda x: x + 1).lower(1.0)
    assert xla_cpu.compiled(lowered, xla_cpu.options_for(1) | {"xla_cpu_gone": True})(1.0) == 2


def test_an_extra_option_reaches_one_compilation_and_no_other():
    values = np.arange(256, dtype=np.float32)
    lowered = jax.jit(lambda x: 3 * x * x + x).lower(values)
    small, large = (xla_cpu.compiled(lowered, xla_cpu.options_for(load)) for load in (1, 1e12))
    for compiled, extra in (small, True), (large, False):
        np.testing.assert_array_equal(compiled(values), 3 * values**2 + values)
        assert (b"xla_cpu_disable_loop_unrolling" in serialize(compiled)[0]) == extra
