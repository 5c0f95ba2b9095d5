"""Censored and widely scattered tests, against scipy's fits and against quadrature."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from workbench import Study
from workbench.errors import InputError
from workbench.inputs import Inputs

FAILED = [212e3, 305e3, 388e3, 470e3, 561e3, 655e3, 790e3, 905e3]
LIVES = [*FAILED, *[">1e6"] * 8]
PEERS = {
    "normal": stats.norm,
    "gumbel": stats.gumbel_r,
    "extreme": stats.gumbel_l,
    "lognormal": stats.lognorm,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
    "extreme2": stats.invweibull,
}


def quantiles(inputs, z, count=4096, design=()):
    """The value at this score under each plausible model."""
    models = inputs.plausible(design, count, seed=0), np.arange(count)
    return inputs.realise(design, np.full((count, len(inputs.random)), z), models=models)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.sampled_from(list(PEERS)), st.integers(0, 1000), st.sampled_from([0.05, 0.4, 1.2]))
def test_the_best_fit_is_scipys(name, seed, spread):
    x = np.sort(3.7 * np.exp(spread * np.random.default_rng(seed).standard_normal(15)))
    cells = [f"<{x[2]}"] * 2 + list(x[3:11]) + [f">{bound}" for bound in (x[5], x[11], x[11], x[12])]
    data = stats.CensoredData(x[3:11], left=[x[2]] * 2, right=[x[5], x[11], x[11], x[12]])
    peer = PEERS[name]

    def closely(function, start, args, disp):
        return optimize.fmin(function, start, args, xtol=1e-8, ftol=1e-10, maxiter=5000, maxfun=9999, disp=0)

    fit = peer(*peer.fit(data, optimizer=closely, **({"floc": 0} if peer.shapes else {})))
    own = Inputs({"x": {"data": cells, "candidates": [name]}}).marginal("x", [])
    assert own.cdf(fit.ppf([0.01, 0.5, 0.99])) == pytest.approx([0.01, 0.5, 0.99], rel=1e-3)


def test_run_outs_in_the_best_fit_and_in_the_confidence():
    def probability(**keys):
        variables = {"life": {"data": LIVES, "candidates": ["weibull"]}}
        result = Study(variables, constraints={"early": {"fails_when": "life < 1e5"} | keys}).run()
        return result.constraints.probability.early

    assert probability() == pytest.approx(0.01535, rel=0.01)
    # Flat in the logarithms of the scale and of the shape.
    shape, scale = np.exp(np.mgrid[-2:2:500j, 12.5:19:900j]).reshape(2, -1)
    logs = sum(stats.weibull_min.logpdf(x, shape, scale=scale) for x in FAILED) - 8 * (1e6 / scale) ** shape
    early = stats.weibull_min.cdf(1e5, shape, scale=scale)
    truth = np.quantile(early, 0.9, weights=np.exp(logs - logs.max()), method="inverted_cdf")
    assert probability(confidence=0.9) == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize(("count", "spread"), [(40, 1.5), (8, 3.5), (3000, 2.0)])
def test_lives_that_span_decades_have_students_posterior_on_their_logarithms(count, spread):
    logs = 12 + spread * np.random.default_rng(count).standard_normal(count)
    inputs = Inputs({"life": {"data": np.exp(logs), "candidates": ["lognormal"]}})
    factors = (logs.mean() - np.log(np.quantile(quantiles(inputs, -2.3), [0.1, 0.5, 0.9]))) / logs.std(ddof=1)
    exact = stats.nct(count - 1, 2.3 * np.sqrt(count)).ppf([0.9, 0.5, 0.1]) / np.sqrt(count)
    assert factors == pytest.approx(exact, rel=0.01)
    assert np.log(inputs.marginal("life", []).ppf(0.01)) == pytest.approx(
        stats.norm.ppf(0.01, *stats.norm.fit(logs)), abs=1e-4
    )
    assert inputs.test_data()["life"] | {"candidates": 0} == {
        "tests": count,
        "censored": 0,
        "candidates": 0,
        "best_type": "lognormal",
        "best_fit": "maximum likelihood",
        "posterior": "likelihood",
    }


def test_few_failures_among_many_suspensions():
    data = stats.CensoredData([310.0, 520, 880], right=[1000.0] * 2000)
    shape, _, scale = stats.weibull_min.fit(data, 2, floc=0, scale=3e4)
    inputs = Inputs({"life": {"data": [310, 520, 880] + [">1000"] * 2000, "candidates": ["weibull"]}})
    assert inputs.marginal("life", []).cdf(500) == pytest.approx(
        stats.weibull_min.cdf(500, shape, 0, scale), rel=1e-3
    )
    # The share that has failed by 1000 is known nearly as a Poisson rate is.
    by_then = stats.gamma(3).ppf(0.9) / 2003
    assert np.mean(quantiles(inputs, stats.norm.ppf(by_then)) > 1000) == pytest.approx(0.9, abs=0.01)


COUPONS = np.array([352, 318, 371, 344, 389, 335, 361, 349, 327, 366, 356, 340.0])


def confidence_by_quadrature(tests, candidates):
    """That the 2% value exceeds 20: the prior is flat in each type's location and standard deviation."""
    met = total = 0.0
    nodes, weights = np.polynomial.legendre.leggauss(120)
    for base, logarithmic in candidates:
        y, limit = (np.log(tests), np.log(20)) if logarithmic else (tests, 20)
        scale = y.std() * np.linspace(0.02, 8, 400)[:, None]
        # The prior's unit is the tests' scatter, and for a logarithm's location their geometric mean.
        weight = base.std() * (np.exp(y.mean() - y.sum()) if logarithmic else 1)

        def mass(start, base=base, y=y, scale=scale):
            half = (y.mean() + 3 * scale - start).clip(0) / 2
            return (
                half * base.pdf(y[:, None, None], start + half * (nodes + 1), scale).prod(axis=0) @ weights
            ).sum()

        met += weight * mass(limit - scale * base.ppf(0.02))
        total += weight * mass(y.mean() - 3 * scale)
    return met / total


