"""The public interface of whichever `rss_jax` is imported, as facts that can be compared.

A fact is a name and a value. A text must stay as it is. A list may gain entries, but must keep
those that it had, in their order. Only public names are used, so that this runs on any release.
"""

import argparse
import dataclasses
import inspect
import io
import os
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import pyarrow as pa
from pyarrow import parquet

import rss_jax as rss
from rss_jax.cli import main

Fact = tuple[str, str | list[str]]
Facts = dict[str, str | list[str]]

REFERENCE = (
    "inventory:Inventory",
    "inventory:Inventory.of",
    "heuristic:plain_sdp",
    "heuristic:k_convex_sdp",
    "scarf:scarf",
    "scarf:try_every_plan",
    "search:branch_and_bound",
    "testbeds:scalability",
    "testbeds:instances",
    "testbeds:TABLE_3.problem",
)
"""What docs/paper.md names in `rss_jax.reference`."""

COSTS = {"order_cost": 30, "review_cost": 10, "holding_cost": 1, "shortage_cost": 10}
COST_FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]
MEANS = [20, 30, 40, 25, 35, 30]
FORECAST = pa.table({"item": ["A"] * 6, "period": range(1, 7), "mean": MEANS})
SALES = FORECAST.rename_columns(["item", "period", "sales"])


def broken(released: Facts, today: Facts) -> list[str]:
    """A line for each released fact that no longer holds."""
    lines = []
    for name, before in released.items():
        now = today.get(name)
        if isinstance(before, list) and isinstance(now, list):
            holds = [entry for entry in now if entry in before] == before
        else:
            holds = now == before
        if not holds:
            lines.append(f"{name}: was {before!r}, and is {'gone' if now is None else repr(now)}")
    return lines


def names() -> Iterator[Fact]:
    """The public names, with their arguments and attributes."""
    yield "rss_jax has", sorted(rss.__all__)
    for name in sorted(rss.__all__):
        value = getattr(rss, name)
        if inspect.isclass(value):
            yield f"{name} is a", _public_bases(value)
            yield f"{name} has", _attributes(value)
        # A Status is looked up and a Backtest is returned. Neither is built by its arguments.
        if callable(value) and name not in ("Status", "Backtest"):
            yield from arguments(name, value)
    for status in rss.Status:
        yield f"Status.{status.name}", f"value {status.value}, word {status!s}, ok {status.ok}"
    for name in REFERENCE:
        value = pkgutil.resolve_name(f"rss_jax.reference.{name}")
        yield from arguments(f"reference.{name.replace(':', '.')}", value)


def arguments(name: str, function: Callable) -> Iterator[Fact]:
    """A fact for each argument, and one that a new argument without a default would break."""
    required = []
    for place, argument in enumerate(inspect.signature(function).parameters.values(), 1):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            yield f"{name} takes", argument.kind.description
            continue
        about = argument.kind.description
        if argument.kind != argument.KEYWORD_ONLY:
            about += f", place {place}"
        if argument.default is argument.empty:
            required.append(argument.name)
        else:
            about += f", default {argument.default!r}"
        yield f"{name}({argument.name})", about
    yield f"{name} requires", ", ".join(required)


def _public_bases(kind: type) -> list[str]:
    return [
        base.__name__
        for base in kind.__mro__[1:]
        if base.__name__ in (*rss.__all__, "ValueError", "Mapping", "IntEnum", "tuple")
    ]


def _attributes(kind: type) -> list[str]:
    """The fields and properties of a class, and whether it can be indexed."""
    found = set(getattr(kind, "_fields", ()))
    if dataclasses.is_dataclass(kind):
        found |= {field.name for field in dataclasses.fields(kind)}
    members = {name: value for base in kind.__mro__ for name, value in vars(base).items()}
    found |= {name for name, value in members.items() if isinstance(value, property)}
    public = sorted(name for name in found if not name.startswith("_"))
    return [*public, "[]"] if "__getitem__" in members else public


def results() -> Iterator[Fact]:
    """What functions return whose types have no public name."""
    from rss_jax.reference import heuristic, inventory, search, testbeds

    problem = rss.Problem(rss.Poisson(MEANS), **COSTS)
    model = inventory.Inventory.of(problem)
    frames = rss.solve_frame(FORECAST, method="heuristic", **COSTS)
    returned = {
        "solve_frame": frames,
        "backtest[rule]": rss.backtest(MEANS, 3, rules=["eoq"], **COSTS)["eoq"],
        "reference.heuristic.k_convex_sdp": heuristic.k_convex_sdp(model),
        "reference.search.branch_and_bound": search.branch_and_bound(model),
        "reference.testbeds.instances[k]": testbeds.instances()[0],
    }
    if "forecast_frame" in rss.__all__:
        returned["forecast_frame"] = made = rss.forecast_frame(SALES, 2)
        yield "columns of forecast_frame's forecast", _columns(made.forecast.schema)
        yield "columns of forecast_frame's intervals", _columns(made.intervals.schema)
    try:
        rss.Problem(rss.Poisson([1, -1]), **COSTS)
    except rss.InputError as error:
        returned["InputError.faults[k]"] = error.faults[0]
    for name, value in returned.items():
        yield f"the result of {name} has", _attributes(type(value))
    yield "statistics of bnb", sorted(rss.solve(problem, "bnb").statistics)
    policies, summary = frames
    yield "columns of solve_frame's policies", _columns(policies.schema)
    yield "columns of solve_frame's summary", _columns(summary.schema)
    joined = rss.solve_partition(FORECAST, method="heuristic", **COSTS)
    yield "columns of solve_partition", _columns(joined.schema)


