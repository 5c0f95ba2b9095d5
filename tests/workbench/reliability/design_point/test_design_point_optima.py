"""`Study.run` on design points, against recomputed published optima and closed forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from workbench import Study

pytestmark = pytest.mark.answer_only

STUDIES = Path(__file__).parents[4] / "studies"
UNIT = {"distribution": "normal", "mean": 0, "std": 1}


def study(name, vectorized=True, seed=0, **method):
    keys = tomllib.loads((STUDIES / name / "study.toml").read_text())
    del keys["study"]
    keys["model"]["vectorized"] = vectorized
    return Study(
        **keys,
        folder=STUDIES / name,
        seed=seed,
        method={"reliability": "form", "surrogate": "none", "precision": 0.1} | method,
    )


def smallest(fails_when, variables, **target):
    variables = variables | {"d": {"design": [0, 25]}}
    constraints, method = {"g": {"fails_when": fails_when, **target}}, {"reliability": "form"}
    result = Study(variables, objective={"minimize": "d"}, constraints=constraints, method=method).run()
    assert result.status == "converged"
    return result.design["d"]


@pytest.mark.parametrize("vectorized", [True, False])
def test_the_form_optimum_of_the_iowa_problem(vectorized):
    result = study("iowa", vectorized).run()
    assert result.status == "converged"
    assert result.design.tolist() == pytest.approx([5.002415, 1.616360], abs=1e-4)
    assert result.objective == pytest.approx(-1.874310, abs=1e-4)
    if vectorized:
        assert result.constraints.sampling_check["g2"]["probability"] == pytest.approx(0.012780, rel=0.02)
        assert [text[:2] for text in result.warnings if "disagrees" in text] == ["g2"]


@pytest.mark.seeds(3)
def test_the_rounding_in_a_surrogate_does_not_stall_the_search(seed):
    result = study("iowa", False, seed, surrogate="auto", precision=0.05).run()
    assert result.status == "converged"
    assert result.design.tolist() == pytest.approx([5.002415, 1.616360], abs=0.01)


def test_drm_and_sorm_move_it_towards_the_true_optimum():
    true = np.array([5.057020, 1.593592])
    methods = [
        {"reliability": "drm", "nodes": 3},
        {"reliability": "drm", "nodes": 5},
        {"reliability": "sorm"},
    ]
    three, five, second = (np.linalg.norm(study("iowa", **each).run().design - true) for each in methods)
    assert five < three < np.linalg.norm(true - [5.002415, 1.616360]) / 2 and second < three


def test_an_interval_design():
    result = study("interval_design").run()
    assert result.design.tolist() == pytest.approx([3.413687, 3.326263], abs=1e-4)
    assert result.constraints.worst_case["g1"]["x1"] == pytest.approx(2.813687, abs=1e-4)


def test_a_fuzzy_design():
    variables = {"x": UNIT | {"mean": 10}, "y": {"fuzzy": [3, 5, 7]}}
    assert smallest("x + y > d", variables, max_possibility=0.05) == pytest.approx(18.544854, abs=1e-4)


def test_a_rare_level_that_may_fail_outright():
    variables = {"a": UNIT, "k": {"values": [0, 2, 40], "probabilities": [0.9, 0.095, 0.005]}}
    expected = brentq(lambda d: 0.9 * ndtr(-d) + 0.095 * ndtr(2 - d) - 0.005, 0, 10)
    assert smallest("a + k > d", variables, max_probability=0.01) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("joint", "each"), [("or", 1 - np.sqrt(0.999)), ("and", np.sqrt(0.001))])
def test_a_system(joint, each):
    found = smallest(f"a > d {joint} 100 * b > 100 * d", {"a": UNIT, "b": UNIT}, max_probability=0.001)
    assert found == pytest.approx(-ndtri(each), abs=1e-3)


def test_a_target_above_one_half():
    assert smallest("a + 5 > d", {"a": UNIT}, beta=-1) == pytest.approx(4, abs=1e-4)


@pytest.mark.parametrize("fails_when", ["x > 4 + w or x < 4 - w", "abs(x - 4) > w"])
def test_failure_on_two_sides(fails_when):
    variables = {"x": {"design": [0, 10], "distribution": "normal", "std": 0.1}, "w": {"design": [0, 5]}}
    constraints = {"g": {"fails_when": fails_when, "beta": 3}}
    sections = {"objective": {"minimize": "w"}, "constraints": constraints, "method": {"reliability": "form"}}
    result = Study(variables, **sections).run()
    one_sided = "abs" in fails_when  # FORM sees one design point, and says so
    assert result.status == "converged"
    assert any("second design point" in text for text in result.warnings) == one_sided
    assert result.objective == pytest.approx(0.3 if one_sided else -0.1 * ndtri(ndtr(-3) / 2), abs=1e-4)


def test_a_curved_series_system_whose_deciding_component_changes():
    variable = {"design": [0, 10], "distribution": "normal", "std": 0.3}
    fails_when = "a**2 * b < 20 or (a + b - 5)**2 / 30 + (a - b - 12)**2 / 120 < 1 or a**2 + 8 * b > 75"
    sections = {
        "objective": {"minimize": "a + b"},
        "constraints": {"g": {"fails_when": fails_when, "beta": 3}},
    }
    first, sampled = (
        Study({"a": variable, "b": variable}, **sections, method={"reliability": each}).run()
        for each in ("form", "sampling")
    )
    assert first.status == "converged" and first.objective == pytest.approx(sampled.objective, rel=2e-3)
