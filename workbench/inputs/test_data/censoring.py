"""Reading test data: each test's value, and whether the true value only lies above or below it."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.errors import InputError
from workbench.inputs.distributions.families import Array
from workbench.inputs.variables.kinds import Tested
from workbench.keys import under
from workbench.members import whole_name
from workbench.tables import Frame

if TYPE_CHECKING:
    from pandas import DataFrame

EXACT, ABOVE, BELOW = 0, 1, -1

_BOUND = re.compile(r"\s*(?:(?P<above>>=?|≥)|(?P<below><=?|≤))(?P<value>.+)|(?P<plus>.*\d)\s*\+\s*")
_SURVIVED = (
    "runout runouts ro suspended suspension suspensions susp s survived survivor survival censored "
    "rightcensored right above unbroken notbroken intact nofailure notfailed didnotfail dnf unfailed stopped "
    "aborted running durchläufer > >="
)
_FAILED = (
    "failed failure failures fail f broke broken break fracture fractured rupture ruptured cracked exact "
    "observed measured detected uncensored notcensored bruch ="
)
_UNDETECTED = "leftcensored left below nondetect notdetected nd bdl belowlimit belowdetectionlimit < <="
_WORDS = {
    word: side
    for side, words in ((ABOVE, _SURVIVED), (EXACT, _FAILED), (BELOW, _UNDETECTED))
    for word in words.split()
}
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "x"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0"), False)


@dataclass(frozen=True)
class Tests:
    source: str
    column: str | None
    rows: Array
    values: Array
    sides: Array  # ABOVE where the true value lies above the one given, as that of a run-out does
    notes: tuple[str, ...] = ()


def read_tests(name: str, keys: Tested, folder: Path) -> Tests:
    """Empty cells are skipped."""
    data = keys.data
    column, status = keys.column or whole_name(name), keys.censored
    if isinstance(data, str | os.PathLike):
        source = os.fspath(data) + (f", sheet '{keys.sheet}'" if keys.sheet else "")
        return _of_table(folder / data, source, column, status, keys.sheet)
    if keys.sheet is not None:
        raise InputError("it is not a file, so it has no sheet. Remove sheet.")
    if isinstance(data, Mapping | Frame):
        from pandas import DataFrame, Series

        if isinstance(data, Mapping):
            data = {key: Series(list(_listed(data[key]))) for key in data if key in (column, status)}
        frame = DataFrame(data)
        return _of_table(frame.set_axis(range(1, len(frame) + 1)), "the values given", column, status, None)
    if status is not None:
        raise InputError('it has no columns, so censored cannot name one. Write such a test as ">1e6".')
    cells = list(_listed(data))
    split = [_split(cell) if isinstance(cell, str) else (cell, EXACT) for cell in cells]
    values = np.array([_number(cell, row) for row, (cell, _) in enumerate(split, 1)])
    rows = np.flatnonzero(~np.isnan(values))
    return Tests("the values given", None, rows + 1, values[rows], np.array([split[i][1] for i in rows]))


def _listed(data: object) -> Iterable[object]:
    if not isinstance(data, Iterable) or getattr(data, "ndim", 1) != 1:
        raise InputError(f"should be a file name, a table or one list of numbers, not {data!r:.60}.")
    return data


def _of_table(
    given: "Path | DataFrame", source: str, column: str, status: str | None, sheet: str | None
) -> Tests:
    from workbench.tables import open_table

    asked = [column, status] if status else [column]
    table = open_table(given, asked, asked[1:], sheet, asked)
    with under(table.source):
        table.require_plain()
        split = list(map(_split, table.cells(table.places[column])))
        with under(f"column '{column:.60}'"):
            values = table.numbers([cell for cell, _ in split])
        kept = np.flatnonzero(~np.isnan(values))
        rows, sides = (
            np.array([table.rows[i].number for i in kept], int),
            np.array([split[i][1] for i in kept], int),
        )
        if status:
            cells = table.cells(table.places[status])
            with under(f"column '{status:.60}'"):
                sides = _sides(status, [cells[i].strip() for i in kept], rows, sides)
    notes = []
    for place, header in enumerate(table.names) if not status else ():
        cells = table.cells(place)
        words = [cells[i].strip() for i in kept[sides == EXACT] if len(cells[i].strip()) > 5]
        if (word := next((word for word in words if _WORDS.get(_letters(word)) == ABOVE), None)) is not None:
            notes.append(
                f"its column '{header:.40}' says '{word}' of a test that is taken as exact. If that test "
                f'ended without a failure, add censored = "{header:.40}".'
            )
    return Tests(source, column, rows, values[kept], sides, tuple(notes))


def _split(cell: str) -> tuple[str, int]:
    """A cell's number and its side. R writes a run-out as 1000+."""
    if not (found := _BOUND.fullmatch(cell)):
        return cell, EXACT
    return found["value"] or found["plus"], BELOW if found["below"] else ABOVE


def _letters(text: str) -> str:
    return re.sub(r"[^\w<>=]|_", "", text.casefold())


def _sides(header: str, cells: Sequence[str], rows: Array, marked: Array) -> Array:
    """An empty cell is an exact test, unless the column marks those too."""
    yes = _WORDS.get(_letters(header).removeprefix("is"))
    sides = marked.copy()
    said: dict[int, str] = {}
    for i, cell in ((i, cell) for i, cell in enumerate(cells) if cell):
        if (flag := _FLAGS.get(re.sub(r"[.,]0+$", "", cell.casefold()))) is not None:
            if yes is None:
                raise InputError(
                    f"row {rows[i]} has '{cell}', which may mean a failure or a run-out. Write failed and "
                    "run-out, or name the column censored or failed, whichever a yes or a 1 means."
                )
            side = yes if flag else ABOVE if yes == EXACT else EXACT
        elif (side := _WORDS.get(_letters(cell), 2)) == 2:
            raise InputError(
                f"row {rows[i]} has {cell!r:.60}. Write failed for an exact value, run-out where the true "
                "one is higher, or below where it is lower."
            )
        if marked[i] not in (EXACT, side) and not (side == ABOVE and "censored" in _letters(header + cell)):
            raise InputError(f"row {rows[i]} says '{cell}', which its value's sign contradicts. Correct one.")
        sides[i], said[side] = marked[i] or side, cell
    unsaid = [row for row, cell, mark in zip(rows, cells, marked, strict=True) if not cell and not mark]
    if unsaid and (EXACT in said or yes == EXACT):
        raise InputError(f"row {unsaid[0]} is empty. Say whether that test failed or was a run-out.")
    return sides


def _number(cell: Any, row: int) -> float:
    from pandas import isna

    if isna(cell) is True:
        return math.nan
    try:
        if not isinstance(cell, bool | np.bool_) and not math.isinf(number := float(cell)):
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"row {row}: {cell!r:.60} is not a finite number. Correct or remove it.")
