"""The plainest kind of response: a number that is a smooth function of the inputs."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import pandas as pd

from workbench.learning import settings
from workbench.learning.responses import regressors
from workbench.learning.responses.fields.process import FieldProcess, has_many_terms
from workbench.learning.responses.kernel_inputs import KernelInputs, kernel_inputs
from workbench.learning.responses.recent import Recent
from workbench.learning.responses.regimes import regime_selection
from workbench.learning.responses.regimes.joined import LEFT_OUT, Classified, Regimes
from workbench.learning.responses.regressors import Adapted, Regressor
from workbench.learning.responses.response import Table
from workbench.learning.space.initial_design import limits_kernel, reduces
from workbench.problem import Array
from workbench.simulators import Run

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

REFIT_GROWTH = 1.5  # an output that decides nothing keeps its hyperparameters until the runs grow this much
LARGE_REFIT_GROWTH = 1.12  # and in a large fit so does one that decides
PARTITION_GROWTH = 1.12  # an output without regimes is searched for them again once the runs grow this much


class Number:
    """A `Response`. The other kinds change how it is fitted, and inherit the rest."""

    latent: ClassVar[bool] = False

    values: Array
    regressor: Regressor

    def __init__(self, name: str, table: Table) -> None:
        self.name, self.table, self.scale = name, table, 1.0
        self.kernel: KernelInputs | None = None
        self._tuned = 0  # the number of rows at the last full fit
        self._whole_until = (0.0, 0)  # the rows up to which no regimes are sought, with so many far runs

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        return True

    def fit(self, table: Table, deciding: bool) -> None:
        from surrogates.processes.scaling import tail_origin

        self.table, count = table, len(table.rows)
        self._means, self._spreads = Recent(self._mean), Recent(self._moments)
        deciding_growth = LARGE_REFIT_GROWTH if table.rows.size > settings.LARGE_FIT else 1
        keep = bool(table.known) and count <= self._tuned * (deciding_growth if deciding else REFIT_GROWTH)
        self.values = self._values(keep)
        self._tail_origin = tail_origin(self.values)
        if keep and (extended := self._conditioned(table.rows[table.known :], self.values[table.known :])):
            self.regressor = extended
            return
        if self._screened:
            self.kernel = kernel_inputs(table.rows, self.values)
        self.regressor, self._tuned = self._fitted(count, self.regressor if self._tuned else None), count

    def of_first(self, count: int) -> Regressor:
        return self._fitted(count, None)

    def predict(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        return self._means(self._rows(X, given))

    def observed(self, X: Array, prediction: Array) -> Array:
        return prediction

    def spread(self, X: Array) -> tuple[Array, Array]:
        mean, std = self._spreads(self._rows(X))
        return mean, std * self.scale

    def mistaken(self, prediction: Array, error: Array) -> Array:
        """Far out in a long tail the error is a factor, so 50 with an error of 60 is not near to zero."""
        if (origin := self._tail_origin) is None:
            return prediction + error
        side, gap = self.values[0] - origin, prediction - origin
        inwards = (side * gap > 0) & (side * error < 0)
        shrunk = gap * np.expm1(np.divide(error, gap, out=np.zeros(len(gap)), where=inwards))
        return prediction + np.where(inwards, shrunk, error)

    def gradient(self, X: Array) -> Array | None:
        rates = self.regressor.gradient(self.table.features(X))
        return None if rates is None else self.table.features.by_variables(X, rates)

    def rows_at(self, X: Array) -> Array:
        return self.table.features(X)

    def covariance(self, first: Array, second: Array) -> Array:
        return self.regressor.covariance(first, second) * self.scale**2

    def joint_covariance(self, first: Array, second: Array) -> Array:
        return np.pad(self.covariance(first, second), [(0, len(first)), (0, len(second))])

    @property
    def runs(self) -> list[Run]:
        return self.table.runs

    @property
    def regimes(self) -> Array:
        return self.regressor.labels if isinstance(self.regressor, Regimes) else np.zeros(len(self.values))

    @property
    def unanimous(self) -> bool:
        return False

    @property
    def noise(self) -> float:
        return float(self.regressor.noise_)

    @property
    def scatter(self) -> float:
        return 0.0

    @property
    def whole(self) -> bool:
        return False

    def blur(self, rows: Array) -> float | Array:
        return (
            self.regressor.blur(rows) * self.scale if isinstance(self.regressor, Classified) else self.noise
        )

    @property
    def error_ratio(self) -> float:
        return 1.0

    @property
    def departed(self) -> list[int]:
        return []

    def deciding_members(self, axis: Array) -> Array:
        return np.empty(0, dtype=int)

    def diagnostics(self) -> pd.DataFrame | None:
        table = self.regressor.diagnostics()
        return None if table is None else table.set_axis(pd.Index([self.name], name="output"))

    def leave_one_out(self) -> pd.DataFrame | None:
        table = self.regressor.leave_one_out()
        return None if table is None else table.assign(output=self.name)

    def savable(self) -> Regressor:
        from surrogates.estimator import Estimator

        if isinstance(self.regressor, Estimator):
            return self.regressor
        used = self.regimes != LEFT_OUT
        return self._smooth(self.table.rows[used], self.values[used])

    def standalone(self) -> "BaseEstimator | None":
        from surrogates.estimator import Estimator

        own = self.regressor.estimator if isinstance(self.regressor, Adapted) else self.savable()
        if isinstance(own, FieldProcess):  # its columns mean nothing without the study
            return None
        return self.table.features.named(own, [self.name]) if isinstance(own, Estimator) else copy.copy(own)

    @property
    def _screened(self) -> bool:
        return reduces(self.table.problem)

    def _values(self, keep: bool) -> Array:
        """The output in each run. With `keep`, the last regressor is about to be extended."""
        return np.array([run.outputs[self.name] for run in self.table.runs])

    def _conditioned(self, rows: Array, values: Array) -> Regressor | None:
        return self.regressor.condition(rows, values)

    def _fitted(self, count: int, last: Regressor | None) -> Regressor:
        return self._of_values(count, last)

    def _of_values(self, count: int, last: Regressor | None) -> Regressor:
        """A regressor of the output's own values in the first runs. Only a fit of all may choose regimes."""
        rows, values = self.table.rows[:count], self.values[:count]
        if count < len(self.values) and isinstance(self.regressor, Regimes):
            return regime_selection.of_first(self.regressor, self._smooth, count)
        whole = self._smooth(rows, values, last)
        if (
            count < len(self.values)
            or self.table.problem.method.surrogate not in ("auto", "dynamic")
            or isinstance(whole, FieldProcess)
        ):
            return whole
        far, (until, far_count) = self.table.far, self._whole_until
        if count < until and far.sum() == far_count:
            return whole
        found = regime_selection.best_of(whole, self._smooth, rows, values, far)
        self._whole_until = (count * PARTITION_GROWTH * (found is whole), int(far.sum()))
        return found

    def _smooth(self, rows: Array, values: Array, last: Regressor | None = None) -> Regressor:
        problem = self.table.problem
        if isinstance(problem.method.surrogate, str) and has_many_terms(self.table.features):
            return FieldProcess(self.table.features, rows, values)
        kept = self.kernel.kept if self.kernel and limits_kernel(problem, rows.shape[1]) else None
        return regressors.fitted(problem.method.surrogate, rows, values, kept, last)

    def _rows(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        """All that the prediction at these points depends on."""
        return self.table.features(X, given)

    def _mean(self, rows: Array) -> Array:
        return self.regressor.predict(rows)

    def _moments(self, rows: Array) -> Array:
        return np.array(self.regressor.predict(rows, return_std=True))
