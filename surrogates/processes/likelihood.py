"""The restricted likelihood of a Gaussian process, and the search for its hyperparameters.

The rows' covariance is variance * (correlation + sum_g ratio_g F_g F_g' + noise ratio * I), around an
unknown constant. F_g holds one group of trend terms. The variance and the constant are integrated out.
The parameters are the logarithms of theta, the ANOVA amplitudes, the groups' ratios and the noise ratio.
A bent form has the inputs' bends in the amplitudes' place.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from surrogates.processes import kernels, newton
from surrogates.processes.kernels import Array, compiled, dot
from surrogates.processes.scaling import bend, bend_motions
from surrogates.processes.trends import Trend

_LONGEST_STEP = 3.0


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
    bent: bool = False  # only for a radial kernel and a constant trend

    @property
    def kernel_size(self) -> int:
        return self.kept * (1 + self.anova + self.bent)

    @property
    def size(self) -> int:
        return self.kernel_size + len(self.trend.sizes) + self.noisy

    def unpack(self, parameters: Array) -> Hyperparameters:
        values, end = np.exp(parameters), self.kernel_size
        kernel = (
            kernels.PROFILES.index(self.profile),
            values[: self.kept],
            values[self.kept : self.kept * (1 + self.anova)],
        )
        ratios = values[end:][self.trend.groups] * self.trend.shares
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
        if self.bent:
            covariance[q : 2 * q, q : 2 * q] = 0.5 * np.eye(q)
        if self.noisy:
            mean[-1], covariance[-1, -1] = -10.0, 100.0
        return mean, covariance


class Factor(NamedTuple):
    """The factorised covariance, with what it makes of the data."""

    upper: Array  # U, in Fortran order, where U'U is the covariance
    ones: Array  # the constant term, whitened and scaled to length 1
    length: float  # what it had before
    constant: float
    residuals: Array  # whitened too
    squares: float  # of the residuals
    deviance: float  # minus the log likelihood

    def weights(self) -> Array:
        """What multiplies each row's covariance in the mean."""
        return blas.dtrsv(self.upper, self.residuals)

    def precision(self) -> Array:
        """The upper triangle of the inverse covariance, with the constant projected out."""
        inverse = lapack.dpotri(self.upper)[0]
        return blas.dsyr(-1.0, blas.dtrsv(self.upper, self.ones), a=inverse, overwrite_a=True)


def factorise(hyper: Hyperparameters, points: Array, basis: Array, y: Array) -> Factor:
    n = len(y)
    for power in range(16):
        matrix = np.zeros((n, n))
        kernels.correlate(*hyper.kernel, points, points, True, matrix)
        if len(basis):
            blas.dsyrk(1.0, basis.T * np.sqrt(hyper.ratios), beta=1.0, c=matrix.T, overwrite_c=True)
        _add_diagonal(matrix, nugget(n) * 10**power, hyper.noise)
        upper, failed = lapack.dpotrf(matrix.T, overwrite_a=True, clean=False)
        if not failed:
            break
    ones, residuals = np.empty(n), np.empty(n)
    length, constant, squares, deviance = _regress(upper.T, y, ones, residuals)
    return Factor(upper, ones, length, constant, residuals, squares, deviance)


@compiled
def _add_diagonal(matrix: Array, relative: float, absolute: float) -> None:
    for i in range(len(matrix)):
        absolute += relative * matrix[i, i] / len(matrix)
    for i in range(len(matrix)):
        matrix[i, i] += absolute


@compiled
def _regress(lower: Array, y: Array, ones: Array, residuals: Array) -> tuple[float, float, float, float]:
    """Whiten the constant term and y by forward substitution, and take the first out of the second."""
    n, deviance = len(y), 0.0
    for i in range(n):
        ones[i] = (1 - dot(ones[:i], lower[i])) / lower[i, i]
        residuals[i] = (y[i] - dot(residuals[:i], lower[i])) / lower[i, i]
        deviance += np.log(lower[i, i])
    length = np.sqrt(dot(ones, ones))
    constant = dot(ones, residuals) / length**2
    for i in range(n):
        residuals[i] -= constant * ones[i]
        ones[i] /= length
    squares = max(dot(residuals, residuals), 1e-100)
    return length, constant, squares, deviance + np.log(length) + (n - 1) / 2 * np.log(squares)


