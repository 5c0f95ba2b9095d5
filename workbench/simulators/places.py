"""Where runs are made: here, in worker processes, or through an executor or a Dask cluster."""

import io
import pickle
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from workbench.errors import InputError, SimulatorError
from workbench.simulators.command import Command
from workbench.simulators.program import exit_cause
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import PROCESS, end_tree

MAX_RETURNED_BYTES = 2**26


class Here:
    """Calls the simulator from this process. Each kind of place blocks in `call`, in many threads at once."""

    def __init__(self, simulator: Simulator, workers: int) -> None:
        self.simulator = simulator
        self.workers = workers

    def capacity(self) -> int:
        return self.workers

    def call(self, point: Point, folder: Path) -> Outcome:
        return self.simulator.call(point, folder)

    def close(self) -> None:
        """Abandon what is in flight, and release what the place holds."""


class Processes(Here):
    """Calls a Python model in worker processes, so that a crash or a hang costs only its own run."""

    def __init__(self, simulator: Simulator, workers: int) -> None:
        super().__init__(simulator, workers)
        self._parcel = _pack(simulator)
        self._idle: list[subprocess.Popen] = []
        self._all: list[subprocess.Popen] = []

    def call(self, point: Point, folder: Path) -> Outcome:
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
            [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        self._all.append(worker)
        if (answer := _exchange(worker, (sys.path, self._parcel))) != "ready":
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


class Elsewhere(Here):
    """Hands runs to the user's executor, with the model's files, and brings each run's folder back."""

    def __init__(self, simulator: Simulator, workers: int, executor: Any) -> None:
        super().__init__(simulator, workers if workers > 1 else getattr(executor, "_max_workers", 1))
        self._executor = executor
        self._threads = isinstance(executor, ThreadPoolExecutor)
        self._parcel: Any = None if self._threads else _pack(simulator)
        self._futures: set[Any] = set()

    def call(self, point: Point, folder: Path) -> Outcome:
        try:
            future = self._submit(point, folder)
        except Exception as error:
            raise SimulatorError(f"cannot hand out runs: {type(error).__name__}: {error}") from None
        self._futures.add(future)
        try:
            outcome, archive = future.result()
        except SimulatorError:
            raise
        except Exception as error:
            return self._without_answer(error)
        finally:
            self._futures.discard(future)
        if archive:
            zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        return outcome

    def close(self) -> None:
        for future in list(self._futures):
            future.cancel()

    def _submit(self, point: Point, folder: Path) -> Any:
        if self._threads:
            return self._executor.submit(lambda: (_call(self.simulator, point, folder), b""))
        return self._executor.submit(run_shipped, self._parcel, point, folder.name)

    def _without_answer(self, error: Exception) -> Outcome:
        said = str(error).partition("\n")[0].rstrip(".")
        cure = " They need rbdo-workbench and whatever the model imports." * isinstance(error, ImportError)
        raise SimulatorError(
            f"the workers gave no answer ({type(error).__name__}: {said}).{cure} "
            "The same command goes on from the stored runs."
        ) from None


class Cluster(Elsewhere):
    """Runs on a Dask cluster, which itself moves the runs of a lost worker to another."""

    def __init__(self, simulator: Simulator, workers: int, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'rbdo-workbench[dask]'.") from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler: {error}. Write it as tcp://HOST:PORT.") from None
        except OSError:
            raise SimulatorError(
                f"no Dask scheduler answers at {address}. Start it, or mend the address."
            ) from None
        super().__init__(simulator, workers, self._client)
        # A task and not scattered data, so that the scheduler can make it again after losing a worker.
        self._parcel = self._client.submit(bytes, self._parcel, pure=False)
        self._threads_seen, self._counted = 1, -float("inf")

    def capacity(self) -> int:
        if self.workers == 1 and time.monotonic() > self._counted + 2:  # workers come and go
            with suppress(Exception):  # a dead scheduler is reported by the next run
                self._threads_seen = max(1, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self.workers if self.workers > 1 else self._threads_seen

    def close(self) -> None:
        self._client.close()

    def _submit(self, point: Point, folder: Path) -> Any:
        return self._client.submit(run_shipped, self._parcel, point, folder.name, pure=False)

    def _without_answer(self, error: Exception) -> Outcome:
        from distributed import KilledWorker

        if isinstance(error, KilledWorker):
            return Outcome({}, "every Dask worker that tried this run died")
        return super()._without_answer(error)


def run_shipped(parcel: bytes, point: Point, name: str) -> tuple[Outcome, bytes]:
    """Make a run on a machine that may share no disk with the study; return it and its zipped folder."""
    simulator = pickle.loads(parcel)
    if not isinstance(simulator, Command):
        return _call(simulator, point, Path()), b""
    with tempfile.TemporaryDirectory(prefix="workbench-run-", ignore_cleanup_errors=True) as scratch:
        folder, archive = Path(scratch, name), io.BytesIO()
        outcome = simulator.call(point, folder, tied=True)
        room = MAX_RETURNED_BYTES
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
            for size, path in sorted((p.stat().st_size, p) for p in folder.rglob("*") if p.is_file()):
                if (room := room - size) >= 0 and path.name != PROCESS:
                    packed.write(path, path.relative_to(folder))
        return outcome, archive.getvalue()


def _call(simulator: Simulator, point: Point, folder: Path) -> Outcome:
    """Make a run in a thread that is not ours. Only a process of its own lets a Python model time out."""
    if isinstance(simulator, Command) or simulator.timeout is None:
        return simulator.call(point, folder)
    with closing(Processes(simulator, 1)) as process:
        return process.call(point, folder)


def _pack(simulator: Simulator) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(simulator)
    except Exception as error:
        raise InputError(
            f"{simulator.describe()} cannot be sent to another process ({error}). "
            "Run with one worker, or pass a ThreadPoolExecutor as the executor."
        ) from None
