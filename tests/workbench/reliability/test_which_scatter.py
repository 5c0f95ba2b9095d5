"""Scatter sensitivities and Sobol indices, against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.stats import norm

from workbench import Study

STDS, WEIGHTS, RHO = np.array([0.37, 1.21, 0.83]), np.array([2.3, -0.9, 0.45]), -0.42
LINEAR = {
    name: {"distribution": "normal", "mean": 1.7, "std": std} for name, std in zip("abc", STDS, strict=True)
}
ISHIGAMI = {name: {"distribution": "uniform", "lower": -np.pi, "upper": np.pi} for name in "abc"}


def assessed(variables, condition, **more):
    return Study(variables, constraints={"c": {"fails_when": condition}}, **more).run().to_dict()


def by_differences(probability, step=1e-4):
    """`probability` takes the factor on one standard deviation."""
    return np.log(probability(np.exp(step)) / probability(np.exp(-step))) / (2 * step)


def test_a_linear_black_box_with_correlation():
    result = Study(
        LINEAR,
        correlations=[{"between": ["a", "b"], "rho": RHO}],
        model=lambda a, b, c: {"y": float(WEIGHTS @ [a, b, c])},
        constraints={"high": {"fails_when": "y > 7.9"}},
    ).run()
    terms = WEIGHTS * STDS
    parts = terms * (np.array([[1, RHO, 0], [RHO, 1, 0], [0, 0, 1]]) @ terms)
    beta, shares = (7.9 - 1.7 * WEIGHTS.sum()) / np.sqrt(parts.sum()), parts / parts.sum()
    exact, document = beta * norm.pdf(beta) / norm.sf(beta) * shares, result.to_dict()
    for fields in (document["constraints"]["high"], document["any_failure"]):
        assert list(fields["scatter_sensitivity"].values()) == pytest.approx(exact, abs=0.04 * exact.max())
    for order in ("first_order", "total_order"):
        assert document["outputs"]["y"][order] == pytest.approx(
            {"a+b": 1 - shares[2], "c": shares[2]}, abs=0.005
        )
    assert not result.warnings and "high: b (" in str(result)
    assert result.tables["scatter_sensitivities"].high.idxmax() == "b"
    assert result.figures["scatter sensitivity of high"].layout.yaxis.ticktext == ("b", "a", "c")


@pytest.mark.parametrize(
    ("keys", "scaled"),
    [
        (
            {"distribution": "lognormal", "mean": 3.1, "std": 1.3},
            lambda f: stats.lognorm(np.sqrt(np.log(v := 1 + (1.3 * f / 3.1) ** 2)), scale=3.1 / np.sqrt(v)),
        ),
        (
            {"distribution": "uniform", "lower": 0.7, "upper": 5.5},
            lambda f: stats.uniform(3.1 - 2.4 * f, 4.8 * f),
        ),
        ({"distribution": "exponential", "mean": 1.1}, lambda f: stats.expon(1.1 - 1.1 * f, 1.1 * f)),
        ({"distribution": stats.t(5, 3.1, 0.8)}, lambda f: stats.t(5, 3.1, 0.8 * f)),
        (
            {"distribution": "normal", "mean": 3.1, "std": 1.3, "limits": [0.5, 5.7]},
            lambda f: stats.truncnorm(-2 / f, 2 / f, 3.1, 1.3 * f),
        ),
    ],
)
def test_any_family_against_quadrature(keys, scaled):
    def probability(x, std):
        return integrate.quad(lambda z: norm.pdf(z) * x.sf(6.2 - std * z), -8, 8, limit=200)[0]

    exact = {
        "x": by_differences(lambda f: probability(scaled(f), 0.45), 1e-3),
        "y": by_differences(lambda f: probability(scaled(1), 0.45 * f), 1e-3),
    }
    found = assessed({"x": keys, "y": {"distribution": "normal", "mean": 0, "std": 0.45}}, "x + y > 6.2")
    rates = found["constraints"]["c"]["scatter_sensitivity"]
    assert rates == pytest.approx(exact, abs=0.04 * max(exact.values()))


def test_a_copula_is_held_and_a_mere_partner_has_no_effect():
    found = assessed(
        LINEAR, "a > 2.6", correlations=[{"between": ["b", "a"], "copula": "clayton", "tau": 0.5}]
    )
    beta = 0.9 / STDS[0]
    exact = {"a": beta * norm.pdf(beta) / norm.sf(beta), "b": 0, "c": 0}
    assert found["constraints"]["c"]["scatter_sensitivity"] == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize("family", ["normal", "uniform"])
def test_a_conditional_variable_is_narrowed_at_each_value_of_its_parent(family):
    variables = {"a": LINEAR["a"], "b": {"distribution": family, "mean": "2 * a", "std": 0.6}}
    found = assessed(variables, "g > 5.5", formulas={"g": "b"})

    def probability(f, g):
        own = norm(0, 0.6 * g) if family == "normal" else stats.uniform(-0.6 * g * 3**0.5, 0.6 * g * 12**0.5)
        return own.expect(lambda e: norm.sf(5.5 - e, 3.4, 2 * STDS[0] * f))

    exact = [by_differences(lambda f: probability(f, 1)), by_differences(lambda g: probability(1, g))]
    rates = list(found["constraints"]["c"]["scatter_sensitivity"].values())
    assert rates == pytest.approx(exact, abs=0.04 * max(exact))
    assert found["outputs"]["g"]["total_order"] == pytest.approx({"a+b": 1})


def test_any_failure_weighs_the_constraints_by_their_probabilities():
    constraints = {"first": {"fails_when": "a > 2.5"}, "second": {"fails_when": "b < -1.4"}}
    result = Study(LINEAR, constraints=constraints).run()

    def probability(f, g):
        return 1 - norm.cdf(0.8 / STDS[0] / f) * norm.cdf(3.1 / STDS[1] / g)

    exact = {
        "a": by_differences(lambda f: probability(f, 1)),
        "b": by_differences(lambda g: probability(1, g)),
    }
    rates = result.to_dict()["any_failure"]["scatter_sensitivity"]
    assert rates == pytest.approx(exact | {"c": 0}, abs=0.04 * exact["a"])
    assert "any failure: a (" in str(result)


@settings(derandomize=True, max_examples=4, deadline=None, database=None, phases=[Phase.generate])
@given(st.integers(2, 40), st.floats(-1.5, 4.5).filter(lambda beta: abs(beta) > 0.3), st.integers(0, 99))
def test_the_sensitivities_of_a_plane_are_its_squared_direction(count, beta, seed):
    direction = np.random.default_rng(seed).lognormal(size=count)
    direction /= np.linalg.norm(direction)
    variables = {f"x{i}": {"distribution": "normal", "mean": 0, "std": 1} for i in range(count)}
    plane = " + ".join(f"{weight} * x{i}" for i, weight in enumerate(direction))
    found = assessed(variables, f"g > {beta}", formulas={"g": plane}, seed=seed)
    exact = beta * norm.pdf(beta) / norm.sf(beta) * direction**2
    rates = list(found["constraints"]["c"]["scatter_sensitivity"].values())
    assert rates == pytest.approx(exact, abs=0.05 * np.abs(exact).max())
    assert list(found["outputs"]["g"]["total_order"].values()) == pytest.approx(direction**2, abs=0.02)


def ishigami(runs, seed=0):
    study = Study(ISHIGAMI, model={"outputs": ["y"]}, constraints={"c": {"fails_when": "y > 10"}}, seed=seed)
    table = study.doe(runs)
    study.tell(table.assign(y=np.sin(table.a) * (1 + 0.1 * table.c**4) + 7 * np.sin(table.b) ** 2))
    return study.run()


def test_ishigami_from_told_runs():
    result = ishigami(200)
    a, b, ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    table = result.tables["sobol_indices"]
    assert table.first_order.tolist() == pytest.approx(np.array([a, b, 0]) / (a + b + ac), abs=0.02)
    assert table.total_order.tolist() == pytest.approx(np.array([a + ac, b, ac]) / (a + b + ac), abs=0.02)
    assert not any("Sobol" in warning for warning in result.warnings)


def test_too_few_runs_for_the_indices_are_warned_of():
    assert any("Sobol indices and moments of" in warning for warning in ishigami(30).warnings)


def test_formulas_alone_get_their_indices_and_discrete_inputs_count():
    variables = {"a": LINEAR["a"], "shim": {"values": [0, 1], "probabilities": [0.7, 0.3]}}
    result = Study(variables, formulas={"gap": "a + shim"}).run()
    share = 0.21 / (0.21 + STDS[0] ** 2)
    assert result.to_dict()["outputs"]["gap"]["first_order"]["shim"] == pytest.approx(share, abs=0.01)
    assert "gap: shim (" in str(result)
