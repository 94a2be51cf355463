"""Today's order, where it falls short of the supplier's minimum: top it up, or wait."""

import numpy as np

from rss_jax.model.options import Options
from rss_jax.model.purchasing import Plans, Reason
from rss_jax.solver.suppliers import costs
from rss_jax.solver.suppliers.curves import REFINEMENTS, Curves, Sizes
from rss_jax.solver.suppliers.knapsack import choose
from rss_jax.solver.suppliers.planning import cheapest, replanned
from rss_jax.solver.suppliers.policies import ordering_today
from rss_jax.solver.suppliers.pool import Pool


def keep_to_minimums(pool: Pool, plans: Plans, options: Options) -> None:
    short = costs.shortfall(pool, plans)[:, 0]
    if not short.any():
        return
    pool, items = pool.of_suppliers(np.flatnonzero(short))
    base = plans.take(items)
    waiting = replanned(pool, np.zeros_like(base.order_now), options)
    quantity = _topped_up(pool, base, base)
    topped_up = replanned(pool, quantity, options)
    # The larger order may have moved the later dates, and with them what is cheap to hold.
    again = _topped_up(pool, base, topped_up)
    others = ordering_today(pool, base, quantity), ordering_today(pool, topped_up, again)
    best = cheapest(pool, [waiting, topped_up, *others])
    orders = pool.total(best.order_now)[pool.supplier] > 0
    plans.put(items, adjusted(base, best, np.where(orders, Reason.TOPPED_UP, Reason.WAITS)))


def adjusted(before: Plans, after: Plans, reason: np.ndarray | int) -> Plans:
    """The later plans, with what has changed since the first and with the rest of the record."""
    change = after.results.expected_cost - before.results.expected_cost
    after.adjustment = before.adjustment + after.order_now - before.order_now
    after.adjustment_cost = before.adjustment_cost + change
    reason = np.where(after.order_now == before.order_now, before.reason, reason)
    after.reason = np.where(after.adjustment == 0, Reason.NONE.value, reason)
    after.alone_cost, after.bound = before.alone_cost, before.bound
    return after


def _topped_up(pool: Pool, base: Plans, later: Plans) -> np.ndarray:
    """The cheapest orders that add to the base's, or none where the minimum is out of reach."""
    sizes, price = Sizes.of(pool), pool.price[:, 0]
    short = (pool.min_value - pool.total(base.value[:, 0]))[pool.supplier]
    more = np.ceil(np.divide(short, price, out=np.zeros_like(short), where=price > 0))
    chosen = sizes.lots(base.order_now)
    enough = sizes.lots(base.order_now + np.minimum(more, 1e15).astype(np.int64))
    curves = Curves(pool, base, [later], chosen.copy(), np.minimum(enough, sizes.most))
    reachable = np.ones(len(pool), bool)
    for refinement in range(REFINEMENTS + 1):
        if refinement:
            curves.refine(chosen)
        choices = curves.choices(chosen)
        for supplier, least in enumerate(pool.min_value - costs.rounding(pool.min_value) / 2):
            own = pool.members(supplier)
            choice = choose(-choices.value[own], choices.cost[own], -least)
            if choice is None:
                reachable[own] = False
            else:
                chosen[own] = choices.lots[own, choice]
    return sizes.units(chosen) * reachable
