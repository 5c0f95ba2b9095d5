"""`workbench export`, of a study with labels, a curve and a chain of models, and of a fitted table."""

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from sklearn.gaussian_process import GaussianProcessRegressor

import surrogates
from workbench import Result, Study
from workbench.cli import main
from workbench.errors import InputError

STUDY = """
study.budget = 16
variables.load = { distribution = "normal", mean = 2.3, std = 0.4 }
variables.steel = { values = ["S235 <*/>", "Güte B"], probabilities = [0.6, 0.4] }
models.heat = { python = "model.py:heat", outputs = ["warm"] }
models.frame = { python = "model.py:frame", outputs = ["stress"] }
constraints.high.fails_when = "max(stress) > 9"
"""
MODELS = """
import math
def heat(load): return {"warm": 1 + abs(load - 2.1) ** 1.5}
def frame(warm, steel): return {"stress": [abs(warm - k) ** 1.3 + len(steel) / 3 for k in (1.2, 1.6)]}
"""
LOAD = {"load": {"distribution": "normal", "mean": 2.3, "std": 0.4}}


@pytest.mark.answer_only
def test_the_fmu_of_a_study_gives_what_its_surrogates_give(tmp_path, capsys):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    (tmp_path / "model.py").write_text(MODELS)
    path = str(tmp_path / "frame.fmu")
    command = ["export", str(tmp_path / "study.toml"), "--format", "fmu", "--save", path]
    assert main(command) == 2 and "no result to export" in capsys.readouterr().err
    status = Study.load(tmp_path / "study.toml").run().status
    assert main(command) == 0 and validate_fmu(path) == []
    description = fmpy.read_model_description(path)
    assert f"status {status}" in description.description
    assert [v.name for v in description.modelVariables if v.causality == "parameter"] == ["load", "steel"]

    fitted = Result.load(tmp_path / "study.results").surrogates
    warm, warm_std = fitted["warm"].predict(pd.DataFrame({"load": [2.77]}), return_std=True)
    row = pd.DataFrame({"warm": warm, "steel = S235 <*/>": 0.0, "steel = Güte B": 1.0})
    mean, std = fitted["stress"].predict(row[fitted["stress"].feature_names_in_], return_std=True)
    last = fmpy.simulate_fmu(path, start_values={"load": 2.77, "steel": "Güte B"})[-1]
    found = [last[name] for name in ("warm", "warm_std", "stress[1]", "stress[1]_std")]
    assert found == pytest.approx([warm[0], warm_std[0], mean[0, 1], std[0, 1]], abs=1e-8)
    with pytest.raises(FMICallException):
        fmpy.simulate_fmu(path, start_values={"steel": "brass"})


def test_a_surrogate_from_fit_is_exported_with_the_range_of_its_table(tmp_path):
    x = np.linspace(0.25, 3.5, 9)
    pd.DataFrame({"span": x, "sag": np.abs(x - 1.4)}).to_csv(tmp_path / "runs.csv", index=False)
    saved = str(tmp_path / "sag.surrogate")
    assert main(["fit", str(tmp_path / "runs.csv"), "--outputs", "sag", "--save", saved]) == 0
    assert main(["export", saved, "--save", str(tmp_path / "sag.c")]) == 0
    assert '"span": from 0.25 to 3.5' in (tmp_path / "sag.c").read_text()
    assert main(["export", saved, "--format", "c", "--save", saved]) == 2


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("stored", [False, True])
def test_a_regressor_of_ones_own_is_refused_by_name_unless_it_is_a_kriging(tmp_path, stored):
    def export(regressor):
        keys = {
            "constraints": {"c": {"fails_when": "g > 9"}},
            "method": {"surrogate": regressor},
            "budget": 6,
        }
        study = Study(LOAD, model=lambda load: {"g": load**2}, out=tmp_path if stored else None, **keys)
        study.run()
        study.export(tmp_path / "g.c")

    with pytest.raises(InputError, match="GaussianProcessRegressor"):
        export(GaussianProcessRegressor())
    export(surrogates.Kriging("matern52"))
    assert '"load": from' in (tmp_path / "g.c").read_text()


def test_an_output_with_a_kink_is_refused_by_name_and_its_smooth_stand_in_is_not(tmp_path):
    def model(load, wind):
        return {"drift": max(load + 0.1 * wind**2, 3.1 * wind - 4.3)}

    variables = LOAD | {"wind": LOAD["load"]}
    study = Study(
        variables, model=model, constraints={"c": {"fails_when": "drift > 5"}}, out=tmp_path, budget=30
    )
    runs = study.doe(30, method="lhs")
    study.tell(runs.assign(drift=[model(*row)["drift"] for row in runs[["load", "wind"]].to_numpy()]))
    assert "the largest of" in study.run().tables["accuracy"].model["drift"]
    with pytest.raises(InputError, match="drift is made of several regimes"):
        study.export(tmp_path / "drift.c")
    assert (
        main(["export", str(tmp_path / "surrogates/drift.surrogate"), "--save", str(tmp_path / "a.c")]) == 0
    )
