"""Regenerate the paper's Figure 1 and Tables 1 to 3, and write them into docs/paper.md.

Results are kept in a folder, and a run resumes from what is there. Use an empty folder to start
afresh.
"""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks.paper import instances, page, scalability

ROOT = Path(__file__).parents[2]
PARTS = ("tables", "figure", "page")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--results", type=Path, default=ROOT / "build" / "paper", metavar="FOLDER")
    parser.add_argument("--page", type=Path, default=ROOT / "docs" / "paper.md", metavar="FILE")
    parser.add_argument(
        "--only", choices=PARTS, help="run one part; 'figure' times it again even if it is saved"
    )
    parser.add_argument(
        "--stop-after",
        type=float,
        default=float("inf"),
        metavar="SECONDS",
        help="start no more of the tables' instances after this long; run again to resume",
    )
    arguments = parser.parse_args()
    parts = [arguments.only] if arguments.only else PARTS
    if "page" in parts and find_spec("matplotlib") is None:
        parser.error("the figure needs matplotlib: pip install -e '.[plot]'")
    if "page" in parts and not arguments.page.is_file():
        parser.error(f"there is no page {arguments.page} to write the results into")
    arguments.results.mkdir(parents=True, exist_ok=True)
    log, timings = arguments.results / "instances.jsonl", arguments.results / "scalability.json"

    if "tables" in parts:
        instances.run(log, arguments.stop_after)
    if arguments.only != "figure" and (left := len(instances.missing(log))):
        sys.exit(f"{left} instances of the tables are still to run; run again to resume")
    if "figure" in parts and (arguments.only or not timings.exists()):
        scalability.run(timings)
    if "page" in parts:
        if not timings.exists():
            sys.exit("the figure has not been timed yet; run with --only figure")
        page.write(arguments.page, instances.read(log), scalability.read(timings))
        print(f"wrote {arguments.page}", file=sys.stderr)


if __name__ == "__main__":
    main()
