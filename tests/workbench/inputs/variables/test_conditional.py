"""Parameters that are formulas: conditional distributions, and tolerances that are designed."""

import numpy as np
import pytest
from scipy import integrate, stats

from workbench import Study
from workbench.errors import InputError
from workbench.inputs import Inputs

pytestmark = pytest.mark.answer_only

HEIGHT = stats.weibull_min(1.7, scale=2.9)
SEA = {
    "height": {"distribution": "weibull", "shape": 1.7, "scale": 2.9},
    "period": {
        "distribution": "lognormal",
        "median": "3.3 * exp(0.6 * height**0.35)",
        "log_std": "0.06 + 0.15 * exp(-0.3 * height)",
    },
}


def period(height):
    return 0.06 + 0.15 * np.exp(-0.3 * height), 0, 3.3 * np.exp(0.6 * height**0.35)


def over_heights(function):
    return integrate.quad(lambda h: HEIGHT.pdf(h) * function(h), 0, 30)[0]


@pytest.mark.parametrize(("reliability", "rel"), [("sampling", 0.02), ("sorm", 0.1)])
def test_a_conditional_variable_agrees_with_quadrature(reliability, rel):
    study = Study(
        SEA, constraints={"long": {"fails_when": "period > 13"}}, method={"reliability": reliability}
    )
    truth = over_heights(lambda h: stats.lognorm.sf(13, *period(h)))
    assert study.run().constraints.probability.long == pytest.approx(truth, rel=rel)


def test_its_marginal_is_the_mixture():
    marginal = Inputs(SEA).marginal("period", [])
    assert marginal.mean() == pytest.approx(over_heights(lambda h: stats.lognorm.mean(*period(h))), rel=1e-4)
    for share in (0.01, 0.99):
        x = marginal.ppf(share)
        assert over_heights(lambda h, x=x: stats.lognorm.cdf(x, *period(h))) == pytest.approx(share, abs=2e-4)


@pytest.mark.parametrize("reliability", ["sampling", "form"])
def test_sensitivities_reach_through_parameters(reliability):
    """y is normal, with the mean 2 m + b and the variance 4 * 0.3² + (s b)²."""
    variables = {
        "m": {"design": [1, 3], "distribution": "normal", "std": 0.3},
        "s": {"design": [0.1, 0.5]},
        "b": {"design": [1, 2]},
        "y": {"distribution": "normal", "mean": "2 * m + b", "std": "s * b"},
    }

    def truth(m, s, b):
        return stats.norm.sf(7.4, 2 * m + b, np.hypot(0.6, s * b))

    study = Study(
        variables, constraints={"g": {"fails_when": "y > 7.4"}}, method={"reliability": reliability}
    )
    found, at = study.assess().constraints.loc["g"], np.array([2, 0.3, 1.5])
    slopes = [(truth(*at + step) - truth(*at - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    assert found.probability == pytest.approx(truth(*at), rel=0.02)
    assert list(found.sensitivity.values()) == pytest.approx(slopes, rel=0.04)


PRICES = np.array([1.0, 2.7, 0.6])


def stack(**keys):
    variables = {f"t{i}": {"design": [0.01, 0.6]} for i in range(3)}
    variables |= {f"x{i}": {"distribution": "normal", "mean": 10 + i, "std": f"t{i} / 3"} for i in range(3)}
    cost = " + ".join(f"{price} / t{i}" for i, price in enumerate(PRICES))
    gap = {"fails_when": keys.pop("length", "x0 + x1 + x2") + " > 33.31", "max_probability": 1e-3}
    return Study(variables, objective={"minimize": cost}, constraints={"gap": gap}, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"method": {"reliability": "form"}},
        {"length": "length", "model": lambda x0, x1, x2: {"length": x0 + x1 + x2}},
    ],
    ids=["sampling", "form", "black box"],
)
def test_tolerance_allocation_agrees_with_lagrange(keys):
    best = np.cbrt(PRICES) * 3 * 0.31 / stats.norm.isf(1e-3) / np.linalg.norm(np.cbrt(PRICES))
    result = stack(**keys).run()
    assert result.status == "converged"
    assert result.design.to_numpy() == pytest.approx(best, rel=0.01)
    assert result.objective == pytest.approx((PRICES / best).sum(), rel=0.003)


def test_a_tolerance_class_from_a_catalogue():
    classes = {"choices": ["fine", "medium", "coarse"], "start": "fine"}
    classes["properties"] = {"width": [0.05, 0.1, 0.3], "price": [9, 4, 1]}
    study = Study(
        {"grade": classes, "x": {"distribution": "uniform", "mean": 5, "tolerance": "width"}},
        objective={"minimize": "price"},
        constraints={"long": {"fails_when": "x > 5.09", "max_probability": 0.06}},
    )
    result = study.run()
    assert result.design.grade == "medium"
    assert result.constraints.probability.long == pytest.approx(0.05, rel=0.02)


def test_a_worst_case_tolerance_that_is_designed():
    study = Study(
        {"tol": {"design": [0.01, 1]}, "x": {"mean": 5, "tolerance": "tol"}},
        objective={"maximize": "tol"},
        constraints={"long": {"fails_when": "x**2 > 29"}},
    )
    assert study.run().design.tol == pytest.approx(29**0.5 - 5, rel=1e-4)


def test_pearsons_rho_holds_as_a_designed_tolerance_reshapes_a_variable():
    variables = {"s": {"design": [0.1, 0.6]}} | {
        name: {"distribution": "lognormal", "mean": 1, "std": "s"} for name in "ab"
    }
    inputs = Inputs(variables, [{"between": ["a", "b"], "rho": -0.5}])
    u = stats.norm.ppf(stats.qmc.Sobol(2, rng=0).random(1 << 16))
    for s in (0.1, 0.6):
        assert np.corrcoef(inputs.realise([s], u)[:, 1:].T)[0, 1] == pytest.approx(-0.5, abs=0.003)
    with pytest.raises(InputError, match="changes with 'height'"):
        Inputs(SEA, [{"between": list(SEA), "rho": 0.3}])


def test_formulas_that_leave_their_domain():
    child = {"distribution": "normal", "mean": 1, "std": "a / 10"}
    with pytest.raises(InputError, match=r"variables.x: std: must be positive, but is 0\..* at a = 0"):
        Inputs({"a": {"design": [0, 1]}, "x": child})
    with pytest.raises(InputError, match="That happens at a = -"):
        Inputs({"a": {"distribution": "normal", "mean": 3, "std": 1}, "x": child})
    with pytest.raises(InputError, match="'a' is used before it is defined"):
        Inputs({"x": child, "a": {"value": 1}})
    inputs = Inputs({"a": {"distribution": "normal", "mean": 5, "std": 1}, "x": child})
    assert "make no sense at a = -" in inputs.notes[0]
    assert inputs.realise([], np.array([[-7.0, 2], [0, 2]]))[:, 1] == pytest.approx([1, 2], abs=1e-5)


def test_screening_keeps_what_a_kept_variable_depends_on():
    variables = SEA | {"idle": {"distribution": "normal", "mean": 0, "std": 1}}
    study = Study(
        variables, model=lambda period, idle: {"y": period}, constraints={"c": {"fails_when": "y > 13"}}
    )
    assert study.screen().to_dict()["screening"] == {"kept": ["height", "period"], "dropped": ["idle"]}
