"""Record a release's interface, and tables that it writes, in a folder named after its version.

    git worktree add ../release 115dfb7  # 0.1.0; 0.2.0 is f4a68b4
    PYTHONPATH=../release python tests/release/record.py

The tests beside this file hold today's code to every such folder.
"""

import json
import tempfile
from contextlib import chdir
from pathlib import Path

from interface import SECTIONS
from pyarrow import csv, parquet
from saved_tables import FLAGS, FORECAST, FORMATS, SALES, SUPPLIER_FLAGS, evaluated

import rss_jax as rss
from rss_jax.cli import main


def record(folder: Path) -> None:
    # Periods keep their type, so these go into Parquet and xlsx as dates and not as text.
    parquet.write_table(csv.read_csv(FORECAST), "forecast.parquet")
    for form in FORMATS:
        outputs = {"--output": "policies", "--summary": "summary", "--min-max": "min_max"}
        files = [f"{flag}={folder / name}.{form}" for flag, name in outputs.items()]
        assert main(["solve", "forecast.parquet", *FLAGS, *files]) == 0
    costs = {name: evaluated(folder / f"{name}.csv") for name in ("policies", "min_max")}
    if "forecast_frame" in rss.__all__:
        record_format_2(folder)
        costs["forecast"] = evaluated(folder / "min_max.csv", folder / "forecast.csv")
    documents = {
        "costs": costs,
        "interface": {name: dict(facts()) for name, facts in SECTIONS.items()},
    }
    for name, document in documents.items():
        text = json.dumps(document, indent=1, ensure_ascii=False)
        (folder / f"{name}.json").write_text(text + "\n", encoding="utf-8")


def record_format_2(folder: Path) -> None:
    for form in FORMATS:
        assert main(["forecast", str(SALES), "--periods=6", f"-o={folder}/forecast.{form}"]) == 0
        outputs = {"--purchase-orders": "purchase_orders", "--supplier-summary": "suppliers"}
        files = [f"{flag}={folder / name}.{form}" for flag, name in outputs.items()]
        assert main(["solve", "forecast.parquet", *SUPPLIER_FLAGS, "-o=policies.csv", *files]) == 0


if __name__ == "__main__":
    destination = Path(__file__).resolve().with_name(rss.__version__)
    destination.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        record(destination)
    print(f"Recorded {Path(rss.__file__).parent} in {destination}")
