"""The two 12-item cases of Ata, van Eekelen and Zhong (arXiv:2511.11830).

    python -m benchmarks.suppliers.published [--cycles 40]

Their costs are discounted over an endless horizon. We plan over a long finite one, and estimate the
endless cost of solving again each week from independent cycles, each from one order to the next.
"""

import argparse
from dataclasses import replace

import numpy as np

import rss_jax as rss
from benchmarks.measuring import header, row
from benchmarks.suppliers.judges import copies, joint_costs

WEEKLY = np.array([40, 35, 40, 40, 40, 20, 20, 20, 28, 20, 20, 20]) / 52
PRICE = np.array([0.1, 0.1, 0.2, 0.2, 0.4, 0.2, 0.4, 0.4, 0.6, 0.6, 0.8, 0.8])
HOLDING, SHORTAGE, ORDER_COST, DISCOUNT = 2 / 52, 50 / 52, 100, np.exp(-0.05 / 52)
ITEMS = len(WEEKLY)
VARIANCE = {"Poisson": WEEKLY, "Negative binomial": 13 * WEEKLY**2}
PUBLISHED = {"Poisson": (12_002, 11_752), "Negative binomial": (19_037, 16_637)}  # Fixed; best.
HORIZON, LOOK_AHEAD = 156, 64


def case(name: str, periods: int) -> rss.Problem:
    mean, variance = (np.repeat(x[:, None], periods, axis=1) for x in (WEEKLY, VARIANCE[name]))
    return rss.Problem(
        rss.NegativeBinomial(mean, np.sqrt(variance)),
        order_cost=0,
        review_cost=0,
        holding_cost=HOLDING,
        shortage_cost=SHORTAGE,
        unit_cost=PRICE,
        discount=DISCOUNT,
        ongoing=True,
    )


def best_fixed_calendar(problem: rss.Problem, intervals: range) -> tuple[float, int]:
    dates = np.arange(problem.periods) % np.array(intervals)[:, None] == 0
    each = replace(copies(problem, len(dates)), can_review=np.repeat(dates, ITEMS, axis=0))
    costs = joint_costs(each, rss.solve(each).policy, ORDER_COST, ITEMS)
    return costs.min(), intervals[costs.argmin()]


def orders(name: str, stock: np.ndarray) -> np.ndarray:
    """Today's, for each row of stock."""
    problem = replace(copies(case(name, LOOK_AHEAD), len(stock)), initial_stock=stock.ravel())
    suppliers = rss.Suppliers(np.repeat(np.arange(len(stock)), ITEMS), order_cost=ORDER_COST)
    return rss.solve(problem, "heuristic", suppliers=suppliers).order_now.reshape(stock.shape)


def demand_chances(name: str, most: int = 400) -> np.ndarray:
    """By item, of 0, 1, 2, ... units in a week."""
    extra = np.maximum(VARIANCE[name] / WEEKLY - 1, 1e-9)[:, None]
    size, units = WEEKLY[:, None] / extra, np.arange(1, most)
    ratios = (size + units - 1) / units * extra / (1 + extra)
    return np.cumprod(np.hstack([np.exp(-size * np.log1p(extra)), ratios]), axis=1)


def solving_each_week(name: str, cycles: int) -> tuple[float, float]:
    """The endless cost from no stock, and its standard error.

    A cycle starts from the levels of the first order, and the next order is taken to restore them.
    A week is charged its expected cost, given its opening stock. What is left of the luck in a
    cycle's demand is regressed out.
    """
    chances, rng = demand_chances(name), np.random.default_rng(0)
    first = orders(name, np.zeros((1, ITEMS), int))[0]
    stock, live = np.tile(first, (cycles, 1)), np.ones(cycles, bool)
    cost, weight, luck = np.zeros(cycles), np.ones(cycles), np.zeros((cycles, 2))
    while live.any():
        left = stock[live, :, None] - np.arange(chances.shape[1])
        closing = HOLDING * left.clip(0) + SHORTAGE * (-left).clip(0)
        cost[live] += weight[live] * (closing * chances).sum(axis=(1, 2))
        draws = rng.random((cycles, ITEMS, 1))[live]
        demand = (draws > np.cumsum(chances, axis=1)).sum(axis=2)
        backlog = (demand - stock[live]).clip(0).sum(axis=1)
        luck[live, 0] += (demand - WEEKLY).sum(axis=1)
        luck[live, 1] += backlog - ((-left).clip(0) * chances).sum(axis=(1, 2))
        stock[live] -= demand
        weight[live] *= DISCOUNT
        ordering = np.flatnonzero(live)[orders(name, stock[live]).any(axis=1)]
        cost[ordering] += weight[ordering] * (ORDER_COST + (first - stock[ordering]) @ PRICE)
        live[ordering] = False
    onward = cost.sum() / (1 - weight).sum()
    excess, design = cost - onward * (1 - weight), np.column_stack([np.ones(cycles), luck])
    fit, squares = np.linalg.lstsq(design, excess)[:2]
    error = np.sqrt(squares[0] / (cycles - 3) * np.linalg.inv(design.T @ design)[0, 0])
    scale = (1 - weight).mean()
    return ORDER_COST + first @ PRICE + onward + fit[0] / scale, error / scale


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=40, help="to play; 0 leaves that part out")
    cycles = parser.parse_args().cycles
    header(f"{HORIZON} weeks", "Each alone", "Best fixed calendar", "Ours", "Lower bound")
    for name in VARIANCE:
        problem = case(name, HORIZON)
        ours = rss.solve(problem, suppliers=rss.Suppliers("A", order_cost=ORDER_COST)).suppliers
        fixed, interval = best_fixed_calendar(problem, range(10, 41))
        alone, cost, bound = (
            f"{x[0]:,.1f}" for x in (ours.alone_cost, ours.expected_cost, ours.lower_bound)
        )
        row(name, alone, f"{fixed:,.1f}, every {interval} weeks", cost, bound)
    if cycles:
        header("Endless", "Best fixed calendar", "Best known", "Solving each week", "Excess")
        for name, (fixed, best) in PUBLISHED.items():
            cost, error = solving_each_week(name, cycles)
            ours = f"{cost:,.0f} ± {error:,.0f}"
            row(name, f"{fixed:,}", f"{best:,}", ours, f"{cost / best - 1:.1%}")


if __name__ == "__main__":
    main()
