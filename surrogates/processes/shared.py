"""One Gaussian process that many members share: one kernel and one factorisation, whatever their number.

This is the parallel partial emulation of Gu and Berger (2016). Each member keeps its own trend, variance
and warp.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from surrogates.processes import kernels
from surrogates.processes.kernels import Array
from surrogates.processes.likelihood import Factor, Form, Likelihood
from surrogates.processes.process import Process, Recipe
from surrogates.processes.warping import Warp


def _regressed(factor: Factor, Z: Array) -> tuple[Array, Array, Array]:
    """For each row of Z, its constant, its weights, and the sum of squares of its whitened residuals."""
    residuals = blas.dtrsm(1.0, factor.upper, Z.T, trans_a=True)
    along = factor.ones @ residuals
    residuals -= np.outer(factor.ones, along)
    squares = np.maximum(np.square(residuals).sum(axis=0), 1e-100)
    return along / factor.length, blas.dtrsm(1.0, factor.upper, residuals).T, squares


def _deviances(factor: Factor, squares: Array) -> Array:
    return factor.deviance + (len(factor.ones) - 1) / 2 * np.log(squares / factor.squares)


class JointLikelihood(Likelihood):
    """Of a few members that are taken to be independent. Z holds them as rows."""

    def __init__(self, form: Form, points: Array, Z: Array) -> None:
        super().__init__(form, points, Z[0])
        self.Z = Z

    def deviance(self, factor: Factor) -> float:
        return float(_deviances(factor, _regressed(factor, self.Z)[2]).sum())

    def value(self, parameters: Array) -> tuple[float, Factor]:
        first, factor = super().value(parameters)
        return first - factor.deviance + self.deviance(factor), factor

    def derivatives(self, parameters: Array, factor: Factor) -> tuple[Array, Array]:
        """The gradient is exact. The first member's information stands for that of each."""
        gradient, information = super().derivatives(parameters, factor)
        if others := len(self.Z) - 1:
            _, weights, squares = _regressed(factor, self.Z[1:])
            weights *= np.sqrt((len(self.y) - 1) / squares)[:, None]
            upper = np.triu(factor.precision())
            # Half the trace of this matrix times the covariance's derivative is the others' gradient.
            matrix = others * (upper + np.triu(upper, 1).T) - weights.T @ weights
            hyper, traces = self.form.unpack(parameters), np.zeros(len(parameters))
            unused = np.zeros((len(parameters), len(self.y)))
            kernels.differentiate(
                *hyper.kernel, self.points, self.points[:0], weights[0].copy(), matrix, traces, unused
            )
            groups = slice(self.form.kernel_size, len(parameters) - self.form.noisy)
            traces[groups] = (self.membership * hyper.ratios) @ np.vecdot(self.basis @ matrix, self.basis)
            if self.form.noisy:
                traces[-1] = hyper.noise * matrix.trace()
            gradient = gradient + traces / 2
        return gradient, len(self.Z) * information


class SharedProcess:
    """Takes the table's own units, and gives members by points. `freedom` is what each member's rows lost."""

    def __init__(self, recipe: Recipe, X: Array, Y: Array, signs: Array, freedom: float) -> None:
        self.recipe, self.signs, self.freedom = recipe, signs, freedom
        self.unit = unit = Process(recipe, X, np.zeros(len(X)))  # of variance 1, for the shape of the errors
        self.warp, n = Warp(Y, signs), len(X)
        self.constants, self.weights, self.squares = _regressed(unit.factor, self.warp.scaled)
        coefficients, terms, ones = self.weights @ unit.loadings.T, unit.trend.terms, len(unit.rows) - 1
        linear, plane = terms[:, 1] == ones, np.zeros((len(Y), ones + 1))
        plane[:, terms[linear, 0]], plane[:, ones] = coefficients[:, linear], self.constants
        self.products = terms[~linear]
        self.loadings = np.hstack([self.weights, plane, coefficients[:, ~linear]])
        self.deviations = np.sqrt(self.squares / max(n - 3 - 2 * freedom, max(n - 1, 1) / 5))[:, None]

    def scaled(self, points: Array, return_std: bool) -> tuple[Array, Array]:
        """The standardised members, and if asked their errors, at points scaled as the recipe says."""
        rows, first_product = len(self.unit.y), len(self.unit.y) + len(points)
        terms = np.empty((self.loadings.shape[1], points.shape[1]))
        kernels.correlate(*self.unit.hyper.kernel, self.unit.rows, points, False, terms[:rows])
        terms[rows:first_product] = points
        if len(self.products):
            kernels.multiply(self.products, points, terms[first_product:])
        members = self.loadings @ terms
        if not return_std:
            return members, terms[:0]
        return members, self.deviations * self.unit.moments(points, terms[:rows])[1]

    def scaled_left_out(self) -> tuple[Array, Array]:
        """The same for each row as the others predict it, with the noise."""
        precision = np.maximum(self.unit.factor.precision().diagonal(), 1e-100)
        members = np.ascontiguousarray(self.warp.scaled - self.weights / precision)
        return members, self.deviations / np.sqrt(precision)

    def covariance(self, A: Array, B: Array) -> Array:
        """Of every member's errors, but for its own standard deviation."""
        first = self.recipe.inputs(A)
        return self.unit.covariance(first, first if B is A else self.recipe.inputs(B))[2]

    @cached_property
    def left_out(self) -> Array:
        """Each row as the others predict it."""
        return self.warp.restore(self.scaled_left_out()[0])[0]

    @cached_property
    def slopes(self) -> Array:
        """Of the members by their standardised values, at the rows."""
        return self.warp.restore(self.warp.scaled)[1]

    def evidence(self) -> Array:
        """The log probability of each member in its own units, so that warps compare."""
        stretch = (len(self.unit.y) - 1) * np.log(self.slopes + 1e-300).mean(axis=1)
        return -_deviances(self.unit.factor, self.squares) - stretch

    def noise(self) -> Array:
        variances = self.unit.hyper.noise * self.squares / max(len(self.unit.y) - 1, 1)
        return self.slopes.mean(axis=1) * np.sqrt(variances)
