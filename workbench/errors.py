"""The errors that a user can cause, and cure."""

import difflib
import errno
import importlib.util
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class WorkbenchError(Exception):
    """Root of the errors that the workbench raises. The message says what to do."""


class InputError(WorkbenchError, ValueError):
    """A study, table or argument is wrong. The command line exits with 2."""


class SimulatorError(WorkbenchError):
    """The simulator cannot start or never works. The command line exits with 1."""


def require_extra(module: str, extra: str, need: str) -> None:
    """Raise `InputError`, with the command that installs it, unless an optional library is there."""
    if importlib.util.find_spec(module) is None:
        raise InputError(f'{need} needs {module}. Install it with: pip install "rbdo-workbench[{extra}]"')


DISK_CURES: dict[int | None, str] = {
    errno.ENOSPC: "The disk is full: make room.",
    errno.EDQUOT: "Your share of the disk is full: make room, or ask for a larger quota.",
    errno.EFBIG: "No file may be so large here: raise the limit that 'ulimit -f' shows, or move the folder "
    "to a disk that takes larger files.",
}


def spelt(word: Any, known: Iterable[str]) -> Any:
    """Return the one known word that differs from this only in letter case, or else the word itself."""
    if not isinstance(word, str):
        return word
    alike = [name for name in known if name.casefold() == word.casefold()]
    return alike[0] if len(alike) == 1 else word


def suggest(word: str, known: Iterable[str]) -> str:
    """Return the cure for a misspelt word: the nearest known one, or else the list."""
    names = {name.casefold(): name for name in known}
    if near := difflib.get_close_matches(str(word).casefold()[:100], names, n=1):
        return f"Did you mean '{names[near[0]]}'?"
    listed = list(names.values())
    more = ", ..." if len(listed) > 25 else ""
    return f"Choose from: {', '.join(listed[:25])}{more}." if listed else "None is defined."


@contextmanager
def as_input_error(kind: type[Exception]) -> Iterator[None]:
    """For the errors of another package whose messages name the cure too."""
    try:
        yield
    except kind as error:
        raise InputError(str(error)) from None


@contextmanager
def under(place: str | None) -> Iterator[None]:
    """Name the file or section, if there is one, in which the enclosed input errors arise."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError(f"{place}: {error}") from None
