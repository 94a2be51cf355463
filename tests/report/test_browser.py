"""The report in headless Chromium, with the network off, against the command's own tables."""

import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy import stats

from rss_jax.cli import main
from rss_jax.files.table import from_arrow
from rss_jax.inputs.catalogue import build_catalogue
from rss_jax.report.page import report

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser):
    """Opens a file, and afterwards requires that nothing failed and nothing else was asked for."""
    page, events, opened = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("console", lambda message: events.append(message.text))
    page.on("request", lambda request: events.append(request.url))

    def visit(path):
        opened.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield visit
    page.close()
    assert events == opened


@pytest.fixture
def page(visit, shop):
    return visit(shop.folder / "report.html")


def rows(page, section):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    header, *body = page.locator(f"#{section} tr").evaluate_all(cells)
    return [dict(zip(header, row, strict=True)) for row in body]


def names(page, section="items"):
    return [row["Item"] for row in rows(page, section)]


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


def click(page, section, name):
    page.locator(f"#{section}").get_by_role("button", name=name).first.click()


def chart(page, name):
    click(page, "items", name)
    expect(page.locator("#detail")).to_be_visible()
    return rows(page, "detail")


def test_an_order_in_decimals_that_rests_on_a_guess(visit, tmp_path):
    (tmp_path / "f.csv").write_text("item,1,2,3\nflour,2,2,2\neggs,2,2,2")
    (tmp_path / "i.csv").write_text("item,Stock,unit_cost,On order\nflour,0.5,2,0\neggs,0,2,1")
    costs = ["--order-cost=3", "--review-cost=0", "--holding-cost=1", "--shortage-cost=9"]
    outputs = ["-o", "p.csv", "--report=r.html", "--method=heuristic"]
    assert main(["solve", "f.csv", "--items=i.csv", *costs, *outputs]) == 0
    page = visit(tmp_path / "r.html")
    first, second = rows(page, "orders")
    up_to = float((tmp_path / "p.csv").read_text().splitlines()[1].split(",")[-1])
    assert (first["Stock"], first["Input"], second["Input"]) == ("0.5", "", "Check the input")
    assert number(first["Order"]) == number(first["Value"]) / 2 == pytest.approx(up_to - 0.5)
    assert number(chart(page, "flour")[0]["Up to (S)"]) == up_to


def test_todays_orders_are_grouped_by_supplier(visit, tmp_path):
    pd.DataFrame({"item": list("abcd")} | dict.fromkeys("123456", 4)).to_csv("f.csv", index=False)
    names = ["<b>Mill</b>", "Acme  Ltd"]
    items = {"item": list("abcd"), "supplier": names * 2, "unit_cost": [2, 3, 4, 5]}
    pd.DataFrame(items).to_csv("i.csv", index=False)
    terms = {"supplier": names, "order_cost": 9, "min_value": [150, 0], "lead_time": 1}
    pd.DataFrame(terms).to_csv("s.csv", index=False)
    command = "solve f.csv --items=i.csv --suppliers=s.csv --review-cost=0.5 --holding-cost=0.5 "
    command += "--shortage-cost=12 --ongoing --method=heuristic -o p.csv --report=r.html "
    assert main((command + "--purchase-orders=po.csv --supplier-summary=by.csv").split()) == 0
    orders, by = pd.read_csv("po.csv"), pd.read_csv("by.csv")
    page = visit(tmp_path / "r.html")

    def listed():
        return page.locator("#orders tbody :is(bdi, button)").all_text_contents()

    assert listed() == [names[0], "a", "c", names[1], "b", "d"]
    values = [number(x) for x in page.locator("#orders .group strong").all_text_contents()]
    assert values == pytest.approx(orders.groupby("supplier", sort=False).value.sum().tolist())
    assert [number(row["Value today"]) for row in rows(page, "suppliers")] == values
    parts = map(number, page.locator("#costs .value").all_text_contents())
    assert sum(parts) == pytest.approx(by.expected_cost.sum(), abs=0.05)
    assert f"Operating cost{by.operating_cost.sum():,.2f}" in page.locator("#totals").text_content()
    click(page, "orders", "Value")
    assert listed() == [names[0], "c", "a", names[1], "d", "b"]
    page.locator("#orders select").select_option(index=2)
    assert listed() == [names[1], "d", "b"]


