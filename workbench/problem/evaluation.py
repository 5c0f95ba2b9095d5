"""Quantities at sampled points: outputs from a simulator or its surrogates, formulas exactly."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

from workbench.formulas import Members
from workbench.inputs import Inputs
from workbench.inputs.distributions.families import Array as Array
from workbench.no_result import is_no_result
from workbench.problem.continuity import corrections
from workbench.problem.quantity import UNDEFINED, Quantity


def combined(shifts: dict[str, Array]) -> Array:
    """A quantity's standard deviation, from its shifts by outputs whose errors are independent."""
    return np.sqrt(sum(shift**2 for shift in shifts.values()))


class Outputs:
    """Where simulator outputs come from. Points are rows of `X`, with a column for each variable."""

    step = 1e-6  # for differences, as a fraction of a variable's range
    exact = True  # false for surrogates
    costly = False  # whether each point is a simulator run
    stretch = 1.0  # how many times longer than asked the latest differences were, because inputs are rounded

    @property
    def fits(self) -> int:
        """It grows whenever the predictions change."""
        return 0

    @property
    def latent(self) -> Collection[str]:
        """The outputs that are 1 or 0. `smooth`, `spread` and `gradient` give what is above a half at 1."""
        return ()

    @property
    def whole(self) -> Mapping[str, Array]:
        """The outputs whose predictions stand for the whole numbers that they round to, with their ranges."""
        return {}

    def correlation(self, first: str, second: str) -> float:
        """Of two outputs' errors, which is that of their scatter from run to run."""
        return float(first == second)

    def given(self) -> tuple[list[str], list[str]]:
        """The names of all the numbers, and of all the curves, that the simulator gives."""
        return [], []

    def predict(self, name: str, X: Array) -> Array:
        """An output that is a number, or a reduction by its key."""
        raise NotImplementedError

    def peaks(self) -> dict[str, str]:
        """The numbers that an extraction rule takes as the peak of members which are kept, and how."""
        return {}

    def curve(self, name: str, X: Array) -> Members | None:
        """A curve, or the members behind a peak, for a picture. A long one is thinned."""
        return None

    def curve_error(self, name: str) -> float:
        """The typical error of those members."""
        return 0.0

    def unused(self, name: str) -> "Outputs | None":
        """A source of a number that the simulator gives and the study does not use."""
        return self

    def predict_all(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        return {name: self.predict(name, X) for name in names}

    def smooth(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        """The same, with its smooth function in place of each `latent` output."""
        return self.predict_all(names, X)

    def nearby(self, names: Sequence[str], X: Array) -> dict[str, Array]:
        """Outputs to take differences of. `X[0]` holds points, and each `X[k]` the same, moved a little."""
        return self.predict_all(names, X.reshape(-1, X.shape[-1]))

    def spread(self, name: str, X: Array) -> tuple[Array, Array]:
        """The prediction and its standard deviation."""
        return self.predict(name, X), np.zeros(len(X))

    def mistaken(self, name: str, prediction: Array, error: Array) -> Array:
        """What the output is if its prediction is off by this many of its own units."""
        return prediction + error

    def upstream(self, names: Collection[str]) -> list[str]:
        """The outputs that the models of these take as inputs, whose errors therefore reach them."""
        return []

    def following(self, known: Mapping[str, Array], X: Array) -> dict[str, Array]:
        """Outputs with these values in place of their predictions, and those that would change with them."""
        return dict(known)

    def gradient(self, name: str, X: Array) -> Array | None:
        """Derivatives by every variable, where they are cheaper than differences."""
        return None

    def crashes(self, X: Array) -> Array:
        """Above zero where a run is expected to give no result: the sine of a normal score's arctangent."""
        return np.full(len(X), -1.0)


class Responses:
    """Evaluates quantities, or their confidence bounds at `deviations` standard deviations.

    `offsets` shift comparisons towards failure, by their text, for the detail that surrogates smooth away.
    """

    def __init__(
        self, inputs: Inputs, outputs: Outputs, deviations: float = 0.0, offsets: Mapping[str, float] = {}
    ) -> None:
        self.inputs, self.outputs, self.deviations, self.offsets = inputs, outputs, deviations, offsets
        self.columns = np.array([inputs.names.index(axis.name) for axis in inputs.axes], dtype=int)
        self.ends = [ends[self.columns] for ends in inputs.support]
        self.bounded = bool(np.isfinite(self.ends).any())
        self._corrections: dict[Hashable, dict[str, float]] = {}
        self._spans = np.array([axis.upper - axis.lower or 1.0 for axis in inputs.axes])

    def confidence_bound(self, deviations: float) -> "Responses":
        if deviations == self.deviations:
            return self
        return Responses(self.inputs, self.outputs, deviations, self.offsets)

    def steps(self, design: Array) -> Array:
        """For differences. They shrink with the value, for ranges that span several decades."""
        return self.outputs.step * np.clip(10 * np.abs(design), 0.01 * self._spans, self._spans)

    def values(self, quantity: Quantity, X: Array) -> dict[str, Array]:
        """The inputs and outputs that the quantity names."""
        values = self.inputs.columns(X, quantity.inputs)
        return values | self.outputs.predict_all(quantity.outputs, X) if quantity.outputs else values

    def smooth(self, quantity: Quantity, X: Array) -> dict[str, Array]:
        """The same, as `Outputs.smooth` has them."""
        values = self.inputs.columns(X, quantity.inputs)
        return values | self.outputs.smooth(quantity.outputs, X) if quantity.outputs else values

    def evaluate(self, quantity: Quantity, values: Mapping[str, Array], shape: tuple[int, ...]) -> Array:
        """The quantity from those values."""
        return quantity.evaluate(values, shape, self._offsets(quantity), self.outputs.latent)

    def _offsets(self, quantity: Quantity) -> Mapping[str, float]:
        if not (self.inputs.scatter and quantity.inclusive):
            return self.offsets
        if (key := (quantity.components, self.outputs.fits)) not in self._corrections:
            self._corrections[key] = corrections(quantity, self.inputs, self.outputs.whole)
        own = self._corrections[key]
        return {text: own.get(text, 0.0) + self.offsets.get(text, 0.0) for text in {*own, *self.offsets}}

    def __call__(self, quantity: Quantity, X: Array) -> Array:
        if quantity.no_result:
            return self.outputs.crashes(X) + max(self.deviations, 0) / np.hypot(self.deviations, 1)
        if self.deviations and quantity.outputs:
            mean, shifts = self.errors(quantity, X)
            return mean + self.deviations * combined(shifts)
        return self.evaluate(quantity, self.smooth(quantity, X), (len(X),))

    def nearby(self, quantity: Quantity, X: Array) -> Array:
        """The quantity (moves, points) for differences: see `Outputs.nearby`."""
        flat = X.reshape(-1, X.shape[-1])
        if not self.outputs.costly or not quantity.outputs:
            return self(quantity, flat).reshape(X.shape[:2])
        values = self.inputs.columns(flat, quantity.inputs) | self.outputs.nearby(quantity.outputs, X)
        return quantity.evaluate(values, (len(flat),)).reshape(X.shape[:2])

    def errors(self, quantity: Quantity, X: Array) -> tuple[Array, dict[str, Array]]:
        """The quantity, and how far one standard deviation of each output moves it towards zero."""
        values, stds = self.inputs.columns(X, quantity.inputs), {}
        for name in dict.fromkeys([*quantity.outputs, *self.outputs.upstream(quantity.outputs)]):
            values[name], stds[name] = self.outputs.spread(name, X)
        mean, shifts = self.evaluate(quantity, values, (len(X),)), {}
        for key in filter(is_no_result, quantity.outputs):  # without a result there is no number to be wrong
            stds = {n: std if is_no_result(n) else std * (values[key] <= 0.5) for n, std in stds.items()}
        for name, std in stds.items():
            # A wide secant, since a component of a system may come to decide it only when far off.
            others = (self.outputs.mistaken(name, values[name], k * std) for k in (2, -2))
            up, down = (
                self.evaluate(quantity, values | self.outputs.following({name: other}, X), mean.shape)
                for other in others
            )
            use_up = (up - down) * mean <= 0
            shift = np.where(use_up, up - mean, mean - down) / 2
            shifts[name] = np.where(np.abs(shift) < UNDEFINED / 8, shift, 0.0)
        return mean, self._with_correlation(shifts) if self.inputs.scatter and len(shifts) > 1 else shifts

    def _with_correlation(self, shifts: dict[str, Array]) -> dict[str, Array]:
        """Errors that add up are raised, so that they can be taken as independent from here on."""
        matrix = np.array(
            [[self.outputs.correlation(first, second) for first in shifts] for second in shifts]
        )
        each = np.array(list(shifts.values()))
        joint, apart = ((matrix @ each) * each).sum(axis=0), np.square(each).sum(axis=0)
        factor = np.sqrt(np.divide(joint, apart, out=np.ones(len(apart)), where=joint > apart))
        return {name: shift * factor for name, shift in shifts.items()}

    def gradient(self, quantity: Quantity, X: Array, slopes: Array) -> Array:
        """Derivatives (points, axes) by the design, which moves each point's variables at `slopes`."""
        axes = self.inputs.axes
        moving = [j for j, axis in enumerate(axes) if axis.name in quantity.variables and not axis.labelled]
        gradient = np.zeros((len(X), len(axes)))
        if not moving:
            return gradient
        columns, steps = self.columns[moving], self.steps(X[0, self.columns])[moving]
        # Step towards the inside, so that a simulator never sees a value past its limits.
        moves = steps * slopes[:, moving]
        lower, upper = (ends[columns] for ends in self.inputs.support)
        sense = np.where((X[:, columns] + moves > upper) | (X[:, columns] + moves < lower), -1.0, 1.0)
        moves *= sense
        rates = {
            name: None if self.deviations else self.outputs.gradient(name, X) for name in quantity.outputs
        }

        def moved() -> Array:
            points = np.repeat(X[None], len(moving) + 1, axis=0)
            points[np.arange(1, len(points)), :, columns] += moves.T
            return points

        if quantity.no_result or any(rate is None for rate in rates.values()):
            every = self.nearby(quantity, moved())
            here, there = every[0], every[1:]
        else:
            values = self.smooth(quantity, X)
            here = self.evaluate(quantity, values, (len(X),))
            for name, rate in rates.items():
                assert rate is not None
                values[name] = values[name] + (rate[:, columns] * moves).T
            for k, j in enumerate(moving):
                if axes[j].name in values:
                    values[axes[j].name] = np.repeat(values[axes[j].name][None], len(moving), axis=0)
                    values[axes[j].name][k] += moves[:, k]
            if derived := [name for name in quantity.inputs if name in self.inputs.derived]:
                found = self.inputs.columns(moved()[1:].reshape(-1, X.shape[1]), derived)
                values |= {name: column.reshape(len(moving), len(X)) for name, column in found.items()}
            there = self.evaluate(quantity, values, (len(moving), len(X)))
        change = (there - here).T
        gradient[:, moving] = np.where(np.abs(change) < UNDEFINED / 8, change, 0.0) / (sense * steps)
        return gradient
