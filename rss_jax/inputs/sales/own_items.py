"""Finding the items of a user's forecasts among those of the sales, and adding the new ones."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns.item_keys import Keys, match
from rss_jax.inputs.sales.history import Sales


class OwnItems:
    """New items are counted on from the last of the sales."""

    def __init__(self, sales: Sales) -> None:
        self._sales = sales
        self._new: dict[tuple[str, ...], int] = {}
        self._matches: dict[tuple[str, ...], np.ndarray] = {}
        self._places: dict[str, int] = {}  # Of the ids in the table that is being read.

    def places(self, keys: Keys, name: str, may_add: bool) -> np.ndarray:
        """Where each of these items is among ours, or -1. `name` is that of their table."""
        if (ids := tuple(keys.ids)) not in self._matches:
            self._matches[ids] = self._matched(keys, name)
        places = self._matches[ids].copy()
        for at in np.flatnonzero(places < 0).tolist() if may_add else ():
            if part := self._as_ours(keys, at):
                places[at] = self._new.setdefault(part, len(self._sales.values) + len(self._new))
        self._places |= zip(keys.ids, places.tolist(), strict=True)
        return places

    def finish(self, name: str) -> None:
        """Say what became of a table's items. Raises if none is in the sales."""
        sales, places, self._places = self._sales, self._places, {}
        if places and not any(0 <= place < len(sales.values) for place in places.values()):
            raise InputError(
                f"no item of {name} is in {sales.table.name}. It has {quoted([*places], 3)}, and "
                f"the sales have {quoted(sales.keys.ids, 3)}. Ids are text and must match exactly, "
                "leading zeros included."
            )
        if others := [item for item, place in places.items() if place < 0]:
            sales.findings.notes.append(
                f"In {name} but not in {sales.table.name}, and left out: "
                f"{counted(len(others), 'item')}, {quoted(others, 3)}."
            )

    def sales(self) -> Sales:
        """The sales, with a row of unknown figures for each new item."""
        sales, more = self._sales, ((0, len(self._new)), (0, 0))
        parts, ids = [*sales.keys.parts, *self._new], [*sales.keys.ids, *map("-".join, self._new)]
        return replace(
            sales,
            keys=replace(sales.keys, parts=parts, ids=ids),
            values=np.pad(sales.values, more, constant_values=np.nan),
            rows=np.pad(sales.rows, more, constant_values=-1),
            doubted=np.pad(sales.doubted, more),
        )

    def _matched(self, keys: Keys, name: str) -> np.ndarray:
        ours = self._sales.keys
        if not keys.headers:
            return np.array([0 if len(ours.ids) == 1 else -1])
        columns = [pa.array(column, pa.string()) for column in zip(*keys.parts, strict=True)]
        table = Table(name, keys.headers, columns, np.arange(len(keys.ids)))
        position = {item: at for at, item in enumerate(ours.ids)}
        places = np.array([position.get(item, -1) for item in keys.ids])
        if (places < 0).any():  # Its key may be in another order, or have names around its codes.
            found = match(ours, table, [0] if len(columns) == 1 else [])
            is_whole = found.whole and len(found.columns) == len(columns)
            if is_whole and found.shared > (places >= 0).sum():
                position = {item: at for at, item in enumerate(found.wanted)}
                places = np.array([position.get(x, -1) for x in found.rows.texts])[found.rows.codes]
        return places

    def _as_ours(self, keys: Keys, item: int) -> tuple[str, ...] | None:
        """A key in the columns of the sales, if it can be put into them."""
        ours, theirs = (list(map(plain, each.headers)) for each in (self._sales.keys, keys))
        part = keys.parts[item]
        if sorted(ours) == sorted(theirs):
            return tuple(part[theirs.index(name)] for name in ours)
        if len(ours) == 1:
            return (keys.ids[item],)
        part = part if len(part) > 1 else tuple(keys.ids[item].split("-"))
        return part if len(part) == len(ours) and all(part) else None
