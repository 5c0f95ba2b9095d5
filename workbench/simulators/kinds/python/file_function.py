"""The function that "model.py:simulate" names."""

import atexit
import inspect
import shutil
import tempfile
import threading
import traceback
from collections.abc import Callable
from pathlib import Path

from workbench.errors import InputError, SimulatorError, suggest
from workbench.simulators.kinds.python.importing import import_model
from workbench.simulators.kinds.source_files import Source, fingerprints, gather, unpack, with_imports

_IMPORTING = threading.RLock()
_RECEIVED: dict[
    str, Callable[..., object]
] = {}  # a worker imports a model once, however many runs it is sent


class FileFunction:
    """It carries its files, and so can run on any worker."""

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
        self._function: Callable[..., object] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_function": None}

    def __call__(self, /, **arguments: object) -> object:
        if self._function is None:
            key = repr((self.root, self.script, self.fingerprint(), fingerprints(self.data)))
            with _IMPORTING:
                self._function = _RECEIVED[key] = _RECEIVED.get(key) or self.load()
        return self._function(**arguments)

    def fingerprint(self) -> dict[str, str]:
        """Return a digest of each part of the code."""
        return {"the function's name": self.name} | fingerprints(self.code)

    def load(self) -> Callable[..., object]:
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
