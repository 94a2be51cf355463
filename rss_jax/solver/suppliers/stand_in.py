"""Quick estimates of what a calendar costs each item, for choosing among calendars.

They leave out all that is slow: sample paths, local search, a level error's points, and the fine
grid of a large item. The calendars that they favour are then solved and costed in full.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rss_jax.engine.grids import Grids, feasible, first_guess, most_rows
from rss_jax.engine.runner import run
from rss_jax.engine.survey import Survey
from rss_jax.kernels.suppliers.cycles import cycles
from rss_jax.kernels.suppliers.response import Target, response
from rss_jax.model.batch import Batch
from rss_jax.model.demand.parametric import MatchedCounts
from rss_jax.solver.outsized import Excess
from rss_jax.solver.prices import first_price, restated, stand_in
from rss_jax.solver.scale import Scale, slices
from rss_jax.solver.suppliers.costs import log_chance_of_none
from rss_jax.solver.suppliers.policies import Offer
from rss_jax.solver.suppliers.pool import Pool

MISS = 100
"""How many times its usual price a unit of unmet demand costs, where it misses a target."""

_FEWEST_LEVELS = 128  # An item that needs twice as many is counted in larger units.
_ERROR = 3e-3  # The share of its cost by which that may change it.
_PASSES, _PASSES_FOR_PRICES = 2, 5
_SHORT = 16  # Periods. Over so few, a cycle may have any length.
_WIDENINGS = 3


class Estimates(NamedTuple):
    """By item, and then date. The cost leaves out the charges, and what no calendar changes."""

    cost: np.ndarray
    chance: np.ndarray
    value: np.ndarray
    price: np.ndarray  # of unmet demand


class CycleCosts(NamedTuple):
    """One supplier's sums of `kernels/suppliers/cycles.py`."""

    cost: np.ndarray
    chance: np.ndarray
    first: np.ndarray
    value: np.ndarray


class _Group(NamedTuple):
    """The stand-ins of one survey: their places in some pool and in this one, and their cells."""

    survey: Survey
    places: np.ndarray
    items: np.ndarray
    cells: tuple[np.ndarray, np.ndarray]


