"""Tables as the sheets of an xlsx file."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.format import Format
    from xlsxwriter.worksheet import Worksheet

LONGEST_NAME, MOST_COLUMNS, MOST_ROWS = 31, 16_384, 1_048_576  # of a sheet in Excel
LONGEST_TEXT = 32_767  # of a cell, in UTF-16
PIECE = 16_000  # characters that fit a cell, whatever they are
NARROWEST, WIDEST = 13, 100  # of a column, in characters
SMALL = 1e-4  # Excel's general format would show a smaller number as a row of zeros
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML

# With quote_prefix, text stays text even when someone edits it.
_STYLES = {
    "head": {"bold": True, "font_color": "white", "bg_color": "#1F4E79", "quote_prefix": True},
    "text": {"valign": "top", "text_wrap": True, "quote_prefix": True},
    "small": {"valign": "top", "num_format": "0.000E+00"},
    "number": {"valign": "top"},
}


class _Exact(float):
    """XlsxWriter would write 16 digits, and a run's values need 17 to come back as they were."""

    def __format__(self, _: str) -> str:
        return repr(float(self))


def xlsx(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table's columns. No cell is ever a formula or a link.

    A table that is too large for a sheet goes on in the next. A text that is too long for a cell says so,
    and stands whole in a sheet of long texts.
    """
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        long_texts: list[str] = []
        for name, table in tables.items():
            for part in _parts(table):
                _fill(_new_sheet(book, name), part, styles, long_texts)
        pieces = [
            (number, text[start : start + PIECE])
            for number, text in enumerate(long_texts, 1)
            for start in range(0, len(text), PIECE)
        ]
        if pieces:
            _fill(_new_sheet(book, "long texts"), pd.DataFrame(pieces, columns=["text", "piece"]), styles, [])
    return content.getvalue()


def _parts(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each part has the header, and the first column, which says what a row is."""
    rows, columns = table.shape
    for top in range(0, max(rows, 1), MOST_ROWS - 1):
        for left in range(1, max(columns, 2), MOST_COLUMNS - 1):
            kept = [0, *range(left, min(left + MOST_COLUMNS - 1, columns))][:columns]
            yield table.iloc[top : top + MOST_ROWS - 1, kept]


def _new_sheet(book: "Workbook", name: str) -> "Worksheet":
    taken = {sheet.name.lower() for sheet in book.worksheets()}
    endings = (f" ({number})" if number > 1 else "" for number in count(1))
    titles = (name[: LONGEST_NAME - len(ending)] + ending for ending in endings)
    return book.add_worksheet(next(title for title in titles if title.lower() not in taken))


def _fill(
    sheet: "Worksheet", table: pd.DataFrame, styles: Mapping[str, "Format"], long_texts: list[str]
) -> None:
    sheet.freeze_panes(1, 1)
    for j, (name, column) in enumerate(table.items()):
        cells = [str(name), *column.tolist()]
        longest = max(len(cell) for cell in cells if isinstance(cell, str))
        sheet.set_column(j, j, min(max(longest + 4, NARROWEST), WIDEST))
        for i, cell in enumerate(cells):
            if isinstance(cell, bool):
                sheet.write_boolean(i, j, cell, styles["number"])
            elif isinstance(cell, float | int):
                if math.isfinite(cell):
                    style = styles["small" if 0 < abs(cell) < SMALL else "number"]
                    sheet.write_number(i, j, _Exact(cell) if isinstance(cell, float) else cell, style)
            elif cell is not None and cell != "":
                _write_text(sheet, i, j, _fitted(str(cell), long_texts), styles["text" if i else "head"])


def _fitted(text: str, long_texts: list[str]) -> str:
    if len(text.encode("utf-16-le", "surrogatepass")) // 2 < LONGEST_TEXT:
        return text
    long_texts.append(text)
    return f"[Cut short. This is text {len(long_texts)} of the sheet 'long texts'.] {text[:PIECE]}"


def _write_text(sheet: "Worksheet", row: int, column: int, text: str, style: "Format") -> None:
    text = _ILLEGAL.sub("\ufffd", text)
    if text.startswith("<r>"):  # XlsxWriter would take it for its own markup of rich text
        text = f" {text}"
    sheet.write_string(row, column, text, style)
