import threading

import jax
import numpy as np
import pyarrow as pa
import pytest

import rss_jax as rss
from rss_jax.engine import compiling, rehearsal


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(rehearsal, "cores", lambda: 2)


def test_a_rehearsal_waits_for_a_reason_and_has_the_callers_precision(float64):
    seen = []

    def step():
        seen.append(jax.numpy.zeros(()).dtype)
        raise ValueError("stand-in data")

    with rehearsal.rehearsing(step):
        pass
    with rehearsal.rehearsing(step, cells=10**6):
        rehearsal.begin()
    assert seen == []
    with rehearsal.rehearsing(step):
        rehearsal.begin()
        rehearsal.begin()
    assert seen == [np.float64]


def test_a_small_catalogue_rehearses_the_kernels_that_it_needs_and_gets_the_same_answers(
    monkeypatch,
):
    forecast = pa.table({"item": ["a", "b"], "1": [20, 4], "2": [30, 9], "3": [40, 2]})
    costs = {"order_cost": 30, "review_cost": 10, "holding_cost": 1, "shortage_cost": 10}
    rehearsed = set()

    class Slots(dict):
        def setdefault(self, key, slot):
            if threading.current_thread().name == "rehearsal":
                rehearsed.add(key)
            return super().setdefault(key, slot)

    def solved():
        monkeypatch.setattr(compiling, "_slots", Slots())
        tables = rss.solve_frame(forecast, lead_time=1, **costs)
        return tables.policies.to_pydict(), tables.summary["expected_cost"], set(compiling._slots)

    helped = solved()
    monkeypatch.setattr(rehearsal, "cores", lambda: 1)
    assert solved() == helped
    assert rehearsed == helped[-1]
