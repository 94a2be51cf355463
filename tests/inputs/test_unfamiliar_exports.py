"""Exports in other systems' spellings are read rightly or marked, and not marked needlessly."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from rss_jax.cli import main
from rss_jax.inputs.caveats import ItemPlans, mark_plans
from rss_jax.inputs.load import read_table
from rss_jax.inputs.options import Reading
from rss_jax.inputs.present_policy import read_policies
from rss_jax.inputs.sales.history import read_sales
from rss_jax.model import lots
from rss_jax.model.batch import Batch


def rows(text):
    return text.replace(" / ", "\n")


def on_order(found):
    return [sum(due) for due in found.term("open_orders").values()]


@pytest.mark.parametrize(
    ("items", "term", "values"),
    [
        ("sku,qty,is_in_stock / A,150,1 / B,25,1", "initial_stock", [150, 25]),
        ("ItemCode,OnHand,IsCommited / A,150,10 / B,25,5", "initial_stock", [140, 20]),
        ("Artikel;Bestand;In Aufträgen / A;150;10 / B;25;5", "initial_stock", [140, 20]),
        ("Artikelnr;Lagersaldo;Reserverat / A;150;10 / B;25;5", "initial_stock", [140, 20]),
        ("item,MinOrdrQty / A,0 / B,48", "min_order", [0, 48]),
        ("item,Mindestabnahme / A,0 / B,50", "min_order", [0, 50]),
        ("item,Lotto minimo / A,10 / B,50", "min_order", [10, 50]),
        ("item,OrdrMulti / A,0 / B,12", "pack_size", [1, 12]),
        ("item,Abnahmeintervall / A,0 / B,10", "pack_size", [1, 10]),
        ("item,PCB / A,6 / B,12", "pack_size", [6, 12]),
        ("item,Pack size / A,Case of 12 / B,6 pack", "pack_size", [12, 6]),
        ("item,Délai d'appro (jours) / A,14 / B,7", "lead_time", [2, 1]),
        ("item,Lead time,Lead time unit / A,14,Days / B,3,Weeks", "lead_time", [2, 3]),
        ("item,Lead time,Time UoM / A,7,D / B,1,W", "lead_time", [1, 1]),
    ],
)
def test_terms_in_other_spellings(read, weekly, items, term, values):
    assert list(read(weekly, rows(items)).term(term).values()) == values


@pytest.mark.parametrize("header", ["QOO", "Ordinato", "Pendiente de recibir"])
def test_on_order_in_other_spellings(read, weekly, header):
    assert on_order(read(weekly, rows(f"item,Stock,{header} / A,5,0 / B,5,60"))) == [0, 60]


@pytest.mark.parametrize(
    "header", ["Rezerwacje", "York", "Stock York", "Orders", "No. per box", "Transit time (days)"]
)
def test_unread_numbers_mark_the_items_that_have_one(read, weekly, header):
    items = rows(f"item,Stock,lead_time,{header} / A,150,1,0 / B,25,1,12")
    marks = read(weekly, items).marks
    assert list(marks) == ["B"]
    assert repr(header) in marks["B"]
    assert not read(weekly, items, column=f"ignore={header}").marks


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *((name, "12 40 7") for name in ("Net weight", "Breite", "RRP", "MwSt", "Sales L12M")),
        *((name, "12 40 7") for name in ("Total", "Store", "Reorder level", "Warranty (months)")),
        *((name, "12 40 7") for name in ("Sort Order", "Months of supply")),
        ("Lp", "1 2 3"),
        ("Kod", "400638 512007 400639"),
        ("Rok", "2019 2021 2019"),
        ("Cena", "9.99 4 12.5"),
        ("Udzial", "5% 10% 5%"),
        ("Published", "1 0 1"),
        ("Fack", "1-02-3 12A 4B"),
    ],
)
def test_numbers_that_could_not_matter_mark_nothing(read, weekly, header, cells):
    lines = [f"{item},25,1,{cell}" for item, cell in zip("ABC", cells.split(), strict=True)]
    assert not read(weekly, "\n".join([f"item,Stock,lead_time,{header}", *lines])).marks


def test_fractions_could_matter_beside_a_stock_in_kilograms(read, weekly):
    items = rows("item,Stock,lead_time,Rezerwacje / A,150.5,1, / B,25,1,2.5")
    assert list(read(weekly, items).marks) == ["B"]


@pytest.mark.parametrize(
    ("orders", "units"),
    [
        ("SKU,Qty Ordered,Booked In / A,40,30 / B,50,0", [10, 50]),
        ("SKU,Qty,GRN / A,40,30 / B,50,0", [10, 50]),
        ("MATNR,MENGE,WEMNG / A,40,30 / B,50,0", [10, 50]),
        ("Article,Qté commandée,Reste à livrer / A,40,10 / B,50,50", [10, 50]),
        ("SKU,Qty,Is Open / A,40,Y / B,50,N", [40, 0]),
        ("SKU,Qty,is_open / A,40,1 / B,50,0", [40, 0]),
        ("ItemCode,OpenQty,NumPerMsr / A,10,12 / B,50,1", [120, 50]),
    ],
)
def test_order_lines_in_other_spellings(read, weekly, orders, units):
    assert on_order(read(weekly, open_orders=rows(orders))) == units


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("Progress", "Sent", "Cancelled"), ("Mottaget", "0", "60"), ("Antal per kolli", "1", "60")],
)
def test_an_unread_column_of_an_order_marks_its_item(read, weekly, header, first, second):
    orders = f"SKU,Due,Qty,{header} / A,2027-01-11,40,{first} / B,2027-01-11,50,{second}"
    assert repr(header) in read(weekly, open_orders=rows(orders)).marks["B"]


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("Belegart", ["7,Rechnung", "2,Gutschrift", "4,Rechnung"]),
        ("Type", ["7,Facture", "2,Avoir", "4,Facture"]),
        ("Entry Type", ["-5,Sale", "50,Purchase", "-4,Sale"]),
        ("Type", ["3,purchase", "2,purchase", "4,purchase"]),
        ("Cancelled", ["5,no", "50,yes", "4,no"]),
        ("Cancelled at", ["5,", "50,2027-01-06 09:00:00 +0100", "4,"]),
    ],
)
def test_only_the_sales_of_a_log_count(tmp_path, header, lines):
    dated = [f"A,2027-01-{day},{x}" for day, x in zip(("04", "05", "24"), lines, strict=True)]
    (path := tmp_path / "log.csv").write_text("\n".join([f"SKU,Date,Qty,{header}", *dated]))
    sales = read_sales(read_table([str(path)], "sales"), Reading(every="week"))
    assert sales.values.tolist() == [[5, 0, 4]]


@pytest.mark.parametrize(
    "forecast",
    [
        "Jan,Feb,Code / 5,6,101 / 1,2,102",
        "Jan,Feb,Total,Varenr / 5,6,11,101 / 1,2,3,102",
        "Group,Jan,Feb,Ref / x,5,6,101 / x,1,2,102",
    ],
)
def test_an_id_after_the_periods(read, forecast):
    assert read(rows(forecast)).means == {"101": [5, 6], "102": [1, 2]}


@pytest.mark.parametrize(("level", "marked"), [(0, []), (104, ["A"]), (200, [])])
def test_a_rounded_stock_is_marked_where_it_decides_the_order(read, weekly, level, marked):
    found = read(weekly, rows("item,initial_stock,pack_size / A,10.44,25 / B,10.4,25"))
    catalogue = found.catalogue
    ((items, _, problem),) = catalogue.groups
    batch, ones = Batch.of(problem), np.ones((2, 8), int)
    assert batch.initial_stock.tolist() == [104, 104]
    rules = ones > 0, level * ones, 300 * ones
    plans = ItemPlans(
        items, batch, rules, lots.order_now(batch, *rules), np.ones(2), catalogue.steps
    )
    mark_plans(catalogue.caveats, plans, catalogue.findings)
    assert [item for k, item in enumerate("AB") if catalogue.findings.message(k)] == marked


def test_a_backtest_marks_the_orders_that_go_against_an_unmodelled_column(read, weekly):
    Path("sales.csv").write_text(weekly + "\nC" + ",20" * 8)
    items = "item,initial_stock,Shelf life (days),Price break qty / A,30,7, / B,30,700,5"
    Path("items.csv").write_text(rows(f"{items} / C,30,700,500"))
    flags = "--start=2027-01-18 --rules=eoq --order-cost=30 --review-cost=0 --holding-cost=0.5"
    flags += " --shortage-cost=9 --items=items.csv -o out.csv"
    assert main(["backtest", "sales.csv", *flags.split()]) == 0
    spoils, sound, small = csv.read_csv("out.csv")["message"].to_pylist()
    assert "shelf life" in spoils
    assert not sound
    assert "price break" in small


def test_a_policy_with_padded_ids_opens_against_a_decimal_forecast(read):
    scaled = pa.decimal128(38, 9)
    ids = pa.array(map(Decimal, ["7", "0", "70.5"]), scaled)
    parquet.write_table(pa.table({"item": ids, "period": [1] * 3, "mean": [5] * 3}), "f.parquet")
    lines = "7.000000000,1,1,3,10 / 0E-9,1,1,4,20 / 70.500000000,1,1,5,30"
    Path("p.csv").write_text(rows(f"item,period,review,reorder_level,order_up_to / {lines}"))
    catalogue = read(["f.parquet"]).catalogue
    present = read_policies(read_table(["p.csv"], "policies"), catalogue, None, Reading())
    assert not catalogue.findings.failures
    assert present.policy(catalogue.groups[0]).order_up_to.tolist() == [[10], [20], [30]]


@pytest.mark.parametrize(("column", "marked"), [(None, True), ("min=Min (cases)", False)])
def test_a_present_minimum_in_cases_is_marked(read, column, marked):
    catalogue = read("item,1\nA,5").catalogue
    Path("p.csv").write_text("item,Min (cases),Max\nA,2,60\n")
    read_policies(read_table(["p.csv"], "policies"), catalogue, None, Reading(column=column))
    assert ("'Min (cases)' counts packs" in catalogue.findings.message(0)) == marked
