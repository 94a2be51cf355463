"""Parquet files and folders as Spark, Hive, pandas and Arrow write them."""

import gzip
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import rss_jax as rss
from rss_jax.files.write import check_destinations
from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.inputs.load import from_frame, read_table

COSTS = {"order_cost": 30, "review_cost": 10, "holding_cost": 1, "shortage_cost": 10}


def save(path, **columns):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    parquet.write_table(pa.table(columns), path)


def means(table):
    """The forecast that a table gives, by item."""
    catalogue = build_catalogue(table, defaults=COSTS)
    assert catalogue.findings.failures == {}
    return {
        catalogue.keys.ids[item]: mean.tolist()
        for group in catalogue.groups
        for item, mean in zip(group.items, group.problem.demand.mean, strict=True)
    }


def read(*sources):
    return read_table(sources, "forecast")


@pytest.mark.parametrize("keys", [["store"], ["item"], ["period"], ["store", "item", "period"]])
def test_a_partitioned_folder_is_the_table_that_was_written(keys):
    columns = {
        "store": ["012", "012", "a/b =ü", "a/b =ü"],
        "item": ["A"] * 4,
        "period": [date(2025, 1, 6), date(2025, 1, 13)] * 2,
        "mean": [1, 2, 3, 4],
    }
    parquet.write_to_dataset(pa.table(columns), "folder", partition_cols=keys)
    Path("folder/_SUCCESS").touch()
    save("folder/_temporary/0/part.parquet", **columns)
    table = read("folder")
    assert sorted(table.headers) == sorted(columns)
    ids = table.select([table.headers.index(name) for name in columns])
    assert means(ids) == {"012-A": [1, 2], "a/b =ü-A": [3, 4]}


def test_a_key_that_the_files_hold_too_is_one_column():
    for store in (1, 2):
        save(f"folder/store={store}/0.parquet", store=[store], item=["A"], period=[1], mean=[store])
    assert means(read("folder")) == {"1-A": [1], "2-A": [2]}


def test_a_partition_without_a_value_has_no_id():
    save("folder/item=__HIVE_DEFAULT_PARTITION__/0.parquet", period=[1], mean=[5])
    with pytest.raises(rss.InputError, match="has no id in column 'item'"):
        means(read("folder"))


@pytest.mark.parametrize(
    ("others", "message"),
    [
        (["old/0.parquet"], "but it has 'old'"),
        (["0.parquet"], "must have the same columns"),
        (["_delta_log/0.json", "_delta_log/1.json"], "Delta table of several versions"),
    ],
)
def test_folders_that_are_not_one_table(others, message):
    for path in ["store=1/0.parquet", *others]:
        save(f"folder/{path}", item=["A"], period=[1], mean=[5])
    with pytest.raises(rss.InputError, match=message):
        read("folder")


def test_a_part_is_never_overwritten():
    save("folder/store=1/0.parquet", item=["A"])
    with pytest.raises(rss.InputError, match="one of the inputs"):
        check_destinations(["folder/store=1/0.parquet"], ["folder"])


def test_empty_parts_change_nothing():
    save("folder/0.parquet")
    save("folder/1.parquet", item=[], period=[], mean=[])
    Path("folder/2.parquet").touch()
    Path("folder/3.csv.gz").write_bytes(gzip.compress(b"\n"))
    save("folder/4.parquet", item=[7], period=[date(2025, 1, 6)], mean=[5], note=[None])
    save("folder/5.parquet", item=[7], period=[date(2025, 1, 13)], mean=[6], note=[1.5])
    table = read("folder")
    assert [str(each.type) for each in table.columns] == ["int64", "date32[day]", "int64", "double"]
    assert table.notes == ["Left out 2 empty files: 'folder/2.parquet', 'folder/3.csv.gz'."]
    assert means(table.select([0, 1, 2])) == {"7": [5, 6]}
    with pytest.raises(rss.InputError, match="all the part files are empty"):
        read("folder/2.parquet", "folder/3.csv.gz")
    with pytest.raises(rss.InputError, match="no rows"):
        read("folder/1.parquet", "folder/2.parquet")


def test_parts_that_store_a_period_in_different_types_agree_on_it():
    save("folder/0.parquet", item=["A"], period=[datetime(2025, 1, 6)], mean=[5])
    save("folder/1.parquet", item=["B"], period=[date(2025, 1, 6)], mean=[6])
    assert read("folder").labels(1).texts == ["2025-01-06"]


def test_ids_and_periods_stored_as_decimals():
    ids, scaled = ["0", "70", "12.5", "1" * 29], pa.decimal128(38, 9)
    items = pa.array(map(Decimal, ids), scaled)
    save("folder/0.parquet", item=items, period=pa.array([1] * 4, scaled), mean=[5] * 4)
    assert means(read("folder")) == {item: [5] for item in ids}
    save("folder/1.parquet", item=[70], period=[2], mean=[6])
    assert means(read("folder"))["70"] == [5, 6]


@pytest.mark.parametrize("frequency", ["D", "W", "W-WED", "M", "Q", "Y", "h"])
def test_pandas_periods_are_read_as_from_the_frame_itself(frequency):
    periods = pd.period_range("2025-01-01", periods=3, freq=frequency)
    frame = pd.DataFrame({"item": "A", "period": periods, "mean": [1, 2, 3]})[::-1]
    frame.to_parquet("columns.parquet", index=False)
    frame.set_index(["item", "period"]).to_parquet("index.parquet")
    for source in frame, "columns.parquet", "index.parquet", pa.table(frame):
        table = from_frame(source, "forecast", None)
        assert table.labels(table.headers.index("period")).texts[::-1] == list(map(str, periods))
        assert means(table) == {"A": [1, 2, 3]}


IN_A_NEW_PROCESS = """
import sys
from unittest import mock
from rss_jax.inputs.load import read_table

with mock.patch.dict(sys.modules, pandas=None):
    try:
        read_table(["months.parquet"], "forecast")
    except ValueError as error:
        print(error)
print(read_table(["months.parquet"], "forecast").labels(0).texts)
"""


def test_periods_are_not_taken_for_numbers_where_pandas_has_not_registered_them():
    months = pd.PeriodIndex(["2025-04", None], freq="M")
    pd.DataFrame({"period": months, "mean": [1, 2]}).to_parquet("months.parquet")
    command = [sys.executable, "-c", IN_A_NEW_PROCESS]
    refusal, labels = subprocess.check_output(command, text=True).splitlines()
    assert "column 'period' of months.parquet holds pandas Periods" in refusal
    assert labels == "['2025-04', '']"


def test_a_part_that_is_given_twice_is_refused():
    save("folder/a.parquet", item=["A"], period=[1], mean=[1])
    with pytest.raises(rss.InputError, match=r"a\.parquet is given twice"):
        read("folder", "./folder/a.parquet")


def test_a_stored_number_keeps_its_point_beside_a_part_with_decimal_commas():
    save("a.parquet", item=["A"], period=[1], mean=[1.125])
    Path("b.csv").write_text("item;period;mean\nA;2;2,5\n")
    assert means(read("a.parquet", "b.csv")) == {"A": [1.125, 2.5]}
