"""The notebooks run, support what their text claims, and can be read as stored."""

import re

import nbformat
import pytest

from notebooks.refresh import NOTEBOOKS, executed

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def printed(notebook):
    return "\n".join(
        output.get("text") or output.data["text/plain"] for output in outputs(notebook)
    )


def number(pattern, text):
    return float(re.search(pattern, text)[1])


def first_policy(text):
    assert number(r"our policy saves (\S+)%", text) > 5
    simulated = number(r"(\S+), estimated", text)
    assert number(r"expected cost +(\S+)\n", text) == pytest.approx(simulated, rel=0.005)


def forecast_to_orders(text):
    assert len(re.findall(r" solved +\d+", text)) == 4


def the_paper(text):
    costs = [number(rf"{method} +cost (\S+),", text) for method in ("heuristic", "bnb", "auto")]
    assert [round(cost) for cost in costs] == [1845, 1793, 1793]  # The paper's Table 3.
    assert number(r"\nauto +(\S+)%", text) < number(r"\nheuristic +(\S+)%", text) / 5
    assert "every bound is below the optimum: True" in text


def training(text):
    assert number(r"saving an item: (\S+),", text) > 3 * number(r"standard error of (\S+)", text)
    assert number(r"trained +multiples \S+ and (\S+),", text) > 2.5


CLAIMS = {
    "1-first-policy": first_policy,
    "2-forecast-to-orders": forecast_to_orders,
    "3-the-paper": the_paper,
    "4-training": training,
}


def check(notebook, path):
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert any("image/png" in output.get("data", {}) for output in outputs(notebook))
    CLAIMS[path.stem](printed(notebook))


@each_notebook
def test_it_runs(path):
    check(executed(path), path)


@each_notebook
def test_it_is_stored_with_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    check(notebook, path)
    assert not [output for output in outputs(notebook) if output.get("name") == "stderr"]
    assert not re.search(r"(?<![\w.])/\w+/|[A-Z]:\\", printed(notebook))
