"""FORM, SORM, screening and the learning loop on a solver that sees its inputs with few digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from workbench import Study
from workbench.simulators.solver_files.formats import slot


def rounding(study, **formats):
    """Have a Python model see its inputs as a deck with these formats would show them."""
    study._problem.simulator.slots = {name: [slot(name, spec)] for name, spec in formats.items()}
    return study


@settings(derandomize=True, deadline=None, max_examples=12, database=None)
@given(
    st.floats(1.03, 3.9),
    st.integers(-9, 11),
    st.sampled_from([".2e", ".3e", ".4g", "8", "nastran", "10"]),
    st.floats(1.5, 3.5),
)
def test_form_finds_the_index_of_a_ratio_of_lognormals(mantissa, exponent, spec, beta):
    mean = mantissa * 10.0**exponent
    variables = {
        "stiffness": {"distribution": "lognormal", "mean": mean, "cov": 0.04},
        "load": {"distribution": "lognormal", "mean": 1370.0, "cov": 0.03},
    }
    a, b = np.log1p(0.04**2), np.log1p(0.03**2)
    limit = 1370 / mean * np.exp((a - b) / 2 + beta * np.sqrt(a + b))
    study = Study(
        variables,
        model=lambda stiffness, load: {"u": load / stiffness},
        constraints={"c": {"fails_when": f"u > {limit}"}},
        method={"reliability": "form", "surrogate": "none"},
    )
    result = rounding(study, stiffness=spec, load=".0f").run()
    assert result.status == "converged"
    assert norm.isf(result.constraints.probability["c"]) == pytest.approx(beta, abs=0.005)


def bowl(reliability, designed=False):
    a = {"distribution": "normal", "std": 0.213} | ({"design": [2.0, 9.0]} if designed else {"mean": 3.217})
    return Study(
        {"a": a, "b": {"distribution": "normal", "mean": 7.731, "std": 0.47}},
        model=lambda a, b: {"g": 2.6 - a + 0.2 * (b - 7.6) ** 2},
        objective={"minimize": "a"} if designed else None,
        constraints={"c": {"fails_when": "g > 0", "max_probability": 0.002}},
        method={"reliability": reliability, "surrogate": "none"},
    )


@pytest.mark.parametrize("reliability", ["form", "sorm", "drm"])
def test_each_method_agrees_with_itself_on_exact_inputs(reliability):
    exact, rounded = bowl(reliability).run(), rounding(bowl(reliability), a=".2f", b=".2f").run()
    assert rounded.constraints.probability["c"] == pytest.approx(exact.constraints.probability["c"], rel=0.02)


def test_form_optimises_to_well_within_the_rounding():
    exact, rounded = bowl("form", True).run(), rounding(bowl("form", True), a=".2f", b=".1f").run()
    assert rounded.status == "converged"
    assert rounded.design["a"] == pytest.approx(exact.design["a"], abs=0.003)


def test_screening_takes_its_slopes_between_the_values_that_were_seen():
    stds = {"a": 0.071, "b": 0.093}
    variables = {name: {"distribution": "normal", "mean": 4.33, "std": std} for name, std in stds.items()}
    study = Study(variables, model=lambda a, b: {"g": 3 * a + b}, constraints={"c": {"fails_when": "g > 18"}})
    table = rounding(study, a=".1f", b=".1f").screen(method="closed_form").tables["screening"]
    assert table["variance"].tolist() == pytest.approx([9 * 0.071**2, 0.093**2])


def test_form_follows_a_rounded_output_into_the_next_model():
    study = Study(
        {"a": {"distribution": "normal", "mean": 3.217, "std": 0.213}, "b": norm(1.31, 0.17)},
        models={
            "first": {"python": lambda a: {"force": 2 * a}, "outputs": ["force"]},
            "second": {"python": lambda force, b: {"g": force + b}, "outputs": ["g"]},
        },
        constraints={"c": {"fails_when": "g > 9"}},
        method={"reliability": "form", "surrogate": "none"},
    )
    for member in study._problem.simulator.members.values():
        member.slots = {name: [slot(name, ".1f")] for name in member.inputs}
    exact = norm.sf(9, 2 * 3.217 + 1.31, np.hypot(2 * 0.213, 0.17))
    assert study.run().constraints.probability["c"] == pytest.approx(exact, rel=1e-6)


@settings(derandomize=True, deadline=None, max_examples=3, database=None)
@given(st.floats(1.03, 9.9), st.integers(-9, 11), st.sampled_from([".2e", ".3g", "8", "nastran"]))
@pytest.mark.answer_only
def test_the_learning_loop_answers_for_the_variable_and_not_for_its_rounding(mantissa, exponent, spec):
    mean = mantissa * 10.0**exponent
    study = Study(
        {"density": norm(mean, 0.023 * mean), "load": norm(1370, 41)},
        model=lambda density, load: {"u": load / 1370 + density / mean},
        constraints={"c": {"fails_when": "u > 2.11"}},
    )
    result = rounding(study, density=spec, load=".0f").run()
    exact = norm.sf(0.11 / np.hypot(0.023, 41 / 1370))
    assert result.status == "converged"
    assert result.constraints.probability["c"] == pytest.approx(exact, rel=0.02)
