"""A child that solves one problem whenever it is asked, with whichever checkout is on its path.

    python solving.py ARRAYS.npz OPTIONS_AS_JSON

It prints a line of figures for each line that it reads.
"""

import json
import sys
from time import perf_counter

import numpy as np

import rss_jax as rss

try:
    from rss_jax.model.demand.parametric import MatchedCounts
except ImportError:  # Release 0.1.0
    from rss_jax.model.demand import MatchedCounts


def main(path: str, options: str) -> None:
    terms, solve = dict(np.load(path)), rss.solve
    mean, sd = terms.pop("mean"), terms.pop("sd", None)
    for _ in sys.stdin:
        start = perf_counter()
        demand = rss.Poisson(mean) if sd is None else MatchedCounts(mean, sd)
        solution = solve(rss.Problem(demand, **terms), **json.loads(options))
        figures = {
            "seconds": perf_counter() - start,
            "cost": solution.expected_cost.sum(),
            "gap": solution.gap.mean(),
            "proven": np.sum(solution.status == rss.Status.OPTIMAL),
        }
        print(json.dumps({name: float(value) for name, value in figures.items()}), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
