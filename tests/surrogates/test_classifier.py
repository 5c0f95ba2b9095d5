"""Expectation propagation against exact values, and the classifier against known boundaries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.gaussian_process import GaussianProcessClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from surrogates import KrigingClassifier, SurrogatesError, export, load
from surrogates.classification.latent_kernel import LatentKernel
from surrogates.classification.truncation import truncated

FIXTURE = Path(__file__).parent / "fixtures" / "format-3-classifier.surrogate"


def bent(X):
    X = np.asarray(X)
    return X[:, 0] + 0.4 * X[:, 1] ** 2 - 1


def test_one_truncation_is_that_of_scipy():
    fit = truncated(np.array([0.7]), np.array([[2.3]]))
    exact = stats.truncnorm(-0.7 / 2.3**0.5, np.inf, scale=2.3**0.5)
    assert 2.3 * fit.weights[0] == pytest.approx(exact.mean())
    assert 2.3 - (2.3 * fit.root[0, 0]) ** 2 == pytest.approx(exact.var())
    assert fit.left_out[0] == pytest.approx(0.7 / 2.3**0.5)


@pytest.mark.parametrize("seed", range(4))
def test_several_truncations_agree_with_rejection(seed):
    rng = np.random.default_rng(seed)
    factor, margins = rng.normal(size=(4, 5)), rng.uniform(-0.3, 1.5, 4)
    draws, covariance = rng.normal(size=(400_000, 5)) @ factor.T, factor @ factor.T
    kept, fit = draws[(margins + draws > 0).all(axis=1)], truncated(margins, covariance)
    shared = covariance[fit.active]
    assert (np.abs(fit.weights @ shared - kept.mean(axis=0)) < 0.04 * kept.std(axis=0)).all()
    variances = covariance.diagonal() - np.square(fit.root @ shared).sum(axis=0)
    assert variances == pytest.approx(kept.var(axis=0), rel=0.15)
    assert np.exp(fit.evidence) == pytest.approx(len(kept) / len(draws), rel=0.05)


def test_the_kernel_and_its_shortcuts_agree_with_differences():
    rng = np.random.default_rng(0)
    points, new, logs = rng.normal(size=(9, 3)), rng.normal(size=(4, 3)), rng.normal(size=6)
    kernel, weights = LatentKernel.of(logs, 0.1), rng.normal(size=9)

    def total(step):
        return weights @ LatentKernel.of(logs + step, 0.1)(points, points) @ weights

    # The total is a million times its smallest slope, which a shorter step would lose in rounding.
    slopes = [(total(step) - total(-step)) / 2e-4 for step in 1e-4 * np.eye(6)]
    assert_allclose(kernel.slopes(points, np.outer(weights, weights)), slopes, rtol=1e-5)
    assert_allclose(kernel.weighted(points, weights, new), weights @ kernel(points, new))
    assert_allclose(kernel.variances(new), kernel(new, new).diagonal())
    rises = [weights @ (kernel(points, new + step) - kernel(points, new - step)) for step in 1e-6 * np.eye(3)]
    assert_allclose(kernel.weighted_gradient(points, weights, new), np.transpose(rises) / 2e-6, rtol=1e-5)


@parametrize_with_checks([KrigingClassifier(noise=True)])
def test_scikit_learn_contract(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or the array API check skips itself
    check(estimator)


def test_rows_at_the_boundary_halve_its_doubt_as_a_bisection_does():
    grid = np.linspace(0, 1, 4001)[:, None]
    model = KrigingClassifier(noise=False).fit([[0], [1]], [False, True])
    for _ in range(10):
        x = grid[[np.abs(model.latent(grid)[0]).argmin()]]
        model = model.condition(x, x[0] > 0.3137)
    assert grid[model.predict(grid).argmax(), 0] == pytest.approx(0.3137, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_sharp_boundary_is_found_sharp_and_beats_scikit_learn(seed):
    X, new = np.split(np.random.default_rng(seed).normal(size=(4100, 3)) * 1.5, [100])
    ours, theirs = (kind().fit(X, bent(X) > 0) for kind in (KrigingClassifier, GaussianProcessClassifier))
    wrong = [np.mean(model.predict(new) != (bent(new) > 0)) for model in (ours, theirs)]
    assert ours.noise_ == 0 and wrong[0] < wrong[1] / 2
    sure = ours.predict_proba(new).max(axis=1) > 0.99
    assert sure.mean() > 0.6 and np.mean(ours.predict(new[sure]) != (bent(new[sure]) > 0)) < 0.01


def test_the_chances_of_a_noisy_boundary_are_those_of_the_probit():
    rng = np.random.default_rng(0)
    X, new = rng.normal(size=(2, 300, 2)) * 1.5
    model = KrigingClassifier().fit(X, bent(X) + 0.8 * rng.normal(size=300) > 0)
    assert model.noise_ > 0
    assert np.abs(model.predict_proba(new)[:, 1] - stats.norm.cdf(bent(new) / 0.8)).mean() < 0.05


def test_a_loaded_classifier_answers_alike_and_an_earlier_file_still_opens(tmp_path):
    X, new = (pd.DataFrame(x, columns=["a", "b"]) for x in np.random.default_rng(0).normal(size=(2, 60, 2)))
    model = KrigingClassifier().fit(X, pd.Series(np.where(bent(X) > 0, "jammed", "free"), name="state"))
    model.save(tmp_path / "model")
    assert_array_equal(load(tmp_path / "model").predict_proba(new), model.predict_proba(new))
    earlier = load(FIXTURE)
    assert earlier.output_names_ == ["state"]
    assert np.mean((earlier.predict(new) == "jammed") == (bent(new) > 0)) > 0.9
    with pytest.raises(SurrogatesError, match="KrigingClassifier cannot be exported"):
        export(model, tmp_path / "model.c")


def test_rows_that_all_say_no_leave_the_far_ones_open():
    model = KrigingClassifier().fit(np.random.default_rng(0).normal(size=(10, 2)), np.zeros(10, dtype=bool))
    near, far = model.predict_proba([[0.0, 0.0], [8.0, 8.0]])[:, 1]
    assert near < 0.01 < far
    with pytest.raises(SurrogatesError, match="3 classes"):
        model.fit([[0], [1], [2]], ["a", "b", "c"])
