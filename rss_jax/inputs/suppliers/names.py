"""Which supplier each item names, and which row of the suppliers table that is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.numbers import is_numeric
from rss_jax.files.table import Labels, Table, merged
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed, senses
from rss_jax.inputs.columns.item_keys import loose
from rss_jax.inputs.columns.understood import named_in
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.options import Reading


class Describing(NamedTuple):
    """A table in this `role`, whose `rows` are about the matching `items`."""

    table: Table
    role: str
    items: np.ndarray
    rows: np.ndarray


class Naming(NamedTuple):
    """A `column` that names suppliers."""

    source: Describing
    column: int
    trust: Trust

    @property
    def header(self) -> str:
        return self.source.table.headers[self.column]

    @property
    def labels(self) -> Labels:
        return self.source.table.labels(self.column)


def supplier_columns(table: Table, role: str, reading: Reading) -> dict[int, Trust]:
    """The columns whose headers say that they name a supplier, with the surest first."""
    named = named_in(table, role, reading)
    found = {at: Trust.NAMED for at, each in named.items() if each.term == "supplier"}
    for at, header in enumerate([] if found else table.headers):
        if at in named or not table.holds_text(at) or "item" in parsed(header).ideas:
            continue
        for sense in senses(header, header_synonyms.SUPPLIER_ID_RULES)[:1]:
            is_maker = any(word in plain(header) for word in header_synonyms.MAKER)
            trust = max(sense.trust, Trust.GUESS) if is_maker else sense.trust
            found[at] = Trust.EXACT if plain(header) == "supplier" else trust
    return dict(sorted(found.items(), key=lambda pair: pair[1]))


def namings(source: Describing, reading: Reading) -> list[Naming]:
    columns = supplier_columns(source.table, source.role, reading)
    return [Naming(source, at, trust) for at, trust in columns.items()]


def matching(
    table: Table, spare: Sequence[int], choices: list[list[Naming]], reading: Reading
) -> tuple[int, list[Naming]]:
    """The key of the suppliers `table`, and the one of each table's `choices` that refers to it.

    An export has both a code and a name, so the cells decide which to go by.
    """
    keys = _possible_keys(table, spare, reading)

    def best(key: int, own: list[Naming]) -> tuple[int, Naming]:
        known = {loose(name) for name in table.labels(key).texts if name}
        shared = [(len(known & {*map(loose, each.labels.texts)}), each) for each in own]
        # A "Second supplier" must not win over the "Supplier" by having more of them.
        return min(shared, key=lambda x: (not x[0], max(x[1].trust, Trust.SURE), -x[0]))

    def found(key: int) -> list[tuple[int, Naming]]:
        return [best(key, own) for own in choices]

    key = max(keys, key=lambda key: sum(count for count, _ in found(key)))
    return key, [naming for _, naming in found(key)]


def _possible_keys(table: Table, spare: Sequence[int], reading: Reading) -> list[int]:
    headed = supplier_columns(table, "suppliers", reading)
    if Trust.NAMED in headed.values():
        return list(headed)
    # Other numbers would match numbered suppliers by chance.
    keys = [
        *headed,
        *(
            at
            for at in spare
            if table.holds_text(at)
            and parsed(table.headers[at]).ideas <= {"id", "name", "kind"}
            and ("id" in parsed(table.headers[at]).ideas or not is_numeric(table, at))
        ),
    ]
    if not keys:
        raise InputError(
            f"{table.name} has no column of suppliers. Name it 'supplier', or give "
            f"--column 'supplier=HEADER'. Its columns are {quoted(table.headers)}."
        )
    return keys


def names_by_item(chosen: Sequence[Naming], count: int, findings: Findings) -> Labels:
    """Each item's supplier, or "", from the first of these columns that names one."""
    codes, texts = np.zeros(count, np.int64), [""]
    for naming in reversed(chosen):
        labels, (_, _, items, rows) = naming.labels, naming.source
        filled = labels.filled()[rows]
        items, rows = items[filled], rows[filled]
        codes[items[::-1]] = len(texts) + labels.codes[rows[::-1]]
        _check(naming, items, rows, codes[items] - len(texts), findings)
        texts += labels.texts
    return merged(codes, texts).take(np.arange(count))


def _check(
    naming: Naming, items: np.ndarray, rows: np.ndarray, first: np.ndarray, findings: Findings
) -> None:
    """`first` has the code of the supplier that each row's item has named first."""
    codes, texts = naming.labels
    findings.fail(
        items,
        codes[rows] != first,
        lambda at: (
            f"{naming.source.table.place(rows[at])} has the supplier {texts[codes[rows[at]]]!r}, "
            f"but an earlier row has {texts[first[at]]!r}. An item can have only one."
        ),
    )
    if naming.trust > Trust.SURE:
        findings.mark(
            items,
            items >= 0,
            f"{naming.header!r} is taken for its supplier. Confirm with --column "
            f"'supplier={naming.header}'.",
        )


def rows_by_item(table: Table, key: int, names: Labels, findings: Findings) -> np.ndarray:
    """The row of each item's supplier, or -1. An item fails unless there is exactly one."""
    codes, known = table.labels(key)
    first = Labels(codes, known).first_rows()
    found = positions(names.texts, known)
    loosely = {loose(name): name for name in known if name}
    own, everyone = found[names.codes], np.arange(len(names.codes))

    def unknown(item: int) -> str:
        name = names.texts[names.codes[item]]
        if not name:
            return f"It has no supplier. Give it one of those in {table.name}."
        near = loosely.get(loose(name))
        hint = f"which has {near!r}; names are text" if near else "which needs a row for it"
        return f"Its supplier {name!r} is not in {table.name}, {hint}."

    def repeated(item: int) -> str:
        one, other = map(table.place, np.flatnonzero(codes == own[item])[:2])
        return f"Two rows for its supplier {known[own[item]]!r}: {one} and {other}."

    if (own < 0).all():
        raise InputError(
            f"no item's supplier is in {table.name}. The items have "
            f"{quoted([*filter(None, names.texts)], 3) or 'none'}, and column "
            f"{table.headers[key]!r} has {quoted([*filter(None, known)], 3) or 'none'}. "
            "--column 'supplier=HEADER' names the column of either table."
        )
    findings.fail(everyone, own < 0, unknown)
    findings.fail(everyone, (own >= 0) & (np.bincount(codes)[own] > 1), repeated)
    strangers = [name for name, code in zip(names.texts, found, strict=True) if name and code < 0]
    idle = [known[code] for code in np.setdiff1d(np.arange(len(known)), found) if known[code]]
    for listed, where in ((strangers, "of items but not in"), (idle, "with no item to plan in")):
        if listed:
            count = counted(len(listed), "supplier")
            findings.notes.append(f"{count} {where} {table.name}: {quoted(listed)}.")
    return np.where(own < 0, -1, first[own])


def positions(names: Sequence[str], known: Sequence[str]) -> np.ndarray:
    """Where each name is among the `known`, or -1.

    Names are typed by hand, so their case and spacing may differ, if that leaves no doubt.
    """
    exact = {name: at for at, name in enumerate(known) if name}
    alike: dict[str, int] = {}
    for name, at in exact.items():
        alike[_folded(name)] = -1 if _folded(name) in alike else at
    return np.array([exact.get(name, alike.get(_folded(name), -1)) for name in names], int)


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())
