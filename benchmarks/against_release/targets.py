"""The command's policies, played against fresh demand by the NumPy simulator."""

from pathlib import Path

import numpy as np

import rss_jax as rss
from benchmarks.measuring import header, records, row, vn2
from rss_jax.model.batch import Batch

SEEDS = range(1001, 1021)  # The solver uses none of them.
RUNS = 1000
AGAIN = range(2001, 2021), 25_000  # The seeds and runs of a closer look.


def shortfalls(
    problem: rss.Problem, policy: rss.Policy, seeds: range = SEEDS, runs: int = RUNS
) -> tuple[np.ndarray, np.ndarray]:
    """How far each item's reachable fill rate is below its target, and the standard error."""
    plays = [rss.simulate(problem, policy, runs, seed) for seed in seeds]
    rates = np.array([play.reachable_fill_rate for play in plays])
    # A seed with more demand serves less of it, so an unweighted mean would flatter.
    demand = np.array([play.expected_demand for play in plays])
    total = np.where(demand.any(axis=0), demand.sum(axis=0), np.inf)
    unmet = demand * (1 - rates)
    share = unmet.sum(axis=0) / total
    error = (unmet - share * demand).std(axis=0, ddof=1) * np.sqrt(len(plays)) / total
    return problem.fill_rate - (1 - share), error


def report(tables: Path, policies: Path) -> None:
    problem, rows = vn2(tables, "items_buyer.csv"), records(policies)
    rules = (
        np.reshape([int(record[name] or 0) for record in rows], problem.demand.shape)
        for name in ("review", "reorder_level", "order_up_to")
    )
    policy = rss.Policy(*rules)
    short, error = shortfalls(problem, policy)
    errors = short / np.maximum(error, 1e-12)
    header(f"Fill rates on {len(SEEDS) * RUNS:,} fresh runs", "Now")
    row("Targets checked", len(short))
    row("Simulated rate below its target", (short > 0).sum())
    row("Below by over 3 standard errors", (errors > 3).sum())
    row("Worst shortfall in points", f"{100 * max(short.max(), 0):.3f}")
    row("Worst shortfall in standard errors", f"{max(errors.max(), 0):.1f}")
    if len(doubtful := np.flatnonzero(errors > 3)):
        short, error = shortfalls(Batch.of(problem)[doubtful].problem(), policy[doubtful], *AGAIN)
        again = f"Of those over 3 errors, on {len(AGAIN[0]) * AGAIN[1]:,} further runs"
        row(f"{again}: still so", (short > 3 * error).sum())
        row(f"{again}: worst shortfall in points", f"{100 * max(short.max(), 0):.3f}")
    print(
        f"\nThe errors are estimated from {len(SEEDS)} seeds. An item that is exactly on its "
        "target falls below it half of the time, and by over 3 errors once in 270."
    )
