import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError
from workbench.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")
CLEAN = {"x": [1.5, -2.0], "y": [1234.5, 0.25]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("данные (2)") / "試験.csv"

    def read(content, *args, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, *args, **options)

    return read


FORMS = {
    "plain": "x,y\n1.5,1234.5\n-2,.25",
    "windows": "\ufeffx,y\r\n1.5,1234.5\r\n\r\n-2,.25\r\n,\r\n",
    "old mac": "x,y\r1.5,1234.5\r-2,.25\r",
    "padded": ' x , "y",\n 1.5 , "1234.5",\n-2,\t.25,\n',
    "semicolons": "x;y\n1,5;1234,5\n-2;0,25\n",
    "thousands points": "x;y\n1,5;1.234,5\n-2;0,25\n",
    "thousands spaces": "x\ty\n1,5\t1\u00a0234,5\n\u22122\t0,25\n",
    "thousands commas": 'x,y\n1.5,"1,234.5"\n-2,0.25\n',
    "declared": "sep=|\nx|y\n1.5|1234.5\n-2|0.25\n",
    "fortran": "   x     y\n 1.5D+00  1.2345d3\n-2.0D+00  2.5D-01\n",
    "aligned by tabs": "x\t\ty\n1.5\t1234.5\n-2\t\t.25\n",
    "savetxt": "# tests of May\n# x y\n1.5 1234.5\n# 9 9\n-2 .25\n",
    "title": "Tests, batch 4\n\nx,y\n1.5,1234.5\n-2,.25\n",
    "title with spaces": "Batch 4 of the tests\nx y\n1.5 1234.5\n-2 .25\n",
    "notes": "Operator;Kim\nDate;2024-05-01\n\nx;y\n1,5;1234,5\n-2;0,25\n",
    "groups": "inputs,\nx,y\n1.5,1234.5\n-2,.25\n",
    "units": "x,y\nmm,N/mm²\n1.5,1234.5\n-2,.25\n",
    "units in brackets": "x y\n[furlong] [-]\n--- ---\n1.5 1234.5\n-2 .25\n",
    "pandas index": ",x,y\n0,1.5,1234.5\n1,-2,.25\n",
    "fence": "```csv\nx,y\n1.5,1234.5\n-2,.25\n```\n",
}


@pytest.mark.parametrize("columns", [None, ["x", "y"]])
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(read, form, columns):
    assert read(FORMS[form], columns).to_dict("list") == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "Y ,X\n1234.5,1.5\n.25,-2\n",
        "x [mm],Y (MPa)\n1.5,1234.5\n-2,.25\n",
        'id,x,y,note\nA 1,1.5,1234.5,"ok; 3,5\nmore"\n#2,-2,.25\n',
        "%eval_id interface x y\n1 NO_ID 1.5 1234.5\n2 NO_ID -2 0.25\n",
        "Rows,2\nx,y\n1.5,1234.5\n-2,.25\n",
        "Load, kN;x;y\n1,5;1,5;1234,5\n2,5;-2;0,25\n",
    ],
)
def test_asked_names_find_their_columns(read, text):
    assert read(text, ["x", "y"], optional=["z"]).to_dict("list") == CLEAN


@pytest.mark.parametrize("columns", [None, ["yield strength"]])
@pytest.mark.parametrize("text", ["351.5\n348", "351,5\n348,0", "MPa\n351,5\n348", "351.5\n\n348\n"])
def test_one_column(read, text, columns):
    assert read("yield strength\n" + text, columns).to_dict("list") == {"yield strength": [351.5, 348]}


def test_the_index_is_the_row_in_the_file(read):
    table = read('Title\n\nx,note\nmm,\n1,"two\nlines"\n\nn/a,b\n,c\n')
    assert table.index.tolist() == [5, 8, 9]
    assert np.isnan(table.x).tolist() == [False, True, True]


def test_labels_and_other_columns_stay_text(read):
    text = "id,Grade,x\n007,1.0,3\n008, NA ,4\n"
    assert read(text, ["grade"], labels=["grade"]).to_dict("list") == {"grade": ["1.0", "NA"]}
    assert read(text, ["x"], others=True).to_dict("list") == {
        "id": ["007", "008"],
        "Grade": ["1.0", "NA"],
        "x": [3, 4],
    }


def test_a_title_with_a_number_above_a_single_row(read):
    assert read("Results of 3 tests\n\na b c\n1 2 3").to_dict("list") == {"a": [1], "b": [2], "c": [3]}


def test_dakota_columns(read):
    table = read("%eval_id interface x\n1 NO_ID 2.5\n")
    assert table.to_dict("list") == {"eval_id": [1], "interface": ["NO_ID"], "x": [2.5]}


