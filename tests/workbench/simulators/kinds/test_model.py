import functools

import numpy as np
import pytest

from workbench.errors import InputError, SimulatorError
from workbench.simulators import Model


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "give python, command"),
        ({"comand": "x"}, "Did you mean 'command'"),
        ({"python": "m.py:f", "command": "x"}, "Keep one"),
        ({"python": "m.py:f", "templates": ["a"]}, "templates: this key goes with command"),
        ({"outputs": ["g"], "timeout": 5}, "timeout: this key goes with python, command, workbook or fmu"),
        ({"command": "x", "timeout": -1}, "timeout"),
        ({"command": "x", "format": "dakotta"}, "format"),
        ({"command": "x", "retry_on": "("}, "retry_on: not a regular"),
        ({"outputs": ["g", "g"]}, "each name once"),
        ({"command": "x", "outputs": {"g": {"patern": "a"}}}, "outputs: g: .*Did you mean 'pattern'"),
        ({"command": "x", "outputs": {"g": {"pattern": "("}}}, "g: pattern: not a regular"),
        ({"command": "x", "outputs": {"g": {"file": "a"}}}, "say where"),
        ({"command": "x", "outputs": {"g": {"file": "../a", "column": 1}}}, "inside the run's folder"),
        ({"python": "modle.py:f"}, "Did you mean 'model.py'"),
        ({"python": "model.py"}, "model.py:simulate"),
        ({"python": "model.py:simulat"}, "Did you mean 'simulate'"),
        ({"python": "broken.py:f"}, "broken.py, line 1"),
        ({"python": lambda x, yy: 0}, "takes 'yy'.*Did you mean 'y'"),
        ({"python": lambda: 0}, "takes none"),
        ({"command": "sh a | b"}, "needs a shell"),
        ({"command": "sh 'a"}, "quotes"),
        ({"command": ""}, "name the program"),
        ({"command": "true", "files": ["mesh.inp"]}, "files: there is no 'mesh.inp'"),
        ({"command": "true", "format": "dakota"}, "list the driver's responses"),
        ({"command": "true", "number_format": "999999999f"}, "number_format"),
        ({"outputs": ["g"], "inputs": ["xx"]}, "inputs: 'xx'"),
    ],
)
def test_a_mistake_is_named_before_any_run(bench, keys, message):
    bench.write("model.py", "def simulate(x): return {}")
    bench.write("broken.py", "def f(:")
    with pytest.raises(InputError, match=message):
        bench.bind(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"command": "no-such-solver job"}, "no such program"),
        ({"command": "./plain.sh"}, "not executable"),
        ({"command": "sh absent.sh"}, "no absent.sh"),
        ({"python": "model.py:f"}, r"model.py, line 1\): ModuleNotFoundError"),
    ],
)
def test_a_model_that_cannot_start(bench, keys, message):
    bench.write("plain.sh", "true")
    bench.write("model.py", "import no_such_module")
    with pytest.raises(SimulatorError, match=message):
        bench.bind(**keys)


def test_a_model_takes_only_what_it_can_see(bench):
    assert bench.bind(python=lambda y, scale=2: {}).inputs == ("y",)
    assert bench.bind(python=lambda **values: {}).inputs == ("x", "y")
    assert bench.bind(outputs=["g"], inputs=["y", "x"]).inputs == ("y", "x")
    bench.write("deck", "{{y}}")
    assert bench.bind(command="true", templates=["deck"]).inputs == ("y",)
    assert bench.solver("", templates=["deck"]).inputs == ("x", "y")  # it also opens inputs.json


def test_a_vectorized_function_is_sampled(bench):
    def model(x, y):
        x *= 2
        return {"g": x + y, "one": 1.0}

    x = np.arange(6.0).reshape(2, 3)
    outputs = bench.bind(python=model, vectorized=True).evaluate_arrays({"x": x, "y": 0.5})
    assert outputs["g"].tolist() == [[0.5, 2.5, 4.5], [6.5, 8.5, 10.5]]
    assert outputs["one"].tolist() == np.ones((2, 3)).tolist()
    roots = bench.bind(python=lambda x: {"g": np.emath.sqrt(x)}, vectorized=True)
    np.testing.assert_equal(roots.evaluate_arrays({"x": np.array([4.0, -4.0])})["g"], [2, np.nan])
    with pytest.raises(InputError, match="2 values of 'g' for 6 points"):
        bench.bind(python=lambda x: {"g": x[:2]}, vectorized=True).evaluate_arrays({"x": x})
    with pytest.raises(SimulatorError, match="ZeroDivisionError"):
        bench.bind(python=lambda x: {"g": 1 / 0}, vectorized=True).evaluate_arrays({"x": x})


def test_a_callable_is_known_by_its_code_and_constants_but_not_its_counters(bench):
    def make(scale):
        calls, log = 0, []

        def model(x, shift=0):
            nonlocal calls
            calls += 1
            log.append(x)
            return {"g": scale * x + shift}

        return model

    def fingerprint(function):
        return bench.bind(python=function).fingerprint

    used = make(2)
    used(1.0)
    assert fingerprint(used) == fingerprint(make(2)) != fingerprint(make(3))
    assert fingerprint(functools.partial(used, shift=1)) != fingerprint(functools.partial(used, shift=2))


def test_labels_arrive_as_text(tmp_path):
    simulator = Model(python=lambda alloy, x: {"g": len(alloy) * x}).bind(tmp_path, ["alloy", "x"])
    point = simulator.as_seen({"alloy": np.str_("steel"), "x": np.int64(2), "other": 1})
    assert [type(value) for value in point.values()] == [str, float]
    assert simulator.call(point, None).outputs == {"g": 10}
