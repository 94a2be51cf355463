"""Recognising what each column of a forecast table is."""

import re
from dataclasses import dataclass, field

from rss_jax.model.checks import InputError
from rss_jax.tables import headers
from rss_jax.tables.headers import is_index, plain
from rss_jax.tables.keys import key_columns
from rss_jax.tables.numbers import is_numeric
from rss_jax.tables.periods import is_period
from rss_jax.tables.reading import Reading, flag, quoted
from rss_jax.tables.table import Table
from rss_jax.tables.terms import term_columns

_MODEL = r"(?:(?P<model>.+?)[-_ .]+)??"
_BOUND = re.compile(
    _MODEL + r"(?P<side>lo|hi|low|high|lower|upper)[-_ .]*(?P<number>\d\d?(?:[.,]\d+)?) ?%?", re.I
)
_FRACTION = re.compile(_MODEL + r"(?:(?:ql|q|quantile)[-_ ]*)?(?P<number>0[.,]\d+)", re.I)
_PERCENTILE = re.compile(
    _MODEL + r"(?:(?:p|q|quantile|percentile)[-_ ]*|(?=.*%$))(?P<number>\d\d?(?:[.,]\d+)?) ?%?",
    re.I,
)
_NAMED = re.compile(r"(?P<model>.+?)[-_ .]+(?P<part>median|mean|sd|std)", re.I)
_SAMPLE = re.compile(r"(.*[-_ ]s|(.*[-_ ])?(sample|path|draw|sim)[-_ ]*)\d+", re.I)


@dataclass(eq=False)
class Values:
    """The columns of one model's forecast. `quantiles` maps a level to its column."""

    mean: int | None = None
    sd: int | None = None
    quantiles: dict[float, int] = field(default_factory=dict)
    samples: list[int] = field(default_factory=list)

    @property
    def columns(self) -> list[int]:
        single = [column for column in (self.mean, self.sd) if column is not None]
        return [*single, *self.quantiles.values(), *self.samples]


@dataclass(eq=False)
class Layout:
    """A long table has a `period` column, perhaps with a `year`. A wide one has `periods`.

    With a `sample` column, each row belongs to one sample path and `values.mean` is its value.
    """

    keys: list[int] = field(default_factory=list)
    period: int | None = None
    year: int | None = None
    periods: list[int] = field(default_factory=list)
    sample: int | None = None
    values: Values = field(default_factory=Values)
    terms: dict[str, int] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        single = [column for column in (self.period, self.year, self.sample) if column is not None]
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
        period=column("period_column", headers.PERIOD),
        sample=column("sample_column", headers.SAMPLE),
        terms=term_columns(table),
    )
    if reading.sample_column is None and layout.sample is not None:
        single = len(table.labels(layout.sample).texts) == 1
        layout.sample = None if single and table.find(headers.MEAN) is not None else layout.sample
    free = [k for k in range(len(table.headers)) if k not in layout.columns]
    periods = [k for k in free if is_period(table.headers[k])]
    # Beside a period column, headers such as p10 and q90 are quantiles.
    if periods and (layout.period is None or _is_attribute(table, layout.period, periods, reading)):
        return _wide(table, layout, periods, reading)
    if layout.period is None:
        layout.period = _unnamed_period(table, free)
    elif plain(table.headers[layout.period]) in ("week", "month", "quarter", "kw", "period"):
        short = all(
            len(text) < 10 and not re.search(r"\d{4}", text) for text in _top(table, layout.period)
        )
        layout.year = table.find(["year"]) if short else None
    if not layout.keys:
        layout.keys = [k for k in key_columns(table) if k not in layout.columns]
    free = [k for k in free if k not in layout.columns]
    layout.values = _values(
        table, [k for k in free if not is_index(table.headers[k])], reading, layout
    )
    if not reading.item_columns and all(
        plain(table.headers[k]) in headers.PLACE for k in layout.keys
    ):
        text = [
            k
            for k in free
            if k not in layout.columns
            and plain(table.headers[k]) not in headers.MODEL + headers.PERIOD
            and not is_numeric(table, k)
            and all(_top(table, k))
            and not all(map(is_period, _top(table, k)))
        ]
        layout.keys = key_columns(table, text)
    return layout


def _top(table: Table, column: int) -> list[str]:
    return [table.cell(column, row) for row in range(min(len(table), 20))]


