"""A table of forecasts that were made on past dates, each marked with the last period it saw."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np

from rss_jax.backtesting.rolling import Forecasts
from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Table
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import read_forecast
from rss_jax.inputs.forecast.distributions import Part, demands
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.history import Sales
from rss_jax.model.demand.base import Demand

CUTOFF = "cutoff"


class Vintages:
    """`made[date]` has the forecasts whose first period is that one, for items of the sales."""

    def __init__(self, table: Table, sales: Sales, reading: Reading) -> None:
        column = table.find([CUTOFF])
        if column is None:
            raise InputError(
                f"{table.name} has no column {CUTOFF!r}, for the last period that each forecast "
                f"saw. Its columns are {quoted(table.headers)}."
            )
        self.sales, self.name = sales, table.name
        self.made: dict[int, list[Part]] = {}
        self.position = {item: at for at, item in enumerate(sales.keys.ids)}
        self.notes: dict[str, None] = dict.fromkeys(table.notes)
        cutoffs = table.labels(column)
        dates = sales.locate(cutoffs.texts)
        if (dates < 0).any():
            code = int(dates.argmin())
            raise InputError(
                f"{table.place(cutoffs.first_rows()[code])}: the cutoff {cutoffs.texts[code]!r} is "
                f"not a period of {sales.table.name}"
            )
        table = replace(table.without([column]), notes=[])
        dates = dates[cutoffs.codes] + 1
        for date in np.unique(dates[dates < len(sales.periods)]).tolist():
            self._add(date, table.take(np.flatnonzero(dates == date)), reading)
        sales.findings.notes += [
            f"Read {table.name}: forecasts from {counted(len(cutoffs.texts), 'cutoff')}.",
            *self.notes,
        ]

    def _add(self, date: int, table: Table, reading: Reading) -> None:
        findings, ours = Findings(), self.sales.findings
        read = read_forecast(table, replace(reading, column=None), findings)
        if read.terms:
            raise InputError(f"{table.name} has {quoted(list(read.terms))}; give terms by --items")
        plan = read.schedule
        opening = np.isin(np.arange(len(plan.items)), plan.starts)
        findings.fail(
            plan.items,
            opening & (self.sales.locate(plan.texts)[plan.periods] != date),
            lambda cell: (
                f"{table.place(plan.rows[cell])}: the forecast starts at {plan.label(cell)}, but "
                f"the period after its cutoff is {self.sales.periods[date]}."
            ),
        )
        parts = demands(read, reading.distribution, findings)
        self.notes.setdefault(f"Its columns: {read.layout.describe(read.table)}.")
        items = np.array([self.position.get(item, -1) for item in read.keys.ids])
        if (items < 0).any():
            self.notes.setdefault(
                f"Its items that are not in {self.sales.table.name} are left out."
            )
        for item, cause in findings.failures.items():
            if items[item] >= 0:
                ours.failures.setdefault(int(items[item]), cause)
        for item, repairs in findings.repairs.items():
            if items[item] >= 0:
                ours.repairs.setdefault(int(items[item]), Counter()).update(repairs)
        self.made[date] = [part._replace(items=items[part.items]) for part in parts]

    def newest(self, date: int) -> np.ndarray:
        """For each item, the first period of its latest forecast as of this date, or -1."""
        newest = np.full(len(self.position) + 1, -1)  # The spare place takes unknown items.
        for made, parts in self.made.items():
            for part in parts if made <= date else ():
                newest[part.items] = made
        return newest[:-1]

    def require_from(self, start: int) -> None:
        """Fail the items that have no forecast yet in their first replayed period."""
        known = ~np.isnan(self.sales.values[:, start:])
        first = start + known.argmax(axis=1)
        for date in np.unique(first).tolist():
            lacking = known.any(axis=1) & (first == date) & (self.newest(date) < 0)
            cause = f"{self.name} has no forecast of it from before {self.sales.periods[date]}."
            for item in np.flatnonzero(lacking).tolist():
                self.sales.findings.failures.setdefault(item, cause)

    def forecasts(self, items: np.ndarray, start: int, horizon: int) -> Forecasts:
        """For these items of the sales. A forecast's last period stands for all that follow."""
        among = np.full(len(self.position) + 1, -1)
        among[items] = np.arange(len(items))

        def as_of(date: int) -> Iterator[tuple[np.ndarray, Demand, np.ndarray]]:
            newest = self.newest(start + date)
            for made in np.unique(newest[newest >= 0]).tolist():
                for part in self.made[made]:
                    used = (among[part.items] >= 0) & (newest[part.items] == made)
                    ahead = np.arange(horizon) + start + date - made
                    cells = np.ix_(used, np.minimum(ahead, part.demand.shape[1] - 1))
                    yield (
                        among[part.items[used]],
                        part.demand.rearranged(itemgetter(cells)),
                        np.zeros(used.sum()),
                    )

        return as_of
