"""For few inputs, or few directions: one process that is conditioned jointly on values and derivatives."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from surrogates.gradients.metric import Metric, correlations
from surrogates.gradients.observations import ROUNDING, Observations
from surrogates.processes.kernels import Array

MOST_OBSERVATIONS = 400  # values and derivatives. Beyond it, the earliest rows give only their values
FLAT = 1e-5  # of the largest singular value: the gradients show no direction with a smaller one
PLANE_VARIANCE = 10.0  # of the kernel's, for the constant and for each slope of the trend
NUGGET = 1e-12


class Settings(NamedTuple):
    profile: str = "gaussian"
    distance: float = 1.0  # the typical squared one between two rows, in length scales
    rank: int = 0  # the oblique directions of the metric
    value_noise: float = 0.0  # as shares of the variance of each
    slope_noise: float = 0.0
    lacking: float = 1.0  # the weight in the metric of the inputs without a derivative
    factors: tuple[float, ...] = ()  # on the inverse length scale that the gradients show for each input


def directions_of(data: Observations) -> Array | None:
    """As rows, those that hold every gradient, if the rows show that there are fewer than inputs."""
    slopes = data.slopes[data.whole]
    if not data.given.all() or not len(slopes):
        return None
    _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
    rank = int((sizes > FLAT * sizes[0]).sum())
    return directions[:rank] if 0 < rank < len(slopes[0]) and 2 * rank < len(slopes) else None


class Joint:
    """Takes and gives scaled units. It works along the `directions` alone, if there are any."""

    def __init__(self, data: Observations, settings: Settings, directions: Array | None) -> None:
        self.data, self.settings, self._directions = data, settings, directions
        Z, slopes = self._along(data.points), self._along(data.slopes)
        (count, size), known = Z.shape, np.isfinite(slopes)
        completed = None if known.all() else data.completed
        self._points, self._plane = Z, np.nansum(slopes, axis=0) / np.maximum(known.sum(axis=0), 1)
        changes = np.nan_to_num(slopes - self._plane)[known.any(axis=1) | ~known.any()]
        if completed and directions is None:
            changes = completed[0] - completed[0].mean(axis=0)
        elif (lacking := ~known.any(axis=0)).any():
            changes[:, lacking] = np.sqrt(np.square(changes).sum() / max(known.sum(), 1)) or 1.0
        changes[:, ~known.any(axis=0)] *= np.sqrt(settings.lacking)
        changes *= settings.factors or 1.0
        self._metric = Metric.of(changes, settings.rank, Z, settings.distance)
        known &= (known.sum(axis=1)[::-1].cumsum()[::-1] <= MOST_OBSERVATIONS - count)[:, None]
        self._rows, self._columns = np.nonzero(known)
        # A plane that no derivative gives must be free to be far steeper than the kernel's part.
        self._steepness = PLANE_VARIANCE * np.where(known.any(axis=0), 1.0, 1e3)
        observed = np.r_[data.values - Z @ self._plane, (slopes - self._plane)[known]]
        observed[:count] -= (level := observed[:count].mean())
        self._level, self._lower = level, cholesky(self._gram(), lower=True, check_finite=False)
        self._weights = cho_solve((self._lower, True), observed, check_finite=False)
        freedom = max(len(observed) - size - 1, 1)
        self._variance = max(observed @ self._weights / freedom, ROUNDING**2)
        self.loss = freedom * np.log(self._variance) / 2 + np.log(self._lower.diagonal()).sum()
        self.noise = float(np.sqrt(settings.value_noise * self._variance))
        self._tilts = np.zeros(Z.shape)
        self._tilts[known] = self._weights[count:]
        self._slope = self._plane + self._steepness * (self._weights[:count] @ Z + self._tilts.sum(axis=0))

    def __str__(self) -> str:
        along = "" if self._directions is None else f", along {len(self._directions)} directions"
        return f"joint {self.settings.profile}{along}"

    def mean(self, points: Array) -> Array:
        U, own = self._along(points), self._weights[: len(self._points)]
        value, first = correlations(self.settings.profile, self._metric.squares(U, self._points), 1)
        level = self._level + PLANE_VARIANCE * own.sum()
        return level + U @ self._slope + value @ own - 2 * np.einsum("ij,ij->i", first, self._tilted(U))

    def gradient(self, points: Array) -> Array:
        U, Z = self._along(points), self._points
        _, first, second = correlations(self.settings.profile, self._metric.squares(U, Z), 2)
        rates = 2 * first * self._weights[: len(Z)] - 4 * second * self._tilted(U)
        found = self._metric.times(rates.sum(axis=1)[:, None] * U - rates @ Z - 2 * first @ self._tilts)
        found += self._slope
        return found if self._directions is None else found @ self._directions

    def moments(self, points: Array) -> tuple[Array, Array]:
        U = self._along(points)
        prior, whitened = 1 + PLANE_VARIANCE + np.square(U) @ self._steepness, self._whitened(U)
        left = np.maximum(prior - np.einsum("ij,ij->j", whitened, whitened), 0) + NUGGET
        return self.mean(points), np.sqrt(left * self._calibrated)

    def covariance(self, first: Array, second: Array) -> Array:
        U, V = self._along(first), self._along(second)
        squares = self._metric.squares(U, V)
        found = correlations(self.settings.profile, squares)[0] + PLANE_VARIANCE + U * self._steepness @ V.T
        found -= self._whitened(U).T @ self._whitened(V)
        return np.where(squares < NUGGET, np.maximum(found, 0) + NUGGET, found) * self._calibrated

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each row's value less what the others predict, and the standard deviation of that."""
        errors, variances = self._left_out
        return errors, np.sqrt(variances * self._calibrated)

    @cached_property
    def _left_out(self) -> Array:
        count = len(self._points)
        whitening = solve_triangular(self._lower, np.eye(len(self._lower)), lower=True, check_finite=False)
        owners, found = np.r_[np.arange(count), self._rows], np.empty((2, count))
        for row in range(count):
            own = whitening[:, owners == row]
            covariances = np.linalg.pinv(own.T @ own, rcond=1e-15, hermitian=True)[0]
            found[:, row] = covariances @ self._weights[owners == row], max(covariances[0], NUGGET)
        return found

    @cached_property
    def _calibrated(self) -> float:
        """The likelihood's variance rests mostly on the derivatives, so the values may ask for more."""
        errors, variances = self._left_out
        return max(self._variance, float(np.mean(errors**2 / variances)))

    def _along(self, rows: Array) -> Array:
        return rows if self._directions is None else rows @ self._directions.T

    def _tilted(self, U: Array) -> Array:
        pulled = self._metric.times(self._tilts)
        return U @ pulled.T - (self._points * pulled).sum(axis=1)

    def _cross(self, U: Array) -> Array:
        """The covariance of the values at these points with each observation."""
        Z, rows, columns = self._points, self._rows, self._columns
        value, first = correlations(self.settings.profile, self._metric.squares(U, Z), 1)
        steps = self._metric.times(U)[:, columns] - self._metric.times(Z)[rows, columns]
        planes = U * self._steepness
        return np.hstack(
            [value + PLANE_VARIANCE + planes @ Z.T, planes[:, columns] - 2 * first[:, rows] * steps]
        )

    def _whitened(self, U: Array) -> Array:
        return solve_triangular(self._lower, self._cross(U).T, lower=True, check_finite=False)

    def _gram(self) -> Array:
        Z, rows, columns, settings = self._points, self._rows, self._columns, self.settings
        _, first, second = correlations(settings.profile, self._metric.squares(Z, Z), 2)
        pulled, matrix = self._metric.times(Z), self._metric.times(np.eye(Z.shape[1]))
        steps = (pulled[rows, columns][:, None] - pulled.T[columns])[:, rows]
        among = (
            4 * second[rows][:, rows] * steps * steps.T
            - 2 * first[rows][:, rows] * matrix[columns][:, columns]
        )
        sizes = among.diagonal().copy()
        among += np.diag(self._steepness)[columns][:, columns]
        top = self._cross(Z)
        gram = np.vstack([top, np.hstack([top[:, len(Z) :].T, among])])
        noises = np.r_[np.full(len(Z), settings.value_noise), settings.slope_noise * sizes]
        gram[np.diag_indices(len(gram))] += noises + NUGGET * gram.diagonal()
        return gram
