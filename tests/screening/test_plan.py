import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from screening import Plan, ScreeningError, screen
from screening.selection import HypothesisTest

pytestmark = pytest.mark.filterwarnings("error")
NORMALS = dict.fromkeys("abcd", stats.norm())
METHODS = ["test", "closed_form"]


def test_points_are_centre_upper_lower():
    points = Plan({"a": stats.norm(5, 2), "b": stats.uniform(0, 10)}).points
    expected = [[5, 5], [10.196152, 5], [5, 9.330127], [-0.196152, 5], [5, 0.669873]]
    assert points.to_numpy() == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.expon(),
        stats.lognorm(1),
        stats.beta(0.5, 4),
        stats.truncnorm(-0.2, 9),
        stats.pareto(1.5),
        stats.poisson(3),
    ],
)
def test_points_are_inside_the_support(distribution):
    plan = Plan({"x": distribution})
    assert plan.points.x.nunique() == 3
    assert (getattr(distribution, "pmf", None) or distribution.pdf)(plan.points.x).all()
    assert plan.analyse(plan.points).kept == ["x"]


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(-5, 5), st.integers(-5, 5), st.floats(0.5, 20), st.floats(0.1, 3))
def test_exact_for_a_quadratic_of_a_skewed_input_about_any_centre(b, c, shape, centre):
    x = stats.gamma(shape)
    m1, m2, m3, m4 = (x.moment(order) for order in range(1, 5))
    mean = b * m1 + c * m2
    plan = Plan({"x": x}, {"x": centre})
    row = plan.analyse(b * plan.points + c * plan.points**2, method="closed_form").to_frame().iloc[0]
    assert row.variance == pytest.approx(b * b * m2 + 2 * b * c * m3 + c * c * m4 - mean**2, rel=1e-5)
    assert row.mean_shift == pytest.approx(mean - b * centre - c * centre**2, rel=1e-6, abs=1e-6)


def test_the_corrected_repetition_count():
    counts = HypothesisTest(100, 100, 0.025, 0.025).repetitions(
        np.array([0.5, 0.5, 0.5, 0]), np.array([0.1, 9, 0, 0])
    )
    assert counts.tolist() == [394, 100, 10_000, 100]


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_output_keeps_nothing(method):
    found = screen(
        lambda a, b: {"flat": 7.0, "zero": 0, "rounded": (a + 0.3) - a, "y": b}, NORMALS, method=method
    )
    assert [found.kept_for(name) for name in ("flat", "zero", "rounded", "y")] == [[], [], [], ["b"]]
    assert found.runs == 5


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter_and_the_union_is_kept(method):
    found = screen(lambda a, b, c: {"big": 1e12 * (a + c / 99), "small": 1e-12 * b}, NORMALS, method=method)
    assert (found.kept, found.dropped) == (["a", "b"], ["c", "d"])


@pytest.mark.parametrize("method", METHODS)
def test_equal_inputs_are_all_kept(method):
    inputs = {f"x{i}": stats.norm(5, 3) for i in range(10)}
    assert screen(lambda **x: sum(x.values()) - 60, inputs, method=method).dropped == []


def test_a_share_of_one_keeps_whatever_has_an_effect():
    assert screen(lambda a, b, c: a + b / 1000 + 0 * c, NORMALS, share=1).kept == ["a", "b"]


def test_an_input_whose_run_fails_is_kept_and_named():
    def simulate(a, b, c, d):
        if b > 1:
            raise RuntimeError("mesh")
        return {"y": 10 * a + b / 10, "z": np.inf if c < -1 else a, "log": "fine"}

    found = screen(simulate, NORMALS)
    assert (found.kept_for("y"), found.kept_for("z")) == (["a", "b"], ["a", "b", "c"])
    assert found.to_frame().reason[:3].tolist() == ["variance", "failed run", ""]
    assert "b, c" in found.notes[0]
    assert "RuntimeError: mesh" in found.notes[1]


def test_a_failed_centre_is_estimated():
    plan = Plan(NORMALS)
    outputs = pd.DataFrame({"y": 5 + plan.points.a + plan.points.b**2})
    outputs.loc[0] = np.nan
    found = plan.analyse(outputs, method="closed_form")
    assert found.to_frame().variance.tolist() == pytest.approx([1, 2, 0, 0])
    assert "centre run failed" in found.notes[0]
    assert plan.analyse(outputs * np.nan).dropped == []


def test_the_same_seed_gives_the_same_table():
    first, again, other = (screen(lambda a, b: a + b, NORMALS, rng=seed).to_frame() for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        ({}, {}, "as a mapping"),
        ({"a": 3.0}, {}, "frozen distribution"),
        ({"a": stats.norm(0, -1)}, {}, "positive scale"),
        ({"b": stats.norm()}, {}, "takes 'a'"),
        (NORMALS, {"share": 85}, "fraction"),
        (NORMALS, {"gamma": 0}, "positive"),
        (NORMALS, {"alpha": 0.95}, "error rate"),
        (NORMALS, {"pilot": 1}, "whole number"),
        (NORMALS, {"method": "exact"}, "closed_form"),
        (NORMALS, {"size": 3}, "go together"),
    ],
)
def test_bad_input_costs_no_run(inputs, options, message):
    calls = []
    with pytest.raises(ScreeningError, match=message):
        screen(lambda a: calls.append(a), inputs, **options)
    assert calls == []


def test_a_model_that_never_works():
    with pytest.raises(ScreeningError, match="ZeroDivisionError"):
        screen(lambda a: a / 0, NORMALS)


def test_outputs_must_match_the_plan():
    with pytest.raises(ScreeningError, match="has 9 points"):
        Plan(NORMALS).analyse(pd.DataFrame({"y": [1.0]}))
