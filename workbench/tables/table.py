"""A table's cells as text, under their column names. Its readers decide what each cell may be."""

import re
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from workbench.errors import InputError, suggest, under
from workbench.tables.excel import is_workbook, sheet_grids
from workbench.tables.grids import HEAD, SHEET, SPACES, Row, text_grids
from workbench.tables.layout import Layout, find_layout, places_of
from workbench.tables.numbers import is_number, is_unit, proofs, to_numbers
from workbench.tables.text import decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

MAX_MEGABYTES = 100

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|mean|average|avg|median|st(?:d|andard)?\.? ?dev(?:iation)?|std"
    r"|summe|gesamt|mittelwert|moyenne)[.:]?"
)


@runtime_checkable
class Frame(Protocol):
    """A pandas DataFrame. Naming the class itself would import pandas for every study."""

    @property
    def columns(self) -> Collection[Hashable]: ...


@dataclass
class Table:
    source: str  # the file, and its sheet
    header: Row | None  # a DataFrame has none
    names: list[str]
    places: dict[str, int]  # of the asked names that it has
    labels: set[int]  # the places that hold text
    rows: list[Row]
    separator: str = SHEET

    def cells(self, place: int) -> list[str]:
        return [row.cells[place] if place < len(row.cells) else "" for row in self.rows]

    def numbers(self, cells: Sequence[str]) -> np.ndarray:
        """Read a cell for each row. The whole table settles what a comma means."""
        return to_numbers(cells, [row.number for row in self.rows], lambda: self._proofs)

    @cached_property
    def _proofs(self) -> set[str]:
        head = self.rows[:HEAD]
        found = proofs(cell for row in head for i, cell in enumerate(row.cells) if i not in self.labels)
        # A sheet's numbers are exact, and commas between the columns speak against decimal commas.
        return found - {",", ",,"} if self.separator in (SHEET, ",") else found

    def require_plain(self) -> None:
        """Refuse rows that do not fit the header, and a total that would pass for one more value."""
        if faults := [fault for _, fault in (*self.misshapen(), *self.summaries(self.rows[1:][-8:]))]:
            raise InputError(faults[0])

    def misshapen(self) -> Iterator[tuple[Row, str]]:
        if self.header is None or self.separator == SHEET:
            return
        width, spaced = len(self.header.cells), self.separator == SPACES
        cure = {
            ",": "If numbers hold commas, separate the columns with semicolons.",
            SPACES: "Write nan for a missing value, and put quotes around text that has spaces.",
        }.get(self.separator, "Give every column a name.")
        for row in self.rows:
            if "".join(row.cells[width:]).strip() or (spaced and len(row.cells) < width):
                fault = f"has {len(row.cells)} cells, but the header in row {self.header.number} has {width}"
                yield row, f"row {row.number} {fault}. {cure}"

    def summaries(self, rows: Sequence[Row]) -> Iterator[tuple[Row, str]]:
        for row in rows if self.header else ():
            i, cell = next(((i, cell.strip()) for i, cell in enumerate(row.cells) if cell.strip()), (0, ""))
            if i not in self.labels and _SUMMARY.fullmatch(cell.lower()) and self._rare(i, row.cells[i]):
                cure = "Delete the row, or rename it if it is data."
                yield row, f"row {row.number} looks like a summary ('{cell}'), not like data. {cure}"

    def _rare(self, place: int, cell: str) -> bool:
        return self.cells(place).count(cell) == 1


def open_table(
    source: str | PathLike[str] | Frame,
    asked: Sequence[str],
    labels: Collection[str] = (),
    sheet: str | None = None,
    required: Sequence[str] = (),
) -> Table:
    """Open a file, or a DataFrame, whose rows keep their index. `labels` and `required` are among `asked`."""
    if isinstance(source, Frame):
        table = _of_frame(source, asked, labels)
        with under(table.source):
            _require(table, required, None)
        return table
    with under(str(source)):
        layout = _layout(source, asked, sheet)
    place = f"{source}: sheet '{layout.grid.sheet}'" if layout.grid.sheet else str(source)
    with under(place):
        if layout.header is None:
            example = f", such as '{required[0]}'" if required else ""
            raise InputError(
                f"no header was found. Put a row above the values that names every column{example}."
            )
        places = places_of(layout.names, asked)
        text = {places[name] for name in labels if name in places}
        table = Table(place, layout.header, layout.names, places, text, [], layout.grid.separator)
        _require(table, required, layout.grid.fault)
        table.rows = _body(layout, layout.header, text)
    return table


def _of_frame(frame: "pd.DataFrame", asked: Sequence[str], labels: Collection[str]) -> Table:
    names, cells = list(map(str, frame.columns)), frame.astype(object).where(frame.notna(), "")
    rows = [Row(index, list(map(str, row))) for index, row in zip(frame.index, cells.to_numpy(), strict=True)]
    with under("the table"):
        places = places_of(names, asked)
    return Table("the table", None, names, places, {places[name] for name in labels if name in places}, rows)


def _layout(path: str | PathLike[str], asked: Sequence[str], sheet: str | None) -> Layout:
    data = read_bytes(path, MAX_MEGABYTES)
    if is_workbook(data):
        return find_layout(sheet_grids(data, sheet), asked)
    if sheet is not None:
        raise InputError(f"this is a text file, so it has no sheet '{sheet}'. Leave the sheet out.")
    return find_layout(text_grids(decode(data, asked)), asked)


def _require(table: Table, required: Sequence[str], fault: InputError | None) -> None:
    if missing := [name for name in required if name not in table.places]:
        unused = [name for i, name in enumerate(table.names) if name and i not in table.places.values()]
        more = f" (nor {', '.join(map(repr, missing[1:8]))})" if missing[1:] else ""
        where = f" in the header, row {table.header.number}" if table.header else ""
        cure = suggest(missing[0], (name[:60] for name in unused)) if unused else "Add it."
        raise fault or InputError(f"there is no column '{missing[0]}'{more}{where}. {cure}")


def _body(layout: Layout, header: Row, labels: set[int]) -> list[Row]:
    """The rows of values, without the units above them."""
    rows = [row for row in layout.grid.rows() if row.number > header.number and not row.comment]
    numeric = {i for row in rows[:20] for i, cell in enumerate(row.cells) if is_number(cell)} - labels
    for _ in range(2):  # a row of units, and a ruled line
        cells = rows[0].cells if rows else []
        spaced = layout.grid.separator == SPACES
        beside = cells if spaced else [cell for i, cell in enumerate(cells) if i in numeric]
        if any(map(is_unit, beside)) and not any(map(is_number, cells)):
            del rows[0]
    if not rows:
        raise InputError(f"there are no rows of values below the header, row {header.number}.")
    return rows
