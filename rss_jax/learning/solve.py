"""The heuristic on a fixed grid, and its cost as a differentiable function of the problem."""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from rss_jax.kernels import backward
from rss_jax.kernels.backward import CutOff
from rss_jax.kernels.item import Item, Rules, indices
from rss_jax.learning.frozen import by_rule, cost_to_go
from rss_jax.learning.grid import Grid
from rss_jax.learning.items import Packed, delayed, each_item, pack, require_grid
from rss_jax.learning.validity import accepted
from rss_jax.model.policy import Policy
from rss_jax.model.problem import Problem
from rss_jax.model.solution import Solution, Status

NEVER = -(10**9)
"""The reorder level of a review at which no backlog is worth an order."""


@dataclass(frozen=True, eq=False, repr=False)
class GridSolution(Solution):
    """A `Solution` that is a pytree. `status` holds the members of `Status` as integers."""

    @property
    def gap(self) -> Any:
        return self.lower_bound  # NaN, as the heuristic has no bound.


jax.tree_util.register_dataclass(
    GridSolution, [field.name for field in fields(Solution) if field.name != "method"], ["method"]
)


class Solved(NamedTuple):
    """One item's policy. `item` is what the kernels saw: it has no lead time."""

    packed: Packed
    item: Item
    fixed_cost: jax.Array
    rules: Rules
    cut_off: CutOff

    def limits(self, floor: jax.Array) -> CutOff:
        """The limits that matter, if the level never falls below this floor."""
        return self.cut_off._replace(bottom=self.cut_off.bottom & (floor < self.item.lowest))

    def fits(self, floor: jax.Array) -> jax.Array:
        touched = jnp.stack(self.limits(floor)).any()
        return self.packed.terms_fit & self.packed.demand_fits & ~touched


class Shortfall(NamedTuple):
    """By item, what `fit_grid` has to enlarge."""

    limits: CutOff
    terms: jax.Array
    demand: jax.Array


def solve_on_grid(problem: Problem, grid: Grid) -> Solution:
    """`solve(problem, "heuristic")` under `jit`, `vmap` or `grad`, on a grid from `fit_grid`.

    An item that does not fit the grid has the status `OFF_GRID`, and one with a traced value that
    is not valid has `INVALID`. Either has a NaN cost and a policy without reviews.
    """
    require_grid(grid)
    answer, _ = solve_with_shortfall(accepted(problem), grid)
    # Made outside the compiled function, where `jax_debug_nans` would take them for faults.
    unknown = np.full(problem.batch_shape, np.nan, answer["expected_cost"].dtype)
    return GridSolution(
        **answer,
        stops_early=np.zeros(problem.batch_shape, bool),
        lower_bound=unknown,
        shortage_cost=unknown,
        fill_rate=unknown,
        reachable_fill_rate=unknown,
        method="heuristic",
    )


def optimal_cost(problem: Problem, grid: Grid) -> jax.Array:
    """The expected cost of each item's policy, differentiable in the demand and the costs.

    It is NaN, and so is its gradient, for an item that `solve_on_grid` cannot solve.
    """
    return solve_on_grid(problem, grid).expected_cost


@jax.jit
def solve_with_shortfall(problem: Problem, grid: Grid) -> tuple[dict[str, Any], Shortfall]:
    return each_item(partial(_solution, grid=grid), problem)


def solved(problem: Problem, grid: Grid) -> Solved:
    packed = pack(problem, grid)
    item, fixed_cost = delayed(packed.item, grid)
    rows = min(grid.rows, item.horizon + 1)
    plan, cut_off = backward.heuristic(lax.stop_gradient(item), grid.levels, rows)
    top = cut_off.top & (grid.lowest + grid.levels - 1 < packed.enough)
    return Solved(packed, item, fixed_cost, plan.rules, cut_off._replace(top=top))


def or_nan(value: jax.Array, good: jax.Array) -> jax.Array:
    """A product and not a choice, so that the gradient is not a plausible zero."""
    return value * jnp.where(good, 1, jnp.nan).astype(value.dtype)


def _solution(problem: Any, grid: Grid) -> tuple[dict[str, Any], Shortfall]:
    found = solved(problem, grid)
    packed, rules = found.packed, found.rules
    cost = cost_to_go(found.item, grid.levels, rules, by_rule, rules)[0] + found.fixed_cost
    fits = found.fits(packed.floor) & jnp.isfinite(cost)
    good = packed.valid & fits
    status = jnp.where(fits, int(Status.SOLVED), int(Status.OFF_GRID))
    status = jnp.where(packed.valid, status, int(Status.INVALID)).astype(jnp.int32)

    # A kernel's level counts every open order, and a position only those that are due in time.
    item = packed.item
    due = jnp.minimum(indices(item.horizon) + item.lead_time, item.horizon - 1)
    shift = grid.lowest - item.periods.pending[due]
    review = rules.review & good
    unreached = jnp.maximum(packed.floor, NEVER).astype(jnp.int32) - 1 + shift - grid.lowest
    never = jnp.where(problem.backorder_fraction < 1, unreached, NEVER)
    reorder_level = jnp.where(rules.reorder < 0, never, rules.reorder + shift)
    wanted = (rules.order_up_to[0] - item.start).astype(cost.dtype) + item.start_depth
    order_now = jnp.where(review[0] & (item.start <= rules.reorder[0]), wanted, 0)
    answer = {
        "policy": Policy(review, reorder_level, rules.order_up_to + shift),
        "expected_cost": or_nan(cost, good),
        "status": status,
        "order_now": order_now,
    }
    return answer, Shortfall(found.limits(packed.floor), ~packed.terms_fit, ~packed.demand_fits)
