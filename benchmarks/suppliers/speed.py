"""The time that suppliers take: on a buyer's catalogue, and as one supplier grows.

python -m benchmarks.suppliers.speed DATA [--only buyer]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import rss_jax as rss
from benchmarks.measuring import header, records, row, timed, vn2
from rss_jax.model.batch import Batch

ORDER_COST = 50
SIZES = (250, 500, 1000, 2000)


def warm(work: Callable[[], rss.Solution]) -> tuple[float, float, rss.Solution]:
    """Seconds on the clock and of the processors, for a second call."""
    work()
    start = time.process_time()
    seconds, solution = timed(work)
    return seconds, time.process_time() - start, solution


def buyer(data: Path) -> None:
    problem = vn2(data, "items_buyer.csv")
    names = [record["supplier"] for record in records(data / "vn2/items_buyer.csv")]
    suppliers = rss.Suppliers(names, order_cost=ORDER_COST)
    header("VN2 with items_buyer.csv", "Seconds", "Processor seconds", "Times as long", "Missed")
    plain = warm(partial(rss.solve, problem))
    joint = warm(partial(rss.solve, problem, suppliers=suppliers))
    for label, (seconds, processor, solution) in {
        "Without": plain,
        "With suppliers": joint,
    }.items():
        missed = np.sum(solution.status == rss.Status.TARGET_MISSED)
        row(label, f"{seconds:.1f}", f"{processor:.1f}", f"{seconds / plain[0]:.2f}", missed)
    print(joint[2].suppliers)


def growth(data: Path) -> None:
    """VN2's items in turn, so that a large supplier has several copies of each."""
    catalogue = Batch.of(replace(vn2(data), lead_time=2))
    header("Items", "Seconds", "Processor ms an item", "Dates", "Saving", "Gap")
    for size in SIZES:
        problem = catalogue[np.arange(size) * 7 % len(catalogue)].problem()
        suppliers = rss.Suppliers("A", order_cost=4 * size)
        seconds, processor, solution = warm(partial(rss.solve, problem, suppliers=suppliers))
        found = solution.suppliers
        shares = (f"{x[0]:.1%}" for x in (found.saving / found.alone_cost, found.gap))
        row(size, f"{seconds:.1f}", f"{1e3 * processor / size:.1f}", found.calendar.sum(), *shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="folder with vn2")
    parser.add_argument("--only", choices=["buyer", "growth"])
    arguments = parser.parse_args()
    for part in (buyer, growth):
        if arguments.only in (None, part.__name__):
            part(arguments.data)


if __name__ == "__main__":
    main()
