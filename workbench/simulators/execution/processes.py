"""Worker processes for a Python model."""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from workbench.errors import InputError, SimulatorError
from workbench.simulators.failure import exit_cause
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import DETACHED, end_tree


class Processes:
    """Calls a Python model in worker processes, so that a crash or a hang costs only its own run."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator, self._pickled = simulator, pack(simulator)
        self._idle: list[subprocess.Popen] = []
        self._all: list[subprocess.Popen] = []

    def call(self, point: Point) -> Outcome:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = self._start()
        started, timeout = time.monotonic(), self.simulator.timeout
        alarm = threading.Timer(timeout or 0, end_tree, [worker.pid])
        if timeout:
            alarm.start()
        outcome = _exchange(worker, point)
        alarm.cancel()
        seconds = time.monotonic() - started
        if timeout and seconds >= timeout:
            alarm.join()
            outcome = outcome or Outcome({}, f"timed out after {timeout:g} s", seconds)
        elif outcome:
            self._idle.append(worker)
            return outcome
        self._retire(worker)
        return outcome or Outcome({}, f"the process died: {exit_cause(worker.returncode)}", seconds)

    def close(self) -> None:
        for worker in list(self._all):
            if worker not in self._idle:
                end_tree(worker.pid)
        while self._idle:
            self._retire(self._idle.pop())

    def _start(self) -> subprocess.Popen:
        # Not multiprocessing, which would run the user's main script again in every worker.
        worker = subprocess.Popen(
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py")), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **DETACHED,
        )
        self._all.append(worker)
        if (answer := _exchange(worker, (sys.path, self._pickled))) != "ready":
            self._retire(worker)
            raise SimulatorError(
                f"a worker process cannot load {self.simulator.describe()}: "
                f"{answer or exit_cause(worker.returncode)}. Run with one worker."
            )
        return worker

    def _retire(self, worker: subprocess.Popen) -> None:
        for pipe in (worker.stdin, worker.stdout):
            with suppress(OSError):
                assert pipe is not None
                pipe.close()
        try:
            worker.wait(5)
        except subprocess.TimeoutExpired:
            end_tree(worker.pid)
            worker.wait()
        self._all.remove(worker)


def _exchange(worker: subprocess.Popen, message: Any) -> Any:
    assert worker.stdin is not None and worker.stdout is not None
    try:
        pickle.dump(message, worker.stdin)
        worker.stdin.flush()
        return pickle.load(worker.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None


def pack(simulator: Simulator) -> bytes:
    """Return a model in the form in which it is sent to another process."""
    import cloudpickle

    try:
        return cloudpickle.dumps(simulator)
    except Exception as error:
        raise InputError(
            f"{simulator.describe()} cannot be sent to another process ({error}). "
            "Run with one worker, or pass a ThreadPoolExecutor as the executor."
        ) from None
