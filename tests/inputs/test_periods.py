from datetime import date, timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rss_jax as rss
from rss_jax.files import limits


def table(*labels):
    """The mean in each period is its place in `labels`."""
    return "item,period,mean\n" + "".join(f'A,"{p}",{k}\n' for k, p in enumerate(labels))


@pytest.mark.parametrize(
    "labels",
    [
        "9|10|11",
        "-1|0|1.0",
        "W9|W10|W11",
        "Week 9|Week 10",
        "2024-12-30|2025-01-06 00:00:00|2025-01-13T00:00:00",
        "2024-03-31T01:00:00+01:00|2024-03-31T03:00:00+02:00|2024-03-31T04:00:00+02:00",
        "30/12/2024|06/01/2025|13/01/2025",
        "12/30/24|1/6/25|1/13/25",
        "1/6/2025 12:00:00 AM|1/13/2025 12:00:00 AM",
        "30.12.2024|06.01.2025",
        "01/11/2024|01/12/2024|01/01/2025",
        "2024/12/30|2025/1/6",
        "20241230|20250106",
        "2024年12月30日|2025年1月6日",
        "30-Dec-24|06-Jan-25",
        "Monday, December 30th, 2024|Monday, January 6th, 2025",
        "30. Dez. 2024|6. Jän. 2025",
        "45656|45663|45670",
        "2024-01-31|2024-02-29|2024-03-31",
        "2024-12|2025-01|2025-02",
        "12/2024|01/2025",
        "202412|202501",
        "Dec 2024|Jan 2025",
        "déc-24|janv-25|févr-25",
        "2024 Q4|2025Q1|Q2 2025",
        "2020-W52|2020-W53|2021-W01",
        "202451|202452|202501",
        "2024 P13|2025 P1",
        "2020.981|2021.000|2021.019",
        "2024-01-04|2024-01-05|2024-01-08",
        "2024-01-01|2024-01-29|2024-02-26|2024-04-01",
    ],
)
def test_spellings_sort_by_time(read, labels):
    labels = labels.split("|")
    header, *rows = table(*labels).splitlines()
    found = read("\n".join([header, *reversed(rows)]))
    assert found.periods == {"A": labels}
    assert found.means == {"A": list(range(len(labels)))}


@pytest.mark.parametrize("labels", ["Nov|Dec|Jan", "W51|W52|W1|W2", "23-Dec|30-Dec|6-Jan"])
def test_labels_without_a_year_run_on_past_its_end(read, labels):
    labels = labels.split("|")
    assert read(table(*labels)).periods == {"A": labels}
    assert read(f"sku,{','.join(labels)}\nA{',1' * len(labels)}").periods == {"A": labels}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    start=st.dates(date(2000, 1, 1), date(2060, 1, 1)),
    step=st.sampled_from([1, 7, 14]),
    order=st.permutations(range(5)),
    style=st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%y-%m-%d", "%b %d, %Y"]),
)
def test_dates_are_read_rightly_or_refused(read, start, step, order, style):
    labels = [(start + timedelta(step * k)).strftime(style) for k in range(5)]
    header, *rows = table(*labels).splitlines()
    text = "\n".join([header, *(rows[k] for k in order)])
    stated = {"%d": "dmy", "%m": "mdy", "%y": "ymd"}.get(style[:2])
    assert read(text, date_order=stated).periods == {"A": labels}
    try:
        outcome = read(text).periods
    except rss.InputError as error:
        outcome = "--date-order" in str(error) and {"A": labels}
    assert outcome == {"A": labels}


def test_day_and_month_that_cannot_be_told_apart(read):
    text = table("01/02/2024", "01/03/2024", "01/04/2024")
    with pytest.raises(rss.InputError, match=r"row 2 .*01 February.*02 January.*--date-order dmy"):
        read(text)
    assert "monthly" in read(text, date_order="dmy").notes
    assert "daily" in read(text, date_order="mdy").notes


def test_a_date_order_settles_only_what_the_table_leaves_open(read):
    weeks = table("03/03/2025", "03/10/2025", "03/17/2025")
    assert "weekly" in read(weeks, date_order="dmy").notes
    stray = table("03/03/2025", "10/03/2025", "03/17/2025")
    assert "'03/17/2025' is not a number or a date" in read(stray, date_order="dmy").failures["A"]


@pytest.mark.parametrize(
    "labels",
    [
        "1|2|4",
        "2024-01-01|2024-01-08|2024-01-22",
        "2024-01-01|2024-01-02|2024-01-04",
        "Jan 2024|Feb 2024|Apr 2024",
        "2020-W51|2020-W52|2021-W01",
        "2024Q3|2024Q4|2025Q2",
    ],
)
def test_a_gap_is_refused_with_its_rows(read, labels):
    _, before, after = labels.split("|")
    cause = read(table(*labels.split("|"))).failures["A"]
    assert (
        f"gap in the periods between {before} (row 3 of forecast.csv) and {after} (row 4" in cause
    )


def test_one_items_bad_periods_leave_the_others(read):
    weeks = ["2024-01-01", "2024-01-08", "2024-01-15"]
    rows = [f"{item},{week},1" for item in "ABCDE" for week in weeks]
    rows += ["B,2024-01-08 00:00,2", "C,soon,1", "D,2024-01-16,1", "F,2024-01-15,1"]
    found = read("\n".join(["item,period,mean", *rows]))
    assert found.means == {"A": [1, 1, 1], "E": [1, 1, 1], "F": [1]}
    assert "Two rows" in found.failures["B"]
    assert "row 6 of" in found.failures["B"]
    assert "row 18 of forecast.csv: the period 'soon'" in found.failures["C"]
    assert "Too short a step" in found.failures["D"]
    assert "Starts at 2024-01-15" in found.messages["F"]


def test_the_first_period_skips_faults_before_it(read):
    found = read("item,period,mean\nA,1,x\nA,3,3\nA,4,4\nB,1,1", first_period=3)
    assert found.means == {"A": [3, 4]}
    assert found.failures == {"B": "No forecast from 3 on."}


def test_the_first_period_goes_by_the_local_clock(read):
    text = table(*(f"2024-01-0{day}T00:00:00+01:00" for day in (1, 2, 3)))
    assert read(text, first_period="2024-01-02").means == {"A": [1, 2]}


def test_limits_on_periods_and_demand(read):
    found = read(table(*range(limits.PERIODS + 1)) + "B,0,2e9\nC,0,1e7")
    assert "over the limit of 10,000" in found.failures["A"]
    assert "over the limit of 1,000,000,000" in found.failures["B"]
    assert found.means == {"C": [1e7]}


def test_a_first_period_after_a_sheets_last_figure(read):
    with pytest.raises(rss.InputError, match=r"--first-period: .* no numbers from 3 on"):
        read("item,1,2,3\nA,5,5,", first_period=3)
