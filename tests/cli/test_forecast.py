import re
import subprocess
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rss_jax.cli import main
from rss_jax.forecasting.forecast import forecast
from rss_jax.forecasting.intervals import Held
from rss_jax.jobs.forecast_frames import forecast_frame
from rss_jax.jobs.forecast_notes import how_held
from tests.cli.sales_tables import (
    CROSS_VALIDATION,
    IDS,
    MEANS,
    SALES,
    TODAY,
    WEEKS,
    as_solved,
    column,
    messages,
    past_rows,
    require_same,
    run,
    wide,
    write,
)

pytestmark = pytest.mark.usefixtures("without_trials")


@pytest.mark.parametrize("output", ["f.csv", "f.tsv", "f.parquet", "f.xlsx"])
def test_solve_reads_the_very_forecast_in_every_format(output):
    rng = np.random.default_rng(1)
    spiky = rng.poisson(40 * np.where(rng.random((30, 70)) < 0.08, 12, 1))
    sales = np.vstack([rng.poisson(0.3, (5, 70)), spiky]).astype(float)
    wide("sales.csv", sales, [f"{k:03}" for k in range(35)])
    assert run("--periods=3", output=output) == 0
    expected, catalogue = forecast(sales, 3, 52), as_solved(output)
    assert len(list(expected.demands())) == 2  # Some items have quantiles, and some have none.
    require_same(catalogue, expected)
    assert catalogue.keys.ids[7] == "007"
    assert catalogue.horizon.plan.texts == [str(week) for week in WEEKS[70:73]]
    assert not catalogue.findings.repairs
    assert not [note for note in catalogue.findings.notes if note.startswith("Not used")]


@pytest.mark.parametrize(
    ("keys", "flags"),
    [
        (["Store", "Product"], []),
        (["Concession", "ATC2"], []),
        (["sku", "colour"], ["--item-column=sku", "--item-column=colour"]),
    ],
)
def test_the_items_table_joins_by_the_keys_of_the_sales(keys, flags):
    parts = [("1", "A"), ("1", "B"), ("2", "A")]
    write("sales.csv", [*keys, *WEEKS[:TODAY]], map(lambda a, b: [*a, *b], parts, SALES))
    assert run("--periods=2", *flags) == 0
    write("items.csv", [*keys[::-1], "lead_time"], [("A", 2, 0), ("B", 1, 1), ("A", 1, 2)])
    assert as_solved(items="items.csv").groups[0].problem.lead_time.tolist() == [2, 1, 0]
    write("items.csv", [keys[1], "lead_time"], [("A", 2), ("B", 1)])
    assert as_solved(items="items.csv").groups[0].problem.lead_time.tolist() == [2, 1, 2]


@pytest.mark.parametrize(
    ("header", "flags", "due"),
    [("ds", [], 1), ("date", [], 0), ("date", ["--period-dates=end"], 1)],
)
def test_dates_that_end_their_weeks_still_do(header, flags, due):
    sundays = [week - timedelta(1) for week in WEEKS]
    write("sales.csv", ["item", header, "y"], [("A", day, 5) for day in sundays[:TODAY]])
    assert run("--periods=3", *flags) == 0
    write("due.csv", ["item", "due", "quantity"], [("A", sundays[TODAY] + timedelta(2), 9)])
    assert as_solved(open_orders="due.csv").groups[0].problem.open_orders[0, due] == 9


def test_a_workbook_does_not_round_a_long_id():
    sales = pd.DataFrame({"sku": [10**17 + 1] * 2, "period": [1, 2], "sales": [3, 4]})
    sales.to_parquet("sales.parquet")
    assert main(["forecast", "sales.parquet", "--periods=1", "-o", "f.xlsx"]) == 0
    assert as_solved("f.xlsx").keys.ids == [str(10**17 + 1)]


def test_empty_periods_at_the_end_are_yet_to_come():
    wide("sales.csv", np.pad(SALES, ((0, 0), (0, 5)), constant_values=np.nan))
    assert run("--periods=2") == 0
    assert column("period", "B")[0] == str(WEEKS[TODAY])
    require_same(as_solved(), forecast(SALES, 2, 52))


