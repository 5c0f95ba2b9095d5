"""Work that lasts says what it is doing."""

import logging
import time

import pytest

from workbench import phases
from workbench.cli import main
from workbench.phases import phase, steps


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(phases, "SILENCE", 0.002)


def test_a_phase_that_lasts_names_its_steps_and_a_failed_one_leaves_no_trace(caplog):
    def wait_for(text):
        deadline = time.monotonic() + 30
        while not any(message.endswith(f"still {text}.") for message in caplog.messages):
            assert time.monotonic() < deadline
            time.sleep(0.002)

    caplog.set_level(logging.INFO, "workbench")
    with pytest.raises(ZeroDivisionError), phase("dividing"):
        for number in steps([4, 0], lambda number: f"by {number}"):
            wait_for(f"dividing: by {number} ({1 + (not number)} of 2)")
            assert 1 / number
    with phase("resting"):
        wait_for("resting")


def test_the_command_line_names_the_phases_of_a_study_and_of_its_verification(tmp_path, capsys):
    (tmp_path / "model.py").write_text(
        "import time\ndef simulate(load):\n    time.sleep(0.05)\n    return {'sag': load**2}\n"
    )
    (tmp_path / "study.toml").write_text(
        'variables.load = { distribution = "normal", mean = 3, std = 0.3 }\n'
        'model.python = "model.py:simulate"\nconstraints.sag.fails_when = "sag > 13"\n'
    )
    assert main(["run", str(tmp_path)]) == 0
    said = capsys.readouterr().err
    for words in ("waiting for ", "fitting the surrogates", "the report's statistics", "the reports"):
        assert words in said
    main(["sweep", str(tmp_path), "--over", "load.std=0.3,0.4"])
    assert "solving point 2 of 2: " in capsys.readouterr().err
    main(["verify", str(tmp_path), "-n", "8"])
    assert "making the direct runs: waiting for the simulator (" in capsys.readouterr().err
