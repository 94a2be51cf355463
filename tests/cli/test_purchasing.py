"""Suppliers and budgets from tables to tables, checked by a buyer's own arithmetic."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client

import rss_jax as rss
from rss_jax.cli import main
from rss_jax.jobs import checkpoint, partitions

WEEKS = [str(np.datetime64("2027-01-04") + 7 * week) for week in range(6)]
# The flour has decimals, the hose starts two weeks late, and the nails end early.
FORECAST = pd.DataFrame(
    {
        "bolts": [5, 6, 7, 6, 5, 4],
        "flour": [2, 2, 2, 2, 2, 2],
        "nails": [3, 3, 3, 3, None, None],
        "hose": [None, None, 4, 4, 4, 4],
        "sugar": [4, 4, 4, 4, 4, 4],
        "paint": [2, 2, 2, 2, 2, 2],
    },
    WEEKS,
)
ITEMS = """\
item,Vendor,initial_stock,unit_cost
bolts,Acme,6,2
flour,Mill,2.5,3
nails,Acme,3,1.5
hose,Acme,4,5
sugar,Mill,4,1.1
paint,Tint,0,7
"""
SUPPLIERS = "supplier,order_cost,min_value,lead_time\nAcme,20,,1\nMill,8,70,1\nTint,5,,0\n"
PRICES = {"bolts": 2, "flour": 3, "nails": 1.5, "hose": 5, "sugar": 1.1, "paint": 7}
TERMS = {"order_cost": 1, "review_cost": 0.5, "holding_cost": 0.5, "shortage_cost": 12}
ALONE = ["solve", "forecast.csv", "--items=items.csv", "--method=heuristic", "--ongoing"]
ALONE += [f"--{name.replace('_', '-')}={value}" for name, value in TERMS.items()]
ALONE += ["-o", "policies.csv", "--summary=summary.csv"]
SOLVE = [*ALONE, "--suppliers=suppliers.csv", "--purchase-orders=po.csv"]
SOLVE += ["--supplier-summary=by.csv"]
OUTPUTS = ("policies.csv", "summary.csv", "po.csv", "by.csv")


@pytest.fixture(autouse=True)
def tables():
    cells = FORECAST.rename_axis("period").reset_index().melt("period", None, "item", "mean")
    cells.dropna().to_csv("forecast.csv", index=False)
    Path("items.csv").write_text(ITEMS)
    Path("suppliers.csv").write_text(SUPPLIERS)


def results():
    policies, summary, orders, by = map(pd.read_csv, OUTPUTS)
    summary, by = (table.fillna({"message": ""}) for table in (summary, by))
    return policies, summary.set_index("item"), orders, by.set_index("supplier")


def taken():
    contents = [Path(name).read_bytes() for name in OUTPUTS]
    for name in OUTPUTS:
        os.remove(name)
    return contents


@pytest.mark.parametrize("budget", [None, 100])
def test_all_the_tables_agree(budget, capsys):
    assert main(SOLVE + [f"--budget={budget}"] * bool(budget)) == 0
    policies, summary, orders, by = results()
    items = pd.read_csv("items.csv", index_col="item")
    first = policies.groupby("item").first(skipna=False).loc[items.index]
    shortfall = (first.order_up_to - items.initial_stock).round(6)
    placed = shortfall.where(items.initial_stock <= first.reorder_level, 0)
    assert summary.order_now.to_dict() == placed.to_dict()

    assert list(orders) == ["supplier", "item", "quantity", "value", "due"]
    today = placed[placed > 0].drop("hose", errors="ignore")
    assert orders.set_index("item").quantity.to_dict() == today.to_dict()
    assert orders.supplier.is_monotonic_increasing
    np.testing.assert_allclose(orders.value, orders.quantity * orders["item"].map(PRICES))
    assert list(orders.due) == [WEEKS[name != "Tint"] for name in orders.supplier]

    assert list(by)[:5] == ["expected_cost", "lower_bound", "gap", "order_value", "message"]
    values = orders.groupby("supplier").value.sum().reindex(by.index, fill_value=0)
    np.testing.assert_allclose(by.order_value, values)
    assert values["Mill"] >= 70 or values["Mill"] == 0
    own = summary.groupby("supplier").expected_cost.sum()
    np.testing.assert_allclose(by.expected_cost, own + by.shared_cost, rtol=1e-6)
    said = capsys.readouterr().err
    assert f"at an expected cost of {by.expected_cost.sum():,.2f}." in said
    assert "the forecast starts later for 1 item: 'hose'" in said

    changed = summary[summary.adjustment != 0]
    assert len(changed)
    for row in changed.itertuples():
        assert f" {abs(row.adjustment):g} unit" in row.message
    if budget:
        assert values.sum() <= budget
        assert "to keep to the budget" in " ".join(changed.message)
    else:
        assert values.sum() > 100
        assert by.saving["Acme"] > 0


def test_a_suppliers_cost_is_that_of_its_policies_played_on_random_demand():
    assert main(SOLVE) == 0
    policies, _, _, by = results()
    items, runs = pd.read_csv("items.csv", index_col="item"), 200_000
    random, cost = np.random.default_rng(0), np.zeros(runs)
    delivered = {week: np.zeros(runs, bool) for week in WEEKS}
    for name, item in items[items.Vendor == "Acme"].iterrows():
        stock, coming = np.full(runs, item.initial_stock), 0
        for rule in policies[policies["item"] == name].itertuples():
            stock = stock + coming
            coming = np.where(stock <= rule.reorder_level, rule.order_up_to - stock, 0)
            delivered[rule.period] |= coming > 0
            stock = stock - random.poisson(FORECAST.loc[rule.period, name], runs)
            cost += 0.5 * rule.review + (coming > 0) + item.unit_cost * coming
            cost += 0.5 * np.maximum(stock, 0) + 12 * np.maximum(-stock, 0)
        cost -= item.unit_cost * (stock + coming)
    cost += 20 * sum(delivered.values())
    assert by.expected_cost["Acme"] == pytest.approx(cost.mean(), abs=4 * cost.std() / runs**0.5)


def test_purchase_orders_alone_change_no_plan(by_item):
    Path("items.csv").write_text(ITEMS.replace("unit_cost", "Cost").replace("Tint,0,7", ",0,"))
    assert main(ALONE) == 0
    plain = [Path(name).read_bytes() for name in OUTPUTS[:2]]
    assert main([*ALONE, "--purchase-orders=po.csv"]) == 0
    assert [Path(name).read_bytes() for name in OUTPUTS[:2]] == plain
    orders = by_item("po.csv")
    assert list(orders)[-1] == "paint"
    assert (orders["paint"]["supplier"], orders.pop("paint")["value"]) == ("", "")
    assert orders
    for item, line in orders.items():
        assert float(line["value"]) == pytest.approx(float(line["quantity"]) * PRICES[item])


def test_a_budget_needs_no_suppliers_and_one_that_is_ample_changes_nothing():
    assert main(ALONE) == 0
    plain = pd.read_csv("summary.csv"), Path("policies.csv").read_bytes()
    assert main([*ALONE, "--budget=1e6"]) == 0
    pd.testing.assert_frame_equal(pd.read_csv("summary.csv")[list(plain[0])], plain[0])
    assert Path("policies.csv").read_bytes() == plain[1]
    assert main([*ALONE, "--budget=12", "--purchase-orders=po.csv"]) == 0
    assert 0 < pd.read_csv("po.csv").value.sum() <= 12


def test_one_bad_item_or_supplier_does_not_stop_the_others():
    Path("items.csv").write_text(ITEMS.replace("Acme,3", "Acme,lots").replace("Mill,4", "Mil,4"))
    Path("suppliers.csv").write_text(SUPPLIERS + "Tint,6,,0\n")
    assert main(SOLVE) == 1
    _, summary, orders, by = results()
    assert list(summary.index[summary.status == "invalid"]) == ["nails", "sugar", "paint"]
    assert "'Mil' is not in suppliers.csv" in summary.message["sugar"]
    assert "bolts" in set(orders["item"])
    assert "Item 'nails'" in by.message["Acme"]
    assert "Two rows for its supplier 'Tint'" in by.message["Tint"]
    assert list(by.expected_cost.isna()) == [False, False, True]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ([*SOLVE, "--budget=40"], "budget of 40"),
        ([*SOLVE, "--method=bnb"], "bnb"),
        ([*SOLVE, "--purchase-orders=suppliers.csv"], "it is one of the inputs"),
        ([*ALONE, "--supplier-summary=by.csv"], "does not apply without --suppliers"),
    ],
)
def test_refusals(command, message, capsys):
    Path("suppliers.csv").write_text("supplier,min_value\nAcme,50\nMill,45\nTint,60")
    assert main(command) == 2
    assert message in capsys.readouterr().err
    assert not Path("policies.csv").exists()


@pytest.mark.parametrize("command", ["evaluate", "check"])
def test_commands_that_take_items_alone_say_so(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "forecast.csv", "--suppliers=suppliers.csv"])
    assert f"--suppliers does not apply: {command}" in capsys.readouterr().err


def test_frames_and_a_workbook_give_the_commands_tables():
    assert main([*SOLVE, "--budget=100"]) == 0
    frames = {name: pd.read_csv(f"{name}.csv") for name in ("forecast", "items", "suppliers")}
    with pd.ExcelWriter("book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_excel(book, sheet_name=name.title(), index=False)
    options = TERMS | {"ongoing": True, "method": "heuristic", "budget": 100}
    for tables in (frames, frames | {"items": "book.xlsx", "suppliers": "book.xlsx"}):
        result = rss.solve_frame(**tables, **options)
        orders, by = result.purchase_orders, result.supplier_summary
        pd.testing.assert_frame_equal(orders, pd.read_csv("po.csv"), check_dtype=False)
        np.testing.assert_allclose(by.expected_cost, pd.read_csv("by.csv").expected_cost)
    with pytest.raises(rss.InputError, match="solve_partition takes no suppliers"):
        rss.solve_partition(**frames, **options)


def test_numbered_suppliers_keep_their_type():
    frames = {name: pd.read_csv(f"{name}.csv") for name in ("forecast", "items", "suppliers")}
    numbers = {"Acme": 7, "Mill": 8, "Tint": 9}
    frames["items"]["Vendor"] = frames["items"].Vendor.map(numbers)
    frames["suppliers"]["supplier"] = frames["suppliers"].supplier.map(numbers)
    options = TERMS | {"ongoing": True, "method": "heuristic", "purchase_orders": True}
    for tables in (frames, frames | {"suppliers": None}):
        assert set(rss.solve_frame(**tables, **options).purchase_orders.supplier) == {7, 8, 9}


def test_parts_keep_a_supplier_together_and_share_the_budget(monkeypatch, capsys):
    command, save = [*SOLVE, "--budget=100"], checkpoint.Checkpoint.save
    assert main(command) == 0
    _, summary, orders, _ = results()
    monkeypatch.setattr(partitions, "ITEMS", 2)
    assert main(command) == 0
    pd.testing.assert_frame_equal(results()[2], orders)
    np.testing.assert_allclose(results()[1].expected_cost, summary.expected_cost, rtol=1e-5)
    undisturbed = taken()

    def interrupted(self, *arguments):
        save(self, *arguments)
        if self.saved == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "save", interrupted)
        assert main(command) == 130
    assert main([*SOLVE, "--budget=99", "--resume"]) == 2
    assert "--budget has changed (it was 100" in capsys.readouterr().err
    Path("suppliers.csv").write_text(SUPPLIERS.replace("70", "71"))
    assert main([*command, "--resume"]) == 2
    assert "the input tables or the terms have changed" in capsys.readouterr().err
    Path("suppliers.csv").write_text(SUPPLIERS)
    assert main([*command, "--resume"]) == 0
    assert "Resuming: 2 of 3 parts" in capsys.readouterr().err
    assert taken() == undisturbed

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, processes=False, **local) as client:
        assert main([*command, f"--scheduler={client.scheduler.address}"]) == 0
    assert taken() == undisturbed


def test_a_price_under_another_name_counts_towards_the_limits_but_not_the_cost():
    Path("items.csv").write_text(ITEMS.replace("unit_cost", "Purchase price"))
    assert main([*(part for part in SOLVE if part != "--ongoing"), "--budget=100"]) == 0
    _, summary, orders, by = results()
    np.testing.assert_allclose(orders.value, orders.quantity * orders["item"].map(PRICES))
    assert 70 <= by.order_value["Mill"] < by.order_value.sum() <= 100
    assert not summary.message.str.contains("stops buying").any()
