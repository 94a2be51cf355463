"""Between the user's terms and the kernels': items in, and rules both ways.

A kernel's level counts all open orders, so that demand only ever lowers it, and a kernel always
rounds packs up. A user's levels are shifted from those by known amounts.
"""

from collections.abc import Iterable
from enum import IntFlag, auto

import numpy as np

from rss_jax.engine import pmfs
from rss_jax.engine.survey import Survey
from rss_jax.kernels.item import BLOCK, UNLIMITED, Item, Lots, Period, Point, Rules
from rss_jax.model import cover, lots
from rss_jax.model.batch import Batch
from rss_jax.model.demand.level.given import Mixture
from rss_jax.model.policy import FlatRules

NEVER = -(1 << 62)
"""The reorder level of a review that never orders."""


def has_extras(batch: Batch) -> np.ndarray:
    """Prices, calendars and open orders cost little, so they share a flag and save compilations."""
    light = (batch.unit_cost, batch.must_review, ~batch.can_review, batch.open_orders)
    uses = np.any([term.any(axis=1) for term in light], axis=0)
    return uses | (batch.lead_time > 0) | lots.has_lots(batch) | batch.has_max_cover


class Kind(IntFlag):
    """The optional terms that a kernel has compiled in. It also serves items that use fewer."""

    EXTRAS = auto()
    LOTS = auto()  # The exception: lots change the method, so only items with them may have it.
    LEAD = auto()
    LOSS = auto()
    PART_LOSS = auto()  # Without it, an item loses all of a shortage or none.
    COVER = auto()


def kinds(survey: Survey) -> np.ndarray:
    """The least kind that serves each item."""
    batch, fraction = survey.batch, survey.batch.backorder_fraction
    uses = {
        Kind.EXTRAS: has_extras(batch) | survey.as_lots | (survey.points > 1),
        Kind.LOTS: lots.has_lots(batch) | survey.as_lots,
        Kind.LEAD: (batch.lead_time > 0) | survey.as_lots,
        Kind.LOSS: (fraction < 1) | survey.as_lots,
        Kind.PART_LOSS: (fraction > 0) & (fraction < 1),
        Kind.COVER: batch.has_max_cover,
    }
    return np.sum([flags * int(kind) for kind, flags in uses.items()], axis=0)


def general() -> Kind:
    """The kind that serves every item without lots or a `max_cover`."""
    return Kind.EXTRAS | Kind.LEAD | Kind.LOSS | Kind.PART_LOSS


def pack(survey: Survey, lowest: np.ndarray, levels: int, taps: int, kind: Kind) -> Item:
    """Kernel input with a leading item axis."""
    batch = survey.batch

    def real(array: np.ndarray) -> np.ndarray:
        return array.astype(survey.dtype)

    def whole(array: np.ndarray) -> np.ndarray:
        return np.minimum(array, UNLIMITED).astype(np.int32)

    first, blocks = survey.windows(levels)
    points = weights = None
    if isinstance(batch.demand, Mixture):
        points, weights = _points(survey, batch.demand, levels, taps), real(batch.demand.weight)
        pmf, excess = (
            _table((), first.shape, taps, survey.dtype)[0],
            (weights * points.excess).sum(-1),
        )
    else:
        pmf, excess = _table(pmfs.parts(survey, levels), first.shape, taps, survey.dtype)
    holding = batch.holding_cost.copy()
    holding[:, -1] -= batch.salvage_value
    periods = Period(
        pmf=pmf,
        first=whole(first),
        blocks=whole(blocks),
        mean=real(survey.mean),
        excess=excess,
        order_cost=real(batch.order_cost),
        review_cost=real(batch.review_cost),
        holding_cost=real(holding),
        shortage_cost=real(batch.shortage_cost),
        unit_cost=real(batch.unit_cost) if Kind.EXTRAS in kind else None,
        floor_price=real(_floor_price(batch, holding)) if Kind.EXTRAS in kind else None,
        can_review=batch.can_review if Kind.EXTRAS in kind else None,
        must_review=batch.must_review if Kind.EXTRAS in kind else None,
        pending=whole(batch.due_after()) if Kind.EXTRAS in kind else None,
        points=points,
        weights=weights,
    )
    if Kind.COVER in kind:
        highest = highest_targets(batch)
        cap = np.ceil(cover.caps(batch)).astype(np.int64) + batch.due_after(batch.lead_time)
        highest, cap = whole(highest.clip(-UNLIMITED)), whole(np.maximum(cap, highest))
        periods = periods._replace(highest_target=highest, cap=cap)
    sizes = (batch.pack_size, lots.smallest_order(batch), lots.largest_order(batch))
    return Item(
        periods,
        end=np.full(len(batch), batch.periods, np.int32),
        lowest=whole(lowest),
        start=whole(np.maximum(survey.opening_level - lowest, 0)),
        start_depth=real(np.maximum(lowest - survey.opening_level, 0)),
        backorder_fraction=real(batch.backorder_fraction) if Kind.LOSS in kind else None,
        lead_time=whole(np.minimum(batch.lead_time, batch.periods)) if Kind.LEAD in kind else None,
        lots=Lots(*map(whole, sizes)) if Kind.LOTS in kind else None,
        all_or_none=() if kind & (Kind.LOSS | Kind.PART_LOSS) == Kind.LOSS else None,
        first_reachable=whole(batch.first_reachable) if Kind.LOTS in kind else None,
    )


