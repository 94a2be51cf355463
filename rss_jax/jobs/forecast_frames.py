"""A forecast straight from pandas, Polars or PyArrow frames of sales."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa

from rss_jax.common.wording import counted
from rss_jax.files.frames import like
from rss_jax.forecasting.intervals import Held
from rss_jax.inputs.forecast.layouts import NOTE
from rss_jax.inputs.load import from_frame
from rss_jax.inputs.options import FORECAST_READING, Reading
from rss_jax.jobs.forecast import forecast_tables
from rss_jax.jobs.forecast_notes import how_held
from rss_jax.jobs.forecaster import SalesTables
from rss_jax.jobs.keywords import errors_for_python, for_python, with_keywords


@dataclass(frozen=True, eq=False)
class ForecastFrames:
    """The `forecast` for `solve_frame`, how its `intervals` held, and `notes` on the input.

    A row of `intervals` has the `expected` and the `observed` share, among so many `cases`, of the
    totals over `span` periods that passed their `level` quantile.
    """

    forecast: Any
    intervals: Any
    notes: list[str]


def forecast_frame(
    sales: Any,
    periods: int | None = None,
    *,
    forecasts: Any = None,
    in_stock: Any = None,
    season: int | None = None,
    sales_column: str | None = None,
    overrides: Any = None,
    **keywords: Any,
) -> ForecastFrames:
    """Do what `rss-jax forecast` does, and return frames of the same kind as `sales`.

    Each table is a frame or a path, as for `solve_frame`, and `forecasts` may be a list of them.
    `keywords` are the command's ways of reading, such as `every="week"` or `model="AutoETS"`.
    An item that cannot be forecast is left out with a warning, and the notes give the cause.
    """
    for name in keywords.keys() - {*FORECAST_READING}:
        raise TypeError(f"forecast_frame() got an unexpected keyword argument {name!r}")
    with errors_for_python():
        reading = Reading(**keywords)
        read = partial(from_frame, encoding=reading.encoding)
        own = [read(frame, name) for name, frame in _by_name(forecasts).items()]
        stocked = None if in_stock is None else read(in_stock, "in_stock")
        known = None if overrides is None else read(overrides, "overrides")
        tables = SalesTables(read(sales, "sales"), own, stocked, sales_column, season, known)
        made = forecast_tables(tables, periods, reading)
    if made.failures:
        warnings.warn(
            f"The forecast lacks {counted(len(made.failures), 'item')}; the notes have the causes. "
            f"{for_python(made.failures[0])}",
            stacklevel=2,
        )
    held = pa.table({name: [getattr(each, name) for each in made.held] for name in Held._fields})
    return ForecastFrames(
        like(sales, with_keywords(made.table, NOTE), []),
        like(sales, held, []),
        [for_python(note) for note in (*made.notes, *made.failures, how_held(made.held))],
    )


def _by_name(forecasts: Any) -> dict[str, Any]:
    """None, one or several tables, each under the name that a message gives it."""
    if not isinstance(forecasts, list | tuple):
        return {} if forecasts is None else {"forecasts": forecasts}
    return {f"forecasts[{at}]": frame for at, frame in enumerate(forecasts)}
