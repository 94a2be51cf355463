import numpy as np
import pytest

import rss_jax as rss
from rss_jax.model.batch import Batch

COSTS = {"order_cost": 10, "review_cost": 1, "holding_cost": 1, "shortage_cost": 5}


def problem(**changes):
    return rss.Problem(rss.Poisson(np.ones((3, 3))), **COSTS | changes)


def test_the_number_of_axes_decides_between_items_and_periods():
    batch = Batch.of(problem(order_cost=[1, 2, 3], review_cost=[[1, 2, 3]], can_review=[1, 0, 1]))
    assert batch.order_cost[1].tolist() == [2, 2, 2]
    assert batch.review_cost[1].tolist() == [1, 2, 3]
    assert batch.can_review[1].tolist() == [True, False, True]
    single = rss.Problem(rss.Poisson([1, 1, 1]), **COSTS | {"order_cost": [1, 2, 3]})
    assert Batch.of(single).order_cost.tolist() == [[1, 2, 3]]


def test_a_problem_does_not_follow_later_changes_to_its_arguments():
    cost = np.ones(3)
    case = problem(order_cost=cost)
    cost[0] = -1
    assert case.order_cost.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"holding_cost": [1, np.nan, 1]}, "holding_cost must be a finite number.*item 1"),
        ({"shortage_cost": [1, np.nan, 1]}, "shortage_cost must be a finite number.*item 1"),
        ({"shortage_cost": None}, "shortage_cost must be given, or fill_rate"),
        ({"order_cost": None}, "order_cost must be given"),
        ({"order_cost": np.inf}, "order_cost must be a finite"),
        (
            {"unit_cost": -np.eye(3)[::-1]},
            "unit_cost must not be negative.*item 0, period 2.*2 more",
        ),
        ({"review_cost": [1, 2]}, r"review_cost must be .*\(3,\).*but has shape \(2,\)"),
        ({"initial_stock": [0, 0, 1.5]}, "initial_stock must be a whole number.*item 2"),
        ({"initial_stock": np.ones((3, 3))}, "initial_stock must be a scalar or"),
        ({"backorder_fraction": 1.2}, "backorder_fraction must be at most 1"),
        ({"lead_time": [0, -1, 0]}, "lead_time must not be negative.*item 1"),
        ({"pack_size": 0}, "pack_size must be at least 1"),
        ({"max_order": np.nan}, "max_order must be a finite"),
        (
            {"pack_rounding": ["up", "ceil", "up"]},
            "pack_rounding must be one of.*'ceil' for item 1",
        ),
        ({"open_orders": 5}, "open_orders must have shape"),
        ({"open_orders": [0, -2, 0]}, "open_orders must not be negative.*period 1"),
        ({"can_review": [1, 2, 0]}, "can_review must be true or false"),
        ({"can_review": [1, 0, 1], "must_review": np.eye(3)}, "must_review .*item 1, period 1"),
        ({"min_order": [0, 9, 0], "max_order": 8}, "min_order must not exceed max_order.*item 1"),
        ({"pack_size": [1, 1, 6], "min_order": 7, "max_order": 11}, "max_order .*packs.*item 2"),
        (
            {"fill_rate": [np.nan, 0.9, np.nan]},
            "fill_rate must not be given with a shortage_cost.*item 1",
        ),
        ({"max_cover": [2, 0, np.nan]}, "max_cover must be above 0.*item 1"),
        ({"max_cover": -1}, "max_cover must not be negative"),
        ({"fill_rate": 95, "shortage_cost": None}, "fill_rate must be at most 1"),
        ({"fill_rate": 0, "shortage_cost": None}, "fill_rate must be above 0"),
        ({"discount": 0}, "discount must be at least"),
        ({"salvage_value": [0, 0, 3.1], "unit_cost": 2}, "salvage_value must not exceed.*item 2"),
    ],
)
def test_bad_terms_are_named(changes, message):
    with pytest.raises(rss.InputError, match=message):
        problem(**changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 0, 5), "review must be 0 or 1.*period 1"),
        (
            ([[0, 1], [1, 1]], [[np.nan, 0], [np.nan, 0]], 5),
            "reorder_level .*finite.*item 1, period 0",
        ),
        (([1, 1], [0, 6], 5), "reorder_level must not exceed order_up_to"),
        (([1, 1], 0, 5.5), "order_up_to must be a whole number"),
        (([1, 1], 0, [5, 5, 5]), "order_up_to must be a scalar or have the shape"),
    ],
)
def test_bad_policies_are_named(arguments, message):
    with pytest.raises(rss.InputError, match=message):
        rss.Policy(*arguments)


@pytest.mark.parametrize(
    ("review", "message"),
    [
        ([1, 0], r"policy has shape \(2,\)"),
        ([1, 1, 0], "review must be 0 where can_review is false.*item 0, period 1"),
        ([0, 0, 1], "review must be 1 where must_review is true.*item 0, period 0"),
    ],
)
def test_a_policy_must_fit_its_problem(review, message):
    with pytest.raises(rss.InputError, match=message):
        rss.simulate(problem(can_review=[1, 0, 1], must_review=[1, 0, 0]), rss.Policy(review, 0, 5))
