"""An output of a model that a coarse one approximates: the coarse response, corrected by the fine runs."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.responses.departures import departures, is_safer
from workbench.learning.responses.kernel_inputs import kernel_inputs
from workbench.learning.responses.number import Number
from workbench.learning.responses.peak import Peak
from workbench.learning.responses.regressors import Regressor
from workbench.learning.responses.response import Coarse, Response, Table
from workbench.learning.space.initial_design import limits_kernel
from workbench.problem import Array

if TYPE_CHECKING:
    from surrogates import MultiFidelityKriging

SAFE_DEPARTURE = (
    2.0  # standard deviations of the output: most smooth differences stay within it, unlike a cap
)


class Corrected(Number):
    """A `Response`. Its rows are the fine runs, so every check is about those."""

    def __init__(self, name: str, table: Table) -> None:
        super().__init__(name, table)
        self._departed: list[int] = []

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        return super().applies(name, table) and table.coarse is not None and name in table.coarse.responses

    def fit(self, table: Table, deciding: bool) -> None:
        self.table = table
        if self._tuned and (following := self._following()):
            self.regressor = following.condition(coarse=self._drift.regressor)
        super().fit(table, deciding)

    def gradient(self, X: Array) -> Array | None:
        drift = self._drift.regressor
        return (
            None
            if self._following() and drift.gradient(self._coarse.rows[:1]) is None
            else super().gradient(X)
        )

    def joint_covariance(self, first: Array, second: Array) -> Array:
        if following := self._following():
            return following.joint_covariance(first, second) * self.scale**2
        return super().joint_covariance(first, second)

    @property
    def error_ratio(self) -> float:
        return float(following.error_ratio_) if (following := self._following()) else 1.0

    @property
    def departed(self) -> list[int]:
        return self._departed

    @property
    def _coarse(self) -> Coarse:
        assert self.table.coarse is not None
        return self.table.coarse

    @property
    def _drift(self) -> Response:
        return self._coarse.responses[self.name]

    def _following(self) -> "MultiFidelityKriging | None":
        """The regressor, if it makes use of the coarse model."""
        from surrogates import MultiFidelityKriging

        own = self.regressor
        return own if isinstance(own, MultiFidelityKriging) and own.error_ratio_ < 1 else None

    def _of_values(self, count: int, last: Regressor | None) -> Regressor:
        from surrogates import MultiFidelityKriging

        # A correction that is nearly zero in most runs would be far too sure of itself near the others.
        self._departed = self._departures()
        if self._departed:
            return super()._of_values(count, last)
        rows, values = self.table.rows[:count], self.values[:count]
        model = last if isinstance(last, MultiFidelityKriging) else MultiFidelityKriging()
        kept = self._kept(rows, values)
        model.set_params(warm_start=rows.size > settings.LARGE_FIT, kept=kept)
        model.fit(rows, values, self._drift.regressor, self._coarse.columns)
        # Left on its own, an output gets just the regressor that it would have without a coarse model.
        as_usual = kept is None and self.table.problem.method.surrogate != "kriging"
        return model if model.error_ratio_ < 1 or as_usual else super()._of_values(count, None)

    def savable(self) -> Regressor:
        """The regressor of a coarse model's members cannot be saved, so that of its values stands in."""
        from surrogates import MultiFidelityKriging
        from surrogates.estimator import Estimator

        own, drift = self.regressor, self._drift.savable()
        if self._departed:
            return super().savable()
        if drift is self._drift.regressor and isinstance(own, Estimator):
            return own
        model = MultiFidelityKriging(kept=self._kept(self.table.rows, self.values))
        return model.fit(self.table.rows, self.values, drift, self._coarse.columns)

    def _departures(self) -> list[int]:
        """The rows that depart from the coarse run at their point. To the safe side, only far ones count."""
        responses, rows, units, columns = self._coarse
        theirs = {name: response.values for name, response in responses.items()}
        gaps = cdist(self.table.rows[:, columns] / units, rows / units, "chebyshev")
        both = np.flatnonzero(gaps.min(axis=1) < settings.SAME_POINT)
        ours, problem = self.values[both], self.table.problem
        excesses = departures(ours, theirs[self.name][gaps[both].argmin(axis=1)])
        far = SAFE_DEPARTURE * ours.std() if len(ours) else 0
        return [
            int(row)
            for row, value, excess in zip(both, ours, excesses, strict=True)
            if excess
            and (abs(excess) > far or not is_safer(problem, self.name, value, value - excess, theirs))
        ]

    def _kept(self, rows: Array, values: Array) -> list[int] | None:
        """The kernel's inputs: those that the difference of the models shows, then the coarse kernel's."""
        if not limits_kernel(self.table.problem, rows.shape[1]):
            return None
        drift, columns = self._drift, self._coarse.columns
        basis = np.c_[np.ones(len(rows)), drift.regressor.predict(rows[:, columns])]
        own = kernel_inputs(rows, values - basis @ np.linalg.lstsq(basis, values)[0]).kept
        theirs = [columns[i] for i in drift.kernel.kept] if drift.kernel else columns
        return sorted(list(dict.fromkeys([*own, *theirs]))[: settings.MOST_KERNEL_INPUTS])


class CorrectedPeak(Peak, Corrected):
    """Its own values follow the coarse model. Its members do not."""
