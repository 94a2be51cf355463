"""Each tool's layout gives the distribution that the tool meant."""

import numpy as np
import pytest
from scipy import stats

import rss_jax as rss

# N(100, 10) has the quantiles 80.4, 87.184, 112.816 and 119.6 at 0.025, 0.1, 0.9 and 0.975.
NORMAL = {
    "plain": "item,period,mean,sd\nA,1,100,10",
    "statsforecast": "unique_id,ds,ETS,ETS-lo-95,ETS-lo-80,ETS-hi-80,ETS-hi-95\n"
    "A,2024-01-01,100,80.4,87.184,112.816,119.6",
    "saved index": ",unique_id,ds,ETS,ETS-lo-80,ETS-hi-80\n0,A,2024-01-01,100,87.184,112.816",
    "neuralforecast": "unique_id,ds,NHITS-median,NHITS-lo-80.0,NHITS-hi-80.0\n"
    "A,2024-01-01,100,87.184,112.816",
    "neuralforecast quantiles": "unique_id,ds,TFT_ql0.1,TFT_ql0.9\nA,2024-01-01,87.184,112.816",
    "autogluon": "item_id,timestamp,mean,0.1,0.5,0.9\nA,2024-01-01,100,87.184,100,112.816",
    "chronos": "id,timestamp,target_name,predictions,0.1,0.5,0.9\n"
    "A,2024-01-01,target,100,87.184,100,112.816",
    "timesfm": "unique_id,ds,timesfm,timesfm-q-0.1,timesfm-q-0.9\nA,2024-01-01,100,87.184,112.816",
    "prophet": "ds,trend,yhat_lower,yhat_upper,trend_lower,trend_upper,weekly,yhat\n"
    "2024-01-01,90,87.184,112.816,89,91,10,100",
    "amazon": "item_id,date,p10,p50,p90\nA,2015-01-01T01:00:00Z,87.184,100,112.816",
    "bigquery": "upc,forecast_timestamp,forecast_value,standard_error,confidence_level,"
    "prediction_interval_lower_bound,prediction_interval_upper_bound\n"
    "A,2024-01-01 00:00:00 UTC,100,10,0.95,80.4,119.6",
    "bigquery interval": "upc,forecast_timestamp,forecast_value,confidence_level,"
    "prediction_interval_lower_bound,prediction_interval_upper_bound\n"
    "A,2024-01-01 00:00:00 UTC,100,0.95,80.4,119.6",
    "r": '"","Point Forecast","Lo 80","Hi 80","Lo 95","Hi 95"\n'
    '"Apr 2020",100,87.184,112.816,80.4,119.6',
    "r write.table": "Point.Forecast\tLo.80\tHi.80\nApr 2020\t100\t87.1840\t112.816",
    "prefixed": "sku,week,forecast_mean,forecast_p10,forecast_p90\nA,1,100,87.184,112.816",
    "percentages": "sku,when,10%,90%\nA,2024-01-01,87.184,112.816",
}


@pytest.mark.parametrize("layout", NORMAL)
def test_a_normal_forecast_in_any_layout(read, layout):
    found = read(NORMAL[layout])
    item = "item" if layout in ("prophet", "r", "r write.table") else "A"
    assert found.ids == [item]
    assert found.means[item] == pytest.approx([100], abs=0.01)
    assert found.variances[item] == pytest.approx([100], rel=0.02)
    assert found.quantiles(item, [0.1, 0.5, 0.9]) == [87, 100, 113]


@pytest.mark.parametrize(
    "header",
    [
        "item_id,timestamp,predictions,0.1,0.9",
        "unique_id,ds,timesfm,timesfm-q-0.1,timesfm-q-0.9",
        "unique_id,ds,M-median,M-lo-80,M-hi-80",
    ],
)
def test_a_median_is_not_taken_for_the_mean(read, header):
    found = read(f"{header}\nA,1,10,5,40")
    assert found.quantiles("A", [0.1, 0.5, 0.9]) == [5, 10, 40]
    assert found.means["A"][0] > 15


def test_skewed_quantiles_keep_the_mean(read):
    found = read("item_id,timestamp,mean,0.1,0.5,0.9\nA,1,20,5,10,40")
    assert found.means == {"A": [20]}
    assert found.quantiles("A", [0.1, 0.5, 0.9]) == [5, 10, 40]


def test_an_interval_far_below_zero_keeps_the_mean_and_the_spread(read):
    found = read("unique_id,ds,M,M-lo-95,M-hi-95\nA,1,1.15,-3.6,5.9")
    assert found.means == {"A": [1.15]}
    assert found.variances["A"] == pytest.approx([(4.75 / 1.959964) ** 2])


