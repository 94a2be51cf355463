"""The rolling horizon: on each date forecast, decide where a review is due, and play the sales."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from rss_jax.backtesting import rules
from rss_jax.backtesting.ledger import Ledger
from rss_jax.backtesting.results import Replay
from rss_jax.backtesting.rules import Decision, Due
from rss_jax.backtesting.settings import PLANNED, Settings
from rss_jax.backtesting.suppliers import Sourcing
from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.solver.steering import aim

ForecastGroup = tuple[np.ndarray, Demand, np.ndarray]

Forecasts = Callable[[int], Iterable[ForecastGroup]]
"""For a replayed date, counted from 0: groups of items, each with its demand from that date on and
its level errors."""


def replay(
    terms: Batch,
    sales: np.ndarray,
    forecasts: Forecasts,
    settings: Settings,
    progress: Callable[[int], object],
    sourcing: Sourcing | None,
    steps: np.ndarray,
) -> dict[str, Replay]:
    """Play every rule. `terms` and `sales` cover the replayed periods, in each item's `steps`.

    An item is left alone where its sales are NaN. The demand of `terms` is not used. Their level
    error replaces the forecast's, even if it is 0, and is NaN where the user gave none.
    """
    ledgers = {name: Ledger(terms, sales, settings.horizon) for name in settings.rules}
    planner = _Planner(settings, sourcing, np.full(len(terms), settings.interval or 0))
    rng = np.random.default_rng(0)
    with reusing_shapes():
        for date in range(terms.periods):
            made = list(forecasts(date))
            for name, ledger in ledgers.items():
                deciding = ledger.deciding(date)
                if sourcing and name == "rss":
                    able = terms.can_review[:, date] & ledger.playing(date)
                    deciding |= sourcing.with_fellows(deciding) & able
                if due := list(_due(ledger, date, made, deciding)):
                    decisions = planner.decide(name, date, due, ledger.service_debt(date, steps))
                    for (items, _), decision in zip(due, decisions, strict=True):
                        ledger.place(date, items, decision)
            luck = rng.random(len(terms))
            for ledger in ledgers.values():
                ledger.play(date, luck)
            progress(1)
    return {
        name: ledger.replay(sourcing.shares(ledger.order) if sourcing else 0)
        for name, ledger in ledgers.items()
    }


def _due(
    ledger: Ledger, date: int, made: list[ForecastGroup], deciding: np.ndarray
) -> Iterator[Due]:
    """The items that are `deciding`, in the groups of the forecast that was `made` on this date."""
    for items, demand, level_error in made:
        if len(among := np.flatnonzero(deciding[items])):
            part = demand.rearranged(itemgetter(among))
            yield Due(items[among], ledger.ahead(date, items[among], part, level_error[among]))


def _steered(due: Due, service_debt: float) -> Due:
    return Due(due.items, replace(due.ahead, fill_rate=aim(due.ahead, service_debt)))


class _Planner(NamedTuple):
    """Applies each rule, by its name, to the items that are due."""

    settings: Settings
    sourcing: Sourcing | None
    intervals: np.ndarray  # by item, and 0 until its first date

    def decide(self, rule: str, date: int, due: list[Due], service_debt: float) -> list[Decision]:
        settings, sourcing = self.settings, self.sourcing
        if rule in PLANNED and settings.steer:
            due = [_steered(each, service_debt) for each in due]
        if sourcing and rule == "rss":
            return sourcing.together(due, settings.method)
        if rule == "interval":
            decisions = list(self._at_intervals(date, due))
        else:
            aheads = [sourcing.alone(*each) if sourcing else each.ahead for each in due]
            if rule == "eoq":
                decisions = [rules.reorder_point(each, settings.service_level) for each in aheads]
            else:
                decisions = [rules.resolved(each, settings.method) for each in aheads]
        return sourcing.held_back(due, decisions) if sourcing else decisions

    def _at_intervals(self, date: int, due: list[Due]) -> Iterator[Decision]:
        if self.sourcing:
            waits = self.sourcing.waits(date, due, self.intervals)
        else:
            for items, ahead in due:
                kept = self.intervals[items]
                self.intervals[items] = np.where(kept > 0, kept, rules.economic_interval(ahead))
            waits = self.intervals
        for items, ahead in due:
            yield rules.fixed_interval(ahead, waits[items], self.settings.service_level)
