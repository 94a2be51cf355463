"""The rolling horizon: on each date forecast, decide where a review is due, and play the sales."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from rss_jax.backtesting import rules
from rss_jax.backtesting.ledger import Ledger
from rss_jax.backtesting.results import Replay
from rss_jax.model.batch import Batch
from rss_jax.model.checks import InputError, count, require
from rss_jax.model.demand import Demand
from rss_jax.model.options import Options
from rss_jax.solver.shapes import reusing_shapes

Forecasts = Callable[[int], Iterable[tuple[np.ndarray, Demand]]]
"""For a replayed date, counted from 0: groups of items, each with its demand from that date on."""


@dataclass(frozen=True)
class Settings:
    """The options of `backtest`, checked."""

    rules: Sequence[str]
    horizon: int
    method: str
    service_level: float | None
    interval: int | None

    def __post_init__(self) -> None:
        names, level = self.rules, self.service_level
        listed = isinstance(names, Sequence) and not isinstance(names, str) and len(names)
        if not listed or not all(name in rules.RULES for name in names):
            raise InputError(f"rules must list some of {', '.join(rules.RULES)}, but is {names!r}")
        count("horizon", self.horizon, 2)
        if self.method == "bnb":
            raise InputError("method 'bnb' cannot keep to a planned review; use 'optimal'")
        Options.checked(self.method)
        if level is not None and not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"service_level must be above 0 and below 1, but is {level!r}")
        if level is not None and set(names) == {"rss"}:
            raise InputError("service_level applies only to the rules 'eoq' and 'interval'")
        if self.interval is not None:
            count("interval", self.interval, 1)
            if "interval" not in names:
                raise InputError("interval applies only to the rule 'interval'")

    def require_terms(self, terms: Batch, shape: tuple[int, ...]) -> None:
        """Raise unless items with these terms, in a batch of this shape, can be replayed."""
        target, lead_time = terms.fill_rate.reshape(shape), terms.lead_time.reshape(shape)
        rule = "must be left out of a backtest, which scores shortages by their cost"
        require("fill_rate", target, np.isnan(target), rule, len(shape))
        longest = self.horizon - max(self.interval or 0, 2)
        if longest < 0:
            raise InputError(f"horizon must be at least the interval, but is {self.horizon}")
        rule = f"must be at most {longest} unless the horizon of {self.horizon} is raised"
        require("lead_time", lead_time, lead_time <= longest, rule, len(shape))


def gaps(sales: np.ndarray, start: int) -> np.ndarray:
    """Where a replayed period has no figure, though earlier and later ones have."""
    known = ~np.isnan(sales)
    begun = np.logical_or.accumulate(known, axis=-1)
    goes_on = np.logical_or.accumulate(known[..., ::-1], axis=-1)[..., ::-1]
    return ~known & begun & goes_on & (np.arange(sales.shape[-1]) >= start)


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

    def decide(name: str, items: np.ndarray, ahead: Batch) -> rules.Decision:
        if name == "rss":
            return rules.resolved(ahead, settings.method)
        if name == "eoq":
            return rules.reorder_point(ahead, settings.service_level)
        kept = intervals[items]
        intervals[items] = np.where(kept > 0, kept, rules.economic_interval(ahead))
        return rules.fixed_interval(ahead, intervals[items], settings.service_level)

    with reusing_shapes():
        for date, sold in enumerate(sales.T):
            due = {name: each.deciding(date) & ~np.isnan(sold) for name, each in ledgers.items()}
            for items, demand in forecasts(date):
                for name, ledger in ledgers.items():
                    if len(among := np.flatnonzero(due[name][items])):
                        part = demand.rearranged(lambda array, among=among: array[among])  # type: ignore[misc]
                        ahead = ledger.ahead(date, items[among], part)
                        ledger.place(date, items[among], decide(name, items[among], ahead))
            luck = rng.random(len(terms))
            for ledger in ledgers.values():
                ledger.play(date, sold, luck)
            progress(1)
    return {name: ledger.replay(sales) for name, ledger in ledgers.items()}
