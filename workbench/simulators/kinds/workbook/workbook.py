"""The keys of a spreadsheet as a model, and its runs."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from workbench.errors import InputError
from workbench.keys import Section, under
from workbench.members import flattened, members_of, whole_name
from workbench.simulators.curve import MOST_MEMBERS, PAST_THE_LIMIT
from workbench.simulators.failure import RunFailure
from workbench.simulators.kinds.model_keys import Draft, Entry, ExecutedKeys
from workbench.simulators.kinds.source_files import digest, read_one
from workbench.simulators.kinds.workbook.book import Book
from workbench.simulators.kinds.workbook.calculation import Calculation
from workbench.simulators.kinds.workbook.references import Area, Cell
from workbench.simulators.simulator import Offer, Outcome, Point, Simulator, Values, outcome_of

if TYPE_CHECKING:
    from ironcalc import Model as Engine


class CellRule(Section):
    """Where one output stands. A range is a curve, and `along` is the range of its axis."""

    cell: str
    along: str | None = None


class WorkbookKeys(ExecutedKeys):
    key = "workbook"
    rule = CellRule
    suffixes = (".xlsx", ".xlsm")

    workbook: Path
    cells: dict[str, str] = Field(default={})
    outputs: tuple[str, ...] | dict[str, CellRule]

    @classmethod
    def draft(cls, path: Path) -> Draft:
        book, draft = Book(read_one(path.parent, Path(path.name))), Draft("cells", "cell")
        for name, area in book.named_areas().items():
            first = Cell(*area[:3])
            entry = Entry(name, book.saved.get(first) if area.size == 1 else None, note=book.address(area))
            if area.size == 1 and book.is_computed(first) and not isinstance(entry.value, str):
                draft.outputs.append(entry)
            elif area.size == 1 and not book.is_computed(first) and entry.value is not None:
                draft.inputs.append(entry)
        if not draft.inputs or not draft.outputs:
            raise InputError(
                "name the cells of its inputs, and at least one that holds a formula, and save it."
            )
        return draft

    def named(self, folder: Path) -> set[str]:
        return set(self.cells)

    def bind(self, folder: Path, offer: Offer) -> "Workbook":
        with under("workbook"):
            data = read_one(folder, self.workbook)
        with under(self.workbook.name):
            book = Book(data)
        inputs, outputs = self._input_cells(book, offer), self._output_areas(book)
        with under(self.workbook.name):
            calculation = Calculation(book, [area for areas in outputs.values() for area in areas])
        places = {name: book.address(cell) for name, cell in inputs.items()}
        places |= {name: " along ".join(map(book.address, areas)) for name, areas in outputs.items()}
        return Workbook(
            name=self.workbook.name,
            engine=book.engine.to_bytes(),
            input_cells=inputs,
            output_areas=outputs,
            addresses={cell: book.address(cell) for cell in calculation.in_order},
            notes=list(_notes(self.workbook.name, calculation, inputs)),
            inputs=tuple(dict.fromkeys(map(whole_name, inputs))),
            fingerprint=calculation.fingerprint(inputs.values())
            | {f"the cell of '{name}'": digest(place) for name, place in places.items()},
            **self.shared(),
        )

    def _input_cells(self, book: Book, offer: Offer) -> dict[str, Cell]:
        free = {
            name.casefold()
            for name, area in book.named_areas().items()
            if not book.is_computed(Cell(*area[:3]))
        }
        namesakes = [
            *filter(book.has_name, offer.names),
            *(n for n in offer.formulas if n.casefold() in free),
        ]
        found: dict[Cell, str] = {}
        for name, place in self.places(offer, "cells", self.cells, namesakes).items():
            with under(f"cells: {name}"):
                area, size = book.area(place), offer.sizes.get(name)
                if size and area.size != size:
                    raise InputError(
                        f"it has {size:,} members. Name a range of as many cells, not {book.address(area)}."
                    )
                if not size and area.size > 1:
                    raise InputError(f"{book.address(area)} is a range. Name one cell.")
                for member, cell in zip(
                    members_of(name, size) if size else [name], area.cells(), strict=True
                ):
                    if book.is_computed(cell):
                        raise InputError(
                            f"{book.address(cell)} holds a formula, which each run would overwrite. Name a "
                            "cell that holds a plain value, or rename the variable."
                        )
                    if found.setdefault(cell, member) != member:
                        raise InputError(
                            f"{book.address(cell)} is also the cell of {found[cell]}. Give each its own."
                        )
        return {name: cell for cell, name in found.items()}

    def _output_areas(self, book: Book) -> dict[str, list[Area]]:
        rules = (
            self.outputs if isinstance(self.outputs, dict) else {n: CellRule(cell=n) for n in self.outputs}
        )
        found = {}
        for name, rule in rules.items():
            with under(f"outputs: {name}"):
                values, *axis = found[name] = [
                    book.area(text) for text in (rule.cell, rule.along) if text is not None
                ]
                if values.size > MOST_MEMBERS:
                    raise InputError(f"it has {values.size:,} members, {PAST_THE_LIMIT}.")
                if axis and axis[0].size != values.size:
                    raise InputError(f"along: it has {axis[0].size:,} cells, for {values.size:,} values.")
                if not any(map(book.is_computed, book.filled(values))):
                    raise InputError(
                        f"{book.address(values)} holds no formula. If a macro fills it, write one."
                    )
        return found


def _notes(file: str, calculation: Calculation, inputs: dict[str, Cell]) -> Iterator[str]:
    book = calculation.book
    if not calculation.has_values:
        yield (
            f"{file} holds no calculated values, so our calculation could not be compared with a "
            "spreadsheet program's. Open it in one, recalculate it, and save it."
        )
    for name, cell in inputs.items():
        if not calculation.may_read(cell):
            yield f"{name} reaches no output of {file}: no formula behind one reads {book.address(cell)}."


@dataclass(kw_only=True)
class Workbook(Simulator):
    """Each run fills in and calculates a fresh copy of the workbook, in memory."""

    takes_curves = False

    name: str
    engine: bytes
    input_cells: dict[str, Cell]
    output_areas: dict[str, list[Area]]  # of the values, and then of the axis if there is one
    addresses: dict[Cell, str]  # of the computed cells, each after those that it reads
    notes: list[str]

    @property
    def takes(self) -> dict[str, str]:
        return {name: "all" for name, areas in self.output_areas.items() if areas[0].size > 1}

    def describe(self) -> str:
        return f"the workbook {self.name}"

    def warnings(self, values: Values) -> list[str]:
        return self.notes

    def call(self, point: Point, folder: Path | None, tied: bool = False) -> Outcome:
        import ironcalc

        started = time.perf_counter()
        engine, point = ironcalc.load_from_bytes(self.engine), flattened(self.given(point))
        for name, cell in self.input_cells.items():
            if isinstance(point[name], str):
                engine.update_cell_with_text(*cell, point[name])
            else:
                engine.update_cell_with_number(*cell, point[name])
        engine.evaluate()
        answer, unread = {}, {}
        for name, areas in self.output_areas.items():
            try:
                numbers = [[self._number(engine, cell) for cell in area.cells()] for area in areas]
            except RunFailure as failure:  # it fails the run only if the study uses this output
                numbers, unread[name] = [[math.nan]], str(failure)
            answer[name] = dict(zip(("values", "axis"), numbers, strict=False))
        return outcome_of(answer, time.perf_counter() - started, unread)

    def _number(self, engine: "Engine", cell: Cell) -> float:
        value = engine.get_cell_value(*cell)
        if isinstance(value, float | bool):
            return float(value)
        first = next((each for each in self.addresses if engine.get_cell_value(*each) == value), None)
        where = self.addresses[first] if first and value else "one of its cells"
        raise RunFailure(f"{where} gives {value!r:.60}" if value else f"{where} is empty")
