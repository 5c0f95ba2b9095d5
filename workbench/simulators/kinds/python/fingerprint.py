"""The plain data that a callable reads from the running program: dicts, lists, arrays, dataclasses.

Each value is known by its path, such as SETTINGS['offset'], so that a model's own log or counter can be told
from a setting that lies beside it.
"""

import ast
import dataclasses
import dis
import enum
import functools
import inspect
import re
import sys
import sysconfig
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import PurePath
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

from workbench.simulators.kinds.source_files import digest

MOST_KEYS = 100  # a mapping with more is a table, and is taken as one value
DEEPEST = 12

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")} | {"<frozen"})
_MUTATORS = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}


def data_of(function: Callable[..., Any]) -> dict[str, str]:
    """Return a digest of each value that the callable reads and, as far as its code shows, never writes."""
    names: set[str] = set()
    while True:  # an attribute counts once some code names it, and it may be a method that names more
        walk = _Walk(set(names))
        walk.visit("the model", function, 0)
        if walk.names == names:
            break
        names = walk.names
    own = tuple(f"{path}{mark}" for path in walk.written for mark in ".[")
    return {
        path: d for path, d in walk.found.items() if path not in walk.written and not path.startswith(own)
    }


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


class _Walk:
    def __init__(self, names: set[str]) -> None:
        self.names = names  # of all the attributes that the code visited so far uses
        self.found: dict[str, str] = {}
        self.written: set[str] = set()
        self._seen: set[int] = set()

    def visit(self, path: str, value: Any, depth: int) -> None:
        if (text := _plain(value, depth)) is not None and not _has_entries(value):
            self.found[path] = digest(self.found.get(path, "") + text)  # two modules may use one name
        elif id(value) not in self._seen and depth < DEEPEST:
            self._seen.add(id(value))
            for inner, part in list(self._parts(path, value)):
                self.visit(inner, part, 0 if inspect.isfunction(value) else depth + 1)

    def _parts(self, path: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, Mapping) and _has_entries(value):
            yield path, sorted(value)
            yield from ((f"{path}[{key!r}]", part) for key, part in list(value.items()))
        elif isinstance(value, list | tuple) and len(value) <= MOST_KEYS:
            yield from ((f"{path}[{i}]", part) for i, part in enumerate(value))
        elif isinstance(value, functools.partial):
            yield from ((path, value.func), *value.keywords.items(), (f"the arguments of {path}", value.args))
        elif inspect.ismethod(value):
            yield from ((path, value.__func__), (path, value.__self__))
        elif inspect.isfunction(value) and _is_users(value.__code__.co_filename):
            yield from self._used_by(value)
        elif callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
            yield path, value.__wrapped__
        else:
            yield from self._attributes("self" if path == "the model" else path, value)

    def _used_by(self, function: Any) -> Iterator[tuple[str, Any]]:
        names, loaded, written = _read_code(function.__code__)
        self.names |= names
        self.written |= written
        yield from ((name, function.__globals__[name]) for name in loaded if name in function.__globals__)
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                yield name, cell.cell_contents
        positional = function.__code__.co_varnames[: function.__code__.co_argcount]
        yield from zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False)
        yield from (function.__kwdefaults__ or {}).items()

    def _attributes(self, path: str, value: Any) -> Iterator[tuple[str, Any]]:
        kind = value if inspect.isclass(value) else type(value)
        home = value if inspect.ismodule(value) else sys.modules.get(kind.__module__)
        own = kind.__module__ == "__main__" or home is None or _is_users(getattr(home, "__file__", None))
        if not own and not isinstance(value, SimpleNamespace):
            return
        fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) and kind is not value else ()
        for name in sorted({*self.names, "__call__", "__init__", *(field.name for field in fields)}):
            part = inspect.getattr_static(value, name, None)
            if inspect.ismemberdescriptor(part):  # a slot
                part = getattr(value, name, None) if kind is not value else None
            part = part.fget if isinstance(part, property) else getattr(part, "__func__", part)
            if part is not None and (name != "__init__" or kind is value):
                yield f"{path}.{name}", part


def _is_users(file: str | None) -> bool:
    return file is not None and not file.startswith(_LIBRARIES) and "site-packages" not in file


def _has_entries(value: Any) -> bool:
    small = isinstance(value, Mapping) and len(value) <= MOST_KEYS
    return small and all(isinstance(key, str) for key in value)


def _plain(value: Any, depth: int) -> str | None:
    """A text that is equal for equal data in every process, or None for what is not plain data."""
    if isinstance(
        value, int | float | complex | str | bytes | np.generic | PurePath | enum.Enum | range | None
    ):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.dtype}{value.shape}{digest(value.tobytes())}"
    if type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
        return value.to_csv()
    if depth >= DEEPEST or not isinstance(value, Mapping | list | tuple | set | frozenset | np.ndarray):
        return None
    items = value.tolist() if isinstance(value, np.ndarray) else value
    texts = [_plain(item, depth + 1) for item in list(value.items() if isinstance(value, Mapping) else items)]
    if None in texts:
        return None
    return repr(sorted(map(str, texts)) if isinstance(value, Mapping | set | frozenset) else texts)


@functools.lru_cache(1000)
def _read_code(code: CodeType) -> tuple[frozenset[str], tuple[str, ...], frozenset[str]]:
    """The names in a function, the globals that it loads, and the paths that it writes to."""
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]
    loaded = dict.fromkeys(step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    written = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    written |= {s.argval for s in steps if s.opname == "STORE_DEREF" and s.argval in code.co_freevars}
    with suppress(OSError, TypeError, SyntaxError):
        local = {*code.co_varnames[code.co_argcount + code.co_kwonlyargcount :], *code.co_cellvars}
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(code)))):
            if (target := _target(node)) and code.co_name != "__init__":
                written |= {target} if re.split(r"[.\[]", target)[0] not in local else set()
    return (
        frozenset(name for part in nested(code) for name in part.co_names),
        tuple(loaded),
        frozenset(written),
    )


def _target(node: ast.AST) -> str:
    """The path that a statement or a call changes, if it changes one."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _MUTATORS:
        return ast.unparse(node.func.value)
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
        named = isinstance(node.slice, ast.Constant) and isinstance(node.slice.value, str)
        return ast.unparse(node if named else node.value)
    return ast.unparse(node) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) else ""
