import numpy as np
import pytest

import rss_jax as rss

FLAGS = {"review_cost": 1, "holding_cost": 1, "shortage_cost": 10}
ITEMS = "item,supplier,unit_cost\nA,Acme,2\nB,Bolt,3"


@pytest.fixture
def buy(read, weekly):
    """Read suppliers for the items A and B. `terms` has their supplier, its cost and minimum."""

    def buy(suppliers, items=ITEMS, flags=FLAGS, forecast=weekly, **options):
        found = read(forecast, items, flags, suppliers=suppliers, **options)
        each = found.catalogue.purchasing
        found.prices = dict(zip(found.ids, each.prices.tolist(), strict=True))
        found.terms = {
            item: tuple(term[at] for term in each.terms)
            for item, at in zip(found.ids, each.of_item, strict=True)
            if item not in found.failures and at >= 0
        }
        return found

    return buy


def test_the_order_cost_is_shared_and_not_inherited(buy):
    suppliers = "supplier,order_cost,min_value\nBolt,70,\nIdle,1,1\nAcme,50,400"
    found = buy(suppliers)
    assert found.terms == {"A": ("Acme", 50, 400), "B": ("Bolt", 70, 0)}
    assert found.term("order_cost") == {"A": 0, "B": 0}
    assert "1 supplier with no item to plan in suppliers.csv: 'Idle'" in found.notes
    assert not found.marks
    assert "Not used" not in found.notes
    found = buy(suppliers, "item,supplier,order_cost\nA,Bolt,4\nB,Bolt,", FLAGS | {"order_cost": 3})
    assert found.term("order_cost") == {"A": 4, "B": 3}


def test_an_item_comes_before_its_supplier_and_that_before_a_flag(buy):
    forecast = "item,period,mean,lead_time\n" + "A,1,1,1\nB,1,1,\nC,1,1,\nD,1,1,"
    items = "item,supplier,lead_time\nA,S,2\nB,S,0\nC,S,\nD,T,"
    flags = FLAGS | {"lead_time": 4}
    found = buy("supplier,order_cost,lead_time\nS,5,3\nT,5,", items, flags, forecast)
    assert found.term("lead_time") == {"A": 1, "B": 0, "C": 3, "D": 4}


def test_an_items_own_term_shuts_out_the_one_that_stands_in_for_it(buy):
    items = "item,supplier,shortage_cost\nA,S,7\nB,S,"
    found = buy("supplier,order_cost,fill_rate\nS,5,95%", items)
    assert found.term("shortage_cost")["A"] == 7
    assert np.isnan(found.term("fill_rate")["A"])
    assert found.term("fill_rate")["B"] == 0.95
    assert np.isnan(found.term("shortage_cost")["B"])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Vendor;Delivery cost;Minimum order value;Lead time (days)", "Acme;50,00 €;1.200,00;14"),
        ("No.,Name,Freight,Min. order (EUR),Lead Time", "V1,Acme,50,1200,2W"),
        ("Vendor Name,Phone,Shipping fee,Minimum order,Lead time", "ACME,555123,$50,$1200,2 weeks"),
        ("Lieferant;Versandkosten;Mindestbestellwert;Lieferzeit Tage", "Acme;50;1200;14"),
        ("Company,Credit limit,Cost per order,MOV,LT weeks", "Acme,9000,50,1200,2"),
    ],
)
def test_a_buyers_export(buy, header, row):
    items = "SKU,Vendor Item No.,Preferred Vendor,Cost\nA,X1,Acme,2\nB,X2,Acme,3"
    found = buy(f"Vendor list\n\n{header}\n{row}", items)
    assert found.terms["A"][1:] == (50, 1200)
    assert found.term("lead_time") == {"A": 2, "B": 2}
    assert not found.marks
    # A price under another name values the orders, and is no part of the plan.
    assert found.prices == {"A": 2, "B": 3}
    assert found.term("unit_cost") == {"A": 0, "B": 0}


def test_codes_or_names_are_matched_by_whichever_both_tables_have(buy):
    items = "item,Manufacturer,Vendor name,Vendor No.\nA,2,Acme,1\nB,1,Bolt,2"
    found = buy("No.,order_cost,lead_time\n2,1,1\n1,2,2", items)
    assert found.terms == {"A": ("1", 2, 0), "B": ("2", 1, 0)}


