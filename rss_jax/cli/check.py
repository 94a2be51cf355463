"""Measure how far a method is from optimal, on a sample of the items."""

import argparse
from typing import TYPE_CHECKING

import numpy as np

from rss_jax.cli import shared_flags
from rss_jax.cli.console import say, say_failures
from rss_jax.cli.progress import Bar
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.model.options import METHODS, Options
from rss_jax.solver.check import SAMPLE, TIME_LIMIT, Check, check_groups, check_options

if TYPE_CHECKING:
    import pyarrow as pa

_WORST_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input_arguments(parser)
    shared_flags.refuse_suppliers(
        parser, "check takes items one by one. Read the gap in `solve --supplier-summary`."
    )
    group = parser.add_argument_group("checking")
    group.add_argument(
        "--method",
        choices=[method for method in METHODS if method != "bnb"],
        default=Options.method,
        help="the method to compare with branch and bound (default: %(default)s)",
    )
    group.add_argument(
        "--sample", type=int, default=SAMPLE, metavar="N", help="items (default: %(default)s)"
    )
    group.add_argument("--seed", type=int, default=0, help="of the sample (default: %(default)s)")
    group.add_argument(
        "--time-limit",
        type=float,
        default=TIME_LIMIT,
        metavar="SECONDS",
        help="for all the searches together (default: %(default)g)",
    )
    parser.add_argument("--summary", help="a file for each sampled item's costs and gap")


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.read import STANDARD_STREAM
    from rss_jax.files.write import check_destinations, write_tables

    options = arguments.sample, arguments.seed, arguments.method, arguments.time_limit
    check_options(*options)
    if arguments.summary is not None:
        check_destinations([arguments.summary], shared_flags.input_sources(arguments))
    catalogue = shared_flags.load_catalogue(arguments)

    from rss_jax.jobs.solve import for_method

    try:
        catalogue = for_method(catalogue, "bnb")
    except InputError as error:
        raise InputError(
            "check compares with branch and bound, which takes no supply terms. For such items, "
            f"read the gap in the summary of `solve --method optimal`. Here,\n{error}"
        ) from None
    groups = [(group.items, group.problem) for group in catalogue.groups]
    progress = bar.solving(min(arguments.sample, sum(len(items) for items, _ in groups)))
    result = check_groups(groups, *options, progress)
    bar.close()

    if arguments.summary is not None:
        write_tables({arguments.summary: _summary(result, catalogue.ids)})
    ids, failures = catalogue.keys.ids, catalogue.findings.failures
    report = "\n".join([str(result), *_worst(result, [ids[item] for item in result.items])])
    (say if arguments.summary == STANDARD_STREAM else print)(report)
    if failures:
        say(
            f"The sample leaves out {counted(len(failures), 'item')} that it cannot check, such as:"
        )
        say_failures({ids[item]: failures[item] for item in sorted(failures)[:_WORST_SHOWN]})
    return int(bool(failures) or not result.checked.all() or result.contradicted.any())


def _worst(result: Check, ids: list[str]) -> list[str]:
    gaps = result.gap_at_least
    worst = [at for at in np.argsort(-gaps)[:_WORST_SHOWN] if gaps[at] > 0]
    savings = ", ".join(f"{gaps[at]:.3%} on {ids[at]!r}" for at in worst)
    return [f"Largest savings found: {savings}."] if worst else []


def _summary(result: Check, ids: "pa.Array") -> "pa.Table":
    import pyarrow as pa

    names = "expected_cost", "best_cost", "lower_bound", "gap_at_least", "gap_at_most"
    figures = {name: pa.array(getattr(result, name), from_pandas=True) for name in names}
    status = [str(code) for code in result.status]
    return pa.table({"item": ids.take(result.items), "status": status} | figures)
