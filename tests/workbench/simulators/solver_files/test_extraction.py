import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files.extraction import Extraction
from workbench.simulators.solver_files.printed_numbers import number

FILES = {
    "stdout.txt": "step 1 stress S11 = 1.5D+02 MPa\r\nstep 2 stress S11 = -2.5d+02 MPa\r\nenergy=1.5-103\r\n"
    "peak: ******** 7\r\n",
    "job.dat": " forces at time 1.0\n\n node fx fy\n 1 1.0E+00-4.0E+00\n 2 2.0 3.0\n\n other\n 9 99 99\n"
    " forces at time 2.0\n 1 5.0 1.0 _shell_1\n",
    "history.csv": "time,Tip U\n0,0.5\n1,-0.75\n2,0.25\n",
    "result.json": '{"modes": [{"hz": 12.5}, {"hz": 40}], "mass": {"total": 3}, "a.b": 4, "note": "ok"}',
}


@pytest.fixture
def read(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_bytes(text.encode())
    return lambda **keys: Extraction(**keys).reading(tmp_path).value


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"pattern": "stress"}, -250),
        ({"pattern": "S11 =", "take": "first"}, 150),
        ({"pattern": r"= (\S+) MPa$", "take": "max"}, 150),
        ({"pattern": r"= ([-\d.]+)", "take": "absmax"}, 250),
        ({"pattern": "^step", "column": 6, "take": "min"}, -250),
        ({"pattern": "energy="}, 1.5e-103),
        ({"pattern": "S11", "after": "step 2", "take": "first"}, -250),
        ({"file": "job.dat", "after": "forces", "column": 2, "take": "max"}, 5),
        ({"file": "job.dat", "after": "forces", "column": 3, "take": "absmax"}, 4),
        ({"file": "job.dat", "column": 2, "take": "max"}, 99),
        ({"file": "history.csv", "column": "Tip U", "take": "absmax"}, 0.75),
        ({"file": "history.csv", "column": 2}, 0.25),
        ({"file": "result.json", "key": "mass.total"}, 3),
        ({"file": "result.json", "key": "modes.1.hz"}, 40),
        ({"file": "result.json", "key": "modes.hz", "take": "min"}, 12.5),
        ({"file": "result.json", "key": "a.b"}, 4),
    ],
)
def test_a_rule_finds_its_number(read, keys, expected):
    assert read(**keys) == expected


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"file": "absent", "column": 1}, "wrote no absent"),
        ({"pattern": "strain"}, "nothing in stdout.txt matches 'strain'"),
        ({"pattern": r"S11 = \S+ (\S+)"}, "'MPa' in stdout.txt is not a number"),
        ({"file": "job.dat", "after": "moments", "column": 2}, "matches 'moments'"),
        ({"file": "job.dat", "after": "forces", "column": 5}, "no column 5"),
        ({"file": "history.csv", "column": "Tip V"}, "Tip U"),
        ({"file": "result.json", "key": "mas.total"}, "Did you mean 'mass'"),
        ({"file": "job.dat", "key": "a"}, "not JSON"),
    ],
)
def test_a_rule_that_finds_nothing_says_why(read, keys, cause):
    with pytest.raises(RunFailure, match=cause):
        read(**keys)


def test_an_overflowed_field_is_not_skipped(read):
    assert math.isnan(read(pattern="peak:"))


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(allow_nan=False))
def test_c_and_fortran_spellings_agree(value):
    text = f"{value:.17e}"
    assert number(text) == number(text.replace("e", "D")) == value


def test_a_named_column_knows_its_line(tmp_path):
    (tmp_path / "forces.dat").write_text("# rho : 1.2\n#\n# Time Cd\n1 0.9\n\n2 0.8\n")
    reading = Extraction(file="forces.dat", column="Cd").reading(tmp_path)
    assert (reading.value, reading.count, reading.line, reading.text) == (0.8, 2, 6, "2 0.8")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_listing_in_any_encoding(tmp_path, encoding):
    (tmp_path / "stdout.txt").write_bytes("Schritt 1\r\nLänge = 12.5 µm\r\n".encode(encoding))
    assert Extraction(pattern="Länge").reading(tmp_path).value == 12.5
