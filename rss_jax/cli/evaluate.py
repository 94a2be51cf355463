"""Cost a saved policy or your present min/max settings, and show what switching would save."""

import argparse
from typing import TYPE_CHECKING

from rss_jax.cli import shared_flags
from rss_jax.cli.console import say, say_failures
from rss_jax.cli.progress import Bar
from rss_jax.common.wording import counted
from rss_jax.inputs.terms import REORDER_WHEN

if TYPE_CHECKING:
    import pyarrow as pa


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input_arguments(parser)
    shared_flags.refuse_suppliers(
        parser,
        "evaluate costs each item alone. `solve --supplier-summary` gives the saving from ordering "
        "together.",
    )
    shared_flags.add_method_arguments(parser)
    parser.add_argument(
        "--policy",
        required=True,
        metavar="TABLE",
        help="a policies table from `solve`, or of item, min and max or a reorder quantity",
    )
    parser.add_argument(
        "--reorder-when",
        choices=REORDER_WHEN,
        help="when your system orders, by its min (default: below) or its reorder point "
        "(default: at-or-below)",
    )
    parser.add_argument(
        "-o",
        "--output",
        default="-",
        metavar="COMPARISON",
        help="a file for each item's costs and saving (default: CSV on standard output)",
    )


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.write import check_destinations, write_tables
    from rss_jax.inputs.load import read_table
    from rss_jax.inputs.present_policy import as_settings, read_policies

    options = shared_flags.method_options(arguments)
    sources = [*shared_flags.input_sources(arguments), arguments.policy]
    shared_flags.require_one_stream(sources)
    check_destinations([arguments.output], sources)
    reading = shared_flags.reading_options(arguments)
    table = read_table([arguments.policy], "policies", reading.encoding)
    catalogue = shared_flags.load_catalogue(arguments, as_settings(table, reading))
    said = len(catalogue.findings.notes)
    policies = read_policies(table, catalogue, arguments.reorder_when, reading)
    for note in catalogue.findings.notes[said:]:
        say(note)

    from rss_jax.jobs.evaluate import compared, with_policies
    from rss_jax.jobs.solve import solve_catalogue

    catalogue = with_policies(catalogue, policies)
    progress = bar.solving(sum(len(group.items) for group in catalogue.groups))
    solved = solve_catalogue(catalogue, progress=progress, **options)
    bar.begin("evaluating")
    comparison = compared(catalogue, policies, solved)
    bar.begin("writing")
    write_tables({arguments.output: comparison}, before_streams=bar.close)
    columns = (comparison[name].to_pylist() for name in ("saving", "message"))
    rows = zip(catalogue.keys.ids, *columns, strict=True)
    failures = {item: message for item, saving, message in rows if saving is None}
    say_failures(failures, "the output")
    say(_totals(comparison, net=solved.total("end_value") > 0))
    return 1 if failures else 0


def _totals(comparison: "pa.Table", net: bool) -> str:
    """Expected costs that are `net` of what is left may be negative, so those are not shown."""
    from rss_jax.jobs.evaluate import MISSES_TARGET

    both = comparison.filter(comparison["saving"].is_valid())
    kind = "operating" if net else "expected"
    names = f"{kind}_cost", f"new_{kind}_cost", "saving", "saving_from_end_stock"
    now, new, saving, from_end = (sum(both[name].to_pylist()) for name in names)
    share = f" ({abs(saving) / now:.1%})" if now > 0 else ""
    change = f"saves {saving:,.2f}" if saving >= 0 else f"adds {-saving:,.2f}"
    text = (
        f"Compared {len(both):,} of {counted(len(comparison), 'item')}. The present policy has an "
        f"{kind} cost of {now:,.2f} and a new one {new:,.2f}: switching {change}{share}"
    )
    text += ", with purchases and what is left." if abs(now - new - saving) > 0.005 else "."
    if abs(from_end) > abs(saving) / 100:
        more = "more" if from_end > 0 else "less"
        text += (
            f" But the present policy pays {abs(from_end):,.2f} {more}"
            " for stock that is left or still on order when the horizon ends. Without that, the "
            f"saving is {saving - from_end:,.2f}."
        )
    if short := sum(message.startswith(MISSES_TARGET) for message in both["message"].to_pylist()):
        text += f" The present policy misses the fill-rate target of {counted(short, 'item')}."
    return text
