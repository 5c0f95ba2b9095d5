"""What a user learns of the loop: its checks, each run's purpose, its progress, and its design so far."""

import io
import json
import logging
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from rich.console import Console
from scipy import stats

from workbench import Progress, Result, Study
from workbench.cli import main
from workbench.cli.display import picture

pytestmark = pytest.mark.answer_only

BEAM = {
    "variables": {
        "width": {"design": [11, 47], "distribution": "normal", "std": 0.37},
        "load": stats.gumbel_r(1730, 140),
        "modulus": stats.lognorm(0.04, scale=71e3),
    },
    "objective": {"minimize": "width"},
    "constraints": {
        "strength": {"fails_when": "stress > 212", "max_probability": 0.003},
        "stiffness": {"fails_when": "sag > 1.9", "max_probability": 0.01},
    },
}


def beam(width, load, modulus):
    return {"stress": 53 * load / width**2 + 9 * np.sin(width / 4), "sag": 6e5 * load / modulus / width**3}


def test_old_runs_with_tight_bounds_lack_only_a_confirming_run_and_learn_where():
    def g(a, b):
        return {"g": 0.8 * a + 0.6 * b - 2.9}

    variables = {"a": stats.norm(), "b": stats.norm()}
    study = Study(variables, model={"outputs": ["g"]}, constraints={"g": {"fails_when": "g > 0"}})
    table = pd.DataFrame(8 * stats.qmc.Halton(2, rng=3).random(200) - 4, columns=["a", "b"])
    table = table[np.hypot(table.a - 2.5, table.b - 1.9) > 2.4].head(80)
    study.tell(table.assign(**g(**table)))
    result = study.run()
    (check,) = (check for check in result.to_dict()["checks"] if not check["passed"])
    assert (result.status, check["name"]) == ("needs_runs", "confirmation")
    asked = study.ask()
    assert (
        f"a = {asked.a[0]:.5g}, b = {asked.b[0]:.5g}" in check["reason"]
        and f"{asked.a[0]:.5g}" in result.advice
    )
    assert np.hypot(asked.a[0] - 2.9 * 0.8, asked.b[0] - 2.9 * 0.6) < 0.7
    study.tell(asked.assign(**g(**asked)))
    result = study.run()
    assert result.status == "converged" and all(check["passed"] for check in result.to_dict()["checks"])
    assert result.runs.purpose.tolist() == ["told"] * 80 + ["confirmation"]


def test_assessing_the_optimum_makes_no_run_even_from_its_printed_digits(tmp_path):
    optimum = Study(**BEAM, model=beam, out=tmp_path).run()
    exact = Study(**BEAM, model={"python": beam, "vectorized": True}, method={"surrogate": "none"})
    for design in (optimum.design, optimum.design.round(3)):
        result = Study(**BEAM, model=beam, out=tmp_path).assess(design)
        assert (result.status, result.to_dict()["runs"]["new"]) == ("converged", 0)
        true, found = exact.assess(design).constraints.probability, result.constraints
        assert found.probability.strength == pytest.approx(true.strength, rel=0.05)
        assert all(found.bounds[name][0] <= true[name] <= found.bounds[name][1] for name in true.index)
    assert Study(**BEAM, model=beam, out=tmp_path).assess({"width": 31}).to_dict()["runs"]["new"] > 0


def test_progress_and_the_log_name_each_decision(caplog):
    states = []
    with caplog.at_level(logging.INFO, "workbench"):
        result = Study(**BEAM, model=beam).run(progress=states.append)
    assert states[0].check == "initial_design" and states[-1].check is None
    assert all(state.doubt == state.width for state in states) and 1.4 not in {
        state.width for state in states
    }
    last, found = states[-1].constraints["strength"], result.constraints.loc["strength"]
    assert last == {"probability": found.probability, "bounds": found.bounds, "target": 0.003}
    made = [message.split()[1].rstrip(":") for message in caplog.messages if message.startswith("For ")]
    assert made == result.runs.purpose.tolist()


