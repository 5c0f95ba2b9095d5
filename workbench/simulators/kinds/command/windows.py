"""How Windows finds a program, and how a batch file gets its arguments."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from workbench.simulators.failure import RunFailure

STARTABLE = (".com", ".exe", ".bat", ".cmd")
BATCH = (".bat", ".cmd")

_PLAIN = re.compile(r"[\w#$*+./:?@\\-]+")


def with_extension(path: Path) -> Path | None:
    """Return the program that a name stands for, as solver stands for solver.exe or solver.bat."""
    names = [path] if path.suffix.lower() in STARTABLE else [Path(f"{path}{end}") for end in STARTABLE]
    return next(filter(os.path.isfile, names), None)


def find(program: str, folder: Path, path: str) -> str | None:
    """Return a program's full path. By itself, Windows looks beside Python first, and for .exe alone."""
    if program.lower().removesuffix(".exe") in ("python", "python3"):
        return sys.executable  # the one on the PATH is often only a link to the Microsoft Store
    places = [folder] if re.search(r"[/\\]", program) else [Path(p.strip('"')) for p in path.split(";") if p]
    found = (with_extension(Path(os.path.normpath(place / program))) for place in places)
    return next(map(str, filter(None, found)), None)


def batch_line(words: Sequence[str]) -> tuple[str, dict[str, str]]:
    """Return the command line and the variables with which cmd.exe starts a batch file.

    cmd.exe would act on &, |, ^ and %NAME% in a word. It expands a variable only once, and leaves what stands
    in quotes alone, so such a word travels in a variable between quotes.
    """
    shown, variables = [], {}
    for place, word in enumerate(words):
        if re.search(r"[\r\n]", word):
            raise RunFailure(f"a batch file cannot be given the line break in {word!r:.60}")
        if _PLAIN.fullmatch(word) or not word:
            shown.append(word or '""')
        else:
            variables[f"WORKBENCH_WORD_{place}"] = re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""')
            shown.append(f'"%WORKBENCH_WORD_{place}%"')
    shell = os.environ.get("COMSPEC", "cmd.exe")
    return f'"{shell}" /d /v:off /s /c "{" ".join(shown)}"', variables