@dataclass(eq=False)
class StandIns:
    """For the items of a pool. Methods take a pool of copies, and the items that those are of."""

    surveys: list[Survey]
    source: np.ndarray
    row: np.ndarray
    unit: np.ndarray
    price: np.ndarray  # of unmet demand; 0 without a target
    first_price: np.ndarray
    room: np.ndarray  # a factor on the height of the first guess at a grid
    longest: np.ndarray  # by supplier, the longest cycle to consider

    @classmethod
    def of(cls, pool: Pool) -> "StandIns":
        cycle = _usual_cycles(pool.changed(lambda part: restated(part.batch)[0]))
        net = pool.changed(lambda part: _simplified(part.batch, cycle[pool.supplier[part.items]]))
        longest = np.where(pool.dates > _SHORT, np.ceil(1.5 * cycle) + 4, np.inf)
        longest = np.minimum(longest, pool.dates + 1).astype(np.int64)
        source, row = np.zeros((2, len(pool)), np.int64)
        unit, price = np.ones(len(pool)), np.zeros(len(pool))
        surveys: list[Survey] = []
        for part in net.parts():
            for rows, batch, size in _coarsened(part.batch, longest[pool.supplier[part.items]]):
                items, survey = part.items[rows], Survey.of(stand_in(batch))
                source[items], row[items], unit[items] = len(surveys), np.arange(len(items)), size
                price[items] = np.where(batch.has_target, first_price(batch, survey.mean), 0)
                unpriced = np.where(batch.has_target[:, None], 0, survey.batch.shortage_cost)
                survey = survey.changed(shortage_cost=unpriced).without_surplus()[0]
                surveys.append(replace(survey, as_lots=True))
        found = cls(surveys, source, row, unit, price, price.copy(), np.ones(len(pool)), longest)
        found._settle_prices(pool, cycle)
        return found

    def _settle_prices(self, pool: Pool, cycle: np.ndarray) -> None:
        """On an even calendar, so that all later trials start from a price that is near."""
        items = np.flatnonzero(self.price > 0)
        interval = np.ceil(cycle / 2)[pool.supplier[items], None]
        reviews = np.cumsum(pool.gather(lambda batch: batch.can_review)[items], axis=1)
        interval = np.ceil(interval * reviews[:, -1:] / pool.dates).clip(1)
        allowed = (reviews - 1) % interval == 0
        offer = Offer(allowed, np.zeros(allowed.shape))
        self.price[items] = self.estimates(pool.take(items), items, offer, _PASSES_FOR_PRICES).price

    def estimates(
        self, pool: Pool, items: np.ndarray, offer: Offer, passes: int = _PASSES
    ) -> Estimates:
        """An item that fits no grid has no say, and neither cost nor orders."""
        chance, ordered = np.zeros((2, *pool.price.shape))
        found = Estimates(np.zeros(len(pool)), chance, ordered, self.price[items])
        charge = offer.allowed * offer.charge * pool.weight[pool.supplier]
        for group in self._groups(pool, items):
            batch, allowed = group.survey.batch, offer.allowed[group.cells]
            survey = replace(group.survey, batch=batch.with_calendar(allowed))
            survey = survey.changed(order_cost=batch.order_cost + charge[group.cells])
            self._respond(group._replace(survey=survey), found, passes)
            idle = batch.must_review & ~allowed
            found.cost[group.places] += (batch.review_cost * idle).sum(axis=1)
        return found._replace(
            cost=found.cost - (charge * found.chance).sum(axis=1),
            value=found.value * self.unit[items, None] * pool.price,
        )

    def cycle_costs(
        self, pool: Pool, items: np.ndarray, calendars: np.ndarray, longest: np.ndarray
    ) -> list[CycleCosts]:
        """For each supplier of the pool, about its calendar."""
        cost, none = np.zeros((2, pool.suppliers, pool.dates, longest.max()))
        first, ordered = np.zeros((pool.suppliers, longest.max())), np.zeros(pool.price.shape)
        for group in self._groups(pool, items):
            survey, supplier = group.survey, pool.supplier[group.places]
            rows, dates = longest[supplier], group.cells[1]
            grids = self._grids(_every(survey, rows), group.items)._replace(rows=rows.clip(2))
            inputs = self._target(group), calendars[supplier[:, None], dates]
            fitting = np.flatnonzero(feasible(survey, grids))
            for chunk in run(cycles, survey, grids, fitting, *inputs, passes=2):
                found, own, cells = chunk.output, supplier[chunk.items], dates[chunk.items]
                lengths = slice(min(found.cost.shape[2], longest.max()))
                at, today = (own[:, None], cells), cells[:, :1] == 0
                np.add.at(cost[..., lengths], at, found.cost[..., lengths])
                np.add.at(none[..., lengths], at, log_chance_of_none(found.chance[..., lengths]))
                penalty = MISS * self.first_price[group.items[chunk.items], None, None]
                starts = today * (found.first + penalty * found.missed)[:, 0, lengths]
                np.add.at(first[:, lengths], own, starts)
                ordered[group.places[chunk.items, None], cells] = found.ordered
        value = pool.total(ordered * self.unit[items, None] * pool.price)
        return [
            CycleCosts(cost[k, :, :n], -np.expm1(none[k, :, :n]), first[k, :n], value[k])
            for k, n in enumerate(longest)
        ]

    def _groups(self, pool: Pool, items: np.ndarray) -> Iterator[_Group]:
        for number, survey in enumerate(self.surveys):
            if len(places := np.flatnonzero(self.source[items] == number)):
                own, cells = items[places], pool.cells(places, survey.batch.periods)
                yield _Group(survey[self.row[own]], places, own, cells)

    def _respond(self, group: _Group, found: Estimates, count: int) -> None:
        survey, pending = group.survey, np.arange(len(group.items))
        passes = np.full(len(survey), count, np.int32)
        for _ in range(_WIDENINGS):
            grids, cramped = self._grids(survey, group.items), np.zeros(len(survey), bool)
            pending = pending[feasible(survey, grids)[pending]]
            for chunk in run(response, survey, grids, pending, self._target(group), passes):
                own, places = chunk.output, group.places[chunk.items]
                penalty = MISS * self.first_price[group.items[chunk.items]] * own.missed
                found.cost[places], found.price[places] = own.cost + penalty, own.price
                cells = places[:, None], group.cells[1][chunk.items]
                found.chance[cells], found.value[cells] = own.chance, own.ordered
                cramped[chunk.items] = own.cramped
            if not len(pending := np.flatnonzero(cramped)):
                break
            self.room[np.unique(group.items[pending])] *= 2

    def _target(self, group: _Group) -> Target | None:
        batch, dtype = group.survey.batch, group.survey.dtype
        if not batch.has_target.any():
            return None
        allowed = np.nan_to_num(1 - batch.fill_rate, nan=1) * batch.reachable_total(
            group.survey.mean
        )
        return Target(self.price[group.items].astype(dtype), allowed.astype(dtype))

    def _grids(self, survey: Survey, items: np.ndarray) -> Grids:
        """A ring needs a row for each date within the item's longest cycle."""
        batch = survey.batch
        priced = batch.shortage_cost + self.first_price[items, None]
        guess = first_guess(survey.changed(shortage_cost=priced))
        free = first_guess(survey.changed(shortage_cost=priced, can_review=batch.can_review | True))
        rows = np.ceil(free.rows * batch.can_review.mean(axis=1)).astype(np.int64) + 2
        top = np.ceil(guess.top * self.room[items]).astype(np.int64)
        return Grids(guess.lowest, top, np.minimum(rows, most_rows(batch)))


