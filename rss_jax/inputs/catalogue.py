"""A catalogue: the problems that a forecast, the tables beside it and flags describe together."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, figure, quoted
from rss_jax.files.table import Table
from rss_jax.inputs.caveats import Caveat
from rss_jax.inputs.closed_periods import closed_cells
from rss_jax.inputs.columns.headers import Trust, parsed
from rss_jax.inputs.columns.item_keys import Keys
from rss_jax.inputs.columns.term_columns import note_unused, refuse_misspelt
from rss_jax.inputs.columns.understood import named_in, require_named
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.flags import checked_flags
from rss_jax.inputs.forecast.cells import ForecastTable, read_forecast
from rss_jax.inputs.forecast.distributions import Part, demands
from rss_jax.inputs.forecast.level_error import PATHS, from_paths, note_narrow_poisson
from rss_jax.inputs.forecast.replanning import replanned
from rss_jax.inputs.items.by_item import surest
from rss_jax.inputs.items.item_terms import ItemTerms, item_terms
from rss_jax.inputs.items.sheets import Sheet, forecast_sheet, items_sheet, settings_sheet
from rss_jax.inputs.items.unmodelled import Limit
from rss_jax.inputs.options import Reading
from rss_jax.inputs.orders.open_orders import UnitsDue, units_due
from rss_jax.inputs.periods.lengths import DAYS, own_days
from rss_jax.inputs.periods.locating import Horizon
from rss_jax.inputs.problems import posed
from rss_jax.inputs.steps import in_units
from rss_jax.inputs.suppliers.minimums import with_items_minimums
from rss_jax.inputs.suppliers.names import Describing, Naming, namings
from rss_jax.inputs.suppliers.purchasing import Purchasing, purchasing, todays_prices
from rss_jax.inputs.suppliers.table import SupplierTable, read_suppliers
from rss_jax.inputs.term_precedence import Sources
from rss_jax.inputs.terms import FLAGS
from rss_jax.model.batch import Batch
from rss_jax.model.problem import Problem


class PresentSettings(NamedTuple):
    """A table of present min/max settings, and the columns that hold the settings themselves."""

    table: Table
    own: list[int]


class Group(NamedTuple):
    """One batch: its items' positions in the catalogue, and codes into its period labels."""

    items: np.ndarray
    periods: np.ndarray
    problem: Problem


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Every item is either in one group or among `findings.failures`.

    `ids` and `labels` (of periods) have the types that the user gave, and `keys.ids` is text.
    The problems count each item in its `steps` of the user's unit, which are 1 unless it has
    decimals. The `caveats` are remarks that depend on what an item comes to order.
    An item `has_level_error` if a cell or the flag gives it one, even of 0.
    There is `purchasing` only if suppliers, a budget or purchase orders were asked for.
    """

    keys: Keys
    ids: pa.Array
    labels: pa.Array
    groups: list[Group]
    findings: Findings
    horizon: Horizon
    steps: np.ndarray
    caveats: list[Caveat]
    has_level_error: np.ndarray
    purchasing: Purchasing | None = None

    @property
    def has_decimals(self) -> bool:
        return bool((self.steps != 1).any())

    def __len__(self) -> int:
        return len(self.ids)

    def quantities(
        self, items: np.ndarray, counts: np.ndarray, missing: np.ndarray | None = None
    ) -> pa.Array:
        """A column in the user's unit, from these items' `counts` of steps, where NaN is missing.

        It holds whole numbers unless some item has decimals.
        """
        missing = np.isnan(counts) if missing is None else missing
        if self.has_decimals:
            return pa.array(in_units(counts, self.steps[items]), mask=missing)
        return pa.array(np.ascontiguousarray(counts), mask=missing).cast(pa.int64())

    def starts(self) -> np.ndarray:
        """By item, the periods from today to its first. Today is the earliest first period."""
        plan, first = self.horizon.plan, np.full(len(self), np.nan)
        positions = (plan.line.without_closed_days() if plan.working_days else plan.line).positions
        for group in self.groups:
            first[group.items] = positions[group.periods[:, 0]]
        later = np.nan_to_num(first - np.fmin.reduce(first)) / plan.step
        return np.where(later > 0.9, later.round(), 0).astype(np.int64)

    def other_prices(self, group: Group) -> np.ndarray | None:
        """What a step of each item is worth on an order, if its problem has no `unit_cost`."""
        if self.purchasing is None or np.any(group.problem.unit_cost):
            return None
        return np.nan_to_num(self.purchasing.prices[group.items]) * self.steps[group.items]

    def require_items(self) -> None:
        """Raise if there is nothing at all to solve, unless other partitions may have."""
        if not self.groups and not self.findings.partial:
            causes = [
                f"item {self.keys.ids[item]!r}: {cause}"
                for item, cause in sorted(self.findings.failures.items())[:3]
            ]
            opening = f"none of the {len(self):,} items can be solved.\n" * (len(self) > 1)
            raise InputError(opening + "\n".join(causes))

    def screened(self, require: Callable[[Group], object]) -> "Catalogue":
        """The catalogue without the items that have failed since, or that `require` refuses."""
        groups = []
        for group in self.groups:
            while (kept := self.findings.sound(len(self))[group.items]).any():
                if not kept.all():
                    problem = Batch.of(group.problem)[np.flatnonzero(kept)].problem()
                    group = Group(group.items[kept], group.periods[kept], problem)
                try:
                    require(group)
                except InputError as error:
                    self._fail(group, error)
                else:
                    groups.append(group)
                    break
        screened = replace(self, groups=groups)
        screened.require_items()
        return screened

    def _fail(self, group: Group, error: InputError) -> None:
        if not error.faults:
            raise error
        for argument, reason, at, period in error.faults:
            if at is None:
                raise error
            label = None if period is None else self.horizon.plan.texts[group.periods[at, period]]
            when = "" if label is None else f" in period {label}"
            self.findings.failures[int(group.items[at])] = f"{argument} {reason}{when}."


def build_catalogue(
    forecast: Table,
    items: Table | None = None,
    defaults: Mapping[str, Any] | None = None,
    reading: Reading | None = None,
    *,
    open_orders: Table | None = None,
    closed: Table | None = None,
    partial: bool = False,
    settings: PresentSettings | None = None,
    sales: np.ndarray | None = None,
    suppliers: Table | None = None,
    budget: Any = None,
    valued: bool = False,
) -> Catalogue:
    """A term comes from the forecast's cell, else the item's, its supplier's or the `defaults`.

    A `partial` forecast is one partition of a larger one, which the other tables cover whole.
    `settings` may give terms that the items table lacks. In a backtest the forecast is a stand-in,
    and `sales`, by item and period, show how finely to count. If orders are to be `valued`, the
    items' prices and suppliers are read even without `suppliers` or a `budget`.
    """
    reading, findings = reading or Reading(), Findings(partial=partial)
    if sales is None:
        beside = {"items": items, "open_orders": open_orders, "closed": closed}
        beside["suppliers"] = suppliers
        policies = settings.table if settings else None
        require_named({"forecast": forecast, **beside, "policies": policies}, reading)
    read = read_forecast(forecast, reading, findings)
    spare, defaults = forecast_sheet(read, reading), dict(defaults or {})
    if by_paths := sales is None and str(defaults.get("level_error")) == PATHS:
        del defaults["level_error"]
    read, parts = _transformed(read, by_paths, reading, findings)
    keys, horizon = read.keys, read.horizon
    flags = checked_flags(defaults, horizon.length)
    sheets = _sheets(read, spare, items, settings, reading, findings)
    valued = valued or suppliers is not None or budget is not None
    naming = _may_name_suppliers(read, sheets.items) if valued else []
    supplied, inherited = None, {}
    if suppliers is None:
        columns = [each for source in naming for each in namings(source, reading)[:1]]
    else:
        supplied = read_suppliers(suppliers, naming, horizon, reading, findings)
        supplied, sheets = _with_minimums(supplied, sheets, horizon, reading, findings)
        columns, inherited = supplied.namings, supplied.inherited_by(read.terms, flags)
    own = item_terms(
        sheets.given, read.terms, inherited, flags, horizon, reading.decimal, valued, findings
    )
    _note_columns(read, sheets, own, columns, findings.notes)
    buying = None
    if valued:
        buying = purchasing(supplied, columns, todays_prices(read, own, flags), budget, findings)

    due = shut = None
    if open_orders is not None:
        packs = _packs(own, flags)
        due = units_due(open_orders, keys, horizon, own.unit, packs, reading, findings)
    if closed is not None:
        shut = closed_cells(closed, keys, horizon, supplied, reading, findings)
    undated, dated = _undated(own, due, findings), due.dated if due else None
    stopped = own.stopped | (supplied.stopped if supplied else False)
    sources = Sources(
        read, own.terms, flags, findings, own.owes, undated, stopped, dated, shut, sales is None
    )
    sources.check()
    if parts is None:
        parts = demands(read, reading.distribution, findings)
    problems, steps, of_steps = posed(parts, sources, sales)
    has_error = sources.has_own("level_error") | ("level_error" in flags)
    if reading.distribution is None and not has_error.any():
        note_narrow_poisson([part for part, _ in problems], findings.notes)
    groups = [Group(part.items, read.schedule.periods[part.cells], each) for part, each in problems]
    findings.note_repairs()
    caveats = [*own.caveats, *(supplied.caveats if supplied else []), *of_steps]
    catalogue = Catalogue(
        keys, read.ids, read.labels, groups, findings, horizon, steps, caveats, has_error, buying
    )
    if valued and sales is None:
        _note_late_starts(catalogue)
    return catalogue


def _transformed(
    forecast: ForecastTable, by_paths: bool, reading: Reading, findings: Findings
) -> tuple[ForecastTable, list[Part] | None]:
    """The forecast with its paths' level error and in the planning period, as far as asked for.

    Either step makes the demand too. Otherwise that is None, and can wait until items have failed.
    """
    parts = None
    if by_paths:
        forecast, parts = from_paths(forecast, reading, findings)
    if _needs_other_periods(forecast, reading.every):
        parts = demands(forecast, reading.distribution, findings) if parts is None else parts
        forecast, parts = replanned(forecast, parts, reading, findings)
    return forecast, parts


def _needs_other_periods(forecast: ForecastTable, every: str | None) -> bool:
    if every is None:
        return False
    days = own_days(forecast.schedule, parsed(forecast.horizon.header).time_unit)
    return days not in (None, DAYS[every])


class _Sheets(NamedTuple):
    """All that describes the items, with the surest first."""

    items: Sheet | None
    forecast: Sheet
    settings: Sheet | None

    @property
    def given(self) -> list[Sheet]:
        return [sheet for sheet in self if sheet is not None]


def _sheets(
    forecast: ForecastTable,
    spare: Sheet,
    items: Table | None,
    settings: PresentSettings | None,
    reading: Reading,
    findings: Findings,
) -> _Sheets:
    main = None if items is None else items_sheet(items, forecast.keys, reading, findings)
    extra = None
    if (
        settings is not None
        and settings.own
        and (items is None or items.name != settings.table.name)
    ):
        extra = settings_sheet(settings.table, forecast.keys, reading, settings.own)
    named = named_in(forecast.table, "forecast", reading)
    refuse_misspelt(forecast.table, sorted({*forecast.unused} - {*named}), forecast.terms)
    return _Sheets(main, spare, extra)


def _may_name_suppliers(forecast: ForecastTable, items: Sheet | None) -> list[Describing]:
    plan = forecast.schedule
    found = [Describing(forecast.table, "forecast", plan.items, plan.rows)]
    if items is not None:
        found.append(Describing(items.table, "items", items.found.items, items.found.rows))
    return found


def _with_minimums(
    suppliers: SupplierTable,
    sheets: _Sheets,
    horizon: Horizon,
    reading: Reading,
    findings: Findings,
) -> tuple[SupplierTable, _Sheets]:
    """Move a sheet's column of minimum order values, if there surely is one, to the suppliers."""
    source = surest(sheets.given, "min_order_value")
    if source is None or source.first.trust > Trust.SURE:
        return suppliers, sheets
    sheet, column = source.sheet, source.first
    limit = Limit(sheet, column, horizon, len(suppliers.of_item), reading.decimal)
    rest: list[Any] = [sheet.having_read(column) if each is sheet else each for each in sheets]
    return with_items_minimums(suppliers, limit, findings), _Sheets(*rest)


