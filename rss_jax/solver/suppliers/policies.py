"""Solving and evaluating the items of a pool, each by the usual solver for its terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rss_jax.engine.packing import NEVER, to_user
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import Rules
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.options import Options
from rss_jax.model.purchasing import Plans
from rss_jax.model.results import EVALUATED, Results
from rss_jax.model.solution import Status
from rss_jax.solver.evaluate import figures_of, kept_figures
from rss_jax.solver.routes import solve_batch
from rss_jax.solver.suppliers.pool import Part, Pool


class Offer(NamedTuple):
    """By item and date: whether it may order, and the part of the shared cost that it then sees."""

    allowed: np.ndarray
    charge: np.ndarray

    @classmethod
    def alone(cls, pool: Pool) -> "Offer":
        """Any date, at the whole of the shared cost."""
        charge = np.repeat(pool.order_cost[pool.supplier, None], pool.dates, axis=1)
        return cls(np.ones(charge.shape, bool), charge)

    def take(self, items: np.ndarray) -> "Offer":
        return Offer(self.allowed[items], self.charge[items])


def offered(pool: Pool, part: Part, offer: Offer) -> Batch:
    """The part as the offer has it. Its costs count from its own first period."""
    batch, allowed = part.batch, offer.allowed[part.cells]
    weight = pool.discount[pool.supplier[part.items]] ** pool.start[part.items]
    charge = allowed * offer.charge[part.cells] * weight[:, None]
    return replace(batch.with_calendar(allowed), order_cost=batch.order_cost + charge)


def solved(pool: Pool, offer: Offer, options: Options) -> Plans:
    """Each item's best policy under the offer. `bound` is on its cost with the charges."""
    plans = Plans.unsolved(len(pool), pool.dates)
    for part in pool.parts():
        own = Plans.unsolved(len(part.items), part.batch.periods)
        own.results = solve_batch(offered(pool, part, offer), options)
        own.bound = own.results.lower_bound.copy()
        part.write(plans, own)
    return followed(pool, plans)


def followed(pool: Pool, plans: Plans) -> Plans:
    """The plans with the figures that their rules lead to, and without bounds of their own."""
    plans = plans.take(np.arange(len(pool)))
    for part in pool.parts():
        own = part.read(plans)
        _add_required_reviews(part.batch, own.results)
        evaluate_plans(part.batch, pool.price[part.cells], own)
        _restate_status(part.batch, own.results)
        part.write(plans, own)
    return plans


def evaluate_plans(batch: Batch, price: np.ndarray, plans: Plans) -> None:
    """Put in what `evaluate` gives for the policies, and today's orders."""
    results = plans.results
    plans.order_now[:] = lots.order_now(batch, *results.rules)
    if not len(items := np.flatnonzero(results.ok)):
        return
    values = figures_of(batch, results.rules, items)
    results.evaluated[items] = kept_figures(batch[items], values)
    plans.chance[items] = np.nan_to_num(values["order_probability"])
    plans.value[items] = np.nan_to_num(values["expected_order"]) * price[items]
    # Today's order is known, and should not show the rounding of a kernel.
    plans.chance[:, 0], plans.value[:, 0] = plans.order_now > 0, plans.order_now * price[:, 0]


def figure(plans: Plans, name: str) -> np.ndarray:
    """One of `EVALUATED`, by item."""
    return plans.results.evaluated[:, EVALUATED.index(name)]


def _restate_status(batch: Batch, results: Results) -> None:
    """A proof or a miss was that of another problem, or of other rules."""
    cost = results.evaluated[:, EVALUATED.index("expected_cost")]
    results.expected_cost[:], results.lower_bound[:] = cost, np.nan
    results.put_fill_rates(batch.has_target)
    stale = np.isin(results.status, (Status.OPTIMAL, Status.TARGET_MISSED))
    results.status[stale] = np.where(batch.approximate, Status.APPROXIMATE, Status.SOLVED)[stale]
    results.status[results.reachable_fill_rate < batch.fill_rate] = Status.TARGET_MISSED
    results.status[np.isnan(cost)] = Status.TOO_LARGE


def _add_required_reviews(batch: Batch, results: Results) -> None:
    """On a date on which the item may not order, such a review has a level out of reach."""
    missing = batch.must_review & ~results.review & results.ok[:, None]
    if len(items := np.flatnonzero(missing.any(axis=1))):
        zero = np.zeros((len(items), batch.periods), np.int64)
        idle = to_user(Survey.of(batch[items]), Rules(missing[items], zero + NEVER, zero))
        for mine, theirs in zip(results.rules, idle, strict=True):
            mine[items] = np.where(missing[items], theirs, mine[items])


def with_orders_placed(pool: Pool, quantity: np.ndarray) -> Pool:
    """The pool whose orders of today have become open orders, and that can add none to them."""

    def change(part: Part) -> Batch:
        batch, periods = part.batch, np.arange(part.batch.periods)
        due = (periods == batch.lead_time[:, None]) * quantity[part.items, None]
        return replace(batch.with_calendar(part.cells[1] > 0), open_orders=batch.open_orders + due)

    return pool.changed(change)


def ordering_today(pool: Pool, plans: Plans, quantity: np.ndarray) -> Plans:
    """The plans with a first review that orders just this, and with their figures anew."""
    plans, position = plans.take(np.arange(len(pool))), pool.gather(lots.position_now)
    review, low, high = (rule[:, 0] for rule in plans.results.rules)
    review[:] = (quantity > 0) | pool.gather(lambda batch: batch.must_review)[:, 0]
    low[:] = np.where(review, position - (quantity == 0), 0)
    high[:] = np.where(review, position + quantity, 0)
    return followed(pool, plans)
