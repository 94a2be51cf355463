"""The catalogue of which each release has saved its tables, and how such a table is costed."""

from pathlib import Path

from pyarrow import parquet

from rss_jax.cli import main

HERE = Path(__file__).resolve().parent
RELEASES = sorted(file.parent.name for file in HERE.glob("*/interface.json"))
# Format 2 added the forecast, purchase order and supplier tables.
SINCE_FORMAT_2 = [release for release in RELEASES if release != "0.1.0"]
FORMATS = ("csv", "tsv", "parquet", "xlsx")
FORECAST = HERE / "inputs" / "forecast.csv"
FLAGS = [
    f"--items={HERE / 'inputs' / 'items.csv'}",
    f"--open-orders={HERE / 'inputs' / 'open_orders.csv'}",
    "--method=heuristic",
]
SALES = HERE / "inputs" / "sales.csv"
SUPPLIER_FLAGS = [
    f"--items={HERE / 'inputs' / 'supplied_items.csv'}",
    f"--suppliers={HERE / 'inputs' / 'suppliers.csv'}",
    "--review-cost=1",
    "--holding-cost=0.5",
    "--shortage-cost=8",
    "--ongoing",
    "--method=heuristic",
]


def evaluated(policy: Path, forecast: Path = FORECAST) -> dict[str, dict[str, float]]:
    """What `rss-jax evaluate` says of a saved policy, by item. It works in the current folder."""
    code = main(["evaluate", str(forecast), *FLAGS, f"--policy={policy}", "-o", "costs.parquet"])
    assert code == 0, f"evaluate ended with {code}"
    return {
        row["item"]: {name: row[name] for name in ("expected_cost", "fill_rate", "order_now")}
        for row in parquet.read_table("costs.parquet").to_pylist()
    }
