"""The command line: parse, call the library, print, choose the exit status."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from workbench.cli.arguments import parser
from workbench.errors import InputError, WorkbenchError

_HOMES = {
    "fit": "surrogate",
    "predict": "surrogate",
    "init": "folder",
    "status": "folder",
    "report": "folder",
    "export": "surrogate",
}


def main(argv: Sequence[str] | None = None) -> int:
    args = parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in a code page that lacks most letters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    # A scheduler's polite kill then ends the solvers too, as Ctrl-C does.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        module = import_module(f"workbench.cli.{_HOMES.get(args.command, 'study')}_commands")
        return vars(module)[args.command.replace("-", "_")](args)
    except BrokenPipeError:  # as in `workbench doe ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (WorkbenchError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print(
            "\nStopped. The finished runs are stored, and the same command resumes from them.",
            file=sys.stderr,
        )
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
