"""The search and what backs it up, as they get compiled, in the form of `kernels/programs.py`."""

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.backward import Plan, base_cost
from rss_jax.kernels.demand_step import expect
from rss_jax.kernels.improve import improve
from rss_jax.kernels.item import Item, Period, Row, Rules, select
from rss_jax.kernels.lead_time import without_lead_time
from rss_jax.kernels.ordering import decide
from rss_jax.kernels.proofs import frontier
from rss_jax.kernels.proofs.relaxation import with_safe_refund
from rss_jax.kernels.proofs.rows import Scope


def search(item: Item, scope: Scope, levels: int, rows: int) -> tuple[frontier.Found, Plan | None]:
    """What the search finds, and the best (s,S) levels for its plan unless there are lots."""
    item, fixed_cost = without_lead_time(with_safe_refund(item), levels)
    found = frontier.search(item, scope, levels, capacity=rows)
    found = found._replace(bound=found.bound._replace(start=found.bound.start + fixed_cost))
    if item.lots is not None:
        return found, None
    plan = _with_best_levels(item, found.review, levels)
    return found, plan._replace(cost=plan.cost + fixed_cost)


def reweighting(item: Item, plan: Plan, enough: jax.Array, levels: int, rows: int) -> Plan:
    """The plan, improved until it costs no more than `enough`."""
    item, fixed_cost = without_lead_time(item, levels)
    plan = plan._replace(cost=plan.cost - fixed_cost)
    plan = improve(item, plan, enough - fixed_cost, levels, rows)
    return plan._replace(cost=plan.cost + fixed_cost)


def _with_best_levels(item: Item, review: jax.Array, levels: int) -> Plan:
    """Scarf's program for these review dates."""

    def step(row: Row, now: tuple[Period, jax.Array]) -> tuple[Row, tuple]:
        period, reviews = now
        row = expect(item, period, row)
        decision = decide(item, period, row)
        base = base_cost(item, row, decision.order_up_to)
        row = select(reviews, decision.row, row)
        return Row(row.values - base, row.slope), (base, decision.reorder, decision.order_up_to)

    zero = jnp.zeros_like(item.start_depth)
    final = Row(jnp.zeros(levels, zero.dtype), zero)
    first, (bases, *rule) = lax.scan(step, final, (item.periods, review), reverse=True)
    return Plan(Rules(review, *rule), bases.sum() + item.at_start(first))
