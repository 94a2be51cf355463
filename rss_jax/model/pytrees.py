"""Problems, demand and policies as JAX pytrees, without importing JAX along with the model."""

import sys
import threading
from typing import Any, Self

import numpy as np

_registered: set[type] = set()
_lock = threading.Lock()


class Pytree:
    """A class that is registered with JAX when its first instance is made or unpickled.

    JAX puts anything in a tree's leaves, such as tracers, gradients and axis numbers. So an
    instance that JAX rebuilds is `unchecked`, and whatever needs its values must check them.
    """

    unchecked = False

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        register(cls)
        return super().__new__(cls)

    def _leaves(self) -> dict[str, Any]:
        raise NotImplementedError

    def _static(self) -> dict[str, Any]:
        """Hashable attributes, which are part of the tree's structure."""
        return {}


def register(cls: type[Pytree]) -> None:
    if cls in _registered:
        return
    try:
        from jax import tree_util
    except ModuleNotFoundError:  # A command that solves nothing keeps it out.
        return

    def flatten(node: Pytree) -> tuple[list, tuple]:
        leaves = node._leaves()
        keyed = [(tree_util.GetAttrKey(name), leaf) for name, leaf in leaves.items()]
        return keyed, (tuple(leaves), tuple(node._static().items()))

    def unflatten(structure: tuple, leaves: Any) -> Pytree:
        node, (names, static) = object.__new__(cls), structure
        vars(node).update([*zip(names, leaves, strict=True), *static], unchecked=True)
        return node

    with _lock:
        if cls not in _registered:
            tree_util.register_pytree_with_keys(cls, flatten, unflatten)
            _registered.add(cls)


def is_traced(value: Any) -> bool:
    """Whether any part of this stands for numbers that `jit`, `vmap` or `grad` will supply."""
    jax = sys.modules.get("jax")
    if jax is None or isinstance(value, np.ndarray):
        return False
    if isinstance(value, Pytree):
        return any(map(is_traced, vars(value).values()))
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))


def namespace(*arrays: Any) -> Any:
    """`jax.numpy` if any of these is traced, and otherwise NumPy."""
    return sys.modules["jax"].numpy if any(map(is_traced, arrays)) else np
