"""The coordinates in which a process is fitted: inputs in [-1, 1], a standardised output, and logarithms."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from surrogates.processes.kernels import Array

# An input's logarithm goes on as a straight line from this many times below its least value.
_REACH = 20.0
EXACT_HEADROOM = 20.0  # an exact power law or exponential may be followed far
DOUBTED_SHARE = 1 / 3  # of the way beyond the ceiling, at most: the output surely is above the ceiling
_LONG_TAIL = 6.0  # times the other end's distance from the median; a lognormal scatter of 70% has it
_TAIL_GAP = 0.6  # of that distance: a nearer origin would make outliers of the rows at that end


def varies(values: Array) -> NDArray[np.bool_]:
    """Whether each column changes by more than rounding."""
    return np.ptp(values, axis=0) > 1e-15 * np.abs(values).max(axis=0)


def bend(inputs: Array, bends: Array) -> tuple[Array, Array]:
    """Stretch one end of [-1, 1] by a shifted logarithm, for each input. Also gives the slopes.

    The slopes at the two ends differ by a factor of exp(2 bend), and carry on outside.
    """
    c, inside = curvature(bends), inputs.clip(-1, 1)
    slopes = 1 / (1 + c * inside)
    return np.log1p(c * inside) / c + slopes * (inputs - inside), slopes


def bend_motions(inputs: Array, bends: Array) -> Array:
    """The derivative of the bent inputs by their bends, inside [-1, 1]."""
    c = curvature(bends)
    product = c * inputs
    return (product / (1 + product) - np.log1p(product)) * (1 / c**2 - 1)


def curvature(bends: Array) -> Array:
    return np.copysign(np.tanh(np.abs(bends).clip(1e-5, 8)), bends)[:, None]  # off the singular 0 and 1


@dataclass(frozen=True, eq=False)
class InputScaling:
    """Maps a table's rows to points: one row for each column in use, and a last row of ones."""

    columns: NDArray[np.int64]  # the kernel's come first
    logged: NDArray[np.int64]  # positions in `columns`
    floor: Array
    centre: Array
    radius: Array
    bends: Array  # of the kernel's columns, or empty

    @classmethod
    def of(cls, X: Array, columns: NDArray[np.int64], *, log: bool | NDArray[np.bool_] = False) -> Self:
        """Scale these columns, after taking the logarithm of the positive ones if `log`, or where it says."""
        lower, upper = X.min(axis=0)[columns], X.max(axis=0)[columns]
        logged = np.flatnonzero(log & (lower > 0) & (upper > lower * (1 + 1e-6)))
        floor = lower[logged] / _REACH
        lower[logged], upper[logged] = np.log(lower[logged]), np.log(upper[logged])
        return cls(columns, logged, floor, (upper + lower) / 2, (upper - lower) / 2, np.empty(0))

    def __call__(self, X: Array) -> Array:
        points = self._unbent(X)
        if count := len(self.bends):
            points[:count] = bend(points[:count], self.bends)[0]
        return points

    def _unbent(self, X: Array) -> Array:
        points = np.empty((len(self.columns) + 1, len(X)))
        points[-1] = 1.0
        inputs = points[:-1]
        inputs[:] = X.T[self.columns]
        if len(self.logged):
            raw = inputs[self.logged]
            if (raw >= self.floor[:, None]).all():
                inputs[self.logged] = np.log(raw, out=raw)
            else:
                above = np.maximum(raw, self.floor[:, None])
                inputs[self.logged] = np.log(above) + (raw - above) / above
        inputs -= self.centre[:, None]
        inputs /= self.radius[:, None]
        return points

    def chain(self, X: Array, gradient: Array) -> Array:
        """Turn a gradient by the scaled points into one by the table's columns, (rows, columns)."""
        gradient = gradient[:-1] / self.radius[:, None]
        if count := len(self.bends):
            gradient[:count] *= bend(self._unbent(X)[:count], self.bends)[1]
        gradient[self.logged] /= np.maximum(X.T[self.columns[self.logged]], self.floor[:, None])
        full = np.zeros(X.shape)
        full[:, self.columns] = gradient.T
        return full