def test_numbered_periods_keep_their_length():
    wide("sales.csv", SALES, periods=range(1, 99))
    assert run("--periods=4", "--every=week") == 0
    write("items.csv", ["item", "lead_time"], [(item, "14 days") for item in IDS])
    catalogue = as_solved(items="items.csv")
    assert catalogue.horizon.plan.texts == ["31", "32", "33", "34"]
    assert catalogue.groups[0].problem.lead_time.tolist() == [2, 2, 2]


def test_a_log_hides_the_time_before_a_launch_and_out_of_stock():
    sales, stocked = SALES.copy(), np.ones(SALES.shape, int)
    sales[0, :20] = sales[1, 10:14] = stocked[1, 10:14] = 0
    lines = [
        (f"{WEEKS[week] + timedelta(day)} 09:30", IDS[item], sales[item, week] * share)
        for item, week in zip(*np.nonzero(sales), strict=True)
        for day, share in ((0, 1.5), (4, -0.5))
    ]
    write("sales.csv", ["Invoice Date", "item", "Quantity"], lines)
    wide("stock.csv", stocked)
    assert run("--every=week", "--periods=4", "--in-stock=stock.csv") == 0
    sales[0, :20] = sales[1, 10:14] = np.nan
    require_same(as_solved(), forecast(sales, 4, 52))
    assert f"new in {WEEKS[20]}" in messages()["007"]


def test_doubtful_items_are_marked_as_far_as_the_order_list(capsys):
    sales = np.full((6, TODAY), 5.0)
    sales[1], sales[2, :-3], sales[3, 20:], sales[4, -1], sales[5, 3] = 0, *[np.nan] * 3, 2e9
    wide("sales.csv", sales, ["usual", "unsold", "short", "ended", "late", "bad"])
    assert run("--periods=2") == 1
    assert "Item 'bad' was not forecast. row 7 of sales.csv" in capsys.readouterr().err
    found = messages()
    assert found.pop("usual") == ""
    words = ["not sold yet", "only 3 periods", "taken to have ended", "taken to go on"]
    assert all(word in text for word, text in zip(words, found.values(), strict=True))
    assert column("mean", "ended") == [0, 0]
    assert column("mean", "late") == pytest.approx([5, 5], rel=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "give --periods"),
        ("--periods=0", "--periods must be"),
        ("--periods=20000", "over the limit"),
        ("--periods=2 --season=0", "--season must be"),
        ("--periods=2 --model=ETS", "it describes --forecasts"),
        ("--forecasts=past.csv", "several models: 'ETS', 'Naive'"),
        ("--forecasts=past.csv --model=Theta", "has no model 'Theta'"),
        ("--forecasts=past.csv --model=ETS", "does not reach past the sales"),
        ("--forecasts=sales.csv", "Past forecasts need a column 'cutoff'"),
        ("--forecasts=steps.csv", "none of the periods that follow sales.csv"),
        ("--forecasts=months.csv", "2024-08 does not fit the periods of sales.csv"),
        ("--forecasts=others.csv", "no item of others.csv is in sales.csv"),
        ("--forecasts=means.csv --forecasts=means.csv", "both forecast item '007'"),
    ],
)
def test_unusable_input_writes_nothing(flags, message, capsys):
    wide("sales.csv", SALES)
    write("past.csv", CROSS_VALIDATION, past_rows())
    wide("steps.csv", MEANS, periods=[1, 2, 3])
    wide("months.csv", MEANS, periods=["2024-08", "2024-09", "2024-10"])
    wide("others.csv", MEANS, ["7", "b", "c"], WEEKS[TODAY:])
    wide("means.csv", MEANS, periods=WEEKS[TODAY:])
    assert run(*flags.split()) == 2
    assert message in capsys.readouterr().err
    assert not Path("forecast.csv").exists()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_frames_keep_their_kind_and_types(kind, zone):
    weeks = pd.date_range("2024-03-25", periods=TODAY + 3, freq="7D").tz_localize(zone)
    long = {"unique_id": np.repeat([7, 8, 9], TODAY), "ds": [*weeks[:TODAY]] * 3}
    sales = kind(pd.DataFrame(long | {"y": SALES.ravel()}))
    made = forecast_frame(sales, 3)
    assert type(made.forecast) is type(made.intervals) is type(sales)
    require_same(as_solved(made.forecast), forecast(SALES, 3, 52))
    table = made.forecast if kind is pd.DataFrame else made.forecast.to_pandas()
    assert table["unique_id"].tolist() == [7, 7, 7, 8, 8, 8, 9, 9, 9]
    assert table["ds"].tolist() == [*weeks[TODAY:]] * 3