def test_an_exploding_interval_gets_no_tail_far_beyond_itself(read):
    found = read("unique_id,ds,M,M-lo-95,M-hi-95\nA,1,100,-5900,6100\nB,1,10,5,15")
    assert found.means == {"A": [100], "B": [10]}
    assert found.demand["A"].window(1e-12)[1] < 3 * 6100


def test_a_mean_alone_is_poisson(read):
    levels = [0.01, 0.5, 0.99]
    assert read("item,period,mean\nA,1,7").quantiles("A", levels) == [*stats.poisson.ppf(levels, 7)]


@pytest.mark.parametrize(
    ("distribution", "variance"),
    [(None, 4), ("poisson", 20), ("negative-binomial", 20), ("normal", 4 + 1 / 12)],
)
def test_the_distribution_can_be_chosen(read, distribution, variance):
    for table in "item,period,mean,sd\nA,1,20,2", "item,period,sample,value\nA,1,1,18\nA,1,2,22":
        assert read(table, distribution=distribution).variances["A"] == pytest.approx([variance])


def test_sample_paths_in_rows_in_columns_and_in_a_wide_sheet(read):
    for table in (
        "item,period,sample_id,value\nA,2,1,7\nA,1,0,0\nA,1,1,10\nA,2,0,3",
        "item,period,sample_0,sample_1\nA,1,0,10\nA,2,3,7",
        "item,sample,1,2\nA,0,0,3\nA,1,10,7",
    ):
        assert sorted(read(table).demand["A"].values.T.tolist()) == [[0, 3], [10, 7]]


def test_negative_samples_keep_the_mean(read):
    found = read("item,period,sample_id,y\nA,1,0,-2\nA,1,1,8\nB,1,0,1\nB,1,1,1\nB,2,0,1")
    assert found.demand["A"].values.tolist() == [[0, 6]]
    assert "negative samples" in found.messages["A"]
    assert "has 1 sample, but the one before has 2" in found.failures["B"]


def test_a_planners_sheet(read):
    found = read(
        "Demand plan 2024,,,,,,\n,,,,,,\n"
        "Store,Product,Description,Nov-24,Dec-24,Jan-25,Total\n"
        "1,007,Bolt,1,-,3,4\n2,007,Bolt,4,5,,9\n2,008,Nut,4,,6,10\nTotal,,,9,5,9,23\n"
    )
    assert found.means == {"1-007": [1, 0, 3], "2-007": [4, 5]}
    assert found.periods["1-007"] == ["Nov-24", "Dec-24", "Jan-25"]
    assert "row 6 of forecast.csv: column 'Dec-24' has no value" in found.failures["2-008"]
    assert "horizon ends at Dec-24" in found.messages["2-007"]
    assert "'Description', 'Total'" in found.notes


@pytest.mark.parametrize(
    ("table", "ids"),
    [
        ("SKU,Family,W1,W2\nA,x,1,2\nB,x,1,2", ["A", "B"]),
        ("SKU,Customer,W1,W2\nA,x,1,2\nA,y,1,2", ["A-x", "A-y"]),
        ("Ware,Kunde,Jan,Feb\nA,x,1,2\nB,y,1,2", ["A-x", "B-y"]),
        ("2,1,Ware\n2,1,A\n2,1,B", ["A", "B"]),
        (",0,1\nA,1,2\nB,1,2", ["A", "B"]),
        ("SKU,Year,Jan,Feb\nA,2024,1,2", ["A"]),
        ("SKU,Feb 2024,Mar 2024,Q1 2024\nA,1,2,3", ["A"]),
        ("Report for:,North,today\nWare,1,2\nA,1,2", ["A"]),
        ("item,date,week,mean\nA,2024-01-01,1,1\nA,2024-01-01,2,2", ["A"]),
        ("item_id,location,date,mean\nA,x,1,1\nA,x,2,2\nA,y,1,1\nA,y,2,2", ["A-x", "A-y"]),
        ("upc,date,mean\n11,1,1\n11,2,2\n12,1,1\n12,2,2", ["11", "12"]),
        ("item,year,week,qty\nA,2025,1,2\nA,2024,52,1", ["A"]),
    ],
)
def test_key_columns(read, table, ids):
    assert read(table).means == {item: [1, 2] for item in ids}


@pytest.mark.parametrize("table", ["item,1,2\nA,,3\nB,1,2", "item,period,p10,p90\nA,1,,\nB,1,1,3"])
def test_an_empty_forecast_fails_its_item_alone(read, table):
    found = read(table)
    assert found.failures["A"].startswith("row 2 of forecast.csv")
    assert list(found.means) == ["B"]


def test_a_mean_and_one_quantile(read):
    found = read("item,period,mean,p90\nA,1,5,9\nA,2,5,4")
    assert found.means == {"A": [5, 5]}
    assert found.quantiles("A", [0.9]) == [9]


