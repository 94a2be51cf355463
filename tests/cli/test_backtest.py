import csv
from pathlib import Path

import numpy as np
import pytest

import rss_jax as rss
from rss_jax.backtesting.ledger import Ledger
from rss_jax.cli import main
from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import read_table

COSTS = {"order_cost": 20, "review_cost": 4, "holding_cost": 1, "shortage_cost": 9}
TERMS = COSTS | {"horizon": 12}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in TERMS.items()]
MONTHS = [f"{2023 + k // 12}-{k % 12 + 1:02}" for k in range(18)]
SALES = np.random.default_rng(0).poisson(6, (3, 18)).astype(float)
SALES[1, :14] = SALES[2, 16:] = np.nan
IDS = ["007", "new", "old"]


def wide(name, values):
    cells = [["" if x != x else f"{x:g}" for x in row] for row in values]
    rows = [
        ["item", *MONTHS[: len(cells[0])]],
        *([item, *row] for item, row in zip(IDS, cells, strict=True)),
    ]
    Path(name).write_text("".join(",".join(row) + "\n" for row in rows))


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def run(*more, rules=("eoq", "interval")):
    output = ["-o", "summary.csv", "--ledger", "ledger.csv", "--rules", *rules]
    return main(["backtest", "sales.csv", "--start", "Jan 2024", *FLAGS, *output, *more])


def totals(rule):
    return [float(row["total_cost"]) for row in rows("summary.csv") if row["rule"] == rule]


def test_the_command_agrees_with_the_library(capsys):
    in_stock = np.arange(54).reshape(3, 18) % 5 > 0
    wide("sales.csv", SALES)
    wide("stock.csv", in_stock * 1)
    Path("items.csv").write_text("item,initial_stock\nold,9\n007,4\nnew,0\n")
    Path("due.csv").write_text("item,period,quantity\n007,2024-02,7\n")
    tables = ["--items=items.csv", "--open-orders=due.csv", "--in-stock=stock.csv"]
    assert run(*tables, "--lead-time=1", "--method=heuristic", rules=["rss", "eoq"]) == 0
    due = np.zeros((3, 6))
    due[0, 1] = 7
    terms = {"initial_stock": [4, 0, 9], "open_orders": due, "lead_time": 1, "in_stock": in_stock}
    result = rss.backtest(SALES, 12, season=12, method="heuristic", **TERMS, **terms)
    for rule in ("rss", "eoq"):
        assert totals(rule) == result[rule].total_cost.tolist()
        ledger = [row for row in rows("ledger.csv") if row["rule"] == rule]
        played = ~np.isnan(SALES[:, 12:])
        assert [int(row["order"]) for row in ledger] == result[rule].order[played].tolist()
    assert [row["period"] for row in ledger if row["item"] == "new"] == MONTHS[14:]
    assert "rss saves" in capsys.readouterr().err


def test_a_long_table_in_any_order_reads_like_a_wide_one():
    cells = [(i, t) for i in range(3) for t in reversed(range(18)) if not np.isnan(SALES[i, t])]
    lines = [f"{IDS[i]},{MONTHS[t]},{SALES[i, t]},2.5\n" for i, t in cells]
    Path("sales.csv").write_text("unique_id,ds,y,price\n" + "".join(lines))
    assert run() == 0
    expected = rss.backtest(SALES, 12, season=12, rules=["eoq"], **TERMS)["eoq"].total_cost
    assert totals("eoq") == expected.tolist()


