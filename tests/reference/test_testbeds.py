import numpy as np
import pytest

import rss_jax as rss
from rss_jax.reference import testbeds
from rss_jax.reference.heuristic import k_convex_sdp
from rss_jax.reference.inventory import Inventory


def test_there_are_1500_different_instances():
    assert len({instance.name for instance in testbeds.instances()}) == 1500
    assert testbeds.TABLE_3 in testbeds.instances()


@pytest.mark.parametrize(
    ("pattern", "means"),
    [
        ("INC", [5, 15, 25, 35, 45, 55, 65, 75, 85, 95]),
        ("LCY1", [12, 38, 62, 75, 75, 75, 75, 63, 37, 13]),
        ("LCY2", [10, 30, 50, 70, 90, 90, 70, 50, 30, 10]),
    ],
)
def test_patterns(pattern, means):
    assert testbeds.pattern_means(pattern, 10).tolist() == means


def test_the_decreasing_pattern_has_table_1s_number_of_reviews():
    cases = [case for case in testbeds.instances() if (case.periods, case.pattern) == (10, "DEC")]
    reviews = [k_convex_sdp(Inventory.of(case.problem())).policy.review.sum() for case in cases]
    assert round(np.mean(reviews), 2) == 3.47


def test_scalability_items_fill_the_papers_ranges_and_do_not_depend_on_the_size():
    large, small = testbeds.scalability(8, 500), testbeds.scalability(5, 3)
    for values, ends in (
        (large.demand.mean, (30, 70)),
        (large.order_cost, (80, 320)),
        (large.review_cost, (80, 320)),
        (large.shortage_cost, (4, 16)),
    ):
        assert ends[0] <= values.min() < 1.05 * ends[0]
        assert 0.95 * ends[1] < values.max() <= ends[1]
    np.testing.assert_array_equal(small.demand.mean, large.demand.mean[:3, :5])
    np.testing.assert_array_equal(small.order_cost, large.order_cost[:3])


def test_an_unknown_pattern_is_refused():
    with pytest.raises(rss.InputError, match="pattern must be one of STA"):
        testbeds.pattern_means("RAND", 10)
