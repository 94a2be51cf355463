import numpy as np
import pytest

import rss_jax as rss

BASE = {"order_cost": 30, "review_cost": 10, "holding_cost": 1}
COSTS = BASE | {"shortage_cost": 10}
WEEKS = "2025-01-06 2025-01-13 2025-01-20 2025-01-27"


def forecast(periods="1 2 3 4", items=("A", "007"), header="period"):
    rows = [f"{item},{period},5\n" for item in items for period in periods.split()]
    return f"item,{header},mean\n" + "".join(rows)


def flags(text):
    return [mark == "x" for mark in text]


def test_rows_add_up_and_what_is_moved_or_left_out_is_said(read):
    orders = "PO,SKU,Due date,Qty\np,A,2,10\nq,A,2,5\nr,A,0,3\ns,007,9,7\nt,Z,1,1\nu,007,,0"
    found = read(forecast(), open_orders=orders)
    assert found.term("open_orders") == {"A": [3, 15, 0, 0], "007": [0, 0, 0, 0]}
    assert found.messages["A"].startswith("3 units on order: overdue")
    assert found.messages["007"].startswith("7 units on order: due after the last period")
    assert "left out: 'Z'" in found.notes
    assert "Not used from open_orders.csv: 'PO'" in found.notes


@pytest.mark.parametrize(
    ("periods", "due", "period"),
    [
        (WEEKS, "2025-01-13", 1),
        (WEEKS, "2025-01-19 23:00", 1),
        (WEEKS, "20/01/2025", 2),
        (WEEKS, "1/20/25", 2),
        (WEEKS, "21 Jan", 2),
        (WEEKS, "45677", 2),
        (WEEKS, "45677.375", 2),
        (WEEKS, "2025-02-02", 3),
        (WEEKS, "2025-02-03", None),
        ("06/01/2025 13/01/2025 20/01/2025 27/01/2025", "01/02/2025", 3),
        ("2025-01 2025-02 2025-03", "2025-03-31", 2),
        ("2025-01 2025-02 2025-03", "2025-04-01", None),
        ("2025-01 2025-02 2025-03", "Feb-25", 1),
        ("2025-01-31 2025-02-28 2025-03-31", "2025-02-01", 1),
        ("2025-01-31 2025-02-28 2025-03-31", "2025-04-01", None),
        ("2025-01-09 2025-01-10 2025-01-13 2025-01-14", "2025-01-11", 2),
        ("2025-01-01T01:00:00Z 2025-01-02T01:00:00Z", "2025-01-02", 1),
        ("2025-01-01T01:00:00Z 2025-01-01T02:00:00Z", "2025-01-01T03:30:00+01:00", 1),
        ("2024-W52 2025-W01 2025-W02", "2024-12-31", 1),
        ("2024-W52 2025-W01 2025-W02", "W2 2025", 2),
        ("2024-W52 2025-W01 2025-W02", "2025-W03", None),
        ("51 52 1 2", "W1", 2),
        ("W5 W6 W7", "6", 1),
    ],
)
def test_the_period_of_a_due_date(read, periods, due, period):
    found = read(forecast(periods), open_orders=f"item,period,quantity\nA,{due},9")
    assert found.term("open_orders")["A"] == [
        9 * (k == period) for k in range(len(periods.split()))
    ]
    assert bool(found.messages["A"]) == (period is None)


def test_a_date_within_a_period_is_noted_and_week_endings_are_respected(read):
    orders = "item,eta,units\nA,2025-01-08,9"
    for header, units, word in (
        ("week", [9, 0, 0, 0], "starts"),
        ("week ending", [0, 9, 0, 0], "ends"),
    ):
        found = read(forecast(WEEKS, header=header), open_orders=orders)
        assert found.term("open_orders")["A"] == units
        assert f"within a period, and taken to arrive at its start (a period {word}" in found.notes


