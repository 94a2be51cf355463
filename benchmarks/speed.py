"""The heuristic's speed on whatever device JAX finds.

    python -m benchmarks.speed [--data FOLDER] [--growth]

Every time runs from the means to the policies. Compiling is the first call less a later one.
"""

import argparse
import shutil
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import numpy as np

import rss_jax as rss
from benchmarks import baseline
from benchmarks.measuring import alternate, from_sales, header, peak_gigabytes, row, timed, vn2
from benchmarks.paper import machine
from rss_jax.reference.heuristic import k_convex_sdp
from rss_jax.reference.inventory import Inventory
from rss_jax.solver.solve import solve  # Not rss.solve, whose import on first use would be timed.


def draws(items: int, periods: int) -> dict[str, np.ndarray]:
    """The paper's scalability testbed, as plain arrays that the C baseline can take too."""
    rng = np.random.default_rng(0)
    ranges = {"order_cost": (80, 320), "review_cost": (80, 320), "shortage_cost": (4, 16)}
    mean = rng.uniform(30, 70, (items, periods))
    return {"mean": mean} | {name: rng.uniform(*ends, items) for name, ends in ranges.items()}


def problem(mean: np.ndarray, **costs: np.ndarray) -> rss.Problem:
    return rss.Problem(rss.Poisson(mean), holding_cost=1, **costs)


def ours(bed: dict[str, np.ndarray]) -> np.ndarray:
    return solve(problem(**bed), "heuristic").expected_cost


def in_c(bed: dict[str, np.ndarray]) -> dict[str, Callable[[], np.ndarray]]:
    """The baseline for both widths of register, since the wrong one is slow."""
    if not shutil.which(baseline.COMPILER):
        print(f"\nInstall {baseline.COMPILER} to compare with the C baseline.")
        return {}
    return {
        f"C, {lanes} floats a register": partial(baseline.solve, baseline.build(lanes), bed)
        for lanes in (16, 8)
    }


def testbed(items: int, runs: int) -> None:
    bed = draws(items, 52)
    first, cost = timed(partial(ours, bed))
    others = in_c(bed)
    found = {}

    def keep(name: str) -> None:
        found[name] = others[name]()

    seconds, *theirs = alternate(
        runs, partial(ours, bed), *(partial(keep, name) for name in others)
    )
    rates = {name: items / time for name, time in zip(others, theirs, strict=True)}
    few = [
        problem(**{name: values[i] for name, values in bed.items()}) for i in range(min(items, 10))
    ]
    name = "NumPy reference (Algorithm 3), one core"
    time, found[name] = timed(lambda: [k_convex_sdp(Inventory.of(one)).cost for one in few])
    rates[name] = len(few) / time

    header(f"{items:,} items, 52 periods", "Items a second", "Ours is faster by", "Costs differ by")
    row("rss_jax", f"{items / seconds:,.0f}", "", "")
    for name, rate in rates.items():
        error = np.abs(cost[: len(found[name])] / found[name] - 1).max()
        row(name, f"{rate:,.0f}", f"{items / seconds / rate:.3g}", f"{error:.0e}")
    print(f"\nCompiling took {first - seconds:.1f} s. Peak memory: {peak_gigabytes():.2f} GB.")


def scarf(items: int = 200, periods: int = 12) -> None:
    try:
        from stockpyl.finite_horizon import finite_horizon_dp
    except ImportError:
        print("\nInstall stockpyl to compare with its finite-horizon (s,S) solver.")
        return
    mean = draws(items, periods)["mean"]
    costs = {"order_cost": 200, "review_cost": 0, "holding_cost": 1, "shortage_cost": 10}
    work = partial(solve, rss.Problem(rss.Normal(mean, mean / 4), **costs), "heuristic")
    cost = work().expected_cost[0]
    arguments = (periods, 1, 10, 0, 0, 0, 200, mean[0].tolist(), (mean[0] / 4).tolist())
    theirs, answer = timed(partial(finite_horizon_dp, *arguments))
    header(f"(s,S), normal demand, {periods} periods", "Items a second", "First item's cost")
    row("rss_jax", f"{items / alternate(3, work)[0]:,.0f}", f"{cost:.2f}")
    row("stockpyl, one core", f"{1 / theirs:.2f}", f"{answer[2]:.2f}")


def catalogues(data: Path | None) -> None:
    cases = {"Testbed, 365 daily periods": problem(**draws(1000, 365))}
    if data:
        cases["VN2"] = vn2(data)
        cases |= {name: from_sales(data / name / "sales.csv") for name in ("carparts", "pbs")}
    header("Catalogue", "Items", "Largest mean", "Items a second", "Compiling (s)", "Statuses")
    for name, case in cases.items():
        first, solution = timed(partial(solve, case, "heuristic"))
        (seconds,) = alternate(1, partial(solve, case, "heuristic"))
        statuses = ", ".join(
            f"{n:,} {word}" for word, n in Counter(map(str, solution.status)).items()
        )
        items, largest = len(solution.status), f"{case.demand.mean.max():,.0f}"
        row(
            name,
            f"{items:,}",
            largest,
            f"{items / seconds:,.0f}",
            f"{first - seconds:.0f}",
            statuses,
        )


def growth() -> None:
    header("Ten times the", "Seconds before", "Seconds after", "Ratio")
    for name, small, large in (
        ("periods", (1000, 52), (1000, 520)),
        ("items", (10_000, 52), (100_000, 52)),
    ):
        works = [partial(ours, draws(*size)) for size in (small, large)]
        alternate(1, *works)
        before, after = alternate(1 if name == "items" else 3, *works)
        row(
            f"{name}, from {small[0]:,} by {small[1]}",
            f"{before:.2f}",
            f"{after:.1f}",
            f"{after / before:.1f}",
        )
    print(f"\nPeak memory: {peak_gigabytes():.2f} GB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="folder with vn2, carparts and pbs")
    parser.add_argument("--growth", action="store_true", help="also try ten times the size")
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)  # So that compiling is timed.
    devices = jax.local_devices()
    print(f"{machine.describe()}, on {len(devices)} {devices[0].device_kind} device(s)")
    testbed(arguments.items, arguments.runs)
    scarf()
    catalogues(arguments.data)
    if arguments.growth:
        growth()
    if memory := devices[0].memory_stats():
        print(f"Peak device memory: {memory['peak_bytes_in_use'] / 1e9:.2f} GB.")


if __name__ == "__main__":
    main()
