"""Which columns identify an item, and how another table's rows are matched to the items."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rss_jax.model.checks import InputError
from rss_jax.tables import headers
from rss_jax.tables.reading import quoted
from rss_jax.tables.table import Labels, Table, combined

SINGLE_ITEM = "item"
"""The id of the one item of a forecast that has no item column."""


@dataclass(frozen=True, eq=False)
class Keys:
    """The items of a forecast: their ids, and the cells of the key columns that make each id."""

    headers: list[str]
    parts: list[tuple[str, ...]]
    ids: list[str]


class Match(NamedTuple):
    """Another table's key columns, its id in each row, and the id by which it knows each item."""

    columns: list[int]
    rows: Labels
    wanted: list[str]


def key_columns(table: Table, spare: Sequence[int] = ()) -> list[int]:
    """The key columns by their usual names. `spare` columns are used if they tell items apart."""
    series = table.find(headers.SERIES)
    main = table.find(headers.PRODUCT) if series is None else series
    names = [headers.plain(header) for header in table.headers]
    places = [k for k, name in enumerate(names) if name in headers.PLACE]
    spare = [k for k in spare if k != main and k not in places]
    if main is None:
        named = [k for k in spare if names[k] not in headers.DESCRIPTION]
        return sorted([k for k in places if names[k] != "targetname"] + (named or spare)) or places
    chosen = [main] if series is not None else [main, *places]
    for column in (*places, *spare):
        if column not in chosen and names[column] not in headers.DESCRIPTION:
            parts = [table.labels(k) for k in chosen]
            if len(combined([*parts, table.labels(column)])[1]) > len(combined(parts)[1]):
                chosen.append(column)
    return sorted(chosen)


def identify(table: Table, columns: Sequence[int]) -> tuple[np.ndarray, Keys]:
    """Each row's item, counting in order of appearance, and the items' keys."""
    if not columns:
        return np.zeros(len(table), np.int32), Keys([], [()], [SINGLE_ITEM])
    labels = [table.labels(column) for column in columns]
    codes, parts = combined(labels)
    for column, each in zip(columns, labels, strict=True):
        if "" in each.texts:
            row = int(each.first_rows()[each.texts.index("")])
            raise InputError(
                f"{table.place(row)} has no id in column {table.headers[column]!r}. "
                "Every row must name its item."
            )
    ids = ["-".join(part) for part in parts]
    if len(set(ids)) < len(ids):
        seen: dict[str, tuple[str, ...]] = {}
        clash = next(p for i, p in zip(ids, parts, strict=True) if seen.setdefault(i, p) != p)
        raise InputError(
            f"in {table.name}, the keys {seen['-'.join(clash)]} and {clash} both make the id "
            f"{'-'.join(clash)!r}. Add a column of distinct ids, and name it with --item-column."
        )
    return codes, Keys([table.headers[column] for column in columns], parts, ids)


def match(keys: Keys, table: Table) -> Match:
    """Match by the forecast's key columns, some of them, or whole ids: whichever finds most."""
    shared = {k: table.find([name]) for k, name in enumerate(keys.headers) if headers.plain(name)}
    pairs = {k: column for k, column in shared.items() if column is not None}
    own = key_columns(table)
    if not own and not pairs and not headers.is_known(table.headers[0]):
        own = [0]
    main = table.find(headers.SERIES + headers.PRODUCT)
    options = [(list(pairs.values()), list(pairs))] if len(pairs) == len(keys.headers) > 0 else []
    options += [(columns, list(range(len(keys.headers)))) for columns in (own, [main]) if columns]
    for k, name in enumerate(keys.headers):
        if main is not None and headers.plain(name) not in headers.PLACE:
            renamed = dict(sorted((pairs | {k: main}).items()))
            options.append((list(renamed.values()), list(renamed)))
    options.append((list(pairs.values()), list(pairs)))
    matches = []
    for columns, used in options:
        if columns and None not in columns:
            codes, found = identify(table, columns)  # type: ignore[arg-type]
            wanted = ["-".join(part[k] for k in used) or SINGLE_ITEM for part in keys.parts]
            if not keys.headers and len(found.ids) == 1:
                wanted = found.ids
            matches.append(Match(columns, Labels(codes, found.ids), wanted))  # type: ignore[arg-type]
    if not matches:
        if len(keys.ids) == 1 == len(table):
            return Match([], Labels(np.zeros(1, np.int32), keys.ids), keys.ids)
        raise InputError(
            f"{table.name} has no item column. Name it 'item', or as in the forecast. "
            f"Its columns are {quoted(table.headers)}."
        )
    return max(matches, key=lambda each: len(set(each.wanted) & set(each.rows.texts)))


def near_miss(wanted: str, loosely: dict[str, str]) -> str:
    """A hint for an id that a spreadsheet may have changed. `loosely` maps `loose(id)` to id."""
    other = loosely.get(loose(wanted))
    return f" (it has {other!r}; ids are text and must match exactly)" if other else ""


def loose(item: str) -> str:
    return item.casefold().removesuffix(".0").lstrip("0")
