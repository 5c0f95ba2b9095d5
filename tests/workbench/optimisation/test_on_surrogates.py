"""The short cuts that searches take on surrogates, tried on one that has no error."""

import numpy as np
import pytest
from scipy import stats

from workbench import Study
from workbench.optimisation import Optimiser
from workbench.problem import Outputs, Responses
from workbench.reliability import Margin
from workbench.reliability.worst_case import worst_points

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
TESTS = np.random.default_rng(5).normal(31.7, 1.9, 24).round(2)


class Flawless(Outputs):
    exact, step = False, 1e-5

    def __init__(self, function, names):
        self.function, self.names = function, names

    def predict(self, name, X):
        return self.function(**dict(zip(self.names, X.T, strict=True)))


def posed(function, variables, objective=None, fails_when="g > 0", **target):
    problem = Study(
        variables,
        model=lambda **x: {"g": function(**x)},
        objective=objective and {"minimize": objective},
        constraints={"c": {"fails_when": fails_when, **target}},
    )._problem
    return problem, Responses(problem.inputs, Flawless(function, problem.inputs.names))


def margin_of(problem, seed):
    return Margin(problem.limits[0], problem.inputs, seed, problem.method.precision)


def tolerance_limit(probability, confidence):
    root = np.sqrt(len(TESTS))
    factor = stats.nct.ppf(confidence, len(TESTS) - 1, stats.norm.isf(probability) * root) / root
    return TESTS.mean() - factor * TESTS.std(ddof=1)


def highest(scores):
    return np.max(list(scores.values()), axis=0)


def highest_at(beta):
    """What the highest of six normal scores exceeds with this reliability index."""
    return stats.norm.ppf(stats.norm.cdf(beta) ** (1 / 6))


@pytest.mark.parametrize("seed", range(4))
def test_a_size_that_only_just_meets_its_limit_is_found_from_a_larger_one(seed):
    def state(size, **u):
        return (highest(u) + 2.7) / size**2 - (highest_at(3.005) + 2.7) / 2**2

    variables = {"size": {"choices": [1.5, 2, 4]}, **dict.fromkeys("abcdef", NORMAL)}
    problem, responses = posed(state, variables, "size", beta=3)
    found = Optimiser(problem, seed).local(responses, np.array([4.0]), fine=True)
    assert found.design.tolist() == [2] and not found.violation


@pytest.mark.parametrize("seed", range(6))
def test_such_a_size_is_found_though_other_inputs_decide_there(seed):
    def state(size, a, b):
        return a * 7.3 / size**2 + b * size / 3.1 + 9.4 / size - 3.015 * np.hypot(7.3 / 4, 2 / 3.1) - 4.7

    variables = {"size": {"choices": [1.5, 2, 4, 5]}, "a": NORMAL, "b": NORMAL}
    problem, responses = posed(state, variables, "size", beta=3)
    assert Optimiser(problem, seed).local(responses, np.array([4.0]), fine=True).design.tolist() == [2]


@pytest.mark.parametrize("seed", range(6))
def test_a_rough_search_sees_that_each_end_of_an_interval_fails_in_its_own_way(seed):
    def state(heat, **u):
        return np.maximum(u["a"] - 2.4 + 0.3 * heat, u["b"] - 1.9 - 6 * heat)

    variables = {"heat": {"interval": [0, 1]}, **dict.fromkeys("abcdef", NORMAL)}
    problem, responses = posed(state, variables)
    truth = 1 - stats.norm.cdf(2.4) * stats.norm.cdf(1.9)
    assert margin_of(problem, seed).reach(responses, np.empty(0)) == pytest.approx(truth, rel=0.08)


def test_two_climbs_to_one_peak_do_not_crowd_out_another():
    def score(x):
        return np.maximum.reduce([1 - 30 * (x - 0.48) ** 2, 0.9 - 9 * x, 9 * x - 7.8])[:, 0]

    starts = np.array([[0], [0.32], [0.65], [1]])
    assert np.sort(worst_points(score, starts, 0.04)[:, 0]) == pytest.approx([0, 0.48, 1], abs=0.08)


def test_a_worst_case_that_is_kept_stays_in_view():
    problem, responses = posed(lambda heat, a: a + heat - 3, {"heat": {"interval": [0, 1]}, "a": NORMAL})
    margin = margin_of(problem, 0)
    for kept, expected in ((0.97, [1]), (0.3, [1, 0.3])):
        margin.kept_box = np.array([kept])
        assert [each.box[0] for each in margin.scenarios(responses, np.empty(0), 0.02, False)] == expected


def rod(target):
    variables = {
        "area": {"design": [1, 9]},
        "strength": {"data": TESTS.tolist(), "candidates": ["normal"]},
    }
    rule = {"fails_when": "g > strength", "max_probability": target, "confidence": 0.9}
    return posed(lambda area, **_: 83 / area, variables, "area", **rule)


def test_a_rival_design_is_judged_by_its_test_data():
    problem, responses = rod(0.01)
    for area in (2.9, 3.6):  # the first fails
        found = Optimiser(problem, 0).evaluate(responses.confidence_bound(-2), np.array([area]))
        assert found.performances[0] == pytest.approx(83 / area - tolerance_limit(0.01, 0.9), abs=0.25)
        assert bool(found.violation) == (area < 3)


@pytest.mark.parametrize("seed", range(4))
def test_the_last_cycles_do_not_follow_the_noise_of_sampling(seed):
    variables = {"width": {"design": [3, 4.5]}, **dict.fromkeys("abcdef", NORMAL)}
    problem, responses = posed(lambda width, **u: highest(u) - width, variables, "width", beta=3)
    optimiser, designs = Optimiser(problem, seed), []
    evaluate = optimiser.evaluate

    def on_other_points(responses, design, fine):
        """As when a sampler is steered anew."""
        designs.append(design)
        optimiser.margins[0].samplers[0].seed += 10
        return evaluate(responses, design, fine)

    optimiser.evaluate = on_other_points
    found = optimiser.local(responses, np.array([3.4]), fine=True)
    assert found.settled and len(designs) <= 5
    assert found.design[0] == pytest.approx(highest_at(3), abs=0.01)
