"""The tables of a study of several models: the runs that `doe` plans, and those that a result lists."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, Study
from workbench.cli import main

CHAIN = """
[variables]
t = { design = [2, 9] }
load = { distribution = "normal", mean = 6.13, std = 0.67 }
[models.first]
inputs = ["load"]
outputs = ["force"]
[models.second]
inputs = ["force", "t"]
outputs = ["stress"]
number_format = ".3f"
[models.third]
inputs = ["force"]
outputs = ["wear"]
[constraints]
s = { fails_when = "stress > 1.7" }
"""


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "study.toml").write_text(CHAIN)
    return Study.load(tmp_path)


def test_doe_gives_each_model_a_table_that_tell_takes(chain, tmp_path, capsys):
    assert list(chain.doe(7)) == ["load", "t"]
    first = chain.doe(7, model="first")
    assert list(first) == ["load"] and not chain.out.exists()
    chain.tell(first.assign(force=1.31 * first.load), model="first")
    low, high = 1.31 * first.load.min(), 1.31 * first.load.max()

    assert main(["doe", str(tmp_path), "-n", "7", "--method", "lhs", "--model", "second"]) == 0
    second = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(second) == ["force", "t"] and second.equals(second.round(3))
    third = chain.doe(7, method="lhs", model="third")
    for shares in ((second.t - 2) / 7, *((each.force - low) / (high - low) for each in (second, third))):
        assert sorted(np.floor(7 * shares)) == list(range(7))
    assert chain.tell(second.assign(stress=second.force / second.t), model="second").added == 7


@pytest.mark.parametrize(
    ("model", "words"), [("second", "takes 'force' from another model"), ("secnd", "Did you mean 'second'")]
)
def test_doe_names_what_it_lacks(chain, model, words):
    with pytest.raises(InputError, match=words):
        chain.doe(7, model=model)


def test_one_models_names_do_not_displace_how_anothers_runs_went():
    models = {
        "first": {"inputs": ["x"], "outputs": ["seconds", "ok"]},
        "second": {"inputs": ["x"], "outputs": ["y"]},
    }
    study = Study({"x": stats.norm()}, models=models, constraints={"c": {"fails_when": "seconds + y > 9"}})
    study.tell(pd.DataFrame({"x": [0.1], "seconds": 4.7, "ok": 3.0}), model="first")
    study.tell(pd.DataFrame({"x": [0.2], "y": "diverged"}), model="second")
    result = study.run()
    runs = result.runs
    assert list(runs) == ["x", "seconds", "ok", "y", "ok_", "cause", "seconds_", "purpose", "model"]
    assert runs.seconds.dropna().to_dict() == {"first/1": 4.7} and runs.ok_.tolist() == [True, False]
    assert result.tables["failed_runs"].runs.tolist() == ["second/1"]
