"""Picking a number, or a curve, out of a solver's result file."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import JsonValue, field_validator, model_validator

from workbench.errors import InputError, suggest
from workbench.keys import Section
from workbench.phrases import counted
from workbench.simulators.curve import MOST_MEMBERS, PAST_THE_LIMIT, Curve
from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files import listing_tables, matches
from workbench.simulators.solver_files.matches import Match
from workbench.simulators.solver_files.printed_numbers import Notation
from workbench.simulators.solver_files.result_files import read_json, read_result, require_inside
from workbench.simulators.supervisor import STDOUT

# Each gives the position of the number to take. NaN wins, so that an overflow is never passed over.
_PEAKS: dict[str, Callable[[np.ndarray], np.intp]] = {
    "max": np.argmax,
    "min": np.argmin,
    "absmax": lambda values: np.argmax(np.abs(values)),
}
MOST_LISTED = 20  # of the tables that a rule pools; they are stored with every run


class Pooled(NamedTuple):
    """One of several tables whose numbers a rule takes together."""

    occurrence: int
    heading: str
    value: str  # that the rule would take of this table alone


@dataclass(frozen=True)
class Reading:
    """What a rule made of one run."""

    value: float
    count: int  # of the numbers that matched
    file: str
    line: int = 0  # that the value came from, counted from 1; 0 in a file that is not read by lines
    text: str = ""  # of that line
    unit: str = ""  # the word after the number
    doubt: str = ""  # why more numbers may have been meant
    curve: Curve | None = None  # all the numbers, where the rule takes them or their peak
    pooled: int = 0  # how many tables it took together without being told to
    tables: tuple[Pooled, ...] = ()  # the first of those, and the last


@dataclass(frozen=True)
class Occurrence:
    """What a rule matches below one match of `after`, or else in one table or at one match of `pattern`."""

    matches: list[Match]
    heading: str = ""
    doubtful_end: int | None = None


@dataclass(frozen=True)
class Found:
    """All that a rule matches in one file."""

    file: str
    matches: list[Match]
    lines: Sequence[str] = ()
    doubt: str = ""
    occurrences: Sequence[Occurrence] = ()  # those that `matches` are taken from

    def read(self, match: Match) -> tuple[float, str]:
        """Return one number and the text after it, or fail the run."""
        try:
            return match.read()
        except RunFailure as failure:
            shown = match.text.split()[0] if match.open_ended else match.text
            place = f" (line {match.line})" if match.line else ""
            raise RunFailure(f"{shown!r:.80} in {self.file} {failure}{place}") from None

    def values(self) -> np.ndarray:
        """Return every number, in the order of the file."""
        return np.array([self.read(match)[0] for match in self.matches])


def _shown(line: str) -> str:
    return " ".join(line[:1000].split())[:200]


def require_pattern(key: str, pattern: str | None) -> re.Pattern[str]:
    """Compile a user's regular expression, or raise `ValueError`."""
    try:
        return re.compile(pattern or "", re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"{key}: not a regular expression: {error}.") from None