def test_rows_of_measures_are_not_items(read):
    found = read("SKU,Measure,W1,W2\nA,Forecast,1,2\nA,Actual,3,4")
    assert "Two rows" in found.failures["A"]


def test_columns_can_be_named(read):
    found = read(
        "a,b,c,d,e\nx,1,1,5,3\nx,2,1,6,4",
        item_column=["a", "B"],
        period_column="c",
        mean_column="d",
        sd_column="e",
    )
    assert (found.means, found.variances) == ({"x-1": [5], "x-2": [6]}, {"x-1": [9], "x-2": [16]})


@pytest.mark.parametrize(
    "table",
    [
        "unique_id,ds,ETS,ETS-lo-80,ETS-hi-80,Naive\nA,1,5,3,7,9",
        "unique_id,ds,ETS,Naive\nA,1,5,9",
        "item,period,model,mean\nA,1,ETS,5\nA,1,Naive,9",
    ],
)
def test_one_of_several_models_must_be_chosen(read, table):
    with pytest.raises(rss.InputError, match=r"several models: 'ETS', 'Naive'.*--model"):
        read(table)
    assert read(table, model="naive").variances == {"A": [9]}
    assert read(table, model="ETS").means == {"A": [5]}


def test_an_intervals_level(read):
    table = "item,period,mean,lower,upper\nA,1,100,80.4,119.6"
    with pytest.raises(rss.InputError, match="--interval-level"):
        read(table)
    for text in table, table.replace("mean,lower,upper", "yhat,yhat_lower,yhat_upper"):
        assert read(text, interval_level=95).variances["A"] == pytest.approx([100], rel=1e-3)


def test_prophets_history_is_not_planned_unawares(read):
    rows = [f"2024-01-0{day},{day},5,{5 + (day > 4)}" for day in range(1, 7)]
    table = "\n".join(["ds,yhat,trend_lower,trend_upper", *rows])
    with pytest.raises(rss.InputError, match=r"history.*--first-period 2024-01-05"):
        read(table)
    assert read(table, first_period="5 Jan 2024").means == {"item": [5, 6]}
    assert "may be history" in read("ds,yhat\n2024-01-01,3").messages["item"]


def test_repairs_are_counted_in_one_note_and_marked_on_the_item(read):
    found = read(
        "item,period,mean,p10,p50,p90\n"
        "negative,1,-1,-3,-1,1\nnegative,2,-2,-3,-2,-1\ncrossed,1,20,10,5,40\n"
        "certain,1,4,4,4,4\nmissing,1,6,,,\nholed,1,20,5,10,40\nholed,2,9,,,\nholed,3,20,5,,40"
    )
    assert found.means["negative"] == found.variances["negative"] == [0, 0]
    assert found.quantiles("crossed", [0.1, 0.5, 0.9]) == [5, 10, 40]
    assert (found.variances["certain"], found.variances["missing"]) == ([0], [6])
    assert found.means["holed"] == [20, 9, 20]
    assert np.allclose(found.quantiles("holed", [0.1, 0.9], 1), [5, 13], atol=1)
    assert found.messages["negative"] == "Repaired: negative mean raised to zero in 2 periods."
    assert found.messages["certain"] == ""
    (note,) = [line for line in found.notes.splitlines() if line.startswith("Repaired 4 items")]
    assert "crossing quantiles sorted in 1 period" in note
    assert "missing interval estimated in 3 periods" in note


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("item,mean\nA,1", {}, "--period-column"),
        ("item,period,note,price\nA,1,x,5", {}, "--mean-column"),
        ("item,period,mean,Mean\nA,1,1,2", {}, "same column more than once"),
        ("item,period,mean\nA,1,1\n,2,1", {}, "row 3 of forecast.csv has no id"),
        ("item,period,mean\nA,1,1", {"mean_column": "maen"}, "Did you mean 'mean'"),
        ("item,period,mean\nA,1,1", {"model": "ETS"}, "no model 'ETS'"),
        ("item,period,mean\nA,1,1", {"interval_level": 80}, "does not apply"),
        ("item,period,mean\nA,1,1", {"interval_level": 0.8}, "percentage"),
        ("item,period,mean\nA,1,1", {"distribution": "normal"}, "needs an sd"),
        ("item,period,mean\nA,1,1", {"first_period": "2"}, "no period from 2 on"),
        ("item,period,mean\nA,1,1", {"first_period": "2024-01-01"}, "not written like"),
        ("item,1,2\nA,1,1", {"sd_column": "2"}, "does not apply"),
        ("item,2024-01-01,2024-01-08,2024-01-l5\nA,1,1,1", {}, "'2024-01-l5' is not a period"),
        ("store,sku,1\na-b,c,1\na,b-c,1", {}, "both make the id 'a-b-c'"),
        ("item,period,mean,growth 5%\nA,1,10,3", {}, "several models"),
    ],
)
def test_refusals(read, table, options, message):
    with pytest.raises(rss.InputError, match=message):
        read(table, **options)


