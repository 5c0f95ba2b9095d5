import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr, ndtri

from workbench.inputs import Correlation, Inputs, Variable
from workbench.inputs.dependence.copulas import COPULAS, Ranks

STANDARD = Variable(distribution="normal", mean=0, std=1)


def scores(dimensions, power=16):
    return ndtri(stats.qmc.Sobol(dimensions, rng=0).random_base2(power) + 2.0**-31)


# From differences of each copula's distribution function: density at (0.3, 0.7), and v with h(v | 0.3) = 0.9.
@pytest.mark.parametrize(
    ("name", "tau", "parameter", "density", "inverse"),
    [
        ("clayton", 0.5, 2, 0.629289, 0.743600),
        ("frank", 0.5, 5.736283, 0.508448, 0.660249),
        ("frank", -0.5, -5.736283, 1.758767, 0.916135),
        ("fgm", 0.2, 0.9, 0.856000, 0.855496),
        ("gaussian", 0.5, 0.707107, 0.728094, 0.703809),
        ("amh", 0.2, 0.713490, 0.884066, 0.866529),
        ("gumbel", 0.5, 2, 0.663678, 0.684707),
        ("a12", 0.5, 1.333333, 0.697180, 0.733469),
        ("a14", 0.5, 1.5, 0.705758, 0.722833),
    ],
)
def test_reference_values(name, tau, parameter, density, inverse):
    inputs = Inputs({"a": STANDARD, "b": STANDARD}, [Correlation(between=["a", "b"], copula=name, tau=tau)])
    assert ndtr(inputs.realise([], ndtri([[0.3, 0.9]]))[0]) == pytest.approx([0.3, inverse], abs=1e-6)
    t = COPULAS[name].parameter(tau)
    assert t == pytest.approx(parameter, abs=1e-6)
    assert np.exp(COPULAS[name].logpdf(Ranks(ndtri(0.3)), Ranks(ndtri(0.7)), t)) == pytest.approx(
        density, abs=1e-6
    )
    assert stats.kendalltau(*inputs.realise([], scores(2, 13)).T).statistic == pytest.approx(tau, abs=2e-3)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from(list(COPULAS)), st.floats(0, 1))
def test_the_density_is_the_jacobian_of_the_transform_in_all_corners(name, share):
    copula = COPULAS[name]
    t = copula.parameter(np.clip(np.interp(share, [0, 1], copula.taus), -0.97, 0.97) * (1 - 1e-6))
    x, z = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-8, 8, 17)] * 2))
    y = copula.partner(x, z, t)
    slope = (copula.partner(x, z + 1e-4, t) - copula.partner(x, z - 1e-4, t)) / 2e-4
    assert copula.logpdf(Ranks(x), Ranks(y), t) == pytest.approx((y**2 - z**2) / 2 - np.log(slope), abs=1e-4)


def test_rho_is_pearsons_among_any_marginals_at_every_design():
    variables = {
        "a": Variable(distribution="lognormal", design=[1, 9], std=0.6),
        "b": Variable(distribution="uniform", lower=0, upper=1),
        "c": Variable(distribution="gumbel", mean=0, std=2),
        "d": STANDARD,
    }
    pairs = [Correlation(between=["b", "a"], rho=0.6), Correlation(between=["c", "b"], rho=-0.4)]
    inputs = Inputs(variables, pairs)
    for design in (1.0, 5.0):
        found = np.corrcoef(inputs.realise([design], scores(4)).T)
        assert found[np.triu_indices(4, 1)] == pytest.approx([0.6, 0, 0, -0.4, 0, 0], abs=2e-3)
    assert inputs.sources({"c"}) == {"a", "b", "c"}
    assert inputs.sources({"a", "d"}) == {"a", "d"}
    some, every = (inputs.realise([2.0], scores(4, 3), only=only) for only in ({"c"}, None))
    assert some[:, 2].tolist() == every[:, 2].tolist()
    assert some[:, 0].tolist() == [2] * 8


# Lee et al. (2010), example A, recomputed by quadrature: the probability and its two derivatives, in percent.
@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        ("clayton", (0.5882, 9.7895, -0.4414)),
        ("amh", (0.5842, 9.7254, -0.4797)),
        ("frank", (0.5310, 8.9159, -0.7758)),
        ("gaussian", (0.3937, 7.4196, -1.0261)),
    ],
)
def test_the_score_gives_lees_sensitivities(copula, expected):
    variables = {
        "x1": Variable(distribution="weibull", design=[1, 9], std=0.315894),
        "x2": Variable(distribution="normal", design=[1, 9], std=0.3),
    }
    inputs = Inputs(variables, [Correlation(between=["x1", "x2"], copula=copula, tau=0.3)])
    design, u = [3.862656, 2.5], 2 * scores(2, 17)
    weights = 4 * np.exp(-3 / 8 * (u**2).sum(axis=1)) / len(u)
    x1, x2 = inputs.realise(design, u).T
    y = 0.9063 * x1 + 0.4226 * x2 - 6
    failing = 100 * weights * (0.7361 + y**2 + y**3 - 0.6 * y**4 + 0.4226 * x1 - 0.9063 * x2 > 0)
    assert (failing.sum(), *failing @ inputs.score(design, u)) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("link", [{"rho": 0.5}, {"copula": "a14", "tau": 0.5}])
@pytest.mark.parametrize(
    "keys",
    [
        {"distribution": "normal", "cov": 0.2},
        {"distribution": "lognormal", "std": 1},
        {"distribution": "gamma", "std": 0.5, "limits": [2, 9]},
        {"distribution": "extreme2", "cov": 0.1},
        {"distribution": "beta", "lower": 0, "upper": 9, "std": 0.5},
        {"distribution": stats.logistic()},
        {"data": [0.1, 0.3, 0.35, 0.5, 1.2]},
    ],
)
def test_the_score_agrees_with_differences_of_an_expectation(keys, link):
    inputs = Inputs(
        {"a": STANDARD, "b": Variable(design=[2, 6], **keys)}, [Correlation(between=["a", "b"], **link)]
    )
    nodes, shares = np.polynomial.hermite_e.hermegauss(18)
    u = np.array(np.meshgrid(nodes, nodes)).reshape(2, -1).T
    weights = np.outer(shares, shares).ravel() / (2 * np.pi)

    def response(design):
        a, b = inputs.realise([design], u).T
        return weights * (a + 1) * b**2

    slope = (response(3.001) - response(2.999)).sum() / 0.002
    assert response(3.0) @ inputs.score([3.0], u) == pytest.approx([slope], rel=2e-3)


def test_there_is_no_score_without_a_density_on_a_fixed_support():
    keys = [{}, {"distribution": "uniform", "std": 1}, {"offsets": [0, 1], "probabilities": [0.5, 0.5]}]
    inputs = Inputs({f"x{i}": Variable(design=[0, 1], **own) for i, own in enumerate(keys)})
    assert np.isnan(inputs.score(inputs.start, np.zeros((2, 2)))).all()
