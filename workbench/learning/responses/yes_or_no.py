"""An output that is true or false, and whether a run gives a result, each as a smooth function's sign."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr

from workbench.errors import InputError
from workbench.learning import settings
from workbench.learning.responses.hidden_score import HiddenScore
from workbench.learning.responses.number import Number
from workbench.learning.responses.recent import Recent
from workbench.learning.responses.regressors import Regressor
from workbench.learning.responses.response import Table
from workbench.learning.space.crash_map import classified
from workbench.no_result import is_no_result
from workbench.problem import Array, Problem
from workbench.simulators import Run

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

    from surrogates.classification.latent_process import LatentProcess

# A posterior that is cut off at each run has lighter tails than the normal one which stands for it. Else the
# chance of a failure among many safe runs would never vanish, and that is where most of the probability lies.
NORMAL_UP_TO = 2.0  # standard deviations
TAIL_GAIN = 1.5  # beyond those, a score gains this times the square of the excess


def noise_of(problem: Problem) -> bool | str:
    """What a classifier of this model's runs is told of their noise."""
    return bool(problem.simulator and problem.simulator.stochastic) or "auto"


def require_yes_or_no(name: str, values: Array) -> None:
    if len(others := values[np.isfinite(values) & (values != 0) & (values != 1)]):
        raise InputError(
            f"'{name}' stands as a condition, so it must be true or false, or 1 or 0. But the model gave "
            f"{others[0]:.6g}. Compare it, as in {name} > 250."
        )


