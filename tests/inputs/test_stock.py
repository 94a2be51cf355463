"""Stock exports. The headers are those of the systems named; the rows are invented."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.inputs.columns import header_synonyms
from rss_jax.inputs.columns.headers import Trust, senses

COSTS = {"order_cost": 30, "review_cost": 0, "holding_cost": 0.5, "shortage_cost": 9}

# In each, A has 140 free and nothing on order. B has 20 free, and this many on order.
SYSTEMS = {
    "Northwind": (
        30,
        "ProductID,ProductName,UnitsInStock,UnitsOnOrder,ReorderLevel\nA,Tea,140,0,10\nB,Rye,20,30,5",
    ),
    "Odoo, by location": (
        0,
        "Product,Location,Lot/Serial Number,On Hand Quantity,Reserved Quantity\n"
        "[A] Hinge,WH/Stock,,100,10\n[A] Hinge,WH/Shelf,,50,0\n[B] Knob,WH/Stock,L1,20,0",
    ),
    "Shopify": (
        30,
        "Handle,SKU,Location,Incoming (not editable),Committed (not editable),"
        "Available (not editable),On hand (current),On hand (new)\n"
        "tee,A,Main,0,5,140,145,\ntee,A,Shop,not stocked,not stocked,not stocked,not stocked,\n"
        "tee,B,Main,30,0,20,20,",
    ),
    "SAP Business One, whose available counts what is on order": (
        30,
        "Item No.,In Stock,Committed,Ordered,Available\nA,150,10,0,140\nB,25,5,30,50",
    ),
    "Business Central": (
        30,
        "No.,Description,Inventory,Qty. on Purch. Order,Qty. on Sales Order,Unit Price\n"
        "A,Hinge,150,0,10,5\nB,Knob,20,30,0,6",
    ),
    "QuickBooks Online": (
        0,
        "Product/Service Name,SKU,Type,Sales Price / Rate,Purchase Cost,Quantity On Hand,"
        "Reorder Point\nHinge,A,Inventory,$6.50,2.10,140,30\nKnob,B,Inventory,4,1,20,10\n"
        "Fitting,,Service,95,,,",
    ),
    "Lightspeed": (
        0,
        "id,sku,supply_price,retail_price,active,track_inventory,inventory_Main_Outlet,"
        "reorder_point_Main_Outlet,restock_level_Main_Outlet\n"
        "0a1,A,2,6,1,1,140,30,60\n0a2,B,1,4,1,1,20,10,60",
    ),
    "Cin7": (
        30,
        "ProductId,Code,BranchId,BranchName,Available,StockOnHand,OpenSales,Incoming,Holding\n"
        "11,A,3,Main,90,100,10,0,0\n11,A,4,Shop,50,50,0,0,0\n12,B,3,Main,20,25,5,30,2",
    ),
    "Visma.net": (
        30,
        "inventory,warehouse,available,notAvailable,soBooked,soAllocated,purchaseOrders,onHand\n"
        "A,1,140,0,10,0,0,150\nB,1,50,0,0,5,30,25",
    ),
    "ERPNext": (
        30,
        "Item Code,Warehouse,UOM,Actual Qty,Planned Qty,Ordered Qty,Reserved Qty,"
        "Reserved for Production,Projected Qty,Reorder Level,Reorder Qty\n"
        "A,Stores,Nos,100,0,0,10,0,90,30,50\nA,Shop,Nos,50,0,0,0,0,50,0,0\n"
        "B,Stores,Nos,25,0,30,3,2,50,10,50",
    ),
    "Unleashed": (
        30,
        "ProductGuid,ProductCode,DaysSinceLastSale,OnPurchase,AllocatedQty,AvailableQty,QtyOnHand,"
        "AvgCost\nf1,A,3,0,10,140,150,2\nf2,B,12,30,5,20,25,1",
    ),
    "Amazon FBA": (
        30,
        "sku,asin,your-price,mfn-fulfillable-quantity,afn-warehouse-quantity,"
        "afn-fulfillable-quantity,afn-unsellable-quantity,afn-reserved-quantity,afn-total-quantity,"
        "afn-inbound-working-quantity,afn-inbound-shipped-quantity\n"
        "A,B07,10.39,,155,140,3,12,155,0,0\nB,B08,5,,20,20,0,0,50,10,20",
    ),
    "a German sheet": (
        0,
        "Artikelnummer;Lagerbestand;Reserviert;Meldebestand;EK-Preis\nA;150;10;30;1,50\nB;20;0;5;2",
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_real_exports_give_the_free_stock(read, weekly, system):
    on_order, items = SYSTEMS[system]
    found = read(weekly, items, COSTS)
    assert found.term("initial_stock") == {"A": 140, "B": 20}
    assert {item: sum(due) for item, due in found.term("open_orders").items()} == {
        "A": 0,
        "B": on_order,
    }
    assert found.term("holding_cost") == {"A": 0.5, "B": 0.5}
    assert found.term("pack_size") == {"A": 1, "B": 1}
    assert list(found.marks) == ["B"] * bool(on_order)


@given(
    st.sampled_from([("on", "hand"), ("in", "stock"), ("stock",), ("inventory",)]),
    st.sampled_from([(), ("qty",), ("quantity",), ("units",)]),
    st.sampled_from([(), ("current",), ("total",)]),
    st.permutations(range(3)),
    st.sampled_from(["_", " ", "-", ""]),
    st.sampled_from([str.lower, str.upper, str.title]),
)
def test_any_order_and_spelling_of_the_words_is_understood(name, unit, when, order, joint, case):
    parts = [(name, unit, when)[k] for k in order]
    header = joint.join(case(word) for part in parts for word in part)
    assert senses(header, header_synonyms.ITEM_RULES)[0][:2] == ("on_hand", Trust.SURE)


def test_no_word_has_two_entries():
    words = " ".join(header_synonyms.WORDS.values()).split()
    assert sorted(words) == sorted(set(words))


def test_every_idea_of_a_rule_has_words():
    ideas = set(" ".join(header_synonyms.WORDS).split())
    kinds = ("ITEM", "POLICY", "ORDER", "SALES", "ID")
    for rule in (rule for kind in kinds for rule in getattr(header_synonyms, f"{kind}_RULES")):
        assert set(re.findall(r"\w+", f"{rule.needs} {rule.may}")) <= ideas, rule


@pytest.mark.parametrize(
    "header",
    ["Regal 7", "Stock value", "Safety stock", "Days of stock", "Max stock", "Out of stock", "WH1"],
)
def test_stock_of_zero_beside_unused_numbers_is_marked(read, weekly, header):
    found = read(weekly, f"item,{header},lead_time\nA,150,1\nB,0,1")
    assert found.term("initial_stock") == {"A": 0, "B": 0}
    assert list(found.marks) == ["A"]
    assert all(words in found.marks["A"] for words in ("stock is taken as 0", header, "--column"))


@pytest.mark.parametrize(
    "header", ["Weight (kg)", "EAN", "Retail price", "supplier", "Supplier ID"]
)
def test_numbers_that_could_not_matter_are_not_marked(read, weekly, header):
    assert not read(weekly, f"item,order_cost,{header}\nA,5,12\nB,5,30").marks


def test_a_flag_or_ignoring_the_column_settles_a_doubt(read, weekly):
    items = "item,Regal 7,lead_time\nA,150,1\nB,25,1"
    assert "Its stock is taken" not in read(weekly, items, COSTS | {"initial_stock": 0}).marks["A"]
    assert not read(weekly, items, column="ignore=Regal 7").marks
    named = read(weekly, items, column={"initial_stock": "regal 7"})
    assert (named.term("initial_stock"), named.marks) == ({"A": 150, "B": 25}, {})


@pytest.mark.parametrize(
    ("columns", "cells", "stock", "mark"),
    [
        ("Qty", "30", 30, "'Qty' is taken for its on_hand"),
        ("Stock Leeds,Stock York", "30,12", 42, "adds up 'Stock Leeds', 'Stock York'"),
        ("Stock Leeds,Stock York,Total stock", "30,12,42", 42, ""),
        ("Opening stock,Closing stock", "50,30", 30, ""),
        ("On hand,Stock", "30,28", 30, "but 'Stock' differs"),
        ("In stock?,Stock", "1,30", 30, ""),
        ("Stock", "", 0, "'Stock' is empty"),
        ("Stock", "30 pcs", 30, ""),
        ("Stock (cases),Units per case", "5,6", 30, "read as packs of 6"),
        ("On hand,Backorders", "30,10", 20, ""),
        ("On hand,Backorders", "-10,10", -10, ""),
        ("On Hand,Available,Committed,Back Ordered", "10,0,10,5", -5, ""),
        ("On hand,Allocated,Available", "10,25,0", -15, ""),
        ("On hand,Available", "10,40", 40, "may count what is on order"),
        ("On hand,Damaged", "30,4", 30, "may include 'Damaged'"),
        ("Unrestricted,Blocked", "30,4", 30, ""),
        ("initial_stock,On hand", "30,99", 30, ""),
        ("initial_stock,backlog", "30,10", 20, "10 in 'backlog' is taken off"),
        ("On hand,Past due backlog", "30,10", 30, "may be its backlog"),
    ],
)
def test_stock_from_several_figures(read, columns, cells, stock, mark):
    found = read("item,1,2\nA,5,5", f"item,lead_time,{columns}\nA,0,{cells}")
    assert found.term("initial_stock") == {"A": stock}
    assert mark in found.messages["A"] if mark else not found.marks


def test_stock_by_location(read, weekly):
    found = read(
        weekly,
        "SKU,Warehouse,On hand,Lead time (weeks)\nA,North,30,1\nA,South,12,2\nA,Total,42,\n"
        "B,North,5,1\nB,Quarantine,90,1",
    )
    assert found.term("initial_stock") == {"A": 42, "B": 5}
    assert found.term("lead_time") == {"A": 2, "B": 1}
    assert "the largest is taken" in found.marks["A"]
    assert "'Quarantine' is left out" in found.marks["B"]
    blank = read(weekly, "SKU,Warehouse,On hand\nA,North,30\nA,South,\nB,North,1")
    assert blank.marks == {"A": "row 3 of items.csv has no 'On hand', which is taken as 0."}
    twice = read(weekly, "SKU,Warehouse,On hand\nA,North,30\nA,North,30\nB,North,1")
    assert "Two rows for this item" in twice.failures["A"]


@pytest.mark.parametrize(
    ("columns", "north", "south", "stock", "mark"),
    [
        ("Gang,Stock", "30", "12", 42, "--column 'location=Gang'"),
        ("Site,Stock", "30", "30", 60, "the same at all its locations"),
        ("Site,Total stock,Stock", "42,30", "42,12", 42, ""),
    ],
)
def test_rows_that_may_not_add_up(read, columns, north, south, stock, mark):
    found = read("item,1\nA,5", f"item,{columns}\nA,North,{north}\nA,South,{south}")
    assert found.term("initial_stock") == {"A": stock}
    assert mark in found.messages["A"] if mark else not found.marks


def test_stock_is_never_given_to_several_stores_in_silence(read):
    stores = "product,store,1,2\nA,N,1,1\nA,S,1,1"
    own = read(stores, "Warehouse,SKU,On hand\nN,A,5\nS,A,7")
    assert (own.term("initial_stock"), own.marks) == ({"A-N": 5, "A-S": 7}, {})
    assert "each is given all of the stock" in read(stores, "SKU,On hand\nA,5").marks["A-N"]


def test_a_row_that_may_go_on_from_the_one_above_is_marked(read, weekly):
    found = read(weekly, "SKU,Bin,On hand\nA,1,30\n,2,12\nB,1,5")
    assert found.marks == {"A": "A row below row 2 of items.csv has no id, and is left out."}


@pytest.mark.parametrize(
    "name", ["[{}] Hinge", "{} - Hinge", "Hinge ({})", "Parts : {}", "{} Hinge"]
)
def test_codes_inside_names(read, name):
    codes = "1.1", "X2"
    named = [name.format(code) for code in codes]
    for ours, theirs in ((codes, named), (named, codes)):
        forecast = f"item,1\n{ours[0]},5\n{ours[1]},5"
        found = read(forecast, f"Product,Stock\n{theirs[1]},7\n{theirs[0]},3")
        assert list(found.term("initial_stock").values()) == [3, 7]


def test_a_longer_name_is_not_taken_for_a_code_where_ids_match(read):
    found = read("item,1\nA1,5\nB1,5", "item,Stock\nA1,3\nB1 - large,7")
    assert found.marks == {"B1": "Not in items.csv."}


def test_stock_and_terms_beside_a_planners_periods(read):
    found = read(
        "SKU,Description,Stock,Backlog,On order,Lead time (wks),W1,W2,W3,Total,Avg\n"
        "A,x,10,4,5,1,1,2,3,6,2\nB,y,20,0,0,2,1,2,3,6,2"
    )
    assert found.term("initial_stock") == {"A": 6, "B": 20}
    assert found.term("open_orders") == {"A": [0, 5, 0], "B": [0, 0, 0]}
    assert list(found.marks) == ["A"]
    assert "stock is taken as 0" in read("SKU,Regal,W1,W2,Total\nA,400,1,2,3").marks["A"]
    assert not read("SKU,W1,W2,Total,Total Qty,Average\nA,1,2,3,3,1.5").marks


def test_stock_in_one_row_of_a_long_forecast_or_differing_between_them(read):
    once = read("item,period,mean,Stock\nA,1,3,\nA,2,3,40\nB,1,3,7\nB,2,3,7")
    assert (once.term("initial_stock"), once.marks) == ({"A": 40, "B": 7}, {})
    varying = read("item,period,mean,Stock\nA,1,3,40\nA,2,3,37")
    assert varying.term("initial_stock") == {"A": 0}
    assert "we do not read 'Stock'" in varying.marks["A"]


def test_a_long_forecasts_covariates_are_not_stock(read):
    rows = "".join(f"A,2027-01-{day:02},3,2,1,{day},40\n" for day in (4, 11))
    found = read("unique_id,ds,ETS,Naive,in_stock,price,On hand\n" + rows, model="ETS")
    assert (found.term("initial_stock"), found.term("unit_cost")) == ({"A": 40}, {"A": 0})
    assert not found.marks


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("Regal 7", "must be like"),
        ("intial_stock=Regal 7", "Did you mean 'initial_stock'"),
        ("initial_stock=Regal 8", "no column 'Regal 8'.*Did you mean 'Regal 7'"),
        ("due=Regal 7", "does not apply"),
        (["initial_stock=Regal 7", "lead_time=Regal 7"], "cannot be both"),
    ],
)
def test_a_column_flag_that_does_nothing_is_refused(read, weekly, column, message):
    with pytest.raises(rss.InputError, match=message):
        read(weekly, "item,Regal 7,order_cost\nA,1,1\nB,1,1", column=column)


def test_any_header_of_any_table_can_be_named(read, weekly):
    names = "item=Nr,item=Was,on_hand=N,on_hand=S,lead_time_days=Z,quantity=Wie,due=Wann,period=Zu"
    found = read(
        weekly,
        "Z,Nr,N,S\n14,A,1,2\n7,B,3,4",
        open_orders="Wie,Wann,Was\n9,2027-01-11,B",
        closed="Zu\n2027-01-18",
        column=names.split(","),
    )
    assert found.term("initial_stock") == {"A": 3, "B": 7}
    assert found.term("lead_time") == {"A": 2, "B": 1}
    assert found.term("open_orders")["B"][:3] == [0, 9, 0]
    assert found.term("can_review")["A"][:4] == [True, True, False, True]
    assert not found.marks


def test_stock_is_never_given_to_several_items_of_one_code_in_silence(read):
    found = read("item,1\nA1 - red,5\nA1 - blue,5\nB1 - red,5", "SKU,On hand\nA1,30\nB1,7")
    assert list(found.marks) == ["A1 - red", "A1 - blue"]
    assert "each is given all of the stock" in found.marks["A1 - red"]


def test_a_named_stock_in_cases_is_marked_until_it_is_converted(read):
    tables = "item,1\nA,5", "item,Stock (cases),pack_size\nA,5,6"
    marked = read(*tables, column="initial_stock=Stock (cases)")
    assert "--column 'available=Stock (cases)'" in marked.marks["A"]
    assert read(*tables, column="available=Stock (cases)").term("initial_stock") == {"A": 30}


def test_a_negative_quantity_on_order_is_marked(read, weekly):
    found = read(weekly, "item,Stock,On order\nA,5,-40\nB,5,0")
    assert found.marks == {"A": "Its quantity on order is negative, and taken as 0."}


@pytest.mark.parametrize("header", ["Warehouse", "Status"])
def test_the_only_row_of_an_item_is_in_quarantine(read, weekly, header):
    found = read(weekly, f"SKU,{header},On hand\nA,Quarantine,30\nB,Available,5")
    assert found.term("initial_stock") == {"A": 30, "B": 5}
    assert list(found.marks) == ["A"]
    assert f"counts in full, though '{header}' is 'Quarantine'" in found.marks["A"]
