"""Which columns identify an item, and how another table's rows are matched to the items."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import quoted
from rss_jax.files.numbers import is_numeric
from rss_jax.files.table import Labels, Table, combined, merged
from rss_jax.files.text import plain, spelt
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import is_heading, is_index, parsed, senses

SINGLE_ITEM = "item"
"""The id of the one item of a forecast that has no item column."""

_CODE = r"([\w./-]*[A-Z\d][\w./-]*)"
_PADDED = re.compile(r"(?<![^-])(\d+(\.\d+)?E-\d\d?|\d+\.\d+)(?![^-])")
_BRACKETED = re.compile(r"\[([^\]]+)\].*", re.DOTALL)
_CODES_IN_NAMES = [
    re.compile(pattern)
    for pattern in (
        rf".*[(\[]{_CODE}[)\]]",
        rf"\({_CODE}\).*",
        rf"{_CODE}(?: [-\u2013|] |: ).+",
        rf".+(?: [-\u2013|] | ?: ?){_CODE}",
        r"(\S*\d\S*) .+",
    )
]


@dataclass(frozen=True, eq=False)
class Keys:
    """The items of a forecast: their ids, and the cells of the key columns that make each id.

    They are `decimal` if a key column is stored as DECIMAL, which other tables may show padded.
    """

    headers: list[str]
    parts: list[tuple[str, ...]]
    ids: list[str]
    decimal: bool = False


class Match(NamedTuple):
    """Another table's key columns, its id in each row, and the id by which it knows each item.

    A row without an id has "". `whole` is false if the columns give only part of the key.
    `shared` counts the ids that are in both tables.
    """

    columns: list[int]
    rows: Labels
    wanted: list[str]
    whole: bool = True
    note: str = ""
    shared: int = 0


def key_columns(table: Table, spare: Sequence[int] = ()) -> list[int]:
    """The key columns by their usual names. `spare` columns are used if they tell items apart."""
    series = table.find(header_synonyms.SERIES)
    main = table.find(header_synonyms.PRODUCT) if series is None else series
    names = [plain(header) for header in table.headers]
    places = [k for k, name in enumerate(names) if name in header_synonyms.PLACE]
    spare = [k for k in spare if k != main and k not in places]
    # Chronos names the target in every row, which identifies nothing if there is only one.
    sure = [k for k in places if names[k] != "targetname"]
    if main is None:
        chosen = sure + ([k for k in spare if names[k] not in header_synonyms.DESCRIPTION] or spare)
    else:
        chosen = [main] if series is not None else [main, *sure]
    chosen = [k for k in chosen if k not in spare or not _names_measures(table.labels(k))]
    for column in (*places, *spare):
        if chosen and column not in chosen and names[column] not in header_synonyms.DESCRIPTION:
            parts, extra = [table.labels(k) for k in chosen], table.labels(column)
            splits = len(combined([*parts, extra])[1]) > len(combined(parts)[1])
            if splits and not _names_measures(extra):
                chosen.append(column)
    return sorted(chosen)


def _names_measures(labels: Labels) -> bool:
    """Rows labelled "Forecast" and "Actual", or "mean" and "sd", are not separate items."""
    measures = {"forecast", "actual", "actuals", "mean", "sd", "std", "stddev", "p50"}
    return len(labels.texts) < 20 and any(plain(t) in measures for t in labels.texts)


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
    decimal = any(pa.types.is_decimal(table.columns[column].type) for column in columns)
    return codes, Keys([table.headers[column] for column in columns], parts, ids, decimal)


def id_columns(table: Table) -> list[int]:
    """The columns whose words say that they identify an item, codes before names."""
    found = {
        k: sense.rank
        for k, header in enumerate(table.headers)
        for sense in senses(header, header_synonyms.ID_RULES)[:1]
        if "qty" not in parsed(header).ideas
    }
    return sorted(found, key=found.__getitem__)


def match(keys: Keys, table: Table, named: Sequence[int] = ()) -> Match:
    """Match by the forecast's key columns, some of them, or whole ids: whichever finds most.

    `named` has the columns that the user says hold the ids.
    """
    ways = [way for way in dict.fromkeys(_ways(keys, table, named)) if way[0]]
    matches = _matches(keys, table, ways, [_BRACKETED])
    if not any(each.shared for each in matches):
        # Only now, since "A - large" beside an "A" that matches is likely to be another product.
        ways += [] if named else _unusual_ways(keys, table)
        for patterns in ([_BRACKETED], _CODES_IN_NAMES):
            if found := [each for each in _matches(keys, table, ways, patterns) if each.shared]:
                matches = found
                break
    if not matches:
        if len(keys.ids) == 1 == len(table):
            return Match([], Labels(np.zeros(1, np.int32), keys.ids), keys.ids)
        raise InputError(
            f"{table.name} has no item column. Name it 'item' or as in the forecast, or give "
            f"--column 'item=HEADER'. Its columns are {quoted(table.headers)}."
        )
    best = max(matches, key=lambda each: each.shared)
    if len(best.columns) > 1:  # With half of a key, a row can neither be placed nor left out.
        identify(table.take(np.flatnonzero(best.rows.codes != _code(best.rows, ""))), best.columns)
    return best


def has_ids(keys: Keys, table: Table) -> bool:
    """Whether a column's header or its cells show that it says which item a row is about."""
    return bool(
        key_columns(table)
        or any(table.find([name]) is not None for name in keys.headers if plain(name))
        or any(
            each.shared for each in _matches(keys, table, _unusual_ways(keys, table), [_BRACKETED])
        )
    )


_Way = tuple[tuple[int, ...], tuple[int, ...]]
"""Some columns of a table, and the parts of the forecast's key that they would stand for."""


