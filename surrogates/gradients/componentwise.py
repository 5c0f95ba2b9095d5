"""For many inputs: each component of the gradient is kriged, all with the same weights.

No matrix is larger than the rows by the rows. With Kriging's weights w at x, the prediction is

    sum w[a] (y[a] + g[a] @ (m - x[a]) / 2) + (sum w[a] g[a]) @ (x - m),    where m = sum w[a] x[a].

Under a quadratic kernel this is the exact posterior mean given all values and gradients, and the error's
covariance is the square of that which Kriging the values with a linear kernel leaves. Other kernels keep both
forms, so the size of the error is set by leaving each row out. A polynomial in each input is taken off first.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular

from surrogates.gradients.metric import Metric, correlations
from surrogates.gradients.observations import ROUNDING, Observations
from surrogates.processes.kernels import Array

POWERS = np.array([1.0, 1.5, 2.0, 2.5])  # of Kriging's variance, to which the error's may be proportional
POWER_SCATTER = 0.5  # of the prior of that power, around the 2 of a quadratic
FLOORS = np.array([0.0, 0.03, 0.3, 3.0])  # of the median variance: what noise in the values would add
FLOOR_COST = 2.0  # in log likelihood
LEAST_VARIANCE = 1e-13  # of the kernel's


class Settings(NamedTuple):
    profile: str = "gaussian"
    distance: float = 0.1  # the typical squared one between two rows, in length scales
    rank: int = 0  # the oblique directions of the metric
    degree: int = 1  # of the polynomial in each input
    nugget: float = 1e-7  # as a share of the distance


class Componentwise:
    """Takes and gives scaled units. Rows without a gradient condition the error of the others' prediction."""

    noise = 0.0

    def __init__(self, data: Observations, settings: Settings) -> None:
        assert data.completed is not None
        self.data, self.settings = data, settings
        slopes, self._evidence = data.completed
        Z = self._points = data.points[data.whole]
        orders = np.arange(1, settings.degree + 1)
        basis = orders * Z.T[:, :, None] ** (orders - 1)  # of each input's derivative: inputs, rows, terms
        changes = slopes - _evaluated(basis, _solved(basis, basis, slopes)[0])
        self._metric = Metric.of(changes, settings.rank, Z, settings.distance)
        kernel = self._correlations(Z) + settings.nugget * settings.distance * np.eye(len(Z))
        self._whitening = solve_triangular(cholesky(kernel, lower=True), np.eye(len(Z)), lower=True)
        self._ones = self._whitening.sum(axis=1)
        inverse = self._whitening.T @ self._whitening
        weighted = inverse @ basis
        self._coefficients, gains = _solved(basis, weighted, slopes)
        self._slopes = slopes - _evaluated(basis, self._coefficients)
        values = data.values[data.whole] - self._polynomial(Z)
        self._intercepts = values - (self._slopes * Z).sum(axis=1) / 2
        self._products = (self._slopes @ Z.T + Z @ self._slopes.T) / 2
        self._leave_out(inverse, basis, weighted, gains, values)

    def __str__(self) -> str:
        profile, _, rank, degree, _ = self.settings
        return f"componentwise {profile}, degree {degree}" + f", {rank} directions" * bool(rank)

    def mean(self, points: Array) -> Array:
        weights = self._weights(points)[0]
        found = self._blend(points, weights)
        if len(self._others):
            found += self._prior(points, self._others) @ self._pulls
        return found

    def gradient(self, points: Array) -> Array:
        Z, whitening, ones = self._points, self._whitening, self._ones
        weights = self._weights(points)[0]
        rates = (self._intercepts + points @ self._slopes.T - weights @ self._products) @ whitening.T
        rates = (rates - np.outer(rates @ ones, ones) / (ones @ ones)) @ whitening
        rates *= 2 * correlations(self.settings.profile, self._metric.squares(points, Z), 1)[1]
        found = weights @ self._slopes + self._metric.times(rates.sum(axis=1)[:, None] * points - rates @ Z)
        polynomial = np.zeros(points.shape)
        for order in range(self.settings.degree, 0, -1):
            polynomial = polynomial * points + order * self._coefficients[:, order - 1]
        for j in range(points.shape[1]) if len(self._others) else ():
            step = 1e-4 * np.eye(1, points.shape[1], j)
            ends = self._prior(points + step, self._others) - self._prior(points - step, self._others)
            found[:, j] += ends @ self._pulls / 2e-4
        return found + polynomial

    def moments(self, points: Array) -> tuple[Array, Array]:
        weights, whitened, shortfall = self._weights(points)
        mean, variance = self._blend(points, weights), self._std(_variance(whitened, shortfall)) ** 2
        if len(self._others):
            cross = self._prior(points, self._others)
            mean += cross @ self._pulls
            variance = np.maximum(variance - (cross @ self._precision * cross).sum(axis=1), ROUNDING**2)
        return mean, np.sqrt(variance)

    def covariance(self, first: Array, second: Array) -> Array:
        found = self._prior(first, second)
        if len(self._others):
            found -= self._prior(first, self._others) @ self._precision @ self._prior(self._others, second)
        return found

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each row's value less what the others predict, and the standard deviation of that."""
        errors, stds, whole = (
            np.empty(len(self.data.values)),
            np.empty(len(self.data.values)),
            self.data.whole,
        )
        errors[whole], stds[whole] = self._errors, self._std(self._variances)
        if len(self._others):
            precisions = self._precision.diagonal()
            errors[~whole], stds[~whole] = self._pulls / precisions, precisions**-0.5
        return errors, stds

    def _leave_out(self, inverse: Array, basis: Array, weighted: Array, gains: Array, values: Array) -> None:
        """Predict each row without its value and its gradient, and with the polynomials fitted again."""
        Z, totals = self._points, inverse.sum(axis=1)
        precision = inverse - np.outer(totals, totals) / totals.sum()
        self._variances = 1 / precision.diagonal()
        W = np.eye(len(Z)) - precision * self._variances[:, None]
        levers = Z - W @ Z / 2

        def missed(values: Array, slopes: Array) -> Array:
            """By input, if the `values` are those of a function of each input alone."""
            return values - W @ (values - slopes * Z / 2) - W @ slopes * levers

        self._errors = values - W @ self._intercepts - (W @ self._slopes * levers).sum(axis=1)
        left = inverse.diagonal() - (gains * weighted).sum(axis=2)
        surprises = inverse @ self._slopes / np.maximum(left, 1e-12 * inverse.diagonal()).T
        for term in range(1, self.settings.degree):
            changes = gains[:, :, term].T * surprises
            self._errors += (changes * missed(Z ** (term + 1), basis[:, :, term].T)).sum(axis=1)
        sizes = np.linalg.norm(surprises * self.data.stretch[self.data.whole], axis=1)
        self.slope_loss = float(np.log(sizes + ROUNDING * np.abs(self.data.stretch).max()).mean())
        self._calibrate()

    def _calibrate(self) -> None:
        """The variance of the error is taken to be scale * (Kriging's variance + floor) ** power."""
        floors = FLOORS * np.median(self._variances)
        shapes = (self._variances + floors[:, None, None]) ** POWERS[:, None]
        scales = np.mean((self._errors**2 + ROUNDING**2) / shapes, axis=2)
        losses = np.log(scales[:, :, None] * shapes).sum(axis=2) + ((POWERS - 2) / POWER_SCATTER) ** 2
        best = np.unravel_index((losses / 2 + FLOOR_COST * (floors > 0)[:, None]).argmin(), losses.shape)
        self._floor, self._power, self._scale = (
            floors[best[0]],
            POWERS[best[1]],
            scales[best] / self._evidence,
        )
        # The share of the variance that is a bias. So many rows cannot show one below 1 / their number.
        chance, bias = 1 / len(self._errors), np.mean(self._errors / self._std(self._variances))
        self._shared = float(np.clip(bias**2 - chance, chance, 1))

    def _std(self, variances: Array) -> Array:
        return np.sqrt(self._scale * (variances + self._floor) ** self._power)

    def _prior(self, first: Array, second: Array) -> Array:
        """The covariance of the errors, before the rows without a gradient are taken in."""
        (_, whitened, shortfall), (_, whitened2, shortfall2) = self._weights(first), self._weights(second)
        squares = self._metric.squares(first, second)
        among = correlations(self.settings.profile, squares)[0] - whitened @ whitened2.T
        among += np.outer(shortfall, shortfall2) + (self._floor + LEAST_VARIANCE) * (squares < LEAST_VARIANCE)
        own, own2 = _variance(whitened, shortfall), _variance(whitened2, shortfall2)
        alike = np.minimum(among**2 / np.outer(own + self._floor, own2 + self._floor), 1)
        return (self._shared + (1 - self._shared) * alike) * np.outer(self._std(own), self._std(own2))

    @cached_property
    def _others(self) -> Array:
        return self.data.points[~self.data.whole]

    @cached_property
    def _precision(self) -> Array:
        prior = self._prior(self._others, self._others)
        return cho_solve(cho_factor(prior + 1e-4 * np.diag(prior.diagonal())), np.eye(len(prior)))

    @cached_property
    def _pulls(self) -> Array:
        foreseen = self._blend(self._others, self._weights(self._others)[0])
        return self._precision @ (self.data.values[~self.data.whole] - foreseen)

    def _correlations(self, points: Array) -> Array:
        return correlations(self.settings.profile, self._metric.squares(points, self._points))[0]

    def _weights(self, points: Array) -> tuple[Array, Array, Array]:
        """Ordinary Kriging's, and the two parts of its variance: what the rows and the constant explain."""
        whitened, length = self._correlations(points) @ self._whitening.T, np.linalg.norm(self._ones)
        shortfall = (1 - whitened @ self._ones) / length
        return (whitened + np.outer(shortfall, self._ones / length)) @ self._whitening, whitened, shortfall

    def _blend(self, points: Array, weights: Array) -> Array:
        each = points @ self._slopes.T + self._intercepts - weights @ (self._products / 2)
        return np.einsum("ij,ij->i", weights, each) + self._polynomial(points)

    def _polynomial(self, points: Array) -> Array:
        found, powers = points @ self._coefficients[:, 0], points
        for coefficients in self._coefficients.T[1:]:
            powers = powers * points
            found += powers @ coefficients
        return found


def _variance(whitened: Array, shortfall: Array) -> Array:
    return np.maximum(1 - np.einsum("ij,ij->i", whitened, whitened) + shortfall**2, 0) + LEAST_VARIANCE


def _solved(basis: Array, weighted: Array, slopes: Array) -> tuple[Array, Array]:
    """Each input's coefficients by weighted least squares, and their rates by each row's slope."""
    normal = basis.transpose(0, 2, 1) @ weighted
    # An input with few distinct values leaves its higher terms at zero.
    ridge = 1e-12 * normal.diagonal(axis1=1, axis2=2).max(axis=1)[:, None] * np.arange(basis.shape[2]) ** 2
    gains = weighted @ np.linalg.inv(normal + ridge[:, :, None] * np.eye(basis.shape[2]))
    return np.einsum("jap,aj->jp", gains, slopes), gains


def _evaluated(basis: Array, coefficients: Array) -> Array:
    return np.einsum("jap,jp->aj", basis, coefficients)
