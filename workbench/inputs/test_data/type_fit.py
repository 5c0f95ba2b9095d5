"""The likelihood of one variable's tests under one type: its maximum, and the posterior on a grid.

Each type is a family of location and scale, of the variable or of its logarithm; the gamma type nearly so.
The prior is flat in the location and in the logarithm of the scale. For a known type and uncensored tests,
the posterior's quantiles are then exact confidence limits, however widely the tests scatter.
"""

import numpy as np
from scipy.special import log_ndtr, logsumexp, psi

from workbench.inputs.distributions.families import FAMILIES, GUMBEL_SCALE, Array

# The prior's range: of the scale's logarithm against the tests' spread, and of the location, in scales.
RANGE = np.array([[-8.0, 3.0], [-16.0, 16.0]])
FIRST_WINDOW = np.array([[-2.0, 2.5], [-3.0, 3.0]])
COARSE, FINE = 20, 56  # cells along each side, while closing in and at last
DEPTH = 12.0  # cells whose log-density is further below the highest hold no probability
BLOCK = 1 << 16  # tests times models at a time
_UNIT = ("normal", "lognormal", "gamma")  # the types whose scale is a standard deviation


class Likelihood:
    """`sides` is 1 where the true value lies above the one given, and -1 where below.

    With `factor`, the same scatter counts as if it came from that many times as many tests.
    """

    def __init__(self, name: str, values: Array, sides: Array, factor: float = 1.0) -> None:
        self.name, self.family = name, FAMILIES[name]
        y = np.log(values) if self.family.positive else values
        # Repeating the tests would shrink their sample variance, so stretch them to keep it.
        y = y.mean() + (y - y.mean()) * np.sqrt((factor * len(y) - 1) / (factor * len(y) - factor))
        self._middle, self._spread = float(y.mean()), float(np.unique(y).std())
        distinct, counts = np.unique(np.c_[y, sides], axis=0, return_counts=True)
        x = np.exp(distinct[:, 0]) if self.family.positive else distinct[:, 0]
        self._groups = [
            (side, x[rows, None], factor * counts[rows])
            for side in (0, 1, -1)
            if (rows := distinct[:, 1] == side).any()
        ]
        self._size = len(x)

    def parameters(self, places: Array) -> tuple[Array, Array]:
        """The family's own, for two rows: the scale's logarithm and the location, as `RANGE` has them."""
        scale = self._spread * np.exp(places[0])
        location = self._middle + scale * places[1]
        if self.name != "gamma":
            return location, scale
        shape = 1 / scale**2 + 1 / (scale + 2)  # so that the logarithm has about that standard deviation
        return shape, np.exp(np.clip(location - psi(shape), -600, 600))

    def at(self, first: Array, second: Array, shift: float = 0.0) -> Array:
        """The log-likelihood of each pair of the family's parameters, with the tests moved by `shift`."""
        total = np.zeros(len(first))
        size = max(BLOCK // self._size, 1)
        with np.errstate(all="ignore"):
            for block in (slice(start, start + size) for start in range(0, len(first), size)):
                for side, x, counts in self._groups:
                    point = x + shift, first[block], second[block]
                    logs = log_ndtr(-side * self.family.score(*point)) if side else self.family.logpdf(*point)
                    total[block] += counts @ logs
        return np.where(np.isfinite(total), total, -np.inf)

    def log_prior(self, places: Array, alone: bool) -> Array:
        """The density over `places`. A logarithm's unit is the tests' geometric mean, so that types compare.

        A type that is not `alone` is one more unknown, and costs a degree of freedom: the prior is then flat
        in the standard deviation itself.
        """
        logs = np.log(self._spread) + places[0] + (self._middle if self.family.positive else 0.0)
        return logs if alone else logs + places[0] + np.log(1.0 if self.name in _UNIT else 1 / GUMBEL_SCALE)

    def maximum(self) -> tuple[tuple[float, float], float]:
        """The parameters of the greatest likelihood, and its logarithm."""
        from scipy.optimize import minimize

        window = self.window()
        places = cells(window, COARSE)
        start = places[:, self.at(*self.parameters(places)).argmax()]
        simplex = np.vstack([start, start + np.diag(np.diff(window)[:, 0] / COARSE)])
        found = minimize(
            lambda place: min(-self.at(*self.parameters(place[:, None]))[0], 1e300),
            start,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9},
        )
        first, second = self.parameters(found.x)
        return (float(first), float(second)), -float(found.fun)

    def window(self) -> Array:
        """The part of `RANGE` that holds the posterior. It closes in, and opens where it was too tight."""
        window = FIRST_WINDOW
        for _ in range(30):
            places, width = cells(window, COARSE), np.diff(window) / COARSE
            logs = self.at(*self.parameters(places)) + places[0]
            held = places[:, logs >= logs.max() - DEPTH]
            span = np.c_[held.min(axis=1), held.max(axis=1)] + width * [-1.5, 1.5]
            outside = (span - window) * [-1, 1] > 0.5 * width
            span = (span + outside * width * [-COARSE / 2, COARSE / 2]).clip(RANGE[:, :1], RANGE[:, 1:])
            grown = ((span - window) * [-1, 1] > width).any()
            if not grown and (np.diff(span) > np.diff(window) / 2).all():
                return span
            window = span
        return window


class PosteriorGrid:
    """One type's posterior, constant within each cell."""

    def __init__(self, likelihood: Likelihood, alone: bool) -> None:
        self.likelihood, self._window = likelihood, likelihood.window()
        places, self._width = cells(self._window, FINE), np.diff(self._window) / FINE
        logs = likelihood.at(*likelihood.parameters(places)) + likelihood.log_prior(places, alone)
        self.evidence = float(logsumexp(logs) + np.log(self._width).sum())  # its logarithm
        self._weights = np.exp(np.maximum(logs - max(logs.max(), -1e300), -600)).reshape(FINE, FINE)

    def draw(self, uniform: Array) -> tuple[Array, Array]:
        """The family's parameters, for rows of two uniform numbers: the scale, then the location."""
        rows = invert(self._weights.sum(axis=1)[None], np.zeros(len(uniform), int), uniform[:, 0])
        columns = invert(self._weights, rows.astype(int), uniform[:, 1])
        return self.likelihood.parameters(self._window[:, :1] + self._width * np.array([rows, columns]))


def cells(window: Array, count: int) -> Array:
    """The middles of a window's cells, as two rows."""
    return window[:, :1] + np.diff(window) / count * (np.indices((count, count)).reshape(2, -1) + 0.5)


def invert(histograms: Array, which: Array, shares: Array) -> Array:
    """The quantiles, in cells, of these rows of `histograms`."""
    count, size = histograms.shape
    heights = histograms / histograms.sum(axis=1, keepdims=True)
    places = np.interp(which + shares, np.r_[0, heights.cumsum()], np.arange(count * size + 1))
    return np.clip(places - which * size, 0, size - 1e-9)
