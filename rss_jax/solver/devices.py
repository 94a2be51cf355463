"""Turning a one-item kernel into a compiled function of a chunk of items."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

Kernel = Callable[..., Any]
"""Called as `kernel(item, *extra, levels=..., rows=...)`."""

_CPU_OPTIONS = {
    # Otherwise a step's many small operations hop between threads, at twice the CPU time.
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_enable_fast_min_max": True,  # The kernels never compare a NaN.
    "xla_cpu_prefer_vector_width": 512,
}


def one_by_one(kernel: Kernel, levels: int, rows: int, count: int, inputs: Any) -> Any:
    """The kernel on the first `count` items in turn, so that each one's rows stay in cache."""
    return _compiled_loop()(kernel, levels, rows, np.int32(count), inputs)


@cache
def _compiled_loop() -> Callable[..., Any]:
    options = {name: value for name, value in _CPU_OPTIONS.items() if _accepts(name, value)}
    return jax.jit(_loop, static_argnums=(0, 1, 2), compiler_options=options)


def _accepts(name: str, value: object) -> bool:
    """XLA's options come and go, and these only affect speed."""
    try:
        jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def _loop(kernel: Kernel, levels: int, rows: int, count: jax.Array, inputs: Any) -> Any:
    size = len(jax.tree.leaves(inputs)[0])
    # Jitted so that it is traced once, for both the output's shapes and the loop.
    solve = jax.jit(lambda one: kernel(*one, levels=levels, rows=rows))

    def item(i: jax.Array | int) -> Any:
        return jax.tree.map(lambda array: array[i], inputs)

    def step(i: jax.Array, outputs: Any) -> Any:
        return jax.tree.map(lambda array, value: array.at[i].set(value), outputs, solve(item(i)))

    empty = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), solve.eval_shape(item(0)))
    return lax.fori_loop(0, count, step, empty)


def has_float64() -> bool:
    return jax.default_backend() != "tpu"
