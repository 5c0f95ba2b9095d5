"""Answers from the stored runs alone. The stress is lognormal, so each probability is known."""

import shlex
import shutil

import numpy as np
import pytest
from scipy.stats import norm

from workbench import InputError, Result, Study
from workbench.cli import main

STUDY = """
[variables]
area = { design = [2, 9] }
load = { distribution = "lognormal", median = 410, log_std = 0.17 }
strength = { distribution = "lognormal", median = 130, log_std = 0.07 }
factor = { value = 1.1 }
[model]
python = "model.py:solve"
[objective]
minimize = "7.8 * area"
[constraints]
yields = { fails_when = "stress > strength", max_probability = 0.003 }
fits = { fails_when = "area > 8" }
"""
MODEL = "def solve(area, load, factor):\n    return {'stress': factor * load / area}\n"


def truth(area, log_std=0.17, median=130):
    return norm.cdf(np.log(1.1 * 410 / area / median) / np.hypot(log_std, 0.07))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rod")
    (folder / "study.toml").write_text(STUDY)
    (folder / "model.py").write_text(MODEL)
    Study.load(folder).run()
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "a rod")


def test_bounds_hold_the_truth_and_nothing_is_written(folder):
    def files():
        return {path: path.stat().st_mtime_ns for path in (folder / "study.results").rglob("*")}

    study, before, rng = Study.load(folder), files(), np.random.default_rng(5)
    held = []
    for area, log_std, median in rng.uniform([3.5, 0.1, 110], [6.5, 0.25, 150], (20, 3)):
        result = study.what_if({"area": area, "load.log_std": log_std, "strength.median": median})
        (low, high), exact = result.constraints.bounds["yields"], truth(area, log_std, median)
        held.append(low <= exact <= high)
        assert result.constraints.probability["yields"] == pytest.approx(exact, rel=0.1)
        assert result.objective == pytest.approx(7.8 * area)
        mean = 1.1 * 410 / area * np.exp(log_std**2 / 2)
        assert result.to_dict()["outputs"]["stress"]["mean"] == pytest.approx(mean, rel=0.003)
    assert sum(held) >= 18 and files() == before and result.to_dict()["runs"]["new"] == 0


def test_verdicts_and_the_saved_result(folder):
    study = Study.load(folder)
    optimum = study.what_if(Result.load(study.out).design)
    assert optimum.constraints.met.tolist() == [True, True]
    assert study.what_if({"area": 5}).constraints.met.tolist() == [False, True]
    assert study.what_if({"area": 8.5}).constraints.met.tolist() == [True, False]
    optimum.save(folder / "saved")
    assert Result.load(folder / "saved").to_dict() == optimum.to_dict()
    assert "distribution of yields" in optimum.figures


def test_an_input_that_no_run_varied_is_not_known_until_the_advice_is_followed(folder):
    study = Study.load(folder)
    result = study.what_if(at := {"area": 6.0, "factor": 1.4})
    assert result.constraints.bounds["yields"] == [0, 1] and result.constraints.met["yields"] is None
    assert "Every run has factor = 1.1" in result.warnings[0] and result.status == "needs_runs"
    assert main(shlex.split(result.advice.partition(": workbench ")[2])) == 0
    settled = study.what_if(at)
    low, high = settled.constraints.bounds["yields"]
    assert low <= truth(6 * 1.1 / 1.4) <= high < 1.3 * low


def test_far_from_the_runs_the_bounds_widen_and_it_says_so():
    def wavy(x, size):
        return {"y": np.sin(size) + 0.3 * x}

    variables = {"x": {"distribution": "normal", "mean": 0, "std": 1}, "size": {"design": [0, 9]}}
    study = Study(
        variables, model=wavy, constraints={"c": {"fails_when": "y > 1.2", "max_probability": 0.01}}
    )
    with pytest.raises(InputError, match="no answer from 0 successful runs"):
        study.what_if()
    table = study.doe(20)
    table["size"] /= 6
    study.tell(table.assign(**wavy(table.x, table["size"])))
    near, far = study.what_if({"size": 0.8}), study.what_if({"size": 8})
    low, high = near.constraints.bounds["c"]
    assert low <= norm.sf((1.2 - np.sin(0.8)) / 0.3) <= high < 1.3 * low and not near.warnings
    low, high = far.constraints.bounds["c"]
    assert low <= norm.sf((1.2 - np.sin(8)) / 0.3) <= high and far.constraints.met["c"] is None
    assert "beyond the runs in size" in far.warnings[0] and "say little" in far.warnings[1]
    assert far.advice.endswith("study.assess({'size': 8.0})")


def test_a_constant_inside_a_reduction_and_an_interval():
    def decay(rate, start):
        return {"heat": {"axis": (t := np.linspace(0, 2, 21)), "values": start - rate * t}}

    variables = {"rate": {"interval": [1, 2]}, "start": {"distribution": "normal", "mean": 5, "std": 0.4}}
    study = Study(
        variables | {"t": 1.0}, model=decay, constraints={"hot": {"fails_when": "at(heat, t) > 4.9"}}
    )
    study.run()
    for t in (0.7, 1.0):
        found = study.what_if({"t": t}).constraints.probability["hot"]
        assert found == pytest.approx(norm.sf(4.9, 5 - t, 0.4), rel=0.05)


def test_formulas_alone_are_answered_in_full():
    variables = {"gap": {"distribution": "normal", "mean": 3, "std": 1}}
    result = Study(variables, constraints={"jams": {"fails_when": "gap < 0"}}).what_if({"gap.std": 1.3})
    assert result.status == "converged"
    assert result.constraints.probability["jams"] == pytest.approx(norm.cdf(-3 / 1.3), rel=0.02)


def test_a_changed_model_is_refused_and_keeping_its_runs_changes_no_file(folder):
    (folder / "model.py").write_text(MODEL.replace("factor * load", "load * factor"))
    assert Study.load(folder, stale_runs="keep").what_if({"area": 5}).constraints.met["yields"] is not None
    with pytest.raises(InputError, match="the model has changed"):
        Study.load(folder).what_if({"area": 5})


def test_a_statistic_inside_a_probability():
    study = Study(
        {"d": {"design": [9, 11]}, "wear": {"distribution": "normal", "mean": 0.23, "std": 0.083}},
        model=lambda d, wear: {"bore": d + 0.37 * wear},
        constraints={"stray": {"fails_when": "abs(bore - mean(bore)) > 0.07", "max_probability": 0.05}},
    )
    study.run()
    found = study.what_if({"wear.std": 0.091}).constraints.probability.stray
    assert found == pytest.approx(2 * norm.sf(0.07 / 0.37 / 0.091), rel=0.05)


def test_scatter_far_beyond_the_runs_is_called_an_extrapolation(finished):
    study = Study.load(finished)
    assert any("load (runs from" in each for each in study.what_if({"load.log_std": 0.6}).warnings)
    assert not study.what_if({"load.log_std": 0.18}).warnings
