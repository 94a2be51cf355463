"""The policy that a user has now: a saved policy table, or an ERP's min/max settings."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted, figure, quoted
from rss_jax.files.table import Labels, Table
from rss_jax.inputs.catalogue import Catalogue, Group, PresentSettings
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust
from rss_jax.inputs.columns.term_columns import amounts, term_columns
from rss_jax.inputs.columns.understood import Column, Understood, named_in, understand
from rss_jax.inputs.entries import Entries, checked_numbers, entries, periods_in, required
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.items.by_item import ByItem, surest
from rss_jax.inputs.items.sheets import Sheet
from rss_jax.inputs.options import Reading
from rss_jax.inputs.terms import REORDER_WHEN
from rss_jax.model.batch import Batch
from rss_jax.model.policy import Policy
from rss_jax.model.problem import Problem

_RULE_TERMS = ("review_interval", "pack_size")
"""Terms that a table of settings may have, and that then bind the present rule."""

_RANGES: dict[str, dict[str, Any]] = {
    "review": {"low": 0, "high": 1, "whole": True},
    "quantity": {"low": 0},
}


class Present(NamedTuple):
    """The present `policy` of any group, and by item the `packs` in which it orders, or NaN."""

    policy: Callable[[Group], Policy]
    packs: np.ndarray

    def problem(self, group: Group) -> Problem:
        """The group's problem, with the lot sizes of the present rule."""
        own = self.packs[group.items]
        if np.isnan(own).all():
            return group.problem
        batch = Batch.of(group.problem)
        return replace(batch, pack_size=np.where(np.isnan(own), batch.pack_size, own)).problem()


class _Rows(NamedTuple):
    """The table's levels for each entry, as s and S in steps. `review` is its flag, if any."""

    table: Table
    found: Entries
    low: np.ndarray
    high: np.ndarray
    review: np.ndarray | None = None

    def place(self, at: int) -> str:
        return self.table.place(self.found.rows[at])


def as_settings(table: Table, reading: Reading) -> PresentSettings:
    """The table as a source of terms, such as the stock. A policy by period gives none."""
    levels, terms = _understood(table, reading)
    if table.find(["review", "period"]) is not None:
        return PresentSettings(table, [])
    return PresentSettings(
        table, [each.at for each in (*levels.values(), *terms.read("review_interval"))]
    )


def _understood(table: Table, reading: Reading) -> tuple[dict[str, Column], Understood]:
    """The columns of the "low" and "high" levels and a fixed "quantity", and all the others."""
    named = named_in(table, "policies", reading)
    found = understand(table, header_synonyms.POLICY_RULES, named)
    lows = [each for name in ("reorder_point", "min") if (each := found.best(name))]
    levels = {
        "low": min(lows, key=lambda each: each.trust, default=None),
        "high": found.best("max"),
        "quantity": found.best("reorder_quantity"),
    }
    for missing, what, term in (
        (not lows, "reorder levels or minimums", "min"),
        (not (levels["high"] or levels["quantity"]), "maximums or reorder quantities", "max"),
    ):
        if missing:
            raise InputError(
                f"{table.name} has no column of {what}. Name it {term!r}, or give --column "
                f"'{term}=HEADER'. Its columns are {quoted(table.headers)}."
            )
    chosen = {name: column for name, column in levels.items() if column}
    own = [each.at for each in chosen.values()]
    others = {at: each for at, each in named.items() if at not in own}
    return chosen, understand(table, header_synonyms.ITEM_RULES, others, own, term_columns(table))


def read_policies(
    table: Table, catalogue: Catalogue, reorder_when: str | None, reading: Reading
) -> Present:
    """The policy of any group's sound items. An item that the table leaves in doubt fails."""
    findings, (columns, terms) = catalogue.findings, _understood(table, reading)
    when = _reorder_when(table, columns["low"], reorder_when)
    review = table.find(["review"])
    period = _period_column(table, catalogue, review is not None)
    labels, used = (None, []) if period is None else periods_in(table, period)
    used += [each.at for each in columns.values()] + ([] if review is None else [review])
    used += [each.at for each in terms.columns if each.meaning not in header_synonyms.TEXT_MEANINGS]
    found = entries(table, used, catalogue.keys, findings, named_in(table, "policies", reading))
    if not found.columns and len(catalogue) > 1:
        required(table, ["item"], "the forecast's ids", "item")
    everyone = np.arange(len(catalogue))
    findings.fail(everyone, ~np.isin(everyone, found.items), lambda _: f"Not in {table.name}.")

    if review is not None:
        columns = columns | {"review": Column(review, "review", "must_review", Trust.EXACT)}
    read = amounts(table, list(columns.values()), reading.decimal).numbers
    values = {
        name: checked_numbers(table, at, read[at], found, findings, **_RANGES.get(name, {}))
        for name, (at, *_) in columns.items()
    }
    _mark_packs(columns, values, found, findings)
    levels = _Levels(table, found, columns, catalogue)
    rows, fixed = levels.in_steps(values, when, steady=labels is None)
    if labels is None:
        own = _rule_terms(Sheet(table, found, terms, used), catalogue, reading)
        policy = _steady(rows, own["review_interval"], catalogue)
        present = Present(policy, levels.packs(own["pack_size"], fixed))
        stated = not np.isnan(own["review_interval"]).all()
        reviews = "by its review_interval" if stated else "in every period that allows one"
    else:
        policy = _by_period(rows._replace(review=values.get("review")), labels, catalogue)
        present = Present(policy, np.full(len(catalogue), np.nan))
        reviews = "in each period that has levels" if review is None else "as its column says"
    high = columns.get("high")
    amount = f"up to {high.header!r}" if high else repr(columns["quantity"].header)
    findings.notes.append(
        f"Read {table.name}: {counted(len(np.unique(found.items)), 'item')}, ordering {amount} "
        f"when {when.replace('-', ' ')} {columns['low'].header!r}, with a review {reviews}."
    )
    if len(np.unique(found.rows)) < len(found.rows):
        findings.notes.append(
            f"{table.name} has only part of the forecast's key, so a row serves several items."
        )
    return present


