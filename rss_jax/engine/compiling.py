"""Compiling a program for some devices, once."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from rss_jax.engine import xla_cpu


def call_compiled(
    program: Callable[..., Any], devices: tuple[Any, ...], arguments: tuple, load: float
) -> Any:
    """Call a hashable function whose arguments and outputs all have a first axis of items."""
    return _compiled(program, devices)(*arguments)


@cache
def _compiled(program: Callable[..., Any], devices: tuple[Any, ...]) -> Any:
    function: Any = partial(program)
    mesh, by_item = Mesh(np.array(devices), "items"), PartitionSpec("items")
    if len(devices) > 1:
        # Unchecked, since scans start from constants and go on with values that vary by shard.
        function = jax.shard_map(
            function, mesh=mesh, in_specs=by_item, out_specs=by_item, check_vma=False
        )
    options = xla_cpu.options() if devices[0].platform == "cpu" else None
    return jax.jit(function, in_shardings=NamedSharding(mesh, by_item), compiler_options=options)
