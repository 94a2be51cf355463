"""How much of the heuristic's arithmetic on an accelerator is padding. It needs no accelerator.

python -m benchmarks.padding [--data FOLDER]
"""

import argparse
from pathlib import Path

import jax
import numpy as np

import rss_jax as rss
from benchmarks import speed
from benchmarks.measuring import header, row, vn2
from rss_jax.engine import runner
from rss_jax.engine.devices import Machine
from rss_jax.engine.grids import OVERHEAD_TAPS, first_guess
from rss_jax.engine.survey import Survey
from rss_jax.engine.wide_shapes import MANY_SHAPES, arithmetic, needed
from rss_jax.kernels import programs
from rss_jax.model.batch import Batch


def accelerator_padding(problem: rss.Problem, other: int = OVERHEAD_TAPS) -> float:
    """The share that spare items, levels, rows, periods and taps add to the heuristic's first pass.

    This is for a problem with no supply terms. Without padding, each item has its own grid and each
    period its own pmf. A level's work beside its convolution counts as `other` multiply-adds, as it
    does wherever the solver estimates work.
    """
    tasks, least = _first_pass(problem, other)
    return sum(task.size * arithmetic(task.shape, other) for task in tasks) / least - 1


def _first_pass(problem: rss.Problem, other: int) -> tuple[list[runner.Task], float]:
    survey, _ = Survey.of(Batch.of(problem)).without_surplus()
    grids, machine = first_guess(survey), Machine(tuple(jax.devices()[:1]), wide=True)
    items, kernel = np.arange(len(survey)), programs.quick_heuristic
    tasks = runner.plan(kernel, survey, grids, items, machine, most_shapes=MANY_SHAPES)
    return tasks, float(needed(survey, grids, other).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="folder with vn2")
    data = parser.parse_args().data
    cases = {"Testbed": speed.problem(**speed.draws(10_000, 52))}
    if data:
        cases["VN2"] = vn2(data)
    header("Catalogue", "Shapes", "Padding", "Of the products alone")
    for name, problem in cases.items():
        shapes = {(task.shape, task.size) for task in _first_pass(problem, 0)[0]}
        shares = (accelerator_padding(problem, other) for other in (OVERHEAD_TAPS, 0))
        row(name, len(shapes), *(f"{share:.0%}" for share in shares))


if __name__ == "__main__":
    main()
