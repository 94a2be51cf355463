"""The search as it gets compiled, in the form of `kernels/programs.py`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.backward import Plan, base_cost
from rss_jax.kernels.demand_step import expect
from rss_jax.kernels.item import Item, Period, Row, Rules, select
from rss_jax.kernels.lead_time import without_lead_time
from rss_jax.kernels.ordering import decide
from rss_jax.kernels.proofs import frontier
from rss_jax.kernels.proofs.frontier import Found, Scope
from rss_jax.kernels.proofs.merging import Probes
from rss_jax.kernels.proofs.relaxation import with_safe_refund

_GAP_A_HARM = 100  # After the adaptive pass, this many harmless merges a period make up its gap.


class Job(NamedTuple):
    """An adaptive scope is followed by a full search, unless its bound is `enough`."""

    scope: Scope
    cost: Any  # of the best policy so far
    enough: Any
    likely: Any  # by period, the highest index that a good policy is likely to reach
    top: Any  # the highest index at which to compare rows


class Outcome(NamedTuple):
    found: Found  # with the higher bound, if there were two
    harmless: jax.Array  # in the last pass
    plan: Plan | None  # the best (s,S) levels for the plan found, unless there are lots


def probe_count(capacity: int) -> int:
    return 32 if capacity <= 1024 else 64


def search(item: Item, job: Job, levels: int, rows: int) -> Outcome:
    item, fixed_cost = without_lead_time(with_safe_refund(item), levels)
    probes = Probes.spread(job.likely, job.top, item.periods.mean.max(), probe_count(rows))

    def total(found: Found) -> jax.Array:
        return found.bound.start + found.bound.bases.sum() + fixed_cost

    def another_pass(state: tuple[jax.Array, Scope, Found]) -> tuple[jax.Array, Scope, Found]:
        _, scope, before = state
        found = frontier.search(item, scope, probes, levels, rows)
        again = scope.adaptive & (total(found) < job.enough)
        share = (job.cost - total(found)) / (_GAP_A_HARM * item.end).astype(job.cost.dtype)
        harmless = jnp.where(again, jnp.maximum(share, scope.harmless), scope.harmless)
        bound = select(total(found) < total(before), before.bound, found.bound)
        following = scope._replace(harmless=harmless, adaptive=jnp.array(False))
        return again, following, found._replace(bound=bound)

    start = jnp.array(True), job.scope, Found.nothing(item)
    _, scope, found = lax.while_loop(lambda state: state[0], another_pass, start)
    found = found._replace(bound=found.bound._replace(start=found.bound.start + fixed_cost))
    if item.lots is not None:
        return Outcome(found, scope.harmless, None)
    plan = _with_best_levels(item, found.review, levels)
    return Outcome(found, scope.harmless, plan._replace(cost=plan.cost + fixed_cost))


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
