import numpy as np
import pytest

from rss_jax.common.errors import InputError

COSTS = {"order_cost": 30, "review_cost": 10, "holding_cost": 1, "shortage_cost": 10}
FROM_PATHS = COSTS | {"level_error": "paths"}


@pytest.mark.parametrize(
    "table",
    [
        "item,period,mean,level_error\nA,1,5,0.2\nA,2,5,\nB,1,5,\nB,2,5,120%",
        "item,Level Error,1,2\nA,20%,5,5\nB,1.2,5,5",
        "item;level error (%);1;2\nA;20;5;5\nB;120;5;5",
        "unique_id,ds,ETS,ETS-lo-80,ETS-hi-80,level_error\nA,1,5,2,8,0.2\nB,1,5,2,8,1.2",
        "item,period,p10,p50,p90,level_error\nA,1,2,5,9,0.2\nB,1,2,5,9,1.2",
        "item,period,sample,value,level_error\nA,1,0,4,.2\nA,1,1,6,.2\nB,1,0,4,1.2\nB,1,1,6,1.2",
        "item,period,sample_0,sample_1,level_error\nA,1,4,6,0.2\nB,1,4,6,1.2",
    ],
)
def test_it_is_a_column_of_every_layout(read, table):
    found = read(table, defaults=COSTS | {"level_error": 0.5})
    assert found.term("level_error") == pytest.approx({"A": 0.2, "B": 1.2})


@pytest.mark.parametrize(("cell", "cause"), [("0.3", "cannot vary"), ("high", "is not a number")])
def test_a_bad_cell_fails_its_item(read, cell, cause):
    found = read(f"item,period,mean,level_error\nA,1,5,0.2\nA,2,5,{cell}\nB,1,5,0.1\nB,2,5,0.1")
    assert found.failures.keys() == {"A"}
    assert all(part in found.failures["A"] for part in ("row 3", "level_error", cause))


def test_it_is_the_same_in_other_periods_and_in_decimal_steps(read):
    table = "item,level_error,initial_stock,2027-01,2027-02\nA,0.2,1.5,31,28\nB,,3,31,28"
    found = read(table, "item,level_error\nB,10%", every="week")
    assert found.steps == {"A": 0.1, "B": 1}
    assert found.term("level_error") == {"A": 0.2, "B": 0.1}


def test_an_item_has_its_quantiles_or_else_its_sd(read):
    found = read("item,period,mean,sd,level_error,q0.1,q0.9\nA,1,20,9,0,,\nB,1,20,9,0,16,24")
    assert found.variances["A"] == [81]
    assert found.quantiles("B", [0.1, 0.9]) == [16, 24]
    assert not found.marks


def test_paths_give_their_own(read):
    paths = {"A": [[70, 90, 110, 130], [90, 70, 130, 110]], "B": [[1, 2, 3, 4], [4, 3, 2, 1]]}
    rows = [
        f"{item},{period},s{path},{value}"
        for item, values in paths.items()
        for (period, path), value in np.ndenumerate(values)
    ]
    rows = np.random.default_rng(0).permutation(rows).tolist()
    rows += ["C,0,s0,1", "C,0,s1,2", "C,1,s0,1", "C,1,s2,2"]
    found = read("\n".join(["item,period,sample,value", *rows]), defaults=FROM_PATHS)
    # A's periods have a variance of 500, of which they share 300.
    assert found.term("level_error") == pytest.approx({"A": 0.03**0.5, "B": 0})
    assert found.variances == {"A": [200, 200], "B": [1.25, 1.25]}
    assert "must have the same number in every period" in found.failures["C"]


def test_paths_may_be_summed_to_longer_periods(read):
    rows = [f"A,2027-01-{day:02},8,12" for day in range(4, 18)]
    table = "\n".join(["item,date,sample_0,sample_1", *rows])
    found = read(table, defaults=FROM_PATHS, every="week")
    assert found.means == {"A": [70, 70]}
    assert found.term("level_error") == pytest.approx({"A": 0.2})


def test_a_table_without_paths_is_refused(read, weekly):
    with pytest.raises(InputError, match="has no sample paths"):
        read(weekly, defaults=FROM_PATHS)


def test_bare_means_of_fast_items_get_one_warning(read, weekly):
    def warnings(table, *items, **options):
        return read(table, *items, **options).notes.count("Poisson is probably too narrow")

    assert warnings(weekly) == 1
    assert not read(weekly).marks
    assert warnings(weekly.replace(",20,", ",2,").replace(",20,", ",2,")) == 0
    assert warnings(weekly, distribution="poisson") == 0
    assert warnings(weekly, defaults=COSTS | {"level_error": 0}) == 0
    assert warnings(weekly, "item,level_error\nA,0.1\nB,0.2") == 0
    assert warnings("item,period,mean,sd\nA,1,50,7") == 0
