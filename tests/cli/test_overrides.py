from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rss_jax as rss
from rss_jax.cli import main

WEEKS = [str(date(2026, 1, 5) + timedelta(7 * k)) for k in range(40)]
TODAY, AHEAD = 30, 6
COMING = WEEKS[TODAY:]
SOLD = np.random.default_rng(0).poisson([[20], [50], [3]], (3, TODAY))
FIGURES = ["mean", "sd", "level_error"]

pytestmark = pytest.mark.usefixtures("without_trials")


def sales(sold=SOLD, ids="ABC", periods=WEEKS):
    return pd.DataFrame(sold, pd.Index(list(ids), name="item"), periods[:TODAY]).reset_index()


def forecast(overrides=None, table=None, **options):
    """The figures by item and period."""
    if overrides is not None:
        Path("overrides.csv").write_text(overrides)
        options["overrides"] = "overrides.csv"
    made = rss.forecast_frame(sales() if table is None else table, AHEAD, **options).forecast
    return made.set_index(list(made.columns[: made.columns.get_loc("mean")]))[FIGURES]


@pytest.mark.parametrize(
    ("rows", "factors"),
    [
        (f"A,{COMING[1]},{COMING[2]},3", [1, 3, 3, 1, 1, 1]),
        ("A,2026-08-12,2026-08-23,3", [1, 3, 3, 1, 1, 1]),  # A Wednesday and a Sunday.
        (f"A,{COMING[4]},,0", [1, 1, 1, 1, 0, 0]),
        (f"A,,{COMING[0]},2", [2, 1, 1, 1, 1, 1]),
        (f"A,{WEEKS[3]},{WEEKS[5]},2", [1] * 6),
        (f"A,,,2\nA,{COMING[5]},2028-01-01,1.5", [2, 2, 2, 2, 2, 3]),
    ],
)
def test_a_factor_multiplies_its_periods_and_nothing_else(rows, factors):
    before, after = forecast(), forecast(f"item,from,to,factor\n{rows}")
    expected = before.copy()
    expected.loc["A", ["mean", "sd"]] = (before.loc["A", ["mean", "sd"]].T * factors).T.to_numpy()
    pd.testing.assert_frame_equal(after, expected)


def test_a_mean_replaces_its_periods_and_widens_their_spread():
    before, after = forecast(), forecast(f"item,period,mean,why\nC,{COMING[2]},120,An order")
    cell = "C", COMING[2]
    pd.testing.assert_frame_equal(after.drop(cell), before.drop(cell))
    assert after["mean"][cell] == 120
    assert after["sd"][cell] > 120**0.5
    assert after["level_error"][cell] == before["level_error"][cell]


def test_a_successor_takes_over_from_an_item_that_ends():
    before = forecast()
    after = forecast(f"item,from,factor,like\nB,{COMING[2]},0,\nB2,{COMING[2]},,B")
    pd.testing.assert_frame_equal(after.loc[["A", "C"]], before.loc[["A", "C"]])
    pd.testing.assert_frame_equal(after.loc["B2"][2:], before.loc["B"][2:])
    assert after["mean"]["B2"].tolist()[:2] == [0, 0]
    assert after["mean"]["B"].tolist()[2:] == [0] * 4


def test_a_successor_that_has_begun_goes_on_from_both_histories():
    old = SOLD[1] * (np.arange(TODAY) < 22)
    table = sales([SOLD[0], old, SOLD[2], SOLD[1] - old], [*"ABC", "B2"])
    after = forecast("item,like\nB2,B", table)
    np.testing.assert_allclose(after["mean"]["B2"], forecast()["mean"]["B"], rtol=0.03)
    pd.testing.assert_frame_equal(after.loc[[*"ABC"]], forecast(table=table).loc[[*"ABC"]])


