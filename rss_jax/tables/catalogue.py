"""A catalogue: the problems that a forecast table, an items table and flags describe together."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.model import checks
from rss_jax.model.checks import Fault, InputError
from rss_jax.model.problem import TERMS, Problem
from rss_jax.tables.demands import Part, demands
from rss_jax.tables.findings import Findings
from rss_jax.tables.forecast import Forecast, read_forecast
from rss_jax.tables.keys import Keys
from rss_jax.tables.reading import Reading, counted, flag
from rss_jax.tables.table import Table
from rss_jax.tables.terms import Cells, item_terms, note_unused


class Group(NamedTuple):
    """One batch: its items' positions in the catalogue, and codes into its period labels."""

    items: np.ndarray
    periods: np.ndarray
    problem: Problem


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Every item is either in one group or among `findings.failures`.

    `ids` and `labels` (of periods) have the types that the user gave, and `keys.ids` is text.
    """

    keys: Keys
    ids: pa.Array
    labels: pa.Array
    groups: list[Group]
    findings: Findings

    def __len__(self) -> int:
        return len(self.ids)

    def require_items(self) -> None:
        """Raise if there is nothing at all to solve."""
        if not self.groups:
            causes = [
                f"item {self.keys.ids[item]!r}: {cause}"
                for item, cause in sorted(self.findings.failures.items())[:3]
            ]
            opening = f"none of the {len(self):,} items can be solved.\n" * (len(self) > 1)
            raise InputError(opening + "\n".join(causes))


def build_catalogue(
    forecast: Table,
    items: Table | None = None,
    defaults: Mapping[str, float] | None = None,
    reading: Reading | None = None,
) -> Catalogue:
    """A term comes from the forecast's cell, else the items table's, else from `defaults`."""
    reading, findings = reading or Reading(), Findings()
    defaults = {name: _checked_default(name, value) for name, value in (defaults or {}).items()}
    read = read_forecast(forecast, reading, findings)
    by_item: dict[str, Cells] = {}
    if items is not None:
        by_item = item_terms(items, read.keys, {*defaults, *read.terms}, reading.decimal, findings)
    used = set(range(len(forecast.headers))) - set(read.unused)
    note_unused(read.table, used, {*defaults, *by_item}, findings.notes)
    sources = _Sources(read, by_item, defaults, findings)
    sources.check()
    groups = [sources.group(part) for part in demands(read, reading.distribution, findings)]
    findings.note_repairs()
    return Catalogue(read.keys, read.ids, read.labels, [g for g in groups if g], findings)


def subset(problem: Problem, items: np.ndarray) -> Problem:
    """Some of the items of a group's problem."""
    terms = {name: getattr(problem, name) for name in TERMS}
    terms = {name: value[items] if np.ndim(value) else value for name, value in terms.items()}
    return Problem(problem.demand.rearranged(lambda array: array[items]), **terms)


def _checked_default(name: str, value: float) -> float:
    number, term = checks.numbers(flag(name), value), TERMS[name]
    if number.ndim:
        raise InputError(f"{flag(name)} must be one number; values by item go in the items table")
    checks.require_range(flag(name), number, 0, term.low, term.high)
    if term.whole:
        checks.require_whole(flag(name), number, 0)
    return float(number)


