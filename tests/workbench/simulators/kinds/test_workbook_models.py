"""Workbooks against closed forms. The benchmark `workbooks` compares them with LibreOffice."""

import math
import shutil
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from workbench import Model, Study
from workbench.cli import main
from workbench.errors import InputError

JOIST = Path(__file__).parents[4] / "studies/timber_joist/joist.xlsx"  # as LibreOffice saved it
NAMES = {"x": "'My inputs'!$A$1", "Y": "'My inputs'!$A$2", "g": "Calc!$A$1", "gravity": "9.81", "both": "x*Y"}


@pytest.fixture
def bind(tmp_path):
    """Each cell of the sheet Calc is a formula, or a formula and its saved value. x is 3 and y is 4."""

    def bind(cells, /, names=("x", "y"), **keys):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"use_future_functions": True}) as book:
            book.add_worksheet("My inputs").write_column("A1", [3, 4])
            sheet = book.add_worksheet("Calc")
            table = book.add_worksheet("Data")
            columns = [{"header": "grade"}, {"header": "yield"}]
            table.add_table(
                "A1:B3", {"name": "Steel", "data": [["=S235", 235], ["S355", 355]], "columns": columns}
            )
            table.write_string("A2", "=S235")
            for name, meaning in NAMES.items():
                book.define_name(name, f"={meaning}")
            for place, content in cells.items():
                formula, saved = content if isinstance(content, tuple) else (content, 0)
                write = sheet.write_array_formula if ":" in place else sheet.write_formula
                write(place, formula, None, saved)
        return Model(workbook="a.xlsx", **{"outputs": ["g"]} | keys).bind(tmp_path, names)

    return bind


@pytest.mark.parametrize(
    ("cells", "exact"),
    [
        ({"A1": ("=x*gravity+both", 41.43)}, lambda x, y: x * 9.81 + x * y),
        ({"A1": '=VLOOKUP("s355",Data!A:B,2,FALSE)*x+y'}, lambda x, y: 355 * x + y),
        ({"A1": "=SUM(Steel[yield])*x/y"}, lambda x, y: 590 * x / y),
        ({"A1": "=SUM('My inputs:Data'!A2)", "A2": "=x^2"}, lambda x, y: y + x**2),
        ({"A1": "=B2", "B1:B2": "{='My inputs'!A1:A2*gravity*x}"}, lambda x, y: 9.81 * x * y),
        (
            {"A1": "=OFFSET(A1,1+(x>y),0)", "A2": "=x", "A3": "=2*y", "C1": "=NOW()"},
            lambda x, y: 2 * y if x > y else x,
        ),
        ({"A1": '=INDIRECT("Calc!B"&ROW(A1))', "B1": "=x-y"}, lambda x, y: x - y),
        ({"A1": '=LEN("A1 [1]x!RAND()")+x+y', "B1": "=B1+MyMacro([1]Other!A1)"}, lambda x, y: 14 + x + y),
        ({"A1": "=x>y"}, lambda x, y: float(x > y)),
    ],
)
def test_formulas_of_many_kinds(bind, cells, exact):
    workbook = bind(cells)

    @settings(derandomize=True, deadline=None, max_examples=10)
    @given(st.floats(0.1, 10), st.floats(0.1, 10))
    def agrees(x, y):
        assert workbook.call({"x": x, "y": y}, None).outputs["g"] == pytest.approx(exact(x, y), rel=1e-13)

    agrees()


def test_a_label_stays_text(bind):
    workbook = bind({"A1": "=VLOOKUP(x,Data!A2:B3,2,0)*y"})
    assert [workbook.call({"x": x, "y": 2}, None).outputs["g"] for x in ("=S235", "S355")] == [470, 710]


def test_a_range_is_a_curve(bind):
    cells = {f"B{i}": f"={i}/2" for i in (1, 2, 3)} | {f"C{i}": f"=x*B{i}^2" for i in (1, 2, 3)}
    outputs = {"c": {"cell": "calc!C1:C3", "along": "Calc!$B$1:$B$3"}}
    workbook = bind(cells, ["t"], cells={"t": "My inputs!A1"}, outputs=outputs)
    curve = workbook.call({"t": 4.0}, None).curves["c"]
    assert (curve.axis.tolist(), curve.values.tolist()) == ([0.5, 1, 1.5], [1, 4, 9])


