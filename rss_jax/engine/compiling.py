"""Compiling a program for some devices, once: it is kept in memory, and on disk for later runs."""

import math
import secrets
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from importlib import import_module
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from rss_jax.common.activity import doing
from rss_jax.engine import rehearsal, xla_cpu
from rss_jax.engine.cache import store
from rss_jax.engine.cache.fingerprint import fingerprint, settings

Function = Callable[..., Any]


class _Slot:
    """A thread that needs what another is compiling waits for it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.compiled: Function | None = None


_slots: dict[tuple, _Slot] = {}
# Tracing needs the interpreter and compiling does not, so taking turns starts one kernel sooner.
_tracing = threading.Lock()


def call_compiled(program: Any, devices: tuple[Any, ...], arguments: tuple, load: float) -> Any:
    """Call a hashable function whose arguments and outputs all have a first axis of items.

    `load` is about how many multiply-adds the job comes to, which says how hard to optimise.
    """
    if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
        return program(*jax.device_put(arguments, devices[0]))
    leaves, tree = jax.tree.flatten(arguments)
    types = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    options = xla_cpu.options_for(load) if devices[0].platform == "cpu" else {}
    key = (program, devices, tree, types, tuple(options.items()), settings())
    slot = _slots.setdefault(key, _Slot())
    with slot.lock:
        if slot.compiled is None:
            rehearsal.begin()
            name = fingerprint(devices, program, str(tree), types, options)
            slot.compiled = _loaded_or_compiled(name, program, devices, arguments, options)
    return slot.compiled(*arguments)


def _loaded_or_compiled(
    name: str | None, program: Function, devices: tuple[Any, ...], arguments: tuple, options: dict
) -> Function:
    entry = store.entry_for(name) if name else None
    if entry and (loaded := store.load(entry, devices)):
        return loaded
    mesh, by_item = Mesh(np.array(devices), "items"), PartitionSpec("items")
    function = program
    if len(devices) > 1:
        # Unchecked, since scans start from constants and go on with values that vary by shard.
        function = jax.shard_map(
            partial(program), mesh=mesh, in_specs=by_item, out_specs=by_item, check_vma=False
        )

    def kernel(*arguments: Any) -> Any:
        return function(*arguments)

    if entry:
        # What comes out of JAX's own cache is saved without its machine code, and fails when it is
        # run. The function's name is part of that cache's key, so a new name is never found there.
        kernel.__name__ = f"kernel_{secrets.token_hex(8)}"
    with doing("compiling"), _not_kept_by_jax() if entry else nullcontext():
        with _tracing:
            lowered = jax.jit(kernel, in_shardings=NamedSharding(mesh, by_item)).lower(*arguments)
        compiled = xla_cpu.compiled(lowered, options)
    if entry:
        store.save(entry, compiled)
    return compiled


def _not_kept_by_jax() -> AbstractContextManager:
    """Spare the disk a second copy, if this JAX has a way to say so for one thread."""
    try:
        return import_module("jax._src.config").persistent_cache_min_compile_time_secs(math.inf)
    except (ImportError, AttributeError, TypeError):
        return nullcontext()
