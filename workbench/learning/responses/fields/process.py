"""A Gaussian process with a field's kernel, as the loop's `Regressor`."""

import copy
import math
from typing import Literal, Self, overload
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from workbench.learning.responses.fields.kernel import Layout, Lifted
from workbench.learning.responses.fields.tuning import Tuned, factorised, tune
from workbench.learning.space.features import Features
from workbench.problem import Array

FEW_TERMS = 12  # are left to ordinary Kriging, which gives each a length of its own
TUNING_GROWTH = 1.15  # hyperparameters are those of the first runs, up to a power of this
MOST_TUNING_ROWS = 400  # beyond which they hardly change, and take seconds
FAR_EXCESS = 1.0  # the terms of such a field are about 2.5 standard deviations out, on average
SETTLED = 8  # about so many hyperparameters flatter the fit, each as much as one run less would
BLOCK = 256  # points that stay in the processor's cache


def has_many_terms(features: Features) -> bool:
    """Whether it takes a field of so many that ordinary Kriging would need a run for each."""
    return any(each and each.count > FEW_TERMS for each in features.curves.values())


class FieldProcess:
    """It depends on the rows alone, so a study that resumes finds the same. Its tunings are remembered."""

    def __init__(self, features: Features, rows: Array, values: Array) -> None:
        if len(rows) == 1:
            rows, values = rows.repeat(2, axis=0), values.repeat(2)
        self._layout = Layout(features)
        at, known = self._layout.lift(rows), _TUNINGS.setdefault(features.inputs, {})
        usual = np.flatnonzero(_usual(at))
        rung = int(np.log(min(len(usual), MOST_TUNING_ROWS)) / np.log(TUNING_GROWTH))
        first = usual[: max(math.ceil(TUNING_GROWTH**rung), 2)]
        first = first if np.ptp(values[first]) else usual
        if (
            key := (tuple(features.names), values[first].tobytes(), hash(rows[first].tobytes()))
        ) not in known:
            known[key] = [tune(self._layout, at(first), values[first], logs) for logs in (True, False)]
        able = [each for each in known[key] if each.view.output.admits(values[usual])]
        self._tuned = max(able, key=lambda each: each.evidence)
        self._settle(at, values)

    def _settle(self, at: Lifted, values: Array) -> None:
        self._at, self._values, self._used = at, values, _usual(at)
        tuned, at, count = self._tuned, at(self._used), self._used.sum()
        self._vectors, self._y = tuned.kernel.vectors(tuned.view(at)), tuned.view.output(values[self._used])
        matrix = tuned.kernel(self._vectors, self._vectors)
        self._factor = factorised(matrix, tuned.noise + tuned.unexplained(at))
        self._weights = scipy.linalg.cho_solve((self._factor, True), self._y)
        self._variance = max(self._y @ self._weights, count) / max(count - SETTLED, count / 4)
        self.noise_ = float(np.sqrt(tuned.noise) * np.median(np.abs(tuned.view.output.restore(self._y)[1])))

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
        tuned, (vectors, cross) = self._tuned, self._crossed(at)
        mean, slope = tuned.view.output.restore(self._weights @ cross)
        if not with_std:
            return [mean]
        whitened = self._whitened(cross)
        left = tuned.kernel(vectors, vectors, paired=True) - np.einsum("ij,ij->j", whitened, whitened)
        return [mean, np.abs(slope) * np.sqrt(self._variance * (np.maximum(left, 0) + tuned.unexplained(at)))]

    def gradient(self, rows: Array) -> None:
        return None

    def covariance(self, first: Array, second: Array) -> Array:
        tuned, same = self._tuned, np.array_equal(first, second)
        vectors, cross = own = self._crossed(at := self._layout.lift(first))
        vectors2, cross2 = own if same else self._crossed(self._layout.lift(second))
        matrix = tuned.kernel(vectors, vectors2) - self._whitened(cross).T @ self._whitened(cross2)
        if same:
            np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0) + tuned.unexplained(at))
        slope, slope2 = (tuned.view.output.restore(self._weights @ each)[1] for each in (cross, cross2))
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

    def _crossed(self, at: Lifted) -> tuple[list[Array], Array]:
        """The kernel's vectors there, and their covariances with the runs."""
        vectors = self._tuned.kernel.vectors(self._tuned.view(at))
        return vectors, self._tuned.kernel(self._vectors, vectors)

    def _whitened(self, cross: Array) -> Array:
        return scipy.linalg.solve_triangular(self._factor, cross, lower=True, check_finite=False)


def _usual(at: Lifted) -> Array:
    """Which runs are fitted. One that seeks a hidden mode is so rough that it would only mislead."""
    return at.excess <= max(FAR_EXCESS, np.sort(at.excess)[1])


_TUNINGS: WeakKeyDictionary[object, dict[object, list[Tuned]]] = WeakKeyDictionary()
