"""Replay past sales against re-solved policies, and against the usual rules."""

import argparse
from dataclasses import fields, replace

from rss_jax.backtesting.settings import HORIZON, RULES, Settings
from rss_jax.cli import shared_flags
from rss_jax.cli.console import say, say_failures
from rss_jax.cli.progress import Bar
from rss_jax.common.errors import InputError
from rss_jax.common.wording import flag
from rss_jax.inputs.options import READING, Reading
from rss_jax.inputs.terms import FLAGS, SIDE_TABLES
from rss_jax.model.checks import count
from rss_jax.model.options import METHODS, Options

_TERMS = [name for name in FLAGS if name != "fill_rate"]
_READING = [name for name in READING if name != "first_period"]
_OF_FORECASTS = (
    "mean_column",
    "sd_column",
    "sample_column",
    "model",
    "interval_level",
    "distribution",
)
_TABLES = SIDE_TABLES | {
    "forecasts": "your own forecasts, with a column 'cutoff': the last period that each saw",
    "in_stock": "a table like SALES of true and false; the default forecast skips the false",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sales", nargs="+", metavar="SALES", help="sales by item and period, or a log of lines")
    add("--start", required=True, metavar="PERIOD", help="the first period to replay")
    add("--sales-column", metavar="NAME", help="column of units sold, if its name is unusual")
    for role, meaning in _TABLES.items():
        add(flag(role), metavar="TABLE", help=meaning)
    add(
        "-o",
        "--output",
        default="-",
        metavar="SUMMARY",
        help="a file for each item's costs under each rule (default: CSV on standard output)",
    )
    add("--ledger", help="a file for every period's sales, order, stock and cost")

    add = parser.add_argument_group("replaying").add_argument
    add(
        "--horizon",
        type=int,
        default=HORIZON,
        metavar="N",
        help="look-ahead (default: %(default)s)",
    )
    add("--season", type=int, metavar="N", help="periods in a season (default: from the dates)")
    add("--rules", nargs="+", choices=RULES, default=RULES, help="default: all")
    methods = [method for method in METHODS if method != "bnb"]
    add("--method", choices=methods, default=Options.method, help="default: %(default)s")
    add("--service-level", type=float, metavar="P", help="of the usual rules (default: by cost)")
    add("--interval", type=int, metavar="N", help="of the rule 'interval' (default: by cost)")

    shared_flags.add_term_arguments(parser, _TERMS)
    shared_flags.add_reading_arguments(parser, _READING)


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.write import check_destinations, check_rows, write_tables
    from rss_jax.inputs.columns.understood import require_named
    from rss_jax.inputs.load import read_table
    from rss_jax.inputs.sales.history import read_sales
    from rss_jax.inputs.sales.past_forecasts import Vintages
    from rss_jax.inputs.sales.replay import replayed, while_in_stock
    from rss_jax.jobs.backtest import replay_tables, screened

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    settings = Settings(*(getattr(arguments, option.name) for option in fields(Settings)[:-1]))
    reading = Reading(**{name: given.get(name) for name in _READING})
    _refuse_unused(given, reading)
    sources = [*arguments.sales, *(given[role] for role in _TABLES if role in given)]
    destinations = [given[name] for name in ("output", "ledger") if name in given]
    shared_flags.require_one_stream(sources)
    check_destinations(destinations, sources)

    tables = {
        role: read_table([given[role]], role, reading.encoding) for role in _TABLES if role in given
    }
    of_sales = dict.fromkeys(_OF_FORECASTS) | {"mean_column": arguments.sales_column}
    table = read_table(arguments.sales, "sales", reading.encoding)
    require_named({"sales": table} | {role: tables.get(role) for role in SIDE_TABLES}, reading)
    sales = read_sales(table, replace(reading, **of_sales))
    seen = while_in_stock(sales, tables.pop("in_stock")) if "in_stock" in tables else sales.values
    vintages = Vintages(tables.pop("forecasts"), sales, reading) if "forecasts" in tables else None
    defaults = {name: given[name] for name in _TERMS if name in given}
    plan = replayed(sales, arguments.start, defaults, tables.pop("items", None), **tables)
    season = given.get("season", sales.season)
    for note in sales.findings.notes:
        say(note)
    if vintages is None:
        pattern = f"a season of {season} periods" if season and season > 1 else "no season"
        say(f"Forecast: each item's smoothed sales, with {pattern}.")
    else:
        vintages.require_from(plan.start)
        say("Where a forecast ends within the look-ahead, its last period is repeated.")
    plan = screened(plan, settings)
    if "ledger" in given:
        check_rows(arguments.ledger, sales.values[:, plan.start :].size * len(settings.rules))

    progress = bar.solving(len(sales.periods) - plan.start, "periods")
    outcome = replay_tables(plan, vintages or seen, season, settings, progress)
    bar.begin("writing")
    results = zip(destinations, (outcome.summary, outcome.ledger), strict=False)
    write_tables({name: table() for name, table in results}, before_streams=bar.close)
    failures = sales.findings.failures
    say_failures({sales.keys.ids[item]: failures[item] for item in sorted(failures)}, "the output")
    say(str(outcome.result))
    return 1 if failures else 0


def _refuse_unused(given: dict, reading: Reading) -> None:
    if "forecasts" not in given:
        reading.refuse(_OF_FORECASTS, "it describes --forecasts, which is not given")
    for name in ("season", "in_stock"):
        if name in given and "forecasts" in given:
            raise InputError(f"{flag(name)} applies only to the default forecast, not --forecasts")
    count("--season", given.get("season", 1), 1)
