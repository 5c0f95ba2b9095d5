"""The SQLite file under a ledger: one writer at a time, any number of readers."""

import errno
import sqlite3
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.errors import InputError, WorkbenchError

if TYPE_CHECKING:
    from filelock import BaseFileLock

# Each step leads to the next format, starting from an empty file. A released step never changes.
_STEPS = [
    [
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY,
            state TEXT NOT NULL,    -- running, ended, excused, interrupted, aside or rejected
            inputs TEXT NOT NULL,   -- JSON: what the solver saw
            asked TEXT NOT NULL,    -- JSON: the open runs that these inputs are a rounding of
            outputs TEXT NOT NULL,  -- JSON, with null for what is not a finite number
            cause TEXT NOT NULL,    -- why the call failed, or empty
            seconds REAL NOT NULL
        )""",
        "CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ],
    [
        "ALTER TABLE runs ADD COLUMN purpose TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE runs ADD COLUMN label TEXT NOT NULL DEFAULT ''",
        "ALTER TABLE runs ADD COLUMN curves TEXT NOT NULL DEFAULT '{}'",  # JSON: digests of arrays, by output
        "ALTER TABLE runs ADD COLUMN details TEXT NOT NULL DEFAULT '{}'",  # JSON
        "CREATE TABLE arrays (digest TEXT PRIMARY KEY, data BLOB NOT NULL)",
    ],
]
FORMAT = len(_STEPS)


class Database:
    """A connection that takes the folder's lock at its first write and holds it until closed.

    It keeps SQLite's rollback journal: the write-ahead log is unsafe on the network drives of clusters.
    """

    def __init__(self, folder: Path | None) -> None:
        self.path = folder / "runs.sqlite" if folder else None
        self.guard = threading.RLock()
        self._lock: BaseFileLock | None = None
        self._connection: sqlite3.Connection | None = None

    @property
    def owned(self) -> bool:
        """Whether nobody else can write."""
        return self.path is None or self._lock is not None

    def lock(self) -> None:
        """Become the only writer."""
        if self.path is None or self._lock is not None:
            return
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = self._try_lock(wait=0.5)  # outwaits another command's look at `busy`
        if self._lock is None:
            self._require_locks()
            raise InputError(
                f"another command is running in {self.path.parent}. "
                "Wait for it ('workbench status' shows its progress), or give this one another --out."
            )

    def busy(self) -> bool:
        """Whether another writer holds the lock."""
        if self.owned or not (self.path and self.path.exists()):
            return False
        try:
            lock = self._try_lock(wait=0)
        except OSError:  # a folder that we may only read
            return False
        if lock is not None:
            lock.release()
        return lock is None

    def read(self, query: str, *values: Any) -> list[Any]:
        """Return the rows of a query; none if nothing was ever written."""
        with self.guard, self._explained():
            connection = self._connect()
            return connection.execute(query, values).fetchall() if connection else []

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Make the enclosed changes durable together, or not at all. Inner transactions join the outer."""
        with self.guard:
            self.lock()
            with self._explained():
                connection = self._connect()
                assert connection is not None
                if connection.in_transaction:
                    yield connection
                    return
                _upgrade(connection)
                with connection:
                    connection.execute("BEGIN IMMEDIATE")
                    yield connection

    def close(self) -> None:
        """Close the file and release the lock. A database in memory stays readable."""
        with self.guard:
            if self.path and self._connection:
                self._connection.close()
                self._connection = None
            if self._lock is not None:
                self._lock.release()
                self._lock = None

    def _try_lock(self, wait: float) -> "BaseFileLock | None":
        from filelock import FileLock, Timeout

        assert self.path is not None
        lock = FileLock(self.path.with_name("runs.lock"), thread_local=False)
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            return None
        return lock

    def _connect(self) -> sqlite3.Connection | None:
        if self._connection or (self.path and not self.owned and not self.path.exists()):
            return self._connection
        connection = sqlite3.connect(
            self.path or ":memory:", 60, isolation_level=None, check_same_thread=False
        )
        try:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise InputError(
                    f"{self.path} has format {version}, which is too new. Upgrade rbdo-workbench."
                )
            if version == 0 and not self.owned:
                return None
            if version == 0:
                _upgrade(connection)
            self._connection = connection
            return connection
        finally:
            if self._connection is None:
                connection.close()

    def _require_locks(self) -> None:
        """Some network drives are mounted without locks, which looks like a busy or a broken disk."""
        if self.path is None or sys.platform == "win32":
            return
        import fcntl

        try:
            with tempfile.TemporaryFile(dir=self.path.parent) as file:
                for lock in (fcntl.flock, fcntl.lockf):
                    lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    lock(file, fcntl.LOCK_UN)
        except OSError as error:
            if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise InputError(
                    f"the file system of {self.path.parent} has no file locks, which keep the runs safe. "
                    "Give --out on another disk, or have it mounted with locks (flock on Lustre; on NFS, "
                    "without nolock)."
                ) from None

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}. Give another --out.") from None
        except (sqlite3.OperationalError, OSError, NotImplementedError) as error:
            self._require_locks()
            raise WorkbenchError(
                f"cannot use {self.path}: {error}. If the disk is full, make room; "
                "the same command then goes on from the stored runs."
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path} is damaged or is not a ledger ({error}). Restore it, or give another --out."
            ) from None


def _upgrade(connection: sqlite3.Connection) -> None:
    """Bring the file to the present format, wholly or not at all. Only a writer does so."""
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version < FORMAT:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            for step in _STEPS[version:]:
                for statement in step:
                    connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {FORMAT}")
