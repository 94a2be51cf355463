"""Cutting a catalogue into partitions, and solving one.

The last digits of an answer depend on the batch that it was solved in. So the cuts depend on
nothing but the catalogue, and a run gives the same tables wherever each partition is solved.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from rss_jax.common.activity import doing
from rss_jax.engine.shapes import reusing_shapes
from rss_jax.inputs.catalogue import Catalogue, Group
from rss_jax.jobs.costs import COST_SPLIT
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.options import Options
from rss_jax.model.problem import TERMS, Problem
from rss_jax.model.purchasing import Lines, Plans
from rss_jax.model.results import Results
from rss_jax.model.suppliers import NO_SUPPLIER, SupplierTerms
from rss_jax.solver.evaluate import evaluated
from rss_jax.solver.solve import solve_flat
from rss_jax.solver.suppliers.together import solve_together

ITEMS = 2000
"""The most in a partition. Each one may need new shapes, which take seconds to compile."""

RULES = ("review", "reorder_level", "order_up_to")
_SOLVED = ("expected_cost", "lower_bound", "gap", "order_now", "shortage_cost", "stops_early")
_EVALUATED = (
    "expected_demand",
    "fill_rate",
    "reachable_fill_rate",
    "standard_error",
    "paid_ahead",
    *COST_SPLIT,
)
FIGURES = (*_SOLVED, *_EVALUATED)

Answers = dict[str, np.ndarray]
"""Arrays with an item axis first: `status`, `RULES` and `FIGURES`.

A partition that is solved together has those of its pieces' `Plans`, which `plans_in` gives back.
"""


class Inputs(NamedTuple):
    """The arguments of a piece's problem, as small and plain arrays to send or to hash.

    `buying` has the rest of its `Lines`, if it is solved together with others.
    """

    demand: Demand
    terms: dict[str, np.ndarray]
    buying: dict[str, np.ndarray]

    def batch(self) -> Batch:
        return Batch.of(Problem(self.demand, **self.terms))


class Task(NamedTuple):
    """All that solving a partition needs."""

    pieces: list[Inputs]
    suppliers: SupplierTerms | None


@dataclass(frozen=True, eq=False)
class Piece:
    """Some `rows` of a group, of which `whole` and `buying` describe every item."""

    group: Group
    whole: Batch
    buying: dict[str, np.ndarray]
    rows: slice | np.ndarray

    @property
    def items(self) -> np.ndarray:
        return self.group.items[self.rows]

    @property
    def periods(self) -> np.ndarray:
        return self.group.periods[self.rows]

    @property
    def batch(self) -> Batch:
        return self.whole[self.rows]

    def inputs(self) -> Inputs:
        batch, terms = self.batch, {}
        for name in (field.name for field in fields(Problem) if field.name != "demand"):
            values = getattr(batch, name)
            steady = name in TERMS and values.ndim == 2 and values.strides[1] == 0
            terms[name] = np.ascontiguousarray(values[:, 0] if steady else values)
        buying = {name: values[self.rows] for name, values in self.buying.items()}
        return Inputs(batch.demand.rearranged(np.ascontiguousarray), terms, buying)

    def lines(self) -> Lines:
        return Lines(self.batch, **{name: each[self.rows] for name, each in self.buying.items()})


@dataclass(frozen=True, eq=False)
class Partition:
    """One piece, or with `suppliers` all the pieces that some whole suppliers have.

    `number` counts through the catalogue's partitions.
    """

    number: int
    pieces: list[Piece]
    suppliers: SupplierTerms | None

    @property
    def items(self) -> np.ndarray:
        return np.concatenate([piece.items for piece in self.pieces])

    def task(self) -> Task:
        return Task([piece.inputs() for piece in self.pieces], self.suppliers)


Runner = Callable[[Sequence[Partition], Options], Iterator[tuple[Partition, Answers]]]
"""Solves partitions, gives them back in any order, and tells `options.progress` as it goes."""


def partitions(catalogue: Catalogue) -> list[Partition]:
    groups = [
        Piece(group, Batch.of(group.problem), _buying(catalogue, group), slice(None))
        for group in catalogue.groups
    ]
    buying = catalogue.purchasing
    terms = buying.shared_terms if buying is not None and buying.binds_items else None
    if buying is not None and buying.joint:
        cuts = _by_supplier(groups)
    else:
        cuts = [[piece] for group in groups for piece in _evenly(group)]
    return [Partition(number, pieces, terms) for number, pieces in enumerate(cuts)]


def _buying(catalogue: Catalogue, group: Group) -> dict[str, np.ndarray]:
    buying, items = catalogue.purchasing, group.items
    if buying is None or not buying.binds_items:
        return {}
    supplier = buying.of_item[items] if buying.joint else np.full(len(items), NO_SUPPLIER)
    arrays = {"supplier": supplier, "start": catalogue.starts()[items]}
    if (prices := catalogue.other_prices(group)) is not None:
        arrays["price"] = prices
    return arrays


def _evenly(group: Piece) -> list[Piece]:
    size = len(group.items)
    count = -(-size // ITEMS)
    edges = [size * k // count for k in range(count + 1)]
    return [replace(group, rows=slice(*pair)) for pair in pairwise(edges)]


def _by_supplier(groups: list[Piece]) -> list[list[Piece]]:
    """Suppliers fill the partitions in turn. One with more than `ITEMS` items has its own."""
    sizes = np.bincount(np.concatenate([group.buying["supplier"] for group in groups]))
    partition_of, count, room = np.zeros(len(sizes), int), 0, 0
    for supplier in np.flatnonzero(sizes).tolist():
        if sizes[supplier] > room:
            count, room = count + 1, ITEMS
        partition_of[supplier] = count - 1
        room -= sizes[supplier]
    cuts: list[list[Piece]] = [[] for _ in range(count)]
    for group in groups:
        own = partition_of[group.buying["supplier"]]
        for number in np.unique(own).tolist():
            cuts[number].append(replace(group, rows=np.flatnonzero(own == number)))
    return cuts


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
    checked = Options.checked(options.pop("method", Options.method), **options)
    if task.suppliers is None:
        batch = task.pieces[0].batch()
        return answers_of(batch, solve_flat(batch, (len(batch),), checked), checked.method)
    lines = [Lines(piece.batch(), **piece.buying) for piece in task.pieces]
    return {
        f"{number} {name}": array
        for number, plans in enumerate(solve_together(lines, task.suppliers, checked))
        for name, array in plans.arrays().items()
    }


def plans_in(partition: Partition, answers: Answers) -> list[Plans]:
    """The plans for each piece of a partition that was solved together."""
    pieces: list[Answers] = [{} for _ in partition.pieces]
    for key, array in answers.items():
        number, name = key.split()
        pieces[int(number)][name] = array
    return [Plans.from_arrays(arrays) for arrays in pieces]


def answers_of(batch: Batch, results: Results, method: str) -> Answers:
    """The answers for one piece, whose policies are evaluated if they have not been."""
    solution = results.solution(lots.order_now(batch, *results.rules), (len(batch),), method)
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
        means, _ = batch.demand.rearranged(itemgetter(simulated)).moments()
        answers["expected_demand"][simulated] = means.sum(axis=1)
    rules = {name: getattr(solution.policy, name) for name in RULES}
    return answers | rules | {"status": np.array(solution.status, np.int64)}