def test_a_frame_is_told_of_keywords_and_of_items_left_out():
    sales = pd.DataFrame({"item": ["A", "B"], "1": [3, "x"], "2": [4, 5]})
    with pytest.raises(ValueError, match="give periods="):
        forecast_frame(sales)
    with pytest.raises(TypeError, match="'order_cost'"):
        forecast_frame(sales, 2, order_cost=5)
    with pytest.warns(UserWarning, match="Item 'B' was not forecast"):
        assert forecast_frame(sales, 2).forecast["item"].tolist() == ["A", "A"]


@pytest.mark.parametrize(
    ("observed", "cases", "verdict"),
    [
        (0.045, 5000, "about as often"),
        (0.10, 5000, "too often"),
        (0.10, 40, "may be chance"),
        (0.01, 5000, "less often"),
    ],
)
def test_the_verdict_on_the_intervals_allows_for_chance(observed, cases, verdict):
    text = how_held([Held(1, 0.95, 0.04, 0.04, cases), Held(4, 0.95, 0.04, observed, cases)])
    assert text.splitlines()[3].split()[:5] == ["4", "periods", "95%", "4.0%", f"{observed:.1%}"]
    assert verdict in text


def test_the_command_says_how_its_intervals_held_and_does_not_import_jax():
    wide("sales.csv", SALES)
    write("past.csv", CROSS_VALIDATION, past_rows())
    flags = ["forecast", "sales.csv", "--periods=2", "--forecasts=past.csv", "--model=ETS"]
    command = [sys.executable, "-X", "importtime", "-m", "rss_jax.cli", *flags]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert re.search(r"4 periods +95% +[\d.]+% +[\d.]+% +\d+\n", said)
    assert " numpy." in said
    assert " jax." not in said


@pytest.mark.parametrize(("periods", "seasonal"), [(22, False), (23, True)])
def test_the_note_names_a_season_only_if_the_sales_reach_back_to_it(periods, seasonal, capsys):
    wide("sales.csv", SALES)
    assert run(f"--periods={periods}") == 0
    assert ("with a season of 52 periods" in capsys.readouterr().err) == seasonal
    assert (len(set(column("mean", "007")[13:])) > 1) == seasonal


def test_a_mistyped_year_in_a_log_is_marked_on_every_item(capsys):
    lines = [[item, WEEKS[0] + timedelta(day), 2] for day in range(70) for item in IDS]
    write("sales.csv", ["item", "date", "qty"], [*lines, ["B", "2025-03-09", 2]])
    assert run("--periods=1", "--every=week") == 0
    said = "No item sold anything in the 51 periods from 2024-03-11"
    assert f"{said}, which counts as no demand. Look for a wrong date" in capsys.readouterr().err
    assert all(said in column("forecast_note", item)[0] for item in IDS)


def test_a_first_sale_in_the_last_period_is_marked():
    wide("sales.csv", [SALES[0], [0] * 29 + [50], [0] * 20 + [1] + [0] * 9])
    assert run("--periods=1") == 0
    notes = [str(column("forecast_note", item)[0]) for item in IDS]
    assert ["If it is new" in note for note in notes] == [False, True, False]
