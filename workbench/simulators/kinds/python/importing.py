"""Importing a model's file, with the modules beside it, whatever they are called."""

import builtins
import importlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from workbench.simulators.kinds.source_files import digest

_LOCAL_MODULES: set[str] = set()  # imported for an earlier model, which may have had others of these names
_FOLDERS: set[str] = set()  # of earlier models


def import_model(script: Path, local: set[Path]) -> ModuleType:
    """Import a file afresh. `local` holds it and the files beside it that it imports."""
    folder, name = script.parent, f"workbench_model_{digest(str(script))}"
    for stale in [*_LOCAL_MODULES, *(key for key in sys.modules if key.startswith(f"{name}."))]:
        sys.modules.pop(stale, None)
    _LOCAL_MODULES.clear()
    importlib.invalidate_caches()
    paths = [path.relative_to(folder) for path in local - {script} if path.is_relative_to(folder)]
    modules = {".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths}
    _FOLDERS.add(str(folder))
    taken = _taken_names(folder)
    # The folder stays on the path, for imports inside the function; but never ahead of what it would hide.
    others = [entry for entry in sys.path if entry != str(folder)]
    sys.path[:] = [*others, str(folder)] if taken else [str(folder), *others]
    spec = importlib.util.spec_from_file_location(name, script)
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if taken & (tops := {dotted.partition(".")[0] for dotted in modules}):
        _PrivateImports(module, folder, tops)
    else:
        _LOCAL_MODULES.update(modules - set(sys.modules))
    # Cached bytecode misses an edit that keeps the size and falls in the same second.
    before, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        spec.loader.exec_module(module)
    finally:
        sys.dont_write_bytecode = before
    return module


def _taken_names(folder: Path) -> set[str]:
    """The modules in a folder whose names also belong to Python, to us or to a library."""
    names = {path.stem for path in folder.glob("*.py")} | {
        p.parent.name for p in folder.glob("*/__init__.py")
    }
    elsewhere = [entry for entry in sys.path if str(Path(entry).resolve()) not in _FOLDERS]
    taken = set()
    for name in names - {"__init__", "__main__"}:
        spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name, elsewhere)
        if spec and spec.origin and folder not in Path(spec.origin).parents[:2]:
            taken.add(name)
    return taken


class _PrivateImports:
    """Gives a model its own modules as submodules of its file, so that their names clash with nothing."""

    def __init__(self, module: ModuleType, folder: Path, names: set[str]) -> None:
        self.package, self.names = module.__name__, names
        self.builtins = vars(builtins) | {"__import__": self.load}
        vars(module).update(__builtins__=self.builtins, __path__=[str(folder)])
        sys.meta_path.insert(0, self)

    def load(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Sequence[str] = (), level: int = 0
    ) -> ModuleType:
        if level or (top := name.partition(".")[0]) not in self.names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return found if fromlist else sys.modules[f"{self.package}.{top}"]

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{self.package}.") else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin, self.builtins)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, own_builtins: dict[str, Any]) -> None:
        super().__init__(name, path)
        self.builtins = own_builtins

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self.builtins
        super().exec_module(module)
