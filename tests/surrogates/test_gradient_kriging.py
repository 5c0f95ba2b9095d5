"""Kriging with gradients, against exact functions, differences and refits."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

from surrogates import DynamicKriging, GradientKriging, SurrogatesError, load
from surrogates.gradients import componentwise, joint
from surrogates.gradients.observations import scalings

FIXTURE = Path(__file__).parent / "fixtures" / "format-3-gradients.surrogate"


def wave(X):
    return np.sin(1.3 * X[:, 0]) * X[:, 1] + np.exp(0.4 * X[:, 2])


def coupled(X):
    """Every input matters, and each acts on its neighbour."""
    weights = 0.93 ** np.arange(X.shape[1])
    return X @ weights + 0.11 * (X * np.roll(X, 1, axis=1)) @ weights**2 + 0.2 * np.sin(X @ weights / 2)


def table(function, count, size, seed=0):
    X = np.random.default_rng(seed).uniform(-1.7, 1.7, (count, size))
    steps = 1e-30j * np.eye(size)
    return X, function(X), np.column_stack([function(X + step).imag * 1e30 for step in steps])


@pytest.fixture(scope="module", params=[(wave, 18, 3), (coupled, 30, 60)], ids=["joint", "componentwise"])
def fitted(request):
    function, count, size = request.param
    return GradientKriging().fit(*table(function, count, size)), *table(function, 200, size, seed=1)


def test_it_is_far_closer_than_kriging_of_the_values_and_knows_its_error(fitted):
    model, X, y, _ = fitted
    mean, std = model.predict(X, return_std=True)
    plain = DynamicKriging().fit(model.X_train_, model.y_train_).predict(X)
    assert np.std(mean - y) < np.std(plain - y) / 4
    assert 0.3 < np.sqrt(np.mean(((mean - y) / std) ** 2)) < 2


def test_its_gradient_and_covariance_are_those_of_its_prediction(fitted):
    model, X, *_ = fitted
    step = 1e-4 * np.random.default_rng(2).normal(size=X.shape[1])
    change = (model.predict(X + step) - model.predict(X - step)) / 2
    assert model.gradient(X) @ step == pytest.approx(change, abs=1e-4 * change.std())
    covariance = model.covariance(X, X)
    assert np.sqrt(covariance.diagonal()) == pytest.approx(model.predict(X, True)[1], rel=1e-2)
    assert np.linalg.eigvalsh(covariance).min() > -1e-6 * covariance.max()


def test_a_saved_model_predicts_the_same(fitted, tmp_path):
    model, X, *_ = fitted
    model.save(tmp_path / "m.surrogate")
    assert np.array_equal(load(tmp_path / "m.surrogate").predict(X, True), model.predict(X, True))


def test_format_3_opens():
    """It holds a process of each kind."""
    X, y, _ = table(wave, 3, 3, seed=1)
    mean, std = load(FIXTURE).predict(X, return_std=True)
    assert mean == pytest.approx([0.2004893, -0.3349751, 0.5122437], rel=1e-5)
    assert (np.abs(mean - y) < 3 * std).all()


def test_the_joint_process_passes_through_values_and_slopes():
    data = scalings(*table(wave, 8, 3), signed=range(3))[0]
    for profile in ("gaussian", "matern52"):
        process = joint.Joint(data, joint.Settings(profile, rank=2), None)
        assert process.mean(data.points) == pytest.approx(data.values, abs=1e-6)
        assert process.gradient(data.points) == pytest.approx(data.slopes, abs=1e-6)


def test_leaving_a_row_out_equals_a_refit_without_it(monkeypatch):
    data = scalings(*table(coupled, 12, 20), signed=range(20))[0]
    settings = componentwise.Settings("matern32", distance=0.5, degree=3)
    whole = componentwise.Componentwise(data, settings)
    monkeypatch.setattr(componentwise.Metric, "of", lambda *_: whole._metric)
    fewer = type(data)(
        data.inputs, data.output, data.points[1:], data.values[1:], data.slopes[1:], data.stretch[1:]
    )
    foreseen = componentwise.Componentwise(fewer, settings).mean(data.points[:1])[0]
    assert whole.left_out[0][0] == pytest.approx(data.values[0] - foreseen, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_rows_give_any_sum_of_parabolas_even_with_derivatives_missing(seed):
    slopes, curvatures = np.random.default_rng(seed).normal(size=(2, 150))

    def parabolas(X):
        return X @ slopes + X**2 @ curvatures

    X, y, G = table(parabolas, 10, 150, seed)
    G[:, 7], G[3] = np.nan, np.nan
    new, true, _ = table(parabolas, 20, 150, seed + 9)
    assert GradientKriging().fit(X, y, G).predict(new) == pytest.approx(true, abs=1e-3 * true.std())


def test_a_new_row_is_taken_in_with_or_without_its_gradient(fitted):
    model, X, y, G = fitted
    for gradients in (G[:1], None):
        mean, std = model.condition(X[:1], y[:1], gradients).predict(X[:1], return_std=True)
        before = model.predict(X[:1], return_std=True)[1]
        assert abs(mean - y[0]) < before / 2 and std < before / 2


def test_gradients_of_another_shape_are_refused():
    X, y, G = table(wave, 6, 3)
    with pytest.raises(SurrogatesError, match=r"shape \(3, 6\), and X has \(6, 3\)"):
        GradientKriging().fit(X, y, G.T)


def test_it_keeps_the_conventions_of_scikit_learn():
    check_estimator(GradientKriging(), legacy=False)
