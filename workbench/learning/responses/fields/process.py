"""A Gaussian process with a field's kernel, as the loop's `Regressor`."""

import copy
import math
from typing import Literal, Self, overload
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from workbench.learning.responses.fields.kernel import Layout, Lifted
from workbench.learning.responses.fields.trend import has_trend
from workbench.learning.responses.fields.tuning import Tuned, factorised, has_one_sign, tune, tune_with_trend
from workbench.learning.space.features import Features
from workbench.problem import Array

FEW_TERMS = 12  # are left to ordinary Kriging, which gives each a length of its own
TUNING_GROWTH = 1.15  # hyperparameters are those of the first runs, up to a power of this
MOST_TUNING_ROWS = 400  # beyond which they hardly change, and take seconds
FAR_EXCESS = 1.0  # the terms of such a field are about 2.5 standard deviations out, on average
SETTLED = 8  # about so many hyperparameters flatter the fit, each as much as one run less would
TREND_SETTLED = 3  # the same with a trend, whose errors are those of runs that it lacked
EVIDENT_NOISE = 1e-4  # of the output's variance. A smaller one is only what the prior expects
BLOCK = 256  # points that stay in the processor's cache


def has_many_terms(features: Features) -> bool:
    """Whether it takes a field of so many that ordinary Kriging would need a run for each."""
    return any(each and each.count > FEW_TERMS for each in features.curves.values())


def suits_trend(features: Features, rows: Array, rates: Array) -> bool:
    """Whether it takes such a field, and these derivatives by the features are enough for a trend."""
    return has_many_terms(features) and has_trend(layout := _layout_of(features), layout.lift(rows), rates)