@dataclass(frozen=True, eq=False)
class _Sources:
    """The three places that a term can come from."""

    forecast: Forecast
    by_item: dict[str, Cells]
    defaults: dict[str, float]
    findings: Findings

    def check(self) -> None:
        given = {*self.forecast.terms, *self.by_item, *self.defaults}
        missing = [name for name, term in TERMS.items() if term.required and name not in given]
        if missing:
            raise InputError(
                f"no value for {', '.join(missing)}. Give each as a column of the items table "
                f"(--items), or for all items with {', '.join(map(flag, missing))}."
            )
        notes, plan = self.findings.notes, self.forecast.schedule
        for name, term in TERMS.items():
            if name not in self.forecast.terms and name not in self.by_item:
                continue
            empty = np.ones(len(plan.rows), bool)
            if cells := self.forecast.terms.get(name):
                empty &= np.isnan(cells.values)
                if name in self.by_item:
                    notes.append(f"Both tables have {name}. The forecast's cells come first.")
                if not term.by_period:
                    empty = np.isnan(self._one_an_item(name, cells))[plan.items]
            if name in self.by_item:
                empty &= np.isnan(self.by_item[name].values)[plan.items]
            lacking = len(np.unique(plan.items[empty]))
            if name in self.defaults:
                if not lacking:
                    notes.append(f"{flag(name)} is not used: the tables give every item's {name}.")
            elif term.required:
                self.findings.fail(plan.items, empty, partial(self._lack, name))
            elif lacking and term.default is not None:
                notes.append(
                    f"No {name} for {counted(lacking, 'item')}: taken as {term.default:g}."
                )

    def _lack(self, name: str, cell: int) -> str:
        plan = self.forecast.schedule
        item, cells = int(plan.items[cell]), self.by_item.get(name)
        if cells and cells.rows[item] >= 0:
            cause = f"{cells.table.place(cells.rows[item])} has no {name}."
        elif cells:
            cause = f"Not in {cells.table.name}, so it has no {name}."
        else:
            cause = f"{self.forecast.table.place(plan.rows[cell])} has no {name}."
        return f"{cause} Fill it in, or give {flag(name)}."

    def _one_an_item(self, name: str, cells: Cells) -> np.ndarray:
        """A term with no period axis may be in one of an item's rows, or the same in several."""
        plan = self.forecast.schedule
        values = np.full(len(plan.starts), np.nan)
        filled = np.flatnonzero(~np.isnan(cells.values))
        items, first = np.unique(plan.items[filled], return_index=True)
        values[items] = cells.values[filled[first]]
        self.findings.fail(
            plan.items,
            abs(cells.values - values[plan.items]) > 0,
            lambda cell: (
                f"{cells.table.place(cells.rows[cell])}: {name} cannot vary by period, but differs "
                "from the item's earlier rows."
            ),
        )
        return values

    def _values(self, name: str, part: Part) -> np.ndarray | float | None:
        fallback = self.defaults.get(name, TERMS[name].default)
        values = np.full(len(part.items), np.nan if fallback is None else fallback, float)
        if name in self.by_item:
            own = self.by_item[name].values[part.items]
            values = np.where(np.isnan(own), values, own)
        if name in self.forecast.terms:
            own = self.forecast.terms[name].values[part.cells]
            if TERMS[name].by_period:
                values = values[:, None]
            else:
                own = np.fmax.reduce(own, axis=1)
            values = np.where(np.isnan(own), values, own)
        return None if np.isnan(values).all() else values

    def group(self, part: Part) -> Group | None:
        """The problem of these items, less those whose terms it refuses."""
        while len(part.items):
            terms = {name: self._values(name, part) for name in TERMS}
            try:
                problem = Problem(part.demand, **{k: v for k, v in terms.items() if v is not None})
            except InputError as error:
                faults = {f.item: f for f in error.faults if f.item is not None}
                if not faults:
                    raise
                for at, fault in faults.items():
                    self.findings.failures[int(part.items[at])] = self._explain(fault, part, at)
                kept = np.setdiff1d(np.arange(len(part.items)), list(faults))
                demand = part.demand.rearranged(itemgetter(kept))
                part = Part(part.items[kept], part.cells[kept], demand)
            else:
                return Group(part.items, self.forecast.schedule.periods[part.cells], problem)
        return None

    def _explain(self, fault: Fault, part: Part, at: int) -> str:
        cell, place = part.cells[at, fault.period or 0], ""
        for cells, index in (
            (self.by_item.get(fault.argument), part.items[at]),
            (self.forecast.terms.get(fault.argument), cell),
        ):
            if cells and not np.isnan(cells.values[index]):
                place = f"{cells.table.place(cells.rows[index])}: "
        period = "" if fault.period is None else f" in period {self.forecast.schedule.label(cell)}"
        return f"{place}{fault.argument} {fault.reason}{period}."
