"""Curves through the learning loop, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from workbench import InputError, Result, Study

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
ANGLES = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)


def study_of(model, rule, variables=None, **keys):
    variables = {"a": NORMAL, "b": NORMAL} | (variables or {})
    return Study(variables, model=model, constraints={"high": {"fails_when": rule}}, **keys)


def check(result, truth):
    low, high = result.constraints.bounds["high"]
    assert result.status == "converged" and low <= truth <= high
    assert result.constraints.probability["high"] == pytest.approx(truth, rel=0.05)


def uses_members(result):
    return result.tables["accuracy"].model.str.contains("members").all()


def bars(a, b, c):
    return {
        "stress": [np.exp(a / 5), -np.exp(b / 5), 0.9 * np.exp(c / 5), 0.1 * a],
        "mass": 7 + a,
        "tilt": [a, b],
    }


BARS_SAFE = norm.cdf(5 * np.log([1.7, 1.7, 1.7 / 0.9]))


@pytest.fixture(scope="module")
def of_bars(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bars")
    return study_of(bars, "max(abs(stress)) > 1.7", {"c": NORMAL}, out=folder).run(), folder


def test_a_peak_with_kinks_is_learnt_from_its_members(of_bars):
    result, _ = of_bars
    check(result, 1 - BARS_SAFE.prod())
    assert uses_members(result) and len(result.runs) < 30


@pytest.mark.analysed
def test_the_result_says_where_failure_happens_and_shows_what_no_formula_uses(of_bars):
    result = Result.load(of_bars[1])
    places = result.tables["failure_places"].set_index("at").share.sort_index()
    np.testing.assert_allclose(places, (1 - BARS_SAFE) / (1 - BARS_SAFE).sum(), atol=0.05)
    assert "Where failure happens" in str(result)
    mass = result.to_dict()["outputs"]["mass"]
    assert (mass["mean"], mass["std"]) == pytest.approx((7, 1), abs=0.01)
    traces = result.figures["curve of stress"].data
    assert traces[0].y[:2] == pytest.approx(np.exp(norm.ppf([0.05, 0.95]) / 5), rel=0.01)
    assert {round(y, 3) for trace in traces if "limit" in trace.name for y in trace.y if y} == {1.7, -1.7}
    assert "curve of tilt" in result.figures
    predicted = result.surrogates["stress"].predict(pd.DataFrame({"a": [1.0], "b": 2.0, "c": 0.5}))
    np.testing.assert_allclose(predicted[0], bars(1, 2, 0.5)["stress"], atol=0.01)


def test_a_field_of_many_members_of_which_any_may_decide():
    result = study_of(lambda a, b: {"u": a * np.cos(ANGLES) + b * np.sin(ANGLES)}, "max(u) > 3.1").run()
    check(result, np.exp(-(3.1**2) / 2))
    assert "u[0]" not in result.runs


def test_a_narrow_resonance_that_moves_is_learnt_as_a_peak():
    def model(a, b):
        return {"u": np.exp(b / 4) / (1 + ((np.linspace(-8, 8, 3000) - a) / 0.15) ** 2)}

    result = study_of(model, "max(u) > 1.9").run()
    check(result, norm.sf(4 * np.log(1.9)))
    assert not uses_members(result)


def test_a_reduction_may_name_a_variable_that_the_model_does_not_take():
    def model(a, b):
        return {"u": pd.Series([a, b], [0.0, 2.0])}

    result = study_of(model, "max(u - axis(u) * k) > 2.7", {"k": NORMAL | {"std": 0.3}}).run()
    check(result, 1 - norm.cdf(2.7) * norm.cdf(2.7 / np.hypot(1, 0.6)))


def steps(a, b):
    """A parabola in time, at steps that depend on the inputs. A run with a large b ends early."""
    time = np.linspace(0, 1, 60 + int(7 * abs(a))) ** (1 + 0.1 * np.tanh(b)) * (2 if b < 4 else 1)
    return {"u": pd.Series(a + b * time * (2 - time), time)}


@pytest.mark.parametrize(
    ("rule", "truth"),
    [
        ("max(u) > 3.4", quad(lambda b: norm.pdf(b) * norm.sf(3.4 - max(b, 0)), -8, 8, points=[0])[0]),
        ("at(u, 0.5) + integral(between(u, 0, 1)) > 6", norm.sf(6 / np.hypot(2, 0.75 + 2 / 3))),
    ],
)
def test_an_axis_that_differs_between_runs(rule, truth):
    check(study_of(steps, rule).run(), truth)


@pytest.mark.parametrize(("rule", "message"), [("at(u, 2.5) > 1", "off the axis"), ("u > 1", "is a curve")])
def test_a_formula_that_does_not_fit_the_curves_is_refused_after_two_runs(rule, message):
    calls = []
    with pytest.raises(InputError, match=message):
        study_of(lambda a, b: calls.append(a) or steps(a, b), rule).run()
    assert len(calls) == 2


def test_runs_done_by_hand():
    study = study_of({"outputs": ["stress"]}, "max(abs(stress)) > 1.7", {"c": NORMAL})
    while len(table := study.ask(6)):
        members = [bars(**row)["stress"] for row in table.to_dict("records")]
        study.tell(table.join(pd.DataFrame(members, columns=[f"stress[{i}]" for i in range(4)])))
    check(study.run(), 1 - BARS_SAFE.prod())


@pytest.mark.parametrize("rule", ["max(u) + k > 4.5", "max(u + k) > 4.5", "top + k > 4.5"])
def test_a_model_of_constants_alone_needs_one_run(rule):
    study = study_of(lambda a, b: {"u": [a, b], "top": b}, rule, {"a": 1, "b": 2, "k": NORMAL})
    check(result := study.run(), norm.sf(2.5))
    assert len(result.runs) == 1


def test_a_peak_may_hold_another_and_a_number():
    ranges = {"a": {"interval": [1, 2]}, "b": {"interval": [1, 3]}}
    result = study_of(lambda a, b: {"u": [a, b], "w": a + b}, "max(w * u / sum(u)) > 4", ranges).run()
    assert result.constraints.margin["high"] == pytest.approx(1, abs=0.01) and "curve of u" in result.figures
