"""An answer is saved before its statistics, and is given again while nothing that it rests on changes."""

import shutil

import pandas as pd
import pytest
from scipy import stats

from workbench import Result, Study
from workbench.analyses import ANALYSES
from workbench.learning.learner import Learner

STUDY = """
correlations = [{ between = ["load", "wind"], rho = "rho.csv" }]
variables.load = { distribution = "normal", mean = 103, std = 11 }
variables.wind = { distribution = "normal", mean = 21, std = 7 }
model.python = "model.py:simulate"
method.precision = 0.2
constraints.strength.fails_when = "force > 152"
"""


def correlate(folder, rho):
    (folder / "rho.csv").write_text(f"load,wind\n1,{rho}\n{rho},1\n")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "study.toml").write_text(STUDY)
    (folder / "model.py").write_text("def simulate(load, wind):\n    return {'force': load + wind}\n")
    correlate(folder, 0.1)
    return folder, Study.load(folder).assess()


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


@pytest.fixture
def no_fit(monkeypatch):
    def refuse(*_):
        raise NotImplementedError

    monkeypatch.setattr(Learner, "snapshot", refuse)


def test_a_finished_study_gives_its_answer_again_without_a_fit(finished, folder, no_fit):
    (folder / "study.results/assess/report.html").unlink()
    first, again = finished[1], Study.load(folder).assess()
    assert again.to_dict() == first.to_dict() | {"runs": first.to_dict()["runs"] | {"new": 0}}
    assert again.to_dict() == Result.load(folder / "study.results/assess").to_dict()
    assert "force" in Result.load(folder / "study.results/assess").surrogates
    shutil.rmtree(folder / "study.results/assess/surrogates")  # as a later result would replace them
    point = pd.DataFrame({"load": [110.0], "wind": [30.0]})
    assert again.surrogates["force"].predict(point) == pytest.approx(140, rel=1e-3)
    assert (folder / "study.results/assess/report.html").exists()


def test_another_question_is_worked_out_again(folder, no_fit):
    for keys, at in (({"seed": 1}, None), ({}, {"load.std": 12})):
        with pytest.raises(NotImplementedError):
            Study.load(folder, **keys).assess(at)


@pytest.mark.parametrize(
    "change",
    [
        lambda folder: (folder / "study.toml").write_text(STUDY.replace("152", "153")),
        lambda folder: Study.load(folder).set_aside(2),
        lambda folder: Study.load(folder).tell(pd.DataFrame({"load": [99], "wind": [9], "force": [108]})),
        lambda folder: (folder / "study.results/assess/surrogates/force.surrogate").unlink(),
        lambda folder: (folder / "study.results/assess/details.json").write_text("{"),
    ],
)
def test_any_change_has_it_worked_out_again(folder, no_fit, change):
    change(folder)
    with pytest.raises(NotImplementedError):
        Study.load(folder).assess()


def test_a_stop_during_the_statistics_leaves_the_new_answer(folder, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    correlate(folder, 0.8)
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setitem(ANALYSES, "the outputs' scatter", stop)
        Study.load(folder).assess()
    bare = Result.load(folder / "study.results/assess")
    assert bare.status == "converged" and "saved before its statistics" in bare.warnings[-1]
    exact = stats.norm.sf(152 - 124, scale=(11**2 + 7**2 + 2 * 0.8 * 11 * 7) ** 0.5)
    assert bare.constraints.probability.strength == pytest.approx(exact, rel=0.1)
    whole = Study.load(folder).assess()
    assert "outputs" in whole.to_dict() and whole.warnings == bare.warnings[:-1]