def _note_columns(
    forecast: ForecastTable,
    sheets: _Sheets,
    own: ItemTerms,
    suppliers: list[Naming],
    notes: list[str],
) -> None:
    """Say which columns were and were not used. Raises if none of the items table's was."""
    naming = {each.source.role: each.column for each in suppliers}
    if (main := sheets.items) is not None:
        table = main.table
        if not (main.understood.columns or own.terms or own.caveats or "items" in naming):
            raise InputError(
                f"{table.name} has none of the columns {', '.join(FLAGS)}. Name one with --column, "
                f"as in --column 'initial_stock=HEADER'. It has {quoted(table.headers)}."
            )
        count = counted(len(np.unique(main.found.items)), "item")
        notes.append(f"Read {table.name}: {count} with {own.describe(main) or 'no terms'}.")
        note_unused(table, [*own.used(main), naming.get("items", -1)], notes)
    for sheet in filter(None, (sheets.forecast, sheets.settings)):
        if described := own.describe(sheet):
            notes.append(f"Also read from {sheet.table.name}: {described}.")
    read = {sheets.forecast.table.headers[at] for at in own.used(sheets.forecast)}
    unused = {k for k in forecast.unused if forecast.table.headers[k] not in read}
    unused -= {naming.get("forecast")}
    note_unused(forecast.table, set(range(len(forecast.table.headers))) - unused, notes)


