"""Histories that stop early, the edges of a band, and axes that move with the inputs."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from workbench import InputError, Study
from workbench.simulators import Ledger, Model, Runner, readings
from workbench.study.commands.trial import trial

pytestmark = pytest.mark.answer_only

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
TIME = np.linspace(0, 10, 201)
LOADS = [0.3, -1.1, 2.6, 0.9, -0.2, 1.7, -2.3, 2.9, 1.2, -0.6, 0.1, 2.4]
HIGH = [load > 2.2 for load in LOADS]


def study_of(model, rule, variables=None, **keys):
    variables = {"a": NORMAL, "b": NORMAL} | (variables or {})
    return Study(variables, model=model, constraints={"high": {"fails_when": rule, "beta": 1}}, **keys)


def runs_at(axis_at, loads, **keys):
    model = Model(python=lambda a: {"u": pd.Series(a, axis_at(a))}, **keys)
    with Runner(model.bind(Path(), ["a"]), ledger := Ledger(), ["u"]) as runner:
        runner.evaluate({"a": a} for a in loads)
    return ledger.runs()


def adaptive(a, past=False):
    times = np.cumsum(np.random.default_rng(int(100 * a + 500)).uniform(0.05, 0.8, 200))
    return np.r_[times[times < 10], times[times >= 10][0] if past else 10]


@pytest.mark.parametrize(
    "axis_at",
    [
        lambda a: TIME[:70] if a > 2.2 else TIME,
        lambda a: TIME[:-3] if a > 2.2 else TIME,
        lambda a: TIME[::-1][: 150 if a > 2.2 else None],
        lambda a: np.arange(1, 4 if a > 2.2 else 5) / 4,
        lambda a: np.linspace(0, 6, 900) if a > 2.2 else adaptive(a),
        lambda a: adaptive(a, past=True)[: 9 if a > 2.2 else None],
    ],
)
def test_a_run_that_stops_short_has_failed_whenever_it_comes(axis_at):
    runs = runs_at(axis_at, [2.8, *LOADS])
    assert [not run.ok for run in runs] == [True, *HIGH] and "stops short" in runs[0].cause
    assert all(run.ok for run in runs_at(axis_at, LOADS, may_end_early=["u"]))


def test_short_runs_stay_short_when_they_have_become_the_most():
    runs = runs_at(lambda a: TIME[:70] if a > 2.2 else TIME, [*LOADS, *np.linspace(3, 4, 22)])
    assert sum(run.ok for run in runs) == HIGH.count(False)


@pytest.mark.parametrize(
    "axis_at",
    [
        adaptive,
        lambda a: adaptive(a, past=True),
        lambda a: TIME[:-1] if a > 2.2 else TIME,
        lambda a: np.linspace(0, min(a + 3, 3.5), 30),
        lambda a: np.arange(0, a + 3, 0.1),
        lambda a: np.linspace(0, a + 3, 40 + int(9 * a)),
    ],
)
@pytest.mark.parametrize("loads", [LOADS, [*np.linspace(2.95, 2.951, 20), *LOADS]])
def test_adaptive_steps_and_lengths_that_move_are_whole(axis_at, loads):
    assert [run.cause for run in runs_at(axis_at, loads) if not run.ok] == []


def recorded(a, b):
    u = pd.Series((a + 5) * np.sin(np.pi * TIME / 16), TIME)
    return {"u": u.iloc[:70] if a > 2.2 else u}


def test_the_bounds_allow_for_histories_that_stop_early():
    result = study_of(recorded, "max(u) > 8").run()
    low, high = result.constraints.bounds["high"]
    assert result.status != "converged" and low <= norm.sf(3) <= high
    assert any("incomplete" in warning and "may_end_early" in warning for warning in result.warnings)
    short = result.runs[~result.runs.ok].iloc[0]
    assert short["u[3.45]"] > 0 and np.isnan(short["u[10.0]"]) and result.runs["u[10.0]"].notna().any()


def test_a_table_may_leave_the_end_of_a_curve_empty():
    table = pd.DataFrame({"a": [0, 1, 2], "b": [1, 0, 1], "u[0.0]": 1, "u[0.5]": 2, "u[1.0]": [3, 4, None]})
    for keys, failed in (({}, 1), ({"may_end_early": ["u"]}, 0)):
        assert study_of({"outputs": ["u"]} | keys, "max(u) > 8").tell(table).failed == failed
    with pytest.raises(InputError, match="may_end_early: 'v' is not among the outputs"):
        study_of({"outputs": ["u"], "may_end_early": ["v"]}, "max(u) > 8")


@pytest.mark.parametrize(("along", "word"), [({"along": 1}, "incomplete"), ({}, "fewer lines")])
def test_the_peak_of_a_listing_that_stops_early(along, word, tmp_path):
    solver = "import sys; [print(i, i / 2) for i in range(7 if float(sys.argv[1]) > 2.2 else 20)]"
    rule = {"column": 2, "take": "max"} | along
    model = Model(command=[sys.executable, "-S", "-c", solver, "{{a}}"], outputs={"u": rule})
    with Runner(model.bind(tmp_path, ["a"]), ledger := Ledger(), ["u"]) as runner:
        runner.evaluate({"a": a} for a in LOADS[:4])
    (warning,) = readings.warnings(ledger.runs(), ["u"])
    assert word in warning and "run 3" in warning and ledger.failed == len(along)


@pytest.mark.parametrize("members", [11, 1001])
def test_a_peak_at_the_edge_of_a_band(members):
    hertz = np.linspace(0, 10, members)
    model = lambda a, b: {"gain": pd.Series(0.5 * a - hertz, hertz)}  # noqa: E731
    result = study_of(model, "max(between(gain, 2.403, 8) + b / 9) > -1.5").run()
    assert result.constraints.probability["high"] == pytest.approx(
        norm.sf(0.903 / np.hypot(0.5, 1 / 9)), 0.01
    )
    assert result.tables["failure_places"]["at"].tolist() == [2.403]


def test_a_trial_points_out_the_hole_in_a_mask():
    formulas = {"time": "axis(u)", "mask": "where(time < 4.01, 9, 7)"}
    assert "the mask time < 4.01" in trial(study_of(recorded, "max(u - mask) > 0", formulas=formulas))
    assert "the mask" not in trial(study_of(recorded, "max(u - time) > 0", formulas=formulas))


def beam(length, load):
    x = np.linspace(0, length, 30)
    return {"stress": pd.Series(load * x**2, x)}


def remeshed(length, load):
    x = np.linspace(0, length, 60 + int(9 * length))
    return {"stress": pd.Series(load * x**2, x)}


@pytest.mark.parametrize(
    ("model", "rule", "power"),
    [
        (beam, "max(stress / strength) > 1", 2),
        (remeshed, "max(between(stress, 0.7, 9) * axis(stress) / strength) > 1", 3),
    ],
)
def test_an_axis_that_moves_with_the_design(model, rule, power):
    variables = {
        "length": {"design": [1, 5]},
        "load": {"distribution": "lognormal", "mean": 10, "cov": 0.1},
        "strength": {"distribution": "lognormal", "mean": 150, "cov": 0.07},
    }
    constraints = {"high": {"fails_when": rule, "max_probability": 0.01}}
    result = Study(variables, model=model, objective={"maximize": "length"}, constraints=constraints).run()
    load, strength = np.log1p([0.1**2, 0.07**2])
    ratio = 15 * np.exp((load - strength) / 2 + norm.ppf(0.01) * np.sqrt(load + strength))
    assert result.status == "converged" and len(result.runs) < 20
    assert result.objective == pytest.approx(ratio ** (1 / power), rel=2e-3)
    drawn = next(trace for trace in result.figures["curve of stress"].data if trace.name == "nominal")
    assert drawn.x[-1] == pytest.approx(result.objective, rel=1e-3)
    assert drawn.y == pytest.approx(10 * np.square(drawn.x), abs=0.2)
