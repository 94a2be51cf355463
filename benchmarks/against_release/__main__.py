"""Print this checkout's speed beside a release's, as Markdown."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.against_release import commands, methods
from benchmarks.against_release.bench import HERE, Bench
from benchmarks.paper import machine


def supply_terms(bench: Bench) -> None:
    """This checkout alone, against independent searches and exact optima."""
    sweep = ["sweep"] if bench.items is None else ["sweep", "--count", str(bench.items)]
    for job in [sweep] if bench.items else [sweep, ["pipeline"], ["zipkin"]]:
        print(f"\n`python -m benchmarks.supply_terms {' '.join(job)}`\n", flush=True)
        command = [sys.executable, "-m", "benchmarks.supply_terms", *job]
        subprocess.run(command, cwd=HERE, check=True)


# The commands come first, since a child's peak memory is never counted below its parent's.
PARTS = {
    "example": commands.example,
    "buyer": commands.buyer,
    "copies": commands.copies,
    "heuristic": methods.heuristic,
    "testbed": methods.testbed,
    "auto": methods.auto,
    "optimal": methods.optimal,
    "dearer": methods.dearer,
    "padding": methods.padding,
    "terms": supply_terms,
}


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def parse() -> argparse.Namespace:
    prog = "python -m benchmarks.against_release"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    add = parser.add_argument
    add("--release", type=Path, required=True, metavar="FOLDER", help="a checkout of the release")
    add("--data", type=Path, required=True, metavar="FOLDER", help="folder with vn2")
    add("--only", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--runs", type=positive, default=3, help="of each side (default: %(default)s)")
    add("--items", type=positive, help="for a quick trial, only so many of each catalogue")
    add(
        "--release-seconds",
        type=float,
        metavar="SECONDS",
        help="the release's time from cold on the buyer's catalogue, in place of running it",
    )
    add("--release-summary", type=Path, metavar="CSV", help="that run's summary, for its cost")
    given = parser.parse_args()
    for needed in given.release / "rss_jax", given.data / "vn2", given.release_summary:
        if needed and not needed.exists():
            parser.error(f"there is no {needed}")
    if given.release_summary and given.release_seconds is None:
        parser.error("--release-summary does not apply without --release-seconds")
    return given


def main() -> None:
    given = parse()
    print(f"{machine.describe()}. Times are medians of {given.runs} unless they say otherwise.")
    if given.items:
        print(f"\n**A trial on {given.items} items. The goals are for whole catalogues.**")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(
            given.release.resolve(),
            given.data.resolve(),
            Path(scratch),
            given.runs,
            given.items,
            given.release_seconds,
            given.release_summary,
        )
        for name, part in PARTS.items():
            if name in given.only:
                part(bench)


if __name__ == "__main__":
    main()
