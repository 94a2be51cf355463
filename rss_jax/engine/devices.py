"""Turning a one-item kernel into a compiled function of a chunk of items, on each platform.

A CPU takes a chunk's items in turn, so that each one's rows stay in cache and no item waits for
another's longer loops. An accelerator takes them all at once. With several devices, each gets a
shard of the chunk; items are independent, so the shards never communicate.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rss_jax.engine import xla_cpu
from rss_jax.engine.compiling import call_compiled
from rss_jax.engine.shapes import Shape, round_up
from rss_jax.engine.wide_shapes import NEGLIGIBLE, arithmetic
from rss_jax.kernels.item import BLOCK, Wide, replaced

Kernel = Callable[..., Any]
"""Called as `kernel(item, *extra, levels=..., rows=...)`."""

_CPU_CELLS = 1 << 19  # Of demand tables in a shard.
_CPU_ITEMS = 64
_CPU_WORK = 2e9  # Multiply-adds in a shard: little enough to share out, and to stop on time.
_WIDE_CELLS = 1 << 27  # Of all arrays in a shard.
_WIDE_ITEMS = 4096


class Machine(NamedTuple):
    devices: tuple[Any, ...]
    wide: bool

    @classmethod
    def current(cls) -> "Machine":
        """All local devices, unless the caller has chosen one with `jax.default_device`."""
        chosen = jax.config.jax_default_device  # type: ignore[attr-defined]
        one = chosen is not None and not isinstance(chosen, str)
        devices = (chosen,) if one else tuple(jax.local_devices(backend=chosen))
        return cls(devices, devices[0].platform != "cpu")

    @property
    def has_float64(self) -> bool:
        return self.devices[0].platform != "tpu"

    def chunk_size(self, shape: Shape, items: int) -> int:
        """How many items a compiled call takes, for a group of this many."""
        levels, rows, periods, taps, _ = shape
        if self.wide:
            # A product's operand has a shifted copy of the rows for each block of the pmf.
            cells = (periods + (32 + taps // BLOCK) * rows) * (levels + taps)
            shard = -(-items // len(self.devices))
            chunks = -(-shard // max(min(_WIDE_CELLS // cells, _WIDE_ITEMS), 1))
            size = -(-shard // chunks)
            # A round number is likely to be found compiled by a later call.
            roomy = int(round_up(np.array(size), 1))
            size = roomy if size * arithmetic(shape) < NEGLIGIBLE / 16 else size
        else:
            size = min(_CPU_CELLS // (periods * taps), _CPU_ITEMS)
            size = min(size, int(_CPU_WORK) // (periods * rows * levels * min(taps, 256)))
        return max(size, 1) * len(self.devices)

    def call(self, kernel: Kernel, shape: Shape, count: int, inputs: Any, load: float) -> Any:
        """The kernel on a chunk, of which only the first `count` items are wanted.

        `load` is about how many multiply-adds this and its fellow chunks come to.
        """
        wanted = np.arange(len(inputs[0].end)) < count
        program = Program(kernel, shape.levels, shape.rows, shape.wide)
        return self.call_program(program, (wanted, inputs), load)

    def call_program(self, program: Any, arguments: tuple, load: float) -> Any:
        """The second output of a hashable function, as `xla_cpu.as_one_function` gives it."""
        with _without_callers_mesh():
            return call_compiled(program, self.devices, arguments, load)[1]


class Program(NamedTuple):
    """A function of flags for the wanted items and their inputs. Its second output is theirs."""

    kernel: Kernel
    levels: int
    rows: int
    wide: Wide | None

    def __call__(self, wanted: jax.Array, inputs: Any) -> Any:
        sized = partial(self.kernel, levels=self.levels, rows=self.rows)
        if self.wide is not None:
            return _all_at_once(sized, self.wide, inputs)
        return xla_cpu.as_one_function(partial(_one_by_one, sized), wanted, inputs)


def _without_callers_mesh() -> AbstractContextManager:
    """JAX refuses our mesh within another. It also refuses `set_mesh` under a caller's `grad`."""
    return nullcontext() if jax.sharding.get_abstract_mesh().empty else jax.set_mesh(None)


def _one_by_one(kernel: Kernel, wanted: jax.Array, inputs: Any) -> Any:
    # Jitted so that it is traced once, for both the output's shapes and the loop.
    solve = jax.jit(lambda one: kernel(*one))

    def item(i: jax.Array | int) -> Any:
        return jax.tree.map(lambda array: array[i], inputs)

    def step(i: jax.Array, outputs: Any) -> Any:
        return jax.tree.map(lambda stored, one: replaced(stored, i, one), outputs, solve(item(i)))

    shapes = solve.eval_shape(item(0))
    empty = jax.tree.map(lambda x: jnp.zeros((len(wanted), *x.shape), x.dtype), shapes)
    return lax.fori_loop(0, wanted.sum(), step, empty)


def _all_at_once(kernel: Kernel, wide: Wide, inputs: Any) -> Any:
    def solve(item: Any, *extra: Any) -> Any:
        return kernel(item._replace(periods=item.periods._replace(wide=wide)), *extra)

    return None, jax.vmap(solve)(*inputs)