class YesOrNo(Number):
    """A `Response`. It predicts a half plus that function, so that 1 and 0 lie on their own sides of it.

    Of a stochastic model it adds the noise, whose hidden score and that score's error end its rows.
    """

    latent = True
    regressor: "LatentProcess"

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        """Where all runs say the same, only the way in which the output is compared can tell."""
        problem = table.problem
        if name not in problem.outputs or any(name not in run.outputs for run in table.runs):
            return False
        values = {run.outputs[name] for run in table.runs}
        if problem.yes_or_no.get(name):
            require_yes_or_no(name, np.array([*values]))
        limited = any(name in limit.state.outputs for limit in problem.limits)
        told = name in problem.yes_or_no or len(values) > 1
        return limited and told and values <= {0, 1} and name not in problem.measured_outputs

    def fit(self, table: Table, deciding: bool) -> None:
        self.table, self._means, self._spreads = table, Recent(self._mean), Recent(self._moments)
        self.values, self._tail_origin = self._values(False), None
        self.regressor = self._classifier(self.regressor if self._tuned else None)
        self._tuned, self._width = len(table.rows), table.rows.shape[1]
        self.score = self._hidden_score() if table.features.simulator.stochastic else None

    def rows_at(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        rows = self.table.features(X, given)
        return np.column_stack([rows, self.score(X), self.score.errors(X)]) if self.score else rows

    _rows = rows_at

    def observed(self, X: Array, prediction: Array) -> Array:
        return (prediction > 0.5).astype(float)

    def covariance(self, first: Array, second: Array) -> Array:
        ours, theirs = first[:, : self._width], second[:, : self._width]
        of_score = first[:, self._width + 1 :] @ second[:, self._width + 1 :].T * self.scatter**2
        return (
            self.regressor.covariance(ours, ours if second is first else theirs) + of_score
        ) * self.scale**2

    @property
    def noise(self) -> float:
        return 0.0 if self.score else self.regressor.noise_

    @property
    def scatter(self) -> float:
        return self.regressor.noise_ if self.score else 0.0

    @property
    def unanimous(self) -> bool:
        return len({*self.regressor.yes}) == 1

    def blur(self, rows: Array) -> Array:
        if not self.score:
            return self.regressor.blur(rows)
        z = rows[:, self._width]
        return self.scatter * np.exp((log_ndtr(z) + log_ndtr(-z) + z**2) / 2) * np.sqrt(2 * np.pi)

    def savable(self) -> Regressor:
        return self._smooth(self.table.rows, self.values)

    def standalone(self) -> "BaseEstimator | None":
        from surrogates import KrigingClassifier

        return self.table.features.named(KrigingClassifier._of(self.regressor), [self.name])

    def _classifier(self, last: "LatentProcess | None") -> "LatentProcess":
        return classified(self.table.rows, self.values > 0, noise_of(self.table.problem), last)

    def _hidden_score(self) -> HiddenScore:
        """A run shows only on which side of a value its score lies, so that side's mean stands for it."""
        sides, scores = 2 * self.values - 1, self.regressor.left_out()
        density = -np.square(scores) / 2 - np.log(2 * np.pi) / 2
        known = np.exp(2 * density - log_ndtr(scores) - log_ndtr(-scores)).mean()
        means, table = sides * np.exp(density - log_ndtr(sides * scores)), self.table
        if self.unanimous:  # nothing shows how it goes with the other outputs
            return HiddenScore(self.name, table.problem.inputs, means, 1.0, {})
        table.scores[self.name] = HiddenScore(self.name, table.problem.inputs, means, known, table.scores)
        return table.scores[self.name]

    def _shift(self, rows: Array) -> float | Array:
        return 0.5 + self.scatter * rows[:, self._width] if self.score else 0.5

    def _mean(self, rows: Array) -> Array:
        return self._shift(rows) + self.regressor.predict(rows[:, : self._width])

    def _moments(self, rows: Array) -> Array:
        """The side of a run is known, though the function's value there is not."""
        mean, std = self.regressor.predict(rows[:, : self._width], True)
        if self.score:
            std = np.hypot(std, self.scatter * np.linalg.norm(rows[:, self._width + 1 :], axis=1))
        elif not self.noise:
            scores, known = np.abs(mean / std), self.regressor.rows
            std /= 1 + TAIL_GAIN * np.square((scores - NORMAL_UP_TO).clip(0)) / scores.clip(NORMAL_UP_TO)
            for i in np.flatnonzero(np.isin(rows[:, np.ptp(known, axis=0).argmax()], known)):
                std[i] *= not (known == rows[i]).all(axis=1).any()
        return np.array([self._shift(rows) + mean, std])


class Clipped(YesOrNo):
    """A number that is often exactly zero and never less, of which it is asked only whether it is more.

    A fit of its values would waver about the limit wherever they are zero, so that serves only the report.
    """

    @classmethod
    def applies(cls, name: str, table: Table) -> bool:
        problem = table.problem
        if name not in problem.yes_or_no or name in problem.beyond_sign:
            return False
        values = np.array([run.outputs.get(name, -1) for run in table.runs])
        clipped = values.min() == 0 and np.sum(values == 0) >= settings.CLIPPED_RUNS
        return bool(clipped) and not (table.coarse or table.features.simulator.stochastic)

    def fit(self, table: Table, deciding: bool) -> None:
        super().fit(table, deciding)
        self._number: Regressor | None = None

    def observed(self, X: Array, prediction: Array) -> Array:
        self._number = self._number or self.savable()
        return self._number.predict(self.table.features(X)).clip(settings.TINY) * (prediction > 0.5)

    def standalone(self) -> "BaseEstimator | None":
        return self.table.features.named(self.savable(), [self.name])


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

    @property
    def runs(self) -> list[Run]:
        return self.table.answered

    def standalone(self) -> "BaseEstimator | None":
        return None if self.unanimous else super().standalone()

    def _values(self, keep: bool) -> Array:
        return np.zeros(len(self.table.runs))

    def _hidden_score(self) -> HiddenScore:
        """The other outputs are learnt from the runs that gave a result, so their scores are apart."""
        return HiddenScore(self.name, self.table.problem.inputs, self.values, 1.0, {})

    def _classifier(self, last: "LatentProcess | None") -> "LatentProcess":
        return self.table.crashes.classifier or super()._classifier(last)

    def _mean(self, rows: Array) -> Array:
        return super()._mean(rows) if self.scale else np.full(len(rows), -np.inf)

    def _moments(self, rows: Array) -> Array:
        return super()._moments(rows) if self.scale else np.array([self._mean(rows), np.zeros(len(rows))])
