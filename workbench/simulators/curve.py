"""An output that is many numbers: stresses by element, a frequency response, a time history."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from workbench.formulas import Members
from workbench.tables.numbers import truth

if TYPE_CHECKING:
    import pandas as pd

MOST_MEMBERS = 1_000_000  # of one output. Every run's members are held in memory, at 8 bytes each.
PAST_THE_LIMIT = f"and the limit is {MOST_MEMBERS:,}. Give only the part that can decide"
WRONG_FORM = "which no study can use"  # marks a result that other inputs would not cure

PEAKS: dict[str, Callable[[np.ndarray], float]] = {
    "max": lambda values: float(values.max()),
    "min": lambda values: float(values.min()),
    "absmax": lambda values: float(np.abs(values).max()),
}


@dataclass(frozen=True, eq=False)
class Curve:
    """The members of one output or input in one run. A vectorized model gives a row for each point."""

    values: np.ndarray
    axis: np.ndarray | None = None  # never falling; if there is none, the members count from 0
    peak: str = ""  # "max", "min" or "absmax", where the output itself is that one number

    @classmethod
    def of(cls, values: ArrayLike, axis: ArrayLike | None = None, peak: str = "") -> "Curve":
        """A copy of the members, in the order of their axis. Raises `ValueError` with the cause."""
        _require_size(np.shape(values)[-1])
        values = np.array(values, dtype=float)
        if axis is None:
            return cls(values, None, peak)
        try:
            axis = np.array(axis, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ValueError("its axis is not a list of numbers") from None
        if axis.shape != values.shape[-1:]:
            raise ValueError(f"it has {values.shape[-1]:,} values, but {axis.size:,} places on its axis")
        if not np.isfinite(axis).all():
            raise ValueError("its axis holds a NaN or an infinity")
        order = np.argsort(axis, kind="stable")
        return cls(values[..., order], axis[order], peak)

    def __len__(self) -> int:
        return self.values.shape[-1]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        """By its values, so that a run is found by its inputs."""
        return isinstance(other, Curve) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256((self.values + 0.0).tobytes()).digest()

    @property
    def places(self) -> np.ndarray:
        """The axis, or the members' numbers where there is none."""
        return np.arange(float(len(self))) if self.axis is None else self.axis

    @property
    def members(self) -> Members:
        """As formulas take it."""
        return Members(self.values, self.places, numbered=self.axis is None)

    def unpadded(self) -> "Curve":
        """Without the NaNs at its ends, with which a table fills up the row of a shorter curve."""
        given = np.flatnonzero(~np.isnan(self.values))
        if len(given) < 2:
            return self
        kept = slice(0 if self.axis is None else given[0], given[-1] + 1)
        return Curve(self.values[kept], None if self.axis is None else self.axis[kept], self.peak)

    def __str__(self) -> str:
        along = "" if self.axis is None else f", along {self.axis[0]:.6g} to {self.axis[-1]:.6g}"
        return f"{len(self):,} members from {self.values.min():.6g} to {self.values.max():.6g}{along}"


@runtime_checkable
class _Labelled(Protocol):
    """A Series or a DataFrame. Naming the classes would import pandas."""

    axes: "list[pd.Index]"
    iloc: object


def read_output(value: object, rows: int | None = None) -> float | Curve:
    """Read a number, a list, an array, a pandas object, or a mapping with `values` and `axis`.

    A vectorized model gives `rows` points at once. Raises `ValueError` with the cause.
    """
    axis = None
    if isinstance(value, str) and (answer := truth(value)) is not None:
        return answer
    if isinstance(value, Mapping) and "values" in value:
        value, axis = value["values"], value.get("axis")
    elif isinstance(value, np.ndarray):
        pass  # the usual case, which the slow test for a protocol must not hold up
    elif isinstance(value, _Labelled) and value.axes[-1].dtype.kind in "iuf":
        axis = value.axes[-1]
    if isinstance(value, list | tuple):
        _require_size(len(value))  # before the time goes into converting it
    try:
        array = np.asarray(value)
        if array.dtype.kind in "US" or (
            array.dtype.kind == "O" and any(isinstance(v, str) for v in array.flat)
        ):
            return math.nan  # a word such as "diverged" reports a failure
        array = array if array.dtype.kind == "c" else array.astype(float, copy=False)
    except OverflowError:
        return math.nan
    except (TypeError, ValueError):
        raise ValueError(
            f"it is {value!r:.60}, {WRONG_FORM}. Give a number, or an array of numbers"
        ) from None
    if array.dtype.kind == "c":
        raise ValueError(f"it is complex, {WRONG_FORM}. Give its magnitude, or its two parts as two outputs")
    if array.size == 1:
        return array.item()
    if not array.size:
        raise ValueError("it has no members")
    if rows and rows > 1 and (array.ndim < 2 or len(array) != rows):
        raise ValueError(f"it has the shape {array.shape}, so it has no row for each of {rows:,} points")
    members = array.reshape(rows, -1) if rows and rows > 1 else array.reshape(-1)
    return Curve.of(members, axis if members.shape[-1] == array.shape[-1] else None)


def _require_size(count: int) -> None:
    if count > MOST_MEMBERS:
        raise ValueError(f"it has {count:,} members, {PAST_THE_LIMIT}")
