from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.backtesting.ledger import Ledger
from rss_jax.model.batch import Batch

COSTS = {"order_cost": 0, "review_cost": 0, "holding_cost": 1}


def run(sales, forecast, **options):
    given = {"method": "heuristic", "horizon": 4, "rules": ["rss"]} | COSTS | options
    return rss.backtest(sales, 0, forecast, **given)


def normal(mean, sd, level_error=0):
    def forecast(history, horizon):
        return rss.Normal(np.full((*history.shape[:-1], horizon), mean), sd), level_error

    return forecast


@pytest.mark.parametrize("sold", [16, 23])
def test_steering_keeps_a_promise_that_a_biased_forecast_breaks(sold):
    plain, steered = (
        run([sold] * 24, normal(20, 4), fill_rate=0.9, steer=steer)["rss"].fill_rate
        for steer in (False, True)
    )
    assert abs(plain - 0.9) > 0.05
    assert abs(steered - 0.9) < abs(plain - 0.9) / 3


def test_the_totals_show_the_promise_beside_what_was_delivered():
    # With certain demand of 10 the level is 9, so 9 + 6 of 20 + 6 units are served.
    terms = {"fill_rate": [0.9, np.nan], "shortage_cost": [np.nan, 5], "backorder_fraction": 0}
    result = run([[20, 6], [10, 10]], normal(10, 0), rules=["interval"], **terms)
    np.testing.assert_equal(result["interval"].promised_fill_rate, [0.9, np.nan])
    header, row = (line.split() for line in repr(result).splitlines()[-2:])
    assert header[-4:-2] == ["promised", "delivered"]
    assert [float(cell[:-1]) for cell in row[-3:-1]] == pytest.approx([90, 1500 / 26], abs=0.05)


def test_the_usual_rules_meet_a_fill_rate_by_the_normal_loss():
    # A shortage of 2% of 1000 is 0.1 sd of 200, and the tables give z = 0.902 for that.
    replay = run([1000], normal(1000, 200), fill_rate=0.98, rules=["interval"])["interval"]
    assert replay.order[0] == 1180


def test_the_usual_rules_allow_for_the_level_error():
    # Over three periods the variance is 3 * 10^2 + (0.2 * 300)^2, and z is 1.2816.
    options = {"rules": ["interval"], "lead_time": 2, "service_level": 0.9, "shortage_cost": 1}
    assert run([100], normal(100, 10, 0.2), **options)["interval"].order[0] == 380
    assert run([100], normal(100, 10), level_error=0.2, **options)["interval"].order[0] == 380
    assert run([100], normal(100, 10, 0.2), level_error=0, **options)["interval"].order[0] == 322


def test_the_debt_weighs_items_in_the_users_unit_and_not_in_their_steps():
    terms = {"initial_stock": [10, 0], "fill_rate": 0.9} | COSTS
    batch = Batch.of(rss.Problem(rss.Poisson(np.zeros((2, 1))), **terms))
    ledger = Ledger(batch, np.array([[10.0], [1000]]), horizon=4)
    ledger.play(0, luck=np.zeros(2))
    assert ledger.service_debt(1, steps=np.array([1, 0.01])) == pytest.approx(0.9 - 0.5)


@given(st.floats(0.01, 0.999), st.floats(-50, 50))
def test_a_debt_raises_the_aim_and_a_credit_lowers_it(target, debt):
    problem = rss.Problem(rss.Poisson([5]), fill_rate=target, **COSTS)
    aim = float(rss.steered(problem, debt).fill_rate)
    assert 0 <= aim <= 1
    assert (aim - target) * np.sign(debt) >= -1e-12
    assert (1 - target) / 6 - 1e-12 <= 1 - aim <= 6 * (1 - target) + 1e-12


def test_the_debt_leaves_out_the_periods_before_a_first_order_can_arrive():
    terms = {"lead_time": [2, 0], "open_orders": [[0, 0, 8, 8], [0] * 4], "fill_rate": 0.9} | COSTS
    batch = Batch.of(rss.Problem(rss.Poisson(np.zeros((2, 4))), backorder_fraction=0, **terms))
    batch = replace(batch, can_review=np.array([[True] * 4, [False] * 4]))
    ledger, debts = Ledger(batch, np.full((2, 4), 10.0), horizon=4), []
    for date in range(4):
        ledger.play(date, luck=np.zeros(2))
        debts.append(ledger.service_debt(date + 1, steps=np.ones(2)))
    assert debts == pytest.approx([0, 0, 0.9 - 0.8, (0.9 - 0.8) * 2])


def test_without_a_debt_the_aim_is_the_promise():
    terms = {"lead_time": 2, "initial_stock": [0, 99], "fill_rate": 0.95} | COSTS
    problem = rss.Problem(rss.Poisson(np.full((2, 10), 10)), **terms)
    assert rss.steered(problem).fill_rate.tolist() == [0.95, 0.95]


@pytest.mark.parametrize("debt", [0.77, 100])
def test_a_debt_lifts_an_order_by_half_at_most(debt):
    mean, sd, error = np.array([[15.5, 133, 1.5], [400, 1500, 1], [40, 50, 0.5], [20, 8, 0.2]]).T
    demand = rss.NegativeBinomial(np.repeat(mean[:, None], 16, axis=1), sd[:, None])
    terms = COSTS | {"lead_time": 2, "fill_rate": 0.95, "ongoing": True}
    problem = rss.Problem(demand, level_error=error, **terms)
    steered = rss.steered(problem, debt)
    plain, lifted = (rss.solve(each, "heuristic").order_now for each in (problem, steered))
    assert (lifted <= 1.5 * plain).all()
    # The ordinary items are still steered.
    assert (lifted[2:] > 1.1 * plain[2:]).all()
    assert steered.fill_rate[3] > 0.99


def test_a_user_of_solve_can_steer_as_the_backtest_does():
    replay = run([30, 20], normal(20, 4), fill_rate=0.9, backorder_fraction=0)["rss"]
    debt = 0.9 - replay.order[0] / 30
    table = pa.table({"period": [1, 2, 3, 4], "mean": [20] * 4, "sd": [4] * 4})
    options = {"distribution": "normal", "method": "heuristic", "backorder_fraction": 0} | COSTS
    summary = rss.solve_frame(
        table, fill_rate=0.9, service_debt=debt, ongoing=True, review_interval=1, **options
    ).summary.to_pylist()[0]
    assert summary["order_now"] == replay.order[1] > replay.order[0]
    assert "For its service_debt, it aims at 9" in summary["message"]
    with pytest.raises(rss.InputError, match="service_debt does not apply"):
        rss.solve_frame(table, shortage_cost=5, service_debt=debt, **options)
