import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.backtesting import rules
from tests.exhaustive import random_item, together

COSTS = {"order_cost": 20, "review_cost": 4, "holding_cost": 1, "shortage_cost": 9}
USUAL = ["eoq", "interval"]
seeds = given(st.integers(0, 2**32))


def run(sales, start=0, forecast=None, **options):
    return rss.backtest(
        sales, start, forecast, **{"method": "heuristic", "horizon": 12} | COSTS | options
    )


def steady(mean, sd=0):
    return lambda history, horizon: rss.Normal(np.full((*history.shape[:-1], horizon), mean), sd)


@settings(max_examples=15)
@seeds
def test_orders_are_played_by_the_models_rules(seed):
    rng = np.random.default_rng(seed)
    uses = ("varying?", "price?", "end?", "supply?", "calendar?", "lead?", "lots?", "cap?")
    items = [random_item(rng, periods=6, terms=uses) for _ in range(6)]
    for item in items[:3]:
        item.backorder_fraction = 0
    terms = {k: v for k, v in vars(together(items)).items() if k != "demand"}
    sales = rng.integers(0, 4, (6, 10))
    for replay in run(sales, 4, rules=USUAL, **terms).values():
        for k, item in enumerate(items):
            item.pmf, state = np.eye(4)[sales[k, 4:]], item.start
            for t, order in enumerate(replay.order[k].tolist()):
                ((_, cost, state, level, _),) = item.outcomes(t, state, order)
                cost += item.review_cost[t] * replay.review[k, t] * item.discount**t
                assert replay.cost[k, t] == pytest.approx(cost)
                assert replay.stock[k, t] - replay.shortage[k, t] == level
                assert order == 0 or replay.review[k, t]
                assert order == 0 or item.min_order <= order <= item.max_order
                assert order % item.pack_size == 0
            assert tuple(replay.review[k]) in set(item.plans())


@settings(max_examples=4)
@seeds
def test_later_sales_cannot_affect_earlier_orders(seed):
    rng = np.random.default_rng(seed)
    sales, date = rng.poisson(4, (3, 20)), int(rng.integers(1, 7))
    other, in_stock = sales.copy(), np.ones((3, 20), bool)
    other[:, 12 + date :] += 9
    in_stock[:, 12 + date :: 2] = False
    terms = {"lead_time": 1, "season": 4}
    first, second = run(sales, 12, **terms), run(other, 12, in_stock=in_stock, **terms)
    for rule in first:
        for name in ("order", "review"):
            one, two = (getattr(result[rule], name) for result in (first, second))
            assert (one[:, : date + 1] == two[:, : date + 1]).all()
    assert (first["eoq"].order != second["eoq"].order).any()


def test_the_forecast_gets_only_a_copy_of_the_past():
    seen = []

    def forecast(history, horizon):
        assert history.base is None
        seen.append(history.copy())
        history[:] = 99
        return rss.Poisson(np.ones(horizon))

    run([3, 0, 5, 7], 2, forecast, in_stock=[1, 0, 1, 1], rules=USUAL)
    np.testing.assert_equal(seen, [[3, np.nan], [3, np.nan, 5]])


def test_certain_demand_gives_the_economic_cycle_with_no_free_reviews():
    # Cycles of 2, 3 and 4 periods cost 14.5, 13 and 13.5 a period.
    replay = run(np.full(18, 5), forecast=steady(5))["rss"]
    assert replay.order.tolist() == [15, 0, 0] * 6
    assert replay.review.tolist() == [True, False, False] * 6
    assert replay.total_cost == 13 * 18


def test_a_surprise_is_not_seen_before_the_planned_review():
    replay = run([30, 5, 5, 5], forecast=steady(5))["rss"]
    assert replay.order.tolist() == [15, 0, 0, 40]
    assert replay.fill_rate == pytest.approx(20 / 45)


def test_a_review_is_not_put_off_for_ever():
    replay = run([0] * 4 + [5] * 10, forecast=steady(0))["rss"]
    assert np.flatnonzero(replay.review).tolist() == [6, 12]
    assert replay.order[6] == 10


def test_a_calendar_keeps_its_rhythm_past_the_end():
    fourth = np.arange(9) % 4 == 0
    for replay in run([5] * 9, forecast=steady(5), can_review=fourth, must_review=fourth).values():
        assert replay.order.tolist() == (20 * fourth).tolist()


