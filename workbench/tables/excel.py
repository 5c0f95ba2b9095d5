"""Reads the sheets of an xlsx workbook as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING

from workbench.errors import InputError, suggest
from workbench.tables.grids import SHEET, Grid, Row

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MAX_UNPACKED_MEGABYTES = 500

# A script can write a formula but not its value, and the cell would pass for an empty one.
_UNCALCULATED = re.compile(rb'(?<!t="str")><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield
    except InputError:
        raise
    except Exception:  # a damaged archive can raise nearly anything
        raise InputError(
            "this is not a readable .xlsx workbook: it is damaged, has a password, or is an .xls or .ods "
            "file. Save it again as .xlsx."
        ) from None


def require_readable(data: bytes) -> None:
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 10**6:
            raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB. Split it.")


def sheet_grids(data: bytes, sheet: str | None) -> list[Grid]:
    """The named sheet of a workbook, or else all its visible ones."""
    from openpyxl import load_workbook

    require_readable(data)
    with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        books = [load_workbook(io.BytesIO(data), read_only=True, data_only=True)]
        if _has_uncalculated(archive):
            books.append(load_workbook(io.BytesIO(data), read_only=True))
    pages = books[0].worksheets
    if sheet is None:
        titles = [page.title for page in pages if page.sheet_state == "visible"]
    else:
        titles = [page.title for page in pages if page.title.casefold().strip() == sheet.casefold().strip()]
        if not titles:
            raise InputError(f"there is no sheet '{sheet}'. {suggest(sheet, books[0].sheetnames)}")
    return [Grid(SHEET, _rows([book[title] for book in books]), title) for title in titles]


def _has_uncalculated(archive: zipfile.ZipFile) -> bool:
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as file:
                tail = b""
                while block := file.read(2**20):
                    if _UNCALCULATED.search(tail + block):
                        return True
                    tail = block[-10_000:]
    return False


def _rows(views: "list[ReadOnlyWorksheet]") -> Iterator[Row]:
    """The rows of one sheet. Each cell comes from the first view that has it: values, then formulas."""
    for view in views:
        view.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    rows = enumerate(zip(*(view.iter_rows(values_only=True) for view in views), strict=True), 1)
    while True:
        with _reading():
            batch = list(islice(rows, 50))
        if not batch:
            return
        for number, lines in batch:
            cells = (
                last if first is None else first for first, last in zip(lines[0], lines[-1], strict=True)
            )
            yield Row(number, ["" if cell is None else str(cell) for cell in cells])
