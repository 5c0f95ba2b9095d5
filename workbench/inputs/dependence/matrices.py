"""A matrix of correlations, written in the study or held in a table, as its pairs."""

import os
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from workbench.errors import InputError, suggest
from workbench.inputs.dependence.correlation import Correlation
from workbench.inputs.distributions.families import Array
from workbench.keys import under

if TYPE_CHECKING:
    from pandas import DataFrame

ROUNDING = 1e-6  # of a matrix that a program wrote


def pairs_of(correlation: Correlation, folder: Path) -> list[Correlation]:
    """One number for more than two variables holds for each pair of them."""
    key, names = correlation.measure, correlation.between
    given = correlation.spearman if key == "spearman" else correlation.rho
    if key is None or given is None or (isinstance(given, float) and len(names) == 2):
        return [correlation]
    with under(key):
        if isinstance(given, float):
            matrix = np.full((len(names), len(names)), given)
        elif isinstance(given, tuple):
            matrix = _completed(_from_rows(given, len(names)), names)
        elif isinstance(given, str | os.PathLike):
            from workbench.tables import read_table

            table = read_table(folder / given, names)
            with under(os.fspath(given)):
                matrix = _completed(_from_table(table, names), names)
        else:
            from pandas import DataFrame

            matrix = _completed(_from_table(DataFrame(given), names), names)
    return [
        correlation.model_copy(update={"between": (names[i], names[j]), key: float(matrix[i, j])})
        for i, j in combinations(range(len(names)), 2)
    ]


def _from_rows(rows: tuple[tuple[float, ...], ...], size: int) -> Array:
    lengths = [len(row) for row in rows]
    if lengths not in ([size] * size, list(range(1, size + 1))):
        raise InputError(
            f"its rows have {', '.join(map(str, lengths)) or 'no':.80} entries, but between names {size} "
            f"variables. Give {size} rows of {size}, or the lower triangle with its diagonal."
        )
    return np.array([row + (np.nan,) * (size - len(row)) for row in rows])


def _from_table(table: "DataFrame", names: tuple[str, ...]) -> Array:
    """A variable's row is the one in which its column has the 1, so rows need no names, nor any order."""
    if name := next((name for name in names if name not in table.columns), None):
        raise InputError(f"the table has no column '{name}'. {suggest(name, map(str, table.columns))}")
    try:
        cells = table[list(names)].to_numpy(dtype=float)
    except (TypeError, ValueError):
        raise InputError("the table holds entries that are not numbers. Correct them.") from None
    ones = np.abs(cells - 1) <= ROUNDING
    if (wrong := ones.sum(axis=0) != 1).any():
        j = wrong.argmax()
        raise InputError(
            f"column '{names[j]}' has a 1 in {ones[:, j].sum()} rows. A matrix of correlations has it on the "
            "diagonal alone. Give fractions, not percentages or covariances."
        )
    return cells[ones.argmax(axis=0)]


def _completed(matrix: Array, names: tuple[str, ...]) -> Array:
    """Either triangle may be left empty."""
    if not (ones := np.abs(np.diag(matrix) - 1) <= ROUNDING).all():
        i = ones.argmin()
        raise InputError(
            f"the diagonal has {matrix[i, i]:g} for {names[i]}. Give correlations, so that it is 1."
        )
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if len(wrong := np.argwhere(~(np.abs(matrix) < 1) & ~np.eye(len(names), dtype=bool))):
        i, j = wrong[0]
        entry = "empty" if np.isnan(matrix[i, j]) else f"{matrix[i, j]:g}"
        raise InputError(
            f"the entry of {names[i]} and {names[j]} is {entry}. Give a value strictly between -1 and 1."
        )
    if len(wrong := np.argwhere(np.abs(matrix - matrix.T) > ROUNDING)):
        i, j = wrong[0]
        raise InputError(
            f"it gives {names[i]} and {names[j]} both {matrix[i, j]:g} and {matrix[j, i]:g}. Make it "
            "symmetric, or leave one triangle empty."
        )
    return matrix
