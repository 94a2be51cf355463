"""Find a policy for every item of a forecast."""

import argparse

from rss_jax.cli import running, shared_flags
from rss_jax.cli.console import say, say_failures
from rss_jax.cli.progress import Bar
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.inputs.terms import REORDER_WHEN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input_arguments(parser)
    shared_flags.add_method_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        default="-",
        metavar="POLICIES",
        help="a .csv, .tsv, .parquet or .xlsx file (default: CSV on standard output)",
    )
    parser.add_argument("--summary", help="a file for each item's status, cost and order today")
    parser.add_argument("--report", metavar="PAGE", help="an .html file to read in a browser")
    parser.add_argument("--min-max", metavar="LEVELS", help="a file of levels to load into an ERP")
    parser.add_argument(
        "--reorder-when",
        choices=REORDER_WHEN,
        help="when that ERP orders, by its min (default: below, as Odoo does)",
    )
    running.add_arguments(parser)


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.write import check_destinations, check_rows, import_writers, write_tables

    options = shared_flags.method_options(arguments)
    if arguments.reorder_when is not None and arguments.min_max is None:
        raise InputError("--reorder-when does not apply without --min-max")
    given = arguments.output, arguments.summary, arguments.min_max, arguments.report
    destinations = [name for name in given if name is not None]
    check_destinations(destinations, shared_flags.input_sources(arguments), arguments.report)
    folder = running.parts_folder(arguments, destinations)
    catalogue = shared_flags.load_catalogue(arguments)
    check_rows(arguments.output, sum(group.periods.size for group in catalogue.groups))

    from rss_jax.engine.rehearsal import rehearsing
    from rss_jax.jobs.min_max import min_max, without_idle_levels
    from rss_jax.jobs.solve import solve_catalogue
    from rss_jax.report.page import report

    with running.run_options(arguments, folder) as how:
        progress = bar.solving(sum(len(group.items) for group in catalogue.groups))
        with rehearsing(lambda: import_writers(destinations)):
            solved = solve_catalogue(catalogue, progress=progress, **options, **how)
        tables = {arguments.output: solved.policies}
        if arguments.summary is not None:
            tables[arguments.summary] = solved.summary
        if arguments.min_max is not None:
            when = arguments.reorder_when or "below"
            has_policy = [item not in solved.failures for item in catalogue.keys.ids]
            steps = catalogue.steps[has_policy] if catalogue.has_decimals else None
            tables[arguments.min_max] = min_max(
                without_idle_levels(catalogue, solved.policies), when, steps
            )
            say(
                f"{arguments.min_max} has the levels of each item's first review, for a system "
                f"that orders when {when.replace('-', ' ')} min."
            )
        if arguments.report is not None:
            bar.begin("the report")
            tables[arguments.report] = report(catalogue, solved.policies, solved.summary)
        bar.begin("writing")
        write_tables(tables, before_streams=bar.close)
    say_failures(solved.failures)
    cost = sum(filter(None, solved.summary["expected_cost"].to_pylist()))
    say(
        f"Solved {len(catalogue) - len(solved.failures):,} of {counted(len(catalogue), 'item')}, "
        f"at an expected cost of {cost:,.2f}."
    )
    return 1 if solved.failures else 0
