"""A listing with a static step and two buckling modes, whose stresses have an arbitrary scale."""

import shutil

import pytest
from scipy.stats import norm

from workbench import Study
from workbench.cli import main
from workbench.errors import InputError
from workbench.simulators import Ledger, readings
from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files.extraction import Extraction

LISTING = " stresses follow\n" + "".join(
    f"\n stresses at time {step}\n\n 1 {-peak / 2}\n 2 {peak}\n total = {step * 7}\n"
    for step, peak in [(1, 100), (2, -205), (3, 210)]
)
SOLVER = """{
    for (step = 1; step <= 3; step++) {
        print "stresses at time", step
        for (e = 1; e <= 4; e++) printf "%6d %14.8E\\n", e, (step > 1 ? 200 + step : 100 + 10 * $1) * e / 4
    }
}"""
STUDY = """
variables.a = {{ distribution = "normal", mean = 0, std = 1 }}
constraints.c.fails_when = "stress > 130"
[model]
command = "awk -f solve.awk deck"
templates = ["deck.template"]
outputs.stress = {{ after = "stresses", column = 2, take = "absmax"{} }}
"""


@pytest.fixture
def read(tmp_path):
    (tmp_path / "stdout.txt").write_text(LISTING)
    return lambda **keys: Extraction(**keys).reading(tmp_path)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"after": "stresses at", "column": 2, "take": "absmax", "occurrence": 1}, 100),
        ({"after": "stresses at", "column": 2, "take": "absmax", "occurrence": -2}, 205),
        ({"after": "stresses at", "column": 2, "take": "min", "occurrence": -1}, -105),
        ({"after": "stresses at", "column": 2, "take": "min", "occurrence": "all"}, -205),
        ({"after": "stresses at", "pattern": "total", "occurrence": 2}, 14),
        ({"pattern": "total", "occurrence": -3}, 7),
        ({"column": 2, "take": "first", "occurrence": 2}, 102.5),
    ],
)
def test_the_named_occurrence_is_read(read, keys, expected):
    reading = read(**keys)
    assert (reading.value, reading.pooled) == (expected, 0)


def test_a_curve_and_its_axis_come_from_the_same_table(read):
    curve = read(after="stresses at", column=2, along=1, take="all", occurrence=2).curve
    assert (curve.axis.tolist(), curve.values.tolist()) == ([1, 2], [102.5, -205])


def test_each_listed_table_gives_its_listed_value(read):
    rule = {"after": "stresses", "column": 2, "take": "absmax"}
    tables = read(**rule).tables
    assert [(table.occurrence, table.value) for table in tables] == [(2, "100"), (3, "205"), (4, "210")]
    assert tables[0].heading == "line 3: stresses at time 1"
    assert [read(**rule, occurrence=table.occurrence).value for table in tables] == [100, 205, 210]


def test_an_occurrence_that_is_lacking_or_makes_no_sense(read):
    with pytest.raises(RunFailure, match=r"occurrence 4, but stdout\.txt has only 3"):
        read(after="stresses at", column=2, occurrence=4)
    with pytest.raises(RunFailure, match="after occurrence 1 of 'stresses'"):
        read(after="stresses", column=2, occurrence=1)
    for wrong in (0, True, 1.5, "first"):
        with pytest.raises(InputError, match="Count from 1"):
            Extraction(after="a", column=1, occurrence=wrong)
    with pytest.raises(InputError, match="occurrence: goes with"):
        Extraction(key="a", occurrence=1)


@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_a_study_warns_until_the_table_is_named(tmp_path, capsys):
    (tmp_path / "solve.awk").write_text(SOLVER)
    (tmp_path / "deck.template").write_text("{{a}}\n")
    path = tmp_path / "study.toml"
    path.write_text(STUDY.format(""))
    assert main(["check", str(path), "--try"]) == 0
    assert "occurrence = 1 gives 100, below line 1: stresses at time 1" in capsys.readouterr().out
    with Ledger(tmp_path / "study.results") as ledger:
        assert "takes 3 tables of stdout.txt together" in next(readings.warnings(ledger.runs(), ["stress"]))
    path.write_text(STUDY.format(", occurrence = 1"))
    result = Study.load(path).run()
    assert not any("tables" in warning for warning in result.warnings)
    assert result.constraints.probability["c"] == pytest.approx(norm.sf(3), rel=0.03)
