from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from rss_jax.forecasting.forecast import PastMeans, forecast
from tests.cli.sales_tables import (
    CROSS_VALIDATION,
    CUTOFFS,
    IDS,
    MEANS,
    PAST,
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


@pytest.mark.parametrize(("factor", "noted"), [(12, True), (0.1, True), (1.5, False)])
def test_means_in_another_unit_are_noted(factor, noted, capsys):
    wide("sales.csv", SALES)
    wide(
        "means.csv", factor * SALES.mean(axis=1, keepdims=True).repeat(3, 1), periods=WEEKS[TODAY:]
    )
    assert run("--forecasts=means.csv") == 0
    assert (f"typically {factor} times the recent sales" in capsys.readouterr().err) == noted
