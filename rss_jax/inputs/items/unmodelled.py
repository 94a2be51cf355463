"""Columns that we understand but do not model, named on the items whose orders go against them."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.files.text import plain
from rss_jax.inputs.caveats import Caveat, ItemPlans, on_any_order
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.term_columns import Cells, amounts
from rss_jax.inputs.columns.term_units import in_our_units
from rss_jax.inputs.columns.understood import Column
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.items.by_item import one_an_item
from rss_jax.inputs.items.sheets import Sheet
from rss_jax.inputs.periods.locating import Horizon


def caveats(
    sheets: Sequence[Sheet], horizon: Horizon, count: int, decimal: str | None, notes: list[str]
) -> Iterator[Caveat]:
    """What each sheet says that the solver will not heed."""
    for sheet in sheets:
        known = [
            column
            for column in sheet.understood.columns
            if column.meaning in _CAVEATS and column in sheet.understood.read(column.meaning)
        ]
        for column in known:
            caveat = _CAVEATS[column.meaning](Limit(sheet, column, horizon, count, decimal))
            if caveat.concerned.any():
                notes.append(f"Not modelled: {column.header!r} in {sheet.table.name}.")
                yield caveat


class Limit(NamedTuple):
    """One column that is not modelled. A bad cell in it fails no item."""

    sheet: Sheet
    column: Column
    horizon: Horizon
    items: int
    decimal: str | None

    def values(self) -> np.ndarray:
        table, (items, rows, _), unheard = self.sheet.table, self.sheet.found, Findings()
        read = amounts(table, [self.column], self.decimal or ".")
        cells = Cells(read.numbers[self.column.at].values[rows], rows, table)
        cells = in_our_units(self.column, cells, read.units, self.horizon, items, unheard)
        return one_an_item(self.column, cells, items, self.items, unheard).values

    def texts(self) -> list[str]:
        return cell_texts(self.sheet, self.column, self.items)

    def saying(self, words: str) -> Callable[[int], str]:
        """A remark in which {} stands for the column and the item's cell."""
        texts = self.texts()
        return lambda item: words.format(f"{self.column.header!r}: {texts[item]}")


def cell_texts(sheet: Sheet, column: Column, count: int) -> list[str]:
    """Each item's cell in its first row, or ""."""
    codes, texts = sheet.table.labels(column.at)
    own = np.full(count, len(texts))
    own[sheet.found.items[::-1]] = codes[sheet.found.rows[::-1]]
    return np.array([*texts, ""], object)[own].tolist()


def _shelf_life(limit: Limit) -> Caveat:
    try:
        life = limit.values()
    except InputError:  # Periods of unknown length.
        words = "Its shelf life ({}) is not modelled. Give --every to have the order checked."
        return on_any_order(np.not_equal(limit.texts(), ""), limit.saying(words))

    def holds(plans: ItemPlans) -> np.ndarray:
        now = np.broadcast_to(np.arange(plans.batch.periods), plans.batch.demand.shape)
        end = now + (plans.batch.lead_time + np.nan_to_num(life[plans.items]))[:, None]
        return (plans.peaks() > plans.demand_until(end) - plans.demand_until(now)).any(axis=1)

    words = "Its shelf life ({}) is not modelled, and the plan orders more than sells within it."
    return Caveat(life > 0, holds, limit.saying(words))


def _expiry(limit: Limit) -> Caveat:
    table, found = limit.sheet.table, limit.sheet.found
    items, rows, _ = found.where(limit.horizon.plan.horizons[found.items] > 0)
    soonest = np.full(limit.items, np.inf)
    try:
        labels = table.labels(limit.column.at)
        places = limit.horizon.locate(table, labels, items, rows, Findings())
        dated = ~np.isnan(places.position)
        np.minimum.at(soonest, items[dated], np.maximum(places.period[dated], 0))
    except InputError:  # Dates whose day and month cannot be told apart.
        soonest[np.not_equal(limit.texts(), "")] = 0

    def holds(plans: ItemPlans) -> np.ndarray:
        return plans.batch.initial_stock > plans.demand_until(soonest[plans.items, None])[:, 0]

    words = "Expiry ({}) is not modelled, and some of its stock may expire before it sells."
    return Caveat(np.isfinite(soonest), holds, limit.saying(words))


def _price_break(limit: Limit) -> Caveat:
    if limit.column.words.ideas & {"price", "cost", "discount"} and not (
        limit.column.words.ideas & {"qty", "min", "point"} or "break" in plain(limit.column.header)
    ):
        return on_any_order(limit.values() > 0, limit.saying("A bulk price ({}) is not modelled."))
    least = limit.values()

    def holds(plans: ItemPlans) -> np.ndarray:
        return (plans.order_now > 0) & (plans.order_now * plans.steps < least[plans.items])

    words = "Its price break ({}) is not modelled, and the order is below it."
    return Caveat(least > 0, holds, limit.saying(words))


def under_value(limit: Limit, least: np.ndarray) -> Caveat:
    """For the items whose own line of today's order is worth under `least`, or has no price."""

    def holds(plans: ItemPlans) -> np.ndarray:
        worth = plans.order_now * plans.batch.unit_cost[:, 0]
        return (plans.order_now > 0) & (worth < least[plans.items])

    words = (
        "A minimum order value ({}) is not modelled, and the order may be worth less. If it is for "
        "a supplier's whole order, give it as min_value in the table of --suppliers."
    )
    return Caveat(least > 0, holds, limit.saying(words))


def _capacity(limit: Limit) -> Caveat:
    most = limit.values()

    def holds(plans: ItemPlans) -> np.ndarray:
        now = np.broadcast_to(np.arange(plans.batch.periods), plans.batch.demand.shape)
        sold = plans.demand_until(now + plans.batch.lead_time[:, None]) - plans.demand_until(now)
        return (plans.peaks() - sold).max(axis=1) * plans.steps > most[plans.items]

    words = "Its capacity ({}) is not modelled, and the plan holds more."
    return Caveat(most > 0, holds, limit.saying(words))


def _service_level(limit: Limit) -> Caveat:
    target, header = limit.values(), limit.column.header
    say = limit.saying("Its service level ({}) is not read, and the plan's fill rate is lower.")
    return Caveat(
        target > 0,
        lambda plans: plans.fill_rate < target[plans.items],
        lambda item: f"{say(item)} To aim for it, give --column 'fill_rate={header}'.",
    )


def _purchase_unit(limit: Limit) -> Caveat:
    bought, own = limit.texts(), limit.sheet.understood.best("unit")
    kept = [""] * limit.items if own is None else cell_texts(limit.sheet, own, limit.items)

    def differs(one: str, other: str) -> bool:
        single = {plain(one), plain(other)} <= {"", *header_synonyms.EACH}
        return bool(one) and plain(one) != plain(other) and not single

    words = "It is bought in another unit ({}). Its order and lot sizes are in the forecast's unit."
    return on_any_order(np.array([*map(differs, bought, kept)]), limit.saying(words))


_CAVEATS: dict[str, Callable[[Limit], Caveat]] = {
    "shelf_life": _shelf_life,
    "expiry": _expiry,
    "price_break": _price_break,
    "min_order_value": lambda limit: under_value(limit, limit.values()),
    "capacity": _capacity,
    "service_level": _service_level,
    "purchase_unit": _purchase_unit,
}