def test_the_forecast_may_name_the_supplier(buy):
    forecast = "item,period,mean,supplier\nA,1,1,7\nA,2,1,\nB,1,1,\nB,2,1,\nC,1,1,7\nC,2,1,8"
    found = buy("supplier,order_cost\n7,1\n8,2", "item,supplier\nA,8\nB,8\nC,", forecast=forecast)
    assert found.terms == {"A": ("7", 1, 0), "B": ("8", 2, 0)}
    assert "row 7 of forecast.csv has the supplier '8', but an earlier row" in found.failures["C"]


@pytest.mark.parametrize(
    ("supplier", "rows", "cause"),
    [
        ("Zed", "", "Its supplier 'Zed' is not in suppliers.csv"),
        ("7", "007,1,1,1", "Its supplier '7' is not in suppliers.csv, which has '007'"),
        ("", "", "It has no supplier"),
        (
            "S",
            "S,1,1,1\nS,1,1,1",
            "Two rows for its supplier 'S': row 3 of suppliers.csv and row 4",
        ),
        ("S", "S,free,1,1", "Supplier 'S': row 3 of suppliers.csv: 'free' in column 'order_cost'"),
        ("S", "S,1,-5,1", "'-5' in column 'min_value' must not be negative"),
        ("S", "S,1,1,-1", "Supplier 'S': row 3 of suppliers.csv: '-1' in column 'lead_time'"),
    ],
)
def test_a_bad_supplier_fails_only_its_items(buy, supplier, rows, cause):
    suppliers = f"supplier,order_cost,min_value,lead_time\nAcme,50,0,1\n{rows}"
    found = buy(suppliers, f"item,supplier,unit_cost\nA,Acme,1\nB,{supplier},1")
    assert found.terms == {"A": ("Acme", 50, 0)}
    assert cause in found.failures["B"]


def test_an_item_without_a_price_fails_only_where_a_limit_needs_one(buy):
    items = "item,supplier,unit_cost\nA,S,2\nB,S,"
    assert not buy("supplier,order_cost\nS,5", items).failures
    found = buy("supplier,order_cost,min_value\nS,5,100", items)
    assert list(found.failures) == ["B"]
    assert "no price, which the min_value of 100 of supplier 'S' needs" in found.failures["B"]
    found = buy("supplier,order_cost\nS,5", items, budget=10)
    assert found.failures == {"B": "It has no unit_cost, which --budget needs."}


@pytest.mark.parametrize(
    ("suppliers", "items", "budget", "message"),
    [
        ("supplier,order_cost\nS,5", "item,unit_cost\nA,1\nB,1", None, "no column of items.csv or"),
        ("supplier,order_cost\nS,5", ITEMS, None, "no item's supplier is in suppliers.csv"),
        ("order_cost,min_value\n5,5", ITEMS, None, "has no column of suppliers"),
        ("supplier,min_vlaue\nAcme,5", ITEMS, None, "Did you mean 'min_value'"),
        ("supplier,min_value\nS,5", "item,supplier\nA,S\nB,S", None, "supplier 'S' needs prices"),
        ("supplier,order_cost\nS,5", "item,supplier\nA,S\nB,S", 9, "--budget needs prices"),
        ("supplier,order_cost\nAcme,5", ITEMS, -1, "--budget must"),
        ("supplier,order_cost\nAcme,5", ITEMS, float("nan"), "--budget must"),
    ],
)
def test_unusable_tables(buy, suppliers, items, budget, message):
    with pytest.raises(rss.InputError, match=message):
        buy(suppliers, items, budget=budget)


@pytest.mark.parametrize(
    ("header", "cell", "mark"),
    [
        ("Minimum order", "300", "'Minimum order' is taken for its min_value"),
        ("Free shipping from", "300", "is taken for its min_value"),
        ("MOQ", "300", "'MOQ' is taken for its min_order"),
        ("Pauschale", "300", "we do not read 'Pauschale'"),
        ("Pallet fee", "30", "we do not read 'Pallet fee'"),
        ("Min order (cases)", "30", "we do not read 'Min order (cases)'"),
    ],
)
def test_what_is_guessed_or_left_unread_marks_the_suppliers_items(buy, header, cell, mark):
    found = buy(f"supplier,order_cost,{header}\nAcme,5,{cell}\nBolt,5,")
    assert list(found.marks) == ["A"]
    assert mark in found.marks["A"]


