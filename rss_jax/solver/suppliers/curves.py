"""What each size of today's order costs an item, with its later rules as they are.

Sizes are counted in *lots*: 0 is no order, 1 the smallest, and each further one a pack more. Some
are evaluated exactly, more of them near the size that is chosen, and lines join the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rss_jax.model import cover, lots
from rss_jax.model.purchasing import Plans
from rss_jax.solver.suppliers import costs
from rss_jax.solver.suppliers.planning import penalty, usual_price
from rss_jax.solver.suppliers.policies import figure, ordering_today
from rss_jax.solver.suppliers.pool import Pool

REFINEMENTS = 2

_CELLS = 4_000  # Items times periods times first points, for a supplier.
_FEWEST_POINTS, _MOST_POINTS = 5, 48
_OPTIONS, _NEARBY = 48, 8  # Sizes on offer: over the whole range, and each side of the last choice.
_AT_ONCE = 1 << 19  # Items times periods.


class Sizes(NamedTuple):
    """By item, between lots and units. An item that cannot order today has `most` = 0 lots."""

    smallest: np.ndarray
    pack: np.ndarray
    most: np.ndarray

    @classmethod
    def of(cls, pool: Pool) -> "Sizes":
        smallest, pack = (
            pool.gather(lots.smallest_order),
            pool.gather(lambda batch: batch.pack_size),
        )
        most = np.maximum(1 + (pool.gather(cover.largest_order_now) - smallest) // pack, 0)
        return cls(smallest, pack, most * pool.gather(lambda batch: batch.can_review)[:, 0])

    def lots(self, units: np.ndarray) -> np.ndarray:
        """The fewest that make up these units."""
        return np.where(units > 0, 1 + np.maximum(-((self.smallest - units) // self.pack), 0), 0)

    def units(self, count: np.ndarray, items: np.ndarray | slice = slice(None)) -> np.ndarray:
        """`count` has the items on its first axis."""
        return np.where(count.T > 0, self.smallest[items] + (count.T - 1) * self.pack[items], 0).T


class Choices(NamedTuple):
    """By item and option, as `knapsack.py` takes them."""

    lots: np.ndarray
    value: np.ndarray
    cost: np.ndarray


class Curves:
    """For orders from `low` to `high` lots. An item takes the best of the `later` plans' rules.

    A cost is the change from the first of those plans. It counts the item's effect on the later
    shared costs, and the `service_cost` against the `base` plans.
    """

    def __init__(
        self, pool: Pool, base: Plans, later: Sequence[Plans], low: np.ndarray, high: np.ndarray
    ) -> None:
        self.pool, self.base, self.later, self.sizes = pool, base, later, Sizes.of(pool)
        self.low, self.high = low, high
        self.charge = costs.charges(pool, later[0].chance) * pool.weight[pool.supplier]
        self.present = self._costs(np.arange(len(pool)), later[0])
        now = self.sizes.lots(later[0].order_now)
        self.known: list[dict[int, float]] = [
            {count: 0} if least == most == count else {}
            for count, least, most in zip(now.tolist(), low, high, strict=True)
        ]
        points = np.clip(_CELLS // (pool.sizes * pool.dates), _FEWEST_POINTS, _MOST_POINTS)
        spans = zip(low, high, points[pool.supplier], strict=True)
        self._evaluate([_spread(*span) for span in spans])

    def choices(self, around: np.ndarray) -> Choices:
        """The sizes to choose from, with all that are near these."""
        low, high = self.low[:, None], self.high[:, None]
        wide = low + np.round((high - low) * np.linspace(0, 1, _OPTIONS)).astype(np.int64)
        near = around[:, None] + np.arange(-_NEARBY, _NEARBY + 1)
        count = np.sort(np.column_stack([wide, near, low + 1]).clip(low, high), axis=1)
        cost = np.empty(count.shape)
        for item, known in enumerate(self.known):
            points = sorted(known)
            cost[item] = np.interp(count[item], points, [known[point] for point in points])
        cost[:, 1:][np.diff(count, axis=1) == 0] = np.inf
        return Choices(count, self.sizes.units(count) * self.pool.price[:, :1], cost)

    def refine(self, chosen: np.ndarray) -> None:
        """Evaluate each chosen size, and halve the gaps beside it."""
        wanted = []
        for count, known in zip(chosen.tolist(), self.known, strict=True):
            below = max((point for point in known if point < count), default=count)
            above = min((point for point in known if point > count), default=count)
            wanted.append({count, (below + count + 1) // 2, (count + above) // 2})
        self._evaluate(wanted)

    def _evaluate(self, wanted: list[set[int]]) -> None:
        new = [(k, count) for k, own in enumerate(wanted) for count in own - self.known[k].keys()]
        step = max(_AT_ONCE // self.pool.dates, 1)
        for start in range(0, len(new), step):
            items, counts = np.array(new[start : start + step]).T
            pool, units = self.pool.take(items), self.sizes.units(counts, items)
            tried = (ordering_today(pool, plans.take(items), units) for plans in self.later)
            least = np.fmin.reduce([self._costs(items, plans) for plans in tried])
            change = np.nan_to_num(least - self.present[items], nan=1e100)
            for item, count, cost in zip(items, counts.tolist(), change, strict=True):
                self.known[item][count] = cost

    def _costs(self, items: np.ndarray, plans: Plans) -> np.ndarray:
        shared = (self.charge[items] * plans.chance)[:, 1:].sum(axis=1)
        service = service_cost(self.pool.take(items), plans, self.base.take(items))
        return plans.results.expected_cost + shared + service


def service_cost(pool: Pool, plans: Plans, base: Plans) -> np.ndarray:
    """By item with a target: unmet demand at the price that the base found, and more for a miss."""
    found = base.results.shortage_cost
    price = np.where(np.isfinite(found), found, pool.gather(usual_price))
    unmet = (1 - figure(plans, "fill_rate")) * figure(plans, "expected_demand")
    return price * unmet + penalty(pool, plans, base.results.reachable_fill_rate)


def _spread(low: int, high: int, points: int) -> set[int]:
    """Both ends, the step from no order to the smallest, and even steps from there."""
    if high - low < points:
        return set(range(low, high + 1))
    steps = np.linspace(1, high - low, points - 1)
    return {low, *(low + np.round(steps).astype(np.int64)).tolist()}
