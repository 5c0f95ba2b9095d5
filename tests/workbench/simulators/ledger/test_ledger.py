import math
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from workbench.errors import InputError, WorkbenchError
from workbench.simulators import Ledger, Model, Runner, Told

BY_HAND = Model(outputs=["g"]).bind(Path(), ["x", "y"])
ASKED = [{"x": math.pi, "y": 12345.678}, {"x": 3.15, "y": 2e4 / 3}, {"x": -0.000123456, "y": 1.0}]
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@pytest.fixture
def ledger():
    ledger = Ledger()
    ledger.adopt(BY_HAND)
    ledger.ask(ASKED)
    return ledger


def tell(ledger, *rows):
    return ledger.tell(pd.DataFrame(rows, columns=["x", "y", "g"]), BY_HAND, ["g"], {})


def test_rounded_inputs_answer_open_runs_and_telling_twice_is_harmless(ledger):
    ledger.ask(ASKED)
    assert ledger.asked() == ASKED
    rows = (3.14, 12300, 1.23456), (-0.0001, 1, None), (3.5, 6666.7, 7)
    assert tell(ledger, *rows) == Told(added=3, matched=2, failed=1, known=0)
    assert tell(ledger, *rows) == Told(added=0, matched=0, failed=0, known=3)
    assert tell(ledger, (*ASKED[0].values(), 1.235)).known == 1
    assert ledger.asked() == ASKED[1:2]
    assert ledger.find(ASKED[0]).inputs == {"x": 3.14, "y": 12300}


def test_a_result_replaces_a_failure(ledger):
    tell(ledger, (3.142, 12346, None))
    tell(ledger, (3.142, 12346, 5))
    assert [run.ok for run in ledger.runs()] == [True]
    assert ledger.find(ASKED[0]).outputs == {"g": 5}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, 2, 4.5), "row 1: g is 4.5, but row 0 gave 3.0"),
        ((None, 2, 1), "row 1: the input x has no value"),
        ((5, 2, "1.2.3"), "row 1: g is '1.2.3'"),
    ],
)
def test_a_bad_row_stores_nothing(ledger, row, message):
    with pytest.raises(InputError, match=message):
        tell(ledger, (1, 2, 3), row)
    assert ledger.total == 0 and ledger.asked() == ASKED


def test_a_label_may_have_another_kind_of_space_and_a_garbled_one_gets_its_cure(tmp_path):
    table, labels = tmp_path / "runs.csv", {"steel": ["Güte A", "Güte B"]}
    simulator, ledger = Model(outputs=["g"]).bind(tmp_path, ["steel"]), Ledger()
    table.write_text("steel,g\nGüte B,1\n", encoding="mac_roman")
    with pytest.raises(InputError, match="UTF-8"):
        ledger.tell(table, simulator, ["g"], {}, labels)
    table.write_text("steel,g\nGüte\u00a0B,1\n", encoding="utf-8")
    ledger.tell(table, simulator, ["g"], {}, labels)
    assert [run.inputs for run in ledger.runs()] == [{"steel": "Güte B"}]


def test_a_dakota_table_with_labels_and_constants(tmp_path):
    table = tmp_path / "dakota_tabular.dat"
    table.write_text("%eval_id interface x alloy g\n1 NO_ID 2.5 6061 19.625\n2 NO_ID 3 7075 N/A\n")
    simulator, ledger = Model(outputs=["g"]).bind(tmp_path, ["x", "alloy", "length"]), Ledger()
    with pytest.raises(InputError, match="no column 'length'"):
        ledger.tell(table, simulator, ["g"], {})
    with pytest.raises(InputError, match="row 3: '7075' is no level of alloy"):
        ledger.tell(table, simulator, ["g"], {"length": 400}, {"alloy": ["6061"]})
    ledger.tell(table, simulator, ["g"], {"length": 400}, {"alloy": ["6061", "7075"]})
    good, failed = ledger.runs()
    assert (good.inputs, good.outputs) == ({"x": 2.5, "alloy": "6061", "length": 400}, {"g": 19.625})
    assert not failed.ok


@quick
@given(st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=8), st.integers(3, 17))
def test_any_rounding_closes_every_open_run(values, digits):
    ledger = Ledger()
    ledger.adopt(BY_HAND)
    ledger.ask({"x": x, "y": (i + 1) * math.e} for i, x in enumerate(values))
    rows = [[float(f"{v:.{digits}g}") for v in (*point.values(), point["x"])] for point in ledger.asked()]
    assert tell(ledger, *rows[::-1]).matched == len(values)
    assert tell(ledger, *rows).known == ledger.total == len(values)
    assert ledger.asked() == []


@quick
@given(
    st.text(min_size=1), st.lists(st.tuples(st.floats(allow_nan=False) | st.text(), st.floats()), max_size=5)
)
def test_any_names_and_values_come_back_from_the_file(name, cases):
    answers = dict(cases)
    simulator = Model(python=lambda **point: {name: answers[point[name]]}).bind(Path(), [name])
    with tempfile.TemporaryDirectory() as folder:
        with Ledger(folder) as ledger, Runner(simulator, ledger, [name]) as runner:
            runner.evaluate({name: x} for x, _ in cases)
            ledger.note(f"user {name}", [name])
        with Ledger(folder) as ledger:
            stored = {run.inputs[name]: run.outputs[name] if run.ok else None for run in ledger.runs()}
            assert stored == {x: g if math.isfinite(g) else None for x, g in answers.items()}
            assert ledger.noted(f"user {name}") == [name]
            assert ledger.to_frame().shape == (len(answers), 6)


def test_looking_creates_nothing(tmp_path):
    with Ledger(tmp_path / "out") as ledger:
        assert (ledger.runs(), ledger.asked(), ledger.busy(), ledger.noted("a", 1)) == ([], [], False, 1)
    assert not list(tmp_path.iterdir())


def test_format_1_opens(tmp_path):
    shutil.copy(Path(__file__).parent / "fixtures" / "runs-1.sqlite", tmp_path / "runs.sqlite")
    with Ledger(tmp_path) as ledger:
        ledger.adopt(BY_HAND)
        assert [(run.inputs, run.ok) for run in ledger.runs()] == [
            ({"x": 3.142, "y": 12346}, True),
            ({"x": 1, "y": 2}, False),
        ]
        assert ledger.find(ASKED[0]).outputs == {"g": 0.5}
        assert ledger.asked() == ASKED[1:]


def test_a_newer_or_damaged_file_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade"):
        Ledger(tmp_path)
    (tmp_path / "runs.sqlite").write_text("not a database" * 100)
    with pytest.raises(InputError, match="damaged"):
        Ledger(tmp_path)


def test_a_full_database_keeps_what_it_has(tmp_path):
    with Ledger(tmp_path) as ledger:
        tell(ledger, (0, 0, 1))
        with ledger.transaction() as connection:
            connection.execute("PRAGMA max_page_count = 1")
        with pytest.raises(WorkbenchError, match="disk is full"):
            tell(ledger, *((x, 0, 1) for x in range(1, 500)))
        assert ledger.total == 1


@pytest.mark.parametrize("code", ["ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_gets_its_own_advice(tmp_path, monkeypatch, code):
    import errno
    import fcntl

    def refuse(*_):
        raise OSError(getattr(errno, code), "refused")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(InputError, match=r"has no file locks.*--out on another disk"):
        Ledger(tmp_path).lock()