def test_a_stopped_study_leaves_its_best_design_and_spares_an_earlier_answer(tmp_path):
    def stop(state):
        states.append(state)
        if state.runs >= 7 and state.design:
            raise KeyboardInterrupt

    def stopped(**changes):
        with pytest.raises(KeyboardInterrupt):
            Study(**BEAM | changes, model=beam, out=tmp_path).run(progress=stop)

    states = []
    stopped()
    result = Result.load(tmp_path)
    assert result.status == "needs_runs" and result.to_dict()["provisional"] and "provisional" in str(result)
    assert result.design.to_dict() == states[-1].design and (tmp_path / "report.html").exists()
    answer = Study(**BEAM, model=beam, out=tmp_path).run().to_dict()
    assert answer["status"] == "converged" and not answer["provisional"]
    stopped(constraints={"strength": {"fails_when": "stress > 150", "max_probability": 1e-4}})
    assert Result.load(tmp_path).to_dict() == answer
    assert Result.load(tmp_path / "provisional").design.width > answer["design"]["width"]


def test_a_stopped_yield_study_gives_every_constraint_of_its_best_design(tmp_path):
    def stop(state):
        if state.design:
            raise KeyboardInterrupt

    rules = {"tight": "fit < 9.2", "loose": "fit > 11.1", "thick": "size + wear > 6.4", "heavy": "mass > 31"}
    with pytest.raises(KeyboardInterrupt):
        Study(
            {"size": {"design": [4, 7]}, "wear": stats.norm(0, 0.5)},
            model=lambda size, wear: {"fit": 2 * size + wear},
            formulas={"mass": "3 * size"},
            objective={"minimize": "probability(tight or loose)"},
            constraints={name: {"fails_when": rule} for name, rule in rules.items() if name != "thick"}
            | {"thick": {"fails_when": rules["thick"], "max_probability": 0.1}},
            out=tmp_path,
        ).run(progress=stop)
    result = Result.load(tmp_path)
    size, found = result.design["size"], result.constraints
    fit = stats.norm(2 * size, 0.5)
    exact = {"tight": fit.cdf(9.2), "loose": fit.sf(11.1), "thick": stats.norm(size, 0.5).sf(6.4)}
    assert found.probability.dropna().to_dict() == pytest.approx(exact, rel=0.15)
    assert found.margin.heavy == pytest.approx(31 - 3 * size) and result.status == "needs_runs"


def test_the_live_display_keeps_names_as_text():
    found = {"[bold]sag": {"probability": 0.0123, "bounds": [0.011, 0.0135], "target": 0.01}}
    state = Progress(17, {"t": 2.5}, 3.25, 2.0, 200, found, "precision", "The bounds are too wide.")
    Console(file=(text := io.StringIO()), width=120).print(picture(state, 3725))
    for words in (
        "17 of at most 200",
        "1:02:05",
        "[bold]sag",
        "(0.011 to 0.0135)",
        "of 0.01",
        "check: precision",
    ):
        assert words in text.getvalue()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_live_display_and_status_shows_the_same(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "workbench", "run", tmp_path, "--json", "--verbose"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ) as run:
        os.close(theirs)
        shown = b""
        with open(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):  # its other end closes
            while True:
                shown += terminal.read(1 << 16)
        result = json.loads(run.stdout.read())
    assert b"\x1b[2K" in shown and b"for a target of" in shown and b"For initial_design: a run at" in shown
    assert main(["status", str(tmp_path)]) == 0
    assert f"{result['constraints']['sag']['probability']:.3g} (" in capsys.readouterr().out


@pytest.mark.parametrize("precision", [0.05, 0.3, 0.9])
def test_a_coarse_precision_never_widens_the_target(precision):
    def found(limit, **keys):
        variables = {"load": stats.norm(100, 10), "size": {"design": [1, 2], "start": 1}}
        limits = {"g": {"fails_when": f"load / size > {limit}", "max_probability": 0.001}}
        return Study(variables, constraints=limits, method={"precision": precision}, **keys).run()

    assert not found(100 + 10 * stats.norm.isf(0.00115)).constraints.met.g
    assert found(100 + 10 * stats.norm.isf(0.00095)).constraints.met.g
    optimum = found(93, objective={"minimize": "size"})
    assert optimum.status == "converged" and optimum.constraints.met.g
