"""Small seeded cases, and answers to them that use nothing of the solver for suppliers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

import rss_jax as rss
from rss_jax.model.batch import Batch

FAMILIES = ("plain", "supply terms", "fill rates", "fast sellers", "level errors")


def small_case(seed: int, family: str, items: int, periods: int) -> tuple[rss.Problem, float]:
    """Items of mixed speed under a changing forecast, and their supplier's order cost."""
    rng = np.random.default_rng(seed)
    scale = 20 if family == "fast sellers" else 1
    level = scale * rng.choice([0.4, 2, 5, 9], (items, 1))
    mean = level * rng.uniform(0.3, 1.7, periods) * rng.uniform(0.6, 1.4, (items, periods))
    holding = rng.uniform(0.2, 1.5, items)
    terms = {
        "order_cost": scale * rng.choice([0, 2, 10], items),
        "review_cost": rng.choice([0, 0.5, 4]),
        "holding_cost": holding,
        "shortage_cost": holding * rng.choice([5, 10, 20], items),
        "initial_stock": np.round(level[:, 0] * rng.choice([0, 1, 3], items)),
        "unit_cost": rng.uniform(2, 12, items).round(2),
        "ongoing": True,
    }
    if family != "plain":
        lead_time = rng.integers(0, 3)
        terms |= {
            "lead_time": lead_time,
            "initial_stock": terms["initial_stock"] + np.ceil(2 * lead_time * level[:, 0]),
            "pack_size": rng.choice([1, 1, 3, 6], items),
            "min_order": rng.choice([0, 0, 8], items),
            "discount": rng.choice([1, 0.98]),
        }
    if family == "fill rates":
        terms |= {"shortage_cost": None, "fill_rate": rng.choice([0.85, 0.95], items)}
    demand = rss.NegativeBinomial(mean, np.sqrt(mean * rng.choice([1, 2.5], (items, 1))))
    order_cost = scale * float(rng.choice([5, 20, 60]))
    if family == "level errors":
        terms["level_error"] = rng.uniform(0.1, 0.7, items)
    return rss.Problem(demand, **terms), order_cost


def copies(problem: rss.Problem, times: int) -> rss.Problem:
    return Batch.of(problem)[np.tile(np.arange(problem.batch_shape[0]), times)].problem()


def joint_costs(
    problem: rss.Problem, policy: rss.Policy, order_cost: float, items: int, min_value: float = 0
) -> np.ndarray:
    """For copies of one supplier's items. It is infinite if one misses a target or the minimum."""
    found, batch = rss.evaluate(problem, policy), Batch.of(problem)
    own = np.where(found.reachable_fill_rate < batch.fill_rate, np.inf, found.expected_cost)
    none = (1 - found.order_probability).reshape(-1, items, problem.periods).prod(axis=1)
    weight = batch.discount[0] ** np.arange(problem.periods)
    value = (found.expected_order * batch.unit_cost).reshape(-1, items, problem.periods).sum(axis=1)
    cost = own.reshape(-1, items).sum(axis=1) + order_cost * (1 - none) @ weight
    return np.where(((value > 1e-4) & (value < min_value)).any(axis=1), np.inf, cost)


def best_of_calendars(
    problem: rss.Problem, order_cost: float, calendars: np.ndarray, min_value: float = 0
) -> np.ndarray:
    """Each calendar's cost, with items that see none of the shared cost, a share, or all of it."""
    items, costs = problem.batch_shape[0], []
    each = replace(copies(problem, len(calendars)), can_review=np.repeat(calendars, items, axis=0))
    for share in (0, 1 / items, 1):
        policy = rss.solve(replace(each, order_cost=each.order_cost + share * order_cost)).policy
        costs.append(joint_costs(each, policy, order_cost, items, min_value))
    return np.min(costs, axis=0)


def every_calendar(periods: int) -> np.ndarray:
    return np.array(list(product([False, True], repeat=periods)))


