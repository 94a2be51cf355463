"""Getting fast code out of XLA's CPU compiler. Nothing here changes a result beyond rounding."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata

from rss_jax.engine import xla_extras

_OPTIONS = {
    # Otherwise a step's many small operations hop between threads, at twice the CPU time.
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_enable_fast_min_max": True,  # The kernels never compare a NaN.
    "xla_cpu_prefer_vector_width": 512,
    # A library call cannot be part of the one function that `as_one_function` asks for.
    "xla_cpu_experimental_ynn_fusion_type": "",
}

# Unrolling loops doubles the time to compile, and takes up to a quarter off the time to run.
_WORTH_UNROLLING = 1e10

_NEED_THE_RUNTIME = ("scatter", "sort", "top_k", "dot_general", "conv_general", "fft")


def options_for(load: float) -> dict[str, Any]:
    """The compiler's options for a job of about this many multiply-adds."""
    if load >= _WORTH_UNROLLING:
        return _OPTIONS
    return _OPTIONS | {xla_extras.OPTION: "xla_cpu_disable_loop_unrolling"}


def compiled(lowered: jax.stages.Lowered, options: dict[str, Any]) -> jax.stages.Compiled:
    """Compile with those of the options that this XLA knows. Options come and go."""
    if xla_extras.OPTION in options:
        xla_extras.allow()
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError:
        known = {name: value for name, value in options.items() if _knows(name, value)}
        if known == options:
            raise
    return lowered.compile(known)


@cache
def _knows(option: str, value: Any) -> bool:
    try:
        jax.jit(lambda: None).lower().compile({option: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def as_one_function(function: Callable[..., Any], *inputs: Any) -> tuple[Any, Any]:
    """Call a function, and have XLA compile all of it to one piece of machine code if it can.

    Dispatching a step's fifty small operations one by one takes longer than their arithmetic.
    JAX 0.12 sees that for itself. JAX 0.10 needs the mark that XLA gives to its own small loops.

    Returns a receipt, which the caller must keep among its outputs, and the function's output.
    """
    if jax.__version_info__[:2] != (0, 10):
        return None, function(*inputs)

    @jax.jit
    def marked(*inputs: Any) -> tuple[jax.Array, Any]:
        # XLA aborts on a marked call with an unused parameter, so each one is read.
        corners = [leaf.ravel()[0].astype(jnp.float32) for leaf in jax.tree.leaves(inputs)]
        return jnp.stack(corners), function(*inputs)

    used = _primitives(marked.trace(*inputs).jaxpr)
    receipt, output = marked(*inputs)
    if not any(name.startswith(_NEED_THE_RUNTIME) for name in used):
        receipt = set_xla_metadata(receipt, xla_cpu_small_call="true", inlineable="false")
    return receipt, output


def _primitives(jaxpr: Any) -> Iterator[str]:
    for equation in jaxpr.eqns:
        yield equation.primitive.name
        for value in equation.params.values():
            for inner in value if isinstance(value, tuple) else (value,):
                if hasattr(inner, "eqns"):
                    yield from _primitives(inner)