def test_names_that_differ_only_in_case(read):
    assert read("e,E\n1,2\n", ["E", "e"]).to_dict("list") == {"E": [2], "e": [1]}
    with pytest.raises(InputError, match="no column 'E'"):
        read("e,x\n1,2\n", ["E", "e"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x;y\n1,234;0,5\n", 1.234),
        ("x;y\n1.234;5\n", 1.234),
        ("x;y\n1.234;1.000,5\n", 1234),
        ("x;y\n1,234;1,000.5\n", 1234),
    ],
)
def test_other_cells_settle_a_separator(read, text, expected):
    assert read(text, ["x"]).x.tolist() == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x;y\n1,234;5\n", "row 2 has '1,234', which is ambiguous"),
        ("x\n1,234\n2,345\n", "ambiguous"),
        ("x;y\n1.234;5,5\n", "ambiguous"),
        ('x,y\n"1,234",5\n9.5,6\n', "ambiguous"),
        ("x;y\n1,5;1\n2.5;1\n", "one decimal mark"),
        ("x,y\n1,2\nbroken,3\n", "column 'x': row 3 has 'broken'"),
        ("x\nbroken\n3\n", "row 2 has 'broken'"),
        ("x,y\n#DIV/0!,2\n1,3\n", "row 2 has '#DIV/0!'"),
        ("x,y\n1_0,2\n", "not a number"),
        ("x,y\n10³,2\n", "not a number"),
        ("x,y\n1,5,2,5\n", "row 2 has 4 cells"),
        ("w x y\n1 2 3\n4 5\n6 7 8\n", "row 3 has 2 cells"),
        ("id,x\na,1\nb,2\nMean,1.5\n", "row 4 looks like a summary"),
        ('x,note\n1,"\n2,a\n3,"\n4,b\n', "row 2 opens a quote"),
        ("xx,y\n1,2\n", "Did you mean 'xx'"),
        ("x,x\n1,2\n", "could each be 'x'"),
        ("1,2\n3,4\n", "no header"),
        ("1.5\n2.5\n", "no header"),
        ("x,y\n", "no rows"),
        (" \n", "empty"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "Save it again as .xlsx"),
        (b"PK\x03\x04damaged", "damaged"),
        pytest.param("x\n" + "1\n" * 2_000_000, "limit of 2,000,000 rows", id="rows"),
        pytest.param("x,y\n" + "1," * 60_000, "limit of 100,000 characters", id="line"),
    ],
)
def test_messages_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"試験.csv: .*{message}"):
        read(content, ["x"])


@pytest.mark.parametrize("text", ["1,2\n3,4\n", "1.5;2\n3;4\n", "1 2 3\n4 5 6\n", "1.5,2.5,3\n4,5,6\n"])
def test_a_first_row_of_numbers_is_no_header(read, text):
    with pytest.raises(InputError, match="no header"):
        read(text)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-16", "Länge"),
        ("utf-16-be", "Länge"),
        ("cp1252", "Länge"),
        ("cp1250", "Tloušťka"),
        ("cp932", "応力"),
    ],
)
def test_encodings(read, encoding, name):
    assert read(f"{name}\tb\n1\t2\n".encode(encoding), [name]).to_dict("list") == {name: [1]}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    rows = [
        ["Tests"],
        [],
        [None, "X", "y"],
        [None, "mm", "N"],
        [None, 1.5, 1234.5, "aside"],
        [],
        [None, -2, "0.25"],
    ]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Data=rows)
    table = read_table(path, ["x", "y"])
    assert (table.to_dict("list"), table.index.tolist()) == (CLEAN, [5, 7])
    assert read_table(path).to_numpy().tolist() == table.to_numpy().tolist()


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", May=[["x"], [1]], June=[["x"], [2]])
    assert read_table(path, ["x"], sheet="june").x.tolist() == [2]
    with pytest.raises(InputError, match="'May', 'June'"):
        read_table(path, ["x"])
    with pytest.raises(InputError, match="Did you mean 'June'"):
        read_table(path, ["x"], sheet="Jun")


def test_a_formula_that_was_never_calculated_is_not_an_empty_cell(tmp_path):
    with pytest.raises(InputError, match=r"row 3 .* Open .* save"):
        read_table(workbook(tmp_path / "a.xlsx", Data=[["x", "y"], [1, 2], [2, "=A3*2"]]), ["y"])


def test_a_workbook_that_unpacks_past_the_limit(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = 10**9
    with pytest.raises(InputError, match="limit of 500 MB"):
        read_table(tmp_path / "a.xlsx")


@settings(derandomize=True, deadline=None, max_examples=150, database=None)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1, max_size=5),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    st.sampled_from(["", "Results of 3 tests\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([None, ["a", "b", "c"]]),
)
def test_any_numbers_in_any_form(read, rows, marks, title, encoding, columns):
    lines = ["abc", *([f"{value:.17g}".replace(".", marks[1]) for value in row] for row in rows)]
    try:
        table = read((title + "\n".join(map(marks[0].join, lines))).encode(encoding), columns)
    except InputError as error:
        assert "ambiguous" in str(error)
    else:
        assert list(table.itertuples(index=False, name=None)) == rows


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.binary(max_size=30) | st.text("xy12.,;\t \n\r\"#'-e", max_size=25), st.sampled_from([None, ["x"]]))
def test_any_file_gives_a_table_or_an_input_error(read, content, columns):
    try:
        table = read(content, columns)
    except InputError as error:
        assert "試験.csv" in str(error)
    else:
        assert not table.empty