class Extraction(Section):
    """Where one output stands in the results of a run."""

    file: str = STDOUT
    after: str | None = None
    pattern: str | None = None
    column: int | str | None = None
    key: str | None = None
    take: Literal["first", "last", "max", "min", "absmax", "all"] = "last"
    along: int | str | None = None
    notation: Notation | None = None
    occurrence: int | Literal["all"] | None = None

    @field_validator("occurrence", mode="before")
    @classmethod
    def _counted(cls, value: object) -> object:
        if value not in (None, "all") and (
            isinstance(value, bool) or not isinstance(value, Integral) or not value
        ):
            raise ValueError(
                f'{value!r:.60} names no match. Count from 1, or write -1 for the last, or "all".'
            )
        return value

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        in_text = self.after is not None or self.pattern is not None
        if self.key is None and self.pattern is None and self.column is None:
            raise ValueError("say where the number stands, with pattern, column or key.")
        if self.key is not None and (in_text or self.column is not None):
            raise ValueError("key reads a JSON file, and goes with neither after, pattern nor column.")
        if isinstance(self.column, str) and in_text:
            raise ValueError("column: with after or pattern, give the column's number, counted from 1.")
        if isinstance(self.column, str) and self.notation:
            raise ValueError("notation: goes with pattern, key or a column's number. Remove it.")
        if isinstance(self.column, int) and self.column < 1:
            raise ValueError("column: columns are counted from 1.")
        if self.occurrence is not None and (self.key is not None or isinstance(self.column, str)):
            raise ValueError("occurrence: goes with after, pattern or a column's number. Remove it.")
        if self.along is not None:
            self._check_along()
        require_inside(self.file)
        require_pattern("after", self.after)
        if require_pattern("pattern", self.pattern).groups > 1:
            raise ValueError("pattern: put brackets around the number alone; write (?:...) for other groups.")
        return self

    def _check_along(self) -> None:
        if self.take in ("first", "last"):
            raise ValueError('along: gives the axis of a curve. Add take = "all", or remove it.')
        if isinstance(self.along, str) != (self.key is not None or isinstance(self.column, str)):
            like = (
                "another key"
                if self.key
                else "a column's name"
                if isinstance(self.column, str)
                else "a number"
            )
            raise ValueError(f"along: give {like}, as for the values.")
        if isinstance(self.along, int) and self.along < 1:
            raise ValueError("along: columns are counted from 1.")

    def decisive(self) -> str:
        """The keys that decide its number, as text. To pool the tables on purpose changes no number."""
        unsaid = {"occurrence"} if self.occurrence == "all" else None
        return self.model_dump_json(exclude_defaults=True, exclude=unsaid)

    def reading(self, folder: Path) -> Reading:
        """Return the number from a run's folder, with the place that it came from."""
        found, curve = self.find(folder), None
        if self.take == "all" and len(found.matches) > MOST_MEMBERS:
            raise RunFailure(f"{self.file} gives {len(found.matches):,} members, {PAST_THE_LIMIT}")
        match, values = self._taken(found)
        if 1 < len(values) <= MOST_MEMBERS:
            curve = self._curve(folder, values)
        value, rest = found.read(match)
        unit = re.match(r" ?([^\W\d_]++)", rest)
        pooled = self._pooled(found)
        listed = pooled if len(pooled) <= MOST_LISTED else [*pooled[: MOST_LISTED - 1], pooled[-1]]
        return Reading(
            abs(value) if self.take == "absmax" else value,
            len(found.matches),
            self.file,
            match.line,
            _shown(found.lines[match.line - 1]) if match.line else "",
            unit[1] if unit else "",
            found.doubt,
            curve,
            len(pooled),
            tuple(Pooled(number, each.heading, self._alone(found, each)) for number, each in listed),
        )

    def _taken(self, found: Found) -> tuple[Match, np.ndarray]:
        """The match that `take` names, and all the numbers if it has to read them."""
        if self.take in ("first", "last"):
            return found.matches[0 if self.take == "first" else -1], np.empty(0)
        values = found.values()
        return found.matches[0 if self.take == "all" else _PEAKS[self.take](values)], values

    def _pooled(self, found: Found) -> list[tuple[int, Occurrence]]:
        filled = [(number, each) for number, each in enumerate(found.occurrences, 1) if each.matches]
        return filled if self.after is not None and self.occurrence is None and len(filled) > 1 else []

    def _alone(self, found: Found, occurrence: Occurrence) -> str:
        if self.take == "all":
            return counted(len(occurrence.matches), "member")
        try:
            value, _ = found.read(self._taken(replace(found, matches=occurrence.matches))[0])
        except RunFailure:  # only the number that is taken must be one
            value = math.nan
        return f"{abs(value) if self.take == 'absmax' else value:.10g}"

    def _curve(self, folder: Path, values: np.ndarray) -> Curve:
        other = {"column" if self.key is None else "key": self.along}
        axis = None if self.along is None else self.model_copy(update=other).find(folder).values()
        try:
            return Curve.of(values, axis, "" if self.take == "all" else self.take)
        except ValueError as error:
            raise RunFailure(f"the curve in {self.file} cannot be used: {error}") from None

    def find(self, folder: Path) -> Found:
        """Return every place in a run's folder that the rule matches: at least one."""
        if self.key is not None:
            try:
                found = Found(
                    self.file, list(self._in_json(read_json(folder, self.file), self.key.split(".")))
                )
            except RecursionError:
                raise RunFailure(f"{self.file} is nested too deeply") from None
        elif isinstance(self.column, str):
            found = self._in_table(folder, self.column)
        else:
            found = self._in_text(read_result(folder, self.file), self.column)
        if not found.matches:
            sought = f"matches '{self.pattern or self.key}'" if self.column is None else "is a row of numbers"
            sought = f"matches '{self.pattern}'" if self.pattern else sought
            which = f"occurrence {self.occurrence} of " if isinstance(self.occurrence, int) else ""
            place = f" after {which}'{self.after}'" if self.after else ""
            raise RunFailure(f"nothing in {self.file}{place} {sought}")
        return found

    def _in_text(self, text: str, column: int | None) -> Found:
        lines = text.split("\n")
        occurrences = list(self._occurrences(text, lines, column))
        if isinstance(self.occurrence, int) and occurrences:
            if abs(self.occurrence) > len(occurrences):
                has = f"{self.file} has only {len(occurrences):,}"
                raise RunFailure(f"the rule asks for occurrence {self.occurrence}, but {has}")
            occurrences = [occurrences[self.occurrence - (self.occurrence > 0)]]
        doubts = (
            f"the table was taken to end at line {end + 1}, {lines[end].strip()!r:.80}, "
            "but the rows below that line count on"
            for each in occurrences
            if (end := each.doubtful_end) is not None
        )
        found = [match for each in occurrences for match in each.matches]
        return Found(self.file, found, lines, next(doubts, ""), occurrences)

    def _occurrences(self, text: str, lines: list[str], column: int | None) -> Iterator[Occurrence]:
        if self.after is not None:
            yield from self._below_marks(text, lines, self.after, column)
        elif self.pattern is not None:
            found = list(matches.by_pattern(text, 1, self.pattern, column, self.notation))
            yield from (Occurrence([each]) for each in found) if self.occurrence else [Occurrence(found)]
        elif column is not None:
            for rows in listing_tables.blocks(lines, 0, len(lines), self.notation):
                yield Occurrence(list(matches.in_column(lines, rows, column, self.notation)))

    def _below_marks(
        self, text: str, lines: list[str], after: str, column: int | None
    ) -> Iterator[Occurrence]:
        """Read the stretch of text from each match of `after` to the next."""
        marks = list(re.finditer(after, text, re.MULTILINE))
        if not marks:
            raise RunFailure(f"nothing in {self.file} matches '{after}'")
        line = place = 0
        for mark, stop in zip(marks, [*(mark.start() for mark in marks[1:]), len(text)], strict=True):
            line, place = line + text.count("\n", place, mark.end()), mark.end()
            first = line - mark[0].lstrip().count("\n")
            heading = f"line {first + 1}: {_shown(lines[first])}"
            if self.pattern is not None:
                found = matches.by_pattern(text[place:stop], line + 1, self.pattern, column, self.notation)
                yield Occurrence(list(found), heading)
            elif column is not None:
                end = line + text.count("\n", place, stop) + (stop == len(text))
                table = listing_tables.table_after(lines, line, end, self.notation)
                found = matches.in_column(lines, table.rows, column, self.notation)
                yield Occurrence(list(found), heading, table.doubtful_end)

    def _in_json(self, node: JsonValue, path: list[str]) -> Iterator[Match]:
        if isinstance(node, list) and not (path and path[0].isdecimal()):
            for item in node:
                yield from self._in_json(item, path)
        elif not path:
            notation = self.notation if isinstance(node, str) else None
            yield Match("nan" if node is None else str(node), notation=notation)
        elif isinstance(node, list) and int(path[0][:20]) < len(node):
            yield from self._in_json(node[int(path[0][:20])], path[1:])
        elif isinstance(node, dict) and ".".join(path) in node:
            yield from self._in_json(node[".".join(path)], [])
        elif isinstance(node, dict) and path[0] in node:
            yield from self._in_json(node[path[0]], path[1:])
        else:
            cure = f". {suggest(path[0], node)}" if isinstance(node, dict) else ""
            raise RunFailure(f"{self.file} has no '{self.key}'{cure}")

    def _in_table(self, folder: Path, column: str) -> Found:
        from workbench.tables import read_table

        if not (folder / self.file).is_file():
            raise RunFailure(f"the solver wrote no {self.file}")
        try:
            cells = read_table(folder / self.file, columns=[column])[column]
        except InputError as error:
            raise RunFailure(str(error)) from None
        workbook = self.file.lower().endswith((".xlsx", ".xlsm"))
        lines = [] if workbook else read_result(folder, self.file).split("\n")
        rows = zip(cells.index.tolist(), cells.tolist(), strict=True)
        return Found(self.file, [Match(repr(value), row * (row <= len(lines))) for row, value in rows], lines)