def test_items_with_their_own_horizons_and_sample_paths(read):
    rows = [f"{i},{t},{s},5\n" for i, ts in (("A", "123"), ("B", "23")) for t in ts for s in "ab"]
    found = read(
        "item,period,sample_id,value\n" + "".join(rows),
        open_orders="item,period,quantity\nB,1,4\nB,3,5\nA,3,6",
        closed="period\n2",
    )
    assert found.term("open_orders") == {"A": [0, 0, 6], "B": [4, 5]}
    assert found.term("can_review") == {"A": flags("x.x"), "B": flags(".x")}


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("007,2025-01-13,-1", "must not be negative"),
        ("007,2025-01-13,ten", "is not a number"),
        ("007,2025-01-13,", "has no quantity"),
        ("007,2,4", "'2' is not a period like the forecast's, such as '2025-01-06'"),
        ("007,Jan 2025,4", "is not a period like"),
        ("007,9999-12-31,4", "is not a period like"),
        ("7,2025-01-13,4", "it has '7'"),
    ],
)
def test_a_bad_order_fails_only_its_item(read, row, cause):
    found = read(forecast(WEEKS), open_orders=f"item,period,quantity\nA,2025-01-06,2\n{row}")
    assert list(found.failures) == ["007"]
    assert cause in found.failures["007"]
    assert found.term("open_orders") == {"A": [2, 0, 0, 0]}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"open_orders": "A,2025-01-06,1"}, "no column of quantities"),
        ({"open_orders": "item,period,price\nA,2025-01-06,1"}, "no column of quantities"),
        ({"open_orders": "period,quantity\n2025-01-06,1"}, "no column of the forecast's ids"),
        ({"open_orders": "item,period,quantity\n,2025-01-06,1"}, "no row .* has an id"),
        ({"open_orders": "item,period,quantity\nZ,2025-01-06,1"}, "no item of the forecast"),
        ({"open_orders": "item,period,quantity\nA,01/02/2025,1"}, "row 2.*--date-order dmy"),
        ({"items": "item,pack_size,pack_roundng\nA,5,up"}, "Did you mean 'pack_rounding'"),
        ({"closed": "supplier,date\nX,2025-01-06\nY,2025-01-13"}, "several suppliers"),
        ({"closed": "Ref,date\nZ,2025-01-06"}, "would close every item"),
        ({"closed": "from,reason\n2025-01-06,x"}, "nor both 'from' and 'to'"),
        ({"defaults": COSTS | {"fill_rate": 0.9}}, "--shortage-cost or --fill-rate, but not both"),
        ({"defaults": COSTS | {"pack_rounding": "down"}}, "does not apply"),
        ({"defaults": COSTS | {"review_interval": 0}}, "--review-interval must be at least 1"),
    ],
)
def test_refusals(read, tables, message):
    with pytest.raises(rss.InputError, match=message):
        read(forecast(WEEKS), **tables)


def test_an_order_is_never_counted_twice(read):
    stores = "store,product,1,2\n1,A,3,3\n2,A,4,4"
    found = read(stores, open_orders="product,store,period,quantity\nA,2,2,5")
    assert found.term("open_orders") == {"1-A": [0, 0], "2-A": [0, 5]}
    with pytest.raises(rss.InputError, match="could be an order of '1-A' or of '2-A'"):
        read(stores, open_orders="product,period,quantity\nA,2,5")
    with pytest.raises(rss.InputError, match="counted twice"):
        read("item,period,mean,open_orders\nA,1,1,1", open_orders="item,period,quantity\nA,1,1")


def test_tables_with_no_rows_say_that_there_are_none(read):
    found = read(forecast(), open_orders="item,period,quantity\n", closed="period\n")
    assert found.term("open_orders")["A"] == [0] * 4
    assert found.term("can_review")["A"] == flags("xxxx")


@pytest.mark.parametrize(
    ("closed", "first", "second"),
    [
        ("period\n2025-01-13\n2026-01-01", "x.xx", "x.xx"),
        ("Shutdowns\nBy:,Ann\n\nperiod\n2025-01-13", "x.xx", "x.xx"),
        ("Holiday,Date\nEpiphany,2025-01-07", ".xxx", ".xxx"),
        ("reason,date\n007 premiere,2025-01-07", ".xxx", ".xxx"),
        ("item,period\n007,2025-01-27\n007,2025-01-27", "xxxx", "xxx."),
        ("Ref,period\nA,2025-01-27", "xxx.", "xxxx"),
        ("item,from,to\nA,2024-12-01,2025-01-13\n007,2025-01-22,2025-06-01", "..xx", "xx.."),
        ("date,closed\n2025-01-06,no\n2025-01-13,yes\n2025-01-20,", "x.xx", "x.xx"),
    ],
)
def test_closed_periods(read, closed, first, second):
    found = read(forecast(WEEKS), closed=closed)
    assert found.term("can_review") == {"A": flags(first), "007": flags(second)}


