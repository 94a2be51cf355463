"""Planning the items of whole suppliers: the calendar, the minimum, the bound and the saving."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.engine.shapes import reusing_shapes
from rss_jax.model.options import Options
from rss_jax.model.purchasing import Lines, Plans
from rss_jax.model.solution import Status, relative_gap
from rss_jax.model.suppliers import SupplierTerms
from rss_jax.solver.early_stop import stops_early
from rss_jax.solver.routes import solve_batch
from rss_jax.solver.suppliers import costs
from rss_jax.solver.suppliers.bound import with_shares
from rss_jax.solver.suppliers.minimum import keep_to_minimums
from rss_jax.solver.suppliers.planning import cheapest, penalty, planned
from rss_jax.solver.suppliers.policies import Offer, evaluate_plans, offered, solved
from rss_jax.solver.suppliers.pool import Pool
from rss_jax.solver.todays_level import solve_alone


def solve_together(
    lines: Sequence[Lines], terms: SupplierTerms, options: Options, with_bounds: bool = True
) -> list[Plans]:
    """The plans for each of the lines, which hold all the items of their suppliers."""
    if options.method == "bnb":
        raise InputError("method 'bnb' cannot honour suppliers or a budget (method 'optimal' can)")
    pool = Pool.of(lines, terms)
    plans, tied = Plans.unsolved(len(pool), pool.dates), _tied(pool)
    with reusing_shapes():
        together = partial(_together, with_bounds=with_bounds)
        for items, plan in ((np.flatnonzero(~tied), _apart), (np.flatnonzero(tied), together)):
            if len(items):
                part = pool.take(items)
                plans.put(items, finish(part, plan(part, options), options))
    return pool.split(plans)


def finish(pool: Pool, plans: Plans, options: Options) -> Plans:
    """Mark the plans that stop early, and give its own bound to an item that shares nothing."""
    results, alone = plans.results, Offer.alone(pool)
    plans.bound[results.status == Status.TARGET_MISSED] = np.nan
    apart = np.flatnonzero(~_tied(pool))
    results.lower_bound[apart] = np.minimum(plans.bound, results.expected_cost)[apart]
    proven = relative_gap(results.expected_cost, results.lower_bound) <= options.tolerance
    results.status[proven] = Status.OPTIMAL
    again = partial(solve_batch, options=Options("heuristic"))
    for part in pool.parts():
        own = part.read(plans).results
        results.stops_early[part.items] = stops_early(offered(pool, part, alone), own, again)
    return plans


def _tied(pool: Pool) -> np.ndarray:
    """By item, whether its supplier has a cost or a minimum."""
    return ((pool.order_cost > 0) | (pool.min_value > 0))[pool.supplier]


def _apart(pool: Pool, options: Options) -> Plans:
    """Just what `solve` gives without suppliers."""
    plans = Plans.unsolved(len(pool), pool.dates)
    for part in pool.parts():
        own = part.read(plans)
        own.results = solve_alone(part.batch, options)
        evaluate_plans(part.batch, pool.price[part.cells], own)
        own.alone_cost, own.bound = own.results.expected_cost, own.results.lower_bound
        part.write(plans, own)
    return plans


def _together(pool: Pool, options: Options, with_bounds: bool) -> Plans:
    """An item that cannot be solved alone is left out, and keeps that status."""
    plans = solved(pool, Offer.alone(pool), options.phase(0.35))
    sound = np.flatnonzero(plans.results.ok)
    if not with_bounds:
        plans.bound[:] = np.nan
    with options.step(0.65, len(pool)) as step:
        if len(sound):
            pool, items = pool.take(sound).of_suppliers(np.unique(pool.supplier[sound]))
            plans.put(sound[items], _improved(pool, plans.take(sound[items]), step))
    return plans


def _improved(pool: Pool, alone: Plans, options: Options) -> Plans:
    rates, everyone = alone.results.reachable_fill_rate, np.arange(len(pool))
    joint, shared = alone.take(everyone), alone.take(everyone)
    part, items = pool.of_suppliers(np.flatnonzero((pool.sizes > 1) | (pool.min_value > 0)))
    joint.put(items, planned(part, options.phase(0.8)))
    # An item that the calendar fails can still go its own way.
    failed = np.flatnonzero(~joint.results.ok | (penalty(pool, joint, rates) > 0))
    mended = joint.take(everyone)
    mended.put(failed, alone.take(failed))

    sharing = (pool.sizes > 1) & (pool.order_cost > 0)
    bounded = sharing & (pool.total(np.isnan(alone.bound)) == 0)
    shared.bound[sharing[pool.supplier]] = np.nan
    part, items = pool.of_suppliers(np.flatnonzero(bounded))
    if len(items):
        shared.put(items, with_shares(part, options.phase(0.15)))
    best = cheapest(pool, [joint, mended, shared, alone], rates)
    keep_to_minimums(pool, best, options.quiet())
    # That may have cost more than the items' own plans do, where those need no topping up.
    short = np.flatnonzero(costs.shortfall(pool, alone)[pool.supplier, 0])
    fallback = alone.take(everyone)
    fallback.put(short, best.take(short))
    best = cheapest(pool, [best, fallback], rates)
    best.bound = shared.bound
    share = (costs.shared_cost(pool, alone.chance) / pool.sizes)[pool.supplier]
    best.alone_cost = alone.results.expected_cost + share
    return best
