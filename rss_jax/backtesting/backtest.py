"""`backtest`: its arguments, and what its forecast is allowed to see."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rss_jax.backtesting.results import Backtest, Replay
from rss_jax.backtesting.rolling import ForecastGroup, Forecasts, replay
from rss_jax.backtesting.settings import HORIZON, RULES, Settings, gaps
from rss_jax.backtesting.suppliers import Sourcing
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, figure
from rss_jax.forecasting.forecast import forecast as from_sales
from rss_jax.forecasting.outliers import periods_beyond_belief
from rss_jax.model.batch import Batch
from rss_jax.model.checks import count, fits, numbers, require, require_range, require_whole
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import Poisson
from rss_jax.model.options import Options
from rss_jax.model.problem import TERMS, Problem
from rss_jax.model.solution import Status, warn_of_failures
from rss_jax.model.suppliers import Suppliers
from rss_jax.solver.suppliers.requirements import checked_suppliers

ForecastFunction = Callable[[np.ndarray, int], Demand | tuple[Demand, ArrayLike]]


def backtest(
    sales: ArrayLike,
    start: int,
    forecast: ForecastFunction | None = None,
    *,
    horizon: int = HORIZON,
    season: int | None = None,
    in_stock: ArrayLike | None = None,
    rules: Sequence[str] = RULES,
    method: str = Options.method,
    service_level: float | None = None,
    interval: int | None = None,
    progress: Callable[[int], object] | None = None,
    steer: bool = True,
    suppliers: Suppliers | None = None,
    **terms: Any,
) -> Backtest:
    """Replay `sales[..., start:]` against re-solved (R,s,S) policies and against the usual rules.

    `sales` has shape `(periods,)` or `(items, periods)`, with NaN before an item was on sale and
    after it ceased to be. `terms` are the arguments of `Problem` for the replayed periods.

    On each date `forecast(history, horizon)` gets the sales before that date, NaN where `in_stock`
    is false, and returns the demand of the next `horizon` periods, or a pair of that and the level
    error. The default is `rss-jax forecast`'s, with a season of `season` periods if that is given.
    A `level_error` among the terms replaces the forecast's, and 0 turns it off.
    With `steer`, each plan's `fill_rate` is `steered` by what has been delivered so far.

    The rules are "rss", "eoq" (safety stock with the economic order quantity) and "interval" (order
    up to a level every `interval` periods). The last two take their `service_level` and `interval`
    from the costs unless given. `progress` is called with 1 after each date. See docs/backtest.md.

    With `suppliers`, "rss" plans each one's items together and "interval" gives them one interval.
    A further rule, "alone", plans each item as if it paid the whole of its supplier's order cost.
    """
    settings = Settings(
        rules, horizon, method, service_level, interval, steer, suppliers is not None
    )
    progress = Options.checked(method, progress=progress).progress
    sold = _checked_sales(sales, start)
    shape, seen = sold.shape[:-1], np.where(_checked_in_stock(in_stock, sold), sold, np.nan)
    forecasts = _forecasts(forecast, seen, start, horizon, season)
    batch = Batch.of(_problem(sold[..., start:].shape, terms))
    settings.require_terms(batch, shape)
    sourcing = None if suppliers is None else Sourcing(*checked_suppliers(suppliers, batch, shape))
    if "level_error" not in terms:
        batch = replace(batch, level_error=np.full(len(batch), np.nan))
    replayed, steps = np.atleast_2d(sold)[:, start:], np.ones(len(batch))
    replays = replay(batch, replayed, forecasts, settings, progress, sourcing, steps)
    failed = np.isnan([each.total_cost for each in replays.values()]).any(axis=0)
    warn_of_failures(np.where(failed, Status.TOO_LARGE, Status.SOLVED), shape)
    if not shape:
        replays = {
            name: Replay(**{field: values[0] for field, values in vars(each).items()})
            for name, each in replays.items()
        }
    return Backtest(replays)


def _forecasts(
    forecast: ForecastFunction | None,
    seen: np.ndarray,
    start: int,
    horizon: int,
    season: int | None,
) -> Forecasts:
    if forecast is None:
        season = None if season is None else count("season", season, 1)
        return _built_in(np.atleast_2d(seen), start, horizon, season)
    if not callable(forecast):
        raise InputError(
            "forecast must be a function of the history and the horizon, "
            f"but is of type {type(forecast).__name__}"
        )
    if season is not None:
        raise InputError("season applies only to the default forecast")
    return _from_function(forecast, seen, start, horizon)


def _built_in(seen: np.ndarray, start: int, horizon: int, season: int | None) -> Forecasts:
    """What `rss-jax forecast` would have written on each date."""
    if len(slips := np.argwhere(periods_beyond_belief(seen))):
        item, period = slips[0]
        warnings.warn(
            f"Far beyond belief, and so kept out of the forecast: {counted(len(slips), 'sale')}, "
            f"such as {figure(seen[item, period])} for item {item} in period {period}.",
            stacklevel=4,
        )

    def made_on(date: int) -> list[ForecastGroup]:
        made = from_sales(seen[:, : start + date], horizon, season)
        return [(items, demand, made.level_error[items]) for items, demand in made.demands()]

    return made_on


def _from_function(
    forecast: ForecastFunction, seen: np.ndarray, start: int, horizon: int
) -> Forecasts:
    shape = (*seen.shape[:-1], horizon)

    def made_on(date: int) -> list[ForecastGroup]:
        # A copy, since a view would lead back to the later sales.
        made = forecast(seen[..., : start + date].copy(), horizon)
        demand, level_error = made if isinstance(made, tuple) and len(made) == 2 else (made, 0)
        if not isinstance(demand, Demand) or demand.shape != shape:
            found = f" of shape {demand.shape}" if isinstance(demand, Demand) else ""
            raise InputError(
                f"forecast must return a distribution such as Poisson(mean) of shape {shape}, but "
                f"for period {start + date} it returned {type(demand).__name__}{found}"
            )
        errors, demand = _checked_level_error(level_error, shape[:-1]), demand.checked()
        flat = demand if seen.ndim == 2 else demand.cells(np.newaxis)
        return [(np.arange(len(errors)), flat, errors)]

    return made_on


def _checked_level_error(level_error: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """Flat, with one for each item of a batch of this shape."""
    name = "the forecast's level error"
    errors = numbers(name, level_error)
    if errors.ndim and not fits(errors.shape, shape):
        raise InputError(f"{name} must be a scalar or one an item, but has shape {errors.shape}")
    require_range(name, errors, errors.ndim, high=TERMS["level_error"].high)
    return np.broadcast_to(errors, shape).ravel()


def _checked_sales(sales: ArrayLike, start: int) -> np.ndarray:
    sold = numbers("sales", sales)
    if sold.ndim not in (1, 2) or not sold.size:
        raise InputError(
            f"sales must have shape (periods,) or (items, periods), but has shape {sold.shape}"
        )
    if count("start", start, 0) >= sold.shape[-1]:
        raise InputError(f"start must be one of the {sold.shape[-1]} periods, but is {start}")
    axes, given = sold.ndim - 1, np.where(np.isnan(sold), 0, sold)
    require_range("sales", given, axes)
    require_whole("sales", np.where(np.arange(sold.shape[-1]) >= start, given, 0), axes)
    rule = "must be known in a replayed period between others that are (write 0 for none)"
    require("sales", sold, ~gaps(sold, start), rule, axes)
    return sold


def _checked_in_stock(in_stock: ArrayLike | None, sold: np.ndarray) -> np.ndarray:
    flags = np.ones(sold.shape) if in_stock is None else numbers("in_stock", in_stock)
    if flags.shape != sold.shape:
        raise InputError(
            f"in_stock must have the shape of sales, {sold.shape}, but has shape {flags.shape}"
        )
    good = (flags == 0) | (flags == 1) | np.isnan(sold)
    require("in_stock", flags, good, "must be true or false", sold.ndim - 1)
    return flags == 1


def _problem(shape: tuple[int, ...], terms: dict[str, Any]) -> Problem:
    """The checked terms, with a demand of none in its place."""
    known = [field.name for field in fields(Problem)[1:]]
    if unknown := [name for name in terms if name not in known]:
        raise InputError(f"backtest has no argument {unknown[0]!r}. Terms are {', '.join(known)}.")
    required = {name: term.alternative for name, term in TERMS.items() if term.required}
    if missing := [name for name, other in required.items() if not {name, other} & set(terms)]:
        raise InputError(f"backtest needs {', '.join(missing)}")
    return Problem(Poisson(np.zeros(shape)), **terms)
