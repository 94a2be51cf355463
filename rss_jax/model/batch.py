"""A problem in the one form that solvers read: a flat list of items with every axis spelt out."""

from dataclasses import dataclass, fields

import numpy as np

from rss_jax.model.checks import InputError
from rss_jax.model.demand import Demand
from rss_jax.model.problem import TERMS, Problem


@dataclass(frozen=True, eq=False)
class Batch:
    """Terms that may vary by period have shape `(items, periods)`, and the others `(items,)`.

    Indexing takes a part of the batch; with an integer it gives one item, without the item axis.
    """

    demand: Demand
    order_cost: np.ndarray
    review_cost: np.ndarray
    holding_cost: np.ndarray
    shortage_cost: np.ndarray
    initial_stock: np.ndarray
    unit_cost: np.ndarray
    backorder_fraction: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Batch":
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a Problem, but is of type {type(problem).__name__}")
        batch = problem.batch_shape
        items = int(np.prod(batch))

        def flat(array: np.ndarray) -> np.ndarray:
            return array.reshape(items, *array.shape[len(batch) :])

        terms = {}
        for name, term in TERMS.items():
            array = getattr(problem, name)
            shape = problem.demand.shape if term.by_period else batch
            array = array.reshape(array.shape + (1,) * (len(shape) - array.ndim))
            terms[name] = flat(
                np.broadcast_to(array.astype(np.int64 if term.whole else float), shape)
            )
        return cls(problem.demand.rearranged(flat), **terms)

    @property
    def periods(self) -> int:
        return self.demand.shape[-1]

    def __len__(self) -> int:
        return len(self.initial_stock)

    def __getitem__(self, index: int | slice | np.ndarray) -> "Batch":
        terms = {field.name: getattr(self, field.name)[index] for field in fields(self)[1:]}
        return Batch(self.demand.rearranged(lambda array: array[index]), **terms)
