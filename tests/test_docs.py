"""The manual's examples run, its links lead somewhere, and it names the whole interface."""

import re
import shlex
import shutil
from importlib.metadata import version
from pathlib import Path

import openpyxl
import pytest

import rss_jax as rss
from rss_jax.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BESIDE_THE_FILES = [ROOT / "benchmarks/README.md", *sorted(ROOT.glob("examples/*/README.md"))]


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page):
    names = {"__name__": "example"}
    for block in blocks(page, "python"):
        exec(compile(block, page, "exec"), names)
    assert names["rss"] is rss


def commands(text):
    """The `rss-jax` commands in a page's shell blocks, with the quickest method."""
    lines = text.replace("\\\n", "").splitlines()
    return [
        [*shlex.split(line)[1:], "--method=heuristic"]
        for line in lines
        if line.startswith("rss-jax")
    ]


def test_the_readme_leads_from_a_spreadsheet_to_orders_and_a_report(monkeypatch):
    shutil.copytree(ROOT / "examples", "examples")
    forecast, solve = commands(text("README.md"))
    assert main(forecast[:-1]) == 0  # It has no method.
    (own_forecast,) = re.findall("`([^`]*)` in place of `demand.csv`", text("README.md"))
    for command in solve, ["solve", *own_forecast.split(), *solve[2:]]:
        assert main(command) == 0
        header, *rows = openpyxl.load_workbook("orders.xlsx").active.values
        assert len(rows) == 10
        assert any(row[header.index("order_now")] > 0 for row in rows)
        assert "<html" in Path("report.html").read_text(encoding="utf-8")
    monkeypatch.chdir("examples/exports")
    evaluate, backtest = commands(Path("README.md").read_text(encoding="utf-8"))
    assert main(evaluate) == main([*backtest, "--rules=eoq"]) == 0


@pytest.mark.parametrize(
    "page", [*PAGES.values(), *BESIDE_THE_FILES], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for target, heading in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            anchors = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
            assert heading in anchors, f"{target}#{heading}"


def test_every_public_name_and_page_is_listed():
    assert not [name for name in rss.__all__ if not re.search(f"`{name}[`(]", text("api.md"))]
    assert not [page for page in PAGES if page != "README.md" and page not in text("README.md")]


def test_the_version_is_the_installed_one(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["rss-jax", version("rss-jax")]
    assert rss.__version__ == version("rss-jax")
