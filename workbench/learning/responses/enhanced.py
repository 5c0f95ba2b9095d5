"""An output whose model gives its gradient: more observations of the same function."""

import numpy as np

from workbench.learning import settings
from workbench.learning.responses.fields.process import FieldProcess, suits_trend
from workbench.learning.responses.member_selection import lateness
from workbench.learning.responses.number import Number
from workbench.learning.responses.peak import Peak
from workbench.learning.responses.regressors import Regressor
from workbench.learning.responses.response import Table
from workbench.problem import Array

RUNS_AN_INPUT = 3  # from which the values alone may do better, by a form or by regimes that they make out


class Enhanced(Number):
    """A `Response`. A random field's trend and the values alone compete with Kriging of the gradients."""

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        return super().applies(name, table) and bool(np.isfinite(table.rates(table.runs, name)).any())

    @property
    def _screened(self) -> bool:
        return super()._screened and self._values_compete()

    def _values_compete(self) -> bool:
        table = self.table
        varying = np.ptp(table.rows, axis=0) > 0
        given = np.isfinite(table.rates(table.runs, self.name)[:, varying])
        enough = RUNS_AN_INPUT * varying.sum() if given.mean() > 1 / 2 else varying.sum()
        return len(table.rows) >= enough + settings.SPARE_INITIAL_RUNS

    def _conditioned(self, rows: Array, values: Array) -> Regressor | None:
        from surrogates import GradientKriging

        if isinstance(self.regressor, GradientKriging):
            rates = self.table.rates(self.table.runs[self.table.known :], self.name)
            return self.regressor.condition(rows, values, rates)
        return super()._conditioned(rows, values)

    def _of_values(self, count: int, last: Regressor | None) -> Regressor:
        """Only a fit of all the runs may change between the regressors."""
        from surrogates import GradientKriging

        table, whole = self.table, count == len(self.values)
        trended = not whole and isinstance(self.regressor, FieldProcess) and self.regressor.has_trend
        if count < 2 or not (whole or trended or isinstance(self.regressor, GradientKriging)):
            return super()._of_values(count, last)
        rows, values = table.rows[:count], self.values[:count]
        rates = table.rates(table.runs[:count], self.name)
        found: list[Regressor] = []
        if (whole or trended) and suits_trend(table.features, rows, rates):
            found.append(FieldProcess(table.features, rows, values, rates))
        if whole or not found:
            found.append(GradientKriging(signed=self._signed()).fit(rows, values, rates))
        best = min(found, key=self._loss) if len(found) > 1 else found[0]
        if not whole or not self._values_compete():
            return best
        winner = min(best, super()._of_values(count, last), key=self._loss)
        self.kernel = None if winner is best else self.kernel
        return winner

    def _signed(self) -> list[int]:
        """The features that may reach zero."""
        features = self.table.features
        reaching = [axis.name for axis in features.inputs.axes if axis.lower <= 0]
        named = np.flatnonzero(np.isin(features.names, reaching)).tolist()
        return sorted({*features.signed(self.table.centre), *named})

    def _loss(self, regressor: Regressor) -> float:
        """The mean logarithm of its leave-one-out errors, in which the latest runs count most."""
        table = regressor.leave_one_out()
        assert table is not None
        if self.table.features.has_field:  # no regressor foresees so rough a field
            table = table[~self.table.far]
        errors = np.hypot(table.predicted - table.observed, table["std"])
        floor = settings.SOLVER_DIGITS * np.ptp(self.values) + settings.TINY
        return float(
            lateness(len(errors)) @ np.log(np.hypot(np.nan_to_num(errors, nan=np.ptp(self.values)), floor))
        )


class EnhancedPeak(Peak, Enhanced):
    """Its own values have the gradient that follows from the curve's. Its members are fitted without."""

    def _conditioned(self, rows: Array, values: Array) -> Regressor | None:
        return (
            super()._conditioned(rows, values)
            if self.by_members
            else Enhanced._conditioned(self, rows, values)
        )
