"""The stock and pipeline of every item under one rule, played a period at a time."""

from dataclasses import replace

import numpy as np

from rss_jax.backtesting.results import Replay
from rss_jax.backtesting.rules import Decision
from rss_jax.model.batch import Batch
from rss_jax.model.demand.base import Demand
from rss_jax.model.problem import TERMS


class Ledger:
    """`terms` and `sales` cover the replayed periods, and are as for `rolling.replay`."""

    def __init__(self, terms: Batch, sales: np.ndarray, horizon: int) -> None:
        self.terms, self.horizon = terms, horizon
        self.on_sale, self.wanted = ~np.isnan(sales), np.nan_to_num(sales).astype(np.int64)
        items, periods = len(terms), terms.periods
        self.level = terms.initial_stock.copy()  # less the backlog
        self.due = np.pad(terms.open_orders, ((0, 0), (0, horizon)))
        self.calendar = _continued(terms, horizon)
        first = replace(terms, can_review=terms.can_review & self.on_sale).first_reachable
        self.reachable = np.arange(periods) >= first[:, None]
        self.next_review = np.zeros(items, np.int64)
        self.begun, self.failed = np.zeros((2, items), bool)
        self.review = np.zeros((items, periods), bool)
        self.order, self.stock, self.shortage, self.unmet = np.zeros((4, items, periods), np.int64)

    def playing(self, date: int) -> np.ndarray:
        """Items that are on sale on this date, and have not failed."""
        return self.on_sale[:, date] & ~self.failed

    def deciding(self, date: int) -> np.ndarray:
        """Items whose stock is seen on this date: at their start, and then only at a review."""
        planned = (self.next_review <= date) & self.terms.can_review[:, date]
        return self.playing(date) & (~self.begun | planned | self.terms.must_review[:, date])

    def ahead(self, date: int, items: np.ndarray, demand: Demand, level_error: np.ndarray) -> Batch:
        """The problem of these items as it stands on this date. Costs stay at their last values."""
        terms, window = self.terms[items], slice(date, date + self.horizon)
        dates = np.minimum(date + np.arange(self.horizon), terms.periods - 1)
        by_period = (name for name, term in TERMS.items() if term.by_period)
        can, must = self.calendar[:, items, window]
        must[:, 0] |= self.begun[items]  # This review was planned, and is paid for.
        return replace(
            terms,
            demand=demand,
            level_error=np.where(np.isnan(terms.level_error), level_error, terms.level_error),
            initial_stock=self.level[items],
            open_orders=self.due[items, window],
            can_review=can,
            must_review=must,
            **{name: getattr(terms, name)[:, dates] for name in by_period},
        )

    def place(self, date: int, items: np.ndarray, decision: Decision) -> None:
        """Enter these items' reviews and orders, and when each is next to be seen."""
        self.begun[items], self.failed[items] = True, np.isnan(decision.order)
        self.review[items, date], self.next_review[items] = decision.review, date + decision.wait
        self.order[items, date] = np.nan_to_num(decision.order)
        self.due[items, date + self.terms.lead_time[items]] += self.order[items, date]

    def play(self, date: int, luck: np.ndarray) -> None:
        """Take in deliveries and serve the sales. Uniform `luck` rounds a fractional backlog."""
        active, wanted = self.on_sale[:, date], self.wanted[:, date]
        opening = self.level + self.due[:, date]
        left, short = np.maximum(opening - wanted, 0), np.maximum(wanted - opening, 0)
        kept = self.terms.backorder_fraction * short
        backlog = np.floor(kept).astype(np.int64) + (luck < kept % 1)
        self.level = np.where(active, left - backlog, opening)
        self.stock[:, date], self.shortage[:, date] = left * active, short * active
        self.unmet[:, date] = np.minimum(short, wanted)

    def service_debt(self, date: int, steps: np.ndarray) -> float:
        """The fill rate promised less that delivered, over all items, times the periods so far.

        Items are weighted by their demand in the user's unit, of which they count `steps`. Each is
        counted from when its first order could arrive, and the periods from the earliest of those.
        """
        counted = self.reachable[:, :date] & (self.terms.has_target & ~self.failed)[:, None]
        wanted, unmet = (
            x[:, :date].sum(axis=1, where=counted) * steps for x in (self.wanted, self.unmet)
        )
        excess = unmet.sum() - np.nan_to_num(1 - self.terms.fill_rate) @ wanted
        return excess * counted.any(axis=0).sum() / wanted.sum() if wanted.any() else 0

    def replay(self, shared_cost: np.ndarray | float) -> Replay:
        """What it all cost. An order also pays `shared_cost`, its part of its supplier's."""
        terms = replace(self.terms, order_cost=self.terms.order_cost + shared_cost).present_value()
        salvage, owed = self._ending()
        parts = {
            "order_cost": terms.order_cost * (self.order > 0),
            "review_cost": terms.review_cost * self.review,
            "holding_cost": terms.holding_cost * self.stock,
            "shortage_cost": terms.shortage_cost * self.shortage,
            "unit_cost": terms.unit_cost * self.order + owed,
        }
        known, demand = np.where(self.failed, np.nan, 1), self.wanted.sum(axis=1, dtype=float)
        return Replay(
            cost=(sum(parts.values()) - salvage) * known[:, None],
            review=self.review,
            order=self.order,
            stock=self.stock,
            shortage=self.shortage,
            salvage_value=salvage.sum(axis=1) * known,
            demand=demand,
            fill_rate=(1 - self.unmet.sum(axis=1) / np.maximum(demand, 1)) * known,
            promised_fill_rate=terms.fill_rate,
            **{name: part.sum(axis=1) * known for name, part in parts.items()},
        )

    def _ending(self) -> tuple[np.ndarray, np.ndarray]:
        """The credit for what is left and the price of the backlog, in each item's last period."""
        terms, dates = self.terms, np.arange(self.terms.periods)
        last = self.on_sale & ~np.pad(self.on_sale[:, 1:], ((0, 0), (0, 1)))
        weight = last * terms.discount[:, None] ** (dates + 1)
        price = (weight * terms.unit_cost).sum(axis=1, keepdims=True) * terms.ongoing[:, None]
        late = dates + terms.lead_time[:, None] > last.argmax(axis=1)[:, None]
        paid = np.minimum(terms.present_value().unit_cost, price) * self.order
        credit = (weight * terms.salvage_value[:, None] + last * price) * self.stock
        credit += last * (late * paid).sum(axis=1, keepdims=True)
        return credit, last * price * terms.backorder_fraction[:, None] * self.shortage


def _continued(terms: Batch, horizon: int) -> np.ndarray:
    """`can_review` and `must_review`, run on past the end: in their rhythm if they have one."""
    given, periods = np.stack([terms.can_review, terms.must_review]), terms.periods
    later = np.zeros((2, len(terms), horizon), bool)
    later[0] = True
    for step in range(periods // 2, 0, -1):
        repeats = (given[..., step:] == given[..., :-step]).all(axis=(0, 2))
        later[:, repeats] = given[:, repeats][..., periods - step + np.arange(horizon) % step]
    return np.concatenate([given, later], axis=2)
