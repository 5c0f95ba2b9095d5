"""Reference values are those of Cho (2014), chapter 6, recomputed with up to 65,536 models."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtri

from workbench.inputs import Correlation, Inputs, Variable
from workbench.inputs.distributions.families import FAMILIES, TYPES

STUDIES = Path(__file__).parents[4] / "studies"
CONVENTIONAL = np.array([5.0541, 1.5918])
COUPONS = np.array([352, 318, 371, 344, 389, 335, 361, 349, 327, 366, 356, 340.0])


def iowa(pairs, candidates=None):
    variable = Variable(design=[0, 10], data=f"iowa_{pairs}_pairs.csv")
    pair = Correlation(between=["x1", "x2"], candidates=candidates)
    return Inputs({"x1": variable, "x2": variable}, [pair], STUDIES / "iowa_confidence")


def short_list(pairs):
    best = iowa(pairs).ranked_types(CONVENTIONAL).head(20)
    return [(*row.types.split(", "), row.copula) for row in best.itertuples()]


def confidence_levels(inputs, design, count=2048, points=512):
    models = inputs.plausible(design, count, seed=0)
    u = ndtri(stats.qmc.Sobol(2, rng=0).random(points) + 2.0**-31) * 1.5
    weights = np.exp(-(u**2).sum(axis=1) * (1 - 1.5**-2) / 2) * 1.5**2 / points
    x1, x2 = inputs.realise(
        design, np.tile(u, (count, 1)), models=(models, np.arange(count).repeat(points))
    ).T
    y = 0.9063 * x1 + 0.4226 * x2 - 6
    states = [
        20 - x1**2 * x2,
        y * y * (1 + y - 0.6 * y * y) - 1 + 0.4226 * x1 - 0.9063 * x2,
        x1**2 + 8 * x2 - 75,
    ]
    return 100 * ((np.reshape(states, (3, count, points)) > 0) @ weights <= 0.02275).mean(axis=1)


@pytest.mark.parametrize(
    ("pairs", "short", "design", "expected", "tolerances"),
    [
        (10, False, CONVENTIONAL, (18.9, 42.2, 99.1), (3, 3, 1)),
        (10, True, CONVENTIONAL, (8.6, 48.0, 99.6), (3, 3, 1)),
        (20, False, CONVENTIONAL, (44.7, 65.4, 100), (3, 3, 0.2)),
        (20, True, CONVENTIONAL, (36.3, 65.6, 100), (3, 3, 0.2)),
        (10, False, (5.1527, 2.5260), (93.1, 80.4, 96.6), 2.5),
        (20, False, (5.2429, 1.8835), (92.7, 87.4, 100), 2.5),
    ],
)
def test_confidence_levels_of_the_iowa_problem(pairs, short, design, expected, tolerances):
    found = confidence_levels(iowa(pairs, short_list(pairs) if short else None), design)
    assert np.all(np.abs(found - expected) <= tolerances), found


@pytest.mark.parametrize(
    ("pairs", "best", "top", "tau", "error"),
    [
        (10, ("weibull, weibull", "gaussian", 0.0158), 0.26, 0.555556, 0.138564),
        (20, ("lognormal, gamma", "clayton", 0.0748), 0.74, 0.578947, 0.119164),
    ],
)
def test_ranked_types_and_tau(pairs, best, top, tau, error):
    ranked = iowa(pairs).ranked_types(CONVENTIONAL)
    assert tuple(ranked.iloc[0, 1:]) == pytest.approx(best, abs=1e-4)
    assert (ranked.probability[:20].sum(), ranked.probability.sum()) == pytest.approx((top, 1), abs=0.01)
    row = iowa(pairs).parameter_intervals().iloc[-1]
    assert (row.estimate, (row.upper - row.lower) / 3.92) == pytest.approx((tau, error), abs=1e-6)


def normal_moments(inputs, design, count):
    """Each model's means and standard deviations, where the only candidate is the normal."""
    models = inputs.plausible(design, count, seed=3), np.arange(count)
    means, above = (
        inputs.realise(design, np.full((count, len(inputs.random)), z), models=models) for z in (0, 1)
    )
    return means, above - means


@pytest.mark.parametrize("factor", [1, 4])
def test_normal_theory_posterior_and_more_tests(factor):
    inputs = Inputs({"s": Variable(data=COUPONS, candidates=["normal"])}).with_more_tests(factor)
    n, mean, std = 12 * factor, COUPONS.mean(), COUPONS.std(ddof=1)
    means, stds = (moment[:, 0] for moment in normal_moments(inputs, [], 4096))
    student, squares = stats.t(n - 1, mean, std / np.sqrt(n)), stats.chi2(n - 1)
    assert stats.kstest(means, student.cdf).statistic < 0.01
    assert stats.kstest((n - 1) * std**2 / stds**2, squares.cdf).statistic < 0.01
    expected = [student.interval(0.95), std * np.sqrt((n - 1) / squares.ppf([0.975, 0.025]))]
    assert inputs.parameter_intervals()[["lower", "upper"]].to_numpy() == pytest.approx(np.array(expected))


