"""Forecast from past sales, with the errors measured on them, in a table for solve."""

import argparse
from functools import partial
from typing import TYPE_CHECKING

from rss_jax.cli import shared_flags
from rss_jax.cli.console import say
from rss_jax.cli.progress import Bar
from rss_jax.inputs.options import FORECAST_READING, Reading

if TYPE_CHECKING:
    from rss_jax.jobs.forecaster import SalesTables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_sales_arguments(parser)
    add(
        "--forecasts",
        action="append",
        default=[],
        metavar="TABLE",
        help="your own means, or past forecasts with a column 'cutoff'; may be repeated",
    )
    add(
        "--periods",
        type=int,
        metavar="N",
        help="how many periods to forecast (default: as far as --forecasts go)",
    )
    add(
        "-o",
        "--output",
        default="-",
        metavar="FORECAST",
        help="a .csv, .tsv, .parquet or .xlsx file (default: CSV on standard output)",
    )
    shared_flags.add_reading_arguments(parser, FORECAST_READING)


def add_sales_arguments(parser: argparse.ArgumentParser) -> None:
    """Those that `backtest` shares."""
    add = parser.add_argument
    add("sales", nargs="+", metavar="SALES", help="sales by item and period, or a log of lines")
    add("--sales-column", metavar="NAME", help="column of units sold, if its name is unusual")
    add(
        "--in-stock",
        metavar="TABLE",
        help="a table like SALES of true and false; the forecast ignores sales where false",
    )
    add(
        "--overrides",
        metavar="TABLE",
        help="a table of item, perhaps from and to, and a factor, a mean or like (another item)",
    )
    add("--season", type=int, metavar="N", help="periods in a season (default: from the dates)")


def sales_sources(arguments: argparse.Namespace) -> list[str]:
    return [*arguments.sales, *filter(None, [arguments.in_stock, arguments.overrides])]


def sales_tables(
    arguments: argparse.Namespace, forecasts: list[str], reading: Reading
) -> "SalesTables":
    from rss_jax.inputs.load import read_table
    from rss_jax.jobs.forecaster import SalesTables

    read = partial(read_table, encoding=reading.encoding)
    return SalesTables(
        read(arguments.sales, "sales"),
        [read([source], "forecasts") for source in forecasts],
        None if arguments.in_stock is None else read([arguments.in_stock], "in_stock"),
        arguments.sales_column,
        arguments.season,
        None if arguments.overrides is None else read([arguments.overrides], "overrides"),
    )


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.write import check_destinations, write_tables
    from rss_jax.jobs.forecast import forecast_tables
    from rss_jax.jobs.forecast_notes import how_held

    reading = Reading(**{name: getattr(arguments, name) for name in FORECAST_READING})
    sources = [*sales_sources(arguments), *arguments.forecasts]
    shared_flags.require_one_stream(sources)
    check_destinations([arguments.output], sources)
    tables = sales_tables(arguments, arguments.forecasts, reading)
    made = forecast_tables(tables, arguments.periods, reading)
    for note in made.notes:
        say(note)
    bar.begin("writing")
    write_tables({arguments.output: made.table}, before_streams=bar.close)
    for text in (*made.failures, how_held(made.held), made.summary):
        say(text)
    return 1 if made.failures else 0
