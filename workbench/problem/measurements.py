"""`[[measurements]]`: specimens, what was measured on each, and which of its inputs were recorded."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from pydantic import SkipValidation, field_validator

from workbench.errors import InputError, spelt, suggest
from workbench.inputs import Inputs
from workbench.inputs.distributions.families import Array
from workbench.inputs.variables.notation import share_of
from workbench.keys import FilePath, Keys, Section, under
from workbench.problem.quantity import Quantity
from workbench.tables import Frame

if TYPE_CHECKING:
    from workbench.tables import Table

MOST_SPECIMENS = 500
MOST_LEVELS = 64  # combinations of discrete inputs that were not recorded, each of which is weighed apart
# From its name to a measured quantity, and the variables that it reads.
Parse = Callable[[str], tuple[Quantity, Sequence[str]]]


class Measurement(Section):
    """Tests of whole specimens, which decide the variables that have `calibrate`.

    Attributes:
        data: A file or a table with a row for each specimen: what was measured, and any recorded inputs.
        errors: For each measured output or formula, the standard deviation of its instrument. That is a
            number, or a percentage such as `"1%"`.
        sheet: The sheet of `data`, in a workbook.
    """

    data: SkipValidation[FilePath | Frame | Mapping[str, Iterable[object]]]
    errors: dict[str, SkipValidation[float | str]]
    sheet: str | None = None

    @field_validator("errors")
    @classmethod
    def _sizes(cls, errors: dict[str, float | str]) -> dict[str, float | str]:
        if not errors:
            raise ValueError("is empty. Name what was measured, as in { frequency = 0.5 }.")
        for name, error in errors.items():
            size = error if isinstance(error, Real) and not isinstance(error, bool) else share_of(error)
            if size is None or not 1e-100 < float(size) < 1e100:
                raise ValueError(
                    f"{name:.60} is {error!r:.40}. Give its instrument's standard deviation: "
                    'a number above 0, or a percentage such as "1%".'
                )
        return errors


class Specimens:
    """The arrays have a row for each specimen, with NaN for an empty cell. A label is held as its index."""

    def __init__(self, keys: Measurement, inputs: Inputs, folder: Path, parse: Parse) -> None:
        self.inputs, self.names = inputs, list(keys.errors)
        with under("errors"):
            self.quantities, read = zip(*map(parse, self.names), strict=True)
        self._read = set().union(*read)
        table = self._open(keys, folder)
        with under(f"data: {table.source}"):
            table.require_plain()
            values = np.array([self._numbers(table, name) for name in self.names]).T
            kept = ~np.isnan(values).all(axis=1)
            self.values, self.rows = values[kept], np.array([row.number for row in table.rows])[kept]
            if not 1 <= len(self.rows) <= MOST_SPECIMENS:
                raise InputError(f"{len(self.rows):,} specimens are measured. Give 1 to {MOST_SPECIMENS}.")
            self.errors = np.array([self._errors(j, error) for j, error in enumerate(keys.errors.values())]).T
            self._record(table, kept)
        self.unused = [name for i, name in enumerate(table.names) if name and i not in table.places.values()]

    @property
    def variables(self) -> set[str]:
        """All that the measured quantities depend on, short of what was recorded for every specimen."""
        return self._behind(self._read)

    def _behind(self, names: set[str]) -> set[str]:
        found = set(names)
        for name in reversed(self.inputs.conditional):
            if name in found and not self.always(name):
                found.update(self.inputs.conditional[name].parents)
        return found

    def always(self, name: str) -> bool:
        """Whether it was recorded for every specimen."""
        return name in self.recorded and not np.isnan(self.recorded[name]).any()

    def _open(self, keys: Measurement, folder: Path) -> "Table":
        from pandas import DataFrame

        from workbench.tables import open_table

        data = keys.data
        self.source = "the table"
        with under("data"):
            if isinstance(data, str | os.PathLike):
                given, self.source = folder / data, os.fspath(data)
            elif isinstance(data, Mapping | Frame):
                try:
                    frame = DataFrame(data)
                except ValueError:
                    raise InputError("its columns should be lists of one length.") from None
                given = frame.set_axis(range(1, len(frame) + 1))
            else:
                raise InputError(f"should be a file name or a table, not {data!r:.60}.")
            asked = list(dict.fromkeys([*self.names, *self.inputs.names]))
            return open_table(given, asked, self.inputs.labels, keys.sheet, self.names)

    def _numbers(self, table: "Table", name: str) -> Array:
        with under(f"column '{name}'"):
            values = table.numbers(table.cells(table.places[name]))
            if (vast := np.abs(values) > 1e100).any():
                i = int(vast.argmax())
                raise InputError(
                    f"row {table.rows[i].number} has {values[i]:g}. Correct it, or empty the cell."
                )
        return values

    def _errors(self, j: int, error: float | str) -> Array:
        if (share := share_of(error)) is None:
            return np.full(len(self.rows), float(error))
        if (zero := self.values[:, j] == 0).any():
            raise InputError(f"row {self.rows[zero][0]}: {error} of 0 is no error. Give a number in errors.")
        return np.nan_to_num(share * np.abs(self.values[:, j]), nan=1.0)

    def _record(self, table: "Table", kept: Array) -> None:
        inputs = self.inputs
        names = [name for name in inputs.names if name in table.places and name not in self.names]
        self.recorded = {name: self._column(table, name)[kept] for name in names}
        self.recorded = {name: x for name, x in self.recorded.items() if not np.isnan(x).all()}
        if name := next((name for name in inputs.calibrated if name in self.recorded), None):
            raise InputError(f"it has a column for '{name}', which is to be calibrated. Remove or rename it.")
        designed, needed = {axis.name for axis in inputs.axes}, self.variables
        for name in (name for name in inputs.names if name in needed and not self.always(name)):
            if name in designed or name in inputs.boxed:
                where = "there is no column"
                if name in self.recorded:
                    where = f"row {self.rows[np.isnan(self.recorded[name]).argmax()]} has no value"
                kind = "designed" if name in designed else "known only by its range"
                raise InputError(
                    f"{where} for '{name}', which is {kind}. Give what each specimen really had."
                )
        unknown = [name for name in inputs.names if name in needed and not self.always(name)]
        self.scattering = [name for name in unknown if name in inputs.random]
        self.informative = [name for name in self.recorded if self._informs(name, designed)]
        self.latent = inputs.sources([*self.scattering, *self.informative])
        discrete = [name for name in inputs.discrete if name in self.latent and not self.always(name)]
        if math.prod(len(inputs.discrete[name][0]) for name in discrete) > MOST_LEVELS:
            raise InputError(
                f"{', '.join(discrete):.200} have more than {MOST_LEVELS} combinations. Record some of them."
            )

    def _informs(self, name: str, designed: set[str]) -> bool:
        """Whether a recorded input tells of unknown ones, by depending on them or by a correlation."""
        inputs = self.inputs
        if name not in inputs.random or name in inputs.discrete or name in designed:
            return False
        parents = self._behind(set(inputs.conditional[name].parents if name in inputs.conditional else ()))
        if not all(map(self.always, parents & {*designed, *inputs.boxed})):
            return False
        return not {*parents, *inputs.correlated(name)}.isdisjoint([*self.scattering, *inputs.calibrated])

    def _column(self, table: "Table", name: str) -> Array:
        from workbench.tables.writer import as_text

        rows = [row.number for row in table.rows]
        if labels := self.inputs.labels.get(name):
            cells = [spelt(as_text(cell), labels) for cell in table.cells(table.places[name])]
            for row, cell in zip(rows, cells, strict=True):
                if cell and cell not in labels:
                    raise InputError(
                        f"row {row}: {cell!r:.60} is no level of {name}. {suggest(cell, labels)}"
                    )
            return np.array([labels.index(cell) if cell else np.nan for cell in cells], dtype=float)
        values = self._numbers(table, name)
        wrong = ~np.isnan(values) & ~np.isin(values, self.inputs.levels.get(name, values))
        if self.inputs.variables[name].properties and wrong.any():
            i = int(wrong.argmax())
            raise InputError(f"row {rows[i]}: {values[i]:g} is no level of {name}. Correct it.")
        return values


def read_measurements(
    tables: Sequence[Measurement | Keys], inputs: Inputs, folder: Path, parse: Parse
) -> list[Specimens]:
    if not isinstance(tables, Sequence) or isinstance(tables, str):
        raise InputError("measurements: write each table under [[measurements]], with double brackets.")
    found = []
    for number, keys in enumerate(tables, 1):
        with under("measurements" + f" (number {number})" * (len(tables) > 1)):
            found.append(Specimens(Measurement.of(keys), inputs, folder, parse))
    return found


def require_informative(tables: Sequence[Specimens], inputs: Inputs) -> None:
    """Each table must tell of a calibrated variable, and each of those be told of."""
    informed: set[str] = set()
    for table in tables:
        informed |= (own := inputs.ancestors([*table.variables, *table.informative]))
        if own.isdisjoint(inputs.calibrated):
            raise InputError(
                f"measurements: {', '.join(table.names):.200} depends on no variable that is to be "
                "calibrated. Give one calibrate = [lower, upper], and use it in the model or in that formula."
            )
    if name := next((name for name in inputs.calibrated if name not in informed), None):
        raise InputError(
            f"variables.{name}: calibrate: no measurement depends on it. Add [[measurements]] of something "
            "that does, or write interval instead."
        )
