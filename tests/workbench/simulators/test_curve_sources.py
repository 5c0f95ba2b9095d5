"""Curves from commands and from told tables."""

import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from workbench import InputError, Model, Study
from workbench.cli import main
from workbench.simulators import Ledger, Runner

LISTING = " time   drift\n 0.0  1.0\n 0.5  -{{x}}\n 2.0  3.0\n"


def run_of(folder, text, file="out.txt", needed=("c",), **keys):
    """One run of a solver that only leaves this text, in which x is 4."""
    (folder / f"{file}.in.template").write_text(text)
    copy = [sys.executable, "-S", "-c", f"import os; os.rename('{file}.in', '{file}')"]
    simulator = Model(command=copy, templates=f"{file}.in.template", **keys).bind(folder, ["x"])
    with Ledger(folder / "results") as ledger:
        ledger.adopt(simulator)
        with Runner(simulator, ledger, needed) as runner:
            return runner.evaluate([{"x": 4.0}])[0]


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (LISTING, {"column": 2, "along": 1}),
        (LISTING, {"after": "drift", "column": 2, "along": 1}),
        (LISTING, {"column": "drift", "along": "time"}),
        ("at 2 u 3\nat 0.5 u -{{x}}\nat 0 u 1\n", {"pattern": "at", "column": 4, "along": 2}),
        ('{"t": [0, 0.5, 2], "u": [1, -{{x}}, 3]}', {"key": "u", "along": "t"}),
    ],
)
def test_a_rule_takes_all(text, rule, tmp_path):
    run = run_of(tmp_path, text, outputs={"c": {"file": "out.txt", "take": "all"} | rule})
    assert run.ok and not run.outputs
    assert (run.curves["c"].values.tolist(), run.curves["c"].axis.tolist()) == ([1, -4, 3], [0, 0.5, 2])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"column": 2, "along": 1}, 'Add take = "all"'),
        ({"column": 2, "along": "t", "take": "all"}, "a number"),
    ],
)
def test_a_misplaced_along(rule, message):
    with pytest.raises(InputError, match=message):
        Model(command="solve", outputs={"c": rule})


def test_a_peak_keeps_its_members_and_an_old_ledger_gains_them_from_its_folders(tmp_path):
    keys = {"outputs": {"c": {"file": "out.txt", "column": 2, "take": "absmax"}}}
    run_of(tmp_path, LISTING, **keys)
    with closing(sqlite3.connect(tmp_path / "results/runs.sqlite")) as old:
        later = ("purpose", "label", "curves", "details", "seed", "failure", "gradients")
        old.executescript(
            "".join(f"ALTER TABLE runs DROP COLUMN {name};" for name in later)
            + "DROP TABLE arrays; DELETE FROM notes WHERE key = 'model.reader'; PRAGMA user_version = 1;"
        )
    run = run_of(tmp_path, LISTING, **keys)
    assert (run.id, run.outputs, run.curves["c"].values.tolist()) == (1, {"c": 4}, [1, -4, 3])


def test_outputs_json(tmp_path):
    text = '{"c": {"axis": [1, 3], "values": [2, {{x}}]}, "d": [5, 6], "e": [7]}'
    run = run_of(tmp_path, text, "outputs.json")
    assert (run.outputs, run.curves["c"].axis.tolist(), run.curves["d"].values.tolist()) == (
        {"e": 7},
        [1, 3],
        [5, 6],
    )


@pytest.mark.parametrize(
    ("text", "lengths"),
    [("9\n1\n{{x}}\n3", {"c": 3}), ("1 c_1\n{{x}} c_2\n3 c_3\n9 mass", {}), ("9 1 {{x}} 3", {})],
)
def test_dakota_field_responses(text, lengths, tmp_path):
    run = run_of(tmp_path, text, "results.out", format="dakota", outputs=["mass", "c"], lengths=lengths)
    assert run.ok and run.outputs == {"mass": 9} and run.curves["c"].values.tolist() == [1, 4, 3]
    assert ("ASV_4:c_3" in (tmp_path / "results/runs/00001/params.in").read_text()) == bool(lengths)


