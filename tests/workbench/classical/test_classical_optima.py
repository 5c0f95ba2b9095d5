"""RIA, PMA, SORA, RFSORA and the frozen reduction, against recomputed published optima."""

import runpy
import sys
import tomllib

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from workbench import InputError, Study, WorkbenchError, classical
from workbench.classical.variants import memberships

pytestmark = pytest.mark.answer_only

UNIT = {"distribution": "normal", "mean": 0, "std": 1}


def sections(folder):
    keys = tomllib.loads((folder / "study.toml").read_text())
    return keys.pop("study") | keys | {"folder": folder}


@pytest.mark.parametrize("algorithm", [classical.ria, classical.pma, classical.sora])
@pytest.mark.parametrize(
    ("name", "optimum"), [("iowa", [5.002415, 1.616360]), ("interval_design", [3.413687, 3.326263])]
)
def test_the_first_order_optimum(load, algorithm, name, optimum):
    found = algorithm(load(name))
    assert found.converged and list(found.design.values()) == pytest.approx(optimum, abs=1e-3)
    assert [found.margins["g1"], found.margins["g2"]] == pytest.approx([0, 0], abs=1e-3)


def test_the_order_of_the_rosenblatt_transform_matters(studies):
    keys = sections(studies / "iowa")
    keys["correlations"][0]["between"].reverse()
    assert list(classical.pma(Study(**keys)).design.values()) == pytest.approx([4.948062, 1.645789], abs=1e-3)


@pytest.mark.parametrize(("nodes", "printed"), [(3, [5.0315, 1.6050]), (5, [5.0454, 1.5988])])
def test_the_drm_optima_of_lee(load, nodes, printed):
    found = classical.pma(load("iowa"), method="drm", nodes=nodes)
    assert found.converged and list(found.design.values()) == pytest.approx(printed, abs=0.005)


def test_analyses_count_their_evaluations_and_keep_their_runs():
    calls = []

    def simulate(a, b):
        calls.append(a)
        return {"y": b + 0.05 * a**2}

    study = Study({"a": UNIT, "b": UNIT}, model=simulate, constraints={"g": {"fails_when": "y > 3"}})
    first = classical.form(study)
    assert first.constraints.beta["g"] == pytest.approx(3, abs=1e-4) and first.evaluations == len(calls)
    second = classical.sorm(study)
    assert second.constraints.probability["g"] == pytest.approx(1.647e-3, abs=1e-6)
    assert second.evaluations == len(calls) == first.evaluations + 2
    assert classical.drm(study, nodes=5).constraints.probability["g"] == pytest.approx(1.635e-3, rel=2e-3)


def test_the_budget_holds(studies):
    with pytest.raises(WorkbenchError, match="budget of 20"):
        classical.pma(Study(**sections(studies / "iowa"), budget=20))


@pytest.mark.parametrize("approach", [1, 2])
def test_rfsora_on_the_pressure_vessel(load, approach):
    found = classical.rfsora(load("pressure_vessel"), approach=approach)
    assert found.converged and found.iterations <= 6 and found.design == {"T": 6, "R": 33.17, "L": 71.4}
    assert found.objective == pytest.approx(-203440.75, abs=0.01)
    assert list(found.margins.values()) == pytest.approx([3.016445, 0.787412, 0.004947, 0.074823], abs=1e-5)


def test_rfsora_gives_the_printed_design_for_a_beta_of_three(studies):
    keys = sections(studies / "pressure_vessel")
    keys["model"]["vectorized"] = True
    for constraint in keys["constraints"].values():
        constraint["max_possibility"] = ndtr(-3)
    found = classical.rfsora(Study(**keys))
    assert found.design == {"T": 6, "R": 33.23, "L": 71.3}
    assert found.margins["stress"] == pytest.approx(5.2976e-4, abs=1e-5)


