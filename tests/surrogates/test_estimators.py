"""The estimators as users call them."""

import tracemalloc

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from surrogates import DynamicKriging, Kriging, SMTRegressor, SurrogatesError, design

both = pytest.mark.parametrize("estimator", [Kriging, DynamicKriging])
BOX = [(1, 2), (10, 30), (0.1, 0.4)]
X, NEW = design(40, BOX, rng=0), design(200, BOX, rng=1)


def wavy(X):
    return np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2] / 5 - 1


def steep(X):
    return np.exp(3 * X[:, 0] + np.sin(X[:, 1] / 8)) / X[:, 2]


@parametrize_with_checks([Kriging(), DynamicKriging()])
def test_scikit_learn_contract(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # or the array API check skips itself
    check(estimator)


@pytest.mark.parametrize("model", [Kriging("matern52", trend="linear"), DynamicKriging()])
def test_pipelines_and_cross_validation(model):
    assert cross_val_score(make_pipeline(StandardScaler(), model), X, wavy(X), cv=3).min() > 0.98


@both
@pytest.mark.parametrize("function", [wavy, steep])
def test_exact_data_are_interpolated(estimator, function):
    y = function(X)
    model = estimator().fit(X, y)
    mean, std = model.predict(X, return_std=True)
    assert model.noise_ == 0
    assert np.abs(mean - y).max() < 1e-5 * np.ptp(y)
    assert std.max() < 1e-4 * np.ptp(y)


@pytest.mark.parametrize("model", [Kriging(), Kriging("matern32", kept=[0, 2]), DynamicKriging()])
@pytest.mark.parametrize("function", [wavy, steep])
def test_gradient_matches_differences(model, function):
    model.fit(X, function(X))
    widths = np.ptp(BOX, axis=1)
    points = np.vstack([NEW[:20], NEW[:20] + 0.6 * widths])
    changes = [(model.predict(points + h) - model.predict(points - h)) / 2e-3 for h in np.diag(1e-3 * widths)]
    gradient = model.gradient(points) * widths
    assert_allclose(gradient, np.transpose(changes), atol=1e-3 * np.abs(gradient).max())


@both
@pytest.mark.parametrize("function", [wavy, steep])
def test_covariance_agrees_with_std(estimator, function):
    model = estimator().fit(X[:14], function(X[:14]))
    matrix, (mean, std) = model.covariance(NEW, NEW), model.predict(NEW, return_std=True)
    assert_allclose(model.predict(NEW), mean, atol=1e-7 * np.ptp(mean))
    assert_allclose(np.sqrt(matrix.diagonal()), std, rtol=1e-5)
    assert_allclose(model.covariance(NEW[:5], NEW), matrix[:5], atol=1e-7 * matrix.max())
    assert np.linalg.eigvalsh(matrix).min() > -1e-10 * matrix.max()


def test_condition_is_the_gaussian_update():
    model = Kriging().fit(X[:15], wavy(X[:15]))
    mean, std = model.predict(NEW, return_std=True)
    run, result = X[15:16], wavy(X[15:16])
    after = model.condition(run, result).predict(NEW, return_std=True)
    link, variance = model.covariance(NEW, run)[:, 0], model.covariance(run, run)[0, 0]
    assert_allclose(after[0], mean + link / variance * (result - model.predict(run)), atol=1e-6)
    assert_allclose(after[1] ** 2, std**2 - link**2 / variance, atol=1e-7)
    assert_array_equal(model.predict(NEW, return_std=True)[0], mean)


@pytest.mark.parametrize("y", [steep(X), np.ones(len(X))])
def test_condition_accepts_a_row_that_refutes_the_model(y):
    model = DynamicKriging().fit(X, y).condition(NEW[:1], [-5.0])
    assert len(model.y_train_) == 41
    assert model.predict(NEW[:1])[0] < DynamicKriging().fit(X, y).predict(NEW[:1])[0]


@both
def test_warm_start_is_as_good_as_cold(estimator):
    warm = estimator(warm_start=True)
    for rows in range(30, 37):
        warm.fit(X[:rows], wavy(X[:rows]))
    cold = estimator().fit(X[:36], wavy(X[:36]))
    assert 1 - warm.score(NEW, wavy(NEW)) < 4 * (1 - cold.score(NEW, wavy(NEW)))
    assert warm.fit(X[:, :2], np.sin(X[:, :2])).predict(NEW[:, :2]).shape == (200, 2)


@both
def test_names_and_diagnostics(estimator):
    table = pd.DataFrame(X, columns=["a", "b", "c"])
    model = estimator().fit(table, pd.DataFrame({"wavy": wavy(X), "steep": steep(X)}))
    report, left_out = model.diagnostics(), model.leave_one_out()
    assert list(report.index) == model.output_names_ == ["wavy", "steep"]
    assert list(left_out.columns) == ["output", "observed", "predicted", "std"]
    rows = left_out[left_out.output == "wavy"]
    assert report.q2["wavy"] == pytest.approx(1 - np.mean((rows.predicted - wavy(X)) ** 2) / wavy(X).var())
    assert (report.coverage > 0.85).all()
    assert model.gradient(table).shape == (40, 2, 3)
    with pytest.raises(ValueError, match="same order"):
        model.predict(table[["b", "a", "c"]])
    with pytest.raises(SurrogatesError, match="one output"):
        model.covariance(table, table)


def test_many_points_take_little_memory_and_may_use_threads(monkeypatch):
    model, points = Kriging().fit(X, wavy(X)), np.tile(NEW, (1000, 1))
    tracemalloc.start()
    mean, _ = model.predict(points, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * points.nbytes
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    assert_allclose(model.predict(points), mean, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "rows", "message"),
    [
        (Kriging("gauss"), 5, "Choose from: 'gaussian'"),
        (Kriging(trend="cubic"), 5, "trend is 'cubic'"),
        (Kriging(noise=0.1), 5, "noise is 0.1"),
        (DynamicKriging(kept=[3]), 5, "from 0 to 2"),
        (DynamicKriging(), 5001, "the limit is 5000"),
        (SMTRegressor("GPX"), 5, "Choose from: KRG"),
        (SMTRegressor(options={"colour": 1}), 5, "colour"),
    ],
)
def test_bad_settings_are_named(model, rows, message):
    table = design(rows, BOX, rng=0)
    with pytest.raises(SurrogatesError, match=message):
        model.fit(table, wavy(table))


@pytest.mark.parametrize("name", ["KRG", "KPLS", "RBF"])
def test_smt_models_are_quiet_regressors(name, capsys):
    model = SMTRegressor(name, options={"d0": 3.0} if name == "RBF" else {"n_start": 1}).fit(X, wavy(X))
    assert model.score(NEW, wavy(NEW)) > 0.9
    if name == "RBF":
        with pytest.raises(SurrogatesError, match="no standard deviation"):
            model.predict(NEW, return_std=True)
    else:
        assert model.predict(X, return_std=True)[1].max() < model.predict(NEW, return_std=True)[1].mean()
    assert not capsys.readouterr().out


def test_a_few_rows_beside_a_pole_do_not_spoil_the_fit_elsewhere():
    def amplified(X):
        of_buckling = X[:, 0] * X[:, 2] * 25 / X[:, 1]
        return X[:, 0] * (0.5 + X[:, 2] / np.maximum(1 - of_buckling, 0.01)) - 1.3

    y, usual = amplified(X), NEW[amplified(NEW) < 1]
    assert y.max() > 30 * np.abs(np.median(y))
    errors = [
        np.median(abs(m.fit(X, y).predict(usual) - amplified(usual))) for m in (DynamicKriging(), Kriging())
    ]
    assert errors[0] < errors[1] / 5
