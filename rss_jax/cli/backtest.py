"""Replay past sales against re-solved policies, and against the usual rules."""

import argparse
from dataclasses import fields

from rss_jax.backtesting.settings import HORIZON, PLANNED, RULES, Settings
from rss_jax.cli import shared_flags
from rss_jax.cli.console import say, say_failures
from rss_jax.cli.forecast import add_sales_arguments, sales_sources, sales_tables
from rss_jax.cli.progress import Bar
from rss_jax.common.wording import flag
from rss_jax.inputs.options import READING, Reading
from rss_jax.inputs.terms import FLAGS, SIDE_TABLES
from rss_jax.model.options import METHODS, Options

_TERMS = [name for name in FLAGS if name != "service_debt"]  # A replay keeps its own account.
_TABLES = SIDE_TABLES | {"suppliers": shared_flags.SUPPLIERS_HELP}
_READING = [name for name in READING if name != "first_period"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_sales_arguments(parser)
    add(
        "--forecasts",
        metavar="TABLE",
        help="your own forecasts, with a column 'cutoff': the last period that each saw",
    )
    add("--start", required=True, metavar="PERIOD", help="the first period to replay")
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
    rules = list(dict.fromkeys([*RULES, *PLANNED]))
    about = "default: all; 'alone' needs --suppliers"
    add("--rules", nargs="+", choices=rules, default=RULES, help=about)
    methods = [method for method in METHODS if method != "bnb"]
    add("--method", choices=methods, default=Options.method, help="default: %(default)s")
    add("--service-level", type=float, metavar="P", help="of the usual rules (default: by cost)")
    add("--interval", type=int, metavar="N", help="of the rule 'interval' (default: by cost)")
    add(
        "--no-steer",
        dest="steer",
        action="store_false",
        help="plan for --fill-rate as it stands, whatever has been delivered so far",
    )

    shared_flags.add_term_arguments(parser, _TERMS)
    shared_flags.add_reading_arguments(parser, _READING)


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.write import check_destinations, check_rows, write_tables
    from rss_jax.inputs.columns.understood import require_named
    from rss_jax.inputs.forecast.level_error import PATHS
    from rss_jax.inputs.load import read_table
    from rss_jax.inputs.sales.replay import replayed
    from rss_jax.jobs.backtest import replay_tables, screened
    from rss_jax.jobs.forecast_notes import explain_backtest
    from rss_jax.jobs.forecaster import Forecaster

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    options = {option.name: getattr(arguments, option.name) for option in fields(Settings)}
    settings = Settings(**options, has_suppliers="suppliers" in given)
    reading = Reading(**{name: given.get(name) for name in _READING})
    beside = {role: given[role] for role in _TABLES if role in given}
    forecasts = [given["forecasts"]] if "forecasts" in given else []
    sources = [*sales_sources(arguments), *forecasts, *beside.values()]
    destinations = [given[name] for name in ("output", "ledger") if name in given]
    shared_flags.require_one_stream(sources)
    check_destinations(destinations, sources)

    history = sales_tables(arguments, forecasts, reading)
    tables = {role: read_table([source], role, reading.encoding) for role, source in beside.items()}
    require_named({"sales": history.sales} | dict.fromkeys(_TABLES) | tables, reading)
    if by_paths := given.get("level_error") == PATHS:
        del given["level_error"]
    forecaster = Forecaster.of(history, reading, coming=False, by_paths=by_paths)
    sales, defaults = forecaster.sales, {name: given[name] for name in _TERMS if name in given}
    plan = replayed(sales, arguments.start, defaults, tables.pop("items", None), **tables)
    explain_backtest(forecaster, plan.start, settings.horizon)
    for note in sales.findings.notes:
        say(note)
    plan = screened(plan, settings)
    if "ledger" in given:
        check_rows(arguments.ledger, sales.values[:, plan.start :].size * len(settings.rules))

    progress = bar.solving(len(sales.periods) - plan.start, "periods")
    outcome = replay_tables(plan, forecaster, settings, progress)
    bar.begin("writing")
    results = zip(destinations, (outcome.summary, outcome.ledger), strict=False)
    write_tables({name: table() for name, table in results}, before_streams=bar.close)
    failures = sales.findings.failures
    say_failures({sales.keys.ids[item]: failures[item] for item in sorted(failures)}, "the output")
    say(str(outcome.result))
    return 1 if failures else 0