@pytest.mark.parametrize(
    ("cells", "keys", "message"),
    [
        (
            {"A1": ("=B1*2", 26), "B1": ("=x*y", 13)},
            {},
            r"Calc!B1 \(=x\*y\) gives 12 here, but was saved as 13",
        ),
        ({"A1": "=IFERROR(B1,0)", "B1": "=MyMacro(x)"}, {}, "Calc!B1 .* MYMACRO, which is a macro"),
        ({"A1": "=x*[1]Loads!A1"}, {}, "Calc!A1 .* in another workbook"),
        ({"A1": "=IFERROR(B1/2+x,0)", "B1": "=SUM(A:A)"}, {}, "circular reference through Calc!.1, Calc!.1"),
        ({"A1": "=x+RAND()"}, {}, "another value each time"),
        ({"A1": "=x+misspelt"}, {}, "Calc!A1 .* #NAME"),
        ({"A1": "=SUM(x:INDEX('My inputs'!A1:A2,2))"}, {}, "Calc!A1 .* cannot be calculated"),
        ({"A1": "=B1", "B1": "=y"}, {"cells": {"x": "Calc!B1"}}, "x: Calc!B1 holds a formula"),
        ({"A1": "=B2", "B1:B2": "{=y*{1;2}}"}, {"cells": {"x": "Calc!B2"}}, "x: Calc!B2 holds a formula"),
        ({"A1": "=y"}, {"cells": {"x": "Y"}}, "also the cell of x"),
        ({"A1": "=y"}, {"cells": {"x": "Cal!B1"}}, "Did you mean 'Calc'"),
        ({"A1": "=y"}, {"cells": {"x": "B1"}}, "no address such as 'My inputs'!B2"),
        ({"A1": "=y"}, {"outputs": {"g": {"cell": "Data!B2"}}}, "holds no formula"),
        ({"A1": "=y"}, {"outputs": {"g": {"cell": "Calc!A:B"}}}, "the limit is"),
        ({"A1": "=y"}, {"outputs": None}, "outputs: this key is required"),
    ],
)
def test_what_could_mislead_is_refused_with_its_cell(bind, cells, keys, message):
    with pytest.raises(InputError, match=message):
        bind(cells, **keys)


def test_warnings(bind):
    assert not bind({"A1": ("=x*y", 12)}).warnings({})
    (unused,) = bind({"A1": ("=x", 3), "B1": ("=y", 4)}).warnings({})
    assert unused.startswith("y reaches no output") and "'My inputs'!A2" in unused
    assert "holds no calculated values" in bind({"A1": "=x*y"}).warnings({})[0]


def test_an_error_value_fails_its_run_if_the_study_uses_it(bind, bench):
    cells = {"A1": "=B1+1", "B1": "=1/x", "C1": "=SQRT(-x)"}
    runs = bench.run(bind(cells, outputs={"g": {"cell": "g"}, "root": {"cell": "Calc!C1"}}), [0, 2])
    assert "Calc!B1 gives '#DIV/0!'" in runs[0].cause and runs[1].ok and runs[1].outputs["g"] == 1.5


def test_only_what_an_output_depends_on_is_a_change(tmp_path):
    def fingerprint(**changes):
        book = openpyxl.load_workbook(JOIST)
        for place, content in changes.items():
            book.active[place] = content
        book.save(tmp_path / "joist.xlsx")
        return Model(workbook="joist.xlsx", outputs="stress").bind(tmp_path, ["depth"]).fingerprint

    original = Model(workbook=JOIST, outputs="stress").bind(tmp_path, ["depth"]).fingerprint
    assert (
        original == fingerprint() == fingerprint(B2=180, A1="Data", B15="=1", B13="= $B$12 + IMPOSED*B8/1E3")
    )
    assert fingerprint(B13="=B12") != original != fingerprint(B4=4201)


def test_a_study_leaves_the_file_alone(tmp_path):
    path = Path(shutil.copy(JOIST, tmp_path))
    result = Study(
        variables={"imposed": {"distribution": "gumbel", "mean": 1.2, "std": 0.4}},
        model=Model(workbook=path, outputs=["stress"]),
        constraints={"c": {"fails_when": "stress > 8"}},
    ).run()
    dead = 0.3 + 420 * 9.81 * 60 * 220 / 1e9
    critical, scale = 2 * (8 * 8 * 60 * 220**2 / 6 / 4200**2 - dead), 0.4 * math.sqrt(6) / math.pi
    exact = stats.gumbel_r.sf(critical, 1.2 - np.euler_gamma * scale, scale)
    assert result.constraints.probability["c"] == pytest.approx(exact, rel=0.03)
    assert path.read_bytes() == JOIST.read_bytes()


def test_a_draft_runs_as_it_is(tmp_path, capsys):
    assert main(["init", str(tmp_path), "--from", str(JOIST)]) == 0
    assert main(["check", str(tmp_path / "study.toml"), "--try"]) == 0
    saved = openpyxl.load_workbook(JOIST, data_only=True).active["B14"].value
    assert f"stress = {saved:.10g}" in capsys.readouterr().out
    assert main(["init", str(tmp_path / "other"), "--from", __file__]) == 2
    assert ".xlsx, .xlsm, .fmu" in capsys.readouterr().err and not (tmp_path / "other").exists()


def test_without_the_library_the_message_installs_it(bind, monkeypatch):
    monkeypatch.setitem(sys.modules, "ironcalc", None)
    with pytest.raises(InputError, match=r'pip install "rbdo-workbench\[excel\]"'):
        bind({"A1": "=x"})
