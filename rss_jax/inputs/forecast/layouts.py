"""Recognising what each column of a forecast table is."""

import re
from dataclasses import dataclass, field

from rss_jax.common.errors import InputError
from rss_jax.common.wording import flag, quoted
from rss_jax.files import limits
from rss_jax.files.numbers import is_numeric
from rss_jax.files.table import Table, combined
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.harmless import has_fractions
from rss_jax.inputs.columns.headers import is_index, is_known, parsed, surely
from rss_jax.inputs.columns.item_keys import key_columns
from rss_jax.inputs.columns.term_columns import term_columns
from rss_jax.inputs.columns.understood import named_in
from rss_jax.inputs.forecast.value_columns import Values, is_measured, value_columns
from rss_jax.inputs.options import Reading
from rss_jax.inputs.periods.timeline import is_period
from rss_jax.inputs.terms import COLUMNS

NOTE = "forecast_note"
_SUBTOTAL = re.compile(r"q[1-4]\b.*|.*[\d\W]q[1-4]|fy ?\d+|(19|20)\d\d", re.IGNORECASE)
_QUANTILES = ("p50", "p90", "p95", "q50", "q90", "q95")


@dataclass(eq=False)
class Layout:
    """A long table has a `period` column, perhaps with a `year`. A wide one has `periods`.

    With a `sample` column, each row belongs to one sample path and `values.mean` is its value.
    A `note` is a remark on the item, for the summary.
    """

    keys: list[int] = field(default_factory=list)
    period: int | None = None
    year: int | None = None
    periods: list[int] = field(default_factory=list)
    sample: int | None = None
    note: int | None = None
    values: Values = field(default_factory=Values)
    terms: dict[str, int] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        single = [k for k in (self.period, self.year, self.sample, self.note) if k is not None]
        return [*self.keys, *single, *self.periods, *self.values.columns, *self.terms.values()]

    def describe(self, table: Table) -> str:
        def named(*columns: int | None) -> str:
            return quoted([table.headers[column] for column in columns if column is not None])

        levels = sorted(self.values.quantiles)
        parts = {
            "item": named(*self.keys),
            "period": named(self.year, self.period),
            "one column a period,": self.periods
            and f"{named(self.periods[0])} to {named(self.periods[-1])}",
            "sample": named(self.sample),
            "mean" if self.sample is None else "value": named(self.values.mean),
            "sd": named(self.values.sd),
            "quantiles": ", ".join(f"{q:g} {named(self.values.quantiles[q])}" for q in levels),
            "samples": named(*self.values.samples),
            "terms": named(*self.terms.values()),
        }
        return "; ".join(f"{role} {text}" for role, text in parts.items() if text)


def recognise(table: Table, reading: Reading) -> Layout:
    def column(option: str, names: tuple[str, ...]) -> int | None:
        name = getattr(reading, option)
        return table.find(names) if name is None else table.named(name, flag(option))

    layout = Layout(
        keys=[table.named(name, "--item-column") for name in reading.item_columns],
        period=column("period_column", header_synonyms.PERIOD),
        sample=column("sample_column", header_synonyms.SAMPLE),
        note=table.find([NOTE]),
        terms=term_columns(table),
    )
    stated = named_in(table, "forecast", reading)
    layout.terms = {name: at for name, at in layout.terms.items() if at not in stated}
    layout.terms |= {each.term: at for at, each in stated.items() if each.term in COLUMNS}
    if reading.period_column is None and layout.period is not None:
        # A date that is the same in every row is when the forecast was made.
        named = (table.find([name]) for name in header_synonyms.PERIOD)
        varied = (k for k in named if k is not None and _varies(table, k))
        layout.period = next(varied, layout.period)
    if reading.sample_column is None and layout.sample is not None:
        has_means = table.find(header_synonyms.MEAN) is not None
        if layout.sample in stated or (has_means and not _varies(table, layout.sample)):
            layout.sample = None
    free = [k for k in range(len(table.headers)) if k not in (*layout.columns, *stated)]
    periods = [k for k in free if is_period(table.headers[k])]
    # P50 is a quantile, unless it is one of a year's worth of periods.
    if len(periods) < 20 and any(plain(table.headers[k]) in _QUANTILES for k in periods):
        periods = []
    if _is_wide(table, layout, periods, reading):
        return _wide(table, layout, periods, reading)
    if layout.period is None:
        layout.period = _unnamed_period(table, free)
    else:
        layout.year = year_column(table, layout.period)
    layout.keys = layout.keys or [k for k in key_columns(table) if k not in layout.columns]
    free = [k for k in free if k not in layout.columns and not is_index(table.headers[k])]
    layout.values = value_columns(table, free, reading, sampled=layout.sample is not None)
    has_usual_id = table.find(header_synonyms.ITEM) is not None
    if not reading.item_columns and is_measured(table) and _opens_with_key(table, layout):
        layout.keys = list(range(layout.period))
    elif not reading.item_columns and not has_usual_id:
        layout.keys = key_columns(table, _possible_keys(table, layout, free))
    return layout


def _opens_with_key(table: Table, layout: Layout) -> bool:
    """Whether the columns before the period are needed to tell the items apart."""
    before = [k for k in range(layout.period or 0) if k in layout.keys or k not in layout.columns]
    if not before or len(before) != layout.period:
        return False
    items = len(combined([table.labels(k) for k in layout.keys])[1]) if layout.keys else 1
    return len(combined([table.labels(k) for k in before])[1]) > items


