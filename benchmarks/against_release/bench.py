"""The two checkouts, their child processes, and the tables that they are given."""

import csv
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from benchmarks.measuring import peak_gigabytes, records

HERE = Path(__file__).parents[2]
TEN_ITEMS = (
    *("solve", HERE / "examples/forecast.csv", "--items", HERE / "examples/items.csv"),
    *("-o", "policies.csv", "--summary", "orders.xlsx", "--report", "report.html"),
)


class Run(NamedTuple):
    seconds: float
    gigabytes: float


class Side:
    """A checkout, with a folder of its own for its outputs and its cache."""

    def __init__(self, checkout: Path, folder: Path) -> None:
        self.folder = folder
        folder.mkdir()
        ignored = ("JAX_COMPILATION_CACHE", "JAX_ENABLE_COMPILATION", "JAX_PERSISTENT", "PYTHON")
        kept = {name: text for name, text in os.environ.items() if not name.startswith(ignored)}
        self.environment = kept | {
            "PYTHONPATH": str(checkout),
            "PYTHONPYCACHEPREFIX": str(folder.parent / "bytecode"),
            "XDG_CACHE_HOME": str(folder / "cache"),
        }
        # Bytecode for the package, and for whatever a run imports.
        self.python("-m", "compileall", "-q", checkout / "rss_jax")
        self.command(*TEN_ITEMS, "--method", "heuristic", "--no-cache")

    def python(self, *arguments: object) -> Run:
        command = [sys.executable, *map(str, arguments)]
        with tempfile.TemporaryFile("w+") as log:
            start = perf_counter()
            with subprocess.Popen(
                command, cwd=self.folder, env=self.environment, stdout=log, stderr=log
            ) as child:
                _, status, usage = os.wait4(child.pid, 0)
            seconds = perf_counter() - start
            if status:
                log.seek(0)
                raise SystemExit(f"{' '.join(command)} failed:\n{log.read()}")
        return Run(seconds, peak_gigabytes(usage))

    def command(self, *arguments: object) -> Run:
        return self.python("-m", "rss_jax.cli", *arguments)

    def empty_cache(self) -> None:
        shutil.rmtree(self.folder / "cache", ignore_errors=True)


@dataclass(eq=False)
class Bench:
    checkout: Path  # of the release
    data: Path
    scratch: Path
    runs: int
    items: int | None
    release_seconds: float | None
    release_summary: Path | None

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The release, and then this checkout."""
        return Side(self.checkout, self.scratch / "release"), Side(HERE, self.scratch / "ours")

    def tables(self, copies: int = 1) -> Path:
        """A data folder with this many copies of VN2, or of the items of a trial."""
        folder = self.scratch / f"copies-{copies}"
        if folder.exists():
            return folder
        (folder / "vn2").mkdir(parents=True)
        items = {record["item"] for record in records(self.data / "vn2/items.csv")[: self.items]}
        for name in ("forecast.csv", "items.csv", "items_buyer.csv"):
            rows = [row for row in records(self.data / "vn2" / name) if row["item"] in items]
            with (folder / "vn2" / name).open("w", newline="") as file:
                writer = csv.DictWriter(file, rows[0])
                writer.writeheader()
                for copy in range(copies):
                    suffix = f"/{copy}" if copy else ""
                    writer.writerows(row | {"item": row["item"] + suffix} for row in rows)
        return folder