def test_each_date_uses_the_latest_forecast_made_before_it():
    wide("sales.csv", np.nan_to_num(SALES))
    made = {11: [3, 9], 14: [20, 1, 5], 17: [500]}
    lines = [
        f"{item},{MONTHS[cutoff]},{2023 + (cutoff + k) // 12}-{(cutoff + k) % 12 + 1:02},{mean}\n"
        for cutoff, means in made.items()
        for item in IDS
        for k, mean in enumerate(means, 1)
    ]
    Path("made.csv").write_text("item,cutoff,period,mean\n" + "".join(lines))

    def forecast(history, horizon):
        cutoff = max(date for date in made if date < history.shape[1])
        means = (made[cutoff] + made[cutoff][-1:] * 20)[history.shape[1] - cutoff - 1 :]
        return rss.Poisson(np.tile(means[:horizon], (3, 1)))

    assert run("--forecasts=made.csv", "--distribution=poisson") == 0
    expected = rss.backtest(np.nan_to_num(SALES), 12, forecast, rules=["eoq"], **TERMS)
    assert totals("eoq") == expected["eoq"].total_cost.tolist()

    Path("made.csv").write_text(
        "item,cutoff,period,mean\n007,2023-12,2024-01,3\nnew,2023-11,2024-01,3\n"
    )
    assert run("--forecasts=made.csv") == 1
    messages = {row["item"]: row["message"] for row in rows("summary.csv")}
    assert "the period after its cutoff is 2023-12" in messages["new"]
    assert "no forecast of it from before 2024-01" in messages["old"]


@pytest.fixture
def problems(monkeypatch):
    """By date, the mean, variance and level error of each item that a rule is given."""
    seen, ahead = {}, Ledger.ahead

    def spy(self, date, items, *forecast):
        batch = ahead(self, date, items, *forecast)
        for item, *figures in zip(items, *batch.demand.moments(), batch.level_error, strict=True):
            seen.setdefault(date, {})[item] = np.hstack(figures)
        return batch

    monkeypatch.setattr(Ledger, "ahead", spy)
    return seen


def past_forecasts(name, before, header="", cells=""):
    months = np.datetime64("2023-01") + np.arange(24)
    means = np.random.default_rng(1).uniform(3, 9, (18, 3, 3)).round(2)
    lines = [
        f"{IDS[item]},{months[cutoff]},{months[cutoff + k + 1]},{mean}{cells}\n"
        for (cutoff, item, k), mean in np.ndenumerate(means[:before])
        if cutoff % 2
    ]
    Path(name).write_text(f"item,cutoff,period,mean{header}\n" + "".join(lines))


@pytest.mark.parametrize("flags", [[], ["--forecasts=made.csv"], ["--every=month"]])
def test_each_date_has_the_forecast_that_the_command_would_have_written(flags, problems):
    sales = np.nan_to_num(SALES)
    sales[1, 10:14] = 4
    wide("sales.csv", sales)
    past_forecasts("made.csv", 18)
    assert run(*flags, rules=["eoq"]) == 0
    for date in (12, 15):
        wide("then.csv", sales[:, :date])
        past_forecasts("made.csv", date)
        assert main(["forecast", "then.csv", "--periods=12", "-o", "forecast.csv", *flags]) == 0
        (group,) = build_catalogue(read_table(["forecast.csv"], "forecast"), None, COSTS).groups
        written = np.column_stack([*group.problem.demand.moments(), group.problem.level_error])
        replayed = [problems[date - 12][item] for item in range(3)]
        np.testing.assert_allclose(replayed, written, rtol=1e-8)


@pytest.mark.parametrize(
    ("header", "cells", "flags", "variance", "level_error"),
    [
        (",sd", ",4", [], 16, 0),
        (",sd", ",4", ["--level-error=0.3"], 16, 0.3),
        (",sd,level_error", ",4,25%", [], 16, 0.25),
        (",sd,level_error", ",4,25%", ["--level-error=0.3"], 16, 0.3),
        ("", "", ["--level-error=0"], None, 0),
        (",sample_0,sample_1", ",4,12", ["--level-error=paths"], 0, 0.5),
    ],
)
def test_errors_that_are_given_are_kept(header, cells, flags, variance, level_error, problems):
    wide("sales.csv", np.nan_to_num(SALES))
    past_forecasts("made.csv", 18, header, cells)
    assert run("--forecasts=made.csv", *flags, rules=["eoq"]) == 0
    figures = problems[3][0]
    assert figures[-1] == level_error
    assert variance is None or figures[12:-1] == pytest.approx(variance)