def test_a_pairs_posterior_is_the_inverse_wishart():
    inputs = iowa(10, [("normal", "normal", "gaussian")])
    scatter = (
        pd.read_csv(STUDIES / "iowa_confidence/iowa_10_pairs.csv").pipe(lambda t: t - t.mean()).to_numpy()
    )
    drawn = inputs.plausible(inputs.start, 4096, seed=0).draws["x1"].parameters
    peer = stats.invwishart(9, scatter.T @ scatter).rvs(20_000, random_state=0)
    for i in (0, 1):
        assert stats.ks_2samp(drawn.stds[i] ** 2, peer[:, i, i]).statistic < 0.015
    assert np.cov(drawn.offsets) == pytest.approx(scatter.T @ scatter / 6 / 10, rel=0.05)


def test_models_are_nested_seeded_and_move_with_the_design():
    inputs, u = iowa(10), np.random.default_rng(0).standard_normal((50, 2))

    def points(count, seed, drawn_at=CONVENTIONAL):
        return inputs.realise(
            CONVENTIONAL, u, models=(inputs.plausible(drawn_at, count, seed), np.arange(50))
        )

    first = points(50, 1)
    assert points(300, 1) == pytest.approx(first, rel=1e-6)
    assert not np.isclose(points(50, 2), first).any()
    assert np.isclose(points(50, 1, CONVENTIONAL + 0.05), first).all(axis=1).mean() > 0.9
    models = inputs.plausible(CONVENTIONAL, 50, 1)
    assert inputs.realise(CONVENTIONAL, u, models=(models, 7))[7] == pytest.approx(first[7])
    assert np.isfinite(inputs.realise([0, 0], 2 * u, models=(models, np.arange(50)))).all()


