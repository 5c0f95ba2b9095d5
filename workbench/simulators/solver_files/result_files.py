"""Opening the files that a solver has written."""

import json
import re
from pathlib import Path, PurePosixPath, PureWindowsPath

from pydantic import JsonValue

from workbench.simulators.failure import RunFailure
from workbench.tables.text import encoding_of

MAX_RESULT_BYTES = 2**29
_COLOUR = re.compile(r"\x1b\[[\d;]*+[A-Za-z]")


def require_inside(name: str) -> None:
    """Raise `ValueError` unless the name stays inside a run's folder, on any system."""
    if any(path.anchor or ".." in path.parts for path in (PurePosixPath(name), PureWindowsPath(name))):
        raise ValueError("file: name a file inside the run's folder; runs would share any other.")
    if not name or "\0" in name:
        raise ValueError(f"file: {name!r:.60} is not the name of a file.")


def read_result(folder: Path, name: str) -> str:
    """Return the text of a file that the solver should have written."""
    try:
        if (folder / name).stat().st_size > MAX_RESULT_BYTES:
            raise RunFailure(f"{name} is larger than 512 MiB; have the solver write a summary")
        data = (folder / name).read_bytes()
    except FileNotFoundError:
        raise RunFailure(f"the solver wrote no {name}") from None
    except OSError as error:
        raise RunFailure(f"cannot read {name}: {error.strerror}") from None
    text = _text(data)
    # A lone carriage return rewrites a line of progress, and an escape sequence colours it.
    return _COLOUR.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


def _text(data: bytes) -> str:
    """A log may hold anything between its numbers, so none is refused."""
    return data.decode(encoding_of(data) or "utf-8", "replace")


def read_json(folder: Path, name: str) -> JsonValue:
    """Return the content of a JSON file that the solver should have written."""
    try:
        return json.loads(read_result(folder, name))
    except (ValueError, RecursionError) as error:
        raise RunFailure(f"{name} is not JSON: {error}") from None


def tail(path: Path) -> str:
    """Return the last lines of a log, or nothing."""
    try:
        with open(path, "rb") as file:
            file.seek(max(path.stat().st_size - 2000, 0))
            return "\n".join(_text(file.read()).strip().splitlines()[-15:])
    except OSError:
        return ""
