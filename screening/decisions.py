"""What a screening found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from screening.errors import ScreeningError


@dataclass(frozen=True, eq=False)
class Screening:
    """The inputs that matter to each output.

    Attributes:
        runs: how many runs of the model it took.
        notes: sentences on what weakens the finding, such as failed runs.
        added: the inputs that are kept only for their effect on the cost.
    """

    _table: pd.DataFrame
    runs: int
    notes: tuple[str, ...] = ()
    added: tuple[str, ...] = ()

    @property
    def kept(self) -> list[str]:
        """The inputs that any output keeps, and those added for their cost, in the order given."""
        kept = {*self._table.variable[self._table.kept], *self.added}
        return [name for name in self._table.variable.unique() if name in kept]

    @property
    def dropped(self) -> list[str]:
        """The inputs that are not kept, in the order given."""
        kept = set(self.kept)
        return [name for name in self._table.variable.unique() if name not in kept]

    @property
    def shares(self) -> pd.Series:
        """For each output, the share of its variance that its own kept inputs hold."""
        return self._table.share.where(self._table.kept, 0.0).groupby(self._table.output, sort=False).sum()

    def kept_for(self, output: str) -> list[str]:
        """The inputs that matter to this one output."""
        rows = self._table[self._table.output == output]
        if rows.empty:
            raise ScreeningError(f"There is no output {output!r}. Choose from: {list(self.shares.index)}.")
        return list(rows.variable[rows.kept])

    def to_frame(self) -> pd.DataFrame:
        """A row for each output and input: its variance, share, threshold, statistics and decision."""
        table = self._table.copy()
        table.loc[table.variable.isin(self.added), "reason"] = "cost"
        return table

    def add_by_cost(self, sensitivities: Mapping[str, float], size: int) -> Self:
        """Also keep the dropped inputs on which the cost depends most, until `size` inputs are kept."""
        slopes = {name: abs(sensitivities.get(name, 0.0)) for name in self.dropped}
        ranked = sorted((name for name in slopes if slopes[name] > 0), key=lambda name: -slopes[name])
        return replace(self, added=self.added + tuple(ranked[: max(size - len(self.kept), 0)]))

    def __repr__(self) -> str:
        notes = f", notes={self.notes}" if self.notes else ""
        return f"Screening(kept={self.kept}, dropped={self.dropped}, runs={self.runs}{notes})"


def tabulate(
    outputs: Sequence[str], inputs: Sequence[str], columns: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The table of a screening, from arrays of shape (outputs, inputs)."""
    table = pd.MultiIndex.from_product([outputs, inputs], names=["output", "variable"]).to_frame(index=False)
    for name, values in columns.items():
        table[name] = np.broadcast_to(values, (len(outputs), len(inputs))).flatten()
    if "reason" not in table:
        table["reason"] = np.where(table.kept, "variance", "")
    return table
