"""A backtest from tables to tables."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.backtesting.results import Backtest, Replay
from rss_jax.backtesting.rolling import ForecastGroup, Forecasts, replay
from rss_jax.backtesting.settings import Settings
from rss_jax.backtesting.suppliers import Sourcing
from rss_jax.forecasting.forecast import Forecast
from rss_jax.inputs.catalogue import Catalogue, Group
from rss_jax.inputs.sales.replay import Replayed, mark_replay
from rss_jax.inputs.steps import demand_in_steps, in_units
from rss_jax.jobs.forecaster import Forecaster
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import COST_PARTS
from rss_jax.model.solution import Status


class Outcome(NamedTuple):
    """`items` says which of the catalogue's items each row of the result is, and of `sold`.

    Quantities are in the user's unit.
    """

    plan: Replayed
    items: np.ndarray
    result: Backtest
    sold: np.ndarray

    def summary(self) -> pa.Table:
        """A row for every item and rule, replayed or not."""
        catalogue, rules = self.plan.catalogue, list(self.result)
        owner = np.repeat(np.arange(len(catalogue)), len(rules))
        columns = {"item": catalogue.ids.take(owner), "rule": rules * len(catalogue)}

        def figures(name: str) -> pa.Array:
            values = np.full((len(catalogue), len(rules)), np.nan)
            values[self.items] = np.transpose([getattr(r, name) for r in self.result.values()])
            return pa.array(values.ravel().round(9), from_pandas=True)

        for name in ("total_cost", *COST_PARTS, "demand", "fill_rate"):
            columns[name] = figures(name)
        if (promised := figures("promised_fill_rate")).null_count < len(promised):
            columns["promised_fill_rate"] = promised
        messages = pa.array([catalogue.findings.message(item) for item in range(len(catalogue))])
        columns["message"] = messages.take(owner)
        return pa.table(columns | {"operating_cost": figures("operating_cost")})

    def ledger(self) -> pa.Table:
        """A row for each replayed item, rule and period."""
        sales, start, catalogue = self.plan
        sold, replays = self.sold, list(self.result.values())
        shown = ~np.isnan(np.stack([sold + each.cost for each in replays], axis=1))
        item, rule, date = np.nonzero(shown)
        kind = float if catalogue.has_decimals else np.int64
        columns = {
            "item": catalogue.ids.take(self.items[item]),
            "rule": pa.array(list(self.result)).take(rule),
            "period": pa.array(sales.periods).take(start + date),
            "sales": sold[item, date].astype(kind),
        }
        for name in ("review", "order", "stock", "shortage", "cost"):
            values = np.stack([getattr(each, name) for each in replays], axis=1)[shown]
            whole = name == "review" or (name != "cost" and not catalogue.has_decimals)
            columns[name] = values.astype(np.int64) if whole else values.astype(float).round(9)
        return pa.table(columns)


def screened(plan: Replayed, settings: Settings) -> Replayed:
    """Without the items that cannot be replayed. Raises if that leaves none."""
    catalogue = plan.catalogue.screened(
        lambda group: settings.require_terms(Batch.of(group.problem), (len(group.items),))
    )
    return plan._replace(catalogue=catalogue)


def replay_tables(
    plan: Replayed,
    forecaster: Forecaster,
    settings: Settings,
    progress: Callable[[int], object],
) -> Outcome:
    """Replay the items that have not failed, and add what that finds to their messages."""
    sales, start, catalogue = plan
    (group,) = catalogue.groups  # All have the same periods, and no demand of their own.
    items, terms, steps = group.items, Batch.of(group.problem), catalogue.steps[group.items]
    stated = np.where(catalogue.has_level_error[items], terms.level_error, np.nan)
    terms = replace(terms, level_error=stated)
    forecasts = _in_steps(_forecasts(forecaster, items, start, settings.horizon), steps)
    sold = _sales_in_steps(sales.values[items, start:], steps)
    sourcing = _sourcing(catalogue, group)
    replays = replay(terms, sold, forecasts, settings, progress, sourcing, steps)
    for each in replays.values():
        mark_replay(catalogue, items, terms, sold, each)
    result = Backtest({rule: _in_units(each, steps) for rule, each in replays.items()})
    for each in result.values():
        for item in items[np.isnan(each.total_cost)].tolist():
            catalogue.findings.failures[item] = Status.TOO_LARGE.message
    return Outcome(plan, items, result, in_units(sold, steps))


def _sourcing(catalogue: Catalogue, group: Group) -> Sourcing | None:
    if (buying := catalogue.purchasing) is None:
        return None
    return Sourcing(buying.of_item[group.items], buying.terms, catalogue.other_prices(group))


def _sales_in_steps(sales: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Whole steps, with what one period's rounding leaves over carried on to the next."""
    so_far = np.rint(np.nancumsum(sales, axis=1) / steps[:, None])
    return np.where(np.isnan(sales), np.nan, np.diff(so_far, axis=1, prepend=0))


def _in_steps(forecasts: Forecasts, steps: np.ndarray) -> Forecasts:
    """The same forecasts, with the items that have decimals apart and counted in their steps."""

    def as_of(date: int) -> Iterator[ForecastGroup]:
        for items, demand, level_error in forecasts(date):
            for own in map(np.flatnonzero, (steps[items] == 1, steps[items] != 1)):
                if len(own):
                    part, step = demand.rearranged(itemgetter(own)), steps[items[own]]
                    part = part if (step == 1).all() else demand_in_steps(part, step)
                    yield items[own], part, level_error[own]

    return as_of


def _in_units(replayed: Replay, steps: np.ndarray) -> Replay:
    if (steps == 1).all():
        return replayed
    names = ("order", "stock", "shortage", "demand")
    return replace(replayed, **{name: in_units(getattr(replayed, name), steps) for name in names})


def _forecasts(forecaster: Forecaster, items: np.ndarray, start: int, horizon: int) -> Forecasts:
    """For these items: a user's forecast that has a spread, and else one with measured errors.

    An override needs measured errors too. Items that are not replayed still have their part in
    the catalogue's pattern and errors.
    """
    among = np.full(len(forecaster.sales.values), -1)
    among[items] = np.arange(len(items))

    def as_of(date: int) -> Iterator[ForecastGroup]:
        measuring = among >= 0
        for vintage in forecaster.own.latest(start + date) if forecaster.own else ():
            kept = measuring[vintage.items] & ~vintage.bare & ~forecaster.overridden[vintage.items]
            if kept.any():
                own = vintage.of(kept)
                measuring[own.items] = False
                demand = own.repeated(start + date, horizon)
                yield among[own.items], demand, np.nan_to_num(own.level_error)
        if measuring.any():
            made = forecaster.made_on(start + date, horizon)
            chosen = Forecast(*(each[measuring] for each in made))
            for group, demand in chosen.demands():
                yield among[measuring][group], demand, chosen.level_error[group]

    return as_of
