"""The methods in Python, once they are compiled."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.against_release.bench import HERE, Bench, Side
from benchmarks.against_release.commands import COLUMNS, compare
from benchmarks.measuring import header, row, timed, vn2, vn2_arrays
from rss_jax.common.wording import counted

TESTBED = 10_000, 52
DEARER = {"order_cost": 5, "shortage_cost": 4}
"""Factors on VN2's costs."""

_SECONDS_AN_ITEM = 6  # With those costs. Release 0.1.0 can take minutes over one.
_LONG = 60  # Seconds past which a first call stands as the only run: compiling is little of it.

Arrays = dict[str, np.ndarray]
Figures = dict[str, float]


@contextmanager
def _solver(side: Side, arrays: Path, options: dict) -> Iterator[Callable[[], Figures]]:
    script = Path(__file__).with_name("solving.py")
    command = [sys.executable, "-P", script, arrays, json.dumps(options)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        command, cwd=side.folder, env=side.environment, text=True, **pipes
    ) as child:

        def solve() -> Figures:
            print(file=child.stdin, flush=True)
            if not (line := child.stdout.readline()):
                raise SystemExit(f"The {side.folder.name} side failed with {options}.")
            return json.loads(line)

        yield solve


def _take_turns(
    bench: Bench, arrays: Arrays, options: dict, *others: Callable[[], Figures], runs: int = 0
) -> list[list[Figures]]:
    """The runs of the release, of this checkout, and of each of the others."""
    path = bench.scratch / "problem.npz"
    np.savez(path, **arrays)
    with ExitStack() as stack:
        works = [stack.enter_context(_solver(side, path, options)) for side in bench.sides]
        works += others
        firsts, later = [work() for work in works], [[] for _ in works]
        for _ in range(runs or bench.runs):
            for work, first, found in zip(works, firsts, later, strict=True):
                if first["seconds"] < _LONG:
                    found.append(work())
    return [found or [first | {"once": 1}] for first, found in zip(firsts, later, strict=True)]


def _seconds(runs: list[Figures], pick: Callable = median) -> float:
    return pick(run["seconds"] for run in runs)


def _report(title: str, sides: list[list[Figures]], goal: object, **goals: str) -> None:
    """`goals` names the figures to show beside the time and the cost."""
    header(title, *COLUMNS)
    compare("Seconds", *map(_seconds, sides), goal)
    for key, name, form in (
        ("gap", "Mean gap", ".3%"),
        ("proven", "Items proven", ",.0f"),
        ("cost", "Total expected cost", ",.1f"),
    ):
        if key in goals or key == "cost":
            row(name, *(format(runs[-1][key], form) for runs in sides), "", goals.get(key, ""))
    for name, runs in zip(("The release's time", "Our time"), sides, strict=True):
        if "once" in runs[0]:
            print(f"\n{name} is one long run, with compiling.")


def heuristic(bench: Bench) -> None:
    sides = _take_turns(bench, vn2_arrays(bench.tables(10)), {"method": "heuristic"})
    _report('`"heuristic"` on ten copies of VN2', sides, 3)


def testbed(bench: Bench) -> None:
    from benchmarks import speed

    items = bench.items or TESTBED[0]
    bed = speed.draws(items, TESTBED[1])
    in_c = speed.in_c(bed)
    others = (lambda work=work: {"seconds": timed(work)[0]} for work in in_c.values())
    # The runs are short, and more of them are needed to find the machine at its fastest.
    runs = 3 * bench.runs
    sides = _take_turns(
        bench, bed | {"holding_cost": 1}, {"method": "heuristic"}, *others, runs=runs
    )
    name = f'`"heuristic"` on {items:,} items of the testbed, in seconds'
    header(name, "Release", "Now", "C", "Release against C", "Now against C", "Goal")
    for name, pick in (f"Median of {runs}", median), ("Each side's fastest", min):
        release, now, *widths = (_seconds(each, pick) for each in sides)
        c = min(widths, default=np.nan)
        times = (f"{seconds:.2f}" for seconds in (release, now, c))
        row(name, *times, f"{c / release:.2f}", f"{c / now:.2f}", "2, and the aim is 3")


def auto(bench: Bench) -> None:
    sides = _take_turns(bench, vn2_arrays(bench.tables()), {"method": "auto"})
    _report("The default method on VN2", sides, 1, gap="under 0.5%", proven="")


def optimal(bench: Bench) -> None:
    sides = _take_turns(bench, vn2_arrays(bench.tables()), {"method": "optimal"})
    _report('`"optimal"` on VN2', sides, 5, gap="", proven="as many")


def dearer(bench: Bench) -> None:
    arrays = {name: values[::20] for name, values in vn2_arrays(bench.tables()).items()}
    arrays |= {name: factor * arrays[name] for name, factor in DEARER.items()}
    costs = " and ".join(f"{factor} times the `{name}`" for name, factor in DEARER.items())
    items = len(arrays["mean"])
    limit = _SECONDS_AN_ITEM * items
    sides = _take_turns(bench, arrays, {"method": "optimal", "time_limit": limit})
    title = f'`"optimal"` on {counted(items, "item")} of VN2, with {costs}, for up to {limit} s'
    _report(title, sides, "", gap="", proven="")


def padding(bench: Bench) -> None:
    from benchmarks import speed
    from benchmarks.padding import accelerator_padding

    bed = speed.problem(**speed.draws(bench.items or TESTBED[0], TESTBED[1]))
    header("The heuristic on an accelerator", "Added by padding", "To the products alone", "Goal")
    for name, problem in ("VN2", vn2(bench.tables())), ("The testbed", bed):
        shares = accelerator_padding(problem), accelerator_padding(problem, other=0)
        row(name, *(f"{share:.0%}" for share in shares), "under 50%")
    test = "tests/engine/test_accelerator.py::test_no_loop_in_a_period_has_a_dynamic_trip_count"
    done = subprocess.run([sys.executable, "-m", "pytest", test], cwd=HERE, capture_output=True)
    print(f"\n`{test}` {'FAILED' if done.returncode else 'passed'}. No speed is measured.")
