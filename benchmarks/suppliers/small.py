"""The default method against enumeration and simulation, on small seeded cases.

python -m benchmarks.suppliers.small [--cases 6] [--only calendars]
"""

import argparse
from dataclasses import replace

import numpy as np

import rss_jax as rss
from benchmarks.measuring import header, row
from benchmarks.suppliers import judges
from rss_jax.model.batch import Batch

# Items and periods. The solver itself tries every calendar only for the smallest.
SIZES = {
    "plain": ((2, 6), (3, 9), (6, 8)),
    "supply terms": ((2, 6), (3, 6), (10, 7)),
    "fill rates": ((2, 5), (3, 6)),
    "fast sellers": ((3, 6), (8, 7)),
    "level errors": ((3, 6), (8, 6)),
}


def calendar_figures(problem: rss.Problem, order_cost: float) -> tuple[float, float, float, float]:
    """The excess over the best calendar, the errors by which simulation differs, and two gaps."""
    solution = rss.solve(problem, suppliers=rss.Suppliers("A", order_cost=order_cost))
    cost, bound = solution.suppliers.expected_cost[0], solution.suppliers.lower_bound[0]
    calendars = judges.every_calendar(problem.periods)
    best = judges.best_of_calendars(problem, order_cost, calendars).min()
    if np.isinf(best):  # No calendar meets every target.
        return np.nan, np.nan, np.nan, np.nan
    played, error = judges.simulated_cost(problem, solution.policy, order_cost)
    purchases = problem.unit_cost @ problem.demand.mean.sum(axis=1)
    avoidable = best - purchases + problem.unit_cost @ problem.initial_stock
    return cost / best - 1, (cost - best) / avoidable, (cost - played) / error, 1 - bound / best


