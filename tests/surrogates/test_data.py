"""Awkward tables, noise, and structure that should be found from few rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from surrogates import DynamicKriging, Kriging, SurrogatesError, design
from surrogates.processes.scaling import likeliest_origin

both = pytest.mark.parametrize("estimator", [Kriging, DynamicKriging])
X, NEW = design(30, 2, rng=0), design(400, 2, rng=1)


def smooth(X):
    return np.sin(4 * X[:, 0]) * np.cos(2 * X[:, 1]) + X[:, 1]


def judge(model, X, y):
    """The error relative to the output's spread, and the share of points inside the 95% band."""
    mean, std = model.predict(X, return_std=True)
    assert np.isfinite(std).all() and (std >= 0).all()
    return np.sqrt(np.mean((mean - y) ** 2)) / y.std(), np.mean(np.abs(mean - y) <= 1.96 * std)


@both
def test_repeated_rows_with_different_outputs(estimator):
    rows = np.vstack([X, X[:10]])
    model = estimator().fit(rows, smooth(rows) + np.random.default_rng(0).normal(0, 1e-3, 40))
    assert 5e-4 < model.noise_ < 2e-3
    assert judge(model, NEW, smooth(NEW))[0] < 0.02


@both
def test_rows_clustered_to_a_billionth(estimator):
    rows = np.vstack([X, X[:3].repeat(10, axis=0) + np.random.default_rng(0).normal(0, 1e-9, (30, 2))])
    model = estimator().fit(rows, smooth(rows))
    assert_allclose(judge(model, NEW, smooth(NEW)), judge(estimator().fit(X, smooth(X)), NEW, smooth(NEW)))
    assert len(model.leave_one_out()) == 60


@both
def test_constant_and_one_hot_inputs(estimator):
    def widen(X):
        label = np.arange(len(X)) % 3
        return np.column_stack([X, np.full(len(X), 7.0), np.eye(3)[label]]), smooth(X) + label / 2

    model = estimator().fit(*widen(design(50, 2, rng=0)))
    assert judge(model, *widen(NEW))[0] < 0.02
    assert not model.gradient(widen(NEW)[0])[:, 2].any()


@both
@pytest.mark.parametrize("value", [0.0, 0.1, -3e11])
def test_constant_output(estimator, value):
    model = estimator().fit(X, np.full(30, value))
    assert_array_equal(model.predict(NEW, return_std=True), [[value] * 400, [0] * 400])
    assert model.diagnostics().q2.iloc[0] == 1
    assert estimator().fit(np.ones((3, 2)), [value] * 3).noise_ == 0


@both
def test_linear_output(estimator):
    assert judge(estimator().fit(X, X @ [2, -3]), NEW, NEW @ [2, -3])[0] < 1e-4


@both
def test_units_do_not_matter(estimator):
    units = [2e11, 1e-7]
    plain = estimator().fit(X, smooth(X)).predict(NEW, return_std=True)
    model = estimator().fit(X * units, np.outer(smooth(X), [1e-12, 1e9]))
    mean, std = model.predict(NEW * units, return_std=True)
    for column, unit in enumerate([1e-12, 1e9]):
        assert_allclose(mean[:, column] / unit, plain[0], atol=1e-3)
        assert_allclose(std[:, column] / unit, plain[1], rtol=0.1)


@both
def test_thirty_inputs(estimator):
    def function(X):
        return np.sin(X).sum(axis=1) + X[:, 0] * X[:, 1]

    rows, new = design(90, 30, rng=0), design(300, 30, rng=1)
    assert judge(estimator().fit(rows, function(rows)), new, function(new))[0] < 0.2


@pytest.mark.parametrize("model", [Kriging(trend="quadratic"), DynamicKriging()])
@pytest.mark.parametrize("rows", [2, 3, 7])
def test_fewer_rows_than_trend_terms(model, rows):
    table, new = design(rows, 8, rng=0), design(300, 8, rng=1)
    assert_allclose(model.fit(table, smooth(table)).predict(table), smooth(table), atol=1e-6)
    error, held = judge(model, new, smooth(new))
    assert error < 2
    if isinstance(model, DynamicKriging):  # one process alone does not doubt its own form
        assert held > 0.6


@both
def test_the_same_answer_twice(estimator):
    model = estimator()
    first = model.fit(X, smooth(X)).predict(NEW, return_std=True)
    assert_array_equal(model.fit(X, smooth(X)).predict(NEW, return_std=True), first)


def test_rows_with_nan_are_named():
    table = pd.DataFrame(X, columns=["a", "b"], index=range(100, 130), copy=True)  # pandas 2 would share X
    table.loc[[103, 117], "b"] = np.nan
    with pytest.raises(SurrogatesError, match=r"rows 103, 117 \(column b\)"):
        Kriging().fit(table, smooth(X))
    with pytest.raises(SurrogatesError, match="y has NaN or infinity in row 4"):
        Kriging().fit(X, np.where(np.arange(30) == 4, np.inf, 1.0))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(2, 12), st.integers(1, 3), st.data())
