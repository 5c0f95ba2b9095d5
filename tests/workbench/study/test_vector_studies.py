"""Vectors, fields and curves on their way through simulators, tables and results."""

import json
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, Result, Study
from workbench.cli import main
from workbench.learning.responses.fields.process import FieldProcess
from workbench.learning.space.features import Features

PLACES = (np.arange(60) + 0.5) / 60
FIELD = {"distribution": "lognormal", "mean": 1.3, "cov": 0.25, "field": {"points": PLACES, "length": 0.11}}
LOADS, STDS = np.array([3.1, 4.7, 2.2]), np.array([0.3, 0.2, 0.5])
QUICK = {"assurance": 0, "precision": 0.1}


def test_a_vector_is_designed_and_reported_as_one(tmp_path):
    variables = {
        "area": {"size": 3, "design": [0.5, 20], "unit": "mm2"},
        "load": {"size": 3, "distribution": "normal", "mean": LOADS, "std": STDS},
    }
    constraints = {"total": {"fails_when": "sum(load) > 2 * sum(area)", "beta": 2.5}}
    constraints["first"] = {"requires": "area[0] == 2 * area[2]"}
    objective = {"minimize": "sum(area**2)"}
    result = Study(variables, objective=objective, constraints=constraints, out=tmp_path).run()
    total = (LOADS.sum() + 2.5 * np.linalg.norm(STDS)) / 2
    assert result.design["area"] == pytest.approx(total * np.array([6, 5, 3]) / 14, rel=0.003)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert stored == result.to_dict() == Result.load(tmp_path).to_dict()
    assert len(stored["design"]["area"]) == len(stored["constraints"]["total"]["sensitivity"]["area"]) == 3
    whole = 2.5 * stats.norm.pdf(2.5) / stats.norm.sf(2.5)
    assert stored["constraints"]["total"]["scatter_sensitivity"] == {"load": pytest.approx(whole, rel=0.05)}
    assert list(result.tables["design"].index) == ["area[0]", "area[1]", "area[2]"]

    variables["load"]["by_member"] = True
    study = Study(variables, constraints={"total": constraints["total"]}, formulas={"all": "sum(load)"})
    found = study.assess({"area": "1,2,3", "area[1]": 1.8, "load.std": 0.3, "load[0].std": 0.6}).to_dict()
    assert found["design"] == {"area": [1, 1.8, 3]}
    assert found["constraints"]["total"]["probability"] == pytest.approx(
        stats.norm.sf(1.6 / 0.54**0.5), rel=0.05
    )
    shares = {"load[0]": 2 / 3, "load[1]": 1 / 6, "load[2]": 1 / 6}
    assert found["outputs"]["all"]["total_order"] == pytest.approx(shares, abs=0.01)


def test_screening_keeps_or_drops_a_whole_vector():
    keys = {"size": 3, "distribution": "normal", "mean": LOADS, "std": STDS}
    result = Study(
        {"a": keys, "b": keys}, constraints={"c": {"fails_when": "a[2] + 0.001 * sum(b) > 9"}}
    ).screen()
    assert result.screening == {"kept": ["a"], "dropped": ["b"]}
    assert result.tables["screening"].set_index("variable").share.to_dict() == pytest.approx(
        {"a": 1, "b": 0}, abs=1e-4
    )


def test_a_deck_and_inputs_json_get_the_members(tmp_path, capsys):
    (tmp_path / "deck.txt.template").write_bytes(
        b"{{area[1]:.2f}}\r\n{{area}}\r\n{{depth[2]:.4f}}\r\n{{left:.3f}}\r\n"
    )
    (tmp_path / "solver.py").write_text(
        "import json\narea = json.load(open('inputs.json'))['area']\n"
        "json.dump({'y': sum(area)}, open('outputs.json', 'w'))"
    )
    (tmp_path / "study.toml").write_text(f"""
        variables.area = {{ size = 2, design = [[1, 2], [3, 4.125]], start = [1.25, 3.333] }}
        variables.depth.distribution = "gamma"
        variables.depth.mean = 0.5
        variables.depth.cov = 0.3
        variables.depth.field = {{ points = [0, 1, 3], length = 2 }}
        formulas.left = "4 - depth"
        constraints.c.fails_when = "y > 9"
        model = {{ command = [{json.dumps(sys.executable)}, "solver.py"], templates = "deck.txt.template" }}
    """)
    assert main(["check", str(tmp_path / "study.toml"), "--try"]) == 0
    assert "y = 4.58\n" in (said := capsys.readouterr().out) and "a field of 3 points" in said
    (run,) = (tmp_path / "study.results" / "runs").iterdir()
    lines = ["3.33", "1.25", "3.33", "0.5000", "3.500", "3.500", "3.500", ""]
    assert (run / "deck.txt").read_bytes().decode().split("\r\n") == lines
    assert json.loads((run / "inputs.json").read_text())["depth"] == pytest.approx([0.5] * 3)


