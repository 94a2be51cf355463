"""Times in days, yearly rates, zeros for none, decimals, and planning in other periods."""

from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.inputs.steps import decimals, step_sizes

BASE = {"order_cost": 30, "review_cost": 0, "shortage_cost": 9}
COSTS = BASE | {"holding_cost": 0.5}
MONTHS = "item,2027-01,2027-02,2027-03\nA,93,56,124"  # 3, 2 and 4 a day.
WORKDAYS = (
    "item," + ",".join(f"2027-01-{d:02}" for d in (4, 5, 6, 7, 8, 11, 12, 13)) + "\nA" + ",1" * 8
)


@pytest.mark.parametrize(
    ("header", "cell", "periods", "marked"),
    [
        ("Lead Time (days)", "14", 2, False),
        ("LeadTimeDays", "10", 2, True),
        ("lead_time_weeks", "3", 3, False),
        ("Lead time [d]", "7", 1, False),
        ("Lieferzeit in Tagen", "21", 3, False),
        ("Supplier lead time (working days)", "10", 2, False),
        ("Lead time (months)", "1", 5, True),
        ("Lead Time Calculation", "2W", 2, False),
        ("lead_time", "14 days", 2, False),
        ("lead_time", "2-3 weeks", 3, False),
        ("lead_time", "1.5", 2, True),
        ("Lead time (weeks)", "7 days", 1, False),
        ("Delivery Lead Time", "14", 2, True),
        ("lead_time", "7", 7, False),
        ("Lead Time", "7", 7, True),
        ("lead_time", "14", 14, True),
        ("Supplier lead time (weeks)", "two", 0, True),
        ("Beschaffung", "14", 0, True),
        ("Customer Lead Time", "14", 0, False),
        ("Payment terms (days)", "30", 0, False),
    ],
)
def test_lead_times_against_weeks(read, weekly, header, cell, periods, marked):
    found = read(weekly, f"item,initial_stock,{header}\nA,5,{cell}\nB,5,{'0' * cell[0].isdigit()}")
    assert found.term("lead_time") == {"A": periods, "B": 0}
    assert list(found.marks) == ["A"] * marked


@pytest.mark.parametrize(
    ("forecast", "time", "periods", "rounded"),
    [
        (MONTHS, "30 days", 1, False),
        (MONTHS, "61 days", 2, False),
        (MONTHS, "5 weeks", 2, True),
        ("item,jan,feb,mar\nA,1,1,1", "45 days", 2, True),
        ("item,2027-W01,2027-W02,2027-W03\nA,1,1,1", "14 days", 2, False),
        ("item,week,mean\nA,1,1\nA,2,1", timedelta(7), 1, False),
        (WORKDAYS, "1 week", 5, False),
        (WORKDAYS, "3 business days", 3, False),
    ],
)
def test_a_flag_in_days_is_converted_by_the_forecasts_periods(
    read, forecast, time, periods, rounded
):
    found = read(forecast, None, COSTS | {"lead_time": time})
    assert found.term("lead_time") == {"A": periods}
    assert ("is rounded up" in found.messages["A"]) == rounded


def test_a_sheets_lead_times_that_look_like_days_are_marked(read):
    weeks = ",".join(f"W{k}" for k in range(1, 21))
    found = read(f"item,Lead Time,{weeks}\nA,7{',1' * 20}\nB,14{',1' * 20}")
    assert found.term("lead_time") == {"A": 7, "B": 14}
    assert ["lead_time_days=Lead Time" in text for text in found.marks.values()] == [True, True]


def test_periods_without_dates_need_their_length(read):
    tables = "item,1,2,3\nA,1,1,1", "item,Lead time (days),Review period (days)\nA,14,14"
    with pytest.raises(rss.InputError, match="--every"):
        read(*tables)
    found = read(*tables, every="week")
    assert found.term("lead_time") == {"A": 2}
    assert found.term("must_review") == {"A": [True, False, True]}