@pytest.mark.parametrize(("approach", "level"), [(1, 0), (2, 3)])
def test_the_approaches_differ_on_a_rare_level(approach, level):
    variables = {
        "x": UNIT | {"mean": 10},
        "y": {"fuzzy": [3, 5, 7]},
        "k": {"values": [3, 0], "probabilities": [0.01, 0.99]},
        "d": {"design": [10, 25]},
    }
    constraints = {"g": {"fails_when": "x + y + k > d", "max_possibility": 0.05}}
    study = Study(variables, objective={"minimize": "d"}, constraints=constraints)
    assert classical.rfsora(study, approach=approach).objective == pytest.approx(18.544854 + level, abs=1e-5)


def test_memberships_from_probabilities():
    assert memberships([0.05, 0.15, 0.6, 0.15, 0.05]) == pytest.approx([0.25, 0.55, 1, 0.55, 0.25])


def test_freezing_drops_both_the_scatter_and_the_freedom():
    variable = {"design": [0, 10], "start": 2, "distribution": "normal", "std": 1}
    constraints = {"g": {"fails_when": "a + 0.3 * b < 5", "max_probability": 0.1}}
    study = Study({"a": variable, "b": variable}, objective={"minimize": "a + b"}, constraints=constraints)
    found = classical.frozen(study)
    assert found.kept == ("a",) and found.screening_runs == 5
    assert found.design == pytest.approx({"a": 4.4 - ndtri(0.1), "b": 2}, abs=0.01)
    true = study.assess(found.design).constraints.probability["g"]
    assert true == pytest.approx(ndtr(ndtri(0.1) / np.hypot(1, 0.3)), rel=0.02)


def test_the_frozen_panels(studies):
    keys = sections(studies / "panels")
    keys["model"]["vectorized"] = True
    found = classical.frozen(Study(**keys, method={"surrogate": "none", "precision": 0.5}))
    assert found.kept == tuple(f"x{i}" for i in range(0, 40, 3)) and found.screening_runs == 89
    assert found.result.objective == pytest.approx(281.75, abs=0.05)


def test_two_cheap_models_give_the_probabilities_of_the_one_that_joins_them(tmp_path):
    (tmp_path / "parts.py").write_text(
        "def load(a): return {'s': 2 * a}\ndef hold(b): return {'r': 5.3 + b}\n"
    )
    (tmp_path / "study.toml").write_text(
        """
        variables.a = { distribution = "normal", mean = 0, std = 1 }
        variables.b = { distribution = "normal", mean = 0, std = 1 }
        models.load.python = "parts.py:load"
        models.hold.python = "parts.py:hold"
        constraints.g.fails_when = "s > r"
        """
    )
    found = classical.load(tmp_path / "study.toml").assess()
    assert found.constraints.probability.g == pytest.approx(ndtr(-5.3 / np.sqrt(5)), rel=0.02)


def test_the_crash_of_eight_panels_takes_arrays_as_it_takes_numbers(studies, monkeypatch):
    monkeypatch.syspath_prepend(studies / "panels")
    monkeypatch.setitem(sys.modules, "model", None)  # so that another study's module of that name comes back
    del sys.modules["model"]
    crash = runpy.run_path(studies / "panels/models.py")["crash"]
    rows = np.random.default_rng(0).uniform(0.7, 2.1, (3, 8))
    assert crash(*rows.T)["g1"] == pytest.approx([crash(*row)["g1"] for row in rows])


def test_bad_arguments(load):
    with pytest.raises(InputError, match=r"variables\.t: RIA and PMA need continuous"):
        classical.pma(load("belleville_spring"))
    with pytest.raises(InputError, match="nothing to optimise"):
        classical.sora(load("cantilever_tube"))
    with pytest.raises(InputError, match="approach"):
        classical.rfsora(load("pressure_vessel"), approach=3)
    with pytest.raises(InputError, match="method"):
        classical.ria(load("iowa"), method="sampling")
