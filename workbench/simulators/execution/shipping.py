"""Making a run on a machine that may share no disk with the study. Most of this runs on that machine."""

import io
import pickle
import tempfile
import threading
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from workbench.simulators.execution.processes import Processes
from workbench.simulators.failure import was_stopped
from workbench.simulators.simulator import Outcome, Point, Simulator
from workbench.simulators.supervisor import PROCESS, end_orphans, end_tree

MAX_RETURNED_BYTES = 2**26
MOST_KEPT = 8  # models in the memory of a Dask worker, which may serve many studies
WATCH = 0.2  # seconds between a worker's looks at whether its run is still wanted
GRACE = 3.0  # seconds that a worker may outlive its solver, when a queue ends them both

_KEPT: dict[str, bytes] = {}


def run_shipped(pickled: bytes, point: Point, name: str) -> tuple[Outcome, bytes]:
    """Return a run's outcome and its zipped folder."""
    return _run(pickled, point, name, lambda: False)


def run_on_dask(token: str, pickled: bytes | None, point: Point, name: str) -> tuple[Outcome, bytes] | None:
    """The same, but a cancelled run ends its solver. A worker keeps a model; None asks for it again."""
    from distributed import get_worker
    from distributed.worker import thread_state

    if pickled is not None:
        _KEPT[token] = pickled
        for old in list(_KEPT)[:-MOST_KEPT]:
            _KEPT.pop(old, None)
    if (pickled := pickled or _KEPT.get(token)) is None:
        return None
    tasks, key = get_worker().state.tasks, thread_state.key
    outcome, archive = _run(pickled, point, name, lambda: getattr(tasks.get(key), "state", "") == "cancelled")
    if outcome.lost or was_stopped(outcome.cause):
        time.sleep(GRACE)
    return outcome, archive


def call(simulator: Simulator, point: Point, folder: Path) -> Outcome:
    """Make a run in a thread that is not ours. Only a process of its own lets a Python model time out."""
    if not simulator.needs_process:
        return simulator.call(point, folder)
    with closing(Processes(simulator)) as process:
        return process.call(point)


def unzip(archive: bytes, folder: Path) -> None:
    if archive:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)


def explain(error: BaseException) -> str:
    """Put into words why a worker could not even try a run."""
    said = str(error).partition("\n")[0].rstrip(".")
    cure = ". Workers need rbdo-workbench and whatever the model imports" * isinstance(error, ImportError)
    return f"{type(error).__name__}: {said}{cure}"


def _run(pickled: bytes, point: Point, name: str, cancelled: Callable[[], bool]) -> tuple[Outcome, bytes]:
    simulator = pickle.loads(pickled)
    if not simulator.has_folder:
        thread = threading.get_native_id()
        with _watching(cancelled, lambda: _end_children(thread)):
            return call(simulator, point, Path()), b""
    with tempfile.TemporaryDirectory(prefix="workbench-run-", ignore_cleanup_errors=True) as scratch:
        folder, archive = Path(scratch, name), io.BytesIO()
        with _watching(cancelled, lambda: end_orphans(folder)):
            outcome = simulator.call(point, folder, tied=True)
        room = MAX_RETURNED_BYTES
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
            for size, path in sorted((p.stat().st_size, p) for p in folder.rglob("*") if p.is_file()):
                if (room := room - size) >= 0 and path.name != PROCESS:
                    packed.write(path, path.relative_to(folder))
        return outcome, archive.getvalue()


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


def _end_children(thread: int) -> None:
    """End the programs that a Python model has started. Only Linux says which thread started which."""
    with suppress(OSError):
        for pid in Path(f"/proc/self/task/{thread}/children").read_text().split():
            end_tree(int(pid))
