"""Which runs belong to a callable, and which modules belong to a model's file."""

import dataclasses
import functools
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from workbench.errors import InputError
from workbench.simulators import Ledger


@dataclasses.dataclass
class Settings:
    offset: float = 0.0


class Solver:
    scale = 1.0

    def __init__(self):
        self.settings, self.history = {"offset": 0.0}, []

    def __call__(self, x):
        self.history.append(x)
        return {"g": self.shifted(x)}

    def shifted(self, x):
        return self.scale * x + self.settings["offset"]


KINDS = {
    "dict": (lambda: {"a": {"offset": 0.0}}, lambda d: d["a"]["offset"], lambda d: d["a"].update(offset=1.0)),
    "new key": (dict, lambda d: d.get("offset", 0.0), lambda d: d.update(offset=1.0)),
    "list": (lambda: [0.0], sum, lambda d: d.append(1.0)),
    "array in a list": (lambda: [np.zeros(3)], lambda d: d[0][1], lambda d: d[0].fill(1)),
    "dataclass": (Settings, lambda d: d.offset, lambda d: setattr(d, "offset", 1.0)),
    "namespace": (
        lambda: SimpleNamespace(offset=0.0),
        lambda d: d.offset,
        lambda d: setattr(d, "offset", 1.0),
    ),
    "table": (lambda: pd.DataFrame({"c": [0.0]}), lambda d: d.c[0], lambda d: d.insert(0, "b", 1.0)),
    "object": (Solver, lambda d: d(0.0)["g"], lambda d: d.settings.update(offset=1.0)),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("partial", [False, True])
def test_a_change_to_plain_data_is_noticed(bench, kind, partial):
    make, read, change = KINDS[kind]

    def bound(data):
        if partial:
            return bench.bind(python=functools.partial(lambda x, data: {"g": x + read(data)}, data=data))
        return bench.bind(python=lambda x: {"g": x + read(data)})

    bench.run(bound(make()), [1])
    simulator = bound(data := make())
    assert bench.run(simulator, [1])[0].id == 1
    change(data)
    with pytest.raises(InputError, match=r"the value of data.* differs"):
        bench.run(simulator, [1])


@pytest.mark.parametrize("workers", [1, 2])
def test_logs_and_counters_are_no_change(bench, workers):
    log, hidden, cache, state = [], [], {}, {"calls": 0, "offset": 0.0}

    def record(into, x):
        into += [x]

    def model(x):
        log.append(x)
        record(hidden, x)
        cache[x] = x
        state["calls"] += 1
        return {"g": x + state["offset"]}

    bench.run(bench.bind(python=model), [1], workers=workers)
    model(7.0)
    assert bench.run(bench.bind(python=model), [1])[0].id == 1
    state["offset"] = 1.0
    with pytest.raises(InputError, match=r"made: the value of state\['offset'\] differs\. "):
        bench.run(bench.bind(python=model), [1])


def test_a_ledger_that_knows_no_data_yet_is_not_taken_for_changed(bench):
    simulator = bench.bind(python=Solver())
    bench.run(simulator, [1])
    with Ledger(bench.out) as ledger:
        ledger.note("model.data", {})
    assert bench.run(simulator, [1])[0].id == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_the_models_modules_may_have_any_name(bench, workers):
    import surrogates

    bench.write("surrogates.py", "from helper import BASE\nFACTOR = 2 * BASE")
    bench.write("helper.py", "import statistics.own\nBASE = statistics.own.BASE")
    bench.write("statistics/__init__.py", "")
    bench.write("statistics/own.py", "BASE = 1.5")
    bench.write("model.py", "def f(x):\n    from surrogates import FACTOR\n    return {'g': FACTOR * x}")
    assert bench.run(bench.bind(python="model.py:f"), [2], workers=workers)[0].outputs == {"g": 6}
    assert sys.modules["surrogates"] is surrogates


def test_a_file_that_the_model_never_imports_hides_nothing(bench):
    bench.write("screening.py", "raise SystemExit('not this one')")
    bench.write("model.py", "def f(a): return {'g': a}")
    study = """
        variables.a = { distribution = "normal", mean = 0, std = 1 }
        model.python = "model.py:f"
        constraints.c.fails_when = "g > 3"
    """
    bench.write("study.toml", study)
    command = [sys.executable, "-m", "workbench", "screen", "study.toml"]
    assert subprocess.run(command, cwd=bench.folder, capture_output=True).returncode == 0
