"""However a table is saved, it gives the clean file's numbers or a message with the cause."""

import gzip
import io
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

import rss_jax as rss
from rss_jax.files import limits

CLEAN = "item,period,mean\n007,1,1234.5\n007,2,1300\nCafé au lait,1,2.125\nCafé au lait,2,0\n"
MEANS = {"007": [1234.5, 1300], "Café au lait": [2.125, 0]}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("1300", "1.300"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1300", '"1,300"'),
    "swiss thousands": CLEAN.replace("1234", "1'234"),
    "quoted decimal commas": CLEAN.replace("1234.5", '"1234,5"').replace("2.125", '"2,125"'),
    "full-width digits": CLEAN.replace("1300", "\uff11\uff13\uff10\uff10"),
    "exponents": CLEAN.replace("1300", "1.3E+03"),
    "sep line": "sep=;\n" + EUROPEAN,
    "header case and spaces": " ITEM , Period,Mean (units) \n" + BODY,
    "spaces around quotes": CLEAN.replace(",", ", ").replace("1300", '"1300" '),
    "title": "Forecast; final, really\n\nExported,2024-01-01,by me\n" + CLEAN,
    "group headers": "Keys,,Values\n" + CLEAN,
    "units": f"{HEADER}\n,-,(pcs)\n{BODY}",
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "totals and a footnote": CLEAN + "Total,,2536.625\n\nSource: ERP\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": CLEAN.replace("1300\n", f"1300\n\ufeff{HEADER}\n"),
    "ids forced to text": CLEAN.replace("007", '"=""007"""'),
}


@pytest.mark.parametrize("way", SAVED)
def test_ways_of_saving(read, way):
    found = read(SAVED[way])
    assert (found.means, found.failures) == (MEANS, {})


@pytest.mark.parametrize("padding", ["", ",,"])
def test_row_numbers_are_the_spreadsheets(read, padding):
    found = read(f'Title{padding}\n\nitem,period,mean\n"two\nlines",1,1\n{padding}\nB,1,x\n')
    assert found.failures["B"].startswith("row 6 of forecast.csv")
    assert found.means == {"two\nlines": [1]}


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_a_lone_separator_before_three_digits_needs_the_flag(read, cell):
    text = f"item;period;mean\nA;1;950\nA;2;{cell}"
    with pytest.raises(rss.InputError, match=rf"row 3 .*'{cell}'.*--decimal"):
        read(text)
    assert read(text, decimal=cell[1]).means == {"A": [950, 1.234]}
    assert read(text, decimal={",": ".", ".": ","}[cell[1]]).means == {"A": [950, 1234]}


def test_another_column_shows_the_decimal_mark(read):
    assert read("item;period;mean;sd\nA;1;1.234;50,5").means == {"A": [1234]}
    assert read("item,period,mean\nA,1,1.234").means == {"A": [1.234]}


@pytest.mark.parametrize("cell", ["1,2,3", "12 34", "5%", "inf", "1e999", "#N/A", "ca. 5", "0x10"])
def test_what_is_not_a_number_fails_its_item(read, cell):
    found = read(f'item,period,mean\nA,1,"{cell}"\nB,1,2.5')
    assert f"'{cell}', which is not a number" in found.failures["A"]
    assert found.means == {"B": [2.5]}


@pytest.mark.parametrize(
    ("codec", "names"),
    [
        ("cp1252", "Größe Müller Niño Smørrebrød"),
        ("cp1251", "Молоко Хлеб Сыр Яблоки Картофель Говядина Печенье"),
        ("cp932", "りんご みかん 牛乳 東京倉庫 ボールペン 消しゴム"),
    ],
)
def test_a_code_page_is_detected_and_announced(read, codec, names):
    found = read(("item,1\n" + "".join(f"{name},1\n" for name in names.split())).encode(codec))
    assert found.ids == names.split()
    assert f"read as {codec}" in found.notes


@pytest.mark.parametrize(
    ("codec", "name"), [("cp1250", "Łódź"), ("gbk", "苹果"), ("cp850", "Müller")]
)
def test_an_unclear_code_page_needs_the_flag(read, codec, name):
    data = f"item,period,mean\n{name},1,1".encode(codec)
    with pytest.raises(rss.InputError, match=r"line 2 .*--encoding"):
        read(data)
    assert read(data, encoding=codec).ids == [name]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        ("item,period,mean\n", "no rows"),
        ("item,period,mean\nA,1,1,5\n", "row 2 .* has 4 cells, but the header has 3"),
        ('item,period,mean,note\nA,1,1,"open\nA,2,1,x\n', "row 2 .* quotation mark"),
        ('[{"item": "A"}]', "JSON"),
        (bytes(range(256)), "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "old .xls"),
        (b"PK\x03\x04" + bytes(100), "not a readable xlsx"),
        (b"PAR1" + bytes(100), "not a readable Parquet"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot read"),
        (CLEAN.encode() + b"Th\xe9,1,1", "line 6 .* not valid utf-8"),
        (["absent.csv"], "cannot read absent.csv"),
    ],
)
def test_unusable_files(read, data, message):
    with pytest.raises(rss.InputError, match=message):
        read(data)


