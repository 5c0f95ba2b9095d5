"""A table of runs that were made elsewhere: its rows, and every fault that it has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.errors import InputError, spelt, suggest, under
from workbench.members import members_of, whole_name
from workbench.phrases import listed
from workbench.quoting import typed
from workbench.simulators.curve import PEAKS, Curve
from workbench.simulators.failure import Failure
from workbench.simulators.ledger import told_gradients
from workbench.simulators.ledger.run_table import FAILURE
from workbench.simulators.member_columns import by_members, curves_in_cells, find_members
from workbench.simulators.seeds import LARGEST_SEED, SEED
from workbench.simulators.simulator import Gradients, Point, Simulator
from workbench.tables import open_table
from workbench.tables.layout import likely_place
from workbench.tables.numbers import is_missing, is_number, is_word, truth
from workbench.tables.writer import as_text

if TYPE_CHECKING:
    import pandas as pd

MOST_FAULTS = 40  # in one message
MOST_LISTED = 10  # rows in one note
_NOT_THE_POINT = [failure for failure in Failure if not failure.no_result]


@dataclass(frozen=True)
class ToldRow:
    label: str  # such as: runs.xlsx, row 62 (R056)
    short: str  # the same without the file
    point: Point
    outputs: dict[str, float]
    word: str  # what stands in place of a result, such as: diverged
    curves: dict[str, Curve] = field(default_factory=dict)
    seed: int | None = None
    gradients: Gradients = field(default_factory=dict)

    @property
    def said(self) -> str:
        return self.short + (f" says '{self.word}'" if self.word else "")

    @property
    def cause(self) -> str:
        members = (curve.values[0] for curve in self.curves.values())
        if any(map(math.isfinite, (*self.outputs.values(), *members))):
            return ""
        return f"told as '{self.word}'" if self.word else "told without outputs"


class ToldTable:
    """`text` gives the inputs that are labels, with their levels where these are known."""

    def __init__(
        self,
        source: "pd.DataFrame | Path | str",
        simulator: Simulator,
        needed: Sequence[str],
        defaults: Mapping[str, float | str],
        text: Mapping[str, Sequence[str] | None],
        columns: Mapping[str, str],
    ) -> None:
        self.faults: list[str] = []
        self.notes: list[str] = []
        self._defaults, self._text, self._inputs = defaults, text, dict.fromkeys(simulator.columns)
        self._fields = {
            name: members_of(name, size) for name, size in simulator.sizes.items() if name in simulator.inputs
        }
        seed = [SEED] * simulator.stochastic
        names = list(dict.fromkeys([*self._inputs, *needed, *(simulator.outputs or ()), *seed]))
        headers = {name: name for name in names} | _renamed(columns, names)
        source = told_gradients.as_columns(source) if simulator.gradients else source
        source, self._cells = curves_in_cells(
            by_members(source, simulator.sizes), [headers[name] for name in names if name not in self._inputs]
        )
        self.table = table = open_table(source, list(headers.values()), [headers[name] for name in text])
        self._file = Path(source).name if table.header else table.source
        self._places = {name: table.places[own] for name, own in headers.items() if own in table.places}
        self._headers, self._peaks, self._may_end_early = headers, simulator.takes, simulator.may_end_early
        absent = [name for name in names if name not in self._places and name not in self._inputs]
        with under(table.source):
            found = find_members(table.names, [headers[name] for name in absent])
        self._members = {name: found[headers[name]] for name in absent if headers[name] in found}
        required = [n for n in names if (n in needed or headers[n] != n) and n not in self._members]
        self._find([*self._lacking_inputs(simulator.sizes), *required], headers)
        self._outputs = [name for name in self._places if name not in self._inputs and name not in seed]
        self._drop_other_rows()
        self._faulty: set[int] = set()
        values = {name: self._column(name) for name in self._places}
        self._seeds = self._whole_seeds(values[SEED]) if seed and SEED in values else {}
        members = {name: self._rows_of(name) for name in self._members}
        found_rates = told_gradients.columns(table.names) if simulator.gradients else {}
        self._rates = {key: self._numbers(table.names[i], table.cells(i)) for key, i in found_rates.items()}
        if simulator.gradients and not found_rates:
            self.notes.append(told_gradients.NONE_FOUND)
        complete = {*values, *members, *defaults} >= {*self._inputs, *needed}
        self.rows = [
            self._row(i, values, members)
            for i in range(len(table.rows))
            if complete and i not in self._faulty
        ]

    def require_faultless(self) -> None:
        if len(self.faults) == 1:
            raise InputError(f"{self.table.source}: {self.faults[0].removeprefix(self._file + ', ')}")
        if self.faults:
            lines = [f"  {fault.removeprefix(self._file + ', ')}" for fault in self.faults[:MOST_FAULTS]]
            lines += [f"  and {len(self.faults) - MOST_FAULTS:,} more."] * (len(self.faults) > MOST_FAULTS)
            opening = f"{self.table.source}: nothing was stored, for {len(self.faults):,} reasons:"
            raise InputError("\n".join([opening, *lines]))

    def _lacking_inputs(self, sizes: Mapping[str, int]) -> list[str]:
        """Those that are one column. A vector's columns are one fault, unless they fit its size."""
        lacking = [name for name in self._inputs if name not in self._places and name not in self._defaults]
        for name, size in sizes.items():
            beyond = [f"{name}[{size}]"] * (f"{name}[{size}]" in self.table.names)
            absent = [each for each in lacking if whole_name(each) == name]
            if absent or beyond:
                wrong = f"there is no column '{absent[0]}'" if absent else f"there is a column '{beyond[0]}'"
                self.faults.append(f"{wrong}. Give {name} the columns {name}[0] to {name}[{size - 1}].")
        return [name for name in lacking if whole_name(name) not in sizes]

    def _find(self, required: Sequence[str], headers: Mapping[str, str]) -> None:
        """A missing column that seems to go by another name is read all the same, for its faults."""
        table, guessed = self.table, {}
        for name in (name for name in dict.fromkeys(required) if name not in self._places):
            free = [i for i, own in enumerate(table.names) if own and i not in self._places.values()]
            if (place := likely_place(headers[name], table.names, free)) is not None:
                self._places[name], guessed[name] = place, table.names[place]
                cure = f"Is it {table.names[place]!r:.60}?"
            else:
                cure = "Add it."
                if free:
                    how = f"--column {name}=HEADER" if table.header else f"columns={{'{name}': HEADER}}"
                    others = suggest(headers[name], (table.names[i][:60] for i in free))
                    cure = f"Name its column with {how}. {others}"
            self.faults.append(f"there is no column '{headers[name]:.60}'. {cure}")
        if guessed:
            flags = " ".join(typed(["--column", f"{name}={own}"]) for name, own in guessed.items())
            self.faults[-1] += f" To use those, add {flags if table.header else f'columns={guessed}'}"

    def _drop_other_rows(self) -> None:
        """Headings and summaries that hold no input are no runs."""
        table, others = self.table, []
        summaries = {id(row): fault for row, fault in table.summaries(table.rows)}
        unfit = {id(row): fault for row, fault in table.misshapen()} | summaries
        inputs = [name for name in self._inputs if name in self._places]
        cells = {name: table.cells(place) for name, place in self._places.items()}
        kept = []
        for i, row in enumerate(table.rows):
            empty = inputs and not any(self._holds_value(name, cells[name][i]) for name in inputs)
            if empty and (id(row) in summaries or not any(map(is_number, row.cells))):
                first = next((cell.strip() for cell in row.cells if cell.strip()), "empty")
                others.append(f"row {row.number} ({first:.40})")
            elif id(row) in unfit:
                self.faults.append(unfit[id(row)])
            else:
                kept.append(row)
        table.rows = kept
        if others:
            self.notes.append(
                f"Rows without inputs are no runs, and were left out: {listed(others, MOST_LISTED)}."
            )

    def _holds_value(self, name: str, cell: str) -> bool:
        return (
            bool(cell.strip()) and self._level(name, cell) is not None
            if name in self._text
            else is_number(cell)
        )

    def _level(self, name: str, cell: str) -> str | None:
        """The level that a cell names. Kinds of space look alike, so they count as alike."""
        levels, text = self._text[name], as_text(cell)
        if levels is None or text in levels:
            return text
        spaced = [" ".join(level.split()) for level in levels]
        meant = spelt(" ".join(text.split()), spaced)
        return levels[spaced.index(meant)] if spaced.count(meant) == 1 else None

    def _fault(self, i: int, text: str) -> None:
        self._faulty.add(i)
        self.faults.append(f"row {self.table.rows[i].number}: {text}")

    def _column(self, name: str) -> Sequence[Any]:
        cells = self.table.cells(self._places[name])
        values: Any = self._labels(name, cells) if name in self._text else self._numbers(name, cells)
        for i, value in enumerate(values) if name in self._inputs else ():
            if name in self._defaults and is_missing(cells[i]) and value != cells[i]:
                values[i] = self._defaults[name]
            elif i not in self._faulty and not (value if name in self._text else math.isfinite(value)):
                self._fault(i, f"the input {name} has no value. Fill it in, or remove the row.")
        return values

    def _whole_seeds(self, values: Sequence[float]) -> dict[int, int]:
        """By row, where one is given."""
        seeds = {}
        for i, (value, cell) in enumerate(zip(values, self.table.cells(self._places[SEED]), strict=True)):
            if 0 <= value <= LARGEST_SEED and value == int(value):
                seeds[i] = int(value)
            elif not is_missing(cell.strip()) and i not in self._faulty:
                self._fault(
                    i,
                    f"the {SEED} is {cell.strip()!r:.40}, not a whole number from 0 to {LARGEST_SEED}. "
                    "Correct it, or leave it empty.",
                )
        return seeds

    def _rows_of(self, name: str) -> np.ndarray:
        """The members of a curve, rows by members."""
        table, places = self.table, self._members[name].places
        return np.array([self._numbers(table.names[place], table.cells(place)) for place in places]).T

    def _labels(self, name: str, cells: Sequence[str]) -> list[str | None]:
        levels = [self._level(name, cell) if cell.strip() else None for cell in cells]
        for i, (cell, level) in enumerate(zip(cells, levels, strict=True)):
            if level is None and cell.strip():
                garbled = "" if cell.isascii() else " If it looks garbled, save the table as UTF-8."
                cure = suggest(cell.strip(), self._text[name] or ())
                self._fault(i, f"{cell.strip()!r:.60} is no level of {name}. {cure}{garbled}")
        return levels

    def _numbers(self, name: str, cells: Sequence[str]) -> list[float]:
        try:
            return self.table.numbers(cells).tolist()
        except InputError:
            cells = list(cells)
        # Among other numbers, a word such as "no" reports a failed run.
        if name not in self._inputs and {*map(str.strip, filter(is_number, cells))} <= {"0", "1"}:
            cells = [cell if truth(cell) is None else f"{truth(cell):g}" for cell in cells]
        for i, cell in enumerate(map(str.strip, cells)):
            if is_number(cell) or is_missing(cell):
                continue
            cells[i] = ""
            if cell.startswith("="):
                self._fault(
                    i, f"{name} is a formula without a value. Open the file in a spreadsheet and save it."
                )
            elif name in self._inputs:
                self._fault(i, f"{name} is {cell!r:.40}, not a number. Correct it, or remove the row.")
            elif not is_word(cell):
                self._fault(
                    i, f"{name} is {cell!r:.40}, not a number. Correct it, or write failed if the run did."
                )
        try:
            return self.table.numbers(cells).tolist()
        except InputError as error:
            self.faults.append(f"column '{name}': {error}")
            self._faulty.update(range(len(cells)))
            return [0.0] * len(cells)

    def _row(self, i: int, values: Mapping[str, Sequence[Any]], members: Mapping[str, np.ndarray]) -> ToldRow:
        row, point = self.table.rows[i], Point()
        for name in self._inputs:
            value = values[name][i] if name in values else self._defaults[name]
            point[name] = str(value) if name in self._text else float(value) + 0.0
        point |= {name: Curve.of([point.pop(each) for each in own]) for name, own in self._fields.items()}
        outputs = {name: values[name][i] for name in self._outputs}
        lacking = [self._places[name] for name in outputs if math.isnan(outputs[name])]
        curves = {name: Curve.of(members[name][i], own.axis) for name, own in self._members.items()}
        curves |= {name: curves[name].unpadded() for name in self._may_end_early if name in curves}
        lacking += [self._members[name].places[0] for name in curves if math.isnan(curves[name].values[0])]
        for name in (name for name in self._outputs if self._headers[name] in self._cells):
            if math.isfinite(outputs[name]) and (
                curve := self._cells[self._headers[name]][int(outputs.pop(name))]
            ):
                curves[name] = curve
        for name in (name for name in curves if self._peaks.get(name) in PEAKS):
            curves[name] = replace(curves[name], peak=self._peaks[name])
            outputs[name] = PEAKS[self._peaks[name]](curves[name].values)
        words = [cell for place in lacking for cell in row.cells[place : place + 1] if not is_missing(cell)]
        if lacking and FAILURE in self.table.names:  # our own table of runs says which were merely lost
            place = self.table.names.index(FAILURE)
            words += [cell for cell in row.cells[place : place + 1] if cell in _NOT_THE_POINT]
        first = as_text(row.cells[0]) if 0 not in self._places.values() else ""  # a run's own name or number
        short = f"row {row.number}" + (f" ({first:.40})" if first else "")
        word = words[0].strip()[:60] if words else ""
        gradients = told_gradients.gathered({key: column[i] for key, column in self._rates.items()})
        return ToldRow(
            f"{self._file}, {short}", short, point, outputs, word, curves, self._seeds.get(i), gradients
        )


def _renamed(columns: Mapping[str, str], names: Sequence[str]) -> dict[str, str]:
    """The header of each name. Pairs the other way round, as pandas renames, are plain enough too."""
    if not isinstance(columns, Mapping) or not all(
        isinstance(x, str) for pair in columns.items() for x in pair
    ):
        raise InputError(f"columns is {columns!r:.60}. Give a mapping from the study's names to the headers.")
    headers: dict[str, str] = {}
    for name, header in columns.items():
        name, header = (header, name) if name not in names and header in names else (name, header)
        if name not in names:
            raise InputError(f"{name!r:.60} is no input or output of the model. {suggest(name, names)}")
        if name in headers or header in headers.values():
            raise InputError(
                f"{name if name in headers else header!r:.60} is given twice. Give each column once."
            )
        headers[name] = header
    if name := next((name for name in names if name not in headers and name in headers.values()), ""):
        raise InputError(f"the column '{name}' is given to another name, so say which column holds {name}.")
    return headers
