"""Which columns of a long table hold the forecast, and of which model."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from rss_jax.common.errors import InputError
from rss_jax.common.wording import quoted
from rss_jax.files.numbers import is_numeric
from rss_jax.files.table import Table
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import parsed, surely
from rss_jax.inputs.options import Reading

_MODEL = r"(?:(?P<model>.+?)[-_ .]+)??"
_SIDES = "|".join(header_synonyms.LOW_SIDE + header_synonyms.HIGH_SIDE)
_SIDE = rf"(?P<side>{_SIDES})(?:[-_ .]+(?:bound|limit))?"
_BOUND = re.compile(_MODEL + _SIDE + r"[-_ .(]*(?P<number>\d\d?(?:[.,]\d+)?) ?%?\)?", re.I)
_BOUND_AFTER = re.compile(_MODEL + r"(?P<number>\d\d(?:[.,]\d+)?) ?%?[-_ .]*" + _SIDE, re.I)
_FRACTION = re.compile(_MODEL + r"(?:(?:ql|q|quantile)[-_ ]*)?(?P<number>0[.,]\d+)", re.I)
_PERCENTILE = re.compile(
    _MODEL + r"(?:(?:p|q|quantile|percentile)[-_ ]*|(?=.*%$))(?P<number>\d\d?(?:[.,]\d+)?) ?%?",
    re.I,
)
_NAMED = re.compile(r"(?P<model>.+?)[-_ .]+(?P<part>median|mean|sd|std)", re.I)
_NOT_DEMAND = re.compile(r"price|cost|revenue|stock|inventory|[$€£]", re.I)
_SAMPLE = re.compile(r"(.*[-_ ]s|(.*[-_ ])?(sample|path|draw|sim)[-_ ]*)\d+", re.I)


_NO_MODELS = {
    *header_synonyms.SD,
    *header_synonyms.LOWER,
    *header_synonyms.UPPER,
    *header_synonyms.COVERAGE,
    *header_synonyms.PERIOD,
    *header_synonyms.MODEL,
}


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


def _models(table: Table, free: list[int]) -> dict[str, Values]:
    """The columns whose headers state a level or a part, by the model that they name, or ""."""
    matches = {column: found for column in free if (found := _stated(table.headers[column]))}
    models: dict[str, Values] = {}
    for column, found in matches.items():
        header = table.headers[column]
        model = found["model"] or ""
        model = next((name for name in models if plain(name) == plain(model)), model)
        values, part = models.setdefault(model, Values()), found.groupdict().get("part", "").lower()
        if part in ("mean", "sd", "std"):
            setattr(values, "mean" if part == "mean" else "sd", column)
            continue
        level = 0.5 if part else _level(found, matches.values())
        twin = values.quantiles.setdefault(round(level, 9), column)
        if (twin != column and level != 0.5) or not 0 < level < 1:
            raise InputError(
                f"{table.name}: the column {header!r} must be a quantile above 0 and below 1 that "
                "no other column gives"
            )
    return models


def _stated(header: str) -> re.Match[str] | None:
    if plain(header) in header_synonyms.MEAN + header_synonyms.SD:
        return None
    patterns = _BOUND, _BOUND_AFTER, _FRACTION, _PERCENTILE, _NAMED
    return next(filter(None, (pattern.fullmatch(header) for pattern in patterns)), None)


def _level(found: re.Match[str], headers: Iterable[re.Match[str]]) -> float:
    """The quantile that a header states, which for a bound may depend on the other `headers`.

    "Lo 80" and "Hi 80" give an interval's coverage, as "Lo 0.8" and "Hi 0.8" do. "Lo 10" and
    "Hi 90" give the same interval by its percentiles.
    """
    if found.re is _FRACTION:
        return _number(found)
    if found.re is _PERCENTILE:
        return _number(found) / 100
    bounds = [
        each
        for each in headers
        if each.re in (_BOUND, _BOUND_AFTER) and each["model"] == found["model"]
    ]
    whole = 1 if all(_number(each) < 1 for each in bounds) else 100
    share, is_high = _number(found) / whole, _is_high(found)
    opposite = {round(_number(each) / whole, 9) for each in bounds if _is_high(each) != is_high}
    is_mirrored = round(1 - share, 9) in opposite and round(share, 9) not in opposite
    if is_mirrored and (share > 0.5) == is_high:
        return share
    return (1 + share) / 2 if is_high else (1 - share) / 2


def _number(found: re.Match[str]) -> float:
    return float(found["number"].replace(",", "."))


def _is_high(bound: re.Match[str]) -> bool:
    return bound["side"].lower() in header_synonyms.HIGH_SIDE


def is_measured(table: Table) -> bool:
    """Whether it has the columns that `rss-jax forecast` writes, and so can be read as it stands.

    Its key is all that comes before the period, and an item's quantiles come before its sd.
    """
    return {"mean", "sd", "levelerror"} <= {*map(plain, table.headers)}


def value_columns(table: Table, free: list[int], reading: Reading, sampled: bool) -> Values:
    """The forecast among the `free` columns. If `sampled`, each row is one sample."""
    samples = [k for k in free if _SAMPLE.fullmatch(table.headers[k])]
    if len(samples) > 1 and reading.mean_column is None:
        reading.refuse(("model", "sd_column", "interval_level"), f"{table.name} holds samples")
        return Values(samples=samples)
    models = _models(table, free)
    stated = {column for values in models.values() for column in values.columns}
    bare = [k for k in free if k not in stated and plain(table.headers[k]) not in _NO_MODELS]
    shared = models.pop("", Values())
    if reading.mean_column is None:
        _add_points(table, models, _points(table, bare, models, shared, reading, sampled))
        values = _chosen(table, models, reading) if models or reading.model else Values()
    else:
        mean = table.named(reading.mean_column, "--mean-column")
        models = {name: values for name, values in models.items() if values.mean in (None, mean)}
        _add_points(table, models, [mean])
        own = (values for values in models.values() if values.mean == mean)
        values = _chosen(table, models, reading) if reading.model else next(own)
        values.mean = mean
    values.quantiles = shared.quantiles | values.quantiles
    median = _first_among(table, free, header_synonyms.MEDIAN)
    if median is not None and values.quantiles:
        values.quantiles.setdefault(0.5, median)
        if values.mean == median and reading.mean_column is None:
            values.mean = None
    if reading.sd_column is not None:
        values.sd = table.named(reading.sd_column, "--sd-column")
    elif values.sd is None:
        values.sd = _first_among(table, free, header_synonyms.SD)
    _settle_spread(table, free, values, reading)
    if values.mean is None and len(values.quantiles) < 2:
        raise InputError(
            f"{table.name} has no column of means, and no quantiles. Name the column with "
            f"--mean-column. Its columns are {quoted(table.headers)}."
        )
    if sampled and values.columns != [values.mean]:
        raise InputError(
            f"{table.name} has a column of sample or scenario numbers, so it must have one column "
            "of values, with no sd or quantiles"
        )
    return values


def _among(table: Table, columns: list[int], names: tuple[str, ...]) -> list[int]:
    found = (table.find([name]) for name in names)
    return [column for column in found if column is not None and column in columns]


def _first_among(table: Table, columns: list[int], names: tuple[str, ...]) -> int | None:
    return next(iter(_among(table, columns, names)), None)


def _points(
    table: Table,
    bare: list[int],
    models: dict[str, Values],
    shared: Values,
    reading: Reading,
    sampled: bool,
) -> list[int]:
    """The columns that may be a point forecast, of which the user must choose one."""
    wanted = [k for k in bare if plain(table.headers[k]) == plain(reading.model or "?")]
    owned = [k for k in bare if plain(table.headers[k]) in map(plain, models)]
    named = _among(table, bare, header_synonyms.MEAN) or _among(table, bare, header_synonyms.MEDIAN)
    # In the tables of statsforecast and its kin, any other column of numbers is a model.
    if table.find(["ds"]) is None and (models or shared.quantiles):
        return (
            wanted
            + owned
            + (named or ([] if models else _among(table, bare, header_synonyms.QUANTITY)))
        )
    parameters = tuple(f"{model}-" for model in models)  # Such as neuralforecast's M-scale.
    others = [k for k in bare if is_numeric(table, k)]
    others = [k for k in others if not table.headers[k].startswith(parameters)]
    others = [k for k in others if not _is_not_demand(table.headers[k])]
    others = [k for k in others if sampled or plain(table.headers[k]) not in header_synonyms.ACTUAL]
    if not models:
        others = _among(table, bare, header_synonyms.QUANTITY) or others
    return wanted + owned + (named or others)


def _is_not_demand(header: str) -> bool:
    about_items = (
        surely(header, header_synonyms.ITEM_RULES) and plain(header) not in header_synonyms.QUANTITY
    )
    about_items = about_items or surely(header, header_synonyms.SUPPLIER_ID_RULES)
    return about_items or bool(_NOT_DEMAND.search(header)) or "discount" in parsed(header).ideas


def _add_points(table: Table, models: dict[str, Values], points: list[int]) -> None:
    """Give each point forecast to the model of its name: "mean" goes with "demand_p90" too."""
    general = header_synonyms.MEAN + header_synonyms.QUANTITY
    for column in points:
        if all(values.mean != column for values in models.values()):
            name = plain(table.headers[column])
            owners = [model for model in models if plain(model) == name] or [
                model
                for model, values in models.items()
                if values.mean is None and name in general and plain(model) in general
            ]
            models.setdefault(
                owners[0] if owners else table.headers[column], Values()
            ).mean = column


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


def _settle_spread(table: Table, free: list[int], values: Values, reading: Reading) -> None:
    """Add an interval whose headers state no level, and keep only one account of the spread."""
    lower = _first_among(table, free, header_synonyms.LOWER)
    upper = _first_among(table, free, header_synonyms.UPPER)
    level = reading.interval_level
    if lower is None or upper is None or values.sd is not None or len(values.quantiles) > 1:
        if level is not None:
            raise InputError(
                f"--interval-level does not apply: the spread in {table.name} does not come from "
                "a pair of columns such as 'lower' and 'upper'"
            )
    else:
        stated = table.find(header_synonyms.COVERAGE)
        if level is None and stated is not None and len(table.labels(stated).texts) == 1:
            text = table.cell(stated, 0).replace(",", ".")
            level = 100 * float(text) if re.fullmatch(r"0\.\d*[1-9]\d*", text) else None
        level = level or header_synonyms.USUAL_COVERAGE.get(plain(table.headers[lower]))
        if level is None:
            raise InputError(
                f"{table.name} does not say what share of demand lies between "
                f"{table.headers[lower]!r} and {table.headers[upper]!r}. Give it with "
                "--interval-level, such as 80 or 95."
            )
        tail = (1 - level / 100) / 2
        values.quantiles |= {round(tail, 9): lower, round(1 - tail, 9): upper}
    if list(values.quantiles) == [0.5]:
        median = values.quantiles.pop(0.5)
        values.mean = median if values.mean is None else values.mean
    if values.sd is not None and values.mean is not None:
        if not is_measured(table) or len(values.quantiles) < 2:
            values.quantiles = {}
    else:
        values.sd = None
