from pathlib import Path

import pytest

from rss_jax.cli import main

COSTS = ["--order-cost=30", "--review-cost=10", "--holding-cost=1", "--method=heuristic"]
HEADER = "item,period,review,reorder_level,order_up_to\n"
PUBLISHED = "{0},1,1,45,56\n{0},2,0,,\n{0},3,1,37,49\n"  # It costs 142.741.


@pytest.fixture
def evaluate(by_item):
    def evaluate(policy, *flags, code=0, forecast="item,1,2,3\nA,20,30,40\nB,20,30,40"):
        Path("forecast.csv").write_text(forecast)
        Path("policy.csv").write_text(policy)
        price = [] if "--fill-rate=0.9" in flags else ["--shortage-cost=10"]
        files = ["forecast.csv", "--policy=policy.csv", "-o", "out.csv"]
        assert main(["evaluate", *files, *COSTS, *price, *flags]) == code
        return by_item("out.csv") if code < 2 else None

    return evaluate


@pytest.mark.parametrize("name", ["policies.csv", "policies.xlsx", "policies.parquet"])
def test_a_saved_policy_costs_what_solve_said(name, by_item):
    Path("forecast.csv").write_text("item,2025-01-06,2025-01-13,2025-01-20\n=007,20,30,40")
    given = ["forecast.csv", *COSTS, "--shortage-cost=10"]
    assert main(["solve", *given, "-o", name]) == 0
    assert main(["evaluate", *given, "--policy", name, "-o", "out.csv"]) == 0
    (row,) = by_item("out.csv").values()
    assert float(row["expected_cost"]) == pytest.approx(142.741, abs=1e-3)
    assert (row["saving"], row["order_now"], row["new_order_now"]) == ("0", "56", "56")


# Demand is 10 for certain, and the stock starts at 0. An order costs 30 and a review 10.
CERTAIN = "item,period,mean,sd\n" + "".join(f"A,{t},10,0\n" for t in "123")
TWO_ORDERS, THREE_ORDERS = 60 + 30 + (10 + 0 + 10), 90 + 30 + (10 + 10 + 10)


@pytest.mark.parametrize(
    ("policy", "flags", "cost"),
    [
        ("SKU,Min,Max\nA,10,20", [], TWO_ORDERS),
        ("SKU,Min,Max\nA,10,20", ["--reorder-when=at-or-below"], THREE_ORDERS),
        ("item,reorder_level,order_up_to\nA,10,20", [], THREE_ORDERS),
        ("item,min,max,review_interval\nA,11,20,2", [], TWO_ORDERS - 10),
        ("item,min,max\nA,11,20", ["--review-interval=2"], TWO_ORDERS - 10),
        ("item,period,min,max\nA,0,1,5\nA,1,1,30", [], 30 + 10 + (20 + 10)),
        ("item,min,max\nA,,", [], 10 * (10 + 20 + 30)),
    ],
)
def test_settings_cost_what_is_worked_out_by_hand(evaluate, capsys, policy, flags, cost):
    row = evaluate(policy, *flags, forecast=CERTAIN)["A"]
    best = 70 + 10 * ("--review-interval=2" in flags)
    figures = [float(row[name]) for name in ("expected_cost", "new_expected_cost", "saving")]
    assert figures == pytest.approx([cost, best, cost - best], abs=1e-3)
    assert f"switching saves {cost - best:.2f} ({1 - best / cost:.1%})" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "Not in policy.csv."),
        ("B,1,1,45,56\nB,3,0,,", "policy.csv has no row for period 2."),
        (PUBLISHED.format("B") + "B,2,0,,", "Two rows for one item and period"),
        ("B,1,1,,\nB,2,0,,\nB,3,0,,", "row 5 of policy.csv has a review, but no levels."),
        ("B,1,,4,5\nB,2,0,,\nB,3,0,,", "does not say whether it has a review"),
        ("B,1,1,4,\nB,2,0,,\nB,3,0,,", "has only one of 'reorder_level' and 'order_up_to'"),
        ("B,1,1,6,5\nB,2,0,,\nB,3,0,,", "has 'reorder_level' above 'order_up_to'"),
        ("B,1,1,few,5\nB,2,0,,\nB,3,0,,", "is not a number"),
        ("B,1,0,,\nB,2,1,4,5\nB,3,0,,", "review must be 0 where can_review is false"),
    ],
)
def test_a_bad_policy_fails_only_its_item(evaluate, capsys, rows, cause):
    Path("closed.csv").write_text("period\n2")
    found = evaluate(HEADER + PUBLISHED.format("A") + rows, "--closed=closed.csv", code=1)
    assert cause in found["B"]["message"]
    assert [(row["status"], row["saving"]) for row in found.values()] == [
        ("solved", "0"),
        ("invalid", ""),
    ]
    assert "Compared 1 of 2 items" in capsys.readouterr().err


def test_a_policy_that_is_cheap_by_missing_the_target_is_marked(evaluate, capsys):
    row = evaluate("item,min,max\nA,,\nB,,", "--fill-rate=0.9")["A"]
    assert float(row["saving"]) < 0
    assert "misses the fill-rate target" in row["message"]
    assert "misses the fill-rate target of 2 items" in capsys.readouterr().err


def test_a_policy_is_not_marked_for_periods_that_no_order_can_reach(evaluate):
    row = evaluate("item,min,max\nA,500,500\nB,,", "--fill-rate=0.9", "--lead-time=1")["A"]
    assert float(row["fill_rate"]) < 0.9
    assert "misses the fill-rate target" not in row["message"]


@pytest.mark.parametrize(
    ("policy", "flags", "message"),
    [
        ("item,level\nA,1", [], "no column of reorder levels or minimums"),
        ("min,max\n1,2", [], "has no item column"),
        ("item,min,max\nA,1,2\nA,1,3", [], "Two rows for this item"),
        (HEADER + PUBLISHED.format("A"), ["--reorder-when=below"], "does not apply"),
        ("item,min,max\nA,1,2", ["-o", "policy.csv"], "one of the inputs"),
    ],
)
def test_refusals(evaluate, capsys, policy, flags, message):
    evaluate(policy, *flags, code=2)
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("salvage", "ahead"), [(0, 2 * 5 + 2 * 10 + 30), (2, 2 * 10 + 30)])
def test_a_saving_that_only_puts_off_buying_is_told_apart(evaluate, salvage, ahead, capsys):
    """The present policy ends with 5 units in stock and an order of 10 on its way."""
    flags = ["--lead-time=1", "--initial-stock=15", "--unit-cost=2", f"--salvage-value={salvage}"]
    (row,) = evaluate("item,min,max\nA,25,25", *flags, forecast=CERTAIN).values()
    assert float(row["saving_from_end_stock"]) == pytest.approx(ahead)
    assert f"pays {ahead:.2f} more for stock that is left" in capsys.readouterr().err
