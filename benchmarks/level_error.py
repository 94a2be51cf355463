"""The solver under a known level error: its reported figures, its policies and its time.

    python -m benchmarks.level_error [--data FOLDER] [--items 120] [--only accuracy|policies|time]

Times are processor seconds, and leave out compiling.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
from scipy import special

import rss_jax as rss
from benchmarks.measuring import header, row, vn2
from rss_jax.model.batch import Batch
from rss_jax.reference import testbeds

PERIODS = 13
FAMILIES = ("Poisson", "NegativeBinomial", "Normal", "Quantiles")
METHODS = ("heuristic", "auto", "optimal")


def random_problem(family: str, items: int, seed: int, most: float = 1e6) -> rss.Problem:
    """Means from 0.05 up, level errors from 0.05 to 1.5, and each other term now and then."""
    rng = np.random.default_rng([seed, FAMILIES.index(family)])

    def between(low: float, high: float) -> np.ndarray:
        return np.exp(rng.uniform(np.log(low), np.log(high), items))

    def sometimes(chance: float, values: object, otherwise: object) -> np.ndarray:
        return np.where(rng.random(items) < chance, values, otherwise)

    rate = sometimes(0.5, between(0.05, 30), between(30, most))
    season = 1 + rng.uniform(0, 0.6, (items, 1)) * np.sin(np.arange(PERIODS) / 2)
    mean = rate[:, None] * season
    sd = np.sqrt(mean + (between(0.02, 1)[:, None] * mean) ** 2)
    demand = {
        "Poisson": lambda: rss.Poisson(mean),
        "NegativeBinomial": lambda: rss.NegativeBinomial(mean, sd),
        "Normal": lambda: rss.Normal(mean, between(0.02, 0.4)[:, None] * mean),
        "Quantiles": lambda: rss.Quantiles(
            [0.1, 0.5, 0.9, 0.98], mean[..., None] * [0.3, 0.7, 1.5, 7], mean=mean
        ),
    }[family]()
    lead_time, target = rng.choice([0, 0, 1, 2], items), rng.random(items) < 0.35
    error, pack = between(0.05, 1.5), np.ceil(sometimes(0.25, rate * between(0.2, 3), 1))
    least = np.ceil(sometimes(0.2, rate * between(1, 5), 0))
    supply = np.zeros((items, PERIODS))
    supply[:, 2] = np.ceil(sometimes(0.2, rate * between(0.5, 3), 0))
    return rss.Problem(
        demand,
        order_cost=np.maximum(rate, 0.5) * between(0.3, 10),
        review_cost=np.maximum(rate, 0.5) * sometimes(0.8, between(0.03, 2), 0),
        holding_cost=1,
        shortage_cost=np.where(target, np.nan, between(4, 40)),
        fill_rate=np.where(target, rng.choice([0.9, 0.95, 0.98], items), np.nan),
        initial_stock=np.ceil((lead_time > 0) * (rate * (lead_time + 1) * (1 + 2 * error) + 1)),
        unit_cost=sometimes(0.4, 2, 0),
        backorder_fraction=rng.choice([1, 1, 1, 1, 0, 0, 0.5], items),
        lead_time=lead_time,
        pack_size=pack,
        min_order=least,
        max_order=sometimes(0.1, least + pack + np.ceil(rate * between(2, 6)), np.nan),
        discount=sometimes(0.2, 0.98, 1),
        open_orders=supply,
        can_review=~((rng.random((items, 1)) < 0.15) & (np.arange(PERIODS) % 2 == 1)),
        ongoing=rng.random(items) < 0.5,
        level_error=error,
    )


def items_of(problem: rss.Problem) -> Iterator[rss.Problem]:
    batch = Batch.of(problem)
    return (batch[i : i + 1].problem() for i in range(len(batch)))


def sample_paths(item: rss.Problem, runs: int, rng: np.random.Generator) -> np.ndarray:
    """From docs/model.md alone. F is spread evenly over its distribution, to save runs."""
    variance, demand = item.level_error[0] ** 2, item.demand
    chances = (np.arange(runs) + rng.random(runs)) / runs
    factor = variance * special.gammaincinv(1 / variance, chances)
    mean = demand.mean[0, :, None] * factor
    if isinstance(demand, rss.Normal):
        return np.round(rng.normal(mean, demand.sd[0, :, None] * np.sqrt(factor))).clip(0)[None]
    if isinstance(demand, rss.NegativeBinomial):
        extra = (demand.sd[0] ** 2 / demand.mean[0] - 1)[:, None]
        mean = rng.gamma(mean / extra, extra)
    return rng.poisson(mean)[None]


def played(item: rss.Problem, policy: rss.Policy, runs: int, seed: int) -> rss.Simulation:
    if isinstance(item.demand, rss.Quantiles):
        return rss.simulate(item, policy, 4 * runs, seed)
    paths = sample_paths(item, runs, np.random.default_rng(seed))
    return rss.simulate(replace(item, level_error=0), policy, paths=paths)


def policy_of(solution: rss.Solution, i: int) -> rss.Policy:
    policy = solution.policy
    return rss.Policy(policy.review[i], policy.reorder_level[i], policy.order_up_to[i])


def accuracy(items: int, method: str = "auto", runs: int = 100_000) -> None:
    names = "Items", "Mean error", "Worst error", "Targets", "Out of reach", "Worst miss, points"
    header("Against simulation", *names)
    for family in FAMILIES:
        problem = random_problem(family, items // len(FAMILIES), seed=0)
        solution = rss.solve(problem, method)
        truths = [
            played(item, policy_of(solution, i), runs, i)
            for i, item in enumerate(items_of(problem))
        ]
        cost, rate = np.array([(x.expected_cost, x.reachable_fill_rate) for x in truths])[..., 0].T
        error = np.abs(solution.expected_cost / cost - 1)
        missed = solution.status == rss.Status.TARGET_MISSED
        met = ~np.isnan(problem.fill_rate) & ~missed
        miss = 100 * np.max((problem.fill_rate - rate)[met], initial=0)
        errors = f"{error.mean():.2%}", f"{error.max():.2%}"
        row(family, len(cost), *errors, met.sum(), missed.sum(), f"{miss:.2f}")


def searched(item: rss.Problem, policy: rss.Policy, paths: np.ndarray) -> rss.Policy:
    """A plain local search on sample paths, from the policy and from every fixed interval."""
    plain, dates = replace(item, level_error=0), np.arange(PERIODS)
    allowed = item.can_review[0] == 1

    def cost(rules: tuple) -> float:
        review = rules[0] & allowed
        moved = rss.Policy(review, np.minimum(rules[1], rules[2] - 1), rules[2])
        return rss.simulate(plain, moved, paths=paths).expected_cost[0]

    def descend(rules: tuple, changes: list[np.ndarray]) -> tuple[float, tuple]:
        least, step = cost(rules), max(int(paths.mean()), 1)
        for _ in range(8):
            before = least
            for where in changes:
                moves = [(1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, -1)]
                for low, high in [(0, 0), *moves] if rules[0][where].any() else [(0, 0)]:
                    review = rules[0] ^ (where & (low == high == 0) & (where.sum() == 1))
                    trial = review, rules[1] + where * low * step, rules[2] + where * high * step
                    if (found := cost(trial)) < least:
                        least, rules = found, trial
            step = step if least < before - 1e-3 * abs(before) else max(step // 3, 1)
        return least, rules

    starts = []
    for interval in range(1, 7):
        high = np.full(PERIODS, int((interval + item.lead_time[0] + 1) * paths.mean()) + 1)
        starts.append(descend((dates % interval == 0, high // 2, high), [dates >= 0]))
    own = policy.review, policy.reorder_level, policy.order_up_to
    each = [dates == date for date in dates]
    ends = [descend(rules, each) for rules in (own, min(starts, key=lambda end: end[0])[1])]
    review, low, high = min(ends, key=lambda end: end[0])[1]
    return rss.Policy(review & allowed, np.minimum(low, high - 1), high)


def policies(items: int) -> None:
    """Each method's cost over the least found by any of them, or by the search on paths."""
    header("Against a search", "Items", "Mean excess", "Worst excess")
    problem = random_problem("NegativeBinomial", items, seed=1)
    problem = Batch.of(problem)[np.flatnonzero(np.isnan(problem.fill_rate))].problem()
    solutions = [rss.solve(problem, method) for method in METHODS]
    costs = []
    for i, item in enumerate(items_of(problem)):
        paths = sample_paths(item, 4000, np.random.default_rng(i))
        found = [policy_of(solution, i) for solution in solutions]
        found.append(searched(item, found[1], paths))
        costs.append([played(item, policy, 50_000, 1000 + i).expected_cost[0] for policy in found])
    excess = (costs / np.min(costs, axis=1, keepdims=True) - 1).T
    for name, values in zip((*METHODS, "the search"), excess, strict=True):
        row(name, len(values), f"{values.mean():.2%}", f"{values.max():.2%}")


