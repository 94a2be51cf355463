"""Finding the loops of an exported program whose trip count is known only at run time.

On a GPU, such a loop waits for the host at every turn.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.extend.mlir import ir
from jax.interpreters import mlir

import rss_jax as rss
from rss_jax.engine import runner
from rss_jax.engine.devices import Machine, Program
from rss_jax.engine.grids import first_guess
from rss_jax.engine.survey import Survey
from rss_jax.kernels import programs
from rss_jax.model.batch import Batch


def heuristic_for_accelerators(problem: rss.Problem) -> tuple[str, int]:
    """The heuristic's first call on this problem as StableHLO for CUDA and TPU, and its periods."""
    survey = Survey.of(Batch.of(problem))
    grids, machine = first_guess(survey), Machine(tuple(jax.devices()[:1]), wide=True)
    task = runner.plan(programs.heuristic, survey, grids, np.arange(len(survey)), machine)[0]
    program = Program(programs.heuristic, task.shape.levels, task.shape.rows, task.shape.wide)
    export = jax.export.export(jax.jit(program.__call__), platforms=["cuda", "tpu"])
    return export(
        np.ones(task.size, bool), task.inputs(survey, grids)
    ).mlir_module(), task.shape.periods


def trip_counts(module: str) -> list[tuple[int | None, ...]]:
    """For each loop of a StableHLO module, the counts of those around it and then its own.

    A count is None unless the loop plainly runs from one constant up to another.
    """
    with mlir.make_ir_context():
        parsed = ir.Module.parse(module)
        functions = {function.name.value: function for function in parsed.body}
        return list(_loops(functions["main"].operation, functions, ()))


def dynamic_in_a_period(module: str, periods: int) -> int:
    """How many dynamic loops lie within a loop over this many periods."""
    nests = trip_counts(module)
    if not any(nest[-1] == periods for nest in nests):
        raise ValueError(f"the module has no loop over {periods} periods")
    return sum(nest[-1] is None and periods in nest for nest in nests)


def _loops(operation: Any, functions: dict[str, Any], around: tuple) -> Iterator[tuple]:
    if operation.name == "func.call":
        operation = functions[operation.attributes["callee"].value].operation
    if operation.name == "stablehlo.while":
        around = (*around, _trip_count(operation))
        yield around
    for region in operation.regions:
        for block in region:
            for inner in block:
                yield from _loops(inner.operation, functions, around)


def _trip_count(loop: Any) -> int | None:
    condition, body = (region.blocks[0] for region in loop.regions)
    test = _made_by(_returned(condition)[0], "stablehlo.compare")
    if test is None or "LT" not in str(test.attributes["comparison_direction"]):
        return None
    counter, limit = test.operands
    if counter not in list(condition.arguments):
        return None
    place = list(condition.arguments).index(counter)
    step = _made_by(_returned(body)[place], "stablehlo.add")
    if step is None or step.operands[0] != body.arguments[place]:
        return None
    start, end, stride = map(_constant, (loop.operands[place], limit, step.operands[1]))
    return None if start is None or end is None or stride != 1 else end - start


def _returned(block: Any) -> Any:
    return list(block)[-1].operands


def _made_by(value: Any, name: str) -> Any:
    """The operation that gave this value, if it has that name."""
    owner = getattr(value.owner, "operation", None)
    return owner if owner is not None and owner.name == name else None


def _constant(value: Any) -> int | None:
    constant = _made_by(value, "stablehlo.constant")
    return None if constant is None else int(constant.attributes["value"][0])
