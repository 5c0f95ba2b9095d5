"""A study without a constraint or an objective: the distributions of its outputs."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from workbench import InputError, Result, Study
from workbench.cli import main

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
PAIR = {"a": NORMAL, "b": NORMAL}
KEYS = ("mean", "std", "p05", "p95")
SCORES = stats.norm.ppf(stats.qmc.Sobol(3, rng=5).random_base2(19)).T


def summary(values):
    return dict(zip(KEYS, (values.mean(), values.std(), *np.quantile(values, [0.05, 0.95])), strict=True))


def assert_known(fields, truth, precision=0.05):
    """The truth of a large sample has an error of its own."""
    for key, value in truth.items():
        (low, high), own = fields["bounds"][key], 5e-4 * truth["std"]
        assert low - own <= value <= high + own, key
        assert max(high - fields[key], fields[key] - low) <= precision * fields["std"]


def sag(a, b):
    """The root of a cubic, which no trend of a surrogate holds."""
    root = np.ones_like(a, float)
    for _ in range(20):
        root -= (root**3 + (1.3 + 0.21 * b) * root - 3.1 - 0.62 * a) / (3 * root**2 + 1.3 + 0.21 * b)
    return root


def test_a_lognormal_output_from_the_command_line(tmp_path, capsys):
    (tmp_path / "model.py").write_text(
        "import math\ndef simulate(a, b):\n"
        "    return {'y': math.exp(0.3 * a + 0.4 * b), 'mesh': 'fine', 'cells': 800}\n"
    )
    (tmp_path / "study.toml").write_text(
        '[variables]\na = { distribution = "normal", mean = 0, std = 1 }\n'
        'b = { distribution = "normal", mean = 0, std = 1 }\n[model]\npython = "model.py:simulate"\n'
    )
    assert main(["check", str(tmp_path)]) == 0
    assert "how the outputs and formulas scatter" in capsys.readouterr().out
    assert main(["run", str(tmp_path)]) == 0
    assert "+/-" in capsys.readouterr().out
    result, peer = Result.load(tmp_path / "study.results"), stats.lognorm(0.5)
    document = result.to_dict()
    y = document["outputs"]["y"]
    assert_known(y, dict(zip(KEYS, (peer.mean(), peer.std(), *peer.ppf([0.05, 0.95])), strict=True)))
    low, high = y["first_order_bounds"]["a"]
    assert low <= math.expm1(0.09) / math.expm1(0.25) <= high < low + 0.1
    assert document["runs"]["new"] == document["runs"]["total"] < 20
    assert set(document["outputs"]) == {"y", "cells"}
    assert set(KEYS) < set(result.tables["statistics"].statistic)
    assert "total_order_upper" in result.tables["sobol_indices"]
    assert main(["assess", str(tmp_path), "--at", "b=1", "--json"]) == 0
    held = json.loads(capsys.readouterr().out)["outputs"]["y"]
    assert held["mean"] == pytest.approx(math.exp(0.4 + 0.045), rel=2e-3)


def test_chained_models_and_a_formula():
    study = Study(
        PAIR | {"c": {"distribution": "lognormal", "mean": 2, "cov": 0.1}},
        models={"first": lambda a, b: {"y": float(sag(a, b))}, "second": lambda y, b: {"z": y**2 + b / 7}},
        formulas={"ratio": "z / c"},
    )
    result, (a, b, u) = study.run(), SCORES
    assert result.status == "converged"
    y, sigma = sag(a, b), math.sqrt(math.log(1.01))
    truths = {"y": y, "z": y**2 + b / 7, "ratio": (y**2 + b / 7) / (2 * np.exp(sigma * u - sigma**2 / 2))}
    for name, values in truths.items():
        assert_known(result.to_dict()["outputs"][name], summary(values))


def test_a_curve_gets_its_band():
    times = np.linspace(0, 6, 40)

    def swing(a, b):
        return np.exp(-np.multiply.outer(0.3 + 0.04 * b, times)) * np.cos(
            np.multiply.outer(2 + 0.2 * a, times)
        )

    result = Study(PAIR, model=lambda a, b: {"swing": swing(a, b)}).run()
    (picture,) = result._record.pictures["curves"]
    curves = swing(*SCORES[:2, :16384])
    assert result.status == "converged"
    for key, level in (("p05", 0.05), ("p95", 0.95)):
        assert (
            np.abs(picture[key] - np.quantile(curves, level, axis=0)).max() < 0.1 * curves.std(axis=0).max()
        )


def test_a_lone_run_at_a_new_value_is_not_trusted():
    study = Study({"t": 1, "x": NORMAL}, model=lambda t, x: {"y": math.sqrt(t) * x + math.log(t)})
    study.run()
    assert study.assess({"t": 4}).to_dict()["outputs"]["y"]["std"] == pytest.approx(2, rel=0.01)


def test_the_bounds_allow_for_a_region_of_crashes():
    def simulate(a, b):
        return {"y": a + math.sin(b) + math.sqrt(1.5 - a) * 0}

    result, (a, b, _) = Study(PAIR, model=simulate, budget=40).run(), SCORES
    assert result.status == "not_converged"
    for key, value in summary(np.where(a > 1.5, 3, a + np.sin(b))).items():
        low, high = result.to_dict()["outputs"]["y"]["bounds"][key]
        assert low <= value <= high


def test_runs_by_hand():
    study = Study(PAIR, model={"outputs": ["y"]})
    while len(asked := study.ask(4)):
        study.tell(pd.DataFrame(asked).assign(y=sag(asked.a.to_numpy(), asked.b.to_numpy())))
    assert_known(study.run().to_dict()["outputs"]["y"], summary(sag(*SCORES[:2])))


def test_too_few_runs_are_not_called_converged():
    def ishigami(a, b, c):
        return {"y": math.sin(a) + 7 * math.sin(b) ** 2 + 0.1 * c**4 * math.sin(a)}

    variables = dict.fromkeys("abc", stats.uniform(-math.pi, 2 * math.pi))
    result = Study(variables, model=ishigami, budget=20).run()
    low, high = result.to_dict()["outputs"]["y"]["bounds"]["std"]
    assert result.status == "budget_exhausted" and low < 3.7208 < high


def test_a_ratio_without_a_variance_is_not_called_converged():
    result = Study(PAIR, formulas={"ratio": "a / b"}).run()
    assert result.status == "not_converged" and "no standard deviation" in result.advice
    assert result.to_dict()["outputs"]["ratio"]["p95"] == pytest.approx(stats.cauchy.ppf(0.95), rel=5e-3)


def test_intervals_stay_nominal_and_the_result_says_so():
    model = {"python": lambda a, gap: {"y": gap * a}, "vectorized": True}
    result = Study(
        {"a": NORMAL, "gap": {"interval": [1, 3]}}, model=model, method={"surrogate": "none"}
    ).run()
    assert result.to_dict()["outputs"]["y"]["std"] == pytest.approx(2, rel=1e-3)
    assert "gap at the nominal values" in result.warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "nothing to assess"),
        ({"model": lambda a: pytest.fail("a run"), "method": {"surrogate": "none"}}, "thousands of runs"),
    ],
)
def test_what_cannot_be_answered_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Study(PAIR, **keys).run()


@pytest.mark.parametrize("at", [{"a.mean": 5.7}, {"a.std": 2.9}])
def test_runs_of_another_distribution_do_not_answer_for_this_one(at):
    study = Study(PAIR, model=lambda a, b: {"y": math.exp(0.31 * a + 0.43 * b)})
    study.run()
    result = study.assess(at)
    truth = stats.lognorm(
        math.hypot(0.31 * at.get("a.std", 1), 0.43), scale=math.exp(0.31 * at.get("a.mean", 0))
    )
    assert result.status == "converged"
    assert_known(
        result.to_dict()["outputs"]["y"],
        dict(zip(KEYS, (truth.mean(), truth.std(), *truth.ppf([0.05, 0.95])), strict=True)),
    )


def test_a_kink_beyond_the_stored_runs_is_found():
    def hinge(a, b):
        return 3.1 + 0.7 * a + 0.4 * b + 2.3 * np.maximum(a - 3.9, 0)

    study = Study(PAIR, model=lambda a, b: {"y": hinge(a, b)})
    study.run()
    found = study.assess({"a.mean": 3.3}).to_dict()["outputs"]["y"]
    assert found["std"] == pytest.approx(hinge(3.3 + SCORES[0], SCORES[1]).std(), rel=0.05)


def test_a_long_tail_gets_a_run():
    result = Study(PAIR, model=lambda a, b: {"life": math.exp(1.41 * a + 0.37 * b)}).run()
    truth = stats.lognorm(math.hypot(1.41, 0.37)).std()
    assert result.to_dict()["outputs"]["life"]["std"] == pytest.approx(truth, rel=0.05)
