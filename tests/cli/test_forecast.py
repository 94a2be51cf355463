import csv
import re
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from rss_jax.cli import main
from rss_jax.forecasting.forecast import PastMeans, forecast
from rss_jax.forecasting.intervals import Held
from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import from_frame
from rss_jax.jobs.forecast_frames import forecast_frame
from rss_jax.jobs.forecast_notes import how_held

COSTS = {"order_cost": 20, "review_cost": 4, "holding_cost": 1, "shortage_cost": 9}
WEEKS = [date(2024, 1, 1) + timedelta(7 * k) for k in range(80)]
TODAY = 30
SALES = np.random.default_rng(0).poisson([[20], [6], [1]], (3, TODAY)).astype(float)
IDS = ["007", "B", "C"]


@pytest.fixture(autouse=True)
def _without_trials(monkeypatch):
    """Trying the forecast on past dates takes most of a small run's time."""
    monkeypatch.setattr("rss_jax.jobs.forecast.intervals_held", lambda *_: [])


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


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%d/%m/%Y", "W-MON"),
        ("%m/%d/%y", "W-SAT"),
        ("w/e %d %b %Y", "W-SUN"),
        ("%G-W%V", "W-MON"),
        ("%G%V", "W-MON"),
        ("KW %V/%G", "W-MON"),
        ("%b-%y", "MS"),
        ("%Y%m", "MS"),
        ("%Y-%m-%d", "ME"),
        ("%Y%m%d", "B"),
        ("%Y-%m-%d %H:%M", "h"),
    ],
)
def test_own_forecasts_may_spell_their_periods_as_the_sales_do(form, step):
    labels = pd.date_range(end="2027-01-31", periods=TODAY + 3, freq=step).strftime(form)
    wide("sales.csv", SALES, periods=labels)
    wide("means.csv", MEANS, periods=labels[TODAY:])
    assert run("--forecasts=means.csv", "--periods=9") == 0
    (group,) = as_solved().groups
    np.testing.assert_array_equal(group.problem.demand.mean[:, :3], MEANS)


def test_a_supplier_number_is_neither_sales_nor_a_model():
    rows = [(IDS[i], 4711, WEEKS[t], sold) for (i, t), sold in np.ndenumerate(SALES)]
    write("sales.csv", ["item", "Vendor No.", "date", "sales"], rows)
    rows = [(IDS[i], WEEKS[TODAY + t], mean, 4711) for (i, t), mean in np.ndenumerate(MEANS)]
    write("means.csv", ["unique_id", "ds", "AutoETS", "supplier"], rows)
    assert run("--forecasts=means.csv") == 0
    require_same(as_solved(), forecast(SALES, 3, 52, means=MEANS))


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


@pytest.mark.parametrize("layout", ["two tables", "no cutoff", "last cutoff", "Sundays"])
def test_own_means_get_the_errors_of_their_past_forecasts(layout, capsys):
    wide("sales.csv", SALES)
    shift = timedelta(6 * (layout == "Sundays"))
    flags = ["--forecasts=past.csv", "--model=ETS"] + ["--every=week"] * bool(shift)
    rows, cutoff = past_rows(shift), WEEKS[TODAY - 1] + shift if layout != "no cutoff" else ""
    if layout == "two tables":
        wide("means.csv", MEANS[::-1], IDS[::-1], WEEKS[TODAY:])
        flags.append("--forecasts=means.csv")
    else:
        rows += [
            (IDS[i], WEEKS[TODAY + k] + shift, cutoff, "", mean, 99)
            for (i, k), mean in np.ndenumerate(MEANS)
        ]
    write("past.csv", CROSS_VALIDATION, rows)
    assert run(*flags) == 0
    require_same(
        as_solved(), forecast(SALES, 3, 52, means=MEANS, past=PastMeans(CUTOFFS + 1, PAST))
    )
    assert column("mean", "007") == [21.5, 22, 23]
    assert "measured on your past forecasts" in capsys.readouterr().err


def test_forecasts_one_week_ahead_of_a_log_are_placed_by_their_sundays():
    wide("sales.csv", SALES)
    write("past.csv", CROSS_VALIDATION, past_rows(timedelta(6))[::4])
    wide("means.csv", MEANS, periods=WEEKS[TODAY:])
    assert run("--forecasts=past.csv", "--forecasts=means.csv", "--model=ETS", "--every=week") == 0
    past = PastMeans(CUTOFFS + 1, PAST[..., :1])
    require_same(as_solved(), forecast(SALES, 3, 52, means=MEANS, past=past))