def test_part_files(read):
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    Path("parts/0.csv").write_text("item,period,mean\nA,1,1\nB,1,x\n")
    Path("parts/1.csv").write_text("item,period,mean\n")
    parquet.write_table(pa.table({"Mean": [2.5], "item": ["A"], "period": [2]}), "parts/2.parquet")
    for sources in ["parts"], ["parts/[0-9]*"], ["parts/2.parquet", "parts/0.csv"]:
        found = read(sources)
        assert found.means == {"A": [1, 2.5]}
        assert found.failures["B"].startswith("row 3 of parts/0.csv")
    Path("parts/3.csv").write_text("item,period,sd\nA,3,1\n")
    with pytest.raises(rss.InputError, match="same columns"):
        read(["parts"])


def test_standard_input(read, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert read(["-"]).means == MEANS


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def test_a_workbook_as_its_author_sees_it(read):
    header = ["Store", "SKU", date(2024, 1, 1), date(2024, 1, 8)]
    rows = [["Plan"], [], header, ["N", 7, 1.234, "2,5"], [None, "B", "1,5", 3], ["S", "C", "#N/A"]]
    book = workbook(Notes=[["Read me"]], Plan=rows)
    book["Plan"].merge_cells("A4:A5")
    book["Plan"]["B4"].number_format = "000"
    book.save("book.xlsx")
    found = read(["book.xlsx"])
    assert found.means == {"N-007": [1.234, 2.5], "N-B": [1.5, 3]}
    assert found.periods["N-B"] == ["2024-01-01", "2024-01-08"]
    assert found.failures["S-C"].startswith("row 6 of book.xlsx#Plan")
    assert "merged" not in found.notes


def test_a_merged_number_is_read_in_each_row_with_a_note(read):
    book = workbook(Orders=[["item", "period", "quantity"], ["A", 1, 40], ["A", 2]])
    book["Orders"].merge_cells("C2:C3")
    book.save("book.xlsx")
    found = read("item,1,2\nA,5,5", open_orders=["book.xlsx"])
    assert found.term("open_orders") == {"A": [40, 40]}
    assert "a number in the merged cells 'C2:C3'" in found.notes


def test_choosing_a_sheet(read):
    low, high = ([["item", 1], ["A", mean]] for mean in (1, 9))
    workbook(Low=low, High=high).save("book.xlsx")
    with pytest.raises(rss.InputError, match=r"several sheets.*book.xlsx#Low"):
        read(["book.xlsx"])
    assert read(["book.xlsx#high"]).means == {"A": [9]}
    workbook(Items=[["item", "order_cost"], ["A", 3]], Forecast=low).save("book.xlsx")
    assert read(["book.xlsx"], ["book.xlsx"]).term("order_cost") == {"A": 3}


def test_a_formula_with_no_saved_result_is_not_an_empty_cell(read):
    workbook(Plan=[["item", 1, 2], ["A", 5, "=B2*2"]]).save("book.xlsx")
    with pytest.raises(rss.InputError, match="no saved result in cell C2"):
        read(["book.xlsx"])


def test_size_limits(read, monkeypatch):
    with open("huge.csv", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(rss.InputError, match="over the limit of 2,000 MB"):
        read(["huge.csv"])
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100_000)
    workbook(Plan=[["item", 1], ["A", 5]]).save("book.xlsx")
    with zipfile.ZipFile("book.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(100_000))
    for packed in ["book.xlsx"], gzip.compress(bytes(100_001)):
        with pytest.raises(rss.InputError, match="unpacked, is over the limit"):
            read(packed)


@pytest.mark.parametrize(("value", "style"), [(0.2, "0%"), (20, r"0\%")])
def test_a_workbooks_percentage_is_what_it_shows(read, value, style):
    book = workbook(Items=[["item", "level_error"], ["A", value]])
    book["Items"]["B2"].number_format = style
    book.save("book.xlsx")
    assert read("item,1\nA,5", ["book.xlsx"]).term("level_error") == {"A": 0.2}


def test_a_currency_sign_does_not_hide_a_scale(read):
    costs = {"A": "US$ 5", "B": "R$5", "C": "5 €", "D": "5 K€", "E": "M€ 5", "F": "50¢"}
    forecast = "item,period,mean,order_cost\n" + "".join(f"{k},1,1,{v}\n" for k, v in costs.items())
    found = read(forecast)
    assert found.term("order_cost") == dict.fromkeys("ABC", 5)
    assert ["is not a number" in found.failures[item] for item in "DEF"] == [True] * 3
