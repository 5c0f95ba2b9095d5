"""The columns that surrogates see: what the simulator takes, with a column for each label."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from workbench.problem import Array, Outputs, Problem
from workbench.simulators import Run
from workbench.simulators.simulator import Point

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

SIGNED_DEVIATIONS = 4.5  # an input that reaches zero within them has no logarithm, whatever the runs suggest


class Features:
    """Turns points `X`, with a column for each of the study's variables, into a surrogate's rows.

    Inputs that are outputs of other models come from `upstream`, unless their values are `given`.
    """

    def __init__(self, problem: Problem, upstream: Outputs | None = None) -> None:
        assert problem.simulator is not None
        self.inputs, self.simulator, self.taken = problem.inputs, problem.simulator, problem.simulator.inputs
        self.chained, self.upstream, labels = problem.chained, upstream, self.inputs.labels
        self.derived = [name for name in self.taken if name in self.inputs.derived]
        self.columns = [(name, label) for name in self.taken for label in labels.get(name, (None,))]
        self.names = [name if label is None else f"{name} = {label}" for name, label in self.columns]
        self.owners = [self.inputs.owner.get(name, "") for name, _ in self.columns]
        # Features that are a variable's own value, and that variable's place in a point.
        self.plain = [
            i for i, (name, label) in enumerate(self.columns) if label is None and name == self.owners[i]
        ]
        self.places = [self.inputs.names.index(self.owners[i]) for i in self.plain]

    def __call__(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        if len(self.plain) == len(self.columns):
            return X if self.places == list(range(X.shape[1])) else X[:, self.places]
        values = self.values(X, given)
        columns = [values[name] if label is None else values[name] == label for name, label in self.columns]
        return np.array(columns, dtype=float).T

    def values(self, X: Array, given: Mapping[str, Array] = {}) -> dict[str, Array]:
        """Of the simulator's inputs."""
        values = self.inputs.columns(X, [name for name in self.taken if name not in self.chained])
        if lacking := [name for name in self.chained if name not in given]:
            assert self.upstream is not None
            values |= self.upstream.predict_all(lacking, X) if len(X) else dict.fromkeys(lacking, X[:, 0])
        return values | {name: given[name] for name in self.chained if name in given}

    def by_variables(self, X: Array, rates: Array) -> Array | None:
        """Turn derivatives by the features into those by the variables, if the models upstream have any."""
        gradient = np.zeros(X.shape)
        gradient[:, self.places] = rates[:, self.plain]
        if self.derived:
            gradient += self._through_formulas(X, rates)
        for output in self.chained:
            if self.upstream and output in self.upstream.latent:
                continue  # a step has no slope
            if not self.upstream or (inner := self.upstream.gradient(output, X)) is None:
                return None
            gradient += rates[:, [self.names.index(output)]] * inner
        return gradient

    def named(self, estimator: "BaseEstimator", outputs: list[str]) -> "BaseEstimator":
        """A copy of one of our estimators that knows the names of its columns."""
        named = copy.copy(estimator)
        named.feature_names_in_, named.output_names_ = np.array(self.names, dtype=object), outputs
        return named

    def _through_formulas(self, X: Array, rates: Array) -> Array:
        """The derivatives by the designed variables, from the `rates` by the formulas among the features."""
        gradient, owners = np.zeros(X.shape), self.inputs.owners(self.derived)
        for axis in (axis for axis in self.inputs.axes if axis.name in owners and not axis.labelled):
            moved, j = X.copy(), self.inputs.names.index(axis.name)
            moved[:, j] += (step := Outputs.step * (np.abs(X[:, j]).mean() or axis.upper - axis.lower or 1.0))
            before, after = (self.inputs.columns(points, self.derived) for points in (X, moved))
            for name in self.derived:
                gradient[:, j] += rates[:, self.names.index(name)] * (after[name] - before[name]) / step
        return gradient

    def signed(self, centre: Array) -> list[int]:
        """The features that the scatter around this nominal point takes to zero or below."""
        inputs = self.inputs
        design = centre[[inputs.names.index(axis.name) for axis in inputs.axes]]
        steps = SIGNED_DEVIATIONS * np.eye(len(inputs.random))
        X = inputs.realise(design, np.vstack([steps, -steps])) if inputs.random else centre[None]
        return np.flatnonzero(self(X, dict.fromkeys(self.chained, np.ones(len(X)))).min(axis=0) <= 0).tolist()

    def seen(self, X: Array) -> Array:
        """The rows that runs at these points would have, after the rounding in the solver's input files."""
        rows = self(X).copy()
        for i, (name, label) in enumerate(self.columns):
            if label is None:
                rows[:, i] = self.simulator.seen_values(name, rows[:, i])
        return rows

    def neighbours(self, X: Array) -> Array:
        """The points one rounding step away, along each input that the solver sees rounded."""
        moved = [X[:0]]
        for i, place in zip(self.plain, self.places, strict=True):
            if self.names[i] in self.simulator.rounds:
                steps = np.zeros(X.shape)
                steps[:, place] = [self.simulator.resolution(self.names[i], value) for value in X[:, place]]
                moved += [X + steps, X - steps]
        return np.vstack(moved)

    def of_points(self, points: Sequence[Point]) -> Array:
        rows = [
            [point[name] if label is None else point[name] == label for name, label in self.columns]
            for point in points
        ]
        return np.array(rows, dtype=float).reshape(len(points), len(self.columns))

    def points(self, X: Array, given: Mapping[str, Array] = {}) -> list[Point]:
        """What the simulator is given."""
        values = self.values(X, given)
        return [{name: values[name][i].item() for name in self.taken} for i in range(len(X))]

    def usable(self, runs: Sequence[Run]) -> list[Run]:
        """Leave out runs at labels that the study no longer has."""
        labels = self.inputs.labels
        return [
            run
            for run in runs
            if all(
                run.inputs[name] in labels[name] if name in labels else not isinstance(run.inputs[name], str)
                for name in self.taken
            )
        ]
