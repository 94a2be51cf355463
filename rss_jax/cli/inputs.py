"""The arguments that subcommands share: the tables, the terms, and how to solve."""

import argparse
from collections.abc import Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from rss_jax.cli.console import say
from rss_jax.model.checks import InputError
from rss_jax.model.options import METHODS, Options
from rss_jax.model.problem import TERMS
from rss_jax.tables.reading import Reading, flag

if TYPE_CHECKING:
    from rss_jax.tables.catalogue import Catalogue


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "forecast",
        nargs="+",
        metavar="FORECAST",
        help="a CSV, TSV, Parquet or xlsx file (book.xlsx#Sheet picks a sheet), several part "
        "files or their folder, or - for standard input",
    )
    parser.add_argument("--items", help="a table with a row for each item and a column a term")
    terms = parser.add_argument_group(
        "terms", "Each fills in where the tables have no such column, or an empty cell."
    )
    for name, term in TERMS.items():
        default = "" if term.default is None else f" (default: {term.default:g})"
        meaning = (term.meaning + default).replace("%", "%%")
        terms.add_argument(flag(name), type=float, metavar="X", help=meaning)
    reading = parser.add_argument_group("reading", "Needed only where a table leaves it open.")
    for option in fields(Reading):
        reading.add_argument(flag(option.name), **option.metadata)


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("solving")
    group.add_argument("--method", choices=METHODS, help=f"default: {Options.method}")
    group.add_argument(
        "--tolerance", type=float, metavar="GAP", help="relative gap at which a search stops"
    )
    group.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="time after which a search stops"
    )


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only what the user gave, since `solve` refuses an option that does not apply."""
    options = _given(arguments, ("method", "tolerance", "time_limit"))
    Options.checked(arguments.method or Options.method, arguments.tolerance, arguments.time_limit)
    return options


def input_sources(arguments: argparse.Namespace) -> list[str]:
    return arguments.forecast + ([] if arguments.items is None else [arguments.items])


def load_catalogue(arguments: argparse.Namespace) -> "Catalogue":
    """Read the tables and say how they were read. Raises unless some item can be solved."""
    from rss_jax.tables.catalogue import build_catalogue
    from rss_jax.tables.read import STANDARD_STREAM, read_table

    if input_sources(arguments).count(STANDARD_STREAM) > 1:
        raise InputError("only one table can come from standard input")
    reading = Reading(**_given(arguments, (option.name for option in fields(Reading))))
    forecast, items = read_table(arguments.forecast, "forecast", reading.encoding), None
    if arguments.items is not None:
        items = read_table([arguments.items], "items", reading.encoding)
    catalogue = build_catalogue(forecast, items, _given(arguments, TERMS), reading)
    for note in catalogue.findings.notes:
        say(note)
    catalogue.require_items()
    return catalogue


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
