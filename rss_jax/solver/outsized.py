"""Lots or a backlog that dwarf an item's demand, and would need a level for every unit.

Most of such a quantity never affects a decision. Of a lot that outlasts the horizon, the excess is
only bought and held. Of a backlog that one order clears, the excess is only owed until then. So
the excess is set aside, and its cost added afterwards.
"""

from dataclasses import dataclass, replace

import numpy as np

from rss_jax.engine.packing import from_user
from rss_jax.engine.survey import Survey
from rss_jax.model import lots
from rss_jax.model.batch import Batch
from rss_jax.model.evaluation import Flows
from rss_jax.model.policy import FlatRules

_WORTH_SETTING_ASIDE = 1000  # Units.
_MOST_LEVELS = 8000  # Of a backlog or a lot that cannot be set aside.
_DWARFS = 8  # Times the demand of the whole horizon.


@dataclass(frozen=True, eq=False)
class Excess:
    """By item, the units set aside from each order and from the initial backlog."""

    batch: Batch
    lot: np.ndarray
    backlog: np.ndarray

    @classmethod
    def for_solving(cls, batch: Batch, survey: Survey) -> "Excess":
        """What is kept of a backlog is dear enough to be worth clearing at the first chance."""
        fixed = (survey.batch.order_cost + survey.batch.review_cost).max(axis=1)
        shortage = survey.batch.shortage_cost.mean(axis=1)
        urgent = np.minimum(4 * fixed / np.maximum(shortage, 1e-30), 1e15).astype(np.int64) + 64
        return cls._of(batch, survey, survey.reach + survey.supply, -urgent)

    @classmethod
    def for_costing(cls, batch: Batch, survey: Survey, rules: FlatRules) -> "Excess":
        """The policy acts on what is kept exactly as it would on the whole."""
        orders, reorder, order_up_to = from_user(survey, rules)
        return cls._of(batch, survey, (order_up_to * orders).max(axis=1), reorder.min(axis=1))

    @classmethod
    def _of(cls, batch: Batch, survey: Survey, highest: np.ndarray, lowest: np.ndarray) -> "Excess":
        """For policies whose levels, counting all open orders, lie between these."""
        least = lots.smallest_order(batch)
        enough = (
            np.maximum(highest, survey.supply) + survey.reach - batch.initial_stock.clip(max=0) + 2
        )
        lot = np.where(least > 2 * enough + _WORTH_SETTING_ASIDE, least - enough, 0)
        spare = np.minimum(lowest, -1) - least - survey.opening_level
        cleared = (batch.backorder_fraction == 1) & ~np.isfinite(batch.max_order)
        wanted = cleared & lots.has_lots(batch) & (spare > _WORTH_SETTING_ASIDE + survey.reach // 8)
        return cls(batch, lot, np.where(wanted, spare - spare % batch.pack_size, 0))

    def __getitem__(self, index: np.ndarray) -> "Excess":
        return Excess(self.batch[index], self.lot[index], self.backlog[index])

    def any(self) -> bool:
        return bool(self.lot.any() or self.backlog.any())

    def kept(self) -> Batch:
        """The batch without the excess. An order pays for that of its lot as a fixed cost."""
        batch, cut = self.batch, self.lot > 0
        size = lots.smallest_order(batch) - self.lot
        return replace(
            batch,
            initial_stock=batch.initial_stock + self.backlog,
            order_cost=batch.order_cost + self.lot[:, None] * self._cost_of_a_spare_unit(),
            pack_size=np.where(cut, 1, batch.pack_size),
            min_order=np.where(cut, size, batch.min_order),
            max_order=np.where(cut, size, batch.max_order),
            pack_rounding=np.where(cut, "up", batch.pack_rounding),
        )

    def kept_rules(self, rules: FlatRules, survey: Survey) -> FlatRules:
        """A review that never orders must not start to, and a cut lot has no packs to round."""
        high = rules[2] - np.where(self.lot > 0, lots.rounding_offset(self.batch), 0)[:, None]
        return from_user(survey, rules).review, np.minimum(rules[1], high - 1), high

    def real_rules(self, rules: FlatRules, survey: Survey) -> FlatRules:
        """`survey` is of the kept batch. What it could not reach must stay out of reach."""
        never = ~from_user(survey, rules).review
        low = rules[1] - never * self.backlog[:, None]
        one_lot = low + 1 + lots.rounding_offset(self.batch)[:, None]
        return rules[0], low, np.where(self.lot[:, None] > 0, one_lot, rules[2])

    def real_flows(self, flows: Flows) -> Flows:
        """Each excess follows the first order, which for a cut lot is the only one."""
        placed = np.minimum(np.cumsum(flows.orders, axis=1), 1)
        # A backlog orders for certain, so rounding must not leave a share of its excess behind.
        placed = np.where(self.backlog[:, None] > 0, placed > 0.5, placed)
        ordered = np.arange(self.batch.periods) - self.batch.lead_time[:, None]
        arrived = np.take_along_axis(placed, np.maximum(ordered, 0), axis=1) * (ordered >= 0)
        extra = (self.lot + self.backlog)[:, None] * np.diff(placed, axis=1, prepend=0)
        return flows._replace(
            stock=flows.stock + self.lot[:, None] * arrived,
            shortage=flows.shortage + self.backlog[:, None] * (1 - arrived),
            ordered=flows.ordered + extra,
        )

    def _cost_of_a_spare_unit(self) -> np.ndarray:
        """By the period of its order and in that period's money: price and holding, less refund."""
        batch, present = self.batch, self.batch.present_value()
        to_the_end = np.cumsum(present.holding_cost[:, ::-1], axis=1)[:, ::-1]
        to_the_end = np.pad(to_the_end - present.salvage_value[:, None], ((0, 0), (0, 1)))
        arrival = np.minimum(np.arange(batch.periods) + batch.lead_time[:, None], batch.periods)
        cost = present.unit_cost + np.take_along_axis(to_the_end, arrival, axis=1)
        return np.maximum(cost, 0) / batch.discount[:, None] ** np.arange(batch.periods)


def hopeless(survey: Survey) -> np.ndarray:
    """Where lots meet a quantity too large for a unit grid, beside demand too small for another."""
    batch = survey.batch
    span = np.maximum(-survey.opening_level, 0) + lots.smallest_order(batch)
    return lots.has_lots(batch) & (span > _MOST_LEVELS) & (span > _DWARFS * survey.reach)
