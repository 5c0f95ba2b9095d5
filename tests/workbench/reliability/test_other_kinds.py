"""Interval, discrete, fuzzy and data variables on formulas, against closed forms and the papers' examples."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from workbench import InputError, Study, classical
from workbench.reliability.quantile import quantiles, window
from workbench.study.file import read_study

pytestmark = pytest.mark.answer_only


def assess(variables, fails_when, at=None, **keys):
    result = Study(variables, constraints={"g": {"fails_when": fails_when, **keys}}).assess(at)
    assert result.status == "converged"
    return result.constraints.loc["g"]


def test_the_worst_probability_is_not_at_the_worst_response():
    w = "(0.8660*x1 + 0.5*x2 - 6)"
    g = f"0.7361 + {w}**2 + {w}**3 - 0.6*{w}**4 + 0.5*x1 - 0.8660*x2 < 0"
    found = assess({"x1": {"interval": [5, 8]}, "x2": stats.norm(2.5, 1)}, g)
    assert found.probability == pytest.approx(0.241722, abs=0.002)
    assert found.worst_case == {"x1": 8}
    alone = assess({"x1": {"interval": [5, 8]}, "x2": 2.5}, g)
    assert (alone.margin, alone.worst_case["x1"]) == pytest.approx((1.154742, 5), abs=1e-5)


def test_a_worst_case_inside_the_box():
    found = assess(
        {"x1": {"interval": [-1, 0]}, "x2": stats.norm(2.2, 1)}, "-0.3*x1**2*x2 + x2 - 0.8*x1 > 2.8"
    )
    assert found.probability == pytest.approx(0.346631, abs=0.002)
    assert found.worst_case["x1"] == pytest.approx(-0.513921, abs=0.08)


def test_a_narrow_worst_case_behind_a_decoy():
    g = "0.3*a + 0.3*b + exp(-((a - 0.2)**2 + (b - 0.3)**2) / 0.004) + x > 5"
    found = assess({"a": {"interval": [0, 1]}, "b": {"interval": [0, 1]}, "x": stats.norm()}, g)
    assert found.probability == pytest.approx(stats.norm.sf(5 - 1.15018), rel=0.03)


@pytest.mark.parametrize(
    ("at", "reliability"), [((5.5, 7), 0.869516), ((2.5, 3), 0.556304), ((4.1, 2), 0.078701)]
)
def test_the_discrete_example_of_gunawan_and_papalambros(at, reliability):
    variables = {
        "x1": {"design": [0, 10], "distribution": "normal", "std": 0.2},
        "x2": {
            "design": [0, 10],
            "offsets": [-2, -1, 0, 1, 2],
            "probabilities": [0.05, 0.15, 0.6, 0.15, 0.05],
        },
        "p": {"values": [2, 3, 4, 5], "probabilities": [0.05, 0.3, 0.45, 0.2]},
    }
    g = "(7*x1**2 + 6*x2**2 + 8*p**2 - 6*x1*p + 4*x2*p - 15.8*x1 - 93.2*x2 - 63*p)/350 + 1 > 0"
    found = assess(variables, g, {"x1": at[0], "x2": at[1]})
    assert 1 - found.probability == pytest.approx(reliability, abs=0.002)
    if at == (5.5, 7):
        assert found.sensitivity["x1"] == pytest.approx(0.334946, rel=0.03)


def test_a_rare_level_is_never_missed():
    grade = {
        "values": ["good", "bad"],
        "probabilities": [1 - 1e-7, 1e-7],
        "properties": {"strength": [20, 1]},
    }
    assert assess({"grade": grade, "x": stats.norm()}, "x > strength").probability == pytest.approx(
        1e-7 * stats.norm.sf(1), rel=0.02
    )
    assert assess({"grade": grade}, "strength < 5").probability == pytest.approx(1e-7, rel=1e-9)


def test_many_combinations_are_sampled():
    coins = {f"c{i}": {"values": [0, 1], "probabilities": [0.7, 0.3]} for i in range(20)}
    assert assess(coins, " + ".join(coins) + " > 12.5").probability == pytest.approx(
        stats.binom(20, 0.3).sf(12), rel=0.03
    )


FUZZY = {"x": stats.norm(10, 1), "y": {"fuzzy": [3, 5, 7]}, "d": {"design": [10, 25]}}


@pytest.mark.parametrize(("d", "exact"), [(15, 0.7153939), (16, 0.5), (18, 0.1108939), (20, 0.001338085)])
def test_possibility_of_failure(d, exact):
    found = assess(FUZZY, "x + y > d", {"d": d})
    density = stats.norm.pdf(stats.norm.ppf(exact))
    assert found.possibility == pytest.approx(exact, rel=0.005)
    assert found.sensitivity["d"] == pytest.approx(-density / (1 + 2 * density), rel=0.05)


@pytest.mark.parametrize(("limit", "exact"), [(6.5, 0.25), (4, 1), (8, 0)])
def test_possibility_without_random_inputs_is_a_membership(limit, exact):
    assert assess({"y": FUZZY["y"]}, f"y > {limit}").possibility == pytest.approx(exact, abs=1e-6)


def test_possibility_with_discrete_memberships():
    y = {"values": [0, 1, 2], "memberships": [1, 0.3, 0.05]}
    exact = max(min(m, stats.norm.sf(2.6 - v)) for v, m in zip(*y.values(), strict=True))
    assert assess({"x": stats.norm(), "y": y}, "x + y > 2.6").possibility == pytest.approx(exact, rel=0.01)
    assert assess({"x": stats.norm(), "y": y}, "x + y > 3").possibility == pytest.approx(0.05, rel=0.01)


def test_a_probability_target_is_refused_on_a_fuzzy_input():
    with pytest.raises(InputError, match=r"constraints\.g: max_probability.*'y'.*max_possibility"):
        assess(FUZZY, "x + y > d", max_probability=0.01)


def test_confidence_in_normal_data_is_the_noncentral_t_tolerance_limit():
    data = np.random.default_rng(1).normal(100, 8, 12)
    mean, std, root = data.mean(), data.std(ddof=1), np.sqrt(12)

    def confidence(limit, probability):
        return stats.nct.cdf((mean - limit) / std * root, 11, stats.norm.isf(probability) * root)

    variables = {"s": {"data": data, "candidates": ["normal"]}, "d": {"design": [70, 95]}}
    found = assess(variables, "s < d", {"d": 88}, max_probability=0.02, confidence=0.9)
    exact = optimize.brentq(lambda p: confidence(88, p) - 0.9, 1e-6, 0.5)
    assert found.probability == pytest.approx(exact, rel=0.05)
    assert found.confidence == pytest.approx(confidence(88, 0.02), abs=0.01)
    slope = (confidence(88.01, 0.02) - confidence(87.99, 0.02)) / 0.02
    assert found.confidence_sensitivity["d"] == pytest.approx(slope, rel=0.1)


@pytest.mark.seeds(4)
def test_a_far_tail_of_the_plausible_models_against_polar_quadrature(seed):
    """The values are the 90% quantiles over 131,072 models, each integrated on 32 rays of 40 points."""
    study = classical.load(Path(__file__).parents[3] / "studies/iowa_confidence/study.toml", seed=seed)
    result = study.assess({"x1": 5.0541, "x2": 1.5918})
    found = result.constraints
    assert result.status == "converged"
    assert found.probability[:2].tolist() == pytest.approx([0.1623, 0.09594], rel=0.05)
    assert found.bounds.g3[0] < 0.002126 < found.bounds.g3[1] < found.target.g3
    assert found.confidence.tolist() == pytest.approx([0.188, 0.422, 0.991], abs=0.015)
    assert any("g3" in warning and "roughly" in warning for warning in result.warnings)


def test_a_rare_failure_that_few_types_of_model_decide_is_sampled_to_the_precision():
    """The models at the stated confidence are those with a long lower tail, which must not share points."""
    tests = [381, 352, 402, 428, 371, 395, 389, 357, 409, 393, 378, 433, 399, 391]
    variables = {
        "load": {"distribution": "gumbel", "mean": 165, "cov": 0.15},
        **{name: stats.norm(1, 0.01) for name in "abc"},
        "strength": {"data": tests},
    }
    found = assess(variables, "load * a * b * c > strength", confidence=0.9)
    assert found.bounds[1] < 1.05 * found.probability


@pytest.mark.parametrize("seed", range(20))
def test_quantiles_of_many_samples_at_once_are_those_of_each(seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.normal(size=(3, 40)).round(1 + seed), rng.exponential(1 / 40, 40)
    level, width = 10 ** rng.uniform(-3, 0), rng.choice([0, 0.1, 0.4])
    windows = [window(row, weights, level, width) for row in values]
    each = [shares @ row[rows] for row, (rows, shares) in zip(values, windows, strict=True)]
    assert quantiles(values, weights, level, width) == pytest.approx(each)


def test_models_that_fail_in_a_narrow_band_are_not_overlooked():
    path = Path(__file__).parents[3] / "studies/iowa_confidence/study.toml"
    keys = read_study(path)[0]
    keys["model"]["vectorized"] = True
    method = {
        "surrogate": "none",
        "precision": 0.5,
    }  # which is that of the probabilities, not of the confidence
    study = Study(**keys, method=method, folder=path.parent)
    found = study.assess({"x1": 4.94187, "x2": 2.50882}).constraints
    assert found.confidence.tolist() == pytest.approx([0.9007, 0.8997, 0.9788], abs=0.015)  # as above