def test_the_usual_rules_by_hand():
    options = {"rules": USUAL, "lead_time": 1, "service_level": 0.9, "initial_stock": 30}
    result = run([10, 12, 9, 11], forecast=steady(10, 3), **options)
    # s = 20 + 1.28 * 3 * sqrt(2) = 25 and Q = sqrt(2 * 20 * 10) = 20.
    assert result["eoq"].order.tolist() == [0, 20, 0, 20]
    # R = sqrt(2 * 24 / 10) = 2 and S = 30 + 1.28 * 3 * sqrt(3) = 37.
    assert result["interval"].order.tolist() == [7, 0, 22, 0]
    assert result["interval"].total_cost == 2 * 24 + 20 + 15 + 6 + 17


def test_an_item_costs_nothing_while_it_is_not_on_sale():
    sales = np.array([[np.nan, np.nan, 5, 5, 5, np.nan], [np.nan] * 6])
    result = run(sales, forecast=steady(5))
    assert result["rss"].cost.tolist() == [[0, 0, 34, 5, 0, 0], [0] * 6]
    assert "rss saves" in repr(result)


def test_a_fractional_backlog_keeps_its_mean():
    terms = {"backorder_fraction": 0.3, "can_review": False, "rules": ["eoq"]}
    replay = run(np.tile([5, 0], (2000, 1)), forecast=steady(5), **terms)["eoq"]
    assert replay.shortage[:, 1].mean() == pytest.approx(1.5, abs=0.04)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sales": [[1, 2, 3], [1, np.nan, 3]]}, "sales must be known.*item 1, period 1"),
        ({"sales": [1, -2, 3]}, "sales must not be negative"),
        ({"sales": [1, 2.5, 3]}, "sales must be a whole number"),
        ({"start": 3}, "start must be one of the 3 periods"),
        ({"lead_time": 11}, "lead_time must be at most 10"),
        ({"leadtime": 1}, "no argument 'leadtime'"),
        ({"rules": "eoq"}, "rules must list"),
        ({"rules": ["rss"], "interval": 2}, "interval applies only"),
        ({"service_level": 95}, "service_level must be above 0 and below 1"),
        ({"in_stock": [1, 1]}, "in_stock must have the shape"),
        ({"forecast": steady(1), "season": 4}, "season applies only"),
        ({"forecast": lambda h, n: rss.Poisson([1])}, r"shape \(12,\), but for period 1"),
        ({"forecast": lambda h, n: (rss.Poisson([1] * n), -1)}, "level error must not be negative"),
        ({"forecast": lambda h, n: (rss.Poisson([1] * n), [0, 1])}, "scalar or one an item"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(rss.InputError, match=message):
        run(**{"sales": [1, 2, 3], "start": 1} | options)


@pytest.mark.parametrize(
    ("sales", "who"), [([5, 5], "^Not solved"), ([[5, 5]] * 2, r"^1 item \(1\): Not solved")]
)
def test_an_item_that_cannot_be_solved_is_named_as_by_solve(sales, who, monkeypatch):
    def last_fails(ahead, method):
        order = np.append(np.zeros(len(ahead) - 1), np.nan)
        return rules.Decision(np.ones(len(ahead), bool), order, np.full(len(ahead), 2))

    monkeypatch.setattr(rules, "resolved", last_fails)
    with pytest.warns(UserWarning, match=who) as caught:
        cost = np.ravel(run(sales)["rss"].total_cost)
    assert caught[0].filename == __file__
    assert np.flatnonzero(np.isnan(cost)).tolist() == [len(cost) - 1]


def test_a_sale_beyond_belief_is_named_and_does_not_reach_the_orders():
    sales = np.random.default_rng(0).poisson(6, (2, 30)) * 1.0
    costs = {"order_cost": 20, "review_cost": 4, "holding_cost": 1, "shortage_cost": 9}
    sales[1, 18] = np.nan
    expected = rss.backtest(sales, 20, rules=["eoq"], **costs)["eoq"].order
    sales[1, 18] = 99999
    with pytest.warns(UserWarning, match="99,999 for item 1 in period 18"):
        found = rss.backtest(sales, 20, rules=["eoq"], **costs)["eoq"].order
    np.testing.assert_array_equal(found, expected)
