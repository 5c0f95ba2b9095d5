"""From the words of a command to a program that can start in a run's folder."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from workbench.errors import InputError, SimulatorError
from workbench.simulators.kinds.command import windows
from workbench.simulators.kinds.source_files import Source, gather, with_imports
from workbench.simulators.solver_files.templates import PLACEHOLDER

WINDOWS = os.name == "nt"

_MASK = "\0"
_SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
_INTERPRETER = re.compile(r"python[\d.]*|(ba)?sh|perl|ruby|julia")
_SCRIPTS = {".py", ".sh", ".bash", ".pl", ".rb", ".jl", ".m", ".r", ".tcl", ".js", ".bat", ".cmd", ".ps1"}


def split(command: str | Sequence[str]) -> list[str]:
    """Split a command as a shell would, and refuse what only a shell could do."""
    try:
        words = _words(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise InputError(f"{error}. Mend the quotes, or write the command as a list of words.") from None
    if not words or not words[0] or any("\0" in word for word in words):
        raise InputError('name the program, as in "python solver.py".')
    if isinstance(command, str) and (found := [word for word in words if word in _SHELL_WORDS]):
        raise InputError(
            f"'{found[0]}' needs a shell, and the command is not given to one. Put the steps in a script; "
            "what the solver prints is kept as stdout.txt."
        )
    return words


def _words(command: str) -> list[str]:
    # Spaces inside a placeholder split nothing, and its escape is not the shell's.
    held = [match[0] for match in PLACEHOLDER.finditer(command) if not {"'", '"'} & set(match[0])]
    masked = PLACEHOLDER.sub(lambda match: _MASK if match[0] in held else match[0], command)
    lexer, texts = shlex.shlex(masked, posix=True), iter(held)
    lexer.whitespace_split, lexer.commenters = True, ""
    if WINDOWS:  # a backslash is part of a path, and an apostrophe of a name
        lexer.escape, lexer.quotes = "", '"'
    return [re.sub(_MASK, lambda _: next(texts, _MASK), word) for word in lexer]


def locate(words: list[str], folder: Path) -> tuple[list[str], dict[str, Source], dict[str, Source]]:
    """Return the words as a run needs them, the files that they name, and the scripts used from elsewhere."""
    copied: dict[str, Source] = {}
    elsewhere: dict[str, Source] = {}
    located = []
    for position, word in enumerate(words):
        path = Path(os.path.normpath(folder / word))
        if WINDOWS and position == 0:
            path = windows.with_extension(path) or path
        if os.path.isfile(path):
            parts = with_imports(path) if path.suffix == ".py" else [path]
            if (
                path.is_relative_to(folder)
                and not os.path.isabs(word)
                and not (position == 0 and _linked(path))
            ):
                copied |= gather(folder, parts)
                # A launcher such as mpirun looks for a bare name on the PATH.
                here = "./" if position == 0 or word.startswith("./") else ""
                word = here + path.relative_to(folder).as_posix()
            else:
                word = str(path)
                if path.suffix.lower() in _SCRIPTS or (position == 0 and not _linked(path)):
                    elsewhere |= gather(path.parent, parts)
        located.append(word)
    return located, copied, elsewhere


def _linked(program: Path) -> bool:
    """Whether a program is a link into an installation, as a virtual environment's Python is."""
    return program.is_symlink() or (program.parent.parent / "pyvenv.cfg").exists()


def check_script(words: list[str], files: dict[str, Source]) -> None:
    """Raise `SimulatorError` for what no machine could start."""
    program = words[0]
    if (own := files.get(program.removeprefix("./"))) and not own.executable:
        raise SimulatorError(_not_executable(program))
    script = words[1] if len(words) > 1 and _INTERPRETER.fullmatch(Path(program).name) else ""
    missing = Path(os.path.normpath(script)).as_posix() not in files and not os.path.isabs(script)
    if Path(script).suffix in _SCRIPTS and missing and "{{" not in script:
        raise SimulatorError(f"cannot start {program} {script}: there is no {script} beside the study.")


def check_start(program: str, files: dict[str, Source]) -> None:
    """Raise `SimulatorError` unless the program can be started on this machine."""
    own = program.removeprefix("./") in files
    if not WINDOWS:
        found: object = own or shutil.which(_stand_in(program))
    elif own or os.path.isfile(program):
        found = Path(program).suffix.lower() in (*windows.STARTABLE, ".py")
    else:
        found = windows.find(program, Path(), os.environ.get("PATH", ""))
    if not found and (own or os.path.isfile(program)):
        raise SimulatorError(_not_executable(program))
    if not found:
        raise SimulatorError(f"cannot start '{program}': no such program. Install it, or give its full path.")


def command_line(words: list[str], folder: Path, env: dict[str, str]) -> list[str] | str:
    """Return what starts these words in a run's folder on this machine. It may add to `env`."""
    if not WINDOWS:
        return [_stand_in(words[0]), *words[1:]]
    if words[0].lower().endswith(".py"):
        return [sys.executable, *words]
    program = windows.find(words[0], folder, env.get("PATH") or os.environ.get("PATH", "")) or words[0]
    if not program.lower().endswith(windows.BATCH):
        return [program, *words[1:]]
    line, variables = windows.batch_line([program, *words[1:]])
    env |= variables
    return line


def is_batch(program: str) -> bool:
    """Whether cmd.exe will read the program's arguments."""
    found = windows.find(program, Path(), os.environ.get("PATH", "")) if WINDOWS else None
    return (found or program).lower().endswith(windows.BATCH)


def _stand_in(program: str) -> str:
    """Let our own Python stand in on a machine that has none by that name."""
    return sys.executable if program in ("python", "python3") and not shutil.which(program) else program


def _not_executable(program: str) -> str:
    cure = "Name its interpreter before it." if WINDOWS else "Use chmod +x, or name its interpreter."
    return f"cannot start {program}: it is not executable. {cure}"
