"""The report's numbers: the policies of the result tables, evaluated period by period."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.inputs.catalogue import Catalogue
from rss_jax.jobs.partitions import RULES
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Evaluation
from rss_jax.model.policy import Policy
from rss_jax.model.solution import Status
from rss_jax.solver.evaluate import evaluate


class Outlook(NamedTuple):
    """The solved items of one group: their positions in the catalogue, and their period codes.

    Each item's quantities count its `steps` of the user's unit.
    """

    items: np.ndarray
    periods: np.ndarray
    batch: Batch
    policy: Policy
    evaluation: Evaluation
    steps: np.ndarray

    @property
    def closing(self) -> np.ndarray:
        """The expected stock, less the backlog that is carried on, at the close of each period."""
        backlog = self.batch.backorder_fraction[:, None] * self.evaluation.expected_shortage
        return self.evaluation.expected_stock - backlog

    @property
    def position(self) -> np.ndarray:
        """The expected position at the start of each period, before any order."""
        batch, ordered = self.batch, self.evaluation.expected_order
        carried = np.column_stack([batch.initial_stock, self.closing[:, :-1]])
        placed = np.cumsum(ordered, axis=1) - ordered
        since = np.maximum(np.arange(batch.periods) - batch.lead_time[:, None], 0)
        on_the_way = placed - np.take_along_axis(placed, since, axis=1)
        return carried + on_the_way + batch.due_in_time()


def statuses(summary: pa.Table) -> list[Status]:
    return [Status[name.upper()] for name in summary["status"].to_pylist()]


def column(summary: pa.Table, name: str) -> np.ndarray:
    """A numeric column of the summary, with NaN for its empty cells."""
    return summary[name].cast(pa.float64()).to_numpy()


def outlooks(catalogue: Catalogue, policies: pa.Table, summary: pa.Table) -> Iterator[Outlook]:
    """Both tables are in the catalogue's order, and `policies` has only the solved items.

    An item that could be solved but was too large to evaluate has no fill rate, and no outlook.
    """
    solved = np.array([status.ok for status in statuses(summary)])
    evaluated = ~np.isnan(column(summary, "fill_rate"))
    horizons = np.zeros(len(catalogue), int)
    for group in catalogue.groups:
        horizons[group.items] = group.periods.shape[1] * solved[group.items]
    starts = np.cumsum(horizons) - horizons
    rules = [policies[name].fill_null(0).to_numpy() for name in RULES]
    for group in catalogue.groups:
        if len(kept := np.flatnonzero(evaluated[group.items])):
            items, batch = group.items[kept], Batch.of(group.problem)[kept]
            rows = starts[items, None] + np.arange(batch.periods)
            steps, (review, *levels) = catalogue.steps[items], (rule[rows] for rule in rules)
            if catalogue.has_decimals:
                levels = [np.rint(level / steps[:, None]) for level in levels]
            policy = Policy(review, *levels)
            evaluation = evaluate(batch.problem(), policy)
            yield Outlook(items, group.periods[kept], batch, policy, evaluation, steps)
