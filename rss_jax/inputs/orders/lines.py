"""What is still to come on the lines of a purchase order export, in the unit of the forecast."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, figure, quoted
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.harmless import could_be_units, has_fractions
from rss_jax.inputs.columns.headers import Trust, kind_of, parsed
from rss_jax.inputs.columns.term_columns import Amounts, amounts
from rss_jax.inputs.columns.understood import Column, Understood, holds_amounts
from rss_jax.inputs.entries import Entries, checked_numbers
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.orders.doubts import mark_repeats, mark_unread_states

STATES = ("status", "type", "ended", "received_flag", "open_flag")
"""The meanings of the columns that say whether a line counts."""

_SUBTRACTED = ("received", "cancelled_quantity")


def quantity_columns(table: Table, understood: Understood) -> dict[str, Column]:
    """By meaning, the columns that make a line's quantity. "to_come" is the one to start from."""

    def best(meaning: str) -> Column | None:
        found = understood.read(meaning)
        return next(filter(_in_stock_unit, found), found[0] if found else None)

    still_open, ordered, received = best("open_quantity"), best("quantity"), best("received")
    if still_open and ordered and not still_open.stated:
        # "Open Balance" may be money, and "Backordered" only a part of what is open.
        plainly_open = {"open", "qty"} <= still_open.words.ideas
        if ordered.stated or (
            not plainly_open and (received or _above(table, still_open, ordered))
        ):
            still_open = None
    if still_open is None and ordered is None:
        raise InputError(
            f"{table.name} has no column of quantities. Name it 'quantity', or give --column "
            f"'quantity=HEADER'. Its columns are {quoted(table.headers)}."
        )
    chosen = {"to_come": still_open or ordered, "unit_factor": best("unit_factor")}
    chosen["pack_size"] = None if chosen["unit_factor"] else best("pack_size")
    if still_open is None:
        chosen |= {meaning: best(meaning) for meaning in _SUBTRACTED}
        chosen["received_share"] = None if received else best("received_share")
    return {meaning: column for meaning, column in chosen.items() if column}


def _in_stock_unit(column: Column) -> bool:
    return bool(column.words.ideas & {"base", "stock"})


def _above(table: Table, one: Column, other: Column) -> bool:
    read = amounts(table, [one, other], ".").numbers
    return bool((read[one.at].values > read[other.at].values).any())


def _flagged(cell: str, meaning: str) -> str:
    """What a cell says of its line, in a column such as "Deleted", "Received" or "Is open"."""
    if meaning == "open_flag":
        if plain(cell) in (*header_synonyms.YES, *header_synonyms.NO_DATE):
            return "open"
        is_no = plain(cell) in header_synonyms.NO
        return "ended" if is_no else kind_of(cell, header_synonyms.LINE_STATUSES)
    if plain(cell) in (*header_synonyms.NO, *header_synonyms.NO_DATE):
        return "open"
    if plain(cell) in header_synonyms.YES:
        return "ended"
    kind = kind_of(cell, header_synonyms.LINE_STATUSES)
    # SAP deletes with an L, and others with a date. A date of receipt may be that of a part.
    return kind if kind != "unknown" else "ended" if meaning == "ended" else "doubtful"