def _is_attribute(table: Table, period: int, periods: list[int], reading: Reading) -> bool:
    """Whether a column such as "Year" or "Date" only describes the rows of a wide table."""
    plain_periods = [k for k in periods if not _PERCENTILE.fullmatch(table.headers[k])]
    return (
        reading.period_column is None
        and len(plain_periods) > 1
        and len(table.labels(period).texts) == 1
    )


def _wide(table: Table, layout: Layout, periods: list[int], reading: Reading) -> Layout:
    for option in ("mean_column", "sd_column", "interval_level"):
        if getattr(reading, option) is not None:
            raise InputError(
                f"{flag(option)} does not apply: {table.name} has one column a period. "
                "If it has a period column instead, name that with --period-column."
            )
    if any(re.fullmatch("[pq]50", table.headers[k], re.I) for k in periods) and len(periods) < 20:
        raise _no_period(table)
    if table.find(headers.MEAN) is not None and len(periods) < 2:
        raise _no_period(table)
    attribute, layout.period, layout.periods = layout.period, None, periods
    for column in range(periods[0], len(table.headers)):
        header = table.headers[column]
        # A mistyped first or last period would otherwise shorten the horizon without a gap.
        if column not in layout.columns and not header and is_numeric(table, column):
            raise InputError(
                f"column {column + 1} of {table.name} has numbers but no header. Every period "
                "needs one."
            )
    if not layout.keys:
        leading = [
            k
            for k in range(periods[0])
            if k not in (*layout.columns, attribute)
            and plain(table.headers[k]) not in headers.MODEL
        ]
        named = [k for k in leading if not is_index(table.headers[k])]
        layout.keys = key_columns(table, named or leading[-1:])
    return layout


def _no_period(table: Table) -> InputError:
    return InputError(
        f"{table.name} has no period column, and no periods as headers. Name the column with "
        f"--period-column. Its columns are {quoted(table.headers)}."
    )


def _unnamed_period(table: Table, free: list[int]) -> int:
    """R's row names, or the only column of dates."""
    if table.find(["pointforecast"]) is not None and not headers.is_known(table.headers[0]):
        return 0
    dated = [k for k in free if not is_numeric(table, k) and all(map(is_period, _top(table, k)))]
    dated = [k for k in dated if not headers.is_known(table.headers[k])]
    if len(dated) != 1:
        raise _no_period(table)
    return dated[0]


def _models(table: Table, free: list[int]) -> dict[str, Values]:
    """The columns whose headers state a level or a part, by the model that they name, or ""."""
    models: dict[str, Values] = {}
    for column in free:
        header = table.headers[column]
        found = next(
            filter(None, (p.fullmatch(header) for p in (_BOUND, _FRACTION, _PERCENTILE, _NAMED))),
            None,
        )
        if found is None or plain(header) in headers.MEAN + headers.SD:
            continue
        model = found["model"] or ""
        model = next((name for name in models if plain(name) == plain(model)), model)
        values, part = models.setdefault(model, Values()), found.groupdict().get("part", "").lower()
        if part in ("mean", "sd", "std"):
            setattr(values, "mean" if part == "mean" else "sd", column)
            continue
        level = 0.5 if part else float(found["number"].replace(",", "."))
        if found.re is _BOUND:
            level = (1 + (level if found["side"][0] in "hHuU" else -level) / 100) / 2
        elif found.re is _PERCENTILE:
            level /= 100
        twin = values.quantiles.setdefault(round(level, 9), column)
        if (twin != column and level != 0.5) or not 0 < level < 1:
            raise InputError(
                f"{table.name}: the column {header!r} must be a quantile above 0 and below 1 that "
                "no other column gives"
            )
    return models


