"""From a forecast's numbers to distributions, with the repairs that real forecasts need."""

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.imports import special
from rss_jax.common.wording import counted
from rss_jax.files.text import plain
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import WIDE, ForecastTable
from rss_jax.model.demand.base import Demand
from rss_jax.model.demand.parametric import MatchedCounts, NegativeBinomial, Normal, Poisson
from rss_jax.model.demand.quantiles import Quantiles
from rss_jax.model.demand.samples import Samples

# Quantiles this near, in standard deviations, to those of a normal only restate its mean and sd.
_NORMAL_WITHIN = 0.1
# Beyond this sd, in means, and this variance, in means, a negative binomial has its spread in rare
# lumps far beyond the interval. The quantiles themselves then give the more faithful tail.
_WIDEST_SD, _WIDEST_VARIANCE = 3, 25
# The upper quantiles must reach this many times further than the lower for a forecast to lean.
_LEANING = 1.25

Repair = Callable[[np.ndarray, str], None]


class Part(NamedTuple):
    """Items of one horizon and kind of demand. `cells` has the first cell of each period."""

    items: np.ndarray
    cells: np.ndarray
    demand: Demand

    def of(self, chosen: np.ndarray) -> "Part":
        """The part with only the items at these positions."""
        if len(chosen) == len(self.items):
            return self
        demand = self.demand.rearranged(lambda array: array[chosen])
        return Part(self.items[chosen], self.cells[chosen], demand)


def demands(forecast: ForecastTable, distribution: str | None, findings: Findings) -> list[Part]:
    """The demand of every item that has not failed."""
    plan, parts = forecast.schedule, []
    sound = np.flatnonzero(findings.sound(len(plan.starts)) & (plan.horizons > 0))
    shapes = np.stack([plan.horizons[sound], plan.paths[sound]], axis=1)
    for horizon, paths in np.unique(shapes, axis=0):
        items = sound[(shapes == (horizon, paths)).all(axis=1)]
        cells = plan.starts[items, None] + paths * np.arange(horizon)

        def repair(where: np.ndarray, what: str, cells: np.ndarray = cells) -> None:
            findings.repair(plan.items[cells], where, what)

        for chosen, demand in _kinds(forecast, cells, paths, distribution, repair):
            if chosen.any():
                parts.append(Part(items[chosen], cells[chosen], demand))
    counts: dict[str, int] = {}
    for part in parts:
        name = _NAMES[type(part.demand)]
        counts[name] = counts.get(name, 0) + len(part.items)
    if counts:
        kinds = [f"{name} for {counted(count, 'item')}" for name, count in counts.items()]
        findings.notes.append(f"Demand: {'; '.join(kinds)}.")
    return parts


_NAMES: dict[type, str] = {
    Poisson: "Poisson with the forecast's mean",
    MatchedCounts: "counts with the forecast's mean and spread",
    NegativeBinomial: "negative binomial",
    Normal: "normal, cut off at zero,",
    Quantiles: "the forecast's quantiles",
    Samples: "the samples of each period",
}


def _kinds(
    forecast: ForecastTable, cells: np.ndarray, paths: int, distribution: str | None, repair: Repair
) -> Iterator[tuple[np.ndarray, Demand]]:
    """Which of these items have each kind of demand, and that demand."""
    columns, values, everyone = forecast.layout.values, forecast.values, np.ones(len(cells), bool)
    points = values.get(WIDE if columns.mean is None else columns.mean)
    if columns.samples or forecast.layout.sample is not None:
        if points is None:
            samples = np.stack([values[column][cells] for column in columns.samples], axis=-1)
        else:
            samples = points[cells[..., None] + np.arange(paths)]
        yield everyone, _as_family(_from_samples(samples, repair), distribution)
        return

    levels = np.array(sorted(columns.quantiles))
    quantiles = np.empty((*cells.shape, len(levels)))
    for at, level in enumerate(levels):
        quantiles[..., at] = values[columns.quantiles[level]][cells]
    if points is None:
        _repair_quantiles(quantiles, everyone, repair)
        yield everyone, _from_quantiles(levels, quantiles, None, distribution)
        return

    point = points[cells]
    repair(point < 0, "negative mean raised to zero")
    if columns.quantiles and columns.sd is None:
        _repair_quantiles(quantiles, everyone, repair)
        yield from _with_intervals(forecast, point, levels, quantiles, distribution, repair)
    else:
        sd = None if columns.sd is None else values[columns.sd][cells]
        yield from _with_sd(point, sd, levels, quantiles, distribution, repair)


