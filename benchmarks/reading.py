"""Time the reading and checking of a large forecast, from its file to problems ready to solve.

python benchmarks/reading.py [--rows 5000000] [CASE ...]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from scipy import special

from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import read_table

PERIODS = 52
COSTS = {"order_cost": 30, "review_cost": 1, "holding_cost": 1, "shortage_cost": 10}
CASES = {
    "plain": "CSV with a mean and sd",
    "parquet": "the same as Parquet",
    "european": "the same, shuffled, with semicolons and decimal commas",
    "wide": "CSV with one column a period",
    "intervals": "CSV with two normal intervals, as from statsforecast",
    "quantiles": "CSV with a mean and three skewed quantiles",
}


def write_case(case: str, items: int, path: Path) -> float:
    """Write the file, and return the total of its means."""
    rng = np.random.default_rng(0)
    mean = (0.5 + rng.lognormal(2, 1, (items, 1)) * rng.uniform(0.5, 1.5, (items, PERIODS))).round(
        3
    )
    ids = pa.array([f"SKU{k:07}" for k in range(items)])
    weeks = (np.datetime64("2025-01-06") + 7 * np.arange(PERIODS)).astype(str).tolist()
    flat, sd = mean.ravel(), 1.5 * np.sqrt(mean.ravel())
    columns = {
        "item": ids.take(np.repeat(np.arange(items), PERIODS)),
        "period": pa.array(weeks).take(np.tile(np.arange(PERIODS), items)),
        "mean": flat,
    }
    if case == "wide":
        columns = {"item": ids} | dict(zip(weeks, mean.T, strict=True))
    elif case == "intervals":
        for name, level in {"lo-95": 0.025, "lo-80": 0.1, "hi-80": 0.9, "hi-95": 0.975}.items():
            columns[name] = (flat + special.ndtri(level) * sd).round(3)
    elif case == "quantiles":
        columns |= {
            name: (flat * k).round(3) for name, k in {"p10": 0.2, "p50": 0.8, "p90": 2}.items()
        }
    else:
        columns["sd"] = sd.round(3)
    table = pa.table(columns)
    if case == "parquet":
        parquet.write_table(table, path)
    elif case == "european":
        csv.write_csv(
            table.take(rng.permutation(len(table))), path, csv.WriteOptions(delimiter=";")
        )
        path.write_bytes(path.read_bytes().replace(b".", b","))
    else:
        csv.write_csv(table, path)
    return mean.sum()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--rows", type=int, default=5_000_000, help="items times periods")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    items = -(-arguments.rows // PERIODS)
    print(f"{items:,} items of {PERIODS} periods")
    for case in arguments.cases or CASES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "forecast")
            total = write_case(case, items, path)
            start = time.process_time()
            catalogue = build_catalogue(read_table([str(path)], "forecast"), defaults=COSTS)
            seconds, size = time.process_time() - start, path.stat().st_size / 1e6
        assert sum(len(group.items) for group in catalogue.groups) == items
        if case != "quantiles":  # Their moments take longer than the reading does.
            read = sum(group.problem.demand.moments()[0].sum() for group in catalogue.groups)
            np.testing.assert_allclose(read, total)
        print(f"{case:10} {size:4.0f} MB {seconds:5.1f} s   {CASES[case]}", flush=True)


if __name__ == "__main__":
    main()