def test_a_field_is_asked_for_and_told_by_its_members(tmp_path):
    def study():
        variables = {"e": FIELD, "v": {"size": 2, "distribution": "normal", "mean": 4, "std": 0.2}}
        return Study(
            variables, model={"outputs": ["y"]}, constraints={"c": {"fails_when": "y > 9"}}, out=tmp_path
        )

    asked = study().ask(4)
    assert (
        list(asked) == [*(f"e[{i}]" for i in range(60)), "v[0]", "v[1]"] == list(study().doe(2, method="lhs"))
    )
    asked.assign(y=1.0)[:2].round(4).to_csv(tmp_path / "runs.csv", index=False)
    assert study().tell(tmp_path / "runs.csv").matched == 2
    in_cells = pd.DataFrame(
        {"e": [asked.iloc[2, :60].to_numpy()], "v": [asked.iloc[2, 60:].tolist()], "y": 2.0}
    )
    assert study().tell(in_cells).matched == 1
    assert study().ask(1).equals(asked[3:].reset_index(drop=True))
    with pytest.raises(InputError, match=r"no column 'e\[59\]'. Give e the columns e\[0\] to e\[59\]"):
        study().tell(asked.assign(y=1.0).drop(columns="e[59]"))


def test_the_report_has_a_field_at_its_design_point():
    field = FIELD | {"distribution": "normal"}
    result = Study({"e": field}, constraints={"c": {"fails_when": "sum(between(e, 10, 19)) < 6.5"}}).assess()
    covariance, patch = (
        0.325**2 * np.exp(-np.abs(PLACES - PLACES[:, None]) / 0.11),
        np.isin(np.arange(60), range(10, 20)),
    )
    variance, found, table = patch @ covariance @ patch, result.to_dict(), result.tables["field_e"]
    beta = 6.5 / variance**0.5
    assert found["constraints"]["c"]["probability"] == pytest.approx(stats.norm.sf(beta), rel=0.05)
    whole = beta * stats.norm.pdf(beta) / stats.norm.sf(beta)
    assert found["constraints"]["c"]["scatter_sensitivity"]["e"] == pytest.approx(whole, rel=0.05)
    assert table["value at c"].to_numpy() == pytest.approx(
        1.3 - 6.5 * covariance @ patch / variance, abs=0.01
    )
    assert table["share in c"].to_numpy() == pytest.approx(patch * (covariance @ patch) / variance, abs=0.005)
    assert found["fields"]["e"]["points"] == 60 and {"field e at c", "importance of e for c"} <= {
        *result.figures
    }


def test_a_field_is_learnt_from_fewer_runs_than_it_has_terms():
    def beam(e, load):
        arm, loaded = 1 - PLACES, -((1 - PLACES) ** 2) / 2
        moment = loaded - arm * (loaded * arm / e).sum() / (arm**2 / e).sum()
        return -load * (moment * np.maximum(0.5 - PLACES, 0) / e).mean()

    problem = Study(
        {"e": FIELD, "load": stats.norm(3, 0.2)}, model={"python": beam, "outputs": ["y"]}
    )._problem
    features, inputs = Features(problem), problem.inputs
    X = inputs.realise(inputs.start, np.random.default_rng(3).normal(size=(450, len(inputs.random))))
    rows, y = features(X), np.array([beam(point["e"].values, point["load"]) for point in features.points(X)])
    fitted = FieldProcess(features, rows[:45], y[:45]).condition(rows[45:50], y[45:50])
    mean, std = fitted.predict(rows[50:], return_std=True)
    assert np.std(mean - y[50:]) < 0.06 * y.std() and 0.5 < np.std((mean - y[50:]) / std) < 1.5
    assert np.sqrt(fitted.covariance(rows[50:60], rows[50:60]).diagonal()) == pytest.approx(
        std[:10], rel=1e-3
    )


def heating(flux, film):
    return {"temperature": 20 + flux * (1 / film + PLACES * (2 - PLACES) / 9)}


def creep(temperature, stress):
    return {"strain": stress**2 * np.exp(np.asarray(temperature) / 40).mean(axis=-1)}


def test_a_curve_is_passed_from_one_model_to_the_next(tmp_path):
    variables = {
        "flux": stats.norm(90, 7),
        "film": stats.lognorm(0.11, scale=2.3),
        "stress": stats.norm(1.1, 0.04),
    }
    models = {
        "heat": {"python": heating, "outputs": ["temperature"]},
        "creep": {"python": creep, "outputs": ["strain"]},
    }
    keys = {"models": models, "constraints": {"c": {"fails_when": "strain > 9.3"}}, "method": QUICK}
    study = Study(variables, **keys, out=tmp_path)
    result, rng = study.assess(), np.random.default_rng(0)
    flux, film, stress = (each.rvs(200_000, rng) for each in variables.values())
    truth = np.mean(creep(heating(flux[:, None], film[:, None])["temperature"], stress)["strain"] > 9.3)
    assert result.status == "converged" and len(result.runs) < 40
    assert result.constraints.probability["c"] == pytest.approx(truth, rel=0.08)
    assert study.verify(8).to_dict()["runs"]["failed"] == 0
