"""Sampling on formulas, against closed forms and against quadrature of the examples of Lee et al. (2010)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from workbench import Study, Variable
from workbench.reliability.quantile import quantiles, window
from workbench.reliability.sampler import Sampler

pytestmark = pytest.mark.answer_only

Y = "(0.9063*x1 + 0.4226*x2 - 6)"
GA = f"0.7361 + {Y}**2 + {Y}**3 - 0.6*{Y}**4 + 0.4226*x1 - 0.9063*x2"


def designed(mean, std, distribution="normal"):
    return {"design": [mean / 2, 2 * mean], "start": mean, "distribution": distribution, "std": std}


def pair(copula, tau):
    return [{"between": ["x1", "x2"], "copula": copula, "tau": tau}] if copula else []


def assess(variables, fails_when, **keys):
    result = Study(variables, constraints={"g": {"fails_when": fails_when}}, **keys).assess()
    assert result.status == "converged"
    return result.constraints.loc["g"]


EXAMPLE_A = {"x1": designed(3.862656, 0.315894, "weibull"), "x2": designed(2.5, 0.3)}


@pytest.mark.parametrize(
    ("copula", "tau", "percent", "by_x1", "by_x2"),
    [
        ("clayton", 0.3, 0.5882, 9.7895, -0.4414),
        ("amh", 0.3, 0.5842, 9.7254, -0.4797),
        ("frank", 0.3, 0.5310, 8.9159, -0.7758),
        ("gaussian", 0.3, 0.3937, 7.4196, -1.0261),
        ("fgm", 2 / 9, 0.5849, 9.7240, -0.5130),
        (None, 0, 0.5621, 9.4461, 0.0956),
    ],
)
def test_example_a_with_its_copula_terms(copula, tau, percent, by_x1, by_x2):
    found = assess(EXAMPLE_A, f"{GA} > 0", correlations=pair(copula, tau))
    assert 100 * found.probability == pytest.approx(percent, abs=0.03)
    assert 100 * found.sensitivity["x1"] == pytest.approx(by_x1, abs=0.48)
    assert 100 * found.sensitivity["x2"] == pytest.approx(by_x2, abs=0.07)


@pytest.mark.parametrize(
    ("copula", "percent", "by_x1"),
    [
        ("clayton", 1.3515, -0.6948),
        ("frank", 1.3443, -0.6231),
        ("gaussian", 1.3448, -0.5240),
        (None, 1.6631, -1.6037),
    ],
)
def test_example_b(copula, percent, by_x1):
    variables = {f"x{i}": designed(mean, 0.3) for i, mean in enumerate([5, 6, 7, 4], 1)}
    g = "145 - 11*x1 + x1**2 + 2*x2**2 - 20*x2 - 10*x3 + x3**2 - 21*x4 + 2*x4**2 > 0"
    found = assess(variables, g, correlations=pair(copula, 0.7))
    assert 100 * found.probability == pytest.approx(percent, abs=0.05)
    assert 100 * found.sensitivity["x1"] == pytest.approx(by_x1, abs=0.32 if copula else 0.2)


@pytest.mark.parametrize(
    ("copula", "mean", "variance", "tolerances"),
    [
        ("clayton", 11.8980, -139.819, (0.26, 12)),
        ("frank", 11.8053, -109.447, (0.13, 3.6)),
        ("gaussian", 11.8556, -122.385, (0.14, 5)),
        (None, 11.2193, -71.269, (0.10, 2.6)),
    ],
)
@pytest.mark.analysed
def test_example_c_moment_sensitivities(copula, mean, variance, tolerances):
    study = Study(
        EXAMPLE_A,
        correlations=pair(copula, 0.5),
        formulas={"h": GA},
        constraints={"g": {"fails_when": "h > 0"}},
    )
    found = study.assess().to_dict()["outputs"]["h"]
    assert found["mean_sensitivity"]["x1"] == pytest.approx(mean, abs=tolerances[0])
    assert found["variance_sensitivity"]["x1"] == pytest.approx(variance, abs=tolerances[1])


@pytest.mark.parametrize("seed", range(3))
def test_two_rare_regions_are_both_found(seed):
    found = assess({"a": stats.norm(), "b": stats.norm()}, "abs(a + b) > 8.6", seed=seed)
    assert found.probability == pytest.approx(2 * stats.norm.sf(8.6 / np.sqrt(2)), rel=0.03)


def test_rp28_against_quadrature():
    first, second = stats.norm(78064, 11710), stats.norm(0.0104, 0.00156)
    exact = integrate.quad(
        lambda x: first.pdf(x) * second.cdf(146.14 / x), 1e-6, 2e5, points=[2e4, 6e4], epsabs=0
    )
    found = assess({"a": first, "b": second}, "a * b < 146.14")
    assert found.probability == pytest.approx(exact[0], rel=0.03)


def test_twenty_inputs_at_one_in_a_million():
    names = [f"x{i}" for i in range(20)]
    limit = stats.gamma(20).isf(1e-6)
    each = Variable(distribution="exponential", mean=1)
    found = assess(dict.fromkeys(names, each), f"{' + '.join(names)} > {limit}")
    assert found.probability == pytest.approx(1e-6, rel=0.03)


@pytest.mark.parametrize(
    ("condition", "exact"),
    [
        ("a > 3 or 1000 * b > 3100", 1 - stats.norm.cdf(3) * stats.norm.cdf(3.1)),
        ("a > 3 and 1e-4 * b > 3e-4", stats.norm.sf(3) ** 2),
        ("(a > 2 and b > 2) or c < -4", 1 - (1 - stats.norm.sf(2) ** 2) * stats.norm.cdf(4)),
        ("a < 2", stats.norm.cdf(2)),
        ("where(a > 3.5, 1, -1) > 0", stats.norm.sf(3.5)),
    ],
)
def test_systems_and_odd_limit_states(condition, exact):
    assert assess(dict.fromkeys("abc", stats.norm()), condition).probability == pytest.approx(exact, rel=0.03)


@pytest.mark.analysed
def test_the_probability_that_any_constraint_fails():
    limits = {name: {"fails_when": f"{name} > 2"} for name in "ab"}
    found = Study(dict.fromkeys("ab", stats.norm()), constraints=limits).assess().to_dict()["any_failure"]
    assert found["probability"] == pytest.approx(1 - stats.norm.cdf(2) ** 2, rel=0.02)


@pytest.mark.parametrize("condition", ["a > 30", "b > 30", "sin(a) + b > 3", "maximum(a - 50, 0) > 1"])
def test_no_failure_gives_an_upper_bound(condition):
    found = assess({"a": stats.norm(), "b": stats.uniform()}, condition)
    assert found.upper_bound_only
    assert found.bounds[0] == 0 < found.probability == found.bounds[1] < 1e-9


def test_bounds_hold_the_truth_nineteen_times_in_twenty():
    variables = dict.fromkeys("abcdef", Variable(distribution="normal", mean=0, std=1))
    squares = " + ".join(f"{name}**2" for name in variables)
    bounds = np.array([assess(variables, f"{squares} > 16", seed=seed).bounds for seed in range(30)])
    assert np.mean((bounds[:, 0] <= stats.chi2(6).sf(16)) & (stats.chi2(6).sf(16) <= bounds[:, 1])) >= 0.85


@pytest.mark.parametrize(
    ("keys", "slope"),
    [
        ({"distribution": "normal", "cov": 0.1}, -stats.norm.pdf(2) * 8 / (0.1 * 10**2)),
        ({"distribution": "uniform", "std": 2}, -1 / (2 * np.sqrt(12))),
    ],
)
def test_sensitivity_follows_cov_and_a_moving_support(keys, slope):
    found = assess({"x": {"design": [5, 15]} | keys}, "x < 8")
    assert found.sensitivity["x"] == pytest.approx(slope, rel=0.02)


def test_sensitivity_to_a_design_without_scatter_and_to_an_unseen_partner():
    variables = {"x1": designed(1, 1), "x2": designed(1, 1), "d": {"design": [2, 4]}}
    found = assess(variables, "x1 > d", correlations=pair("gumbel", 0.5))
    assert found.sensitivity == pytest.approx(
        {"x1": stats.norm.pdf(2), "x2": 0, "d": -stats.norm.pdf(2)}, rel=0.03
    )


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.02, 0.98), st.floats(-5, 5))
def test_the_smoothed_quantile_is_a_mean_that_moves_with_the_values(seed, probability, shift):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=50), rng.dirichlet(np.ones(50))
    rows, shares = window(values, weights, probability, 0.4)
    assert shares.min() > -1e-12 and shares.sum() == pytest.approx(1)
    assert quantiles(values + shift, weights, probability, 0.4) == pytest.approx(
        shares @ values[rows] + shift
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("probability", "expected"), [(0.0, 3.7), (1.0, -1.3)])
def test_the_quantile_at_either_end_is_the_extreme_value(probability, expected):
    assert quantiles(np.array([0.4, 3.7, -1.3, 2.1]), np.full(4, 0.25), probability, 0.3) == expected


@pytest.mark.parametrize(
    ("size", "fails_when", "exact"),
    [
        (60, "abs(sum(x)) / sqrt(60) > 3.7", 2 * stats.norm.sf(3.7)),
        (
            30,
            "max(sum(x) / sqrt(30) - 3, 8 * ((x[0] - x[1]) / sqrt(2) - 3.1)) > 0",
            1 - stats.norm.cdf([3, 3.1]).prod(),
        ),
    ],
    ids=["opposite", "steep"],
)
def test_a_second_region_is_sampled_in_many_dimensions(size, fails_when, exact):
    variables = {"x": {"size": size, "distribution": "normal", "mean": 0, "std": 1}}
    result = Study(variables, constraints={"g": {"fails_when": fails_when}}).assess()
    assert result.status == "converged"
    assert result.constraints.probability["g"] == pytest.approx(exact, rel=0.02)


@pytest.mark.seeds(3)
def test_a_search_for_failures_that_only_goes_to_and_fro_ends_soon(seed):
    """Beside one large region lie 398 small ones, whose few heavy points hold the search back."""
    variables = {"x": {"size": 200, "distribution": "normal", "mean": 0, "std": 1}}
    inputs, calls = Study(variables, formulas={"y": "sum(x)"})._problem.inputs, []

    def state(u):
        calls.append(len(u))
        return np.maximum(u[:, 0] - 2.7, np.abs(u[:, 1:]).max(axis=1) - 4.6)

    for each in range(3 * seed, 3 * seed + 3):
        calls.clear()
        sample, values = Sampler(inputs, inputs.random, each).adapt(state)
        true = 1 - stats.norm.cdf(2.7) * (1 - 2 * stats.norm.sf(4.6)) ** 199
        assert len(calls) < 15 and sample.weights[values > 0].sum() == pytest.approx(true, rel=0.5)
