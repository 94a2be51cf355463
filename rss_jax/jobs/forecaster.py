"""The forecast that a table of sales gives on any date: today's, and each of a backtest's."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.files.table import Table
from rss_jax.forecasting.forecast import Forecast, PastMeans, forecast
from rss_jax.inputs.forecast.level_error import PATHS
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.history import Sales, read_sales, up_to_last_figure
from rss_jax.inputs.sales.on_sale import launches, out_of_stock
from rss_jax.inputs.sales.own_forecasts import OF_FORECASTS, read_own_forecasts
from rss_jax.inputs.sales.vintages import Vintages
from rss_jax.model.checks import count


class SalesTables(NamedTuple):
    """The user's tables, and what they say of the sales beyond how to read any table."""

    sales: Table
    forecasts: list[Table]
    in_stock: Table | None
    sales_column: str | None
    season: int | None


@dataclass(frozen=True, eq=False)
class Forecaster:
    """Date d has seen the sales before period d, and the user's `own` forecasts made by then.

    `hidden` is by item and period, and true where an item was out of stock.
    """

    sales: Sales
    hidden: np.ndarray
    season: int | None
    own: Vintages | None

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
        hidden = np.zeros(sales.values.shape, bool)
        if tables.in_stock is not None:
            hidden = out_of_stock(sales, tables.in_stock)
        return cls(sales, hidden, season, own)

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

    def made_on(self, date: int, periods: int) -> Forecast:
        """For every item: its own latest means if it has any, and otherwise the built-in ones."""
        history = self.history(date)
        if self.own is None:
            return forecast(history, periods, self.season)
        means = np.full((len(history), periods), np.nan)
        for vintage in self.own.latest(date if date < len(self.sales.periods) else np.inf):
            means[vintage.items] = vintage.over(date, periods).mean
        others = np.isnan(means[:, 0])
        built_in = None
        if (others & self.sales.findings.sound(len(others))).any():
            built_in = forecast(history, periods, self.season)
        means[others] = 0 if built_in is None else built_in.mean[others]
        made = forecast(history, periods, self.season, means=means, past=self.past(date))
        if built_in is None:
            return made
        return Forecast(*(_where(others, *pair) for pair in zip(built_in, made, strict=True)))


def _where(items: np.ndarray, chosen: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(items.reshape(-1, *[1] * (chosen.ndim - 1)), chosen, others)
