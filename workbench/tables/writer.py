"""Writes CSV in which text stays text. An apostrophe goes before what a spreadsheet would run."""

from __future__ import annotations

import os
import re
import sys
import unicodedata
from typing import TYPE_CHECKING, TextIO

from workbench.errors import InputError
from workbench.tables.text import FilePath

if TYPE_CHECKING:
    import pandas as pd

_FRAGILE = re.compile(r"^(?![-+][0-9.]+(?:[eE][-+]?[0-9]+)?$)[-=+@'#%`\ufeff]|[\r\n]")
_NEEDS_QUOTES = re.compile(r'[,;|"\t\r\n]')


def write_csv(frame: pd.DataFrame, path_or_stream: FilePath | TextIO) -> None:
    """Write the columns, but not the index. `read_table` gives back the same numbers and text."""
    columns = [[_cell(str(name)), *_cells(column)] for name, column in frame.items()]
    text = "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))
    if not isinstance(path_or_stream, str | os.PathLike):
        for_excel = os.name == "nt" and path_or_stream is sys.stdout and not sys.stdout.isatty()
        path_or_stream.write("\ufeff" * (for_excel and not text.isascii()) + text)
        return
    try:
        # Without the byte-order mark, Excel takes UTF-8 for a legacy code page.
        with open(
            path_or_stream, "w", encoding="utf-8" if text.isascii() else "utf-8-sig", newline=""
        ) as file:
            file.write(text)
    except OSError as error:
        raise InputError(
            f"{path_or_stream}: it cannot be written ({error.strerror}). "
            "Check the folder, and close any program that has the file open."
        ) from None


def as_text(cell: str) -> str:
    """What a cell says: exactly what was written if it is protected, and else tidied."""
    return cell[1:] if cell.startswith("'") and _is_fragile(cell[1:]) else _tidy(cell)


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\0", "").strip())


def _is_fragile(text: str) -> bool:
    return bool(_FRAGILE.search(text)) or text != _tidy(text)


def _cells(column: pd.Series) -> list[str]:
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else _cell(value) for value, missing in pairs]


def _cell(value: float | str) -> str:
    text = str(value)
    if isinstance(value, float | int):
        return text
    text = "'" * _is_fragile(text) + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
