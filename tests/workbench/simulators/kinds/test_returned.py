"""What ordinary Python functions return."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

from workbench.errors import InputError

Pair = namedtuple("Pair", "b a")
POINT = {"x": 2.0}


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x, 3 * x),
        lambda x: [x, 3 * x],
        lambda x: np.array([x, 3 * x]),
        lambda x: np.stack([x, 3 * x], axis=-1),
        lambda x: Pair(3 * x, x),
    ],
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_one_entry_for_each_output(bench, function, vectorized):
    simulator = bench.bind(python=function, outputs=["a", "b"], vectorized=vectorized)
    assert simulator.call(POINT, None).outputs == {"a": 2, "b": 6}
    # With as many points as outputs, the shape does not show which is which.
    for size in (1, 2, 5) if vectorized else ():
        x = np.arange(1.0, size + 1)
        found = simulator.evaluate_arrays({"x": x})
        assert (found["a"].tolist(), found["b"].tolist()) == (x.tolist(), (3 * x).tolist())


@pytest.mark.parametrize("function", [lambda x: 3 * x, lambda x: (3 * x,), lambda x: np.float32(3) * x])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_plain_number(bench, function, vectorized):
    simulator = bench.bind(python=function, outputs="a", vectorized=vectorized)
    assert simulator.call(POINT, None).outputs == {"a": 6}
    if vectorized:
        assert simulator.evaluate_arrays({"x": np.array([1.0, 2.0])})["a"].tolist() == [3, 6]


def test_an_array_of_any_shape_is_a_curve(bench):
    grid = np.arange(24.0).reshape(2, 3, 4)
    for vectorized in (False, True):
        simulator = bench.bind(
            python=lambda x: np.multiply.outer(x, grid), outputs="a", vectorized=vectorized
        )
        assert simulator.call(POINT, None).curves["a"].values.tolist() == list(range(0, 48, 2))
    many = simulator.evaluate_arrays({"x": np.array([1.0, 2.0])})["a"].values
    assert many.tolist() == [list(range(24)), list(range(0, 48, 2))]
    both = bench.bind(python=lambda x: (x, pd.Series([x, 1], [0.5, 0.7])), outputs=["a", "b"]).call(
        POINT, None
    )
    assert (both.outputs, both.curves["b"].axis.tolist()) == ({"a": 2}, [0.5, 0.7])


@pytest.mark.parametrize(
    ("answer", "outputs", "message"),
    [
        (1 + 2j, ["g"], "complex"),
        ({"g": np.ones(3) * 1j}, None, "complex"),
        ({"g": {"max": 1}}, None, "Give a number"),
        ({"g": [[1, 2], [3]]}, None, "Give a number"),
        ((1, 2), ["g"], "outputs lists 1"),
        (1.0, ["g", "h"], "in the order g, h"),
        ((1, 2), None, "list their names under outputs"),
    ],
)
def test_a_form_that_no_input_cures_stops_at_the_first_run(bench, answer, outputs, message):
    calls = []
    simulator = bench.bind(python=lambda x: calls.append(x) or answer, outputs=outputs)
    with pytest.raises(InputError, match=message):
        bench.run(simulator, range(12))
    assert len(calls) == 1


@pytest.mark.parametrize("failed", [None, np.nan, {}, (None, 1), ("diverged", 1)])
def test_a_reported_failure_costs_only_its_run(bench, failed):
    simulator = bench.bind(python=lambda x: (x, x) if x else failed, outputs=["g", "h"])
    assert [run.ok for run in bench.run(simulator, [0, 1])] == [False, True]


def test_a_complex_root_at_one_point_costs_only_that_run(bench):
    runs = bench.run(bench.bind(python=lambda x: x**0.5, outputs="g"), [4, -1, 9])
    assert [run.outputs["g"] for run in runs if run.ok] == [2, 3]
