"""Reading `--forecasts`: past forecasts, each with the last period that it saw, and coming ones."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, quoted
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import ForecastTable, read_forecast
from rss_jax.inputs.forecast.distributions import Part, demands
from rss_jax.inputs.forecast.level_error import from_paths, level_errors
from rss_jax.inputs.forecast.replanning import replanned
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.lengths import is_whole_month, own_days
from rss_jax.inputs.periods.locating import by_pandas
from rss_jax.inputs.periods.timeline import timeline
from rss_jax.inputs.sales.history import EARLIER, FURTHEST_AHEAD, UNKNOWN, Sales
from rss_jax.inputs.sales.own_items import OwnItems
from rss_jax.inputs.sales.vintages import Vintage, Vintages
from rss_jax.model.demand.parametric import Poisson

CUTOFF = "cutoff"
OF_FORECASTS = (
    "mean_column",
    "sd_column",
    "sample_column",
    "model",
    "interval_level",
    "distribution",
)
"""The reading options that describe `--forecasts`, and not the sales."""


def read_own_forecasts(
    tables: Sequence[Table], sales: Sales, reading: Reading, coming: bool, by_paths: bool
) -> tuple[Sales, Vintages]:
    """The forecasts, and the sales with any items that only the `coming` forecasts have.

    Those have no cutoff, or one that is not before the last period. A backtest has no use for
    them. `by_paths`, past forecasts take their level error from their sample paths.
    """
    if not coming and not any(table.find([CUTOFF]) is not None for table in tables):
        raise InputError(
            f"{tables[0].name} has no column {CUTOFF!r}, for the last period that each forecast "
            f"saw. Its columns are {quoted(tables[0].headers)}."
        )
    reader = _Reader(sales, coming, by_paths, reading.distribution is None)
    for table, own in zip(tables, _readings(tables, reading), strict=True):
        reader.read(table, own)
    name = " and ".join(table.name for table in tables)
    sales = reader.items.sales()
    return sales, Vintages(name, len(sales.values), reader.vintages)


def _readings(tables: Sequence[Table], reading: Reading) -> list[Reading]:
    """For each table, the options that fit it. Each must fit one, or else be about the sales."""

    def fits(table: Table, option: str) -> bool:
        value = getattr(reading, option)
        if option == "model":
            named = any(plain(header).startswith(plain(value)) for header in table.headers)
            return named or table.find(header_synonyms.MODEL) is not None
        if option == "interval_level":
            return table.find(header_synonyms.LOWER) is not None
        return table.find([value]) is not None

    readings = []
    for table in tables:
        unfit: dict[str, None] = {}
        for option in ("period_column", *OF_FORECASTS[:-1]):
            if getattr(reading, option) is None or fits(table, option):
                continue
            if option == "period_column" or any(fits(other, option) for other in tables):
                unfit[option] = None
        has_ids = all(table.find([name]) is not None for name in reading.item_columns)
        ids = reading.item_column if has_ids else None
        readings.append(replace(reading, item_column=ids, column=None, period_dates=None, **unfit))
    return readings


def _ends_weeks(read: ForecastTable) -> bool:
    """Whether its dates close their weeks. Even a lone Sunday does, if pandas has labelled it."""
    on_sunday = bool(read.schedule.line.clock[0] % 7 < 1)
    return read.horizon.labels_end or (on_sunday and by_pandas(read.horizon.header))


class _Reader:
    """Gathers the `vintages` and `items` of one table after another."""

    def __init__(self, sales: Sales, coming: bool, by_paths: bool, may_be_bare: bool) -> None:
        self._by_paths, self._may_be_bare = by_paths, may_be_bare
        self.sales, self.coming, self.today = sales, coming, len(sales.periods)
        self.items = OwnItems(sales)
        self.vintages: list[Vintage] = []
        self._later = sales.following(FURTHEST_AHEAD)
        self._dates: dict[tuple[tuple[str, ...], bool], np.ndarray] = {}
        self._taken: set[tuple[int, int]] = set()
        self._unused: list[tuple[int, str]] = []

    def _note(self, text: str) -> None:
        if text not in (notes := self.sales.findings.notes):
            notes.append(text)

    def read(self, table: Table, reading: Reading) -> None:
        self.sales.findings.notes += table.notes
        table, before = replace(table, notes=[]), len(self.vintages)
        if (column := table.find([CUTOFF])) is None:
            self._add_coming(table, self.today + len(self._later) + 1, reading)
        else:
            self._add_by_cutoff(table, column, reading)
        self.items.finish(table.name)
        self._report_unused(table.name, self.vintages[before:])
        self._refuse_repeats(table.name, self.vintages[before:])

    def _report_unused(self, name: str, added: list[Vintage]) -> None:
        """Mark the items that have a faulty past forecast. Raises if the table has no other."""
        unused, self._unused = self._unused, []
        if not unused:
            return
        if not any(each.made < self.today for each in added):
            raise InputError(f"no past forecast in {name} can be used. {unused[0][1]}")
        self._note(f"Left out of {name}: {counted(len(unused), 'past forecast')}. {unused[0][1]}")
        for item, cause in dict(reversed(unused)).items():
            self.sales.findings.remark(item, f"Not all its past forecasts are used: {cause}")

    def _refuse_repeats(self, name: str, added: list[Vintage]) -> None:
        pairs = {(each.made, item) for each in added for item in each.items.tolist()}
        if twice := pairs & self._taken:
            raise InputError(
                f"{name} and an earlier table of --forecasts both forecast item "
                f"{self.items.sales().keys.ids[min(twice)[1]]!r} from the same date. Give only one."
            )
        self._taken |= pairs

    def _add_by_cutoff(self, table: Table, column: int, reading: Reading) -> None:
        cutoffs, sales = table.labels(column), self.sales
        # Cross-validation gives each period's sales beside its forecast.
        actual = table.find(header_synonyms.ACTUAL)
        named = reading.mean_column is not None and table.find([reading.mean_column]) == actual
        table = table.without([column] if actual is None or named else [column, actual])
        # A cutoff is labelled as the periods of its forecast are.
        sample = table.take(np.flatnonzero(cutoffs.codes == 0))
        ends = _ends_weeks(read_forecast(sample, reading, Findings()))
        dates = sales.locate(cutoffs.texts, self._later, ends)
        dates[np.equal(cutoffs.texts, "")] = self.today + len(self._later)
        if (dates == UNKNOWN).any():
            code = int((dates == UNKNOWN).argmax())
            raise InputError(
                f"{table.place(cutoffs.first_rows()[code])}: the cutoff {cutoffs.texts[code]!r} is "
                f"not a period of {sales.table.name}"
            )
        count = sum(map(bool, cutoffs.texts))
        self._note(f"Read {table.name}: forecasts from {counted(count, 'cutoff')}.")
        if early := int((dates == EARLIER).sum()):
            self._note(f"Left out {counted(early, 'cutoff')} from before {sales.periods[0]}.")
        made = dates[cutoffs.codes] + 1
        for each in np.unique(made[made > 0]).tolist():
            rows = table.take(np.flatnonzero(made == each))
            if each < self.today:
                self._add_past(rows, each, reading)
            else:
                self._add_coming(rows, each, reading)

    def _add_past(self, table: Table, made: int, reading: Reading) -> None:
        findings = Findings()
        read = read_forecast(table, reading, findings)
        plan, dates = read.schedule, self._located(read)
        findings.fail(
            plan.items[plan.starts],
            dates[plan.starts] != made,
            lambda item: (
                f"{table.place(plan.rows[plan.starts[item]])}: the forecast starts at "
                f"{plan.label(plan.starts[item])}, but the period after its cutoff is "
                f"{self.sales.periods[made]}."
            ),
        )
        self._note(f"Its columns: {read.layout.describe(read.table)}.")
        if self._by_paths:
            read, parts = from_paths(read, reading, findings)
        else:
            parts = demands(read, reading.distribution, findings)
        self._add(read, parts, made, findings)

    def _add_coming(self, table: Table, made: int, reading: Reading) -> None:
        if not self.coming:
            return
        sales, findings = self.sales, Findings()
        try:
            # From the last period on, since this table may label a month by an earlier day.
            first = sales.periods[-1]
            read = read_forecast(
                table, replace(reading, first_period=first), findings, in_part=True
            )
        except InputError as error:
            if not str(error).startswith("--first-period"):
                raise
            raise self._nothing_ahead(table) from None
        if self._has_other_periods(read):
            findings = Findings()
            read, parts = self._replanned(table, read, reading, findings)
        else:
            parts = demands(read, reading.distribution, findings)
        if (dates := self._located(read)).max() < self.today and (dates != UNKNOWN).all():
            raise self._nothing_ahead(table)
        for note in findings.notes:
            if not note.startswith(("Demand:", "Starting later", "Planned by")):
                self._note(note)
        self._add(read, parts, made, findings)

    def _nothing_ahead(self, table: Table) -> InputError:
        return InputError(
            f"{table.name} has none of the periods that follow {self.sales.table.name}, such as "
            f"{self._later[0]!r}. Past forecasts need a column {CUTOFF!r}, for the last period "
            "that each saw."
        )

    def _has_other_periods(self, read: ForecastTable) -> bool:
        """Two of our periods with a gap between, or more at uneven steps, are not longer ones."""
        plan, ours = read.schedule, self.sales.days
        if not self.sales.has_our_labels or plan.line.kind != "dates" or ours is None:
            return False
        steps = np.diff(np.unique(plan.line.clock[plan.periods])) / ours
        on_ours = is_whole_month(plan.label(0)) == (ours > 28) and (steps > 0.9).all()
        on_ours &= (abs(steps - steps.round()) < 0.1).all()
        scattered = on_ours and (len(steps) < 2 or np.ptp(steps) > 0.5)
        return not scattered and own_days(plan, None) not in (None, ours)

    def _replanned(
        self, table: Table, read: ForecastTable, reading: Reading, findings: Findings
    ) -> tuple[ForecastTable, list[Part]]:
        """The forecast in the periods of the sales, for those that it covers whole."""
        starts, ends = (each[np.unique(read.schedule.periods)] for each in read.horizon.spans())
        edges = timeline(self._later).clock
        whole = np.flatnonzero((edges[:-1] >= starts.min()) & (edges[1:] <= ends.max()))
        if not len(whole):
            raise self._nothing_ahead(table)
        reading = replace(reading, first_period=date.fromordinal(int(edges[whole[0]])))
        read = read_forecast(table, reading, findings)
        read, parts = replanned(
            read, demands(read, reading.distribution, findings), reading, findings
        )
        findings.notes.append(
            f"{table.name} is counted by the {reading.every}, with an equal share for each day."
        )
        kept = slice(None), slice(len(whole))
        return read, [
            Part(items, cells[kept], demand.rearranged(lambda array: array[kept]))
            for items, cells, demand in parts
        ]

    def _located(self, read: ForecastTable) -> np.ndarray:
        """The period of each cell, counted from the first of the sales."""
        key = tuple(read.schedule.texts), _ends_weeks(read)
        if key not in self._dates:
            self._dates[key] = self.sales.locate(key[0], self._later, key[1])
        return self._dates[key][read.schedule.periods]

    def _add(self, read: ForecastTable, parts: list[Part], made: int, findings: Findings) -> None:
        table, dates = read.table, self._located(read)
        if terms := [name for name in read.terms if name != "level_error"]:
            if not self.coming:
                raise InputError(f"{table.name} has {quoted(terms)}; give terms by --items")
            self._note(f"Not copied from {table.name}: {quoted(terms)}. Give them to solve.")
        items = self.items.places(read.keys, table.name, may_add=made >= self.today)
        errors = level_errors(read, findings)
        for part in parts:
            self._require_our_periods(read, part, dates[part.cells], made >= self.today, findings)
        sound = findings.sound(len(items)) & (items >= 0)
        for part in parts:
            if len(chosen := np.flatnonzero(sound[part.items])):
                own, cells, demand = part.of(chosen)
                bare = np.isnan(errors[own]) & isinstance(demand, Poisson) & self._may_be_bare
                means = dates[cells], demand.moments()[0]
                self.vintages.append(Vintage(made, items[own], *means, demand, errors[own], bare))
        ours = self.sales.findings
        for item, cause in findings.failures.items():
            if items[item] >= 0 and self.coming and made < self.today:
                self._unused.append((int(items[item]), cause))  # It would only have shown errors.
            elif items[item] >= 0:
                ours.failures.setdefault(int(items[item]), cause)
        for item, repairs in findings.repairs.items():
            if items[item] >= 0:
                ours.repairs.setdefault(int(items[item]), Counter()).update(repairs)

    def _require_our_periods(
        self, read: ForecastTable, part: Part, dates: np.ndarray, coming: bool, findings: Findings
    ) -> None:
        """A `coming` forecast may skip some. None may have two figures for one of ours."""
        plan, cells = read.schedule, part.cells.ravel()
        before = np.maximum.accumulate(
            np.pad(dates[:, :-1], ((0, 0), (1, 0)), constant_values=-1), 1
        )
        odd = dates <= before if coming else dates != dates[:, :1] + np.arange(dates.shape[1])
        odd = (dates[:, :1] < 0) | odd & (before + 1 < self.today + len(self._later))
        findings.fail(
            plan.items[cells],
            odd.ravel(),
            lambda at: (
                f"{read.table.place(plan.rows[cells[at]])}: {plan.label(cells[at])} does not fit "
                f"the periods of {self.sales.table.name}, which go on with "
                f"{quoted(self._later[:2])}. To count both in the same periods, give --every."
            ),
        )