def test_an_empty_cost_or_lead_time_is_marked(buy):
    marks = buy("Vendor,Freight,Lead time (days)\nAcme,,7\nBolt,5,").marks
    assert marks["A"] == "Supplier 'Acme': 'Freight' is empty, and is taken as 0."
    assert marks["B"] == "Its lead time is taken as 0, since its supplier has none."


def test_an_exports_lead_time_of_zero_may_mean_unset(buy):
    items = "item,Vendor,Lead time (days)\nA,S,0\nB,S,"
    found = buy("supplier,order_cost,lead_time\nS,5,2", items)
    assert found.term("lead_time") == {"A": 0, "B": 2}
    assert list(found.marks) == ["A"]
    assert "of 0 comes before its supplier's" in found.marks["A"]


def test_any_header_can_be_named(buy):
    column = ["supplier=From", "supplier=Who", "order_cost=X", "min_value=Y", "lead_time_days=Z"]
    items = "item,From,unit_cost\nA,S,1\nB,S,1"
    found = buy("X,Y,Z,Who\n5,60,21,S", items, column=column)
    assert found.terms["A"] == ("S", 5, 60)
    assert found.term("lead_time")["A"] == 3
    assert not found.marks


def test_a_supplier_may_be_closed(buy):
    closed = "supplier,period\nBolt,2027-01-11\n,2027-01-18"
    can = buy("supplier,order_cost\nAcme,5\nBolt,5", closed=closed).term("can_review")
    assert can["A"][:4] == [True, True, False, True]
    assert can["B"][:4] == [True, False, False, True]


def test_without_the_table_a_supplier_is_only_a_label(read, weekly):
    items = "item,Vendor,Cost per case,Case pack\nA,Bolt,12,6\nB,,POA,6"
    assert read(weekly, items).catalogue.purchasing is None
    found = read(weekly, items, valued=True)
    each = found.catalogue.purchasing
    assert not found.failures
    assert not each.binds_items
    assert (each.terms.names, each.of_item.tolist()) == (("Bolt",), [0, -1])
    np.testing.assert_equal(each.prices, [2, np.nan])


@pytest.mark.parametrize(
    ("own", "cells", "minimum", "unmodelled"),
    [
        ("", ("400", "400"), 400, []),
        ("400", ("400", "400"), 400, []),
        ("250", ("400", "250"), 250, [0]),
        ("0", ("400", "400"), 0, [0, 1]),
        ("", ("400", "300"), 0, [0, 1]),
        ("", ("", "300"), 0, [1]),
    ],
)
def test_a_minimum_on_every_item_row_is_the_suppliers(buy, own, cells, minimum, unmodelled):
    items = "item,supplier,unit_cost,Minimum order value\nA,S,2,{}\nB,S,3,{}".format(*cells)
    found = buy(f"supplier,order_cost,min_value\nS,5,{own}", items)
    assert found.terms["A"] == ("S", 5, minimum)
    concerned = [np.flatnonzero(each.concerned).tolist() for each in found.catalogue.caveats]
    assert concerned == [unmodelled] * bool(unmodelled)
    assert ("is taken for the min_value" in found.notes) == (minimum > 0 and not own)
    assert "Not used" not in found.notes


def test_a_sheet_of_means_may_have_the_minimum_too(buy):
    forecast = "item,Vendor,unit_cost,Min order value,1,2\nA,S,2,1200,5,5\nB,T,3.5,90,5,5"
    found = buy("supplier,order_cost\nS,5\nT,5", None, forecast=forecast)
    assert found.terms == {"A": ("S", 5, 1200), "B": ("T", 5, 90)}


def test_a_minimum_on_item_rows_is_read_with_the_tables_decimal_mark(buy):
    items = "item;supplier;unit_cost;Minimum order value\nA;S;2,50;1.200\nB;S;3;1.200"
    assert buy("supplier,order_cost\nS,5", items).terms["A"] == ("S", 5, 1200)
