"""How a run fails, and the words for it."""

import re
import signal
from enum import StrEnum


class RunFailure(Exception):
    """One run gave no usable result. The message is recorded as its cause."""


class Failure(StrEnum):
    """The type of a failed run's cause. Only the first two say something about its point."""

    NO_RESULT = "no_result"  # NaN, an exception, an exit status, `fail_on`, or an output that is lacking
    TIMEOUT = "timeout"
    KILLED = "killed"  # by a person, a queue or a lack of memory
    UNAVAILABLE = "unavailable"  # the program, its licence or a library
    BAD_NODE = "bad_node"  # it may be the machine's fault, so the point is tried on another
    LOST = "lost"  # what ran it died, or a person said so
    MISTAKE = "mistake"  # the model is written in a way that no point can cure

    @property
    def no_result(self) -> bool:
        return self in (Failure.NO_RESULT, Failure.TIMEOUT)


_STOPPED = r"by signal (1|2|9|15) |exit code (129|130|137|143|0xC000013A)\b"
_TOLD_LOST = "lost|kill|cancel|not run|licen[cs]e|node|unavailable|mistake"
_NO_MEMORY = r"MemoryError|out.of.memory|oom.kill|bad_alloc|(cannot|unable to|failed to) allocate"
_REFUSED = (
    r"\b(no|not|cannot|can't|unable|fail\w*|error|denied|expired|busy|in use|exceeded|reached|missing"
    r"|unavailable|invalid|down|timed out)\b"
)
_LICENCE = r"(licen[cs](e|ing)|flexlm|flexnet)"  # a banner names it too, so a word of refusal must be near
_NO_LICENCE = rf"{_LICENCE}.{{0,60}}{_REFUSED}|{_REFUSED}[^:\n]{{0,40}}{_LICENCE}|licen[cs]e\w*error"

# The first that matches gives the type: a pattern for the cause, and one for the solver's own error text too.
_SIGNS = [
    (Failure.LOST, rf"^stopped from outside|^given up before|^told as '.*({_TOLD_LOST})", ""),
    (Failure.KILLED, rf"{_STOPPED}|workers that tried this run died|jobs in a row ended", _NO_MEMORY),
    (
        Failure.UNAVAILABLE,
        r"^cannot start|^cannot read |exit code 12[67]\b|^(Connection\w*|Permission)Error",
        rf"{_NO_LICENCE}|\b(Import|ModuleNotFound)Error:|: command not found|error while loading shared",
    ),
    (Failure.TIMEOUT, r"^timed out after", ""),
    (
        Failure.MISTAKE,
        r"does not fit its \d+ columns|not a mapping of names|but outputs lists|is larger than 512",
        r"\b(Name|Syntax|Indentation)Error:",
    ),
]


def failure_of(cause: str, log: str = "") -> Failure:
    """Tell the type of a cause from its words, and from the end of the solver's error text."""
    for failure, in_cause, anywhere in _SIGNS:
        said = anywhere and re.search(anywhere, f"{cause}\n{log}", re.IGNORECASE)
        if said or re.search(in_cause, cause, re.IGNORECASE):
            return failure
    return Failure.NO_RESULT


def exit_cause(code: int) -> str:
    """Put an exit status into words."""
    if code >= 0xC0000000:  # how Windows reports a crash
        return f"exit code 0x{code:X}"
    if code >= 0:
        return f"exit code {code}"
    return f"ended by signal {-code} ({signal.strsignal(-code)})"


def was_cut_short(cause: str) -> bool:
    """Whether the program did not come to its own good end."""
    return cause.startswith(("exit code", "ended by signal"))


def was_stopped(cause: str) -> bool:
    """Whether a run failed as one does that is stopped by a person, a queue or a shutdown."""
    return bool(re.search(_STOPPED, cause))
