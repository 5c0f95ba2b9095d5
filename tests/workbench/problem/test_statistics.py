"""Statistics in objectives and constraints."""

import numpy as np
import pytest
from scipy import optimize, stats

from workbench import InputError, Study

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
Z = stats.norm.ppf
SCORES = Z(stats.qmc.Sobol(2, rng=3).random_base2(19)).T


def statistic(variables, text, **keys):
    result = Study(variables, constraints={"c": {"fails_when": f"{text} > 1e3"}}, **keys).run()
    assert result.status == "converged"
    (found,) = result.to_dict()["constraints"]["c"]["statistics"].values()
    return found


@pytest.mark.parametrize("seed", range(4))
def test_each_statistic_of_a_skewed_variable(seed):
    rng = np.random.default_rng(seed)
    peer, level = stats.gamma(rng.uniform(1, 9), scale=rng.uniform(0.5, 2)), (0.03, 0.5, 0.95, 1 - 1e-6)[seed]
    truths = {
        "mean(x)": peer.mean(),
        "var(x)": peer.var(),
        f"quantile(x, {level})": peer.ppf(level),
        f"tail_mean(x, {level})": peer.expect(lb=peer.ppf(level), conditional=True, epsabs=0),
    }
    for text, truth in truths.items():
        found = statistic({"x": peer}, text, seed=seed)
        unit = 2 * peer.var() if text == "var(x)" else peer.std()
        assert found["value"] == pytest.approx(truth, abs=0.01 * unit), text
        assert np.ptp(found["bounds"]) < 0.1 * unit


@pytest.mark.parametrize(
    ("text", "truth"),
    [("quantile(n, 0.2)", 1), ("quantile(n, 0.21)", 2), ("quantile(n, 0.9)", 2), ("tail_mean(n, 0.8)", 4.5)],
)
def test_discrete_values(text, truth):
    levels = {"n": {"values": [1, 2, 7], "probabilities": [0.2, 0.7, 0.1]}}
    assert statistic(levels, text)["value"] == pytest.approx(truth)


def clearance(width, a, b):
    """A root without a closed form."""
    root = np.ones_like(a, float)
    for _ in range(7):
        root -= (root + 0.4 * np.sin(root) - 1.7 - (0.83 * a + 0.21 * b**2) / width) / (
            1 + 0.4 * np.cos(root)
        )
    return root


def cpk(values):
    return min(2.4 - values.mean(), values.mean() - 0.3) / (3 * values.std())


@pytest.mark.parametrize(
    ("condition", "margin"),
    [
        ("min(2.4 - mean(gap), mean(gap) - 0.3) / (3 * std(gap)) < 1.33", lambda gap: cpk(gap) - 1.33),
        ("quantile(gap, 0.99) > 1.83", lambda gap: 1.83 - np.quantile(gap, 0.99)),
    ],
)
@pytest.mark.analysed
def test_the_cheapest_black_box_within_a_limit_on_statistics(condition, margin):
    result = Study(
        {"width": {"design": [2, 9]}, "a": NORMAL, "b": NORMAL},
        model=lambda width, a, b: {"gap": float(clearance(width, a, b))},
        objective={"minimize": "width"},
        constraints={"steady": {"fails_when": condition}},
    ).run()
    assert result.status == "converged" and len(result.runs) < 60
    best = optimize.brentq(lambda width: margin(clearance(width, *SCORES[:, :65536])), 2, 9, xtol=1e-4)
    assert result.objective == pytest.approx(best, rel=0.01)
    steady = result.to_dict()["constraints"]["steady"]
    low, high = steady["bounds"]
    assert steady["met"] and low <= margin(clearance(result.objective, *SCORES)) <= high
    assert "Statistics" in str(result) and not result._record.pictures.get("failed")


@pytest.mark.parametrize("kind", ["quantile", "tail_mean"])
@pytest.mark.parametrize("level", [0.95, 0.999])
def test_a_tail_of_a_cost_is_minimised(kind, level):
    """The cost is d + 3 / d * (2 + x), so its statistic is least at the root of three times that of 2 + x."""
    keys = {"model": lambda d, x: {"cost": d + 3 / d * (2 + x)}} if level == 0.95 else {}
    keys = keys or {"formulas": {"cost": "d + 3 / d * (2 + x)"}}
    goal = {"minimize": f"{kind}(cost, {level})"}
    result = Study({"d": {"design": [1, 9]}, "x": NORMAL}, objective=goal, **keys).run()
    best = np.sqrt(3 * (2 + (Z(level) if kind == "quantile" else stats.norm.pdf(Z(level)) / (1 - level))))
    assert result.status == "converged" and result.design["d"] == pytest.approx(best, rel=5e-3)
    low, high = result.to_dict()["objective_bounds"]
    assert low - 1e-3 <= 2 * best <= high + 1e-3 and high - low < 0.05


def test_the_worst_case_of_an_interval_and_a_catalogue():
    """The scatter is largest inside the interval, where it is 1.37 / size."""
    result = Study(
        {"size": {"choices": [2, 3, 4.5, 5, 6]}, "phase": {"interval": [0, 2]}, "x": NORMAL},
        model=lambda size, phase, x: {"y": 1.37 * np.sin(phase) * x / size + phase},
        objective={"minimize": "size"},
        constraints={"steady": {"fails_when": "std(y) > 0.29"}},
    ).run()
    steady = result.to_dict()["constraints"]["steady"]
    assert result.status == "converged" and result.design["size"] == 5
    assert steady["worst_case"]["phase"] == pytest.approx(np.pi / 2, abs=0.15)
    assert steady["statistics"]["std(y)"]["value"] == pytest.approx(1.37 / 5, rel=0.02)


