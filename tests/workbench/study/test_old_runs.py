"""A table of old runs as people keep it: told, mended and used."""

import numpy as np
import pandas as pd
import pytest

from surrogates import design
from surrogates.outliers import contradicted
from workbench import Study
from workbench.cli import main
from workbench.errors import InputError

pytestmark = pytest.mark.answer_only

STUDY = """
[variables]
t = { design = [5, 11], start = 8, distribution = "normal", std = 0.1 }
load = { distribution = "normal", mean = 20, std = 2 }
side = { values = ["north", "south"], probabilities = [0.5, 0.5] }
[model]
outputs = ["stress"]
[constraints.rupture]
fails_when = "stress > 330 and side == 'NORTH' or stress > 340"
"""
COLUMNS = {"t": "Thickness t", "stress": "Max stress (MPa)"}


def stress(t, load):
    return 140 * load / t**1.1


def old_table():
    t, load = (np.array([5, 10]) + [6, 20] * design(30, 2, "sobol", rng=1)).round(2).T
    rows = [
        [f"R{i + 1:02}", t[i], load[i], "NORTH" if i % 2 else "south", f"{stress(t[i], load[i]):.1f}"]
        for i in range(30)
    ]
    rows[11][4] = f"{10 * float(rows[11][4]):.0f}"
    rows += [
        ["second batch"],
        ["R31", 8.0, 24.0, "north", "diverged"],
        ["R32", *rows[0][1:4], float(rows[0][4]) + 0.9],
    ]
    rows += [["Average", "", "", "", 300]]
    return [["Lug, March"], ["Run", "Thickness t", "Load [kN]", "Side", "Max stress (MPa)"], *rows]


def written(path, rows):
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.fixture
def study(tmp_path):
    (tmp_path / "lug.toml").write_text(STUDY)
    return Study.load(tmp_path / "lug.toml")


def test_one_message_names_every_fault(study, tmp_path):
    rows = old_table()
    rows[3][1], rows[4][2], rows[5][3], rows[6][4] = "8 mm", "", "west", "12O.5"
    rows += [["R33", *rows[7][1:4], 999], ["Mean", 8, 20, "", 300]]
    with pytest.raises(InputError) as caught:
        study.tell(written(tmp_path / "runs.csv", rows))
    for fault in (
        "for 8 reasons",
        "--column 't=Thickness t' --column 'stress=Max stress (MPa)'",
        "row 4: t is '8 mm'",
        "row 5: the input load has no value",
        "row 6: 'west' is no level of side",
        "row 7: stress is '12O.5'",
        "row 37 (R33): stress is 999.0, but row 8 (R06) gave",
        "row 38 looks like a summary",
    ):
        assert fault in str(caught.value)
    assert study.tell(pd.DataFrame({"t": [8], "load": 9, "side": "north", "stress": 1})).added == 1


def test_what_is_left_out_or_suspect_is_said_and_can_be_set_aside(study, tmp_path, capsys):
    table = written(tmp_path / "runs.csv", old_table())
    told = study.tell(table, columns=COLUMNS)
    assert (told.added, told.failed, told.known) == (31, 1, 1)
    left_out, repeated, failed, slipped = told.notes
    assert "row 33 (second batch), row 36 (Average)" in left_out
    assert "row 35 (R32)" in repeated and "row 3 (R01)" in repeated
    assert "row 34 (R31) says 'diverged'" in failed
    assert "row 14 (R12)" in slipped and "set-aside STUDY 12" in slipped

    assert main(["set-aside", str(tmp_path / "lug.toml"), "12"]) == 0
    assert "row 14 (R12)) is set aside" in capsys.readouterr().out
    again = study.tell(table, columns={header: name for name, header in COLUMNS.items()})
    assert again.added == 0 and any("run 12, which stays set aside" in note for note in again.notes)
    result = study.run()
    assert 12 not in result.runs.index
    assert any(
        "Runs without a result widen the bounds" in each and "(R31)" in each for each in result.warnings
    )
    assert not any("R12" in each for each in result.warnings)

    study.set_aside(12, restore=True)
    study.set_aside(31)
    warnings = " ".join(study.run().warnings)
    assert "row 14 (R12): stress is" in warnings and "widen" not in warnings
    with pytest.raises(InputError, match="there is no run 99"):
        study.set_aside(12, 99)


def test_a_corrected_row_replaces_one_that_was_set_aside(study):
    row = pd.DataFrame({"t": [8], "load": 20, "side": "north", "stress": 2843})
    study.tell(row)
    with pytest.raises(InputError, match="to replace run 1, first use 'workbench set-aside'"):
        study.tell(row.assign(stress=284.3))
    study.set_aside(1)
    assert study.tell(row.assign(stress=284.3)).added == 1
    with pytest.raises(InputError, match="run 2 has taken the place of run 1"):
        study.set_aside(1, restore=True)


def test_fit_names_the_row_too(tmp_path, capsys):
    command = ["fit", str(written(tmp_path / "runs.csv", old_table())), "--outputs", "Max stress"]
    assert main(command) == 0
    assert "add --set-aside 14" in capsys.readouterr().err
    assert main([*command, "--set-aside", "14"]) == 0
    printed = capsys.readouterr()
    assert "Q2 0.9999" in printed.out and "--set-aside" not in printed.err


@pytest.mark.parametrize("noise", [0, 0.02])
def test_slipped_decimals_are_found_in_either_direction_and_sound_rows_are_not(noise):
    rng = np.random.default_rng(3)
    X = rng.random((60, 3))
    y = (3 + np.sin(4 * X[:, 0]) * X[:, 1] + X[:, 2] ** 2) * rng.normal(1, noise, 60)
    assert contradicted(X, y) == []
    wrong = y * np.select([np.arange(60) == 7, np.arange(60) == 41], [10, 0.1], 1)
    found = contradicted(X, wrong)
    assert [each.row for each in found] == [7, 41]
    assert [each.predicted for each in found] == pytest.approx(y[[7, 41]], rel=0.01 + 3 * noise)
