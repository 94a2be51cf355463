"""Exports from end to end: in the user's unit, and with marks that depend on the plan."""

import csv
from pathlib import Path

import numpy as np
import pytest

from rss_jax.cli import main

COSTS = ["--order-cost=30", "--review-cost=0", "--method=heuristic"]
USUAL = [*COSTS, "--holding-cost=0.5", "--shortage-cost=9"]
WEEKS = (np.datetime64("2027-01-04") + 7 * np.arange(8)).astype(str).tolist()


def write(**tables):
    for name, text in tables.items():
        Path(f"{name}.csv").write_text(text)


def steady(items):
    return "\n".join([",".join(["item", *WEEKS]), *(item + ",20" * 8 for item in items)])


def column(name, header):
    rows = csv.DictReader(Path(name).read_text().splitlines())
    return np.array([float(row[header] or "nan") for row in rows])


def test_kilograms_give_what_the_same_problem_gives_in_hundreds_of_grams(by_item):
    """Monthly, in packs, with open orders, a lead time in days and a yearly holding rate."""
    outputs = ["-o", "p.csv", "--summary=s.csv", "--min-max=m.csv"]
    tables = ["forecast.csv", "--items=items.csv", "--open-orders=orders.csv", *COSTS, "--ongoing"]
    write(
        forecast="item,month,mean,sd\nA,2027-02,56,12\nA,2027-03,62,12",
        items="SKU,On hand (kg),Reserved,Pack size,Lead time (days),Cost\nA,14.9,4.5,1.2,10,80",
        orders="SKU,Status,Ordered,Received,ETA\nA,Open,8.5,2,2027-02-10\nA,Closed,9,0,2027-02-03",
    )
    flags = ["--every=week", "--holding-rate=36.5%", "--shortage-cost=9"]
    assert main(["solve", *tables, *flags, *outputs]) == 0
    files = {"p.csv": ["reorder_level", "order_up_to"], "m.csv": ["min", "max"]}
    files["s.csv"] = ["order_now", "expected_demand"]
    kilograms = [column(name, header) for name, headers in files.items() for header in headers]
    (summary,) = by_item("s.csv").values()
    assert main(["evaluate", *tables, *flags, "--policy=p.csv", "-o", "e.csv"]) == 0
    (again,) = by_item("e.csv").values()
    assert (again["saving"], again["order_now"]) == ("0", summary["order_now"])

    days = [(7, 28)] * 4 + [(7, 31)] * 4 + [(3, 31)]
    rows = (f"A,{k},{20 * n},{120 * (n / of) ** 0.5}" for k, (n, of) in enumerate(days))
    write(
        forecast="item,period,mean,sd\n" + "\n".join(rows),
        items="item,initial_stock,pack_size,lead_time,unit_cost\nA,104,12,2,8",
        orders="item,period,quantity\nA,1,65",
    )
    assert main(["solve", *tables, "--holding-cost=0.056", "--shortage-cost=0.9", *outputs]) == 0
    plain = [column(name, header) for name, headers in files.items() for header in headers]
    for ours, theirs in zip(kilograms, plain, strict=True):
        np.testing.assert_allclose(ours, theirs / 10, rtol=1e-5)
    assert float(summary["order_now"]) > 0
    assert float(summary["expected_cost"]) == pytest.approx(column("s.csv", "expected_cost")[0])


