import csv
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import rss_jax as rss
from rss_jax.cli import main
from rss_jax.solver.solve import solve_flat

COSTS = ["--order-cost=30", "--review-cost=10", "--holding-cost=1", "--shortage-cost=10"]
FORECAST = "item,period,mean\n007,1,20\n007,2,30\n007,3,40\n"
# The published optimum of this problem, which costs 142.741.
POLICY = "item,period,review,reorder_level,order_up_to\n007,1,1,45,56\n007,2,0,,\n007,3,1,37,49\n"


@pytest.fixture(autouse=True)
def _forecast(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("forecast.csv").write_text(FORECAST)


def summary():
    with open("summary.csv") as file:
        return {row["item"]: row for row in csv.DictReader(file)}


def test_policies_go_to_standard_output_and_notes_to_standard_error(capsys):
    assert main(["solve", "forecast.csv", *COSTS, "--summary", "summary.csv"]) == 0
    out, err = capsys.readouterr()
    assert out == POLICY
    assert "1 item, 3 periods from 1 to 3" in err
    assert "\r" not in err
    row = summary()["007"]
    assert ",".join(row) == (
        "item,status,expected_cost,lower_bound,gap,expected_demand,fill_rate,order_now,message"
    )
    assert float(row["expected_cost"]) == pytest.approx(142.741, abs=1e-3)
    assert (row["expected_demand"], row["order_now"], row["message"]) == ("90", "56", "")
    assert 0.95 < float(row["fill_rate"]) < 1


def test_bad_items_are_reported_and_the_others_written(capsys, monkeypatch):
    def solve(batch, *rest):
        """Few items are beyond the solver, so it is made to give up on 'vast'."""
        results = solve_flat(batch, *rest)
        if batch.periods == 3:
            results.status[-1] = rss.Status.TOO_LARGE
        return results

    monkeypatch.setattr("rss_jax.jobs.partitions.solve_flat", solve)
    others = "bad,1,x\nshort,1,0\nvast,1,9\nvast,2,9\nvast,3,9\n"
    Path("sds.csv").write_text(FORECAST.replace("mean", "mean,sd") + others)
    assert main(["solve", "sds.csv", *COSTS, "-o", "out.csv", "--summary", "summary.csv"]) == 1
    rows = summary()
    assert list(rows) == ["007", "bad", "short", "vast"]
    assert (rows["bad"]["status"], rows["bad"]["expected_cost"]) == ("invalid", "")
    assert (rows["vast"]["status"], rows["vast"]["order_now"]) == ("too_large", "")
    assert Path("out.csv").read_text() == POLICY + "short,1,0,,\n"
    assert "Item 'bad' was not solved. row 5 of sds.csv" in capsys.readouterr().err


def test_order_now_follows_the_first_rule_and_the_stock():
    Path("forecast.csv").write_text("item,1,2,3\nbacklog,20,30,40\nlow,20,30,40\nfull,20,30,40\n")
    Path("items.csv").write_text("item,initial_stock\nfull,200\nlow,6\nbacklog,-4\n")
    main(["solve", "forecast.csv", "--items", "items.csv", *COSTS, "--summary", "summary.csv"])
    assert [row["order_now"] for row in summary().values()] == ["60", "50", "0"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["forecast.csv"], "no value for order_cost"),
        (["absent.csv", *COSTS], "cannot read absent.csv"),
        (["forecast.csv", "forecast.csv", *COSTS], "forecast.csv is given twice"),
        (["forecast.csv", *COSTS, "--method=heuristic", "--time-limit=5"], "does not apply"),
        (["forecast.csv", *COSTS, "--summary=absent/summary.csv"], "cannot write"),
        (["forecast.csv", *COSTS, "--summary=forecast.csv"], "one of the inputs"),
        (["-", "--items=-", *COSTS], "only one table"),
    ],
)
def test_unusable_input_writes_nothing(capsys, arguments, message):
    assert main(["solve", *arguments, "-o", "out.csv"]) == 2
    out, err = capsys.readouterr()
    assert message in err.partition("rss-jax: error: ")[2]
    assert (out, os.listdir()) == ("", ["forecast.csv"])


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rss_jax.cli", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & {"jax", "pyarrow", "pandas"}
    assert "--holding-cost" in done.stdout


def test_a_plain_run_leaves_out_the_slow_imports_and_parquet_gets_pandas_back():
    def imported(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "rss_jax.cli", "solve", *arguments]
        done = subprocess.run([*command, *COSTS], capture_output=True, text=True, check=True)
        return {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}

    assert not imported("forecast.csv") & {"pandas.core", "scipy._lib", "openpyxl", "tqdm"}
    columns = {
        "item": ["007"],
        "initial_stock": [0],
        "checked": [pd.Timestamp(1)],
        "since": [pd.Period("2027-01")],
    }
    pd.DataFrame(columns).to_parquet("items.parquet")
    assert "pandas.core" in imported("forecast.csv", "--items=items.parquet")