class FieldProcess:
    """It depends on the rows alone, so a study that resumes finds the same. Its tunings are remembered.

    With the derivatives by the features, it is the process of what their trend misses.
    """

    def __init__(self, features: Features, rows: Array, values: Array, rates: Array | None = None) -> None:
        if len(rows) == 1:
            rows, values = rows.repeat(2, axis=0), values.repeat(2)
        self._layout = _layout_of(features)
        at, known = self._layout.lift(rows), _TUNINGS.setdefault(features.inputs, {})
        usual = np.flatnonzero(_usual(at))
        rung = int(np.log(min(len(usual), MOST_TUNING_ROWS)) / np.log(TUNING_GROWTH))
        first = usual[: max(math.ceil(TUNING_GROWTH**rung), 2)]
        first = first if np.ptp(values[first]) else usual
        if rates is not None and not has_trend(self._layout, at(first), rates[first]):
            first = usual
        self._first, table = first, (self._layout, at(first), values[first])
        key: tuple[object, ...] = tuple(features.names), values[first].tobytes(), hash(rows[first].tobytes())
        if rates is not None:
            key += hash(rates[first].tobytes()), (logs := has_one_sign(values[usual]))
        if key not in known:
            known[key] = tune(*table) if rates is None else tune_with_trend(*table, rates[first], logs)
        able = [each for each in known[key] if each.view.output.admits(values[usual])]
        self._tuned = max(able, key=lambda each: each.evidence)
        self._settle(at, values)

    @property
    def has_trend(self) -> bool:
        return self._tuned.trend is not None

    def _settle(self, at: Lifted, values: Array) -> None:
        self._at, self._values, self._used = at, values, _usual(at)
        tuned, count = self._tuned, self._used.sum()
        foreseen = tuned.trend(tuned.view(at)) if tuned.trend else np.zeros(len(values))
        if tuned.trend:
            foreseen[self._first] = tuned.held_out
            at = at.beside(foreseen)
        at, self._y = at(self._used), tuned.view.output(values[self._used])
        left = self._y - foreseen[self._used]
        self._level = left.mean() if tuned.trend else 0.0
        self._vectors, left = tuned.kernel.vectors(tuned.view(at)), left - self._level
        matrix = tuned.kernel(self._vectors, self._vectors)
        self._factor = factorised(matrix, tuned.noise + tuned.unexplained(at))
        self._weights = scipy.linalg.cho_solve((self._factor, True), left)
        settled = TREND_SETTLED if tuned.trend else SETTLED
        self._variance = max(left @ self._weights, count) / max(count - settled, count / 4)
        noise = tuned.noise * (tuned.noise > EVIDENT_NOISE)
        self.noise_ = float(np.sqrt(noise) * np.median(np.abs(tuned.view.output.restore(self._y)[1])))

    def condition(self, rows: Array, values: Array) -> Self | None:
        at = Lifted(*map(np.concatenate, zip(self._at, self._layout.lift(rows), strict=True)))
        if not self._tuned.view.output.admits((values := np.r_[self._values, values])[_usual(at)]):
            return None
        grown = copy.copy(self)
        grown._settle(at, values)
        return grown

    @overload
    def predict(self, rows: Array, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, rows: Array, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, rows: Array, return_std: bool = False) -> Array | tuple[Array, Array]:
        blocks = np.array_split(rows, 1 + len(rows) // BLOCK)
        found = np.hstack([self._moments(self._layout.lift(block), return_std) for block in blocks])
        return (found[0], found[1]) if return_std else found[0]

    def _moments(self, at: Lifted, with_std: bool) -> list[Array]:
        tuned, (vectors, cross, mean, slope) = self._tuned, self._crossed(at)
        if not with_std:
            return [mean]
        whitened = self._whitened(cross)
        left = tuned.kernel(vectors, vectors, paired=True) - np.einsum("ij,ij->j", whitened, whitened)
        return [mean, np.abs(slope) * np.sqrt(self._variance * (np.maximum(left, 0) + tuned.unexplained(at)))]

    def gradient(self, rows: Array) -> None:
        return None

    def covariance(self, first: Array, second: Array) -> Array:
        tuned, same = self._tuned, np.array_equal(first, second)
        vectors, cross, _, slope = own = self._crossed(at := self._layout.lift(first))
        vectors2, cross2, _, slope2 = own if same else self._crossed(self._layout.lift(second))
        matrix = tuned.kernel(vectors, vectors2) - self._whitened(cross).T @ self._whitened(cross2)
        if same:
            np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0) + tuned.unexplained(at))
        return self._variance * np.reshape(slope, (-1, 1)) * matrix * slope2

    def leave_one_out(self) -> pd.DataFrame:
        precisions = np.square(self._whitened(np.eye(len(self._y)))).sum(axis=0)
        mean, std = self._moments(self._at, with_std=True)
        mean[self._used], slope = self._tuned.view.output.restore(self._y - self._weights / precisions)
        std[self._used] = np.abs(slope) * np.sqrt(self._variance / precisions)
        return pd.DataFrame({"output": "y", "observed": self._values, "predicted": mean, "std": std})

    def diagnostics(self) -> pd.DataFrame:
        """Of the runs whose fields are no rougher than usual. It is not meant to foresee the others."""
        table = self.leave_one_out()[self._used]
        errors = (table.predicted - table.observed).abs()
        rmse = float(np.sqrt(np.mean(errors**2)))
        row = {
            "q2": 1 - (rmse / (table.observed.std(ddof=0) or np.inf)) ** 2,
            "rmse": rmse,
            "coverage": np.mean(errors <= 1.96 * table["std"]),
            "noise": self.noise_,
            "model": "kernel of a random field" + ", log output" * bool(self._tuned.view.output.sign),
        }
        return pd.DataFrame([row], pd.Index(["y"], name="output"))

    def _crossed(self, at: Lifted) -> tuple[list[Array], Array, Array, Array | float]:
        """The kernel's vectors there, their covariances with the runs, the prediction and its unit."""
        tuned, at = self._tuned, self._tuned.view(at)
        foreseen = tuned.trend(at) if tuned.trend else np.zeros(1)
        vectors = tuned.kernel.vectors(at.beside(foreseen) if tuned.trend else at)
        cross = tuned.kernel(self._vectors, vectors)
        return vectors, cross, *tuned.view.output.restore(foreseen + self._level + self._weights @ cross)

    def _whitened(self, cross: Array) -> Array:
        return scipy.linalg.solve_triangular(self._factor, cross, lower=True, check_finite=False)


def _layout_of(features: Features) -> Layout:
    if features not in _LAYOUTS:
        _LAYOUTS[features] = Layout(features)
    return _LAYOUTS[features]


def _usual(at: Lifted) -> Array:
    """Which runs are fitted. One that seeks a hidden mode is so rough that it would only mislead."""
    return at.excess <= max(FAR_EXCESS, np.sort(at.excess)[1])


_LAYOUTS: WeakKeyDictionary[Features, Layout] = WeakKeyDictionary()
_TUNINGS: WeakKeyDictionary[object, dict[object, list[Tuned]]] = WeakKeyDictionary()
