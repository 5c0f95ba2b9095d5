"""Making a run on a machine that may share no disk with the study. Most of this runs on that machine."""

import io
import os
import pickle
import tempfile
import threading
import time
import weakref
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from workbench.errors import SimulatorError
from workbench.simulators.execution.processes import Processes, pack
from workbench.simulators.failure import Failure, was_stopped
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import PROCESS, end_orphans

MAX_RETURNED_BYTES = 2**26
MOST_KEPT = 8  # models in the memory of an executor's process, which may serve many studies
WATCH = 0.2  # seconds between a worker's looks at whether its run is still wanted
GRACE = 3.0  # seconds that a worker may outlive its solver, when a queue ends them both
SCRATCH = "WORKBENCH_SCRATCH"  # the variable that may name where the folders of runs go
_NEEDS = "Workers need rbdo-workbench and whatever the model imports"

Answer = tuple[Outcome, bytes]  # with the run's folder, zipped


def parcel_of(simulator: Simulator, on_dask: bool) -> bytes:
    """Return what a `Shipment` is made from.

    Compiled code that holds Python's lock would stop a Dask worker's heartbeat, so there it gets a process.
    """
    own_process = simulator.needs_process or (on_dask and not simulator.has_folder)
    return pickle.dumps(Processes(simulator, _NEEDS)) if own_process else pack(simulator)


class Shipment:
    """A model that has reached a worker. Its processes end when the worker lets go of it."""

    def __init__(self, parcel: bytes) -> None:
        self._parcel = parcel
        self._model: Processes | Simulator = pickle.loads(parcel)
        if isinstance(self._model, Processes):
            weakref.finalize(self, self._model.close)

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Shipment, (self._parcel,)  # Dask moves what a worker holds before it retires that worker

    def run(self, point: Point, name: str, cancelled: Callable[[], bool]) -> Answer:
        """Make a run in a folder of this name, and end it as soon as it is `cancelled`."""
        if isinstance(self._model, Processes):
            with _watching(cancelled, self._model.close):
                return self._model.call(point), b""
        if not self._model.has_folder:
            return self._model.call(point, None), b""
        with tempfile.TemporaryDirectory(
            prefix="workbench-run-", dir=os.environ.get(SCRATCH), ignore_cleanup_errors=True
        ) as scratch:
            folder = Path(scratch, name)
            with _watching(cancelled, lambda: end_orphans(folder)):
                return self._model.call(point, folder, tied=True), _zipped(folder)


_kept = lru_cache(MOST_KEPT)(Shipment)


def run_on_executor(parcel: bytes, point: Point, name: str) -> Answer:
    return _kept(parcel).run(point, name, lambda: False)


def run_on_dask(shipment: Shipment, point: Point, name: str) -> Answer:
    from distributed import get_worker
    from distributed.worker import thread_state

    task = get_worker().state.tasks[thread_state.key]
    outcome, archive = shipment.run(point, name, lambda: task.state == "cancelled")
    if outcome.failure == Failure.LOST or was_stopped(outcome.cause):
        time.sleep(GRACE)
    return outcome, archive


def received(answer: Answer, folder: Path) -> Outcome:
    """Put a run's files into its folder beside the ledger."""
    outcome, archive = answer
    if archive:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return outcome


def explain(error: BaseException) -> str:
    """Put into words why a worker could not even try a run."""
    said = str(error).partition("\n")[0].rstrip(".")
    cure = f". {_NEEDS}" if isinstance(error, ImportError) else ""
    return f"{type(error).__name__}: {said}{cure}"


def no_answer(error: Exception) -> SimulatorError:
    return SimulatorError(
        f"the workers gave no answer ({explain(error)}). The same command goes on from the stored runs."
    )


def _zipped(folder: Path) -> bytes:
    room, archive = MAX_RETURNED_BYTES, io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for size, path in sorted((p.stat().st_size, p) for p in folder.rglob("*") if p.is_file()):
            if (room := room - size) >= 0 and path.name != PROCESS:
                packed.write(path, path.relative_to(folder))
    return archive.getvalue()


@contextmanager
def _watching(cancelled: Callable[[], bool], end: Callable[[], None]) -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(WATCH):
            if cancelled():
                end()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
