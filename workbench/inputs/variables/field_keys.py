"""The keys of a variable's `field`, and its points."""

import os
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from pydantic import Field, SkipValidation, field_validator

from workbench.errors import InputError
from workbench.inputs.distributions.families import Array
from workbench.inputs.variables.karhunen_loeve import KERNELS, Expansion, expand
from workbench.keys import FilePath, Number, Section, under
from workbench.tables import Frame

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_POINTS = 50_000  # the expansion then takes about 1 GB
AXES = ("x", "y", "z")


class FieldKeys(Section):
    """Where a random field has its values, and how those are correlated.

    Attributes:
        points: A table with a column for each of up to three coordinates, or a list of numbers or of rows.
        length: The correlation length: one number, or one for each coordinate.
        kernel: The correlation of the normal scores as a function of the distance over that length.
    """

    points: SkipValidation[FilePath | Frame | Iterable[float] | Iterable[Iterable[float]]]
    length: tuple[Annotated[Number, Field(gt=0)], ...]
    kernel: Literal["exponential", "gaussian", "matern"] = "exponential"

    @field_validator("length", mode="before")
    @classmethod
    def _lengths(cls, given: object) -> object:
        return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]

    @field_validator("points")
    @classmethod
    def _points(cls, given: object) -> object:
        if isinstance(given, str | os.PathLike):
            return given
        from pandas import DataFrame

        try:
            rows = _coordinates(given) if isinstance(given, DataFrame) else np.array(given)
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise ValueError("its rows differ in length. Give each point the same coordinates.") from None
        if rows.dtype.kind not in "iuf" or rows.ndim not in (1, 2) or isinstance(given, Real):
            raise ValueError(f"should be a file, or a list of numbers or of rows, not {given!r:.60}.")
        return tuple(map(tuple, _checked(rows[:, None] if rows.ndim == 1 else rows).tolist()))

    def expansion(self, folder: Path) -> Expansion:
        if isinstance(self.points, str | os.PathLike):
            with under("points"):
                points = _read(folder / self.points)
        else:
            points = np.array(self.points)
        if len(self.length) not in (1, points.shape[1]):
            raise InputError(
                f"length: has {len(self.length)} entries, but the points have {points.shape[1]} coordinates. "
                "Give one for all, or one for each."
            )
        if not (np.ptp(points, axis=0) < 1e100 * np.array(self.length)).all():
            raise InputError("length: is as nothing beside the points' extent. Give both in the same unit.")
        return expand(points, np.array(self.length), KERNELS[self.kernel])


def _read(path: Path) -> Array:
    from workbench.tables import read_table

    table = read_table(path, optional=AXES)
    with under(path.name):
        return _checked(_coordinates(table), table.index)


def _coordinates(table: "DataFrame") -> Array:
    """The columns x, y and z, or where it has none of them all that hold numbers."""
    named = [name for name in table.columns if str(name).casefold() in AXES]
    return (table[named] if named else table).select_dtypes("number").to_numpy(dtype=float)


def _checked(points: Array, rows: Iterable[int] = ()) -> Array:
    if not 2 <= len(points) <= MOST_POINTS:
        raise InputError(
            f"there are {len(points):,} points. Give between 2 and {MOST_POINTS:,}, one to a row."
        )
    if not 1 <= points.shape[1] <= len(AXES):
        raise InputError(
            f"a point has {points.shape[1]:,} coordinates. Give one to three, or name their "
            "columns x, y and z."
        )
    if not (finite := np.isfinite(points).all(axis=1)).all():
        row = (list(rows) or range(1, len(points) + 1))[int(finite.argmin())]
        raise InputError(f"row {row} lacks a coordinate. Fill it in.")
    return points.astype(float)
