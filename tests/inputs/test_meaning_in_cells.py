"""What the cells show where a header does not: totals, history, bounds, units and statuses."""

import numpy as np
import pytest

from rss_jax.inputs.load import read_table
from rss_jax.inputs.options import Reading
from rss_jax.inputs.sales.history import read_sales

NO_HOLDING_COST = {"order_cost": 30, "review_cost": 0, "shortage_cost": 9}
DYNAMICS = "Physical inventory,Physical reserved,Available physical,Ordered in total,On order"


def lines(text):
    return text.replace(" / ", "\n")


def warned_on_ordering(found, word):
    """The items that have a caveat with this word, which is said once they are solved."""
    return [
        found.ids[item]
        for caveat in found.catalogue.caveats
        for item in np.flatnonzero(caveat.concerned)
        if word in caveat.text(item)
    ]


@pytest.mark.parametrize(
    "sheet",
    [
        "Jan,Feb,sku / 5,6,A / 1,2,B / 6,8,Total",
        "Jan,Feb,sku / 5,6,A / 1,2,B / 7,9,Total",
        "sku,Jan,Feb / Grand Total,6,8 / A,5,6 / B,1,2",
        "sku,Jan,Feb / A,5,6 / B,1,2 / Gesamtergebnis,6,8",
        "sku,Jan,Feb / A,5,6 / B,1,2 / Tea Total,6,8",
        "Jan,Feb,sku / 5,6,A / 5,6,Tea Total / 1,2,B / 1,2,Rye Total / 6,8,Grand Total",
    ],
)
def test_rows_of_totals_are_no_items(read, sheet):
    found = read(lines(sheet))
    assert found.means == {"A": [5, 6], "B": [1, 2]}
    assert not found.marks


def test_a_product_may_be_called_total(read):
    found = read(lines("sku,Jan,Feb / Mint,5,5 / Total Care,5,5 / Floss,10,10"))
    assert found.ids == ["Mint", "Total Care", "Floss"]
    assert not found.marks


def test_a_sum_under_an_unknown_word_is_marked(read):
    marks = read(lines("sku,Jan,Feb / A,5,6 / B,1,2 / Yhteensä,6,8")).marks
    assert list(marks) == ["Yhteensä"]
    assert "sum of the other rows" in marks["Yhteensä"]


def test_a_total_is_no_item_of_the_sales(tmp_path):
    (path := tmp_path / "s.csv").write_text(lines("Jan,Feb,sku / 5,6,A / 1,2,B / 6,8,Total"))
    assert read_sales(read_table([str(path)], "sales"), Reading()).keys.ids == ["A", "B"]


def test_rows_that_a_column_calls_actuals_are_left_out(read):
    table = "sku,.key,period,value / A,actual,1,90 / A,prediction,2,20 / A,prediction,3,21"
    assert read(lines(table)).means == {"A": [20, 21]}
    fitted = read(lines(f"{table} / A,prediction,1,88 / B,prediction,1,5"))
    assert list(fitted.failures) == ["A"]


@pytest.mark.parametrize(
    "bounds",
    [
        "Untergrenze 95%,Obergrenze 95%",
        "Lower bound (95%),Upper bound (95%)",
        "lower_0.95,upper_0.95",
        "lower_0.025,upper_0.975",
        "Lower 2.5%,Upper 97.5%",
    ],
)
def test_bounds_in_other_spellings(read, bounds):
    found = read(lines(f"sku,period,mean,{bounds} / A,1,20,4.32,35.68 / A,2,20,4.32,35.68"))
    assert found.variances["A"] == pytest.approx([64, 64], rel=0.01)


@pytest.mark.parametrize(
    ("headers", "cells", "marked"),
    [
        ("mean_se", "8", True),
        ("conf_lo,conf_hi", "4,36", True),
        ("alaraja,ylaraja", "4,36", True),
        ("temp_min,temp_max", "4,9", False),
        ("price_min,price_max", "4,36", False),
    ],
)
def test_an_unread_spread_is_marked(read, headers, cells, marked):
    found = read(lines(f"sku,period,mean,{headers} / A,1,20,{cells} / A,2,21,{cells}"))
    assert ("Poisson" in found.messages["A"]) == marked


@pytest.mark.parametrize(
    "items",
    [
        f"sku,{DYNAMICS},Total available / A,150,10,140,0,0,140 / B,30,0,30,100,20,110",
        f"sku,{DYNAMICS},Total available / A,150,10,140,0,0,140 / B,130,0,130,100,120,110",
        "sku,Ordered in total,Total available / A,0,140 / B,100,110",
    ],
)
def test_a_total_available_counts_what_is_on_order_once(read, weekly, items):
    found = read(weekly, lines(items))
    assert found.term("initial_stock") == {"A": 140, "B": 10}
    assert sum(found.term("open_orders")["B"]) == 100
    assert list(found.marks) == ["B"]
    assert "taken to include 'Ordered in total'" in found.marks["B"]


def test_stock_by_status(read, weekly):
    items = "sku,Status,On hand / A,Available,100 / A,Quarantine,50 / B,Available,25"
    found = read(weekly, lines(items))
    assert found.term("initial_stock") == {"A": 100, "B": 25}
    assert list(found.marks) == ["A"]


def test_unfilled_customer_orders_are_a_backlog(read, weekly):
    found = read(weekly, lines("sku,Stock,Unfilled customer orders / A,150,0 / B,30,10"))
    assert found.term("initial_stock") == {"A": 150, "B": 20}


@pytest.mark.parametrize(("unit", "header"), [("Case of 12", "Pack size"), ("Box", "Qty per box")])
def test_a_pack_size_of_an_item_counted_in_packs_is_marked(read, weekly, unit, header):
    items = lines(f"sku,Stock,Unit,{header} / A,10,{unit},12 / B,25,Each,12")
    assert list(read(weekly, items).marks) == ["A"]
    assert not read(weekly, items, column=f"pack_size={header}").marks