def test_a_faulty_past_forecast_is_left_out_and_marked():
    wide("sales.csv", SALES)
    wide("means.csv", MEANS, periods=WEEKS[TODAY:])
    rows, means = past_rows(), PAST.copy()
    rows[0], means[0, 0] = (*rows[0][:4], "#N/A", 99), np.nan
    write("past.csv", CROSS_VALIDATION, rows)
    assert run("--forecasts=past.csv", "--forecasts=means.csv", "--model=ETS") == 0
    past = PastMeans(CUTOFFS + 1, means)
    require_same(as_solved(), forecast(SALES, 3, 52, means=MEANS, past=past))
    assert "row 2 of past.csv" in messages()["007"]


def test_own_means_alone_get_the_built_in_errors():
    wide("sales.csv", SALES)
    wide("means.csv", np.column_stack([SALES[:, -2:], MEANS]), periods=WEEKS[TODAY - 2 :])
    assert run("--forecasts=means.csv") == 0
    require_same(as_solved(), forecast(SALES, 3, 52, means=MEANS))


def test_what_either_table_lacks_is_made_up_and_marked():
    wide("sales.csv", SALES)
    rows = [("007", 1, 8), ("007", 2, -3), ("007", 3, 9), ("B", 2, 4), ("N", 1, 7)]
    write("means.csv", ["sku", "date", "mean"], [(i, WEEKS[TODAY + k], m) for i, k, m in rows])
    assert run("--forecasts=means.csv", "--periods=4") == 0
    built_in = forecast(SALES, 4, 52).mean
    assert column("period", "007") == [str(week) for week in WEEKS[TODAY : TODAY + 4]]
    assert column("mean", "007") == pytest.approx([built_in[0, 0], 8, 0, 9])
    assert column("mean", "B") == pytest.approx([*built_in[1, :2], 4, built_in[1, 3]])
    assert column("mean", "C") == pytest.approx(built_in[2])
    assert column("mean", "N") == [0, 7, 7, 7]
    assert min(column("sd", "N")[1:]) > 0
    said = messages()
    assert said.pop("B") == ""
    words = ["negative mean", "the built-in one", "is repeated"]
    assert all(word in text for word, text in zip(words, said.values(), strict=True))


@pytest.mark.parametrize("flags", [[], ["--every=week"]])
@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize("weeks", [[3], [0], [1, 5], [1, 3, 6]])
def test_own_means_for_a_few_weeks_change_nothing_else(weeks, layout, flags):
    wide("sales.csv", SALES)
    assert run("--periods=8", *flags, output="before.csv") == 0
    write("means.csv", ["item", "date", "mean"], [("007", WEEKS[TODAY + k], 90) for k in weeks])
    if layout == "wide":
        cells = [[90 if k in weeks else np.nan for k in range(8)], *[[np.nan] * 8] * 2]
        wide("means.csv", cells, periods=WEEKS[TODAY:])
    assert run("--periods=8", "--forecasts=means.csv", *flags) == 0
    before, after = pd.read_csv("before.csv"), pd.read_csv("forecast.csv")
    pd.testing.assert_frame_equal(after.drop(weeks), before.drop(weeks))
    assert (after["mean"][weeks] == 90).all()
    assert (after["sd"][weeks] > before["sd"][weeks]).all()
    assert after["level_error"].equals(before["level_error"])


def test_a_promotion_does_not_narrow_the_errors_of_past_forecasts():
    means, past = np.full((3, 8), 10.0), PastMeans(CUTOFFS + 1, PAST)
    plain = forecast(SALES, 8, means=means, past=past)
    means[0, 1] = 200
    assert (forecast(SALES, 8, means=means, past=past).level_error == plain.level_error).all()


def test_a_sheet_of_months_is_spread_over_the_weeks_of_the_sales():
    wide("sales.csv", SALES)
    wide("means.csv", [[310, 600]] * 3, periods=["Aug 2024", "Sep 2024"])
    assert run("--forecasts=means.csv", "--every=week") == 0
    assert column("period", "B")[1] == "2024-08-05"  # The week before has days of July.
    assert column("mean", "B")[1:] == [70, 70, 70, 80, 140, 140, 140, 140]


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


@pytest.mark.parametrize(("factor", "noted"), [(12, True), (0.1, True), (1.5, False)])
def test_means_in_another_unit_are_noted(factor, noted, capsys):
    wide("sales.csv", SALES)
    wide(
        "means.csv", factor * SALES.mean(axis=1, keepdims=True).repeat(3, 1), periods=WEEKS[TODAY:]
    )
    assert run("--forecasts=means.csv") == 0
    assert (f"typically {factor} times the recent sales" in capsys.readouterr().err) == noted
