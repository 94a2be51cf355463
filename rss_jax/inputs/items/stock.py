"""The stock that is free to meet the forecast, from the several figures that an ERP keeps."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from rss_jax.common.wording import figure
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, senses
from rss_jax.inputs.columns.term_columns import Cells
from rss_jax.inputs.items.by_item import ByItem
from rss_jax.inputs.terms import STOCK_FIGURES


class Stock(NamedTuple):
    """Each item starts with its `cells`, or else the flag's stock, less what it `owes`."""

    cells: Cells | None
    owes: np.ndarray


def free_stock(read: ByItem, cells: Mapping[str, Cells]) -> Stock:
    """What is on hand, less what is reserved for customers and their backlog.

    `cells` has whichever of `initial_stock`, `STOCK_PARTS` and "held" the tables give.
    """
    zero = np.zeros(read.count)
    reserved, backlog, on_order, held = (
        abs(np.nan_to_num(cells[name].values)) if name in cells else zero
        for name in ("reserved", "backlog", "on_order", "held")
    )
    name = next((x for x in STOCK_FIGURES if x in cells), None)
    stock = zero if name is None else np.nan_to_num(cells[name].values)
    if name == "available":
        on_hand = cells["on_hand"].values if "on_hand" in cells else None
        with_orders = _seems_to_count_orders(read, stock, on_hand, on_order)
        reserved, backlog, extra, shown = _left_to_net(
            stock, on_hand, reserved, backlog, on_order, with_orders
        )
        _mark_orders_in_doubt(read, (on_order > 0) & ~shown, extra > 0)
        if on_hand is not None:
            _mark_excess(read, stock - extra > np.maximum(on_hand, 0) + 1e-9)
        reserved = reserved + extra
    elif name == "on_hand":
        _mark_held(read, held)
    else:
        reserved = _beside_stated_stock(read, reserved, backlog)
    if name is not None:
        _mark_shared(read, name, cells[name])
    # Stock below zero is already a backlog, which a column of backlog only says again.
    free = stock - reserved
    free = np.minimum(free, np.maximum(free, 0) - backlog)
    return Stock(None if name is None else cells[name], (stock - free).round(9))


def _seems_to_count_orders(
    read: ByItem, available: np.ndarray, on_hand: np.ndarray | None, on_order: np.ndarray
) -> bool:
    """Whether orders explain an "available" above the stock, or both are headed as totals."""
    if not on_order.any():
        return False
    if on_hand is not None and (above := available > np.maximum(on_hand, 0)).any():
        return bool((available - on_order <= on_hand)[above].all())
    free, coming = (read.sources[name].first.words.ideas for name in ("available", "on_order"))
    return "total" in free and {"total", "ordered"} <= coming


def _left_to_net(
    available: np.ndarray,
    on_hand: np.ndarray | None,
    reserved: np.ndarray,
    backlog: np.ndarray,
    on_order: np.ndarray,
    with_orders: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The reserved, backlog and on-order units that are yet to be taken from "available".

    Systems differ in what they count in it. The sum that holds for the most items shows which,
    and `with_orders` settles a tie. Last come the items for which that sum holds.
    """

    def fits(counted: tuple[int, ...]) -> np.ndarray:
        if on_hand is None:
            return np.zeros(len(available), bool)
        total = on_hand - counted[0] * reserved - counted[1] * backlog + counted[2] * on_order
        return np.isclose(total, available) | (total < 0) & (available == 0)

    ways = product((1, 0), (0, 1), (1, 0) if with_orders else (0, 1))
    counted = max(ways, key=lambda way: fits(way).sum())
    netted = counted[0] * reserved + counted[1] * backlog
    # Some systems show no less than zero, which hides what the customers are still owed.
    hidden = np.zeros_like(available) if on_hand is None else np.fmax(netted - on_hand, 0)
    hidden = np.where((available == 0) & (counted[2] * on_order == 0), hidden, 0)
    reserved, backlog, on_order = (
        (1 - counted[0]) * reserved + hidden,
        (1 - counted[1]) * backlog,
        counted[2] * on_order,
    )
    return reserved, backlog, on_order, fits(counted)


def _mark_orders_in_doubt(read: ByItem, unproven: np.ndarray, taken_off: np.ndarray) -> None:
    """Mark the items for which no sum shows whether "available" counts what is on order."""
    if unproven.any():
        available, on_order = (read.sources[name].first for name in ("available", "on_order"))
        advice = "If that is wrong, name the stock with --column 'initial_stock=HEADER'."
        text = f"to include {on_order.header!r}. {advice}"
        read.mark(unproven & taken_off, f"{available.header!r} is taken {text}")
        if "total" in available.words.ideas:
            read.mark(unproven & ~taken_off, f"{available.header!r} is taken not {text}")


def _mark_excess(read: ByItem, exceeds: np.ndarray) -> None:
    available, on_hand = (read.sources[name].first.header for name in ("available", "on_hand"))
    read.mark(
        exceeds,
        f"Its stock is read from {available!r}, which is above {on_hand!r} and may count what is "
        "on order. Choose with --column 'initial_stock=HEADER'.",
    )


def _mark_held(read: ByItem, held: np.ndarray) -> None:
    on_hand = read.sources["on_hand"].first
    if held.any() and "usable" not in on_hand.words.ideas:
        header = read.sources["held"].first.header
        read.mark(
            held > 0,
            f"Its stock is {on_hand.header!r}, which may include {header!r}. To take that off, "
            f"give --column 'reserved={header}', or else --column 'ignore={header}'.",
        )


def _beside_stated_stock(read: ByItem, reserved: np.ndarray, backlog: np.ndarray) -> np.ndarray:
    """The reserved units to take off an `initial_stock`, which the user may have netted already."""
    stated = read.sources.get("initial_stock")
    is_named = stated is not None and stated.first.trust == Trust.NAMED
    meant = senses(stated.first.header, header_synonyms.ITEM_RULES) if stated and is_named else []
    chosen = meant[0].meaning if meant and meant[0].trust == Trust.SURE else None
    for name, units in (("reserved", reserved), ("backlog", backlog)):
        if not units.any() or (column := read.sources[name].first).stated:
            continue
        if name == "reserved" and chosen:  # The user has picked among the ERP's figures.
            reserved = np.zeros_like(reserved)
            if chosen == "on_hand":
                advice = f"To take it off, give --column 'reserved={column.header}'."
                read.mark(units > 0, f"{column.header!r} is not taken off its stock. {advice}")
            continue
        for item in np.flatnonzero(units).tolist():
            read.findings.remark(
                item,
                f"{figure(units[item])} in {column.header!r} is taken off its initial_stock. If "
                f"that is done already, give --column 'ignore={column.header}'.",
            )
    return reserved


def _mark_shared(read: ByItem, name: str, cells: Cells) -> None:
    """A row serves several items if it has only part of their key, or a code that they share."""
    if read.sources[name].first.trust != Trust.EXACT:
        owners = np.bincount(cells.rows[cells.rows >= 0], minlength=len(cells.table))
        read.mark(
            (owners[cells.rows] > 1) & (np.nan_to_num(cells.values) != 0),
            f"Its row of {cells.table.name} serves several items, and each is given all of the "
            "stock. The table needs all the forecast's key columns.",
        )
