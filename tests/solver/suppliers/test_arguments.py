import re

import numpy as np
import pandas as pd
import pytest

import rss_jax as rss


def problem(**terms):
    costs = {"order_cost": 1, "review_cost": 0.5, "holding_cost": 1, "shortage_cost": 9}
    return rss.Problem(rss.Poisson(np.full((3, 6), 4.0)), **costs, ongoing=True, **terms)


@pytest.mark.parametrize(
    ("supplier", "terms", "message"),
    [
        (["A", "B"], {"order_cost": {"A": 5}}, "supplier 'B' of item 1 is unknown"),
        ([0, 2], {"order_cost": [5, 6]}, "supplier 2 of item 1 is unknown"),
        ("A", {"min_value": {"a": 5}}, "min_value names the unknown supplier 'a'"),
        ("A", {"order_cost": {"A": -1}}, "order_cost of supplier 'A' must be a number from 0"),
        ("A", {"min_value": np.nan}, "min_value must be a number from 0"),
        ("A", {"order_cost": "much"}, "order_cost must be a number"),
        ([{"A"}], {}, "supplier must hold names or numbers"),
    ],
)
def test_bad_suppliers_are_named(supplier, terms, message):
    with pytest.raises(rss.InputError, match=re.escape(message)):
        rss.Suppliers(supplier, **terms)


@pytest.mark.parametrize(
    ("price", "arguments", "message"),
    [
        (2, {"suppliers": rss.Suppliers(["A", "B"])}, "one for each item in the shape (3,)"),
        (2, {"suppliers": ["A", "A", "B"]}, "suppliers must be Suppliers"),
        (2, {"budget": -1}, "budget must be a number from 0"),
        (2, {"budget": 5, "method": "bnb"}, "method 'bnb' cannot honour suppliers or a budget"),
        (0, {"budget": 5}, "a budget needs prices"),
        (
            [2, 2, 0],
            {"suppliers": rss.Suppliers(["A", "A", "B"], min_value=50)},
            "supplier 'B' has a min_value of 50, but none of its items has a price",
        ),
        (
            2,
            {"suppliers": rss.Suppliers([0, 0, 1], min_value=[80, 60]), "budget": 59},
            "budget of 59 is under every supplier's min_value, so nothing could be ordered. "
            "The lowest is 60, of supplier 1.",
        ),
    ],
)
def test_bad_arguments_of_solve_are_named(price, arguments, message):
    with pytest.raises(rss.InputError, match=re.escape(message)):
        rss.solve(problem(unit_cost=price), **arguments)


def test_columns_of_a_frame_will_do():
    names = pd.Series(["B", None, "A", "B"], dtype="string")
    suppliers = rss.Suppliers(names, order_cost=pd.Series({"A": 5, "B": 7}), min_value={"A": 90})
    supplier, terms = suppliers.numbered((4,))
    assert supplier.tolist() == [0, -1, 1, 0]
    assert terms.names == ("B", "A")
    assert [terms.order_cost.tolist(), terms.min_value.tolist()] == [[7, 5], [0, 90]]


def test_an_item_without_a_price_is_named_and_never_cut():
    with pytest.warns(UserWarning, match=r"1 item \(1\): Without a unit_cost"):
        solution = rss.solve(problem(unit_cost=[2, 0, 2]), budget=0)
    assert (solution.order_now > 0).tolist() == [False, True, False]
    assert "cut" in repr(solution)


def test_one_item_has_scalar_results():
    costs = {"order_cost": 1, "review_cost": 0.5, "holding_cost": 1, "shortage_cost": 9}
    demand = rss.Poisson([4] * 6)
    solution = rss.solve(rss.Problem(demand, **costs), suppliers=rss.Suppliers("A", order_cost=20))
    alone = rss.solve(rss.Problem(demand, **costs | {"order_cost": 21}))
    assert np.ndim(solution.adjustment) == 0
    assert solution.suppliers.expected_cost[0] == pytest.approx(alone.expected_cost, rel=1e-5)
    assert solution.suppliers.lower_bound[0] == pytest.approx(alone.lower_bound, rel=1e-5)
    assert "suppliers' cost" in repr(solution)
    assert "Orders from 1 supplier" in repr(solution.suppliers)
