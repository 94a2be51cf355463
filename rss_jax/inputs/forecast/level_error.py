"""What a forecast table says of the error that its periods share, and what it leaves unsaid."""

from dataclasses import replace

import numpy as np

from rss_jax.common.errors import InputError
from rss_jax.common.wording import counted
from rss_jax.forecasting.paths import split_paths
from rss_jax.inputs.columns.term_columns import Cells
from rss_jax.inputs.findings import Findings
from rss_jax.inputs.forecast.cells import ForecastTable
from rss_jax.inputs.forecast.distributions import Part, demands
from rss_jax.inputs.options import Reading
from rss_jax.model.checks import LARGEST
from rss_jax.model.demand.parametric import Poisson
from rss_jax.model.demand.samples import Samples

PATHS = "paths"
"""The value of `--level-error` that has it measured on the table's sample paths."""

_FAST = 10  # A mean at which a Poisson's sd is under a third of it, as few real errors are.


def from_paths(
    forecast: ForecastTable, reading: Reading, findings: Findings
) -> tuple[ForecastTable, list[Part]]:
    """The forecast with its paths' level error as a column, and their demand without it."""
    table, layout, plan = forecast.table, forecast.layout, forecast.schedule
    if not layout.values.samples and layout.sample is None:
        raise InputError(f"--level-error {PATHS}: {table.name} has no sample paths")
    if "level_error" in forecast.terms:
        raise InputError(
            f"--level-error {PATHS} does not apply: {table.name} has a column of level errors"
        )
    reading.refuse(["distribution"], f"--level-error {PATHS} takes the demand from the paths")
    if layout.sample is not None:
        _require_whole_paths(forecast, table.labels(layout.sample).codes[plan.rows], findings)
    errors, parts = np.zeros(len(plan.starts)), []
    for part in demands(forecast, None, findings):
        assert isinstance(part.demand, Samples)
        if part.demand.values.shape[-1] == 1:
            findings.failures |= dict.fromkeys(part.items.tolist(), "One path has no level error.")
            continue
        demand, errors[part.items] = split_paths(part.demand)
        shared = errors[part.items] > 0
        parts += [part.of(np.flatnonzero(~shared))] if not shared.all() else []
        parts += [part._replace(demand=demand).of(np.flatnonzero(shared))] if shared.any() else []
    if len(found := errors[errors > 0]):
        findings.notes.append(
            f"The paths of {counted(len(found), 'item')} have a level error, typically "
            f"{np.median(found):.0%}. Their demand is counts with the mean and the rest of the "
            "variance of each period's samples."
        )
    else:
        findings.notes.append("The paths have no level error: their periods do not rise together.")
    column = Cells(errors[plan.items], plan.rows, table)
    return replace(forecast, terms=forecast.terms | {"level_error": column}), parts


def _require_whole_paths(forecast: ForecastTable, paths: np.ndarray, findings: Findings) -> None:
    """`paths` has each cell's. They are sorted within a period, so must repeat in every other."""
    plan = forecast.schedule
    starts, cells = plan.starts[plan.items], np.arange(len(paths))
    in_first_period = starts + (cells - starts) % np.maximum(plan.paths[plan.items], 1)
    findings.fail(
        plan.items,
        paths != paths[in_first_period],
        lambda cell: (
            f"{forecast.table.place(plan.rows[cell])}: period {plan.label(cell)} has other samples "
            "than the first. A path must have the same number in every period."
        ),
    )


def level_errors(forecast: ForecastTable, findings: Findings) -> np.ndarray:
    """By item, the table's level error, or NaN. One that varies or is below 0 fails its item."""
    plan = forecast.schedule
    errors = np.full(len(plan.starts), np.nan)
    if cells := forecast.terms.get("level_error"):
        np.fmax.at(errors, plan.items, cells.values)
        for faulty, rule in (
            ((cells.values < 0) | (cells.values > LARGEST), "must be a share such as 0.2 or 20%"),
            (cells.values < errors[plan.items], "cannot vary by period"),
        ):
            findings.fail(
                plan.items,
                faulty,
                lambda at, rule=rule: f"{cells.table.place(cells.rows[at])}: level_error {rule}.",  # type: ignore[misc]
            )
    return errors


def note_narrow_poisson(parts: list[Part], notes: list[str]) -> None:
    """For a forecast with neither a level error nor a distribution of the user's choice."""
    means = [part.demand.mean.mean(axis=1) for part in parts if isinstance(part.demand, Poisson)]
    if fast := sum(int((each >= _FAST).sum()) for each in means):
        notes.append(
            f"Poisson is probably too narrow for {counted(fast, 'item')} with a mean of {_FAST} or "
            "more a period and no spread, so expect more shortages than planned. To measure the "
            "real errors on past sales, run rss-jax forecast SALES --forecasts TABLE. Or add a "
            "column sd, or give --level-error. If Poisson is right, give --distribution poisson."
        )
