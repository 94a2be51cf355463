"""The best policy and the best bound so far for each item of a batch."""

from dataclasses import dataclass, replace

import numpy as np

from rss_jax.engine.grids import Grids
from rss_jax.engine.packing import off_grid, on_grid, to_user
from rss_jax.engine.survey import Survey
from rss_jax.kernels.backward import Plan
from rss_jax.kernels.item import Rules
from rss_jax.kernels.proofs.relaxation import ROUNDINGS, Bound
from rss_jax.model.lots import smallest_order
from rss_jax.model.results import Results
from rss_jax.model.solution import Status, relative_gap


@dataclass(eq=False)
class Incumbents:
    """Rules are in the kernels' levels. Costs and bounds leave out `settled`."""

    survey: Survey
    grids: Grids
    settled: np.ndarray  # the cost of initial stock that is never touched
    rules: Rules
    cost: np.ndarray  # infinite without a policy
    bound: np.ndarray

    @classmethod
    def none(cls, survey: Survey, grids: Grids, settled: np.ndarray) -> "Incumbents":
        shape = survey.mean.shape
        rules = Rules(np.zeros(shape, bool), *np.zeros((2, *shape), np.int64))
        return cls(survey, grids, settled, rules, *np.full((len(survey), 2), [np.inf, -np.inf]).T)

    @property
    def solved(self) -> np.ndarray:
        return np.isfinite(self.cost)

    def gap(
        self, bound: np.ndarray | None = None, items: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        bound = self.bound if bound is None else bound
        cost, settled = self.cost[items], self.settled[items]
        return relative_gap(cost + settled, np.minimum(bound[items], cost) + settled)

    def policies(self, items: np.ndarray) -> Rules:
        return Rules(*(array[items] for array in self.rules))

    def snapshot(self) -> "Incumbents":
        """With the policies and costs as they are now."""
        return replace(self, rules=self.policies(np.arange(len(self.cost))), cost=self.cost.copy())

    def plan(self) -> Plan:
        """The policies as kernel input."""
        cost = np.where(self.solved, self.cost, 0).astype(self.survey.dtype)
        return Plan(on_grid(self.rules, self.grids.lowest), cost)  # type: ignore[arg-type]

    def offer(
        self, items: np.ndarray, grids: Grids, plan: Plan, valid: np.ndarray | bool = True
    ) -> None:
        """Keep each valid plan that is cheaper."""
        self.keep(items, off_grid(plan.rules, grids.lowest), np.where(valid, plan.cost, np.inf))

    def keep(self, items: np.ndarray, rules: Rules, cost: np.ndarray) -> None:
        """Keep each policy, in the kernels' levels, that is cheaper."""
        better = cost < self.cost[items]
        self.cost[items[better]] = cost[better]
        for mine, theirs in zip(self.rules, rules, strict=True):
            mine[items[better]] = theirs[better]

    def hold(self, items: np.ndarray, lowest: np.ndarray) -> None:
        """Make these items' grids reach down this far, and up to where their orders end."""
        highest = (
            self.rules.order_up_to[items].max(axis=1) + smallest_order(self.survey.batch)[items]
        )
        self.grids.lowest[items] = np.minimum(self.grids.lowest[items], lowest)
        self.grids.top[items] = np.maximum(self.grids.top[items], highest)

    def proven(self, items: np.ndarray, grids: Grids, bound: Bound) -> np.ndarray:
        """A kernel's bound less the allowances of docs/bounds.md that the kernel does not make."""
        part = self.survey[items]
        batch, eps = part.batch, np.finfo(part.dtype).eps
        start, bases = (np.asarray(array, float) for array in bound)
        value = start + bases.sum(axis=1)
        step = eps / 2 * (ROUNDINGS + part.windows(grids.levels)[1].max(axis=1))
        lead = np.minimum(batch.lead_time, batch.periods)
        # No run costs less than the refund for all the stock that it is given.
        least = -batch.salvage_value * (np.maximum(batch.initial_stock, 0) + part.supply)
        value -= step * lead * np.abs(value) + 4 * eps * np.abs(start)
        return least + (1 - part.left_out) * np.maximum(value - least, 0)

    def tighten(self, items: np.ndarray, grids: Grids, bound: Bound) -> None:
        self.bound[items] = np.fmax(self.bound[items], self.proven(items, grids, bound))

    def results(self, tolerance: float) -> Results:
        solved = self.solved
        results = Results.unsolved(*self.rules.review.shape)
        rules, everyone = to_user(self.survey, self.rules), np.arange(len(solved))
        results.put_policies(everyone, rules, self.cost + self.settled, Status.SOLVED)
        # A bound may pass the cost by the rounding in that cost. Beyond that, it is not trusted.
        believable = self.bound <= self.cost + 2e-5 * np.abs(self.cost + self.settled)
        bounded = solved & np.isfinite(self.bound) & believable
        results.lower_bound[bounded] = (np.minimum(self.bound, self.cost) + self.settled)[bounded]
        results.status[bounded & (self.gap() <= tolerance)] = Status.OPTIMAL
        return results
