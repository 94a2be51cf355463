"""The arguments that subcommands share: the tables, the terms, and how to solve."""

import argparse
from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from rss_jax.cli.console import say
from rss_jax.common.errors import InputError
from rss_jax.common.wording import flag
from rss_jax.inputs.options import READING, Reading
from rss_jax.inputs.terms import DURATIONS, FLAGS, ROUNDING, SIDE_TABLES, is_share, shown_default
from rss_jax.model.options import METHODS, Options
from rss_jax.model.problem import PACK_ROUNDINGS

if TYPE_CHECKING:
    from rss_jax.inputs.catalogue import Catalogue, PresentSettings

SUPPLIERS_HELP = "a table with a row for each supplier: order_cost, min_value, its items' terms"
_TABLES = (*SIDE_TABLES, "suppliers")


def add_input_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "forecast",
        nargs="+",
        metavar="FORECAST",
        help="a CSV, TSV, Parquet or xlsx file (book.xlsx#Sheet picks a sheet), several part "
        "files or their folder, or - for standard input",
    )
    for role, meaning in SIDE_TABLES.items():
        parser.add_argument(flag(role), metavar="TABLE", help=meaning)
    add_term_arguments(parser, FLAGS)
    add_reading_arguments(parser, READING)


def refuse_suppliers(parser: argparse.ArgumentParser, reason: str) -> None:
    """For a command that takes items one by one: say why, and not only "unrecognized"."""

    class Refusal(argparse.Action):
        def __call__(self, *_: Any) -> None:
            parser.error(f"{self.option_strings[0]} does not apply: {reason}")

    for name in ("--suppliers", "--budget"):
        parser.add_argument(name, action=Refusal, help=argparse.SUPPRESS)


def add_term_arguments(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    terms = parser.add_argument_group(
        "terms", "Each fills in where the tables have no such column, or an empty cell."
    )
    for name in names:
        term = FLAGS[name]
        default = "" if term.default is None else f" (default: {shown_default(name)})"
        meaning = (term.meaning + default).replace("%", "%%")
        if name == ROUNDING:
            terms.add_argument(flag(name), choices=PACK_ROUNDINGS, help=meaning)
        elif term.is_switch:
            terms.add_argument(flag(name), action="store_const", const=1, help=term.meaning)
        elif name in DURATIONS:
            terms.add_argument(flag(name), metavar="N", help=f"{meaning}; or such as '10 days'")
        elif name == "level_error":
            measured = "or 'paths', to measure it on the forecast's sample paths"
            terms.add_argument(flag(name), metavar="X", help=f"{meaning}; {measured}")
        elif name == "shortage_cost":
            terms.add_argument(flag(name), metavar="X", help=f"{meaning}; or 30%% of the unit cost")
        elif is_share(name):  # A share may be written as 25%.
            terms.add_argument(flag(name), metavar="X", help=meaning)
        else:
            terms.add_argument(flag(name), type=float, metavar="X", help=meaning)


def add_reading_arguments(parser: argparse.ArgumentParser, names: Collection[str]) -> None:
    reading = parser.add_argument_group("reading", "Needed only where a table leaves it open.")
    for option in fields(Reading):
        if option.name in names:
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
    return [*arguments.forecast, *_given(arguments, _TABLES).values()]


def require_one_stream(sources: list[str]) -> None:
    from rss_jax.files.read import STANDARD_STREAM

    if sources.count(STANDARD_STREAM) > 1:
        raise InputError("only one table can come from standard input")


def reading_options(arguments: argparse.Namespace) -> Reading:
    return Reading(**_given(arguments, READING))


def load_catalogue(
    arguments: argparse.Namespace, settings: "PresentSettings | None" = None, valued: bool = False
) -> "Catalogue":
    """Read the tables and say how they were read. Raises unless some item can be solved."""
    from rss_jax.inputs.catalogue import build_catalogue
    from rss_jax.inputs.load import read_table

    require_one_stream(input_sources(arguments))
    reading = reading_options(arguments)
    forecast = read_table(arguments.forecast, "forecast", reading.encoding)
    tables: dict[str, Any] = {
        role: read_table([source], role, reading.encoding)
        for role, source in _given(arguments, _TABLES).items()
    }
    flags = _given(arguments, FLAGS)
    catalogue = build_catalogue(
        forecast,
        defaults=flags,
        reading=reading,
        settings=settings,
        budget=arguments.budget,
        valued=valued,
        **tables,
    )
    for note in catalogue.findings.notes:
        say(note)
    catalogue.require_items()
    return catalogue


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}