def test_darts_components_are_items(read):
    found = read("time,bolts_s0,bolts_s1,nuts_s0,nuts_s1\n1,1,3,10,12\n2,2,4,10,14")
    assert found.means == {"bolts": [2, 3], "nuts": [11, 12]}


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ('"80%_lower","80%_upper"', "9.7476,30.2524"),
        ("sales", '"N(20, 64)"'),
        ("sales,80%", '"N(20, 60)","[9.7476, 30.2524]80"'),
    ],
)
def test_fable(read, columns, cells):
    rows = "".join(f"A,ets,2027 {month},20,{cells}\n" for month in ("Jan", "Feb"))
    found = read(f"sku,.model,Month,.mean,{columns}\n{rows}")
    assert found.means == {"A": [20, 20]}
    assert found.variances["A"] == pytest.approx([64, 64], rel=1e-4)


@pytest.mark.parametrize(
    ("columns", "joining", "ahead"),
    [
        (
            "Forecast(Sales),Lower Confidence Bound(Sales),Upper Confidence Bound(Sales)",
            "21,21,21",
            "20,4.32,35.68",
        ),
        ("Forecast,Confidence Interval", ",", "20,15.68"),
    ],
)
def test_excels_forecast_sheet(read, columns, joining, ahead):
    sheet = f"Timeline,Sales,{columns}\n2026-11-01,25\n2026-12-01,21,{joining}\n"
    sheet += f"2027-01-01,,{ahead}\n2027-02-01,,{ahead}"
    found = read(sheet)
    assert found.periods == {"item": ["2027-01-01", "2027-02-01"]}
    assert found.variances["item"] == pytest.approx([64, 64], rel=1e-3)
    assert "--interval-level" in found.messages["item"]
    assert not read(sheet, interval_level=95).marks


@pytest.mark.parametrize(
    ("columns", "leaning", "symmetric", "levels", "values"),
    [
        ("mean,0.1,0.5,0.9", "1,0,1,6", "10,5,10,15", [0.1, 0.5, 0.9], [0, 1, 6]),
        (
            "forecast_value,confidence_level,prediction_interval_lower_bound,"
            "prediction_interval_upper_bound",
            "0,0.95,0,6",
            "10,0.95,5,15",
            [0.025, 0.5, 0.975],
            [0, 0, 6],
        ),
    ],
)
def test_a_point_forecast_that_is_a_median(read, columns, leaning, symmetric, levels, values):
    found = read(f"item,period,{columns}\nA,1,{leaning}\nB,1,{symmetric}")
    assert found.quantiles("A", levels) == values
    assert found.means["A"][0] > values[1] + 0.5
    assert (found.means["B"], list(found.marks)) == ([10], ["A"])


def test_a_spread_that_is_not_read_is_marked(read):
    forecast = "item,period,mean,rmse\nA,1,20,8"
    assert "--sd-column" in read(forecast).messages["A"]
    assert not read(forecast, sd_column="rmse").marks


def test_intervals_whose_coverages_add_up_to_100_are_no_percentiles(read):
    found = read("item,period,mean,lo-80,lo-20,hi-20,hi-80\nA,1,100,87.184,97.467,102.533,112.816")
    assert found.variances["A"] == pytest.approx([100], rel=0.01)


def test_quartiles_are_not_taken_for_the_lowest_percentiles(read):
    table = "item,period,mean,Q1,Q3\nA,1,20,15,25\nA,2,20,15,25"
    with pytest.raises(rss.InputError, match=r"'Q1'.*'Q3'.*p25 and p75"):
        read(table)
    assert read(table, column=["ignore=Q1", "ignore=Q3"]).variances == {"A": [20, 20]}


def test_history_is_found_behind_an_item_that_has_none(read):
    table = "item,period,mean,actual\nNew,3,5,\nOld,1,9,8\nOld,2,9,7\nOld,3,6,\nLast,3,1,"
    with pytest.raises(rss.InputError, match=r"row 4 .*--first-period 3"):
        read(table)
    assert read(table, first_period=3).means == {"New": [5], "Old": [6], "Last": [1]}


@pytest.mark.parametrize(
    ("headers", "first", "second"),
    [("Rep", "Ann", "Bo"), ("yhat_lower,yhat_upper", "1,39", "1,39")],
)
def test_an_ignored_column_gives_no_spread(read, headers, first, second):
    table = f"item,period,mean,{headers}\nA,1,20,{first}\nB,1,20,{second}"
    found = read(table, column=[f"ignore={header}" for header in headers.split(",")])
    assert found.variances == {"A": [20], "B": [20]}
