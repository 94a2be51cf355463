import csv
from pathlib import Path
from typing import NamedTuple

import pytest

from rss_jax.cli import main

MARKUP = """</script><img src=x onerror="document.title='run'"><!-- $script &amp;"""

# item: means of weeks 1 to 6, stock, lead time, shortage cost
SHOP = {
    "Crème 2": ([8, 14, 20, 9, 4, 16], 12, 1, 10),
    "Crème 10": ([5, 5, 5, 5, 5, 5], 22, 2, 10),
    MARKUP: ([3, 3, 9, 1, 6, 6], 6, 1, 10),
    "empty shelf": ([9, 9, 9, 9, 9, 9], -4, 1, 10),
    "heap": ([1, 1, 1, 1, 1, 1], 40, 1, 10),
    "unreadable": ([4, "lots", 4, 4, 4, 4], 0, 1, 10),
    "late": ([None, None, 2, 12, 12, 12], 6, 1, 10),
    "cheap to miss": ([2, 2, 2, 2, 2, 2], 3, 1, 0.1),
}


class Shop(NamedTuple):
    """A solved catalogue: its folder, the command's arguments and the summary's rows by item."""

    folder: Path
    arguments: list[str]
    summary: dict[str, dict[str, str]]
    markup: str = MARKUP

    def rows(self, name):
        with open(self.folder / name, encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))


@pytest.fixture(scope="session")
def shop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop")
    tables = {
        "forecast.csv": [("item", "period", "mean")]
        + [
            (item, f"W{week}", mean)
            for item, (means, *_) in SHOP.items()
            for week, mean in enumerate(means, 1)
            if mean is not None
        ],
        "items.csv": [("item", "initial_stock", "lead_time", "shortage_cost")]
        + [(item, *terms) for item, (_, *terms) in SHOP.items()],
        "due.csv": [("item", "period", "quantity"), ("Crème 2", "W2", 3), ("Crème 2", "W5", 6)],
    }
    for name, rows in tables.items():
        with open(folder / name, "w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(rows)
    arguments = ["solve", str(folder / "forecast.csv"), "--method=heuristic"]
    arguments += [f"--items={folder / 'items.csv'}", f"--open-orders={folder / 'due.csv'}"]
    arguments += ["--order-cost=30", "--review-cost=8", "--holding-cost=1", "--unit-cost=2"]
    outputs = {"output": "policies.csv", "summary": "summary.csv", "report": "report.html"}
    assert main(arguments + [f"--{flag}={folder / name}" for flag, name in outputs.items()]) == 1
    shop = Shop(folder, arguments, {})
    shop.summary.update({row["item"]: row for row in shop.rows("summary.csv")})
    return shop
