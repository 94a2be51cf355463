import csv
from pathlib import Path

import pytest


@pytest.fixture
def by_item():
    def by_item(name):
        return {row["item"]: row for row in csv.DictReader(Path(name).read_text().splitlines())}

    return by_item


@pytest.fixture
def without_trials(monkeypatch):
    """Trying the forecast on past dates takes most of a small run's time."""
    monkeypatch.setattr("rss_jax.jobs.forecast.intervals_held", lambda *_: [])
