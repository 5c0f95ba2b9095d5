"""Distributions without a closed quantile: scipy's, old and new, and mixtures."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from workbench import InputError, Study
from workbench.inputs import Inputs

Z = np.linspace(-5.9, 5.9, 237)
BATCHES = {
    "distribution": "mixture",
    "weights": [0.9, 0.1],
    "components": [
        {"distribution": "normal", "mean": 400, "std": 15},
        {"distribution": "normal", "mean": 340, "std": 25},
    ],
}


def marginal(keys):
    return Study({"x": keys})._problem.inputs.marginal("x", [])


def test_a_frozen_distribution_that_scipy_searches():
    wind = {"direction": stats.vonmises(2, loc=3), "speed": stats.norm(10, 2)}
    result = Study(wind, constraints={"c": {"fails_when": "speed * sin(direction) > 12"}}).run()
    truth = integrate.quad(lambda a: wind["direction"].pdf(a) * wind["speed"].sf(12 / np.sin(a)), 0, np.pi)[0]
    assert result.constraints.probability["c"] == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    ("made", "peer"),
    [
        (lambda: stats.Normal(mu=3, sigma=0.7), stats.norm(3, 0.7)),
        (lambda: stats.truncate(stats.Normal(), -1, 2.5), stats.truncnorm(-1, 2.5)),
        (lambda: 2 * stats.make_distribution(stats.weibull_min)(c=1.7), stats.weibull_min(1.7, scale=2)),
        (
            lambda: {"distribution": "scipy.exponnorm", "parameters": {"K": 1.5, "scale": 2}},
            stats.exponnorm(1.5, scale=2),
        ),
    ],
)
def test_scores_and_moments(made, peer):
    found = marginal(made())
    x = found.value(Z)
    assert np.where(Z < 0, stats.norm.ppf(peer.cdf(x)), stats.norm.isf(peer.sf(x))) == pytest.approx(
        Z, abs=2e-3
    )
    assert (found.mean(), found.std()) == pytest.approx((peer.mean(), peer.std()))
    assert found.pdf(x) == pytest.approx(peer.pdf(x))


def test_steps_stay_steps():
    for steps in (stats.binom(10, 0.3), stats.Binomial(n=10, p=0.3)):
        assert marginal(steps).value(Z) == pytest.approx(stats.binom(10, 0.3).ppf(stats.norm.cdf(Z)))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1e-6, 0.9), st.floats(-60, 60), st.floats(0.01, 20), st.sampled_from(["normal", "uniform"]))
def test_any_two_modes_even_with_a_gap_between(share, mean, std, name):
    components = [{"distribution": name, "mean": m, "std": s} for m, s in ((0, 1), (mean, std))]
    found = marginal({"distribution": "mixture", "weights": [1 - share, share], "components": components})
    law = stats.norm() if name == "normal" else stats.uniform(-(3**0.5), 12**0.5)
    x = found.value(z := Z[np.abs(Z) < 4.4])
    below = (1 - share) * law.cdf(x) + share * law.cdf((x - mean) / std)
    assert stats.norm.ppf(below) == pytest.approx(z, abs=2e-4)
    assert found.mean() == pytest.approx(share * mean, abs=1e-9)


def test_a_mixture_in_a_study_is_scipys():
    peer = stats.Mixture([stats.Normal(mu=400, sigma=15), stats.Normal(mu=340, sigma=25)], weights=[0.9, 0.1])
    for keys in (BATCHES, peer):
        result = Study({"strength": keys}, constraints={"c": {"fails_when": "strength < 255"}}).run()
        assert result.constraints.probability["c"] == pytest.approx(peer.cdf(255), rel=0.05)
    designed = Study(
        {"strength": BATCHES | {"design": [300, 500]}},
        objective={"minimize": "strength"},
        constraints={"c": {"fails_when": "strength < 255", "max_probability": 1e-3}},
    )
    assert designed.run().objective == pytest.approx(255 + peer.mean() - peer.icdf(1e-3), abs=0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"weights": [0.9, 0.2]}, "weights: they sum to 1.1"),
        ({"weights": [1]}, "weights: has 1 entries, but components has 2"),
        ({"components": None}, "components: is missing"),
        ({"mean": 3}, "mean: a mixture has none of its own"),
        ({"distribution": "normal"}, 'weights: needs distribution = "mixture"'),
        (
            {"components": [stats.norm(), {"distribution": "normal", "mean": 1}]},
            "components: number 2: std: is",
        ),
        (
            {"components": [stats.norm(), {"interval": [0, 1]}]},
            "components: number 2: should be a distribution",
        ),
        ({"components": None, "weights": None, "distribution": stats.Normal}, "should be a frozen"),
    ],
)
def test_bad_mixtures(keys, message):
    with pytest.raises(InputError, match=message):
        Inputs({"x": BATCHES | keys})
