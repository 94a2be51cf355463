"""The one entry point to every method."""

import warnings
from collections.abc import Callable

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.checks import item_name
from rss_jax.model.options import Options
from rss_jax.model.problem import Problem
from rss_jax.model.solution import Results, Solution, Status
from rss_jax.reference.method import solve_bnb
from rss_jax.solver.heuristic import solve_heuristic

_SOLVERS: dict[str, Callable[[Batch, Options], Results]] = {
    "heuristic": solve_heuristic,
    "bnb": solve_bnb,
}


def solve(
    problem: Problem,
    method: str = Options.method,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
    progress: Callable[[int], object] | None = None,
) -> Solution:
    """Find an (R,s,S) policy for each item. docs/methods.md compares the methods.

    `tolerance` is the gap that counts as optimal, and `time_limit` is in seconds for the whole
    call. `progress` is called with each number of newly finished items.

    An item that cannot be solved has a NaN cost and a status that is not `ok`, and raises a
    warning; the others are solved all the same.
    """
    options = Options.checked(method, tolerance, time_limit, progress)
    results = _SOLVERS[method](Batch.of(problem), options)
    warn_of_failures(results.status, problem.batch_shape)
    return results.solution(problem.batch_shape, method)


def warn_of_failures(status: np.ndarray, batch_shape: tuple[int, ...]) -> None:
    for failure in (Status(code) for code in np.unique(status) if not Status(code).ok):
        items = np.flatnonzero(status == failure)
        names = ", ".join(item_name(item, batch_shape) for item in items[:5])
        who = f"{len(items)} item(s), starting with {names}: " if batch_shape else ""
        warnings.warn(who + failure.message, UserWarning, stacklevel=3)