def _mark_packs(
    columns: dict[str, Column], values: dict[str, np.ndarray], found: Entries, findings: Findings
) -> None:
    """A level under a header such as "Min (cases)" is not converted."""
    for name, column in columns.items():
        if "pack" in column.words.ideas and not column.stated:
            findings.mark(
                found.items,
                values[name] > 0,
                f"{column.header!r} counts packs, but is read in the forecast's unit. Convert it, "
                f"or confirm with --column '{column.meaning}={column.header}'.",
            )


class _Levels(NamedTuple):
    """Turns the figures in the `columns` of each entry into levels that count steps."""

    table: Table
    found: Entries
    columns: dict[str, Column]
    catalogue: Catalogue

    def in_steps(
        self, values: dict[str, np.ndarray], when: str, steady: bool
    ) -> tuple[_Rows, np.ndarray]:
        """The rows, and the fixed quantity of each that has one in place of a maximum, or NaN."""
        findings, items = self.catalogue.findings, self.found.items
        none, steps = np.full(len(items), np.nan), self.catalogue.steps[items]
        least, most = values["low"], values.get("high", none)
        quantity = values.get("quantity", none) if steady else none
        is_fixed = (quantity > 0) & ~(most > 0)
        low, high = (repr(each.header) for each in list(self.columns.values())[:2])

        def row(text: str) -> Callable[[int], str]:
            return lambda at: f"{self.table.place(self.found.rows[at])} has {text}."

        unused = np.isnan(most) & (quantity == 0) & (least == 0)  # An ERP's way to say "no rule".
        least = np.where(unused, np.nan, least)
        lone = np.isnan(least) != (np.isnan(most) & ~is_fixed)
        findings.fail(items, lone, row(f"only one of {low} and {high}"))
        above = (least > most) & ~is_fixed
        if steady:  # As Odoo does.
            findings.mark(items, above, row(f"{low} above {high}, so it orders up to the larger"))
        else:
            findings.fail(items, above, row(f"{low} above {high}"))
        both = (quantity > 0) & ~is_fixed
        findings.mark(
            items, both, row(f"a reorder quantity too, but is taken to order up to {high}")
        )

        least, most = (least / steps).round(6), (np.fmax(least, most) / steps).round(6)
        findings.mark(items, ~is_fixed & (most % 1 > 0), row(f"a fraction in {high}, rounded up"))
        reorder_level = np.ceil(least) - 1 if REORDER_WHEN[when] else np.floor(least)
        order_up_to = np.where(is_fixed, reorder_level + 1, np.ceil(most))
        rows = _Rows(self.table, self.found, reorder_level, order_up_to)
        return rows, np.where(is_fixed, quantity, np.nan)

    def packs(self, multiples: np.ndarray, fixed: np.ndarray) -> np.ndarray:
        """By item, in steps: its fixed quantity, or else its `multiples`, or else NaN.

        A rule of a fixed quantity orders as many of it as lift the position above its level.
        """
        catalogue, sizes = self.catalogue, multiples.copy()
        sizes[self.found.items] = np.where(fixed > 0, fixed, sizes[self.found.items])
        exact = (sizes / catalogue.steps).round(6)
        catalogue.findings.mark(
            np.arange(len(sizes)),
            exact % 1 > 0,
            lambda item: f"The present rule's lot of {figure(sizes[item])} is rounded up.",
        )
        return np.ceil(exact)


def _rule_terms(sheet: Sheet, catalogue: Catalogue, reading: Reading) -> dict[str, np.ndarray]:
    """By item, each of `_RULE_TERMS` as the table of settings gives it, or NaN."""
    sources = {name: source for name in _RULE_TERMS if (source := surest([sheet], name))}
    count, findings = len(catalogue), catalogue.findings
    read = ByItem(sources, catalogue.horizon, reading.decimal, findings)
    terms = {name: np.full(count, np.nan) for name in _RULE_TERMS}
    for name, source in sources.items():
        terms[name] = read.cells(name).values
        cause = f"Its {source.first.header!r} in {sheet.table.name} must not be negative."
        findings.failures |= dict.fromkeys(np.flatnonzero(terms[name] < 0).tolist(), cause)
    interval = terms["review_interval"]
    read.mark(
        interval % 1 > 0, "The present rule's review interval is rounded up to whole periods."
    )
    return terms | {"review_interval": np.ceil(interval)}