@dataclass(frozen=True, eq=False)
class OrderLines:
    """The lines of a table. `stock_units` and `packs` say how each item is counted and bought."""

    table: Table
    understood: Understood
    columns: dict[str, Column]
    stock_units: list[str]
    packs: np.ndarray
    decimal: str | None
    findings: Findings

    def to_come(self, found: Entries) -> tuple[Entries, np.ndarray]:
        """The lines that are still to deliver something, and how much."""
        found = found.where(~self._ended(found))
        main = self.columns["to_come"]
        ordered = self._numbers("to_come", found)
        self.findings.fail(
            found.items,
            np.isnan(ordered) & ~self._read.numbers[main.at].dash[found.rows],
            lambda at: f"{self.table.place(found.rows[at])} has no quantity.",
        )
        units, factor = np.nan_to_num(ordered), self._factors(found, ordered > 0)
        units = units * (1 if _in_stock_unit(main) else factor)
        if "received_share" in self.columns:
            units = units * (1 - self._received_shares(found))
        for meaning in [name for name in _SUBTRACTED if name in self.columns]:
            taken = np.nan_to_num(self._numbers(meaning, found))
            units -= taken * (1 if _in_stock_unit(self.columns[meaning]) else factor)
        units = units.round(9)
        found, units = found.where(units > 0), units[units > 0]
        counts = self._placed(found)
        found, units = found.where(counts), units[counts]
        self._mark_unread(found)
        mark_unread_states(self.table, self.understood, found, self._is_netted, self.findings)
        mark_repeats(self.table, self.understood, found, self.findings)
        self._mark_unread_factors(found)
        return found, units

    @cached_property
    def _read(self) -> Amounts:
        return amounts(self.table, list(self.columns.values()), self.decimal)

    def _numbers(self, meaning: str, found: Entries) -> np.ndarray:
        column = self.columns[meaning]
        # What is open goes below zero when more has come than was ordered.
        low = -np.inf if column.meaning == "open_quantity" else 0
        read = self._read.numbers[column.at]
        return checked_numbers(self.table, column.at, read, found, self.findings, low=low)

    def _received_shares(self, found: Entries) -> np.ndarray:
        """A share that is neither none nor all marks its item, as it may be the whole order's."""
        column = self.columns["received_share"]
        shares = np.nan_to_num(self._numbers("received_share", found))
        signed = any("%" in cell for cell in self.table.top(column.at))
        if not signed and (self._read.numbers[column.at].values > 1).any():
            shares = shares / 100
        text = f"Its open orders are reduced by {column.header!r}, taken as each line's own."
        self.findings.mark(found.items, (shares > 0) & (shares < 1), text)
        return shares

    def _texts(self, column: Column, found: Entries) -> np.ndarray:
        codes, texts = self.table.labels(column.at)
        return np.array(texts, object)[codes[found.rows]]

    def _kinds(self, column: Column, found: Entries) -> np.ndarray:
        codes, texts = self.table.labels(column.at)
        is_flag = column.meaning in header_synonyms.FLAG_MEANINGS
        kinds = [
            _flagged(text, column.meaning)
            if is_flag
            else kind_of(text, header_synonyms.LINE_STATUSES)
            for text in texts
        ]
        return np.array(kinds, object)[codes[found.rows]]

    def _statuses(self) -> list[Column]:
        return [each for each in self.understood.columns if each.meaning in STATES]

    def _ended(self, found: Entries) -> np.ndarray:
        """Whether each line is closed, cancelled or deleted."""
        ended = np.zeros(len(found.rows), bool)
        for column in self._statuses():
            if column.trust <= Trust.SURE or column.meaning == "status":
                ended |= self._kinds(column, found) == "ended"
        if ended.any():
            self.findings.notes.append(
                f"Left out {counted(ended.sum(), 'line')} that {self.table.name} shows as closed, "
                f"cancelled or deleted, such as {self.table.place(found.rows[ended][0])}."
            )
        return ended

    def _placed(self, found: Entries) -> np.ndarray:
        """Whether each line that is not ended counts as an order. Marks those that are in doubt."""
        counts = np.ones(len(found.rows), bool)
        for column in self._statuses():
            kinds, texts = self._kinds(column, found), self._texts(column, found)
            for kind, (counted_in, why) in self._doubts(column).items():
                counts &= counted_in | (kinds != kind)
                first = np.unique(found.items[kinds == kind], return_index=True)[1]
                for at in np.flatnonzero(kinds == kind)[first].tolist():
                    line = f"{self.table.place(found.rows[at])} ({column.header!r}: {texts[at]})"
                    fate = "counts" if counted_in else "is left out"
                    self.findings.remark(int(found.items[at]), f"The order in {line} {fate}{why}.")
        return counts

    def _doubts(self, column: Column) -> dict[str, tuple[bool, str]]:
        """For each kind of cell that leaves a line in doubt: whether it counts, and why."""
        doubts = {"unplaced": (False, ", as not placed with the supplier")}
        if column.meaning == "type":
            return doubts
        doubts["ended"] = True, ", as we do not know that column"
        doubts["unsettled"] = True, ", though it may have ended"
        doubts["unknown"] = True, ", though we do not know that status"
        if not self._is_netted:
            doubts["doubtful"] = False, ", as received"
            doubts["part"] = True, " in full, as no column says how much has come"
        elif column.meaning == "status":
            doubts["doubtful"] = True, ", since it is not all received"
        return doubts

    @property
    def _is_netted(self) -> bool:
        """Whether the table says how much of a line has come."""
        received = self.columns.keys() & {"received", "received_share"}
        return self.columns["to_come"].meaning == "open_quantity" or bool(received)

    def _mark_unread(self, found: Entries) -> None:
        """Mark guesses, and lines with a number that might be what has come already."""
        for column in self.columns.values():
            if column.trust == Trust.GUESS:
                text = (
                    f"{column.header!r} in {self.table.name} is taken for its {column.meaning}. "
                    f"Confirm with --column '{column.meaning}={column.header}'."
                )
                self.findings.mark(found.items, np.ones(len(found.rows), bool), text)
        received = self.columns.get("received")
        if received and received.trust == Trust.SURE and "qty" not in received.words.ideas:
            values = self._read.numbers[received.at].values
            text = f"{received.header!r} in {self.table.name} is read as a quantity, not as a yes."
            self.findings.mark(found.items, (values[found.rows] == 1) & ~(values > 1).any(), text)
        if self._is_netted:
            return
        main = self.columns["to_come"]
        ordered = self._read.numbers[main.at].values[found.rows]
        for column in self._possibly_received():
            values = amounts(self.table, [column], self.decimal or ".").numbers[column.at].values
            values = values[found.rows]
            if 2 * (values > ordered).sum() <= len(values):  # A few lines may be over-received.
                self.findings.mark(
                    found.items,
                    (values > 0) & ((values < ordered) | (column.meaning != "quantity")),
                    f"All of {main.header!r} is counted as on order, and {column.header!r} is not "
                    f"read. Give --column 'received={column.header}' or 'open_quantity=...' if it "
                    "is either, or else 'ignore=...'.",
                )

    def _mark_unread_factors(self, found: Entries) -> None:
        """Mark lines with a number that might be how many units each ordered one holds."""
        if "unit_factor" in self.columns or _in_stock_unit(self.columns["to_come"]):
            return
        table = self.table
        for at in self.understood.others:
            header = table.headers[at]
            if parsed(header).ideas & {"per", "pack", "factor"} and self._could_be_units(at):
                column = Column(at, header, "unit_factor", Trust.SUSPECT)
                values = amounts(table, [column], self.decimal or ".").numbers[at].values
                self.findings.mark(
                    found.items,
                    values[found.rows] > 1,
                    f"Its open orders are not multiplied by {header!r}. Give --column "
                    f"'unit_factor={header}', or --column 'ignore={header}'.",
                )

    def _could_be_units(self, at: int) -> bool:
        fractions = has_fractions(self.table, self.columns["to_come"].at)
        return self.table.holds_text(at) and could_be_units(self.table, at, fractions)

    def _possibly_received(self) -> list[Column]:
        table, read = self.table, list(self.columns.values())
        known = ("quantity", "open_quantity", "billed", "received")
        found = [x for x in self.understood.columns if x.meaning in known and x not in read]
        for at in self.understood.others:
            ideas = parsed(table.headers[at]).ideas - {"item"}
            counts = "qty" in ideas and not ideas & header_synonyms.NOT_STOCK
            vague = not ideas & {"order", "purchase"} and self._could_be_units(at)
            if (counts or vague) and table.holds_text(at) and holds_amounts(table, at):
                found.append(Column(at, table.headers[at], "received", Trust.SUSPECT))
        return found

    def _factors(self, found: Entries, matters: np.ndarray) -> np.ndarray:
        """How many of the item's own unit each line's unit is."""
        factor = np.full(len(found.rows), np.nan)
        if _in_stock_unit(self.columns["to_come"]) and not self.columns.keys() & _SUBTRACTED:
            return np.ones(len(found.rows))
        if "unit_factor" in self.columns:
            factor = self._numbers("unit_factor", found)
        pack = np.full(len(found.rows), np.nan)
        if "pack_size" in self.columns:
            pack = self._numbers("pack_size", found)
        column, main = self.understood.best("unit"), self.columns["to_come"]
        usual = "pack" if "pack" in main.words.ideas else ""
        names = [usual] * len(factor) if column is None else self._texts(column, found)
        for at in np.flatnonzero(~(factor > 0) & matters).tolist():
            if names[at] or pack[at] > 1:
                item = int(found.items[at])
                factor[at], doubt = _size(
                    names[at], self.stock_units[item], pack[at], self.packs[item]
                )
                if doubt:
                    self.findings.remark(
                        item,
                        f"Its open orders {doubt}. Give the units in each with --column "
                        "'unit_factor=HEADER'.",
                    )
        return np.where(factor > 0, factor, 1)


