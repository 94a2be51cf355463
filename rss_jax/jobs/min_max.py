"""Levels for an ERP, which holds one minimum and one maximum for each item."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rss_jax.engine.packing import from_user
from rss_jax.engine.survey import Survey
from rss_jax.inputs.catalogue import Catalogue
from rss_jax.inputs.terms import REORDER_WHEN
from rss_jax.jobs.partitions import RULES
from rss_jax.jobs.solve import Solved
from rss_jax.model.batch import Batch

_NEVER_REDUCED = 256  # Units of backlog, which a grid of single units always has room for.


def erp_levels(catalogue: Catalogue, solved: Solved, reorder_when: str) -> pa.Table:
    """The table of `--min-max`: a row for each solved item."""
    has_policy = [item not in solved.failures for item in catalogue.keys.ids]
    steps = catalogue.steps[has_policy] if catalogue.has_decimals else None
    return min_max(without_idle_levels(catalogue, solved.policies), reorder_when, steps)


def min_max(policies: pa.Table, reorder_when: str, steps: np.ndarray | None = None) -> pa.Table:
    """The levels of each item's first review, its period, and that of the review after it.

    Where quantities have decimals, `steps` has the least amount of each item in the policies.
    """
    items = policies["item"].combine_chunks().dictionary_encode()
    reviews = np.flatnonzero(policies["review"].to_numpy())
    owners, everyone = items.indices.to_numpy()[reviews], np.arange(len(items.dictionary))
    start, end = (np.searchsorted(owners, everyone, side) for side in ("left", "right"))
    first, second = (
        policies.take(pa.array(np.append(reviews, [0, 0])[start + k], mask=start + k >= end))
        for k in (0, 1)
    )
    low = first["reorder_level"]
    if steps is None:
        low = pc.add(low, REORDER_WHEN[reorder_when])
    else:
        low = pc.round(pc.add(low, pa.array(REORDER_WHEN[reorder_when] * steps)), 10)
    return pa.table(
        {
            "item": items.dictionary,
            "min": low,
            "max": first["order_up_to"],
            "first_review": first["period"],
            "next_review": second["period"],
        }
    )


def without_idle_levels(catalogue: Catalogue, policies: pa.Table) -> pa.Table:
    """The catalogue's policies, with empty levels at the reviews that never order.

    A policy says "never" by a reorder level that the stock cannot reach, which is no number to load
    into an ERP. A negative level that it can reach is a true one: it lets a backlog build up first.
    """
    first_rows = pc.index_in(catalogue.ids, policies["item"].combine_chunks())
    first_rows = first_rows.fill_null(-1).to_numpy()
    review, low, high = (policies[name].fill_null(0).to_numpy() for name in RULES)
    idle = np.zeros(len(policies), bool)
    for group in catalogue.groups:
        solved = np.flatnonzero(first_rows[group.items] >= 0)
        rows = first_rows[group.items[solved], None] + np.arange(group.problem.periods)
        # A level of zero or more is always within reach.
        doubtful = (low[rows] < 0).any(axis=1)
        if doubtful.any():
            rows, survey = rows[doubtful], _least_reach(Batch.of(group.problem)[solved[doubtful]])
            steps = catalogue.steps[group.items[solved[doubtful]], None]
            levels = [np.rint(level[rows] / steps).astype(np.int64) for level in (low, high)]
            idle[rows] = ~from_user(survey, (review[rows] == 1, levels[0], levels[1])).review
    for name in RULES[1:]:
        column = pc.if_else(pa.array(idle), None, policies[name])
        policies = policies.set_column(policies.column_names.index(name), name, column)
    return policies


def _least_reach(batch: Batch) -> Survey:
    """A survey whose floor is no lower than that of any solve, whatever costs and grid it tried."""
    # Unequal costs and double precision would look further into the tail of demand.
    ones = np.ones_like(batch.holding_cost)
    survey = Survey.of(replace(batch, holding_cost=ones, shortage_cost=ones), np.dtype(np.float32))
    # A reduced grid looks less far, so a large backlog counts only up to five standard deviations.
    kept = batch.backorder_fraction
    mean, variance = -np.minimum(batch.initial_stock, 0), np.zeros(len(batch))
    deepest = mean + _NEVER_REDUCED
    for period in range(batch.periods):
        mean = kept * (mean + survey.mean[:, period])
        variance = kept**2 * (variance + survey.variance[:, period])
        deepest = np.maximum(deepest, mean + 5 * np.sqrt(variance))
    return replace(survey, floor=np.maximum(survey.floor, -deepest.astype(np.int64)))
