"""Optima on formulas, against closed forms, enumeration and the papers' recomputed values."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from workbench import Study, classical

pytestmark = pytest.mark.answer_only

Y = "(0.9063*x1 + 0.4226*x2 - 6)"
G1, G3 = "x1**2*x2 < 20", "x1**2 + 8*x2 > 75"
IOWA = [G1, f"{Y}**2 + {Y}**3 - 0.6*{Y}**4 + 0.4226*x1 - 0.9063*x2 > 1", G3]
IOWA_COST = "-(x1 + x2 - 10)**2/30 - (x1 - x2 + 10)**2/120"
CLAYTON = [{"between": ["x1", "x2"], "copula": "clayton", "tau": 0.5}]


def plane(start=(5, 5), **keys):
    return {f"x{i}": {"design": [0, 10], "start": value, **keys} for i, value in enumerate(start, 1)}


def study(variables, cost, conditions, target, **keys):
    constraints = {f"g{i}": {"fails_when": text, **target} for i, text in enumerate(conditions, 1)}
    return Study(variables, objective={"minimize": cost}, constraints=constraints, **keys)


def optimum(*arguments, **keys):
    result = study(*arguments, **keys).run()
    assert result.status == "converged"
    return result


@pytest.mark.parametrize("start", [(5, 5), (0.5, 0.5), (9.5, 9.5)])
def test_example_d_from_any_start(start):
    variables = plane(start, distribution="normal", std=0.3)
    result = optimum(variables, IOWA_COST, IOWA, {"max_probability": 0.02275}, correlations=CLAYTON)
    assert result.design.tolist() == pytest.approx([5.057020, 1.593592], abs=0.005)
    assert result.objective == pytest.approx(-1.884479, abs=0.0015)
    slopes = result.constraints.sensitivity
    assert list(slopes.g1.values()) == pytest.approx([-0.05474, -0.12280], abs=0.008)
    assert list(slopes.g2.values()) == pytest.approx([0.14558, -0.21310], abs=0.006)


def test_example_d_independent_and_deterministic():
    iowa = study(plane(distribution="normal", std=0.3), IOWA_COST, IOWA, {"beta": 2})
    assert iowa.run().design.tolist() == pytest.approx([4.735689, 1.551465], abs=0.005)
    result = iowa.run(deterministic=True)
    assert result.design.tolist() == pytest.approx([5.196892, 0.740530], abs=1e-4)
    assert result.constraints.margin.min() >= 0


@pytest.mark.parametrize(
    ("cost", "first", "value"), [("mean(h) + var(h)", 1, 32.031854), ("mean(h)", 2, 25.906854)]
)
@pytest.mark.analysed
def test_example_e_robust(cost, first, value):
    variables = plane(distribution="normal", std=0.5)
    result = optimum(variables, cost, ["x1 + x2 < 6"], {"beta": 2}, formulas={"h": "x1**2 + 4*x2"})
    assert result.design.tolist() == pytest.approx([first, 6 + np.sqrt(2) - first], abs=0.05)
    assert result.objective == pytest.approx(value, abs=0.03)
    assert result.to_dict()["outputs"]["h"]["variance"] == pytest.approx(
        result.design.x1**2 + 4.125, abs=0.035
    )


def test_it_looks_beyond_the_nearest_optimum():
    variables = plane((0.5, 2.5), distribution="normal", std=0.1)
    variables["x1"]["design"], variables["x2"]["design"] = [0, 3.7], [0, 4]
    limits = ["x1*sin(4*x1) + 1.1*x2*sin(2*x2) > 0", "x1 + x2 < 3"]
    result = optimum(variables, "(x1 - 3.7)**2 + (x2 - 4)**2", limits, {"max_probability": 0.02275})
    assert result.objective == pytest.approx(1.32592, rel=0.002)


def test_infeasible_gives_the_closest_design():
    variables = {"x": {"design": [0, 10], "start": 1, "distribution": "normal", "std": 1}}
    result = study(variables, "x", ["abs(x - 6) > 2"], {"beta": 3}).run()
    assert result.status == "infeasible" and "g1" in result.advice
    assert result.design.x == pytest.approx(6, abs=0.1)
    assert result.constraints.probability.g1 == pytest.approx(2 * stats.norm.sf(2), rel=0.03)


def test_a_two_sided_limit_and_the_cost_of_halving_a_target():
    variables = {"x": {"design": [0, 10], "start": 9, "distribution": "normal", "std": 1}}

    def exact(target):
        return optimize.brentq(lambda x: stats.norm.cdf(2.5 - x) + stats.norm.cdf(x - 9.5) - target, 0, 6)

    result = optimum(variables, "x", ["x < 2.5 or x > 9.5"], {"max_probability": 0.01})
    assert result.design.x == pytest.approx(exact(0.01), abs=0.003)
    assert result.constraints.halving_cost.g1 == pytest.approx(exact(0.005) - exact(0.01), rel=0.1)


def test_a_range_over_six_decades_and_a_rare_target():
    load = stats.lognorm(0.2, scale=2)
    result = optimum(
        {"a": {"design": [1e-3, 1e3]}, "p": load}, "a", ["p / a > 300"], {"max_probability": 1e-8}
    )
    assert result.design.a == pytest.approx(load.isf(1e-8) / 300, rel=1e-3)


def test_maximising_without_constraints():
    result = Study(plane(), objective={"maximize": "3 - (x1 - 2)**2 - (x2 - x1**2)**2"}).run()
    assert result.status == "converged"
    assert [*result.design, result.objective] == pytest.approx([2, 4, 3], abs=2e-3)


YOO_LEE = [G1, "(x1 + x2 - 5)**2/30 + (x1 - x2 - 12)**2/120 < 1", G3]


def test_interval_design_d():
    variables = plane(tolerance=0.6) | {"x2": plane(distribution="normal", std=0.4)["x2"]}
    result = optimum(variables, "x1 + x2", YOO_LEE, {"max_probability": 0.02275})
    assert result.design.tolist() == pytest.approx([3.413687, 3.326263], abs=0.005)
    assert [case["x1"] for case in result.constraints.worst_case[:2]] == pytest.approx(
        [2.813687, 4.013687], abs=0.005
    )
    assert list(result.constraints.sensitivity.g1.values()) == pytest.approx([-0.242377, -0.134977], rel=0.03)


def test_intervals_alone():
    result = optimum(plane(tolerance=0.6) | {"x2": plane(tolerance=0.8)["x2"]}, "x1 + x2", YOO_LEE, {})
    assert result.design.tolist() == pytest.approx([3.413687, 3.326262], abs=1e-4)
    assert result.constraints.margin.min() >= 0


@pytest.mark.parametrize("alpha", [0.1, 0.0013])
def test_a_possibility_target(alpha):
    variables = {"x": stats.norm(10, 1), "y": {"fuzzy": [3, 5, 7]}, "d": {"design": [10, 25], "start": 15}}
    result = optimum(variables, "d", ["x + y > d"], {"max_possibility": alpha})
    assert result.design.d == pytest.approx(17 - 2 * alpha + stats.norm.isf(alpha), abs=0.002)


@pytest.mark.seeds(4)
def test_steps_catalogues_and_labels_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    prices, strengths, sizes = rng.uniform(1, 2, 3), rng.uniform(1, 2, 3), np.sort(rng.uniform(1, 9, 12))
    variables = {
        "grade": {
            "choices": ["a", "b", "c"],
            "properties": {"price": list(prices), "strength": list(strengths)},
        },
        "size": {"choices": list(sizes)},
        "t": {"design": [0.5, 20], "step": 0.05},
        "w": {"design": [1, 10], "step": 0.5},
        "load": stats.norm(30, 3),
    }
    result = optimum(
        variables, "price * (size + 1.3*t + 0.7*w)", ["load > strength * size * t * sqrt(w)"], {"beta": 3}
    )
    grade, size, t, w = np.array(
        list(itertools.product(range(3), sizes, np.arange(10, 401) / 20, np.arange(2, 21) / 2))
    ).T
    grade = grade.astype(int)
    allowed = strengths[grade] * size * t * np.sqrt(w) >= 39
    assert result.objective == pytest.approx(
        (prices[grade] * (size + 1.3 * t + 0.7 * w))[allowed].min(), rel=1e-9
    )


@pytest.mark.analysed
def test_iowa_with_twenty_pairs_of_tests():
    data = {"data": str(Path(__file__).parents[3] / "studies/iowa_confidence/iowa_20_pairs.csv")}
    target = {"max_probability": 0.02275, "confidence": 0.9}
    result = optimum(plane(**data), IOWA_COST, IOWA, target, correlations=[{"between": ["x1", "x2"]}])
    assert result.design.tolist() == pytest.approx([5.186, 1.850], abs=0.016)
    assert result.objective == pytest.approx(-1.775, abs=0.006)
    costs = result.to_dict()["cost_of_doubt"]
    savings = [costs[key]["saving"] for key in ("twice_the_tests", "four_times_the_tests", "conventional")]
    assert 0 < savings[0] < savings[1] < savings[2]
    assert max(costs["conventional"]["confidence"][name] for name in ("g1", "g2")) < 0.6


def test_the_spring_and_the_vessel():
    spring, vessel = (
        classical.load(Path(__file__).parents[3] / "studies" / name / "study.toml").run()
        for name in ("belleville_spring", "pressure_vessel")
    )
    assert (spring.status, spring.design.t) == ("converged", 6.75)
    assert spring.objective == pytest.approx(34.102, abs=0.02)
    assert (vessel.status, vessel.design.tolist()) == ("converged", [6, 33.16, 71.5])


def test_discrete_inputs_alone_are_exact():
    load = {"values": [1, 2, 3, 9], "probabilities": [0.5, 0.4, 0.09, 0.01]}
    result = optimum({"d": {"design": [0, 10]}, "load": load}, "d", ["load > d"], {"max_probability": 0.01})
    assert (result.design.d, result.constraints.probability.g1) == pytest.approx((3, 0.01), abs=1e-6)


@pytest.mark.parametrize("black_box", [False, True])
def test_every_kind_in_one_study_matches_brute_force(black_box):
    data = np.random.default_rng(3).normal(100, 4, 15)
    sizes, alpha = np.arange(1.0, 1.5, 0.03), 0.05
    variables = {
        "size": {"choices": list(sizes)},
        "load": stats.norm(60, 5),
        "angle": {"interval": [0, 2]},
        "shock": {"values": [0, 6], "probabilities": [0.8, 0.2]},
        "wear": {"fuzzy": [0, 4, 10]},
        "strength": {"data": data, "candidates": ["normal"]},
    }

    def model(load, angle, shock, wear, size):
        return {"stress": (load + 30 * np.sin(angle) + shock + wear) / size}

    stress = (
        {"model": model}
        if black_box
        else {"formulas": {"stress": "(load + 30*sin(angle) + shock + wear) / size"}}
    )
    result = optimum(
        variables, "size", ["stress > strength"], {"max_possibility": alpha, "confidence": 0.9}, **stress
    )

    rng = np.random.default_rng(0)
    variances = data.var() * 15 / rng.chisquare(14, 200_000)
    means = rng.normal(data.mean(), np.sqrt(variances / 15))

    def failure(size, cut):
        gap, spread = means * size - 90 - (10 - 6 * cut), np.sqrt(25 + variances * size**2)
        return np.quantile(0.8 * stats.norm.sf(gap / spread) + 0.2 * stats.norm.sf((gap - 6) / spread), 0.9)

    best = next(size for size in sizes if failure(size, alpha) <= alpha)
    assert result.design["size"] == best
    exact = optimize.brentq(lambda cut: failure(best, cut) - cut, 0, 1)
    assert result.constraints.possibility.g1 == pytest.approx(exact, rel=0.05)
    assert result.constraints.worst_case.g1["angle"] == pytest.approx(np.pi / 2, abs=0.05)