def _with_sd(
    point: np.ndarray,
    sd: np.ndarray | None,
    levels: np.ndarray,
    quantiles: np.ndarray,
    distribution: str | None,
    repair: Repair,
) -> Iterator[tuple[np.ndarray, Demand]]:
    """For bare means, or means with an sd. An item's quantiles, if it has any, come before that."""
    mean = np.maximum(point, 0)
    by_sd = np.isnan(quantiles).all(axis=(1, 2)) | (distribution is not None)
    if sd is not None and distribution != "poisson":
        repair(np.isnan(sd) & by_sd[:, None], "missing sd taken as Poisson's")
        repair((point == 0) & (sd > 0) & (distribution != "normal"), "sd of a zero mean dropped")
    yield by_sd, _family(mean[by_sd], None if sd is None else sd[by_sd], distribution)
    if (rest := ~by_sd).any():
        _repair_quantiles(quantiles, rest, repair)
        yield rest, _from_quantiles(levels, quantiles[rest], mean[rest], distribution)


def _with_intervals(
    forecast: ForecastTable,
    point: np.ndarray,
    levels: np.ndarray,
    quantiles: np.ndarray,
    distribution: str | None,
    repair: Repair,
) -> Iterator[tuple[np.ndarray, Demand]]:
    """For points with quantiles: around a median, as the sd that they restate, or as they are."""
    mean, median = np.maximum(point, 0), _is_median(forecast, levels, quantiles, point)
    if median.any():
        repair(median[:, None] & np.isfinite(point), "point forecast read as a median")
        demand = _around_median(levels, quantiles[median], point[median])
        yield median, _as_family(demand, distribution)
    sd, normal = _normal_spread(levels, quantiles, point)
    wide = (mean > 0) & (sd > _WIDEST_SD * mean) & (sd**2 > _WIDEST_VARIANCE * mean)
    normal = ((normal & ~wide.any(axis=1)) | (distribution is not None)) & ~median
    yield normal, _family(mean[normal], sd[normal], distribution)
    if (rest := ~normal & ~median).any():
        quantiles, mean = quantiles[rest], mean[rest]
        if len(levels) == 1:
            levels, quantiles = _with_median(levels, quantiles, mean)
        yield rest, _from_quantiles(levels, quantiles, mean, distribution)


def _repair_quantiles(quantiles: np.ndarray, items: np.ndarray, repair: Repair) -> None:
    """Sort those that cross, in place, and mark these `items` where some are missing."""
    repair(np.isnan(quantiles).any(axis=-1) & items[:, None], "missing interval estimated")
    repair(_uncross(quantiles), "crossing quantiles sorted")


def _from_quantiles(
    levels: np.ndarray, quantiles: np.ndarray, mean: np.ndarray | None, distribution: str | None
) -> Demand:
    return _as_family(Quantiles(levels, _filled(levels, quantiles, mean), mean), distribution)


