import os
import subprocess
import sys
from pathlib import Path

import pytest

from rss_jax.common.cache_folder import exposure

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it relies on XDG_CACHE_HOME")

COSTS = ["--order-cost=30", "--review-cost=10", "--holding-cost=1", "--shortage-cost=10"]


@pytest.fixture
def run(monkeypatch):
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR")
    monkeypatch.setenv("JAX_LOG_COMPILES", "1")
    Path("forecast.csv").write_text("item,1,2,3\na,20,30,40\n")

    def run(*flags, forecast="forecast.csv"):
        command = [sys.executable, "-m", "rss_jax.cli", "solve", forecast, *COSTS, *flags]
        return subprocess.run([*command, "--method=heuristic"], capture_output=True, text=True)

    return run


def test_a_second_run_traces_nothing_and_gives_the_same_policy(run):
    cold, warm = run(), run()
    assert "a,1,1,45,56" in cold.stdout
    assert warm.stdout == cold.stdout
    assert "Finished tracing" in cold.stderr
    assert "Finished" not in warm.stderr


def test_the_flag_turns_it_off(run):
    assert run("--no-cache").returncode == 0
    assert os.listdir() == ["forecast.csv"]


def test_a_folder_that_is_open_to_others_gets_a_note(run):
    os.makedirs("xdg/rss-jax")
    os.chmod("xdg/rss-jax", 0o777)
    assert "is open to other users" in run(forecast="absent.csv").stderr


def test_the_owner_and_the_folders_above_are_checked(tmp_path, monkeypatch):
    folder = tmp_path / "above" / "cache"
    folder.mkdir(0o700, parents=True)
    for mode, safe in (0o755, True), (0o777, False), (0o1777, True):
        folder.parent.chmod(mode)
        assert (exposure(folder) is None) == safe
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert "belongs to another user" in exposure(folder)