def warm(problem: rss.Problem, method: str) -> float:
    rss.solve(problem, method)
    start = process_time()
    rss.solve(problem, method)
    return process_time() - start


def times(data: Path, items: int, errors: tuple[float, ...] = (0.3, 1)) -> None:
    catalogues = {
        "VN2": (vn2(data), 5 * items),
        "The buyer's catalogue": (vn2(data, "items_buyer.csv"), items // 5),
        "The paper's testbed": (testbeds.scalability(52, 2 * items), 2 * items),
    }
    titles = (f"Times as long at {error}" for error in errors)
    header("Catalogue", "Method", "Items", "Seconds", *titles)
    for method, share in (("auto", 1), ("heuristic", 1), ("optimal", 5)):
        for name, (whole, wanted) in catalogues.items():
            batch = Batch.of(whole)
            count = min(wanted // share, len(batch))
            problem = batch[np.linspace(0, len(batch) - 1, count).astype(int)].problem()
            plain = warm(problem, method)
            ratios = (warm(replace(problem, level_error=e), method) / plain for e in errors)
            row(name, f"`{method}`", count, f"{plain:.2f}", *(f"{x:.1f}" for x in ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds vn2/")
    parser.add_argument("--items", type=int, default=120)
    parser.add_argument("--only", choices=["accuracy", "policies", "time"])
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if given.only in (None, "accuracy"):
        accuracy(given.items)
    if given.only in (None, "policies"):
        policies(given.items // 4)
    if given.only in (None, "time") and given.data:
        times(given.data, given.items)


if __name__ == "__main__":
    main()