def _values(table: Table, free: list[int], reading: Reading, layout: Layout) -> Values:
    def among_free(names: tuple[str, ...]) -> list[int]:
        table.find(names)  # Refuses a repeated header.
        return [k for name in names for k in free if plain(table.headers[k]) == name]

    samples = [k for k in free if _SAMPLE.fullmatch(table.headers[k])]
    if len(samples) > 1 and reading.mean_column is None:
        for option in ("model", "sd_column", "interval_level"):
            if getattr(reading, option) is not None:
                raise InputError(f"{flag(option)} does not apply to the samples in {table.name}")
        return Values(samples=samples)
    models = _models(table, free)
    taken = [column for values in models.values() for column in values.columns]
    taken += among_free(
        headers.SD
        + headers.LOWER
        + headers.UPPER
        + headers.COVERAGE
        + headers.PERIOD
        + headers.MODEL
    )
    shared = models.pop("", Values())
    bare = [k for k in free if k not in taken]
    if reading.mean_column is not None:
        points = [table.named(reading.mean_column, "--mean-column")]
        models = {
            name: values
            for name, values in models.items()
            if plain(name) == plain(reading.mean_column) or values.mean == points[0]
        } or {name: values for name, values in models.items() if name == reading.model}
    else:
        points = among_free(headers.MEAN) or among_free(headers.MEDIAN)
        # In the tables of statsforecast and its kin, any other column of numbers is a model.
        others = [k for k in bare if is_numeric(table, k)]
        others = [k for k in others if plain(table.headers[k]) not in headers.ACTUAL] or (
            others if layout.sample is not None else []
        )
        if models and not points and table.find(["ds"]) is None:
            points = [k for k in bare if plain(table.headers[k]) in map(plain, models)]
        elif not points:
            points = among_free(headers.QUANTITY) or ([] if shared.quantiles else others)
        points += [k for k in bare if plain(table.headers[k]) == plain(reading.model or "?")]
    for column in dict.fromkeys(points):
        name = table.headers[column]
        if all(values.mean != column for values in models.values()):
            alone = len(models) == 1 == len(points) and (
                reading.mean_column is not None or plain(name) in headers.MEAN
            )
            own = next((m for m in models if alone or plain(m) == plain(name)), name)
            models.setdefault(own, Values()).mean = column
    values = _chosen(table, models, reading) if models or reading.model else Values()
    if (
        values.mean is not None
        and reading.mean_column is None
        and plain(table.headers[values.mean]) in headers.MEDIAN
    ):
        if values.quantiles or shared.quantiles:
            shared.quantiles.setdefault(0.5, values.mean)
            values.mean = None
    elif median := among_free(("median",)):
        shared.quantiles.setdefault(0.5, median[0])
    values.quantiles = shared.quantiles | values.quantiles
    if reading.sd_column is not None:
        values.sd = table.named(reading.sd_column, "--sd-column")
    elif values.sd is None:
        values.sd = next(iter(among_free(headers.SD)), None)
    _settle_spread(table, values, reading)
    if values.mean is None and len(values.quantiles) < 2:
        raise InputError(
            f"{table.name} has no column of means, and no quantiles. Name the column with "
            f"--mean-column. Its columns are {quoted(table.headers)}."
        )
    if layout.sample is not None and values.columns != [values.mean]:
        raise InputError(
            f"{table.name} has sample paths in column {table.headers[layout.sample]!r}, so it "
            "must have one column of values, with no sd or quantiles"
        )
    return values


def _chosen(table: Table, models: dict[str, Values], reading: Reading) -> Values:
    if reading.model is not None:
        for same in (str, plain):
            for name, values in models.items():
                if same(name) == same(reading.model):
                    return values
        raise InputError(
            f"--model: {table.name} has no model {reading.model!r}. It has {quoted([*models])}."
        )
    if len(models) > 1:
        raise InputError(
            f"the header row of {table.name} has several models: {quoted([*models], 20)}. "
            "Choose one with --model."
        )
    return next(iter(models.values()))


def _settle_spread(table: Table, values: Values, reading: Reading) -> None:
    """Add an interval whose headers state no level, and keep only one account of the spread."""
    lower, upper = table.find(headers.LOWER), table.find(headers.UPPER)
    level = reading.interval_level
    if lower is None or upper is None or values.sd is not None or len(values.quantiles) > 1:
        if level is not None:
            raise InputError(
                f"--interval-level does not apply: the spread in {table.name} does not come from "
                "a pair of columns such as 'lower' and 'upper'"
            )
    else:
        stated = table.find(headers.COVERAGE)
        if level is None and stated is not None and len(table.labels(stated).texts) == 1:
            text = table.cell(stated, 0).replace(",", ".")
            level = 100 * float(text) if re.fullmatch(r"0\.\d*[1-9]\d*", text) else None
        if level is None and plain(table.headers[lower]) != "yhatlower":
            raise InputError(
                f"{table.name} does not say what share of demand lies between "
                f"{table.headers[lower]!r} and {table.headers[upper]!r}. Give it with "
                "--interval-level, such as 80 or 95."
            )
        tail = (1 - (level or 80) / 100) / 2
        values.quantiles |= {round(tail, 9): lower, round(1 - tail, 9): upper}
    if list(values.quantiles) == [0.5]:
        median = values.quantiles.pop(0.5)
        values.mean = median if values.mean is None else values.mean
    if values.sd is not None and values.mean is not None:
        values.quantiles = {}
    else:
        values.sd = None
