"""Each way to state a distribution, against scipy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from workbench import Study
from workbench.errors import InputError
from workbench.inputs import Inputs

Z = np.linspace(-5, 5, 41)


def agrees(keys, peer, design=None, rel=1e-7):
    inputs = Inputs({"x": keys})
    design = inputs.start if design is None else [design]
    expected = np.where(Z < 0, peer.ppf(ndtr(Z)), peer.isf(ndtr(-Z)))
    assert inputs.realise(design, Z[:, None])[:, 0] == pytest.approx(expected, rel=rel, abs=rel * peer.std())
    own, x = inputs.marginal("x", design), peer.ppf([0.01, 0.3, 0.9])
    assert (own.mean(), own.std()) == pytest.approx((peer.mean(), peer.std()), rel=1e-7)
    assert own.cdf(x) == pytest.approx([0.01, 0.3, 0.9], rel=1e-6)
    assert own.pdf(x) == pytest.approx(peer.pdf(x), rel=1e-6)
    assert own.support() == pytest.approx(peer.support())
    assert inputs.nominal(design) == pytest.approx(peer.mean())


WEIBULL, LOGNORMAL = stats.weibull_min(2.1, scale=9.3), stats.lognorm(0.37, scale=412)
FRECHET, GAMMA = stats.invweibull(5.5, scale=3.1), stats.gamma(3.3, scale=0.7)


@pytest.mark.parametrize(
    ("name", "keys", "peer"),
    [
        ("normal", {"mean": 1e4, "tolerance": "1%"}, stats.norm(1e4, 100 / 3)),
        ("normal", {"mean": -7, "tolerance": "± 0,5 %", "sigmas": 4.5}, stats.norm(-7, 0.035 / 4.5)),
        ("normal", {"mean": 7, "tolerance": 0.06}, stats.norm(7, 0.02)),
        ("Normal", {"Mean": 7, "std": "2%"}, stats.norm(7, 0.14)),
        ("normal", {"location": 7, "scale": 2}, stats.norm(7, 2)),
        ("uniform", {"mean": 20, "tolerance": "50 ppm"}, stats.uniform(19.999, 0.002)),
        ("triangular", {"mean": 20, "tolerance": 3}, stats.triang(0.5, 17, 6)),
        ("weibull", {"shape": 2.1, "scale": 9.3}, WEIBULL),
        ("weibull", {"shape": 2.1, "mean": WEIBULL.mean()}, WEIBULL),
        ("weibull", {"shape": 2.1, "percentiles": {10: WEIBULL.ppf(0.1)}}, WEIBULL),
        ("weibull", {"shape": 2.1, "scale": 9.3, "location": -4}, stats.weibull_min(2.1, -4, 9.3)),
        (
            "weibull",
            {"mean": WEIBULL.mean() + 4, "std": WEIBULL.std(), "location": 4},
            stats.weibull_min(2.1, 4, 9.3),
        ),
        ("log-normal", {"median": 412, "log_std": 0.37}, LOGNORMAL),
        ("lognormal", {"mean": LOGNORMAL.mean(), "log_std": 0.37}, LOGNORMAL),
        ("lognormal", {"median": 412, "std": LOGNORMAL.std()}, LOGNORMAL),
        ("lognormal", {"median": 412, "cov": LOGNORMAL.std() / LOGNORMAL.mean()}, LOGNORMAL),
        ("lognormal", {"shape": 0.37, "scale": 412, "location": 9}, stats.lognorm(0.37, 9, 412)),
        ("gamma", {"shape": 3.3, "scale": 0.7, "location": 1}, stats.gamma(3.3, 1, 0.7)),
        ("gamma", {"shape": 3.3, "mean": GAMMA.mean()}, GAMMA),
        ("extreme2", {"shape": 5.5, "scale": 3.1}, FRECHET),
        ("extreme2", {"shape": 5.5, "mean": FRECHET.mean()}, FRECHET),
        ("gumbel", {"location": 20, "scale": 3}, stats.gumbel_r(20, 3)),
        ("extreme", {"mean": stats.gumbel_l.mean(20, 3), "scale": 3}, stats.gumbel_l(20, 3)),
        ("exponential", {"scale": 3, "location": 2}, stats.expon(2, 3)),
        ("exponential", {"percentiles": {10: stats.expon.ppf(0.1, 0, 3)}}, stats.expon(0, 3)),
        ("loguniform", {"lower": 2e-3, "upper": 7}, stats.loguniform(2e-3, 7)),
        ("scipy.genextreme", {"parameters": {"c": 0.1, "loc": 20, "scale": 3}}, stats.genextreme(0.1, 20, 3)),
        ("scipy.stats.Rayleigh", {}, stats.rayleigh()),
    ],
)
def test_forms(name, keys, peer):
    agrees({"distribution": name} | keys, peer)


def test_a_scipy_distribution_whose_quantiles_need_a_search():
    keys = {"distribution": "scipy.exponnorm", "parameters": {"K": 1.5, "loc": 9}}
    inputs, z = Inputs({"x": keys}), Z + 0.013
    assert stats.norm.ppf(stats.exponnorm.cdf(inputs.realise([], z[:, None])[:, 0], 1.5, 9)) == pytest.approx(
        z, abs=1e-5
    )


PEERS = {
    "normal": stats.norm(31, 2.3),
    "lognormal": LOGNORMAL,
    "weibull": WEIBULL,
    "gamma": GAMMA,
    "gumbel": stats.gumbel_r(-20, 1.3),
    "extreme": stats.gumbel_l(20, 1.3),
    "extreme2": FRECHET,
    "uniform": stats.uniform(3, 4.4),
    "loguniform": stats.loguniform(0.3, 44),
}


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from(list(PEERS)), st.floats(0.1, 49), st.floats(50, 99.9), st.booleans())
def test_percentiles(name, low, high, by_cov):
    peer = PEERS[name]
    keys = {"percentiles": {percent: peer.ppf(percent / 100) for percent in (high, low)}}
    if by_cov and name != "loguniform":
        keys = {"percentiles": {low: peer.ppf(low / 100)}, "cov": peer.std() / abs(peer.mean())}
    agrees({"distribution": name} | keys, peer, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "peer"),
    [
        ({"distribution": "normal", "tolerance": "3%"}, stats.norm(4, 0.04)),
        ({"distribution": "uniform", "tolerance": "5%"}, stats.uniform(3.8, 0.4)),
        ({"distribution": "gamma", "shape": 8}, stats.gamma(8, scale=0.5)),
        ({"distribution": "gamma", "shape": 2, "scale": 0.5}, stats.gamma(2, 3, 0.5)),
        ({"distribution": "scipy.logistic", "parameters": {"scale": 0.2}}, stats.logistic(4, 0.2)),
        ({"distribution": "normal", "std": "0.1 + x / 100"}, stats.norm(4, 0.14)),
    ],
)
def test_the_design_is_the_mean(keys, peer):
    agrees({"design": [3, 6]} | keys, peer, design=4.0, rel=1e-6)


def test_a_tolerance_without_a_distribution_is_an_interval():
    inputs = Inputs(
        {
            "a": {"mean": -200, "tolerance": "5%"},
            "b": {"choices": [10, 40], "tolerance": "10%"},
            "c": {"mean": 3, "tolerance": "b / 20"},
        }
    )
    ends = inputs.realise([40], np.zeros((2, 0)), box=np.array([[0, 0, 0], [1, 1, 1]]))
    assert ends == pytest.approx(np.array([[-210, 36, 1.2], [-190, 44, 5.2]]))
    assert inputs.boxed == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("series", "ends", "expected"),
    [
        ("E6", [1e-9, 1e-8], [1e-9, 1.5e-9, 2.2e-9, 3.3e-9, 4.7e-9, 6.8e-9, 1e-8]),
        ("e12", [2600, 4700], [2700, 3300, 3900, 4700]),
        ("E24", [7, 12], [7.5, 8.2, 9.1, 10, 11, 12]),
        ("E48", [460, 540], [464, 487, 511, 536]),
        ("E96", [4.9e3, 5.2e3], [4990, 5110]),
        ("E192", [900, 935], [909, 920, 931]),
        ("R5", [1, 10], [1, 1.6, 2.5, 4, 6.3, 10]),
        ("R10", [20, 50], [20, 25, 31.5, 40, 50]),
        ("R40", [0.2, 0.25], [0.2, 0.212, 0.224, 0.236, 0.25]),
    ],
)
def test_preferred_series(series, ends, expected):
    assert Inputs({"x": {"design": ends, "choices": series}}).axes[0].choices.tolist() == expected


def test_a_study_file_as_people_type_it(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        '[Variables.x]\nDistribution = "Normal"\npercentiles = { 2.5 = 8.04, "97.5%" = 11.96 }\n'
        '[Variables.side]\nchoices = ["north", "south"]\nstart = "SOUTH"\n'
        '[constraints.high]\nfails_when = "x > 13"\n[method]\nreliability = "FORM"\n'
    )
    result = Study.load(path).assess({"side": "North"})
    assert result.constraints.probability.high == pytest.approx(ndtr(-3), rel=1e-3)
    assert result.design.side == "north"
    path.write_text('[variables.r]\ndistribution = "normal"\nmean = 1e4\ntolerance = 1%\n')
    with pytest.raises(InputError, match='Put it in quotes, as in "1%"'):
        Study.load(path)


def test_percentiles_that_look_like_fractions_are_noted():
    inputs = Inputs({"x": {"distribution": "normal", "percentiles": {0.05: 1, 0.95: 2}}})
    assert "read as 0.05% and 0.95%" in inputs.notes[0]
