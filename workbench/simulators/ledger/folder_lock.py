"""One writer for each ledger, also where a file lock holds on one machine only.

NFS with `nolock` and Lustre with `localflock` grant the same lock on every machine. So the writer also keeps
a file with its machine's name, whose time `heartbeat.py` renews for as long as the writer lives.
"""

import logging
import os
import socket
import subprocess
import sys
import time
import weakref
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from workbench.errors import InputError, WorkbenchError
from workbench.simulators.supervisor import DETACHED

if TYPE_CHECKING:
    from filelock import BaseFileLock

BEAT = 2.0  # seconds between a writer's signs of life
SILENCE = 60.0  # seconds without one, after which its machine is taken to be down

_HOLDER = "runs.lock."  # then the number of the process, a dot, and the name of its machine


class FolderLock:
    """Held from its making until `release`. Making it raises `InputError` if another command holds it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        lock = _file_lock(folder, wait=0.5)  # outwaits another command's look at `is_held`
        if lock is None:
            raise self._refusal("")
        self._record = folder / f"{_HOLDER}{os.getpid()}.{quote(socket.gethostname(), safe='')}"
        heartbeats: list[subprocess.Popen] = []
        self.release = weakref.finalize(self, _release, lock, self._record, heartbeats, os.getpid())
        try:
            self._record.touch()
            script = Path(__file__).with_name("heartbeat.py")
            words = [sys.executable, "-I", "-S", str(script), str(self._record), str(BEAT)]
            heartbeats.append(
                subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **DETACHED)
            )
            for record in set(folder.glob(f"{_HOLDER}*")) - {self._record}:
                if _is_foreign(record):
                    self._outwait(record)
                record.unlink(missing_ok=True)
        except BaseException:
            self.release()
            raise

    def require_held(self) -> None:
        """A machine that was cut off for long must not go on writing beside the one that took over."""
        if _beat_of(self._record) is None:
            raise WorkbenchError(
                f"{self._record} is gone, so another command may have taken over the folder. "
                "Once none is running there, the same command goes on from the stored runs."
            )

    def _outwait(self, record: Path) -> None:
        """Watch another machine's record until it shows life, or has been silent for long enough."""
        first = _beat_of(record)
        age = (_beat_of(self._record) or 0) - (first or 0)  # by the clock of the disk
        deadline = time.monotonic() + max(SILENCE - max(age, 0), 2 * BEAT)
        if first and 2 * BEAT < age < SILENCE:
            logging.getLogger(__name__).warning("Waiting to see whether %s has ended.", _holder(record))
        while (beat := _beat_of(record)) is not None and time.monotonic() < deadline:
            if beat != first:
                raise self._refusal(f" ({_holder(record)})")
            time.sleep(BEAT / 10)

    def _refusal(self, who: str) -> InputError:
        return InputError(
            f"another command is running in {self._folder}{who}. "
            "Wait for it ('workbench status' shows its progress), or give this one another --out."
        )


def has_writer(folder: Path) -> bool:
    """As `is_held`, but by the signs of life alone, so that it never takes the lock even for a moment."""
    return any(time.time() < (_beat_of(record) or 0) + SILENCE for record in folder.glob(f"{_HOLDER}*"))


def is_held(folder: Path) -> bool:
    """Whether a command on any machine is writing there."""
    foreign = filter(_is_foreign, folder.glob(f"{_HOLDER}*"))
    if any(time.time() < (_beat_of(record) or 0) + SILENCE for record in foreign):
        return True
    try:
        lock = _file_lock(folder, wait=0)
    except OSError:  # a folder that we may only read
        return False
    if lock is not None:
        lock.release()
    return lock is None


def _file_lock(folder: Path, wait: float) -> "BaseFileLock | None":
    from filelock import FileLock, Timeout

    lock = FileLock(folder / "runs.lock", thread_local=False)
    try:
        lock.acquire(timeout=wait)
    except Timeout:
        return None
    return lock


def _release(lock: "BaseFileLock", record: Path, heartbeats: list[subprocess.Popen], owner: int) -> None:
    if os.getpid() != owner:  # a process that the model has forked
        return
    for heartbeat in heartbeats:
        heartbeat.communicate(b".")  # closing the pipe is not enough while a fork has it too
    with suppress(OSError):
        record.unlink()
    lock.release()


def _beat_of(record: Path) -> float | None:
    """NFS refreshes what it knows of a file when that is opened."""
    try:
        with record.open("rb") as file:
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return None


def _process_and_host(record: Path) -> tuple[str, str]:
    process, _, host = record.name.removeprefix(_HOLDER).partition(".")
    return process, unquote(host)


def _is_foreign(record: Path) -> bool:
    return _process_and_host(record)[1] != socket.gethostname()


def _holder(record: Path) -> str:
    return "process {} on {}".format(*_process_and_host(record))