@pytest.mark.analysed
def test_a_probability_of_straying_from_the_mean():
    """With a lognormal y of median d, y - mean(y) exceeds 1 with a probability that rises with d."""
    study = Study(
        {"d": {"design": [0.5, 4]}, "x": NORMAL},
        model=lambda d, x: {"y": d * np.exp(0.3 * x)},
        objective={"maximize": "d"},
        constraints={"stray": {"fails_when": "y > mean(y) + 1", "max_probability": 0.01}},
    )
    result, best = study.run(), 1 / (np.exp(0.3 * Z(0.99)) - np.exp(0.045))
    assert result.status == "converged" and result.objective == pytest.approx(best, rel=5e-3)
    assert not result._record.pictures.get("failed")
    assert study.verify(30).to_dict()["constraints"]["stray"]["verification"]["agrees"]

    def probability(d):
        return stats.norm.sf(np.log(np.exp(0.045) + 1 / d) / 0.3)

    stray = study.assess({"d": 2}).to_dict()["constraints"]["stray"]
    assert stray["bounds"][0] <= probability(2) <= stray["bounds"][1]
    slope = (probability(2.01) - probability(1.99)) / 0.02
    assert stray["sensitivity"]["d"] == pytest.approx(slope, rel=0.05)


def test_a_peak_of_a_curve_and_test_data():
    tests = [9.6, 10.4, 10.1, 9.2, 10.9, 9.9, 10.3, 9.7]
    variables = {"load": {"data": tests, "candidates": ["normal"]}, "x": NORMAL}
    model = {"model": lambda load, x: {"stress": [load + x, load - x, 0.5 * load]}}
    low, high = statistic(variables, "mean(max(stress))", **model)["bounds"]
    assert low - 1e-3 <= np.mean(tests) + np.sqrt(2 / np.pi) <= high + 1e-3


def test_an_undefined_statistic_is_not_met():
    result = Study({"x": NORMAL}, constraints={"c": {"fails_when": "mean(sqrt(x)) < 0.1"}}).run()
    assert result.to_dict()["constraints"]["c"]["met"] is False


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fails_when": "quantile(x, 95) > 1"}, "between 0 and 1"),
        ({"fails_when": "quantile(x, d) > 1"}, "between 0 and 1"),
        ({"fails_when": "tail_mean(x) > 1"}, "takes 2 arguments"),
        ({"fails_when": "std(x - mean(x)) > 1"}, "not inside another"),
        ({"fails_when": "std(y) > 1"}, "unknown name 'y'"),
        ({"fails_when": "std(x) > 1", "beta": 3}, "constraints.c: beta: .* Remove beta"),
        ({"fails_when": "x > std(x * gap)"}, "'gap' has no distribution"),
        ({"requires": "mean(x) < d"}, "only in the objective and in fails_when"),
    ],
)
def test_bad_statistics_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Study({"x": NORMAL, "d": {"design": [1, 2]}, "gap": {"interval": [1, 2]}}, constraints={"c": keys})


def test_what_if_has_the_bounds_of_statistics():
    variables = {"d": {"design": [1, 3], "start": 2}, "x": NORMAL}
    keys = {"model": lambda d, x: {"y": d * np.exp(0.3 * x)}}
    study = Study(variables, constraints={"c": {"fails_when": "mean(y) > 3"}}, **keys)
    study.run()
    low, high = study.what_if({"x.std": 1.5}).to_dict()["constraints"]["c"]["bounds"]
    assert low - 1e-4 <= 3 - 2 * np.exp(0.45**2 / 2) <= high + 1e-4
    assert study.what_if({"d": 3}).to_dict()["constraints"]["c"]["met"] is None  # no run has another d
    (study := Study(variables, **keys)).run()
    low, high = study.what_if({"x.std": 1.5}).to_dict()["outputs"]["y"]["bounds"]["mean"]
    assert low - 1e-4 <= 2 * np.exp(0.45**2 / 2) <= high + 1e-4


def test_a_front_of_mean_against_scatter():
    study = Study(
        {"d": {"design": [1, 4]}, "x": NORMAL},
        formulas={"y": "d + x / d"},
        objective={"minimize": ["mean(y)", "quantile(y - d, 0.9)"]},
    )
    result = study.tradeoff(points=3)
    means, tails = np.transpose([entry["objectives"] for entry in result.to_dict()["tradeoff"]])
    assert result.status == "converged" and tails == pytest.approx(Z(0.9) / means, rel=2e-3)


def test_the_possibility_that_a_scatter_is_too_large():
    """The cut at 0.1 reaches up to 2.9."""
    result = Study(
        {"d": {"design": [1, 9]}, "x": NORMAL, "f": {"fuzzy": [1, 2, 3]}},
        objective={"minimize": "d"},
        constraints={"c": {"fails_when": "std(f * x / d) > 0.5", "max_possibility": 0.1}},
    ).run()
    low, high = result.to_dict()["constraints"]["c"]["bounds"]
    assert result.status == "converged" and result.objective == pytest.approx(5.8, rel=1e-3)
    assert low <= 3 - result.objective / 2 <= high
