"""The SQLite file under a ledger: one writer at a time, any number of readers."""

import errno
import os
import sqlite3
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from workbench.errors import DISK_CURES, InputError, WorkbenchError
from workbench.simulators.ledger.folder_lock import FolderLock, is_held

GROWTH = 2**26  # bytes by which a ledger must be able to grow, when we look for the cause of a failed write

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
    [
        "ALTER TABLE runs ADD COLUMN seed INTEGER",  # with the inputs, it identifies a run
        "ALTER TABLE runs ADD COLUMN failure TEXT NOT NULL DEFAULT ''",  # the type of the cause
        "ALTER TABLE runs ADD COLUMN gradients TEXT NOT NULL DEFAULT '{}'",  # JSON, by output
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
        self._lock: FolderLock | None = None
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
            _require_locks(self.path.parent)
            self._lock = FolderLock(self.path.parent)

    def busy(self) -> bool:
        """Whether another writer holds the lock."""
        return bool(not self.owned and self.path and self.path.exists() and is_held(self.path.parent))

    def read(self, query: str, *values: int | str) -> list[Any]:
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
                if self._lock:
                    self._lock.require_held()
                _upgrade(connection)
                with connection:
                    connection.execute("BEGIN IMMEDIATE")
                    yield connection

    def copy_to(self, other: "Database") -> None:
        """Replace the content of a database in memory by this one's."""
        with self.guard, self._explained():
            if (connection := self._connect()) and (target := other._connect()):
                connection.backup(target)

    def close(self) -> None:
        """Close the file and release the lock. A database in memory stays readable."""
        with self.guard:
            if self.path and self._connection:
                self._connection.close()
                self._connection = None
            if self._lock is not None:
                self._lock.release()
                self._lock = None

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

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}. Give another --out.") from None
        except (sqlite3.OperationalError, OSError, NotImplementedError) as error:
            code = _cause(error, self.path)
            raise WorkbenchError(
                f"cannot use {self.path}: {os.strerror(code) if code else error}. "
                f"{DISK_CURES.get(code, 'Check the disk.')} The same command then goes on."
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path} is damaged or is not a ledger ({error}). Restore it, or give another --out."
            ) from None


def _require_locks(folder: Path) -> None:
    """Some network drives are mounted without locks, which would look like a busy or a broken disk."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            for lock in (fcntl.flock, fcntl.lockf):
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(file, fcntl.LOCK_UN)
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise InputError(
                f"the file system of {folder} has no file locks, which keep the runs safe. "
                "Give --out on another disk, or have it mounted with locks (flock on Lustre; on NFS, "
                "without nolock)."
            ) from None


def _cause(error: Exception, path: Path | None) -> int | None:
    """The system's number for an error. SQLite calls most an I/O error, so we try a write ourselves."""
    if isinstance(error, OSError):
        return error.errno
    if not isinstance(error, sqlite3.Error) or path is None:
        return None
    if error.sqlite_errorcode == sqlite3.SQLITE_FULL:
        return errno.ENOSPC
    _require_locks(path.parent)
    if error.sqlite_errorname.startswith("SQLITE_IOERR"):
        try:
            with tempfile.TemporaryFile(dir=path.parent) as file:
                file.seek(path.stat().st_size + GROWTH)
                file.write(b".")
        except OSError as cause:
            return cause.errno
    return None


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