def todays_order(seed: int, family: str, rule: str) -> float:
    """The excess over the best of all orders. A later date can make up for a cut."""
    problem, _ = judges.small_case(seed, family, 3, 6)
    dates = np.isin(np.arange(6), [0] if rule == "minimum" else [0, 3])
    problem = replace(problem, can_review=dates, initial_stock=problem.initial_stock // 2)
    wanted = rss.solve(problem).order_now @ problem.unit_cost
    share = np.random.default_rng(seed).uniform(0.2, 0.9)
    least, most = (wanted + 1) * (1 + share), wanted * share
    sizes = judges.order_sizes(problem, least if rule == "minimum" else most)
    costs = judges.costs_of_orders(problem, sizes, dates)
    values, costs = judges.every_order(sizes * problem.unit_cost[:, None], costs)
    if rule == "minimum":
        found = rss.solve(problem, suppliers=rss.Suppliers("A", min_value=least))
        allowed = (values >= least) | (values == 0)
    else:
        found, allowed = rss.solve(problem, budget=most), values <= most
    return found.expected_cost.sum() / costs[allowed].min() - 1


def shared_budget(seed: int, family: str) -> float:
    """The same for a budget over two suppliers, each with an order cost and a minimum."""
    problem, order_cost = judges.small_case(seed, family, 4, 4)
    today = np.arange(4) == 0
    problem = replace(problem, can_review=today, initial_stock=problem.initial_stock // 3)
    rng = np.random.default_rng(seed)
    wanted = (rss.solve(problem).order_now * problem.unit_cost).reshape(2, 2).sum(axis=1)
    least = wanted * rng.uniform(0.2, 0.8, 2)
    most = max(wanted.sum() * rng.uniform(0.3, 0.9), least.min())
    sizes = judges.order_sizes(problem, most)
    own, menus = judges.costs_of_orders(problem, sizes, today), []
    for k, items in enumerate(([0, 1], [2, 3])):
        value, cost = judges.every_order((sizes * problem.unit_cost[:, None])[items], own[items])
        allowed = (value == 0) | (value >= least[k])
        menus.append((value[allowed], (cost + order_cost * (value > 0))[allowed]))
    (values, costs), (others, their_costs) = menus
    affordable = np.searchsorted(others, most - values, side="right") - 1
    best = (costs + np.minimum.accumulate(their_costs)[affordable])[values <= most].min()
    suppliers = rss.Suppliers([0, 0, 1, 1], order_cost=order_cost, min_value=least)
    found = rss.solve(problem, suppliers=suppliers, budget=most).suppliers
    return found.expected_cost.sum() / best - 1


def moving_dates(seed: int, family: str, periods: int = 6) -> float:
    """The same for one supplier that can have any later dates, each at the whole order cost."""
    problem, order_cost = judges.small_case(seed, family, 3, periods)
    problem = replace(problem, initial_stock=problem.initial_stock // 3)
    suppliers = rss.Suppliers("A", order_cost=order_cost)
    wanted = rss.solve(problem, suppliers=suppliers).suppliers.order_value[0]
    most = wanted * np.random.default_rng(seed).uniform(0.3, 0.9)
    sizes, best = judges.order_sizes(problem, most), np.inf
    weight = Batch.of(problem).discount[0] ** np.arange(periods)
    for later in judges.every_calendar(periods)[: 2 ** (periods - 1)]:
        costs = judges.costs_of_orders(problem, sizes, later)
        values, costs = judges.every_order(sizes * problem.unit_cost[:, None], costs)
        costs += order_cost * ((values > 0) + later @ weight)
        best = min(best, costs[values <= most].min())
    return (
        rss.solve(problem, suppliers=suppliers, budget=most).suppliers.expected_cost[0] / best - 1
    )


def spaced_dates(seed: int, family: str) -> float:
    """The excess over the best calendar whose orders all meet a minimum as they are."""
    problem, order_cost = judges.small_case(seed, family, 3, 7)
    share = np.random.default_rng(seed).uniform(0.2, 0.5)
    least = share * problem.unit_cost @ problem.demand.mean.sum(axis=1)
    best = judges.best_of_calendars(problem, order_cost, judges.every_calendar(7), least).min()
    suppliers = rss.Suppliers("A", order_cost=order_cost, min_value=least)
    return rss.solve(problem, suppliers=suppliers).suppliers.expected_cost[0] / best - 1


def calendars(cases: int) -> None:
    header(
        "Family",
        "Cases",
        "Mean excess",
        "Worst",
        "Worst, without purchases",
        "Simulation differs by, in standard errors",
        "Bound below the best, least and mean",
    )
    for family in judges.FAMILIES:
        sizes = SIZES[family]
        problems = (judges.small_case(k, family, *sizes[k % len(sizes)]) for k in range(cases))
        found = np.array([calendar_figures(*case) for case in problems])
        excess, net, errors, gaps = found[~np.isnan(found[:, 0])].T
        bounds = "" if np.isnan(gaps).all() else f"{np.nanmin(gaps):.2%}, {np.nanmean(gaps):.2%}"
        shares = (f"{share:.2%}" for share in (excess.mean(), excess.max(), net.max()))
        row(family, len(excess), *shares, f"{np.abs(errors).max():.1f} at most", bounds)


def orders(cases: int) -> None:
    header("Minimums and budgets", "Cases", "Mean excess", "Worst")
    checks = {
        "Topped up, or waiting": lambda *case: todays_order(*case, "minimum"),
        "Cut to a budget": lambda *case: todays_order(*case, "budget"),
        "A budget over two suppliers with minimums": shared_budget,
        "A budget, with any later dates": moving_dates,
        "A minimum on every date": spaced_dates,
    }
    for name, check in checks.items():
        excess = [check(k, family) for family in judges.FAMILIES[:2] for k in range(cases)]
        row(name, len(excess), f"{np.mean(excess):.2%}", f"{np.max(excess):.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=6, help="of each family")
    parser.add_argument("--only", choices=["calendars", "orders"])
    arguments = parser.parse_args()
    for part in (calendars, orders):
        if arguments.only in (None, part.__name__):
            part(arguments.cases)


if __name__ == "__main__":
    main()
