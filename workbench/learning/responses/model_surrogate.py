"""The surrogate of one model: a regressor for each output, and a map of where the model crashes."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from workbench.learning import settings
from workbench.learning.planning.initial_design import initial_size, limits_kernel, reduces
from workbench.learning.responses import regressors
from workbench.learning.responses.crash_map import CrashMap
from workbench.learning.responses.features import Features
from workbench.learning.responses.from_members import FromMembers
from workbench.learning.responses.kernel_inputs import Reduction, reduce
from workbench.learning.responses.peak_or_members import PeakOrMembers, reduction_behind
from workbench.problem import Array, Outputs, Problem
from workbench.problem.reduction import curve_names
from workbench.simulators import Run


class Surrogate:
    """`problem` is the study as this model sees it. `rows` and `values` are those of its successful runs."""

    def __init__(self, name: str, problem: Problem, upstream: Outputs | None = None) -> None:
        self.name, self.problem, self.features = name, problem, Features(problem, upstream)
        self.regressors: dict[str, Any] = {}
        self.scales = dict.fromkeys(problem.scalars(), 1.0)  # of each standard deviation, from calibration
        self.reductions: dict[str, Reduction] = {}
        self.peaks: dict[str, PeakOrMembers] = {}  # the outputs that are taken from curves
        self.departed: dict[str, list[int]] = {}  # by output, the rows that show what a coarse model lacks
        self.runs: list[Run] = []
        self.succeeded: list[bool] = []  # for every run, the failed ones too
        self.rows = np.empty((0, len(self.features.names)))
        self._last: dict[str, tuple[Array, ...]] = {}  # the same sample is often asked for twice running
        self._tuned: dict[str, int] = {}  # the number of rows at each output's last full fit

    def fit(self, runs: Sequence[Run], centre: Array, deciding: Collection[str] = ()) -> None:
        """Fit every output. `centre` is the nominal point of the present design.

        To save time, outputs that are not `deciding` keep their hyperparameters for a while.
        """
        good, self._last = [run for run in runs if run.ok], {}
        self.problem.require_numbers(curves := curve_names(good))
        rows = self.features.of_points([run.inputs for run in good])
        middle = self.features(centre[None])[0]
        # Rounding, in a table of results or in the solver's input, must not pass for variation.
        for nominal in (middle, self.features.seen(centre[None])[0]):
            fixed = np.isclose(rows, nominal, rtol=settings.SAME_VALUE, atol=0).all(axis=0)
            rows[:, fixed] = middle[fixed]
        failed = self.features.of_points([run.inputs for run in runs if not run.ok])
        self.crashes, self.succeeded = CrashMap(rows, failed), [run.ok for run in runs]
        self.failures = [run for run in runs if not run.ok]
        order, before = _most_useful(rows, middle), self.rows
        self.rows, known, count = rows[order], len(before), len(order)
        grown = 0 < known < count and np.array_equal(before, self.rows[:known])
        self.runs, self.values = [good[i] for i in order], {}
        deciding_growth = settings.LARGE_REFIT_GROWTH if self.rows.size > settings.LARGE_FIT else 1
        for name in self.problem.scalars(curves):
            growth = deciding_growth if name in deciding else settings.REFIT_GROWTH
            last: Any = self.regressors.get(name)
            keep = grown and count <= growth * self._tuned[name] and hasattr(last, "condition")
            self.values[name] = values = self._values(name, centre, keep)
            if keep and (extended := self._conditioned(name, self.rows[known:], values[known:])):
                self.regressors[name] = extended
                continue
            if reduces(self.problem):
                self.reductions[name] = reduce(self.rows, values)
            self.regressors[name], self._tuned[name] = (
                self.fitted(name, count, self.regressors.get(name)),
                count,
            )

    def fitted(self, name: str, count: int, last: Any = None) -> Any:
        """A regressor of the first `count` rows. Only a fit of all may change between peak and members."""
        if name not in self.peaks:
            return self.fitted_itself(name, count, last)
        itself = partial(self.fitted_itself, name, count, None if isinstance(last, FromMembers) else last)
        rows, values = self.rows[:count], self.values[name][:count]
        return self.peaks[name].fitted(rows, values, itself, choose=count == len(self.rows))

    def fitted_itself(self, name: str, count: int, last: Any = None) -> Any:
        """A regressor of the output's own values, even if it is the peak of some members."""
        kept = self.reductions[name].kept if limits_kernel(self.problem, self.rows.shape[1]) else None
        choice = self.problem.method.surrogate
        return regressors.fitted(choice, self.rows[:count], self.values[name][:count], kept, last)

    def standalone(self, name: str) -> Any:
        """A regressor of the output itself, which needs no formula and can be saved."""
        own = self.regressors[name]
        return self.fitted_itself(name, len(self.rows)) if isinstance(own, FromMembers) else own

    def _values(self, name: str, centre: Array, keep_members: bool) -> Array:
        if reduction := reduction_behind(self.problem, name, self.runs):
            peak = self.peaks.setdefault(name, PeakOrMembers(self.problem, reduction, self.features))
            return peak.update(self.runs, centre, keep_members)
        if self.peaks.pop(name, None):  # a new run has another number of members
            del self.regressors[name]
        return np.array([run.outputs[name] for run in self.runs])

    def _conditioned(self, name: str, rows: Array, values: Array) -> Any:
        last = self.regressors.get(name)
        return (
            self.peaks[name].conditioned(last, rows, values)
            if name in self.peaks
            else last and last.condition(rows, values)
        )

    @property
    def initial_size(self) -> int:
        """The number of runs that were not chosen for this answer."""
        return initial_size(self.problem)

    def variation(self, name: str) -> float:
        """How much an output varies over the whole space, which the first runs show."""
        first = self.values[name][: settings.MOST_INITIAL_SIZES * self.initial_size]
        return float(np.median(np.abs(first - np.median(first))) or np.abs(first).max() or 1.0)

    def noise(self, name: str) -> float:
        return float(getattr(self.regressors[name], "noise_", 0.0))

    def predict(self, name: str, X: Array, given: Mapping[str, Array] = {}) -> Array:
        return np.ravel(self.regressors[name].predict(self.features(X, given), **self._free(name, X)))

    def spread(self, name: str, X: Array) -> tuple[Array, Array]:
        """The prediction and its calibrated standard deviation."""
        last = self._last.get(name)
        if last is None or not np.array_equal(last[0], X):
            moments = self.regressors[name].predict(self.features(X), return_std=True, **self._free(name, X))
            last = self._last[name] = (X.copy(), *map(np.ravel, moments))
        _, mean, std = last
        return mean.copy(), std * self.scales[name]

    def mistaken(self, name: str, prediction: Array, error: Array) -> Array:
        """Far out in a long tail the error is a factor, so 50 with an error of 60 is not near to zero."""
        from surrogates.scaling import tail_origin

        if (origin := tail_origin(self.values[name])) is None:
            return prediction + error
        side, gap = self.values[name][0] - origin, prediction - origin
        inwards = (side * gap > 0) & (side * error < 0)
        shrunk = gap * np.expm1(np.divide(error, gap, out=np.zeros(len(gap)), where=inwards))
        return prediction + np.where(inwards, shrunk, error)

    def gradient(self, name: str, X: Array) -> Array | None:
        regressor = self.regressors[name]
        if not hasattr(regressor, "gradient"):
            return None
        features, gradient = self.features, np.zeros(X.shape)
        rates = regressor.gradient(features(X))
        gradient[:, features.places] = rates[:, features.plain]
        if features.derived:
            gradient += features.through_formulas(X, rates)
        for output in features.chained:
            if not features.upstream or (inner := features.upstream.gradient(output, X)) is None:
                return None
            gradient += rates[:, [features.names.index(output)]] * inner
        return gradient

    def covariance(self, name: str, first: Array, second: Array) -> Array:
        """Of the calibrated errors at two sets of feature rows."""
        return regressors.covariance(self.regressors[name], self.rows, first, second) * self.scales[name] ** 2

    def _free(self, name: str, X: Array) -> dict[str, Any]:
        """For a reduction that names inputs which the model does not take, their values."""
        free = self.peaks[name].reduction.free if name in self.peaks else ()
        return {"free": self.problem.inputs.columns(X, free)} if free else {}

    def gaps(self, X: Array, tried: Array) -> Array:
        """From a run at each point to the nearest of the rows `tried`; zero where it would crash."""
        rows, units = self.features.seen(X), self.crashes.units
        return cdist(rows / units, tried / units).min(axis=1) * (self.crashes(rows) <= 0)


def _most_useful(rows: Array, middle: Array) -> Array:
    """The rows to fit, in order: all, or where they are too many the latest and the nearest."""
    distances = np.square((rows - middle) / (rows.std(axis=0) + settings.TINY)).sum(axis=1)
    distances[-settings.LATEST_ROWS :] = 0
    return np.sort(np.argsort(distances, kind="stable")[: settings.MOST_ROWS])
