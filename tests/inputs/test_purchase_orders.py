"""Purchase order exports. The headers are those of the systems named; the rows are invented."""

import pytest

# In each, A has 40 still to come in the second week, and B has nothing.
SYSTEMS = {
    "SAP": "Deletion indicator,Purchasing Document,Item,Material,Order Quantity,Order Unit,"
    "Still to be delivered (qty),Still to be delivered (value),Delivery date\n"
    ",4500000011,10,A,200,EA,0,0,2026-11-20\n,4500000012,10,A,100,EA,40,80,2027-01-11\n"
    "L,4500000013,20,B,150,EA,150,300,2027-01-04",
    "Zoho": "Purchase Order Status,Expected Delivery Date,SKU,QuantityOrdered,QuantityReceived,"
    "QuantityCancelled,Item Name\nIssued,2027-01-11,A,75,30,5\nIssued,2027-01-04,A,40,60,0\n"
    "Closed,2026-06-20,B,150,0,0\nCancelled,,B,150,0,0\nIssued,2027-01-04,,1,0,0,Freight",
    "Business Central": "Document No.,Type,No.,Description,Expected Receipt Date,Unit of Measure,"
    "Qty. per Unit of Measure,Quantity,Outstanding Quantity\n"
    "106001,Item,A,Hinge,2027-01-11,BOX,20,10,2\n106001,,,Call first,,,1,0,0",
    "Business Central, in the base unit": "No.,Expected Receipt Date,Unit of Measure,"
    "Outstanding Quantity,Outstanding Qty. (Base)\nA,2027-01-11,BOX,2,40",
    "Odoo": "Reference,Product,Quantity,Received Qty,Unit of Measure,Expected Arrival,Status\n"
    "P1,[A] Hinge,3,0,Dozens,2027-01-12 10:00:00,Purchase Order\n"
    "P1,[A] Hinge,6,2,Units,2027-01-12 10:00:00,Locked\n"
    "P2,[B] Knob,9,0,Units,2027-01-12 10:00:00,Cancelled",
    "Dynamics 365": "PurchaseOrderNumber,LineNumber,ItemNumber,OrderedPurchaseQuantity,"
    "RequestedDeliveryDate,ConfirmedDeliveryDate,PurchaseOrderLineStatus\n"
    "PO-1,1,A,30,2027-01-04T12:00:00Z,2027-01-11T12:00:00Z,Open order\n"
    "PO-2,1,A,10,2027-01-11T12:00:00Z,1900-01-01T12:00:00Z,Open order\n"
    "PO-0,1,B,99,2026-11-11T12:00:00Z,1900-01-01T12:00:00Z,Received",
    "a balance that is money": "Item,Delivery date,Qty,Open Balance\nA,2027-01-11,40,96.50",
    "flags": "item,due,qty,Closed,Cancelled\nA,2027-01-11,40,No,0\nB,2027-01-11,5,Yes,0\n"
    "B,2027-01-11,5,No,1",
    "cases": "item,due,Cases ordered,Units per case\nA,2027-01-11,5,8",
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_only_what_is_still_to_come_counts(read, weekly, system):
    found = read(weekly, open_orders=SYSTEMS[system])
    assert found.term("open_orders") == {"A": [0, 40] + [0] * 6, "B": [0] * 8}
    assert not found.marks


@pytest.mark.parametrize(
    ("columns", "cells", "units", "mark"),
    [
        ("Status", "Draft", 0, "not placed with the supplier"),
        ("Document Type", "Return Order", 0, "not placed with the supplier"),
        ("Status", "Partially received", 10, "counts in full"),
        ("Status,Received", "Partially received,4", 6, ""),
        ("Status", "Not received", 10, ""),
        ("Status", "Noch nicht geliefert", 10, ""),
        ("Status", "Recurring", 10, "we do not know that status"),
        ("Cancelled", "Not cancelled", 10, ""),
        ("Status", "Partially cancelled", 10, "counts, though it may have ended"),
        ("Status", "Cancellation requested", 10, "counts, though it may have ended"),
        ("Status", "Closed for Invoice", 10, "counts, though it may have ended"),
        ("Statut", "Fermé", 0, ""),
        ("Statut", "FERMEE", 0, ""),
        ("Statut", "Ferme", 10, "counts, though it may have ended"),
        ("Status", "Not approved", 0, "not placed with the supplier"),
        ("Status", "To order", 0, "not placed with the supplier"),
        ("Status", "Z7", 10, "we do not know that status"),
        ("Status", "Billed", 0, "left out, as received"),
        ("Billing status", "Fully billed", 10, ""),
        ("Received date", "2026-12-30", 0, "left out, as received"),
        ("Livré", "4", 10, "'Livré' is not read"),
        ("Line,Unit price", "1,2", 10, ""),
        ("UoM", "Box of 12", 120, "read as 12 units each"),
        ("UoM", "CS", 60, "packs of 6, its pack size"),
        ("UoM", "Roll", 10, "read as one unit"),
        ("Pack size", "4", 10, "not as packs of 4"),
    ],
)
def test_a_line_in_doubt_is_marked(read, weekly, columns, cells, units, mark):
    orders = f"item,due,qty,{columns}\nA,2027-01-04,10,{cells}"
    found = read(weekly, "item,pack_size\nA,6\nB,1", open_orders=orders)
    assert found.term("open_orders")["A"][0] == units
    assert mark in found.messages["A"] if mark else not found.marks


def test_lines_are_converted_to_the_items_own_unit(read, weekly):
    orders = "item,due,qty,unit\nA,2027-01-04,2.5,t\nB,2027-01-04,3,Box"
    found = read(weekly, "item,Stock,Unit of Measure\nA,0,kg\nB,0,BOX", open_orders=orders)
    assert [due[0] for due in found.term("open_orders").values()] == [2500, 3]
    assert not found.marks


@pytest.mark.parametrize(
    "orders",
    [
        "item,due,qty\nA,,9\nB,2027-01-04,0",
        "item,due,qty\nA,TBD,9",
        "item,Order date,qty\nA,2026-12-01,9",
    ],
)
def test_an_order_with_no_date_arrives_after_the_lead_time(read, weekly, orders):
    found = read(weekly, "item,lead_time\nA,2\nB,1", open_orders=orders)
    assert found.term("open_orders")["A"] == [0, 0, 9, 0, 0, 0, 0, 0]
    assert found.marks == {
        "A": "9 units on order with no due date: taken to arrive after the lead time, in period "
        "2027-01-18."
    }


def test_a_date_under_an_unknown_header_is_read_and_marked(read, weekly):
    found = read(weekly, open_orders="item,qty,Wann\nA,9,2027-01-11")
    assert found.term("open_orders")["A"][1] == 9
    assert "--column 'due=Wann'" in found.marks["A"]


def test_a_column_on_order_is_not_counted_beside_the_table(read, weekly):
    orders = "item,due,qty\nA,2027-01-11,9\nB,2027-01-11,9"
    found = read(weekly, "item,Stock,On order\nA,1,9\nB,1,30", open_orders=orders)
    assert [sum(due) for due in found.term("open_orders").values()] == [9, 9]
    assert list(found.marks) == ["B"]


@pytest.mark.parametrize(
    ("line", "own", "units", "marked"),
    [
        ("Case", "Bottle", 120, False),
        ("EA", "kg", 120, False),
        ("Boxes", "Box", 10, False),
        ("EA", "Bottle", 10, True),
        ("kg", "EA", 10, True),
    ],
)
def test_only_a_line_that_counts_packs_is_multiplied_by_its_pack(read, line, own, units, marked):
    orders = f"item,due,qty,UoM,Pack size\nA,1,10,{line},12"
    found = read("item,1\nA,5", f"item,Stock,UoM\nA,0,{own}", open_orders=orders)
    assert found.term("open_orders") == {"A": [units]}
    assert ("read as one unit" in found.messages["A"]) == marked
