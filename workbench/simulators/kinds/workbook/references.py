"""The cells, names and functions that the text of a spreadsheet's formula mentions."""

import re
from typing import NamedTuple, Self

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384

_CELL = r"\$?[A-Z]{1,3}\$?\d++"
_AREA = rf"{_CELL}(?::{_CELL}(?![\w(]))?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}}|\$?\d++:\$?\d++"
# Text, error values and numbers are matched too, so that nothing inside them passes for a reference.
TOKEN = re.compile(
    r'"(?:[^"]|"")*+"|#[A-Z/0]++[!?]?'
    r"|(?:(?P<sheet>'(?:[^']|'')++'|(?:\[[^\]]*+\])?[\w.]*+(?::[\w.]++)?)!)?"
    rf"(?:(?P<area>{_AREA})(?![\w.(])|(?P<function>[\w.]++)\(|[\d.]++(?:e[-+]?\d++)?|(?P<name>[\w.\\]++))",
    re.IGNORECASE,
)


class Cell(NamedTuple):
    sheet: int  # counted from 0; rows and columns are counted from 1
    row: int
    column: int


class Area(NamedTuple):
    """A rectangle of cells."""

    sheet: int
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, sheet: int, text: str) -> Self:
        """Read B2, $B$2:$C$9, B:C or 2:9."""
        from openpyxl.utils import range_boundaries

        left, top, right, bottom = range_boundaries(text.upper())
        top, bottom = sorted((top or 1, bottom or LAST_ROW))
        left, right = sorted((left or 1, right or LAST_COLUMN))
        return cls(sheet, top, left, bottom, right)

    @classmethod
    def whole(cls, sheet: int) -> Self:
        return cls(sheet, 1, 1, LAST_ROW, LAST_COLUMN)

    @property
    def size(self) -> int:
        return (self.bottom - self.top + 1) * (self.right - self.left + 1)

    def holds(self, cell: Cell) -> bool:
        inside = self.top <= cell.row <= self.bottom and self.left <= cell.column <= self.right
        return cell.sheet == self.sheet and inside

    def cells(self) -> list[Cell]:
        """Row by row."""
        rows, columns = range(self.top, self.bottom + 1), range(self.left, self.right + 1)
        return [Cell(self.sheet, row, column) for row in rows for column in columns]

    def __str__(self) -> str:
        from openpyxl.utils import get_column_letter

        first = f"{get_column_letter(self.left)}{self.top}"
        return first if self.size == 1 else f"{first}:{get_column_letter(self.right)}{self.bottom}"


def sheet_of(token: re.Match[str]) -> str:
    """The sheet that a reference names, without its quotes; nothing if it names none."""
    sheet = token["sheet"] or ""
    return sheet[1:-1].replace("''", "'") if sheet.startswith("'") else sheet


def quoted(sheet: str) -> str:
    return sheet if re.fullmatch("[A-Za-z]{4,}", sheet) else "'" + sheet.replace("'", "''") + "'"
