"""Kriging of many members."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import approx_fprime
from sklearn.utils.estimator_checks import parametrize_with_checks

from surrogates import CurveKriging, DynamicKriging, SurrogatesError, design, load
from surrogates.processes import trends
from surrogates.processes.likelihood import Form, Likelihood
from surrogates.processes.shared import JointLikelihood

BOX = [(0.8, 1.3), (0.1, 0.4), (1, 3)]
X, NEW = design(36, BOX, rng=0), design(300, BOX, rng=1)


def ringing(X, members=50):
    """The step response of a damped oscillator, whose first member is always 0."""
    frequency, damping, height = X.T[:, :, None]
    time = np.linspace(0, 7, members)
    return height * (1 - np.exp(-damping * frequency * time) * np.cos(frequency * time))


@pytest.fixture(scope="module")
def model():
    return CurveKriging().fit(X, ringing(X))


@parametrize_with_checks([CurveKriging()])
def test_scikit_learn_contract(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check(estimator)


def test_it_interpolates_and_its_bands_hold(model):
    assert_allclose(model.predict(X), ringing(X), atol=1e-4)
    mean, std = model.predict(NEW, return_std=True)
    errors = np.abs(mean - ringing(NEW))
    assert not errors[:, 0].any() and not std[:, 0].any() and not model.noise_.any()
    assert np.mean(errors[:, 1:] <= 1.96 * std[:, 1:]) > 0.85 and np.mean(errors > 0.3 * std) > 0.3


def test_it_is_about_as_accurate_as_a_model_for_each_member(model):
    each = DynamicKriging().fit(X, ringing(X)[:, 4::9])
    ours, theirs = (
        np.std(m - ringing(NEW)[:, 4::9]) for m in (model.predict(NEW)[:, 4::9], each.predict(NEW))
    )
    assert ours < 1.3 * theirs


@pytest.mark.parametrize("noisy", [False, True])
def test_the_joint_likelihood_is_the_sum_of_the_members_own(noisy):
    form = Form("matern52", False, 2, trends.polynomial("quadratic", 2, 3), noisy)
    points, Z = np.vstack([(X / X.mean(0) - 1).T, np.ones(len(X))]), ringing(X).T[[9, 25, 40]].copy()
    joint, parameters = JointLikelihood(form, points, Z), np.linspace(1, -3, form.size)
    offset = parameters - joint.mean
    each = (
        sum(Likelihood(form, points, z).value(parameters)[0] for z in Z) - offset @ joint.stiffness @ offset
    )
    value, factor = joint.value(parameters)
    assert value == pytest.approx(each)
    differences = approx_fprime(parameters, lambda p: joint.value(p)[0], 1e-6)
    assert_allclose(joint.derivatives(parameters, factor)[0], differences, atol=2e-3)


def test_leave_one_out_and_conditioning_agree_with_the_rows_left_out():
    fewer = CurveKriging().fit(X[:-1], ringing(X[:-1]))
    whole = fewer.condition(X[-1:], ringing(X[-1:]))
    assert_allclose(whole.leave_one_out()[0][-1], fewer.predict(X[-1:])[0], atol=1e-5)
    assert_allclose(whole.predict(X[-1:]), ringing(X[-1:]), atol=1e-4)
    model = CurveKriging().fit(X[:12], ringing(X[:12]))  # more rows leave variances near their rounding
    correlation = model.correlation(NEW[:40], NEW[:40])
    assert_allclose(correlation.diagonal(), 1)
    assert_allclose(model.correlation(NEW[:5], NEW[5:40]), correlation[:5, 5:], atol=1e-6)


def test_noise_is_found_and_smoothed():
    many = design(90, BOX, rng=2)
    noisy = CurveKriging().fit(many, ringing(many) + 0.05 * np.random.default_rng(0).normal(size=(90, 50)))
    assert np.median(noisy.noise_) == pytest.approx(0.05, rel=0.25)
    assert np.std(noisy.predict(many) - ringing(many)) < 0.04


def test_memory_grows_no_faster_than_the_members():
    peaks = []
    for members in (4000, 16_000):
        Y = ringing(X[:16], members)
        tracemalloc.start()
        CurveKriging().fit(X[:16], Y).predict(NEW[:10], return_std=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.2 * peaks[0]
    with pytest.raises(SurrogatesError, match="limit is 1,000,000"):
        CurveKriging().fit(X, np.broadcast_to(0.0, (len(X), 1_000_001)))


def test_a_saved_model_keeps_its_names_and_predictions(tmp_path):
    table = pd.DataFrame(X, columns=["frequency", "damping", "height"])
    model = CurveKriging().fit(table, pd.DataFrame(ringing(X, 4), columns=[f"u[{i}]" for i in range(4)]))
    model.save(tmp_path / "u.surrogate")
    again, points = load(tmp_path / "u.surrogate"), table[:5] * 1.01
    assert_array_equal(again.predict(points, return_std=True), model.predict(points, return_std=True))
    assert again.output_names_[3] == "u[3]" and list(again.diagnostics().index) == ["u"]


def test_a_stored_file_opens():
    stored = load(Path(__file__).parent / "fixtures" / "format-2-curve.surrogate")
    assert_allclose(stored.predict(NEW[:20]), ringing(NEW[:20], 4), atol=0.1)
