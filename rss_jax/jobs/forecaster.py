"""The forecast that a table of sales gives on any date: today's, and each of a backtest's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.files.table import Table
from rss_jax.forecasting.forecast import Forecast, PastMeans, forecast
from rss_jax.inputs.forecast.level_error import PATHS
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.history import Sales, read_sales, up_to_last_figure
from rss_jax.inputs.sales.on_sale import launches, out_of_stock
from rss_jax.inputs.sales.overrides import KINDS, Overrides, read_overrides
from rss_jax.inputs.sales.own_forecasts import OF_FORECASTS, read_own_forecasts
from rss_jax.inputs.sales.vintages import Vintages
from rss_jax.model.checks import count

ENDED_AFTER = 4  # Periods without a figure.


class SalesTables(NamedTuple):
    """The user's tables, and what they say of the sales beyond how to read any table."""

    sales: Table
    forecasts: list[Table]
    in_stock: Table | None
    sales_column: str | None
    season: int | None
    overrides: Table | None = None


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Date d has seen the sales before period d, and the user's `own` forecasts made by then.

    `hidden` is by item and period, and true where an item was out of stock, or its sale is doubted.
    """

    sales: Sales
    hidden: np.ndarray
    season: int | None
    own: Vintages | None
    overrides: Overrides | None

    @classmethod
    def of(
        cls, tables: SalesTables, reading: Reading, coming: bool, by_paths: bool = False
    ) -> "Forecaster":
        """Read the tables. `coming` and `by_paths` are as for `read_own_forecasts`."""
        if by_paths and not tables.forecasts:
            raise InputError(f"--level-error {PATHS} needs --forecasts with sample paths")
        if not tables.forecasts:
            reading.refuse(OF_FORECASTS, "it describes --forecasts, which is not given")
        of_sales: dict[str, Any] = dict.fromkeys(OF_FORECASTS) | {
            "mean_column": tables.sales_column
        }
        sales, own = read_sales(tables.sales, replace(reading, **of_sales)), None
        sales = up_to_last_figure(sales) if coming else sales
        season = sales.season if tables.season is None else count("--season", tables.season, 1)
        if tables.forecasts:
            sales, own = read_own_forecasts(tables.forecasts, sales, reading, coming, by_paths)
        overrides = None
        if tables.overrides is not None:
            sales, overrides = read_overrides(tables.overrides, sales, may_add=coming)
        if own is not None:
            own.count = len(sales.values)
        hidden = sales.doubted
        if tables.in_stock is not None:
            hidden = hidden | out_of_stock(sales, tables.in_stock)
        return cls(sales, hidden, season, own, overrides)

    @cached_property
    def overridden(self) -> np.ndarray:
        """By item, whether a row of the overrides is about it."""
        items = () if self.overrides is None else self.overrides.items
        return np.isin(np.arange(len(self.hidden)), items)

    def missing(self, date: int) -> np.ndarray:
        """By item, the periods from its last figure to this date, or 0 if it has none."""
        listed = (~np.isnan(self.sales.values) | self.hidden)[:, :date]
        return listed[:, ::-1].argmax(axis=1) if date else np.zeros(len(listed), int)

    def launches(self, date: int) -> np.ndarray:
        """Each item's first period on sale, as it seems on this date, where we wrote the zeros."""
        if self.sales.reading.every is None or not date:
            return np.zeros(len(self.hidden), int)
        return launches(self._in_stock(date))

    def _in_stock(self, date: int) -> np.ndarray:
        sold = np.where(self.hidden[:, :date], np.nan, self.sales.values[:, :date])
        if self.sales.starts_short and date > 1:
            sold[:, 0] = np.nan
        return sold

    def history(self, date: int) -> np.ndarray:
        """By item and earlier period: the sales, or NaN where they do not show the demand."""
        on_sale = np.arange(date) >= self.launches(date)[:, None]
        return np.where(on_sale, self._in_stock(date), np.nan)

    def past(self, date: int) -> PastMeans | None:
        return None if self.own is None else self.own.past(date)

    def own_means(self, date: int, periods: int) -> np.ndarray:
        """By item and period from this date: the user's latest mean, or NaN."""
        if self.own is None:
            return np.full((len(self.hidden), periods), np.nan)
        return self.own.means(date, periods, date if date < len(self.sales.periods) else np.inf)

    def made_on(self, date: int, periods: int) -> Forecast:
        """For every item and period: an override, else its own latest mean, else the built-in."""
        history, means = self.history(date), self.own_means(date, periods)
        stated = np.where(np.isnan(means), self._without_sales(date, means), means)
        made = self._with_errors(history, stated, date)
        if self.overrides is None:
            return made
        factor, mean, like = (self.overrides.of_kind(x, len(means), date, periods) for x in KINDS)
        if (cells := ~np.isnan(like)).any():
            made = made.where(cells, self._like(history, means, date, like))
        if (cells := ~np.isnan(mean)).any():
            # The overridden periods of a user's forecast were not among its past errors.
            made = made.where(cells, forecast(history, periods, self.season, means=mean))
        return made.times(np.nan_to_num(factor, nan=1))

    def _without_sales(self, date: int, means: np.ndarray) -> np.ndarray:
        """By item and period, a mean for where the built-in forecast would mislead, or else NaN.

        An item that has ended has no demand. Nor has one that is only in the user's tables, until
        its first own mean. After that, each stands until the next.
        """
        given = np.where(np.isnan(means), -1, np.arange(means.shape[1]))
        latest = np.maximum.accumulate(given, axis=1)
        repeated = np.where(latest < 0, 0, np.take_along_axis(means, latest, axis=1))
        added = np.isnan(self.sales.values).all(axis=1) & (self.overridden | (latest[:, -1] >= 0))
        ended = (self.missing(date) >= ENDED_AFTER) & (latest[:, -1] < 0)
        return np.where((added | ended)[:, None], repeated, np.nan)

    def _with_errors(self, history: np.ndarray, means: np.ndarray, date: int) -> Forecast:
        """The user's `means` have the errors of that item's past forecasts, if there are any."""
        periods, past = means.shape[1], self.past(date)
        made = forecast(history, periods, self.season, means=means)
        if past is None:
            return made
        tried = ~np.isnan(means) & ~np.isnan(past.means).all(axis=(1, 2))[:, None]
        return made.where(tried, forecast(history, periods, self.season, means=means, past=past))

    def _like(
        self, history: np.ndarray, means: np.ndarray, date: int, like: np.ndarray
    ) -> Forecast:
        """In each cell, the forecast of the item that it is `like`, without that one's overrides.

        Where the other has stopped selling and this one has begun, their histories are joined.
        """
        items, periods = np.nonzero(~np.isnan(like))
        others, joined = like[items, periods].astype(int), history.copy()
        for other in np.unique(others).tolist():
            successors = np.nansum(history[np.unique(items[others == other])], axis=0)
            stopped = ~np.logical_or.accumulate(history[other, ::-1] > 0)[::-1]
            taken_over = stopped & np.logical_or.accumulate(successors > 0)
            joined[other, taken_over] = successors[taken_over]
        made = self._with_errors(joined, means, date)
        rows = np.where(np.isnan(like), np.arange(len(like))[:, None], like).astype(int)
        cells = rows, np.arange(like.shape[1])
        level_error = np.zeros(len(like))
        np.maximum.at(level_error, items, made.level_error[others])
        return Forecast(made.mean[cells], made.sd[cells], made.quantiles[cells], level_error)
