"""A limit on what today's orders are worth together: cut the packs that are missed least.

A supplier has several *courses*. It may keep its later dates, or take those that would follow a
smaller order, or none. On each it has a *menu* of orders that meet its minimum, or are empty. One
choice from each supplier's menus settles who orders, and a choice by item then settles how much.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model.options import Options
from rss_jax.model.purchasing import Lines, Plans, Reason
from rss_jax.model.suppliers import SupplierTerms
from rss_jax.solver.suppliers import costs, curves
from rss_jax.solver.suppliers.knapsack import at_price, choose, efficient
from rss_jax.solver.suppliers.minimum import adjusted
from rss_jax.solver.suppliers.planning import cheapest, replanned
from rss_jax.solver.suppliers.policies import Offer, ordering_today, solved, with_orders_placed
from rss_jax.solver.suppliers.pool import Pool
from rss_jax.solver.suppliers.together import finish

_FEW_CELLS = 2_000  # Items times periods.
_FEW_ITEMS = 12  # Up to here, a menu has every efficient order.
_PRICES = 32  # Beyond, it has the best orders at so many prices of money.
_ORDERS_IN_ALL = 4_000_000  # On the menus.
_RELUCTANCE = 1e-7  # The least cost of cutting a unit of money.


class _Menu(NamedTuple):
    """By order."""

    course: np.ndarray
    picks: np.ndarray  # and by item
    value: np.ndarray
    cost: np.ndarray


def keep_to_budget(
    lines: Sequence[Lines],
    plans: Sequence[Plans],
    terms: SupplierTerms,
    budget: float,
    options: Options,
) -> list[Plans]:
    """From what `solve_together` gave for all the lines that share the budget."""
    everything = Pool.of(lines, terms)
    joined, limit = everything.joined(plans), budget + float(costs.rounding(budget))
    if joined.value[:, 0].sum() <= limit:
        return list(plans)
    sound = np.flatnonzero(joined.results.ok)
    ordering = np.flatnonzero(everything.total(joined.value[:, 0]) > 0)
    pool, items = everything.take(sound).of_suppliers(ordering)
    items = sound[items]
    with reusing_shapes():
        base = joined.take(items)
        quantity, courses = _cuts(pool, base, limit, options.quiet())
        changed = np.flatnonzero(pool.total(quantity != base.order_now))
        pool, own = pool.of_suppliers(changed)
        base, quantity = base.take(own), quantity[own]
        kept = (ordering_today(pool, later.take(own), quantity) for later in courses)
        best = cheapest(pool, [replanned(pool, quantity, options.quiet()), *kept])
        joined.put(items[own], finish(pool, adjusted(base, best, Reason.BUDGET), options))
    return everything.split(joined)


def _cuts(
    pool: Pool, base: Plans, limit: float, options: Options
) -> tuple[np.ndarray, list[Plans]]:
    """Today's orders, and the plans of the courses."""
    limited = (pool.price[:, 0] > 0) | (pool.min_value[pool.supplier] > 0)
    sizes, free = curves.Sizes.of(pool), np.where(limited, 0, base.order_now)
    low, high = sizes.lots(free), sizes.lots(base.order_now)
    smaller = (np.round(low + share * (high - low)).astype(np.int64) for share in _shares(pool))
    plans = [base, *(replanned(pool, sizes.units(count), options) for count in smaller)]
    rules = [[base, _postponed(pool, base, free, options)], *([each] for each in plans[1:])]
    courses = [curves.Curves(pool, base, later, low, high) for later in rules]

    def cost(plans: Plans) -> np.ndarray:
        return costs.total_cost(pool, plans) + pool.total(curves.service_cost(pool, plans, base))

    # What each course adds to the base's cost, but for the shared cost of today's order.
    levels = [cost(x) - cost(base) - pool.order_cost * (pool.total(x.order_now) > 0) for x in plans]
    chosen = high
    for refinement in range(curves.REFINEMENTS + 1):
        for course in courses if refinement else ():
            course.refine(chosen)
        kept, *moved = (course.choices(chosen) for course in courses)
        chosen = _spend(pool, [kept._replace(cost=kept.cost.clip(0)), *moved], levels, limit)
    return sizes.units(chosen), plans


def _shares(pool: Pool) -> tuple[float, ...]:
    """Of today's orders, to plan courses for. Each takes a further solve of all the items."""
    if pool.price.size <= _FEW_CELLS:
        return 0, 0.25, 0.5, 0.75
    return (0, 0.5) if pool.order_cost.any() or pool.min_value.any() else (0,)


def _postponed(pool: Pool, base: Plans, quantity: np.ndarray, options: Options) -> Plans:
    """Later rules for the items that give up today's order, while their suppliers' dates stay."""
    plans = base.take(np.arange(len(pool)))
    items = np.flatnonzero((base.order_now > quantity) & (pool.sizes[pool.supplier] > 1))
    dates = (pool.total(base.chance) > costs.NEVER) | (pool.min_value == 0)[:, None]
    offer = Offer(dates[pool.supplier], costs.charges(pool, base.chance)).take(items)
    plans.put(items, solved(with_orders_placed(pool.take(items), quantity[items]), offer, options))
    return plans


