import sys
import textwrap
import time

import psutil
import pytest

from workbench.simulators import Ledger, Model, Runner

PRELUDE = """\
import json, os, subprocess, sys, time
home = {home!r}
with open(home + "/calls.log", "a") as log:
    print(os.getpid(), file=log)
if os.path.exists("inputs.json"):
    globals().update(json.load(open("inputs.json")))
def answer(**outputs):
    with open("outputs.json", "w") as file:
        json.dump(outputs, file)
"""


class Bench:
    """A study's folder, with the inputs x and y on offer, and solvers that log their calls."""

    def __init__(self, folder):
        self.folder, self.out = folder, folder / "study.results"

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    def solver(self, body, **keys):
        self.write("solver.py", PRELUDE.format(home=str(self.folder)) + textwrap.dedent(body))
        return self.bind(command=[sys.executable, "-S", "solver.py"], **keys)

    def bind(self, **keys):
        return Model(**keys).bind(self.folder, ["x", "y"])

    def run(self, simulator, xs, needed=("g",), changed=None, **options):
        with Ledger(self.out) as ledger:
            ledger.adopt(simulator, changed)
            with Runner(simulator, ledger, needed, **options) as runner:
                runner.resume()
                return runner.evaluate({"x": x, "y": 0.5} for x in xs)

    @property
    def calls(self):
        log = self.folder / "calls.log"
        return [int(pid) for pid in log.read_text().split()] if log.exists() else []

    @staticmethod
    def alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    @staticmethod
    def until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
