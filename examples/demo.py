"""Make up a small shop's catalogue, solve it, and say what to order today."""

import numpy as np

import rss_jax as rss

WEEKS = 16
WEEK = np.arange(WEEKS)

# name: mean weekly demand, sd as a share of the mean, weekly holding cost, stock, lead time
CATALOGUE = {
    "Coffee beans": (np.full(WEEKS, 30.0), 0.25, 0.40, 35, 1),
    "Sun cream": (4 + 36 * np.exp(-(((WEEK - 9) / 3) ** 2)), 0.35, 0.30, 12, 2),
    "Hot chocolate": (28 * 0.85**WEEK, 0.30, 0.25, 110, 1),
    "Oat milk": (10 + 2.0 * WEEK, 0.30, 0.35, 14, 1),
    "Crisps": (np.where(WEEK % 5 == 3, 55.0, 15.0), 0.30, 0.30, 25, 1),
    "Espresso machine": (np.full(WEEKS, 0.6), 1.60, 4.00, 1, 2),
}


def main() -> None:
    names = list(CATALOGUE)
    mean, spread, holding, stock, lead_time = map(np.array, zip(*CATALOGUE.values(), strict=True))
    problem = rss.Problem(
        rss.NegativeBinomial(mean, spread[:, None] * mean),
        order_cost=30,
        review_cost=6,
        holding_cost=holding,
        shortage_cost=12 * holding,
        initial_stock=stock,
        lead_time=lead_time,
    )
    print(f"Solving {len(names)} items over {WEEKS} weeks. Most of the wait is compilation.\n")
    solution = rss.solve(problem)
    evaluation = rss.evaluate(problem, solution.policy)

    print(f"{'item':18}{'reviews (R)':18}{'order now':>9}{'cost':>9}{'gap':>8}{'fill rate':>11}")
    for k, name in enumerate(names):
        calendar = "".join("R" if review else "." for review in solution.policy.review[k])
        print(
            f"{name:18}{calendar:18}{solution.order_now[k]:9}{solution.expected_cost[k]:9.2f}"
            f"{solution.gap[k]:8.2%}{evaluation.fill_rate[k]:11.1%}"
        )
    print(f"{'total':36}{solution.order_now.sum():9}{solution.expected_cost.sum():9.2f}")
    print("The gap is the most that any other policy could save.")

    k = names.index("Sun cream")
    policy = solution.policy[k]
    print(f"\n{names[k]}, whose demand peaks in week {mean[k].argmax() + 1}:")
    for week in np.flatnonzero(policy.review):
        print(
            f"  week {week + 1:2}: if stock plus orders on the way is {policy.reorder_level[week]} "
            f"or less, order up to {policy.order_up_to[week]}"
        )

    simulation = rss.simulate(problem, solution.policy)
    print(
        f"\nAs a check, {simulation.runs:,} simulated seasons cost "
        f"{simulation.expected_cost.sum():.2f} on average.\n\n"
        "Next, from a spreadsheet to an order list and a report:\n"
        "  .venv/bin/rss-jax solve examples/forecast.csv --items examples/items.csv \\\n"
        "      -o policies.csv --summary orders.csv --report report.html"
    )


if __name__ == "__main__":
    main()
