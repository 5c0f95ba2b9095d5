"""A regressor of a reduction such as `max(abs(stress))`: it fits the members, and reduces their predictions.

The peak of many numbers has kinks, which Kriging cannot learn. The members are smooth.
"""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from workbench.formulas import Members
from workbench.learning import settings
from workbench.learning.responses.member_errors import Reducer
from workbench.learning.responses.member_selection import lateness
from workbench.learning.responses.member_table import MemberTable
from workbench.problem import Array

MEMBERS_ALIKE = 0.3  # the correlation of two members' errors is drawn this far towards 1, which widens bounds
MEMBER_BLOCK = 1 << 16  # points times members that stay in the processor's cache


class FromMembers:
    """It offers what the loop needs of a Kriging model. `names` are those of the rows' columns.

    `nominal` holds the values of the reduction's free inputs, for when a point does not bring its own.
    """

    def __init__(
        self, table: MemberTable, rows: Array, names: list[str], nominal: Mapping[str, Any], signed: list[int]
    ) -> None:
        from surrogates import CurveKriging

        self.table, self.reduction, self.names, self.nominal = table, table.reduction, names, nominal
        self.models = {
            name: CurveKriging(signed=signed).fit(
                rows, values[: len(rows)], table.importance if name in table.curves else None
            )
            for name, values in (table.curves | table.numbers).items()
        }
        self._settle(rows)

    def condition(self, rows: Array, values: Array | None = None, table: MemberTable | None = None) -> Self:
        """With the table's next runs too, which are at these rows. The hyperparameters are kept."""
        model, new = copy.copy(self), slice(len(self.rows), len(self.rows) + len(rows))
        model.table = table = table or self.table
        operands = table.curves | table.numbers
        if len(rows):
            model.models = {
                name: old.condition(rows, operands[name][new]) for name, old in self.models.items()
            }
        model._settle(np.vstack([self.rows, rows]))
        return model

    def predict(self, rows: Array, return_std: bool = False, free: Mapping[str, Array] | None = None) -> Any:
        size, found = max(MEMBER_BLOCK // self._width, 1), []
        for start in range(0, max(len(rows), 1), size):
            block = slice(start, start + size)
            reducer = self._at(rows[block], {name: values[block] for name, values in (free or {}).items()})
            predicted = {name: model.predict(rows[block], return_std) for name, model in self.models.items()}
            found.append(
                reducer.moments(predicted, self._floor)[:2] if return_std else [reducer.value(predicted)]
            )
        joined = [np.concatenate(parts) for parts in zip(*found, strict=True)]
        return tuple(joined) if return_std else joined[0]

    def gradient(self, rows: Array) -> None:
        return None

    def covariance(self, first: Array, second: Array) -> Array:
        """The errors at two points are as alike as the points are, and as the members that decide there."""
        std, direction = own = self._errors(first)
        std2, direction2 = own if np.array_equal(first, second) else self._errors(second)
        correlation = next(iter(self.models.values())).correlation(first, second)
        if direction is not None and direction2 is not None:
            correlation *= MEMBERS_ALIKE + (1 - MEMBERS_ALIKE) * direction @ direction2.T
        return std[:, None] * correlation * std2

    def left_out(self) -> tuple[Array, Array]:
        """Each run's error as the others predict it, and the standard deviation that goes with it."""
        count = len(self.rows)
        inputs = {name: values[:count] for name, values in self.table.inputs.items()}
        mean, std, _ = Reducer(self.table, inputs).moments(self._left_out, self._floor)
        return mean - self.table.exact[:count], std

    def leave_one_out(self) -> pd.DataFrame:
        (errors, std), observed = self.left_out(), self.table.exact[: len(self.rows)]
        name = self.reduction.peak_of or self.reduction.key
        return pd.DataFrame(
            {"output": name, "observed": observed, "predicted": observed + errors, "std": std}
        )

    def diagnostics(self) -> pd.DataFrame:
        """As a Kriging model gives them."""
        return _diagnostics(self)

    def _settle(self, rows: Array) -> None:
        self.rows, weights = rows, lateness(len(rows))
        self._width = max(len(model.output_names_) for model in self.models.values())
        self._left_out = {}
        for name, model in self.models.items():
            mean, std = model.leave_one_out()
            self._left_out[name] = (mean, std) if name in self.table.curves else (mean[:, 0], std[:, 0])
        self.noise_ = 0.0
        if any(model.noise_.any() for model in self.models.values()):
            noisy = {
                name: (mean, self.models[name].noise_ + 0 * mean)
                for name, (mean, _) in self._left_out.items()
            }
            noise = self._at(rows).moments(noisy).std
            self.noise_ = float(np.sqrt(weights @ np.nan_to_num(noise) ** 2))
        # What the dropped members, or the interpolation onto one axis, would have added.
        self._floor = float(np.sqrt(weights @ self.table.missed[: len(rows)] ** 2))

    def _at(self, rows: Array, free: Mapping[str, Array] = {}) -> Reducer:
        known = {**self.reduction.constants, **self.nominal, **free}
        for name in self.reduction.arguments.inputs:
            labelled = [i for i, column in enumerate(self.names) if column.startswith(f"{name} = ")]
            if name in self.names:
                known[name] = rows[:, self.names.index(name)]
            elif members := [i for i, column in enumerate(self.names) if column.startswith(f"{name}[")]:
                known[name] = Members.counted_from_zero(rows[:, members])
            elif labelled:
                labels = np.array([self.names[i].removeprefix(f"{name} = ") for i in labelled])
                known[name] = labels[rows[:, labelled].argmax(axis=1)]
        return Reducer(self.table, known)

    def _errors(self, rows: Array) -> tuple[Array, Array | None]:
        predicted = {name: model.predict(rows, return_std=True) for name, model in self.models.items()}
        _, std, bound = (reducer := self._at(rows)).moments(predicted, self._floor)
        return std, reducer.directions(predicted, bound, self._left_out)


def _diagnostics(regressor: FromMembers) -> pd.DataFrame:
    table, first = regressor.leave_one_out().dropna(), next(iter(regressor.models.values()))
    errors, spread = (table.predicted - table.observed).abs(), table.observed.std(ddof=0)
    rmse, size, kept = float(np.sqrt(np.mean(errors**2))), regressor.table.size, len(first.output_names_)
    count = f"{size:,}" if kept == size else f"{kept} of {size:,}"
    row = {
        "q2": 1 - (rmse / (spread or np.inf)) ** 2,
        "rmse": rmse,
        "coverage": np.mean(errors <= ndtri(settings.BOUNDS_QUANTILES[1]) * table["std"]),
        "noise": regressor.noise_,
        "model": f"{count} members: {first.diagnostics().model.iloc[0]}",
    }
    return pd.DataFrame(
        [row], pd.Index([regressor.reduction.peak_of or regressor.reduction.key], name="output")
    )
