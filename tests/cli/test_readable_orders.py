"""Items that must not be ordered, and costs that a buyer can read."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rss_jax as rss
from rss_jax.cli import main

FORECAST = pd.DataFrame({"item": ["A", "B"]} | {str(k): 20 for k in range(1, 7)})
COSTS = {"order_cost": 5, "review_cost": 0, "holding_cost": 1, "shortage_cost": 9}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]


def summary(items, **keywords):
    Path("items.csv").write_text(items)
    options = COSTS | {"method": "heuristic", "review_interval": 1} | keywords
    return rss.solve_frame(FORECAST, "items.csv", **options).summary.set_index("item")


@pytest.mark.parametrize(
    ("header", "stopped", "bought"),
    [
        ("Discontinued", "1", "0"),
        ("Discontinued", "TRUE", ""),
        ("Blocked", "Yes", "No"),
        ("Blocked", "1", "0"),
        ("Purchasing Blocked", "x", ""),
        ("Active", "No", "N/A"),
        ("Status", "Obsolete", "Active"),
        ("Status", "Blocked", "Not blocked"),
        ("Item status", "Do not reorder", "Unblocked"),
        ("Lifecycle", "End of life", "Active"),
        ("Remark", "Discontinued", "Best seller"),
    ],
)
def test_a_discontinued_or_blocked_item_is_not_ordered(header, stopped, bought):
    found = summary(f"item,On Hand,{header}\nA,3,{stopped}\nB,3,{bought}")
    assert found["order_now"]["A"] == 0
    assert f"is not ordered: {header!r} is {stopped!r} in row 2" in found["message"]["A"]
    assert found["order_now"]["B"] > 0
    assert "not ordered" not in found["message"]["B"]
    assert summary(Path("items.csv").read_text(), column=f"ignore={header}")["order_now"].all()


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Inspection", "Yes"), ("Stock status", "Blocked"), ("Description", "Archive box")],
)
def test_a_hold_on_the_stock_or_a_word_in_a_name_does_not_stop_the_item(header, cell):
    assert summary(f"item,On Hand,{header}\nA,3,{cell}\nB,3,")["order_now"].all()


def test_an_item_that_is_stopped_in_only_one_place_is_ordered_and_marked():
    found = summary("item,Location,On Hand,Active\nA,X,1,No\nA,Y,2,Yes\nB,X,1,No\nB,Y,2,No")
    assert (found["order_now"] > 0).tolist() == [True, False]
    assert "not in all its rows" in found["message"]["A"]


def test_an_item_without_reviews_is_exempt_from_the_interval():
    found = summary("item,can_review\nA,0\nB,1")
    assert (found["order_now"] > 0).tolist() == [False, True]


@pytest.mark.parametrize("goal", [{}, {"shortage_cost": None, "fill_rate": 0.9}])
def test_a_stopped_item_does_not_make_up_a_suppliers_minimum(goal):
    items = "item,supplier,unit_cost,Discontinued\nA,North,1,yes\nB,North,1,no"
    suppliers = pd.DataFrame({"supplier": ["North"], "order_cost": 5, "min_value": 60})
    found = summary(items, suppliers=suppliers, ongoing=True, **goal)
    assert found["order_now"]["A"] == 0
    assert found["order_now"]["B"] >= 60
    suppliers["Blocked"] = "yes"
    assert not summary(items, suppliers=suppliers, ongoing=True, **goal)["order_now"].any()


def test_much_stock_that_lives_on_gives_no_negative_headline(capsys):
    FORECAST.to_csv("forecast.csv", index=False)
    Path("levels.csv").write_text("item,min,max\nA,0,10\nB,0,10")
    terms = [*FLAGS, "--initial-stock=1000", "--unit-cost=50", "--ongoing", "--method=heuristic"]
    assert main(["solve", "forecast.csv", *terms, "-o=p.csv", "--summary=s.csv"]) == 0
    # Nothing is bought. Each item holds 980, 960, ... 880, and is left with 880 at 50.
    found = pd.read_csv("s.csv")[["expected_cost", "operating_cost", "purchases", "end_value"]]
    np.testing.assert_allclose(found, [[5580 - 44000, 5580, 0, 44000]] * 2, rtol=1e-5)
    assert main(["evaluate", "forecast.csv", *terms, "--policy=levels.csv", "-o=c.csv"]) == 0
    assert main(["backtest", "forecast.csv", *terms, "--start=3", "--horizon=6", "-o=b.csv"]) == 0
    said = capsys.readouterr().err
    assert len(re.findall(r"operating cost of 11,1[56]\d", said)) == 2
    assert re.search(r"rss +7,600", said)
    assert not re.search(r" -\d", said)


def test_a_solution_has_its_operating_cost():
    problem = rss.Problem(rss.Poisson([[20] * 6] * 2), unit_cost=[0, 50], ongoing=True, **COSTS)
    solution = rss.solve(problem, "heuristic")
    # With backorders, a steady price changes no order.
    np.testing.assert_allclose(solution.operating_cost, solution.expected_cost[0], rtol=1e-4)
    assert "operating cost" in str(solution)


def test_a_shortage_cost_may_be_a_share_of_each_unit_cost():
    options = {"ongoing": True, "holding_cost": 0.1}
    by_share = summary("item,Cost\nA,2\nB,40", shortage_cost="30%", **options)
    written = summary("item,unit_cost,shortage_cost\nA,2,0.6\nB,40,12", **options)
    pd.testing.assert_frame_equal(by_share, written)
    own = summary("item,Cost,shortage_cost\nA,2,\nB,40,12", shortage_cost="30%", **options)
    pd.testing.assert_frame_equal(own, written)
    with pytest.warns(UserWarning, match="in percent needs a unit_cost above 0, but the item is"):
        summary("item,Cost\nA,2", shortage_cost="30%", **options)
    with pytest.raises(rss.InputError, match="share of unit_cost, which is not given"):
        summary("item,On Hand\nA,2\nB,3", shortage_cost="30%")
