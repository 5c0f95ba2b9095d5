from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from workbench import InputError, Study
from workbench.simulators import Ledger, Model, Runner
from workbench.simulators.alignment import Aligned, stretched
from workbench.simulators.curve import MOST_MEMBERS, Curve

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def runs_of(function, xs, folder=None, **keys):
    simulator = Model(python=function, **keys).bind(Path(), ["x"])
    with Ledger(folder) as ledger, Runner(simulator, ledger, ["c"]) as runner:
        runner.evaluate({"x": x} for x in xs)
        return ledger.runs(), ledger.to_frame()


@pytest.mark.parametrize(
    ("value", "axis"),
    [
        ([1, 2.5, 3], None),
        (np.array([[1], [2.5], [3]]), None),
        (pd.Series([3, 2.5, 1], [30.0, 20.0, 5.0]), [5, 20, 30]),
        (pd.Series([1, 2.5, 3], ["left", "middle", "right"]), None),
        ({"axis": [0, 0.5, 2], "values": (1, 2.5, 3)}, [0, 0.5, 2]),
    ],
)
def test_ways_to_give_a_curve(value, axis):
    (run,), table = runs_of(lambda x: {"c": value, "one": [7]}, [0])
    curve = run.curves["c"]
    assert run.ok and run.outputs == {"one": 7} and curve.values.tolist() == [1, 2.5, 3]
    assert (None if curve.axis is None else curve.axis.tolist()) == axis
    assert table.iloc[0, :5].to_dict() == {"x": 0, "c[0]": 1, "c[1]": 2.5, "c[2]": 3, "one": 7}


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([1, None, 3], "NaN or infinite in member 1"),
        ([1, 2], "has 2 members where the other runs have 3"),
        (4.0, "has 1 member where"),
        ([], "no members"),
        (np.ones((3, 3)), "has 9 members where"),
        ({"axis": [1, 2], "values": [1, 2, 3]}, "3 values, but 2 places"),
        (pd.Series([1, 2, 3], [0, np.nan, 1]), "axis holds a NaN"),
    ],
)
@pytest.mark.parametrize("odd", [0, 2])
def test_a_bad_curve_fails_its_own_run_whenever_it_comes(value, cause, odd, tmp_path):
    runs, _ = runs_of(
        lambda x: {"c": value if x == odd else [x, 1, 2], "unused": [np.nan, 1]}, range(4), tmp_path
    )
    assert [run.ok for run in runs] == [x != odd for x in range(4)] and cause in runs[odd].cause
    assert [run.cause for run in Ledger(tmp_path).runs()] == [run.cause for run in runs]


def test_too_many_members_are_refused_at_the_first_run_but_only_where_they_are_used():
    calls, many = [], np.zeros(MOST_MEMBERS + 1)
    with pytest.raises(InputError, match="limit is 1,000,000"):
        runs_of(lambda x: calls.append(x) or {"c": many}, range(5))
    assert len(calls) == 1 and runs_of(lambda x: {"c": 1, "unused": many}, [0])[0][0].ok


def test_axes_that_differ_are_interpolated_along_their_own_length():
    axes = [np.array([0, 0.3, 3]), np.array([-1, 0.5, 2.0]), np.linspace(0, 2.5, 6)]
    aligned = Aligned([Curve(2 * axis + 1, axis) for axis in axes])
    assert aligned.moves and aligned.axis == pytest.approx([0, 0.1, 0.2, 0.4, 0.5, 0.6, 0.8, 1])
    np.testing.assert_allclose(aligned.table(), 2 * stretched(aligned.axis, *aligned.ends.T) + 1)


def planes(a, b):
    return {"c": np.stack([a, b, -a - 9], -1)}


def test_a_vectorized_model_is_sampled_directly_with_inputs_that_it_does_not_take():
    study = Study(
        {"a": NORMAL, "b": NORMAL, "limit": {"design": [1, 4]}},
        model={"python": planes, "vectorized": True},
        formulas={"excess": "c - limit"},
        objective={"minimize": "limit"},
        constraints={"high": {"fails_when": "max(excess) > 0", "max_probability": 0.01}},
        method={"surrogate": "none"},
    )
    assert study.run().objective == pytest.approx(norm.ppf(0.99**0.5), abs=0.01)


@pytest.mark.parametrize("keys", [{}, {"vectorized": True}])
def test_a_constraint_needs_a_number(keys):
    study = Study(
        {"a": NORMAL, "b": NORMAL},
        model={"python": planes} | keys,
        constraints={"high": {"fails_when": "c > 3"}},
        method={"surrogate": "none", "reliability": "form"},
    )
    with pytest.raises(InputError, match=r"constraints.high: 'c' is a curve.*max\(c\)"):
        study.run()


def test_a_reduction_needs_an_output():
    with pytest.raises(InputError, match="several arguments"):
        Study({"a": NORMAL}, constraints={"high": {"fails_when": "max(a) > 3"}})