def test_several_types_and_the_slope_of_the_confidence_by_the_score():
    variable = {"design": [0, 400], "data": COUPONS, "candidates": ["weibull", "normal", "gumbel"]}
    inputs, count = Inputs({"s": variable}), 1 << 15
    design = inputs._columns["s"].rounded(75.0)  # the design at which its models are drawn
    types = [(stats.gumbel_l, True), (stats.norm, False), (stats.gumbel_r, False)]
    below, above = (
        confidence_by_quadrature(COUPONS - COUPONS.mean() + design + d, types) for d in (-0.01, 0.01)
    )
    meets = quantiles(inputs, stats.norm.ppf(0.02), count, [design])[:, 0] > 20
    assert meets.mean() == pytest.approx(below, abs=0.005)
    slope = (meets - meets.mean()) @ inputs.plausible([design], count, seed=0).score([design]) / count
    assert slope == pytest.approx([(above - below) / 0.02], rel=0.04)


def test_a_widely_scattered_pair():
    logs = np.random.default_rng(5).multivariate_normal([3, 1], [[2.2, 1.5], [1.5, 1.7]], 30)
    keys = {"data": pd.DataFrame(np.exp(logs), columns=["a", "b"]), "candidates": ["lognormal"]}
    inputs = Inputs({"a": keys, "b": keys}, [{"between": ["a", "b"], "copula": "gaussian"}])
    medians = np.log(quantiles(inputs, 0.0))
    assert np.cov(medians.T) == pytest.approx(np.cov(logs.T) / 30 * 29 / 27, rel=0.1)
    drawn = inputs.realise(
        [],
        np.random.default_rng(0).standard_normal((4096, 2)),
        models=(inputs.plausible([], 4096, 0), np.arange(4096)),
    )
    assert stats.kendalltau(*drawn.T).statistic == pytest.approx(
        stats.kendalltau(*logs.T).statistic, abs=0.03
    )


def test_the_default_follows_the_data_and_the_thesis_keeps_its_name():
    def used(**keys):
        inputs = Inputs({"x": keys})
        return inputs.test_data()["x"], " ".join(inputs.notes)

    assert used(data=COUPONS)[0]["best_fit"] == "sample moments"
    assert used(data=COUPONS, candidates=["normal"])[0]["posterior"] == "normal"
    assert used(data=LIVES)[0]["candidates"] == ["weibull", "gamma", "lognormal", "extreme2"]
    assert "too widely" in used(data=FAILED, posterior="normal")[1]
    assert "reach below zero" in used(data=FAILED)[1]


def table(header, failed, survived):
    return f"n,life,{header}\n" + "".join(f"1,{x},{failed}\n" for x in FAILED) + f"1,1e6,{survived}\n" * 8


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (table("status", "Failed", "run-out"), "status"),
        (table("Note", "", "Run out"), "note"),
        (table("state", "F", "S"), "state"),
        (table("censored", "0", "1"), "censored"),
        (table("Run-out?", "no", "YES"), "Run-out?"),
        (table("failed", "TRUE", "FALSE"), "failed"),
        (table("note", "", "run-out").replace("1e6", ">1e6"), None),
        (table("note", "", "").replace("1e6", "1000000+"), None),
        (table("note", "", "").replace(",", ";").replace(".", ",").replace("1e6", "≥ 1 000 000,0"), None),
        ("life\n" + "> 1e6\n" * 8 + "\n".join(map(str, FAILED)), None),
    ],
)
def test_ways_to_mark_a_run_out(tmp_path, text, status):
    (tmp_path / "lab.csv").write_text(text)
    inputs = Inputs(
        {"life": {"data": "lab.csv", "censored": status, "candidates": ["weibull"]}}, [], tmp_path
    )
    assert inputs.marginal("life", []).cdf(1e5) == pytest.approx(0.01535, rel=1e-3)
    assert inputs.notes == []


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (table("status", "1", "0"), {}, "row 2 has '1', which may mean a failure or a run-out"),
        (table("status", "failed", "grip"), {}, "row 10 has 'grip'"),
        (table("status", "failed", ""), {}, "row 10 is empty"),
        (table("status", "failed", "failed").replace("1e6", ">1e6"), {}, "row 10 says 'failed', which"),
        (table("status", "run-out", "run-out"), {}, "0 different values"),
        (table("state", "failed", "run-out"), {}, "no column 'status'"),
        (table("status", "failed", "run-out"), {"posterior": "normal"}, "normal theory cannot"),
        (table("status", "failed", "run-out"), {"design": [1, 2]}, "no sample mean"),
    ],
)
def test_marks_that_are_refused(tmp_path, text, keys, message):
    (tmp_path / "lab.csv").write_text(text)
    with pytest.raises(InputError, match=f"lab.csv.*{message}"):
        Inputs({"life": {"data": "lab.csv", "censored": "status"} | keys}, [], tmp_path)


def test_run_outs_that_the_study_overlooks_are_noted(tmp_path):
    (tmp_path / "lab.csv").write_text(table("status", "failed", "run-out"))
    assert 'add censored = "status"' in " ".join(Inputs({"life": {"data": "lab.csv"}}, [], tmp_path).notes)