def _simplified(batch: Batch, cycle: np.ndarray) -> Batch:
    """A level error becomes as much variance in each period as it adds to an order's span."""
    if batch.level_error.any():
        blur = ((cycle + batch.lead_time) * batch.level_error**2)[:, None]
        mean, variance = batch.demand.moments()
        batch = replace(batch, demand=MatchedCounts(mean, np.sqrt(variance + blur * mean**2)))
    net = restated(replace(batch, level_error=np.zeros(len(batch))))[0]
    return Excess.for_solving(net, Survey.of(stand_in(net))).kept()


def _every(survey: Survey, interval: np.ndarray) -> Survey:
    """With reviews this far apart, for grids that hold such cycles."""
    return survey.changed(can_review=np.arange(survey.batch.periods) % interval[:, None] == 0)


def _coarsened(batch: Batch, longest: np.ndarray) -> Iterator[tuple[np.ndarray, Batch, np.ndarray]]:
    """Rows of the batch, what stands in for them, and the units that it counts in."""
    survey = Survey.of(stand_in(batch)).without_surplus()[0]
    grids, fine = first_guess(_every(survey, longest)), np.ones(len(batch), bool)
    for rows in slices(np.flatnonzero(grids.levels >= 2 * _FEWEST_LEVELS), batch.periods):
        scale = Scale.fit(
            survey[rows], batch[rows], grids.take(rows), _ERROR, False, _FEWEST_LEVELS
        )
        if len(changed := np.flatnonzero(scale.changes)):
            fine[rows[changed]] = False
            yield rows[changed], scale[changed].reduced(), scale.unit[changed]
    if len(rows := np.flatnonzero(fine)):
        yield rows, batch[rows], np.ones(len(rows))


def _usual_cycles(pool: Pool) -> np.ndarray:
    """By supplier, the economic cycle at a slow time of the year, or what its minimum needs."""
    mean = pool.gather(lambda batch: batch.demand.moments()[0])
    holding = pool.gather(lambda batch: batch.present_value().holding_cost)
    fixed = pool.gather(lambda batch: (batch.order_cost + batch.review_cost).mean(axis=1))

    def slow(rate: np.ndarray) -> np.ndarray:
        usual = rate.mean(axis=1)
        return np.maximum(usual - rate.std(axis=1), usual / 4) + 1e-30

    # Most items sit some dates out, so only part of their own costs is paid on each.
    cost = pool.order_cost + pool.total(fixed) / np.sqrt(pool.sizes.clip(1))
    economic = np.sqrt(2 * cost / slow(pool.total(holding * mean)))
    needed = pool.min_value / slow(pool.total(pool.price * mean))
    return np.maximum(economic, needed).clip(1, pool.dates)
