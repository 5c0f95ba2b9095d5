"""How a run fails, and the words for it."""

import re
import signal


class RunFailure(Exception):
    """One run gave no usable result. The message is recorded as its cause."""


def exit_cause(code: int) -> str:
    """Put an exit status into words."""
    if code >= 0xC0000000:  # how Windows reports a crash
        return f"exit code 0x{code:X}"
    if code >= 0:
        return f"exit code {code}"
    return f"ended by signal {-code} ({signal.strsignal(-code)})"


def was_stopped(cause: str) -> bool:
    """Whether a run failed as one does that is stopped by a person, a queue or a shutdown."""
    return bool(re.search(r"by signal (1|2|9|15) |exit code (129|130|137|143|0xC000013A)\b", cause))
