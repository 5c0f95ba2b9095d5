"""The one reader of every table that a user brings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal

from workbench.errors import InputError, under
from workbench.tables.grids import HEAD
from workbench.tables.numbers import is_missing, is_number
from workbench.tables.table import Table, open_table
from workbench.tables.text import FilePath
from workbench.tables.writer import as_text

if TYPE_CHECKING:
    import pandas as pd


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
    required, labels = list(() if columns is None else columns), list(labels)
    asked = list(dict.fromkeys([*required, *optional, *(labels if columns is None else ())]))
    table = open_table(path, asked, labels, sheet, required)
    return frame_of(table, asked, "text" if others else "any" if columns is None else None)


def frame_of(table: Table, asked: Sequence[str], rest: Literal["text", "any"] | None = None) -> pd.DataFrame:
    """The asked columns, and the `rest` as text or as whatever they mostly hold."""
    import pandas as pd

    with under(table.source):
        places = {name: table.places[name] for name in asked if name in table.places}
        places = _every_place(table.names, places) if rest else places
        table.require_plain()
        values = {}
        for name, i in places.items():
            cells = table.cells(i)
            text = i in table.labels or (name not in asked and (rest == "text" or _is_text(cells)))
            with under(f"column '{name:.60}'"):
                values[name] = list(map(as_text, cells)) if text else table.numbers(cells)
    return pd.DataFrame(values, index=pd.Index([row.number for row in table.rows], name="row"))


def _every_place(names: Sequence[str], places: dict[str, int]) -> dict[str, int]:
    taken = set(places.values())
    for i, name in enumerate(names):
        if name and i not in taken and places.setdefault(name, i) != i:
            raise InputError(
                f"columns {places[name] + 1} and {i + 1} are both named {name!r:.60}. Rename one."
            )
    return dict(sorted(places.items(), key=lambda place: place[1]))


def _is_text(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)][:HEAD]
    return 2 * sum(map(is_number, filled)) < len(filled)
