"""Tables that a release wrote go on opening, and mean what they meant."""

import json

import pytest
from pyarrow import parquet

from rss_jax.files.numbers import numbers
from rss_jax.inputs.load import read_table
from tests.release.saved_tables import FORMATS, HERE, RELEASES, SINCE_FORMAT_2, evaluated

pytestmark = pytest.mark.parametrize("form", FORMATS)


def assert_costs_as_released(release, table, today):
    released = json.loads((HERE / release / "costs.json").read_text(encoding="utf-8"))[table]
    assert list(today) == list(released)
    for item, figures in released.items():
        assert today[item] == pytest.approx(figures, rel=1e-5), item


def assert_opens_whole(release, name, form, text, figures):
    written = parquet.read_table(HERE / release / f"{name}.parquet").to_pydict()
    table = read_table([str(HERE / release / f"{name}.{form}")], "items")
    assert table.headers == list(written)
    codes, texts = table.labels(table.headers.index(text))
    assert [texts[code] for code in codes] == written[text]
    for figure in figures:
        column = table.headers.index(figure)
        assert numbers(table, [column], None)[column].values == pytest.approx(written[figure])


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("table", ["policies", "min_max"])
def test_a_saved_policy_costs_what_it_did(release, table, form):
    assert_costs_as_released(release, table, evaluated(HERE / release / f"{table}.{form}"))


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_summary_opens(release, form):
    figures = ("expected_cost", "fill_rate", "order_now")
    assert_opens_whole(release, "summary", form, "item", figures)


@pytest.mark.parametrize("release", SINCE_FORMAT_2)
def test_a_saved_forecast_gives_the_costs_that_it_did(release, form):
    folder = HERE / release
    today = evaluated(folder / "min_max.csv", folder / f"forecast.{form}")
    assert_costs_as_released(release, "forecast", today)


@pytest.mark.parametrize("release", SINCE_FORMAT_2)
def test_saved_purchase_orders_and_suppliers_open(release, form):
    assert_opens_whole(release, "purchase_orders", form, "item", ("quantity", "value"))
    figures = ("expected_cost", "order_value", "shared_cost")
    assert_opens_whole(release, "suppliers", form, "supplier", figures)
