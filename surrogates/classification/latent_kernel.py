"""The prior of a function whose sign is seen: a plane, a quadratic and a Matérn 5/2 process.

A sign says nothing of size, so the plane's variance is fixed and the rest is measured against it. A run tells
one bit at most, so the parameters have priors, which favour a plain boundary until the runs show otherwise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from surrogates.processes import kernels
from surrogates.processes.kernels import Array

OFFSET = 4.0  # the constant's variance over that of plane and noise: a boundary may lie far from the middle
# The median of each parameter, and the standard deviation of its logarithm.
QUADRATIC = (0.03, 2.0)  # a variance, as is the next
MATERN = (0.1, 2.0)
DECAY = (0.2, 1.0)  # of the Matérn correlation, by the mean squared distance
RELEVANCE = (1.0, 1.5)  # of each input to what is not linear
_MATERN52, _RADIAL = kernels.PROFILES.index("matern52"), np.empty(0)


def prior(inputs: int) -> tuple[Array, Array]:
    """The means and standard deviations of the parameters' logarithms."""
    medians, stds = np.transpose([QUADRATIC, MATERN, DECAY, *[RELEVANCE] * inputs])
    return np.log(medians), stds


@dataclass(frozen=True)
class LatentKernel:
    """Its points are rows of standardised inputs, whose mean square length is one."""

    offset: float
    quadratic: float
    matern: float
    decay: float
    relevance: Array

    @classmethod
    def of(cls, logarithms: Array, noise: float) -> Self:
        quadratic, matern, decay, *relevance = np.exp(logarithms)
        return cls(OFFSET * (1 + noise), quadratic, matern, decay, np.array(relevance))

    def __call__(self, first: Array, second: Array) -> Array:
        found = np.empty((len(first), len(second)))
        kernels.correlate(*self._matern(first), _by_input(second), False, found)
        found *= self.matern
        found += np.c_[first, np.ones(len(first))] @ np.c_[second, np.full(len(second), self.offset)].T
        products = first * (self.relevance * np.sqrt(self.quadratic)) @ second.T
        found += np.square(products, out=products)
        return found

    def variances(self, points: Array) -> Array:
        squares = np.square(points)
        return (
            self.offset + squares.sum(axis=1) + self.quadratic * (squares @ self.relevance) ** 2 + self.matern
        )

    def weighted(self, known: Array, weights: Array, points: Array) -> Array:
        """`weights @ self(known, points)`, without that matrix."""
        found = np.zeros(len(points))
        kernels.add_weighted(*self._matern(known), self.matern * weights, _by_input(points), found)
        slopes = weights @ known + points @ self._curvature(known, weights)
        return found + self.offset * weights.sum() + np.einsum("ij,ij->i", slopes, points)

    def weighted_gradient(self, known: Array, weights: Array, points: Array) -> Array:
        found = np.zeros(points.shape[::-1])
        kernels.add_gradient(*self._matern(known), self.matern * weights, _by_input(points), found)
        return found.T + weights @ known + 2 * points @ self._curvature(known, weights)

    def slopes(self, points: Array, weights: Array) -> Array:
        """Of the weighted sum of the points' covariances, by the logarithm of each parameter."""
        theta = self.decay * self.relevance
        r = np.sqrt(10 * cdist(points * np.sqrt(theta), points * np.sqrt(theta), "sqeuclidean"))
        decayed = self.matern * weights * np.exp(-r)
        falls = 5 / 3 * (1 + r) * decayed
        by_theta = 2 * theta * ((falls @ points * points).sum(axis=0) - falls.sum(axis=0) @ points**2)
        products = self.quadratic * weights * (points * self.relevance @ points.T)
        by_square = self.relevance * (products @ points * points).sum(axis=0)
        by_matern = np.vdot(decayed, 1 + r + r * r / 3)
        return np.r_[by_square.sum(), by_matern, by_theta.sum(), by_theta + 2 * by_square]

    def _matern(self, known: Array) -> tuple[int, Array, Array, Array]:
        return _MATERN52, self.decay * self.relevance, _RADIAL, _by_input(known)

    def _curvature(self, known: Array, weights: Array) -> Array:
        bent = known * self.relevance
        return self.quadratic * (bent.T * weights) @ bent


def _by_input(points: Array) -> Array:
    return np.ascontiguousarray(points.T)