def highest_targets(batch: Batch) -> np.ndarray:
    """By item and period, the highest order-up-to level in the kernels' terms."""
    return cover.highest_levels(batch) + batch.due_after(batch.lead_time)


def _table(
    parts: Iterable[pmfs.Part], shape: tuple[int, ...], taps: int, dtype: np.dtype
) -> tuple[np.ndarray, np.ndarray]:
    """The pmf and the excess of each cell."""
    pmf, excess = np.zeros((*shape, taps), dtype), np.zeros(shape, dtype)
    for cells, part, beyond in parts:
        pmf[..., : part.shape[1]][cells], excess[cells] = part, beyond
    return pmf, excess


def _points(survey: Survey, demand: Mixture, levels: int, taps: int) -> Point:
    cap = survey.cap(levels)[..., None]
    first = np.minimum(demand.first, cap)
    blocks = (np.minimum(demand.last, cap) - first) // BLOCK + 1
    pmf, excess = _table(pmfs.parts_of(demand.points, demand, cap), first.shape, taps, survey.dtype)
    mean = demand.mean.astype(survey.dtype)
    return Point(pmf, first.astype(np.int32), blocks.astype(np.int32), mean, excess)


def _floor_price(batch: Batch, holding: np.ndarray) -> np.ndarray:
    arrival = np.minimum(np.arange(batch.periods) + batch.lead_time[:, None], batch.periods)
    held = np.take_along_axis(np.pad(holding, ((0, 0), (0, 1))), arrival, axis=1)
    price = batch.unit_cost.copy()
    for t in range(1, batch.periods):
        price[:, t] = np.minimum(price[:, t], price[:, t - 1] + held[:, t - 1])
    return np.maximum(price, 0)


def off_grid(rules: Rules, lowest: np.ndarray) -> Rules:
    """From grid indices to the kernels' levels."""
    reorder = np.where(rules.reorder < 0, NEVER, rules.reorder + lowest[:, None])
    return Rules(rules.review, reorder, rules.order_up_to + lowest[:, None])


def on_grid(rules: Rules, lowest: np.ndarray) -> Rules:
    """From the kernels' levels to grid indices."""
    indices = (np.clip(level - lowest[:, None], -1, UNLIMITED) for level in rules[1:])
    return Rules(rules.review, *(index.astype(np.int32) for index in indices))


def to_user(survey: Survey, rules: Rules) -> FlatRules:
    """A review that never orders gets a reorder level that the stock cannot reach."""
    batch = survey.batch
    later = batch.due_after(batch.lead_time)
    never = np.minimum(survey.floor[:, None], rules.order_up_to) - 1
    reorder = np.where(rules.reorder == NEVER, never, rules.reorder) - later
    order_up_to = rules.order_up_to - later + lots.rounding_offset(batch)[:, None]
    return rules.review, reorder, order_up_to


def from_user(survey: Survey, rules: FlatRules) -> Rules:
    """Only reviews that may order are kept as reviews; the others get levels of zero."""
    batch = survey.batch
    later = batch.due_after(batch.lead_time)
    order_up_to = rules[2] + later - lots.rounding_offset(batch)[:, None]
    reorder = np.minimum(rules[1] + later, order_up_to - 1)
    orders = rules[0] & (reorder >= survey.floor[:, None])
    return Rules(orders, np.where(orders, reorder, 0), np.where(orders, order_up_to, 0))
