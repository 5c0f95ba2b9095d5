"""Picking a number out of a solver's result file."""

import json
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from workbench.errors import InputError, suggest
from workbench.keys import Section
from workbench.simulators.simulator import RunFailure
from workbench.simulators.supervisor import STDOUT

MAX_RESULT_BYTES = 2**29

# Fortran writes 1.5D+03, drops the letter from 1.5-103, and fills a field that overflows with stars.
_DIGITS = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+|(?<=\d)[-+]\d{3}(?![\d.]))?"
_NUMBER = re.compile(rf"{_DIGITS}|[-+]?(?:nan|inf(?:inity)?)(?![a-z])|\*{{3,}}", re.IGNORECASE | re.ASCII)
_IN_TEXT = re.compile(rf"(?<![\w.])(?:{_NUMBER.pattern})", re.IGNORECASE | re.ASCII)
_FIELD_BREAK = re.compile(r"\s*[,;]\s*|\s+|(?<=\d)(?=[-+]\d*\.\d)")
_TAKE: dict[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "max": np.max,
    "min": np.min,
    "absmax": lambda values: np.max(np.abs(values)),
}


def number(text: str) -> float | None:
    """Read a number as C or Fortran writes it, or return None."""
    if len(text := text.strip()) > 400 or not _NUMBER.fullmatch(text):
        return None
    if text.startswith("*"):
        return math.nan
    return float(re.sub(r"[dD]|(?<=\d)(?=[-+])", "e", text))


def read_result(folder: Path, name: str) -> str:
    """Return the text of a file that the solver should have written."""
    try:
        if (folder / name).stat().st_size > MAX_RESULT_BYTES:
            raise RunFailure(f"{name} is larger than 512 MiB; have the solver write a summary")
        data = (folder / name).read_bytes()
    except FileNotFoundError:
        raise RunFailure(f"the solver wrote no {name}") from None
    except OSError as error:
        raise RunFailure(f"cannot read {name}: {error.strerror}") from None
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n")


def read_json(folder: Path, name: str) -> Any:
    """Return the content of a JSON file that the solver should have written."""
    try:
        return json.loads(read_result(folder, name))
    except (ValueError, RecursionError) as error:
        raise RunFailure(f"{name} is not JSON: {error}") from None