def test_any_finite_table_gives_finite_answers(rows, inputs, data):
    values = st.floats(-1e6, 1e6, width=32)
    table = data.draw(arrays(float, (rows, inputs + 1), elements=values, fill=st.nothing()))
    for estimator in (Kriging, DynamicKriging):
        model = estimator().fit(table[:, 1:], table[:, 0])
        mean, std = model.predict(np.vstack([table[:, 1:], -2 * table[:, 1:]]), return_std=True)
        assert np.isfinite([mean, std]).all() and (std >= 0).all()


@both
@pytest.mark.parametrize("noise", ["added", "rounded"])
def test_noise_is_estimated_and_smoothed(estimator, noise):
    rows = design(120, 2, rng=0)
    exact = smooth(rows)
    y = exact.round(2) if noise == "rounded" else exact + np.random.default_rng(0).normal(0, 0.02, 120)
    model = estimator().fit(rows, y)
    assert model.noise_ == pytest.approx((y - exact).std(), rel=0.25)
    assert (model.predict(rows) - exact).std() < 0.7 * (y - exact).std()


@both
def test_a_kink_is_not_noise(estimator):
    rows = design(100, 2, rng=0)
    assert estimator().fit(rows, np.minimum(rows[:, 0], 1.5 * rows[:, 1] ** 2)).noise_ == 0


@pytest.mark.parametrize(
    ("function", "inputs", "rows"),
    [
        (lambda X: X.sum(axis=1) - 60, 40, 43),
        (lambda X: 3 * X[:, 2] - 4 * X[:, 0] * X[:, 1] + X[:, 7] ** 2 - X[:, 4] * X[:, 9], 11, 32),
        (lambda X: 27 / (X[:, 0] * X[:, 1] ** 2 * np.sqrt(X[:, 2])) - 8, 5, 9),
    ],
    ids=["linear", "sparse quadratic", "product of powers less a limit"],
)
def test_simple_formulas_are_found_early(function, inputs, rows):
    table, new = design(rows, [(1, 2)] * inputs, rng=0), design(200, [(0.8, 2.2)] * inputs, rng=1)
    mean, std = DynamicKriging().fit(table, function(table)).predict(new, return_std=True)
    assert max(np.abs(mean - function(new)).max(), std.max()) < 1e-4 * function(new).std()


@pytest.mark.parametrize("rows", range(6, 18))
def test_an_output_that_follows_an_input_with_two_levels(rows):
    rng = np.random.default_rng(rows)
    table, new = (np.c_[np.resize([2, 3], count), rng.normal(size=(count, 2))] for count in (rows, 20))
    assert_allclose(DynamicKriging().fit(table, 2 * table[:, 0]).predict(new), 2 * new[:, 0], rtol=1e-4)


def test_additive_oscillation():
    def rastrigin(X):
        return (X**2 - 5 * np.cos(2 * np.pi * X)).sum(axis=1)

    rows = design(100, [(-4, 4)] * 2, rng=0)
    assert judge(DynamicKriging().fit(rows, rastrigin(rows)), 8 * NEW - 4, rastrigin(8 * NEW - 4))[0] < 0.01


def test_few_rows_are_not_overconfident():
    functions = smooth, lambda X: 1 / (0.3 + X[:, 0] ** 2 + X[:, 1]) - 1, lambda X: np.abs(X[:, 0] - X[:, 1])
    tables = [design(rows, 2, rng=rows) for rows in range(6, 16)]
    held = [judge(DynamicKriging().fit(t, f(t)), NEW, f(NEW))[1] for f in functions for t in tables]
    assert np.mean(held) > 0.9


@both
def test_columns_outside_kept_still_count(estimator):
    def function(X):
        return smooth(X[:, [5, 9]]) + (X + X**2 / 2) @ np.linspace(-0.2, 0.2, 44)

    rows, new = design(100, 44, rng=0), design(300, 44, rng=1)
    error, held = judge(estimator(kept=[5, 9]).fit(rows, function(rows)), new, function(new))
    assert error < 0.1 and held > 0.85


def test_a_large_table_reveals_noise_in_one_repeated_row():
    rows = design(760, 2, rng=0)
    rows[-1] = rows[0]
    y = smooth(rows) + 0.01 * (np.arange(760) == 0)
    assert judge(Kriging().fit(rows, y), NEW, smooth(NEW))[0] < 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_the_origin_of_a_shifted_exponential_is_found_and_a_plane_gets_none(sign):
    terms, stress = np.vstack([np.ones(len(X)), X.T]), np.exp(3 * X[:, 0] + X[:, 1])
    gap = stress.min() - (sign * likeliest_origin(terms, sign * (stress - 10)) + 10)
    assert abs(np.log(gap / stress.min())) < 0.25  # the step of its grid
    assert likeliest_origin(terms, sign * (X.sum(axis=1) - 1 + 0.01 * smooth(X))) is None
