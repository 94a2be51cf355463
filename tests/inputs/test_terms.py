import pytest

import rss_jax as rss
from rss_jax.model.problem import TERMS

FORECAST = "item,period,mean\n007,1,1\n007,2,2\nB,1,3\nB,2,4\n"


def test_every_term_is_a_column(read):
    for name, term in TERMS.items():
        if term.default is not None:
            found = read(FORECAST, f"Item,{name.replace('_', ' ').title()}\nB,1\n007,\n")
            assert found.term(name) == {"007": term.default, "B": 1}


def test_a_forecast_cell_comes_before_an_item_cell_and_then_a_flag(read):
    forecast = "item,period,mean,order_cost\nA,1,1,5\nA,2,1,\nB,1,1,\nB,2,1,6"
    found = read(forecast, "item,order_cost\nA,7\nB,")
    assert found.term("order_cost") == {"A": [5, 7], "B": [30, 6]}


def test_a_term_without_periods_in_the_forecast(read):
    found = read("item,period,mean,initial_stock\nA,1,1,5\nA,2,1,\nB,1,1,5\nB,2,1,6")
    assert found.term("initial_stock") == {"A": 5}
    assert "row 5 of forecast.csv: initial_stock cannot vary" in found.failures["B"]


def test_money_shares_and_negatives_as_spreadsheets_show_them(read):
    found = read(
        FORECAST,
        "sku;Order cost (€);initial_stock;backorder_fraction\n007;1.200,50 €;(3);25%\nB;€ 4;-;0,5",
    )
    assert found.term("order_cost") == {"007": 1200.5, "B": 4}
    assert found.term("initial_stock") == {"007": -3, "B": 0}
    assert found.term("backorder_fraction") == {"007": 0.25, "B": 0.5}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("B,-1,0", "row 3 of items.csv: holding_cost must not be negative, but is -1."),
        ("B,20%,0", "row 3 of items.csv: '20%' in column 'holding_cost' is not a number."),
        ("B,1,#N/A", "row 3 of items.csv: '#N/A' in column 'initial_stock' is not a number."),
        ("B,,0", "row 3 of items.csv has no holding_cost. Fill it in, or give --holding-cost."),
        ("B,1,0\nB,2,0", "Two rows for this item: row 3 of items.csv and row 4 of items.csv."),
        ("", "Not in items.csv, so it has no holding_cost. Fill it in, or give --holding-cost."),
    ],
)
def test_one_bad_item_is_set_aside(read, rows, cause):
    costs = {"order_cost": 1, "review_cost": 1, "shortage_cost": 1}
    found = read(FORECAST, f"item,holding_cost,initial_stock\n007,2,0\n{rows}", costs)
    assert found.failures == {"B": cause}
    assert (found.means, found.term("holding_cost")) == ({"007": [1, 2]}, {"007": 2})


def test_a_bad_cost_by_period_names_the_row_and_period(read):
    found = read("item,period,mean,unit_cost\nA,W6,1,-2\nA,W5,1,1\nB,W5,1,1")
    assert found.failures == {
        "A": "row 2 of forecast.csv: unit_cost must not be negative, but is -2 in period W6."
    }


def test_items_in_only_one_table_are_reported(read):
    found = read(FORECAST, "item,order_cost\n007,5\nC,6")
    assert found.term("order_cost") == {"007": 5, "B": 30}
    assert found.messages["B"] == "Not in items.csv."
    assert "in the forecast but not in items.csv: 'B'" in found.notes
    assert "not in the forecast, and so not solved: 'C'" in found.notes


def test_an_id_that_lost_its_zeros_is_not_given_the_flags_costs(read):
    assert "it has '7'" in read(FORECAST, "item,order_cost\n7,5\nB,6").failures["007"]


@pytest.mark.parametrize(
    ("items", "costs"),
    [
        ("Product,Store,order_cost\nA,2,6\nA,1,5", [5, 6]),
        ("item,order_cost\n1-A,5\n2-A,6", [5, 6]),
        ("store,sku,order_cost\n1,A,5\n2,A,6", [5, 6]),
        ("product,order_cost\nA,5", [5, 5]),
    ],
)
def test_matching_a_key_of_two_columns(read, items, costs):
    found = read("store,product,1\n1,A,3\n2,A,4", items)
    assert found.term("order_cost") == dict(zip(["1-A", "2-A"], costs, strict=True))


def test_a_forecast_without_ids_takes_the_only_row(read):
    for items in "order_cost,unit_cost\n5,1", "item,order_cost\nA,5":
        assert read("period,mean\n1,3", items).term("order_cost") == {"item": 5}


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("holdng_cost", "holding_cost"),
        ("lead_tme", "lead_time"),
        ("Intial stock", "initial_stock"),
    ],
)
def test_a_misspelt_column_is_caught(read, header, meant):
    with pytest.raises(rss.InputError, match=f"Did you mean '{meant}'"):
        read(FORECAST, f"item,order_cost,{header}\n007,1,1\nB,1,1")
    with pytest.raises(rss.InputError, match=f"Did you mean '{meant}'"):
        read(f"item,period,mean,{header}\nA,1,1,1")


def test_all_misspelt_columns_are_named_at_once(read):
    with pytest.raises(rss.InputError, match=r"(?s)'initial_stock'.*'min_order'"):
        read(FORECAST, "item,inital_stock,min_ordr\n007,1,1\nB,1,1")


@pytest.mark.parametrize(
    ("items", "defaults", "message"),
    [
        (None, {"order_cost": 1}, "no value for review_cost, holding_cost.*--review-cost"),
        (None, {"order_cost": -1}, "--order-cost must not be negative"),
        (None, {"lead_time": "soon"}, "--lead-time must be like 2 or '10 days'"),
        ("item,order_cost\nX,1", {}, "no item of the forecast is in items.csv"),
        ("item,colour\nB,red", {}, "none of the columns"),
        ("order_cost,unit_cost\n1,1\n2,2", {}, "no item column"),
    ],
)
def test_refusals(read, items, defaults, message):
    with pytest.raises(rss.InputError, match=message):
        read(FORECAST, items, defaults)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("level_error", "0.2 1.2"),
        ("Level Error", "20% 120%"),
        ("Level error %", "20% 120%"),
        ("Level error (%)", "0.2 1.2"),
        ("level_error_pct", "20 120"),
        ("Forecast level error", "0.2 1.2"),
        ("Persistent error, relative", "20% 1.2"),
    ],
)
def test_a_level_error_as_a_share_or_a_percentage(read, header, cells):
    first, second = cells.split()
    found = read(FORECAST, f'item,"{header}"\n007,{first}\nB,{second}')
    assert found.term("level_error") == {"007": 0.2, "B": 1.2}
    assert not found.marks


def test_a_level_error_in_percent_without_the_sign_is_marked(read):
    found = read(FORECAST, "item,level_error\n007,5\nB,0.2")
    assert found.marks == {"007": "Its level_error of 5 is read as 500%. For 5%, write 0.05."}
    found = read(FORECAST, "item,level_error\n007,20\nB,0.2")
    assert "level_error must be at most 5, but is 20" in found.marks["007"]


def test_other_levels_and_errors_are_no_level_error(read):
    found = read(FORECAST, "item,Stock level,Confidence level,Forecast error\n007,4,0.9,0.3")
    assert found.term("level_error") == {"007": 0, "B": 0}