def test_surplus_values_of_a_driver_fail_the_run_unless_they_are_read_as_a_field(tmp_path):
    run = run_of(tmp_path, "9 1 {{x}}", "results.out", ["mass"], format="dakota", outputs=["mass", "c"])
    assert "holds 3 values, but outputs lists 2" in run.cause


def tell(ledger, table):
    return ledger.tell(table, Model(outputs=["c"]).bind(Path(), ["x"]), ["c"])


@pytest.mark.parametrize(
    ("header", "axis"),
    [
        ("c[0],c[2],c[1]", None),
        ("C [1],C [3],C [2]", [1, 2, 3]),
        ("c[0.5] (mm),c[1e3] (mm),c[20] (mm)", [0.5, 20, 1e3]),
    ],
)
def test_members_are_told_as_columns(header, axis, tmp_path):
    path, ledger = tmp_path / "runs.csv", Ledger()
    path.write_text(f"x,{header}\n1,1.25,3,2\n2,diverged,,\n3,1,,2\n")
    assert (tell(ledger, path).failed, tell(ledger, path).known) == (2, 3)
    good, failed, partial = ledger.runs()
    assert good.curves["c"].values.tolist() == [1.25, 2, 3] and np.array_equal(good.curves["c"].axis, axis)
    assert failed.cause == "told as 'diverged'" and "member 2" in partial.cause
    path.write_text(f"x,{header}\n1,1.25,3,2.5\n")
    with pytest.raises(InputError, match=r"c\[1\] is 2.5, but .* gave 2.0"):
        tell(ledger, path)


def test_a_missing_member_is_named_and_cells_may_hold_curves():
    ledger = Ledger()
    with pytest.raises(InputError, match=r"no column c\[2\]"):
        tell(ledger, pd.DataFrame({"x": [1], "c[0]": 1, "c[1]": 1, "c[3]": 1}))
    tell(ledger, pd.DataFrame({"x": [1, 2, 3], "c": [[1, 2], None, pd.Series([4, 5, 6], [0, 0.5, 1])]}))
    assert [run.ok and run.curves["c"].values.tolist() for run in ledger.runs()] == [[1, 2], False, [4, 5, 6]]


def test_a_curve_in_a_constraint_is_refused_before_any_run(tmp_path):
    model = {"command": [sys.executable], "outputs": {"c": {"column": 1, "take": "all"}}}
    study = Study(
        {"x": {"interval": [0, 1]}}, model=model, constraints={"high": {"fails_when": "c > 1"}}, out=tmp_path
    )
    with pytest.raises(InputError, match="'c' is a curve"):
        study.run()
    assert not Ledger(tmp_path).total


def test_fit_and_predict_a_curve_of_more_members_than_fit_a_usual_line(tmp_path, capsys):
    x, places = np.linspace(1, 2, 9)[:, None], np.linspace(0, 1, 6000)
    members = pd.DataFrame(np.exp(-x * places), columns=[f"u[{i}]" for i in range(len(places))])
    pd.concat([pd.DataFrame({"x": x[:, 0], "mass": 3 * x[:, 0]}), members], axis=1).to_csv(
        tmp_path / "a.csv", index=False
    )
    (tmp_path / "b.csv").write_text("x\n1.3\n")
    assert (
        main(["fit", str(tmp_path / "a.csv"), "--outputs", "u,mass", "--save", str(tmp_path / "u.surrogate")])
        == 0
    )
    assert (
        "u: Q2 1.0000" in capsys.readouterr().out
        and json.loads((tmp_path / "u.surrogate").read_text())["format"] == 2
    )
    assert main(["predict", str(tmp_path / "u.surrogate"), str(tmp_path / "b.csv")]) == 0
    row = dict(zip(*(line.split(",") for line in capsys.readouterr().out.splitlines()), strict=True))
    assert [float(row[name]) for name in ("u[5999]", "mass")] == pytest.approx([np.exp(-1.3), 3.9], abs=1e-3)
    assert float(row["u[5999]_std"]) < 1e-3