def simulated_cost(
    problem: rss.Problem, policy: rss.Policy, order_cost: float, runs: int = 40_000
) -> tuple[float, float]:
    """The mean and its standard error, for a small case with backorders and steady costs."""
    batch, rng = Batch.of(problem), np.random.default_rng(0)
    mean, variance = batch.demand.moments()
    extra = np.maximum(variance / mean - 1, 1e-9)
    shape = (runs, *mean.shape)
    if batch.level_error.all():
        spread = batch.level_error[:, None] ** 2
        mean = mean * rng.gamma(1 / spread, spread, (runs, len(batch), 1))
    demand = rng.poisson(rng.gamma(mean / extra, extra, shape))
    due = np.zeros((runs, len(batch), batch.periods + batch.lead_time.max() + 1))
    stock, cost = np.tile(batch.initial_stock, (runs, 1)), np.zeros(runs)
    price, pack, discount = batch.unit_cost[:, 0], batch.pack_size, batch.discount[0]
    for t in range(batch.periods):
        position = stock + due[..., t:].sum(axis=2)
        packs = np.ceil(np.maximum(policy.order_up_to[:, t] - position, batch.min_order) / pack)
        orders = policy.review[:, t] & (position <= policy.reorder_level[:, t])
        due[:, np.arange(len(batch)), t + batch.lead_time] += orders * packs * pack
        stock = stock + due[..., t] - demand[..., t]
        spent = policy.review[:, t] * batch.review_cost[:, t]
        spent = spent + orders * (batch.order_cost[:, t] + packs * pack * price)
        spent += batch.holding_cost[:, t] * stock.clip(0)
        spent += np.nan_to_num(batch.shortage_cost[:, t]) * (-stock).clip(0)
        cost += discount**t * (spent.sum(axis=1) + order_cost * orders.any(axis=1))
    left = stock + due[..., batch.periods :].sum(axis=2)
    cost -= discount**batch.periods * left @ price
    return cost.mean(), cost.std() / np.sqrt(runs)


def costs_of_orders(problem: rss.Problem, sizes: np.ndarray, later: np.ndarray) -> np.ndarray:
    """By item and size: the least cost with that order today, and reviews on the `later` dates."""
    items, count = sizes.shape
    batch = Batch.of(problem)[np.repeat(np.arange(items), count)]
    size, periods = sizes.ravel(), np.arange(problem.periods)
    placed = replace(
        batch,
        open_orders=(periods == batch.lead_time[:, None]) * size[:, None],
        can_review=batch.can_review & later & (periods > 0),
    )
    today = (size > 0) * (batch.order_cost + batch.review_cost)[:, 0] + size * batch.unit_cost[:, 0]
    return (rss.solve(placed.problem()).expected_cost + today).reshape(items, count)


def order_sizes(problem: rss.Problem, value: float) -> np.ndarray:
    """By item: no order, and all that its terms allow up to the first that is worth this much."""
    batch = Batch.of(problem)
    fewest = np.maximum(np.ceil(batch.min_order / batch.pack_size), 1)
    most = np.maximum(np.ceil(value / batch.unit_cost[:, 0] / batch.pack_size), fewest)
    packs = np.minimum(fewest[:, None] + np.arange((most - fewest).max() + 1), most[:, None])
    return np.pad(packs * batch.pack_size[:, None], ((0, 0), (1, 0))).astype(int)


def every_order(values: Sequence, costs: Sequence) -> tuple[np.ndarray, np.ndarray]:
    """Each total value, to the cent, of one choice from each row, and its least cost."""
    value, cost = np.zeros((2, 1))
    for row in zip(values, costs, strict=True):
        value, cost = every_sum([value, row[0]]).round(2), every_sum([cost, row[1]])
        order = np.argsort(cost)
        value, first = np.unique(value[order], return_index=True)
        cost = cost[order][first]
    return value, cost


def every_sum(values: Sequence) -> np.ndarray:
    """Of one entry from each row."""
    total = np.zeros(1)
    for row in values:
        total = np.add.outer(total, row).ravel()
    return total
