"""python -m benchmarks.backtests DATA {costs,fill-rates,challenge}

DATA has the folders vn2/, carparts/, juice/ and pbs/, which benchmarks/README.md describes.
"""

import argparse
import time
from pathlib import Path

from benchmarks.backtests import studies
from benchmarks.backtests.data import NAMES, study

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("data", type=Path)
parser.add_argument("measure", choices=("costs", "fill-rates", "challenge"))
parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
parser.add_argument("--method", default="heuristic")
parser.add_argument("--every", type=int, default=1, help="take every so many items")
parser.add_argument("--earlier", type=int, default=0, help="end this many periods sooner")
parser.add_argument("--targets", type=float, nargs="+", default=[0.9, 0.95, 0.98])
parser.add_argument("--no-steer", action="store_true")
parser.add_argument("--alone", action="store_true", help="without the usual rules")
arguments = parser.parse_args()

if arguments.measure == "challenge":
    studies.challenge(arguments.data, arguments.method)
else:
    for name in arguments.only:
        chosen = study(arguments.data, name, arguments.earlier).every(arguments.every)
        print(f"{name}: {len(chosen.sales):,} items over {chosen.replayed} periods", flush=True)
        started = time.process_time()
        if arguments.measure == "costs":
            studies.costs(chosen, arguments.method, arguments.alone)
        else:
            studies.fill_rates(chosen, arguments.method, arguments.targets, not arguments.no_steer)
        print(f"  {time.process_time() - started:.0f} s of processor time", flush=True)
