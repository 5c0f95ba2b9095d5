"""The one reader of every table that a user brings."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from functools import cache
from typing import TYPE_CHECKING, Any

from workbench.errors import InputError, suggest
from workbench.keys import under
from workbench.tables.grids import HEAD, SHEET, SPACES, Row, text_grids
from workbench.tables.layout import Layout, find_layout
from workbench.tables.numbers import is_missing, is_number, is_unit, proofs, to_numbers
from workbench.tables.text import FilePath, decode, read_bytes
from workbench.tables.workbook import is_workbook, sheet_grids
from workbench.tables.writer import as_text

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 100

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|st(?:d|andard)?\.? ?dev(?:iation)?|std"
    r"|summe|gesamt|mittelwert|moyenne)[.:]?"
)


def read_table(
    path: FilePath,
    columns: Iterable[str] | None = None,
    optional: Iterable[str] = (),
    labels: Iterable[str] = (),
    sheet: str | None = None,
    *,
    others: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV, whitespace or xlsx table. The index holds each row's number in the file.

    `columns` must be there and `optional` ones may be. Both come back under the asked spelling, as floats
    with NaN for empty cells, or as text if they are among `labels`. With `columns=None` the rest come too,
    as floats or, where they hold mostly text, as text; with `others` the rest come as text.
    """
    import pandas as pd

    required, labels = list(() if columns is None else columns), list(labels)
    asked = list(dict.fromkeys([*required, *optional, *(labels if columns is None else ())]))
    with under(str(path)):
        layout = _open(path, asked, sheet)
        with under(f"sheet '{layout.grid.sheet}'") if layout.grid.sheet else nullcontext():
            places = _places(layout, required, everything=columns is None or others)
            text = {i for name, i in places.items() if name in labels or (others and name not in asked)}
            rows = _body(layout, {places[name] for name in labels if name in places})
            if columns is None:
                text |= {i for name, i in places.items() if name not in asked and _is_text(_column(rows, i))}
            values = _values(layout, rows, places, text)
    return pd.DataFrame(values, index=pd.Index([row.number for row in rows], name="row"))


def _open(path: FilePath, asked: Sequence[str], sheet: str | None) -> Layout:
    data = read_bytes(path, MAX_MEGABYTES)
    if is_workbook(data):
        return find_layout(sheet_grids(data, sheet), asked)
    if sheet is not None:
        raise InputError(f"this is a text file, so it has no sheet '{sheet}'. Leave the sheet out.")
    return find_layout(text_grids(decode(data, asked)), asked)


def _places(layout: Layout, required: Sequence[str], everything: bool) -> dict[str, int]:
    if layout.header is None:
        example = f", such as '{required[0]}'" if required else ""
        raise InputError(f"no header was found. Put a row above the values that names every column{example}.")
    places = layout.places()
    if missing := [name for name in required if name not in places]:
        unused = [name for i, name in enumerate(layout.names) if name and i not in places.values()]
        more = f" (nor {', '.join(map(repr, missing[1:8]))})" if missing[1:] else ""
        cure = suggest(missing[0], (name[:60] for name in unused)) if unused else "Add it."
        raise layout.grid.fault or InputError(
            f"there is no column '{missing[0]}'{more} in the header, row {layout.header.number}. {cure}"
        )
    if not everything:
        return {name: places[name] for name in layout.asked if name in places}
    taken = set(places.values())
    for i, name in enumerate(layout.names):
        if name and i not in taken and places.setdefault(name, i) != i:
            raise InputError(
                f"columns {places[name] + 1} and {i + 1} are both named {name!r:.60}. Rename one."
            )
    return dict(sorted(places.items(), key=lambda place: place[1]))


def _body(layout: Layout, labels: set[int]) -> list[Row]:
    """The rows of values, without the units above them."""
    header, separator = layout.header, layout.grid.separator
    assert header is not None
    rows = [row for row in layout.grid.rows() if row.number > header.number and not row.comment]
    numeric = {i for row in rows[:20] for i, cell in enumerate(row.cells) if is_number(cell)} - labels
    for _ in range(2):  # a row of units, and a ruled line
        cells = rows[0].cells if rows else []
        beside = cells if separator == SPACES else [cell for i, cell in enumerate(cells) if i in numeric]
        if any(map(is_unit, beside)) and not any(map(is_number, cells)):
            del rows[0]
    if not rows:
        raise InputError(f"there are no rows of values below the header, row {header.number}.")

    width = len(header.cells)
    for row in rows if separator != SHEET else ():
        if "".join(row.cells[width:]).strip() or (separator == SPACES and len(row.cells) < width):
            cure = {
                ",": "If numbers hold commas, separate the columns with semicolons.",
                SPACES: "Write nan for a missing value, and put quotes around text that has spaces.",
            }.get(separator, "Give every column a name.")
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells, but the header in row {header.number} "
                f"has {width}. {cure}"
            )
    _refuse_summaries(rows, labels)
    return rows


def _refuse_summaries(rows: Sequence[Row], labels: set[int]) -> None:
    """A total below the values would pass for one more of them."""
    for row in rows[1:][-8:]:
        i, cell = next((i, cell.strip()) for i, cell in enumerate(row.cells) if cell.strip())
        if i not in labels and _SUMMARY.fullmatch(cell.lower()) and _column(rows, i).count(row.cells[i]) == 1:
            raise InputError(
                f"row {row.number} looks like a summary ('{cell}'), not like data. "
                "Delete the row, or rename it if it is data."
            )


def _column(rows: Sequence[Row], i: int) -> list[str]:
    return [row.cells[i] if i < len(row.cells) else "" for row in rows]


def _is_text(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)][:HEAD]
    return 2 * sum(map(is_number, filled)) < len(filled)


def _values(layout: Layout, rows: Sequence[Row], places: dict[str, int], text: set[int]) -> dict[str, Any]:
    @cache
    def elsewhere() -> set[str]:
        labels = {i for name, i in places.items() if name in layout.asked} & text
        found = proofs(cell for row in rows[:HEAD] for i, cell in enumerate(row.cells) if i not in labels)
        # A sheet's numbers are exact, and commas between the columns speak against decimal commas.
        return found - {",", ",,"} if layout.grid.separator in (SHEET, ",") else found

    numbers = [row.number for row in rows]
    values: dict[str, Any] = {}
    for name, i in places.items():
        cells = _column(rows, i)
        with under(f"column '{name:.60}'"):
            values[name] = list(map(as_text, cells)) if i in text else to_numbers(cells, numbers, elsewhere)
    return values