def test_a_unit_of_time_that_we_do_not_know_is_marked(read, weekly):
    items = lines("sku,Stock,Teslim (gün) / A,3,2 / B,3,0")
    assert list(read(weekly, items, column="lead_time=Teslim (gün)").marks) == ["A"]
    assert not read(weekly, items, column="lead_time_days=Teslim (gün)").marks.get("B")


@pytest.mark.parametrize(
    ("header", "cell", "marked"),
    [("Ships in", "3 weeks", ["A"]), ("Warranty", "2 years", []), ("Bulb", "60W", [])],
)
def test_a_time_in_an_unread_cell_is_marked(read, weekly, header, cell, marked):
    items = lines(f"sku,Stock,lead_time,{header} / A,3,1,{cell} / B,3,1,")
    assert list(read(weekly, items).marks) == marked


@pytest.mark.parametrize(
    ("header", "cells", "warned"),
    [
        ("Packaging", ("Box of 24", "Single"), ["A"]),
        ("Bin", ("Box 24", "Box 25"), []),
    ],
)
def test_a_pack_in_an_unread_cell(read, weekly, header, cells, warned):
    found = read(weekly, lines(f"sku,Stock,{header} / A,3,{cells[0]} / B,3,{cells[1]}"))
    assert warned_on_ordering(found, header) == warned


@pytest.mark.parametrize(
    ("headers", "price"), [("Standard price,Price unit", "200,100"), ("Cost per case,PCB", "24,12")]
)
def test_a_price_of_several_units(read, weekly, headers, price):
    items = lines(f"sku,holding_rate,{headers} / A,26%,{price} / B,26%,2,1")
    assert read(weekly, items, NO_HOLDING_COST).term("unit_cost") == {"A": 2, "B": 2}


@pytest.mark.parametrize(
    ("header", "cells", "units", "marked"),
    [
        ("% Received", ("75", "100"), [10, 0], ["A"]),
        ("Received %", ("0%", "110%"), [40, 0], []),
        ("Durum", ("", "İptal"), [40, 0], []),
        ("Remarks", ("Call first", "Cancelled by the supplier"), [40, 50], ["B"]),
        ("On hold", ("No", "Yes"), [40, 50], ["B"]),
        ("Drop ship", ("No", "Yes"), [40, 50], ["B"]),
        ("Approved", ("Yes", "No"), [40, 50], ["B"]),
        ("Amount received", ("0.00", "100.00"), [40, 50], ["B"]),
        ("Last receipt date", ("", "2026-12-01"), [40, 50], ["B"]),
        ("Taxable", ("Yes", "Yes"), [40, 50], []),
    ],
)
def test_what_else_an_order_line_says(read, weekly, header, cells, units, marked):
    orders = f"sku,due,qty,{header} / A,2027-01-11,40,{cells[0]} / B,2027-01-11,50,{cells[1]}"
    found = read(weekly, open_orders=lines(orders))
    assert [sum(due) for due in found.term("open_orders").values()] == units
    assert list(found.marks) == marked


def test_an_order_line_that_is_listed_for_each_receipt_is_marked(read, weekly):
    orders = "PO,Line,sku,Qty ordered,Qty received,due / 7,1,A,100,30,2027-01-04"
    orders += " / 7,1,A,100,20,2027-01-04 / 7,2,B,50,0,2027-01-04 / 7,2,B,50,0,2027-01-11"
    marks = read(weekly, open_orders=lines(orders)).marks
    assert list(marks) == ["A"]
    assert "one line of an order" in marks["A"]


@pytest.mark.parametrize(
    ("header", "stock", "coming"),
    [
        ("Qty sold not shipped", 70, 0),
        ("Pre-orders", 70, 0),
        ("Qty. on Component Lines", 70, 0),
        ("Qty. on Prod. Order", 100, 30),
    ],
)
def test_units_that_are_promised_or_being_made(read, weekly, header, stock, coming):
    found = read(weekly, lines(f"sku,Stock,{header} / A,100,30 / B,5,0"))
    assert found.term("initial_stock") == {"A": stock, "B": 5}
    assert sum(found.term("open_orders")["A"]) == coming


@pytest.mark.parametrize(
    ("header", "usual"),
    [("Forecasted Quantity", 5), ("Safety lead time", 0), ("Shipped by supplier", 0)],
)
def test_a_harmless_word_does_not_hide_a_figure_that_matters(read, weekly, header, usual):
    marks = read(weekly, lines(f"sku,Stock,lead_time,{header} / A,9,1,30 / B,5,1,{usual}")).marks
    assert list(marks) == ["A"]
    assert header in marks["A"]


@pytest.mark.parametrize(
    ("headers", "marked"),
    [
        ("Forecast,Override", ["A"]),
        ("Forecast,Final forecast", ["A"]),
        ("Forecast,Final price", []),
        ("Forecast (000s),Price", ["A", "B"]),
        ("Forecast (cases),Price", ["A", "B"]),
    ],
)
def test_a_mean_that_is_amended_or_not_in_units_is_marked(read, headers, marked):
    forecast = lines(f"sku,period,{headers} / A,1,20,35 / B,1,20,20")
    assert list(read(forecast).marks) == marked
    assert not read(forecast, mean_column=headers.split(",")[0]).marks


def test_a_multiple_under_a_header_about_sales_is_named(read, weekly):
    found = read(weekly, lines("sku,Stock,Sold in multiples of / A,10,6 / B,1,1"))
    assert warned_on_ordering(found, "Sold in multiples of") == ["A"]
