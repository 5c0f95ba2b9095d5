"""The files that a model is made of, read once, so that an edit cannot change a running study."""

import ast
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from workbench.errors import InputError, suggest

MAX_BYTES = 2**30
MAX_FILES = 10_000


@dataclass(frozen=True)
class Source:
    """The content of one file."""

    data: bytes
    executable: bool = False


def digest(data: bytes | str) -> str:
    """Return a short, stable digest."""
    return hashlib.sha256(data.encode(errors="replace") if isinstance(data, str) else data).hexdigest()[:24]


def fingerprints(sources: Mapping[str, Source]) -> dict[str, str]:
    """Return a digest of each file. Comments and layout do not count in Python files."""
    found = {}
    for name, source in sources.items():
        tree = _parse(source.data) if name.endswith(".py") else None
        found[f"the file {name}"] = digest(source.data if tree is None else ast.unparse(tree))
    return found


def gather(folder: Path, entries: Iterable[Path], at_top: bool = False) -> dict[str, Source]:
    """Read files, folders and wildcards, keyed by their place in a run's folder.

    Each keeps its path from `folder`, or with `at_top` only its own name.
    """
    paths: dict[str, Path] = {}
    for entry in entries:
        for name, path in _expand(folder, entry, at_top):
            if paths.setdefault(name, path) != path:
                raise InputError(f"{paths[name]} and {path} would both be '{name}' in a run. Rename one.")
            if len(paths) > MAX_FILES:
                raise InputError(f"more than {MAX_FILES:,} files. List only those that the solver reads.")
    try:
        if sum(path.stat().st_size for path in paths.values()) > MAX_BYTES:
            raise InputError("more than 1 GiB. Have the solver read large files by their full path instead.")
        return {name: Source(path.read_bytes(), os.access(path, os.X_OK)) for name, path in paths.items()}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}.") from None


def read_one(folder: Path, entry: Path) -> bytes:
    """Read a model that is one file."""
    sources = gather(folder, [entry])
    if not os.path.isfile(os.path.normpath(folder / entry)):
        raise InputError(f"'{entry}' is not one file. Name the file itself.")
    return next(iter(sources.values())).data


def _expand(folder: Path, entry: Path, at_top: bool) -> Iterator[tuple[str, Path]]:
    whole = Path(os.path.normpath(folder / entry))
    matches = [whole] if os.path.exists(whole) else []
    if not matches and {"*", "?"} & set(whole.name):
        matches = sorted(whole.parent.glob(whole.name))
    if not matches:
        beside = os.listdir(whole.parent) if os.path.isdir(whole.parent) else []
        cure = suggest(whole.name, beside) if beside else "Paths start at the study file."
        raise InputError(f"there is no '{entry}' in {folder}. {cure}")
    for match in matches:
        root = folder if match.is_relative_to(folder) and not at_top else match.parent
        if match.is_file():
            yield match.relative_to(root).as_posix(), match
        for parent, folders, files in os.walk(match):
            folders[:] = sorted(f for f in folders if f != "__pycache__" and not f.endswith(".results"))
            for path in (Path(parent, name) for name in sorted(files)):
                if path.is_file():
                    yield path.relative_to(root).as_posix(), path


def with_imports(script: Path) -> list[Path]:
    """Return a Python file and the modules beside it that it imports, directly or not."""
    found = [script]
    for path in found:
        try:
            tree = _parse(path.read_bytes())
        except OSError:
            continue
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.Import):
                root, modules = script.parent, [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.level <= len(path.parents):
                root = path.parents[node.level - 1] if node.level else script.parent
                modules = [f"{node.module or ''}.{alias.name}" for alias in node.names]
            else:
                continue
            for module in modules:
                place = root
                for part in filter(None, module.split(".")):
                    place /= part
                    candidates = (place.with_suffix(".py"), place / "__init__.py")
                    found += [file for file in candidates if file not in found and file.is_file()]
    return found


def unpack(sources: Mapping[str, Source], folder: Path) -> None:
    """Write the files into a folder."""
    for name, source in sources.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(source.data)
        if source.executable:
            path.chmod(path.stat().st_mode | 0o111)


def _parse(code: bytes) -> ast.Module | None:
    try:
        return ast.parse(code)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return None
