"""Worker processes for a Python model."""

import os
import pickle
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from workbench.errors import InputError, SimulatorError
from workbench.simulators.failure import exit_cause
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import DETACHED, end_tree

LAST_WORDS = 5.0  # seconds that a process has to end by itself, once its pipes are closed


class Processes:
    """Calls a Python model in worker processes, so that a crash or a hang costs only its own run.

    A process serves one run after another. Until the first call this object can be sent to another machine.
    `cure` is the advice for a model that a process cannot load.
    """

    def __init__(self, simulator: Simulator, cure: str = "Run with one worker") -> None:
        self._pickled, self._timeout = pack(simulator), simulator.timeout
        self._description, self._cure = simulator.describe(), cure
        self._idle: list[subprocess.Popen] = []
        self._all: list[subprocess.Popen] = []

    def call(self, point: Point) -> Outcome:
        worker = self._take_idle() or self._start()
        started, timeout = time.monotonic(), self._timeout
        alarm = threading.Timer(timeout or 0, end_tree, [worker.pid])
        if timeout:
            alarm.start()
        outcome = _exchange(worker, point)
        alarm.cancel()
        seconds = time.monotonic() - started
        late = timeout is not None and seconds >= timeout
        if late:
            alarm.join()
        if late or outcome is None:
            self._retire(worker)
        else:
            self._idle.append(worker)
        if isinstance(outcome, Outcome):
            return outcome
        cause = f"timed out after {timeout:g} s" if late else f"the process died: {exit_cause(worker.wait())}"
        return Outcome({}, cause, seconds)

    def close(self) -> None:
        """End every process. A run that is under way fails."""
        for worker in list(self._all):
            if worker not in self._idle:
                end_tree(worker.pid)
        while idle := self._take_idle():
            self._retire(idle)

    def _take_idle(self) -> subprocess.Popen | None:
        with suppress(IndexError):
            while (worker := self._idle.pop()).poll() is not None:  # its death is no fault of the next point
                self._retire(worker)
            return worker
        return None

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
            reason = answer or exit_cause(worker.returncode)
            raise SimulatorError(f"a worker process cannot load {self._description}: {reason}. {self._cure}.")
        return worker

    def _retire(self, worker: subprocess.Popen) -> None:
        for pipe in filter(None, (worker.stdin, worker.stdout)):
            with suppress(OSError):
                pipe.close()
        try:
            worker.wait(LAST_WORDS)
        except subprocess.TimeoutExpired:
            end_tree(worker.pid)
            worker.wait()
        self._all.remove(worker)


def _exchange(worker: subprocess.Popen, message: Point | tuple[list[str], bytes]) -> Outcome | str | None:
    """The answer to a model is a word, and to a point an outcome. A process that has died gives none."""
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
