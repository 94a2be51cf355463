import csv

import numpy as np
import pytest

import rss_jax as rss
from rss_jax.cli import main

COSTS = {"order_cost": 9, "review_cost": 0.2, "holding_cost": 1, "shortage_cost": 10}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]
FLAGS.append("--method=heuristic")

# Two horizons, interleaved, so that the sample spans batches.
_RNG = np.random.default_rng(0)
MEANS = {f"0{k}": _RNG.uniform(0.5, 1.5, 8 - k % 2).round(2) for k in range(6)}


@pytest.fixture
def forecast(tmp_path):
    path = tmp_path / "forecast.csv"
    rows = [f"{item},{t + 1},{x}\n" for item, means in MEANS.items() for t, x in enumerate(means)]
    path.write_text("item,period,mean\n" + "".join(rows))
    return path


def test_each_sampled_item_gets_its_own_costs(forecast, tmp_path, capsys):
    summary = tmp_path / "gaps.csv"
    assert main(["check", str(forecast), *FLAGS, "--sample=4", f"--summary={summary}"]) == 0
    rows = list(csv.DictReader(summary.read_text().splitlines()))
    assert len(rows) == 4
    for row in rows:
        problem = rss.Problem(rss.Poisson(MEANS[row["item"]]), **COSTS)
        cost, least = (rss.solve(problem, m).expected_cost for m in ("heuristic", "bnb"))
        assert row["status"] == "optimal"
        assert float(row["best_cost"]) == pytest.approx(least, rel=1e-8)
        assert float(row["gap_at_most"]) == pytest.approx(1 - least / cost, abs=2e-5)
    worst = max(rows, key=lambda row: float(row["gap_at_least"]))
    report = capsys.readouterr().out
    assert "on 4 items" in report
    assert f"found: {float(worst['gap_at_least']):.3%} on {worst['item']!r}" in report


def test_an_unfinished_search_is_reported_and_a_table_has_standard_output_alone(forecast, capsys):
    assert main(["check", str(forecast), *FLAGS, "--time-limit=0", "--summary=-"]) == 0
    out, err = capsys.readouterr()
    assert [row["status"] for row in csv.DictReader(out.splitlines())] == ["time_limit"] * 6
    assert "6 items ran out of time" in err


def test_a_bad_item_is_named_and_the_rest_are_checked(forecast, capsys):
    forecast.write_text(forecast.read_text() + "twice,1,3\ntwice,1,4\n")
    assert main(["check", str(forecast), *FLAGS]) == 1
    out, err = capsys.readouterr()
    assert "on 6 items" in out
    assert "'twice'" in err


@pytest.mark.parametrize("flag", ["--sample=0", "--seed=-1", "--time-limit=-1"])
def test_a_bad_option_is_refused(forecast, capsys, flag):
    assert main(["check", str(forecast), *FLAGS, flag]) == 2
    assert flag[2:6] in capsys.readouterr().err


def test_a_catalogue_that_branch_and_bound_cannot_judge_is_sent_to_optimal(forecast, capsys):
    assert main(["check", str(forecast), *FLAGS, "--lead-time=1"]) == 2
    assert "solve --method optimal" in capsys.readouterr().err