def test_an_items_level_error_of_zero_turns_off_its_own_alone(problems):
    wide("sales.csv", np.nan_to_num(SALES))
    Path("items.csv").write_text("item,level_error\n007,0\nnew,0.4\nold,\n")
    assert run(rules=["eoq"]) == 0
    measured = [problems[3][item][-1] for item in range(3)]
    assert run("--items=items.csv", rules=["eoq"]) == 0
    assert [problems[3][item][-1] for item in range(3)] == [0, 0.4, measured[2]]
    assert min(measured) > 0


def test_a_debt_in_the_items_table_does_not_change_the_promise():
    wide("sales.csv", SALES)
    Path("items.csv").write_text("item,fill_rate,service_debt\n007,0.9,1\nnew,0.9,\nold,0.9,\n")
    assert run("--items=items.csv", rules=["eoq"]) == 0
    summary = rows("summary.csv")
    assert {row["promised_fill_rate"] for row in summary} == {"0.9"}
    assert "service_debt is not used" in summary[0]["message"]


@pytest.mark.parametrize("where", ["items", "sales"])
def test_suppliers_are_replayed_as_by_the_library(where):
    wide("sales.csv", SALES)
    names = ["Vendor", "North", "South", "North"]
    texts = {"items": "item,Cost\n007,3\nnew,5\nold,2\n", "sales": Path("sales.csv").read_text()}
    texts[where] = "".join(map("{},{}\n".format, texts[where].splitlines(), names))
    for role, text in texts.items():
        Path(f"{role}.csv").write_text(text)
    Path("suppliers.csv").write_text("supplier,order_cost,min_value\nSouth,5,\nNorth,30,120\n")
    rules = ["eoq", "interval"]
    assert run("--items=items.csv", "--suppliers=suppliers.csv", rules=rules) == 0
    suppliers = rss.Suppliers(
        names[1:], order_cost={"North": 30, "South": 5}, min_value={"North": 120}
    )
    expected = rss.backtest(
        SALES, 12, season=12, rules=rules, suppliers=suppliers, unit_cost=[3, 5, 2], **TERMS
    )
    for rule, each in expected.items():
        # The column "Cost" counts towards the minimum, but is no cost of the plan.
        assert totals(rule) == pytest.approx(each.total_cost - each.unit_cost)


def test_a_fill_rate_is_promised_beside_what_is_delivered(capsys):
    wide("sales.csv", SALES)
    flags = [each for each in FLAGS if "shortage" not in each] + ["--fill-rate=90%", "--rules=eoq"]
    assert main(["backtest", "sales.csv", "--start=2024-01", "-o", "summary.csv", *flags]) == 0
    terms = TERMS | {"shortage_cost": None, "fill_rate": 0.9}
    expected = rss.backtest(SALES, 12, season=12, rules=["eoq"], **terms)["eoq"]
    found = [
        (float(row["promised_fill_rate"]), float(row["fill_rate"])) for row in rows("summary.csv")
    ]
    np.testing.assert_allclose(found, [(0.9, rate) for rate in expected.fill_rate], atol=1e-8)
    assert "promised" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "write 0 for none"), (2e9, "over the limit")]
)
def test_a_bad_cell_fails_only_its_item(value, cause):
    sales = SALES.copy()
    sales[0, 13] = value
    wide("sales.csv", sales)
    assert run() == 1
    first, _, *others = rows("summary.csv")
    assert first["total_cost"] == ""
    assert all(part in first["message"] for part in ("row 2 of sales.csv", "2024-02", cause))
    assert all(float(row["total_cost"]) > 0 for row in others)


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--start=2030-01", "is not a period of sales.csv"),
        ("--lead-time=11", "lead_time must be at most 10"),
        ("--rules=alone", "rules must list some of"),
        ("--model=ETS", "it describes --forecasts"),
        ("--forecasts=sales.csv", "has no column 'cutoff'"),
        ("--in-stock=sales.csv", "is not true or false"),
    ],
)
def test_unusable_input_writes_nothing(flag, message, capsys):
    wide("sales.csv", SALES)
    assert run(flag) == 2
    assert message in capsys.readouterr().err
    assert not Path("summary.csv").exists()
