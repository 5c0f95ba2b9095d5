"""An output that is true or false, and whether a run gives a result, each as a smooth function's sign."""

from typing import TYPE_CHECKING

import numpy as np

from workbench.errors import InputError
from workbench.learning.responses.number import Number
from workbench.learning.responses.recent import Recent
from workbench.learning.responses.regressors import Regressor
from workbench.learning.responses.response import Table
from workbench.learning.space.crash_map import classified
from workbench.no_result import is_no_result
from workbench.problem import Array, Problem

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from surrogates.classification.latent_process import LatentProcess


def noise_of(problem: Problem) -> bool | str:
    """What a classifier of this model's runs is told of their noise."""
    return bool(problem.simulator and problem.simulator.stochastic) or "auto"


class YesOrNo(Number):
    """A `Response`. It predicts a half plus that function, so that 1 and 0 lie on their own sides of it."""

    latent = True
    regressor: "LatentProcess"

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        """Where all runs say the same, only the way in which the output is compared can tell."""
        problem = table.problem
        if name not in problem.outputs or any(name not in run.outputs for run in table.runs):
            return False
        others = [run for run in table.runs if run.outputs[name] not in (0, 1)]
        if others and problem.yes_or_no.get(name):
            raise InputError(
                f"'{name}' stands as a condition, so it must be true or false, or 1 or 0. But it is "
                f"{others[0].outputs[name]:.6g} in run {others[0].id}. Compare it, as in {name} > 250."
            )
        if others or name in problem.measured_outputs:
            return False
        limited = any(name in limit.state.outputs for limit in problem.limits)
        return limited and (name in problem.yes_or_no or len({run.outputs[name] for run in table.runs}) > 1)

    def fit(self, table: Table, deciding: bool) -> None:
        self.table, self._means, self._spreads = table, Recent(self._mean), Recent(self._moments)
        self.values, self._tail_origin = self._values(False), None
        self.regressor = self._classifier(self.regressor if self._tuned else None)
        self._tuned = len(table.rows)

    @property
    def unanimous(self) -> bool:
        return len({*self.regressor.yes}) == 1

    def blur(self, rows: Array) -> Array:
        return self.regressor.blur(rows)

    def savable(self) -> Regressor:
        return self._smooth(self.table.rows, self.values)

    def standalone(self) -> "BaseEstimator | None":
        from surrogates import KrigingClassifier

        return self.table.features.named(KrigingClassifier._of(self.regressor), [self.name])

    def _classifier(self, last: "LatentProcess | None") -> "LatentProcess":
        return classified(self.table.rows, self.values == 1, noise_of(self.table.problem), last)

    def _mean(self, rows: Array) -> Array:
        return 0.5 + self.regressor.predict(rows)

    def _moments(self, rows: Array) -> Array:
        """The side of a run is known, though the function's value there is not."""
        mean, std = self.regressor.predict(rows, True)
        if not self.regressor.noise_:
            known = self.regressor.rows
            for i in np.flatnonzero(np.isin(rows[:, np.ptp(known, axis=0).argmax()], known)):
                std[i] *= not (known == rows[i]).all(axis=1).any()
        return np.array([0.5 + mean, std])


class NoResult(YesOrNo):
    """What `no_result()` stands for. Its classifier is that of the map of crashes, which has every run.

    Until a run has given no result, such a region is a hidden failure mode like any other: the far runs look
    for it. Only where a limit rests on nothing else do its bounds allow for one.
    """

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        return is_no_result(name)

    def fit(self, table: Table, deciding: bool) -> None:
        super().fit(table, deciding)
        alone = any(limit.state.outputs == (self.name,) for limit in table.problem.limits)
        self.scale = float(alone or bool(table.crashes))

    def gradient(self, X: Array) -> Array | None:
        return super().gradient(X) if self.scale else np.zeros(X.shape)

    def _values(self, keep: bool) -> Array:
        return np.zeros(len(self.table.runs))

    def _classifier(self, last: "LatentProcess | None") -> "LatentProcess":
        return self.table.crashes.classifier or super()._classifier(last)

    def _mean(self, rows: Array) -> Array:
        return super()._mean(rows) if self.scale else np.full(len(rows), -np.inf)

    def _moments(self, rows: Array) -> Array:
        return super()._moments(rows) if self.scale else np.array([self._mean(rows), np.zeros(len(rows))])
