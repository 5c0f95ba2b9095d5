"""A workbook as it was saved: its cells, its names, and what each formula reads."""

import re
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from workbench.errors import InputError, require_extra, suggest
from workbench.simulators.kinds.workbook.references import (
    LAST_COLUMN,
    LAST_ROW,
    TOKEN,
    Area,
    Cell,
    quoted,
    sheet_of,
)
from workbench.tables.excel import require_readable

if TYPE_CHECKING:
    from ironcalc._ironcalc import DefinedNameDict

Value = float | str | bool | None

DEEPEST_NAME = 20  # names that are defined by other names; past this they form a circle
_TAKES_A_PLACE = ("ROW(", "ROWS(", "COLUMN(", "COLUMNS(", "OFFSET(")  # and not the value that is there


@dataclass
class Formula:
    text: str  # as the engine is to be given it
    reads: list[Area] = field(default_factory=list)
    may_read: list[Area] = field(default_factory=list)  # through OFFSET or INDIRECT, or as an array grows
    functions: set[str] = field(default_factory=set)
    names: list[str] = field(default_factory=list)  # what the names in it stand for
    links: list[str] = field(default_factory=list)  # to other workbooks


class Book:
    """Nothing is calculated here, and the user's file is only read."""

    def __init__(self, data: bytes) -> None:
        require_extra("ironcalc", "excel", "a workbook")
        import ironcalc

        require_readable(data)
        with tempfile.TemporaryDirectory(prefix="workbench-workbook-") as scratch:
            (path := Path(scratch, "model.xlsx")).write_bytes(data)
            try:
                self.engine = ironcalc.load_from_xlsx(str(path))
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # a panic of the engine is no `Exception`
                raise InputError(
                    f"it cannot be opened ({error!s:.200}). Remove what that names, and save it as .xlsx."
                ) from None
        self.sheets = [sheet["name"] for sheet in self.engine.get_worksheets_properties()]
        self.saved = {
            Cell(*place): self.engine.get_cell_value(*place) for place in self.engine.get_all_cells()
        }
        self.written = {cell: text for cell in self.saved if (text := self.engine.get_cell_formula(*cell))}
        self.names = {
            (name["scope"], name["name"].casefold()): name for name in self.engine.get_defined_name_list()
        }
        self.arrays: dict[Cell, Area] = {}  # the cells that an array formula fills, by the cell that holds it
        self.spilling: set[Cell] = set()  # the array formulas whose size is free
        self.filled_by: dict[Cell, Cell] = {}
        self._find_arrays()
        self._numbers = {sheet.casefold(): number for number, sheet in enumerate(self.sheets)}
        self._rows: dict[int, dict[int, list[int]]] = {}  # that hold anything, by sheet and column
        for cell in sorted(self.saved):
            self._rows.setdefault(cell.sheet, {}).setdefault(cell.column, []).append(cell.row)
        self._last_row = max((cell.row for cell in self.saved), default=1)
        self._formulas: dict[Cell, Formula] = {}

    def _find_arrays(self) -> None:
        import ironcalc

        view = ironcalc.create_user_model_from_bytes(self.engine.to_bytes())
        for cell in self.written:
            structure = view.get_cell_array_structure(*cell)
            for kind, (width, height, *_) in structure.items() if isinstance(structure, dict) else ():
                area = Area(*cell, cell.row + height - 1, cell.column + width - 1)
                if kind == "ArrayAnchor" or area.size > 1:
                    self.arrays[cell] = area
                    self.filled_by |= dict.fromkeys(area.cells()[1:], cell)
                    self.spilling |= {cell} if kind == "DynamicAnchor" else set()

    def address(self, place: Cell | Area) -> str:
        area = Area(*place, *place[1:]) if isinstance(place, Cell) else place
        return f"{quoted(self.sheets[place.sheet])}!{area}"

    def is_computed(self, cell: Cell) -> bool:
        return cell in self.written or cell in self.filled_by

    def named_areas(self) -> dict[str, Area]:
        """The names that stand for one cell or range, whatever sheet they belong to."""
        found = {}
        for (scope, key), name in self.names.items():
            meant = self._definitions(key)[:2] == [name]
            if meant and not key.startswith("_xl") and (area := self._plain_area(name["formula"], scope)):
                found[name["name"]] = area
        return found

    def area(self, text: str) -> Area:
        """The cells that a user means by an address or a name."""
        text = text.strip().removeprefix("=")
        sheet, _, place = text.rpartition("!")
        if sheet and not sheet.startswith("'"):  # quotes around a sheet's name are easily left out
            text = f"{quoted(sheet)}!{place}"
        token = TOKEN.fullmatch(text)
        if token and token["sheet"] and sheet_of(token).casefold() not in self._numbers:
            raise InputError(
                f"there is no sheet '{sheet_of(token):.60}'. {suggest(sheet_of(token), self.sheets)}"
            )
        if token and token["name"]:
            own = self.names.get((self._numbers.get(sheet_of(token).casefold()), token["name"].casefold()))
            definitions = [own] if own else self._definitions(token["name"])
            if len(definitions) > 1:
                raise InputError(
                    f"several sheets have the name '{text}'. Write the sheet before it, with a !."
                )
            text = definitions[0]["formula"] if definitions else text
        if area := self._plain_area(text, 0 if len(self.sheets) == 1 else None):
            return area
        cure = suggest(text, self.named_areas()) if token and token["name"] and self.named_areas() else ""
        example = f"{quoted(self.sheets[0])}!B2"
        raise InputError(f"'{text:.60}' is no named cell and no address such as {example}. {cure}".strip())

    def has_name(self, name: str) -> bool:
        return bool(self._definitions(name))

    def _definitions(self, name: str) -> "list[DefinedNameDict]":
        if (None, name.casefold()) in self.names:
            return [self.names[None, name.casefold()]]
        return [each for (_, key), each in self.names.items() if key == name.casefold()]

    def _plain_area(self, text: str, sheet: int | None) -> Area | None:
        token = TOKEN.fullmatch(text)
        if not token or not token["area"]:
            return None
        sheet = self._numbers.get(sheet_of(token).casefold()) if token["sheet"] else sheet
        if sheet is None:
            return None
        area = Area.of(sheet, token["area"])
        return area if area.bottom <= LAST_ROW and area.right <= LAST_COLUMN else None

    def filled(self, area: Area) -> Iterator[Cell]:
        """The cells of an area that hold anything."""
        for column, rows in self._rows.get(area.sheet, {}).items():
            if area.left <= column <= area.right:
                inside = rows[bisect_left(rows, area.top) : bisect_right(rows, area.bottom)]
                yield from (Cell(area.sheet, row, column) for row in inside)

    def reached(self, areas: Iterable[Area], surely: bool) -> set[Cell]:
        """The cells of these areas, and all that they depend on: `surely`, or else possibly."""
        cells: set[Cell] = set()
        waiting = list(areas)
        seen = set(waiting)
        while waiting:
            area = waiting.pop()
            for cell in set(area.cells() if area.size == 1 else self.filled(area)) - cells:
                cells.add(cell)
                new = set(self.precedents(cell, surely)) - seen
                seen |= new
                waiting += new
        return cells

    def precedents(self, cell: Cell, surely: bool = True) -> list[Area]:
        if anchor := self.filled_by.get(cell):
            return [Area(*anchor, *anchor[1:])]
        if cell not in self.written:
            return []
        formula = self.formula(cell)
        return formula.reads if surely else [*formula.reads, *formula.may_read]

    def formula(self, cell: Cell) -> Formula:
        if cell not in self._formulas:
            formula = self._formulas[cell] = Formula("")
            formula.text = self._read(self.written[cell], cell.sheet, formula, 0)
            sheets = {area.sheet for area in formula.reads}
            formula.may_read += [self.arrays[each] for each in self.spilling if each.sheet in sheets]
        return self._formulas[cell]

    def _read(self, text: str, sheet: int, formula: Formula, depth: int) -> str:
        """Note what a text mentions. Return it with what the engine lacks, or is slow at, spelt out."""
        has_locals = re.search(r"\b(LET|LAMBDA)\(", text, re.IGNORECASE)

        def replacement(token: re.Match[str]) -> str:
            if "[" in sheet_of(token):
                formula.links.append(token[0])
                return token[0]
            if token["area"]:
                return self._reference(token, sheet, formula)
            word = (token["function"] or token["name"] or "").casefold()
            scope = self._numbers.get(sheet_of(token).casefold(), sheet)
            name = self.names.get((scope, word)) or self.names.get((None, word))
            is_built_in = token["function"] and not (name and "LAMBDA(" in name["formula"].upper())
            if not name or is_built_in or depth > DEEPEST_NAME:
                if token["function"]:
                    formula.functions.add(word.upper().removeprefix("_XLFN."))
                    formula.may_read += map(Area.whole, range(len(self.sheets)) if word == "indirect" else ())
                return token[0]
            meaning = self._read(name["formula"], sheet, formula, depth + 1)
            if token.string.upper().endswith("OFFSET(", 0, token.start()):
                formula.may_read += [Area.whole(area.sheet) for area in formula.reads[-1:]]
            plain = meaning == name["formula"] and self._plain_area(meaning, sheet) and not token["sheet"]
            if plain or token["function"] or has_locals:
                formula.names.append(meaning)
                return token[0]
            return meaning if TOKEN.fullmatch(meaning) else f"({meaning})"

        return TOKEN.sub(replacement, text)

    def _reference(self, token: re.Match[str], sheet: int, formula: Formula) -> str:
        first, _, last = sheet_of(token).casefold().partition(":")
        if not {first, last} <= {"", *self._numbers}:
            return token[0]
        ends = [self._numbers.get(first, sheet), self._numbers.get(last or first, sheet)]
        areas = [Area.of(number, token["area"]) for number in range(min(ends), max(ends) + 1)]
        before = token.string[max(token.start() - 10, 0) : token.start()].upper()
        if before.endswith("OFFSET("):
            formula.may_read += [Area.whole(area.sheet) for area in areas]
        if before.endswith(_TAKES_A_PLACE):
            return token[0]
        formula.reads += areas
        counts_cells = re.search(r"COUNTBLANK|COUNTIF", token.string, re.IGNORECASE)
        if areas[0][1::2] == (1, LAST_ROW) and not self.spilling and not counts_cells:
            # The engine would go through a million empty rows.
            return ",".join(self.address(area._replace(bottom=self._last_row + 1)) for area in areas)
        return ",".join(map(self.address, areas)) if last else token[0]
