"""The workbook as openpyxl reads it."""

import io

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.escape import unescape

from workbench.reports.answer_tables import flat
from workbench.reports.xlsx import xlsx


def test_each_table_has_a_sheet_of_real_numbers(result, tmp_path):
    book = openpyxl.load_workbook(result.report(tmp_path)[1])
    assert book.sheetnames == ["summary", *result.tables]
    assert dict(book["summary"].values)["status"] == result.status
    for name, table in result.tables.items():
        heads, *rows = book[name].values
        assert list(heads) == list(flat(table).columns)
        for read, written in zip(rows, flat(table).itertuples(index=False), strict=True):
            plain = [cell.replace("\x1b", "\ufffd") if isinstance(cell, str) else cell for cell in written]
            assert list(read) == [None if pd.isna(cell) or cell == "" else cell for cell in plain]
        assert book[name]["A1"].font.bold and book[name].freeze_panes == "B2"


def test_users_text_is_never_a_formula(case, tmp_path):
    result = case("markup")
    book = openpyxl.load_workbook(result.report(tmp_path)[1])
    texts = {cell.value for sheet in book for row in sheet for cell in row if cell.data_type == "s"}
    assert {"=1+1", "=2+2", "@SUM(1)"} <= texts
    cells = [
        cell
        for path in result.to_csv(tmp_path)
        for cell in path.read_text("utf-8").replace("\n", ",").split(",")
    ]
    assert "'=2+2" in cells and not any(cell.startswith(("=", "@")) for cell in cells)


TEXT = st.text(
    st.characters(exclude_categories=("Cs", "Cc", "Cn")) | st.sampled_from("\t\r\n=<&"), min_size=1
)
CELLS = (
    st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**12), 10**12) | st.booleans() | TEXT
)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(CELLS, min_size=1, max_size=60))
def test_any_cells_come_back_as_they_were(cells):
    content = xlsx({"cells": pd.DataFrame([cells], dtype=object)})
    read = list(openpyxl.load_workbook(io.BytesIO(content))["cells"].values)[1]
    read = [unescape(cell) if isinstance(cell, str) else cell for cell in read]  # Excel's _x000D_ for \r
    assert [(type(cell), cell) for cell in read] == [(type(cell), cell) for cell in cells]


def test_what_a_sheet_cannot_hold_is_left_out():
    table = pd.DataFrame(
        {"text": ["a\0b\ud800", "x" * 32_766], "number": [float("inf"), float("nan")]}, dtype=object
    )
    rows = list(openpyxl.load_workbook(io.BytesIO(xlsx({"cells": table})))["cells"].values)
    assert rows[1:] == [("a\ufffdb\ufffd", None), ("x" * 32_766, None)]


def test_what_is_too_wide_or_too_long_for_excel_goes_on_in_further_sheets():
    wide = pd.DataFrame(np.arange(16_390)[None], columns=[f"c{i}" for i in range(16_390)])
    text = "".join(f"{i}\N{ROCKET}" for i in range(9000))
    book = openpyxl.load_workbook(io.BytesIO(xlsx({"runs": wide, "notes": pd.DataFrame({"note": [text]})})))
    assert book.sheetnames == ["runs", "runs (2)", "notes", "long texts"]
    cells = {name: cell for sheet in book.worksheets[:2] for name, cell in zip(*sheet.values, strict=True)}
    assert cells == wide.iloc[0].to_dict() and book["runs (2)"]["A1"].value == "c0"
    assert "text 1 of the sheet 'long texts'" in book["notes"]["A2"].value
    assert "".join(piece for _, piece in list(book["long texts"].values)[1:]) == text
