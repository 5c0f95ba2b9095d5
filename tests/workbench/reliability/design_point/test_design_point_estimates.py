"""FORM, SORM and DRM at one design, against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from scipy.special import ndtr

from workbench import InputError, Study

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
PAIR = {"a": UNIT, "b": UNIT}


def assess(fails_when, variables=PAIR, reliability="form", method=None, **sections):
    method = {"reliability": reliability, "precision": 0.1} | (method or {})
    study = Study(variables, constraints={"g": {"fails_when": fails_when}}, method=method, **sections)
    result = study.assess()
    return result, result.to_dict()["constraints"]["g"]


def warns(result, words):
    return any(words in warning for warning in result.warnings)


@pytest.mark.parametrize("mean", [200, 90])
def test_form_is_exact_for_lognormal_load_and_strength(mean):
    def beta(mean):
        r, s = np.log1p((20 / mean) ** 2), np.log1p(0.2**2)
        return (np.log(mean / 100) - r / 2 + s / 2) / np.sqrt(r + s)

    variables = {
        "strength": {"design": [50, 300], "start": mean, "distribution": "lognormal", "std": 20},
        "load": {"distribution": "lognormal", "mean": 100, "cov": 0.2},
    }
    result, found = assess("load > strength", variables)
    r, s = np.log1p((20 / mean) ** 2), np.log1p(0.2**2)
    meeting = 100 * np.exp(-s / 2 + beta(mean) * s / np.sqrt(r + s))
    slope = (ndtr(-beta(mean + 1e-3)) - ndtr(-beta(mean - 1e-3))) / 2e-3
    assert result.status == "converged" and not result.warnings and found["bounds"] is None
    assert found["beta"] == pytest.approx(beta(mean), abs=1e-6)
    assert found["design_point"] == pytest.approx({"strength": meeting, "load": meeting}, rel=1e-3)
    assert found["importance"] == pytest.approx({"strength": r / (r + s), "load": s / (r + s)}, abs=1e-3)
    assert found["sensitivity"]["strength"] == pytest.approx(slope, rel=2e-3)
    assert found["sampling_check"]["probability"] == pytest.approx(ndtr(-beta(mean)), rel=0.03)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-4, 6), st.floats(-0.9, 0.9), st.floats(-3, 3), st.floats(-6, 6))
def test_a_plane_in_correlated_normals_whatever_its_units(beta, rho, slope, power):
    limit = beta * np.sqrt(1 + 2 * rho * slope + slope**2)
    text = f"{10**power:.17g} * (a + {slope:.17f} * b - {limit:.17f}) > 0"
    _, found = assess(text, correlations=[{"between": ["a", "b"], "rho": rho}])
    assert found["beta"] == pytest.approx(beta, abs=1e-5)


def test_sorm_gives_both_formulas():
    result, found = assess("b - 3 + 0.05 * a**2 > 0", reliability="sorm")
    assert found["form"]["probability"] == pytest.approx(1.350e-3, abs=1e-6)
    assert found["probability"] == found["sorm"]["hohenbichler"] == pytest.approx(1.647e-3, abs=1e-6)
    assert found["sorm"]["breitung"] == pytest.approx(ndtr(-3) / np.sqrt(0.7), rel=1e-4)
    assert found["sorm"]["curvatures"] == pytest.approx([-0.1], abs=1e-4)
    assert not result.warnings


def test_sorm_finds_principal_curvatures_that_lie_between_the_axes():
    _, found = assess("c - 3 - 0.1 * (a + b)**2 > 0", PAIR | {"c": UNIT}, "sorm")
    assert sorted(found["sorm"]["curvatures"]) == pytest.approx([0, 0.4], abs=1e-3)


@pytest.mark.parametrize("reliability", ["sorm", "drm"])
def test_a_failing_origin_mirrors_a_safe_one(reliability):
    safe, failing = (assess(f"b - 2 + 0.1 * a**2 {sign} 0", reliability=reliability)[1] for sign in "><")
    assert failing["probability"] == pytest.approx(1 - safe["probability"], abs=1e-6)


def test_drm_is_gauss_hermite_quadrature_and_improves_with_its_nodes():
    exact = integrate.quad(lambda a: stats.norm.pdf(a) * ndtr(-3 - 0.2 * a**2), -9, 9)[0]
    three, five = (
        assess("b - 3 - 0.2 * a**2 > 0", reliability="drm", method={"nodes": nodes})[1]["probability"]
        for nodes in (3, 5)
    )
    assert three == pytest.approx(2 / 3 * ndtr(-3) + ndtr(-3.6) / 3, rel=1e-3)
    assert abs(five - exact) < abs(three - exact) < abs(ndtr(-3) - exact)


@pytest.mark.parametrize(
    ("text", "height"),
    [
        ("b > 3 + 2 * (a - 1)**2", lambda a: 3 + 2 * (a - 1) ** 2),  # the classical step cycles for ever
        ("b > 3 - 0.5 * a**2", lambda a: 3 - 0.5 * a**2),  # it stops on a saddle
        ("b > 4 + sin(2 * a)", lambda a: 4 + np.sin(2 * a)),
        ("exp(5 * (b - 0.3 * a)) > exp(30)", lambda a: 6 + 0.3 * a),
        ("a * b > 5", lambda a: 5 / a),  # the origin has no gradient
        ("log(4 - b) < a / 5", lambda a: 4 - np.exp(a / 5)),  # a full step lands where it is undefined
    ],
)
def test_the_search_is_safeguarded(text, height):
    a = np.linspace(-6, 6, 200_000)
    result, found = assess(text)
    assert result.status == "converged"
    assert found["beta"] == pytest.approx(np.hypot(a, height(a)).min(), abs=1e-4)


def test_a_second_design_point_and_the_sampling_check_both_warn():
    result, found = assess("abs(a + b) > 4")
    assert found["beta"] == pytest.approx(4 / np.sqrt(2), abs=1e-6)
    assert found["sampling_check"]["probability"] == pytest.approx(2 * ndtr(-4 / np.sqrt(2)), rel=0.03)
    assert warns(result, "second design point") and warns(result, "sampling disagrees")


def test_a_nearer_design_point_behind_a_decoy_is_found():
    _, found = assess("maximum(a - 4, 10 * (-b - 3)) > 0")
    assert found["beta"] == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("text", ["a**2 + (b - 1)**2 < -1", "a + b > 40", "exp(a) < 0"])
def test_an_unreachable_limit_state_gives_a_bound_and_says_so(text):
    result, found = assess(text)
    assert found["upper_bound_only"] and 0 < found["probability"] < 1e-15 and "design_point" not in found
    assert warns(result, "cannot reach")


def test_a_design_that_always_fails():
    result, found = assess("a**2 + (b - 1)**2 > -1")
    assert found["probability"] == 1 and warns(result, "cannot reach")


@pytest.mark.parametrize(
    ("text", "reliability"), [("where(a > 2, 1, -1) > 0", "form"), ("a**2 + b**2 > 9", "sorm")]
)
def test_no_claim_where_the_method_does_not_apply(text, reliability):
    assert assess(text, reliability=reliability)[0].status == "not_converged"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a > 3 or 1000 * b > 2500", 1 - ndtr(3) * ndtr(2.5)),
        ("a > 3 or a < -3.2", ndtr(-3) + ndtr(-3.2)),
        ("a > 3 or 2 * a > 7", ndtr(-3)),
        ("a > 4 and b > 4.5", ndtr(-4) * ndtr(-4.5)),
        ("a > 3 or (b > 1 and a < -2)", ndtr(-3) + ndtr(-1) * ndtr(-2)),
        ("a > 2 and a + b > 3", integrate.quad(lambda a: stats.norm.pdf(a) * ndtr(a - 3), 2, 9)[0]),
    ],
)
def test_systems_of_planes_are_exact(text, expected):
    assert assess(text)[1]["probability"] == pytest.approx(expected, rel=2e-3)


def test_the_sensitivity_of_a_system():
    variables = PAIR | {"d": {"design": [0, 4], "start": 2}}
    _, found = assess("a > d and 50 * b > 25 * d", variables)
    expected = -stats.norm.pdf(2) * ndtr(-1) - stats.norm.pdf(1) * ndtr(-2) / 2
    assert found["sensitivity"]["d"] == pytest.approx(expected, rel=1e-3)


def test_discrete_levels_are_weighted_exactly():
    steel = {"values": ["A", "B"], "probabilities": [0.001, 0.999], "properties": {"strength": [-1, 4]}}
    _, found = assess("a > strength", {"a": UNIT, "steel": steel})
    assert found["probability"] == pytest.approx(0.001 * ndtr(1) + 0.999 * ndtr(-4), rel=1e-6)
    assert found["design_point"]["steel"] == "A"


def test_the_worst_interval_value_lies_inside():
    variables = {"x1": {"interval": [-1, 0]}, "x2": UNIT | {"mean": 2.2}}
    _, found = assess("-0.3 * x1**2 * x2 + x2 - 0.8 * x1 - 2.8 > 0", variables)
    assert found["probability"] == pytest.approx(0.346631, abs=1e-5)
    assert found["worst_case"]["x1"] == pytest.approx(-0.513921, abs=5e-3)


def test_the_worst_probability_is_not_at_the_worst_mean():
    variables = {"x1": {"interval": [5, 8]}, "x2": UNIT | {"mean": 2.5}}
    formulas = {"w": "0.8660 * x1 + 0.5 * x2 - 6"}
    _, found = assess(
        "0.7361 + w**2 + w**3 - 0.6 * w**4 + 0.5 * x1 - 0.8660 * x2 < 0", variables, formulas=formulas
    )
    assert found["worst_case"] == {"x1": 8}
    assert found["probability"] == pytest.approx(0.241722, abs=1e-4)


@pytest.mark.parametrize("d", [15, 16, 18, 20])
def test_the_possibility_of_failure(d):
    def possibility(d):
        return optimize.brentq(lambda cut: ndtr(17 - 2 * cut - d) - cut, 0, 1, xtol=1e-14)

    variables = {"x": UNIT | {"mean": 10}, "y": {"fuzzy": [3, 5, 7]}, "d": {"design": [10, 25], "start": d}}
    _, found = assess("x + y > d", variables)
    assert found["possibility"] == pytest.approx(possibility(d), rel=1e-5)
    slope = (possibility(d + 1e-4) - possibility(d - 1e-4)) / 2e-4
    assert found["sensitivity"]["d"] == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize(("reliability", "most"), [("form", 7), ("sorm", 9), ("drm", 9)])
def test_every_call_of_the_simulator_is_counted(reliability, most):
    calls = []

    def simulate(a, b):
        calls.append((a, b))
        return {"y": 3 * a + 4 * b}

    result, found = assess("y > 15", PAIR, reliability, {"surrogate": "none"}, model=simulate)
    assert found["beta"] == pytest.approx(3, abs=1e-6) and "sampling_check" not in found
    assert len(set(calls)) == len(calls) == len(result.runs) <= most
    assert warns(result, "not checked by sampling")


def test_a_solver_that_prints_six_digits():
    def simulate(a, b):
        return {"y": float(f"{100 + 10 * b - (a - 1) ** 2:.6g}")}

    a = np.linspace(-6, 6, 200_000)
    result, found = assess("y > 130", PAIR, "form", {"surrogate": "none"}, model=simulate)
    assert result.status == "converged"
    assert found["beta"] == pytest.approx(np.hypot(a, 3 + (a - 1) ** 2 / 10).min(), abs=2e-3)


def test_sorm_on_a_surrogate():
    result, found = assess("y > 3", PAIR, "sorm", model=lambda a, b: {"y": b + 0.05 * a**2})
    assert result.status == "converged" and found["bounds"] is None
    assert found["probability"] == pytest.approx(1.647e-3, rel=0.1)
    assert found["sampling_check"]["probability"] == pytest.approx(1.635e-3, rel=0.1)


def test_what_cannot_be_answered_is_refused_before_any_run():
    def simulate(a):
        raise AssertionError("a run was spent")

    levels = {"values": list(range(10)), "probabilities": [0.1] * 10}
    with pytest.raises(InputError, match=r"constraints\.g: FORM .* at most 64, but has 100"):
        assess("y + m + n > 30", {"a": UNIT, "m": levels, "n": levels}, model=simulate)
    with pytest.raises(InputError, match="at most 12 comparisons"):
        assess(" or ".join(f"y > {k}" for k in range(13)), model=simulate)
    confident = {"g": {"fails_when": "y > 3", "max_probability": 0.01, "confidence": 0.9}}
    variables = {"a": {"data": [1.0, 1.2, 0.9, 1.1, 1.05, 0.97]}}
    with pytest.raises(InputError, match="SORM gives no confidence"):
        Study(variables, model=simulate, constraints=confident, method={"reliability": "sorm"}).assess()


@pytest.mark.parametrize(("reliability", "nodes"), [("drm", 4), ("form", 3)])
def test_bad_nodes(reliability, nodes):
    with pytest.raises(InputError, match="nodes"):
        assess("a > 3", PAIR, reliability, {"nodes": nodes})
