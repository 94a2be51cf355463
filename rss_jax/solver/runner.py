"""Running a one-item kernel over a catalogue, a chunk at a time."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.solver.catalogue import Catalogue
from rss_jax.solver.devices import Kernel, one_by_one
from rss_jax.solver.grids import Grids
from rss_jax.solver.packing import kinds, pack
from rss_jax.solver.shapes import Shape, group
from rss_jax.solver.threads import in_parallel

_CHUNK_CELLS = 1 << 19
_CHUNK_ITEMS = 64
_CHUNK_WORK = 4e9  # Multiply-adds; small enough to share among threads and to stop on time.


class Chunk(NamedTuple):
    """Finished items: their positions in the catalogue, the grids that they got, and the output."""

    items: np.ndarray
    grids: Grids
    output: Any


class _Task(NamedTuple):
    shape: Shape
    size: int
    items: np.ndarray


def run(
    kernel: Kernel,
    catalogue: Catalogue,
    grids: Grids,
    items: np.ndarray,
    *extra: Any,
    pad_rows: bool = True,
    deadline: float = np.inf,
) -> Iterator[Chunk]:
    """Run the kernel on these items of the catalogue.

    Each of `extra` is a pytree of arrays by item. In them and in the output, a second axis is the
    period. Chunks that would start after the `deadline`, on the monotonic clock, are left out.
    """
    periods = catalogue.batch.periods
    # JAX keeps these settings by thread.
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    wide = bool(catalogue.dtype == np.float64)

    def work(task: _Task) -> Chunk | None:
        if time.monotonic() > deadline:
            return None
        shape, index = task.shape, task.items
        lowest, count = grids.lowest[index], len(index)
        item = pack(catalogue[index], lowest, shape.levels, shape.taps)
        inputs = (item, *jax.tree.map(lambda array: array[index], extra))
        inputs = jax.tree.map(lambda array: _padded(array, task.size, shape.periods), inputs)
        # A padded period has no demand.
        inputs[0].periods.pmf[:, periods:, 0] = inputs[0].periods.blocks[:, periods:] = 1
        with jax.enable_x64(wide), jax.default_device(device):
            output = one_by_one(kernel, shape.levels, shape.rows, count, inputs)
        used = Grids(lowest, lowest + shape.levels - 1, np.full(count, shape.rows))
        return Chunk(index, used, jax.tree.map(_trimmer(count, periods), output))

    tasks = _tasks(kernel, catalogue, grids, items, pad_rows)
    return (chunk for chunk in in_parallel(work, tasks) if chunk is not None)


def _tasks(
    kernel: Kernel, catalogue: Catalogue, grids: Grids, items: np.ndarray, pad_rows: bool
) -> list[_Task]:
    """Each shape's first chunk comes first, so that the threads compile different shapes."""
    firsts, others = [], []
    codes = kinds(catalogue.batch)[items]
    for kind in np.unique(codes):
        alike = items[codes == kind]
        for shape, members in group(catalogue[alike], grids.take(alike), pad_rows, (kernel, kind)):
            size = int(np.clip(_CHUNK_CELLS // (shape.periods * shape.taps), 1, _CHUNK_ITEMS))
            step = int(np.clip(_CHUNK_WORK // np.prod(shape, dtype=float), 1, size))
            tasks = [
                _Task(shape, size, alike[members[i : i + step]])
                for i in range(0, len(members), step)
            ]
            firsts.append(tasks[0])
            others += tasks[1:]
    return firsts + others


def _padded(array: np.ndarray, items: int, periods: int) -> np.ndarray:
    shape = (items, periods, *array.shape[2:])[: array.ndim]
    if shape == array.shape:
        return array
    padded = np.zeros(shape, array.dtype)
    padded[tuple(slice(length) for length in array.shape)] = array
    return padded


def _trimmer(items: int, periods: int) -> Callable[[jax.Array], np.ndarray]:
    return lambda array: np.asarray(array)[(slice(items), slice(periods))[: array.ndim]]
