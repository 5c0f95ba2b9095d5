"""Loading a model's Python code, and telling whether it is the code that made the stored runs."""

import ast
import atexit
import dis
import functools
import inspect
import shutil
import tempfile
import textwrap
import threading
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from workbench.errors import InputError, SimulatorError, suggest
from workbench.simulators.kinds.python.fingerprint import nested
from workbench.simulators.kinds.python.importing import import_model
from workbench.simulators.kinds.source_files import Source, digest, fingerprints, gather, unpack, with_imports

_IMPORTING = threading.RLock()
_RECEIVED: dict[str, Callable[..., Any]] = {}  # a worker imports a model once, however many runs it is sent


class FileFunction:
    """The function that "model.py:simulate" names. It carries its files, and so can run on any worker."""

    def __init__(self, reference: str, folder: Path, data: dict[str, Source]) -> None:
        file, _, self.name = reference.rpartition(":")
        if not file.endswith(".py") or not self.name.isidentifier():
            raise InputError(
                f"write the file and the function, as in \"model.py:simulate\", not '{reference}'."
            )
        gather(folder, [Path(file)])
        script = (folder / file).resolve()
        root = folder if script.is_relative_to(folder) else script.parent
        self.root = str(root)  # not a Path, which a worker on another system could not unpickle
        self.script = script.relative_to(root).as_posix()
        self.code = gather(root, with_imports(script))
        self.data = data
        self._function: Callable[..., Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}

    def __call__(self, /, **arguments: Any) -> Any:
        if self._function is None:
            key = repr((self.root, self.script, self.fingerprint(), fingerprints(self.data)))
            with _IMPORTING:
                self._function = _RECEIVED[key] = _RECEIVED.get(key) or self.load()
        return self._function(**arguments)

    def fingerprint(self) -> dict[str, str]:
        """Return a digest of each part of the code."""
        return {"the function's name": self.name} | fingerprints(self.code)

    def load(self) -> Callable[..., Any]:
        """Import the file afresh."""
        root, files = Path(self.root), self.code | self.data
        if not all((root / n).is_file() and (root / n).read_bytes() == s.data for n, s in files.items()):
            root = Path(tempfile.mkdtemp(prefix="workbench-model-"))
            atexit.register(shutil.rmtree, root, ignore_errors=True)
            unpack(files, root)
        try:
            with _IMPORTING:
                module = import_model(root / self.script, {root / name for name in self.code})
        except SyntaxError as error:
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}. Mend the file.") from None
        except (Exception, SystemExit) as error:
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if f.filename.startswith(str(root))
            ]
            place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
            raise SimulatorError(
                f"cannot import {self.script}{place}: {type(error).__name__}: {error}"
            ) from None
        function = getattr(module, self.name, None)
        if not callable(function):
            known = [name for name, value in vars(module).items() if inspect.isfunction(value)]
            raise InputError(f"{self.script} has no function '{self.name}'. {suggest(self.name, known)}")
        self._function = function
        return function


def fingerprint_of(function: Callable[..., Any]) -> str:
    """Digest a callable: its code, the constants that it uses, and the user's functions that it calls."""
    return digest("\n".join(_parts(function, set())))


def _parts(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | str | bytes | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield digest(value.tobytes())
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, seen)
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _callable_parts(value, seen)
    # Lists, dictionaries and other objects may be logs as well as settings: `python_data` tells them apart.


def _callable_parts(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, functools.partial):
        yield from _parts((value.func, value.args, tuple(sorted(value.keywords.items()))), seen)
    elif inspect.isfunction(value) and "site-packages" not in value.__code__.co_filename:
        yield from _function_parts(value, seen)
    elif hasattr(value, "__wrapped__"):
        yield from _parts(value.__wrapped__, seen)
    elif (inspect.isroutine(value) and not inspect.ismethod(value)) or inspect.isclass(value):
        yield value.__name__
    else:
        owner, method = (value.__self__, value.__func__) if inspect.ismethod(value) else (value, None)
        methods = tuple(m for m in vars(type(owner)).values() if inspect.isfunction(m))
        written = {name for m in methods if m.__name__ != "__init__" for name in _written(m.__code__)}
        state = tuple(item for item in getattr(owner, "__dict__", {}).items() if item[0] not in written)
        yield from _parts((type(owner).__name__, method, methods, state), seen)


def _function_parts(function: Any, seen: set[int]) -> Iterator[str]:
    codes = list(nested(function.__code__))
    try:
        yield ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function.__code__))))
    except (OSError, TypeError, SyntaxError):
        for code in codes:
            yield code.co_code.hex()
            yield from _parts((code.co_names, code.co_consts), seen)
    used = {name: function.__globals__.get(name) for code in codes for name in code.co_names}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            used[name] = cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    written = _written(function.__code__)
    constants = tuple(value for name, value in used.items() if name not in written and value is not None)
    yield from _parts(
        (constants, function.__defaults__, tuple((function.__kwdefaults__ or {}).items())), seen
    )


def _written(code: CodeType) -> set[str]:
    stores = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")
    return {
        step.argval for part in nested(code) for step in dis.get_instructions(part) if step.opname in stores
    }
