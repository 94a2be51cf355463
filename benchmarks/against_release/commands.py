"""Whole processes, from an empty cache and from a warm one."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import median

from benchmarks.against_release import targets
from benchmarks.against_release.bench import TEN_ITEMS, Bench, Run, Side
from benchmarks.measuring import header, records, row

COLUMNS = ("Release", "Now", "Times as fast", "Goal")
_CACHES = ("empty cache", "warm cache")
_PYTHON = """
import rss_jax as rss
costs = dict(order_cost=30, review_cost=10, holding_cost=1, shortage_cost=10)
assert rss.solve(rss.Problem(rss.Poisson([20, 30, 40]), **costs)).order_now == 56
"""


def compare(name: str, release: float, now: float, goal: object = "") -> None:
    row(name, f"{release:,.2f}", f"{now:,.2f}", f"{release / now:.1f}", goal)


def seconds(runs: Sequence[Run]) -> float:
    return median(run.seconds for run in runs)


def cold_then_warm(side: Side, *arguments: object) -> tuple[Run, Run]:
    side.empty_cache()
    return side.python(*arguments), side.python(*arguments)


def example(bench: Bench) -> None:
    header("A first answer, in seconds", *COLUMNS)
    for name, arguments, goal in (
        ("The ten-item command", ("-m", "rss_jax.cli", *TEN_ITEMS), 2),
        ("One item in Python", ("-c", _PYTHON), ""),
    ):
        turns = [
            [cold_then_warm(side, *arguments) for side in bench.sides] for _ in range(bench.runs)
        ]
        for k, state in enumerate(_CACHES):
            times = (seconds([turn[side][k] for turn in turns]) for side in (0, 1))
            compare(f"{name}, {state}", *times, goal)
    bare = seconds([bench.sides[1].python("-c", "import jax") for _ in range(bench.runs)])
    row("A bare `import jax`", "", f"{bare:.2f}", "", "")


def _buyers_command(tables: Path, name: str) -> tuple:
    return (
        *("-m", "rss_jax.cli", "solve", tables / "vn2/forecast.csv"),
        *("--items", tables / "vn2/items_buyer.csv"),
        *("-o", f"{name}-policies.csv", "--summary", f"{name}-summary.csv"),
    )


@cache
def _one_copy(bench: Bench) -> list[tuple[Run, ...]]:
    """Our runs from an empty cache, and those from a warm one."""
    command = _buyers_command(bench.tables(), "one")
    turns = [cold_then_warm(bench.sides[1], *command) for _ in range(bench.runs)]
    return list(zip(*turns, strict=True))


def buyer(bench: Bench) -> None:
    (release, ours), found = bench.sides, _one_copy(bench)
    theirs, memory, summary = bench.release_seconds, "not run", bench.release_summary
    if theirs is None:
        release.empty_cache()
        run = release.python(*_buyers_command(bench.tables(), "one"))
        theirs, memory, summary = (
            run.seconds,
            f"{run.gigabytes:.2f}",
            release.folder / "one-summary.csv",
        )
    header("The command on VN2 with a buyer's terms", *COLUMNS)
    for state, runs, goal in zip(_CACHES, found, (10, 20), strict=True):
        compare(f"Seconds, {state}", theirs, seconds(runs), goal)
    peak = max(run.gigabytes for runs in found for run in runs)
    row("Peak memory in GB", memory, f"{peak:.2f}", "", "under 2")
    costs = (_total_cost(each) for each in (summary, ours.folder / "one-summary.csv"))
    row("Total expected cost", *costs, "", "")
    source = "one run" if bench.release_seconds is None else "an earlier run, as given,"
    print(f"\nThe release's time in both rows is {source} from an empty cache.")
    targets.report(bench.tables(), ours.folder / "one-policies.csv")


def _total_cost(summary: Path | None) -> str:
    if summary is None:
        return "not run"
    return f"{sum(float(record['expected_cost']) for record in records(summary)):,.0f}"


def copies(bench: Bench) -> None:
    one = _one_copy(bench)
    ten = cold_then_warm(bench.sides[1], *_buyers_command(bench.tables(10), "ten"))
    name = "Ten copies of the buyer's catalogue, in one run"
    header(name, "Seconds for one", "For ten", "Times as long", "Goal", "GB for ten")
    for state, runs, run in zip(_CACHES, one, ten, strict=True):
        times = f"{seconds(runs):.1f}", f"{run.seconds:.1f}", f"{run.seconds / seconds(runs):.1f}"
        row(state.capitalize(), *times, "at most 11", f"{run.gigabytes:.2f}")
