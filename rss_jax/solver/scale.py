"""A smaller problem that stands in for one with too many stock levels.

Two changes make it. Demand that is certain, and that is met by a delivery in its own period, never
shows in the stock, so it is removed from both. What is left is counted in larger units.
docs/scaling.md says when each applies, and how the result is checked.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rss_jax.engine.grids import Grids, feasible, roomiest, surely_feasible, work
from rss_jax.engine.survey import Survey
from rss_jax.model import cover, lots
from rss_jax.model.batch import Batch
from rss_jax.model.checks import LARGEST
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.coarse import FINEST_UNIT, in_units
from rss_jax.model.policy import FlatRules

ACCURACY = 1e-3
"""The share of the cost by which a result on a reduced grid may differ from the unit grid's."""

_EXACT_WORK = 3e9  # Multiply-adds. An item that needs no more keeps its unit grid.
_MOST_WORK = 3e10
_MOST_CELLS = 1e7  # Levels times periods, or times rows.
_MOST_LEVELS = 1 << 17
_FEWEST_LEVELS = 256


@dataclass(frozen=True, eq=False)
class Scale:
    """By item and period: the units of demand removed, and those of them that we would order."""

    batch: Batch
    unit: np.ndarray
    removed: np.ndarray
    bought: np.ndarray  # by the period of the order
    recount: Callable[[Demand, np.ndarray, np.ndarray], Demand] = in_units

    @classmethod
    def fit(
        cls,
        survey: Survey,
        batch: Batch,
        grids: Grids,
        error: float,
        remove: bool | np.ndarray,
        fewest_levels: int = _FEWEST_LEVELS,
    ) -> "Scale":
        """The reduction whose effect on the cost is about `error`, or the finest that fits."""
        removed, bought = _removable(survey, batch)
        # One large period that is left would keep the grid as tall as before.
        helps = (survey.mean - removed).max(axis=1) < survey.mean.max(axis=1) / 8
        removed, bought = (array * (remove & helps)[:, None] for array in (removed, bought))
        share = (survey.last - removed).max(axis=1) / np.maximum(survey.last.max(axis=1), 1)
        levels = grids.levels * np.where(removed.any(axis=1), np.minimum(2 * share, 1), 1)
        unit = np.minimum(_accurate_unit(survey, error), levels / fewest_levels)
        unit = np.maximum(np.floor(unit), np.ceil(_finest_unit(survey, levels, grids.rows)))
        return cls(batch, dividing_lots(batch, unit, 2), removed, bought)

    def __getitem__(self, index: np.ndarray) -> "Scale":
        unit, removed, bought = (part[index] for part in (self.unit, self.removed, self.bought))
        return Scale(self.batch[index], unit, removed, bought, self.recount)

    @property
    def changes(self) -> np.ndarray:
        return (self.unit > 1) | self.removed.any(axis=1)

    @property
    def purchases(self) -> np.ndarray:
        """What the removed units cost."""
        return (self.batch.present_value().unit_cost * self.bought).sum(axis=1)

    def supplies(self) -> tuple[np.ndarray, np.ndarray]:
        """The initial stock and the open orders, in units that need not be whole."""
        given = self.removed - _arriving(self.batch, self.bought)
        open_orders = self.batch.open_orders - given
        stock = self.batch.initial_stock + np.minimum(open_orders[:, 0], 0)
        return stock / self.unit, np.maximum(open_orders, 0) / self.unit[:, None]

    @property
    def _net_removed(self) -> np.ndarray:
        """An open order is rounded up to whole units, and its period's demand grows to match."""
        open_orders = self.supplies()[1]
        return self.removed - (np.ceil(open_orders) - open_orders) * self.unit[:, None]

    def reduced(self) -> Batch:
        batch, unit = self.batch, self.unit
        stock, open_orders = self.supplies()
        pack = np.where(batch.pack_size >= unit, np.round(batch.pack_size / unit), 1)
        smallest = np.maximum(np.round(lots.smallest_order(batch) / unit), 1)
        largest = np.maximum(np.round(lots.largest_order(batch) / unit), smallest)
        return replace(
            batch,
            demand=self.recount(batch.demand, unit, self._net_removed),
            holding_cost=batch.holding_cost * unit[:, None],
            shortage_cost=batch.shortage_cost * unit[:, None],
            unit_cost=batch.unit_cost * unit[:, None],
            salvage_value=batch.salvage_value * unit,
            initial_stock=np.round(stock).astype(np.int64),
            open_orders=np.ceil(open_orders).astype(np.int64),
            pack_size=pack.astype(np.int64),
            min_order=smallest.astype(np.int64),
            max_order=np.where(np.isfinite(batch.max_order), largest, np.nan),
            pack_rounding=np.full(len(batch), "up"),
            level_limit=self._level_limit() if batch.has_max_cover.any() else None,
        )

    def _level_limit(self) -> np.ndarray:
        """It is rounded up, so that the real level can be the highest that `max_cover` allows."""
        highest = cover.highest_levels(self.batch) + lots.rounding_offset(self.batch)[:, None]
        return np.ceil((highest - self._offsets()[1]) / self.unit[:, None]).astype(np.int64)

    def _offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """What turns a reduced position, and a reduced order-up-to level, into the real one."""
        batch, unit = self.batch, self.unit
        total = np.pad(np.cumsum(self._net_removed, axis=1), ((0, 0), (1, 0)))
        end = np.minimum(np.arange(batch.periods) + batch.lead_time[:, None] + 1, batch.periods)
        covered = np.take_along_axis(total, end, axis=1) - total[:, :-1]
        # An order ends on average half a pack above its target, in either problem.
        pack = np.where(batch.pack_size >= unit, batch.pack_size, unit)
        overshoot = (pack - unit) / 2 - (batch.pack_size - 1) / 2 + lots.rounding_offset(batch)
        return covered - self.bought, covered + overshoot[:, None]

    def real_rules(self, rules: FlatRules) -> FlatRules:
        position, target = self._offsets()
        unit = self.unit[:, None]
        # Stock that sells out before an order arrives has no bearing on the order. So with lost
        # sales today's levels move with the rounding of the stock, and the order keeps its size.
        stock = self.supplies()[0]
        rounded_off = (stock - np.round(stock)) * self.unit * self.batch.approximate
        position[:, 0] += rounded_off
        target[:, 0] += rounded_off
        high = np.round(rules[2] * unit + target)
        low = np.floor((rules[1] + 0.5) * unit + position) + self.bought
        low, high = (np.clip(level, -(2.0**61), LARGEST).astype(np.int64) for level in (low, high))
        return cover.within_cover(self.batch, (rules[0], np.minimum(low, high - 1), high))

    def reduced_rules(self, rules: FlatRules) -> FlatRules:
        """Levels that need not be whole: a fraction is the chance of the next level up."""
        position, target = self._offsets()
        unit = self.unit[:, None]
        high = (rules[2] - target) / unit
        return rules[0], np.minimum((rules[1] + 0.5 - position) / unit - 0.5, high - 1), high


