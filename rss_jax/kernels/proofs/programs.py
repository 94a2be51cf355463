"""The bounds and searches that get compiled, in the form of `kernels/programs.py`."""

import jax
import jax.numpy as jnp

from rss_jax.kernels.backward import Plan
from rss_jax.kernels.improve import improve
from rss_jax.kernels.item import Item
from rss_jax.kernels.lead_time import without_lead_time
from rss_jax.kernels.proofs import frontier
from rss_jax.kernels.proofs.relaxation import Bound, adaptive_bound, with_safe_refund


def bound(item: Item, levels: int, rows: int) -> Bound:
    item, fixed_cost = without_lead_time(with_safe_refund(item), levels)
    found = adaptive_bound(item, levels, rows)
    return found._replace(start=found.start + fixed_cost)


def auto(
    item: Item, plan: Plan, tolerance: jax.Array, levels: int, rows: int
) -> tuple[Plan, Bound]:
    """A bound, and the plan improved unless the bound already shows it to be good enough."""
    found = bound(item, levels, rows)
    item, fixed_cost = without_lead_time(item, levels)
    # Half the tolerance leaves room for the allowances that the host takes off the bound.
    enough = found.start + found.bases.sum() + tolerance / 2 * jnp.abs(plan.cost) - fixed_cost
    plan = improve(item, plan._replace(cost=plan.cost - fixed_cost), enough, levels, rows)
    return plan._replace(cost=plan.cost + fixed_cost), found


def search(item: Item, order_up_to: jax.Array, levels: int, rows: int) -> frontier.Search:
    item, fixed_cost = without_lead_time(with_safe_refund(item), levels)
    found = frontier.search(item, order_up_to, levels, width=rows)
    return found._replace(bound=found.bound._replace(start=found.bound.start + fixed_cost))