def confidence_by_quadrature(design):
    """That the value at the score -2 exceeds 20: over the variance, and up from the least such mean."""
    tests = (COUPONS - COUPONS.mean() + design)[:, None, None]
    stds = COUPONS.std(ddof=1) * np.exp(np.arange(-0.95, 2.5, 0.1))[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(80)
    families = [FAMILIES[name] for name in TYPES]

    def mass(family, least):
        half = (design + 2 * stds - least).clip(0) / 2
        means = least + half * (nodes + 1)
        own, *every = (
            np.exp(f.logpdf(tests, *f.parameters(means, stds)).sum(axis=0)) for f in [family, *families]
        )
        own *= every[TYPES.index("normal")] / sum(every)
        return (half * own @ weights).sum()

    met = total = 0
    for family in families:
        least = 20 + 2 * stds
        for _ in range(40):
            least += 0.7 * (20 - family.value(np.full(stds.shape, -2.0), *family.parameters(least, stds)))
        met, total = met + mass(family, least), total + mass(family, np.maximum(design - 2 * stds, 1))
    return met / total


def test_the_confidence_level_and_its_slope_by_the_score_agree_with_quadrature():
    inputs, count = Inputs({"s": Variable(design=[0, 400], data=COUPONS, posterior="normal")}), 1 << 15
    models = inputs.plausible([65.0], count, seed=0)
    meets = inputs.realise([65.0], np.full((count, 1), -2.0), models=(models, np.arange(count)))[:, 0] > 20
    below, above = (confidence_by_quadrature(design) for design in (64.99, 65.01))
    assert meets.mean() == pytest.approx(below, abs=0.005)
    slope = (meets - meets.mean()) @ models.score([65.0]) / count  # the score has mean zero
    assert slope == pytest.approx([(above - below) / 0.02], rel=0.02)


def test_the_thesis_sensitivity_with_its_five_types_and_fixed_scatter(monkeypatch):
    types = [(a, b, "gaussian") for a in ("extreme", "weibull") for b in ("extreme", "weibull")]
    inputs, count, points = iowa(10, [*types, ("extreme", "extreme", "a14")]), 2048, 1024
    posterior = inputs._posteriors[0]
    root = np.linalg.cholesky(np.cov([column.scatter for column in posterior.columns.values()]) / 10)

    def draw(self, uniform):
        z = ndtri(uniform[:, :2]).T
        fixed = self.estimate[np.zeros(len(uniform), int)]
        return replace(fixed, offsets=root @ z, scores=np.linalg.solve(root.T, z))

    monkeypatch.setattr(type(posterior), "draw", draw)
    models = inputs.plausible(CONVENTIONAL, count, seed=0)
    u = np.tile(ndtri(stats.qmc.Sobol(2, rng=0).random(points) + 2.0**-31), (count, 1))
    x1, x2 = inputs.realise(CONVENTIONAL, u, models=(models, np.arange(count).repeat(points))).T
    y = 0.9063 * x1 + 0.4226 * x2 - 6
    states = [20 - x1**2 * x2, y * y * (1 + y - 0.6 * y * y) - 1 + 0.4226 * x1 - 0.9063 * x2]
    meets = (np.reshape(states, (2, count, points)) > 0).mean(axis=2) <= 0.02275
    found = meets @ models.score(CONVENTIONAL)[:, 0] / count
    assert np.all(np.abs(found - [0.19, -4.61]) < [0.11, 0.4]), found


def test_the_likelihood_posterior_of_a_lognormal_is_students_on_the_logarithms():
    inputs = Inputs({"s": Variable(data=COUPONS, candidates=["lognormal"], posterior="likelihood")})
    logs, models = np.log(COUPONS), (inputs.plausible([], 4096, seed=0), np.arange(4096))
    lowest = np.log(inputs.realise([], np.full((4096, 1), -2.0), models=models)[:, 0])
    factors = stats.nct(11, 2 * np.sqrt(12)).ppf([0.9, 0.5, 0.1]) / np.sqrt(12)
    assert (logs.mean() - np.quantile(lowest, [0.1, 0.5, 0.9])) / logs.std(ddof=1) == pytest.approx(
        factors, rel=0.01
    )


@pytest.mark.parametrize("factor", [1, 100])
def test_the_likelihood_posterior_of_a_normal_is_normal_theory(factor):
    both = (
        Variable(data=COUPONS, candidates=["normal"], posterior=name) for name in ("normal", "likelihood")
    )
    theory, grid = (Inputs({"s": keys}).with_more_tests(factor).parameter_intervals() for keys in both)
    assert (grid.upper - grid.lower).tolist() == pytest.approx(
        (theory.upper - theory.lower).tolist(), rel=0.02
    )
    assert grid.lower.tolist() == pytest.approx(theory.lower.tolist(), rel=0.01)


def test_positive_types_drop_out_with_a_note():
    scatter = COUPONS - COUPONS.mean()
    inputs = Inputs({"fixed": Variable(data=scatter), "moved": Variable(data=scatter, design=[0, 500])})
    assert "lognormal" in inputs.notes[0]
    assert "up to 32.67" in inputs.notes[1]
    for design, count in ((30, 3), (100, 7)):
        assert inputs.ranked_types([design]).variables.value_counts().to_dict() == {
            "fixed": 3,
            "moved": count,
        }
    assert Inputs({"moved": Variable(data=scatter, design=[100, 500])}).notes == []


def test_many_tests_reveal_the_type_and_the_best_fit_is_an_ordinary_variable():
    truth = stats.gumbel_r(10, 3)
    inputs = Inputs({"x": Variable(data=pd.DataFrame({"x": truth.ppf((np.arange(800) + 0.5) / 800)}))})
    assert inputs.ranked_types().types[0] == "gumbel"
    fitted, u = inputs.best_fit(), np.array([[-2.0], [2.0]])
    assert (inputs.kinds, fitted.kinds) == ({"x": "data"}, {"x": "random"})
    assert fitted.realise([], u) == pytest.approx(truth.ppf(stats.norm.cdf(u)), rel=0.005)
    assert inputs.realise([], u, models=(inputs.plausible([], 8, 0), 5)) == pytest.approx(
        fitted.realise([], u), rel=0.1
    )


def test_limits_and_a_stated_copula_hold_in_every_model():
    variables = {
        "s": Variable(data=COUPONS, limits=[300, 400]),
        "t": Variable(distribution="normal", mean=0, std=1),
    }
    inputs = Inputs(variables, [Correlation(between=["s", "t"], copula="frank", tau=-0.4)])
    u, models = np.random.default_rng(0).standard_normal((8192, 2)), inputs.plausible([], 512, 0)
    s = inputs.realise([], 3 * u, models=(models, np.arange(8192) % 512))[:, 0]
    assert 300 <= s.min() < s.max() <= 400
    assert stats.kendalltau(*inputs.realise([], u, models=(models, 3)).T).statistic == pytest.approx(
        -0.4, abs=0.02
    )


def test_excel_sheets_and_columns_of_unequal_length(tmp_path):
    table = pd.DataFrame({"Rp0.2": pd.Series(COUPONS), "short": pd.Series(COUPONS[:6])})
    with pd.ExcelWriter(tmp_path / "lab.xlsx") as book:
        table.mul(2).to_excel(book, sheet_name="old", index=False)
        table.to_excel(book, sheet_name="new", index=False)
    table.to_csv(tmp_path / "lab.csv", index=False)
    variables = {
        "s": Variable(data="lab.xlsx", sheet="new", column="Rp0.2"),
        "short": Variable(data="lab.csv"),
    }
    assert Inputs(variables, [], tmp_path).nominal([]) == pytest.approx([COUPONS.mean(), COUPONS[:6].mean()])
