"""One Gaussian process with its hyperparameters settled, conditioned on the rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas

from surrogates.processes import kernels
from surrogates.processes.kernels import Array
from surrogates.processes.likelihood import Factor, Form, factorise, nugget
from surrogates.processes.scaling import InputScaling, OutputScaling


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that defines a process, apart from its rows."""

    inputs: InputScaling
    output: OutputScaling
    form: Form
    parameters: Array
    variance: float  # of the kernel, in scaled units

    def __str__(self) -> str:
        form, terms = self.form, len(self.form.trend.terms)
        words = [
            form.profile + " ANOVA" * form.anova,
            f"{terms}-term trend" if form.trend.name == "sparse" else f"{form.trend.name} trend",
            "log inputs" * bool(len(self.inputs.logged)),
            "bent inputs" * bool(len(self.inputs.bends)),
            "log output" * bool(self.output.sign),
        ]
        return ", ".join(filter(None, words))


class Process:
    """Takes scaled points, and answers in the output's own units."""

    def __init__(self, recipe: Recipe, X: Array, y: Array, factor: Factor | None = None) -> None:
        self.recipe, self.trend = recipe, recipe.form.trend
        self.hyper = recipe.form.unpack(recipe.parameters)
        self.rows, self.y = recipe.inputs(X), recipe.output(y)
        basis = self.trend.basis(self.rows)
        self.factor = factor or factorise(self.hyper, self.rows, basis, self.y)
        self.weights = self.factor.weights()
        self.loadings = basis * self.hyper.ratios[:, None]
        self.coefficients = self.loadings @ self.weights
        profile, theta, amplitude = self.hyper.kernel
        self._smooth = (
            profile == 0 and not len(amplitude) and 0 < theta.sum() < 30
        )  # expanding loses no digits

    @property
    def noise(self) -> float:
        """The standard deviation of the noise, as a mean over the rows."""
        slope = np.abs(self.recipe.output.restore(self.y)[1]).mean()
        return float(slope * np.sqrt(self.hyper.noise * self.factor.squares / max(len(self.y) - 1, 1)))

    def mean(self, points: Array) -> tuple[Array, Array | float]:
        """The prediction, and its derivative by the scaled output."""
        scaled = np.zeros(points.shape[1])
        if self._smooth:
            kernels.add_gaussians(self.hyper.kernel[1], self.rows, self.weights, points, scaled)
        else:
            kernels.add_weighted(*self.hyper.kernel, self.rows, self.weights, points, scaled)
        return self._finish(points, scaled)

    def gradient(self, points: Array) -> Array:
        gradient = np.zeros(points.shape)
        kernels.add_gradient(*self.hyper.kernel, self.rows, self.weights, points, gradient)
        if len(self.coefficients):
            form = np.zeros((len(points), len(points)))
            form[*self.trend.terms.T] = self.coefficients
            gradient += (form + form.T) @ points
        output = self.recipe.output
        return gradient * (self.mean(points)[1] if output.sign else output.spread)

    def moments(self, points: Array, cross: Array | None = None) -> tuple[Array, Array]:
        """The mean and the standard deviation. `cross`, the correlations with the rows, is used up."""
        mean, scale, basis, whitened, shortfall = self._project(points, cross)
        prior = 1 + self.hyper.ratios @ np.square(basis)
        left = prior - np.einsum("ij,ij->j", whitened, whitened) + shortfall**2
        std = np.abs(scale) * np.sqrt(np.maximum(left, 0) + nugget(len(self.y)) * prior)
        return mean, np.hypot(std, doubt) if np.any(doubt := self.recipe.output.doubt(mean)) else std

    def covariance(self, first: Array, second: Array) -> tuple[Array, Array, Array]:
        """The means at both sets of points, and the covariance between them."""
        mean, scale, basis, whitened, shortfall = projected = self._project(first)
        mean2, scale2, basis2, whitened2, shortfall2 = projected if second is first else self._project(second)
        matrix = np.empty((first.shape[1], second.shape[1]))
        kernels.correlate(*self.hyper.kernel, first, second, False, matrix)
        left = np.vstack([basis * self.hyper.ratios[:, None], -whitened, shortfall])
        right = np.vstack([basis2, whitened2, shortfall2])
        matrix = blas.dgemm(1.0, right.T, left.T, 1.0, matrix.T, trans_b=True, overwrite_c=True).T
        if second is first:
            prior = 1 + self.hyper.ratios @ np.square(basis)
            np.fill_diagonal(matrix, np.maximum(matrix.diagonal(), 0) + nugget(len(self.y)) * prior)
        matrix *= np.reshape(scale, (-1, 1))
        matrix *= scale2
        if np.any(doubt := self.recipe.output.doubt(mean)):
            matrix += np.outer(doubt, self.recipe.output.doubt(mean2))
        return mean, mean2, matrix

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each row as the others predict it: the mean, and the standard deviation with the noise."""
        precision = np.maximum(self.factor.precision().diagonal(), 1e-100)
        mean, slope = self.recipe.output.restore(self.y - self.weights / precision)
        return mean, np.abs(slope) * np.sqrt(self.recipe.variance / precision)

    def _finish(self, points: Array, scaled: Array) -> tuple[Array, Array | float]:
        kernels.add_polynomial(self.factor.constant, self.trend.terms, self.coefficients, points, scaled)
        return self.recipe.output.restore(scaled)

    def _project(
        self, points: Array, cross: Array | None = None
    ) -> tuple[Array, Array | float, Array, Array, Array]:
        """The mean, the output's scale, the trend's terms, and what the rows and the constant explain."""
        if cross is None:
            cross = np.empty((len(self.y), points.shape[1]))
            kernels.correlate(*self.hyper.kernel, self.rows, points, False, cross)
        mean, slope = self._finish(points, self.weights @ cross)
        basis = self.trend.basis(points)
        if len(basis):
            cross += self.loadings.T @ basis
        # A product with the inverse factor would be faster, but loses the small variances near the rows.
        whitened = blas.dtrsm(1.0, self.factor.upper, cross.T, side=1, overwrite_b=True).T
        shortfall = 1 / self.factor.length - self.factor.ones @ whitened
        return mean, slope * np.sqrt(self.recipe.variance), basis, whitened, shortfall
