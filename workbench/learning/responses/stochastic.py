"""A number that differs from run to run: a smooth function of the inputs and of one more normal score."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr

from workbench.learning.responses.hidden_score import HiddenScore
from workbench.learning.responses.number import Number
from workbench.learning.responses.recent import Recent
from workbench.learning.responses.response import Table
from workbench.problem import Array

if TYPE_CHECKING:
    from surrogates import StochasticKriging


class Stochastic(Number):
    """A `Response`. Its rows end with the hidden score, and with what makes the error of that."""

    regressor: "StochasticKriging"

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        return table.features.simulator.stochastic

    def fit(self, table: Table, deciding: bool) -> None:
        from surrogates import StochasticKriging

        self.table, reduction = table, table.problem.reductions.get(self.name)
        self._means, self._spreads = Recent(self._mean), Recent(self._moments)
        self.values = np.array(
            [reduction.of_run(run, {}) if reduction else run.outputs[self.name] for run in table.runs]
        )
        twice = 1 + (len(self.values) == 1)  # a fit needs two rows
        self.regressor = StochasticKriging().fit(table.rows.repeat(twice, axis=0), self.values.repeat(twice))
        self._fit, self._scatter = self.regressor.posterior_, self.regressor.noise_
        scores, known = self._fit.scores_of(table.rows, self.values)
        self.score = HiddenScore(self.name, table.problem.inputs, scores, known, table.scores)
        table.scores[self.name] = self.score

    def rows_at(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        return np.column_stack([self.table.features(X, given), self.score(X), self.score.errors(X)])

    _rows = rows_at

    def mistaken(self, prediction: Array, error: Array) -> Array:
        return self._fit.scale.moved(prediction, error)

    def gradient(self, X: Array) -> Array | None:
        return None

    def covariance(self, first: Array, second: Array) -> Array:
        errors = self._errors(first)[1]
        return errors @ (errors if second is first else self._errors(second)[1]).T

    def blur(self, rows: Array) -> Array:
        """That of a quantile, if a run showed only on which side of it it lies."""
        features, z, _ = self._split(rows)
        odds = np.exp((log_ndtr(z) + log_ndtr(-z) + z**2) / 2) * np.sqrt(2 * np.pi)
        return self._fit.slopes(features, z) * odds

    @property
    def noise(self) -> float:
        return 0.0

    @property
    def scatter(self) -> float:
        return self._scatter

    @property
    def whole(self) -> bool:
        return self._fit.scale.whole

    def _split(self, rows: Array) -> tuple[Array, Array, Array]:
        count = len(self.table.features.names)
        return rows[:, :count], rows[:, count], rows[:, count + 1 :]

    def _errors(self, rows: Array) -> tuple[Array, Array]:
        features, z, of_score = self._split(rows)
        values, errors = self._fit.errors(features, z)
        if of_score.size:
            errors = np.hstack([errors, of_score * self._fit.slopes(features, z)[:, None]])
        return values, errors

    def _mean(self, rows: Array) -> Array:
        return self._fit.scale.clipped(self._fit.values(*self._split(rows)[:2]))

    def _moments(self, rows: Array) -> Array:
        features, z, of_score = self._split(rows)
        values, std = self._fit.doubt(features, z)
        if of_score.size:
            std = np.hypot(std, np.linalg.norm(of_score, axis=1) * self._fit.slopes(features, z))
        return np.array([self._fit.scale.clipped(values), std])
