"""The columns that surrogates see: what the simulator takes, with a column for each label."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.formulas import Members
from workbench.learning.space.components import components_of
from workbench.members import flattened, members_of
from workbench.problem import Array, Outputs, Problem
from workbench.simulators import Run
from workbench.simulators.curve import Curve
from workbench.simulators.simulator import Point

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator

SIGNED_DEVIATIONS = 4.5  # an input that reaches zero within them has no logarithm, whatever the runs suggest


class Features:
    """Turns points `X`, with a column for each of the study's variables, into a surrogate's rows.

    Inputs that are outputs of other models come from `upstream`, unless their values are `given`.
    An input with members has a column for each, or where a field is behind it for each of its `components`.
    """

    def __init__(self, problem: Problem, upstream: Outputs | None = None) -> None:
        assert problem.simulator is not None
        self.inputs, self.simulator, self.taken = problem.inputs, problem.simulator, problem.simulator.inputs
        self.chained, self.upstream, labels = problem.chained, upstream, self.inputs.labels
        self.derived = [name for name in self.taken if name in self.inputs.derived]
        self.curves = {
            name: components_of(self.inputs, name) for name in self.taken if self.inputs.size_of(name)
        }
        self.columns: list[tuple[str, str | None]] = []
        self.spans: dict[str, slice] = {}  # the columns of each input
        for name in self.taken:
            start = len(self.columns)
            self.columns += [
                (each, label) for each in self._parts(name) for label in labels.get(name, (None,))
            ]
            self.spans[name] = slice(start, len(self.columns))
        self.names = [name if label is None else f"{name} = {label}" for name, label in self.columns]
        self.owners = [self.inputs.owner.get(name, "") for name, _ in self.columns]
        # Features that are a variable's own value, and that variable's place in a point.
        self.plain = [
            i for i, (name, label) in enumerate(self.columns) if label is None and name == self.owners[i]
        ]
        place = {name: j for j, name in enumerate(self.inputs.names)}
        self.places = [place[self.owners[i]] for i in self.plain]
        plain = set(self.plain)
        self._computed = [name for name, span in self.spans.items() if span.start not in plain]
        self._formulas = [name for name in self._computed if name in self.derived or name in self.curves]

    def _parts(self, name: str) -> Sequence[str]:
        if name not in self.curves:
            return [name]
        if not (components := self.curves[name]):
            return members_of(name, self.inputs.size_of(name))
        if (field := self.inputs.fields.get(name)) and field.marginal and name not in self.inputs.held:
            return field.terms
        return [f"{name}~{k}" for k in range(components.count)]

    @property
    def has_field(self) -> bool:
        return any(self.curves.values())

    def __call__(self, X: Array, given: Mapping[str, Array] = {}) -> Array:
        if len(self.plain) == len(self.columns):
            return X if self.places == list(range(X.shape[1])) else X[:, self.places]
        rows = np.empty((len(self.columns), len(X))).T
        rows[:, self.plain] = X[:, self.places]
        values = self.values(X, given, [name for name in self._computed if name not in self.curves])
        for name in self._computed:
            rows[:, self.spans[name]] = (
                self._of_curve(name, X) if name in self.curves else self._of(name, values[name])
            )
        return rows

    def _of(self, name: str, values: Array) -> Array:
        """The columns of an input that is one number or label."""
        labels = self.inputs.labels.get(name)
        return values[:, None] == np.array(labels) if labels else values[:, None]

    def _of_curve(self, name: str, X: Array) -> Array:
        blocks = (self.inputs.columns(x, [name])[name].values for x in self.inputs.blocks(X, [name]))
        return np.vstack(list(map(self.curves[name] or np.asarray, blocks)))

    def values(
        self, X: Array, given: Mapping[str, Array] = {}, names: Sequence[str] | None = None
    ) -> dict[str, Any]:
        """Of the simulator's inputs, or of those `names` and the outputs of other models."""
        values = self.inputs.columns(
            X, [n for n in (self.taken if names is None else names) if n not in self.chained]
        )
        if lacking := [name for name in self.chained if name not in given]:
            assert self.upstream is not None
            values |= self.upstream.predict_all(lacking, X) if len(X) else dict.fromkeys(lacking, X[:, 0])
        return values | {name: given[name] for name in self.chained if name in given}

    def by_variables(self, X: Array, rates: Array) -> Array | None:
        """Turn derivatives by the features into those by the variables, if the models upstream have any."""
        gradient = np.zeros(X.shape)
        gradient[:, self.places] = rates[:, self.plain]
        if self._formulas:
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
        gradient, owners = np.zeros(X.shape), self.inputs.ancestors(self.inputs.owners(self._formulas))
        before = {name: self._of_formula(name, X) for name in self._formulas}
        for axis in (axis for axis in self.inputs.axes if axis.name in owners and not axis.labelled):
            moved, j = X.copy(), self.inputs.names.index(axis.name)
            moved[:, j] += (step := Outputs.step * (np.abs(X[:, j]).mean() or axis.upper - axis.lower or 1.0))
            for name in self._formulas:
                change = self._of_formula(name, moved) - before[name]
                gradient[:, j] += np.einsum("ij,ij->i", rates[:, self.spans[name]], change) / step
        return gradient

    def _of_formula(self, name: str, X: Array) -> Array:
        return (
            self._of_curve(name, X) if name in self.curves else self.inputs.columns(X, [name])[name][:, None]
        )

    def rates(self, point: Point, by_input: Mapping[str, float | Array]) -> Array:
        """Turn a run's derivatives by the model's inputs into those by the features, or NaN if unknown."""
        found = np.full(len(self.columns), np.nan)
        for name, rate in flattened({n: v for n, v in by_input.items() if n not in self.curves}).items():
            if name in self.spans and name not in self.inputs.labels:
                found[self.spans[name]] = rate
        for name in self.curves.keys() & by_input.keys():
            components, rates = self.curves[name], np.asarray(by_input[name], dtype=float)
            found[self.spans[name]] = components.rates(point[name], rates) if components else rates
        return found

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
        rows = np.empty((len(points), len(self.columns)))
        for name, span in self.spans.items() if points else ():
            values = [point[name] for point in points]
            if name not in self.curves:
                rows[:, span] = self._of(name, np.array(values))
            else:
                components = self.curves[name]
                rows[:, span] = [components.of_curve(each) if components else each.values for each in values]
        return rows

    def points(self, X: Array, given: Mapping[str, Array] = {}) -> list[Point]:
        """What the simulator is given."""
        values = self.values(X, given)
        return [{name: _entry(values[name], i) for name in self.taken} for i in range(len(X))]

    def usable(self, runs: Sequence[Run]) -> list[Run]:
        """Leave out runs at labels that the study no longer has, or with another number of members."""
        labels = self.inputs.labels
        return [
            run
            for run in runs
            if all(np.shape(run.inputs[name]) == (self.inputs.size_of(name),) for name in self.curves)
            and not any(isinstance(run.inputs[name], Curve) for name in self.chained)
            and all(
                run.inputs[name] in labels[name] if name in labels else not isinstance(run.inputs[name], str)
                for name in self.taken
            )
        ]


def _entry(values: Array | Members, i: int) -> float | str | Curve:
    return Curve.of(values.values[i]) if isinstance(values, Members) else values.item(i)


def entries(values: Sequence[float | Curve]) -> Array:
    """An output at each of some points, where that may be a curve to pass on."""
    return np.fromiter(values, object if any(isinstance(each, Curve) for each in values) else float)
