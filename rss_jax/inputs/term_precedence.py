"""Where each term of an item comes from: the forecast's cell, the items table's, or a flag."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rss_jax.common.errors import Fault, InputError
from rss_jax.common.wording import counted, figure, flag
from rss_jax.inputs.columns.term_columns import Cells
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.flags import ShareOfCost, require_rules
from rss_jax.inputs.forecast.cells import ForecastTable
from rss_jax.inputs.forecast.distributions import Part
from rss_jax.inputs.periods.lengths import DAYS
from rss_jax.inputs.terms import COLUMNS, DURATIONS, RIVALS, ROUNDING, shown_default
from rss_jax.model.problem import PACK_ROUNDINGS

_CALENDAR = ("review_interval", "can_review", "must_review")


@dataclass(frozen=True, eq=False)
class Sources:
    """All that gives terms. Quantities are in the user's unit, and times in periods.

    `owes` and `undated` are by item: units to take off its stock, and units on order with no due
    date. An item that is `stopped` has no reviews. `due` and `closed` are from their own tables,
    and have a value for each forecast cell. `plans_ahead` is false in a backtest, whose plans look
    beyond these periods.
    """

    forecast: ForecastTable
    by_item: dict[str, Cells]
    defaults: dict[str, float]
    findings: Findings
    owes: np.ndarray
    undated: np.ndarray
    stopped: np.ndarray
    due: np.ndarray | None = None
    closed: np.ndarray | None = None
    plans_ahead: bool = True

    @cached_property
    def _given(self) -> set[str]:
        return {*self.forecast.terms, *self.by_item, *self.defaults}

    @property
    def _by_share(self) -> bool:
        return isinstance(self.defaults.get("shortage_cost"), ShareOfCost)

    def check(self) -> None:
        """Refuse what no item could be solved with, and fail the items that lack a term."""
        self._require_terms()
        notes, plan = self.findings.notes, self.forecast.schedule
        for name, term in COLUMNS.items():
            rival = RIVALS.get(name)
            if not {name, rival} & {*self.forecast.terms, *self.by_item}:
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
            if rival:
                replaced = self.has_own(rival) | (rival in self.defaults) & ~self.has_own(name)
                empty &= ~replaced[plan.items]
            lacking = np.unique(plan.items[empty])
            sound = self.findings.sound(len(plan.starts))[lacking].sum()
            if name in self.defaults:
                if not len(lacking):
                    what = f"{name} or {rival}" if rival in self._given else name
                    notes.append(f"{flag(name)} is not used: the tables give every item's {what}.")
            elif term.required:
                self.findings.fail(plan.items, empty, partial(self._lack, name))
            elif sound and term.default is not None and name != "pack_size":
                notes.append(
                    f"No {name} for {counted(sound, 'item')}: taken as {shown_default(name)}."
                )

    def _require_terms(self) -> None:
        missing = [
            name
            for name, term in COLUMNS.items()
            if term.required and not {name, term.alternative} & self._given
        ]
        if missing:
            pairs = [(name, RIVALS[name]) for name in missing if name in RIVALS]
            instead = [f" {flag(other)} can stand in for {flag(name)}." for name, other in pairs]
            raise InputError(
                f"no value for {', '.join(missing)}. Give each as a column of the items table "
                f"(--items), or for all items with {', '.join(map(flag, missing))}."
                + "".join(instead)
            )
        if ROUNDING in self.defaults and "pack_size" not in self._given:
            raise InputError(f"{flag(ROUNDING)} does not apply: no item has a pack_size")
        if "service_debt" in self._given and "fill_rate" not in self._given:
            raise InputError("service_debt does not apply: no item has a fill_rate")
        if self._by_share and "unit_cost" not in self._given:
            raise InputError(
                "a --shortage-cost in percent is a share of unit_cost, which is not given. Give "
                "--column 'unit_cost=HEADER' or --unit-cost."
            )
        if "holding_rate" in self._given and not {"unit_cost", "holding_cost"} & self._given:
            raise InputError(
                "a holding_rate is a share of unit_cost, which is not given. Give --column "
                "'unit_cost=HEADER' or --unit-cost."
            )
        in_forecast = self.forecast.terms.get("open_orders")
        if in_forecast and self.due is not None:
            raise InputError(
                f"{in_forecast.table.name} has an open_orders column, so with --open-orders an "
                "order might be counted twice. Give one or the other."
            )

    def has_own(self, name: str) -> np.ndarray:
        """For each item, whether a cell of either table gives it this term."""
        plan = self.forecast.schedule
        own = np.zeros(len(plan.starts), bool)
        if cells := self.forecast.terms.get(name):
            own[plan.items[~np.isnan(cells.values)]] = True
        if cells := self.by_item.get(name):
            own |= ~np.isnan(cells.values)
        return own

    def _lack(self, name: str, cell: int) -> str:
        plan, rival = self.forecast.schedule, RIVALS.get(name)
        item, cells = int(plan.items[cell]), self.by_item.get(name) or self.by_item.get(rival or "")
        what = f"{name} or {rival}" if rival in self._given - self.defaults.keys() else name
        if cells and cells.rows[item] >= 0:
            cause = f"{cells.table.place(cells.rows[item])} has no {what}."
        elif cells:
            cause = f"Not in {cells.table.name}, so it has no {what}."
        else:
            cause = f"{self.forecast.table.place(plan.rows[cell])} has no {what}."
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

    def _values(self, name: str, part: Part) -> np.ndarray:
        """One value an item, or one an item and period. NaN is not set."""
        fallback = self.defaults.get(name, COLUMNS[name].default)
        if isinstance(fallback, ShareOfCost):
            fallback = None
        if name == "pack_size":  # With none, an item that has decimals is ordered in decimals.
            fallback = self.defaults.get(name)
        values = np.full(len(part.items), np.nan if fallback is None else fallback, float)
        if name in RIVALS:
            values[self.has_own(RIVALS[name])[part.items]] = np.nan
        if name in self.by_item:
            own = self.by_item[name].values[part.items]
            values = np.where(np.isnan(own), values, own)
        if name in self.forecast.terms:
            own = self.forecast.terms[name].values[part.cells]
            if COLUMNS[name].by_period:
                values = values[:, None]
            else:
                own = np.fmax.reduce(own, axis=1)
            values = np.where(np.isnan(own), values, own)
        return values

    def arguments(self, part: Part) -> dict[str, Any]:
        """Those of `Problem` for these items, but with decimals, and a pack of NaN for none.

        Raises with the faults of the items whose terms contradict each other.
        """
        values = {name: self._values(name, part) for name in COLUMNS}
        for name in DURATIONS:
            if COLUMNS[name].whole:
                values[name] = self._whole_periods(name, values[name], part)
        self._mark_odd(part, values)
        values["initial_stock"] = (values["initial_stock"] - self.owes[part.items]).round(9)
        if self._by_share:
            values["shortage_cost"] = self._shortage_cost(part, values["unit_cost"])
        rate = values.pop("holding_rate")
        if not np.isnan(rate).all():
            values["holding_cost"] = self._holding_cost(part, rate, values)
        calendar = [values.pop(name) for name in _CALENDAR]
        if self.due is not None:
            values["open_orders"] = self.due[part.cells]
        if self.undated[part.items].any():
            values["open_orders"] = self._with_undated(part, values)
        if values["open_orders"].ndim == 1:
            del values["open_orders"]
        arguments = {name: each for name, each in values.items() if not np.isnan(each).all()}
        arguments["pack_size"] = values["pack_size"]
        arguments[ROUNDING] = np.array(PACK_ROUNDINGS)[values[ROUNDING].astype(int)]
        if self.closed is not None or self.stopped.any() or self._given.intersection(_CALENDAR):
            arguments |= self._calendar(part, *calendar)
        return arguments

    def _whole_periods(self, name: str, periods: np.ndarray, part: Part) -> np.ndarray:
        """A part of a period is rounded up, so that no order is counted on before it can come."""
        days = self.forecast.horizon.length.days

        def text(at: int) -> str:
            exact = counted(round(periods[at], 2), "period")
            if days is not None:
                exact = f"{counted(round(periods[at] * days, 1), 'day')}, or {exact},"
            rounded = counted(np.ceil(periods[at]), "period")
            return f"Its {name.replace('_', ' ')} of {exact} is rounded up to {rounded}."

        broken = (periods > 0) & (periods % 1 > 0)
        self.findings.mark(part.items, broken, text)
        return np.where(broken, np.ceil(periods), periods)

    def _mark_odd(self, part: Part, values: dict[str, np.ndarray]) -> None:
        lead_time, discount, error = (values[x] for x in ("lead_time", "discount", "level_error"))
        self.findings.mark(
            part.items,
            (lead_time >= part.cells.shape[1]) & self.plans_ahead,
            lambda at: (
                f"No order can arrive within the forecast: its lead time is "
                f"{counted(lead_time[at], 'period')}. If that is days, write "
                f"'{figure(lead_time[at])} days' or give --column 'lead_time_days=HEADER'. If not, "
                "forecast further."
            ),
        )
        # "A discount of 5%" is far likelier to mean a weight of 0.95 than of 0.05.
        self.findings.mark(
            part.items, discount < 0.5, "Its discount is a weight: for 5%, write 0.95."
        )
        self.findings.mark(
            part.items,
            error >= 2,
            lambda at: (
                f"Its level_error of {figure(error[at])} is read as {error[at]:,.0%}. For "
                f"{figure(error[at])}%, write {figure(error[at] / 100)}."
            ),
        )

    def _holding_cost(self, part: Part, rate: np.ndarray, values: dict[str, Any]) -> np.ndarray:
        """An item's own holding cost, or else a period's part of `rate` times its unit cost."""
        own, price = (values[name].reshape(len(rate), -1) for name in ("holding_cost", "unit_cost"))
        rated = np.isnan(own).any(axis=1) & ~np.isnan(rate)
        length = self.forecast.horizon.length
        if length.days is None and not rated.any():
            return values["holding_cost"]
        require_rules("holding_rate", "holding_rate", np.nan_to_num(rate), 1)
        self._require_prices("holding_rate", "needs", part, rated, price)
        implied = price * rate[:, None] * length.require_days("holding_rate") / DAYS["year"]
        self.findings.mark(
            part.items,
            (abs(own - implied) > 0.05 * own).any(axis=1) & (price > 0).any(axis=1),
            "Its holding_cost is used, and its holding_rate, which disagrees, is not.",
        )
        cost = np.where(np.isnan(own), implied, own)
        return cost[:, 0] if cost.shape[1] == 1 else cost

    def _shortage_cost(self, part: Part, unit_cost: np.ndarray) -> np.ndarray:
        """The flag's share of the unit cost, unless an item has its own cost or fill rate."""
        own, price = self._values("shortage_cost", part), unit_cost.reshape(len(part.items), -1)
        own = own.reshape(len(price), -1)
        wanted = np.isnan(own) & ~self.has_own("fill_rate")[part.items, None]
        self._require_prices("shortage_cost", "in percent needs", part, wanted.any(axis=1), price)
        cost = np.where(wanted, price * self.defaults["shortage_cost"], own)
        return cost[:, 0] if cost.shape[1] == 1 else cost

    def _require_prices(
        self, name: str, needs: str, part: Part, needed: np.ndarray, price: np.ndarray
    ) -> None:
        cause, cells = f"{needs} a unit_cost above 0", self.by_item.get("unit_cost")
        causes = np.full(len(needed), cause, object)
        if cells:
            causes[cells.rows[part.items] < 0] += f", but the item is not in {cells.table.name}"
        if len(free := np.flatnonzero(needed & (price <= 0).all(axis=1))):
            raise InputError(cause, [Fault(name, causes[at], at) for at in free.tolist()])

    def _with_undated(self, part: Part, values: dict[str, Any]) -> np.ndarray:
        """An order that was placed before today arrives no later than one that is placed today."""
        units, last = self.undated[part.items], part.cells.shape[1] - 1
        arrival = np.clip(values["lead_time"], 0, last).astype(int)
        due = np.zeros(part.cells.shape) + values["open_orders"].reshape(len(units), -1)
        due[np.arange(len(units)), arrival] += units
        label = self.forecast.schedule.label
        self.findings.mark(
            part.items,
            units > 0,
            lambda at: (
                f"{counted(units[at], 'unit')} on order with no due date: taken to arrive after "
                f"the lead time, in period {label(part.cells[at, arrival[at]])}."
            ),
        )
        return due

    def _calendar(
        self, part: Part, interval: np.ndarray, can: np.ndarray, must: np.ndarray
    ) -> dict[str, np.ndarray]:
        """When each item can and must review. Each source can only narrow the choice."""
        fixed, interval = ~np.isnan(interval)[:, None], np.nan_to_num(interval, nan=1)
        for name, values in zip(_CALENDAR, (interval, can, must), strict=True):
            require_rules(name, name, values, 1)
        shape = part.cells.shape
        can, must = (np.broadcast_to(x.reshape(shape[0], -1) == 1, shape) for x in (can, must))
        can, must = (flags & ~self.stopped[part.items, None] for flags in (can, must))
        fixed &= can.any(axis=1, keepdims=True)  # An item that is never ordered has no interval.
        closed = np.zeros(shape, bool) if self.closed is None else self.closed[part.cells]
        on = np.arange(shape[1]) % interval[:, None] == 0
        for name, clash, cause in (
            ("must_review", must & closed, "asks for a review, but the item is closed"),
            ("must_review", must & ~can, "asks for a review, but can_review forbids it"),
            ("must_review", must & ~on, "asks for a review, but review_interval has none"),
            ("review_interval", fixed & on & closed, "asks for a review, but the item is closed"),
            ("review_interval", fixed & on & ~can, "asks for a review, but can_review forbids it"),
        ):
            items = np.flatnonzero(clash.any(axis=1)).tolist()
            if faults := [Fault(name, cause, at, int(clash[at].argmax())) for at in items]:
                raise InputError(f"{name} {cause}", faults)
        return {"can_review": can & on & ~closed, "must_review": must | (fixed & on)}

    def explain(self, fault: Fault, part: Part, at: int) -> str:
        """The fault of the item at this position in the part, with the row that it comes from."""
        cell, place = part.cells[at, fault.period or 0], ""
        for cells, index in (
            (self.by_item.get(fault.argument), part.items[at]),
            (self.forecast.terms.get(fault.argument), cell),
        ):
            if cells and not np.isnan(cells.values[index]):
                place = f"{cells.table.place(cells.rows[index])}: "
        period = "" if fault.period is None else f" in period {self.forecast.schedule.label(cell)}"
        return f"{place}{fault.argument} {fault.reason}{period}."
