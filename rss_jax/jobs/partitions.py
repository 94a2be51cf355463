"""Cutting a catalogue into partitions, and solving one.

The last digits of an answer depend on the batch that it was solved in. So the cuts depend on
nothing but the catalogue, and a run gives the same tables wherever each partition is solved.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.common.activity import doing
from rss_jax.engine.shapes import reusing_shapes
from rss_jax.inputs.catalogue import Catalogue, Group
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.options import Options
from rss_jax.model.problem import TERMS, Problem
from rss_jax.solver.evaluate import evaluated
from rss_jax.solver.solve import solve_flat

ITEMS = 2000
"""The most in a partition. Each one may need new shapes, which take seconds to compile."""

RULES = ("review", "reorder_level", "order_up_to")
_SOLVED = ("expected_cost", "lower_bound", "gap", "order_now", "shortage_cost", "stops_early")
_EVALUATED = ("expected_demand", "fill_rate", "standard_error", "paid_ahead")
FIGURES = (*_SOLVED, *_EVALUATED)

Answers = dict[str, np.ndarray]
"""A partition's `status`, `RULES` and `FIGURES`, each with an item axis first."""


class Task(NamedTuple):
    """The arguments of a partition's problem, as small and plain arrays to send or to hash."""

    demand: Demand
    terms: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Partition:
    """Some of the items of a group. `number` counts through the catalogue's partitions."""

    number: int
    group: Group
    batch: Batch
    span: slice

    @property
    def items(self) -> np.ndarray:
        return self.group.items[self.span]

    def task(self) -> Task:
        batch, terms = self.batch[self.span], {}
        for name in (field.name for field in fields(batch) if field.name != "demand"):
            values = getattr(batch, name)
            steady = name in TERMS and values.ndim == 2 and values.strides[1] == 0
            terms[name] = np.ascontiguousarray(values[:, 0] if steady else values)
        return Task(batch.demand.rearranged(np.ascontiguousarray), terms)


Runner = Callable[[Sequence[Partition], Options], Iterator[tuple[Partition, Answers]]]
"""Solves partitions, gives them back in any order, and tells `options.progress` as it goes."""


def partitions(catalogue: Catalogue) -> list[Partition]:
    found: list[Partition] = []
    for group in catalogue.groups:
        batch, size = Batch.of(group.problem), len(group.items)
        count = -(-size // ITEMS)
        for k in range(count):
            span = slice(size * k // count, size * (k + 1) // count)
            found.append(Partition(len(found), group, batch, span))
    return found


def in_float64() -> bool:
    """Whether the caller has asked JAX for double precision."""
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def keywords(options: Options, share: float) -> dict[str, Any]:
    """The options of `solve` for a partition that may use this share of the time left."""
    default = Options(options.method)
    given: dict[str, Any] = {"method": options.method}
    if options.tolerance != default.tolerance:
        given["tolerance"] = options.tolerance
    if options.time_limit is not None:
        given["time_limit"] = max(options.seconds_left, 0) * min(share, 1)
    return given


def run_here(pending: Sequence[Partition], options: Options) -> Iterator[tuple[Partition, Answers]]:
    left = sum(len(partition.items) for partition in pending)
    for partition in pending:
        given = keywords(options, len(partition.items) / left)
        yield partition, answer(partition.task(), progress=options.progress, **given)
        left -= len(partition.items)


def answer(task: Task, **options: Any) -> Answers:
    """Solve a partition with these options of `solve`, and evaluate its policies."""
    batch = Batch.of(Problem(task.demand, **task.terms))
    checked, shape = (
        Options.checked(options.pop("method", Options.method), **options),
        (len(batch),),
    )
    results = solve_flat(batch, shape, checked)
    solution = results.solution(lots.order_now(batch, *results.rules), shape, checked.method)
    ok = np.flatnonzero(results.ok)
    with doing("evaluating"), reusing_shapes():
        evaluation = evaluated(batch, results, ok)
    answers = {name: np.full(len(batch), np.nan) for name in FIGURES}
    for name in _SOLVED:
        answers[name][ok] = getattr(solution, name)[ok]
    for name in _EVALUATED:
        answers[name][ok] = evaluation[name]
    # A simulated item's demand is known exactly, and should not show the noise of its runs.
    if (simulated := np.flatnonzero(answers["standard_error"] > 0)).size:
        means, _ = task.demand.rearranged(itemgetter(simulated)).moments()
        answers["expected_demand"][simulated] = means.sum(axis=1)
    rules = {name: getattr(solution.policy, name) for name in RULES}
    return answers | rules | {"status": np.array(solution.status, np.int64)}