def test_an_override_comes_before_an_own_forecast():
    own = pd.DataFrame({"item": "A", "period": COMING[:3], "mean": 10})
    rows = f"item,period,mean,factor\nA,{COMING[0]},7,\nA,{COMING[1]},,2"
    assert forecast(rows, forecasts=own)["mean"]["A"].tolist()[:3] == [7, 20, 10]


def test_part_of_a_key_stands_for_all_its_items():
    table = sales(ids="XXY").rename(columns={"item": "Product"})
    table.insert(0, "Store", ["1", "2", "1"])
    ratio = forecast("Product,factor\nX,2", table)["mean"] / forecast(table=table)["mean"]
    np.testing.assert_allclose(ratio.to_numpy().reshape(3, AHEAD).T, [[2, 2, 1]] * AHEAD)


@pytest.mark.parametrize(
    ("periods", "start"),
    [
        ([str(k) for k in range(1, 41)], "33"),
        ([f"{2024 + k // 12}-{k % 12 + 1:02}" for k in range(40)], "2026-09-15"),
        ([f"2026-W{k:02}" for k in range(1, 41)], "2026-W33"),
    ],
)
def test_periods_may_be_numbers_months_or_weeks(periods, start):
    after = forecast(f"item,from,factor\nA,{start},0", sales(periods=periods))
    assert (after["mean"]["A"] > 0).tolist() == [True, True, False, False, False, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("item,uplift\nA,2", "none of the columns 'factor', 'mean', 'like'"),
        ("item,factor,mean\nA,2,5", "row 2 of overrides.csv has more than one"),
        ("item,from,factor\nA,2026-09-01,", "row 2 of overrides.csv has none of"),
        ("item,factor\nA,2\nB,-1", "row 3 of overrides.csv has the factor '-1'"),
        ("item,factor\nA,20%", "has the factor '20%'"),
        ("item,Promo date,factor\nA,2026-08-10,2", "'Promo date' of overrides.csv may say when"),
        ("item,from,Last week,factor\nA,2026-08-10,34,2", "'Last week' of overrides.csv may say"),
        ("item,mean\nA,lots", "has the mean 'lots'"),
        ("item,factor\nA,2\nZ,2", "row 3 of overrides.csv: the item 'Z' is not in"),
        ("item,mean\nA,2\nb,2", "it has 'B'"),
        ("item,factor\nA,2\n,2", "row 3 of overrides.csv names no item"),
        ("item,like\nA,Z", "'Z' under 'like' is not in"),
        ("item,like\nX,A\nY,X", "'X' under 'like' has no sales"),
        ("item,from,factor\nA,soon,2", "row 2 of overrides.csv: 'soon' is not a period"),
        ("item,from,to,factor\nA,2026-09-07,2026-08-10,2", "ends before it starts"),
        ("item,mean\nA,2\nA,3", "row 2 of overrides.csv and row 3 of overrides.csv both"),
    ],
)
def test_a_bad_row_is_named(table, message):
    with pytest.raises(rss.InputError, match=message):
        forecast(table)


def test_a_backtest_orders_for_a_promotion_that_it_is_told_of():
    sold = SOLD.copy()
    sold[0, 26] *= 4
    sales(sold).to_csv("sales.csv", index=False)
    Path("overrides.csv").write_text(f"item,from,to,factor\nA,{WEEKS[26]},{WEEKS[26]},4")
    command = ["backtest", "sales.csv", f"--start={WEEKS[24]}", "--rules=eoq", "--ledger=l.csv"]
    command += ["--order-cost=0", "--review-cost=0", "--holding-cost=1", "--shortage-cost=50"]
    ledgers = []
    for flags in ([], ["--overrides=overrides.csv"]):
        assert main([*command, "-o=summary.csv", *flags]) == 0
        ledgers.append(pd.read_csv("l.csv").set_index(["item", "period"]))
    blind, told = ledgers
    assert blind["shortage"]["A", WEEKS[26]] > 20
    assert told["shortage"]["A", WEEKS[26]] == 0
    pd.testing.assert_frame_equal(told.drop("A"), blind.drop("A"))
