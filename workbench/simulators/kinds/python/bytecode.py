"""What a Python function's own code says: the names that it uses, and those that it changes."""

import ast
import dis
import functools
import inspect
import re
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import NamedTuple

_MUTATORS = {"append", "appendleft", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}


class Usage(NamedTuple):
    """Of a function and the functions inside it."""

    names: tuple[str, ...]  # of globals and attributes
    loaded: tuple[str, ...]  # the globals that it reads
    assigned: set[str]  # the globals, enclosing variables and attributes that it assigns to
    changed: set[str]  # the paths outside it that it changes, such as LOG or STATE['calls']


@functools.lru_cache(1000)
def usage_of(code: CodeType) -> Usage:
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]

    def operands(*operations: str) -> list[str]:
        return [step.argval for step in steps if step.opname in operations]

    changed = {*operands("STORE_GLOBAL"), *set(operands("STORE_DEREF")).intersection(code.co_freevars)}
    if code.co_name != "__init__" and (tree := syntax_of(code)):
        local = {*code.co_varnames[code.co_argcount + code.co_kwonlyargcount :], *code.co_cellvars}
        changed |= {
            path for path in map(_target, ast.walk(tree)) if path and re.split(r"[.\[]", path)[0] not in local
        }
    return Usage(
        tuple(dict.fromkeys(name for part in nested(code) for name in part.co_names)),
        tuple(dict.fromkeys(operands("LOAD_GLOBAL", "LOAD_NAME"))),
        set(operands("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")),
        changed,
    )


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield a function's code, and that of the functions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def syntax_of(code: CodeType) -> ast.Module | None:
    """Its source, if that can be found."""
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(code)))
    except (OSError, TypeError, SyntaxError):
        return None


def enclosing(function: FunctionType) -> Iterator[tuple[str, object]]:
    """The variables that it takes from the functions around it."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            yield name, cell.cell_contents


def _target(node: ast.AST) -> str:
    """The path that a statement or a call changes, if it changes one."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _MUTATORS:
        return ast.unparse(node.func.value)
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store):
        named = isinstance(node.slice, ast.Constant) and isinstance(node.slice.value, str)
        return ast.unparse(node if named else node.value)
    return ast.unparse(node) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) else ""
