"""A Gaussian process with a field's kernel, as the loop's `Regressor`."""

import copy
from typing import Literal, Self, overload
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy

from workbench.learning.responses.fields.kernel import Layout, Lifted
from workbench.learning.responses.fields.tuning import Tuned, factorised, tune
from workbench.learning.space.features import Features
from workbench.learning.space.initial_design import FIRST_TERMS
from workbench.problem import Array

TUNING_GROWTH = 1.15  # hyperparameters are those of the first runs, up to a power of this
MOST_TUNING_ROWS = 400  # beyond which they hardly change, and take seconds
FAR_EXCESS = 2.0  # a run with so rough a field is always among them, lest it be trusted too much
SETTLED = 8  # about so many hyperparameters flatter the fit, each as much as one run less would
BLOCK = 256  # points that stay in the processor's cache


def has_many_terms(features: Features) -> bool:
    """Whether it takes a field of so many that ordinary Kriging would need a run for each."""
    return any(each and len(each.weights) > FIRST_TERMS for each in features.curves.values())


class FieldProcess:
    """It depends on the rows alone, so a study that resumes finds the same. Its tunings are remembered."""

    def __init__(self, features: Features, rows: Array, values: Array) -> None:
        if len(rows) == 1:
            rows, values = rows.repeat(2, axis=0), values.repeat(2)
        self._layout = Layout(features)
        at, known = self._layout.lift(rows), _TUNINGS.setdefault(features.inputs, {})
        count = int(
            np.ceil(TUNING_GROWTH ** int(np.log(min(len(rows), MOST_TUNING_ROWS)) / np.log(TUNING_GROWTH)))
        )
        count = max(count, *np.flatnonzero(at.excess > FAR_EXCESS) + 1, 0)
        count = count if count > 2 and np.ptp(values[:count]) else len(rows)
        if (
            key := (tuple(features.names), values[:count].tobytes(), hash(rows[:count].tobytes()))
        ) not in known:
            known[key] = [
                tune(self._layout, at(slice(count)), values[:count], logs) for logs in (True, False)
            ]
        self._tuned = max(
            (each for each in known[key] if each.view.output.admits(values)), key=lambda each: each.evidence
        )
        self._settle(at, values)

    def _settle(self, at: Lifted, values: Array) -> None:
        tuned, count = self._tuned, len(values)
        self._at, self._values, self._vectors = at, values, tuned.kernel.vectors(tuned.view(at))
        self._y = y = tuned.view.output(values)
        self._factor = factorised(
            tuned.kernel(self._vectors, self._vectors), tuned.noise + tuned.unexplained(at)
        )
        self._weights = scipy.linalg.cho_solve((self._factor, True), y)
        self._variance = max(y @ self._weights, count) / max(count - SETTLED, count / 4)
        self.noise_ = float(np.sqrt(tuned.noise) * np.median(np.abs(tuned.view.output.restore(y)[1])))

    def condition(self, rows: Array, values: Array) -> Self | None:
        if not self._tuned.view.output.admits(values := np.r_[self._values, values]):
            return None
        grown = copy.copy(self)
        grown._settle(
            Lifted(*map(np.concatenate, zip(self._at, self._layout.lift(rows), strict=True))), values
        )
        return grown

    @overload
    def predict(self, rows: Array, return_std: Literal[False] = False) -> Array: ...
    @overload
    def predict(self, rows: Array, return_std: Literal[True]) -> tuple[Array, Array]: ...
    def predict(self, rows: Array, return_std: bool = False) -> Array | tuple[Array, Array]:
        mean, std, tuned = np.empty(len(rows)), np.empty(len(rows)), self._tuned
        for start in range(0, len(rows), BLOCK):
            block = slice(start, start + BLOCK)
            at, vectors, cross = self._crossed(rows[block])
            mean[block], slope = tuned.view.output.restore(self._weights @ cross)
            if return_std:
                whitened = self._whitened(cross)
                left = tuned.kernel(vectors, vectors, paired=True) - np.einsum("ij,ij->j", whitened, whitened)
                std[block] = np.abs(slope) * np.sqrt(
                    self._variance * (np.maximum(left, 0) + tuned.unexplained(at))
                )
        return (mean, std) if return_std else mean

    def gradient(self, rows: Array) -> None:
        return None

    def covariance(self, first: Array, second: Array) -> Array:
        tuned, same = self._tuned, np.array_equal(first, second)
        at, vectors, cross = own = self._crossed(first)
        _, vectors2, cross2 = own if same else self._crossed(second)
        matrix = tuned.kernel(vectors, vectors2) - self._whitened(cross).T @ self._whitened(cross2)
        if same:
            np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0) + tuned.unexplained(at))
        slope, slope2 = (tuned.view.output.restore(self._weights @ each)[1] for each in (cross, cross2))
        return self._variance * np.reshape(slope, (-1, 1)) * matrix * slope2

    def leave_one_out(self) -> pd.DataFrame:
        precisions = np.square(self._whitened(np.eye(len(self._y)))).sum(axis=0)
        mean, slope = self._tuned.view.output.restore(self._y - self._weights / precisions)
        std = np.abs(slope) * np.sqrt(self._variance / precisions)
        return pd.DataFrame({"output": "y", "observed": self._values, "predicted": mean, "std": std})

    def diagnostics(self) -> pd.DataFrame:
        """Of the runs whose fields are no rougher than usual. It is not meant to foresee the others."""
        table = self.leave_one_out()[self._at.excess <= np.median(self._at.excess)]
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

    def _crossed(self, rows: Array) -> tuple[Lifted, list[Array], Array]:
        """The rows as the kernel takes them, and their covariances with the runs."""
        at, kernel = self._layout.lift(rows), self._tuned.kernel
        vectors = kernel.vectors(self._tuned.view(at))
        return at, vectors, kernel(self._vectors, vectors)

    def _whitened(self, cross: Array) -> Array:
        return scipy.linalg.solve_triangular(self._factor, cross, lower=True, check_finite=False)


_TUNINGS: WeakKeyDictionary[object, dict[object, list[Tuned]]] = WeakKeyDictionary()
