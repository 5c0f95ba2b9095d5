import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from workbench.inputs import Inputs, Variable

Z = np.linspace(-8, 8, 65)
SCALE = 0.3 * np.sqrt(6) / np.pi
TYPES = ["normal", "lognormal", "weibull", "gumbel", "gamma", "extreme", "extreme2"]


def alone(**keys):
    return Inputs({"x": Variable(**keys)})


def values(inputs, z, design=None):
    return inputs.realise(inputs.start if design is None else [design], z[:, None])[:, 0]


def quantiles(frozen, z):
    return np.where(z < 0, frozen.ppf(ndtr(z)), frozen.isf(ndtr(-z)))


PEERS = [
    ({"distribution": "normal", "mean": 5, "std": 0.3}, stats.norm(5, 0.3)),
    ({"distribution": "normal", "mean": -5, "cov": 0.1}, stats.norm(-5, 0.5)),
    ({"distribution": "gumbel", "mean": 5, "std": 0.3}, stats.gumbel_r(5 - np.euler_gamma * SCALE, SCALE)),
    ({"distribution": "extreme", "mean": 5, "std": 0.3}, stats.gumbel_l(5 + np.euler_gamma * SCALE, SCALE)),
    ({"distribution": "uniform", "lower": 1, "upper": 3}, stats.uniform(1, 2)),
    ({"distribution": "uniform", "mean": 2, "std": 3**-0.5}, stats.uniform(1, 2)),
    ({"distribution": "triangular", "lower": 1, "mode": 2, "upper": 5}, stats.triang(0.25, 1, 4)),
    ({"distribution": "triangular", "lower": 1, "mode": 1, "upper": 5}, stats.triang(0, 1, 4)),
    ({"distribution": "triangular", "lower": 1, "mode": 5, "upper": 5}, stats.triang(1, 1, 4)),
    ({"distribution": "beta", "lower": 1, "upper": 6, "mean": 3, "std": 1}, stats.beta(2, 3, 1, 5)),
    ({"distribution": "exponential", "mean": 2}, stats.expon(scale=2)),
    ({"distribution": "normal", "mean": 0, "std": 1, "limits": [-1, 2]}, stats.truncnorm(-1, 2)),
    ({"distribution": "normal", "mean": 0, "std": 1, "limits": [4, np.inf]}, stats.truncnorm(4, np.inf)),
    ({"distribution": "exponential", "mean": 1, "limits": [-1, 2]}, stats.truncexpon(2)),
    ({"distribution": stats.logistic(1, 2)}, stats.logistic(1, 2)),
    ({"distribution": stats.Normal(mu=1, sigma=2)}, stats.norm(1, 2)),
    ({"distribution": stats.norm(), "limits": [-1, 2]}, stats.truncnorm(-1, 2)),
    *(
        ({"distribution": name, "mean": frozen.mean(), "std": frozen.std()}, frozen)
        for name, frozen in [
            ("lognormal", stats.lognorm(0.8, scale=3)),
            *(("weibull", stats.weibull_min(k, scale=4)) for k in (0.3, 1, 15, 900, 2000)),
            *(("extreme2", stats.invweibull(a, scale=4)) for a in (2.01, 3, 22, 2000)),
            *(("gamma", stats.gamma(a, scale=0.1)) for a in (0.5, 9, 30, 160, 278, 1e4)),
        ]
    ),
]


@pytest.mark.parametrize(("keys", "peer"), PEERS)
def test_agrees_with_scipy_far_into_both_tails(keys, peer):
    inputs = alone(**keys)
    z = Z[np.abs(Z) < 6] if "limits" in keys else Z  # scipy's truncated tails are the weaker
    assert values(inputs, z) == pytest.approx(quantiles(peer, z), rel=1e-6, abs=1e-7 * peer.std())
    own, x = inputs.marginal("x", inputs.start), peer.ppf([0.001, 0.2, 0.5, 0.9, 0.999])
    assert own.cdf(x) == pytest.approx(peer.cdf(x), rel=1e-5)
    assert own.pdf(x) == pytest.approx(peer.pdf(x), rel=1e-5)
    assert own.support() == pytest.approx(peer.support())
    assert (own.mean(), own.std()) == pytest.approx((peer.mean(), peer.std()), rel=1e-6)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sampled_from(TYPES), st.floats(-6, 6), st.floats(-6, -0.4))
def test_has_the_stated_moments_at_any_scale(name, log_mean, log_cov):
    mean, cov = 10**log_mean, 10**log_cov
    z = np.linspace(-12, 12, 961)
    x = values(alone(distribution=name, mean=mean, cov=cov), z) / mean - 1
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    assert np.all(np.diff(x) > 0)
    assert weights @ x == pytest.approx(0, abs=1e-7 * cov)
    assert np.sqrt(weights @ x**2) == pytest.approx(cov, rel=2e-6)


def test_higher_moments_and_draws():
    own = alone(distribution="gamma", mean=4, std=2).marginal("x", [])
    assert own.moment(3, own.mean()) == pytest.approx(stats.gamma(4).stats("s") * 2**3, rel=1e-6)
    assert own.ppf([0, 1]).tolist() == [0, np.inf]
    assert stats.kstest(own.rvs(2000, random_state=0), stats.gamma(4).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("keys", "peer"),
    [
        ({"distribution": "normal", "cov": 0.1}, stats.norm(4, 0.4)),
        ({"distribution": "gamma", "std": 2}, stats.gamma(4)),
        ({"distribution": "exponential"}, stats.expon(scale=4)),
        ({"distribution": "uniform", "lower": -1, "upper": 1}, stats.uniform(3, 2)),
        ({"distribution": "triangular", "lower": 0, "mode": 0, "upper": 3}, stats.triang(0, 3, 3)),
        ({"distribution": "beta", "lower": 2, "upper": 7, "std": 1}, stats.beta(2, 3, 2, 5)),
        ({"distribution": stats.gamma(3)}, stats.gamma(3, loc=1)),
    ],
)
def test_the_design_is_the_mean(keys, peer):
    inputs = alone(design=[3, 6], **keys)
    assert values(inputs, Z, 4.0) == pytest.approx(quantiles(peer, Z), rel=1e-6)
    assert inputs.nominal([4.0]).tolist() == [4]


def test_a_discrete_scipy_distribution_and_one_without_a_mean():
    assert values(alone(distribution=stats.poisson(3)), np.array([-1.0, 1.0])).tolist() == [1, 5]
    assert alone(distribution=stats.cauchy(2)).nominal([]).tolist() == [2]


def test_the_nominal_value_and_the_support_respect_limits():
    inputs = alone(distribution="normal", mean=0, std=1, limits=[1, 9])
    assert inputs.nominal([]) == pytest.approx(stats.truncnorm(1, 9).mean())
    assert np.ravel(inputs.support).tolist() == [1, 9]
    assert np.ravel(alone(distribution="weibull", design=[1, 2], std=1).support).tolist() == [0, np.inf]
    assert np.ravel(alone(distribution="uniform", design=[1, 2], std=1).support).tolist() == [-np.inf, np.inf]