@pytest.mark.parametrize(
    ("columns", "cells", "flags"),
    [
        ("unit_cost,holding_rate", "2,26%", {}),
        ("unit_cost,holding_rate", "2,0.26", {}),
        ("Standard Cost,Carrying cost %", "2,26", {}),
        ("Purchase price,Price unit", "200,100", {"holding_rate": "26%"}),
        ("unit cost (per 100),Retail price", "200,9", {"holding_rate": 0.26}),
        ("unit_cost,Holding cost (per year)", "2,0.52", {}),
    ],
)
def test_a_yearly_holding_cost(read, weekly, columns, cells, flags):
    found = read(weekly, f"item,{columns}\nA,{cells}\nB,{cells}", BASE | flags)
    assert found.term("holding_cost")["A"] == pytest.approx(0.52 * 7 / 365)
    assert (found.term("unit_cost")["A"], found.marks) == (2, {})


def test_a_bare_price_serves_a_holding_rate_with_a_mark(read, weekly):
    found = read(weekly, "item,Unit price\nA,2\nB,2", BASE | {"holding_rate": 0.2})
    assert found.term("unit_cost")["A"] == 2
    assert "'Unit price' is taken for its unit_cost" in found.marks["A"]


def test_a_holding_rate_needs_a_price(read, weekly):
    with pytest.raises(rss.InputError, match="share of unit_cost"):
        read(weekly, "item,Stock,Sales price\nA,1,2\nB,1,2", BASE | {"holding_rate": 0.2})
    with pytest.raises(rss.InputError, match="but not both"):
        read(weekly, None, COSTS | {"holding_rate": 0.2})
    found = read(weekly, "item,unit_cost,holding_rate\nA,0,0.2\nB,2,25", BASE)
    assert "needs a unit_cost above 0" in found.failures["A"]
    assert "must be at most 1" in found.failures["B"]


@pytest.mark.parametrize(
    ("header", "cell", "periods"),
    [
        ("max_cover", "2.5", 2.5),
        ("max_cover", "180 days", 180 / 7),
        ("Max cover (weeks)", "26", 26),
        ("Maximum days of supply", "10", 10 / 7),
        ("Max. months cover", "6", 182.5 / 7),
    ],
)
def test_a_max_cover_is_not_rounded_to_whole_periods(read, weekly, header, cell, periods):
    found = read(weekly, f"item,{header}\nA,{cell}\nB,", COSTS | {"max_cover": "3 days"})
    assert found.term("max_cover") == pytest.approx({"A": periods, "B": 3 / 7})
    assert not found.marks


def test_the_present_cover_is_not_taken_for_a_limit(read, weekly):
    found = read(weekly, "item,Cover (weeks),Days of supply,max_cover\nA,3,21,0\nB,4,28,-1", COSTS)
    assert np.isnan(found.term("max_cover")["A"])
    assert found.marks["A"].startswith("Its max_cover of 0 is read as no limit")
    assert "max_cover must not be negative" in found.failures["B"]


def test_zero_means_none(read, weekly):
    items = "item,Stock,Minimum Order Quantity,Maximum Order Quantity,Order Multiple\n"
    found = read(weekly, items + "A,1,0,0,0\nB,1,12,60,6")
    lots = [list(found.term(name).values()) for name in ("min_order", "max_order", "pack_size")]
    np.testing.assert_array_equal(lots, [[0, 12], [np.nan, 60], [1, 6]])
    assert not found.marks


