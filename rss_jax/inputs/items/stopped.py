"""The items that are discontinued, inactive or blocked, and so are not ordered."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.understood import Column
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.items.sheets import Sheet

_MOST_STATUSES = 50
_INACTIVE = {*header_synonyms.NO} - {"open", "none", "na", "null", "nan"}
_BLOCKED = re.compile("blocked|hold|sperr")
_NEGATED = re.compile(
    r"(not|non|un|nicht)(yet)?(discontinu|obsolet|archiv|delist|blocked|gesperrt)"
)


def stopped_items(sheets: Sequence[Sheet], count: int, findings: Findings) -> np.ndarray:
    """By item, whether all its rows in some column say so. Each such item is marked."""
    stopped = np.zeros(count, bool)
    for sheet in sheets:
        for column in _columns(sheet):
            stopped |= _stopped_by(sheet, column, count, findings)
    return stopped


def _stopped_by(sheet: Sheet, column: Column, count: int, findings: Findings) -> np.ndarray:
    (items, rows, _), (codes, texts) = sheet.found, sheet.table.labels(column.at)
    saying = np.array([_says_stop(text, column) for text in texts], bool)[codes[rows]]
    stopped = (np.bincount(items, saying, count) > 0) & (np.bincount(items, ~saying, count) == 0)

    def text(at: int) -> str:
        cell = f"{column.header!r} is {texts[codes[rows[at]]]!r} in {sheet.table.place(rows[at])}"
        if stopped[items[at]]:
            return f"It is not to be bought any more, and is not ordered: {cell}."
        return f"{cell}, but not in all its rows, so it may still be ordered."

    findings.mark(items, saying, text)
    return stopped


def _says_stop(cell: str, column: Column) -> bool:
    text = plain(cell)
    if column.meaning == "active" and text in _INACTIVE:
        return True
    if column.meaning == "discontinued" and text in header_synonyms.YES:
        # A yes under "Damaged" or "Inspection" is no reason not to buy.
        return "discontinued" in column.words.ideas or bool(_BLOCKED.search(plain(column.header)))
    if text in ("blocked", "gesperrt") and column.words.ideas & {"stock", "lot"}:
        return False  # That is the status of these units, and not of the item.
    return bool(re.search(header_synonyms.STOPPED, text)) and not _NEGATED.search(text)


def _columns(sheet: Sheet) -> Iterator[Column]:
    """Those with a fitting header, and any other with a cell that says only "Discontinued"."""
    table, understood = sheet.table, sheet.understood
    for column in understood.columns:
        if column.meaning in ("discontinued", "active", "status") and column.trust < Trust.SUSPECT:
            yield column
    suspects = [each.at for each in understood.columns if each.trust == Trust.SUSPECT]
    for at in filter(table.holds_text, [*understood.others, *suspects]):
        cells = table.top(at)
        if len(cells) <= _MOST_STATUSES and any(
            words.ideas == {"discontinued"} and not words.unknown for words in map(parsed, cells)
        ):
            yield Column(at, table.headers[at], "status", Trust.GUESS)
