"""Find a policy for every item of a forecast."""

import argparse

from rss_jax.cli import inputs
from rss_jax.cli.console import progress_bar, say, say_failures
from rss_jax.tables.reading import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_input_arguments(parser)
    inputs.add_method_arguments(parser)
    parser.add_argument(
        "-o",
        "--output",
        default="-",
        metavar="POLICIES",
        help="a .csv, .tsv, .parquet or .xlsx file (default: CSV on standard output)",
    )
    parser.add_argument("--summary", help="a file for each item's status, cost and order today")


def run(arguments: argparse.Namespace) -> int:
    from rss_jax.tables.write import check_destinations, check_rows, write_tables

    options = inputs.method_options(arguments)
    destinations = [arguments.output] + ([] if arguments.summary is None else [arguments.summary])
    check_destinations(destinations, inputs.input_sources(arguments))
    catalogue = inputs.load_catalogue(arguments)
    check_rows(arguments.output, sum(group.periods.size for group in catalogue.groups))

    from rss_jax.tables.solving import solve_catalogue

    with progress_bar(sum(len(group.items) for group in catalogue.groups)) as progress:
        solved = solve_catalogue(catalogue, progress=progress, **options)
    write_tables(dict(zip(destinations, (solved.policies, solved.summary), strict=False)))
    say_failures(solved.failures)
    cost = sum(filter(None, solved.summary["expected_cost"].to_pylist()))
    say(
        f"Solved {len(catalogue) - len(solved.failures):,} of {counted(len(catalogue), 'item')}, "
        f"at an expected cost of {cost:,.2f}."
    )
    return 1 if solved.failures else 0