@pytest.mark.parametrize(
    "header", ["Case qty", "Units/Case", "Rounding value", "Multiple Quantity"]
)
def test_a_pack_is_not_taken_for_stock(read, weekly, header):
    found = read(weekly, f"item,{header}\nA,12\nB,12")
    assert (found.term("pack_size")["A"], found.term("initial_stock")["A"]) == (12, 0)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("min_order_value", "500"),
        ("Min order (EUR)", "500"),
        ("Discount", "5%"),
        ("Discount", "0.1"),
        ("Discount", "60%"),
        ("Discount", "15"),
        ("Price break qty", "100"),
        ("Min shelf life", "30"),
        ("Reorder Qty", "50"),
        ("Pack price", "12"),
        ("Holding", "3"),
    ],
)
def test_what_is_not_modelled_is_never_taken_for_a_term(read, weekly, header, cell):
    plain = read(weekly, "item,initial_stock,lead_time\nA,5,1\nB,5,1")
    found = read(weekly, f"item,initial_stock,lead_time,{header}\nA,5,1,{cell}\nB,5,1,{cell}")
    for name in (
        "min_order",
        "pack_size",
        "discount",
        "unit_cost",
        "holding_cost",
        "initial_stock",
    ):
        assert found.term(name) == plain.term(name)
    assert not found.marks


def test_a_cost_that_overrules_a_flag_is_marked(read, weekly):
    found = read(weekly, "item,Setup cost\nA,50\nB,")
    assert found.term("order_cost") == {"A": 50, "B": 30}
    assert list(found.marks) == ["A"]


@pytest.mark.parametrize(
    "spread",
    [
        "mean\nA,1,20\nB,1,20",
        "mean,sd\nA,1,20,8\nB,1,20,8",
        "mean,p10,p50,p90\nA,1,20,9,17,36\nB,1,20,9,17,36",
        "sample_0,sample_1,sample_2\nA,1,10,20,30\nB,1,10,20,30",
    ],
)
def test_decimals_change_the_step_and_not_the_demand(read, spread):
    found = read(f"item,period,{spread}", "item,initial_stock,pack_size\nA,10.4,1.2\nB,10,")
    assert found.steps == {"A": 0.1, "B": 1}
    assert (found.term("initial_stock")["A"], found.term("pack_size")["A"]) == (104, 12)
    assert found.term("holding_cost") == pytest.approx({"A": 0.1, "B": 1})
    assert found.means["A"][0] / 10 == pytest.approx(found.means["B"][0])
    assert found.variances["A"][0] / 100 == pytest.approx(found.variances["B"][0], rel=0.01)


@given(st.integers(1, 99_999), st.integers(0, 4), st.integers(1, 6), st.floats(0.01, 1e4))
def test_a_pack_is_a_whole_number_of_steps_that_are_not_too_many(count, shift, digits, size):
    pack = np.array([count / 10**shift])
    (step,) = step_sizes(np.maximum(digits, decimals(pack)), np.array([size]), pack)
    assert pack[0] / step == pytest.approx(round(pack[0] / step), abs=1e-6)
    assert step <= 1
    assert step >= min(size / 10_000, pack[0], 0.1) * (1 - 1e-9)


def test_a_fault_in_decimals_is_quoted_as_written(read, weekly):
    found = read(weekly, "item,initial_stock,min_order,max_order\nA,2.5,4.5,3.5\nB,1,,")
    assert found.failures["A"].endswith("min_order must not exceed max_order, but is 4.5.")


@pytest.mark.parametrize(("first", "start"), [(None, date(2027, 1, 1)), ("2027-01-11", None)])
def test_months_are_spread_over_weeks_by_their_days(read, first, start):
    found = read(MONTHS, every="week", first_period=first)
    start = start or date.fromisoformat(first)
    days = [start + timedelta(k) for k in range((date(2027, 4, 1) - start).days)]
    daily = [{1: 3, 2: 2, 3: 4}[day.month] for day in days]
    assert found.periods["A"] == [day.isoformat() for day in days[::7]]
    assert found.means["A"] == [sum(daily[k : k + 7]) for k in range(0, len(days), 7)]