def test_what_is_not_modelled_is_named_only_where_the_plan_goes_against_it(by_item):
    columns = {
        "shelf_life_days": ("7", "700", "shelf life"),
        "Expiry date": ("2027-01-04", "2027-02-15", "may expire"),
        "Price break qty": ("100", "10", "price break"),
        "min_order_value": ("500", "20", "minimum order value"),
        "Storage capacity": ("25", "500", "capacity"),
        "Service level": ("99.99%", "80", "service level"),
        "Purchase UoM": ("BOX", "PCS", "another unit"),
        "Case pack": ("Box of 6", "", "may be its pack_size"),
        "Min Qty": ("100", "0", "may be its min_order"),
    }
    against, within, words = zip(*columns.values(), strict=True)
    rows = [["item,initial_stock,lead_time,unit_cost", *columns], ["A,5,0,1", *against]]
    write(forecast=steady("AB"), items="\n".join(map(",".join, [*rows, ["B,5,0,1", *within]])))
    outputs = ["-o", "p.csv", "--summary=s.csv", "--report=r.html"]
    assert main(["solve", "forecast.csv", "--items=items.csv", *USUAL, *outputs]) == 0
    first, second = by_item("s.csv").values()
    assert first["order_now"] == second["order_now"]
    assert [word for word in words if word not in first["message"]] == []
    assert second["message"] == ""
    assert first["message"] in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("columns", "cells", "order", "mark"),
    [
        ("On Hand,Min Quantity,Max Quantity", "20,30,80", 60, ""),
        ("On Hand,Min Quantity,Max Quantity,Multiple Quantity", "20,30,80,50", 100, ""),
        ("On Hand,Min Quantity,Max Quantity,Multiple Quantity", "20,30,80,0", 60, ""),
        ("On Hand,Min Quantity,Max Quantity", "20,50,30", 30, "orders up to the larger"),
        ("Stock,Reorder Level,Reorder Qty", "20,30,50", 50, ""),
        ("Stock,Reorder Level,Reorder Qty", "31,30,50", 0, ""),
        ("Stock,Reorder Point,Reorder Qty,Max", "20,30,50,0", 50, ""),
        ("Stock,Min,Max", "4,4.5,20", 16, ""),
        ("Regal,Min,Max", "20,30,80", 80, "stock is taken as 0"),
    ],
)
def test_an_erps_rules(by_item, columns, cells, order, mark):
    write(forecast=steady("A"), rules=f"Product,{columns}\n[A] Hinge,{cells}")
    assert main(["evaluate", "forecast.csv", "--policy=rules.csv", *USUAL, "-o", "e.csv"]) == 0
    (row,) = by_item("e.csv").values()
    assert int(row["order_now"]) == order
    assert mark in row["message"] if mark else not row["message"]


def test_an_erp_gets_no_levels_for_an_item_that_never_orders(by_item):
    write(forecast=steady("AB"), items="item,lead_time\nA,0\nB,9")
    assert main(["solve", "forecast.csv", "--items=items.csv", *USUAL, "--min-max=m.csv"]) == 0
    assert [row["min"].isdigit() for row in by_item("m.csv").values()] == [True, False]
    assert by_item("m.csv")["B"]["min"] == ""


def test_a_log_in_kilograms_is_replayed_in_kilograms():
    tenths = np.random.default_rng(0).integers(0, 9, (2, 16 * 7)) * np.array([[1], [10]])
    days = np.datetime64("2026-01-05") + np.arange(16 * 7)
    lines = [f"{'AB'[i]},{days[d]} 10:00,{n / 10}" for (i, d), n in np.ndenumerate(tenths)]
    write(log="SKU,Invoice date,Quantity\n" + "\n".join(lines), items="SKU,Stock\nA,4.5\nB,30")
    flags = ["--every=week", "--start=2026-03-02", "--items=items.csv", "--lead-time=7 days"]
    outputs = ["--rules", "eoq", "-o", "s.csv", "--ledger=l.csv"]
    assert main(["backtest", "log.csv", *USUAL, *flags, *outputs]) == 0
    sales, order, stock, short, cost = (
        column("l.csv", name).reshape(2, 8)
        for name in ("sales", "order", "stock", "shortage", "cost")
    )
    np.testing.assert_allclose(sales, tenths.reshape(2, 16, 7).sum(axis=2)[:, 8:] / 10)
    arrived = np.cumsum(order, axis=1) - order
    np.testing.assert_allclose(
        stock - short, np.array([[4.5], [30]]) + arrived - sales.cumsum(axis=1)
    )
    np.testing.assert_allclose(cost, 30 * (order > 0) + 0.5 * stock + 9 * short)
    np.testing.assert_allclose(column("s.csv", "demand"), sales.sum(axis=1))
    assert order.any(axis=1).all()
