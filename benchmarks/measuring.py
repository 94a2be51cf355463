"""What the speed benchmarks share: timing, real catalogues and Markdown rows."""

import csv
import resource
import statistics
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import TypeVar

import numpy as np

import rss_jax as rss
from rss_jax.model.demand.parametric import MatchedCounts

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    start = perf_counter()
    result = work()
    return perf_counter() - start, result


def alternate(runs: int, *works: Callable[[], object]) -> list[float]:
    """Each one's median seconds. Taking turns keeps a drifting machine from favouring any."""
    times = [[timed(work)[0] for work in works] for _ in range(runs)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def peak_gigabytes(usage: resource.struct_rusage | None = None) -> float:
    """Of this process, unless given another's usage."""
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak / 1e9 * (1 if sys.platform == "darwin" else 1024)


def header(*names: str) -> None:
    print(f"\n| {' | '.join(names)} |\n| --- |{' ---: |' * (len(names) - 1)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def records(path: Path) -> list[dict[str, str]]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def vn2_arrays(data: Path, table: str = "items.csv") -> dict[str, np.ndarray]:
    """The VN2 forecast and an items table, which list the items in the same order."""
    forecast, items = records(data / "vn2/forecast.csv"), records(data / "vn2" / table)
    mean, sd = (
        np.array([record[name] for record in forecast], float).reshape(len(items), -1)
        for name in ("mean", "sd")
    )
    names = items[0].keys() - {"item", "supplier"}
    terms = {name: np.array([record[name] for record in items], float) for name in names}
    return {"mean": mean, "sd": sd} | terms


def vn2(data: Path, table: str = "items.csv") -> rss.Problem:
    terms = vn2_arrays(data, table)
    return rss.Problem(MatchedCounts(terms.pop("mean"), terms.pop("sd")), **terms)


def from_sales(path: Path, periods: int = 52) -> rss.Problem:
    """A forecast from each series' last three years, with costs that give cycles near 3 months."""
    series = (
        [float(cell) for name, cell in record.items() if name[:4].isdigit() and cell][-36:]
        for record in records(path)
    )
    level, spread = np.array([(np.mean(sales), np.std(sales)) for sales in series]).T
    season = 1 + 0.2 * np.sin(np.arange(periods) * np.pi / 6)
    fixed = 4 * np.maximum(level, 1)
    return rss.Problem(
        MatchedCounts(np.outer(level, season), np.outer(spread, season)),
        order_cost=0.8 * fixed,
        review_cost=0.2 * fixed,
        holding_cost=1,
        shortage_cost=10,
    )