def test_spreading_keeps_the_variance_and_places_the_other_columns(read):
    forecast = "item,month,mean,sd,order_cost,open_orders\n"
    forecast += "A,2027-01-31,93,20,5,\nA,2027-02-28,56,15,7,40\nB,2027-02-28,28,10,,\n"
    found = read(
        forecast, "item,Lead time (days)\nA,14\nB,7", every="week", closed="date\n2027-01-09"
    )
    assert sum(found.variances["A"]) == pytest.approx(20**2 + 15**2)
    assert found.term("order_cost")["A"] == [5] * 5 + [7] * 4
    assert found.term("open_orders")["A"] == [0] * 4 + [40] + [0] * 4
    assert found.term("can_review")["A"][:3] == [True, False, True]
    assert found.term("lead_time") == {"A": 2, "B": 1}
    assert (found.periods["B"][0], sum(found.means["B"])) == ("2027-01-29", 28)


def test_days_are_summed_to_weeks(read):
    rows = "".join(f"A,2027-01-{day:02},{day}\n" for day in range(4, 18))
    found = read("item,date,mean\n" + rows, every="week")
    assert found.means["A"] == [sum(range(4, 11)), sum(range(11, 18))]


def test_months_without_a_year_cannot_be_spread(read):
    with pytest.raises(rss.InputError, match=r"--every week.*cannot be converted"):
        read("item,jan,feb\nA,1,1", every="week")


@pytest.mark.parametrize(
    ("header", "given", "period", "marked"),
    [
        ("ds", None, 1, True),
        ("week", None, 0, True),
        ("week starting", None, 0, False),
        ("ds", "start", 0, False),
        ("week", "end", 1, False),
    ],
)
def test_weeks_that_are_labelled_by_a_sunday(read, header, given, period, marked):
    rows = "".join(f"{item},2027-01-{day},5\n" for item in "AB" for day in (10, 17, 24))
    orders = "item,due,qty\nA,2027-01-13,9\nB,2027-01-17,9"
    found = read(f"item,{header},mean\n{rows}", open_orders=orders, period_dates=given)
    assert found.term("open_orders") == {"A": [9 * (k == period) for k in range(3)], "B": [0, 9, 0]}
    assert ["--period-dates" in text for text in found.marks.values()] == [True] * marked


def test_period_dates_need_dates(read):
    with pytest.raises(rss.InputError, match="--period-dates does not apply"):
        read("item,1,2\nA,1,1", period_dates="end")


@pytest.mark.parametrize(
    ("columns", "cells", "marked"),
    [
        ("Cost per case,Units per case", "24,12", True),
        ("Price,Price unit", "200,100", True),
        ("Cost per 1.000,Stock", "2000,0", False),
        ("Preis pro 100,Stock", "200,0", False),
        ("Cost,Units per case", "2,12", False),
    ],
)
def test_a_named_price_is_still_that_of_one_unit(read, columns, cells, marked):
    named = {"unit_cost": columns.split(",")[0]}
    found = read("item,1\nA,5", f"item,{columns}\nA,{cells}", column=named)
    assert found.term("unit_cost") == {"A": 2}
    assert ["head the column unit_cost" in text for text in found.marks.values()] == [True] * marked


def test_shares_under_a_header_in_percent(read, weekly):
    header = "item,unit_cost,Carrying cost %\n"
    signed = read(weekly, header + "A,365,120%\nB,365,1%", BASE)
    assert "must be at most 1, but is 1.2" in signed.failures["A"]
    assert signed.term("holding_cost") == {"B": pytest.approx(0.07)}
    bare = read(weekly, header + "A,365,25\nB,365,1", BASE)
    assert list(bare.marks) == ["B"]
    assert "of 1 is read as 100%" in bare.marks["B"]


def test_a_cost_by_period_for_a_pack_is_marked(read):
    forecast = "item,period,mean,Cost per case\nA,1,5,24\nA,2,5,36"
    found = read(forecast, column={"unit_cost": "Cost per case"})
    assert found.term("unit_cost") == {"A": [24, 36]}
    assert "is read as for one unit" in found.marks["A"]
