"""Tables of numbers inside a solver's listing: their fields, their rows, and where they end."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from workbench.simulators.solver_files.printed_numbers import (
    Notation,
    has_decimal_comma,
    holds_commas,
    number,
)

HEADING_LINES = 12  # above a table's mark, among which a new page may repeat its title

_SIMPLE = re.compile(r"(?:\s*+[-+]?\d++(?:\.\d*+)?(?:[eE][-+]?\d++)?(?!\S))++\s*+", re.ASCII)
# Fixed columns run into each other where a sign or an overflow fills the gap.
_TOUCHING = re.compile(r"(?<=[\d.*])(?=[-+]\d*+\.\d)|(?<=[\d.])(?=\*{3})|(?<=\*{3})(?=[\d.])")
_BRACKETS = "()[]{}"
_BLANK = re.compile(r"[\s;()\[\]{}]*+")
_PAGE = re.compile(r"\f|\bpage\b[ :.]*+\d", re.IGNORECASE)
_MESSAGE = re.compile(r"\W*+(?:\w++\W++)?(?:warning|note|info|error|caution)\b", re.IGNORECASE)
_CHANGES_BY_PAGE = re.compile(r"\d++:\d\d(?::\d\d)?|\(?\bcont(?:inued|'?d)?\b\.?\)?", re.IGNORECASE)
_CARRIAGE_CONTROL = re.compile(r"[01](?:\s*+$|\s{4,}+[A-Za-z]{2})")  # Fortran's first column, on a title
_LIST_LENGTH = re.compile(r"\d++ *+\n *+\(\s*+")  # OpenFOAM counts a list's entries above it


class Row(NamedTuple):
    place: int  # of its line, counted from 0
    fields: list[str]


@dataclass
class Table:
    rows: list[Row] = field(default_factory=list)
    doubtful_end: int | None = None  # the line that ended it, if the rows below it seem to go on


def fields(line: str, notation: Notation | None = None) -> list[str]:
    """Split a line at spaces, commas or semicolons. Brackets around numbers are dropped."""
    if _SIMPLE.fullmatch(line):
        return line.split()
    line = line.strip().removesuffix(";")
    line = re.sub(r"(?<=[\d.])([ED]) (?=\d\d(?![\d.]))", r"\1+", line)
    line = re.sub(r"(?<=[\d.])[)\]}]++(?=[(\[{])|(?<![\w.])(\d++)(?=\([-+\d.]++\s)", r"\1 ", line)
    words = line.split()
    if notation in ("comma", "grouped") or (";" in line and notation != "plain"):
        parts = [part for cell in line.split(";") for part in cell.split() or [""]]
        if notation is None:  # where semicolons separate, a comma is the decimal mark
            parts = [part if "." in part else part.replace(",", ".") for part in parts]
    else:
        if notation != "plain" and "," in line:
            # Where spaces separate the fields, a comma between digits is a part of its number.
            spaced = len(words) > 1 and not any(word.endswith(",") for word in words)
            whole = holds_commas if spaced else has_decimal_comma
            words = [word.replace(",", "\0") if whole(word) else word for word in words]
        parts = [part.replace("\0", ",") for part in re.split(r" ?[,;] ?| ", " ".join(words))]
    bare = (part.strip(_BRACKETS) for part in parts if not part or part.strip(_BRACKETS))
    return [piece for part in bare for piece in _TOUCHING.split(part)]


def blocks(lines: Sequence[str], start: int, end: int, notation: Notation | None) -> Iterator[list[Row]]:
    """Yield each unbroken run of rows among these lines. Blank lines break nothing."""
    block: list[Row] = []
    in_title = False
    for index in range(start, end):
        line = lines[index]
        if _BLANK.fullmatch(line) or _LIST_LENGTH.fullmatch("\n".join(lines[index : index + 2])):
            continue
        found = fields(line, notation)
        paged = bool(_PAGE.search(line.lstrip("\f")))
        if not paged and not (in_title and _CARRIAGE_CONTROL.match(line)) and _is_row(line, found, block):
            block.append(Row(index, found))
            in_title = False
            continue
        in_title |= paged
        if block:
            yield block
            block = []
    if block:
        yield block


def table_after(lines: Sequence[str], mark: int, end: int, notation: Notation | None) -> Table:
    """Return the first table below the line `mark`, followed across page breaks and messages."""
    table, heading = Table(), []
    for block in blocks(lines, mark + 1, end, notation):
        if not table.rows:
            heading = _titles(lines[max(mark - HEADING_LINES, 0) : block[0].place])
        elif not _resumes(lines, mark, heading, table.rows, block[0]):
            if len(table.rows) > 2 and _in_step(table.rows, block[0]):
                below = range(table.rows[-1].place + 1, block[0].place)
                table.doubtful_end = next(index for index in below if lines[index].strip())
            break
        table.rows += block
    return table


def misplaced(lines: Sequence[str], rows: Sequence[Row], column: int) -> set[int]:
    """Return the lines on which a field is missing or has merged, so that `column` counts to another one."""
    usual = Counter(len(row.fields) for row in rows).most_common(1)[0][0] if rows else 0
    odd = [row for row in rows if len(row.fields) != usual and len(row.fields) >= column]
    if not odd or usual < column:
        return set()
    regular = [row for row in rows if len(row.fields) == usual]
    spans = [_span(lines[row.place], row.fields, column) for row in regular[:: len(regular) // 50 + 1]]
    starts, ends = ({span[side] for span in spans} for side in (0, 1))
    found = set()
    for row in odd:
        line = lines[row.place]
        start, end = _span(line, row.fields, column)
        shifted = len(ends) == 1 and end not in ends and start not in starts
        if shifted or (len(row.fields) < usual and re.search(r"\*{3}|\t\t", line[:start])):
            found.add(row.place)
    return found


def _span(line: str, found: Sequence[str], column: int) -> tuple[int, int]:
    start = end = 0
    for text in found[:column]:
        start = max(line.find(text, end), end)
        end = start + len(text)
    return start, end


def _numeric(text: str) -> bool:
    return number(text) is not None or holds_commas(text)


def _is_row(line: str, found: list[str], block: list[Row]) -> bool:
    if not found:
        return False
    if line.lstrip()[0] in f"*{_BRACKETS}":  # or else a banner, a rule or a footnote
        alike = bool(block) and len(found) == len(block[-1].fields) > 1
        return all(map(_numeric, found)) and (alike or bool(line.strip("* \t")))
    if _numeric(found[0]) or re.fullmatch(r"[-+]?\d*+\.\d++(?:[a-zA-Z]|meg)", found[0]):
        return True
    # A first field that is spoilt or flagged must not end the table.
    return bool(block) and found[0][:1].isdigit() and len(found) > 1 and all(map(_numeric, found[1:]))


def _titles(lines: Sequence[str]) -> list[str]:
    """The lines that say something, less what changes from page to page."""
    kept = (line for line in lines if not _PAGE.search(line.lstrip("\f")) and not _MESSAGE.match(line))
    texts = (" ".join(_CHANGES_BY_PAGE.sub("", line).split()) for line in kept)
    return [text for text in texts if re.search(r"[^\W\d_]", text)]


def _resumes(lines: Sequence[str], mark: int, heading: list[str], rows: list[Row], following: Row) -> bool:
    """Whether the rows below a break belong to the table above it."""
    first, last = rows[0].fields, rows[-1].fields
    if len(following.fields) not in (len(first), len(last)) or following.fields[0] == first[0] != last[0]:
        return False
    gap = lines[rows[-1].place + 1 : following.place]
    titles, paged = _titles(gap), any(map(_PAGE.search, gap))
    new = [title for title in titles if title not in heading]
    if not new:
        return bool(titles) or paged or any(map(_MESSAGE.match, gap)) or _in_step(rows, following)
    # A page may bring a title of its own. One like the mark's, such as the next load case, starts a table.
    marked = lines[mark].split()[:1]
    return paged and titles[-1:] == heading[-1:] and all(title.split()[:1] != marked for title in new)


def _in_step(rows: list[Row], following: Row) -> bool:
    """Whether the first column counts on as before."""
    values = [number(row.fields[0]) for row in (*rows[-2:], following)]
    if len(values) < 3 or len(following.fields) != len(rows[-1].fields):
        return False
    a, b, c = values
    return a is not None and b is not None and c is not None and abs(c - 2 * b + a) < 1e-3 * abs(b - a)
