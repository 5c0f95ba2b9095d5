"""Writes tables as an xlsx file (ECMA-376).

By hand, since openpyxl's import and its cell objects would take most of the time of saving a result.
"""

import io
import math
import re
import zipfile
from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"

_LONGEST_TEXT, _MOST_COLUMNS, _WIDEST = 32767, 16384, 100
_ILLEGAL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")  # in XML

# A cell's style is its place in cellXfs. With quotePrefix, text stays text even when someone edits it.
_HEAD, _TEXT, _SMALL, _NUMBER = 1, 2, 3, 4
_STYLES = f"""<styleSheet xmlns="{_MAIN}">
<numFmts count="1"><numFmt numFmtId="164" formatCode="0.000E+00"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><color rgb="FFFFFFFF"/><name val="Calibri"/></font></fonts>
<fills count="3"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill>
<fill><patternFill patternType="solid"><fgColor rgb="FF1F4E79"/></patternFill></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="5"><xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0"/>
<xf numFmtId="0" fontId="1" fillId="2" borderId="0" xfId="0" quotePrefix="1" applyFont="1" applyFill="1"/>
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" quotePrefix="1" applyAlignment="1">
<alignment vertical="top" wrapText="1"/></xf>
<xf numFmtId="164" fontId="0" fillId="0" borderId="0" xfId="0" applyNumberFormat="1" applyAlignment="1">
<alignment vertical="top"/></xf>
<xf numFmtId="0" fontId="0" fillId="0" borderId="0" xfId="0" applyAlignment="1">
<alignment vertical="top"/></xf>
</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"""


def xlsx(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table's columns. No cell is ever a formula."""
    numbers = range(1, len(tables) + 1)
    sheets = {f"worksheets/sheet{n}.xml": "worksheet" for n in numbers}
    inner = sheets | {"styles.xml": "styles"}
    types = (
        f'<Override PartName="/xl/{path}" ContentType="{_TYPE}.{kind}+xml"/>' for path, kind in inner.items()
    )
    names = (
        f'<sheet name="{escape(name[:31])}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(tables, 1)
    )
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
        '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
        '<Default Extension="xml" ContentType="application/xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{_TYPE}.sheet.main+xml"/>'
        f"{''.join(types)}</Types>",
        "_rels/.rels": _relationships({"xl/workbook.xml": "officeDocument"}),
        "xl/_rels/workbook.xml.rels": _relationships(inner),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{''.join(names)}</sheets></workbook>",
        "xl/styles.xml": _STYLES,
    } | {f"xl/{path}": _sheet(table) for path, table in zip(sheets, tables.values(), strict=True)}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for path, text in parts.items():
            archive.writestr(path, f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{text}')
    return content.getvalue()


def _relationships(kinds: Mapping[str, str]) -> str:
    each = (
        f'<Relationship Id="rId{n}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for n, (path, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_PACKAGE}/relationships">{"".join(each)}</Relationships>'


def _sheet(table: pd.DataFrame) -> str:
    columns = [[str(name), *column.tolist()] for name, column in table.iloc[:, :_MOST_COLUMNS].items()]
    letters, widths = [_letters(j) for j in range(1, len(columns) + 1)], []
    for j, column in enumerate(columns, 1):
        longest = max(len(value) for value in column[:200] if isinstance(value, str))
        widths.append(
            f'<col min="{j}" max="{j}" width="{min(max(longest + 4, 13), _WIDEST)}" customWidth="1"/>'
        )
    rows = []
    for i, row in enumerate(zip(*columns, strict=True), 1):
        cells = (_cell(letter, i, value) for letter, value in zip(letters, row, strict=True))
        rows.append(f'<row r="{i}">{"".join(cells)}</row>')
    extent = f"A1:{letters[-1]}{len(table) + 1}"
    return (
        f'<worksheet xmlns="{_MAIN}"><dimension ref="{extent}"/><sheetViews><sheetView workbookViewId="0">'
        '<pane xSplit="1" ySplit="1" topLeftCell="B2" activePane="bottomRight" state="frozen"/>'
        f"</sheetView></sheetViews><cols>{''.join(widths)}</cols><sheetData>{''.join(rows)}</sheetData>"
        "</worksheet>"
    )


def _cell(letter: str, row: int, value: Any) -> str:
    if isinstance(value, bool):
        return f'<c r="{letter}{row}" s="{_NUMBER}" t="b"><v>{value:d}</v></c>'
    if isinstance(value, float | int):
        style = _SMALL if 0 < abs(value) < 1e-4 else _NUMBER
        return f'<c r="{letter}{row}" s="{style}"><v>{value}</v></c>' if math.isfinite(value) else ""
    if value is None or value == "":
        return ""
    text = escape(_ILLEGAL.sub("\ufffd", str(value)[:_LONGEST_TEXT]), quote=False).replace("\r", "&#13;")
    style = _HEAD if row == 1 else _TEXT
    return f'<c r="{letter}{row}" s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'


def _letters(number: int) -> str:
    """A for 1, Z for 26, AA for 27."""
    rest, last = divmod(number - 1, 26)
    return (_letters(rest) if rest else "") + chr(ord("A") + last)