def _size(name: str, own: str, line_pack: float, item_pack: float) -> tuple[float, str]:
    """How many of the item's `own` unit are in a line's unit, and any doubt about that.

    `line_pack` and `item_pack` are the pack sizes in the two tables, or NaN.
    """
    if not name:
        return 1, f"are read as units, and not as packs of {figure(line_pack)}"
    word, ours = _singular(name), _singular(own)
    if word == ours:
        return 1, ""
    for kind, sizes in header_synonyms.MEASURES.items():
        if word in sizes and (ours in sizes or (not ours and kind == "count")):
            return sizes[word] / sizes.get(ours, 1), ""
        if word in sizes and not ours and sizes[word] == 1e3:  # Kilograms, litres and metres.
            return 1, ""
    # "Each" is a pack only of what is weighed or measured, as a sack is of flour.
    may_be_pack = not _is_measure(word) or (word in header_synonyms.EACH and _is_measure(ours))
    if line_pack == 1 or (line_pack > 0 and may_be_pack):
        return line_pack, ""
    number = re.fullmatch(r"\D*(\d+)\D*", name)
    if number and "pack" in parsed(name).ideas and "measure" not in parsed(name).ideas:
        return int(number[1]), f"in {name!r} are read as {number[1]} units each"
    if item_pack > 1 and "pack" in parsed(name).ideas:
        return item_pack, f"in {name!r} are read as packs of {figure(item_pack)}, its pack size"
    return 1, f"are in {name!r}, which is read as one unit of the forecast"


def _is_measure(word: str) -> bool:
    return any(word in sizes for sizes in header_synonyms.MEASURES.values())


def _singular(unit: str) -> str:
    word = plain(re.sub(r"\(e?s\)", "", unit))
    return word if word in header_synonyms.EACH else re.sub(r"(?:(?<=x)|(?<=ch))es$|s$", "", word)
