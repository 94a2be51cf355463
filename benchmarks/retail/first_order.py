"""python -m benchmarks.retail.first_order DATA

The README's quick start on the wholesaler's log: its dearest lines, each beside its past sales.
"""

import argparse
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.retail.wholesaler import TODAY, Wholesaler, monday

README = Path(__file__).parents[2] / "README.md"
LONG = 26  # Weeks of cover.


def quick_start(shop: Wholesaler, folder: Path, scratch: Path) -> None:
    """The README's commands, with the wholesaler's tables in place of the examples."""
    seen = shop.log[pd.to_datetime(shop.log["InvoiceDate"]) < monday(TODAY)]
    seen.to_csv(scratch / "invoices.csv", index=False)
    tables = {
        "examples/exports/sales_log.csv": scratch / "invoices.csv",
        "examples/exports/stock.csv": folder / "stock.csv",
        "examples/exports/purchase_orders.csv": folder / "open_orders.csv",
    }
    for line in re.findall("^rss-jax (.*)", README.read_text(encoding="utf-8"), re.MULTILINE):
        words = [str(tables.get(word, word)) for word in shlex.split(line)]
        started = time.perf_counter()
        command = [sys.executable, "-m", "rss_jax.cli", *words]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
        seconds = time.perf_counter() - started
        print(f"{seconds:.0f} s, exit code {done.returncode}: {done.stderr.splitlines()[-1]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    folder = parser.parse_args().data.resolve() / "retail"
    shop = Wholesaler.read(folder)
    items = shop.items
    with tempfile.TemporaryDirectory() as name:
        quick_start(shop, folder, Path(name))
        summary = pd.read_excel(Path(name, "orders.xlsx"), dtype={"item": str}, index_col="item")
        forecast = pd.read_csv(Path(name, "demand.csv"), dtype={"StockCode": str})
    order, cost = summary["order_now"][items.index].to_numpy(), items["cost"].to_numpy()
    after = items["stock"].to_numpy() + shop.due.sum(axis=1) + order
    recent = shop.demand[:, TODAY - 13 : TODAY]
    rates = {
        "the forecast": forecast.groupby("StockCode")["mean"].mean()[items.index].to_numpy(),
        "the last 13 weeks' sales": recent.mean(axis=1),
        "the sales that followed": shop.demand[:, TODAY:-1].mean(axis=1),
    }
    print(f"{(order > 0).sum()} lines, worth {order @ cost:,.0f}")
    for name, rate in rates.items():
        beyond = np.clip(after - LONG * rate, 0, order) @ cost / (order @ cost)
        print(f"beyond {LONG} weeks' cover by {name}: {beyond:.1%}")
    for at in np.argsort(-order * cost)[:20]:
        print(
            f"{items.index[at]:>7} {order[at] * cost[at]:6,.0f}: {order[at]:5.0f} units, for "
            f"{after[at] / rates['the forecast'][at]:3.0f} weeks; sold",
            *recent[at].astype(int),
        )


if __name__ == "__main__":
    main()
