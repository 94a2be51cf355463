"""The command's policies, played against fresh demand by the NumPy simulator."""

from pathlib import Path

import numpy as np

import rss_jax as rss
from benchmarks.measuring import header, records, row, vn2

SEEDS = range(1001, 1021)  # The solver uses none of them.
RUNS = 1000


def shortfalls(problem: rss.Problem, policy: rss.Policy) -> tuple[np.ndarray, np.ndarray]:
    """How far each item's fill rate is below its target, and the standard error of that."""
    plays = [rss.simulate(problem, policy, RUNS, seed) for seed in SEEDS]
    demand = np.array([play.expected_demand for play in plays])
    unmet = demand * [1 - play.fill_rate for play in plays]
    total = np.where(demand.any(axis=0), demand.sum(axis=0), np.inf)
    share = unmet.sum(axis=0) / total
    error = (unmet - share * demand).std(axis=0, ddof=1) * np.sqrt(len(plays)) / total
    return problem.fill_rate - (1 - share), error


def report(tables: Path, policies: Path) -> None:
    problem, rows = vn2(tables, "items_buyer.csv"), records(policies)
    rules = (
        np.reshape([int(record[name] or 0) for record in rows], problem.demand.shape)
        for name in ("review", "reorder_level", "order_up_to")
    )
    short, error = shortfalls(problem, rss.Policy(*rules))
    errors = short / np.maximum(error, 1e-12)
    header(f"Fill rates on {len(SEEDS) * RUNS:,} fresh runs", "Now")
    row("Targets checked", len(short))
    row("Simulated rate below its target", (short > 0).sum())
    row("Below by over 3 standard errors", (errors > 3).sum())
    row("Worst shortfall in points", f"{100 * max(short.max(), 0):.3f}")
    row("Worst shortfall in standard errors", f"{max(errors.max(), 0):.1f}")
    print(
        f"\nThe errors are estimated from {len(SEEDS)} seeds. An item that is exactly on its "
        "target falls below it half of the time, and by over 3 errors once in 270."
    )