def test_the_totals_are_those_of_the_summary(page, shop):
    solved = [row for row in shop.summary.values() if row["expected_cost"]]
    names = (
        "expected_cost",
        "operating_cost",
        "purchases",
        "expected_demand",
        "fill_rate",
        "order_now",
    )
    cost, operating, bought, demand, rate, order = np.array(
        [[row[name] for row in solved] for name in names], float
    )
    today = (order > 0) & [row["item"] != "late" for row in solved]
    tiles = list(map(number, page.locator(".tile strong").all_text_contents()))
    fill_rate = 100 * demand @ rate / demand.sum()
    assert tiles == pytest.approx(
        [today.sum(), 5, operating.sum(), round(bought.sum()), fill_rate, 7], abs=0.006
    )
    parts = map(number, page.locator("#costs .value").all_text_contents())
    assert sum(parts) == pytest.approx(cost.sum(), abs=0.03)
    expect(page.locator("#totals")).to_contain_text("1 not solved")
    expect(page.locator("#gaps")).to_contain_text("No item has a lower bound")


def test_an_item_that_starts_later_is_not_ordered_today(page, shop):
    orders = {item: row["order_now"] for item, row in shop.summary.items()}
    orders = {item: units for item, units in orders.items() if units not in ("", "0")}
    (later,), today = rows(page, "later"), rows(page, "orders")
    assert (later["Item"], later["Place in"], later["Order"]) == ("late", "W3", orders.pop("late"))
    assert {row["Item"]: row["Order"] for row in today} == orders
    assert (today[0]["Stock"], today[0]["Position"], today[0]["Arrives"]) == ("12", "15", "W2")
    assert number(today[0]["Value"]) == 2 * int(orders["Crème 2"])


def test_the_items_that_need_attention(page):
    found = rows(page, "attention")
    assert [(row["Item"], row["Reason"]) for row in found] == [
        ("unreadable", "Not solved"),
        ("empty shelf", "Runs out"),
        ("empty shelf", "Backlog"),
        ("empty shelf", "Low fill rate"),
        ("cheap to miss", "Low fill rate"),
        ("heap", "Overstock"),
        ("late", "Check the input"),
    ]
    assert "'lots'" in found[0]["Detail"]
    page.locator("#attention select").select_option("Overstock (1)")
    assert names(page, "attention") == ["heap"]


def test_search_ignores_case_accents_and_the_order_of_words(page):
    search = page.locator("#items input")
    for words, expected in (
        ("CREME", ["Crème 2", "Crème 10"]),
        ("10 crè", ["Crème 10"]),
        ("overstock", ["heap"]),
        (".*", []),
    ):
        search.fill(words)
        assert names(page) == expected
    expect(page.locator("#items .count")).to_have_text("Nothing matches")


def test_sorting_is_by_value_with_missing_figures_last(page, shop):
    solved = [item for item, row in shop.summary.items() if row["expected_cost"]]
    rising = sorted(solved, key=lambda item: float(shop.summary[item]["operating_cost"]))
    click(page, "items", "Operating cost")
    assert names(page) == [*reversed(rising), "unreadable"]
    click(page, "items", "Operating cost")
    assert names(page) == [*rising, "unreadable"]
    click(page, "items", "Item")
    assert names(page)[1:4] == ["cheap to miss", "Crème 2", "Crème 10"]


