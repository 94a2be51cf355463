"""The one entry point to every method."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.checks import require
from rss_jax.model.options import Options
from rss_jax.model.problem import Problem
from rss_jax.model.purchasing import Lines
from rss_jax.model.results import Results
from rss_jax.model.solution import STOPS_EARLY, Solution, about, warn_of_failures
from rss_jax.model.suppliers import Suppliers, SupplierTerms, checked_amount
from rss_jax.model.targets import target_notes
from rss_jax.reference.inventory import require_plain_terms
from rss_jax.solver.early_stop import stops_early
from rss_jax.solver.evaluate import evaluated
from rss_jax.solver.prices import restated
from rss_jax.solver.routes import solve_batch
from rss_jax.solver.suppliers.budget import keep_to_budget
from rss_jax.solver.suppliers.requirements import checked_suppliers
from rss_jax.solver.suppliers.summary import supplier_results
from rss_jax.solver.suppliers.together import solve_together
from rss_jax.solver.todays_level import solve_alone


def solve(
    problem: Problem,
    method: str = Options.method,
    *,
    tolerance: float | None = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[int], object] | None = None,
    suppliers: Suppliers | None = None,
    budget: float | None = None,
) -> Solution:
    """Find an (R,s,S) policy for each item. docs/methods.md compares the methods.

    `tolerance` is the gap that counts as optimal (1e-4 unless given). `time_limit` is in seconds
    for the whole call, and `memory_limit` in bytes for one item's search. `progress` is called
    as the work goes on, with whole numbers that add up to the count of items.

    With `suppliers`, the items of each share a calendar, an order cost and a minimum. `budget` is
    the most that today's orders may be worth together. docs/suppliers.md describes both.

    An item that cannot be solved has a NaN cost and a status that is not `ok`, and raises a
    warning; the others are solved all the same.
    """
    options = Options.checked(method, tolerance, time_limit, progress, memory_limit)
    batch = Batch.of(problem)
    shape = problem.batch_shape
    purchasing: dict[str, Any] = {}
    if suppliers is None and budget is None:
        results = solve_flat(batch, shape, options)
    else:
        budget = None if budget is None else checked_amount("budget", budget)
        given = Suppliers(None) if suppliers is None else suppliers
        supplier, terms = checked_suppliers(given, batch, shape, budget)
        results, purchasing = _with_suppliers(batch, shape, supplier, terms, budget, options)
    warn_of_failures(results.status, shape)
    if len(early := np.flatnonzero(results.stops_early)):
        warnings.warn(about(early, shape) + STOPS_EARLY, stacklevel=2)
    solution = results.solution(lots.order_now(batch, *results.rules), shape, method)
    notes = target_notes(batch, results.fill_rate, results.reachable_fill_rate)
    return replace(
        solution,
        target_note=notes.reshape(shape)[()],
        operating_cost=_operating_cost(batch, results).reshape(shape)[()],
        **purchasing,
    )


def _operating_cost(batch: Batch, results: Results) -> np.ndarray:
    """Without prices it is the expected cost, and needs no evaluation."""
    cost = results.expected_cost.copy()
    priced = np.flatnonzero(results.ok & (batch.unit_cost.any(axis=1) | (batch.salvage_value > 0)))
    with reusing_shapes():
        cost[priced] = evaluated(batch, results, priced)["operating_cost"]
    return cost


def _with_suppliers(
    batch: Batch,
    shape: tuple[int, ...],
    supplier: np.ndarray,
    terms: SupplierTerms,
    budget: float | None,
    options: Options,
) -> tuple[Results, dict[str, Any]]:
    """The results, and the fields of the solution that only suppliers or a budget fill."""
    lines = [Lines(batch, supplier)]
    plans = solve_together(lines, terms, options)
    if budget is not None:
        plans = keep_to_budget(lines, plans, terms, budget, options)
    return plans[0].results, {
        "suppliers": supplier_results(lines, plans, terms) if terms.names else None,
        "adjustment": plans[0].adjustment.reshape(shape)[()],
        "adjustment_cost": plans[0].adjustment_cost.reshape(shape)[()],
    }


def solve_flat(batch: Batch, shape: tuple[int, ...], options: Options) -> Results:
    """`solve` for a flat batch, whose errors name the items by this shape."""
    if options.method == "bnb":
        require_papers_model(batch, shape)
    with reusing_shapes():
        results = solve_alone(batch, options)
        again = partial(solve_batch, options=Options("heuristic"))
        results.stops_early[:] = stops_early(batch, results, again)
    return results


def require_papers_model(batch: Batch, shape: tuple[int, ...]) -> None:
    rule = "must be left out for method 'bnb', which cannot honour it (method 'optimal' can)"
    require_plain_terms(batch, shape, rule)
    rule = "must be left out for method 'bnb' where a lost sale costs less than the unit"
    refunded = restated(batch)[0].salvage_value.reshape(shape) > 0
    require("ongoing", batch.ongoing.reshape(shape), ~refunded, rule, len(shape))
