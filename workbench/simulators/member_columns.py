"""Curves in tables, where the members are the columns `stress[0]`, `stress[1]`, and so on."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from workbench.errors import InputError
from workbench.members import flattened
from workbench.simulators.alignment import Aligned, pooled
from workbench.simulators.curve import Curve, read_output
from workbench.tables.layout import members_in

MOST_LISTED = 1000  # members of one curve in a table of runs; more would swamp the page and the workbook


def member_columns(name: str, curves: Sequence[Curve | None]) -> list[tuple[str, np.ndarray]]:
    """A column for each member, with a row for each run. Where the axes differ, it is named by its place."""
    given = {i: curve for i, curve in enumerate(curves) if curve}
    aligned = Aligned(list(given.values()))
    counted = (aligned.exact and not aligned.moves) or all(curve.axis is None for curve in given.values())
    axis = pooled([curve.places for curve in aligned.curves])
    if (size := max(map(len, given.values())) if counted else len(axis)) > MOST_LISTED:
        return []
    table = np.full((len(curves), size), np.nan)
    for i, curve in zip(given, aligned.curves, strict=True):
        row = curve.values if counted else np.interp(axis, curve.places, curve.values, np.nan, np.nan)
        table[i, : len(row)] = row
    places = range(size) if counted else axis.tolist()
    return [(f"{name}[{place}]", column) for place, column in zip(places, table.T, strict=True)]


class Columns(NamedTuple):
    """Where a table holds the members of one curve, in their order."""

    places: list[int]
    axis: np.ndarray | None


def find_members(headers: Sequence[str], names: Sequence[str]) -> dict[str, Columns]:
    """Whole numbers in the brackets count the members. Any others are places on the axis."""
    curves, found = members_in(headers), {}
    for name in (name for name in names if name.casefold() in curves):
        members = sorted((float(label), place) for label, place in curves[name.casefold()])
        axis = np.array([label for label, _ in members])
        counted = (
            all(label.isdigit() for label, _ in curves[name.casefold()]) and axis[0] <= 1 and axis[1] <= 2
        )
        steps = np.diff(axis)
        if not steps.all():
            raise InputError(f"the column {name}[{axis[steps.argmin()]:g}] is there twice. Remove one.")
        if counted and (steps > 1).any():
            raise InputError(
                f"there is no column {name}[{axis[np.argmax(steps > 1)] + 1:g}]. Add it; or, if the numbers "
                f"are places on an axis, write them with a point, as in {name}[{axis[1]:.1f}]."
            )
        found[name] = Columns([place for _, place in members], None if counted and not axis[0] else axis)
    return found


def by_members(frame: Any, sizes: Mapping[str, int]) -> Any:
    """A DataFrame with a column for each member of these inputs, where it has them as lists in its cells."""
    import pandas as pd

    for name in (name for name in sizes if isinstance(frame, pd.DataFrame) and name in frame):
        members = pd.DataFrame([flattened({name: cell}) for cell in frame[name]], frame.index)
        frame = pd.concat([frame.drop(columns=name), members], axis=1)
    return frame


def curves_in_cells(frame: Any, headers: Sequence[str]) -> tuple[Any, dict[str, list[Curve | None]]]:
    """Take lists and Series out of a DataFrame's cells. Each leaves its row's position in its place."""
    curves: dict[str, list[Curve | None]] = {}
    for header in (header for header in headers if list(getattr(frame, "columns", ())).count(header) == 1):
        if frame[header].dtype == object and any(np.ndim(c) or isinstance(c, dict) for c in frame[header]):
            try:
                found = [read_output(cell) for cell in frame[header]]
            except ValueError as error:
                raise InputError(
                    f"the table: a cell of the column '{header}' cannot be used: {error}."
                ) from None
            if any(isinstance(each, Curve) for each in found):
                curves[header] = [each if isinstance(each, Curve) else None for each in found]
                found = [np.nan if curve is None else i for i, curve in enumerate(curves[header])]
            frame = frame.assign(**{header: found})
    return frame, curves
