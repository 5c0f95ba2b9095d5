"""The places in a solver's text that an extraction rule points at."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from workbench.simulators.failure import RunFailure
from workbench.simulators.solver_files import listing_tables, printed_numbers
from workbench.simulators.solver_files.printed_numbers import LONGEST, MINUS, NUMBER, Notation

FARTHEST = 500  # characters from a match to its number; it bounds the work on a line without end

_IN_TEXT = re.compile(rf"(?<![\w.])(?:{NUMBER.pattern})", NUMBER.flags)
_NO_VALUE = re.compile(
    r"[ \t=:]*+(?:n/?a|none|null|undef(?:ined)?|fail(?:ed)?|error|overflow|#{3,}+|\?{3,}+)(?![a-z])",
    re.IGNORECASE,
)
_SIGNS = ("-", MINUS)


class Match(NamedTuple):
    """One number that a rule found. It is read only if it is taken, so another may be anything."""

    text: str
    line: int = 0  # counted from 1; 0 where the file is not read by lines
    notation: Notation | None = None
    open_ended: bool = False  # the text runs on past the number
    fault: str = ""

    def read(self) -> tuple[float, str]:
        """Return the number, and the text that follows it."""
        if self.fault:
            raise RunFailure(self.fault)
        if not self.open_ended:
            return printed_numbers.field(self.text, self.notation), ""
        if not NUMBER.match(self.text):
            return math.nan, ""
        value, end = printed_numbers.leading(self.text, self.notation)
        return value, self.text[end:]


def in_column(
    lines: Sequence[str], found: Sequence[listing_tables.Row], column: int, notation: Notation | None
) -> Iterator[Match]:
    """Yield one field of each row of a table."""
    shifted = listing_tables.misplaced(lines, found, column)
    for row in found:
        if row.place in shifted:
            fault = "has fields that are missing or have run together, so that its columns cannot be counted"
            yield Match(lines[row.place].strip(), row.place + 1, fault=fault)
        else:
            yield _field(lines[row.place], row, column, notation)


def by_pattern(
    text: str, line: int, pattern: str, column: int | None, notation: Notation | None
) -> Iterator[Match]:
    """Yield the number that each match of a pattern leads to, in a text that starts on `line`."""
    counted, end = 0, -1
    for match in re.finditer(pattern, text, re.MULTILINE):
        place = max(match.start(match.re.groups), match.start())
        line, counted = line + text.count("\n", counted, place), max(place, counted)
        if column is not None:
            if match.end() > end:  # or else it is a further match on the same line
                end = text.find("\n", match.end()) % (len(text) + 1)
                whole = text[text.rfind("\n", 0, match.start()) + 1 : end]
                row = listing_tables.Row(line - 1, listing_tables.fields(whole, notation))
                field = _field(whole, row, column, notation)
            yield field
        elif match.re.groups:
            yield _in_group(match, line, notation)
        elif (start := _next_number(match)) is not None:
            yield _from(text, start, line, notation)


def _field(line: str, row: listing_tables.Row, column: int, notation: Notation | None) -> Match:
    if len(row.fields) < column:
        return Match(line.strip(), row.place + 1, fault=f"has no column {column}")
    return Match(row.fields[column - 1], row.place + 1, notation)


def _from(text: str, start: int, line: int, notation: Notation | None) -> Match:
    rest = text[start : start + LONGEST + 1].partition("\n")[0]
    if notation is None and text[start - 1 : start] == ",":  # a list, in which the next comma separates too
        rest = rest.partition(",")[0]
    return Match(rest, line, notation, open_ended=True)


def _in_group(match: re.Match[str], line: int, notation: Notation | None) -> Match:
    r"""A group such as ([\d.]+) may hold a part of the number only. Then the whole is read."""
    text, pattern, group = match.string, match.re.pattern, (match[1] or "").strip()
    counts_columns = re.search(r"\(\.\{\d+\}\)", pattern)
    if counts_columns or not NUMBER.match(group):
        return Match(group, line, notation)
    start = text.index(group, match.start(1))
    end = start + len(group)
    if not NUMBER.fullmatch(group.rstrip("ED")):
        numeric = re.fullmatch(r"\S*[\d.]|[-+.\d]+[^\W\d]{1,3}", group) and not group.endswith(".")
        return Match(group, line, notation, open_ended=not numeric)
    if group[0] not in ("+", *_SIGNS):
        before = text[max(start - LONGEST, 0) : start]
        # Reversed: the digits that a greedy .* has eaten, the mantissa of an exponent, and the sign.
        eaten = re.match(r"\d*+(?:[-+]?[eEdD](?=\.?\d))?(?:[.,]?\d++|\.(?!\.))*+", before[::-1])
        front = before[len(before) - eaten.end() :] if eaten else ""
        if front and (NUMBER.fullmatch(front + group) or (front[-1] != "," and "," in front)):
            start -= len(front)
        if text[start - 1 : start] in _SIGNS and not re.search(r"-\W{0,4}\(", pattern):
            start -= text[start - 2 : start - 1] != "-"  # a row of dashes is no sign
    if end < len(text) and f"){text[end]}" in pattern:  # the pattern itself says what follows the number
        return Match(text[start:end], line, notation)
    return _from(text, start, line, notation)


def _next_number(match: re.Match[str]) -> int | None:
    """Where the first number after a match starts, on the same line."""
    text, start = match.string, match.end()
    end = text.find("\n", start, start + FARTHEST)
    end = start + FARTHEST if end < 0 else end
    before, attached = match[0][-1:], NUMBER.match(text, start, end)
    if _NO_VALUE.match(text, start, end) and re.search("[=:]", text[start - 2 : start + 3]):
        return start
    if attached and before.isdigit() and attached[0][0] in "0123456789.":
        return None  # 'node 1' has met node 12
    if attached and before in _SIGNS and not match.re.pattern.endswith(("-", "-?", "-+", "-*")):
        return start - (match[0][-2:] != "--")
    later = _IN_TEXT.search(text, attached.end() if attached else start, end)
    in_name = attached and before.isalpha() and attached[0].isdigit()  # 'S' has met S11
    if attached and not (in_name and later and re.search("[=:]", text[attached.end() : later.start()])):
        return start
    return later.start() if later else None
