from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rss_jax.common.errors import InputError
from rss_jax.inputs.periods.following import following
from rss_jax.inputs.sales.on_sale import launches

CASES = """
1; 2; 3 > 4; 5
-2; -1 > 0; 1
W08; W09 > W10; W11
Week 51; Week 52; Week 1 > Week 2; Week 3
2022; 2023 > 2024; 2025
Oct; Nov > Dec; Jan
2024-11; 2024-12 > 2025-01; 2025-02
Nov 2024; Dec 2024 > 2025-01; 2025-02
Oct-24; Nov-24; Dec-24 > 2025-01; 2025-02
202411; 202412 > 2025-01; 2025-02
2024-11 > 2024-12; 2025-01
2026-W51; 2026-W52 > 2026-W53; 2027-W01
2025-W51; 2025-W52 > 2026-W01; 2026-W02
2020 W52; 2021 W1; 2026 W51; 2026 W52 > 2027 W1; 2027 W2
KW 51/2025; KW 52/2025 > KW 01/2026; KW 02/2026
202551; 202552 > 2026 W01; 2026 W02
Q3 2024; Q4 2024 > Q1 2025; Q2 2025
FY24 P11; FY24 P12 > FY25 P01; FY25 P02
2024-02-19; 2024-02-26 > 2024-03-04; 2024-03-11
19.02.2024; 26.02.2024 > 2024-03-04; 2024-03-11
2024-01-01; 2024-01-15 > 2024-01-29; 2024-02-12
2024-01-01; 2024-01-29; 2024-02-26 > 2024-03-25; 2024-04-22
2023-11-30; 2023-12-31; 2024-01-31 > 2024-02-29; 2024-03-31
2022-12-28; 2023-01-28; 2023-02-28 > 2023-03-28; 2023-04-28
2024-07-01; 2024-10-01 > 2025-01-01; 2025-04-01
2024-06-30; 2024-09-30 > 2024-12-31; 2025-03-31
2023-01-01; 2024-01-01 > 2025-01-01; 2026-01-01
2024-01-01; 2024-01-16; 2024-02-01; 2024-02-16 > 2024-03-01; 2024-03-16
2024-01-01; 2024-01-29; 2024-02-26; 2024-04-01 > 2024-04-29; 2024-05-27; 2024-07-01
2024-01-05; 2024-01-08; 2024-01-09; 2024-01-10; 2024-01-11 > 2024-01-12; 2024-01-15
2024-01-06; 2024-01-08; 2024-01-09; 2024-01-10; 2024-01-11 > 2024-01-12; 2024-01-13; 2024-01-15
2024-02-27; 2024-02-28 > 2024-02-29; 2024-03-01
2024-01-01 22:00; 2024-01-01 23:00 > 2024-01-02T00:00:00; 2024-01-02T01:00:00
45292; 45299 > 2024-01-15; 2024-01-22
18 Dec; 25 Dec > 1 Jan; 8 Jan
2024.250; 2024.500 > 2024.7500; 2025.0000
"""


@pytest.mark.parametrize("case", CASES.strip().splitlines())
def test_labels_go_on_as_the_history_does(case):
    labels, expected = (side.split("; ") for side in case.split(" > "))
    assert following(labels, len(expected)) == expected


@given(
    st.dates(date(1990, 1, 1), date(2060, 1, 1)), st.sampled_from([1, 7, 14]), st.integers(3, 30)
)
def test_days_and_iso_weeks_agree_with_the_calendar(first, step, count):
    days = [first + timedelta(step * k) for k in range(count + 60)]
    labels = [day.isoformat() for day in days]
    assert following(labels[:count], 60) == labels[count:]
    weeks = [f"{first + timedelta(7 * k):%G-W%V}" for k in range(count + 60)]
    assert following(weeks[:count], 60) == weeks[count:]


def test_a_lone_date_needs_the_length_of_a_period():
    assert following(["2024-01-01"], 1, days=7) == ["2024-01-08"]
    with pytest.raises(InputError, match="Give --every"):
        following(["2024-01-01"], 1)


def test_a_launch_is_told_from_a_slow_start():
    history = np.zeros((4, 40))
    history[0, 30:] = history[1, [15, 27, 38]] = history[2, -1] = 5
    assert launches(history).tolist() == [30, 0, 0, 0]
    rng = np.random.default_rng(0)
    always_on_sale = rng.poisson(rng.uniform(0.02, 2, (5000, 1)), (5000, 60)).astype(float)
    assert (launches(always_on_sale) > 0).mean() < 0.005
