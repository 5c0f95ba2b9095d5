"""Values and gradients in the coordinates in which a process is fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

from surrogates.processes.kernels import Array
from surrogates.processes.scaling import InputScaling, OutputScaling, varies

ROUNDING = 1e-9  # of the scaled output: no error is taken to be smaller
MOST_INFERRED = 1500  # derivatives that are inferred from the values, by one dense solve
SPARE_ROWS = 3  # beyond the inputs without a derivative: fewer rows would agree with any values
GAPS = np.linspace(-3, 5, 17)  # logarithms of the distance from the values to an origin, over their range
EVIDENT_ORIGIN = 0.1  # the share by which a logarithm must straighten the gradients to be tried


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows of scaled `points`, their `values`, and their `slopes`, which are NaN where none was given."""

    inputs: InputScaling
    output: OutputScaling
    points: Array
    values: Array
    slopes: Array
    stretch: Array  # of each slope, to that of the output itself by the table's inputs over their ranges

    @classmethod
    def of(cls, inputs: InputScaling, output: OutputScaling, X: Array, y: Array, G: Array) -> "Observations":
        values, columns = output(y), inputs.columns
        rates = inputs.chain(X, np.ones((len(columns) + 1, len(X))))[:, columns]
        rates *= np.reshape(output.restore(values)[1] if output.spread else 1.0, (-1, 1))
        ranges = np.ptp(X[:, columns], axis=0)
        return cls(inputs, output, inputs(X)[:-1].T.copy(), values, G[:, columns] / rates, rates * ranges)

    @cached_property
    def given(self) -> NDArray[np.bool_]:
        """The inputs that have a derivative in most of the rows with any."""
        known = np.isfinite(self.slopes)
        return np.asarray(2 * known.sum(axis=0) > known.any(axis=1).sum())

    @cached_property
    def whole(self) -> NDArray[np.bool_]:
        """The rows that have all of those."""
        return np.asarray(np.isfinite(self.slopes[:, self.given]).all(axis=1) & self.given.any())

    @cached_property
    def completed(self) -> tuple[Array, float] | None:
        """The slopes of the `whole` rows by every input, and the share of the evidence that is left over.

        Between two rows, a quadratic rises by the mean of their slopes times the step. Derivatives that were
        not given are those with which that holds best, if the rows are enough to tell.
        """
        Z, y, G = self.points[self.whole], self.values[self.whole], self.slopes[self.whole]
        lacking, count = ~self.given, len(Z)
        if not (size := int(lacking.sum())):
            return (G, 1.0) if count > 1 else None
        if count < size + SPARE_ROWS or count * size > MOST_INFERRED:
            return None
        G[:, lacking] = 0
        first, second = np.triu_indices(count, 1)
        steps = Z[second] - Z[first]
        rises = y[second] - y[first] - ((G[first] + G[second]) * steps).sum(axis=1) / 2
        lengths = pdist(Z) / np.sqrt(Z.shape[1])
        weights = 1 / (lengths + 0.1 * np.median(lengths)) ** 3  # the rule errs by the cube of the step
        halves, rises = steps[:, lacking] * weights[:, None] / 2, rises * weights
        usual = np.linalg.lstsq(2 * halves, rises)[0]
        rises -= 2 * halves @ usual
        normal, right = np.zeros((count, count, size, size)), np.zeros((count, size))
        for one in (first, second):
            np.add.at(right, one, halves * rises[:, None])
            for other in (first, second):
                np.add.at(normal, (one, other), halves[:, :, None] * halves[:, None])
        matrix = normal.transpose(0, 2, 1, 3).reshape(count * size, -1)
        matrix += 1e-8 * matrix.diagonal().mean() * np.eye(len(matrix))  # a rotation changes no rise
        G[:, lacking] = usual + solve(matrix, right.ravel(), assume_a="pos").reshape(count, size)
        return G, (count - size) * (count - size - 1) / 2 / len(rises)

    def value_loss(self, errors: Array, stds: Array) -> float:
        """The mean negative log density of leave-one-out errors, in the output's own units."""
        units = np.abs(self.output.restore(self.values)[1]) if self.output.spread else 1.0
        return float(np.mean(np.log(stds * units) + np.square(errors / stds) / 2))


def scalings(X: Array, y: Array, G: Array, signed: Sequence[int]) -> list[Observations]:
    """The rows as they are, and with logarithms of the inputs, of the output, and of both."""
    columns, found = np.flatnonzero(varies(X)), []
    for log in (False, ~np.isin(columns, signed)):
        inputs = InputScaling.of(X, columns, log=log)
        if log is False or len(inputs.logged):
            found.append(plain := Observations.of(inputs, OutputScaling.of(y), X, y, G))
            for origin in _origins(plain, y):
                found.append(Observations.of(inputs, OutputScaling.of(y, origin=origin), X, y, G))
    return found


def _origins(plain: Observations, y: Array) -> list[float]:
    """Zero for an output of one sign, and the c for which the gradient of log |y - c| varies least."""
    if not plain.output.spread:
        return []
    found = [0.0] if y.min() > 0 or y.max() < 0 else []
    slopes, reach = plain.slopes[plain.whole][:, plain.given], np.ptp(y)
    if len(slopes) < 3:
        return found

    def misfit(gap: float, edge: float) -> float:
        distances = np.abs(y[plain.whole] - edge) / reach + np.exp(gap)
        scatter = (slopes / distances[:, None]).var(axis=0).sum() * np.exp(2 * np.log(distances).mean())
        return float(np.log(scatter + ROUNDING**2) / 2)

    for edge, side in ((y.min(), -1), (y.max(), 1)):
        misfits = np.array([misfit(gap, edge) for gap in GAPS])
        if 0 < (best := int(misfits.argmin())) < len(GAPS) - 1:
            ends = GAPS[best - 1], GAPS[best + 1]
            least = minimize_scalar(misfit, bounds=ends, args=(edge,), options={"xatol": 1e-10})
            if least.fun < misfits[-1] - EVIDENT_ORIGIN:
                found.append(float(edge + side * reach * np.exp(least.x)))
    return found
