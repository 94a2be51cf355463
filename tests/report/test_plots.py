"""What the plots draw, read back from their axes."""

import io
import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import rss_jax as rss
from rss_jax.report.bands import LEVELS, bands
from rss_jax.report.subject import Subject

COSTS = {"order_cost": 30, "review_cost": 8, "holding_cost": 1, "shortage_cost": 10}
CERTAIN = rss.Normal([4, 6, 5, 3], 0)
POLICY = rss.Policy([1, 0, 1, 0], [5, 0, 2, 0], [9, 0, 7, 0])


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO())  # Some faults show only in drawing.


def drawn(ax, label):
    found = [line.get_xydata() for line in ax.lines if line.get_label().startswith(label)]
    return found[0].T.tolist() if found else None


def test_without_a_pipeline_the_stock_is_drawn_with_the_reviews(ax):
    rss.plot_policy(rss.Problem(CERTAIN, **COSTS, initial_stock=2), POLICY, ax=ax)
    assert drawn(ax, "stock")[1] == [2, 9, 5, 5, 5, -1, -1, 7, 2, 2, 2, -1]
    assert drawn(ax, "S:") == [[-0.5, 1.5], [9, 7]]
    assert drawn(ax, "s:") == [[-0.5, 1.5], [5, 2]]
    assert drawn(ax, "position") is None
    assert [bar.get_height() for bar in ax.patches] == [4, 6, 5, 3]


def test_with_a_lead_time_it_is_the_position_that_is_raised(ax):
    problem = rss.Problem(CERTAIN, **COSTS, initial_stock=2, lead_time=1, open_orders=[0, 1, 0, 2])
    rss.plot_policy(problem, POLICY, ax=ax)
    assert drawn(ax, "position")[1] == [3, 9, 5, 5, 5, -1, 1, 7, 2, 2, 2, -1]
    assert drawn(ax, "stock")[1] == [2, 2, -2, -2, 5, -1, -1, -1, -6, -6, 2, -1]


def test_lost_sales_leave_no_backlog_and_packs_pass_the_level(ax):
    problem = rss.Problem(CERTAIN, **COSTS, backorder_fraction=0, lead_time=1, pack_size=4)
    rss.plot_policy(problem, POLICY, ax=ax)
    assert drawn(ax, "stock")[1] == [0, 0, 0, 0, 12, 6, 6, 6, 1, 1, 1, 0]
    assert drawn(ax, "position")[1] == [0, 12, 12, 12, 12, 6, 6, 6, 1, 1, 1, 0]


def test_the_bands_are_the_quantiles_of_the_stock():
    problem = rss.Problem(rss.Poisson([20, 30, 25]), **COSTS)
    likely = bands(Subject.one(problem, rss.Policy([1, 0, 0], 10, 70), None))
    levels = np.array(LEVELS)[:, None]
    np.testing.assert_allclose(likely.demand, stats.poisson.ppf(levels, [20, 30, 25]), atol=1)
    closing = 70 - stats.poisson.ppf(1 - levels, [20, 50, 75])
    np.testing.assert_allclose(likely.stock[..., 2], closing, atol=1)


def test_a_review_that_never_orders_does_not_stretch_the_axis(ax):
    policy = rss.Policy([1, 0, 1, 0], [5, 0, -(10**9), 0], [9, 0, 7, 0])
    rss.plot_policy(rss.Problem(CERTAIN, **COSTS), policy, ax=ax)
    assert drawn(ax, "s:") == [[-0.5], [5]]
    assert ax.get_ylim()[0] > -20


def test_labels_stay_text(ax):
    labels = ["$a_$", "b", "c", "d"]  # As mathematics, the first could not be drawn.
    rss.plot_policy(rss.Problem(CERTAIN, **COSTS), POLICY, labels=labels, ax=ax)
    assert [label.get_text() for label in ax.get_xticklabels()] == labels


def bars(ax):
    names = [label.get_text() for label in ax.get_yticklabels()]
    return dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))


def test_the_cost_parts_add_up_with_salvage_as_a_refund(ax):
    problem = rss.Problem(CERTAIN, **COSTS, salvage_value=0.5)
    rss.plot_costs(problem, rss.Policy([1, 0, 1, 0], 2, [9, 0, 12, 0]), ax=ax)
    expected = {"reviews": 16, "orders": 60, "holding": 5 + 7 + 4, "shortage": 10, "salvage": -2}
    assert bars(ax) == pytest.approx(expected)
    assert ax.get_title("left") == "Expected cost: 100.00"


@pytest.fixture(scope="module")
def with_a_failure():
    problem = rss.Problem(rss.Poisson([[8, 14, 20, 9], [5] * 4, [3, 3, 9, 1]]), **COSTS)
    solution = rss.solve(problem, "heuristic")
    solution.status[1], solution.expected_cost[1] = rss.Status.TOO_LARGE, np.nan
    return problem, solution


def test_a_total_says_what_it_leaves_out(ax, with_a_failure):
    problem, solution = with_a_failure
    rss.plot_costs(problem, solution, ax=ax)
    assert sum(bars(ax).values()) == pytest.approx(np.nansum(solution.expected_cost))
    assert ax.get_title("left").endswith("for 2 items, without 1 unsolved")


def test_the_curve_of_the_chosen_item_is_drawn_on_a_new_figure(with_a_failure):
    problem, solution = with_a_failure
    pyplot.switch_backend("agg")
    ax = rss.plot_cost_curve(problem, solution, item=2)
    pyplot.close(ax.figure)
    positions, costs = drawn(ax, "without an order")
    policy = solution.policy[2]
    low, high = (levels[policy.review][0] for levels in (policy.reorder_level, policy.order_up_to))
    assert positions[np.argmin(costs)] == high
    assert np.nanmax(drawn(ax, "with an order")[1]) == pytest.approx(min(costs) + 30)
    assert [text.get_text() for text in ax.texts] == [f"s = {low}", f"S = {high}"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "3 items, so choose one with item="),
        ({"item": 1}, "item 1 has no policy. Not solved"),
        ({"item": 3}, "item counts from 0, so it must be below 3"),
        ({"item": "A"}, "item must be an integer"),
        ({"item": 0, "labels": ["a"]}, "labels must name all 4 periods, but has 1"),
        ({"policy": None, "item": 0}, "policy must be a Solution or a Policy"),
        ({"problem": rss.Problem(CERTAIN, **COSTS)}, r"the solution has shape \(3, 4\)"),
    ],
)
def test_bad_arguments_are_named(with_a_failure, keywords, message):
    problem, solution = with_a_failure
    with pytest.raises(rss.InputError, match=message):
        rss.plot_policy(**{"problem": problem, "policy": solution} | keywords)


@pytest.mark.parametrize("plot", [rss.plot_policy, rss.plot_costs, rss.plot_cost_curve])
def test_a_missing_matplotlib_is_named(monkeypatch, plot):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plot(rss.Problem(CERTAIN, **COSTS), POLICY)
