"""Find a policy for every item of a forecast."""

import argparse
from typing import TYPE_CHECKING

from rss_jax.cli import running, shared_flags
from rss_jax.cli.console import say, say_failures
from rss_jax.cli.progress import Bar
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.inputs.terms import REORDER_WHEN

if TYPE_CHECKING:
    from rss_jax.inputs.suppliers.purchasing import Purchasing
    from rss_jax.jobs.solve import Solved

_OUTPUTS = ("output", "summary", "min_max", "report", "purchase_orders", "supplier_summary")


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
    buying = parser.add_argument_group("ordering by supplier")
    buying.add_argument("--suppliers", metavar="TABLE", help=shared_flags.SUPPLIERS_HELP)
    buying.add_argument(
        "--budget", type=float, metavar="X", help="the most that today's orders may be worth"
    )
    buying.add_argument(
        "--purchase-orders", metavar="FILE", help="a file for today's orders, by supplier"
    )
    buying.add_argument(
        "--supplier-summary", metavar="FILE", help="a file for each supplier's cost and order today"
    )
    running.add_arguments(parser)


def run(arguments: argparse.Namespace, bar: Bar) -> int:
    from rss_jax.files.write import check_destinations, check_rows, import_writers, write_tables

    options = shared_flags.method_options(arguments)
    if arguments.reorder_when is not None and arguments.min_max is None:
        raise InputError("--reorder-when does not apply without --min-max")
    if arguments.supplier_summary is not None and arguments.suppliers is None:
        raise InputError("--supplier-summary does not apply without --suppliers")
    destinations = [name for flag in _OUTPUTS if (name := getattr(arguments, flag)) is not None]
    check_destinations(destinations, shared_flags.input_sources(arguments), arguments.report)
    folder = running.parts_folder(arguments, destinations)
    catalogue = shared_flags.load_catalogue(arguments, valued=arguments.purchase_orders is not None)
    check_rows(arguments.output, sum(group.periods.size for group in catalogue.groups))

    from rss_jax.engine.rehearsal import rehearsing
    from rss_jax.jobs.min_max import erp_levels
    from rss_jax.jobs.solve import solve_catalogue
    from rss_jax.report.page import report

    with running.run_options(arguments, folder) as how:
        progress = bar.solving(sum(len(group.items) for group in catalogue.groups))
        with rehearsing(lambda: import_writers(destinations)):
            solved = solve_catalogue(catalogue, progress=progress, **options, **how)
        asked = (
            (arguments.output, solved.policies),
            (arguments.summary, solved.summary),
            (arguments.purchase_orders, solved.purchase_orders),
            (arguments.supplier_summary, solved.suppliers),
        )
        tables = {name: table for name, table in asked if name is not None}
        if arguments.min_max is not None:
            when = arguments.reorder_when or "below"
            tables[arguments.min_max] = erp_levels(catalogue, solved, when)
            say(
                f"{arguments.min_max} has the levels of each item's first review, for a system "
                f"that orders when {when.replace('-', ' ')} min."
            )
        if arguments.report is not None:
            bar.begin("the report")
            tables[arguments.report] = report(
                catalogue, solved.policies, solved.summary, solved.suppliers
            )
        bar.begin("writing")
        write_tables(tables, before_streams=bar.close)
    say_failures(solved.failures)
    say(
        f"Solved {len(catalogue) - len(solved.failures):,} of {counted(len(catalogue), 'item')}, "
        f"{_costs(solved)}"
    )
    if catalogue.purchasing is not None:
        say(_purchases(solved, catalogue.purchasing))
    return 1 if solved.failures else 0


def _costs(solved: "Solved") -> str:
    """The expected cost is net of what is left at the end, so it leads only if nothing is."""
    names = "expected_cost", "operating_cost", "purchases", "end_value"
    expected, operating, purchases, left = map(solved.total, names)
    parts = "for orders, reviews, holding and shortage"
    if left:
        net = f" That leaves the plan at an expected cost of {expected:,.2f}." * (expected >= 0)
        return (
            f"at an operating cost of {operating:,.2f} {parts}. Purchases over the horizon come to "
            f"{purchases:,.2f}, and what is left at its end is worth {left:,.2f}.{net}"
        )
    split = f" Of that, {purchases:,.2f} is purchases, and the operating cost is {operating:,.2f}."
    return f"at an expected cost of {expected:,.2f}.{split if purchases else ''}"


def _purchases(solved: "Solved", buying: "Purchasing") -> str:
    """Today's orders, and what ordering together saves."""
    assert solved.purchase_orders is not None
    suppliers, values = (solved.purchase_orders[x].to_pylist() for x in ("supplier", "value"))
    text = f"Today's orders have {counted(len(values), 'line')}"
    if named := {*suppliers} - {None}:
        text += f" for {counted(len(named), 'supplier')}"
    if values.count(None) < len(values) or buying.budget is not None:
        text += f", worth {sum(filter(None, values)):,.2f}"
    text += "." if buying.budget is None else f" of a budget of {buying.budget:,.2f}."
    if None in values:
        text += f" There is no price for {counted(values.count(None), 'line')}."
    if solved.suppliers is not None:
        saving = sum(filter(None, solved.suppliers["saving"].to_pylist()))
        text += (
            f" The plan saves {saving:,.2f} over planning each item alone."
            if saving > -0.005
            else f" The plan costs {-saving:,.2f} more than planning each item alone, with no "
            "minimum value or budget."
        )
    return text
