"""Lost sales with a lead time: our long-run cost against the best constant order-up-to level.

    python -m benchmarks.lost_sales

Demand is Poisson(5), holding costs 1, and there are no fixed costs.
"""

from itertools import product

import numpy as np

import rss_jax as rss
from benchmarks.measuring import header, row

PERIODS, SETTLED, RUNS = 100, slice(25, 90), 4000


def main() -> None:
    shortage, lead = np.array(list(product((4, 9, 19, 39), (1, 2, 3, 4)))).T
    problem = rss.Problem(
        rss.Poisson(np.full((len(lead), PERIODS), 5)),
        order_cost=0,
        review_cost=0,
        holding_cost=1,
        shortage_cost=shortage,
        lead_time=lead,
        backorder_fraction=0,
    )

    def long_run(policy: rss.Policy) -> np.ndarray:
        played = rss.simulate(problem, policy, RUNS, seed=9)
        return (played.expected_stock + shortage[:, None] * played.expected_shortage)[
            :, SETTLED
        ].mean(axis=1)

    levels = 5 * (lead + 1) + np.arange(-2, 12)[:, None]
    spread = np.repeat(levels[..., None], PERIODS, axis=-1)
    constant = np.array([long_run(rss.Policy(level > 0, level - 1, level)) for level in spread])
    ours = long_run(rss.solve(problem).policy)
    header("Shortage cost", "Lead time", "Best level", "Its cost", "Ours", "Excess")
    for i, best in enumerate(constant.argmin(axis=0)):
        cost = constant[best, i]
        row(
            shortage[i],
            lead[i],
            levels[best, i],
            f"{cost:.3f}",
            f"{ours[i]:.3f}",
            f"{ours[i] / cost - 1:.2%}",
        )


if __name__ == "__main__":
    main()
