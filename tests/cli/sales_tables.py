"""Small tables of sales and forecasts, and ways to run `rss-jax forecast` on them."""

import csv
from datetime import date, timedelta

import numpy as np
import pandas as pd

from rss_jax.cli import main
from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import from_frame

COSTS = {"order_cost": 20, "review_cost": 4, "holding_cost": 1, "shortage_cost": 9}
WEEKS = [date(2024, 1, 1) + timedelta(7 * k) for k in range(80)]
TODAY = 30
SALES = np.random.default_rng(0).poisson([[20], [6], [1]], (3, TODAY)).astype(float)
IDS = ["007", "B", "C"]


def write(name, header, rows):
    cells = [header, *(["" if cell != cell else cell for cell in row] for row in rows)]
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows(cells)


def wide(name, values, ids=IDS, periods=WEEKS):
    rows = ([item, *row] for item, row in zip(ids, values, strict=True))
    write(name, ["item", *periods[: len(values[0])]], rows)


def run(*flags, output="forecast.csv"):
    return main(["forecast", "sales.csv", "-o", output, *flags])


def column(name, item):
    table = pd.read_csv("forecast.csv", dtype={"item": str})
    return table[table["item"] == item][name].tolist()


def as_solved(source="forecast.csv", **tables):
    tables = {role: from_frame(each, role, None) for role, each in tables.items()}
    catalogue = build_catalogue(from_frame(source, "forecast", None), defaults=COSTS, **tables)
    assert not catalogue.findings.failures
    return catalogue


def messages():
    catalogue = as_solved()
    return {item: catalogue.findings.message(at) for at, item in enumerate(catalogue.keys.ids)}


def require_same(catalogue, expected):
    """The catalogue's problems are those of the forecast, unit by unit of demand."""
    groups = {tuple(group.items): group.problem for group in catalogue.groups}
    assert sum(map(len, groups)) == len(expected.mean)
    for items, demand in expected.demands():
        problem = groups[tuple(items)]
        assert type(problem.demand) is type(demand)
        first, last = demand.window(1e-6)
        window = first, last, int((last - first).max()) + 1
        found = problem.demand.probabilities(*window)
        np.testing.assert_allclose(found, demand.probabilities(*window), atol=1e-7)
        np.testing.assert_allclose(problem.level_error, expected.level_error[items], rtol=1e-9)


CUTOFFS = np.arange(9, TODAY - 4, 2)
PAST = np.random.default_rng(2).uniform(0.5, 1.5, (3, len(CUTOFFS), 4)) * [[[20]], [[6]], [[1]]]
MEANS = np.array([[21.5, 22, 23], [6, 7, 8], [0.25, 0, 1]])
CROSS_VALIDATION = ["unique_id", "ds", "cutoff", "y", "ETS", "Naive"]


def past_rows(shift=timedelta()):
    return [
        (IDS[i], WEEKS[cutoff + k + 1] + shift, WEEKS[cutoff] + shift, 5, PAST[i, c, k], 99)
        for i in range(3)
        for c, cutoff in enumerate(CUTOFFS)
        for k in range(4)
    ]