class Extraction(Section):
    """Where one output stands in the results of a run."""

    file: str = STDOUT
    after: str | None = None
    pattern: str | None = None
    column: int | str | None = None
    key: str | None = None
    take: Literal["first", "last", "max", "min", "absmax"] = "last"

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        in_text = self.after is not None or self.pattern is not None
        if self.key is None and self.pattern is None and self.column is None:
            raise ValueError("say where the number stands, with pattern, column or key.")
        if self.key is not None and (in_text or self.column is not None):
            raise ValueError("key reads a JSON file, and goes with neither after, pattern nor column.")
        if isinstance(self.column, str) and in_text:
            raise ValueError("column: with after or pattern, give the column's number, counted from 1.")
        if isinstance(self.column, int) and self.column < 1:
            raise ValueError("column: columns are counted from 1.")
        if PurePath(self.file).is_absolute() or ".." in PurePath(self.file).parts:
            raise ValueError("file: name a file inside the run's folder; runs would share any other.")
        for key in ("after", "pattern"):
            try:
                groups = re.compile(getattr(self, key) or "").groups
            except (re.error, RecursionError, OverflowError) as error:
                raise ValueError(f"{key}: not a regular expression: {error}.") from None
            if key == "pattern" and groups > 1:
                raise ValueError(
                    "pattern: put brackets around the number alone; write (?:...) for other groups."
                )
        return self

    def read(self, folder: Path) -> float:
        """Return the number from a run's folder."""
        if self.key is not None:
            values = list(self._from_json(read_json(folder, self.file), self.key.split(".")))
        elif isinstance(self.column, str):
            values = self._from_table(folder, self.column)
        else:
            values = [
                v for part in self._parts(read_result(folder, self.file)) for v in self._from_text(part)
            ]
        if not values:
            sought = f"matches '{self.pattern}'" if self.pattern else "is a row of numbers"
            place = f" after '{self.after}'" if self.after else ""
            raise RunFailure(f"nothing in {self.file}{place} {sought}")
        return float(_TAKE[self.take](values))

    def _parts(self, text: str) -> list[str]:
        """Return what follows each line that `after` matches."""
        if self.after is None:
            return [text]
        marks = list(re.finditer(self.after, text, re.MULTILINE))
        if not marks:
            raise RunFailure(f"nothing in {self.file} matches '{self.after}'")
        ends = [mark.start() for mark in marks[1:]] + [len(text)]
        parts = [text[mark.end() : end] for mark, end in zip(marks, ends, strict=True)]
        return parts if self.pattern else [part.partition("\n")[2] for part in parts]

    def _from_text(self, text: str) -> Iterator[float]:
        if self.pattern is None:
            yield from self._from_rows(text)
            return
        for match in re.finditer(self.pattern, text, re.MULTILINE):
            end = text.find("\n", match.end())
            end = len(text) if end < 0 else end
            if self.column is not None:
                yield self._field(text[text.rfind("\n", 0, match.start()) + 1 : end])
            elif match.re.groups:
                # A group such as ([\d.]+) stops short of the exponent, and would be silently wrong.
                whole = _NUMBER.match(text, match.start(1)) if match[1] else None
                self._number(match[1] or "")
                yield self._number(whole[0] if whole and whole.end() > match.end(1) else match[1])
            elif found := _NUMBER.match(text, match.end(), end) or _IN_TEXT.search(text, match.end(), end):
                yield self._number(found[0])

    def _from_rows(self, text: str) -> Iterator[float]:
        begun = False
        for line in filter(None, map(str.strip, text.splitlines())):
            # A line of stars alone is a rule.
            if line.strip("* ") and number(_FIELD_BREAK.split(line, 1)[0]) is not None:
                begun = True
                yield self._field(line)
            elif begun and self.after is not None:
                return

    def _field(self, line: str) -> float:
        assert isinstance(self.column, int)
        if ";" in line:  # where semicolons separate, a comma is the decimal mark
            line = line.replace(",", ".")
        fields = _FIELD_BREAK.split(line.strip())
        if len(fields) < self.column:
            raise RunFailure(f"the line {line.strip()!r:.80} of {self.file} has no column {self.column}")
        return self._number(fields[self.column - 1])

    def _number(self, text: str) -> float:
        if (value := number(text)) is None:
            raise RunFailure(f"{text!r:.40} in {self.file} is not a number")
        return value

    def _from_json(self, node: Any, path: list[str]) -> Iterator[float]:
        if isinstance(node, list) and not (path and path[0].isdecimal()):
            for item in node:
                yield from self._from_json(item, path)
        elif not path:
            yield math.nan if node is None else self._number(str(node))
        elif isinstance(node, list) and int(path[0]) < len(node):
            yield from self._from_json(node[int(path[0])], path[1:])
        elif isinstance(node, dict) and ".".join(path) in node:
            yield from self._from_json(node[".".join(path)], [])
        elif isinstance(node, dict) and path[0] in node:
            yield from self._from_json(node[path[0]], path[1:])
        else:
            cure = f". {suggest(path[0], node)}" if isinstance(node, dict) else ""
            raise RunFailure(f"{self.file} has no '{self.key}'{cure}")

    def _from_table(self, folder: Path, column: str) -> list[float]:
        from workbench.tables import read_table

        if not (folder / self.file).is_file():
            raise RunFailure(f"the solver wrote no {self.file}")
        try:
            return read_table(folder / self.file, columns=[column])[column].tolist()
        except InputError as error:
            raise RunFailure(str(error)) from None
