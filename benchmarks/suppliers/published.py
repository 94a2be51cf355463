"""The two 12-item cases of Ata, van Eekelen and Zhong (arXiv:2511.11830).

    python -m benchmarks.suppliers.published [--cycles 24]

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
HORIZON, LOOK_AHEAD, LONGEST = 156, 104, 48  # Weeks. No cycle lasts the last.
PATHS = 20_000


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


def demand_chances(name: str, most: int = 250) -> np.ndarray:
    """By item, of 0, 1, 2, ... units in a week."""
    extra = np.maximum(VARIANCE[name] / WEEKLY - 1, 1e-9)[:, None]
    size, units = WEEKLY[:, None] / extra, np.arange(1, most)
    ratios = (size + units - 1) / units * extra / (1 + extra)
    return np.cumprod(np.hstack([np.exp(-size * np.log1p(extra)), ratios]), axis=1)


class Cycles:
    """Paths of stock from the levels of the first order, which every later order restores.

    A week is charged its expected cost, given its opening stock.
    """

    def __init__(self, name: str, levels: np.ndarray, count: int) -> None:
        chances, rng = demand_chances(name), np.random.default_rng(0)
        draws, units = rng.random((ITEMS, count, LONGEST)), np.arange(chances.shape[1])
        demand = np.stack(list(map(np.searchsorted, chances.cumsum(axis=1), draws)), axis=2)
        sold = np.cumsum(demand, axis=1) - demand
        self.stock = levels - sold
        left = levels[:, None, None] - np.arange(sold.max() + 1)[:, None] - units
        table = (np.where(left > 0, HOLDING, -SHORTAGE) * left * chances[:, None]).sum(axis=2)
        self.weekly = table[np.arange(ITEMS), sold].sum(axis=2)
        self.weight = DISCOUNT ** np.arange(LONGEST)
        spent = self.weight * self.weekly
        self.cost = spent.cumsum(axis=1) - spent + self.weight * (ORDER_COST + sold @ PRICE)

    def ended(self, weeks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first paths' costs if they end in these weeks, and 1 less the weight of the next."""
        return self.cost[np.arange(len(weeks)), weeks], 1 - self.weight[weeks]

    def first_dear_week(self, limit: float) -> np.ndarray:
        week = np.arange(LONGEST)
        return ((week > 0) & (self.weekly > limit) | (week == LONGEST - 1)).argmax(axis=1)


def solving_each_week(name: str, count: int) -> tuple[float, float]:
    """The endless cost from a first order with no stock, and its standard error.

    Stock only falls, so bisection finds the week in which we first order. A simple rule, to order
    before the first dear week, is costed on many paths, and we are compared with it on a few.
    """
    backlog = np.full((1, ITEMS), -1)
    levels = (backlog + orders(name, backlog))[0]
    cycles = Cycles(name, levels, PATHS)
    waits, ours = np.zeros(count, int), np.full(count, LONGEST - 1)
    while len(paths := np.flatnonzero(ours - waits > 1)):
        week = (waits + ours)[paths] // 2
        ordered = orders(name, cycles.stock[paths, week]).any(axis=1)
        ours[paths[ordered]], waits[paths[~ordered]] = week[ordered], week[~ordered]
    rules = [cycles.ended(cycles.first_dear_week(limit)) for limit in np.arange(8, 24)]
    cost, fall = min(rules, key=lambda rule: rule[0].sum() / rule[1].sum())
    onward, (our_cost, our_fall) = cost.sum() / fall.sum(), cycles.ended(ours)
    luck = cost - onward * fall
    excess = our_cost - onward * our_fall - luck[:count]
    scale = fall.mean() + (our_fall - fall[:count]).mean()
    error = np.sqrt(excess.var(ddof=1) / count + luck.var() / PATHS)
    return ORDER_COST + levels @ PRICE + onward + excess.mean() / scale, error / scale


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cycles", type=int, default=24, help="to play; 0 leaves that part out")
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
