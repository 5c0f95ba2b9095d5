"""The restricted likelihood of a Gaussian process, and the search for its hyperparameters.

The rows' covariance is variance * (correlation + sum_g ratio_g F_g F_g' + noise ratio * I), around an
unknown constant. F_g holds one group of trend terms. The variance and the constant are integrated out.
The parameters are the logarithms of theta, the ANOVA amplitudes, the groups' ratios and the noise ratio.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from surrogates import kernels
from surrogates.kernels import Array
from surrogates.trends import Trend

_LONGEST_STEP = 3.0
_LIMIT = 40.0  # of any parameter


def nugget(rows: int) -> float:
    """The relative nugget of exact data: just above the rounding error of a Cholesky factorisation."""
    return (30 + rows) * 2.0**-52


class Hyperparameters(NamedTuple):
    kernel: tuple[int, Array, Array]  # profile, theta and amplitude, as `kernels` takes them
    ratios: Array  # of each trend term's variance to the kernel's
    noise: float  # likewise


@dataclass(frozen=True, eq=False)
class Form:
    """What kind of process it is."""

    profile: str
    anova: bool
    kept: int  # the kernel's inputs
    trend: Trend
    noisy: bool

    @property
    def kernel_size(self) -> int:
        return self.kept * (1 + self.anova)

    @property
    def size(self) -> int:
        return self.kernel_size + len(self.trend.sizes) + self.noisy

    def unpack(self, parameters: Array) -> Hyperparameters:
        values, end, sizes = np.exp(parameters), self.kernel_size, self.trend.sizes
        kernel = kernels.PROFILES.index(self.profile), values[: self.kept], values[self.kept : end]
        ratios = np.repeat(values[end : end + len(sizes)] / sizes, sizes)
        return Hyperparameters(kernel, ratios, values[-1] if self.noisy else 0.0)

    def prior(self, rows: int) -> tuple[Array, Array]:
        """Mean and covariance of the parameters. With few rows, inputs are taken to be alike."""
        q = self.kept
        mean, covariance = np.zeros(self.size), 36.0 * np.eye(self.size)
        unlike = min(1.0 + 0.25 * rows / max(q, 1), 4.0) ** 2 * np.eye(q)
        mean[:q] = np.log(0.5 if self.anova else 0.5 / max(q, 1))
        covariance[:q, :q] = 4.0 + unlike
        if self.anova:
            mean[q : 2 * q] = -1.0
            covariance[q : 2 * q, q : 2 * q] = 9.0 + unlike
        if self.noisy:
            mean[-1], covariance[-1, -1] = -10.0, 100.0
        return mean, covariance


class Factor(NamedTuple):
    """The factorised covariance, with what it makes of the data."""

    upper: Array  # U, in Fortran order, where U'U is the covariance
    ones: Array  # the constant term, whitened
    residuals: Array  # whitened too
    constant: float
    squares: float  # of the residuals

    def solve(self, whitened: Array) -> Array:
        return blas.dtrsv(self.upper, whitened)

    def precision(self) -> Array:
        """The upper triangle of the inverse covariance, with the constant projected out."""
        inverse = lapack.dpotri(self.upper)[0]
        return blas.dsyr(-1 / (self.ones @ self.ones), self.solve(self.ones), a=inverse, overwrite_a=True)


def factorise(hyper: Hyperparameters, points: Array, basis: Array, y: Array) -> Factor:
    n = len(y)
    jitter = nugget(n)
    while True:
        matrix = np.zeros((n, n))
        kernels.correlate(*hyper.kernel, points, points, True, matrix)
        if len(basis):
            scaled = basis * np.sqrt(hyper.ratios)[:, None]
            blas.dsyrk(1.0, scaled.T, beta=1.0, c=matrix.T, overwrite_c=True)
        diagonal = matrix.reshape(-1)[:: n + 1]
        diagonal += jitter * diagonal.sum() / n + hyper.noise
        upper, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        if not failed:
            break
        jitter *= 10
    ones, whitened = blas.dtrsv(upper, np.ones(n), trans=1), blas.dtrsv(upper, y, trans=1)
    constant = ones @ whitened / (ones @ ones)
    residuals = whitened - constant * ones
    return Factor(upper, ones, residuals, constant, max(residuals @ residuals, 1e-100))


class Optimum(NamedTuple):
    parameters: Array
    evidence: float  # log probability of the scaled output, by Laplace's approximation
    freedom: float  # how many parameters the data have settled
    factor: Factor


class Likelihood:
    """Minus the log posterior of the parameters."""

    def __init__(self, form: Form, points: Array, y: Array) -> None:
        self.form, self.points, self.y = form, points, y
        self.basis = form.trend.basis(points)
        self.mean, self.covariance = form.prior(len(y))
        self.stiffness = np.linalg.inv(self.covariance)
        groups = np.arange(len(form.trend.sizes))
        self.membership = (groups[:, None] == np.repeat(groups, form.trend.sizes)).astype(float)
        self.mean_squares = np.square(self.basis).mean(axis=1)

    def value(self, parameters: Array) -> tuple[float, Factor]:
        factor = factorise(self.form.unpack(parameters), self.points, self.basis, self.y)
        offset = parameters - self.mean
        twice = (len(self.y) - 1) * np.log(factor.squares) + np.log(factor.ones @ factor.ones)
        return np.log(factor.upper.diagonal()).sum() + (twice + offset @ self.stiffness @ offset) / 2, factor

    def derivatives(self, parameters: Array, factor: Factor) -> tuple[Array, Array]:
        """The gradient, and the likelihood's average information, which stands in for its Hessian."""
        form, n, hyper = self.form, len(self.y), self.form.unpack(parameters)
        weights, precision = factor.solve(factor.residuals), factor.precision()
        traces, products = np.zeros(form.size), np.zeros((form.size, n))
        kernels.differentiate(*hyper.kernel, self.points, weights, precision.T, traces, products)
        if len(self.basis):
            groups = slice(form.kernel_size, form.kernel_size + len(self.membership))
            shares = self.membership * hyper.ratios
            jitter = nugget(n) * (shares @ self.mean_squares)
            traces[groups] = shares @ np.square(_whiten(factor, self.basis)).sum(axis=1)
            traces[groups] += jitter * precision.trace()
            products[groups] = (shares * (self.basis @ weights)) @ self.basis + jitter[:, None] * weights
        if form.noisy:
            traces[-1], products[-1] = hyper.noise * precision.trace(), hyper.noise * weights
        whitened = _whiten(factor, products)
        along = whitened @ factor.residuals / factor.squares
        whitened -= along[:, None] * factor.residuals
        gradient = (traces - (n - 1) * along) / 2 + self.stiffness @ (parameters - self.mean)
        return gradient, whitened @ whitened.T * ((n - 1) / 2 / factor.squares)

    def cold_starts(self) -> list[Array]:
        """Equal length scales, from smooth to rough."""
        is_theta = np.arange(self.form.size) < self.form.kept
        return [self.mean + shift * is_theta for shift in (-1.0, 1.0, 3.0, 5.0)]

    def optimise(self, starts: list[Array], steps: int = 40) -> Optimum:
        """Take damped Newton steps from the best of the starts."""
        value, factor, parameters = min(((*self.value(s), s) for s in starts), key=lambda tried: tried[0])
        tolerance = 0.03 + 1e-3 * len(self.y)
        gradient, information = self.derivatives(parameters, factor)
        secants: list[tuple[Array, Array]] = []
        reach = _LONGEST_STEP / 2
        for _ in range(steps):
            hessian = _corrected(information + self.stiffness, secants[-2:])
            for _attempt in range(4):
                step = np.clip(parameters + _step(hessian, gradient, reach), -_LIMIT, _LIMIT) - parameters
                promised = -step @ (gradient + hessian @ step / 2)
                if promised < tolerance:
                    return self._optimum(parameters, value, information, factor)
                new_value, new_factor = self.value(parameters + step)
                if new_value < value:
                    break
                reach = np.abs(step).max() / 3
            else:
                break
            if value - new_value > promised / 2:
                reach = min(2 * reach, _LONGEST_STEP)
            parameters, value, factor, previous = parameters + step, new_value, new_factor, gradient
            gradient, information = self.derivatives(parameters, factor)
            secants.append((step, gradient - previous))
        return self._optimum(parameters, value, information, factor)

    def _optimum(self, parameters: Array, value: float, information: Array, factor: Factor) -> Optimum:
        root = np.linalg.cholesky(self.covariance)
        gains = np.maximum(np.linalg.eigvalsh(root.T @ information @ root), 0)
        return Optimum(parameters, -value - np.log1p(gains).sum() / 2, (gains / (1 + gains)).sum(), factor)