def test_each_chart_has_its_own_items_policy(page, shop):
    policies = shop.rows("policies.csv")
    for item in dict.fromkeys(row["item"] for row in policies):
        shown = [tuple(row.values())[:3] for row in chart(page, item)]
        own = [row for row in policies if row["item"] == item]
        assert shown == [(row["period"], row["reorder_level"], row["order_up_to"]) for row in own]
        assert page.locator(".chart .high").count() == sum(row["review"] == "1" for row in own)
        page.keyboard.press("Escape")


def test_a_chart_draws_the_position_up_to_the_order_up_to_level(page):
    first = chart(page, "Crème 2")[0]
    demand = np.arange(100)
    left = stats.poisson.pmf(demand, 8) @ np.maximum(12 - demand, 0)
    assert number(first["Stock left"]) == pytest.approx(left, abs=0.051)
    assert number(first["Stock-out"]) == pytest.approx(100 * stats.poisson.sf(12, 8), abs=0.051)
    heights = "line => [...line.points].map(point => point.y)"
    stock, position = (
        page.locator(f".chart .{k}").evaluate(heights) for k in ("stock", "position")
    )
    zero = float(page.locator(".chart .zero").first.get_attribute("y1"))
    units = [12 * (zero - y) / (zero - stock[0]) for y in (stock[2], *position[:3])]
    high = number(first["Up to (S)"])
    assert units == pytest.approx([12 - 8, 15, high, high - 8], abs=0.11)
    middle = "mark => mark.getBBox().y + mark.getBBox().height / 2"
    mark = page.locator(".chart .high").first.evaluate(middle)
    assert mark == pytest.approx(position[1], abs=0.01)


def test_an_unsolved_item_shows_its_cause_and_no_chart(page):
    click(page, "items", "unreadable")
    expect(page.locator("#detail")).to_contain_text("'lots'")
    assert page.locator(".chart").count() == 0


def test_a_name_stays_text(page, shop):
    chart(page, shop.markup)
    assert page.locator("#detail-name").text_content() == shop.markup
    assert shop.markup in names(page)
    assert page.locator("img").count() == 0
    assert page.title() == "Replenishment plan"


def test_ten_thousand_items_put_one_page_in_the_document(visit, tmp_path):
    means = np.random.default_rng(0).integers(5, 20, (10_000, 3))
    items = np.repeat([f"sku {k}" for k in range(len(means))], 3)
    forecast = pa.table({"item": items, "period": [1, 2, 3] * len(means), "mean": means.ravel()})
    costs = {"order_cost": 30, "review_cost": 8, "holding_cost": 1, "shortage_cost": 10}
    catalogue = build_catalogue(from_arrow("forecast", forecast, first_row=0), defaults=costs)
    # Only the size matters here, so the items share a policy and a summary, and none is solved.
    rules = {"review": [1, 0, 0], "reorder_level": [5, None, None], "order_up_to": [40, None, None]}
    figures = {"expected_cost": 9, "lower_bound": 9, "gap": 0, "expected_demand": 9, "fill_rate": 1}
    row = figures | {"status": "optimal", "order_now": 40, "message": ""}
    policies = pa.table({name: rule * len(means) for name, rule in rules.items()})
    text = report(catalogue, policies, pa.Table.from_pylist([row] * len(means)))
    (tmp_path / "report.html").write_text(text, encoding="utf-8")
    page = visit(tmp_path / "report.html")
    assert page.locator("body *").count() < 1500
    click(page, "items", "Next")
    expect(page.locator("#items .count")).to_have_text("26 to 50 of 10,000")
    assert names(page)[0] == "sku 25"
    for item in (4321, 9999):
        page.locator("#items input").fill(f"sku {item}")
        assert [number(row["Demand"]) for row in chart(page, f"sku {item}")] == list(means[item])
        page.keyboard.press("Escape")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    expect(page.locator("#orders .count")).to_have_text("1 to 2,000 of 10,000")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert len(names(page, "orders")) == 10
