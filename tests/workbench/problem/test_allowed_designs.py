"""`requires`, and constraints on design variables alone: no run goes where they rule out."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from workbench import InputError, Study
from workbench.optimisation import Optimiser
from workbench.problem import Outputs, Responses

pytestmark = pytest.mark.answer_only

LOAD = {"distribution": "normal", "mean": 10, "std": 1}
FRACTIONS = {name: {"design": [0, 1]} for name in "abc"}
MIX = {"mix": {"requires": "a + b + c == 1"}}


def test_fractions_fill_their_simplex_evenly():
    table = Study(FRACTIONS, constraints=MIX).doe(200, method="lhs")
    assert table.sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-10) and not table.duplicated().any()
    assert all(stats.kstest(table[name], stats.beta(1, 2).cdf).statistic < 0.07 for name in "abc")


def test_an_order_that_one_design_in_forty_thousand_has():
    names = [f"x{i}" for i in range(8)]
    failure = " or ".join(f"{a} > {b}" for a, b in itertools.pairwise(names))
    study = Study(
        {name: {"design": [0, 1]} for name in names}, constraints={"order": {"fails_when": failure}}
    )
    table = study.doe(100, method="lhs").to_numpy()
    assert (np.diff(table, axis=1) >= 0).all()
    assert table.mean(axis=0) == pytest.approx(np.arange(1, 9) / 9, abs=0.05)  # of order statistics


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.2, 5), min_size=3, max_size=3), st.floats(0.1, 0.9))
def test_the_optimum_on_a_sphere(prices, radius):
    cost = " + ".join(f"{price} * {name}" for price, name in zip(prices, "abc", strict=True))
    sphere = {"sphere": {"requires": f"a**2 + b**2 + c**2 == {radius**2}"}}
    problem = Study(FRACTIONS, objective={"maximize": cost}, constraints=sphere)._problem
    design = (
        Optimiser(problem, 0).local(Responses(problem.inputs, Outputs()), problem.inputs.start, True).design
    )
    assert design == pytest.approx(radius * np.array(prices) / np.linalg.norm(prices), abs=1e-4)


def test_whole_numbers_that_must_add_up():
    counts = {name: {"design": [0, 15], "step": 1} for name in "abc"}
    constraints = {
        "total": {"requires": "a + b + c == 23 and a < b"},
        "strong": {"fails_when": "load > a + 0.37 * b", "beta": 3},
    }
    result = Study(
        counts | {"load": LOAD}, objective={"minimize": "3.3*a + 1.7*b + c"}, constraints=constraints
    ).run()
    able = [(a, b, 23 - a - b) for b in range(16) for a in range(min(b, 24 - b)) if a + 0.37 * b >= 13]
    assert tuple(result.design) == min(able, key=lambda x: np.dot(x, [3.3, 1.7, 1]))
    assert result.status == "converged" and result.constraints.met.all()


@pytest.mark.parametrize("method", [{}, {"surrogate": "none", "reliability": "form"}])
def test_every_run_of_a_black_box_keeps_an_equality(method):
    def strength(a, b, c):
        return 31 * np.sqrt(b + 0.02) * np.exp(-2 * (c - 0.27) ** 2) + 4.3 * a * b

    result = Study(
        FRACTIONS | {"load": LOAD},
        model=lambda a, b, c, load: {"reserve": strength(a, b, c) - load},
        objective={"minimize": "a + 9 * b + 1.4 * c"},
        constraints=MIX | {"strong": {"fails_when": "reserve < 0", "beta": 3}},
        method=method,
    ).run()
    rules = [
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        {"type": "ineq", "fun": lambda x: strength(*x) - 13},
    ]
    best = optimize.minimize(
        lambda x: x @ [1, 9, 1.4], [0.3, 0.4, 0.3], constraints=rules, bounds=[(0, 1)] * 3
    )
    assert result.status == "converged" and result.objective == pytest.approx(best.fun, rel=0.003)
    # Without a surrogate, the runs that give differences move one variable a little.
    assert result.runs[list("abc")].sum(axis=1).to_numpy() == pytest.approx(1, abs=0.01 if method else 1e-9)


def test_no_run_is_made_of_a_tube_without_a_wall():
    def tube(outer, inner, load):
        assert outer - inner > 3.999
        return {"stress": 1e5 * load * outer / (outer**4 - inner**4)}

    result = Study(
        {"outer": {"design": [10, 60]}, "inner": {"design": [5, 58]}, "load": LOAD},
        model=tube,
        objective={"minimize": "outer**2 - inner**2"},
        constraints={
            "wall": {"fails_when": "outer - inner < 4"},
            "strong": {"fails_when": "stress > 60", "beta": 3},
        },
        seed=3,
    ).run()
    assert result.objective == pytest.approx(301.67, rel=0.003) and result.to_dict()["runs"]["failed"] == 0


def test_what_is_left_out_moves_to_meet_it():
    variables = FRACTIONS | {"a": {"design": [0, 1], "start": 0.6}, "load": LOAD}
    study = Study(variables, constraints=MIX | {"strong": {"fails_when": "load > 20 * a"}})
    assert study.assess().design.tolist() == pytest.approx([0.6, 0.2, 0.2])
    assert study.assess({"b": 0.3, "c": 0.05}).design.tolist() == pytest.approx([0.65, 0.3, 0.05])
    assert study.assess(dict.fromkeys("abc", 0.333333)).constraints.met["mix"]
    with pytest.raises(InputError, match=r"at: no design with b = 0.7, c = 0.7 keeps .a \+ b \+ c == 1"):
        study.assess({"b": 0.7, "c": 0.7})


def test_a_formula_need_be_defined_only_for_allowed_designs():
    study = Study(
        FRACTIONS,
        formulas={"root": "sqrt(a - b)"},
        model=lambda root: {"y": root},
        constraints={"order": {"requires": "a >= b + 0.1"}},
    )
    assert (study.doe(20, method="lhs").root >= 0.1**0.5).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"requires": "a + b == 3"}, r'requires: no design within the ranges keeps "a \+ b == 3" \(rule\)'),
        ({"requires": "a + b >= 1.5"}, "at once. Widen the ranges"),
        ({"requires": "c >= 0.7"}, "start: no design with c = 0.2 keeps"),
        ({"requires": "a * load <= 3"}, "'load', which is no design variable"),
        ({"requires": "a == 1 or b == 1"}, "one of several options"),
        ({"requires": "a != b"}, "Write <=, >= or =="),
        ({"requires": "a + b"}, "compares nothing"),
        ({"requires": "a <= b", "beta": 3}, "takes no beta"),
    ],
)
def test_bad_rules_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Study(
            FRACTIONS | {"c": {"design": [0, 1], "start": 0.2}, "load": LOAD},
            constraints=MIX | {"rule": keys},
        )
