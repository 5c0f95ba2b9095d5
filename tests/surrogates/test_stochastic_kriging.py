"""The distribution of an output that differs from run to run, against distributions that are known."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.utils.estimator_checks import check_estimator
from threadpoolctl import threadpool_limits

from surrogates import StochasticKriging, SurrogatesError, export, load
from surrogates.stochastic import shape

X, NEW = (
    np.random.default_rng(0).uniform(-1, 1, (900, 3)),
    np.random.default_rng(1).uniform(-0.9, 0.9, (200, 3)),
)
TRUTHS = {
    "skewed": lambda a, b, c: stats.gumbel_r(np.sin(2 * a) + b * c, 0.3 * np.exp(0.6 * b)),
    "heavy": lambda a, b, c: stats.t(3, 2 * a - b**2, 0.4),
    "growing": lambda a, b, c: stats.lognorm(0.4, scale=1e4 * np.exp(a + 0.5 * c)),
    "negative": lambda a, b, c: stats.weibull_max(1.5, scale=2 + a),
    "counted": lambda a, b, c: stats.poisson(6 * np.exp(0.7 * a)),
}


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize("name", TRUTHS)
def test_it_learns_the_centre_the_spread_and_the_shape(name):
    model, truth = StochasticKriging().fit(X, TRUTHS[name](*X.T).rvs(random_state=2)), TRUTHS[name](*NEW.T)
    for level in (0.03, 0.3, 0.5, 0.9, 0.98):
        values = truth.ppf(level)
        # Three standard errors of a share of these runs, as if the inputs took half of what they tell.
        allowed = 3 * np.sqrt(2 * level * (1 - level) / len(X))
        assert model.cdf(NEW, values).mean() == pytest.approx(truth.cdf(values).mean(), abs=allowed)
        found, std = model.quantile(NEW, level, return_std=True)
        assert np.mean(np.abs(found - values) <= 3 * std + (name == "counted")) > 0.9
    mean, std = model.predict(NEW, return_std=True)
    assert np.mean(np.abs(mean - truth.mean()) < 3 * std) > 0.9
    assert np.median(std / truth.std()) < 0.2
    drawn = model.sample(NEW, rng=3)
    assert stats.ks_2samp(drawn - mean, truth.rvs(random_state=4) - mean).pvalue > 1e-3
    assert (drawn == drawn.round()).all() == (name == "counted")


def test_values_that_pile_up_at_an_end_are_clipped_there():
    model = StochasticKriging().fit(X, np.clip(stats.norm(X[:, 0], 0.5).rvs(random_state=5), 0, 1.2))
    truth = stats.norm(NEW[:, 0], 0.5)
    assert np.abs(model.cdf(NEW, 0) - truth.cdf(0)).mean() < 0.04
    assert np.abs(model.cdf(NEW, 1.199) - truth.cdf(1.2)).mean() < 0.03
    assert_array_equal(model.cdf(NEW[:2], [-1e-9, 1.2]), [0, 1])
    drawn = model.sample(NEW, rng=0)
    assert (drawn.min(), drawn.max()) == (0, 1.2)


@pytest.mark.parametrize("exact", [lambda X: 3 + X[:, 0] ** 2 - X[:, 1], lambda X: 0 * X[:, 0] + 2])
def test_an_output_that_never_scatters_is_fitted_closely(exact):
    model = StochasticKriging().fit(X[:60], exact(X[:60]))
    assert_allclose([model.quantile(NEW, level) for level in (0.001, 0.999)], [exact(NEW)] * 2, atol=1e-3)


def test_the_gradients_of_the_likelihood_are_those_of_its_differences():
    terms = np.random.default_rng(6).normal(0, 0.2, shape.TERMS)
    start, residuals = np.r_[0, 0, terms], np.array([-1.3, 0.4, 2.1])

    def logs(p, side):
        own = shape.Shape(p[2:])
        return own.log_densities(own.score((residuals - p[0]) / np.exp(p[1])), np.full(3, side)) - p[1] * (
            not side
        )

    fixed = shape.Shape(terms)
    for side, table in zip((-1, 0, 1), fixed.gradients(), strict=True):
        assert_allclose(
            shape.at(table, fixed.score(residuals)), approx_fprime(start, logs, 1e-6, side), atol=0.12
        )
    assert_allclose(
        fixed.sharpness()[1], approx_fprime(terms, lambda t: shape.Shape(t).sharpness()[0]), atol=1e-5
    )


def test_it_is_saved_whole_and_format_3_still_opens(tmp_path):
    model = StochasticKriging().fit(X[:80], TRUTHS["growing"](*X[:80].T).rvs(random_state=7))
    model.save(tmp_path / "a.surrogate")
    assert_array_equal(
        load(tmp_path / "a.surrogate").quantile(NEW, 0.9, True), model.quantile(NEW, 0.9, True)
    )
    stored = load(Path(__file__).with_name("fixtures") / "format-3-stochastic.surrogate")
    assert_allclose(
        stored.quantile(np.zeros((1, 3)), 0.9, return_std=True), [[15876.71023], [2707.168305]], rtol=1e-6
    )
    with pytest.raises(SurrogatesError, match="StochasticKriging"):
        export(model, tmp_path / "a.c")
    with pytest.raises(SurrogatesError, match="level must lie between 0 and 1"):
        model.quantile(NEW, 95)


def test_scikit_learn_contract(monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")
    check_estimator(StochasticKriging())