def dividing_lots(batch: Batch, unit: np.ndarray, times: int) -> np.ndarray:
    """Units no larger, so that the commonest size of order is a multiple of `times` of them."""
    size = np.where(batch.pack_size >= unit, batch.pack_size, batch.max_order)
    size = np.where(np.isfinite(size), size, lots.smallest_order(batch))
    dividing = np.maximum(size / (times * np.ceil(size / unit / times)), 1)
    return np.where((size >= unit) & (unit > 1), dividing, unit)


def too_fine(survey: Survey, grids: Grids) -> np.ndarray:
    """Where a level for every unit would take long."""
    return (work(survey, grids) > _EXACT_WORK) | ~feasible(survey, grids)


def surely_small(survey: Survey) -> np.ndarray:
    """Where no first guess could be `too_fine`."""
    return surely_feasible(survey, roomiest(survey), _EXACT_WORK)


def slices(items: np.ndarray, periods: int) -> list[np.ndarray]:
    """Coarse demand is a table, so reduced items go through a few at a time."""
    size = max(4096 // periods, 1)
    return [items[start : start + size] for start in range(0, len(items), size)]


def _finest_unit(survey: Survey, levels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The smallest unit that keeps within the limits on time and memory."""
    spans = np.minimum(survey.last - survey.first, levels[:, None]).sum(axis=1)
    limits = (
        np.sqrt(levels * rows * spans / _MOST_WORK),
        levels * np.maximum(survey.batch.periods, rows) / _MOST_CELLS,
        levels / _MOST_LEVELS,
        # Twice over, since fitting a pack size can halve the unit.
        2 * FINEST_UNIT * np.sqrt(survey.variance.max(axis=1)),
    )
    return np.max(limits, axis=0)


def _arriving(batch: Batch, ordered: np.ndarray) -> np.ndarray:
    placed = np.arange(batch.periods) - batch.lead_time[:, None]
    return np.take_along_axis(ordered, np.maximum(placed, 0), axis=1) * (placed >= 0)


def _removable(survey: Survey, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Leave enough of each demand that it is still worth an order of its own."""
    fixed = (batch.order_cost + batch.review_cost).max(axis=1)
    margin = np.fmin(batch.holding_cost, batch.shortage_cost).min(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        enough = np.where(fixed > 0, 3 * fixed / margin, 0) + 2 * lots.smallest_order(batch)
    enough += 2 * (survey.last - survey.first).max(axis=1) + 16
    free = ~batch.approximate & ~np.isfinite(batch.max_order) & batch.can_review.all(axis=1)
    free &= ~(batch.max_cover < 1)  # Such a cover leaves part of a certain demand unserved.
    spare = np.maximum(survey.first - enough[:, None], 0).astype(np.int64) * free[:, None]
    given = batch.open_orders.copy()
    given[:, 0] += np.maximum(batch.initial_stock, 0)
    given = np.minimum(given, spare)
    due = np.arange(batch.periods) + batch.lead_time[:, None]
    wanted = np.take_along_axis(spare - given, np.minimum(due, batch.periods - 1), axis=1)
    bought = wanted * (due < batch.periods) // batch.pack_size[:, None] * batch.pack_size[:, None]
    return given + _arriving(batch, bought), bought


def _accurate_unit(survey: Survey, error: float) -> np.ndarray:
    """The largest unit whose rounding should cost under this share of a low guess at the cost.

    In a period, rounding costs about h u^2 / (5 sd) while the unit u is under the spread, and
    about h u beyond that.
    """
    batch, tiny = survey.batch, 1e-30
    holding = batch.holding_cost + tiny
    shortage = np.where(batch.has_target[:, None], 10 * holding, batch.shortage_cost) + tiny
    rate, sd = holding * shortage / (holding + shortage), np.sqrt(survey.variance)
    fixed = batch.order_cost + batch.review_cost
    cycles = np.minimum(fixed, np.sqrt(fixed * rate * survey.mean))
    cost = np.minimum(cycles + rate * sd, rate * survey.mean * batch.periods).sum(axis=1)
    unit = np.ones(len(cost))
    for power in range(1, 100):
        trial = 2 ** (power / 2)
        lost = np.minimum(
            rate * trial * np.minimum(trial / (5 * sd + tiny), 1), 2 * shortage * survey.mean
        )
        good = lost.sum(axis=1) <= error * cost
        if not good.any():
            break
        unit[good] = trial
    return unit
