import pandas as pd
import pytest

import rss_jax as rss
from rss_jax.cli import main
from rss_jax.jobs import checkpoint

COSTS = {"order_cost": 30, "review_cost": 10, "holding_cost": 1, "shortage_cost": 10}
FORECAST = pd.DataFrame({"item": "A", "period": [1, 2, 3], "mean": [20, 30, 40]})
ITEMS = pd.DataFrame({"item": ["A"], "level_error": ["30%"]})


def expected_cost():
    problem = rss.Problem(rss.Poisson(FORECAST["mean"].to_numpy()), level_error=0.3, **COSTS)
    return rss.solve(problem, "heuristic").expected_cost


def test_each_way_of_giving_it_reaches_the_solver():
    for tables, terms in (
        ([FORECAST.assign(level_error=0.3)], {}),
        ([FORECAST, ITEMS], {}),
        ([FORECAST], {"level_error": "30%"}),
    ):
        result = rss.solve_frame(*tables, method="heuristic", **COSTS, **terms)
        assert result.summary["expected_cost"][0] == pytest.approx(expected_cost())
        assert not [note for note in result.notes if "too narrow" in note]


def test_without_it_python_is_told_in_its_own_words():
    notes = rss.solve_frame(FORECAST, method="heuristic", **COSTS).notes
    (note,) = [note for note in notes if "too narrow" in note]
    assert "use forecast_frame" in note
    assert "level_error=" in note


def test_a_run_resumes_only_with_the_same_level_error(monkeypatch, capsys):
    FORECAST.to_csv("forecast.csv", index=False)
    command = ["solve", "forecast.csv", "-o", "out.csv", "--summary=summary.csv", "--resume"]
    command += [f"--{name.replace('_', '-')}={value}" for name, value in COSTS.items()]
    command += ["--method=heuristic"]

    def save_and_stop(*arguments, save=checkpoint.Checkpoint.save):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "save", save_and_stop)
        assert main([*command, "--level-error=0.3"]) == 130
    assert main([*command, "--level-error=0.4"]) == 2
    assert main([*command, "--level-error=30%"]) == 0
    assert "Resuming: 1 of 1" in capsys.readouterr().err
    assert pd.read_csv("summary.csv")["expected_cost"][0] == pytest.approx(expected_cost())
