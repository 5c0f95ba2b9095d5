"""The part of a workbook that some outputs depend on, checked against what the spreadsheet program saved."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from graphlib import CycleError, TopologicalSorter

from workbench.errors import InputError
from workbench.phrases import listed
from workbench.simulators.kinds.source_files import digest
from workbench.simulators.kinds.workbook.book import Book, Formula, Value
from workbench.simulators.kinds.workbook.references import Area, Cell

AGREEMENT = 1e-7  # relative; a spreadsheet iterates IRR and RATE no further
ROUNDING = 1e-12  # of the numbers that a formula reads; a difference of them is known no better

_VOLATILE = {"RAND", "RANDARRAY", "RANDBETWEEN", "NOW", "TODAY"}
_NOT_CALCULATED = ("#NAME?", "#ERROR!", "#N/IMPL!", "#CIRC!")


class Calculation:
    """Raises `InputError`, with the cell, for whatever could make a run differ from the spreadsheet's."""

    def __init__(self, book: Book, outputs: Collection[Area]) -> None:
        self.book = book
        self.needed, self.possible = book.reached(outputs, surely=True), book.reached(outputs, surely=False)
        self.computed = sorted(filter(book.is_computed, self.needed))
        # A script stores no values, or zeros.
        self.has_values = any(book.saved.get(cell) not in (None, 0, "", "#ERROR!") for cell in self.computed)
        self.in_order = self._sorted()
        self._load_formulas()
        book.engine.evaluate()  # the first pass makes the cells that array formulas fill
        book.engine.evaluate()
        for cell in self.in_order:  # so that the first fault is a cause, and not its effect
            if fault := self._difference(cell):
                raise InputError(f"{self._shown(cell)} {fault}")

    def may_read(self, cell: Cell) -> bool:
        """Whether a cell can reach an output, even if it is empty as yet."""
        areas = (area for each in self.possible for area in self.book.precedents(each, surely=False))
        return cell in self.possible or any(area.holds(cell) for area in areas)

    def fingerprint(self, inputs: Collection[Cell]) -> dict[str, str]:
        """A digest of each sheet's part. Layout, other cells and the inputs' own values do not count."""
        contents: dict[str, list[str]] = {}
        for cell in sorted(self.possible - {*inputs, *self.book.filled_by}):
            if cell in self.book.written:
                formula = self.book.formula(cell)
                content = _canonical([formula.text, *formula.names])
            elif (value := self.book.saved.get(cell)) is not None:
                content = f"{value:.14g}" if isinstance(value, float) else repr(value)
            else:
                continue
            contents.setdefault(self.book.sheets[cell.sheet], []).append(
                f"{cell.row} {cell.column} {content}"
            )
        return {f"the sheet '{sheet}'": digest("\n".join(lines)) for sheet, lines in contents.items()}

    def _sorted(self) -> list[Cell]:
        graph: dict[Cell | Area, Sequence[Cell | Area]] = {c: self.book.precedents(c) for c in self.computed}
        for area in {area for cell in self.computed for area in self.book.precedents(cell)}:
            graph[area] = [cell for cell in self.book.filled(area) if self.book.is_computed(cell)]
        try:
            return [node for node in TopologicalSorter(graph).static_order() if isinstance(node, Cell)]
        except CycleError as error:
            circle = [self.book.address(node) for node in error.args[1] if isinstance(node, Cell)]
            raise InputError(
                f"there is a circular reference through {listed(dict.fromkeys(circle), 6)}. "
                "Write the iteration out, with a row for each step."
            ) from None

    def _load_formulas(self) -> None:
        book, engine = self.book, self.book.engine
        for cell, written in book.written.items():
            area = book.arrays.get(cell, Area(*cell, *cell[1:]))
            if cell not in self.possible:
                engine.range_clear_contents(*area)
                continue
            text = book.formula(cell).text
            if fault := next(_faults(book.formula(cell)), ""):
                if cell in self.needed:
                    raise InputError(f"{self._shown(cell)} {fault}")
                text = "=NA()"  # if OFFSET or INDIRECT does lead here, that run fails
            if text == written:
                continue
            if cell in book.arrays and cell not in book.spilling:
                engine.range_clear_contents(*area)
                engine.set_user_array_formula(
                    *cell, area.right - area.left + 1, area.bottom - area.top + 1, text
                )
            else:
                engine.update_cell_with_formula(*cell, text)

    def _difference(self, cell: Cell) -> str:
        saved, found = self.book.saved.get(cell), self.book.engine.get_cell_value(*cell)
        if found in _NOT_CALCULATED:
            return f"cannot be calculated here: it gives {found}. Write the formula in another way."
        if (
            not self.has_values
            or _alike(saved, found, 0)
            or _alike(saved, found, ROUNDING * self._scale(cell))
        ):
            return ""
        return (
            f"gives {_text(found)} here, but was saved as {_text(saved)}. Recalculate the workbook and "
            "save it. If the two still differ, write the formula in another way."
        )

    def _scale(self, cell: Cell) -> float:
        areas = self.book.precedents(self.book.filled_by.get(cell, cell))
        read = (self.book.saved[each] for area in areas for each in self.book.filled(area))
        return max((abs(value) for value in read if isinstance(value, float)), default=0.0)

    def _shown(self, cell: Cell) -> str:
        return f"{self.book.address(cell)} ({self.book.written[self.book.filled_by.get(cell, cell)]:.80})"


def _faults(formula: Formula) -> Iterator[str]:
    for link in formula.links:
        yield f"reads {link:.60} in another workbook. Copy those cells into this one."
    for function in sorted(formula.functions):
        if function in _VOLATILE:
            yield f"gives another value each time, because of {function}. Make that a variable of the study."
        elif not _is_known(function):
            yield (
                f"calls {function:.60}, which is a macro or a function that cannot be calculated here. "
                "Write it with other functions."
            )


@cache
def _is_known(function: str) -> bool:
    import ironcalc

    probe = ironcalc.create("probe")
    probe.update_cell_with_formula(0, 1, 1, f"={function}()")
    probe.evaluate()
    return probe.get_cell_value(0, 1, 1) != "#NAME?"


def _alike(saved: Value, found: Value, floor: float) -> bool:
    saved, found = saved or 0.0, found or 0.0
    if isinstance(saved, str) or isinstance(found, str):
        return (
            saved == found or str(saved)[:1] == str(found)[:1] == "#"
        )  # programs differ in which error it is
    return math.isclose(saved, found, rel_tol=AGREEMENT, abs_tol=floor)


def _text(value: Value) -> str:
    return f"{value:.12g}" if isinstance(value, float) else f"{value!r:.60}"


def _canonical(texts: Sequence[str]) -> str:
    """Without what differs from one program's way of saving to another's."""
    idle = re.compile(r"[$@\s]|_XLFN\.|(?<=TRUE)\(\)|(?<=FALSE)\(\)")
    pieces = " ".join(texts).split('"')  # every other one is quoted text
    return '"'.join(piece if place % 2 else idle.sub("", piece.upper()) for place, piece in enumerate(pieces))
