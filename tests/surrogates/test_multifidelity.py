"""Kriging of fine and coarse runs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from surrogates import (
    CurveKriging,
    DynamicKriging,
    Kriging,
    MultiFidelityCurveKriging,
    MultiFidelityKriging,
    SurrogatesError,
    design,
    load,
)

BOX = [(1, 2), (10, 30), (0.1, 0.4)]
X, NEW = design(12, BOX, rng=0), design(300, BOX, rng=1)
MANY = np.vstack([X, design(30, BOX, rng=2)])


def fine(X):
    return np.sin(7 * X[:, 0]) * X[:, 1] / 10 + np.cos(9 * X[:, 2])


def coarse(X):
    return 0.88 * fine(X) + 0.2 * np.sqrt(X[:, 0] + X[:, 2])


def error(model):
    return np.sqrt(np.mean((model.predict(NEW) - fine(NEW)) ** 2))


@pytest.fixture(scope="module")
def model():
    return MultiFidelityKriging().fit(X, fine(X), coarse=(MANY, coarse(MANY)))


@pytest.mark.parametrize("rows", [MANY, MANY[12:]], ids=["nested", "apart"])
def test_coarse_runs_cut_the_error_and_the_fine_ones_are_interpolated(rows):
    model = MultiFidelityKriging().fit(X, fine(X), coarse=(rows, coarse(rows)))
    assert error(model) < 0.2 * error(DynamicKriging().fit(X, fine(X)))
    assert model.error_ratio_ < 0.3
    mean, std = model.predict(X, return_std=True)
    assert_allclose(mean, fine(X), atol=1e-4)
    assert std.max() < 1e-3


@pytest.mark.parametrize("nested", [True, False])
def test_the_bands_hold_over_many_designs(nested):
    held = []
    for seed in range(10, 18):
        few, many = design(12, BOX, rng=seed), design(30, BOX, rng=100 + seed)
        many = np.vstack([few, many]) if nested else many
        model = MultiFidelityKriging().fit(few, fine(few), coarse=(many, coarse(many)))
        mean, std = model.predict(NEW, return_std=True)
        held.append(abs(mean - fine(NEW)) < 1.96 * std)
    assert np.mean(held) > 0.9


@pytest.mark.parametrize(
    "useless", [np.cos(MANY[:, 1]), np.random.default_rng(0).normal(size=42), np.full(42, 3.0)]
)
def test_a_useless_coarse_model_is_left_out(useless):
    model = MultiFidelityKriging().fit(X, fine(X), coarse=(MANY, useless))
    assert model.error_ratio_ == 1
    assert_array_equal(model.predict(NEW), DynamicKriging().fit(X, fine(X)).predict(NEW))
    assert not model.variance_removed(NEW[:5], NEW)[1].any()


def test_a_mode_that_the_coarse_model_lacks_is_learnt_from_fine_runs():
    def both(X):
        return np.maximum(fine(X), 40 * (X[:, 2] - 0.33))

    rows = design(80, BOX, rng=3)
    alone = DynamicKriging().fit(rows[:40], both(rows[:40]))
    model = MultiFidelityKriging().fit(rows[:40], both(rows[:40]), coarse=(rows, coarse(rows)))
    errors = [np.linalg.norm(each.predict(NEW) - both(NEW)) for each in (model, alone)]
    assert errors[0] < 1.2 * errors[1]


def test_gradient_and_covariance_agree_with_the_predictions():
    # With more coarse runs, the variances are so small that their digits are those of rounding.
    model = MultiFidelityKriging().fit(X, fine(X), coarse=(MANY[:24], coarse(MANY[:24])))
    assert "coarse" in model.diagnostics().model.iloc[0]
    steps = 1e-3 * np.diag(np.ptp(BOX, axis=1))
    slopes = [(model.predict(NEW + step) - model.predict(NEW - step)) / (2 * step.sum()) for step in steps]
    assert_allclose(model.gradient(NEW), np.transpose(slopes), rtol=1e-3, atol=1e-3)
    joint = model.joint_covariance(NEW[:40], NEW[:40])
    stds = [each.predict(NEW[:40], return_std=True)[1] for each in (model, model.coarse_)]
    assert_allclose(np.sqrt(joint.diagonal()), np.concatenate(stds), rtol=1e-3)
    assert np.linalg.eigvalsh(joint).min() > -1e-6 * joint.max()


def test_the_variance_removed_is_what_conditioning_removes():
    # One process, so that the outcome of a run does not change the variance that it leaves.
    model = MultiFidelityKriging().fit(X, fine(X), coarse=Kriging().fit(MANY, coarse(MANY)))
    by_fine, by_coarse = model.variance_removed(NEW, NEW)
    best = NEW[[by_coarse.argmax()]]
    after = model.condition(coarse=(best, model.coarse_.predict(best)))
    variances = [np.mean(each.predict(NEW, return_std=True)[1] ** 2) for each in (model, after)]
    assert by_coarse.max() == pytest.approx(variances[0] - variances[1], rel=0.02)
    assert by_fine.max() == pytest.approx(by_coarse.max(), rel=0.2)  # the coarse surrogate is the weak part


def test_conditioning_takes_both_kinds_of_run_and_leaves_the_model_alone(model):
    before, more = error(model), design(40, BOX, rng=5)
    grown = model.condition(more[:3], fine(more[:3]), coarse=(more, coarse(more)))
    assert_allclose(grown.predict(more[:3]), fine(more[:3]), atol=1e-4)
    assert error(grown) < 0.5 * before
    assert error(model) == before
    assert not hasattr(clone(model), "coarse_")


def test_named_tables_with_several_outputs_are_saved_and_loaded(tmp_path):
    def outputs(T):
        return pd.DataFrame({"wave": np.sin(7 * T.a) * T.c, "flat": np.cos(T.b / 3)})

    few, many, new = (pd.DataFrame(rows, columns=list("abc")) for rows in (X, MANY, NEW))
    rough = outputs(many).assign(flat=1.0) * 1.1
    model = MultiFidelityKriging().fit(few, outputs(few), coarse=(many[["c", "a"]], rough))
    model.save(tmp_path / "model")
    loaded = load(tmp_path / "model")
    assert_array_equal(loaded.predict(new, return_std=True), model.predict(new, return_std=True))
    assert_allclose(loaded.predict(new)[:, 0], outputs(new).wave, atol=0.01)
    assert loaded.diagnostics().model.str.contains("coarse").tolist() == [True, False]


def test_a_signed_column_gets_no_logarithm_and_is_saved_so(tmp_path):
    y = np.log(MANY[:, 2]) + np.sin(5 * MANY[:, 0])
    assert "log inputs" in DynamicKriging().fit(MANY, y).diagnostics().model.iloc[0]
    DynamicKriging(signed=[0, 1, 2]).fit(MANY, y).save(tmp_path / "model")
    assert "log inputs" not in load(tmp_path / "model").fit(MANY, y).diagnostics().model.iloc[0]


def history(X, drag=0.0):
    times = np.linspace(0, 1, 30)
    return np.sin((6 * X[:, :1] - drag) * times) * np.cos(9 * X[:, 2:]) + X[:, 1:2] * times / 10


def test_curves_follow_a_good_coarse_model_and_not_a_useless_one(tmp_path):
    alone = CurveKriging().fit(X, history(X)).predict(NEW)
    model = MultiFidelityCurveKriging().fit(X, history(X), (MANY, 0.9 * history(MANY, drag=0.05)))
    mean, std = model.predict(NEW, return_std=True)
    assert np.linalg.norm(mean - history(NEW)) < 0.3 * np.linalg.norm(alone - history(NEW))
    assert np.mean(abs(mean - history(NEW)) <= 1.96 * std + 1e-9) > 0.85
    model.save(tmp_path / "model")
    assert_array_equal(load(tmp_path / "model").predict(NEW), mean)
    stored = load(Path(__file__).parent / "fixtures" / "format-2-multifidelity-curves.surrogate")
    assert np.linalg.norm(stored.predict(NEW) - history(NEW)) < 0.3 * np.linalg.norm(alone - history(NEW))
    model.fit(X, history(X), (MANY, np.cos(MANY[:, 1:2] + np.arange(30))))
    assert_array_equal(model.predict(NEW), alone)
    with pytest.raises(SurrogatesError, match="onto the fine axis"):
        model.fit(X, history(X), (MANY, history(MANY)[:, ::2]))


def test_format_2_still_opens():
    model = load(Path(__file__).parent / "fixtures" / "format-2-multifidelity.surrogate")
    assert error(model) < 0.05 * fine(NEW).std()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (Kriging(), "fitted to them"),
        (MANY, "as a pair"),
        ((MANY[:, :2], coarse(MANY)), "Give `columns`"),
        ((MANY, np.c_[coarse(MANY), coarse(MANY)]), "same outputs"),
        ((MANY, coarse(X)), "one y for each row"),
    ],
)
def test_bad_coarse_runs_are_explained(given, message):
    with pytest.raises(SurrogatesError, match=message):
        MultiFidelityKriging().fit(X, fine(X), coarse=given)


def test_rows_that_miss_the_difference_do_not_make_a_few_others_look_exact():
    """Eleven rows move one input that the models agree on, so only six say how they differ."""
    rng, scores = np.random.default_rng(0), []
    slopes = rng.uniform(0.1, 0.3, 30)

    def rough(X):
        return 7.3 + X @ slopes

    def exact(X):
        return rough(X) + 0.2 * np.tanh(X[:, -3:]).sum(axis=1)

    for _ in range(7):
        X, new = np.vstack([rng.normal(size=(6, 30)), 3.5 * np.eye(11, 30)]), rng.normal(size=(300, 30))
        many = np.vstack([X, rng.normal(size=(40, 30))])
        model = MultiFidelityKriging().fit(X, exact(X), coarse=(many, rough(many)))
        mean, std = model.predict(new, return_std=True)
        assert model.error_ratio_ < 1
        scores.append(np.sqrt(np.mean(((mean - exact(new)) / std) ** 2)))
    # Six rows give only the order of a standard deviation. Taken for a formula, they give a millionth of it.
    assert max(scores) < 10
