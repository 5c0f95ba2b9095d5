"""`report.xlsx`: the verdict, then a sheet for each table."""

import io
import math
import re
from typing import Any

import pandas as pd

from workbench.reports import wording
from workbench.reports.record import Record
from workbench.reports.tables import flat, tables

_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML
_LONGEST_TEXT = 32767
_WIDEST = 16384


def workbook(record: Record) -> bytes:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    _add_sheet(book, "summary", _summary(record))
    for name, table in tables(record).items():
        _add_sheet(book, name, flat(table).iloc[:, :_WIDEST])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _summary(record: Record) -> pd.DataFrame:
    document, study, verdict = record.document, record.study, wording.verdict(record)
    rows = [
        ("study", study["name"]),
        ("verdict", f"{verdict.headline} {verdict.note}".strip()),
        *((key, document[key]) for key in ("status", "objective", "advice")),
        *(("warning", warning) for warning in document["warnings"]),
        *((f"{key} runs", count) for key, count in document["runs"].items()),
        ("probability of any failure", document.get("any_failure", {}).get("probability")),
        *((key, study[key]) for key in ("command", "seed", "date")),
        *study["versions"].items(),
    ]
    return pd.DataFrame([row for row in rows if row[1] is not None], columns=["item", "value"], dtype=object)


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name[:31])

    def text(value: str) -> Any:
        cell = WriteOnlyCell(sheet, _ILLEGAL.sub("\ufffd", value)[:_LONGEST_TEXT])
        cell.data_type = "s"  # else "=1+1" would be a formula, and "#N/A" an error
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True  # and it stays text when someone edits the cell
        return cell

    def shown(value: Any) -> Any:
        if isinstance(value, float):
            if not math.isfinite(value):
                return None
            if 0 < abs(value) < 1e-4:
                value = WriteOnlyCell(sheet, value)
                value.number_format = "0.000E+00"
        elif isinstance(value, str | list | dict):
            return text(str(value)) if value else None
        return value

    columns = [column.tolist() for _, column in table.items()]
    heads = [text(str(head)) for head in table.columns]
    font, fill = Font(bold=True, color="FFFFFF"), PatternFill("solid", fgColor="1F4E79")
    for j, (head, column) in enumerate(zip(heads, columns, strict=True), 1):
        longest = max((len(value) for value in column[:200] if isinstance(value, str)), default=0)
        width = min(max(len(head.value) + 4, longest + 2, 13), 100)
        sheet.column_dimensions[get_column_letter(j)].width = width
        head.font, head.fill = font, fill
    sheet.freeze_panes = "B2"
    if name != "summary":
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(heads))}{len(table) + 1}"
    sheet.append(heads)
    for row in zip(*columns, strict=True):
        cells = [shown(value) for value in row]
        if name == "summary":  # numbers and sentences share its column
            cells[1] = cells[1] if hasattr(cells[1], "alignment") else WriteOnlyCell(sheet, cells[1])
            cells[1].alignment = Alignment(horizontal="left", vertical="top", wrap_text=True)
        sheet.append(cells)
