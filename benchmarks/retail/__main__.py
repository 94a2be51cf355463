"""python -m benchmarks.retail DATA [--plot FILE]

DATA has the folder retail/, which benchmarks/README.md describes.
"""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.retail import rules
from benchmarks.retail.wholesaler import Point, Wholesaler

SERVICES = (0.8, 0.85)


def capital_at(points: list[Point], service: float) -> float:
    """On the line between the two nearest settings, and NaN beyond them all."""
    services, capitals = np.transpose(sorted(points))
    return float(np.interp(service, services, capitals, left=np.nan, right=np.nan))


def compared(point: Point, usual: list[Point]) -> str:
    theirs = capital_at(usual, point.service)
    return (
        f"service {point.service:.1%}, capital {point.capital:,.0f} against the textbook rule's "
        f"{theirs:,.0f}: {1 - point.capital / theirs:.1%} less"
    )


def plot(found: list[Point], usual: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    axes = Figure(figsize=(7, 4.2), layout="constrained").add_subplot()
    shown = [point for point in usual if found[0].service - 0.03 < point.service]
    shown = [point for point in shown if point.service < found[-1].service + 0.015]
    axes.plot(*np.transpose(shown), color="0.45", label="textbook rule")
    axes.plot(*np.transpose(found), "o-", label="rss_jax, from the raw log")
    axes.set(xlabel="demand served, valued at cost", ylabel="mean value of stock and open orders")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend()
    axes.figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add(
        "--shortages",
        type=float,
        nargs="+",
        default=[0.12, 0.2, 0.35, 0.6, 0.8],
        help="of the cost",
    )
    add("--method", default="heuristic")
    add("--every", type=int, default=1, help="take every so many items")
    add("--earlier", action="store_true", help="replay the 18 weeks before, to choose settings on")
    add("--plot", type=Path, help="a picture of capital against service")
    arguments = parser.parse_args()

    shop = Wholesaler.read(arguments.data / "retail", arguments.earlier, arguments.every)
    usual = [shop.replay(rules.textbook(shop, score)) for score in np.arange(-1, 12, 0.25)]
    made_in, found = rules.forecasts(shop), []
    for shortage in sorted(arguments.shortages):
        started = time.process_time()
        found.append(shop.replay(rules.ours(shop, made_in, shortage, arguments.method)))
        seconds = time.process_time() - started
        print(f"shortage {shortage}: {compared(found[-1], usual)} ({seconds:.0f} s)", flush=True)
    for service in SERVICES:
        print(f"interpolated: {compared(Point(service, capital_at(found, service)), usual)}")
    if arguments.plot:
        plot(found, usual, arguments.plot)


if __name__ == "__main__":
    main()
