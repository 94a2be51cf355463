"""Running a one-item kernel over a batch, a chunk at a time."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.common.threads import in_parallel
from rss_jax.engine import wide_shapes
from rss_jax.engine.devices import Kernel, Machine
from rss_jax.engine.grids import OVERHEAD_TAPS, Grids
from rss_jax.engine.packing import Kind, kinds, pack
from rss_jax.engine.shapes import Shape, first_load, group, shared_kinds
from rss_jax.engine.survey import Survey

_PASSES_A_CHUNK = 128


class Chunk(NamedTuple):
    """Finished items: their positions in the batch, the grids that they got, and the output."""

    items: np.ndarray
    grids: Grids
    output: Any


class Task(NamedTuple):
    """One call: these items, padded to `size` of them. `load` is the work of their group."""

    kind: Kind
    shape: Shape
    size: int
    items: np.ndarray
    load: float

    def inputs(self, survey: Survey, grids: Grids, *extra: Any) -> tuple:
        """The kernel's arguments, padded to the compiled shape."""
        shape, index, periods = self.shape, self.items, survey.batch.periods
        item = pack(survey[index], grids.lowest[index], shape.levels, shape.taps, self.kind)
        inputs = (item, *jax.tree.map(lambda array: array[index], extra))
        inputs = jax.tree.map(lambda array: _padded(array, self.size, shape.periods), inputs)
        # A padded period has no demand.
        inputs[0].periods.pmf[:, periods:, 0] = inputs[0].periods.blocks[:, periods:] = 1
        if (points := inputs[0].periods.points) is not None:
            points.pmf[:, periods:, :, 0] = points.blocks[:, periods:] = 1
        return inputs


def run(
    kernel: Kernel,
    survey: Survey,
    grids: Grids,
    items: np.ndarray,
    *extra: Any,
    pad_rows: bool = True,
    any_terms: bool = True,
    passes: np.ndarray | float = 1,
    deadline: float = np.inf,
    most_shapes: int = wide_shapes.FEW_SHAPES,
) -> Iterator[Chunk]:
    """Run the kernel on these items of the batch.

    Each of `extra` is a pytree of arrays by item. In them and in the output, a second axis is the
    period. Chunks that would start after the `deadline`, on the monotonic clock, are left out.
    A kernel that cannot take `any_terms` is never compiled for more than its items use.
    `passes` is about how many backward passes the kernel takes as long as, by item or for all.
    `most_shapes` limits how many shapes an accelerator compiles for each kind of item.
    """
    periods, machine = survey.batch.periods, Machine.current()

    def work(task: Task) -> Chunk | None:
        if time.monotonic() > deadline:
            return None
        shape, index = task.shape, task.items
        lowest, count = grids.lowest[index], len(index)
        inputs = task.inputs(survey, grids, *extra)
        with jax.enable_x64(bool(survey.dtype == np.float64)):  # JAX keeps this by thread.
            output = machine.call(kernel, shape, count, inputs, task.load)
        used = Grids(lowest, lowest + shape.levels - 1, np.full(count, shape.rows))
        return Chunk(index, used, jax.tree.map(_trimmer(count, periods), output))

    tasks = plan(kernel, survey, grids, items, machine, pad_rows, any_terms, passes, most_shapes)
    return (chunk for chunk in in_parallel(work, tasks) if chunk is not None)


def plan(
    kernel: Kernel,
    survey: Survey,
    grids: Grids,
    items: np.ndarray,
    machine: Machine,
    pad_rows: bool = True,
    any_terms: bool = True,
    passes: np.ndarray | float = 1,
    most_shapes: int = wide_shapes.FEW_SHAPES,
) -> list[Task]:
    """The calls that `run` makes on this machine."""
    firsts, others = [], []
    passes = np.broadcast_to(passes, len(survey))
    codes = shared_kinds(survey, grids, items, passes) if any_terms else kinds(survey)[items]
    for kind in map(Kind, np.unique(codes).tolist()):
        alike = items[codes == kind]
        sizes = survey[alike], grids.take(alike), passes[alike], pad_rows
        if machine.wide:
            groups = wide_shapes.group(*sizes, most_shapes)
        else:
            groups = group(*sizes, (kernel, kind))
        for shape, members in groups:
            size = machine.chunk_size(shape, len(members))
            # Items that take long are shared out in smaller parts, of the same compiled size.
            most = (
                size
                if machine.wide
                else max(min(size, int(_PASSES_A_CHUNK / passes[alike].mean())), 1)
            )
            first, *rest = np.array_split(alike[members], -(-len(members) // most))
            load = passes[alike[members]].sum() * shape.levels * shape.rows * shape.periods
            load *= min(shape.taps, OVERHEAD_TAPS) + OVERHEAD_TAPS
            load = first_load((kernel, kind, survey.dtype), shape, load)
            firsts.append(Task(kind, shape, size, first, load))
            others += [Task(kind, shape, size, part, load) for part in rest]
    # Each shape's first chunk comes first, so that the threads compile different shapes.
    return firsts + others


def _padded(array: np.ndarray, items: int, periods: int) -> np.ndarray:
    """Spare periods are zero. Spare items repeat the first, as an accelerator solves them too."""
    shape = (items, periods, *array.shape[2:])[: array.ndim]
    if shape == array.shape:
        return array
    padded = np.zeros(shape, array.dtype)
    padded[tuple(slice(length) for length in array.shape)] = array
    padded[len(array) :] = padded[0]
    return padded


def _trimmer(items: int, periods: int) -> Callable[[jax.Array], np.ndarray]:
    return lambda array: np.asarray(array)[(slice(items), slice(periods))[: array.ndim]]