@dataclass(frozen=True)
class OutputScaling:
    """Standardises y, or log(sign (y - origin)) where `sign` is not 0."""

    centre: float
    spread: float
    sign: float = 0.0
    origin: float = 0.0
    ceiling: float = 0.0

    @classmethod
    def of(cls, y: Array, *, origin: float | None = None, headroom: float = 1.0) -> Self:
        """Take the logarithm of the distance from `origin`, if that is given. It must lie outside y.

        The way back is exponential up to `headroom` above the largest logarithm, and straight from there.
        """
        if origin is None:
            reach = float(np.ptp(y))  # dividing first keeps squares from overflowing
            return cls(float(np.median(y)), reach * float(np.std(y / reach)) if varies(y) else 0.0)
        logs = np.log(np.abs(y - origin))
        sign = float(np.sign(y[0] - origin))
        return cls(float(logs.mean()), float(logs.std()), sign, origin, float(logs.max() + headroom))

    def admits(self, y: Array) -> bool:
        if not self.spread:
            return not varies(y)
        return not self.sign or bool(np.all(self.sign * (y - self.origin) > 0))

    def __call__(self, y: Array) -> Array:
        values = np.log(self.sign * (y - self.origin)) if self.sign else y
        return (values - self.centre) / (self.spread or 1.0)

    def restore(self, scaled: Array) -> tuple[Array, Array | float]:
        """Return the output in its own units, and its derivative by the scaled one."""
        values = self.centre + self.spread * scaled
        if not self.sign:
            return values, self.spread
        capped = np.minimum(values, self.ceiling)
        growth = self.sign * np.exp(capped)
        return self.origin + growth * (1 + (values - capped)), self.spread * growth

    def doubt(self, restored: Array) -> Array | float:
        """A standard deviation for what the straight line above the ceiling lacks of the exponential."""
        if not self.sign or not restored.size:
            return 0.0
        top = np.exp(self.ceiling)
        beyond = np.maximum(self.sign * (restored - self.origin) / top - 1, 0)
        return top * DOUBTED_SHARE * beyond * np.minimum(beyond, 1)  # about half of what it lacks, at first


def power_law_origin(log_points: Array, y: Array) -> float | None:
    """Return c if y is c plus a product of powers, as limit states of the form stress - limit often are."""
    if len(y) < len(log_points) + 2:
        return None
    basis = np.linalg.qr(log_points.T)[0]
    reach = np.ptp(y)

    def misfit(log_gap: Array, distance: Array) -> Array:
        logs = np.log1p(np.multiply.outer(np.exp(-log_gap), distance))
        return np.square(logs - logs @ basis @ basis.T).mean(axis=-1) / logs.var(axis=-1)

    grid = np.linspace(-12, 6, 55)
    for edge, side in ((y.min(), -1), (y.max(), 1)):
        distance = np.abs(y - edge) / reach
        misfits = misfit(grid, distance)
        best = int(misfits.argmin())
        # Where inputs take only a few levels, every origin can fit alike, and the least is mere rounding.
        if 0 < best < len(grid) - 1 and misfits[best] < min(1e-2, *misfits[[best - 1, best + 1]] - 1e-15):
            found = minimize_scalar(misfit, tuple(grid[best - 1 : best + 2]), args=(distance,), tol=1e-11)
            if found.fun < 1e-11:
                return float(edge + side * reach * np.exp(found.x))
    return None


def is_exponential(points: Array, y: Array) -> bool:
    """Whether log |y| is exactly linear in the points, with rows to spare."""
    logs = np.log(np.abs(y))
    misfit = logs - np.linalg.lstsq(points.T, logs)[0] @ points
    return bool(len(y) >= len(points) + 2 and np.square(misfit).mean() < 1e-11 * logs.var())


def tail_origin(y: Array) -> float | None:
    """Return c if a few rows lie far out on one side, as near a pole, so that log |y - c| draws them in."""
    middle = np.median(y)
    near, far = sorted((y.min(), y.max()), key=lambda end: abs(end - middle))
    if not abs(far - middle) > _LONG_TAIL * abs(near - middle) > 1e-9 * abs(far - middle):
        return None
    return float(near + _TAIL_GAP * (near - middle))


def likeliest_origin(points: Array, y: Array) -> float | None:
    """Return c if log |y - c| is far more nearly linear in the points than y is (Box and Cox's criterion)."""
    spare = len(y) - len(points)
    if spare < 4:
        return None
    basis, reach = np.linalg.qr(points.T)[0], np.ptp(y)
    gaps = np.exp(np.linspace(-6, 4, 41))  # the widest is as good as no logarithm
    origins = np.r_[y.min() - reach * gaps, y.max() + reach * gaps]
    logs = np.log(np.abs(y - origins[:, None]) / reach)
    squares = np.square(logs - logs @ basis @ basis.T).sum(axis=1)
    misfits = np.log(squares + 1e-300) / 2 + logs.mean(axis=1)
    best = int(misfits.argmin())
    # At the narrowest gap the criterion only chases one extreme row.
    evident = misfits[-1] - misfits[best] > 0.3 + 2 / spare and best % len(gaps)
    return float(origins[best]) if evident else None
