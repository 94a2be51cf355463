from collections import Counter
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.inputs.load import read_table
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.history import read_sales
from rss_jax.inputs.sales.on_sale import out_of_stock, silence

MONDAY = date(2026, 1, 5)


def table(text):
    Path("sales.csv").write_text(text)
    return read_table(["sales.csv"], "sales")


def sold(text, **options):
    sales = read_sales(table(text), Reading(**options))
    return sales, dict(zip(sales.keys.ids, sales.values.tolist(), strict=True))


def daily(days, start=MONDAY):
    return "item,date,qty\n" + "".join(f"A,{start + timedelta(k)},1\n" for k in days)


@given(st.lists(st.tuples(st.sampled_from("AB"), st.integers(0, 27), st.integers(-3, 9))))
def test_a_log_adds_up_to_its_weeks(lines):
    lines = [("A", 0, 0), ("B", 27, 0), *lines]
    totals = Counter()
    for item, day, units in lines:
        totals[item, day // 7] += units
    rows = (
        f"5{k},{i},x,{n},{MONDAY + timedelta(d)} 9:{k % 60:02},2"
        for k, (i, d, n) in enumerate(lines)
    )
    header = "InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice\n"
    sales, found = sold(header + "\n".join(rows), every="week")
    assert sales.periods == ["2026-01-05", "2026-01-12", "2026-01-19", "2026-01-26"]
    for at, item in enumerate("AB"):
        net = [totals[item, week] for week in range(4)]
        if all(units >= 0 for name, _, units in lines if name == item):
            assert found[item] == net
        # A credit goes back to an earlier week or is lost, and never goes forward or adds sales.
        gross = [
            sum(n for i, d, n in lines if (i, d // 7) == (item, w) and n > 0) for w in range(4)
        ]
        assert all(0 <= sold <= most for sold, most in zip(found[item], gross, strict=True))
        assert all(sum(found[item][week:]) >= sum(net[week:]) for week in range(4))
        assert not sales.findings.message(at)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ({3: 80000, 9: -80000}, [7, 7, 7]),
        ({3: 80000, 9: -79990}, [17, 7, 7]),  # It should have been 10.
        ({3: 40, 10: 60, 16: -40}, [7, 67, 7]),
        ({3: 40, 8: 40, 16: -40}, [47, 7, 7]),
        ({3: 40, 4: 40, 16: -80}, [14, 7, 0]),  # No one line fits, so the weeks are matched.
        ({3: 80000, 22: -80000}, [7, 7, 7]),  # The last week is unfinished.
        ({3: -40, 16: 40}, [0, 7, 47]),
    ],
)
def test_a_credit_is_taken_off_the_sale_that_it_reverses(lines, expected):
    more = "".join(f"A,{MONDAY + timedelta(day)},{units}\n" for day, units in lines.items())
    sales, found = sold(daily(range(21)) + more, every="week")
    assert found["A"] == expected
    assert not sales.findings.message(0)


def test_a_table_of_periods_has_its_credits_matched_too():
    assert sold("item,1,2,3,4\nA,5,9005,-8996,4")[1] == {"A": [5, 9, 0, 4]}


@pytest.mark.parametrize("slip", [9400563, 5012345678900])
def test_a_line_beyond_belief_is_left_out_and_named(slip):
    sales, found = sold(daily(range(21)) + f"A,2026-01-14,{slip}", every="week")
    assert found["A"] == [7, 7, 7]
    assert f"{slip:,} for 'A' on 2026-01-14 (row 23 of sales.csv)" in sales.findings.message(0)


@pytest.mark.parametrize(
    ("free", "flags", "expected"),
    [
        ([50, -30], {}, [7, 7]),
        ([50, 30], {}, [57, 37]),
        ([50, -3], {"column": "ignore=Price"}, [54, 7]),
    ],
)
def test_lines_at_no_price_are_corrections_if_they_go_both_ways(free, flags, expected):
    log = daily(range(14)).replace("qty", "qty,Price").replace(",1\n", ",1,2.5\n")
    log += f"A,2026-01-06,{free[0]},0\nA,2026-01-13,{free[1]},0"
    sales, found = sold(log, every="week", **flags)
    assert found["A"] == expected
    assert any("corrections" in note for note in sales.findings.notes) == (expected == [7, 7])


@pytest.mark.parametrize(
    "log",
    [
        "Name,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem price,"
        "Lineitem sku\n#1,paid,2026-01-05 09:00:00 -0500,5,Tee,9,A\n"
        "#2,voided,2026-01-06 09:00:00 -0500,50,Tee,9,A\n"
        "#3,paid,2026-01-07 09:00:00 -0500,1,Tip,9,\n"
        "#4,paid,2026-01-25 23:30:00 -0500,2,Tee,9,A",
        "Order ID,Order Date,Ship Date,Region,Product ID,Sales,Quantity,Discount\n"
        "1,1/5/2026,1/14/2026,West,A,45.5,3,0.2\n2,1/6/2026,1/14/2026,East,A,30,2,0\n"
        "3,1/25/2026,1/26/2026,West,A,18,2,0",
        "Date,Type,Item,Qty\n2026-01-05,Invoice,A,7\n2026-01-08,Credit Note,A,2\n"
        "2026-01-25,Invoice,A,2",
        "Day,SKU,Units sold,Units returned\n2026-01-05,A,7,2\n2026-01-25,A,2,0",
        "Date,A,Total\n2026-01-05,1.5,1.5\n2026-01-06,3.5,3.5\n2026-01-25,2,2",
        "Item,Invoice Date,Qty\nA,46027.375,4\nA,46028.5,1\nA,46047.75,2",
        "id,item,week,sales\n1,A,2026-01-05,5\n2,A,2026-01-19,2",
    ],
)
def test_logs_of_shops_and_ledgers(log):
    assert sold(log, every="week")[1] == {"A": [5, 0, 2]}


@pytest.mark.parametrize(
    ("log", "every", "expected", "unfinished"),
    [
        (daily(range(17)), "week", [7, 7], True),
        (daily(range(14)), "week", [7, 7], False),
        (daily(k for k in range(12) if k % 7 < 5), "week", [5, 5], False),
        (daily(range(70), date(2026, 1, 1)), "month", [31, 28], True),
        ("item,month,qty\nA,2026-01,4\nA,2026-02,5\nA,2026-04,6", "month", [4, 5, 0, 6], False),
        (daily([0, 1, 3]), "day", [1, 1, 0, 1], False),
        (
            daily(range(9)).replace(",1\n", " 17:30,1\n") + "A,2026-01-14 09:10,1",
            "day",
            [1] * 9,
            True,
        ),
    ],
)
def test_an_unfinished_last_period_is_left_out(log, every, expected, unfinished):
    sales, found = sold(log, every=every)
    assert found == {"A": expected}
    assert any("as unfinished" in note for note in sales.findings.notes) == unfinished


@pytest.mark.parametrize("ids", [["bolts", "nuts"], ["1001", "1002"]])
def test_a_column_for_each_item(ids):
    _, found = sold(f",{ids[0]},{ids[1]},Total\n2026-01,1,2.5,3.5\n2026-02,3,,3")
    np.testing.assert_array_equal(list(found.values()), [[1, 3], [2.5, np.nan]])
    assert list(found) == ids


def test_periods_without_a_row_have_no_sales():
    rows = "item,period,sales\nA,1,5\nA,3,6\nA,4,1\nB,2,7\nB,3,8"
    sales, found = sold(rows)
    np.testing.assert_array_equal(list(found.values()), [[5, 0, 6, 1], [np.nan, 7, 8, np.nan]])
    assert "no row, read as no sales in 1 period" in sales.findings.message(0)
    assert "taken to have ended" in sales.findings.message(1)
    assert sold(rows, every="week")[1] == {"A": [5, 0, 6, 1], "B": [0, 7, 8, 0]}


def test_a_bad_line_fails_only_its_item():
    sales, found = sold(daily(range(7)) + "B,1900-01-01,1\nC,2026-01-06,lots", every="week")
    assert found["A"] == [7]
    assert "row 9 of sales.csv: '1900-01-01' is not a date" in sales.findings.failures[1]
    assert "'lots' is not a number" in sales.findings.failures[2]


def test_a_week_is_in_stock_only_if_all_its_days_are():
    sales, _ = sold(daily(range(14)), every="week")
    flags = table(daily(range(14)).replace("qty", "in_stock").replace("06,1", "06,0"))
    np.testing.assert_array_equal(out_of_stock(sales, flags), [[True, False]])


@pytest.mark.parametrize(
    ("log", "every", "message"),
    [
        (daily([0, 0, 1]), None, "give --every"),
        (daily([0, 7, 14]), "day", "is by the week"),
        (daily([0, 1, 2, 3, 4, 5, 6, 7]), "month", "does not cover one whole month"),
        ("item,date,qty\nA,01/02/2026,1\nA,07/05/2026,1\nA,08/05/2026,1", "week", "--date-order"),
    ],
)
def test_refusals(log, every, message):
    with pytest.raises(rss.InputError, match=message):
        sold(log, every=every)


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("ds", "01-11", "01-18"), ("Week ending", "01-10", "01-17"), ("Week start", "01-04", "01-11")],
)
def test_weekly_flags_are_placed_among_the_weeks_of_a_log(header, first, second):
    sales, _ = sold(daily(range(21)), every="week")
    days = [f"2026-{day}" for day in (first, second)]
    days.append(str(np.datetime64(days[1]) + 7))
    flags = table(f"item,{header},in_stock\nA,{days[0]},1\nA,{days[1]},0\nA,{days[2]},1")
    np.testing.assert_array_equal(out_of_stock(sales, flags), [[False, True, False]])


def test_daily_flags_are_not_taken_for_the_weeks_that_they_open():
    sales, _ = sold(daily(range(0, 21, 7)))
    with pytest.raises(rss.InputError, match="shorter periods"):
        out_of_stock(sales, table(daily(range(21)).replace("qty", "in_stock")))


def test_a_silence_is_one_that_neither_chance_nor_closed_sundays_explain():
    rng = np.random.default_rng(0)
    assert not any(silence(rng.poisson(0.2, (2, 100)) * 1.0) for _ in range(50))
    busy = rng.poisson(5, (20, 140)) * 1.0
    assert silence(np.pad(busy, ((0, 0), (0, 1)))) == range(140, 141)
    busy[:, 6::7] = 0
    assert not silence(busy)
    busy[:, 14:27] = 0
    assert silence(busy) == range(13, 28)
    busy[:, 14:27] = np.nan
    assert not silence(busy)
