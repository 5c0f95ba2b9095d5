"""Whether a callable is the one that made the stored runs. Ledgers hold these digests, so they cannot change.

Its code and constants have one digest. Each value of plain data that it reads has another, under a path such
as SETTINGS['offset'], so that a model's own log or counter can be told from a setting that lies beside it.
"""

import ast
import dataclasses
import enum
import functools
import inspect
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from pathlib import PurePath
from types import FunctionType, SimpleNamespace

import numpy as np

from workbench.simulators.kinds.python.bytecode import enclosing, nested, syntax_of, usage_of
from workbench.simulators.kinds.source_files import digest

MOST_KEYS = 100  # a mapping with more is a table, and is taken as one value
DEEPEST = 12

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")} | {"<frozen"})


def fingerprint_of(function: Callable[..., object]) -> str:
    """Digest a callable: its code, the constants that it uses, and the user's functions that it calls."""
    return digest("\n".join(_code(function, set())))


def _code(value: object, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | str | bytes | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield digest(value.tobytes())
    elif isinstance(value, tuple):
        for item in value:
            yield from _code(item, seen)
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _callable_code(value, seen)
    # Lists, dictionaries and other objects may be logs as well as settings: `data_of` tells them apart.


def _callable_code(value: Callable[..., object], seen: set[int]) -> Iterator[str]:
    if isinstance(value, functools.partial):
        yield from _code((value.func, value.args, tuple(sorted(value.keywords.items()))), seen)
    elif inspect.isfunction(value) and "site-packages" not in value.__code__.co_filename:
        yield from _function_code(value, seen)
    elif hasattr(value, "__wrapped__"):
        yield from _code(value.__wrapped__, seen)
    elif (inspect.isroutine(value) and not inspect.ismethod(value)) or inspect.isclass(value):
        yield value.__name__
    else:
        owner, method = (value.__self__, value.__func__) if inspect.ismethod(value) else (value, None)
        methods = tuple(m for m in vars(type(owner)).values() if inspect.isfunction(m))
        written = {
            name for m in methods if m.__name__ != "__init__" for name in usage_of(m.__code__).assigned
        }
        state = tuple(item for item in _state(owner).items() if item[0] not in written)
        yield from _code((type(owner).__name__, method, methods, state), seen)


def _function_code(function: FunctionType, seen: set[int]) -> Iterator[str]:
    if tree := syntax_of(function.__code__):
        yield ast.unparse(tree)
    else:
        for code in nested(function.__code__):
            yield code.co_code.hex()
            yield from _code((code.co_names, code.co_consts), seen)
    usage = usage_of(function.__code__)
    used = {name: function.__globals__.get(name) for name in usage.names} | dict(enclosing(function))
    constants = tuple(
        value for name, value in used.items() if name not in usage.assigned and value is not None
    )
    yield from _code((constants, function.__defaults__, tuple((function.__kwdefaults__ or {}).items())), seen)


def data_of(function: Callable[..., object]) -> dict[str, str]:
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


class _Walk:
    def __init__(self, names: set[str]) -> None:
        self.names = names  # of all the attributes that the code visited so far uses
        self.found: dict[str, str] = {}
        self.written: set[str] = set()
        self._seen: set[int] = set()

    def visit(self, path: str, value: object, depth: int) -> None:
        if (text := _plain(value, depth)) is not None and not _has_entries(value):
            self.found[path] = digest(self.found.get(path, "") + text)  # two modules may use one name
        elif id(value) not in self._seen and depth < DEEPEST:
            self._seen.add(id(value))
            for inner, part in list(self._parts(path, value)):
                self.visit(inner, part, 0 if inspect.isfunction(value) else depth + 1)

    def _parts(self, path: str, value: object) -> Iterator[tuple[str, object]]:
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
        elif callable(value) and "__wrapped__" in _state(value):
            yield path, _state(value)["__wrapped__"]
        else:
            yield from self._attributes("self" if path == "the model" else path, value)

    def _used_by(self, function: FunctionType) -> Iterator[tuple[str, object]]:
        usage, known = usage_of(function.__code__), function.__globals__
        self.names.update(usage.names)
        self.written |= usage.changed
        yield from ((name, known[name]) for name in usage.loaded if name in known)
        yield from enclosing(function)
        positional = function.__code__.co_varnames[: function.__code__.co_argcount]
        yield from zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False)
        yield from (function.__kwdefaults__ or {}).items()

    def _attributes(self, path: str, value: object) -> Iterator[tuple[str, object]]:
        kind = value if inspect.isclass(value) else type(value)
        home = value if inspect.ismodule(value) else sys.modules.get(kind.__module__)
        own = kind.__module__ == "__main__" or home is None or _is_users(vars(home).get("__file__"))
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


def _state(value: object) -> Mapping[str, object]:
    return getattr(value, "__dict__", {})


def _is_users(file: str | None) -> bool:
    return file is not None and not file.startswith(_LIBRARIES) and "site-packages" not in file


def _has_entries(value: object) -> bool:
    return isinstance(value, Mapping) and len(value) <= MOST_KEYS and all(isinstance(k, str) for k in value)


def _plain(value: object, depth: int) -> str | None:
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
