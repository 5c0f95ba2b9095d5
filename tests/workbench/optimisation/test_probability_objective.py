"""`probability(...)` in the objective, and constraints that name others, against closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm

from workbench import InputError, Study
from workbench.learning.direct.sources import Direct
from workbench.optimisation import Optimiser
from workbench.problem import Responses

pytestmark = pytest.mark.answer_only


def designed(lower, upper, std, **more):
    return {"design": [lower, upper], "distribution": "normal", "std": std} | more


def normal(mean, std):
    return {"distribution": "normal", "mean": mean, "std": std}


WINDOW = {"low": {"fails_when": "x + a < 4.13"}, "high": {"fails_when": "x + b > 5.31"}}
SIDES = {"a": normal(0, 0.11), "b": normal(0, 0.37)}


def loss(x):
    return 1 - norm.sf(4.13, x, 0.11) * norm.cdf(5.31, x, 0.37)


@pytest.mark.parametrize(
    ("objective", "start"),
    [
        ({"minimize": "probability(low or high)"}, 4.9),
        ({"maximize": "1 - probability(low or high)"}, -37),
        ({"maximize": "probability(not low and not high)"}, 58),
    ],
)
def test_centring_from_where_everything_fails(objective, start):
    variables = {"x": {"design": [-40, 60], "start": start}} | SIDES
    result = Study(variables, objective=objective, constraints=WINDOW).run()
    best = minimize_scalar(loss, bounds=(4, 5), method="bounded")
    assert result.status == "converged"
    assert loss(result.design["x"]) == pytest.approx(best.fun, rel=0.02)
    reached = result.objective if "minimize" in objective else 1 - result.objective
    assert reached == pytest.approx(loss(result.design["x"]), rel=0.02)
    assert list(result.constraints.index) == ["low", "high"]
    assert f"The yield is {1 - reached:.2%}" in str(result)


@settings(derandomize=True, max_examples=4, deadline=None, database=None, phases=[Phase.generate])
@given(st.floats(2, 7), st.floats(0.05, 0.6), st.floats(0, 1))
def test_least_expected_cost_from_any_start(digits, std, place):
    penalty = 10**digits
    variables = {"t": designed(0.5, 31, std, start=0.5 + 30 * place), "load": normal(7.3, 0.4)}
    objective = {"minimize": f"1.7 * t + {penalty} * probability(load > t)"}
    result, spread = Study(variables, objective=objective).run(), np.hypot(std, 0.4)
    beta = brentq(lambda beta: 1.7 * spread - penalty * norm.pdf(beta), 0, 8)
    assert result.status == "converged"
    assert result.objective == pytest.approx(1.7 * (7.3 + beta * spread) + penalty * norm.sf(beta), rel=1e-3)
    assert result.design["t"] == pytest.approx(7.3 + beta * spread, abs=0.05 * spread)


def test_a_spread_that_changes_with_the_design():
    variables = {
        "t": {"design": [1, 400], "start": 300, "distribution": "normal", "cov": 0.12},
        "load": normal(7.3, 0.4),
    }
    result = Study(variables, objective={"minimize": "t + 900 * probability(load > t)"}).run()
    best = minimize_scalar(lambda t: t + 900 * norm.sf(t - 7.3, 0, np.hypot(0.12 * t, 0.4)), bounds=(8, 30))
    assert result.status == "converged" and result.objective == pytest.approx(best.fun, rel=1e-3)


def test_a_penalty_too_small_to_matter_gives_the_cheapest_design():
    variables = {"t": designed(0.5, 31, 0.2), "load": normal(7.3, 0.4)}
    result = Study(variables, objective={"minimize": "1.7 * t + 3 * probability(load > t)"}).run()
    assert (result.design["t"], result.objective) == pytest.approx((0.5, 3.85), rel=1e-3)


def test_it_still_centres_where_nothing_fails():
    variables = {"x": designed(0, 10, 0.01, start=3.1)}
    result = Study(variables, objective={"minimize": "probability(x < 2.7 or x > 6.1)"}).run()
    assert result.status == "converged" and result.objective < 1e-10
    assert result.design["x"] == pytest.approx(4.4, abs=0.1)


def test_cost_for_each_good_part_under_a_constraint():
    variables = {"x": {"design": [3, 6]}} | SIDES
    constraints = WINDOW | {"low": WINDOW["low"] | {"max_probability": 1e-4}}
    result = Study(
        variables, objective={"minimize": "x / (1 - probability(high))"}, constraints=constraints
    ).run()
    assert result.status == "converged"
    assert result.design["x"] == pytest.approx(4.13 + 0.11 * norm.isf(1e-4), abs=0.002)


E24 = [
    1.1,
    1.2,
    1.3,
    1.5,
    1.6,
    1.8,
    2,
    2.2,
    2.4,
    2.7,
    3,
    3.3,
    3.6,
    3.9,
    4.3,
    4.7,
    5.1,
    5.6,
    6.2,
    6.8,
    7.5,
    8.2,
]


@pytest.mark.parametrize("sizes", [E24[::2], E24])
def test_the_best_of_a_catalogue(sizes):
    variables = {name: {"choices": sizes, "distribution": "lognormal", "cov": 0.02} for name in "pqr"}
    condition = "abs(log(p * q / r) - 1.234) > 0.07 or p + q < 3"
    result = Study(variables, objective={"minimize": f"probability({condition})"}).run()

    def exact(p, q, r):
        mean, std = np.log(p * q / r) - np.log1p(0.02**2) / 2 - 1.234, np.sqrt(3 * np.log1p(0.02**2))
        return norm.cdf(-0.07, mean, std) + norm.sf(0.07, mean, std) + (p + q < 3.2)

    least = exact(*np.array(list(itertools.product(sizes, repeat=3))).T).min()
    assert result.status == "converged" and exact(*result.design) <= 1.05 * least
    assert any("too many combinations" in warning for warning in result.warnings) == (sizes == E24)


def test_the_worst_case_of_an_interval_is_centred():
    variables = {"x": designed(0, 10, 0.3), "drift": {"interval": [0, 0.5]}}
    result = Study(variables, objective={"minimize": "probability(x + drift < 4 or x + drift > 6)"}).run()
    assert result.design["x"] == pytest.approx(4.75, abs=0.01)
    assert result.objective == pytest.approx(norm.sf(2.5) + norm.sf(1.25 / 0.3), rel=0.05)


def test_discrete_scatter_is_summed_exactly():
    variables = {
        "n": {"choices": [1, 2, 3, 4]},
        "demand": {"values": [1.5, 2.5, 3.5], "probabilities": [0.6, 0.37, 0.03]},
    }
    result = Study(variables, objective={"minimize": "n + 20 * probability(demand > n)"}).run()
    assert (result.design["n"], result.objective) == pytest.approx((3, 3.6))


def test_an_assessment_gives_the_objective_too():
    study = Study(
        {"x": {"design": [3, 6]}} | SIDES,
        objective={"minimize": "x + 10 * probability(low or high)"},
        constraints=WINDOW,
    )
    result = study.assess({"x": 4.7})
    assert result.objective == pytest.approx(4.7 + 10 * loss(4.7), rel=0.002)
    profile = result.figures["probability along x"].data[-2]
    shown = [(x, y) for x, y in zip(profile.x, profile.y, strict=True) if y]
    assert len(shown) > 10 and [y for _, y in shown] == pytest.approx([loss(x) for x, _ in shown], rel=0.25)


def test_a_target_on_the_whole_system():
    constraints = WINDOW | {"system": {"fails_when": "low or high", "max_probability": 0.03}}
    result = Study(
        {"x": {"design": [3, 6]}} | SIDES, objective={"minimize": "x"}, constraints=constraints
    ).run()
    assert result.status == "converged" and list(result.constraints.met) == [None, None, True]
    assert result.design["x"] == pytest.approx(brentq(lambda x: loss(x) - 0.03, 4, 4.45), abs=0.002)


def test_a_name_is_a_constraint_only_where_a_condition_is_expected():
    constraints = {"a": {"fails_when": "a > 0.2"}, "both": {"fails_when": "a and b > a"}}
    result = Study(SIDES, constraints=constraints).run()
    a = np.linspace(0.2, 1, 2001)
    exact = np.trapezoid(norm.pdf(a, 0, 0.11) * norm.sf(a, 0, 0.37), a)
    assert result.constraints.probability["both"] == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("objective", "more", "message"),
    [
        ("probability(lo)", {}, "'lo' is not a constraint above.*low"),
        ("probability(x + a)", {}, "expected a comparison"),
        ("probability(x > 4)", {}, "nothing random reaches it"),
        ("probability(x + soft > 4)", {}, "fuzzy variable"),
        ("probability(x + shim > 4)", {"constraints": {}}, "changes in jumps"),
        ("probability(low)", {}, "constraints.high.*needs its target"),
        ("mean(probability(low))", {}, "not inside another"),
        ("probability(low or high)", {"method": {"reliability": "form"}}, "only by sampling"),
        ("x", {"constraints": {"c": {"fails_when": "probability(a > 1) > 0.1"}}}, "only in the objective"),
        (
            "x",
            {"constraints": {"all": {"fails_when": "low or high"}} | WINDOW},
            "constraints.all.*not a constraint above.*Move it up",
        ),
    ],
)
def test_what_cannot_be_answered_is_refused(objective, more, message):
    variables = {
        "x": {"design": [3, 6]},
        "soft": {"fuzzy": [0, 1, 2]},
        "shim": {"values": [0, 1], "probabilities": [0.5, 0.5]},
    }
    with pytest.raises(InputError, match=message):
        Study(variables | SIDES, objective={"minimize": objective}, **{"constraints": WINDOW} | more).run()


def test_names_that_double_at_each_step_are_refused_quickly():
    constraints = {"c0": {"fails_when": "a > 1"}}
    constraints |= {f"c{i + 1}": {"fails_when": f"where(c{i} or c{i}, 1, 0) > a"} for i in range(50)}
    with pytest.raises(InputError, match="past 100,000 characters"):
        Study(SIDES, constraints=constraints)


def test_a_black_box_is_centred_with_bounds_that_hold():
    result = Study(
        {"x": {"design": [3, 7]}} | SIDES,
        model=lambda x, a, b: {"gap": np.exp((x + a) / 3), "height": (x + b) ** 1.5},
        objective={"minimize": "probability(low or high)"},
        constraints={
            "low": {"fails_when": "gap < exp(4.13 / 3)"},
            "high": {"fails_when": "height > 5.31**1.5"},
        },
    ).run()
    reached, document = loss(result.design["x"]), result.to_dict()
    assert result.status == "converged" and len(result.runs) <= 30
    assert reached <= 1.05 * minimize_scalar(loss, bounds=(4, 5), method="bounded").fun
    low, high = document["objective_probabilities"]["low or high"]["bounds"]
    assert 0.95 * result.objective <= low <= reached <= high <= 1.05 * result.objective
    assert "confirmation" in [check["name"] for check in document["checks"]]


def test_a_study_with_a_probability_can_be_screened():
    study = Study(
        {"x": designed(3, 6, 0.1)} | SIDES,
        objective={"minimize": "x + probability(low or high)"},
        constraints=WINDOW,
    )
    assert set(study.screen(size=3).screening["kept"]) == {"x", "a", "b"}


def test_a_cheap_design_that_always_fails_does_not_hold_the_search_on_a_surrogate():
    class Inexact(Direct):
        exact = False

    variables = {"t": {"design": [2.1, 9.3], "tolerance": "3%"}, "load": normal(6.13, 0.67)}
    model = {"python": lambda load, t: {"u": load / t}, "vectorized": True}
    problem = Study(variables, model=model, objective={"minimize": "t + 47 * probability(u > 1)"})._problem
    found = Optimiser(problem, 0).search(Responses(problem.inputs, Inexact(problem)), np.array([2.1]))
    best = minimize_scalar(
        lambda t: t + 47 * norm.sf(0.97 * t, 6.13, 0.67), bounds=(7, 9.3), method="bounded"
    )
    assert found.design[0] == pytest.approx(best.x, rel=0.005)