def _whiten(factor: Factor, rows: Array) -> Array:
    """Whiten each row, and project the constant out of it."""
    whitened = blas.dtrsm(1.0, factor.upper, rows.T, trans_a=True).T
    return whitened - (whitened @ factor.ones / (factor.ones @ factor.ones))[:, None] * factor.ones


def _corrected(hessian: Array, secants: list[tuple[Array, Array]]) -> Array:
    """Make the Hessian agree with the curvature that the last steps met (damped BFGS updates)."""
    for step, change in secants:
        expected = hessian @ step
        curvature, met = step @ expected, step @ change
        if met < 0.2 * curvature:
            change = expected + (change - expected) * (0.8 * curvature / (curvature - met))
            met = 0.2 * curvature
        hessian = hessian + change[:, None] * (change / met) - expected[:, None] * (expected / curvature)
    return hessian


def _step(hessian: Array, gradient: Array, reach: float) -> Array:
    """Newton's step, with damping on the parameters that would move further than `reach`."""
    damped = hessian.copy()
    diagonal = damped.reshape(-1)[:: len(gradient) + 1]
    for _ in range(12):
        _, step, failed = lapack.dposv(damped, -gradient)
        if failed:
            diagonal += 1e-6 * np.abs(diagonal).max()
            continue
        excess = np.abs(step) / reach
        if excess.max() <= 1.2:
            return step
        diagonal += np.where(excess > 1, 0.02 * excess + 0.3 * (diagonal - hessian.diagonal()), 0.0)
        diagonal += (excess > 1) * 0.2 * np.abs(gradient) / reach
    return step * min(1.0, reach / np.abs(step).max())
