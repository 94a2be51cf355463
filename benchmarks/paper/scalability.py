"""Figure 1: every method's time an item against the horizon, taken in one run."""

import csv
import json
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

import rss_jax as rss
from benchmarks.paper import machine
from rss_jax.model.batch import Batch
from rss_jax.model.options import METHODS
from rss_jax.reference import testbeds
from rss_jax.reference.heuristic import k_convex_sdp, plain_sdp
from rss_jax.reference.inventory import Answer, Inventory
from rss_jax.reference.scarf import try_every_plan
from rss_jax.solver.solve import solve  # Not rss.solve, whose import on first use would be timed.

HORIZONS = (4, 6, 8, 10, 14, 20, 30, 40, 52, 104, 200, 365)
FEWEST_ITEMS, MOST_ITEMS = 2, 100
POINT_SECONDS = 1.5
"""Each point takes as many of the testbed's items as should fit in this time."""

LAST_POINT_SECONDS = 0.6
"""A curve ends once it has two points and an item takes this long."""

TIME_LIMIT = 20
"""A search that has not finished a point's items in this time ends its curve without that point."""

KERNEL, BNB, ALGORITHM_3 = 'JAX, "heuristic"', "Branch and bound", "Algorithm 3"

Solver = Callable[[rss.Problem], np.ndarray]


def _reference(algorithm: Callable[[Inventory], Answer], problem: rss.Problem) -> np.ndarray:
    batch = Batch.of(problem)
    return np.array([algorithm(Inventory(batch[index])).cost for index in range(len(batch))])


def _method(method: str, problem: rss.Problem) -> np.ndarray:
    limit = TIME_LIMIT if method in ("bnb", "optimal") else None
    solution = solve(problem, method, time_limit=limit)
    if any(status == rss.Status.TIME_LIMIT for status in solution.status):
        raise TimeoutError(f"not finished in {TIME_LIMIT} s")
    if not all(status.ok for status in solution.status):
        raise MemoryError("too large")
    return solution.expected_cost


def _curve(name: str, solver: Solver, compiled: bool) -> Iterator[dict]:
    items = MOST_ITEMS if compiled else FEWEST_ITEMS
    for periods in HORIZONS:
        try:
            if compiled:
                solver(testbeds.scalability(periods, items))
            seconds, costs = _timed(solver, periods, items)
            if not compiled and _affordable(seconds) > 4 * items:
                seconds, costs = _timed(solver, periods, _affordable(seconds))
        except (TimeoutError, MemoryError) as error:
            print(f"figure: {name}, {periods} periods: {error}", file=sys.stderr)
            return
        print(f"figure: {name}, {periods} periods: {seconds:.3g} s an item", file=sys.stderr)
        yield {"periods": periods, "seconds": seconds, "costs": costs.tolist()}
        if seconds > LAST_POINT_SECONDS and periods > HORIZONS[0] and name != KERNEL:
            return
        # The next horizon is longer, so expect it to be slower.
        items = _affordable(2 * seconds)


def _affordable(seconds: float) -> int:
    return int(np.clip(POINT_SECONDS / seconds, FEWEST_ITEMS, MOST_ITEMS))


def _timed(solver: Solver, periods: int, items: int) -> tuple[float, np.ndarray]:
    problem = testbeds.scalability(periods, items)
    start = perf_counter()
    costs = solver(problem)
    return (perf_counter() - start) / items, costs


def run(path: Path) -> None:
    """Time every method. Nothing is saved until all are done, so the curves are of one run."""
    in_numpy = {
        "Algorithm 1": partial(_reference, plain_sdp),
        "Every plan": partial(_reference, try_every_plan),
        BNB: partial(_method, "bnb"),
        ALGORITHM_3: partial(_reference, k_convex_sdp),
    }
    curves = {name: list(_curve(name, solver, False)) for name, solver in in_numpy.items()}
    for method in ("heuristic", "auto", "optimal"):
        if method in METHODS:
            name = f'JAX, "{method}"'
            curves[name] = list(_curve(name, partial(_method, method), True))
    partial_file = path.with_suffix(".part")
    partial_file.write_text(json.dumps({"machine": machine.describe(), "curves": curves}))
    partial_file.replace(path)


def read(path: Path) -> dict:
    return json.loads(path.read_text())


def draw(path: Path, curves: dict[str, list[dict]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    axes = figure.subplots()
    with Path(__file__).with_name("published_figure.csv").open() as file:
        published = list(csv.DictReader(file))
    ours = {"SDP": "Algorithm 1", "BnB-Guided": BNB, "SDP-Opt": ALGORITHM_3}
    colours = {name: f"C{index}" for index, name in enumerate(curves)}
    for method, name in ours.items():
        rows = [row for row in published if row["method"] == method]
        x, y = ([float(row[column]) for row in rows] for column in ("periods", "seconds"))
        marker = "x" if len(rows) == 1 else ""
        axes.plot(x, y, "--", marker=marker, color=colours[name], label=f"Paper: {method}")
    for name, points in curves.items():
        x, y = ([point[column] for point in points] for column in ("periods", "seconds"))
        axes.plot(x, y, "o-", markersize=4, color=colours[name], label=name)
    axes.set(xscale="log", yscale="log", xlabel="Periods", ylabel="Seconds an item")
    axes.set_xticks(HORIZONS, [str(periods) for periods in HORIZONS])
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)
