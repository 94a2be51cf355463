"""Each supplier's figures and message, from its items' plans."""

from collections.abc import Sequence

import numpy as np

from rss_jax.common.wording import counted
from rss_jax.model.display import amount
from rss_jax.model.purchasing import Lines, Plans, Reason
from rss_jax.model.solution import Status, relative_gap
from rss_jax.model.suppliers import SupplierResults, SupplierTerms
from rss_jax.solver.suppliers import costs
from rss_jax.solver.suppliers.pool import Pool


def supplier_results(
    lines: Sequence[Lines], plans: Sequence[Plans], terms: SupplierTerms
) -> SupplierResults:
    everything = Pool.of(lines, terms)
    joined = everything.joined(plans)
    sound, named = np.flatnonzero(joined.results.ok), slice(len(terms.names))
    pool, own = everything.take(sound), joined.take(sound)

    def known(values: np.ndarray) -> np.ndarray:
        return np.where(pool.sizes > 0, values, np.nan)[named]

    cost = known(costs.total_cost(pool, own))
    bound = known(pool.total(own.bound))
    # A bound may pass the cost by the rounding in that cost. Beyond that, it is not trusted.
    bound = np.where(bound <= cost + 2e-5 * np.abs(cost), np.minimum(bound, cost), np.nan)
    left_out = everything.sizes - pool.sizes
    return SupplierResults(
        names=terms.names,
        expected_cost=cost,
        shared_cost=known(costs.shared_cost(pool, own.chance)),
        lower_bound=bound,
        gap=relative_gap(cost, bound),
        alone_cost=known(pool.total(own.alone_cost)),
        order_value=pool.total(own.value[:, 0])[named],
        message=tuple(_message(pool, own, k, left_out[k]) for k in range(len(terms.names))),
        calendar=pool.total(own.results.review)[named] > 0,
        order_probability=costs.chance_of_any(pool, own.chance)[named],
        expected_value=pool.total(own.value)[named],
    )


def _message(pool: Pool, plans: Plans, supplier: int, left_out: int) -> str:
    items, minimum = pool.members(supplier), amount(pool.min_value[supplier])
    reason, change = plans.reason[items], plans.adjustment[items] * pool.price[items, 0]
    value, sentences = plans.value[items, 0].sum(), []
    wanted = amount(value - change.sum())
    if (reason == Reason.BUDGET).any():
        if value:
            sentences.append(f"The budget changes today's order from {wanted} to {amount(value)}.")
        else:
            sentences.append(f"The budget puts off today's order of {wanted}.")
    elif (reason == Reason.TOPPED_UP).any():
        sentences.append(f"Topped up from {wanted} to reach the minimum of {minimum}.")
    elif (reason == Reason.WAITS).any():
        sentences.append(f"Waits, as today's order of {wanted} is under the minimum of {minimum}.")
    if missed := (plans.results.status[items] == Status.TARGET_MISSED).sum():
        sentences.append(f"The fill rate is missed for {counted(missed, 'item')}.")
    if left_out:
        sentences.append(f"The figures leave out {counted(left_out, 'unsolved item')}.")
    return " ".join(sentences)