def _reorder_when(table: Table, low: Column, given: str | None) -> str:
    if given is not None and low.header == "reorder_level":
        raise InputError(
            f"--reorder-when does not apply: {table.name} has a reorder_level, which always "
            "means at or below"
        )
    return given or ("below" if low.meaning == "min" else "at-or-below")


def _period_column(table: Table, catalogue: Catalogue, has_review: bool) -> int | None:
    names = ("period", *filter(None, [catalogue.horizon.header]), *header_synonyms.PERIOD)
    if has_review:
        return required(table, names, "periods for its reviews", "period")
    # Any other date among an ERP's settings is more likely to say when they were last changed.
    return table.find(["period"])


def _steady(rows: _Rows, interval: np.ndarray, catalogue: Catalogue) -> Callable[[Group], Policy]:
    items, findings = rows.found.items, catalogue.findings
    findings.fail(
        items[1:],
        items[1:] == items[:-1],
        lambda at: (
            f"Two rows for this item: {rows.place(at)} and {rows.place(at + 1)}. Levels by "
            "period need a column 'period'."
        ),
    )
    low, high = np.full((2, len(catalogue)), np.nan)
    low[items], high[items] = rows.low, rows.high
    blank = np.flatnonzero(np.isnan(low) & findings.sound(len(catalogue))).tolist()
    for item in blank:
        findings.remark(item, f"No levels in {rows.table.name}: it is never reordered.")
    if blank:
        findings.notes.append(
            f"No levels for {counted(len(blank), 'item')} in {rows.table.name}: never reordered."
        )

    def policy(group: Group) -> Policy:
        own = group.items[:, None]
        on = np.arange(group.problem.periods) % np.nan_to_num(interval[own], nan=1) == 0
        batch, never = Batch.of(group.problem), np.isnan(low[own])
        # An item without levels still has the reviews that its calendar requires.
        review = np.where(never, batch.must_review, on & batch.can_review)
        return Policy(review, np.where(never, -(2**60), low[own]), np.nan_to_num(high[own]))

    return policy


def _by_period(rows: _Rows, labels: Labels, catalogue: Catalogue) -> Callable[[Group], Policy]:
    (table, found, *_), findings, horizon = rows, catalogue.findings, catalogue.horizon
    plan, has_levels = horizon.plan, ~np.isnan(rows.low)
    review = has_levels
    if rows.review is not None:
        review = rows.review == 1
        findings.fail(
            found.items,
            review & ~has_levels,
            lambda at: f"{rows.place(at)} has a review, but no levels.",
        )
        findings.fail(
            found.items,
            np.isnan(rows.review) & has_levels,
            lambda at: f"{rows.place(at)} has levels, but does not say whether it has a review.",
        )
    places = horizon.locate(table, labels, found.items, found.rows, findings, own_periods=True)
    inside = (places.period >= 0) & (places.period < plan.horizons[found.items])
    findings.fail(
        found.items,
        inside & ~places.exact,
        lambda at: (
            f"{rows.place(at)}: {labels.texts[labels.codes[found.rows[at]]]!r} lies between the "
            "forecast's periods."
        ),
    )
    sound = findings.sound(len(catalogue))[found.items]
    if (outside := np.unique(found.rows[sound & ~inside])).size:
        findings.notes.append(
            f"Left out {counted(len(outside), 'row')} outside the forecast's periods, such as "
            f"{table.place(outside[0])}."
        )
    kept = np.flatnonzero(sound & inside)
    cells = horizon.cells(found.items[kept], places.period[kept])
    entry = np.full(len(plan.rows), -1)
    entry[cells] = kept
    findings.fail(
        found.items[kept],
        entry[cells] != kept,
        lambda k: (
            f"Two rows for one item and period: {rows.place(kept[k])} and "
            f"{rows.place(entry[cells[k]])}."
        ),
    )

    def cells_of(group: Group) -> np.ndarray:
        return horizon.cells(group.items[:, None], np.arange(group.problem.periods))

    for group in catalogue.groups:
        own = cells_of(group)
        absent = entry[own] < 0
        # Without a review column, the table need only list the reviews.
        absent &= (rows.review is not None) | absent.all(axis=1, keepdims=True)
        for at in np.flatnonzero(absent.any(axis=1)).tolist():
            cause = (
                f"{table.name} has no row for period {plan.label(own[at, absent[at].argmax()])}."
            )
            findings.failures.setdefault(int(group.items[at]), cause)

    def policy(group: Group) -> Policy:
        at = entry[cells_of(group)]
        return Policy((at >= 0) & review[at], rows.low[at], rows.high[at])

    return policy
