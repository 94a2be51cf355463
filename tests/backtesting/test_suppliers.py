import numpy as np
import pytest

import rss_jax as rss

MEAN = np.array([6, 3, 4, 5.0])
SALES = np.random.default_rng(0).poisson(MEAN[:, None], (4, 16))
TERMS = {"order_cost": 1, "review_cost": 0.2, "holding_cost": 0.5, "shortage_cost": 9}


def replayed(suppliers, sales=SALES, **options):
    def known(history, horizon):
        return rss.Poisson(np.outer(MEAN, np.ones(horizon)))

    options |= {"horizon": 12, "method": "heuristic", "unit_cost": 2, "ongoing": True}
    return rss.backtest(sales, 0, known, suppliers=suppliers, **TERMS, **options)


def test_every_rule_pays_once_for_each_order_and_planning_together_saves():
    result = replayed(rss.Suppliers(["A", "A", "A", None], order_cost=40))
    assert list(result) == ["rss", "alone", "eoq", "interval"]
    for each in result.values():
        ordered = each.order > 0
        assert each.order_cost.sum() == pytest.approx(ordered.sum() + 40 * ordered[:3].any(0).sum())
    assert result["rss"].total_cost.sum() < 0.95 * result["alone"].total_cost.sum()
    np.testing.assert_array_equal(result["rss"].order[3], result["alone"].order[3])
    assert (result["rss"].review[:3, 1:] == result["rss"].review[0, 1:]).all()


def test_no_rule_orders_less_than_the_minimum():
    for each in replayed(rss.Suppliers("A", order_cost=5, min_value=130)).values():
        value = 2 * each.order.sum(axis=0)
        assert value.any()
        assert (value[value > 0] >= 130).all()


def test_an_item_that_starts_late_falls_in_with_its_suppliers_interval():
    sales = SALES.astype(float)
    sales[3, :2] = np.nan
    review = replayed(rss.Suppliers("A", order_cost=77), sales, rules=["interval"])[
        "interval"
    ].review
    # The root of 2 * (77 + 3 * 1.2) / (0.5 * 13) is 5.
    assert np.flatnonzero(review[0]).tolist() == [0, 5, 10, 15]
    assert np.flatnonzero(review[3]).tolist() == [2, 5, 10, 15]


def test_planning_alone_is_a_rule_only_with_suppliers():
    with pytest.raises(rss.InputError, match="rules must list some of rss, eoq, interval"):
        replayed(None, rules=["alone"])
