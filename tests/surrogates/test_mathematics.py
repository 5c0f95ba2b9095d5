"""The compiled kernels, the likelihood and the posterior, each against a plain formula or a peer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from sklearn.gaussian_process.kernels import Matern

from surrogates import DynamicKriging
from surrogates.processes import kernels, trends
from surrogates.processes.likelihood import Form, Likelihood
from surrogates.processes.process import Process, Recipe
from surrogates.processes.scaling import InputScaling, OutputScaling

SMOOTHNESS = {"gaussian": np.inf, "matern52": 2.5, "matern32": 1.5}


def reference(profile, theta, amplitude, A, B):
    def radial(columns):
        return Matern(1 / np.sqrt(2 * theta[columns]), nu=SMOOTHNESS[profile])(A[:, columns], B[:, columns])

    if not len(amplitude):
        return radial(list(range(len(theta))))
    product = np.prod([1 + a * radial([k]) for k, a in enumerate(amplitude)], axis=0)
    return (product - 1) / (np.prod(1 + amplitude) - 1)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sampled_from(kernels.PROFILES), st.booleans(), st.integers(1, 9), st.integers(0, 999))
def test_correlations_match_scikit_learn(profile, anova, inputs, seed):
    rng = np.random.default_rng(seed)
    rows, points = rng.uniform(-1, 1, (inputs + 1, 7)), rng.uniform(-3, 3, (inputs + 1, 37))
    theta, amplitude = np.exp(rng.uniform(-4, 2, inputs)), rng.uniform(0.1, 2, inputs * anova)
    kernel, weights = (kernels.PROFILES.index(profile), theta, amplitude), rng.normal(size=7)
    expected = reference(profile, theta, amplitude, rows.T, points.T)
    matrix, total = np.empty((7, 37)), np.zeros(37)
    kernels.correlate(*kernel, rows, points, False, matrix)
    kernels.add_weighted(*kernel, rows, weights, points, total)
    assert_allclose(matrix, expected, rtol=0, atol=1e-14)
    assert_allclose(total, weights @ expected, rtol=0, atol=1e-13)
    if profile == "gaussian" and not anova:
        kernels.add_gaussians(theta, rows, -weights, points, total)
        assert_allclose(total, 0, atol=1e-13)


def table(rows=25):
    X = np.random.default_rng(0).uniform(1, 3, (rows, 3))
    return X, np.sin(3 * X[:, 0]) * X[:, 1] + X[:, 2] ** 2


def likelihood(profile, shape, noisy):
    X, y = table()
    trend = trends.polynomial("constant" if shape == "bent" else "quadratic", 2, 3)
    form = Form(profile, shape == "anova", 2, trend, noisy, shape == "bent")
    return Likelihood(form, InputScaling.of(X, np.arange(3))(X), OutputScaling.of(y)(y))


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("shape", ["radial", "anova", "bent"])
@pytest.mark.parametrize("profile", kernels.PROFILES)
def test_likelihood_gradient_matches_differences(profile, shape, noisy):
    problem = likelihood(profile, shape, noisy)
    at = np.random.default_rng(1).uniform(0.2, 1, problem.form.size)
    gradient = problem.derivatives(at, problem.value(at)[1])[0]
    steps = 1e-4 * np.eye(len(at))
    differences = [(problem.value(at + step)[0] - problem.value(at - step)[0]) / 2e-4 for step in steps]
    assert_allclose(gradient, differences, atol=1e-4)


@pytest.mark.parametrize("shape", ["radial", "anova", "bent"])
def test_a_general_optimiser_finds_little_more(shape):
    problem = likelihood("matern52", shape, False)
    found = problem.optimise(problem.cold_starts()).parameters
    polished = minimize(lambda at: problem.value(at)[0], found, method="Powell", options={"maxfev": 500})
    assert problem.value(found)[0] - polished.fun < 0.5


@pytest.mark.parametrize("anova", [False, True])
def test_posterior_matches_the_bordered_kriging_system(anova):
    X, y = table()
    form = Form("matern52", anova, 3, trends.polynomial("quadratic", 3, 3), True)
    parameters = np.append(np.linspace(-1, 1, form.size - 1), -5)
    recipe = Recipe(InputScaling.of(X, np.arange(3)), OutputScaling(0.0, 1.0), form, parameters, 1.7)
    hyper, n = form.unpack(parameters), len(y)

    def prior(A, B):
        A, B = recipe.inputs(A), recipe.inputs(B)
        trend = form.trend.basis(A).T * hyper.ratios @ form.trend.basis(B)
        return reference("matern52", *hyper.kernel[1:], A.T, B.T) + trend

    new = np.random.default_rng(2).uniform(0, 4, (9, 3))
    system = np.block([[prior(X, X) + hyper.noise * np.eye(n), np.ones((n, 1))], [np.ones(n), 0]])
    right = np.vstack([prior(X, new), np.ones(9)])
    solution = np.linalg.solve(system, right)
    covariance = 1.7 * (prior(new, new) - right.T @ solution)

    process, points = Process(recipe, X, y), recipe.inputs(new)
    assert_allclose(process.moments(points), [y @ solution[:n], np.sqrt(covariance.diagonal())], rtol=1e-8)
    assert_allclose(process.covariance(points, points[:, :4].copy())[2], covariance[:, :4], atol=1e-8)
    mean, std = Process(recipe, X[1:], y[1:]).moments(recipe.inputs(X[:1]))
    assert_allclose(np.array(process.left_out)[:, :1], [mean, np.sqrt(std**2 + 1.7 * hyper.noise)], rtol=1e-8)


def test_a_logarithm_is_followed_where_it_is_exact_and_else_its_straight_end_is_doubted():
    X, far = np.linspace(-2, 2, 9)[:, None], np.array([[2.8], [3.1], [3.4]])
    exact = DynamicKriging().fit(X, np.exp(1.45 * X[:, 0]))
    assert exact.predict(2 * far) == pytest.approx(np.exp(2.9 * far[:, 0]), rel=1e-3)

    def bent(X):
        return np.exp(1.45 * X[:, 0] + 0.01 * X[:, 0] ** 2)

    model = DynamicKriging().fit(X, bent(X))
    mean, std = model.predict(far, return_std=True)
    assert mean[-1] < 0.8 * bent(far)[-1] and (np.abs(mean - bent(far)) < 3 * std).all()
    assert model.covariance(far, far).diagonal() == pytest.approx(std**2, rel=1e-3)
