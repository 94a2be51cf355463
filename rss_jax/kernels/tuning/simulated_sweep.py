"""A sweep on sample paths, for lost sales with a lead time.

It goes forward through the periods. At each review it plays a few neighbours of the rule on the
same paths, from the stock and pipeline that each path really has, and keeps the best. So today's
order is chosen for today's known pipeline, and no order is credited with demand that it cannot
reach.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from rss_jax.kernels.item import Item, Period, Rules, indices, select
from rss_jax.kernels.ordering import capped, least, raised, running_total, shifted
from rss_jax.kernels.tuning.descent import Hold, Outcome, Sweep
from rss_jax.kernels.tuning.paths import (
    PATHS,
    Draws,
    Stock,
    average,
    flows,
    on_date,
    opening_stock,
    order_sizes,
    play,
)
from rss_jax.kernels.tuning.penalty import Penalty

_TRIES = 4  # At one review in one sweep. Each success doubles the step.
_FINER = 3  # The factor by which the step shrinks from sweep to sweep.
_DOUBT = 0.25  # A change must gain this many times the sampling error that it might be.
_LEAST_WINDOW, _CYCLES_A_WINDOW = 12, 4
# Far ahead, a review that seldom orders takes a long window to judge, and has little to gain.
_NEAR, _OFTEN = 52, 0.25


class _Trial(NamedTuple):
    rule: Rules
    unmet: jax.Array  # over all the periods that an order can reach
    step: jax.Array
    tries: jax.Array  # those left


def simulated_sweep(item: Item, drawn: Draws, slots: int, top: jax.Array) -> Sweep:
    dates = indices(item.horizon)
    variance = running_total(drawn.demand.var(axis=(1, 2)))
    until_due = shifted(variance, item.lead_time, variance[-1]) - raised(variance, 1)
    spread = jnp.sqrt(jnp.maximum(until_due, 0))

    def sweep(rules: Rules, penalty: Penalty | None, hold: Hold, sweeps: jax.Array) -> Outcome:
        before = flows(item, drawn, rules, slots)
        unmet = (before.unmet * item.reachable).sum()
        cycle = item.end.astype(spread.dtype) / (before.orders.sum() + 1)
        window = jnp.maximum(jnp.int32(_CYCLES_A_WINDOW * cycle), _LEAST_WINDOW)
        scale = (
            spread / 2 + (rules.order_up_to - rules.reorder).clip(0, top).astype(spread.dtype) / 8
        )
        scale = jnp.maximum(scale, item.lots.pack.astype(spread.dtype))
        steps = jnp.int32(jnp.round(scale / _FINER ** sweeps.astype(spread.dtype))).clip(1)
        # A further review seldom pays on its own, unless a target is being missed.
        missing = penalty is not None and penalty.is_missed(unmet)
        tried = (
            (rules.review | hold.waived | (dates == 0) | missing)
            & item.periods.can_review
            & ~hold.locked
        )
        tried &= (dates < _NEAR) | (before.orders > _OFTEN) | hold.waived

        def step(state: tuple[Stock, jax.Array], now: tuple) -> tuple[tuple, tuple]:
            (stock, unmet), (date, period, today, rule, size, tries, waived) = state, now
            review = _Review(item, drawn, rules, date, stock, window, top, penalty, waived)
            first = _Trial(rule, unmet, size, tries)
            last = lax.while_loop(lambda trial: trial.tries > 0, review.try_neighbours, first)
            stock, did = play(item, period, date, today, last.rule, stock)
            each = did.cost(period, last.rule), did.unmet, (did.ordered > 0).astype(unmet.dtype)
            return (stock, last.unmet), (last.rule, *(average(values[0]) for values in each))

        tries = jnp.int32(_TRIES * tried)
        inputs = (dates, item.periods, drawn, rules, steps, tries, hold.waived)
        _, (rules, cost, unmet, orders) = lax.scan(
            step, (opening_stock(item, slots), unmet), inputs
        )
        unmet = (unmet * item.reachable).sum()
        return Outcome(rules, cost.sum(), unmet, orders, (tried & (steps > 1)).any())

    return sweep


class _Review(NamedTuple):
    """One period's choice. The later periods follow `rules`, for a `window` past the lead time."""

    item: Item
    drawn: Draws
    rules: Rules
    date: jax.Array
    stock: Stock
    window: jax.Array
    top: jax.Array
    penalty: Penalty | None
    waived: jax.Array

    def try_neighbours(self, trial: _Trial) -> _Trial:
        period = self.item.period(self.date)
        rules = self._neighbours(period, trial.rule, trial.step)
        cost, unmet, ordered = self._look_ahead(rules)
        fixed = (
            average(jnp.where(ordered > 0, period.order_cost, 0))
            + period.review_cost * rules.review
        )
        value = cost - cost[0] - jnp.where(self.waived, fixed, 0)
        unmet = trial.unmet + (unmet - unmet[0])

        due = self.item.period(jnp.minimum(self.date + self.item.lead_time, self.item.end - 1))
        shortage = due.shortage_cost
        if self.penalty is not None:
            value, shortage = value + self.penalty(unmet), shortage + self.penalty.marginal
        # That is the standard error of a unit's marginal cost, at the best level.
        error = jnp.sqrt(jnp.abs(due.holding_cost * shortage) / PATHS)
        value += _DOUBT * error * average(jnp.abs(ordered - ordered[:1]))
        best = value.argmin()
        gains = value[best] < value[0] - 1e-6 * jnp.abs(cost[0])
        rule = jax.tree.map(lambda array: array[best], rules)
        better = _Trial(rule, unmet[best], 2 * trial.step, trial.tries - 1)
        return select(gains, better, trial._replace(tries=0 * trial.tries))

    def _neighbours(self, period: Period, rule: Rules, step: jax.Array) -> Rules:
        """The rule itself, and seven others. Each steps from where a change starts to matter."""
        (review, low, high), (pack, smallest, most) = rule, self.item.lots
        lowest, highest = (
            jnp.int32(least(self.stock.level[0])),
            -jnp.int32(least(-self.stock.level[0])),
        )
        # With one level on all paths, as today, a step of under a pack might change nothing.
        stride = jnp.where(lowest == highest, jnp.maximum(step, pack), step)
        always = jnp.maximum(low, jnp.minimum(highest, high - 1))
        up = jnp.maximum(high, lowest + smallest) + stride
        down = jnp.minimum(high, highest + most) - stride
        more = jnp.maximum(low, lowest - 1) + step
        pairs = [
            (low, high),
            (low, up),
            (low, down),
            (more, jnp.maximum(high, more + 1)),
            (jnp.minimum(low, highest) - step, high),
            (low + step, high + step),
            (low - step, high - step),
            select(review & (low >= lowest), (jnp.minimum(low, lowest - 1), high), (always, high)),
        ]
        low_, high_ = (jnp.stack(levels) for levels in zip(*pairs, strict=True))
        high_ = jnp.clip(high_, 0, capped(self.item, period, self.top - smallest + 1))
        low_ = jnp.clip(low_, -1, high_ - 1)
        idle = (low_ < lowest) & ~period.must_review & (period.review_cost > 0)
        return Rules(jnp.where(indices(len(pairs)) == 0, review, ~idle), low_, high_)

    def _look_ahead(self, rules: Rules) -> tuple[jax.Array, jax.Array, jax.Array]:
        """For each of these rules, the mean cost and unmet demand from here on, and its orders.

        A window that stops short of the horizon fades out, so that nothing gains by putting an
        order off until just after it.
        """
        item, dtype = self.item, self.stock.level.dtype
        rules = jax.tree.map(lambda array: array[:, None], rules)
        stop = self.date + item.lead_time + self.window

        def step(date: jax.Array, state: tuple) -> tuple:
            stock, cost, unmet = state
            rule = select(date == self.date, rules, on_date(self.rules, date))
            period = item.period(date)
            stock, did = play(item, period, date, on_date(self.drawn, date), rule, stock)
            fade = 2 * (stop - date).astype(dtype) / self.window.astype(dtype)
            weight = jnp.where(stop < item.end, jnp.minimum(fade, 1), 1)
            counted = unmet if self.penalty is None else unmet + weight * did.unmet
            return stock, cost + weight * did.cost(period, rule), counted

        stock = jax.tree.map(lambda array: jnp.repeat(array, len(rules.review), -2), self.stock)
        zero, end = jnp.zeros_like(stock.level), jnp.minimum(stop, item.end)
        _, cost, unmet = lax.fori_loop(self.date, end, step, (stock, zero, zero))
        return average(cost), average(unmet), order_sizes(item, rules, self.stock.level)
