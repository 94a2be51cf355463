"""Running the 1,500 instances of Tables 1 and 2, into a log with a JSON record a line."""

import json
import sys
from pathlib import Path
from time import perf_counter

import numpy as np

import rss_jax as rss
from benchmarks.paper import machine
from rss_jax.reference import testbeds
from rss_jax.reference.heuristic import k_convex_sdp
from rss_jax.reference.inventory import Inventory
from rss_jax.solver.solve import solve  # Not rss.solve, whose import on first use would be timed.

RUNS = 10_000


def read(log: Path) -> list[dict]:
    """The log's records. A last line without its newline was cut off, and will be run again."""
    text = log.read_text() if log.exists() else ""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def missing(log: Path) -> list[tuple[int, testbeds.Instance]]:
    done = {record["id"] for record in read(log)}
    return [(i, case) for i, case in enumerate(testbeds.instances()) if case.name not in done]


def run(log: Path, stop_after: float) -> None:
    start, left, total = perf_counter(), missing(log), len(testbeds.instances())
    print(f"tables: {total - len(left)} of {total} instances are in {log}", file=sys.stderr)
    with log.open("a+b") as file:
        file.truncate(log.read_bytes().rfind(b"\n") + 1)
        for done, (seed, instance) in enumerate(left, total - len(left) + 1):
            file.write(json.dumps(measure(instance, seed)).encode() + b"\n")
            file.flush()
            elapsed = perf_counter() - start
            if done % 50 == 0:
                print(f"tables: {done} of {total}, {elapsed:.0f} s", file=sys.stderr)
            if elapsed > stop_after:
                break


def measure(instance: testbeds.Instance, seed: int) -> dict:
    """`sdp` is Algorithm 3, `bnb` branch and bound, and `heuristic` the JAX kernel."""
    first, problem = perf_counter(), instance.problem()
    start = perf_counter()
    sdp = k_convex_sdp(Inventory.of(problem))
    middle = perf_counter()
    bnb = solve(problem, "bnb", tolerance=0)
    end = perf_counter()
    if bnb.status != rss.Status.OPTIMAL:
        raise RuntimeError(f"{instance.name}: {bnb.status.message}")
    kernel = solve(problem, "heuristic")
    record = {
        "id": instance.name,
        **instance._asdict(),
        "heuristic_cost": float(kernel.expected_cost),
        "bnb_nodes": int(bnb.statistics["nodes"]),
        "bnb_pruned": float(bnb.statistics["pruned"]),
    }
    for name, policy, cost, seconds in (
        ("sdp", sdp.policy, sdp.cost, middle - start),
        ("bnb", bnb.policy, bnb.expected_cost, end - middle),
    ):
        simulation = rss.simulate(problem, policy, runs=RUNS, seed=seed)
        record |= {
            f"{name}_cost": float(cost),
            f"{name}_seconds": seconds,
            f"{name}_reviews": int(np.sum(policy.review)),
            f"{name}_simulated": float(simulation.expected_cost),
            f"{name}_standard_error": float(simulation.standard_error),
        }
    return record | {"seconds": perf_counter() - first, "machine": machine.describe()}