def year_column(table: Table, period: int) -> int | None:
    """The column of years, if the periods are weeks or months that need one."""
    if plain(table.headers[period]) not in ("week", "month", "quarter", "kw", "period"):
        return None
    has_year = any(re.search(r"\d{4}|\d\D+\d", text) for text in _top(table, period))
    return None if has_year else table.find(["year"])


def _top(table: Table, column: int) -> list[str]:
    return [table.cell(column, row) for row in range(min(len(table), 20))]


def _varies(table: Table, column: int) -> bool:
    return len(set(_top(table, column))) > 1 or len(table.labels(column).texts) > 1


def _possible_keys(table: Table, layout: Layout, free: list[int]) -> list[int]:
    """With no usual name for the id: the columns before the period, or else those of text."""
    spare = [
        k
        for k in free
        if k not in layout.columns
        and plain(table.headers[k])
        not in header_synonyms.MODEL + header_synonyms.PERIOD + ("cutoff",)
        and all(_top(table, k))
        and not _describes_items(table, k)
    ]
    return [k for k in spare if k < (layout.period or 0)] or [
        k for k in spare if not is_numeric(table, k) and not all(map(is_period, _top(table, k)))
    ]


def _describes_items(table: Table, column: int) -> bool:
    """Whether this is a column of figures such as "On hand", and so no part of a key."""
    return surely(table.headers[column], header_synonyms.ITEM_RULES) and is_numeric(table, column)


def _is_wide(table: Table, layout: Layout, periods: list[int], reading: Reading) -> bool:
    if layout.period is None:
        return len(periods) > (table.find(header_synonyms.MEAN) is not None)
    # A column such as "Year" or "Date" may only describe the sheet.
    constant = len(periods) > 1 and not _varies(table, layout.period)
    return constant and reading.period_column is None


def _wide(table: Table, layout: Layout, periods: list[int], reading: Reading) -> Layout:
    reading.refuse(
        ("mean_column", "sd_column", "interval_level", "model"),
        f"{table.name} has one column a period. If it has a period column instead, name that "
        "with --period-column.",
    )
    if len(periods) > limits.PERIODS:
        raise InputError(f"{table.name} is over the limit of {limits.PERIODS:,} periods")
    # Quarters and years among shorter periods are their subtotals.
    finer = [k for k in periods if not _SUBTOTAL.fullmatch(table.headers[k])]
    periods = finer if len(finer) > len(periods) / 2 else periods
    layout.terms.pop("open_orders", None)  # One figure for all the periods has no due date.
    attribute, layout.period, layout.periods = layout.period, None, periods
    others = [k for k in range(len(table.headers)) if k not in (*layout.columns, attribute)]
    for column in others:
        header = table.headers[column]
        # A mistyped first or last period would otherwise shorten the horizon without a gap.
        mistyped = sum(map(str.isdigit, header)) > 5 and column >= periods[0] - 1
        if (mistyped or (not header and column > periods[0])) and is_numeric(table, column):
            raise InputError(
                f"column {column + 1} of {table.name} has numbers, but its header {header!r} is "
                "not a period like the others"
            )
    if not layout.keys:
        stated = named_in(table, "forecast", reading)
        others = [k for k in others if k not in stated and not _describes_items(table, k)]
        leading = [k for k in others if k < periods[0]] or [
            k for k in others if not is_numeric(table, k)
        ]
        leading = [k for k in leading if plain(table.headers[k]) not in header_synonyms.MODEL]
        named = [k for k in leading if not is_index(table.headers[k])]
        layout.keys = key_columns(table, named or leading[-1:])
        layout.keys = _with_trailing_key(table, layout.keys, [k for k in others if k > periods[-1]])
    return layout


def _with_trailing_key(table: Table, keys: list[int], trailing: list[int]) -> list[int]:
    """The `keys`, or if they do not tell the rows apart, with a column after the periods."""

    def is_key(columns: list[int]) -> bool:
        return len(combined([table.labels(k) for k in columns])[1]) == len(table)

    has_usual_id = table.find(header_synonyms.ITEM) is not None
    if has_usual_id or len(table) < 2 or (keys and is_key(keys)):
        return keys
    ideas = {k: parsed(table.headers[k]).ideas for k in trailing if table.holds_text(k)}
    coded = [k for k in ideas if ideas[k] & {"id", "barcode"} or ideas[k] == {"item"}]
    unknown = [k for k in ideas if not keys and not ideas[k] and not has_fractions(table, k)]
    places = [k for k in keys if plain(table.headers[k]) in header_synonyms.PLACE]
    for column in coded + unknown:
        for columns in ([*places, column], [*keys, column]):
            if table.labels(column).filled().all() and is_key(columns):
                return columns
    return keys


def _no_period(table: Table) -> InputError:
    return InputError(
        f"{table.name} has no period column, and no periods as headers. Name the column with "
        f"--period-column. Its columns are {quoted(table.headers)}."
    )


def _unnamed_period(table: Table, free: list[int]) -> int:
    """R's row names, or the only column of dates."""
    if table.find(["pointforecast"]) is not None and not is_known(table.headers[0]):
        return 0
    dated = [k for k in free if not is_numeric(table, k) and all(map(is_period, _top(table, k)))]
    dated = [k for k in dated if not is_known(table.headers[k])]
    if len(dated) != 1:
        raise _no_period(table)
    return dated[0]
