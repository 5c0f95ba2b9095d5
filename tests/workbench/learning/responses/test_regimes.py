"""Outputs with kinks, jumps and strays, against the functions that made them."""

import numpy as np
import pytest
from scipy import stats

from surrogates import DynamicKriging
from workbench.learning.responses.regimes import joined, regime_selection


def fit(rows, values):
    return DynamicKriging().fit(rows, values)


def chosen(function, rows, far=()):
    values = function(rows)
    return regime_selection.best_of(fit(rows, values), fit, rows, values, np.isin(np.arange(len(rows)), far))


def two_branches(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 7)
    first, second, third = stats.ortho_group.rvs(size, random_state=seed)[:3]

    def branches(u):
        return u @ first + 0.04 * (u @ third) ** 2, 3.3 * (u @ second - 0.9)

    return branches, second, 1.4 * rng.normal(size=(12 * size, size)), rng.normal(size=(400, size))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("join", "kind"), [(np.maximum, joined.Largest), (np.minimum, joined.Least)])
def test_a_kink_is_predicted_far_better_than_by_one_process(seed, join, kind):
    branches, _, rows, new = two_branches(seed)

    def function(u):
        return join(*branches(u))

    found = chosen(function, rows)
    assert type(found) is kind
    ours, plain = (
        np.abs(each.predict(new) - function(new)).mean() for each in (found, fit(rows, function(rows)))
    )
    assert ours < plain / 5
    steps = 1e-4 * np.eye(rows.shape[1])
    differences = (found.predict(new[0] + steps) - found.predict(new[0] - steps)) / 2e-4
    assert found.gradient(new[:1])[0] == pytest.approx(differences, abs=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_jump_gets_a_classifier_whose_errors_are_within_its_bands(seed):
    branches, across, rows, new = two_branches(seed)

    def function(u):
        return branches(u)[0] + 4.7 * (u @ across > 0.6)

    found = chosen(function, rows)
    assert type(found) is joined.Classified
    mean, std = found.predict(new, return_std=True)
    errors = np.abs(mean - function(new))
    assert np.mean(errors > 4.7 / 2) < 0.1 and np.mean(errors < 2 * std + 1e-6) > 0.9
    assert found.covariance(new[:9], new[:9]).diagonal() == pytest.approx(std[:9] ** 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("noise", [0, 0.08])
def test_a_smooth_output_keeps_one_process(seed, noise):
    branches, across, rows, _ = two_branches(seed)
    scatter = noise * np.random.default_rng(seed).normal(size=len(rows))
    found = chosen(lambda u: np.exp(0.3 * branches(u)[0]) + 0.5 * np.sin(u @ across) + scatter, rows)
    assert type(found) is DynamicKriging


@pytest.mark.parametrize("seed", range(3))
def test_a_stray_run_is_left_out_only_if_it_is_a_far_one(seed):
    branches, across, rows, new = two_branches(seed)
    rows = np.vstack([rows[: len(rows) // 3], 9.1 * across])

    def function(u):
        return branches(u)[0] + 40 * (u @ across > 7)

    found = chosen(function, rows, far=[len(rows) - 1])
    assert np.flatnonzero(found.labels == joined.LEFT_OUT).tolist() == [len(rows) - 1]
    assert np.abs(found.predict(new) - function(new)).mean() < 0.05
    assert type(chosen(function, rows)) is DynamicKriging


def test_a_regime_at_one_label_is_not_carried_over_to_the_other():
    branches, across, rows, _ = two_branches(0)
    rows = np.c_[np.vstack([rows, rows[:12] + 2.2 * across]), np.r_[np.arange(len(rows)) % 2, np.ones(12)]]

    def function(x):
        gentle, steep = branches(x[:, :-1])
        return np.maximum(gentle, steep - 90 * (x[:, -1] == 0))

    points = np.c_[np.outer([3.4, 3.4], across), [0, 1]]
    mean, std = chosen(function, rows).predict(points, return_std=True)
    assert (np.abs(mean - function(points)) <= 3 * std + 1e-3).all() and std[1] < 0.1
