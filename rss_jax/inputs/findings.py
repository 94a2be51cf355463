"""What reading found to tell the user, about the tables as a whole and about single items."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from rss_jax.common.wording import counted


@dataclass(eq=False)
class Findings:
    """Items are known by position. A failed item is not solved; a remark goes in its summary.

    If the forecast is `partial`, it is no fault that a table has none of its items.
    """

    notes: list[str] = field(default_factory=list)
    failures: dict[int, str] = field(default_factory=dict)
    remarks: dict[int, list[str]] = field(default_factory=dict)
    repairs: dict[int, Counter[str]] = field(default_factory=dict)
    partial: bool = False

    def fail(self, items: np.ndarray, faulty: np.ndarray, cause: Callable[[int], str]) -> None:
        """`items` has the item of each cell. An item fails for the `cause` of its first fault."""
        for item, cell in _first_cells(items, faulty):
            if item not in self.failures:
                self.failures[item] = cause(cell)

    def remark(self, item: int, text: str) -> None:
        if text not in (said := self.remarks.setdefault(item, [])):
            said.append(text)

    def mark(self, items: np.ndarray, chosen: np.ndarray, text: str | Callable[[int], str]) -> None:
        """Like `fail`, but with a remark: `text`, or `text` of the item's first chosen cell."""
        for item, cell in _first_cells(items, chosen):
            self.remark(item, text if isinstance(text, str) else text(cell))

    def repair(self, items: np.ndarray, repaired: np.ndarray, what: str) -> None:
        """Count the cells that were `repaired`, where `items` has the item of each."""
        found, counts = np.unique(items[repaired], return_counts=True)
        for item, count in zip(found.tolist(), counts.tolist(), strict=True):
            self.repairs.setdefault(item, Counter())[what] += count

    def sound(self, count: int) -> np.ndarray:
        """For each of `count` items, whether it has not failed."""
        flags = np.ones(count, bool)
        flags[list(self.failures)] = False
        return flags

    def message(self, item: int) -> str:
        """What the summary says of an item's input."""
        if item in self.failures:
            return self.failures[item]
        repairs = [f"Repaired: {_listed(self.repairs[item])}."] if item in self.repairs else []
        return " ".join(repairs + self.remarks.get(item, []))

    def note_repairs(self) -> None:
        repaired = [counts for item, counts in self.repairs.items() if item not in self.failures]
        total: Counter[str] = Counter()
        for counts in repaired:
            total.update(counts)
        if repaired:
            self.notes.append(
                f"Repaired {counted(len(repaired), 'item')}, marked in the summary: "
                f"{_listed(total)}."
            )


def _first_cells(items: np.ndarray, chosen: np.ndarray) -> Iterator[tuple[int, int]]:
    """Each item that has a chosen cell, with the first of them."""
    cells = np.flatnonzero(chosen)
    found, first = np.unique(items[cells], return_index=True)
    return zip(found.tolist(), cells[first].tolist(), strict=True)


def _listed(repairs: Counter[str]) -> str:
    return "; ".join(f"{what} in {counted(count, 'period')}" for what, count in repairs.items())
