"""The rolling horizon: on each date forecast, decide where a review is due, and play the sales."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from rss_jax.backtesting import rules
from rss_jax.backtesting.ledger import Ledger
from rss_jax.backtesting.results import Replay
from rss_jax.backtesting.settings import Settings
from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.steering import steered

Forecasts = Callable[[int], Iterable[tuple[np.ndarray, Demand, np.ndarray]]]
"""For a replayed date, counted from 0: groups of items, each with its demand from that date on and
its level errors. A level error among the terms comes before these."""


def replay(
    terms: Batch,
    sales: np.ndarray,
    forecasts: Forecasts,
    settings: Settings,
    progress: Callable[[int], object],
) -> dict[str, Replay]:
    """`terms` and `sales` cover the replayed periods. An item is left alone where sales are NaN."""
    ledgers = {name: Ledger(terms, settings.horizon) for name in settings.rules}
    intervals = np.full(len(terms), settings.interval or 0)
    rng = np.random.default_rng(0)

    def decide(name: str, date: int, items: np.ndarray, ahead: Batch) -> rules.Decision:
        if name == "rss":
            aim = steered(
                ahead.fill_rate, ledgers[name].service_debt(date) if settings.steer else 0
            )
            return rules.resolved(replace(ahead, fill_rate=aim), settings.method)
        if name == "eoq":
            return rules.reorder_point(ahead, settings.service_level)
        kept = intervals[items]
        intervals[items] = np.where(kept > 0, kept, rules.economic_interval(ahead))
        return rules.fixed_interval(ahead, intervals[items], settings.service_level)

    with reusing_shapes():
        for date, sold in enumerate(sales.T):
            due = {name: each.deciding(date) & ~np.isnan(sold) for name, each in ledgers.items()}
            for items, demand, level_error in forecasts(date):
                for name, ledger in ledgers.items():
                    if len(among := np.flatnonzero(due[name][items])):
                        part = demand.rearranged(lambda array, among=among: array[among])  # type: ignore[misc]
                        ahead = ledger.ahead(date, items[among], part, level_error[among])
                        ledger.place(date, items[among], decide(name, date, items[among], ahead))
            luck = rng.random(len(terms))
            for ledger in ledgers.values():
                ledger.play(date, sold, luck)
            progress(1)
    return {name: ledger.replay(sales) for name, ledger in ledgers.items()}
