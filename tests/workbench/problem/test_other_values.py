"""`at` with fixed values, held variables and parameters."""

import json

import numpy as np
import pytest
from scipy import stats
from scipy.stats import norm

from workbench import InputError, Study
from workbench.cli import main

NORMAL = {"distribution": "normal", "mean": 10.3, "std": 1.7}


def probability(variables, condition, at, **sections):
    result = Study(variables, constraints={"c": {"fails_when": condition}}, **sections).assess(at)
    return result.constraints.probability["c"]


def marginal(keys, at):
    problem, design = Study({"x": keys})._problem.at(at)
    return problem.inputs.marginal("x", design)


@pytest.mark.parametrize(
    ("keys", "at", "mean", "std"),
    [
        (NORMAL, {"x.std": "2.2"}, 10.3, 2.2),
        (NORMAL, {"x.cov": 0.1, "x.mean": 7}, 7, 0.7),
        (NORMAL, {"x.std": "5%"}, 10.3, 0.515),
        ({"distribution": "lognormal", "mean": 4, "cov": 0.2}, {"x.mean": 6}, 6, 1.2),
        ({"distribution": "uniform", "lower": 1, "upper": 4}, {"x.std": 0.3}, 2.5, 0.3),
        ({"distribution": "normal", "percentiles": {50: 3, 97.5: 6}}, {"x.mean": 1}, 1, 3 / norm.ppf(0.975)),
        ({"distribution": "normal", "design": [1, 9], "tolerance": 0.3}, {"x": 2, "x.std": 0.4}, 2, 0.4),
        ({"distribution": "scipy.expon", "parameters": {"scale": 2}}, {"x.loc": 1}, 3, 2),
    ],
)
def test_a_parameter_changes_and_the_rest_stays(keys, at, mean, std):
    found = marginal(keys, at)
    assert (found.mean(), found.std()) == pytest.approx((mean, std))


def test_held_variables_condition_those_correlated_with_them():
    rho = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
    pairs = [{"between": list("abc"), "rho": rho.tolist()}]
    weights = np.linalg.solve(rho[1:, 1:], rho[0, 1:])
    mean = 10.3 + weights @ (np.array([12.9, 8.1]) - 10.3)
    std = 1.7 * np.sqrt(1 - weights @ rho[0, 1:])
    found = probability(dict.fromkeys("abc", NORMAL), "a > 15.5", {"b": 12.9, "c": 8.1}, correlations=pairs)
    assert found == pytest.approx(norm.sf(15.5, mean, std), rel=0.05)


def test_the_second_of_a_copula_conditions_the_first():
    pairs = [{"between": ["a", "b"], "copula": "clayton", "tau": 0.5}]
    u, v = norm.cdf([6.1, 7.7], 10.3, 1.7)
    found = probability(dict.fromkeys("ab", NORMAL), "a < 6.1", {"b": 7.7}, correlations=pairs)
    assert found == pytest.approx(v**-3 * (u**-2 + v**-2 - 1) ** -1.5, rel=0.05)


def test_variables_of_every_kind_can_be_held():
    variables = {
        "year": 0,
        "grade": {"values": ["A", "B"], "probabilities": [0.9, 0.1], "properties": {"strength": [31, 23]}},
        "gap": {"interval": [0, 3]},
        "wear": {"data": [0.9, 1.3, 1.1, 0.7, 1.6, 1.2]},
        "load": {"distribution": "gumbel", "location": "9 + year / 10", "scale": 1.3},
    }
    constraint = {"fails_when": "load + gap + wear > strength", "confidence": 0.9}
    at = {"year": 25, "grade": "b", "gap": 1.4, "wear": 2}
    result = Study(variables, constraints={"c": constraint}).assess(at)
    assert result.constraints.probability["c"] == pytest.approx(stats.gumbel_r.sf(19.6, 11.5, 1.3), rel=0.05)
    assert result.to_dict()["at"] == at | {"grade": "B"}
    assert Study(variables, constraints={"c": constraint}).assess(at | {"load": 4}).constraints.margin[
        "c"
    ] == pytest.approx(15.6)


def test_specimens_keep_the_values_at_which_they_were_tested():
    variables = {"stiffness": {"calibrate": [1, 9]}, "force": 12, "noise": NORMAL}
    tests = [{"data": {"sag": [3.01, 2.99, 3.0]}, "errors": {"sag": 0.01}}]
    sections = {"formulas": {"sag": "force / stiffness"}, "measurements": tests}
    found = probability(variables, "sag + noise > 19", {"force": 20}, **sections)
    assert found == pytest.approx(norm.sf(14, 10.3, 1.7), rel=0.05)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"laod.std": 1}, "at: 'laod' is not a variable. Did you mean 'load'"),
        ({"load.sdt": 1}, "at: load: it has no parameter 'sdt'. Did you mean 'std'"),
        ({"load.std": -1}, "at: load: std: must be positive"),
        ({"load": "high"}, "at: load: 'high' is not a number"),
        ({"load": 3, "load.std": 1}, "it is held at one value"),
        ({"width.mean": 3}, "Write width in place of width.mean"),
        ({"year.std": 3}, "Hold year itself"),
    ],
)
def test_bad_values_are_named(at, message):
    variables = {"load": NORMAL, "year": 0, "width": {"design": [1, 9], "distribution": "normal", "std": 0.1}}
    with pytest.raises(InputError, match=message):
        probability(variables, "load > 3 * width", at)


def test_a_black_box_reuses_its_runs_and_verifies_at_the_same_values(tmp_path, capsys):
    (tmp_path / "model.py").write_text("def f(load, year):\n    return {'stress': load**1.5 * 1.01**year}\n")
    (tmp_path / "study.toml").write_text(
        """
        [variables]
        load = { distribution = "normal", mean = 10.3, std = 1.1 }
        year = { value = 0 }
        [model]
        python = "model.py:f"
        [constraints]
        c = { fails_when = "stress > 52" }
        """
    )

    def answer(command, *words):
        assert main([command, str(tmp_path / "study.toml"), "--json", *words]) == 0
        return json.loads(capsys.readouterr().out)

    first, wider = answer("assess"), answer("assess", "--at", "load.std=1.3")
    assert wider["constraints"]["c"]["probability"] == pytest.approx(norm.sf(52 ** (2 / 3), 10.3, 1.3), 0.05)
    assert wider["runs"]["new"] < first["runs"]["new"] / 2
    older = answer("assess", "--at", "year=12.5")
    truth = norm.sf((52 / 1.01**12.5) ** (2 / 3), 10.3, 1.1)
    assert older["constraints"]["c"]["probability"] == pytest.approx(truth, 0.05)
    verified = answer("verify", "-n", "10")
    assert verified["at"] == {"year": 12.5} and not verified["warnings"]
