"""Policy improvement: run a policy forward, and choose again for the levels that it meets."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.backward import Plan, Step, base_cost, finish
from rss_jax.kernels.forward import openings
from rss_jax.kernels.item import Item, Period, Row, Rules, indices, select
from rss_jax.kernels.ordering import decide, mean_review_cost, rounding
from rss_jax.kernels.ring import Ring

SPARE_PERIODS = 1
"""How much longer than the plan's longest cycle a new one may be."""

_PASSES = 3  # The most from each start.
_WORTHWHILE = 1e-3  # A pass that saves less than this share of the cost is its start's last.


class _Search(NamedTuple):
    best: Plan
    rules: Rules  # what the next pass starts from
    cost: jax.Array  # infinite as the second start begins
    left: jax.Array  # passes left for this start
    restart: jax.Array  # passes for the second start, until it begins


def longest_cycle(item: Item, review: jax.Array) -> jax.Array:
    """The longest cycle to try. It follows from the item alone, whatever shape the item runs in."""
    dates = indices(item.horizon)
    since = dates - lax.cummax(jnp.where(review, dates, -1))
    return jnp.where(dates < item.end, since, 0).max() + 1 + SPARE_PERIODS


def improve(item: Item, plan: Plan, enough: jax.Array, levels: int, rows: int) -> Plan:
    """Reweight from the plan, then from reviewing in every period, until the cost is `enough`.

    The second start finds plans with many reviews, which pay where reviews are cheap. The result is
    never worse than the plan.
    """
    longest = longest_cycle(item, plan.rules.review)

    def again(search: _Search) -> _Search:
        chances = openings(item, search.rules, levels).chances
        # Allowing only the shortest cycle gives the policy that reviews in every period.
        new = reweighted(item, chances, rows, jnp.where(jnp.isinf(search.cost), 1, longest))
        best = select(new.cost < search.best.cost, new, search.best)
        gaining = new.cost < search.cost - _WORTHWHILE * jnp.abs(new.cost)
        onward = _Search(best, new.rules, new.cost, search.left - 1, search.restart)
        restart = _Search(best, new.rules, jnp.inf + new.cost, search.restart, 0 * search.restart)
        return select(gaining & (search.left > 1), onward, restart)

    start = _Search(plan, plan.rules, plan.cost, jnp.int32(_PASSES), jnp.int32(_PASSES))
    return lax.while_loop(lambda now: (now.left > 0) & (now.best.cost > enough), again, start).best


def reweighted(
    item: Item, openings: jax.Array, rows: int, longest: jax.Array, charges: Row | None = None
) -> Plan:
    """The heuristic's pass, but taking the next review that is best on average over `openings`.

    Those are `(periods, levels)`: the chance of each opening level under some policy. `charges`
    are further costs of each period's level after ordering.
    """

    def real(ring: Ring, date: jax.Array | int, costs: jax.Array) -> jax.Array:
        latest = jnp.clip(date + longest, ring.dates.min(), item.end)
        return jnp.where(ring.dates > latest, jnp.inf, costs)

    def review(ring: Ring, date: jax.Array, period: Period, chances: jax.Array) -> tuple:
        costs = jax.vmap(lambda row: mean_review_cost(item, period, row, chances))(ring.rows.values)
        costs = real(ring, date, costs)
        choice = ring.choose(costs, rounding(period, costs.min()))
        decision = decide(item, period, ring.row(choice), chances)
        base = base_cost(item, ring.row(choice), decision.order_up_to)
        return Step(base, ring.dates[choice], decision.reorder, decision.order_up_to), decision.row

    def closed(ring: Ring, date: jax.Array, *_: object) -> tuple:
        """Most dates of a sparse calendar. The ring takes no row from these."""
        return Step(jnp.zeros_like(ring.rows.slope[0]), date, 0 * date - 1, 0 * date), ring.row(0)

    def step(ring: Ring, now: tuple[jax.Array, Period, jax.Array, Row | None]) -> tuple[Ring, Step]:
        date, period, chances, charge = now
        ring = ring.expect(item, period)
        if charge is not None:
            charged = Row(ring.rows.values + charge.values[None], ring.rows.slope + charge.slope)
            ring = ring._replace(rows=charged)
        if period.can_review is None:
            taken, row = review(ring, date, period, chances)
        else:
            taken, row = lax.cond(period.can_review, review, closed, ring, date, period, chances)
        return ring.push(item, period, date, row).lowered(taken.base), taken

    ring, steps = lax.scan(
        step,
        Ring.final(item, openings.shape[1], rows),
        (indices(item.horizon), item.periods, openings, charges),
        reverse=True,
    )
    return finish(item, ring, steps, real(ring, -1, item.at_start(ring.rows)))[0]
