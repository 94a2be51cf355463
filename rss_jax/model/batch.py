"""A problem in the one form that solvers read: a flat list of items with every axis spelt out."""

from dataclasses import dataclass, fields, replace

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.model.demand.base import Demand
from rss_jax.model.problem import TERMS, Problem, flat_fields
from rss_jax.model.pytrees import is_traced


@dataclass(frozen=True, eq=False)
class Batch:
    """Terms that may vary by period have shape `(items, periods)`, and the others `(items,)`.

    A term that is not set is NaN. Indexing takes a part of the batch; with an integer it gives one
    item, without the item axis.

    The last two fields are None in a problem as the user states it. They keep a term's meaning in a
    problem that a solver derives from it: `target_start` is the first period of a target under a
    narrower calendar, and `level_limit` the highest S that `max_cover` allows in larger units.
    """

    demand: Demand
    order_cost: np.ndarray
    review_cost: np.ndarray
    holding_cost: np.ndarray
    shortage_cost: np.ndarray
    initial_stock: np.ndarray
    unit_cost: np.ndarray
    backorder_fraction: np.ndarray
    lead_time: np.ndarray
    pack_size: np.ndarray
    min_order: np.ndarray
    max_order: np.ndarray
    fill_rate: np.ndarray
    salvage_value: np.ndarray
    discount: np.ndarray
    pack_rounding: np.ndarray
    open_orders: np.ndarray
    can_review: np.ndarray
    must_review: np.ndarray
    ongoing: np.ndarray
    level_error: np.ndarray
    max_cover: np.ndarray
    target_start: np.ndarray | None = None
    level_limit: np.ndarray | None = None

    @classmethod
    def of(cls, problem: Problem) -> "Batch":
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a Problem, but is of type {type(problem).__name__}")
        if is_traced(problem):
            raise InputError(
                "problem is traced by jit, vmap or grad. There, use solve_on_grid, optimal_cost or "
                "decision_loss, with a grid that fit_grid has made beforehand."
            )
        return cls(**flat_fields(problem.checked()))

    def problem(self) -> Problem:
        terms = {field.name: getattr(self, field.name) for field in fields(Problem)}
        unset = (name for name in TERMS if terms[name].size and np.isnan(terms[name]).all())
        terms.update(dict.fromkeys(unset))
        return Problem(**terms)

    @property
    def periods(self) -> int:
        return self.demand.shape[-1]

    def __len__(self) -> int:
        return len(self.initial_stock)

    def __getitem__(self, index: int | slice | np.ndarray) -> "Batch":
        def take(array: np.ndarray) -> np.ndarray:
            if array.ndim == 2 and array.strides[1] == 0:  # The same in every period: no copy.
                rows = array[index, :1]
                return np.broadcast_to(rows, (*rows.shape[:-1], array.shape[1]))
            return array[index]

        given = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        terms = {name: take(array) for name, array in given.items() if array is not None}
        return Batch(self.demand.rearranged(lambda array: array[index]), **terms)

    @property
    def has_target(self) -> np.ndarray:
        """Where a fill rate stands in for the shortage cost."""
        return ~np.isnan(self.fill_rate)

    @property
    def has_max_cover(self) -> np.ndarray:
        return np.isfinite(self.max_cover)

    @property
    def first_reachable(self) -> np.ndarray:
        """The first period in which an order can arrive, or the number of periods if none can."""
        if self.target_start is not None:
            return self.target_start
        review = np.where(self.can_review.any(axis=1), self.can_review.argmax(axis=1), self.periods)
        return np.minimum(review + self.lead_time, self.periods)

    def reachable_total(self, values: np.ndarray) -> np.ndarray:
        """By item, the sum of these values over the periods to which a target applies."""
        return values.sum(axis=1, where=np.arange(self.periods) >= self.first_reachable[:, None])

    def with_calendar(self, allowed: np.ndarray) -> "Batch":
        """With reviews only in the `allowed` periods, which does not excuse any from a target."""
        return replace(
            self,
            can_review=self.can_review & allowed,
            must_review=self.must_review & allowed,
            target_start=self.first_reachable,
        )

    @property
    def approximate(self) -> np.ndarray:
        """Where sales are lost with a lead time, so that one number cannot describe the stock."""
        return (self.backorder_fraction < 1) & (self.lead_time > 0)

    def present_value(self) -> "Batch":
        """The same problem with discounting folded into its costs, and none for an unset one."""
        batch = self
        if np.isnan(self.shortage_cost[:, 0]).any():
            batch = replace(batch, shortage_cost=np.nan_to_num(self.shortage_cost))
        if (self.discount == 1).all():
            return batch
        weight = self.discount[:, None] ** np.arange(self.periods)
        costs = {
            name: getattr(batch, name) * weight for name, term in TERMS.items() if term.by_period
        }
        salvage = self.salvage_value * self.discount**self.periods
        return replace(batch, salvage_value=salvage, discount=np.ones(len(self)), **costs)

    def due_in_time(self) -> np.ndarray:
        """Units of open orders that are due from each period until an order placed then arrives."""
        return self.open_orders + self.due_after() - self.due_after(self.lead_time)

    def due_after(self, wait: np.ndarray | int = 0) -> np.ndarray:
        """Units of open orders that are due more than `wait` periods after each period."""
        if not self.open_orders.any():
            return self.open_orders
        arrived = np.cumsum(self.open_orders, axis=1)
        dates = np.minimum(np.arange(self.periods) + np.reshape(wait, (-1, 1)), self.periods - 1)
        return arrived[:, -1:] - np.take_along_axis(arrived, dates, axis=1)