def _ways(keys: Keys, table: Table, named: Sequence[int]) -> Iterator[_Way]:
    shared = {k: table.find([name]) for k, name in enumerate(keys.headers) if plain(name)}
    pairs = {k: column for k, column in shared.items() if column is not None}
    whole = tuple(range(len(keys.headers)))
    own, mains = list(named), list(named)
    if not named:
        own = key_columns(table)
        main = table.find(header_synonyms.ITEM)
        mains = [*([] if main is None else [main]), *id_columns(table)]
        if not own and not pairs and not mains and not is_heading(table.headers[0]):
            own = [0]
        if len(pairs) == len(whole):
            yield tuple(pairs.values()), whole
    yield tuple(own), whole
    places = [k for k, header in enumerate(table.headers) if "place" in parsed(header).ideas]
    for main in mains:
        yield (main,), whole
        for place in places if len(whole) == 2 else ():
            yield from ((order, whole) for order in permutations((place, main)))
    for main in mains:
        for k, name in enumerate(keys.headers):
            if plain(name) not in header_synonyms.PLACE:
                renamed = dict(sorted((pairs | {k: main}).items()))
                yield tuple(renamed.values()), tuple(renamed)
    if not named:
        yield tuple(pairs.values()), tuple(pairs)


def _unusual_ways(keys: Keys, table: Table) -> Iterator[_Way]:
    """Any column that could hold ids under a header that does not say so."""
    for k, header in enumerate(table.headers if keys.headers else ()):
        ideas = parsed(header).ideas
        coded = bool(ideas & {"id", "barcode"}) and not ideas & {"document", "order", "purchase"}
        # Line numbers and quantities would match numbered items by chance.
        leads = k == 0 and not is_index(header) and not is_heading(header)
        if (coded or leads or not is_numeric(table, k)) and table.holds_text(k):
            yield (k,), tuple(range(len(keys.headers)))


def _matches(
    keys: Keys, table: Table, ways: Iterable[_Way], patterns: list[re.Pattern[str]]
) -> list[Match]:
    """The match in each way, up to the first that finds every item."""
    found = []
    for way in dict.fromkeys(ways):
        found.append(_matched(keys, table, way, patterns))
        if found[-1].whole and found[-1].shared == len(keys.ids):
            break
    return found


def _matched(keys: Keys, table: Table, way: _Way, patterns: list[re.Pattern[str]]) -> Match:
    """The match by these columns, with the codes taken out of names if that finds more items."""
    columns, used = way
    labels = [table.labels(column) for column in columns]
    codes, theirs = combined(labels) if labels[1:] else (labels[0].codes, [*zip(labels[0].texts)])
    ours = keys.parts
    if len(used) < len(keys.headers):
        ours = [tuple(part[k] for k in used) for part in ours]

    def of(rows: list[str], wanted: list[str], note: str = "") -> Match:
        whole = len(used) == len(keys.headers)
        distinct = set(rows)
        ids = Labels(codes, rows) if len(distinct) == len(rows) else merged(codes, rows)
        return Match(list(columns), ids, wanted, whole, note, len(distinct.intersection(wanted)))

    rows = ["-".join(part) if any(part) else "" for part in theirs]
    wanted = ["-".join(part) or SINGLE_ITEM for part in ours]
    if keys.decimal:
        rows = _unpadded(rows, set(wanted))
    if not keys.headers and len(set(rows) - {""}) == 1:
        wanted = [max(rows)]
    best = of(rows, wanted)
    note = f"The items of {table.name} are matched by the codes inside their names."
    for pattern in patterns if best.shared < len(set(wanted)) else ():
        codes_of = (
            _coded(theirs, rows, pattern, set(wanted)),
            _coded(ours, wanted, pattern, set(rows)),
        )
        for ids in ((codes_of[0], wanted), (rows, codes_of[1]), codes_of):
            if len(set(ids[0]) & set(ids[1])) > best.shared:
                best = of(*ids, note)
    return best


def _unpadded(ids: list[str], wanted: set[str]) -> list[str]:
    """The ids with "7.000000000" as "7", except for those that are `wanted` as they are."""
    return [
        name if name in wanted else _PADDED.sub(lambda found: spelt(Decimal(found[0])), name)
        for name in ids
    ]


def _coded(
    parts: Sequence[tuple[str, ...]], ids: list[str], pattern: re.Pattern[str], matching: set[str]
) -> list[str]:
    """The ids with each name cut down to its code, except for those that are `matching`."""

    def code(text: str) -> str:
        found = pattern.fullmatch(text)
        return found[1].strip() if found else text

    return [
        name if name in matching or not any(part) else "-".join(map(code, part))
        for part, name in zip(parts, ids, strict=True)
    ]


def _code(labels: Labels, text: str) -> int:
    return labels.texts.index(text) if text in labels.texts else -1


def no_match(table: Table, wanted: Sequence[str], found: Sequence[str]) -> InputError:
    return InputError(
        f"no item of the forecast is in {table.name}. The forecast has {quoted(wanted, 3)}, "
        f"and {table.name} has {quoted(found, 3)}. Ids are text and must match exactly, "
        "leading zeros included. --item-column names the forecast's id columns, and "
        "--column 'item=HEADER' that of another table."
    )


def near_miss(wanted: str, loosely: dict[str, str]) -> str:
    """A hint for an id that a spreadsheet may have changed. `loosely` maps `loose(id)` to id."""
    other = loosely.get(loose(wanted))
    return f" (it has {other!r}; ids are text and must match exactly)" if other else ""


def loose(item: str) -> str:
    return item.casefold().removesuffix(".0").lstrip("0")