def test_a_closed_weekend_closes_no_working_day(read):
    found = read(
        forecast("2025-01-09 2025-01-10 2025-01-13"), closed="from,to\n2025-01-11,2025-01-12"
    )
    assert found.term("can_review")["A"] == flags("xxx")
    assert "1 closure in no period of the forecast" in found.notes


def test_a_review_interval_gives_reviews_then_and_only_then(read):
    found = read(forecast(items="ABC"), "item,review_interval\nA,3\nB,\nC,-2")
    assert found.term("must_review") == {"A": flags("x..x"), "B": flags("....")}
    assert found.term("can_review") == {"A": flags("x..x"), "B": flags("xxxx")}
    assert "row 4 of items.csv: review_interval must be at least 1" in found.failures["C"]


def test_a_required_review_in_a_closed_period_fails_the_item(read):
    found = read(forecast(), None, COSTS | {"review_interval": 2}, closed="item,period\nA,2\n007,3")
    assert found.term("must_review") == {"A": flags("x.x.")}
    assert found.failures == {
        "007": "review_interval asks for a review, but the item is closed in period 3."
    }


def test_calendars_and_orders_as_columns_of_the_forecast(read):
    found = read(
        "item,period,mean,can_review,must_review,open_orders\n"
        "A,1,5,no,,\nA,2,5,yes,TRUE,7\nB,1,5,0,1,\nB,2,5,,,\nC,1,5,2,,\nC,2,5,,,"
    )
    assert found.term("can_review") == found.term("must_review") == {"A": flags(".x")}
    assert found.term("open_orders") == {"A": [0, 7]}
    assert found.failures["B"].startswith("row 4 of forecast.csv: must_review asks for a review")
    assert found.failures["C"].startswith("row 6 of forecast.csv: can_review must be at most 1")


@pytest.mark.parametrize(
    ("flag", "last"), [({"shortage_cost": 3}, [3, np.nan]), ({"fill_rate": 0.8}, [np.nan, 0.8])]
)
def test_an_items_own_target_or_cost_wins_over_the_others_flag(read, flag, last):
    items = "item,shortage_cost,fill_rate\nA,7,\nB,,95%\nC,,\nD,7,0.9"
    found = read(forecast(items="ABCD"), items, BASE | flag)
    terms = [list(found.term(name).values()) for name in ("shortage_cost", "fill_rate")]
    np.testing.assert_array_equal(np.transpose(terms), [[7, np.nan], [np.nan, 0.95], last])
    assert "row 5 of items.csv: fill_rate must not be given with a" in found.failures["D"]


def test_an_item_needs_a_target_or_a_cost(read):
    found = read(forecast(), "item,fill_rate\nA,0.9\n007,", BASE)
    assert found.term("fill_rate") == {"A": 0.9}
    assert "has no shortage_cost or fill_rate" in found.failures["007"]


def test_lot_sizes(read):
    items = "item,pack_rounding,min_order,max_order\nA, Nearest,,9\nB,,,\nC,aside,,\nD,up,9,8"
    found = read(forecast(items="ABCD"), items, COSTS | {"pack_size": 2, "pack_rounding": "down"})
    assert found.term("pack_rounding") == {"A": "nearest", "B": "down"}
    assert "'aside' in column 'pack_rounding' is not one of 'up'" in found.failures["C"]
    assert "row 5 of items.csv: min_order must not exceed max_order" in found.failures["D"]


def test_a_discount_that_looks_like_a_rate_is_marked(read):
    found = read(forecast(), "item,discount\nA,5%\n007,0.95")
    assert ["write 0.95" in message for message in found.messages.values()] == [True, False]


def test_a_calendar_with_a_yes_or_no_that_is_not_read_is_marked(read):
    closed = "date,Holiday\n2025-01-06,0\n2025-01-13,1"
    assert "even with a no under 'Holiday'" in read(forecast(WEEKS), closed=closed).marks["A"]
    assert not read(forecast(WEEKS), closed=closed, column="ignore=Holiday").marks