def _is_median(
    forecast: ForecastTable, levels: np.ndarray, quantiles: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """The items whose point forecast is a median, and so falls short of their mean.

    That takes quantiles that lean upward, and a point that copies the 0.5 quantile, is BigQuery's,
    or is always zero, which the mean of a demand that can be above zero is not.
    """
    header = plain(forecast.table.headers[forecast.layout.values.mean or 0])
    point_is_median = np.full(len(point), header in header_synonyms.MAY_BE_MEDIAN)
    if 0.5 in levels:
        point_is_median = (abs(quantiles[..., levels == 0.5][..., 0] - point) <= 1e-9).all(axis=1)
    point_is_median |= (point == 0).all(axis=1)
    if not point_is_median.any() or levels[-1] <= 0.5:
        return np.zeros(len(point), bool)
    low, high = special.ndtri(levels[[0, -1]])
    above = np.nansum(quantiles[..., -1] - point, axis=1) / high
    below = np.nansum(point - quantiles[..., 0], axis=1) / -low if low < 0 else point.sum(axis=1)
    return point_is_median & (above > _LEANING * below + 0.01 * point.shape[1])


def _around_median(levels: np.ndarray, quantiles: np.ndarray, median: np.ndarray) -> Demand:
    if 0.5 not in levels:
        at = int(np.searchsorted(levels, 0.5))
        levels, quantiles = np.insert(levels, at, 0.5), np.insert(quantiles, at, median, axis=-1)
        _uncross(quantiles)
    return Quantiles(levels, _filled(levels, quantiles, None))


def _as_family(demand: Demand, distribution: str | None) -> Demand:
    if distribution is None:
        return demand
    mean, variance = demand.moments()
    return _family(mean, np.sqrt(variance), distribution)


def _family(mean: np.ndarray, sd: np.ndarray | None, distribution: str | None) -> Demand:
    if distribution == "poisson" or (distribution is None and sd is None):
        return Poisson(mean)
    if sd is None:
        raise InputError(
            f"--distribution {distribution} needs an sd, an interval or samples, but the forecast "
            "has only means. Name a column of standard deviations with --sd-column."
        )
    sd = np.where(np.isnan(sd), np.sqrt(mean), sd)
    if distribution == "normal":
        return Normal(mean, sd)
    return MatchedCounts(mean, sd) if distribution is None else NegativeBinomial(mean, sd)


def _from_samples(samples: np.ndarray, repair: Repair) -> Demand:
    negative = samples.min(axis=-1) < 0
    repair(negative, "negative samples raised to zero, keeping the mean")
    repair(np.full(negative.shape, samples.shape[-1] == 1), "lone sample taken as certain")
    mean = np.maximum(samples[negative].mean(axis=-1, keepdims=True), 0)
    raised = np.maximum(samples[negative], 0)
    samples[negative] = raised * mean / np.maximum(raised.mean(axis=-1, keepdims=True), 1e-300)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # A lone sample is marked above.
        return Samples(samples)


def _uncross(quantiles: np.ndarray) -> np.ndarray:
    """Sort each cell's quantiles in place, around any that are missing, and say where."""
    crossed = np.asarray((np.fmax.accumulate(quantiles, axis=-1) > quantiles).any(axis=-1))
    rows = quantiles[crossed]
    ordered = np.sort(rows, axis=-1)
    rows[~np.isnan(rows)] = ordered[~np.isnan(ordered)]
    quantiles[crossed] = rows
    return crossed


def _normal_spread(
    levels: np.ndarray, quantiles: np.ndarray, mean: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sd of the normal that best fits each cell, and the items that it fits throughout."""
    scores = special.ndtri(levels)
    offsets = quantiles - mean[..., None]
    known = ~np.isnan(offsets)
    offsets[~known] = 0
    weight = known @ scores**2
    sd = np.maximum(offsets @ scores, 0) / np.where(weight > 0, weight, np.nan)
    offsets -= np.nan_to_num(sd)[..., None] * scores
    # The constant allows for a table rounded to two decimals.
    off = known & (abs(offsets) > _NORMAL_WITHIN * sd[..., None] + 0.01)
    return sd, ~off.reshape(len(mean), -1).any(axis=1)


def _with_median(
    levels: np.ndarray, quantiles: np.ndarray, mean: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One quantile gives no shape, so the mean serves as the median too, as far as it can."""
    given = np.where(np.isnan(quantiles[..., 0]), mean, quantiles[..., 0])
    if levels[0] > 0.5:
        return np.append(0.5, levels), np.stack([np.minimum(mean, given), given], axis=-1)
    return np.append(levels, 0.5), np.stack([given, np.maximum(mean, given)], axis=-1)


def _filled(levels: np.ndarray, quantiles: np.ndarray, mean: np.ndarray | None) -> np.ndarray:
    """Missing quantiles, from a cell's others if it has two, and otherwise from a Poisson."""
    missing = np.isnan(quantiles)
    holed = missing.any(axis=-1)
    if not holed.any():
        return quantiles
    from scipy.interpolate import make_interp_spline
    from scipy.stats import poisson

    rows, scores = quantiles[holed], special.ndtri(levels)
    centre = np.nanmean(rows, axis=-1) if mean is None else mean[holed]
    patterns, kind = np.unique(missing[holed], axis=0, return_inverse=True)
    for k, pattern in enumerate(patterns):
        alike = kind.ravel() == k
        if (~pattern).sum() > 1:
            line = make_interp_spline(scores[~pattern], rows[alike][:, ~pattern], k=1, axis=1)
            rows[alike] = np.maximum.accumulate(line(scores), axis=-1)
        else:
            rows[alike] = poisson.ppf(levels, np.maximum(centre[alike, None], 0))
    quantiles[holed] = rows
    return quantiles
