"""Ledgers hold these digests, which are those of version 0.2.0. The models' text must stay as it is."""

import functools
import json

import pytest

from workbench.simulators import Model
from workbench.simulators.kinds.source_files import digest

FACTOR, SETTINGS, LOG = 2.5, {"offset": 1.0, "table": [1, 2]}, []


def helper(x, power=2):
    return x**power


def plain(x, y, *, scale=3):
    LOG.append(x)
    return {"g": FACTOR * helper(x) + SETTINGS["offset"] * scale * y}


def closure(shift):
    calls = 0

    def model(x):
        nonlocal calls
        calls += 1
        return {"g": sum(helper(x + k) for k in shift)}

    return model


class Solver:
    def __init__(self):
        self.gain, self.options, self.last = 4, {"mesh": 3}, None

    def __call__(self, x):
        self.last = x
        return self.solve(x)

    def solve(self, x):
        return {"g": self.gain * x * self.options["mesh"]}


RULES = {"g": {"after": "stresses", "column": 2, "take": "max"}}
MODELS = {
    "function": {"python": plain},
    "closure": {"python": closure((1, 2))},
    "partial": {"python": functools.partial(plain, scale=5)},
    "cached": {"python": functools.cache(plain)},
    "object": {"python": Solver()},
    "method": {"python": Solver().solve},
    "file": {"python": "model.py:f", "files": "deck"},
    "command": {"command": "cat deck {{x}}", "templates": "deck", "outputs": RULES, "fail_on": "error"},
    "dakota": {"command": "cat", "format": "dakota", "outputs": ["g", "h"], "lengths": {"h": 3}},
}
STORED = {
    "function": "ceefa32b124afcf721ee9f3f",
    "closure": "9a20cf4fbd011bec6968cd00",
    "partial": "09c56403a313dfc1b16ce50b",
    "cached": "ceefa32b124afcf721ee9f3f",
    "object": "aa38089f55903835d25d7c81",
    "method": "d6cec98a1cf99862e23fec99",
    "file": "2b77a60fafc0f8f0c419865b",
    "command": "d08bc16e2c751190a94c4f47",
    "dakota": "42a027070ef4fa2cd618863e",
}


def all_digests(keys, folder):
    (folder / "model.py").write_text("def f(x):\n    return {'g': x}\n")
    (folder / "deck").write_bytes(b"{{y}}\n")
    simulator = Model(**keys).bind(folder, ["x", "y"], here=False)
    return digest(json.dumps([simulator.fingerprint, simulator.data()], sort_keys=True))


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_fingerprint_still_matches(name, tmp_path):
    assert all_digests(MODELS[name], tmp_path) == STORED[name]
