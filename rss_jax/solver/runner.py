"""Running a one-item kernel over a catalogue, a chunk at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rss_jax.kernels.item import BLOCK
from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.grids import Grids
from rss_jax.solver.shapes import Shape, group
from rss_jax.solver.threads import in_parallel

Kernel = Callable[..., Any]
"""Called as `kernel(item, *extra, levels=..., rows=...)`."""

_CHUNK_CELLS = 1 << 18
_CHUNK_ITEMS = 64


class Chunk(NamedTuple):
    """Finished items: their positions in the catalogue, the grids that they got, and the output."""

    items: np.ndarray
    grids: Grids
    output: Any


def run(kernel: Kernel, catalogue: Catalogue, grids: Grids, *extra: Any) -> Iterator[Chunk]:
    """Each of `extra` is a pytree of arrays with a leading item axis."""
    periods = catalogue.batch.periods
    tasks = []
    kinds = np.unique(catalogue.features(), axis=0, return_inverse=True)[1]
    blocks = catalogue.blocks(grids.levels)
    for kind in np.unique(kinds):
        alike = np.flatnonzero(kinds == kind)
        for shape, members in group(grids.levels[alike], grids.rows[alike], blocks[alike]):
            needed = BLOCK * int(catalogue[alike[members]].blocks(shape.levels).max())
            shape = shape._replace(taps=max(shape.taps, needed))
            size = int(np.clip(_CHUNK_CELLS // (periods * shape.taps), 1, _CHUNK_ITEMS))
            ordered = alike[members[np.argsort(blocks[alike[members]].max(axis=1), kind="stable")]]
            for start in range(0, len(ordered), size):
                tasks.append((start > 0, shape, size, ordered[start : start + size]))
    # Each shape's first chunk goes first, so that the threads compile different shapes.
    tasks.sort(key=lambda task: task[0])
    # JAX keeps these settings by thread.
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    wide = bool(catalogue.dtype == np.float64)

    def work(task: tuple[bool, Shape, int, np.ndarray]) -> Chunk:
        _, shape, size, index = task
        lowest, count = grids.lowest[index], len(index)
        item = catalogue[index].pack(lowest, shape.taps)
        inputs = (item, *jax.tree.map(lambda array: array[index], extra))
        inputs = jax.tree.map(lambda array: _padded(array, size), inputs)
        with jax.enable_x64(wide), jax.default_device(device):
            output = one_by_one(kernel, shape.levels, shape.rows, np.int32(count), inputs)
        used = Grids(lowest, lowest + shape.levels - 1, np.full(count, shape.rows))
        return Chunk(index, used, jax.tree.map(lambda array: np.asarray(array)[:count], output))

    return in_parallel(work, tasks)


def _padded(array: np.ndarray, size: int) -> np.ndarray:
    if len(array) == size:
        return array
    return np.concatenate([array, np.zeros((size - len(array), *array.shape[1:]), array.dtype)])


@partial(jax.jit, static_argnums=(0, 1, 2))
def one_by_one(kernel: Kernel, levels: int, rows: int, count: jax.Array, inputs: Any) -> Any:
    """The kernel on the first `count` items in turn, so that each one's rows stay in cache."""
    size = len(jax.tree.leaves(inputs)[0])
    # Jitted so that it is traced once, for both the output's shapes and the loop.
    solve = jax.jit(lambda one: kernel(*one, levels=levels, rows=rows))

    def item(i: jax.Array | int) -> Any:
        return jax.tree.map(lambda array: array[i], inputs)

    def step(i: jax.Array, outputs: Any) -> Any:
        return jax.tree.map(lambda array, value: array.at[i].set(value), outputs, solve(item(i)))

    empty = jax.tree.map(lambda x: jnp.zeros((size, *x.shape), x.dtype), solve.eval_shape(item(0)))
    return lax.fori_loop(0, count, step, empty)
