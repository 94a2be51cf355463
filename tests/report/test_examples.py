"""The demo and the example tables, as the README presents them."""

import re
import runpy
from pathlib import Path

import pytest

from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import read_table

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_demo_prints_a_total_that_its_simulation_confirms(capsys):
    runpy.run_path(str(EXAMPLES / "demo.py"), run_name="__main__")
    text = capsys.readouterr().out
    total = float(re.search(r"^total +\d+ +([\d.]+)", text, re.MULTILINE)[1])
    assert float(re.search(r"seasons cost ([\d.]+)", text)[1]) == pytest.approx(total, rel=0.01)


def test_the_example_tables_need_no_flag_and_no_repair():
    forecast, items = (
        read_table([str(EXAMPLES / f"{role}.csv")], role, None) for role in ("forecast", "items")
    )
    catalogue = build_catalogue(forecast, items)
    assert [group.periods.shape for group in catalogue.groups] == [(10, 16)]
    assert not any(map(catalogue.findings.message, range(len(catalogue))))


def test_the_example_suppliers_are_read_without_a_mark():
    tables = {
        role: read_table([str(EXAMPLES / "suppliers" / f"{role}.csv")], role, None)
        for role in ("forecast", "items", "suppliers")
    }
    flags = {"review_cost": 0.2, "holding_rate": "30%", "shortage_cost": 3}
    catalogue = build_catalogue(**tables, defaults=flags)
    assert catalogue.purchasing.terms.min_value.tolist() == [500, 400, 0]
    assert not any(map(catalogue.findings.message, range(len(catalogue))))