def _spend(
    pool: Pool, courses: list[curves.Choices], levels: list[np.ndarray], limit: float
) -> np.ndarray:
    """Each item's lots. The courses have the same sizes, at different costs."""
    count, value, _ = courses[0]
    menus = [_menu(pool, supplier, courses, levels, limit) for supplier in range(pool.suppliers)]
    shape = len(menus), max(len(menu.value) for menu in menus)
    values, totals = np.zeros(shape), np.full(shape, np.inf)
    for k, menu in enumerate(menus):
        values[k, : len(menu.value)], totals[k, : len(menu.cost)] = menu.value, menu.cost
    orders = choose(values, totals, limit)
    assert orders is not None  # Every menu has an order of no value.
    items, choice, cost = np.arange(len(pool)), np.zeros(len(pool), np.int64), np.empty(value.shape)
    for supplier, (menu, order) in enumerate(zip(menus, orders, strict=True)):
        own = pool.members(supplier)
        choice[own], cost[own] = menu.picks[order], courses[menu.course[order]].cost[own]

    cost += _RELUCTANCE * (value[:, -1:] - value)
    # Menus are coarse. Where a finer choice would break a minimum, the menu's order stands.
    settled = pool.total(value[items, choice]) == 0
    while len(free := np.flatnonzero(~settled[pool.supplier])):
        finer = choice.copy()
        found = choose(value[free], cost[free], limit - np.delete(value[items, choice], free).sum())
        finer[free] = choice[free] if found is None else found
        broken = ~settled & _under_minimum(pool.total(value[items, finer]), pool.min_value)
        if not broken.any():
            choice = min(choice, finer, key=lambda picks: cost[items, picks].sum())
            break
        settled |= broken
    return count[items, choice]


def _menu(
    pool: Pool, supplier: int, courses: list[curves.Choices], levels: list[np.ndarray], limit: float
) -> _Menu:
    own, minimum = pool.members(supplier), pool.min_value[supplier]
    rows, menus = np.arange(len(own)), []
    for number, (course, level) in enumerate(zip(courses, levels, strict=True)):
        count, value, cost = (array[own] for array in course)
        picks = _orders(value, cost, minimum, limit)
        worth, orders = value[rows, picks].sum(axis=1), count[rows, picks].any(axis=1)
        total = level[supplier] + cost[rows, picks].sum(axis=1) + pool.order_cost[supplier] * orders
        kept = ~orders | ~_under_minimum(worth, minimum)
        # A failed course is the last resort, and a cut that seems to gain is no reason to cut.
        total = total.clip(0, 1e100) + _RELUCTANCE * (value[:, -1].sum() - worth)
        menus.append(_Menu(np.full(kept.sum(), number), picks[kept], worth[kept], total[kept]))
    menu = _Menu(*map(np.concatenate, zip(*menus, strict=True)))
    best = efficient(menu.value[None], menu.cost[None])[:, 0]
    most = max(_ORDERS_IN_ALL // pool.suppliers, _PRICES)
    best = best[np.linspace(0, len(best) - 1, min(len(best), most)).astype(np.int64)]
    return _Menu(*(array[best] for array in menu))


def _orders(value: np.ndarray, cost: np.ndarray, minimum: float, limit: float) -> np.ndarray:
    """Choices for one supplier's items, from the smallest to the largest."""
    usable = np.isfinite(cost)
    picks = [np.zeros(len(value), np.int64), np.where(usable, value, -1).argmax(axis=1)]
    if len(value) == 1:
        return np.flatnonzero(usable)[:, None]
    if len(value) <= _FEW_ITEMS:
        picks += list(efficient(value, cost, limit=limit))
    else:
        worthwhile = usable & (value > 0) & (cost < cost[:, :1])
        gains = (cost[:, :1] - cost)[worthwhile] / value[worthwhile]
        prices = np.quantile(np.append(gains, 0), np.linspace(0, 1, _PRICES))
        picks += [at_price(value, cost, price) for price in prices]
        picks.append(choose(value, cost, limit))
    if minimum:
        # The cheapest that meets the minimum, with money dear enough that it only just does.
        dearest = np.ptp(np.where(usable, cost, cost[:, :1]), axis=1).sum() / minimum
        least = minimum - float(costs.rounding(minimum)) / 2
        picks += [choose(-value, cost + x * dearest * value, -least) for x in (0.1, 1, 10, 1e4)]
    return np.array([choice for choice in picks if choice is not None])


def _under_minimum(value: np.ndarray, minimum: np.ndarray) -> np.ndarray:
    return value < minimum - costs.rounding(minimum)
