import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from workbench.errors import InputError
from workbench.simulators import Ledger, Model, Runner
from workbench.simulators.curve import Curve
from workbench.simulators.run import VERIFICATION
from workbench.simulators.seeds import SEED_KEY
from workbench.simulators.simulator import Outcome

BY_HAND = Model(outputs=["g"]).bind(Path(), ["x", "y"])


def fixture(version, folder):
    return shutil.copy(Path(__file__).parent / "fixtures" / f"runs-{version}.sqlite", folder / "runs.sqlite")


def rows(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


def test_format_1_is_read_untouched_and_upgraded_whole_by_a_writer(tmp_path):
    path = fixture(1, tmp_path)
    content, old = path.read_bytes(), rows(path, "SELECT * FROM runs")
    with Ledger(tmp_path) as ledger:
        assert [run.purpose for run in ledger.runs()] == ["", ""]
        assert ledger.asked_for() == ["", ""] and path.read_bytes() == content
        ledger.tell(pd.DataFrame({"x": [7.0], "y": 8.0, "g": 9.0}), BY_HAND, ["g"])
    assert rows(path, "PRAGMA user_version") == [(3,)]
    assert [row[:7] for row in rows(path, "SELECT * FROM runs")[:-1]] == old
    assert Ledger(tmp_path).to_frame().purpose.tolist() == ["", "", "told"]


def test_format_2_opens(tmp_path):
    fixture(2, tmp_path)
    with Ledger(tmp_path) as ledger:
        (run,) = ledger.runs()
        assert (run.outputs, run.purpose, run.label) == ({"g": 2.5}, "precision", "a.csv, row 2")
        assert run.details == {"lines": 3} and ledger.asked_for() == ["initial design"]
        assert (run.curves["g"].values.tolist(), run.curves["g"].axis) == ([1, 2.5, -0.1], None)
        assert (run.curves["g"].peak, run.curves["gain"].axis.tolist()) == ("max", [10, 1e3])


def test_format_2_is_upgraded_whole_and_its_failures_get_types(tmp_path):
    path = fixture(2, tmp_path)
    with closing(sqlite3.connect(path)) as connection, connection:
        for number, cause in enumerate(["exit code 1: diverged", "ended by signal 9 (Killed)"], 10):
            row = number, json.dumps({"x": number, "y": 0}), cause
            connection.execute(
                "INSERT INTO runs VALUES (?, 'ended', ?, '[]', '{}', ?, 1, '', '', '{}', '{}')", row
            )
    old, read = rows(path, "SELECT * FROM runs"), Ledger(tmp_path).runs()
    with Ledger(tmp_path) as ledger:
        ledger.note("any", 1)
    assert rows(path, "PRAGMA user_version") == [(3,)]
    assert [row[:11] for row in rows(path, "SELECT * FROM runs")] == old and Ledger(tmp_path).runs() == read
    assert [(run.seed, run.failure) for run in read] == [(None, None), (None, "no_result"), (None, "killed")]


def test_format_3_opens(tmp_path):
    fixture(3, tmp_path)
    with Ledger(tmp_path) as ledger:
        first, repeat, failed = ledger.runs()
        assert (first.seed, repeat.seed, first.inputs) == (7, 2**31 - 1, repeat.inputs)
        assert (first.outputs, repeat.outputs) == ({"g": 2.5}, {"g": 3.5})
        assert first.inputs["field"].values.tolist() == [0.5, -1, 2] and ledger.find(repeat.point) == repeat
        assert (first.gradients["g"]["x"], first.gradients["g"]["field"].tolist()) == (0.25, [1, 2, 3])
        assert (failed.failure, failed.no_result, ledger.expects_no_result) == ("unavailable", False, True)
        assert ledger.asked() == [first.inputs | {SEED_KEY: 9}]


def test_a_run_keeps_the_purpose_that_it_was_submitted_or_asked_with():
    simulator, ledger = Model(python=lambda x, y: {"g": x}).bind(Path(), ["x", "y"]), Ledger()
    with Runner(simulator, ledger, ["g"]) as runner:
        runner.submit({"x": 1, "y": 0}, purpose="precision")
        runner.evaluate([{"x": 1, "y": 0}, {"x": 2, "y": 0}], VERIFICATION)
    ledger.ask([{"x": math.pi, "y": 0}, {"x": math.e, "y": 0}], ["first", "second"])
    ledger.ask([{"x": math.e, "y": 0}], "again")
    ledger.tell(pd.DataFrame({"x": [2.718, 9], "y": 0, "g": 1}), simulator, ["g"])
    assert ledger.to_frame().purpose.tolist() == ["precision", VERIFICATION, "second", "told"]
    assert (ledger.total, ledger.spent, ledger.asked_for()) == (4, 3, ["first"])


def test_curves_come_back_exactly_and_take_less_room_than_their_doubles(tmp_path):
    axis = np.linspace(0, 1, 20_000)
    curves = [np.append(np.sin(k * axis[:-2]), [math.nan, -math.inf]) for k in range(1, 6)]
    with Ledger(tmp_path) as ledger:
        for k, values in enumerate(curves):
            ledger.store(k + 1, {"x": k}, Outcome(curves={"u": Curve(values, axis)}), "ended")
    for run, values in zip(Ledger(tmp_path).runs(), curves, strict=True):
        np.testing.assert_array_equal(run.curves["u"].values, values)
        np.testing.assert_array_equal(run.curves["u"].axis, axis)
    assert (tmp_path / "runs.sqlite").stat().st_size < 6 * axis.nbytes
    with closing(sqlite3.connect(tmp_path / "runs.sqlite")) as connection, connection:
        connection.execute("UPDATE arrays SET data = x'00'")
    with pytest.raises(InputError, match="damaged"):
        Ledger(tmp_path)


def test_old_runs_whose_numbers_are_now_ambiguous_stay_good_until_the_rule_is_mended(bench):
    def solver(**rule):
        return bench.solver('print(f"T = {2 * x}K")', outputs={"g": {"pattern": "T ="} | rule})

    bench.run(solver(notation="plain"), [1.5, 2.5, 3.5])
    with Ledger(bench.out) as ledger:  # as format 1 left them, which took any letter for a unit
        ledger.lock()
        ledger.note("model.parts", solver().fingerprint)
        ledger.note("model.reader", None)
    with closing(sqlite3.connect(bench.out / "runs.sqlite")) as old, old:
        old.execute("UPDATE runs SET details = '{}'")
    with pytest.raises(InputError, match=r'all 3 good runs .* notation = "plain"'):
        bench.run(solver(), [4.5])
    assert [run.outputs["g"] for run in bench.run(solver(notation="plain"), [1.5, 2.5, 3.5])] == [3, 5, 7]
    assert len(bench.calls) == 3