@compiled
def _project_out(direction: Array, rows: Array, along: Array) -> None:
    """Make the rows orthogonal to the direction. `along` gets how much of it each one had."""
    squares = max(dot(direction, direction), 1e-100)
    for p in range(len(rows)):
        along[p] = share = dot(rows[p], direction) / squares
        for i in range(len(direction)):
            rows[p, i] -= share * direction[i]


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
        self.mean, covariance = form.prior(len(y))
        self.stiffness = lapack.dposv(covariance, np.eye(form.size))[1]
        self.membership = 1.0 * (np.arange(len(form.trend.sizes))[:, None] == form.trend.groups)

    def _rows(self, parameters: Array) -> Array:
        q = self.form.kept
        return bend(self.points[:q], parameters[q : 2 * q])[0] if self.form.bent else self.points

    def value(self, parameters: Array) -> tuple[float, Factor]:
        factor = factorise(self.form.unpack(parameters), self._rows(parameters), self.basis, self.y)
        offset = parameters - self.mean
        return factor.deviance + offset.dot(self.stiffness).dot(offset) / 2, factor

    def derivatives(self, parameters: Array, factor: Factor) -> tuple[Array, Array]:
        """The gradient, and the likelihood's average information, which stands in for its Hessian."""
        n, size, hyper = len(self.y), len(parameters), self.form.unpack(parameters)
        weights, precision = factor.weights(), factor.precision()
        # A row for the covariance's derivative by each parameter, times the weights; then the trend's terms.
        traces, rows = np.zeros(size), np.zeros((size + len(self.basis), n))
        q, points = self.form.kept, self._rows(parameters)
        motions = bend_motions(self.points[:q], parameters[q : 2 * q]) if self.form.bent else points[:0]
        kernels.differentiate(*hyper.kernel, points, motions, weights, precision.T, traces, rows)
        if self.form.noisy:
            traces[-1], rows[size - 1] = hyper.noise * precision.trace(), hyper.noise * weights
        rows[size:] = self.basis
        rows, along = (
            blas.dtrsm(1.0, factor.upper, rows.T, trans_a=True, overwrite_b=True).T,
            np.empty(len(rows)),
        )
        _project_out(factor.ones, rows, along)
        products, terms = rows[:size], rows[size:]
        if len(terms):
            groups = slice(self.form.kernel_size, size - self.form.noisy)
            ratios = self.membership * hyper.ratios
            traces[groups] = ratios.dot(np.vecdot(terms, terms))
            products[groups] = (ratios * terms.dot(factor.residuals)).dot(terms)
        _project_out(factor.residuals, products, along)
        gradient = (traces - (n - 1) * along[:size]) / 2 + self.stiffness.dot(parameters - self.mean)
        return gradient, products.dot(products.T) * ((n - 1) / 2 / factor.squares)

    def cold_starts(self) -> list[Array]:
        """Equal length scales, from smooth to rough."""
        is_theta = np.arange(self.form.size) < self.form.kept
        return [self.mean + shift * is_theta for shift in (-0.5, 2.0, 4.5)]

    def optimise(self, starts: list[Array], steps: int = 40) -> Optimum:
        """Take damped Newton steps from the best of the starts."""
        value, factor, parameters = min(((*self.value(s), s) for s in starts), key=lambda tried: tried[0])
        # A gain of 0.01 a row is about 1% of the error. Large tables, whose steps are dear, stop there.
        tolerance = 0.05 + len(self.y) * np.clip(5e-6 * len(self.y), 2e-3, 1e-2)
        gradient, information = self.derivatives(parameters, factor)
        secants: list[tuple[Array, Array]] = []
        reach = _LONGEST_STEP / 2
        for _ in range(steps):
            hessian, step = information + self.stiffness, np.empty(len(gradient))
            for secant in secants[-2:]:
                newton.correct(hessian, *secant)
            for _attempt in range(4):
                promised = newton.propose(hessian, gradient, parameters, reach, step)
                if promised < tolerance:
                    return self._optimum(parameters, value, information, factor)
                new_value, new_factor = self.value(parameters + step)
                if new_value < value:
                    break
                reach = np.abs(step).max() / 3
            else:
                break
            if promised < 3 * tolerance and value - new_value < 3 * tolerance:  # spare the last inversion
                return self._optimum(parameters + step, new_value, information, new_factor)
            if value - new_value > promised / 2:
                reach = min(2 * reach, _LONGEST_STEP)
            parameters, value, factor, previous = parameters + step, new_value, new_factor, gradient
            gradient, information = self.derivatives(parameters, factor)
            secants.append((step, gradient - previous))
        return self._optimum(parameters, value, information, factor)

    def _optimum(self, parameters: Array, value: float, information: Array, factor: Factor) -> Optimum:
        gains = np.maximum(lapack.dsygv(information, self.stiffness, jobz="N")[0], 0)
        return Optimum(parameters, -value - np.log1p(gains).sum() / 2, (gains / (1 + gains)).sum(), factor)