def _packs(own: ItemTerms, flags: Mapping[str, float]) -> np.ndarray:
    """Each item's pack size, or NaN, for open orders that are counted in packs."""
    packs = np.full(len(own.owes), flags.get("pack_size", np.nan))
    if cells := own.terms.get("pack_size"):
        return np.where(np.isnan(cells.values), packs, cells.values)
    return packs


def _note_late_starts(catalogue: Catalogue) -> None:
    if later := [catalogue.keys.ids[item] for item in np.flatnonzero(catalogue.starts())]:
        catalogue.findings.notes.append(
            f"No part of today's orders, since the forecast starts later for "
            f"{counted(len(later), 'item')}: {quoted(later, 3)}."
        )


def _undated(own: ItemTerms, due: UnitsDue | None, findings: Findings) -> np.ndarray:
    """The units on order with no due date. A table of orders replaces a column of their totals."""
    column, everyone = own.on_order, np.arange(len(own.owes))
    if column is None:
        return np.zeros(len(everyone)) if due is None else due.undated
    if due is None:
        findings.mark(everyone, column < 0, "Its quantity on order is negative, and taken as 0.")
        return np.maximum(column, 0)
    findings.mark(
        everyone,
        ~np.isclose(column, due.total),
        lambda item: (
            f"Its open orders come to {figure(due.total[item])}, and are used in place of the "
            f"{figure(column[item])} that a column says are on order."
        ),
    )
    return due.undated