def keywords() -> Iterator[Fact]:
    """The names that the functions with `**keywords` accept, found by trying them."""
    flags_of_solve = (flag for action in _parsers()["solve"]._actions for flag in _flags(action))
    candidates = sorted(flag[2:].replace("-", "_") for flag in flags_of_solve if len(flag) > 2)
    names = [x for x in ("solve_frame", "solve_partition", "forecast_frame") if x in rss.__all__]
    for function in (getattr(rss, name) for name in names):
        accepted = []
        for name in candidates:
            try:
                function(None, **{name: None})
            except TypeError:
                continue
            except rss.InputError:  # About the forecast, so the keyword has passed.
                accepted.append(name)
        yield f"keywords of {function.__name__}", accepted
    accepted = []
    for name, term in inspect.signature(rss.Problem).parameters.items():
        with suppress(TypeError, rss.InputError):
            rss.backtest(MEANS, 3, rules=["eoq"], **{name: term.default} | COSTS)
            accepted.append(name)
    yield "terms of backtest", sorted(accepted)


def flags() -> Iterator[Fact]:
    """The flags and positional arguments of the command and of each subcommand."""
    for command, parser in _parsers().items():
        yield from flags_of(command, parser)


def flags_of(command: str, parser: argparse.ArgumentParser) -> Iterator[Fact]:
    required = []
    for action in parser._actions:
        about = f"values {1 if action.nargs is None else action.nargs}, default {action.default!r}"
        if isinstance(action, argparse._AppendAction):
            about += ", repeatable"
        for flag in _flags(action):
            yield f"{command} {flag}", about
            if action.choices is not None:
                yield f"{command} {flag} may be", sorted(action.choices)
        if action.required:
            required.append(_flags(action)[-1])
    yield f"{command} requires", ", ".join(sorted(required))


def _flags(action: argparse.Action) -> list[str]:
    return list(action.option_strings) or [action.dest.upper()]


def _parsers() -> dict[str, argparse.ArgumentParser]:
    """The parser that `main` builds, caught as it is about to be used, and its subcommands'."""
    caught = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with caught as parse_args, suppress(SystemExit):
        main([])
    parser = parse_args.call_args.args[0]
    (commands,) = (each for each in parser._actions if isinstance(each.choices, dict))
    return {"rss-jax": parser} | commands.choices


def tables() -> Iterator[Fact]:
    """The columns of every table that the command writes. It works in the current folder."""
    commands = _commands()
    # These two terms each add a column to the summary.
    Path("terms.csv").write_text("item,fill_rate,backorder_fraction,lead_time\nA,0.9,0,1\n")
    commands["solve with a target and lost sales"] = [*commands["solve"], "--items=terms.csv"]
    outputs = {
        "solve": ["--output", "--summary", "--min-max"],
        "solve with a target and lost sales": ["--summary"],
        "evaluate": ["--output"],
        "check": ["--summary"],
        "backtest": ["--output", "--ledger"],
    }
    if "forecast" in commands:  # Since 0.2.0, as suppliers are.
        Path("supplied.csv").write_text("item,supplier,unit_cost\nA,North,2\n")
        Path("suppliers.csv").write_text("supplier,order_cost\nNorth,5\n")
        tables = ["--items=supplied.csv", "--suppliers=suppliers.csv"]
        commands["solve with suppliers"] = [*commands["solve"], *tables]
        outputs["solve with suppliers"] = ["--summary", "--purchase-orders", "--supplier-summary"]
        outputs["forecast"] = ["--output"]
    for command, wanted in outputs.items():
        files = {flag: f"{flag[2:]}.parquet" for flag in wanted}
        code = _exit_code([*commands[command], "good.csv", *map("=".join, files.items())])
        assert code == 0, f"{command} ended with {code}"
        for flag, file in files.items():
            yield f"columns of {command} {flag}", _columns(parquet.read_schema(file))


def exit_codes() -> Iterator[Fact]:
    """How each subcommand ends in each case. It works in the current folder."""
    keyboard = mock.Mock(**{"buffer.read.side_effect": KeyboardInterrupt})
    for name, command in _commands().items():
        cases = {
            "all is well": ["good.csv"],
            "one item is bad": ["mixed.csv"],
            "a file is missing": ["absent.csv"],
            "a flag is unknown": ["good.csv", "--no-such-flag"],
            "interrupted": ["-"],
        }
        for case, given in cases.items():
            with mock.patch("sys.stdin", keyboard):
                yield f"exit code of {name} when {case}", str(_exit_code([*command, *given]))
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, redirect_stdout(pipe):
        code = main([*_commands()["solve"], "good.csv"])
    yield "exit code of solve when its reader has gone", str(code)


def _commands() -> dict[str, list[str]]:
    """Each subcommand but for its table: good.csv or mixed.csv, as a forecast or as sales."""
    good = "item,1,2,3,4,5,6\nA,20,30,40,25,35,30\n"
    Path("good.csv").write_text(good)
    Path("mixed.csv").write_text(good + "B,20,30,40,25,many,30\n")
    Path("levels.csv").write_text("item,min,max\nA,30,60\nB,30,60\n")
    shared = ["--method=heuristic", *COST_FLAGS]
    commands = {
        "solve": ["solve", *shared],
        "evaluate": ["evaluate", "--policy=levels.csv", *shared],
        "check": ["check", *shared],
        "backtest": ["backtest", "--start=4", "--horizon=6", *shared],
        "forecast": ["forecast", "--periods=2"],
    }
    return {name: command for name, command in commands.items() if name in _parsers()}


def _exit_code(command: list[str]) -> int | str | None:
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")):
        try:
            return main(command)
        except SystemExit as stop:
            return stop.code


def _columns(schema: pa.Schema) -> list[str]:
    return [f"{field.name}: {field.type}" for field in schema]


SECTIONS = {each.__name__: each for each in (names, results, keywords, flags, tables, exit_codes)}
