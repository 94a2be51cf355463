"""The likely course of one item's stock and position, by simulation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.model.batch import Batch
from rss_jax.model.demand.level.given import draw_runs
from rss_jax.reference.warehouse import Warehouse
from rss_jax.report.subject import Subject

RUNS = 4000
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


class Bands(NamedTuple):
    """Quantiles at `LEVELS`, on the first axis. Then come the period and the moment in it."""

    demand: np.ndarray
    stock: np.ndarray  # less the backlog: before deliveries, after them, and at the close
    position: np.ndarray  # before ordering, after ordering, and at the close


def bands(subject: Subject) -> Bands:
    item, rng = subject.batch[0], np.random.default_rng(0)
    review, low, high = (rule[0] for rule in subject.rules)
    warehouse = Warehouse(item, RUNS, rng.spawn(1)[0])
    periods = []
    for t, demand in enumerate(_demands(item, rng)):
        carried, before = warehouse.stock, warehouse.position
        flows = warehouse.play(review[t], low[t], high[t], demand)
        opening, closing = flows.stock - flows.shortage + demand, warehouse.stock
        after = before + flows.ordered
        moments = (demand, carried, opening, closing, before, after, after - (opening - closing))
        periods.append(np.quantile(moments, LEVELS, axis=1, method="inverted_cdf"))
    quantiles = np.stack(periods, axis=1)
    return Bands(quantiles[..., 0], quantiles[..., 1:4], quantiles[..., 4:])


def _demands(item: Batch, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Each period's demand on every run."""
    if item.level_error:
        yield from draw_runs(item.demand, float(item.level_error), rng, RUNS).T.astype(float)
        return
    for t in range(item.periods):
        yield item.demand.cells(slice(t, t + 1)).draw(rng, RUNS)[:, 0].astype(float)
